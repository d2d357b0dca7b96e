"""Tests a sequence of tests for independence, and estimates their effective number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relbound.models.checks import Floats
from relbound.models.repeats import HashCounts, Words, copies, slot_hashes
from relbound.models.serial import Kind, serial_dependence

ALPHA = 0.005
"""The chance that independent tests fail any of the checks is at most this."""
MAX_HASHES = 1 << 15
_MAX_GROUPS = 8
_HASHES_PER_GROUP = 1 << 12
_MIN_IDENTICAL = 100
_MIN_POOL = 20


class Dependence(NamedTuple):
    kind: Kind
    series: int | None
    """The series that shows it, or None for tests as a whole."""
    effective: float
    """The number of independent tests that all the rows are worth."""


class Repeats:
    """Counts equal rows, whole and in parts, so that a column which jitters hides no copy.

    A row has `cycles` values of each input. The inputs are dealt into groups, and each group is
    counted alone and left out.
    """

    def __init__(self, width: int, cycles: int = 1) -> None:
        self._width, self._cycles = width, cycles
        groups = min(width, _MAX_GROUPS)
        self._edges = [width * group // groups for group in range(groups + 1)]
        parts = {1: 0, 2: 2}.get(groups, 2 * groups)
        self._parts = [HashCounts(_HASHES_PER_GROUP) for _ in range(parts)]
        self.whole = HashCounts(MAX_HASHES)
        self.rows = 0

    def add(self, rows: Words) -> Words:
        """Count some more rows, and return their hashes."""
        edges, groups = self._edges, len(self._edges) - 1
        sums = np.empty((groups, len(rows)), dtype=np.uint64)
        step = max(1, (1 << 15) // rows.shape[1])  # what fits the processor's cache
        for at in range(0, len(rows), step):
            hashes = slot_hashes(rows[at : at + step]).reshape(-1, self._cycles, self._width)
            for group in range(groups):
                part = hashes[:, :, edges[group] : edges[group + 1]]
                np.einsum("ijk->i", part, out=sums[group, at : at + step])
        whole = sums.sum(axis=0, dtype=np.uint64)
        self.whole.add(whole)
        for at, counts in enumerate(self._parts):
            counts.add(sums[at] if at < groups else whole - sums[at - groups])
        self.rows += len(rows)
        return np.asarray(whole)

    @property
    def are_identical(self) -> bool:
        return self.whole.hashes.size == 1 and self.rows >= _MIN_IDENTICAL

    def copied(self, alpha: float) -> list[float]:
        """The effective number of rows, by each way of counting that shows copies."""
        found = []
        for part in (self.whole, *self._parts):
            share = 0.5 if part is self.whole else 0.5 / len(self._parts)
            if times := copies(part.counts, self.rows, alpha * share):
                originals = np.ceil(part.counts / times).sum()
                found.append(float(self.rows * originals / part.counts.sum()))
        return found


@dataclass(frozen=True)
class Stretches:
    """Stretches of consecutive tests, laid end to end, with a row for each series of values."""

    values: Floats
    window: int
    """The number of tests in a stretch."""
    hashes: Words
    """The hash of each whole test."""
    pairs: Sequence[tuple[int, int]] = ()
    """Series of which one may continue the other, such as an input's last and first cycle."""


def stretch_starts(rows: int, wanted: int, stretches: int) -> tuple[list[int], int]:
    """Spread about `wanted` rows evenly over all. Return each stretch's start, and their length."""
    if rows <= wanted:
        return [0], rows
    return [rows * at // stretches for at in range(stretches)], wanted // stretches


def dependences(repeats: Repeats, sample: Stretches) -> list[Dependence]:
    """The tests that fail. The first is the one with the lowest effective number."""
    rows, (count, length) = repeats.rows, sample.values.shape
    found = [Dependence("repeats", None, each) for each in repeats.copied(ALPHA / 2)]
    series = np.vstack([sample.values, (sample.hashes >> np.uint64(11)).astype(np.float64)])
    signals = serial_dependence(series, sample.window, sample.pairs, ALPHA / 2)
    # Copies also show as correlation, but counting them gives the better estimate.
    copied = max((rows / each.effective for each in found), default=0)
    held = max((signal.inflation for signal in signals if signal.kind == "repeats"), default=0)
    for at, kind, inflation in signals:
        if inflation > 2 * (copied if kind == "repeats" else max(copied, held)):
            # Dependence that outlasts a stretch may also span the rows between two stretches.
            effective = (length if inflation > sample.window / 2 else rows) / inflation
            found.append(Dependence(kind, at if at < count else None, max(1.0, effective)))
    return sorted(found, key=lambda each: (math.ceil(each.effective), each.series is None))


def is_pool(counts: HashCounts, values: Floats) -> bool:
    """Whether tests repeat as if drawn from a short list of values out of a much larger space.

    Most values recur, although in some series of `values` they lie far apart and on no grid.
    Independent draws from such a list look the same, so this is no test of independence.
    """
    if np.count_nonzero(counts.counts > 1) < max(_MIN_POOL, counts.hashes.size / 4):
        return False
    for series in values:
        gaps = np.diff(np.unique(series[np.isfinite(series)]))
        if gaps.size >= _MIN_POOL and np.median(gaps) > 10 * gaps.min():
            return True
    return False
