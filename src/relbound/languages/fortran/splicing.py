"""Inserts and replaces text in a loaded source. Inserted lines are valid in both source forms."""

from collections.abc import Sequence
from typing import NamedTuple

from relbound.languages.fortran.statements import Statement
from relbound.languages.fortran.text import marker
from relbound.languages.unit import Mark, spliced

INDENT = " " * 6


class Probe(NamedTuple):
    """The place of a probe. In pure code, a probe must call C to change a global variable."""

    function: int
    mark: int | Mark
    is_pure: bool


Line = str | Probe
"""A statement, with or without a label, a line marker, or the place of a probe."""


def laid_out(line: str) -> str:
    if line.startswith("#"):
        return f"{line}\n"
    label, _, rest = line.partition(" ")
    return f"{label:<6}{rest}\n" if label.isdigit() else f"{INDENT}{line}\n"


class Splicer:
    def __init__(self, text: str) -> None:
        self._text = bytearray(text, "latin-1")
        self._inserted: list[tuple[int, Sequence[str | Probe]]] = []

    def copy(self) -> "Splicer":
        other = Splicer("")
        other._text, other._inserted = self._text.copy(), self._inserted.copy()
        return other

    def _blank(self, offsets: Sequence[int]) -> None:
        for offset in offsets:
            self._text[offset] = ord(" ")

    def insert(self, offset: int, text: str) -> None:
        self._inserted.append((offset, [text]))

    def replace(self, statement: Statement, start: int, stop: int, text: str = "") -> None:
        """Replace a part of a statement's code. The part must hold no character constant."""
        if start < stop:
            self._blank(statement.offsets[start:stop])
            self.insert(statement.offsets[start], text)

    def before(
        self, statement: Statement, lines: Sequence[Line], *, keeps_label: bool = True
    ) -> None:
        """Insert whole statements before a statement, and before its label."""
        if not lines and (keeps_label or not statement.label):
            return
        self._blank(statement.label_offsets)
        label = statement.label if keeps_label else 0
        start = "" if statement.kind == "directive" else f"{label or '':<6}"
        pieces = [laid_out(line) if isinstance(line, str) else line for line in lines]
        back = f"{marker(statement.line, statement.file)}\n{start}"
        # In free form, an empty line would not end a statement that has been continued.
        end = ";\n" if statement.is_tail else "\n"
        self._inserted.append((statement.offsets[0], [end, *pieces, back]))

    def result(self) -> list[str | Probe]:
        """The pieces of the new text. Insertions at one offset keep their order."""
        return spliced(self._text.decode("latin-1"), self._inserted)

    def text(self) -> str:
        """The new text, with no probes."""
        return "".join(piece for piece in self.result() if isinstance(piece, str))
