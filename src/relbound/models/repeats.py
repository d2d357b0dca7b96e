"""Counts equal tests in bounded memory, and tells copies from repeats that come by chance.

How often values repeat says nothing by itself, since any rate fits some distribution. What no
distribution gives is counts that are too regular, such as many values that occur exactly twice.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relbound.models.checks import Floats

Words = NDArray[np.uint64]
Integers = NDArray[np.int64]

_ALL = (1 << 64) - 1
_STAKES = np.array([0.999, 0.9, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4])


def slot_hashes(rows: Words) -> Words:
    """Hash each value with its column. Results files hold sums of these, so they never change."""
    columns = np.arange(1, rows.shape[1] + 1, dtype=np.uint64)
    words: Words = np.add(rows, columns * np.uint64(0x9E3779B97F4A7C15))
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        words ^= words >> np.uint64(31)
        words *= np.uint64(factor)
    words ^= words >> np.uint64(31)
    return words


def row_hashes(rows: Words) -> Words:
    return np.asarray(np.einsum("ij->i", slot_hashes(rows)))


@dataclass
class HashCounts:
    """The exact counts of the `capacity` lowest hashes, which are a random sample of the values."""

    capacity: int
    hashes: Words = field(default_factory=lambda: np.zeros(0, dtype=np.uint64))
    counts: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    limit: int = _ALL
    """No hash above this is kept."""

    def add(self, hashes: Words) -> None:
        new, counts = np.unique(hashes[hashes <= np.uint64(self.limit)], return_counts=True)
        if self.hashes.size:
            at = np.searchsorted(self.hashes, new)
            is_known = self.hashes[np.minimum(at, self.hashes.size - 1)] == new
            self.counts[at[is_known]] += counts[is_known]
            counts = np.insert(self.counts, at[~is_known], counts[~is_known])
            new = np.insert(self.hashes, at[~is_known], new[~is_known])
        if new.size > self.capacity:
            self.limit = int(new[self.capacity]) - 1
        self.hashes, self.counts = new[: self.capacity].copy(), counts[: self.capacity].copy()

    def counts_of(self, hashes: Words) -> Integers:
        if not self.hashes.size:
            return np.zeros(hashes.size, dtype=np.int64)
        at = np.minimum(np.searchsorted(self.hashes, hashes), self.hashes.size - 1)
        return np.where(self.hashes[at] == hashes, self.counts[at], 0)

    @property
    def coverage(self) -> float:
        """The share of all values that are kept."""
        return self.limit / _ALL

    def distinct(self, rows: int) -> int:
        """The number of distinct values in all the rows. It is an estimate beyond the capacity."""
        if self.limit == _ALL:
            return self.hashes.size
        scaled = self.hashes.size / self.coverage
        by_share = rows * self.hashes.size / int(self.counts.sum())
        # The second is the more accurate, unless a common value was missed or happened to be kept.
        return min(rows, round(by_share if abs(by_share / scaled - 1) < 0.03 else scaled))


def binomial_surprise(events: ArrayLike, trials: ArrayLike, chance: ArrayLike) -> Floats:
    """−ln of Chernoff's bound on the probability of at least this many events."""
    share = np.asarray(events) / np.asarray(trials)
    expected = np.clip(chance, 1e-300, 1 - 1e-15)
    divergence = share * np.log(np.maximum(share, 1e-300) / expected)
    divergence += (1 - share) * np.log(np.maximum(1 - share, 1e-300) / (1 - expected))
    return np.where(share > expected, np.asarray(trials) * divergence, 0.0)


def copies(counts: Integers, rows: int, alpha: float) -> int | None:
    """The number of times that values were copied, or None if independent draws explain `counts`.

    `counts` are those of some distinct values among `rows` rows, in any order. The tests take them
    as independent Poisson counts with unknown means. With the number of rows fixed, no event is
    more than e·√rows times as likely as that.
    """
    sizes, values = np.unique(counts, return_counts=True)
    having = dict(zip(sizes.tolist(), values.tolist(), strict=True))
    if not (repeated := [size for size in having if size > 1]):
        return None
    needed = math.log(2 * math.e * math.sqrt(rows) / alpha)
    candidates = {2, max(repeated, key=having.__getitem__), int(np.gcd.reduce(sizes))} - {1}
    for k in sorted(candidates, reverse=True):
        chance = min(0.5, 1 / k + 1 / math.sqrt(2 * math.pi * k))
        multiples = binomial_surprise(values[sizes % k == 0].sum(), counts.size, chance)
        peak = _peak(k, *(having.get(size, 0) for size in (k - 1, k, k + 1)))
        if max(float(multiples), peak) > needed + math.log(k * (k - 1)):
            return k
    return None


def _peak(k: int, below: int, at: int, above: int) -> float:
    """−ln p for so many values with the count k, and so few with the counts beside it.

    Every Poisson distribution has P(k)² = P(k−1)·P(k+1)·(k+1)/k. So a bet that loses the share u
    on k − 1 and v on k + 1, and wins 2·√(uv·k/(k+1)) on k, has no expected gain.
    """
    u, v = _STAKES[:, None], _STAKES
    gain = at * np.log1p(2 * np.sqrt(u * v * k / (k + 1))) + below * np.log1p(-u)
    return float((gain + above * np.log1p(-v)).max()) - 2 * math.log(_STAKES.size)
