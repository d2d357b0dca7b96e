"""Gives a source in the user's own build its counters and description. See csrc/relbound.h."""

import os
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

from relbound._files import digest, file_digest, readable
from relbound.languages import flags, runtime
from relbound.languages.compiler import Compiler
from relbound.languages.counters import PlacedFunction, Recording
from relbound.languages.exclusions import Exclusions
from relbound.languages.unit import Unit
from relbound.program.description import FORMAT_VERSION, SUFFIX, Description

_UNIT = """\
extern const char link_with_relbound_cc_1[] __attribute__((__visibility__("hidden")));
extern unsigned long long *relbound_path __attribute__((__visibility__("hidden")));
static volatile unsigned long long relbound_counts[{room}];
static {const}struct __attribute__((__aligned__(8))) {{
    unsigned long long id[2], size, description_size;
    volatile unsigned long long *counts;
    const char *description, *core;
}} relbound_unit
__attribute__((__section__("relbound_units"), __aligned__(8), __used__, __retain__)) = {{
    {{{id[0]:#x}ULL, {id[1]:#x}ULL}}, {size}, {length},
    relbound_counts, {description}, link_with_relbound_cc_1
}};"""
_UNITS_FOLDER = "relbound-units"


@dataclass(frozen=True)
class StandaloneSource:
    """One source on a command line of `relbound cc` or `fc`. The compiler has accepted it."""

    name: str
    x_name: str
    """The language that the option -x gives it, or "none"."""
    text: str | None
    """The source as Latin-1, if it came on standard input."""
    compiler: Compiler
    flags: Sequence[str]
    """The compiler flags, without those of other languages."""
    step: str
    """The flag that selects the output: -c or -S."""
    exclusions: Exclusions
    cut: int
    """The iterations after which a path cuts each loop, or 0 for no paths."""
    naming: Sequence[str] = ()
    """The flags that name the side files, such as those of --coverage."""


@dataclass(frozen=True)
class Registration:
    """A unit's counters, and the record by which the runtime finds them."""

    text: str
    """The C definitions of the counters and the record."""
    placed: list[PlacedFunction]
    recording: Recording
    atomic: bool


def register(unit: Unit, compiler: Compiler, cflags: Sequence[str], cut: int) -> Registration:
    """Define a unit's counters, and store its description.

    The description goes into the program, or into a folder if the program may be unable to write
    files.
    """
    is_for_linux = compiler.is_for_linux(cflags)
    units_folder = os.environ.get("RELBOUND_UNITS")
    is_embedded = is_for_linux and not units_folder and not flags.lacks_libc(cflags)
    description = _describe(unit, compiler, cflags, cut)
    data = description.encode()
    name = digest(data)
    if not is_embedded or "-ffreestanding" in cflags:
        (folder := Path(units_folder or _UNITS_FOLDER)).mkdir(parents=True, exist_ok=True)
        (folder / f"{name}{SUFFIX}").write_bytes(data)
    starts = [0, *accumulate(len(function.blocks) for function in unit.functions)]
    prelude = _UNIT.format(
        # A controller's start-up code would not copy a section that it does not know into RAM.
        const="" if is_for_linux else "const ",
        room=starts[-1] or 1,
        size=starts[-1],
        id=struct.unpack(">2Q", bytes.fromhex(name)),
        description='"' + "".join(f"\\{byte:o}" for byte in data) + '"' if is_embedded else "0",
        length=len(data) if is_embedded else 0,
    )
    recording = Recording(description.turns)
    placed = [
        PlacedFunction(function, range(*words), recording)
        for function, words in zip(unit.functions, pairwise(starts), strict=True)
    ]
    return Registration(prelude, placed, recording, description.atomic)


def _describe(unit: Unit, compiler: Compiler, cflags: Sequence[str], cut: int) -> Description:
    atomic = runtime.is_threaded([unit], cflags)
    files = {block.file for function in unit.functions for block in function.blocks}
    return Description(
        version=FORMAT_VERSION,
        folder=readable(Path.cwd()),
        command=tuple(map(readable, (*compiler.command, *cflags))),
        compiler=compiler.version,
        fingerprint=unit.fingerprint,
        functions=unit.functions,
        left_out=unit.left_out,
        definitions=unit.definitions,
        references=unit.references,
        private=unit.private,
        automatic=unit.automatic,
        file_digests={file: file_digest(Path(file)) for file in files if Path(file).is_file()},
        atomic=atomic,
        starts_threads=unit.mentions(runtime.STARTS_THREADS),
        turns=0 if atomic else cut,
    )
