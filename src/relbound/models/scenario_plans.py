"""The tests or demands that each scenario needs for a required pfd, if none of them fails.

For any τ, the scenarios bound is at most (c + Σ Gᵢ)/τ, where c = ln(1/α) and Gᵢ is the largest
τuᵢp + nᵢ·ln(1 − p). Gᵢ is 0 once nᵢ ≥ τuᵢ, so nᵢ = uᵢ·c/pfd is enough.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from relbound.errors import ArgumentError
from relbound.models.checks import Floats, probability
from relbound.models.mixtures import Weight, Weights
from relbound.models.scenarios import Scenario, counts_of, demand_shares, rate_limits, rates_alpha

SHORTFALL = 1e-4
"""The highest chance that campaigns which follow a plan, and have no failure, miss the pfd."""
_ROUND_UP = 1 + 1e-9
_GROWTH = 1.02
_MAX_DEMANDS = 1e15


@dataclass(frozen=True)
class PlannedCampaign:
    """Where the campaign of one scenario must stop."""

    count: int | None
    """None if no number is enough, since no other scenario is sure to supply demands."""
    unit: Literal["tests", "demands"]
    expected_tests: int | None
    """The tests that `count` takes, at the pilot's rate of demands."""


def scenarios_tests(
    weights: Sequence[Weight], *, pfd: float, confidence: float = 0.95
) -> list[int]:
    """uᵢ·ln(1/α)/pfd tests for each scenario, which give this pfd per test if none fails.

    >>> scenarios_tests([(0, 0.8), (0, 0.4), (0, 0.3)], pfd=1e-4, confidence=0.99)
    [36842, 18421, 13816]
    """
    tau = _tau(-math.log1p(-probability("confidence", confidence)), pfd)
    return [math.ceil(tau * high) for high in Weights.of(weights).high]


def scenarios_plan(
    pilot: Sequence[Scenario], *, pfd: float, confidence: float = 0.95
) -> list[PlannedCampaign]:
    """The campaign that each scenario needs. Without a failure mode, only the weights matter.

    For a failure mode, `pilot` has the tests and demands of runs that are no part of the evidence.
    A scenario that showed demands gets a number of demands. One that showed none gets a number of
    tests, which is enough however many of them turn out to be demands.
    """
    weights = Weights.of(scenario.weight for scenario in pilot)
    tests, seen, _ = counts_of(pilot)
    if seen is None:
        counts = scenarios_tests([each.weight for each in pilot], pfd=pfd, confidence=confidence)
        return [PlannedCampaign(count, "tests", count) for count in counts]
    alpha = 1 - probability("confidence", confidence)
    spent, each = rates_alpha(weights, alpha)
    budget = -math.log(alpha - spent)

    # Let the others supply at least Z demands per test, and let a scenario with no demand so far
    # get τuᵢ/(κZ) tests, with κ ≤ 1. By Chernoff's bound on its rate's limit, Gᵢ ≤ κ·ln(1/each).
    silent = (seen == 0) & (weights.high > 0)
    gain, kappa = -math.log(each) * int(silent.sum()), 1.0
    if gain and (rest := weights.high[~silent].sum()):  # this κ about minimises the total tests
        kappa = min(1.0, math.sqrt(budget * weights.high[silent].sum() / (gain * rest)))
    tau = _tau(budget + kappa * gain, pfd)
    demands, supply = _planned_demands(weights, seen, tests, tau, each)

    def campaign(i: int) -> PlannedCampaign:
        if not silent[i]:
            expected = math.ceil(demands[i] * tests[i] / max(seen[i], 1))
            return PlannedCampaign(int(demands[i]), "demands", expected)
        count = math.ceil(tau * weights.high[i] / (kappa * supply)) if supply else None
        return PlannedCampaign(count, "tests", count)

    return [campaign(i) for i in range(len(pilot))]


def _tau(budget: float, pfd: float) -> float:
    if (tau := budget / probability("pfd", pfd) * _ROUND_UP) > _MAX_DEMANDS:
        raise ArgumentError(f"A pfd of {pfd:g} would take more than {_MAX_DEMANDS:g} demands.")
    return tau


def _planned_demands(
    weights: Weights, seen: Floats, tests: Floats, tau: float, alpha: float
) -> tuple[Floats, float]:
    """Demands nᵢ ≥ τuᵢ for the shares uᵢ that the real campaigns will give, and their least Z.

    Each scenario can spoil the plan in four ways: its true rate lies below or above the pilot's
    limits, or its campaign takes unusually few or many tests.
    """
    chance = SHORTFALL / (4 * seen.size)
    rarest, commonest = rate_limits(seen, tests, chance)
    some = (seen > 0) & (weights.high > 0)
    demands = np.where(some, np.ceil(tau * demand_shares(weights, rarest, commonest)), 0)
    low, high = np.zeros(seen.size), np.ones(seen.size)
    while True:
        planned = demands[some]
        fewest_tests, most_tests = _tests_taken(planned, rarest[some], commonest[some], chance)
        low[some] = rate_limits(planned, most_tests, alpha)[0]
        high[some] = rate_limits(planned, fewest_tests, alpha)[1]
        needed = np.where(some, np.ceil(tau * demand_shares(weights, low, high)), 0)
        if (demands >= needed).all():
            return demands, float(weights.low @ low)
        # More demands narrow the limits, so a full step would overshoot.
        demands = np.maximum(demands, np.minimum(needed, np.ceil(demands * _GROWTH)))


def _tests_taken(
    demands: Floats, rarest: Floats, commonest: Floats, chance: float
) -> tuple[Floats, Floats]:
    """Limits on the tests that it takes to see D demands. Each is wrong with `chance` at most.

    At a rate d, the tests that are no demands are Poisson, with a mean of Gamma(D)·(1 − d)/d. Half
    of the chance goes on the gamma quantile, and half on Bernstein's bound for the Poisson tail.
    scipy's negative binomial quantiles can take minutes at a low rate.
    """
    from scipy.special import gammainccinv, gammaincinv

    low = gammaincinv(demands, chance / 2) * (1 - commonest) / commonest
    high = gammainccinv(demands, chance / 2) * (1 - rarest) / rarest
    log = -math.log(chance / 2)
    fewest = np.maximum(low - np.sqrt(2 * log * low), 0)
    return demands + np.floor(fewest), demands + np.ceil(high + np.sqrt(2 * log * high) + log)
