"""A failure log: the times of the failures, or their number in each period."""

from functools import cached_property
from typing import Self

import numpy as np
from msgspec import Struct, structs
from numpy.typing import ArrayLike

from relbound.errors import ArgumentError
from relbound.models.checks import MAX_COUNT, Floats, amount, amounts


class FailureLog(Struct, frozen=True, dict=True, kw_only=True):
    """The failures seen from time 0, the start of testing. Each was a new fault, and was fixed.

    Make one with `from_times`, `from_intervals` or `from_counts`.
    """

    end: float
    """When the observation ended."""
    times: tuple[float, ...] = ()
    """The failure times that are known, in order."""
    starts: tuple[float, ...] = ()
    stops: tuple[float, ...] = ()
    counts: tuple[int, ...] = ()
    """The periods in which failures were only counted. Periods without a failure are omitted."""
    periods: int = 0
    cubes: float = 0.0
    """The number of periods and the sum of the cubes of their lengths, empty ones included."""

    @classmethod
    def from_times(cls, times: ArrayLike, *, tail: float = 0) -> Self:
        """Make a log from failure times. `tail` is the failure-free time after the last."""
        at = amounts("times", times)
        if (np.diff(at) < 0).any():
            raise ArgumentError("times must never fall. For times between, use from_intervals.")
        return cls(end=float(at.max(initial=0)), times=tuple(at.tolist())).with_tail(tail)

    @classmethod
    def from_intervals(cls, intervals: ArrayLike, *, tail: float = 0) -> Self:
        return cls.from_times(np.cumsum(amounts("intervals", intervals)), tail=tail)

    @classmethod
    def from_counts(
        cls, counts: ArrayLike, lengths: ArrayLike | None = None, *, tail: float = 0
    ) -> Self:
        """Make a log from the failures in consecutive periods, of length 1 by default."""
        seen = amounts("counts", counts)
        if ((seen % 1 != 0) | (seen > MAX_COUNT)).any():
            raise ArgumentError(f"counts must be whole numbers, {MAX_COUNT:,} at most.")
        widths = np.ones(seen.size) if lengths is None else amounts("lengths", lengths)
        edges = np.append(0, np.cumsum(widths))
        if widths.size != seen.size or (np.diff(edges) <= 0).any():
            raise ArgumentError("lengths must hold one number above 0 for each count.")
        return cls(
            end=float(edges[-1]),
            starts=tuple(edges[:-1][seen > 0].tolist()),
            stops=tuple(edges[1:][seen > 0].tolist()),
            counts=tuple(map(int, seen[seen > 0])),
            periods=seen.size,
            cubes=float((widths**3).sum()),
        ).with_tail(tail)

    def with_tail(self, tail: float) -> Self:
        """Extend the log by a failure-free time. In a log of counts, that is one more period."""
        tail = amount("tail", tail, zero=True)
        if not self.end + tail:
            raise ArgumentError("The log covers no time. It needs a time, or a tail, above 0.")
        if not (tail and self.periods):
            return structs.replace(self, end=self.end + tail)
        return structs.replace(
            self, end=self.end + tail, periods=self.periods + 1, cubes=self.cubes + tail**3
        )

    @cached_property
    def failures(self) -> int:
        return len(self.times) + sum(self.counts)

    @property
    def tail(self) -> float:
        """The time at the end that is known to hold no failure."""
        return self.end - max((0.0, *self.times[-1:], *self.stops[-1:]))

    def cumulative(self) -> tuple[Floats, Floats]:
        """The cumulative failure curve: the times at which it rises, and its values there."""
        at = np.array(self.times + self.stops)
        order = np.argsort(at, kind="stable")
        totals = np.cumsum(np.append(np.ones(len(self.times)), self.counts)[order])
        is_last = np.diff(at[order], append=np.inf) > 0
        return at[order][is_last], totals[is_last]

    def stretches(self, most: int) -> list[tuple[float, float, int]]:
        """Split the log into up to `most` intervals with about equally many failures.

        Each is given as its start, its stop and its failures.
        """
        at, totals = self.cumulative()
        at, totals = at[at > 0], totals[at > 0]
        if not at.size:
            return []
        shares = np.linspace(0, self.failures, most + 1)[1:]
        last = np.unique(np.searchsorted(totals, np.rint(shares).clip(1)))
        stops = [*at[last[:-1]].tolist(), self.end]
        failures = map(int, np.diff(totals[last], prepend=0))
        return list(zip([0.0, *stops[:-1]], stops, failures, strict=True))
