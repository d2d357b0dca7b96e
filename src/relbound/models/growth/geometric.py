"""Maximum likelihood for Moranda's geometric model.

After j failures the rate is D·φʲ, so the faults never run out. With xⱼ the time that passed after
j of the n failures, the log-likelihood is

    n·ln D + n(n − 1)/2·ln φ − D·Σ φʲxⱼ,  j = 0 … n.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from relbound.models.checks import Floats, one_of
from relbound.models.growth.curves import Curve, geometric_curve
from relbound.models.growth.estimates import (
    CONSTANT_RATE,
    MIN_Z,
    NEEDS_TIMES,
    Estimate,
    Fit,
    NoEstimate,
)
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

_MAX_FALL = 60.0
_Quantity = Callable[[float, float], float]
"""A function of D and φ."""


class _Profile:
    """The log-likelihood, maximised over D, as a function of the fall s = −n·ln φ."""

    def __init__(self, log: FailureLog) -> None:
        self.failures, self.gaps = log.failures, np.diff([0, *log.times, log.end])
        self._shares = np.arange(self.failures + 1) / self.failures
        self.first_rate = cache(self._first_rate)

    def _first_rate(self, fall: float) -> float:
        return self.failures / float(np.exp(-fall * self._shares) @ self.gaps)

    def at(self, fall: float) -> float:
        failures = self.failures
        return failures * (math.log(self.first_rate(fall)) - 1) - fall * (failures - 1) / 2

    def slope(self, fall: float) -> float:
        weighted = float((self._shares * np.exp(-fall * self._shares)) @ self.gaps)
        return self.first_rate(fall) * weighted - (self.failures - 1) / 2


def fit_geometric(log: FailureLog, confidence: float) -> Fit | NoEstimate:
    if log.counts:
        return NoEstimate(NEEDS_TIMES)
    profile = _Profile(log)
    fall = first_zero(profile.slope, MIN_Z, _MAX_FALL)
    if fall == MIN_Z:
        return NoEstimate(
            CONSTANT_RATE, profile.at(fall), Curve.level(log.failures, log.end), is_unbounded=True
        )
    if fall == _MAX_FALL:
        return NoEstimate("No finite estimate exists: the likelihood keeps rising as phi falls.")
    return _Geometric(profile, fall, confidence)


class _Geometric(Fit):
    def __init__(self, profile: _Profile, fall: float, confidence: float) -> None:
        self._profile, self._fall = profile, fall
        self._values = profile.first_rate(fall), math.exp(-fall / profile.failures)
        self.parameters = dict(zip(("D", "phi"), self._values, strict=True))
        self.log_likelihood, self.curve = profile.at(fall), geometric_curve(*self._values)
        self._floor = self.log_likelihood - allowed_loss(confidence)

    def rates(self, found: Floats) -> Floats:
        return self._values[0] * self._values[1] ** found

    def neighbours(self) -> list[GrowthCurve]:
        return [geometric_curve(self._values[0] * 1.001, self._values[1])]

    @cached_property
    def _falls(self) -> tuple[float, float]:
        limits = MIN_Z, _MAX_FALL
        return positive_range(lambda s: self._profile.at(s) - self._floor, self._fall, limits)

    def _limit(self, quantity: _Quantity, side: int) -> float:
        """The upper (1) or lower (−1) limit of a quantity that does not fall as D grows."""
        profile = self._profile

        def at(fall: float) -> float:
            log_factor = log_factor_limit(profile.failures, profile.at(fall) - self._floor, side)
            first = profile.first_rate(fall) * math.exp(log_factor)
            return side * logarithm(quantity(first, math.exp(-fall / profile.failures)))

        return antilogarithm(side * maximum(at, *self._falls))

    def _estimate(self, quantity: _Quantity) -> Estimate:
        return Estimate(
            quantity(*self._values), self._limit(quantity, -1), self._limit(quantity, 1)
        )

    def most_faults(self) -> None:
        return None

    def parameter(self, name: str) -> Estimate:
        is_first = one_of("parameter", name, self.parameters) == "D"
        return self._estimate(lambda first, phi: first if is_first else phi)

    def remaining_faults(self) -> Estimate:
        return Estimate(math.inf, math.inf)

    def intensity(self) -> Estimate:
        return self.mission_failures(1)

    def mission_failures(self, mission: float) -> Estimate:
        """The failures expected at the present intensity, which holds until the next fix."""
        return self._estimate(lambda first, phi: first * phi**self._profile.failures * mission)

    def latest(self, time: Callable[[GrowthCurve], float]) -> float | None:
        if self._falls[0] == MIN_Z:
            return None
        return self._limit(lambda first, phi: time(geometric_curve(first, phi)), 1)
