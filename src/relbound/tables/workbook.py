"""Reads tables from .xlsx workbooks."""

import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.worksheet.cell_range import CellRange
from openpyxl.worksheet.formula import ArrayFormula

from relbound.errors import DataError, RelboundError, listed, suggest
from relbound.tables.formulas import awaits_calculation, may_have_formulas
from relbound.tables.names import Names
from relbound.tables.options import MAX_HEADER_ROW, Options
from relbound.tables.source import Row, Source, Stored, Uncalculated, filled_width

_MAX_ROWS = 1 << 20
_MAX_BYTES_LOADED = 1 << 28
_ROWS_AT_ONCE = 64


def open_workbook(path: Path, label: str, names: Names, options: Options) -> Source:
    file = _File(path, label)
    with file.opened() as book:
        titles = [sheet.title for sheet in book.worksheets]
        heads = {
            title: [(n, _texts(cells)) for n, cells in islice(_cells(book[title]), MAX_HEADER_ROW)]
            for title in _candidates(titles, label, options)
        }
    scores = {title: [names.score(cells) for _, cells in head] for title, head in heads.items()}
    best = max((score for column in scores.values() for score in column), default=0)
    if not best:
        first = next((cells for head in heads.values() for _, cells in head if cells), [])
        raise names.not_found(label, ", ".join(first), options)
    # A sheet with most of the names may continue the same table, with a typo in its header.
    title, *others = (title for title in heads if 2 * max(scores[title], default=0) > best)
    if others:
        raise DataError(
            f"{label} has several sheets that fit: {listed([title, *others])}. "
            f"Choose one, as in {options.setting('sheet', title)}."
        )
    at = scores[title].index(best)
    label = f"{label}, sheet '{title}'"
    form = f"a workbook of {len(titles)} sheets" if len(titles) > 1 else "a workbook"
    header = heads[title][at]
    rows = partial(_File(path, label).rows, title, header[0], len(header[1]))
    return Source(label, form, None, heads[title][:at], header, rows)


def _candidates(titles: list[str], label: str, options: Options) -> list[str]:
    if (name := options.sheet) is None:
        return titles
    if found := [title for title in titles if title.strip().casefold() == name.strip().casefold()]:
        return [name] if name in found else found
    raise DataError(f"{label} has no sheet '{name}'. {suggest(name, titles, 'sheets')}")


def _cells(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    # Some programs store a wrong size, and the rows beyond it would be lost.
    sheet.reset_dimensions()
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        with warnings.catch_warnings(action="ignore"):
            batch = list(islice(rows, _ROWS_AT_ONCE))
        if not batch:
            return
        yield from batch


def _texts(cells: tuple[Any, ...]) -> list[str]:
    texts = [
        "" if value is None else Stored(value) if type(value) in (int, float) else str(value)
        for value in (cell.value for cell in cells)
    ]
    return texts[: filled_width(texts)]


@dataclass(frozen=True)
class _File:
    path: Path
    label: str

    @contextmanager
    def opened(self, *, formulas: bool = False) -> Iterator[Any]:
        try:
            with self.path.open("rb") as file:
                with zipfile.ZipFile(file) as archive:
                    loaded = [
                        part for part in archive.infolist() if _is_loaded_whole(part.filename)
                    ]
                if sum(part.file_size for part in loaded) > _MAX_BYTES_LOADED:
                    raise DataError(
                        f"{self.label} holds more than the limit of {_MAX_BYTES_LOADED >> 20} MiB "
                        "of text and styles. Save the sheet as CSV."
                    )
                with warnings.catch_warnings(action="ignore"):
                    book = openpyxl.load_workbook(
                        file, read_only=True, data_only=not formulas, keep_links=False
                    )
                with closing(book):
                    yield book
        except RelboundError:
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise DataError(
                f"{self.label} cannot be read as an .xlsx workbook ({str(error)[:100]}). "
                "Save it again as .xlsx or CSV."
            ) from None

    def _formulas(self, title: str) -> Generator[tuple[int, set[int]], None, None]:
        """Yield each row's number, and the columns that hold formulas."""
        last_rows: dict[int, int] = {}  # an array formula is stored only in its first cell
        with self.opened(formulas=True) as book:
            for number, cells in _cells(book[title]):
                for cell in cells:
                    if isinstance(cell.value, ArrayFormula):
                        area = CellRange(cell.value.ref)
                        columns = range(area.min_col - 1, area.max_col)
                        last_rows |= dict.fromkeys(columns, area.max_row)
                found = {at for at, cell in enumerate(cells) if cell.data_type == "f"}
                yield number, found | {at for at, last in last_rows.items() if number <= last}

    def rows(self, title: str, skipped: int, width: int) -> Generator[Row, None, None]:
        with self.opened() as book, closing(self._formulas(title)) as formulas:
            with zipfile.ZipFile(self.path) as archive:
                has_formulas, is_stale = may_have_formulas(archive), awaits_calculation(archive)
            for number, cells in islice(_cells(book[title]), skipped, None):
                if number > _MAX_ROWS:
                    raise DataError(
                        f"{self.label} has more than the limit of {_MAX_ROWS:,} rows. "
                        "Save it as CSV."
                    )
                texts = _texts(cells)
                texts += [""] * (width - len(texts))
                if has_formulas and (doubtful := _like_placeholders(cells[:width], is_stale)):
                    for at in doubtful & next(found for n, found in formulas if n == number):
                        texts[at] = Uncalculated(texts[at])
                yield number, texts


def _like_placeholders(cells: tuple[Any, ...], is_stale: bool) -> set[int]:
    """The columns whose values would be placeholders, if their cells held formulas."""
    return {
        at
        for at, cell in enumerate(cells)
        if cell is not EMPTY_CELL
        and not cell.value
        and (is_stale or (cell.value is None and cell.data_type == "n"))
    }


def _is_loaded_whole(part: str) -> bool:
    """Whether openpyxl loads a part of the archive into memory at once."""
    return part.endswith(".xml") and not part.startswith(("xl/worksheets/", "xl/pivotCache/"))
