"""Mutants: small edits to the user's text, which stand for the faults that it may hold."""

from typing import Literal

from msgspec import Struct

from relbound._files import digest

Operator = Literal[
    "relational",
    "arithmetic",
    "logical",
    "bitwise",
    "constant",
    "negation",
    "operand",
    "statement",
    "index",
    "loop-limit",
]


class Mutant(Struct, frozen=True):
    """The target, with `replacement` in place of the text `original`."""

    id: str
    """It stays the same when other lines change or move."""
    file: str
    line: int
    column: int
    """Where `original` starts. Both count from 1, and the column counts bytes."""
    function: str
    """The function or table that holds the text. It is empty for the definition of a macro."""
    operator: Operator
    original: str
    replacement: str


class Unmutated(Struct, frozen=True):
    """Text whose mutants are left out, because they cannot be chosen at run time."""

    file: str
    line: int
    text: str
    reason: str


class Catalogue(Struct, frozen=True):
    """The mutants of a target, in the order of the text."""

    mutants: tuple[Mutant, ...] = ()
    left_out: tuple[Unmutated, ...] = ()

    @property
    def fingerprint(self) -> str:
        return digest(*(mutant.id for mutant in self.mutants))
