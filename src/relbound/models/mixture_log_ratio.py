"""The distribution of log w for two mixtures, where w is no product over the inputs.

The operational weights are taken at their upper ends, and the test weights at their lower ends.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relbound.models.black_box import upper_limit
from relbound.models.cells import cells, log_limits
from relbound.models.checks import Floats
from relbound.models.distributions import Distribution
from relbound.models.log_ratio import LogRatio
from relbound.models.mixtures import Product, aligned

SIMULATION_ALPHA = 1e-9
"""The chance that a simulated distribution of log w is too low anywhere."""
_SEED = 0
_MAX_ENUMERATED = 1 << 18
_ROUNDING_STEPS = (2.0**-36, 2.0**-9, 2.0**-7, 2.0**-5)
_MIN_SAMPLES, _MAX_SAMPLES, _MAX_DRAWS = 1 << 10, 1 << 17, 1 << 22
_RANKS = 400
_MAX_LOG = 1e6


class _Draw(NamedTuple):
    """The cells of one value that a test draws `repeats` times."""

    masses: Floats
    """By operational component and cell."""
    logs: Floats
    """By component and cell: upper limits of ln gⱼ, and then lower limits of ln fₖ."""
    repeats: int

    def merged(self, step: float) -> "_Draw":
        """With the limits rounded outwards, and one cell for all that then agree."""
        count = len(self.masses)
        scaled = self.logs / step
        rounded = np.concatenate([np.ceil(scaled[:count]), np.floor(scaled[count:])])
        logs, places = np.unique(rounded * step, axis=1, return_inverse=True)
        masses = np.array([np.bincount(places.ravel(), row) for row in self.masses], dtype=float)
        return _Draw(masses, logs, self.repeats)


@dataclass(frozen=True, eq=False)
class MixturePair:
    """The draws in which the components of two mixtures differ. Make it with `MixturePair.of`."""

    draws: list[_Draw]
    test_weights: Floats
    operation_weights: Floats

    @staticmethod
    def of(
        tests: Sequence[Product],
        test_weights: Floats,
        operations: Sequence[Product],
        operation_weights: Floats,
        cycles: int,
    ) -> "MixturePair | None":
        """None if only some components hold an input, or if too many draws differ to simulate."""
        repeats: Counter[tuple[Distribution, ...]] = Counter()
        for count, drawn in aligned([*operations, *tests]):
            if cycles > 1 and len({each.held for each in drawn}) > 1:
                return None
            if len(set(dists := tuple(each.distribution for each in drawn))) > 1:
                repeats[dists] += count * (1 if drawn[0].held else cycles)
        if repeats.total() * _MIN_SAMPLES > _MAX_DRAWS:
            return None
        draws = [_draw(dists, len(operations), count) for dists, count in repeats.items()]
        return MixturePair(draws, test_weights, operation_weights)

    def enumerated(self) -> LogRatio | None:
        """log w over every combination of cells, or None if there are too many."""
        for step in _ROUNDING_STEPS:
            draws, size = [], 1
            for draw in self.draws:
                draws.append(draw.merged(step))
                size *= draws[-1].masses.shape[1] ** draw.repeats
                if size > _MAX_ENUMERATED:
                    break
            else:
                return self._combined(draws)
        return None

    def _combined(self, draws: Sequence[_Draw]) -> LogRatio:
        masses = self.operation_weights[:, None]
        logs = np.zeros((len(masses) + self.test_weights.size, 1))
        for draw in draws:
            for _ in range(draw.repeats):
                masses = (masses[:, :, None] * draw.masses[:, None]).reshape(len(masses), -1)
                logs = (logs[:, :, None] + draw.logs[:, None]).reshape(len(logs), -1)
        occurs = masses.any(axis=0)
        return LogRatio.of(self._log_ratios(logs[:, occurs]), masses.sum(axis=0)[occurs])

    def simulated(self) -> LogRatio:
        """An upper confidence limit on the distribution of log w, from a seeded sample.

        The chance of exceeding the sample's k-th highest value has the Clopper–Pearson limit of
        k − 1 events. `SIMULATION_ALPHA` is divided among some fixed ranks k.
        """
        rng, scale = np.random.default_rng(_SEED), float(self.operation_weights.sum())
        size = min(_MAX_SAMPLES, _MAX_DRAWS // sum(draw.repeats for draw in self.draws))
        sample = []
        for j, count in enumerate(rng.multinomial(size, self.operation_weights / scale)):
            logs = np.zeros((self.operation_weights.size + self.test_weights.size, count))
            for draw in self.draws:
                chances = draw.masses[j] / draw.masses[j].sum()
                drawn = rng.choice(chances.size, (draw.repeats, count), p=chances)
                logs += [row[drawn].sum(axis=0) for row in draw.logs]
            sample.append(self._log_ratios(logs))
        ranks = np.unique(np.geomspace(1, size, _RANKS).astype(int))
        values = np.sort(np.concatenate(sample))[::-1][ranks - 1]
        above = upper_limit(ranks - 1, size, SIMULATION_ALPHA / ranks.size)
        masses = np.diff(above, prepend=0, append=1)
        return LogRatio.of(np.append(math.inf, values), masses * scale)

    def _log_ratios(self, logs: Floats) -> Floats:
        count = self.operation_weights.size
        with np.errstate(divide="ignore", invalid="ignore"):
            operated = np.logaddexp.reduce(logs[:count] + np.log(self.operation_weights)[:, None])
            tested = np.logaddexp.reduce(logs[count:] + np.log(self.test_weights)[:, None])
            return np.where(np.isnan(operated - tested), np.inf, operated - tested)


def _draw(dists: Sequence[Distribution], operations: int, repeats: int) -> _Draw:
    masses, logs = cells(dists[:operations], dists[operations:])
    # Only ratios matter. Dividing by the highest operational density lets more cells merge.
    with np.errstate(invalid="ignore"):
        low, high = log_limits(logs - logs[:, :operations].max(axis=1, keepdims=True))
    high = np.where(masses[:operations] > 0, np.clip(high[:operations], -_MAX_LOG, 0), -np.inf)
    low = np.where(low[operations:] < np.inf, low[operations:], -np.inf)
    return _Draw(masses[:operations], np.concatenate([high, low]), repeats)
