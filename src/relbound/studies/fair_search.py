"""Searching the inputs' distributions for the least Σ a(j)/q(j), which is what a scale factor is.

Its slope along a cell's weight comes from the tests themselves, by likelihood ratios: give each
test the score Σ counts(j)·a(j)/q(j)², and the cells whose tests score above the mean deserve more
weight. So one campaign gives the slope for every cell of every input.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs

from relbound.campaign.job import Job, Task
from relbound.campaign.measurements import Gradient
from relbound.campaign.schedule import outcomes
from relbound.campaign.workers.pool import Pool
from relbound.errors import CampaignError
from relbound.evidence.values import Counts
from relbound.models.checks import Floats
from relbound.models.distributions import Drawn
from relbound.profiles.cells import in_cells, reweighted

ROUNDS = 45
_LARGEST_STEP = 0.35
"""The largest change in the logarithm of a weight, in one round."""
_MOMENTUM = 0.5
_MIN_SHARE = 0.02
"""A cell keeps this share of its first weight, so that no value drops out of the tests."""


def search(
    pool: Pool,
    job: Job[Any],
    *,
    targets: Floats,
    known: Counts,
    extra_rates: Floats,
    tests: int,
    progress: Callable[[int], None],
) -> tuple[Drawn, ...]:
    """Lower the largest, over the rows a of `targets`, of Σ a/(q + extra_rates).

    The search starts from the job's profile, whose counts are `known`. Each round runs `tests` new
    tests.
    """
    start = job.profile
    binned = [in_cells(drawn.distribution) for drawn in start.source.drawn]
    floors = [_MIN_SHARE * np.array(cells.weights) for cells in binned]
    speeds = [np.zeros(len(cells.weights)) for cells in binned]
    counts = known

    def drawn() -> tuple[Drawn, ...]:
        return tuple(
            structs.replace(d, distribution=cells)
            for d, cells in zip(start.source.drawn, binned, strict=True)
        )

    for done in range(ROUNDS):
        rates = np.maximum(counts.total / counts.tests + extra_rates, 1 / (math.e * counts.tests))
        values = targets @ (1 / rates)
        emphasis = (values / values.max()) ** 20  # a smooth maximum
        weights = (emphasis @ targets) / rates**2
        weights /= (weights @ rates) or 1.0
        profile = start.with_distributions(f"search {done}", drawn())
        round_ = replace(job, profile=profile, oracle=None, measure=Gradient(weights))
        counts, sums = _sample(pool, round_, tests)
        pace = min(1.0, 3 * (1 - done / ROUNDS))  # it settles in the last third
        slopes = [_slope(by_cell) for by_cell in sums]
        steepest = max(float(np.abs(slope).max()) for slope in slopes)
        # Most of a score is the same in every test, so flat slopes are scaled up.
        gain = min(_LARGEST_STEP / steepest, 8.0) if steepest else 0.0
        for at, (cells, slope) in enumerate(zip(binned, slopes, strict=True)):
            speeds[at] = _MOMENTUM * speeds[at] + pace * np.clip(
                max(gain, 1) * slope, -_LARGEST_STEP, _LARGEST_STEP
            )
            binned[at] = reweighted(
                cells, np.maximum(cells.weights * np.exp(speeds[at]), floors[at])
            )
        progress((done + 1) * tests)
    return drawn()


def _sample(pool: Pool, job: Job[list[Floats]], tests: int) -> tuple[Counts, Sequence[Floats]]:
    counts = Counts.zeros(job.target.program.size)
    sums: Sequence[Floats] = ()
    for outcome in outcomes(pool, job, Task(0, tests), lambda _: None):
        if outcome.failures:
            raise CampaignError(
                f"A test of the search failed: {outcome.failures[0].detail}. Run the profiles to "
                "find such a failure, and fix it first."
            )
        counts += outcome.counts
        sums = [a + b for a, b in zip(sums, outcome.data, strict=True)] if sums else outcome.data
    return counts, sums


def _slope(sums: Floats) -> Floats:
    """How far each cell's mean score lies above that of all, relative to it, less the noise."""
    values, total, squares = sums
    mean = total.sum() / values.sum()
    if not mean:
        return np.zeros(total.size)
    variance = max(squares.sum() / values.sum() - mean**2, 0.0)
    gaps = (total - mean * values) / np.maximum(values, 1)
    noise = variance / np.maximum(values, 1)
    return np.asarray(gaps / mean * gaps**2 / np.maximum(gaps**2 + noise, 1e-300))
