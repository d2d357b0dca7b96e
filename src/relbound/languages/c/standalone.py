"""Compiles one C source of the user's own build, with probes and its own counters."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from relbound.errors import BuildError
from relbound.languages import flags
from relbound.languages.c.dialect import Dialect
from relbound.languages.c.integer_limits import spelling_flags, with_fingerprints_of
from relbound.languages.c.precompiled import header_flags
from relbound.languages.c.probes import Probes
from relbound.languages.c.source import instrument
from relbound.languages.c.system_headers import Abridged
from relbound.languages.c.tokens import tokenize
from relbound.languages.compiler import CompilerFailed
from relbound.languages.standalone import StandaloneSource, register

_LEAVES_WORK = ("-fdirectives-only", "-fpch-preprocess")
"""The flags with which the preprocessor leaves macros or a header to the compiler."""


def compile_with_probes(source: StandaloneSource, output: Path, scratch: Path) -> None:
    name, compiler, cflags = source.name, source.compiler, source.flags
    text, neutral, used = _preprocessed(source, scratch)
    dialect = Dialect.of(compiler, cflags)
    read = partial(instrument, name, dialect=dialect, exclusions=source.exclusions)
    abridged = Abridged(text, neutral, dialect)
    unit = read(abridged.text, neutral_text=abridged.neutral).unit
    unit = replace(unit, text=abridged.restored(unit.text))
    if "stdint.h" in text and not compiler.is_for_linux(cflags):
        words = [*spelling_flags(scratch), *used]
        with suppress(BuildError):
            spelled = compiler.preprocess(name, words, neutral=True, given=source.text or "")
            if tokenize(spelled).values != tokenize(neutral).values:
                unit = with_fingerprints_of(read(spelled, neutral_text=spelled).unit, unit)
    counters = register(unit, compiler, cflags, source.cut)
    probes = Probes("relbound_unit.counts", "(*relbound_path)", counters.recording, counters.atomic)
    probed = probes.splice(unit, counters.text, counters.placed)
    heading = f"{name} does not compile with probes. Try --exclude-function=NAME:"
    words = [*flags.without_headers(cflags), *source.naming]
    compiler.compile(probed, output, words, heading, source.step)


def _preprocessed(source: StandaloneSource, scratch: Path) -> tuple[str, str, list[str]]:
    """The text that the compiler reads, the same with __LINE__ held fixed, and their flags."""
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
    return text, compiler.preprocess(name, cflags, neutral=True, given=given), cflags
