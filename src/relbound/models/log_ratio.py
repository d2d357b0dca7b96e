"""The distribution of log w in operation, where w = g/f, and the bound that it gives.

Every approximation here can only raise the bound. One is to raise w. The other is to split a value
between a lower and a higher one, in the proportion that keeps its probability under both f and g.
A split tells the two profiles apart at least as well as the value did, also in a product with
other inputs, and its error is of second order in the distance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from relbound.models.cells import cells, log_limits
from relbound.models.checks import Floats
from relbound.models.distributions import Distribution, listed_values
from relbound.models.input_ratio import log_rarest

_GRID_POINTS = 4096
_MAX_EXACT = 1 << 14
_LOW_TAIL, _HIGH_TAIL = 1e-14, 1e-40
"""The probabilities that are raised to the next value, and to infinity, to keep a grid short."""
_ROUND_UP = 1 + 1e-8


@dataclass(frozen=True, eq=False)
class LogRatio:
    """Ascending values of log w, and their probabilities under g. Make it with `LogRatio.of`."""

    logs: Floats
    masses: Floats
    untested: float
    """The probability under g of an infinite w: of inputs that no test can draw."""

    @staticmethod
    def of(logs: Floats, masses: Floats, untested: float = 0.0) -> "LogRatio":
        finite = np.isfinite(logs)
        untested += float(masses[~finite].sum())
        some = finite & (masses > 0)
        values, places = np.unique(logs[some], return_inverse=True)
        merged = np.bincount(places, masses[some]).astype(np.float64)
        return LogRatio(values, merged, min(1.0, untested))

    def bound(self, epsilon: float) -> float:
        """The least r·ε + ∫ max(0, g − r·f) over r.

        It is the probability under g of the inputs with the highest w, taken until their
        probability under f is ε (Neyman and Pearson's lemma).
        """
        return min(1.0, float(np.interp(epsilon, *self._curve)) * _ROUND_UP)

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        operated = self.masses[::-1]
        tested = np.exp(np.minimum(np.log(operated) - self.logs[::-1], 1))
        some = tested > 1e-290
        start = self.untested + operated[~some].sum()
        return np.cumsum(np.append(0, tested[some])), np.cumsum(np.append(start, operated[some]))

    def plus(self, other: "LogRatio") -> "LogRatio":
        """The sum for independent inputs: exact for few values, and otherwise on a grid."""
        untested = self.untested + other.untested - self.untested * other.untested
        if self.logs.size * other.logs.size <= _MAX_EXACT:
            logs = np.add.outer(self.logs, other.logs).ravel()
            return LogRatio.of(logs, np.outer(self.masses, other.masses).ravel(), untested)
        first, second = self._trimmed(), other._trimmed()
        width = max(float(np.ptp(first.logs) + np.ptp(second.logs)), 1e-6)
        step = 2.0 ** math.ceil(math.log2(width / _GRID_POINTS))  # so that grids nest
        (start, masses), (other_start, other_masses) = first._gridded(step), second._gridded(step)
        # An FFT would drown the upper tail, which decides the bound, in rounding errors.
        masses = np.convolve(masses, other_masses)
        logs = (start + other_start + np.arange(masses.size, dtype=np.float64)) * step
        untested = first.untested + second.untested - first.untested * second.untested
        return LogRatio.of(logs, masses, untested)

    def times(self, count: int) -> "LogRatio":
        """The sum of `count` independent copies."""
        if count == 1:
            return self
        half = self.times(count // 2)
        return half.plus(half).plus(self) if count % 2 else half.plus(half)

    def _trimmed(self) -> "LogRatio":
        above = int(np.searchsorted(np.cumsum(self.masses[::-1]), _HIGH_TAIL))
        stop = max(self.masses.size - above, 1)
        start = min(int(np.searchsorted(np.cumsum(self.masses), _LOW_TAIL)), stop - 1)
        masses = self.masses[start:stop].copy()
        masses[0] += self.masses[:start].sum()
        return LogRatio(self.logs[start:stop], masses, self.untested + self.masses[stop:].sum())

    def _gridded(self, step: float) -> tuple[float, Floats]:
        """The first multiple of `step` on a grid, and the probabilities at its points."""
        below = np.floor(self.logs / step)
        upper = self.masses * _upper_share(self.logs, below * step, (below + 1) * step)
        places = (below - below[0]).astype(np.intp)
        masses = np.bincount(np.append(places, places + 1), np.append(self.masses - upper, upper))
        return float(below[0]), masses.astype(np.float64)


EQUAL = LogRatio(np.zeros(1), np.ones(1), 0.0)
DISJOINT = LogRatio(np.zeros(0), np.zeros(0), 1.0)


def total(parts: Sequence[LogRatio]) -> LogRatio:
    """The sum for independent inputs. Adding by halves keeps most of the grids fine."""
    if len(parts) < 2:
        return parts[0] if parts else EQUAL
    return total(parts[: len(parts) // 2]).plus(total(parts[len(parts) // 2 :]))


@lru_cache(maxsize=256)
def of_one_draw(test: Distribution, operation: Distribution) -> LogRatio:
    """log w for one value that each profile draws."""
    if test == operation:
        return EQUAL
    (operated, tested), logs = cells([operation], [test])
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.log(operated) - np.log(tested)
        low, high = log_limits(logs[:, 0] - logs[:, 1])
    low, high = np.minimum(low, mean), np.maximum(high, mean)
    upper = operated * _upper_share(mean, low, high)
    return LogRatio.of(np.append(low, high), np.append(operated - upper, upper))


def held_in_operation(test: Distribution, operation: Distribution, cycles: int) -> LogRatio:
    """log w for an element that only operation holds, where w = g(x)/f(x)^cycles."""
    if listed_values(operation) is None:
        once = of_one_draw(test, operation)
        logs = once.logs + (cycles - 1) * log_rarest(test, operation)
        return LogRatio.of(logs, once.masses, once.untested)
    (operated, _), logs = cells([operation], [test])
    return LogRatio.of(logs[1, 0] - cycles * logs[1, 1], operated)


def held_in_test(test: Distribution, operation: Distribution, cycles: int) -> LogRatio:
    """log w for an element that only the tests hold: g(x)^cycles/f(x), or ∞ if x changes."""
    if listed_values(operation) is None:
        return DISJOINT
    (operated, _), logs = cells([operation], [test])
    constant = operated**cycles
    changes = float((operated - constant).sum())
    return LogRatio.of(cycles * logs[1, 0] - logs[1, 1], constant, max(0.0, changes))


def _upper_share(logs: Floats, low: Floats, high: Floats) -> Floats:
    """The share of g that a split puts at `high`, so that the mean of 1/w stays as it was."""
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.expm1(low - logs) / np.expm1(low - high)
    return np.where(np.isnan(share), 1.0, np.clip(share, 0, 1))
