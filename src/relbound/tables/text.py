"""Reads tables from text files. The delimiter is the one that finds the most column names."""

import codecs
import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, product
from pathlib import Path
from typing import TYPE_CHECKING

from relbound.errors import DataError
from relbound.tables.names import Names
from relbound.tables.options import MAX_HEADER_ROW, MAX_LINE_LENGTH, Options
from relbound.tables.source import Row, Source, filled_width

if TYPE_CHECKING:
    from _csv import Reader

_BLOCK = 1 << 18
_MAX_CONTINUED = 1 << 14
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_NO_DELIMITER = "\x1f"
_DECLARED = re.compile(r'"?sep=(?P<delimiter>[^\w"\n])"?[,;\s]*', re.IGNORECASE)
_LIKE_A_DATE = re.compile(r"\d[-/. ]\w{1,9}[-/. ]\d\d|\d, \d{4}")
# UTF-32 comes first, because its byte-order mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def open_text(path: Path, label: str, start: bytes, names: Names, options: Options) -> Source:
    """Find the header and the delimiter of a text file. `start` is the file's first bytes."""
    file = _File(path, label, _encoding(start, options), options.has_prose)
    head = file.head()
    declared = _DECLARED.fullmatch(head[0]) if head else None
    delimiters = [declared["delimiter"]] if declared else list(_DELIMITERS)

    def merit(choice: tuple[int, str]) -> tuple[float, bool, int, bool]:
        """Rank a header line and a delimiter. Spaces lose a tie, since titles have spaces too."""
        line, delimiter = choice
        cells, length = _record(head, line, delimiter)
        score: float = names.score(cells)
        if score and delimiter == " " and _is_title(head, line + length, len(cells), names):
            score = 0.5
        return score, delimiter != " ", -line, len(cells) > 1

    at, delimiter = max(product(range(len(head)), delimiters), key=merit, default=(0, ""))
    if not head or not merit((at, delimiter))[0]:
        raise names.not_found(label, next(filter(str.strip, head), ""), options)
    header, length = _record(head, at, delimiter)
    form = f"separated by {_DELIMITERS.get(delimiter, repr(delimiter))}"
    if len(header) == 1 and not declared:
        delimiter, form = _NO_DELIMITER, "one column"
    # Names and numbers are the same in UTF-8 and in every code page, so none need be guessed.
    encoding = {None: "text", "utf-8-sig": "UTF-8"}.get(file.encoding, str(file.encoding).upper())
    return Source(
        label,
        f"{encoding}, {form}",
        delimiter,
        [(line + 1, _record(head, line, delimiter)[0]) for line in range(at)],
        (at + 1, header),
        partial(file.rows, delimiter, at + length, filled_width(header)),
    )


def _is_title(head: list[str], below: int, words: int, names: Names) -> bool:
    """Whether a line of words is a title, because the next line has no value for each word."""
    at = next((at for at in range(below, len(head)) if head[at].strip()), None)
    if at is None:
        return False
    if len(_record(head, at, " ")[0]) != words:
        return True
    return any(names.score(_record(head, at, delimiter)[0]) for delimiter in _DELIMITERS)


def _encoding(start: bytes, options: Options) -> str | None:
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if marked or options.encoding:
        return marked or options.encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 and min(even, odd) <= len(start) // 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> "Reader":
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _record(head: list[str], at: int, delimiter: str) -> tuple[list[str], int]:
    """Return the cells that start on a line, and how many lines they span. A # is ignored."""
    lines = chain([head[at].lstrip("\ufeff").removeprefix("#")], _continuation(head, at))
    reader = _reader(lines, delimiter, strict=False)
    try:
        cells = next(reader, [])
    except csv.Error:
        return [], 1
    return ([], 1) if _hides_rows(cells, delimiter, len(cells)) else (cells, reader.line_num)


def _continuation(head: list[str], at: int) -> Iterator[str]:
    """Yield the lines that a quoted cell may run on into. A size limit keeps the search fast."""
    room = _MAX_CONTINUED
    for line in head[at + 1 :]:
        if (room := room - len(line)) < 0:
            raise csv.Error
        yield line


def _hides_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a stray quote may have joined several rows into one cell."""
    return any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells)


def _hides_dated_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """`_hides_rows` among paragraphs: the cell has a date, and a row's delimiters for each line."""
    return any(
        "\n" in cell
        and cell.count(delimiter) == cell.count("\n") * (width - 1)
        and _LIKE_A_DATE.search(cell)
        for cell in cells
    )


@dataclass(frozen=True)
class _File:
    path: Path
    label: str
    encoding: str | None
    has_prose: bool

    def _blocks(self) -> Generator[io.StringIO, None, None]:
        """Yield blocks of whole lines, with every line ending turned into a line feed."""
        errors = "strict" if self.encoding not in (None, "utf-8-sig") else "surrogateescape"
        lines = 0
        try:
            with self.path.open(encoding=self.encoding or "utf-8", errors=errors) as file:
                while block := file.read(_BLOCK):
                    last = block.rfind("\n") + 1
                    block += file.readline(MAX_LINE_LENGTH + 1)
                    if len(block) - last - block.endswith("\n") > MAX_LINE_LENGTH:
                        row = lines + block.count("\n", 0, last) + 1
                        raise DataError(
                            f"{self.label}, row {row}: the line is longer than the limit of "
                            f"{MAX_LINE_LENGTH:,} characters. Is this a table?"
                        )
                    lines += block.count("\n")
                    yield io.StringIO(block)
        except UnicodeError:
            raise DataError(
                f"{self.label} is not valid {self.encoding}, in row {lines + 1} or below. "
                "Check its encoding, or save it again as UTF-8."
            ) from None
        except OSError as error:
            raise DataError(f"{self.label} cannot be read: {error.strerror}.") from None

    def head(self) -> list[str]:
        """Return the first lines, which must include the header."""
        lines, size = [], 0
        with closing(self._blocks()) as blocks:
            for line in islice(chain.from_iterable(blocks), MAX_HEADER_ROW):
                lines.append(line)
                if (size := size + len(line)) > MAX_LINE_LENGTH:
                    break
        return lines

    def rows(self, delimiter: str, skipped: int, width: int) -> Generator[Row, None, None]:
        hides_rows = _hides_dated_rows if self.has_prose else _hides_rows
        with closing(self._blocks()) as blocks:
            lines: Iterator[str] = islice(chain.from_iterable(blocks), skipped, None)
            reader = _reader(lines, delimiter, strict=True)
            number = skipped + 1
            try:
                for cells in reader:
                    last = skipped + reader.line_num
                    if last != number and hides_rows(cells, delimiter, width):
                        raise DataError(
                            f"{self.label}, row {number}: a quotation mark opens here and closes "
                            f"in row {last}, which would hide the rows up to there. Remove the "
                            "marks, or the line breaks between them."
                        )
                    yield number, cells
                    number = last + 1
            except csv.Error:
                raise DataError(
                    f"{self.label}, row {number}: a quotation mark is not closed at the end of its "
                    f"cell, or a cell is longer than {csv.field_size_limit():,} characters. "
                    'Inside a quoted cell, write " as "".'
                ) from None
