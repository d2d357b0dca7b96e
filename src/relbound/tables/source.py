"""The common form of text files and workbooks: rows of cells below a header."""

from collections.abc import Callable, Generator
from dataclasses import dataclass

Row = tuple[int, list[str]]
"""A row's number, as an editor or a spreadsheet shows it, and its cells."""


class Stored(str):
    """A cell that a workbook stores as a number. Its decimal mark is always the point."""

    __slots__ = ()


class Uncalculated(str):
    """A cell whose formula was never calculated. Its text is the placeholder, if any."""

    __slots__ = ()


@dataclass(frozen=True)
class Source:
    label: str
    """The file, and the sheet, for messages."""
    form: str
    delimiter: str | None
    """The character between cells, or None in a workbook."""
    above: list[Row]
    header: Row
    rows: Callable[[], Generator[Row, None, None]]
    """Reads the rows below the header. Each call starts again from the first."""

    @property
    def is_text(self) -> bool:
        return self.delimiter is not None


def cell_name(row: int, column: int) -> str:
    """A cell's name in a spreadsheet. `column` counts from 0.

    >>> cell_name(4, 2), cell_name(1, 26)
    ('C4', 'AA1')
    """
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{row}"


def is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip()


def filled_width(cells: list[str]) -> int:
    """Count the cells, without the empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width
