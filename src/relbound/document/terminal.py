"""Document parts on standard output. Plots and source listings are left to HTML."""

import io
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text as Styled

from relbound.document.parts import Column, Commands, Heading, Items, Part, Table, Text

_WIDEST_PARAGRAPH = 100
_WRAPPED_STYLES = ("text", "excerpt", "mark")
_Row = Sequence[object]


def render(parts: Iterable[Part]) -> None:
    terminal = _Terminal()
    for part in parts:
        terminal.add(part)


class _Terminal:
    def __init__(self) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")
        self._console = Console(soft_wrap=True)
        narrow = self._console.is_terminal and self._console.width < _WIDEST_PARAGRAPH
        self._width = self._console.width if narrow else _WIDEST_PARAGRAPH
        self._last: Part | None = None

    def add(self, part: Part) -> None:
        if isinstance(part, Table) and not part.rows:
            return
        if self._needs_gap(part):
            self._line("")
        self._last = part
        match part:
            case Heading(text) | Text(text, "good" | "doubtful" | "bad"):
                self._paragraph(text, style="bold")
            case Text(text, tone):
                self._paragraph(text, lead="Note: " if tone == "caution" else "")
            case Items(items):
                for label, text in items:
                    self._paragraph(text, lead=f"  {label or '-'} ")
            case Commands(lines):
                self._line("\n".join(f"  {_printable(line)}" for line in lines))
            case Table():
                self._table(part)

    def _needs_gap(self, part: Part) -> bool:
        """Paragraphs of one tone stay together, and so does a heading with what follows it."""
        match self._last, part:
            case None, _:
                return False
            case Heading(), Text(_, "plain") | Items() | Table(title=""):
                return False
            case Text(_, before), Text(_, now):
                return before != now
        return True

    def _line(self, text: str, style: str = "") -> None:
        self._console.print(Styled(text.rstrip(), style))

    def _paragraph(self, text: str, *, lead: str = "", style: str = "") -> None:
        wrapper = textwrap.TextWrapper(
            self._width,
            initial_indent=_printable(lead),
            subsequent_indent=" " * len(lead),
            break_long_words=False,
            break_on_hyphens=False,
        )
        self._line(wrapper.fill(_printable(text)), style)

    def _table(self, table: Table) -> None:
        """Short cells are aligned, and never cut. Prose is wrapped beside one such column, or
        else listed below the table under the name of its row."""
        rows = table.rows[: table.most]
        if table.title:
            self._paragraph(table.title, style="bold")
        header, *lines = _aligned(table.columns, rows)
        passages = [_passages(table.columns, row) for row in rows]
        if sum(column.style not in _WRAPPED_STYLES for column in table.columns) == 1:
            for line, texts in zip(lines, passages, strict=True):
                for at, text in enumerate(texts):
                    self._paragraph(text, lead=f"{' ' * len(line) if at else line}  ")
        else:
            self._line(header, "dim")
            self._line("\n".join(line.rstrip() for line in lines))
            self._list_below(rows, passages)
        if len(rows) < len(table.rows):
            shown = f"These are the first {len(rows):,} of {len(table.rows):,}. --json has all."
            self._paragraph(shown, lead="  ")
        if table.caption:
            self._paragraph(table.caption, lead="  ")

    def _list_below(self, rows: Sequence[_Row], passages: Sequence[list[str]]) -> None:
        names = defaultdict(list)
        for row, texts in zip(rows, passages, strict=True):
            if texts:
                names[" ".join(texts)].append(str(row[0]))
        if names:
            self._line("")
        for text, sharing in names.items():
            self._paragraph(f"{', '.join(sharing)}: {text}", lead="  - ")


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def _aligned(columns: Sequence[Column], rows: Sequence[_Row]) -> list[str]:
    """The header and each row, as lines of equal width, without the columns that are wrapped."""
    padded = []
    for at, column in enumerate(columns):
        if column.style in _WRAPPED_STYLES:
            continue
        shown = (column.missing if row[at] is None else column.show(row[at]) for row in rows)
        cells = [_printable(cell) for cell in (column.title, *shown)]
        width, is_right = max(map(cell_len, cells)), column.style == "number"
        pads = ((cell, " " * (width - cell_len(cell))) for cell in cells)
        padded.append([f"  {pad}{cell}" if is_right else f"  {cell}{pad}" for cell, pad in pads])
    return ["".join(cells) for cells in zip(*padded, strict=True)]


def _passages(columns: Sequence[Column], row: _Row) -> list[str]:
    """A row's prose with the titles of its marks, and then each excerpt."""
    cells = [(c, value) for c, value in zip(columns, row, strict=True) if value is not None]
    prose = [column.show(value) for column, value in cells if column.style == "text"]
    if marks := [column.title for column, _ in cells if column.style == "mark"]:
        prose.append(f"({', '.join(marks)})")
    excerpts = (column.show(value) for column, value in cells if column.style == "excerpt")
    return list(filter(None, [" ".join(prose), *excerpts]))
