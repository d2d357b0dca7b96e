"""The scenarios bound and its plans, against reference values and simulated campaigns."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from relbound.errors import ArgumentError
from relbound.models import black_box_pfd, scenarios_pfd, scenarios_tests
from relbound.models.mixtures import Weights
from relbound.models.scenario_plans import scenarios_plan
from relbound.models.scenarios import Scenario, demand_shares, rate_limits, scenarios_bound

RANGES = [(0, 0.8), (0, 0.4), (0, 0.3)]
PLANT = [(0.97, 0.995), (0.003, 0.02), (0.002, 0.01)]


@pytest.mark.parametrize(
    ("demands", "failures", "expected"),
    [(110, 0, 4.10009e-2), (46_050, 0, 9.99987e-5), (1000, 2, 8.37907e-3)],
)
def test_reference_values_for_demands(demands, failures, expected):
    pfd = black_box_pfd(tests=demands, failures=failures, confidence=0.99)
    assert pfd == approx(expected, rel=5e-6)
    alone = scenarios_pfd(
        [1], tests=[100_000], demands=[demands], failures=[failures], confidence=0.99
    )
    assert pfd * (1 - 1e-12) <= alone <= pfd * (1.004 if failures else 1 + 1e-9)


@pytest.mark.parametrize(
    ("tests", "weights", "expected"),
    [
        ([32_235, 9210, 4605], [0.7, 0.2, 0.1], 9.99987e-5),
        ([32_235, 9210, 4605], RANGES, 2.99861e-4),
        ([36_842, 18_421, 13_816], RANGES, 9.99946e-5),
        ([46_050] * 3, [(0, 1)] * 3, 1.00002e-4),
    ],
)
def test_reference_values(tests, weights, expected):
    assert scenarios_pfd(weights, tests=tests, confidence=0.99) == approx(expected, rel=5e-6)


def test_reference_plan_and_shares():
    assert scenarios_tests(RANGES, pfd=1e-4, confidence=0.99) == [36_842, 18_421, 13_816]
    plan = scenarios_plan([Scenario(weight) for weight in RANGES], pfd=1e-4, confidence=0.99)
    assert [(each.count, each.unit) for each in plan][2] == (13_816, "tests")
    rates = np.full(2, 0.3)
    assert demand_shares(Weights.of([(0.5, 0.9), (0.1, 0.5)]), rates, rates) == approx([0.9, 0.5])


def test_an_untested_scenario_adds_its_share():
    bound = scenarios_bound([Scenario((0.9, 1), 10_000), Scenario((0, 0.01))])
    assert bound.pfd == approx(0.01 + black_box_pfd(tests=10_000))
    assert (bound.untested, bound.dominant, bound.alpha_spent) == (0.01, 1, 0)
    bound = scenarios_bound([Scenario(0.9, 1000, 0, 0), Scenario(0.1, 10**6, 0, 10**6)])
    assert bound.untested == bound.shares[0] > 0.9 * 0.003 / 0.1
    assert bound.untested < bound.pfd < bound.untested + 1e-5
    assert (bound.dominant, bound.alpha_spent) == (0, approx(0.0025))
    assert scenarios_pfd([0.5, 0.5], tests=[100, 100], demands=[0, 0]) == 1


def test_failures_never_lower_the_bound():
    rng = np.random.default_rng(1)
    for _ in range(40):
        weights, tests = rng.dirichlet([1, 1, 1]), (10 ** rng.uniform(0.5, 5, 3)).astype(int)
        confidence = rng.choice([0.1, 0.5, 0.99])
        bounds = [
            scenarios_pfd(weights, tests=tests, failures=[r, 0, 0], confidence=confidence)
            for r in range(4)
        ]
        assert bounds == sorted(bounds)
    assert scenarios_bound([Scenario(0.5, 1000), Scenario(0.5, 2000, 30)]).dominant == 1


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ([], "add up to 0"),
        ([Scenario(0.5), Scenario(0.4)], "add up to 0.9"),
        ([Scenario((0.6, 0.9)), Scenario((0.5, 0.6))], "between 1.1 and 1.5"),
        ([Scenario((0.1, 0.4)), Scenario((0.1, 0.5))], "between 0.2 and 0.9"),
        ([Scenario((1, 0.5))], "lower end"),
        ([Scenario((0, 0.5, 1))], "pair"),
        ([Scenario(math.nan)], "from 0 to 1"),
        ([Scenario(1, 5, 6)], "6 failures in 5 tests"),
        ([Scenario(1, 5, 3, 2)], "3 failures in 2 demands"),
        ([Scenario(1, 5, 0, 6)], "6 demands in 5 tests"),
        ([Scenario(0.5, 5, 0, 1), Scenario(0.5, 5)], "every scenario"),
    ],
)
def test_bad_scenarios(scenarios, message):
    with pytest.raises(ArgumentError, match=message):
        scenarios_bound(scenarios)


@pytest.mark.parametrize(("rate", "demands"), [(0.02, 1), (0.05, 4), (0.6, 20), (0.97, 30)])
def test_rate_limits_hold_for_both_ways_to_stop(rate, demands):
    tests = np.arange(demands, demands + stats.nbinom.isf(1e-4, demands, rate))
    fixed, seen = round(demands / rate), np.arange(round(demands / rate) + 1)
    for counts, chances in [
        ((np.full(tests.size, demands), tests), stats.nbinom.pmf(tests - demands, demands, rate)),
        ((seen, np.full(seen.size, fixed)), stats.binom.pmf(seen, fixed, rate)),
    ]:
        low, high = rate_limits(*counts, 0.05)
        assert chances[low <= rate].sum() >= 0.95 - 1e-4
        assert chances[high >= rate].sum() >= 0.95 - 1e-4


def test_level_with_ranges_of_weights():
    """The worst mixture and programs, at each pfd just above a bound that the tests can give."""
    weights, tests = [(0.5, 0.8), (0.1, 0.4), (0.05, 0.3)], np.array([900, 300, 150])
    worst, rng = np.array([0.6, 0.1, 0.3]), np.random.default_rng(2)
    bounds = np.array(
        [scenarios_pfd(weights, tests=tests, failures=[r, 0, 0], confidence=0.9) for r in range(4)]
    )
    for r, shape in itertools.product(range(4), ([0, 0, 1], [1, 1, 1], [0, 1, 2])):
        pfds = np.array(shape) * bounds[r] * 1.0001 / (worst @ shape)
        wrong = (rng.binomial(tests, pfds, (20_000, 3)).sum(axis=1) <= r).mean()
        assert wrong <= 0.107
        if shape == [0, 0, 1]:
            assert wrong > 0.08


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["tests", "demands"])
@pytest.mark.parametrize("pfd", [0.012, 0.016, 0.03])
def test_level_with_estimated_demand_rates(stop, pfd):
    weights, worst = [(0.7, 0.9), (0.1, 0.3)], np.array([0.7, 0.3])
    rates, planned = np.array([0.05, 0.5]), np.array([300, 100])
    pfds = np.array([0, pfd]) / (worst * rates / (worst @ rates))
    rng, wrong = np.random.default_rng(3), 0
    for _ in range(400):
        if stop == "tests":
            tests = (planned / rates).astype(int)
            demands = rng.binomial(tests, rates)
        else:
            demands, tests = planned, planned + rng.negative_binomial(planned, rates)
        counts = {"tests": tests, "demands": demands, "failures": rng.binomial(demands, pfds)}
        wrong += scenarios_pfd(weights, **counts, confidence=0.8) < pfd
    assert wrong <= 0.2 * 400 + 16


@pytest.mark.parametrize(
    "rates", [(0, 0.9, 0.3), (2e-5, 1, 0.01), (1e-3, 0.5, 2e-4), (0, 1, 0), (0.5, 0.5, 0.5)]
)
def test_campaigns_that_follow_a_plan_reach_the_pfd(rates):
    rng = np.random.default_rng(4)

    @cache
    def planned(*seen):
        pilot = [Scenario(w, 10_000, 0, d) for w, d in zip(PLANT, seen, strict=True)]
        return scenarios_plan(pilot, pfd=1e-4, confidence=0.99)

    for _ in range(3):
        plan = planned(*rng.binomial(10_000, rates).tolist())
        for _ in range(8):
            real = [
                Scenario(w, p.count, 0, rng.binomial(p.count, rate))
                if p.unit == "tests"
                else Scenario(w, p.count + rng.negative_binomial(p.count, rate), 0, p.count)
                for w, p, rate in zip(PLANT, plan, rates, strict=True)
            ]
            assert 1e-5 < scenarios_bound(real, confidence=0.99).pfd <= 1e-4


def test_planned_tests_are_enough_for_any_number_of_demands():
    pilot = [Scenario(0.9, 1000, 0, 0), Scenario(0.1, 1000, 0, 1000)]
    steady, leak = scenarios_plan(pilot, pfd=1e-3)
    assert (steady.unit, leak.unit, leak.expected_tests) == ("tests", "demands", leak.count)
    for demands in (0, 1, 2, 5, 30, 1000, steady.count):
        counts = {"tests": [steady.count, leak.count], "demands": [demands, leak.count]}
        assert scenarios_pfd([0.9, 0.1], **counts) <= 1e-3
    counts = {"tests": [steady.count // 2, leak.count], "demands": [0, leak.count]}
    assert scenarios_pfd([0.9, 0.1], **counts) > 1e-3


def test_no_plan_where_a_scenario_without_demands_may_be_alone():
    pilot = [Scenario((0.9, 1), 1000, 0, 0), Scenario((0, 0.1), 1000, 0, 500), Scenario(0, 0, 0, 0)]
    steady, leak, never = scenarios_plan(pilot, pfd=1e-3)
    assert (steady.count, never.count) == (None, 0)
    assert leak.count > 0
    assert scenarios_plan([Scenario(1, 1000, 0, 0)], pfd=1e-3)[0].count is None


def test_a_plan_for_very_rare_demands():
    plan = scenarios_plan([Scenario(0.5, 10**9, 0, 1)] * 2, pfd=1e-9)
    real = [Scenario(0.5, each.expected_tests, 0, each.count) for each in plan]
    assert 1e-10 < scenarios_bound(real).pfd <= 1e-9
