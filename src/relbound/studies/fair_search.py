"""Searching the inputs' distributions for the least Σ a(j)/q(j), which is what a scale factor is.

Its slope along a cell's weight comes from the tests themselves, by likelihood ratios: give each
test the score Σ counts(j)·a(j)/q(j)², and the cells whose tests score above the mean deserve more
weight. So one campaign gives the slope for every cell of every input. A mutant's kills
can take the place of a block's counts.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from relbound.campaign.job import Job, Task
from relbound.campaign.measurements import Gradient
from relbound.campaign.mutants.measurement import MutantKills
from relbound.campaign.mutants.tasks import Ending, MutantTask, Tallies
from relbound.campaign.schedule import outcomes
from relbound.campaign.workers.pool import Pool
from relbound.errors import CampaignError
from relbound.evidence.values import Counts
from relbound.models.checks import Floats
from relbound.models.distributions import Drawn
from relbound.profiles.base import Profile
from relbound.profiles.cells import in_cells, reweighted

ROUNDS = 45
_LARGEST_STEP = 0.35
"""The largest change in the logarithm of a weight, in one round."""
_MOMENTUM = 0.5
_NEAR, _MAX_LIVE = 5, 100
"""A round runs the mutants within this factor of the largest ratio, but only so many."""
_WORTH = 2
"""A ratio below this is not worth lowering."""
_ROUNDS_PER_SURVEY, _FEW_KILLS = 5, 3
_MIN_SHARE = 0.02
"""A cell keeps this share of its first weight, so that no value drops out of the tests."""


class Ascent:
    """The distributions of a search. Each round moves weight to the cells that score well."""

    def __init__(self, start: Profile) -> None:
        self._start, self._round = start, 0
        self._binned = [in_cells(drawn.distribution) for drawn in start.source.drawn]
        self._floors = [_MIN_SHARE * np.array(cells.weights) for cells in self._binned]
        self._speeds = [np.zeros(len(cells.weights)) for cells in self._binned]

    @property
    def drawn(self) -> tuple[Drawn, ...]:
        pairs = zip(self._start.source.drawn, self._binned, strict=True)
        return tuple(structs.replace(drawn, distribution=cells) for drawn, cells in pairs)

    @property
    def profile(self) -> Profile:
        """The profile of the next round, which has streams of its own."""
        return self._start.with_distributions(f"search {self._round}", self.drawn)

    def step(self, sums: Sequence[Floats]) -> None:
        """Follow the `cell_scores` of a round."""
        pace = min(1.0, 3 * (1 - self._round / ROUNDS))  # it settles in the last third
        slopes = [_slope(by_cell) for by_cell in sums]
        steepest = max(float(np.abs(slope).max()) for slope in slopes)
        # Most of a score is the same in every test, so flat slopes are scaled up.
        gain = min(_LARGEST_STEP / steepest, 8.0) if steepest else 0.0
        for at, (cells, slope) in enumerate(zip(self._binned, slopes, strict=True)):
            push = np.clip(max(gain, 1) * slope, -_LARGEST_STEP, _LARGEST_STEP)
            self._speeds[at] = _MOMENTUM * self._speeds[at] + pace * push
            weights = np.maximum(cells.weights * np.exp(self._speeds[at]), self._floors[at])
            self._binned[at] = reweighted(cells, weights)
        self._round += 1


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
    ascent, counts = Ascent(job.profile), known
    for done in range(ROUNDS):
        rates = np.maximum(counts.total / counts.tests + extra_rates, 1 / (math.e * counts.tests))
        values = targets @ (1 / rates)
        emphasis = (values / values.max()) ** 20  # a smooth maximum
        weights = (emphasis @ targets) / rates**2
        weights /= (weights @ rates) or 1.0
        round_ = replace(job, profile=ascent.profile, oracle=None, measure=Gradient(weights))
        counts, sums = _sample(pool, round_, tests)
        ascent.step(sums)
        progress((done + 1) * tests)
    return ascent.drawn


def search_for_kills(
    pool: Pool,
    job: Job[Tallies],
    *,
    targets: Floats,
    known: Floats,
    tests: int,
    progress: Callable[[int], None],
) -> tuple[Drawn, ...]:
    """Lower the largest, over the mutants, of `targets` divided by the rate of kills.

    The search starts from the job's profile, whose rates are `known`. A round runs only the mutants
    that come near the largest ratio, except that every fifth starts by measuring the other
    rare ones, which the search may have made rarer.
    """
    measure, ascent, rates = job.measure, Ascent(job.profile), known.copy()
    assert isinstance(measure, MutantKills)
    for done in range(ROUNDS):
        round_ = replace(job, profile=ascent.profile)
        if done % _ROUNDS_PER_SURVEY == 0 and done:
            fewer = max(1, tests // _ROUNDS_PER_SURVEY)
            common = (
                (targets > _WORTH * rates / _NEAR) & (rates * fewer > _FEW_KILLS) & (rates < 0.1)
            )
            rates[common] = _kills(pool, round_, fewer, common)[0][common]
        floored = np.maximum(rates, job.reset_every / (math.e * tests))
        ratios = targets / floored
        least = max(np.sort(ratios)[-_MAX_LIVE:][0], ratios.max() / _NEAR, _WORTH)
        if not (live := ratios >= least).any():
            break
        weights = live * (ratios / ratios.max()) ** 2 / floored  # a smooth maximum
        weights /= weights @ floored
        found, sums = _kills(
            pool, replace(round_, measure=replace(measure, weights=weights)), tests, live
        )
        rates[live] = (rates[live] + found[live]) / 2  # one round alone has few kills
        ascent.step(sums)
        progress((done + 1) * tests)
    return ascent.drawn


def _kills(
    pool: Pool, job: Job[Tallies], tests: int, live: NDArray[np.bool_]
) -> tuple[Floats, Sequence[Floats]]:
    kills, sums = np.zeros(live.size), list[Floats]()
    for outcome in outcomes(pool, job, MutantTask(0, tests, live), lambda _: None):
        kills += outcome.data.endings[:, Ending.DIFFERENT :].sum(axis=1)
        sums = _added(sums, outcome.data.scores)
    return kills / math.ceil(tests / job.reset_every), sums


def _added(sums: Sequence[Floats], more: list[Floats]) -> list[Floats]:
    return [a + b for a, b in zip(sums, more, strict=True)] if sums else more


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
        sums = _added(sums, outcome.data)
    return counts, sums


def _slope(sums: Floats) -> Floats:
    """How far each cell's mean score lies above that of all, relative to it, less the noise."""
    values, total, squares = sums
    mean = total.sum() / max(1, values.sum())
    if not mean:
        return np.zeros(total.size)
    variance = max(squares.sum() / values.sum() - mean**2, 0.0)
    gaps = (total - mean * values) / np.maximum(values, 1)
    noise = variance / np.maximum(values, 1)
    return np.asarray(gaps / mean * gaps**2 / np.maximum(gaps**2 + noise, 1e-300))
