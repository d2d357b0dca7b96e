"""Reads a failure log whose times are numbers. Only the rows with a failure are kept in memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relbound.errors import DataError, listed
from relbound.findings import Finding
from relbound.models.checks import MAX_AMOUNT, MAX_COUNT, Floats, are_amounts
from relbound.models.growth import FailureLog
from relbound.studies.growth.layout import MIN_PATTERN_ROWS, Layout, NamedColumns, open_log
from relbound.studies.growth.timeline import Timeline
from relbound.tables import Chunk, Options

MAX_TIMES = 1_000_000
MAX_PERIODS = 100_000
"""The limit on the periods that have a failure."""

_Flags = NDArray[np.bool_]
_TRUTHS = {"true": 1, "false": 0}


@dataclass(frozen=True)
class Dated:
    """How a log's times relate to the calendar. Moments are in days, as in `dated_rows`."""

    timeline: Timeline
    end: float
    is_utc: bool
    rows: int
    left_out: dict[str, int]
    grain: float
    """The rhythm of work, a day or a week, that the tests of a fit must not mistake for misfit."""


@dataclass(frozen=True)
class Reading:
    log: FailureLog
    description: str
    warnings: tuple[Finding, ...] = ()
    dated: Dated | None = None


def read_log(path: Path, named: NamedColumns, options: Options) -> Reading:
    layout = open_log(path, named, options)
    reader = _Reader(layout)
    for chunk in layout.table.chunks(sorted(layout.columns.values())):
        reader.add(chunk)
    log = reader.finish()
    return Reading(log, layout.description, tuple(reader.warnings()))


def _first(flags: _Flags) -> int | None:
    """The index of the first flag that is set, if any is."""
    return int(flags.argmax()) if flags.any() else None


def _rounding(*columns: Floats) -> float:
    """The largest gap that rounding can leave between an interval and a difference of totals."""
    units = [
        next((unit for unit in 10.0 ** -np.arange(10) if _is_multiple(values, unit)), 0.0)
        for values in columns
    ]
    return 0.0 if min(units) == 1 else 1.5 * max(unit for unit in units if unit < 1)


def _is_multiple(values: Floats, unit: float) -> bool:
    return bool((abs(values / unit - np.rint(values / unit)) < 1e-4).all())


class _Steps:
    """Tracks how a column changes from row to row, to detect a misleading name."""

    def __init__(self) -> None:
        self._last: list[float] = []
        self._rows = self._rises = self._falls = 0
        self._numbers_rows = True

    def add(self, values: Floats) -> None:
        steps = np.diff(np.append(self._last, values))
        self._rises += int((steps > 0).sum())
        self._falls += int((steps < 0).sum())
        self._numbers_rows &= bool((values == np.arange(len(values)) + self._rows + 1).all())
        self._rows += len(values)
        self._last = [values[-1]]

    @property
    def is_like_total(self) -> bool:
        return self._rows >= MIN_PATTERN_ROWS and not self._falls and 2 * self._rises > self._rows

    @property
    def is_numbering(self) -> bool:
        return self._rows >= MIN_PATTERN_ROWS and self._numbers_rows


class _Reader:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._columns = layout, layout.columns
        self._rows = self._periods = self._failures = self._first_row = self._first_gap = 0
        self._last_row = layout.table.header_row
        self._end = self._cubes = self._first_stop = 0.0
        self._times: list[float] = []
        self._starts: list[float] = []
        self._stops: list[float] = []
        self._counts: list[int] = []
        self._length_steps, self._count_steps = _Steps(), _Steps()

    def add(self, chunk: Chunk) -> None:
        edges = self._edges(chunk)
        starts, stops, counts = edges[:-1], edges[1:], self._counted(chunk)
        if (at := _first((counts > 0) & (stops <= starts))) is not None:
            role, message = self._layout.time_role, "the period has failures, but no length."
            if role == "time":
                option = self._layout.option("interval", role)
                message += f" If the column holds lengths, say {option}."
            raise chunk.error(at, self._columns[role], message)
        self._check_numbers(chunk)
        self._times += stops[self._ends_in_failure(chunk)].tolist()
        self._starts += starts[counts > 0].tolist()
        self._stops += stops[counts > 0].tolist()
        self._counts += counts[counts > 0].tolist()
        for kept, most, what in (
            (self._times, MAX_TIMES, "failure times. Count them per period"),
            (self._counts, MAX_PERIODS, "periods with a failure. Make the periods longer"),
        ):
            if len(kept) > most:
                raise DataError(
                    f"{self._layout.table.label} has more than the limit of {most:,} {what}."
                )
        if not self._rows:
            self._first_row, self._first_stop = chunk.rows[0], float(stops[0])
        rows = np.append(self._last_row, chunk.rows)
        if (at := _first(np.diff(rows) > 1)) is not None:
            self._first_gap = self._first_gap or int(rows[at]) + 1
        self._rows, self._last_row = self._rows + len(chunk), chunk.rows[-1]
        self._periods += int((stops > starts).sum())
        self._cubes += float(((stops - starts) ** 3).sum())
        self._end, self._failures = float(stops[-1]), self._failures + int(counts.sum())

    def _amounts(self, chunk: Chunk, role: str) -> Floats:
        column, wanted = (
            self._columns[role],
            f"a number from 0 to {MAX_AMOUNT:g}, the time in any unit",
        )
        values = chunk.reals(column, wanted=wanted)
        if (at := _first(~are_amounts(values))) is not None:
            hint = " Give a time without failure as --tail, and remove its row."
            raise chunk.refusal(at, column, wanted, hint if values[at] < 0 else "")
        return values

    def _edges(self, chunk: Chunk) -> Floats:
        """The time before the first row, and after each."""
        layout, lengths = self._layout, np.ones(len(chunk))
        if "interval" in self._columns:
            self._length_steps.add(lengths := self._amounts(chunk, "interval"))
        if "time" not in self._columns:
            edges = np.cumsum(np.append(self._end, lengths))
            if (at := _first(edges[1:] > MAX_AMOUNT)) is not None:
                message = f"the times add up to more than {MAX_AMOUNT:g}. Use a larger unit."
                raise chunk.error(at, self._columns["interval"], message)
            return edges
        edges = np.append(self._end, self._amounts(chunk, "time"))
        steps = np.diff(edges)
        if (at := _first(steps < 0)) is not None:
            raise chunk.error(
                at,
                self._columns["time"],
                f"a running total cannot fall, as here from {edges[at]:.15g} to "
                f"{edges[at + 1]:.15g}. Sort the rows, or say "
                f"{layout.option('interval', 'time')} if these are the times between them.",
            )
        if "interval" in self._columns:
            slack = _rounding(edges, lengths) + 1e-12 * edges[1:]
            if (at := _first(abs(steps - lengths) > slack)) is not None:
                raise self._conflict(chunk, at, ("time", "interval"), steps[at], lengths[at])
        return edges

    def _whole(self, chunk: Chunk, role: str) -> NDArray[np.int64]:
        column, wanted = self._columns[role], f"a whole number from 0 to {MAX_COUNT:,}"
        values = chunk.integers(column, np.int64, wanted=wanted)
        if (at := _first((values < 0) | (values > MAX_COUNT))) is not None:
            raise chunk.refusal(at, column, wanted)
        return values

    def _counted(self, chunk: Chunk) -> NDArray[np.int64]:
        counts = np.zeros(len(chunk), np.int64)
        if "count" in self._columns:
            counts = self._whole(chunk, "count")
            self._count_steps.add(counts.astype(np.float64))
        if "cumulative" not in self._columns:
            return counts
        steps = np.diff(self._whole(chunk, "cumulative"), prepend=self._failures)
        if "count" in self._columns and (at := _first(steps != counts)) is not None:
            raise self._conflict(chunk, at, ("cumulative", "count"), steps[at], counts[at])
        if (at := _first(steps < 0)) is not None:
            raise chunk.error(
                at,
                self._columns["cumulative"],
                "a running total cannot fall. Sort the rows, or say "
                f"{self._layout.option('count', 'cumulative')} if these are counts per period.",
            )
        return steps

    def _conflict(
        self, chunk: Chunk, at: int, roles: tuple[str, str], step: float, stated: float
    ) -> DataError:
        layout, (total, part) = self._layout, roles
        return chunk.error(
            at,
            self._columns[total],
            f"it grows by {step:.12g}, but '{layout.name(part)}' is {stated:.12g}. Correct one, or "
            f"choose with {layout.option(total)} or {layout.option(part)}.",
        )

    def _ends_in_failure(self, chunk: Chunk) -> _Flags:
        if (column := self._columns.get("indicator")) is None:
            return np.full(len(chunk), not self._layout.has_counts)
        values = chunk.integers(column, np.int64, words=_TRUTHS, wanted="0 or 1")
        if (at := _first((values < 0) | (values > 1))) is not None:
            raise chunk.refusal(at, column, "0 or 1")
        return values > 0

    def _check_numbers(self, chunk: Chunk) -> None:
        if "number" not in self._columns:
            return
        expected = np.arange(len(chunk)) + self._rows + 1
        if (at := _first(self._whole(chunk, "number") != expected)) is not None:
            option = self._layout.option(self._layout.time_role)
            hint = f" If no row is missing, say {option} to read that alone."
            raise chunk.refusal(at, self._columns["number"], f"failure {expected[at]}", hint)

    def finish(self) -> FailureLog:
        layout = self._layout
        if not self._rows:
            raise DataError(
                f"{layout.table.label} has no rows below its header. For a time without any "
                "failure, write it as one period with the count 0."
            )
        place = f"{layout.table.label}, rows {self._first_row} to {self._last_row}, column"
        is_full_rsrat = self._columns.keys() >= {"count", "indicator"}
        if layout.is_rsrat and self._length_steps.is_like_total and not is_full_rsrat:
            raise DataError(f"{place} '{layout.name('interval')}': {self._cumulative_lengths_hint}")
        if self._count_steps.is_numbering and not layout.named.has_count and len(self._columns) < 3:
            raise DataError(
                f"{place} '{layout.name('count')}': it runs 1, 2, 3, as if it numbered the "
                f"failures. If so, rename it FN. Otherwise say {layout.option('count')}."
            )
        return FailureLog(
            end=self._end,
            times=tuple(self._times),
            starts=tuple(self._starts),
            stops=tuple(self._stops),
            counts=tuple(self._counts),
            periods=self._periods if self._counts else 0,
            cubes=self._cubes if self._counts else 0.0,
        )

    @property
    def _cumulative_lengths_hint(self) -> str:
        layout = self._layout
        return (
            "it never falls, like a running total, but its header makes it the length of an "
            f"interval. Say {layout.option('time', 'interval')} or {layout.option('interval')}."
        )

    def warnings(self) -> Iterator[Finding]:
        layout = self._layout

        def finding(id: str, text: str) -> Finding:
            return Finding(id, f"{layout.table.label}: {text}")

        if layout.ignored:
            yield finding("ignored-columns", f"ignored columns: {listed(layout.ignored)}.")
        if self._length_steps.is_like_total and not (
            layout.named.has_time or "time" in self._columns
        ):
            yield finding(
                "intervals-look-cumulative",
                f"check the column '{layout.name('interval')}': {self._cumulative_lengths_hint}",
            )
        is_checked = layout.named.has_count or "cumulative" in self._columns
        if self._count_steps.is_like_total and not is_checked:
            yield finding(
                "counts-look-cumulative",
                f"'{layout.name('count')}' never falls. If it is a running total, say "
                f"{layout.option('cumulative', 'count')}.",
            )
        if self._first_gap and len(layout.table.header) == 1:
            remedy = "write 0 for a period without a failure" if layout.has_counts else "fill it in"
            yield finding(
                "empty-row",
                f"row {self._first_gap} is empty, and empty rows are ignored. If a value of "
                f"'{layout.table.header[0]}' is missing there, {remedy}.",
            )
        if self._rows >= MIN_PATTERN_ROWS and self._first_stop > self._end / 2:
            yield finding(
                "late-first-row",
                "the first row takes more than half of the time. Times must count from the start "
                "of testing, not from that of a clock or a calendar.",
            )
