"""Names the files that a compilation writes beside its output, such as those of --coverage.

A compiler derives their names from the whole command line. The wrapper compiles each source alone,
and often to a temporary file, so it asks the compiler for the names and states them.
"""

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile, pairwise, takewhile
from pathlib import Path, PurePath

from relbound.build.wrapper.command import Command
from relbound.languages.compiler import Compiler

_WRITES_FILES = re.compile(
    r"--?coverage|-save-temps|-gsplit-dwarf|-d[a-zA-Z]$|-f(test-coverage|profile-|branch-prob"
    r"|stack-usage|callgraph-info|dump-|save-optimization-record)"
)
_OF_GCC = ("-dumpdir", "-dumpbase", "-dumpbase-ext")
_OF_CLANG = (
    *("-coverage-notes-file", "-coverage-data-file", "-split-dwarf-file", "-split-dwarf-output"),
    *("-stack-usage-file", "-opt-record-file"),
)


@dataclass(frozen=True)
class SideFiles:
    """The side files of one source."""

    flags: Sequence[str] = ()
    """The flags that give them their names, whatever the output is called."""
    kept_object: Path | None = None
    """The object file that -save-temps keeps when the command also links."""


def side_files(compiler: Compiler, command: Command) -> dict[int, SideFiles]:
    """The side files of each source, by its index in the command's options."""
    if not command.sources or not any(map(_WRITES_FILES.match, command.cflags)):
        return dict.fromkeys(command.sources, SideFiles())
    steps = compiler.planned_commands(command.words)
    return {at: _of(name, steps, compiler, command) for at, name in command.sources.items()}


def _of(
    source: str, steps: Sequence[Sequence[str]], compiler: Compiler, command: Command
) -> SideFiles:
    others = {*command.sources.values(), *command.other_sources} - {source}

    def inputs(step: Sequence[str]) -> set[str]:
        return {word for flag, word in pairwise(step) if flag not in (*_OF_GCC, "-main-file-name")}

    from_its_first = dropwhile(lambda step: source not in inputs(step), steps)
    own = list(takewhile(lambda step: others.isdisjoint(inputs(step)), from_its_first))
    pairs = [pair for step in own for pair in pairwise(step)]
    values = dict(reversed(pairs))
    if compiler.is_clang:
        words = _for_clang(source, values)
    else:
        # Since gcc 11, a missing -dumpdir would mean the folder of the output.
        values = {"-dumpdir": "./", **values} if "-dumpbase-ext" in values else values
        words = [word for flag in _OF_GCC if flag in values for word in (flag, values[flag])]
    objects = (Path(value) for flag, value in pairs if flag == "-o" and value.endswith(".o"))
    keeps = any(flag.startswith("-save-temps") for flag in command.cflags)
    return SideFiles(words, next(objects, None) if keeps else None)


def _for_clang(source: str, values: dict[str, str]) -> list[str]:
    """`values` has the word that follows each word of the source's commands."""
    words = [word for word in values if "=" in word and word.partition("=")[0] in _OF_CLANG]
    if not words and {"-ftest-coverage", "-fprofile-arcs"} & values.keys():
        stem = Path.cwd() / PurePath(source).stem  # older releases name none when they link
        defaults = {"-coverage-notes-file": f"{stem}.gcno", "-coverage-data-file": f"{stem}.gcda"}
        values = defaults | values
    words += [word for flag in _OF_CLANG if flag in values for word in (flag, values[flag])]
    return [each for word in words for each in ("-Xclang", word)]


def keep_temporaries(command: Command, plain: Path) -> None:
    """Move what clang's -save-temps=obj has left beside a temporary output to the real one."""
    if command.has("-save-temps=obj"):
        for file in plain.parent.iterdir():
            if file.suffix in (".i", ".bc", ".s"):
                shutil.move(file, Path(command.output or ".").parent / file.name)
