"""The scenarios bound: a confidence bound for an operation that is a mixture of tested profiles.

It is the exact bound of `strata`, with the scenarios as strata: the largest Σ uᵢpᵢ for which
Π (1 − pᵢ)^nᵢ ≥ α. Scenario i supplies at most the share uᵢ of the demands, and passed nᵢ of them.
The bound rises with every share, so the uᵢ need not add up to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relbound.errors import ArgumentError
from relbound.models.black_box import lower_limit, upper_limit
from relbound.models.checks import Floats, probability, whole
from relbound.models.mixtures import Weight, Weights
from relbound.models.strata import Strata, stratified_pfd

RATES_SHARE = 0.05
"""The share of α that a failure mode spends on the limits of the demand rates."""


@dataclass(frozen=True)
class Scenario:
    """One scenario of a mixture, and the counts of its campaign."""

    weight: Weight
    """Its share of the tests in operation, or the range of that share."""
    tests: int = 0
    failures: int = 0
    demands: int | None = None
    """For a failure mode, how many tests were demands. `failures` then counts failed demands."""


@dataclass(frozen=True)
class ScenariosBound:
    pfd: float
    """The upper confidence limit: per demand for a failure mode, and otherwise per test."""
    shares: tuple[float, ...]
    """The upper limit of each scenario's share of the tests, or of the demands."""
    untested: float
    """The part of `pfd` that scenarios with no test, or with no demand, add."""
    dominant: int
    """The index of the scenario whose share times its own black-box bound is highest."""
    alpha_spent: float
    """The part of α that went on the limits of the demand rates."""


def scenarios_bound(scenarios: Sequence[Scenario], *, confidence: float = 0.95) -> ScenariosBound:
    """The bound that holds for every mixture within the ranges of the weights.

    Assumes that each campaign drew independent tests from its own scenario, and stopped at a
    number of tests or of demands that was fixed beforehand.
    """
    weights = Weights.of(scenario.weight for scenario in scenarios)
    tests, demands, failures = counts_of(scenarios)
    alpha = 1 - probability("confidence", confidence)
    trials, shares, spent = tests, weights.high, 0.0
    if demands is not None:
        spent, each = rates_alpha(weights, alpha)
        trials, shares = demands, demand_shares(weights, *rate_limits(demands, tests, each))
    failed = int(failures[shares > 0].sum())
    strata = replace(Strata.of(trials, shares, failures=failed, operation_exact=True), total=1.0)
    alone = [float(upper_limit(r, n, alpha)) for r, n in zip(failures, trials, strict=True)]
    return ScenariosBound(
        pfd=stratified_pfd(strata, confidence=confidence + spent),
        shares=tuple(shares.tolist()),
        untested=min(1.0, strata.untested),
        dominant=int((shares * alone).argmax()),
        alpha_spent=spent,
    )


def scenarios_pfd(
    weights: Sequence[Weight],
    *,
    tests: Sequence[int],
    failures: Sequence[int] | None = None,
    demands: Sequence[int] | None = None,
    confidence: float = 0.95,
) -> float:
    """The upper confidence limit on the pfd of a mixture, from lists with an entry per scenario.

    A weight is a number or a range. With `demands`, the limit is per demand of a failure mode.

    >>> weights = [(0, 0.8), (0, 0.4), (0, 0.3)]
    >>> f"{scenarios_pfd(weights, tests=[32_235, 9_210, 4_605], confidence=0.99):.5e}"
    '2.99861e-04'
    """
    for name, counts in (("tests", tests), ("failures", failures), ("demands", demands)):
        if counts is not None and np.shape(counts) != (len(weights),):
            raise ArgumentError(f"{name} must hold one number for each scenario.")
    scenarios = [
        Scenario(
            weight,
            tests[i],
            0 if failures is None else failures[i],
            None if demands is None else demands[i],
        )
        for i, weight in enumerate(weights)
    ]
    return scenarios_bound(scenarios, confidence=confidence).pfd


def rates_alpha(weights: Weights, alpha: float) -> tuple[float, float]:
    """The α for all the limits of the demand rates, and that for each one of them.

    A single scenario supplies every demand whatever its rate, so its limits cost nothing.
    """
    scenarios = int(np.count_nonzero(weights.high))
    return alpha * RATES_SHARE if scenarios > 1 else 0.0, alpha * RATES_SHARE / (2 * scenarios)


def rate_limits(demands: Floats, tests: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The Clopper–Pearson limits on each rate of demands. Each is wrong with chance α at most.

    They also hold if a campaign stopped at its D-th demand, after T tests. The exact lower limit
    is then the same, and the exact upper limit is that of D − 1 in T − 1, which is lower.
    """
    counts = list(zip(demands, tests, strict=True))
    low = np.array([lower_limit(seen, trials, alpha) for seen, trials in counts])
    return low, np.array([upper_limit(seen, trials, alpha) for seen, trials in counts])


def demand_shares(weights: Weights, low_rates: Floats, high_rates: Floats) -> Floats:
    """The upper limit of each wᵢdᵢ/Σ wⱼdⱼ: its own wᵢ and dᵢ high, and all the others low."""
    own = weights.high * high_rates
    others = (1 - np.eye(own.size)) @ (weights.low * low_rates)
    shares: Floats = np.divide(own, own + others, out=np.zeros(own.size), where=own > 0)
    return shares


def counts_of(scenarios: Sequence[Scenario]) -> tuple[Floats, Floats | None, Floats]:
    """The checked tests, demands and failures. The demands are None without a failure mode."""
    if len({scenario.demands is None for scenario in scenarios}) > 1:
        raise ArgumentError("Give the demands of every scenario, or of none.")
    rows = []
    for scenario in scenarios:
        tests, failures = whole("tests", scenario.tests, 0), whole("failures", scenario.failures, 0)
        demands = tests if scenario.demands is None else whole("demands", scenario.demands, 0)
        if demands > tests:
            raise ArgumentError(f"There cannot be {demands} demands in {tests} tests.")
        if failures > demands:
            unit = "tests" if scenario.demands is None else "demands"
            raise ArgumentError(f"There cannot be {failures} failures in {demands} {unit}.")
        rows.append((tests, demands, failures))
    table = np.array(rows, dtype=np.float64)
    return table[:, 0], None if scenarios[0].demands is None else table[:, 1], table[:, 2]
