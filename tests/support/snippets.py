"""The C instrumenter by itself, with no runtime and no results file, for many quick cases."""

import re
from collections import defaultdict
from pathlib import PurePath

from relbound.languages.c.dialect import Dialect
from relbound.languages.c.probes import Probes
from relbound.languages.c.source import instrument
from relbound.languages.compiler import Compiler
from relbound.languages.counters import PlacedFunction, Recording
from relbound.languages.exclusions import Exclusions
from support import call, need

_MARK = re.compile(r"/\*= ([\d ]+)\*/")
_COUNTERS = """\
static unsigned long long test_counts[{size} + 1];
__attribute__((destructor)) static void test_print(void) {{
    int i;
    __builtin_printf("\\ncounts:");
    for (i = 0; i < {size}; i++) __builtin_printf(" %llu", test_counts[i]);
}}"""


def read_text(source, **excluded):
    """The unit of a source that needs no preprocessor."""
    text = f'# 1 "t.c"\n{source}\n'
    exclusions = Exclusions(**excluded)
    return instrument("t.c", text, neutral_text=text, dialect=Dialect(), exclusions=exclusions).unit


def read(folder, compiler="gcc", flags=(), **excluded):
    """The unit of t.c."""
    tool = Compiler([need(compiler)], folder)
    text, neutral = (tool.preprocess("t.c", flags, neutral=fixed) for fixed in (False, True))
    return instrument(
        "t.c",
        text,
        neutral_text=neutral,
        dialect=Dialect.of(tool, flags),
        exclusions=Exclusions(**excluded),
    ).unit


def run(folder, compiler, flags):
    """Probe t.c and run it. Return its output, and by line the counts of the blocks on it."""
    unit = read(folder, compiler, flags)
    blocks = [(f, b) for f, function in enumerate(unit.functions) for b in function.blocks]
    starts = {f: at for at, (f, _) in reversed(list(enumerate(blocks)))}
    recording = Recording(0 if "-fopenmp" in flags else 2)
    probes = Probes("test_counts", "test_path", recording, atomic="-fopenmp" in flags)
    placed = [
        PlacedFunction(function, range(starts[f], len(blocks)), recording)
        for f, function in enumerate(unit.functions)
    ]
    text = unit.splice(
        _COUNTERS.format(size=len(blocks)) + "unsigned long long test_path;",
        lambda f, mark: probes.text(placed[f], mark),
    )
    (folder / "probed.i").write_text(text, "latin-1")
    call(folder, compiler, *flags, "-w", "probed.i", "-o", "probed", "-lm")
    output, _, counts = call(folder, "./probed").stdout.rpartition("\ncounts:")
    by_line = defaultdict(list)
    for (_, block), count in zip(blocks, counts.split(), strict=True):
        for line in set(block.statement_lines):
            by_line[PurePath(block.file).name, line].append(int(count))
    return output, dict(by_line)


def marks(source):
    """The counts that comments such as /*= 1 4 3 */ expect of the blocks on their lines."""
    return {
        ("t.c", number): list(map(int, found[1].split()))
        for number, text in enumerate(source.splitlines(), 1)
        if (found := _MARK.search(text))
    }
