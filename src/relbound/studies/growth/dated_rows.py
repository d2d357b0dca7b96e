"""Reads a column of dates as days on one clock, and works out the period that each row covers."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal

import numpy as np

from relbound.errors import ArgumentError, DataError
from relbound.models.checks import Floats
from relbound.tables import Chunk, Table
from relbound.tables.dates import Ambiguous, Written, order_of, with_clock, written
from relbound.tables.options import quoted

ZERO, DAY = datetime(2000, 1, 1), timedelta(days=1)
"""Moments are held as the days since `ZERO`."""
_WANTED = "a date with its year, such as 2024-03-05 or 05/Mar/24 2:22 PM"


def shown(day: float) -> str:
    """A moment in ISO 8601, to the second. Midnight is shown as its date."""
    moment = ZERO + timedelta(seconds=round(day * 86_400))
    return moment.isoformat().removesuffix("T00:00:00")


@dataclass(frozen=True)
class Periods:
    """The period of each row, from `starts` to `stops`. They are equal if the time is known."""

    starts: Floats
    stops: Floats
    name: str | None
    """What one period is, such as `week`. None if the times are known."""


class DateColumn:
    """Gathers a column's dates chunk by chunk. Only all of them show how to read any one."""

    def __init__(self, table: Table, column: int, clock: int | None = None) -> None:
        self._table, self._column, self._clock = table, column, clock
        self._rows: list[int] = []
        self._cells: list[str] = []
        self._dates: list[Written] = []
        self._is_kept: list[bool] = []
        self.order = "ymd"
        self.is_utc = False
        """Whether any time has a zone. All are then converted to UTC."""

    def add(self, chunk: Chunk, kept: list[int]) -> None:
        """A row that is not `kept` needs no date, but may settle the order of day and month."""
        wanted = set(kept)
        clocks = chunk.cells(self._clock) if self._clock is not None else [""] * len(chunk)
        for at, (cell, clock) in enumerate(zip(chunk.cells(self._column), clocks, strict=True)):
            found, column, expected = written(cell, numbers=True), self._column, _WANTED
            if found and clock and self._clock is not None:
                found, column, expected = with_clock(found, clock), self._clock, "a time of day"
            if found:
                self._rows.append(chunk.rows[at])
                self._cells.append(cell)
                self._dates.append(found)
                self._is_kept.append(at in wanted)
            elif at in wanted:
                raise chunk.refusal(at, column, expected)

    def _error(self, index: int, message: str) -> DataError:
        name = quoted(self._table.header[self._column])
        return DataError(f"{self._table.label}, row {self._rows[index]}, column {name}: {message}")

    def settle(self, order: str | None) -> None:
        try:
            self.order = order_of(self._cells, self._dates, order)
        except Ambiguous as problem:
            raise self._error(problem.index, str(problem)) from None
        zones = [found.zone for found in self._dates if found.zone is not None]
        for index, found in enumerate(self._dates if len(set(zones)) > 1 else ()):
            if isinstance(found.zone, str):
                message = (
                    f"the zone {found.zone} is unknown. Write it as an offset, such as +01:00."
                )
                raise self._error(index, message)
        self.is_utc = any(isinstance(zone, timedelta) for zone in zones)

    @property
    def has_numeric_order(self) -> bool:
        """Whether the order of day and month mattered."""
        return any(len(set(d.days.values())) > 1 or len(d.days) < 3 for d in self._dates)

    def _days(self, moment: datetime, zone: timedelta | str | None) -> float:
        if isinstance(zone, timedelta) and self.is_utc:
            moment -= zone
        return (moment - ZERO) / DAY

    def option(self, flag: str, value: str | date) -> tuple[float, bool]:
        """The moment that an option gives, and whether it has a time of day."""
        found = written(str(value))
        if found is None:
            raise ArgumentError(f"{flag} must be a date, such as 2024-03-05, not {value!r}.")
        orders = [order for order in found.days if order != "ymd"] or ["ymd"]
        if self.has_numeric_order and self.order in found.days:
            orders = [self.order]
        if len({found.days[order] for order in orders}) > 1:
            raise ArgumentError(
                f"{flag} {value} could have its day or its month first. Write it as "
                f"{' or '.join(str(found.days[order]) for order in orders)}."
            )
        return self._days(found.moment(orders[0]), found.zone), found.clock is not None

    def periods(self, rows: Literal["failures", "periods", "totals"]) -> Periods:
        """The periods of the rows that are kept.

        A failure without a time lies somewhere in its day. If the rows are `periods`, dates that
        are whole weeks or months apart begin periods of that length. `totals` run up to their date.
        """
        dates = [found for found, kept in zip(self._dates, self._is_kept, strict=True) if kept]
        if all(d.clock is not None for d in dates) and any(d.clock for d in dates):
            moments = np.array([self._days(d.moment(self.order), d.zone) for d in dates])
            if rows == "failures":
                return Periods(moments, moments, None)
            if (step := np.diff(np.unique(moments)).min(initial=1)) < 0.5:
                stops = moments if rows == "totals" else _to_seconds(moments + step)
                return Periods(_to_seconds(stops - step), stops, "period")
        days = [found.days[self.order] for found in dates]
        starts = np.array([(day - ZERO.date()).days for day in days], np.float64)
        spans = {found.span for found in dates}
        gaps = np.diff(np.unique(starts)).astype(int) if rows != "failures" else np.zeros(0, int)
        if rows == "totals" and spans == {"day"}:
            return Periods(starts + 1 - (gaps[0] if gaps.size else 1), starts + 1, "period")
        if gaps.size and gaps.min() >= 28 and all((day + DAY).day == 1 for day in days):
            return Periods(starts + 1 - [day.day for day in days], starts + 1, "month")
        is_monthly = gaps.size and gaps.min() in range(28, 32) and len({d.day for d in days}) == 1
        if spans == {"month"} or is_monthly:
            return Periods(starts, starts + [_month_length(day) for day in days], "month")
        length = 7 if spans == {"week"} else math.gcd(*gaps.tolist()) or 1
        if length % 7 and (gaps.size < 3 or (gaps > length).any()):
            length = 1
        if re.search(r"(?<![a-z])end|ending", self._table.header[self._column].casefold()):
            starts -= length - 1  # as in `Week ending`
        return Periods(starts, starts + length, {1: "day", 7: "week"}.get(length, f"{length} days"))


def _to_seconds(days: Floats) -> Floats:
    return np.rint(days * 86_400) / 86_400


def _month_length(day: date) -> int:
    return ((day.replace(day=28) + 4 * DAY).replace(day=1) - DAY).day
