"""Reads a failure log that has dates, such as a bug tracker's export."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relbound.errors import ArgumentError, DataError, counted, listed
from relbound.findings import Finding
from relbound.models.checks import MAX_COUNT, Floats, one_of
from relbound.models.growth import FailureLog
from relbound.studies.growth import trackers
from relbound.studies.growth.dated_layout import DatedLayout, Sheet, find_dates
from relbound.studies.growth.dated_rows import DateColumn, Periods, shown
from relbound.studies.growth.layout import MIN_PATTERN_ROWS, NamedColumns
from relbound.studies.growth.reader import MAX_TIMES, Dated, Reading, read_log
from relbound.studies.growth.row_filters import Conditions, RowFilter
from relbound.studies.growth.timeline import Effort, Timeline, effort_amounts, read_effort
from relbound.tables import Chunk, Options
from relbound.tables.dates import ORDERS

_MIN_GRAINS = 5
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True, kw_only=True)
class DateSettings:
    """The options that apply to a log with dates alone."""

    column: str | None = None
    order: str | None = None
    start: str | date | None = None
    end: str | date | None = None
    where: Conditions = field(default_factory=dict)
    exclude: Conditions = field(default_factory=dict)
    effort: Path | None = None
    effort_column: str | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            one_of("date order", self.order, ORDERS)


def read_table(path: Path, named: NamedColumns, dates: DateSettings, options: Options) -> Reading:
    """Read a failure log whose times are dates or numbers."""
    required = replace(dates, order=None) != DateSettings()
    if found := find_dates(path, named, dates.column, options, required=required):
        return _DatedReader(*found, named, dates, options).read()
    return read_log(path, named, options)


class _DatedReader:
    def __init__(
        self,
        sheet: Sheet,
        layout: DatedLayout,
        named: NamedColumns,
        settings: DateSettings,
        options: Options,
    ) -> None:
        self._layout, self._named, self._settings, self._options = layout, named, settings, options
        self._label = layout.table.label
        self._filter = RowFilter(sheet, settings.where, settings.exclude)
        self._dates = DateColumn(layout.table, layout.date, layout.clock)
        self._effort_column = None
        if settings.effort_column and settings.effort is None:
            if layout.count is None:
                raise ArgumentError(
                    "Each row of this log is a failure, so it cannot hold the effort of the days "
                    "without one. Give a table of dates and effort as --effort."
                )
            self._effort_column = sheet.named(settings.effort_column)[0]
        self._rows, self._left_out = 0, Counter[str]()
        self._warnings: list[Finding] = []
        read = (layout.date, layout.clock, layout.count, self._effort_column)
        self._columns = {at for at in read if at is not None} | self._filter.columns
        # An export has many columns that say nothing on growth. A table made for it has not.
        others = () if sheet.is_export else enumerate(sheet.header)
        if ignored := [
            n for at, n in others if n and at not in self._columns and not sheet.step(at)
        ]:
            self._warnings.append(
                Finding("ignored-columns", f"ignored columns: {listed(ignored)}.")
            )

    def read(self) -> Reading:
        counts, amounts = self._read_rows()
        self._dates.settle(self._settings.order)
        is_total = self._layout.is_cumulative
        periods = self._dates.periods(
            "failures" if self._layout.count is None else "totals" if is_total else "periods"
        )
        effort = self._effort(periods, amounts)
        timeline = Timeline(self._start(periods, effort), effort)
        if is_total:
            periods, counts = self._differences(periods, counts, timeline.start)
        elif self._layout.count is not None:
            self._warnings += self._doubts_on_counts(periods, counts, effort)
        periods, counts, end = self._window(periods, counts, timeline.start)
        if effort:
            self._check_effort(periods, counts, end, timeline, effort)
        warnings = (*self._filter.warnings(), *self._warnings)
        span = end - timeline.start
        grains = {None: (7, 1), "day": (7,)}.get(periods.name, ()) if effort is None else ()
        return Reading(
            self._log(periods, counts, end, timeline),
            self._description(periods, effort),
            tuple(Finding(found.id, f"{self._label}: {found.text}") for found in warnings),
            Dated(
                timeline,
                end,
                self._dates.is_utc,
                self._rows,
                dict(+self._left_out),
                next((grain for grain in grains if span >= _MIN_GRAINS * grain), 0),
            ),
        )

    def _read_rows(self) -> tuple[NDArray[np.int64], Floats]:
        """The failures and the effort of each row that is kept."""
        layout, counts, amounts = self._layout, [np.zeros(0, np.int64)], [np.zeros(0)]
        columns = self._columns | ({0} if layout.count is None else set())  # 0 may hold a footer
        for chunk in layout.table.chunks(sorted(columns), named=True):
            if layout.count is None:
                firsts = enumerate(chunk.cells(0))
                chunk = chunk.only([at for at, cell in firsts if not trackers.FOOTER.match(cell)])
            indices = self._filter.kept(chunk)
            self._dates.add(chunk, indices)
            self._rows += len(chunk)
            self._left_out["filtered"] += len(chunk) - len(indices)
            if self._rows > MAX_TIMES:
                raise DataError(
                    f"{self._label} has more than the limit of {MAX_TIMES:,} dated rows."
                )
            if indices:
                counts.append(self._counts(kept := chunk.only(indices)))
                if self._effort_column is not None:
                    amounts.append(effort_amounts(kept, self._effort_column))
        if not self._rows:
            raise DataError(f"{self._label} has no rows below its header.")
        if self._rows == self._left_out["filtered"]:
            unmatched = self._filter.unmatched
            hint = f" No row matches {listed(unmatched)}." if unmatched else ""
            raise DataError(f"{self._label}: --where and --exclude leave none of its rows.{hint}")
        return np.concatenate(counts), np.concatenate(amounts)

    def _counts(self, chunk: Chunk) -> NDArray[np.int64]:
        if (column := self._layout.count) is None:
            self._filter.watch(chunk)
            return np.ones(len(chunk), np.int64)
        wanted = f"a whole number from 0 to {MAX_COUNT:,}"
        values = chunk.integers(column, np.int64, wanted=wanted)
        if (is_wrong := (values < 0) | (values > MAX_COUNT)).any():
            raise chunk.refusal(int(is_wrong.argmax()), column, wanted)
        return values

    def _effort(self, periods: Periods, amounts: Floats) -> Effort | None:
        settings = self._settings
        if settings.effort is not None:
            options = replace(self._options, sheet=None)
            return read_effort(settings.effort, settings.effort_column, settings.order, options)
        if self._effort_column is None:
            return None
        return Effort.of(periods, amounts, self._layout.name(self._effort_column), "")

    def _differences(
        self, periods: Periods, totals: NDArray[np.int64], start: float
    ) -> tuple[Periods, NDArray[np.int64]]:
        """Turn running totals into the failures since the date before."""
        order = np.lexsort((totals, periods.stops))
        stops, totals = periods.stops[order], totals[order]
        is_last = np.diff(stops, append=np.inf) > 0
        stops, counts = stops[is_last], np.diff(totals[is_last], prepend=0)
        if (counts < 0).any():
            name = self._layout.name(self._layout.count or 0)
            raise DataError(
                f"{self._label}, column '{name}': a running total cannot fall, as it does by "
                f"{shown(stops[counts.argmin()] - 1)}. Say --count-column '{name}' if these are "
                "counts per period."
            )
        starts = np.append(min(start, stops[0] - 1e-6), stops[:-1])
        return Periods(starts, stops, periods.name), counts

    def _doubts_on_counts(
        self, periods: Periods, counts: NDArray[np.int64], effort: Effort | None
    ) -> Iterator[Finding]:
        name = self._layout.name(self._layout.count or 0)
        steps = np.diff(counts[periods.starts.argsort(kind="stable")])
        is_like_total = (steps >= 0).all() and 2 * (steps > 0).sum() > counts.size
        if counts.size >= MIN_PATTERN_ROWS and is_like_total and not self._named.has_count:
            yield Finding(
                "counts-look-cumulative",
                f"'{name}' never falls. If it is a running total, say "
                f"--cumulative-column '{name}'.",
            )
        starts, stops = np.unique(periods.starts), np.unique(periods.stops)
        if starts.size < counts.size:
            yield Finding("repeated-dates", "several rows have the same date. They were added up.")
        if effort is None and (missing := int((starts[1:] - stops[:-1]).clip(0).sum())):
            yield Finding(
                "missing-dates",
                f"no row covers {counted(missing, 'day')}, which count as tested without a "
                "failure. If they were not, give the effort.",
            )

    def _start(self, periods: Periods, effort: Effort | None) -> float:
        if self._settings.start is not None:
            return self._dates.option("--start", self._settings.start)[0]
        start = float(periods.starts.min())
        if effort:
            return float(effort.days[0])
        if self._layout.count is None:
            start = float(np.floor(start))
            text = (
                f"time counts from {shown(start)}, the day of the first failure. If testing began "
                "earlier, give that date as --start."
            )
            self._warnings.append(Finding("default-start", text))
        return start

    def _window(
        self, periods: Periods, counts: NDArray[np.int64], start: float
    ) -> tuple[Periods, NDArray[np.int64], float]:
        """Keep the rows from the start to the end, and find the end."""
        starts, stops = periods.starts, periods.stops
        end, last, is_late = start, np.inf, np.zeros(starts.size, bool)
        if self._settings.end is not None:
            end, has_clock = self._dates.option("--end", self._settings.end)
            # The failures of the last day count, but not the hours after them, which may not have
            # been tested yet.
            last = end if has_clock else end + 1
            is_late = starts > last if has_clock and periods.name is None else starts >= last
            if last <= start:
                raise ArgumentError(f"--end is {shown(end)}, but the log starts at {shown(start)}.")
        is_early = starts < (np.floor(start) if periods.name == "day" else start)
        if self._settings.start is None and counts[is_early].any():  # it is that of the effort
            raise DataError(
                f"{self._label} has a failure on {shown(np.floor(starts.min()))}, but the effort "
                f"begins on {shown(start)}. Add the earlier effort, or give --start."
            )
        self._left_out.update(before_start=int(is_early.sum()), after_end=int(is_late.sum()))
        for id, is_out, text in (
            ("failures-before-start", is_early, "before --start, and left out. Add them to N."),
            ("failures-after-end", is_late, "after --end, and left out. They may refute the fits."),
        ):
            if lost := int(counts[is_out].sum()):
                self._warnings.append(Finding(id, f"{counted(lost, 'failure')} dated {text}"))
        is_kept = ~(is_early | is_late)
        starts, stops = starts[is_kept].clip(start), stops[is_kept].clip(max=last)
        if (end := float(stops.max(initial=end))) <= start:
            raise DataError(
                f"{self._label} has no row after the start, {shown(start)}. Check --start."
            )
        return Periods(starts, stops, periods.name), counts[is_kept], end

    def _check_effort(
        self,
        periods: Periods,
        counts: NDArray[np.int64],
        end: float,
        line: Timeline,
        effort: Effort,
    ) -> None:
        if end > effort.days[-1] or not line.times(np.array(end)):
            raise DataError(
                f"{self._label} runs from {shown(line.start)} to {shown(end)}, but the effort is "
                f"given from {shown(effort.days[0])} up to {shown(effort.days[-1])}, or is all 0. "
                "Give it for the whole log, with 0 where nothing was tested, or give an earlier "
                "--end."
            )
        starts = periods.starts
        is_idle = line.times(np.maximum(periods.stops, starts + 1e-6)) <= line.times(starts)
        if idle := int(counts[is_idle].sum()):
            first = shown(np.floor(starts[is_idle & (counts > 0)].min()))
            text = (
                f"{counted(idle, 'failure')} came on days without effort, first on "
                f"{first}. Each counts in the last period with effort before it."
            )
            self._warnings.append(Finding("failures-without-effort", text))

    def _log(
        self, periods: Periods, counts: NDArray[np.int64], end: float, line: Timeline
    ) -> FailureLog:
        if line.effort and self._layout.count is None:
            # It is not known how the effort was spread within one of its periods.
            days = np.unique(np.append(line.effort.days, line.start).clip(line.start, end))
            at = days.searchsorted(periods.starts, side="right").clip(1, days.size - 1)
            periods = Periods(days[:-1], days[1:], "period")
            counts = np.bincount(at - 1, minlength=days.size - 1)
        if periods.name is None:
            times = np.sort(line.times(periods.stops))
            return FailureLog(end=float(line.times(np.array(end))), times=tuple(times.tolist()))
        days = np.concatenate([[line.start, end], periods.starts, periods.stops])
        if periods.name == "day":
            days = np.append(days, np.arange(np.ceil(line.start), end))
        edges = np.unique(line.times(days))
        cells = (edges.searchsorted(line.times(periods.stops)) - 1).clip(0)
        return FailureLog.from_counts(np.bincount(cells, counts, edges.size - 1), np.diff(edges))

    def _description(self, periods: Periods, effort: Effort | None) -> str:
        layout = self._layout
        order = f", {_ORDERS[self._dates.order]}" if self._dates.has_numeric_order else ""
        name = f"'{layout.name(layout.date)}'"
        if layout.clock is not None:
            name += f" with '{layout.name(layout.clock)}'"
        if layout.count is None:
            parts = [f"{name} is the {periods.name or 'date and time'} of each failure{order}"]
        else:
            meaning = "the running total of failures" if layout.is_cumulative else "its failures"
            parts = [
                f"{name} is the date of each {periods.name}{order}",
                f"'{layout.name(layout.count)}' is {meaning}",
            ]
        parts += [effort.description] if effort else []
        return f"{layout.table.description}. {'; '.join(parts)}."
