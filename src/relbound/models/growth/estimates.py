"""The results of a fit: estimates, each with its profile-likelihood interval."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from msgspec import Struct

from relbound.models.checks import MAX_AMOUNT, MIN_AMOUNT, Floats
from relbound.models.growth.mean_value import GrowthCurve

MIN_Z = 1e-6
"""Below this (bT)^p, a curve cannot be told from one with infinitely many faults."""
ENDLESS = (
    "No finite estimate exists: the likelihood keeps rising as the number of faults tends to "
    "infinity."
)
CONSTANT_RATE = "No finite estimate exists: the likelihood is highest at a constant failure rate."
NEEDS_TIMES = "The model needs the time of each failure, and the log has counts per period."
OUT_OF_RANGE = f"The estimate has a parameter outside {MIN_AMOUNT:g} to {MAX_AMOUNT:g}."


class Estimate(Struct, frozen=True):
    """A value with its confidence limits. A limit is None where the data set none."""

    value: float
    lower: float | None = None
    upper: float | None = None


class NoEstimate(Struct, frozen=True):
    """The reason why a model cannot be fitted to a log."""

    reason: str
    supremum: float | None = None
    """The log-likelihood approached at the edge of the search, if known."""
    limit: GrowthCurve | None = None
    """The curve there, towards which the likelihood rises, if known."""
    is_unbounded: bool = False
    """Whether it rises towards infinitely many faults."""


class Fit(ABC):
    """A maximum-likelihood fit of a model. Confidence intervals are computed on demand.

    An interval is the range of a quantity over all the parameters whose log-likelihood lies within
    χ²(confidence; 1)/2 of the maximum. That is its profile-likelihood interval, and two-sided.
    """

    parameters: dict[str, float]
    log_likelihood: float
    curve: GrowthCurve

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def most_faults(self) -> float | None:
        """The upper limit of the number of faults before testing, if it has one."""
        return self.parameter(next(iter(self.parameters))).upper

    def rates(self, found: Floats) -> Floats | None:
        """The failure rate after each number of failures, in a model where only a fix moves it."""
        return None

    @abstractmethod
    def neighbours(self) -> list[GrowthCurve]:
        """A curve close to the fitted one, for each way in which the model can change its shape."""

    @abstractmethod
    def parameter(self, name: str) -> Estimate: ...

    @abstractmethod
    def remaining_faults(self) -> Estimate:
        """The faults expected to remain at the end of the log. In some models it is infinite."""

    @abstractmethod
    def intensity(self) -> Estimate:
        """The failures per unit of time at the end of the log."""

    @abstractmethod
    def mission_failures(self, mission: float) -> Estimate:
        """−ln of the probability of no failure in a further test time `mission`."""

    @abstractmethod
    def latest(self, time: Callable[[GrowthCurve], float]) -> float | None:
        """The upper confidence limit of a time that grows with the faults, such as the release."""
