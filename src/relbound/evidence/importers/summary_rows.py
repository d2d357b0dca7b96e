"""Refuses a summary row in a table whose rows have names: of blocks, paths or faults."""

import re
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from relbound.errors import DataError
from relbound.tables import Chunk
from relbound.tables.summaries import named_summary, statistic_of

TOTALS = re.compile(
    r"\W*((grand|sub)\W?)?(totals?(?P<more> .*)?|sum|summe|gesamt|average|mean|Σ)\W*", re.IGNORECASE
)
_FUNCTION_NAMES = ("sum", "average", "mean")
"""These are common names of functions, so they are judged by their numbers."""


class SummaryRows:
    """Watches one column of names. `noun` says what a row is."""

    def __init__(self, column: int, noun: str) -> None:
        self._column, self._noun = column, noun
        self._labels: dict[int, str] = {}
        self._errors: dict[int, DataError] = {}
        self._rows = 0
        self._last_name = -1
        self._has_capitals = False

    def watch(self, chunk: Chunk, names: Sequence[str]) -> None:
        """Refuse a name that is surely a total's, and note those that may be a summary's.

        A longer name, such as `Total loss of flow`, is accepted for a path or a fault.
        """
        is_block = self._noun == "block"
        for index, name in enumerate(names):
            match = None if is_block and name in _FUNCTION_NAMES else TOTALS.fullmatch(name)
            if match and (is_block or not match["more"]):
                raise self._error(chunk, index, f"'{name}' looks like a row of totals.")
            if statistic_of(name):
                self._labels[self._rows + index] = name
                cause = f"'{name}' looks like a summary of the other rows."
                self._errors[self._rows + index] = self._error(chunk, index, cause)
            else:
                self._last_name = self._rows + index
                self._has_capitals = self._has_capitals or name[0].isupper()
        self._rows += len(names)

    def check(self, *columns: NDArray[Any]) -> None:
        """Judge the noted rows by the table's numbers, the counts first."""
        if (index := named_summary(self._labels, columns)) is not None:
            raise self._errors[index]
        if self._last_name >= 0 and not self._has_capitals:
            for index, label in self._labels.items():
                if index > self._last_name and label[0].isupper():
                    raise self._errors[index]  # a heading, below names in another style

    def _error(self, chunk: Chunk, index: int, cause: str) -> DataError:
        remedy = f"Remove the row, or rename it if it is a {self._noun}."
        return chunk.error(index, self._column, f"{cause} {remedy}")
