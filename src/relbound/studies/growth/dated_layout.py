"""Decides whether a failure log has dates, and finds its columns if it has."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from relbound.errors import ArgumentError, DataError, listed, suggest
from relbound.studies.growth import trackers
from relbound.studies.growth.layout import MIN_PATTERN_ROWS, ROLES, NamedColumns, name_key, open_log
from relbound.studies.growth.trackers import key
from relbound.tables import Options, Table, open_table
from relbound.tables.dates import with_clock, written
from relbound.tables.names import NoHeader
from relbound.tables.numbers import is_number

_COUNTS = (*ROLES["count"], "faults", "failures", "defects", "bugs", "new bugs")
_LIKE_A_COUNT = re.compile(r"count|fail|fault|defect|bug|error|issue|found|new|total|cumul|^n$")
_NAMES = (
    *trackers.CREATED,
    *trackers.DATE,
    *trackers.IDS,
    *trackers.TYPES,
    *trackers.STATES,
    *trackers.OTHERS,
    *trackers.EFFORT,
    *_COUNTS,
    *(name for names in ROLES.values() for name in names),
)
_SAMPLE = 20


@dataclass(frozen=True)
class DatedLayout:
    table: Table
    date: int
    clock: int | None = None
    """A separate column with the time of day."""
    count: int | None = None
    is_cumulative: bool = False

    def name(self, column: int) -> str:
        return self.table.header[column]


class Sheet:
    """A table that may have dates, with a sample of each column."""

    def __init__(self, path: Path, names: list[str], options: Options) -> None:
        self.table = table = open_table(
            path,
            names or ["Created"],
            replace(options, has_prose=True),
            respell=key,
            remedy=" Or name the column of dates, as in --date-column 'Found'.",
            hints=_NAMES,
            literal_first=True,
        )
        self.header = table.header
        self._samples = table.sample(_SAMPLE)

    def named(self, name: str) -> list[int]:
        """The columns that the user means by a name. Jira repeats a name for each value."""
        for fold in (name_key, key):
            if found := [at for at, cell in enumerate(self.header) if fold(cell) == fold(name)]:
                return found
        hint = suggest(name, filter(None, self.header), "columns")
        raise DataError(f"{self.table.place}: the header has no column '{name}'. {hint}")

    def among(self, names: tuple[str, ...]) -> list[int]:
        """The columns that have one of some names, in the order of the names."""
        keys = list(map(key, self.header))
        return [at for name in names for at, found in enumerate(keys) if found == key(name)]

    @property
    def is_export(self) -> bool:
        """Whether the header is that of a list of issues."""
        return bool(self.among((*trackers.IDS, *trackers.STATES, *trackers.OTHERS)))

    def has_dates(self, column: int, *, numbers: bool = False) -> bool:
        return any(written(cell, numbers=numbers) for cell in self._samples[column])

    def has_numbers(self, column: int) -> bool:
        cells = self._samples[column]
        return 2 * sum(map(is_number, cells)) > len(cells)

    def has_words(self, column: int) -> bool:
        """Whether a column holds text, and no number."""
        cells = self._samples[column]
        return bool(cells) and not any(map(is_number, cells))

    def step(self, column: int) -> int | None:
        """1 or −1 if the column numbers the rows, upwards or downwards, as in `W3` or `3`."""
        found = [re.fullmatch(r"\D*(\d{1,9})\s*", cell) for cell in self._samples[column]]
        steps = {int(b[1]) - int(a[1]) if a and b else 0 for a, b in pairwise(found)}
        return steps.pop() if len(found) >= MIN_PATTERN_ROWS and steps in ({1}, {-1}) else None

    def has_clocks(self, column: int) -> bool:
        day = written("2000-01-01")
        return any(day and with_clock(day, cell) for cell in self._samples[column])

    def date_column(self, *, any_name: bool) -> int | None:
        """The column with the dates of the failures. With `any_name`, any one column of dates."""
        for names in (trackers.CREATED, trackers.DATE):
            dated = [
                at
                for at in self.among(names)
                if self.has_dates(at, numbers=key(self.header[at]) not in ("time", "found"))
                and not (key(self.header[at]) == "time" and self.has_numbers(at))
            ]
            if dated:
                return self._only(dated) if names is trackers.CREATED else dated[0]
        dated = [at for at in range(len(self.header)) if self.has_dates(at)]
        if not any_name:
            dated = [at for at in dated if not trackers.LATER.search(key(self.header[at]))]
        return self._only(dated) if dated else None

    def _only(self, columns: list[int]) -> int:
        if len(columns) > 1:
            names = [self.header[at] for at in columns]
            raise DataError(
                f"{self.table.place}: the columns {listed(names)} all hold dates. Choose that of "
                f"the failures, as in --date-column '{names[0]}'."
            )
        return columns[0]


def find_dates(
    path: Path, named: NamedColumns, date: str | None, options: Options, *, required: bool
) -> tuple[Sheet, DatedLayout] | None:
    """The layout of a log with dates, or None if its times are numbers.

    A column of numbers named `time` or the like is preferred to one of dates, unless dates are
    `required` by an option.
    """
    if date and named.has_time:
        raise ArgumentError("Give --date-column, or a column of times, but not both.")
    names = [
        name for name in (date, named.time, named.interval, named.count, named.cumulative) if name
    ]
    try:
        sheet = Sheet(path, names, options)
    except DataError as error:
        if required or not (isinstance(error, NoHeader) or _has_header(path, named, options)):
            raise
        return None
    if not required and _numbers_below(sheet, path, named, options):
        return None
    if named.time and named.time in sheet.table.found:
        is_dated = sheet.has_dates(sheet.table.found[named.time])
        date = named.time if is_dated else None
    timed = sheet.among((*ROLES["time"], *ROLES["interval"]))
    if not date and (named.has_time or (not required and any(map(sheet.has_numbers, timed)))):
        if required:
            raise ArgumentError("The options for dates do not go with a column of times.")
        _check_oldest_first(sheet, named)
        return None
    if any(name not in sheet.table.found for name in names) and not required:
        return None  # the reader of numbers says which is missing
    count, is_cumulative = _count_column(sheet, named)
    column = sheet.named(date)[0] if date else sheet.date_column(any_name=count is not None)
    if column is None and not named.has_count:
        # If a column is named for dates, its first cell shows the user what is wrong.
        named_so = sheet.among((*trackers.CREATED, "date"))
        column = next((at for at in named_so if not sheet.has_numbers(at)), None)
    if column is None:
        _check_no_dates_meant(sheet, required)
        _check_not_counting_down(sheet, named)
        return None
    is_guess = count is not None and not named.has_count and key(sheet.header[count]) == "fault"
    if count is not None and is_guess and (sheet.is_export or sheet.step(count)):
        if not date:
            raise _may_count(sheet, count, column)
        count = None
    if count is None and not date:
        _check_no_counts(sheet, column)
    clocks = (
        at for at in sheet.among(("time", "uhrzeit")) if at != column and sheet.has_clocks(at)
    )
    return sheet, DatedLayout(
        sheet.table, column, next(clocks, None), count, is_cumulative and count is not None
    )


def _has_header(path: Path, named: NamedColumns, options: Options) -> bool:
    """Whether the file has the header of a log whose times are numbers."""
    try:
        open_log(path, named, options)
    except DataError as error:
        return not isinstance(error, NoHeader)
    return True


def _numbers_below(sheet: Sheet, path: Path, named: NamedColumns, options: Options) -> bool:
    """Whether what was taken for the header is only a title, above a log of numbers."""
    with suppress(DataError):
        layout = open_log(path, named, options)
        if layout.table.header_row > sheet.table.header_row:
            samples = layout.table.sample(_SAMPLE)
            cells = [cell for at in layout.columns.values() for cell in samples[at]]
            return bool(cells) and all(map(is_number, cells))
    return False


def _count_column(sheet: Sheet, named: NamedColumns) -> tuple[int | None, bool]:
    if name := named.count or named.cumulative:
        return sheet.named(name)[0], named.count is None
    for names in (_COUNTS, ROLES["cumulative"]):
        if found := [at for at in sheet.among(names) if not sheet.has_words(at)]:
            return found[0], names is ROLES["cumulative"]
    return None, False


def _check_no_counts(sheet: Sheet, date: int) -> None:
    """Refuse to take each row as one failure, beside a column that may count them."""
    for at, name in enumerate(() if sheet.is_export else sheet.header):
        is_suspect = _LIKE_A_COUNT.search(key(name)) or (
            len(sheet.header) == 2 and not sheet.step(at)
        )
        if at != date and name and is_suspect and sheet.has_numbers(at):
            raise _may_count(sheet, at, date)


def _may_count(sheet: Sheet, column: int, date: int) -> DataError:
    name = sheet.header[column]
    return DataError(
        f"{sheet.table.place}: the column '{name}' may count failures, or may not. Say "
        f"--count-column '{name}' for those of each row, --cumulative-column '{name}' for a "
        f"running total, or --date-column '{sheet.header[date]}' alone if each row is one failure."
    )


def _check_not_counting_down(sheet: Sheet, named: NamedColumns) -> None:
    """Refuse periods such as `W9`, `W8`, `W7`, which would be taken in the order of the rows."""
    for at in sheet.among((*trackers.DATE, "period", "sprint")):
        if sheet.step(at) == -1 and sheet.header[at] not in (named.count, named.cumulative):
            raise DataError(
                f"{sheet.table.place}: by the column '{sheet.header[at]}', the newest row comes "
                "first. Sort the rows oldest first, or give each a date."
            )


def _check_no_dates_meant(sheet: Sheet, required: bool) -> None:
    """Say why there is no column of dates, if the table or the options show that one is meant."""
    place = sheet.table.place
    if sheet.among((*ROLES["time"], *ROLES["interval"])) and not required:
        return
    if others := [name for at, name in enumerate(sheet.header) if sheet.has_dates(at)]:
        raise DataError(
            f"{place}: there are dates in {listed(others)}, but none says when a failure was "
            "found. Export the column Created or Opened too, or choose one, as in --date-column "
            f"'{others[0]}'."
        )
    if required:
        raise DataError(
            f"{place}: no column holds dates, and an option that was given needs them. If one "
            "does, name it, as in --date-column 'Found'."
        )


def _check_oldest_first(sheet: Sheet, named: NamedColumns) -> None:
    """Refuse intervals that would be added up backwards in time."""
    lengths = named.interval or (
        not named.time and sheet.among((*ROLES["interval"], "fault", "indicator"))
    )
    column = None
    with suppress(DataError):
        column = sheet.date_column(any_name=False)
    if not lengths or column is None:
        return
    cells = (cell for chunk in sheet.table.chunks([column]) for cell in chunk.cells(column))
    dates = [found for cell in cells if (found := written(cell, numbers=True))]
    if not dates:
        return
    for order in set.intersection(*(set(found.days) for found in dates)):
        if (days := [found.days[order] for found in dates]) == sorted(days):
            return
    raise DataError(
        f"{sheet.table.place}: by the column '{sheet.header[column]}', the rows are not in the "
        "order of time, so their intervals cannot be added up. Sort them oldest first, or say "
        f"--date-column '{sheet.header[column]}' to use the dates."
    )
