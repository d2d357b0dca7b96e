"""What every growth model gives: the failures expected by each time."""

import math
from abc import ABC, abstractmethod

from relbound.models.checks import Floats


class GrowthCurve(ABC):
    """A mean value function m(t), whose intensity has one peak. Make one with `curve`."""

    @abstractmethod
    def mean(self, time: float) -> float:
        """m(t), the failures expected by the time t."""

    @abstractmethod
    def remaining(self, time: float) -> float:
        """m(∞) − m(t), the faults expected to remain. Infinite if m(t) has no limit."""

    @abstractmethod
    def intensity(self, time: float) -> float:
        """λ(t) = m′(t), the failure intensity."""

    @abstractmethod
    def mission_failures(self, time: float, mission: float) -> float:
        """m(t + x) − m(t), the failures expected in a further test time x."""

    @abstractmethod
    def log_intensities(self, times: Floats) -> Floats:
        """ln λ(t) at each of several times above 0."""

    @abstractmethod
    def log_means(self, starts: Floats, stops: Floats) -> Floats:
        """ln of the failures expected in each of several periods, which are in order."""

    @property
    @abstractmethod
    def peak(self) -> float:
        """The time of the highest intensity. It is 0 unless the curve is S-shaped."""

    @property
    @abstractmethod
    def log_scale(self) -> float:
        """ln of a time in which the intensity changes markedly."""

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
