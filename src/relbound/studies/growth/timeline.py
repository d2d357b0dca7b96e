"""Turns dates into test time, and back. Test time is days, or the effort that a table gives."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

import numpy as np

from relbound.errors import DataError
from relbound.models.checks import MAX_AMOUNT, Floats, are_amounts
from relbound.studies.growth import trackers
from relbound.studies.growth.dated_layout import Sheet
from relbound.studies.growth.dated_rows import DAY, ZERO, DateColumn, Periods
from relbound.tables import Chunk, Options

_LAST_DAY = (date.max - ZERO.date()).days


@dataclass(frozen=True)
class Effort:
    """The effort spent by each of some days. Between them it is interpolated."""

    days: Floats
    totals: Floats
    unit: str
    description: str

    @classmethod
    def of(cls, periods: Periods, amounts: Floats, unit: str, label: str) -> Self:
        days = np.union1d(periods.starts, periods.stops)
        spent = np.bincount(days.searchsorted(periods.stops), amounts, days.size)
        said = f"'{unit}'{label} is the test effort of each {periods.name}, and 0 without a row"
        return cls(days, np.cumsum(spent).astype(np.float64), unit, said)


def effort_amounts(chunk: Chunk, column: int) -> Floats:
    wanted = f"a number from 0 to {MAX_AMOUNT:g}, the test effort in any unit"
    values = chunk.reals(column, wanted=wanted)
    if not (is_valid := are_amounts(values)).all():
        raise chunk.refusal(int(is_valid.argmin()), column, wanted)
    return values


def read_effort(path: Path, name: str | None, order: str | None, options: Options) -> Effort:
    """Read a table of dates and the effort at each. Rows of the same date are added."""
    sheet = Sheet(path, [name] if name else [], options)
    table = sheet.table
    dated = (at for at in sheet.among(trackers.DATE) if sheet.has_dates(at, numbers=True))
    if (column := next(dated, None)) is None and (
        column := sheet.date_column(any_name=True)
    ) is None:
        raise DataError(f"{table.place}: no column holds dates. Effort needs a date in each row.")
    numeric = [at for at in range(len(sheet.header)) if at != column and sheet.has_numbers(at)]
    found = sheet.named(name) if name else sheet.among(trackers.EFFORT) or numeric
    if len(found) != 1:
        example = sheet.header[found[0]] if found else "hours"
        raise DataError(
            f"{table.place}: {'several columns may hold' if found else 'no column holds'} the "
            f"effort. Name one, as in --effort-column '{example}'."
        )
    dates, amounts = DateColumn(table, column), [np.zeros(0)]
    for chunk in table.chunks(sorted({column, found[0]})):
        dates.add(chunk, list(range(len(chunk))))
        amounts.append(effort_amounts(chunk, found[0]))
    dates.settle(order)
    periods = dates.periods("periods")
    return Effort.of(periods, np.concatenate(amounts), sheet.header[found[0]], f" of {table.label}")


@dataclass(frozen=True)
class Timeline:
    start: float
    """The day on which test time is 0."""
    effort: Effort | None = None

    def times(self, days: Floats) -> Floats:
        if self.effort is None:
            return days - self.start
        table = self.effort.days, self.effort.totals
        return np.asarray(np.interp(days, *table) - np.interp(self.start, *table))

    def day(self, time: float) -> float:
        """The first moment by which a test time is reached.

        Beyond the table of effort, testing is taken to go on at the table's mean effort per day.
        """
        if self.effort is None or time <= 0:
            return self.start + time
        days = np.append(self.start, self.effort.days[self.effort.days > self.start])
        totals = self.times(days)
        if time > totals[-1]:
            return float(self.start + (days[-1] - self.start) * time / totals[-1])
        at = int(totals.searchsorted(time))
        return float(np.interp(time, totals[at - 1 : at + 1], days[at - 1 : at + 1]))

    def date(self, time: float) -> str | None:
        """The date on which a test time is reached, or None if that is after the year 9999."""
        day = self.day(time)
        return (ZERO + day * DAY).date().isoformat() if day < _LAST_DAY else None
