"""The log-likelihood of a `Family` over its coordinates x and y, and the search for its peak.

As in `poisson`, a is always at its best value, for which m(T) = n.
"""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln

from relbound.models.checks import Floats
from relbound.models.growth.families import Family, FamilyCurve
from relbound.models.growth.log import FailureLog
from relbound.models.growth.standard import Values

_BINS = 50
_X_GRID, _Y_GRID = 21, 17
_HALVINGS = 15
_LEVEL = 1e-7
"""Log-likelihoods that differ by less than this are taken as equal."""
_NARROW = 0.005
_IMPOSSIBLE = -1e300


def _nodes(times: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A few weighted times, over which a smooth function has the same sum as over many.

    The times are put into narrow bins. Each bin is replaced by the two nodes of Gauss's
    quadrature, which have its first three moments.
    """
    if times.size <= 6 * _BINS or not times[-1]:
        return times, weights
    first, last = times[times > 0][0], times[-1]
    edges = np.linspace(first, last, _BINS), np.geomspace(first, last, _BINS)
    cuts = np.append(times.searchsorted(edges), np.arange(0, times.size, times.size // _BINS))
    cuts = np.unique(cuts[cuts < times.size])
    sizes = np.add.reduceat(weights, cuts)
    means = np.add.reduceat(weights * times, cuts) / sizes
    offsets = (times - means.repeat(np.diff(cuts, append=times.size))) / last
    second, third = (np.add.reduceat(weights * offsets**power, cuts) / sizes for power in (2, 3))
    shift = third / np.maximum(2 * second, 1e-300)
    reach = np.sqrt(second + shift**2)
    lean = shift / np.maximum(reach, 1e-300)
    nodes = np.append(means + last * (shift - reach), means + last * (shift + reach))
    return nodes.clip(times[0], last), np.append(sizes * (1 + lean), sizes * (1 - lean)) / 2


class Surface:
    def __init__(self, log: FailureLog, family: Family) -> None:
        self.log, self.family = log, family
        starts, stops, counts = np.array([log.starts, log.stops, log.counts], np.float64)
        self._periods = starts, stops, counts
        # In the search, the mass of a very narrow period is its width times the density midway.
        narrow = stops - starts < _NARROW * starts
        times = np.append(log.times, (starts + stops)[narrow] / 2)
        weights, order = np.append(np.ones(len(log.times)), counts[narrow]), times.argsort()
        self._times, self._weights = _nodes(times[order], weights[order])
        # The last period is the whole log, whose mass divides that of every failure.
        self._starts, self._stops = (
            np.append(starts[~narrow], 0),
            np.append(stops[~narrow], log.end),
        )
        self._counts = np.append(counts[~narrow], -log.failures)
        self._log_factorials = float(gammaln(counts + 1).sum())
        self._constant = log.failures * (math.log(log.failures) - 1) - self._log_factorials
        self._constant += float(np.log(stops - starts)[narrow] @ counts[narrow])

    def at(self, x: Values, y: Values) -> Floats:
        """The log-likelihood at a point, or at each of an array of points."""
        family = self.family
        with np.errstate(all="ignore"):
            u, v = family.at(np.asarray(x)[..., None], np.asarray(y)[..., None], self.log.end)
            masses = family.log_mass(self._starts, self._stops, u, v)
            value = self._constant + masses @ self._counts
            if self._times.size:
                value += family.log_density(self._times, u, v) @ self._weights
        # Far out in a tail the terms are huge, and their sum is only rounding error.
        return np.where((masses[..., -1] > -100) & (value < math.inf), value, _IMPOSSIBLE)

    def curve(self, x: float, y: float, log_factor: float = 0) -> FamilyCurve:
        """The curve at a point, with m(T) = n·exp(log_factor)."""
        u, v = map(float, self.family.at(x, y, self.log.end))
        log_found = float(self.family.log_mass(0.0, self.log.end, u, v))
        return FamilyCurve(self.family, math.log(self.log.failures) + log_factor - log_found, u, v)

    def exactly(self, curve: FamilyCurve) -> float:
        """The log-likelihood of a curve with m(T) = n, from every failure time and period."""
        starts, stops, counts = self._periods
        value = curve.log_intensities(np.array(self.log.times)).sum()
        value += curve.log_means(starts, stops) @ counts
        return float(value - self._log_factorials - self.log.failures)

    def ridge(self, xs: Floats) -> tuple[Floats, Floats]:
        """The best y for each x, and the log-likelihood there."""
        low, high = self.family.y_limits
        grid, step = np.linspace(low, high, _Y_GRID, retstep=True)
        rows, trials = np.arange(xs.size), np.tile(grid, (xs.size, 1))
        values = self.at(xs[:, None], trials)
        for _ in range(_HALVINGS):
            best, step = values.argmax(axis=1), step / 2
            ys, tops = trials[rows, best, None], values[rows, best, None]
            sides = (ys + np.array([-step, step])).clip(low, high)
            trials = np.hstack([ys, sides])
            values = np.hstack([tops, self.at(xs[:, None], sides)])
        best = values.argmax(axis=1)
        return trials[rows, best], values[rows, best]

    @cached_property
    def profile(self) -> tuple[Floats, Floats, Floats]:
        """A grid over all x, and its `ridge`."""
        xs = np.unique(np.linspace(*self.family.x_limits, _X_GRID))
        return xs, *self.ridge(xs)

    def summit(self, tolerance: float) -> tuple[float, float]:
        """The point with the highest likelihood. If that is level up to an edge, it is the edge."""
        xs, ys, tops = self.profile
        best = int(tops.argmax())
        x, y = float(xs[best]), float(ys[best])
        if xs.size > 1:
            beside = best + 1 if best + 1 < xs.size else best - 1
            along = (x + xs[beside]) / 2, (y + ys[beside]) / 2
            across = x, y - math.copysign(0.02, y)
            limits = np.array([self.family.x_limits, self.family.y_limits]).T
            # Bounds would flatten the simplex against an edge, so points beyond it are mirrored.
            found = minimize(  # type: ignore[call-overload]
                lambda point: -float(self.at(*_mirrored(point, *limits))),
                [x, y],
                method="Nelder-Mead",
                options={
                    "initial_simplex": np.array([(x, y), along, across]),
                    "xatol": math.sqrt(tolerance),
                    "fatol": tolerance,
                },
            )
            x, y = _mirrored(found.x, *limits).tolist()
        top = float(self.at(x, y)) - _LEVEL
        edges = [(x, limit) for limit in self.family.y_limits] + [(xs[0], ys[0]), (xs[-1], ys[-1])]
        return next(((float(a), float(b)) for a, b in edges if self.at(a, b) >= top), (x, y))


def _mirrored(point: Floats, low: Floats, high: Floats) -> Floats:
    return np.maximum(high - abs(high - low - abs(point - low)), low)
