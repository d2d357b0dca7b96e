"""The growth models, as curves of the failures expected by each time."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np

from relbound.errors import ArgumentError, listed
from relbound.models.checks import MAX_AMOUNT, Floats, amount, one_of, probability
from relbound.models.growth.estimates import MIN_Z
from relbound.models.growth.families import FAMILIES, LOCATION, MUSA_OKUMOTO, FamilyCurve
from relbound.models.growth.incomplete_gamma import (
    MAX_LOG,
    exp,
    log_above,
    log_below,
    log_between,
    logs_between,
)
from relbound.models.growth.mean_value import GrowthCurve

JELINSKI_MORANDA, GEOMETRIC = "jelinski-moranda", "geometric"
MODELS: dict[str, tuple[str, ...]] = {
    "goel-okumoto": ("a", "b"),
    "delayed-s-shaped": ("a", "b"),
    "gamma": ("a", "b", "c"),
    "weibull": ("a", "b", "c"),
    JELINSKI_MORANDA: ("N", "phi"),
    **{name: family.parameters for name, family in FAMILIES.items()},
    GEOMETRIC: ("D", "phi"),
}
"""Each model's parameters. The first is the number of faults, except in the `INFINITE` models."""
INFINITE = (MUSA_OKUMOTO, GEOMETRIC)
"""The models in which failures never cease."""
_SYNONYMS = {"truncated-logistic": "inflection-s-shaped", "log-extreme-min": "weibull"}
MIN_SHAPE, MAX_SHAPE = 0.05, 100.0


@dataclass(frozen=True)
class Curve(GrowthCurve):
    """The mean value function m(t) = a·P(k, (bt)^p). P is the regularised incomplete gamma.

    Make one with `curve`. It holds logarithms, since a and b can be extreme at the ends of an
    interval.
    """

    log_a: float
    log_b: float
    k: float = 1
    p: float = 1

    @classmethod
    def level(cls, failures: int, end: float) -> Self:
        """A curve whose intensity is all but constant, at `failures` in the time `end`."""
        return cls(math.log(failures / MIN_Z), math.log(MIN_Z / end))

    def _log_z(self, time: float) -> float:
        return self.p * (self.log_b + math.log(time)) if time > 0 else -math.inf

    def mean(self, time: float) -> float:
        return exp(self.log_a + log_below(self.k, self._log_z(time)))

    def remaining(self, time: float) -> float:
        return exp(self.log_a + log_above(self.k, self._log_z(time)))

    def intensity(self, time: float) -> float:
        if time <= 0:
            rise = self.k * self.p - 1
            return exp(self.log_a + self.log_b) if rise == 0 else 0 if rise > 0 else math.inf
        log_z = self._log_z(time)
        log_density = self.k * log_z - exp(log_z) - math.lgamma(self.k)
        return exp(self.log_a + log_density + math.log(self.p) - math.log(time))

    @property
    def peak(self) -> float:
        z = self.k - 1 / self.p
        return exp(math.log(z) / self.p - self.log_b) if z > 0 else 0.0

    def mission_failures(self, time: float, mission: float) -> float:
        if mission < 1e-7 * time:  # the difference would lose its digits
            return self.intensity(time + mission / 2) * mission
        return exp(self.log_a + log_between(self.k, self._log_z(time), self._log_z(time + mission)))

    def _log_zs(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.p * (self.log_b + np.log(times))

    def log_intensities(self, times: Floats) -> Floats:
        log_z = self._log_zs(times)
        log_density = self.k * log_z - np.exp(np.minimum(log_z, MAX_LOG)) - math.lgamma(self.k)
        return self.log_a + log_density + np.log(self.p / times)

    def log_means(self, starts: Floats, stops: Floats) -> Floats:
        return self.log_a + logs_between(self.k, self._log_zs(starts), self._log_zs(stops))

    @property
    def log_scale(self) -> float:
        return -self.log_b


def model_name(name: str) -> str:
    """Check a model's name, and return the one under which `MODELS` lists it."""
    return _SYNONYMS.get(one_of("model", name, [*MODELS, *_SYNONYMS]), name)


def geometric_curve(first_rate: float, phi: float) -> GrowthCurve:
    """The geometric model's m(t), for which m′ = D·φ^(m − ½). It is of Musa and Okumoto's form."""
    decay = -math.log(phi)
    rate = first_rate * decay / math.sqrt(phi)
    return FamilyCurve(FAMILIES[MUSA_OKUMOTO], -math.log(decay), rate)


def exponents(model: str, shape: float = 1) -> tuple[float, float]:
    """The k and p of a model's `Curve`."""
    by_model = {"delayed-s-shaped": (2, 1), "gamma": (shape, 1), "weibull": (1, shape)}
    return by_model.get(model, (1, 1))


def curve(model: str, /, **parameters: float) -> GrowthCurve:
    """The mean value function of a model. For Jelinski–Moranda it is N(1 − e^(−φt)).

    >>> round(curve("goel-okumoto", a=1348, b=0.124).mean(10), 2)
    957.91
    """
    names = MODELS[model := model_name(model)]
    if set(parameters) != set(names):
        raise ArgumentError(
            f"{model} has the parameters {listed(names)}, not {listed(parameters) or 'none'}."
        )
    total, rate, *shape = (_checked(name, parameters[name]) for name in names)
    if model == GEOMETRIC:
        return geometric_curve(total, probability("phi", rate))
    if model in FAMILIES:
        return FamilyCurve(FAMILIES[model], math.log(total), rate, *shape)
    if shape and not MIN_SHAPE <= shape[0] <= MAX_SHAPE:
        raise ArgumentError(f"c must lie from {MIN_SHAPE} to {MAX_SHAPE:g}, not {shape[0]:g}.")
    return Curve(math.log(total), math.log(rate), *exponents(model, *shape))


def _checked(name: str, value: object) -> float:
    if name != LOCATION:
        return amount(name, value)
    if isinstance(value, Real) and abs(float(value)) <= MAX_AMOUNT:
        return float(value)
    raise ArgumentError(f"{name} must be a number within ±{MAX_AMOUNT:g}, not {value!r}.")
