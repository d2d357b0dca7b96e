"""A chunk of a table's rows, and the exact conversion of its columns to numbers."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from relbound.errors import DataError, suggest
from relbound.tables.integers import plain_integers
from relbound.tables.numbers import Notation, Unreadable, is_number
from relbound.tables.options import Options, quoted, readable
from relbound.tables.source import Source

_Integer = TypeVar("_Integer", bound=np.integer)
_Number = TypeVar("_Number", int, float)

# Columns of these characters mean the same to float() as they do to Notation.
_REALS = re.compile(r"[0-9+\- \n.,eE]*")


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of a table. `column` indexes the header, and `index` indexes `rows`."""

    rows: Sequence[int]
    """The number of each row in the file."""
    _cells: Mapping[int, list[str]]
    _source: Source
    _notation: Notation
    _options: Options

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, index: int, column: int, message: str) -> DataError:
        """Return an error that names the file, the row and the column."""
        name = quoted(self._source.header[1][column])
        return DataError(f"{self._source.label}, row {self.rows[index]}, column {name}: {message}")

    def refusal(self, index: int, column: int, wanted: str, hint: str = "") -> DataError:
        """Return an error for an invalid cell. `wanted` is a phrase such as `a number above 0`."""
        cell = self._cells[column][index]
        if not cell.strip():
            return self.error(index, column, f"the cell is empty. It must be {wanted}.{hint}")
        if cell.strip("\ufeff ") == self._source.header[1][column].strip():
            return self.error(index, column, "the header is repeated here. Remove this row.")
        hint = self._options.encoding_hint(cell) or hint
        return self.error(index, column, f"{quoted(cell)} is not {wanted}.{hint}")

    def has_number(self, column: int) -> bool:
        """Whether any cell of the column is a number."""
        return any(map(is_number, set(self._cells[column])))

    def cells(self, column: int) -> list[str]:
        """Return a column's cells, stripped. They may be empty."""
        return [readable(cell.strip()) for cell in self._cells[column]]

    def raw(self, column: int) -> list[str]:
        """Return a column's cells as the file has them."""
        return self._cells[column]

    def distinct(self, column: int) -> tuple[list[int], NDArray[np.intp]]:
        """Return the index at which each distinct cell first occurs, and which of them each is."""
        cells = self._cells[column]
        # In a workbook, a number and a text may look equal.
        keys: Sequence[object] = cells if self._source.is_text else [(type(c), c) for c in cells]
        firsts: dict[object, int] = {}
        at = np.fromiter(map(firsts.setdefault, keys, range(len(keys))), np.intp, len(keys))
        indices = list(firsts.values())
        return indices, np.searchsorted(indices, at)

    def exact(self, index: int, column: int, *, whole: bool = False) -> Decimal | None:
        """Return a cell's number without rounding, or None if it is no number.

        `whole` says that every digit matters, as in an integer.
        """
        try:
            return self._notation.exact(self._cells[column][index], whole=whole)
        except Unreadable as problem:
            if problem.args:
                raise self.error(index, column, str(problem)) from None
            return None

    def only(self, indices: Sequence[int]) -> "Chunk":
        """Return a chunk with some of the rows."""
        cells = {at: [column[i] for i in indices] for at, column in self._cells.items()}
        return replace(self, rows=[self.rows[i] for i in indices], _cells=cells)

    def texts(self, column: int) -> list[str]:
        """Return a column's cells, stripped. An empty cell is an error."""
        texts = [cell.strip() for cell in self._cells[column]]
        for index, text in enumerate(texts):
            if not text or not (text.isascii() or readable(text) == text):
                raise self.refusal(index, column, "readable text")
        return texts

    def integers(
        self,
        column: int,
        dtype: type[_Integer],
        *,
        words: Mapping[str, int] | None = None,
        wanted: str | None = None,
    ) -> NDArray[_Integer]:
        """Return a column as whole numbers, without rounding. `words` maps names to numbers."""
        cells, limits = self._cells[column], np.iinfo(dtype)
        text = "\n".join(cells)
        if self._source.is_text and text.count("\n") == len(cells) - 1:
            with suppress(ValueError, OverflowError):
                return np.array(plain_integers(text, self._only_mark(text)), dtype)

        def convert(cell: str) -> int:
            if not limits.min <= (number := self._notation.integer(cell)) <= limits.max:
                raise Unreadable
            return number

        wanted = wanted or f"a whole number from {limits.min} to {limits.max}"
        return np.array(self._one_by_one(column, convert, words or {}, wanted), dtype)

    def reals(
        self, column: int, *, words: Mapping[str, float] | None = None, wanted: str | None = None
    ) -> NDArray[np.float64]:
        """Return a column as the nearest doubles. Only `words` can give NaN or an infinity."""
        cells = self._cells[column]
        text = "\n".join(cells)
        mark = self._only_mark(text)
        if (mark or not ("." in text or "," in text)) and _REALS.fullmatch(text):
            plain = text.replace(",", ".").split("\n") if mark == "," else cells
            with suppress(ValueError):
                numbers = np.fromiter(map(float, plain), np.float64, len(plain))
                if len(numbers) == len(cells) and np.isfinite(numbers).all():
                    return numbers
        found = self._one_by_one(column, self._notation.real, words or {}, wanted or "a number")
        return np.array(found, np.float64)

    def _only_mark(self, text: str) -> str | None:
        """Return the file's decimal mark, if the text contains it and not the other mark."""
        marks = [mark for mark in ".," if mark in text]
        is_single = self._source.is_text and len(marks) == 1
        return marks[0] if is_single and marks[0] == self._notation.mark else None

    def _one_by_one(
        self,
        column: int,
        convert: Callable[[str], _Number],
        words: Mapping[str, _Number],
        wanted: str,
    ) -> list[_Number]:
        cells = self._cells[column]
        folded: dict[str, list[_Number]] = {}
        for word, value in words.items():
            folded.setdefault(word.casefold(), []).append(value)

        def number(cell: str) -> _Number:
            if (word := cell.strip()) in words:
                return words[word]
            meanings = folded.get(word.casefold(), ())
            return meanings[0] if len(meanings) == 1 else convert(cell)

        # Equal cells are converted once. In a workbook, a number and a text may look equal.
        is_text = self._source.is_text
        distinct = list(dict.fromkeys(cells)) if is_text else cells
        numbers: list[_Number] = []
        try:
            for cell in distinct:
                numbers.append(number(cell))
        except Unreadable as problem:
            index = cells.index(cell) if is_text else len(numbers)
            if problem.args:
                raise self.error(index, column, str(problem)) from None
            word = cell.strip()
            hint = f" {suggest(word, words, 'names')}" if words and word[:1].isalpha() else ""
            if self.rows[index] == self._source.header[0] + 1 and not re.search(r"\d", word):
                hint += " If this row holds units, remove it."
            raise self.refusal(index, column, wanted, hint) from None
        if not is_text:
            return numbers
        return list(map(dict(zip(distinct, numbers, strict=True)).__getitem__, cells))
