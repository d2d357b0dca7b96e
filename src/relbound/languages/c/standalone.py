"""Compiles one C source of the user's own build, with probes and its own counters."""

from pathlib import Path

from relbound.languages import flags
from relbound.languages.c.dialect import Dialect
from relbound.languages.c.precompiled import header_flags
from relbound.languages.c.probes import Probes
from relbound.languages.c.source import instrument
from relbound.languages.compiler import CompilerFailed
from relbound.languages.standalone import StandaloneSource, register

_LEAVES_WORK = ("-fdirectives-only", "-fpch-preprocess")
"""The flags with which the preprocessor leaves macros or a header to the compiler."""


def compile_with_probes(source: StandaloneSource, output: Path, scratch: Path) -> None:
    name, compiler, cflags = source.name, source.compiler, source.flags
    text, neutral = _preprocessed(source, scratch)
    dialect = Dialect.of(compiler, cflags)
    unit = instrument(
        name, text, neutral_text=neutral, dialect=dialect, exclusions=source.exclusions
    ).unit
    counters = register(unit, compiler, cflags, source.cut)
    probes = Probes("relbound_unit.counts", "(*relbound_path)", counters.recording, counters.atomic)
    probed = probes.splice(unit, counters.text, counters.placed)
    heading = f"{name} does not compile with probes. Try --exclude-function=NAME:"
    words = [*flags.without_headers(cflags), *source.naming]
    compiler.compile(probed, output, words, heading, source.step)


def _preprocessed(source: StandaloneSource, scratch: Path) -> tuple[str, str]:
    """The text that the compiler reads, and the same with __LINE__ and the like held fixed."""
    name, compiler, given = source.name, source.compiler, source.text or ""
    if source.x_name == "cpp-output" or (source.x_name == "none" and name.endswith(".i")):
        only_once = [] if compiler.is_clang else ["-fpreprocessed"]
        cflags = [*flags.for_preprocessed(source.flags), *only_once]
    elif "-fpreprocessed" in source.flags:
        cflags = list(source.flags)
    else:
        cflags = [word for word in source.flags if word not in _LEAVES_WORK]
    try:
        text = compiler.preprocess(name, cflags, given=given)
    except CompilerFailed:
        cflags = header_flags(source, cflags, scratch)
        text = compiler.preprocess(name, cflags, given=given)
    return text, compiler.preprocess(name, cflags, neutral=True, given=given)
