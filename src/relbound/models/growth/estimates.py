"""The results of a fit: estimates, each with its profile-likelihood interval."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from msgspec import Struct

from relbound.models.growth.curves import Curve

MIN_Z = 1e-6
"""Below this (bT)^p, a curve cannot be told from one with infinitely many faults."""


class Estimate(Struct, frozen=True):
    """A value with its confidence limits. A limit is None where the data set none."""

    value: float
    lower: float | None = None
    upper: float | None = None


class NoEstimate(Struct, frozen=True):
    """The reason why a model cannot be fitted to a log."""

    reason: str
    supremum: float | None = None
    """The log-likelihood approached as the number of faults tends to infinity, if known."""


class Fit(ABC):
    """A maximum-likelihood fit of a model. Confidence intervals are computed on demand.

    An interval is the range of a quantity over all the parameters whose log-likelihood lies within
    χ²(confidence; 1)/2 of the maximum. That is its profile-likelihood interval, and two-sided.
    """

    parameters: dict[str, float]
    log_likelihood: float
    curve: Curve

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @abstractmethod
    def parameter(self, name: str) -> Estimate: ...

    @abstractmethod
    def remaining_faults(self) -> Estimate:
        """The faults expected to remain at the end of the log."""

    @abstractmethod
    def intensity(self) -> Estimate:
        """The failures per unit of time at the end of the log."""

    @abstractmethod
    def mission_failures(self, mission: float) -> Estimate:
        """−ln of the probability of no failure in a further test time `mission`."""

    @abstractmethod
    def latest(self, time: Callable[[Curve], float]) -> float | None:
        """The upper confidence limit of a time that grows with the faults, such as the release."""
