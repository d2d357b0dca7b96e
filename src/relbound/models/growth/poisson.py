"""Maximum likelihood for the Poisson processes whose F is a gamma or a Weibull distribution.

With m(t) = a·F(t), and n failures by the end T, the log-likelihood is

    Σ ln λ(tᵢ) + Σ [nⱼ·ln(m(stopⱼ) − m(startⱼ)) − ln nⱼ!] − m(T).

For any F it is highest at m(T) = n, which leaves two variables: the shape c, and ln z with
z = (bT)^p. It stays finite as z tends to 0, where a is infinite and m(t) is a power of t. So an
estimate exists only if the slope of the likelihood is positive there.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from relbound.models.checks import MAX_AMOUNT, MIN_AMOUNT, Floats, one_of
from relbound.models.growth.curves import MAX_SHAPE, MIN_SHAPE, MODELS, Curve, exponents
from relbound.models.growth.estimates import ENDLESS, MIN_Z, OUT_OF_RANGE, Estimate, Fit, NoEstimate
from relbound.models.growth.incomplete_gamma import exp, log_below, logs_between
from relbound.models.growth.log import FailureLog
from relbound.models.growth.mean_value import GrowthCurve
from relbound.models.growth.search import (
    allowed_loss,
    antilogarithm,
    first_zero,
    log_factor_limit,
    logarithm,
    maximum,
    positive_range,
    root,
)

_MIN_LOG_Z, _MAX_LOG_Z = math.log(MIN_Z), 1e5
_SHAPES = math.log(MIN_SHAPE), math.log(MAX_SHAPE)
_SHAPE_STEP = 0.35
_MAX_LOSS = 40
"""The search for the shape stops once the log-likelihood is this far below its best value."""


def _log_sum(logs: Floats) -> float:
    top = float(logs.max(initial=-math.inf))
    return top + math.log(np.exp(logs - top).sum()) if top > -math.inf else top


class _Data:
    """A failure log, with each time t given as ln(t/T)."""

    def __init__(self, log: FailureLog) -> None:
        self.failures, self.log_end = log.failures, math.log(log.end)
        with np.errstate(divide="ignore"):
            self.times, self.starts, self.stops = (
                np.log(np.array(times) / log.end) for times in (log.times, log.starts, log.stops)
            )
        self.sum_of_times: float = float(self.times.sum())
        self.counts = np.array(log.counts, np.float64)
        self.constant = (
            self.failures * (math.log(self.failures) - 1)
            - self.times.size * self.log_end
            - float(gammaln(self.counts + 1).sum())
        )


class _Slice:
    """The log-likelihood at one shape, with m(T) = n, as a function of ln z."""

    def __init__(self, data: _Data, k: float, p: float) -> None:
        self._data, self._k, self._p = data, k, p
        self._log_total = _log_sum(p * data.times)
        self._constant: float = data.constant + data.times.size * (math.log(p) - math.lgamma(k))
        if k * p != 1:
            self._constant += (k * p - 1) * data.sum_of_times
        self.at = cache(self._at)

    def _periods(self, log_z: float) -> tuple[Floats, Floats]:
        return log_z + self._p * self._data.starts, log_z + self._p * self._data.stops

    def _at(self, log_z: float) -> float:
        data, k = self._data, self._k
        value: float = data.times.size * k * log_z - exp(log_z + self._log_total)
        if data.counts.size:
            value += float(data.counts @ logs_between(k, *self._periods(log_z)))
        return self._constant + value - data.failures * log_below(k, log_z)

    def _slope(self, log_z: float) -> float:
        """ln of the expected over the observed mean (bt)^p, which has the derivative's sign."""
        data, k = self._data, self._k
        observed = log_z + self._log_total
        if data.counts.size:
            periods = self._periods(log_z)
            means = math.log(k) + logs_between(k + 1, *periods) - logs_between(k, *periods)
            observed = _log_sum(np.append(means.clip(*periods) + np.log(data.counts), observed))
        expected = math.log(k) + log_below(k + 1, log_z) - log_below(k, log_z)
        return math.log(data.failures) + expected - observed

    @cached_property
    def best(self) -> float:
        """The ln z with the highest likelihood."""
        data, slope = self._data, self._slope
        if slope(_MIN_LOG_Z) <= 0:
            return _MIN_LOG_Z
        # Start from the fit in which every fault was detected, each at the end of its period.
        total = _log_sum(np.append(self._p * data.stops + np.log(data.counts), self._log_total))
        guess = math.log(self._k * data.failures) - total
        if slope(guess) > 0:
            return first_zero(slope, guess, _MAX_LOG_Z)
        return first_zero(lambda log_z: -slope(log_z), guess, _MIN_LOG_Z)

    @property
    def top(self) -> float:
        return self.at(self.best)

    def log_z_range(self, floor: float) -> tuple[float, float]:
        """The range of ln z in which the log-likelihood is above `floor`."""
        limits = _MIN_LOG_Z, _MAX_LOG_Z
        return positive_range(lambda log_z: self.at(log_z) - floor, self.best, limits, step=1)

    def curve(self, log_z: float, log_factor: float = 0) -> Curve:
        """The curve with this ln z, and with m(T) = n·exp(log_factor)."""
        log_a = math.log(self._data.failures) + log_factor - log_below(self._k, log_z)
        return Curve(log_a, log_z / self._p - self._data.log_end, self._k, self._p)


_Slices = Callable[[float], _Slice]
"""Gives the slice for a value of ln c."""


def fit_poisson(log: FailureLog, model: str, confidence: float) -> Fit | NoEstimate:
    has_shape = "c" in MODELS[model]
    data = _Data(log)
    slices = cache(lambda shape: _Slice(data, *exponents(model, math.exp(shape))))
    shape, has_peak = _best_shape(slices) if has_shape else (0.0, True)
    best = slices(shape)
    if not has_peak:
        return NoEstimate(
            f"No finite estimate was found: the likelihood has no peak for a shape c from "
            f"{MIN_SHAPE} to {MAX_SHAPE:g}. The failures lie too close together.",
            best.top,
            best.curve(best.best),
        )
    if best.best == _MIN_LOG_Z:
        return NoEstimate(ENDLESS, best.top, best.curve(best.best), is_unbounded=True)
    found = _PoissonFit(log, model, slices, shape, confidence)
    if not all(MIN_AMOUNT <= value <= MAX_AMOUNT for value in found.parameters.values()):
        return NoEstimate(OUT_OF_RANGE, best.top, found.curve)
    return found


def _best_shape(slices: _Slices) -> tuple[float, bool]:
    """ln c where the profile likelihood is highest, and whether that is a peak within limits."""
    tops = {0.0: slices(0.0).top}
    for limit in _SHAPES:
        for shape in np.linspace(0, limit, round(abs(limit) / _SHAPE_STEP) + 1)[1:].tolist():
            tops[shape] = slices(shape).top
            if tops[shape] < max(tops.values()) - _MAX_LOSS:
                break
    grid = sorted(tops)
    at = grid.index(max(tops, key=tops.__getitem__))
    bounds = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
    found = minimize_scalar(lambda s: -slices(float(s)).top, bounds=bounds, method="bounded")
    near = float(found.x)
    if slices(near).top < max(tops[grid[0]], tops[grid[-1]]) + 1e-6:
        return grid[at], False

    def slope(shape: float, step: float = 1e-3) -> float:
        one, two = (slices(shape + h).top - slices(shape - h).top for h in (step, 2 * step))
        return 8 * one - two

    # Values locate a peak to only half the digits of a float. The slope's root is more precise.
    low, high = near - 1e-4, near + 1e-4
    return (root(slope, low, high) if slope(low) > 0 > slope(high) else near), True


class _PoissonFit(Fit):
    def __init__(
        self, log: FailureLog, model: str, slices: _Slices, shape: float, confidence: float
    ) -> None:
        self._log, self._slices, self._shape = log, slices, shape
        best = slices(shape)
        curve = best.curve(best.best)
        self.curve, self.log_likelihood = curve, best.top
        values = exp(curve.log_a), exp(curve.log_b), math.exp(shape)
        self.parameters = dict(zip(MODELS[model], values, strict=False))
        self._floor = best.top - allowed_loss(confidence)
        self._curve = curve
        self._log_z_range = cache(lambda shape: slices(shape).log_z_range(self._floor))

    def neighbours(self) -> list[GrowthCurve]:
        log_z = self._slices(self._shape).best
        points = [(self._shape, log_z + 1e-4), (self._shape + 1e-4, log_z)]
        return [self._slices(s).curve(z) for s, z in points[: len(self.parameters) - 1]]

    @cached_property
    def _shapes(self) -> tuple[float, float]:
        if "c" not in self.parameters:
            return self._shape, self._shape
        return positive_range(lambda s: self._slices(s).top - self._floor, self._shape, _SHAPES)

    @cached_property
    def _is_unbounded(self) -> bool:
        """Whether the data allow infinitely many faults."""
        return maximum(lambda s: self._slices(s).at(_MIN_LOG_Z), *self._shapes) >= self._floor

    def _limit(self, quantity: Callable[[Curve], float], side: int) -> float:
        """The upper (1) or lower (−1) limit of a quantity that does not fall as a grows."""

        def at_shape(shape: float) -> float:
            likelihood = self._slices(shape)

            # Search over ln(1 + z), which compresses the long flat region towards infinite a.
            def at_log1p_z(log1p_z: float) -> float:
                log_z = log1p_z + math.log(-math.expm1(-log1p_z))
                log_factor = log_factor_limit(
                    self._log.failures, likelihood.at(log_z) - self._floor, side
                )
                return side * logarithm(quantity(likelihood.curve(log_z, log_factor)))

            return maximum(at_log1p_z, *np.logaddexp(0, self._log_z_range(shape)).tolist())

        return antilogarithm(side * maximum(at_shape, *self._shapes))

    def _estimate(self, quantity: Callable[[Curve], float], *, bounded: bool = True) -> Estimate:
        upper = self._limit(quantity, 1) if bounded else None
        return Estimate(quantity(self._curve), self._limit(quantity, -1), upper)

    def most_faults(self) -> float | None:
        return self._most_faults

    @cached_property
    def _most_faults(self) -> float | None:
        return None if self._is_unbounded else self._limit(lambda curve: exp(curve.log_a), 1)

    def parameter(self, name: str) -> Estimate:
        one_of("parameter", name, self.parameters)
        if name == "a":
            lower = self._limit(lambda curve: exp(curve.log_a), -1)
            return Estimate(self.parameters[name], lower, self._most_faults)
        if name == "b":
            rate = self._estimate(lambda curve: exp(curve.log_b))
            return Estimate(rate.value, 0.0, rate.upper) if self._is_unbounded else rate
        low, high = self._shapes
        return Estimate(
            self.parameters["c"],
            math.exp(low) if low > _SHAPES[0] else 0.0,
            math.exp(high) if high < _SHAPES[1] else None,
        )

    def remaining_faults(self) -> Estimate:
        end = self._log.end
        return self._estimate(lambda curve: curve.remaining(end), bounded=not self._is_unbounded)

    def intensity(self) -> Estimate:
        return self._estimate(lambda curve: curve.intensity(self._log.end))

    def mission_failures(self, mission: float) -> Estimate:
        return self._estimate(lambda curve: curve.mission_failures(self._log.end, mission))

    def latest(self, time: Callable[[GrowthCurve], float]) -> float | None:
        return None if self._is_unbounded else self._limit(time, 1)
