"""Compiles one C source of the user's own build, with probes and its own counters."""

from pathlib import Path

from relbound.languages.c.dialect import Dialect
from relbound.languages.c.probes import Probes
from relbound.languages.c.source import instrument
from relbound.languages.standalone import StandaloneSource, register


def compile_with_probes(source: StandaloneSource, output: Path) -> None:
    name, compiler, cflags = source.name, source.compiler, source.flags
    text, neutral = (
        compiler.preprocess(name, cflags, neutral=neutral, given=source.text or "")
        for neutral in (False, True)
    )
    dialect = Dialect.of(compiler, cflags)
    unit = instrument(
        name, text, neutral_text=neutral, dialect=dialect, exclusions=source.exclusions
    ).unit
    counters = register(unit, compiler, cflags, source.cut)
    probes = Probes("relbound_unit.counts", "(*relbound_path)", counters.recording, counters.atomic)
    probed = probes.splice(unit, counters.text, counters.placed)
    heading = f"{name} does not compile with probes. Try --exclude-function=NAME:"
    compiler.compile(probed, output, cflags, heading, source.step)
