"""The points and lines of a plot of each mutant's rate in the tests against that in operation."""

import math
from dataclasses import dataclass

import numpy as np

from relbound.methods.common.mutants.scale import MutantPair
from relbound.models.checks import Floats

_STEPS_PER_DECADE = 50
Points = tuple[list[float], list[float]]


@dataclass(frozen=True)
class RateChart:
    """A rate of 0 stands at 1/(eT) in the tests, and at 1/(eT′) in operation."""

    pair: MutantPair

    @property
    def _floor(self) -> float:
        return 1 / (math.e * max(1, self.pair.tests // self.pair.run))

    def _rates(self) -> Floats:
        rates, unseen = self.pair.rates, 1 / (math.e * self.pair.rates.operation.planned)
        test = np.maximum(rates.test_rates, self._floor)
        return np.array([test, np.maximum(rates.operation.rates, unseen)])

    def points(self, *, killed_in_test: bool) -> Points:
        """Of mutants that would cover one another, only one is drawn."""
        rates = self._rates()[:, (self.pair.rates.test_rates > 0) == killed_in_test]
        cells = np.rint(np.log10(rates) * _STEPS_PER_DECADE)
        x, y = rates[:, np.unique(cells, axis=1, return_index=True)[1]].tolist()
        return x, y

    def line(self, ratio: float) -> Points:
        """Where the rate in operation is some times that in the tests."""
        first = min(self._floor, 1 / ratio)
        last = max(first, min(1.0, 1 / ratio))
        return [first, last], [first * ratio, last * ratio]
