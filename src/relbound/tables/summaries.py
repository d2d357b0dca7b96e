"""Recognises summary rows, such as Total or Max, which would count as data.

A label alone does not settle it, since a function or a test case may be named `max` too.
"""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relbound.tables.numbers import readings
from relbound.tables.source import Row, is_blank

_Values = NDArray[np.float64]
_WORDS = {
    "subtotal": r"(?:sub|grand)[\W_]?totals?|zwischensumme|gesamtsumme",
    "total": r"totals?|summe|gesamt|Σ",
    "sum": r"sums?",
    "mean": r"means?|averages?|avg|mittelwert|durchschnitt|moyenne",
    "min": r"min|minimum|minima|lowest|smallest",
    "max": r"max|maximum|maxima|highest|largest",
    "median": r"median",
    "deviation": r"(?:std?|standard)[\W_]{0,2}dev(?:iation)?(?:\.?[sp])?|std|sd|sigma|stabw",
    "variance": r"variance|var(?:\.?[sp])?",
    "count": r"counta?|anzahl",
    "range": r"range",
    "other": r"summary|statistics|mode|rms|(?:\d+(?:th|st|nd|rd) )?(?:percentile|quartile)",
}
_LABEL = re.compile(
    r"\W*(?:(?:overall|column|daily) )?(?:{})(?: values?| of all| of rows)?(?: ?\(.*\))?\W*".format(
        "|".join(f"(?P<{kind}>{words})" for kind, words in _WORDS.items())
    ),
    re.IGNORECASE,
)
_STATISTICS: dict[str, Callable[[_Values], list[Any]]] = {
    "subtotal": lambda values: [values.sum()],
    "total": lambda values: [values.sum()],
    "sum": lambda values: [values.sum()],
    "mean": lambda values: [values.mean()],
    "min": lambda values: [values.min()],
    "max": lambda values: [values.max()],
    "median": lambda values: [np.median(values)],
    "deviation": lambda values: [values.std(), values.std(ddof=1)],
    "variance": lambda values: [values.var(), values.var(ddof=1)],
    "count": lambda values: [values.size],
    "range": lambda values: [np.ptp(values)],
    "other": lambda values: [],
}
_ROUNDED = ("mean", "median", "deviation", "variance")
_REFUSED_IN_LAST_ROW = ("sum", "mean")
_MIN_ROWS = 2
"""A statistic of fewer rows says nothing."""
_DIGIT = re.compile(r"\d")
_PLAIN_WORD = re.compile(r"[a-z]+")


def statistic_of(label: str) -> str | None:
    """The statistic that a label names, if any.

    >>> statistic_of("Std. Dev."), statistic_of("MAX:"), statistic_of("max_flux")
    ('deviation', 'max', None)
    """
    match = _LABEL.fullmatch(label)
    return match.lastgroup if match else None


def _is_statistic(kind: str, value: float, others: _Values, rounding: float = 1) -> bool:
    if others.size < _MIN_ROWS:
        return False
    with np.errstate(all="ignore"):
        expected = _STATISTICS[kind](others)
        return bool(np.isclose(value, expected, 1e-9, rounding if kind in _ROUNDED else 0).any())


def named_summary(labels: Mapping[int, str], columns: Sequence[NDArray[Any]]) -> int | None:
    """The index of a summary among rows that have names, such as blocks.

    `labels` holds the names that `statistic_of` knows, by index. A row is a summary if its
    numbers are that statistic of the rows without a label, or of those since the last label.
    A single row can equal a minimum, maximum or median by chance, so these count only at the
    top or the bottom of the table.
    """
    if not labels:
        return None
    is_data = np.ones(len(columns[0]), dtype=bool)
    is_data[list(labels)] = False
    data = np.flatnonzero(is_data)
    start = 0
    for index, label in sorted(labels.items()):
        kind = statistic_of(label) or "other"
        if label.endswith(":"):
            return index
        is_outside = not data.size or not data[0] < index < data[-1]
        if is_outside or kind not in ("min", "max", "median", "count", "range"):
            for rows in (data, data[(start <= data) & (data < index)]):
                fits = [
                    _is_statistic(kind, float(column[index]), column[rows].astype(np.float64))
                    for column in columns
                ]
                # A heading such as `Max` may summarise the first column alone.
                is_heading = not _PLAIN_WORD.fullmatch(label) and columns[0][index] > 0
                if all(fits) or (fits[0] and (is_heading or kind == "sum") and columns[0][index]):
                    return index
        start = index
    return None


class Labels:
    """Watches the ignored columns of a table for the label of a summary."""

    def __init__(
        self, columns: Sequence[int], width: int, named: bool, texts: Container[int] = ()
    ) -> None:
        """If the rows are `named` in one of `columns`, only the label of a total counts.

        The columns `texts` are watched too. Any word may be data there, so the numbers must fit.
        """
        self._columns, self._named = [at for at in columns if at not in texts], named
        self._texts = texts
        self.ignored = sorted(set(range(width)) - set(self._columns))
        self._found: set[str] = set()

    def watch(self, cells: Iterable[str]) -> None:
        """Note the labels among some ignored cells."""
        self._found.update(filter(_LABEL.fullmatch, set(cells)))

    def summary(self, rows: Callable[[], Iterable[Row]]) -> tuple[int, str] | None:
        """The number and the label of a summary row. Reads the rows only if a label was seen."""
        if not self._found:
            return None
        columns = {
            at for _, cells in rows() for at, cell in enumerate(cells) if cell in self._found
        }
        for column in sorted(columns.intersection(self.ignored)):
            if found := self._summary_in(column, rows()):
                return found
        return None

    def _summary_in(self, column: int, rows: Iterable[Row]) -> tuple[int, str] | None:
        labelled: dict[str, Row] = {}
        uses = Counter[str]()
        values = {at: array("d") for at in self._columns}
        has_words, has_data, last = False, False, ""
        for number, cells in rows:
            if is_blank(cells):
                continue
            if (last := cells[column]) in self._found:
                labelled[last] = number, cells
                uses[last] += 1
                continue
            has_data = True
            has_words = has_words or bool(last.strip() and not _DIGIT.search(last))
            for at, numbers in values.items():
                if (value := _number(cells[at])) is not None:
                    numbers.append(value)
        for label, (number, cells) in labelled.items():
            kind = statistic_of(label) or "other"
            if column in self._texts:
                if label == last and _fits(kind, cells, values):
                    return number, label
                continue
            is_heading = not (has_words and _PLAIN_WORD.fullmatch(label))
            if (
                kind == "subtotal"
                or (label == last and kind == "total")
                or (label == last and kind in _REFUSED_IN_LAST_ROW and is_heading)
            ):
                return number, label
            is_out_of_place = has_data and not has_words and is_blank(cells[:column])
            if not self._named and (
                is_out_of_place or (uses[label] == 1 and _fits(kind, cells, values))
            ):
                return number, label
        return None


def _fits(kind: str, cells: list[str], values: Mapping[int, Sequence[float]]) -> bool:
    """Whether every number of a row is a statistic of its column."""
    fits = [
        _is_statistic(kind, value, np.asarray(others), _last_place(cells[at]))
        for at, others in values.items()
        if (value := _number(cells[at])) is not None
    ]
    return bool(fits) and all(fits)


def _number(cell: str) -> float | None:
    with suppress(ValueError):
        return float(cell)
    found = readings(cell)
    return float(found.get(",") or found["."]) if found else None


def _last_place(cell: str) -> float:
    """The value of a unit in a number's last decimal place."""
    decimals = re.search(r"[.,](\d+)\s*$", cell)
    return 10.0 ** -len(decimals[1]) if decimals else 1
