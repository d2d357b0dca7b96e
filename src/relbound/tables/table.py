"""Opens a table, finds its header, and checks that each row fits the header."""

import stat
from collections.abc import Callable, Container, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from pathlib import Path

from relbound.errors import DataError, counted, listed, suggest
from relbound.tables.chunk import Chunk
from relbound.tables.headings import Headings
from relbound.tables.names import AnyNames, Names
from relbound.tables.numbers import MARKS, Notation, first_mark, is_number
from relbound.tables.options import MAX_COLUMNS, Options, quoted, readable
from relbound.tables.source import Source, Uncalculated, cell_name, filled_width, is_blank
from relbound.tables.summaries import Labels
from relbound.tables.text import open_text

_CHUNK_CELLS = 1 << 17
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed",
    b"%PDF-": "a PDF",
}


def open_table(
    path: Path,
    names: Iterable[str] | None,
    options: Options | None = None,
    *,
    label: str | None = None,
    respell: Callable[[str], str] = str,
    remedy: str = "",
    hints: Iterable[str] = (),
    literal_first: bool = False,
) -> "Table":
    """Open a table. Its header is the first row that has the most of `names`.

    With None for `names`, the header is guessed, which is good enough only for a message.
    `label` names the file in messages. `respell` normalises the spelling of a column's name.
    `remedy` is added to the message for a file that has none of the names. `hints` are further
    names that show the header, and that may be repeated in it. With `literal_first`, a column that
    has a name as it stands is preferred to one that has it only when respelled.
    """
    label, options = label or str(path), options or Options()
    sought = AnyNames() if names is None else Names(names, respell, remedy, hints, literal_first)
    try:
        # The file is read more than once, and a pipe would lose rows each time.
        if not stat.S_ISREG(path.stat().st_mode):
            raise DataError(f"{label} is not an ordinary file. Save the table in one.")
        with path.open("rb") as file:
            start = file.read(256)
    except OSError as error:
        raise DataError(f"{label} cannot be read: {error.strerror}.") from None
    for magic, kind in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise DataError(f"{label} is {kind}. Save the table as CSV or as a plain .xlsx.")
    if start.startswith(b"PK\x03\x04"):
        from relbound.tables.workbook import open_workbook

        return Table(open_workbook(path, label, sought, options), sought, options)
    return Table(open_text(path, label, start, sought, options), sought, options)


class Table:
    """A table with a header. `found` maps each wanted name to its column. No file stays open."""

    def __init__(self, source: Source, names: Names, options: Options) -> None:
        self._source, self._options = source, options
        self._notation: Notation | None = None
        self._empty_rows = 0
        self._headings: Headings | None = None
        number, cells = source.header
        self.label, self.header_row = source.label, number
        self.place = f"{source.label}, row {number}"
        if (width := filled_width(cells)) > MAX_COLUMNS:
            raise DataError(
                f"{self.place}: the header has {width:,} columns, and the limit is "
                f"{MAX_COLUMNS:,}. Remove those that are not needed."
            )
        self.header = tuple(readable(" ".join(cell.split())) for cell in cells[:width])
        self.found = names.locate(cells[:width], self.place)

    @property
    def description(self) -> str:
        """How the file was read, in one line. It is complete once the chunks have been read."""
        parts = [self._source.form, f"header in row {self.header_row}"]
        if mark := self._notation and self._notation.known_mark:
            parts.append(f"decimal {MARKS[mark]}")
        if self._empty_rows:
            parts.append(f"{counted(self._empty_rows, 'empty row')} skipped")
        if self._headings:
            parts += self._headings.skipped
        return f"{self.label}: {', '.join(parts)}"

    @property
    def warnings(self) -> list[str]:
        """The doubts about skipped rows. They are complete once the chunks have been read."""
        return self._headings.doubtful if self._headings else []

    @property
    def encoding_hint(self) -> str:
        """A sentence for a message, if the header could not be decoded."""
        return self._options.encoding_hint("".join(self._source.header[1]))

    def skip_headings(self, columns: Sequence[int], is_value: Callable[[int, str], bool]) -> None:
        """Leave out rows of units and repeats of the header. The arguments are `Headings`'."""
        self._headings = Headings(self._source, columns, is_value)
        self._source = replace(self._source, rows=self._headings.rows)

    @property
    def others(self) -> list[str]:
        """The names of the columns that were not asked for."""
        used = set(self.found.values())
        return [name or f"column {at + 1}" for at, name in enumerate(self.header) if at not in used]

    def columns(self, names: Sequence[str]) -> list[int]:
        """Return the columns of some of the wanted names. A missing one is an error."""
        if missing := [name for name in names if name not in self.found]:
            hint = f" {suggest(missing[0], self.others, 'other columns')}" if self.others else ""
            raise DataError(
                f"{self.place}: the header has no column for {listed(missing)}.{hint} Add or "
                f"rename a column.{self.encoding_hint}"
            )
        return [self.found[name] for name in names]

    def sample(self, rows: int) -> list[list[str]]:
        """The filled cells of each column, among the first rows. The rows are not checked."""
        with closing(self._source.rows()) as every:
            first = list(islice((cells for _, cells in every if not is_blank(cells)), rows))
        return [
            [cells[at] for cells in first if at < len(cells) and cells[at].strip()]
            for at in range(len(self.header))
        ]

    def chunks(
        self,
        columns: Sequence[int],
        *,
        named: bool = False,
        flags: Sequence[int] = (),
        texts: Container[int] = (),
    ) -> Iterator[Chunk]:
        """Yield the non-empty rows in order. An error in a late row invalidates earlier chunks.

        `named` says that one of the columns names each row, so that the caller will see a summary.
        The chunks also have the columns `flags`, which take no part in the checks of the table.
        The columns `texts` hold no numbers, and so say nothing about the decimal mark.
        """
        numeric = [at for at, column in enumerate(columns) if column not in texts]
        self._notation = notation = Notation(
            self._options, lambda: self._decimal_mark(columns, named, numeric)
        )
        self._empty_rows = 0
        every = [*columns, *flags]
        with closing(self._batches(columns, named, flags, texts)) as batches:
            for rows, cells, self._empty_rows in batches:
                if rows:
                    by_column = {at: cells[i :: len(every)] for i, at in enumerate(every)}
                    yield Chunk(rows, by_column, self._source, notation, self._options)

    def _decimal_mark(self, columns: Sequence[int], named: bool, numeric: list[int]) -> str | None:
        with closing(self._batches(columns, named)) as batches:
            for _, cells, _ in batches:
                if len(numeric) < len(columns):
                    cells = [cell for at in numeric for cell in cells[at :: len(columns)]]
                if mark := first_mark(cells):
                    return mark
        return "." if self._source.delimiter == "," else None

    def _batches(
        self,
        columns: Sequence[int],
        named: bool,
        flags: Sequence[int] = (),
        texts: Container[int] = (),
    ) -> Generator[tuple[list[int], list[str], int], None, None]:
        """Yield row numbers, those rows' cells in one flat list, and the count of empty rows."""
        first, width = columns[0], len(self.header)
        pick = _picker([*columns, *flags])
        is_last_read = width - 1 in columns
        numbers: list[int] = []
        kept: list[str] = []
        labels, ignored = Labels(columns, width, named, texts), list[str]()
        pick_ignored = _picker(labels.ignored)
        is_workbook = not self._source.is_text
        usual, empty = -1, 0
        with closing(self._source.rows()) as rows:
            for number, cells in rows:
                if is_workbook:
                    self._check_calculated(number, cells, columns)
                if len(cells) != usual or usual != width or not cells[first].strip():
                    if is_blank(cells):
                        empty += 1
                        continue
                    self._check_width(number, cells, usual, is_last_read)
                    if usual < 0:
                        usual = len(cells)
                        self._check_above(cells, columns)
                if len(kept) >= _CHUNK_CELLS:
                    yield numbers, kept, empty
                    numbers, kept = [], []
                numbers.append(number)
                kept += pick(cells)
                ignored += pick_ignored(cells)
                if len(ignored) >= _CHUNK_CELLS:
                    labels.watch(ignored)
                    ignored = []
        labels.watch(ignored)
        if summary := labels.summary(self._source.rows):
            raise DataError(
                f"{self.label}, row {summary[0]}: {quoted(summary[1])} looks like the label of a "
                "summary, which would count as one more row. Remove the row, or else the word."
            )
        yield numbers, kept, empty

    def _check_width(self, number: int, cells: list[str], usual: int, is_last_read: bool) -> None:
        """Reject a row with too few or too many cells. `usual` is the first row's length, or -1."""
        width, length = len(self.header), len(cells)
        expected = (width, len(self._source.header[1]))
        if length < width or not is_blank(cells[width:]):
            problem = f"the header has {width}"
        elif usual in (-1, length) or is_last_read or (length in expected and usual in expected):
            return
        else:
            # A stray delimiter may have pushed an empty last cell beyond the header.
            problem = f"the first row has {usual}"
        if length < width:
            remedy = f"Fill in the row, which ends before {quoted(self.header[length])}."
        elif not self._source.is_text:
            remedy = f"Give column {filled_width(cells)} a name in the header, or clear it."
        else:
            remedy = "Name every column, and put quotes round a cell that holds the delimiter."
        raise DataError(
            f"{self.label}, row {number}: it has {counted(length, 'cell')}, but {problem}. {remedy}"
        )

    def _check_above(self, first: list[str], columns: Sequence[int]) -> None:
        """Reject a row above the header that looks like values. Other such rows are titles."""
        last = max(columns)
        numeric = [column for column in columns if is_number(first[column])]
        if not numeric:
            numeric = [column for column, cell in enumerate(first) if is_number(cell)]
        for number, cells in self._source.above:
            if len(cells) <= last or not all(cells[column].strip() for column in columns):
                continue
            numbers = {column for column, cell in enumerate(cells) if is_number(cell)}
            is_like_first = numbers.issuperset(numeric or columns)
            if is_like_first or any(cells[column] == first[column] for column in columns):
                raise DataError(
                    f"{self.label}, row {number}: this looks like a row of values, but the header "
                    f"is in row {self.header_row}. Move it below the header, or remove it."
                )

    def _check_calculated(self, number: int, cells: list[str], columns: Sequence[int]) -> None:
        for column in columns:
            if type(cells[column]) is Uncalculated:
                stored = "only a placeholder" if cells[column] else "no value"
                raise DataError(
                    f"{self.label}, row {number}, cell {cell_name(number, column)}: its formula "
                    f"was never calculated, and the file stores {stored} for it. Open the workbook "
                    "in a spreadsheet program, recalculate all formulas (Ctrl+Shift+F9 in "
                    "LibreOffice) and save it again."
                )


def _picker(columns: Sequence[int]) -> Callable[[list[str]], Sequence[str]]:
    """A function that takes some columns from a row."""
    if len(columns) > 1:
        return itemgetter(*columns)
    return itemgetter(slice(columns[0], columns[0] + 1) if columns else slice(0))
