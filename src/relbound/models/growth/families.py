"""The models m(t) = a·F(t) whose F is not a gamma or a Weibull distribution.

F has the parameters u and v. The search for them runs over two other coordinates, x and y, which
are chosen so that the data determine one nearly independently of the other, and so that every
limiting case, such as infinitely many faults, lies on the edge of a rectangle.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from relbound.models.checks import Floats
from relbound.models.growth.estimates import MIN_Z
from relbound.models.growth.incomplete_gamma import exp
from relbound.models.growth.mean_value import GrowthCurve
from relbound.models.growth.standard import (
    EXTREME_MAX,
    EXTREME_MIN,
    LOGISTIC,
    NORMAL,
    TINY,
    Standard,
    Values,
    log_complement,
)

MUSA_OKUMOTO = "musa-okumoto"
LOCATION = "mu"
"""The only parameter that may be negative."""


class Family(ABC):
    parameters: tuple[str, ...]
    """The names of a, u and, if there is one, v."""
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]
    spike: float | None = None
    """The limit of x at which all failures come at one time."""
    is_finite = True
    """Whether F(∞) is 1, so that a is the number of faults."""
    fits_time_zero = False
    """Whether the likelihood has a maximum if a failure came at time 0."""

    @abstractmethod
    def log_density(self, time: Values, u: Values, v: Values) -> Values:
        """ln F′(t)."""

    @abstractmethod
    def log_mass(self, start: Values, stop: Values, u: Values, v: Values) -> Values:
        """ln[F(stop) − F(start)]."""

    @abstractmethod
    def at(self, x: Values, y: Values, end: float) -> tuple[Values, Values]:
        """u and v at a point of the search, for a log that ends at `end`."""

    @abstractmethod
    def log_scale(self, u: float, v: float) -> float: ...

    def peak(self, u: float, v: float) -> float:
        return 0.0


class _LogTime(Family):
    """F(t) = G((ln t − μ)/σ). x gives F at the end, and y the median time of the failures seen."""

    parameters = ("a", LOCATION, "sigma")
    y_limits = -9.0, 5.0

    def __init__(self, standard: Standard) -> None:
        self._standard, self.spike = standard, math.asinh(1000)
        self.x_limits = math.asinh(standard.quantile(math.log(MIN_Z))), self.spike

    def _z(self, time: Values, u: Values, v: Values) -> Values:
        with np.errstate(divide="ignore"):
            return (np.log(time) - u) / v

    def log_density(self, time: Values, u: Values, v: Values) -> Values:
        log_time = np.log(np.maximum(time, TINY))
        return self._standard.log_density((log_time - u) / v) - log_time - np.log(v)

    def log_mass(self, start: Values, stop: Values, u: Values, v: Values) -> Values:
        return self._standard.log_between(self._z(start, u, v), self._z(stop, u, v))

    def at(self, x: Values, y: Values, end: float) -> tuple[Values, Values]:
        last = np.sinh(x)
        median = self._standard.quantile(self._standard.log_below(last) - math.log(2))
        sigma = np.exp(y) / (last - median)
        return math.log(end) - last * sigma, sigma

    def log_scale(self, u: float, v: float) -> float:
        return u

    def peak(self, u: float, v: float) -> float:
        return exp(u + v * self._standard.at_slope(v))


class _Truncated(Family):
    """F(t) is G((t − μ)/σ), given that t > 0. x gives the cut, and y the median of F.

    As the cut moves into the upper tail, F becomes exponential. At `max_cut` it all but is.
    """

    parameters = ("a", LOCATION, "sigma")
    y_limits = -30.0, -math.log(MIN_Z)
    fits_time_zero = True

    def __init__(self, standard: Standard, max_cut: float) -> None:
        self._standard, self.spike = standard, math.asinh(-60)
        self.x_limits = self.spike, math.asinh(max_cut)

    def _line(self, u: Values, v: Values) -> tuple[Values, Values]:
        """The cut −μ/σ, and σ."""
        return -u / v, v

    def _parameters(self, cut: Values, sigma: Values) -> tuple[Values, Values]:
        return -cut * sigma, sigma

    def log_density(self, time: Values, u: Values, v: Values) -> Values:
        (cut, sigma), standard = self._line(u, v), self._standard
        return standard.log_density(cut + time / sigma) - (np.log(sigma) + standard.log_above(cut))

    def log_mass(self, start: Values, stop: Values, u: Values, v: Values) -> Values:
        cut, sigma = self._line(u, v)
        mass = self._standard.log_between(cut + start / sigma, cut + stop / sigma)
        return mass - self._standard.log_above(cut)

    def at(self, x: Values, y: Values, end: float) -> tuple[Values, Values]:
        cut = np.sinh(x)
        median = self._standard.upper_quantile(self._standard.log_above(cut) - math.log(2))
        return self._parameters(cut, end * np.exp(y) / (median - cut))

    def log_scale(self, u: float, v: float) -> float:
        return math.log(self._line(u, v)[1])

    def peak(self, u: float, v: float) -> float:
        cut, sigma = self._line(u, v)
        return max(0.0, float(-cut * sigma))


class _Inflection(_Truncated):
    """F(t) = (1 − e^(−bt))/(1 + c·e^(−bt)): the truncated logistic, in Ohba's parameters."""

    parameters = ("a", "b", "c")

    def _line(self, u: Values, v: Values) -> tuple[Values, Values]:
        return -np.log(v), 1 / u

    def _parameters(self, cut: Values, sigma: Values) -> tuple[Values, Values]:
        return 1 / sigma, np.exp(-cut)


class _MusaOkumoto(Family):
    """F(t) = ln(1 + β₁t), which has no limit. y gives β₁, and x is not used."""

    parameters = ("beta0", "beta1")
    x_limits, y_limits = (0.0, 0.0), (math.log(MIN_Z), 40.0)
    is_finite = False

    def log_density(self, time: Values, u: Values, v: Values) -> Values:
        return -np.log(1 / u + time)

    def log_mass(self, start: Values, stop: Values, u: Values, v: Values) -> Values:
        return np.log(np.maximum(np.log1p((stop - start) / (1 / u + start)), TINY))

    def at(self, x: Values, y: Values, end: float) -> tuple[Values, Values]:
        return np.exp(y) / end, x

    def log_scale(self, u: float, v: float) -> float:
        return -math.log(u)


class _Pareto(Family):
    """F(t) = 1 − (1 + bt)^(−c). x gives c, from Musa–Okumoto at 0 to Goel–Okumoto at infinity."""

    parameters = ("a", "b", "c")
    x_limits, y_limits = (math.log(MIN_Z / 10), -math.log(MIN_Z)), (math.log(MIN_Z), 40.0)

    def log_density(self, time: Values, u: Values, v: Values) -> Values:
        return np.log(u * v) - (v + 1) * np.log1p(u * time)

    def log_mass(self, start: Values, stop: Values, u: Values, v: Values) -> Values:
        further = np.log1p((stop - start) / (1 / u + start))
        return log_complement(-v * further) - v * np.log1p(u * start)

    def at(self, x: Values, y: Values, end: float) -> tuple[Values, Values]:
        shape = np.exp(x)
        return np.exp(y) / (end * (1 + shape)), shape

    def log_scale(self, u: float, v: float) -> float:
        return -math.log(u * (1 + v))


FAMILIES: dict[str, Family] = {
    "inflection-s-shaped": _Inflection(LOGISTIC, max_cut=16),
    "pareto": _Pareto(),
    "lognormal": _LogTime(NORMAL),
    "log-logistic": _LogTime(LOGISTIC),
    "log-extreme-max": _LogTime(EXTREME_MAX),
    "truncated-normal": _Truncated(NORMAL, max_cut=100),
    "truncated-extreme-max": _Truncated(EXTREME_MAX, max_cut=16),
    "truncated-extreme-min": _Truncated(EXTREME_MIN, max_cut=9),
    MUSA_OKUMOTO: _MusaOkumoto(),
}


@dataclass(frozen=True)
class FamilyCurve(GrowthCurve):
    family: Family
    log_a: float
    u: float
    v: float = 0

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.family.parameters, (exp(self.log_a), self.u, self.v), strict=False))

    def _between(self, start: float, stop: float) -> float:
        return exp(self.log_a + float(self.family.log_mass(start, stop, self.u, self.v)))

    def mean(self, time: float) -> float:
        return self._between(0, time) if time > 0 else 0.0

    def remaining(self, time: float) -> float:
        return self._between(time, math.inf) if self.family.is_finite else math.inf

    def intensity(self, time: float) -> float:
        with np.errstate(over="ignore"):
            return exp(
                self.log_a + float(self.family.log_density(np.float64(time), self.u, self.v))
            )

    def mission_failures(self, time: float, mission: float) -> float:
        if mission < 1e-6 * time:  # the difference would lose its digits
            return self.intensity(time + mission / 2) * mission
        return self._between(time, time + mission)

    def log_intensities(self, times: Floats) -> Floats:
        return np.asarray(self.log_a + self.family.log_density(times, self.u, self.v))

    def log_means(self, starts: Floats, stops: Floats) -> Floats:
        return np.asarray(self.log_a + self.family.log_mass(starts, stops, self.u, self.v))

    @property
    def peak(self) -> float:
        return self.family.peak(self.u, self.v)

    @property
    def log_scale(self) -> float:
        return self.family.log_scale(self.u, self.v)
