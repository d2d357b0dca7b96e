"""The ratios of mutants, and limits that keep their level although mutants are dropped early."""

import math

import numpy as np
import pytest
from scipy import stats

from relbound.models import expected_pfd, worst_case_pfd
from relbound.models.mutation import KillCounts, MutantRates, mutant_ratios

FIRST_LOOK = 10


def counts(kills, trials, planned):
    kills = np.array(kills, dtype=float)
    return KillCounts(
        kills, np.broadcast_to(trials, kills.shape).astype(float), planned, FIRST_LOOK
    )


def measure(random, rates, planned, enough):
    """Run each mutant from look to look, until it has enough kills."""
    kills, trials, done = np.zeros(len(rates)), np.zeros(len(rates)), 0
    while done < planned:
        look = min(planned, 2 * done or FIRST_LOOK)
        live = kills < enough
        kills += live * random.binomial(look - done, rates)
        trials[live], done = look, look
    return counts(kills, trials, planned)


def test_the_reference_values():
    test, operation = [0.2, 1e-3, 2e-5, 0], [0.1, 0.05, 4e-4, 1e-4]
    ratios = mutant_ratios(test, operation, tests=10**5, operation_tests=10**5)
    assert ratios == pytest.approx([0.5, 50, 20, 27.1828], rel=1e-5)
    bound = worst_case_pfd(faults=5, tests=10**5, scale=ratios.max())
    assert bound == pytest.approx(9.19699e-4, rel=1e-5)


def test_a_survivor_takes_the_rate_of_an_unseen_block():
    ratios = mutant_ratios([0, 1e-9, 0.1], [0, 0, 0], tests=10**5, operation_tests=1000)
    assert ratios == pytest.approx([100, 100, 0])


def test_no_fault_with_a_mutants_rates_exceeds_the_bound():
    random = np.random.default_rng(1)
    for tests in (1, 30, 10**4, 10**7):
        test, operation = 10 ** random.uniform(-9, 0, (2, 200))
        ratios = mutant_ratios(test, operation, tests=tests, operation_tests=1)
        for one, other, ratio in zip(test, operation, ratios, strict=True):
            true = expected_pfd([one], tests=tests, operation_rates=[other])
            assert true <= ratio / (math.e * tests) * (1 + 1e-12)


@pytest.mark.parametrize(
    ("planned", "looks"), [(1, [1]), (10, [10]), (11, [10, 11]), (40, [10, 20, 40])]
)
def test_the_looks_double_up_to_the_planned_trials(planned, looks):
    assert counts([], planned, planned).looks.tolist() == looks


@pytest.mark.parametrize("enough", [1, 3, 100, 1000])
@pytest.mark.parametrize("rate", [0.7, 0.02, 1e-3, 1e-4])
def test_a_rates_limits_hold_whatever_the_rule(rate, enough):
    found = measure(np.random.default_rng(2), np.full(4000, rate), 20_000, enough)
    low, high = found.limits(0.1)
    assert (low > rate).mean() <= 0.1 and (high < rate).mean() <= 0.1


def test_limits_that_ignore_the_rule_would_not_hold():
    """The rule stops as soon as the plain lower limit is wrong."""
    random, rate, kills, done = np.random.default_rng(3), 0.3, np.zeros(4000), 0
    trials, live = np.zeros(4000), np.ones(4000, dtype=bool)
    for look in (FIRST_LOOK << k for k in range(12)):
        kills += live * random.binomial(look - done, rate, kills.size)
        trials[live], done = look, look
        live &= stats.binom.sf(kills - 1, trials, rate) > 0.1
    assert (~live).mean() > 0.3
    assert (counts(kills, trials, done).limits(0.1)[0] > rate).mean() <= 0.1


@pytest.mark.parametrize("rate", [0.3, 0.01, 2e-4])
def test_the_limits_hold_for_a_mutant_that_stops_at_its_first_kill(rate):
    first = np.random.default_rng(4).geometric(rate, 4000)
    low, high = counts(first <= 5000, np.minimum(first, 5000), 5000).limits(0.1)
    assert (low > rate).mean() <= 0.1 and (high < rate).mean() <= 0.1
    assert np.median(high) < max(100 * rate, 0.01)


def test_the_limits_hold_for_a_sample_of_a_logs_rows():
    for rows, killing in ((25, 12), (200, 3), (200, 190), (5000, 700)):
        wrong = np.zeros(2)
        for look in counts([], rows, rows).looks[:-1].astype(int):
            seen = np.arange(look + 1)
            low, high = counts(seen, look, rows).limits_in_planned(0.1)
            chance = stats.hypergeom.pmf(seen, rows, killing, look)
            wrong += chance @ (low > killing / rows), chance @ (high < killing / rows)
        assert (wrong <= 0.1).all()
    assert np.ravel(counts([7], 50, 50).limits_in_planned(0.1)).tolist() == [0.14, 0.14]


@pytest.mark.slow
@pytest.mark.parametrize("others", [1.0, 30.0], ids=["one worst", "all alike"])
def test_the_limits_of_r_keep_their_level(others):
    random, tests, rounds = np.random.default_rng(5), 20_000, 300
    first, second = 10 ** random.uniform(-4.5, -1.6, (2, 40))
    test = 0.25 * first + 0.75 * second
    operation = test * np.r_[30, np.full(39, others)]
    true = mutant_ratios(test, operation, tests=tests, operation_tests=1).max()
    limits = []
    for _ in range(rounds):
        tested = [
            (0.25, measure(random, first, 5000, 30)),
            (0.75, measure(random, second, 9000, 30)),
        ]
        rates = MutantRates(tested, measure(random, operation, 10_000, 30))
        limits.append((rates.lower(tests, 0.2), rates.upper(tests, 0.2)))
    lower, upper = np.transpose(limits)
    assert (lower > true).mean() <= 0.2 and (upper < true).mean() <= 0.2
    assert np.median(lower) > 2


def test_the_tests_for_the_upper_limit_are_just_enough():
    rates = MutantRates([(1.0, counts([400, 0], 10**5, 10**5))], counts([9000, 0], 10**5, 10**5))
    tests = math.ceil(rates.tests_for_upper_limit(1e-4, 0.05))
    enough, too_few = (rates.upper(t, 0.05) / (math.e * t) for t in (tests, tests - 1))
    assert enough <= 1e-4 < too_few
    assert rates.tests_for_upper_limit(1e-5, 0.05) == math.inf
    assert rates.extended([0], 10**6).tests_for_upper_limit(1e-5, 0.05) < math.inf
