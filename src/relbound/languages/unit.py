"""Instrumented source files, and how they are linked into a program."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

from relbound._files import digest
from relbound.program import Definition, Function, LeftOut, Program
from relbound.program.description import Description
from relbound.program.structure import UNREACHED

PROBE = "@"
"""Stands for a probe in the text of an edit."""
TAKEN = "relbound_taken"
"""The variable that a `choice` reads: 1 for the first of its blocks, 0 for the second."""
_HEAD = re.compile(r'# \d+ ".*"\n(# \d+ ".*//"\n)?')
_USER_FILE = re.compile(r'^# \d+ "([^"<]*[^"/])"(?: [12])?$', re.MULTILINE)
_T = TypeVar("_T")


class Mark(NamedTuple):
    """A probe that does more than count a block. Loops are numbered as in `Function.cuts`.

    declare        the function starts, and variables can be declared
    arrive         control reaches these blocks by a jump that is not a Decision
    iterate        an iteration of these loops starts
    leave          control leaves these loops, innermost first
    leave_if_open  control is at a label, and an indirect jump to it may have left these loops
    iterate_uncut  an iteration starts, where loops cannot be cut
    end_uncut      a loop ends, where loops cannot be cut
    choice         counts one of two blocks from the value of a condition, before any branch
    operand        counts one of `Function.operands`, which are numbered from 0
    """

    kind: Literal[
        "declare",
        "arrive",
        "iterate",
        "leave",
        "leave_if_open",
        "iterate_uncut",
        "end_uncut",
        "choice",
        "operand",
    ]
    numbers: Sequence[int] = ()


class Edit(NamedTuple):
    """Text to insert at `offset`, with one PROBE for each of `marks`. An int counts that block."""

    offset: int
    text: str
    function: int
    marks: tuple[int | Mark, ...]


@dataclass(frozen=True)
class Unit:
    """A preprocessed source, its functions, and the edits that insert its probes."""

    name: str
    text: str
    functions: tuple[Function, ...]
    edits: tuple[Edit, ...]
    left_out: tuple[LeftOut, ...]
    definitions: tuple[Definition, ...]
    fingerprint: str
    system_fingerprint: str
    """The fingerprint of the declarations and code from system headers."""
    references: dict[str, frozenset[str]]
    """The names that each function and each initialised variable of this unit mentions."""
    private: frozenset[str]
    """The names that other units cannot see."""
    automatic: tuple[str, ...]
    """The functions that run before and after main."""

    @property
    def files(self) -> set[str]:
        """The user's files that the text comes from, by its line markers."""
        return {self.name, *(os.path.normpath(name) for name in _USER_FILE.findall(self.text))}

    def mentions(self, names: Iterable[str]) -> bool:
        """Whether the user's code in this unit uses any of these names."""
        wanted = set(names)
        return any(not wanted.isdisjoint(used) for used in self.references.values())

    def splice(self, prelude: str, probe: Callable[[int, int | Mark], str]) -> str:
        """The text with `prelude` before its code, and `probe(function, mark)` at every mark."""
        insertions = [(prelude_offset(self.text), [prelude, "\n"])]
        for edit in self.edits:
            first, *rest = edit.text.split(PROBE)
            pieces = [first]
            for mark, after in zip(edit.marks, rest, strict=True):
                pieces += [probe(edit.function, mark), after]
            insertions.append((edit.offset, pieces))
        return "".join(spliced(self.text, insertions))


def prelude_offset(text: str) -> int:
    """The first line markers name the file and the folder, and compilers want them first."""
    return match.end() if (match := _HEAD.match(text)) else 0


def spliced(text: str, insertions: Iterable[tuple[int, Sequence[_T]]]) -> list[str | _T]:
    """The pieces of a text with insertions at offsets. At one offset, their order is kept."""
    pieces: list[str | _T] = []
    done = 0
    for offset, inserted in sorted(insertions, key=lambda insertion: insertion[0]):
        pieces += [text[done:offset], *inserted]
        done = offset
    return [*pieces, text[done:]]


@dataclass(frozen=True)
class Linked:
    """A program, and where the blocks of each unit's functions lie in it."""

    program: Program
    offsets: tuple[tuple[int | None, ...], ...]
    """For each unit and function: the index of its first block, or None if it is left out."""
    reached: frozenset[tuple[int, str]] = frozenset()
    """The index of the unit, and the name, of each function and variable that the roots reach."""


def link(units: Sequence[Unit | Description], roots: Sequence[str] | None = None) -> Linked:
    """Join units into a program of the functions that `roots` can reach, or of all functions.

    Code that cannot run would dilute the scale factor, so it is left out and listed. A function
    in a header is one function, however many units include it.
    """
    reached = None if roots is None else reach(units, roots)
    measured: dict[_Identity, Function] = {}
    left_out = [item for unit in units for item in unit.left_out]
    unreached = []
    for index, unit in enumerate(units):
        for function in unit.functions:
            if reached is not None and (index, function.name) not in reached:
                unreached.append(function)
                continue
            measured.setdefault(_identity(function), function)
    left_out += [
        LeftOut(function.name, function.file, function.line, UNREACHED)
        for function in unreached
        if _identity(function) not in measured
    ]

    starts: dict[_Identity, int] = {}
    size = 0
    for identity, function in measured.items():
        starts[identity] = size
        size += len(function.blocks)
    program = Program(
        fingerprint=digest(*sorted(unit.fingerprint for unit in units)),
        functions=tuple(measured.values()),
        left_out=tuple(dict.fromkeys(left_out)),
        definitions=tuple(dict.fromkeys(item for unit in units for item in unit.definitions)),
    )
    offsets = tuple(tuple(starts.get(_identity(f)) for f in unit.functions) for unit in units)
    return Linked(program, offsets, frozenset(reached or ()))


_Identity = tuple[str, str, str]


def _identity(function: Function) -> _Identity:
    return function.name, function.file, function.fingerprint


def reach(units: Sequence[Unit | Description], roots: Iterable[str]) -> set[tuple[int, str]]:
    """Every (unit, name) that is mentioned, directly or not, from the roots."""
    public = defaultdict(list)
    for index, unit in enumerate(units):
        for name in unit.references.keys() - unit.private:
            public[name].append((index, name))
    wanted = set(roots)
    pending = [
        (i, name) for i, unit in enumerate(units) for name in unit.references.keys() & wanted
    ]
    reached = set()
    while pending:
        index, name = item = pending.pop()
        if item in reached:
            continue
        reached.add(item)
        unit = units[index]
        for mentioned in unit.references[name]:
            if mentioned not in unit.private:
                pending += public.get(mentioned, ())
            elif mentioned in unit.references:
                pending.append((index, mentioned))
    return reached
