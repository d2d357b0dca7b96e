"""Maximum likelihood for the model of Jelinski and Moranda (Zhang, 3-1 to 3-7).

N faults each fail at the rate φ. After n failures at the times tᵢ, r = N − n remain at the end
T, and the log-likelihood is

    Σⱼ ln(r + j) + n·ln φ − φ·(Σ tᵢ + rT),  j = 1 … n.

N is a real number, but never below n.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from relbound.models.checks import Floats, one_of
from relbound.models.growth.curves import Curve
from relbound.models.growth.estimates import ENDLESS, MIN_Z, NEEDS_TIMES, Estimate, Fit, NoEstimate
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
)

_Quantity = Callable[[float, float], float]
"""A function of r and φ."""


class _Profile:
    """The profile log-likelihood, maximised over φ, as a function of u = ln(1 + r)."""

    def __init__(self, log: FailureLog) -> None:
        self.failures, self._end = log.failures, log.end
        self._exposure = math.fsum(log.times) / log.end
        self._ranks = np.arange(1.0, self.failures + 1)
        self.max_u = math.log1p(self.failures / MIN_Z)
        self.at = cache(self._at)

    def rate(self, remaining: float) -> float:
        """The maximum-likelihood φ for r remaining faults (3-6)."""
        return self.failures / ((self._exposure + remaining) * self._end)

    def _at(self, u: float) -> float:
        remaining = math.expm1(u)
        return float(np.log((remaining + self._ranks) * self.rate(remaining)).sum()) - self.failures

    def slope(self, u: float) -> float:
        """A function with the sign of the derivative, which is 0 where equation 3-7 holds."""
        return float(((self._exposure - self._ranks) / (math.expm1(u) + self._ranks)).sum())


def fit_jelinski_moranda(log: FailureLog, confidence: float) -> Fit | NoEstimate:
    if log.counts:
        return NoEstimate(NEEDS_TIMES)
    if not log.times[-1]:
        return NoEstimate("No finite estimate exists: every failure came at time 0.")
    if log.failures == 1 and not log.tail:
        return NoEstimate("One failure cannot determine 2 parameters.")
    profile = _Profile(log)
    u = first_zero(profile.slope, 0.0, profile.max_u)
    if u == profile.max_u:
        return NoEstimate(
            ENDLESS, profile.at(u), Curve.level(log.failures, log.end), is_unbounded=True
        )
    return _JelinskiMoranda(profile, u, confidence)


class _JelinskiMoranda(Fit):
    def __init__(self, profile: _Profile, u: float, confidence: float) -> None:
        self._profile, self._u, self._remaining = profile, u, math.expm1(u)
        self._rate = profile.rate(self._remaining)
        self.parameters = {"N": profile.failures + self._remaining, "phi": self._rate}
        self.log_likelihood = profile.at(u)
        self.curve = self._curve(self._remaining, self._rate)
        self._floor = self.log_likelihood - allowed_loss(confidence)

    def _curve(self, remaining: float, rate: float) -> Curve:
        return Curve(math.log(self._profile.failures + remaining), math.log(rate))

    def rates(self, found: Floats) -> Floats:
        return self._rate * np.maximum(self.parameters["N"] - found, 0)

    def neighbours(self) -> list[GrowthCurve]:
        return [self._curve(self._remaining, self._rate * 1.001)]

    @cached_property
    def _u_range(self) -> tuple[float, float]:
        profile = self._profile
        return positive_range(lambda u: profile.at(u) - self._floor, self._u, (0.0, profile.max_u))

    @property
    def _is_unbounded(self) -> bool:
        return self._u_range[1] == self._profile.max_u

    def _limit(self, quantity: _Quantity, side: int) -> float:
        """The upper (1) or lower (−1) limit of a quantity."""

        def at(u: float) -> float:
            remaining, slack = math.expm1(u), self._profile.at(u) - self._floor
            low, high = (log_factor_limit(self._profile.failures, slack, end) for end in (-1, 1))
            best = self._profile.rate(remaining)
            return maximum(
                lambda log_w: side * logarithm(quantity(remaining, best * math.exp(log_w))),
                low,
                high,
            )

        return antilogarithm(side * maximum(at, *self._u_range))

    def _estimate(self, quantity: _Quantity) -> Estimate:
        value = quantity(self._remaining, self._rate)
        return Estimate(value, self._limit(quantity, -1), self._limit(quantity, 1))

    def _faults(self, found: int) -> Estimate:
        lower, upper = (found + math.expm1(u) for u in self._u_range)
        return Estimate(found + self._remaining, lower, None if self._is_unbounded else upper)

    def parameter(self, name: str) -> Estimate:
        if one_of("parameter", name, self.parameters) == "N":
            return self._faults(self._profile.failures)
        rate = self._estimate(lambda _, rate: rate)
        return Estimate(rate.value, 0.0, rate.upper) if self._is_unbounded else rate

    def remaining_faults(self) -> Estimate:
        return self._faults(0)

    def intensity(self) -> Estimate:
        return self._estimate(lambda remaining, rate: remaining * rate)

    def mission_failures(self, mission: float) -> Estimate:
        """The failures expected at the present intensity, which holds until the next fix (3-5)."""
        return self._estimate(lambda remaining, rate: remaining * rate * mission)

    def latest(self, time: Callable[[GrowthCurve], float]) -> float | None:
        if self._is_unbounded:
            return None
        return self._limit(lambda remaining, rate: time(self._curve(remaining, rate)), 1)
