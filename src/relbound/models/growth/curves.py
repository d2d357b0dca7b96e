"""The growth models, as curves of the failures expected by each time."""

import math
from dataclasses import dataclass

from relbound.errors import ArgumentError, listed
from relbound.models.checks import amount, one_of
from relbound.models.growth.incomplete_gamma import exp, log_above, log_below, log_between

JELINSKI_MORANDA = "jelinski-moranda"
MODELS = {
    "goel-okumoto": ("a", "b"),
    "delayed-s-shaped": ("a", "b"),
    "gamma": ("a", "b", "c"),
    "weibull": ("a", "b", "c"),
    JELINSKI_MORANDA: ("N", "phi"),
}
"""Each model's parameters: the total number of faults, a rate, and for some a shape."""
MIN_SHAPE, MAX_SHAPE = 0.05, 100.0


@dataclass(frozen=True)
class Curve:
    """The mean value function m(t) = a·P(k, (bt)^p). P is the regularised incomplete gamma.

    Make one with `curve`. It holds logarithms, since a and b can be extreme at the ends of an
    interval.
    """

    log_a: float
    log_b: float
    k: float = 1
    p: float = 1

    def _log_z(self, time: float) -> float:
        return self.p * (self.log_b + math.log(time)) if time > 0 else -math.inf

    def mean(self, time: float) -> float:
        """m(t), the failures expected by the time t."""
        return exp(self.log_a + log_below(self.k, self._log_z(time)))

    def remaining(self, time: float) -> float:
        """m(∞) − m(t), the faults expected to remain."""
        return exp(self.log_a + log_above(self.k, self._log_z(time)))

    def intensity(self, time: float) -> float:
        """λ(t) = m′(t), the failure intensity."""
        if time <= 0:
            rise = self.k * self.p - 1
            return exp(self.log_a + self.log_b) if rise == 0 else 0 if rise > 0 else math.inf
        log_z = self._log_z(time)
        log_density = self.k * log_z - exp(log_z) - math.lgamma(self.k)
        return exp(self.log_a + log_density + math.log(self.p) - math.log(time))

    @property
    def peak(self) -> float:
        """The time of the highest intensity. It is 0 unless the curve is S-shaped."""
        z = self.k - 1 / self.p
        return exp(math.log(z) / self.p - self.log_b) if z > 0 else 0.0

    def mission_failures(self, time: float, mission: float) -> float:
        """m(t + x) − m(t), the failures expected in a further test time x."""
        if mission < 1e-7 * time:  # the difference would lose its digits
            return self.intensity(time + mission / 2) * mission
        return exp(self.log_a + log_between(self.k, self._log_z(time), self._log_z(time + mission)))

    def testing_reliability(self, time: float, mission: float) -> float:
        """exp(−[m(t + x) − m(t)]), the reliability in further testing (Zhao and others, 3)."""
        return math.exp(-self.mission_failures(time, mission))

    def operational_reliability(self, time: float, mission: float, ratio: float = 1) -> float:
        """exp(−kλ(t)x), the field reliability at k = `ratio` times the intensity at release (5)."""
        return math.exp(-ratio * self.intensity(time) * mission)

    def equal_ratio(self, time: float, mission: float) -> float | None:
        """The ratio at which the two reliabilities agree (9). None where λ(t) is 0."""
        rate = self.intensity(time) * mission
        return self.mission_failures(time, mission) / rate if rate else None


def exponents(model: str, shape: float = 1) -> tuple[float, float]:
    """The k and p of a model's `Curve`."""
    by_model = {"delayed-s-shaped": (2, 1), "gamma": (shape, 1), "weibull": (1, shape)}
    return by_model.get(model, (1, 1))


def curve(model: str, /, **parameters: float) -> Curve:
    """The mean value function of a model. For Jelinski–Moranda it is N(1 − e^(−φt)).

    >>> round(curve("goel-okumoto", a=1348, b=0.124).mean(10), 2)
    957.91
    """
    names = MODELS[one_of("model", model, MODELS)]
    if set(parameters) != set(names):
        raise ArgumentError(
            f"{model} has the parameters {listed(names)}, not {listed(parameters) or 'none'}."
        )
    total, rate, *shape = (amount(name, parameters[name]) for name in names)
    if shape and not MIN_SHAPE <= shape[0] <= MAX_SHAPE:
        raise ArgumentError(f"c must lie from {MIN_SHAPE} to {MAX_SHAPE:g}, not {shape[0]:g}.")
    return Curve(math.log(total), math.log(rate), *exponents(model, *shape))
