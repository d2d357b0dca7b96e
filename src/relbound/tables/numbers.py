"""Parses numbers, and decides whether a file's decimal mark is the point or the comma."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property

from relbound.tables.options import Options, quoted
from relbound.tables.source import Stored

MARKS = {".": "point", ",": "comma"}

_SPACES = "\u00a0\u2009\u202f'\u2019"
"""The thousands separators that are never a decimal mark."""
_OTHER = {".": ",", ",": "."}
_GRAMMAR = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,4}})?"
        rf"|[1-9][0-9]{{0,2}}(?:[{other}{_SPACES}][0-9]{{3}})+(?:[{mark}][0-9]*)?)"
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {mark: str.maketrans(mark, ".", other + _SPACES) for mark, other in _OTHER.items()}
_HEXADECIMAL = re.compile(r"[+-]?0[xX][0-9a-fA-F]+")
_UNAMBIGUOUS = re.compile(r"^(?! *[+-]?[1-9][0-9]{0,2}[.,][0-9]{3} *$).*[.,].*", re.MULTILINE)
_USUAL = re.compile(r"-?[0-9]+(?:([.,])[0-9]+)?")
_MAX_STORED = 10**15
_MAX_WHOLE = 10**21


class Unreadable(Exception):
    """A cell is not the kind of number that was asked for. The message, if any, says why."""


def readings(cell: str) -> dict[str, str]:
    """Return a cell in Python's notation, for each decimal mark that makes it a number.

    >>> readings("1,5"), readings("1,500")
    ({',': '1.5'}, {'.': '1500', ',': '1.500'})
    """
    text = cell.strip().replace("−", "-")
    return {mark: text.translate(_PLAIN[mark]) for mark in MARKS if _GRAMMAR[mark].fullmatch(text)}


def is_number(cell: str) -> bool:
    return bool(readings(cell) or _HEXADECIMAL.fullmatch(cell.strip()))


def first_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that is unambiguous."""
    text = "\n".join(cell for cell in cells if type(cell) is not Stored)
    found = (readings(match[0]) for match in _UNAMBIGUOUS.finditer(text))
    return next((mark for marks in found if len(marks) == 1 for mark in marks), None)


class Notation:
    """Parses one file's numbers. `search` finds the file's decimal mark when a cell needs it."""

    def __init__(self, options: Options, search: Callable[[], str | None]) -> None:
        self._options = options
        self._search = search

    @cached_property
    def mark(self) -> str | None:
        return self._options.decimal or self._search()

    @property
    def known_mark(self) -> str | None:
        """The decimal mark, if any cell has needed it so far."""
        return self.mark if "mark" in vars(self) else None

    def exact(self, cell: str, *, whole: bool = False) -> Decimal:
        """With `whole`, refuse a number of which a spreadsheet may have lost digits."""
        usual = type(cell) is not Stored and _USUAL.fullmatch(cell)
        if usual and (not usual[1] or usual[1] == self.mark):
            number = Decimal(cell.replace(",", "."))
        elif _HEXADECIMAL.fullmatch(cell.strip()):
            return Decimal(int(cell, 16))
        else:
            number = Decimal(self._plain(cell))
        if whole and type(cell) is Stored and _MAX_STORED <= number.copy_abs() < _MAX_WHOLE:
            raise Unreadable(
                f"{quoted(cell)} may have been rounded: a spreadsheet keeps only 15 digits of a "
                "number. Store the column as text."
            )
        return number

    def integer(self, cell: str) -> int:
        number = self.exact(cell, whole=True)
        if number.copy_abs() >= _MAX_WHOLE or number != int(number):
            raise Unreadable
        return int(number)

    def real(self, cell: str) -> float:
        if not math.isfinite(number := float(self._plain(cell))):
            raise Unreadable
        return number

    def _plain(self, cell: str) -> str:
        found = readings(cell)
        if type(cell) is Stored and "." in found:
            return found["."]
        if not found:
            raise Unreadable
        if found.get(".") == found.get(","):
            return found["."]
        mark, setting = self.mark, self._options.setting
        # Other cells can show that a mark is the decimal mark, but not that it separates thousands.
        if mark in found and (len(found) == 1 or mark in cell or self._options.decimal):
            return found[mark]
        if len(found) == 2:
            raise Unreadable(
                f"{quoted(cell)} is {found['.']} with {setting('decimal', '.')}, and "
                f"{found[',']} with {setting('decimal', ',')}. Give the one that is meant."
            )
        cause = setting("decimal", str(mark)) if self._options.decimal else "another cell"
        raise Unreadable(
            f"{quoted(cell)} needs a decimal {MARKS[next(iter(found))]}, but {cause} calls for a "
            f"decimal {MARKS[str(mark)]}. Keep to one of them."
        )
