"""Chooses the rows of a dated log that are failures, and warns of those that may not be."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from relbound.errors import ArgumentError, counted, listed
from relbound.findings import Finding
from relbound.studies.growth import trackers
from relbound.studies.growth.dated_layout import Sheet
from relbound.tables import Chunk

Conditions = Mapping[str, str | Sequence[str]]
"""For each column, a value or several."""


def _values(cell: str) -> set[str]:
    """A cell, and each item if it is a list, such as one of labels."""
    return {" ".join(item.casefold().split()) for item in (cell, *re.split("[,;]", cell))}


class _Condition:
    """Holds for a row in which a column of this name has one of the values."""

    def __init__(self, sheet: Sheet, flag: str, name: str, values: str | Sequence[str]) -> None:
        self.flag, self.name, self.columns = flag, name, sheet.named(name)
        values = values if isinstance(values, (list, tuple, set)) else [values]  # type: ignore[list-item]
        self._wanted = {" ".join(str(value).casefold().split()): value for value in values}
        self._seen: set[str] = set()

    def holds(self, chunk: Chunk) -> list[bool]:
        found = []
        for cells in zip(*map(chunk.cells, self.columns), strict=True):
            filled = [cell for cell in cells if cell] or [""]
            hits = {value for cell in filled for value in _values(cell) if value in self._wanted}
            self._seen |= hits
            found.append(bool(hits))
        return found

    @property
    def unmatched(self) -> list[str]:
        missing = (value for folded, value in self._wanted.items() if folded not in self._seen)
        return [f"{self.flag} '{self.name}={value}'" for value in missing]


class RowFilter:
    def __init__(self, sheet: Sheet, where: Conditions, exclude: Conditions) -> None:
        for keyword, given in (("where", where), ("exclude", exclude)):
            if not isinstance(given, Mapping):
                raise ArgumentError(f"{keyword} maps columns to values, as in {{'Type': 'Bug'}}.")
        self._header = sheet.header
        self._where = [_Condition(sheet, "--where", *item) for item in where.items()]
        self._exclude = [_Condition(sheet, "--exclude", *item) for item in exclude.items()]
        chosen = {at for condition in self._where for at in condition.columns}
        self._kinds = [
            at for at in sheet.among((*trackers.TYPES, *trackers.STATES)) if at not in chosen
        ]
        self._id = next(iter(sheet.among(trackers.IDS)), None)
        self._doubtful, self._ids = Counter[tuple[str, str]](), Counter[str]()

    @property
    def columns(self) -> set[int]:
        tested = {at for condition in (*self._where, *self._exclude) for at in condition.columns}
        return tested | set(self._kinds) | ({self._id} if self._id is not None else set())

    def kept(self, chunk: Chunk) -> list[int]:
        """The indices of the rows that pass."""
        passes = [condition.holds(chunk) for condition in self._where]
        passes += [[not holds for holds in condition.holds(chunk)] for condition in self._exclude]
        return [at for at in range(len(chunk)) if all(column[at] for column in passes)]

    def watch(self, chunk: Chunk) -> None:
        """Note the rows, among those that passed, which say that they are no new fault."""
        for column in self._kinds:
            for cell, rows in Counter(chunk.cells(column)).items():
                for item in re.split("[,;]", cell):
                    if trackers.key(item) in trackers.NOT_FAULTS:
                        self._doubtful[self._header[column], item.strip()] += rows
        if self._id is not None:
            self._ids.update(filter(None, chunk.cells(self._id)))

    @property
    def unmatched(self) -> list[str]:
        return [
            text for condition in (*self._where, *self._exclude) for text in condition.unmatched
        ]

    def warnings(self) -> Iterator[Finding]:
        if self.unmatched:
            text = f"no row matches {listed(self.unmatched)}. Check the spelling."
            yield Finding("unmatched-filter", text)
        if self._doubtful:
            options = (
                f"--exclude '{name}={value}' ({counted(rows, 'row')})"
                for (name, value), rows in self._doubtful.most_common()
            )
            yield Finding(
                "rows-may-not-be-faults",
                "each row counts as a new fault, but some say that they are none. To leave them "
                f"out, say {listed(options, 6)}.",
            )
        if self._id is not None and (again := [id for id, rows in self._ids.items() if rows > 1]):
            yield Finding(
                "repeated-rows",
                f"several rows have the same '{self._header[self._id]}', and each counts as a new "
                f"fault: {listed(again, 4)}. Keep one row for each fault.",
            )
