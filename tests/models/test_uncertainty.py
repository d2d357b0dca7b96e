"""The sampling limits of S, on simulated programs whose true rates are known."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from relbound.errors import ArgumentError
from relbound.models import scale_factor
from relbound.models.uncertainty import Sample, scale_limits

CONFIDENCE = 0.8
REPEATS = 300


@dataclass
class Mixture:
    """A test takes one of some paths, each a row of block counts. A run stays on one path."""

    paths: list
    chances: list
    tests: int
    run: int = 1

    @property
    def rates(self):
        return np.array(self.chances) @ np.array(self.paths)

    def sample(self, rng):
        paths, (runs, rest) = np.array(self.paths, dtype=float), divmod(self.tests, self.run)
        taken = self.run * rng.multinomial(runs, self.chances)
        taken += rest * rng.multinomial(1, self.chances)
        return Sample(self.tests, taken @ paths, paths[taken > 0].max(axis=0), self.run)


def branch(chance, tests, run=1, iterations=1):
    return Mixture([[1, iterations, 0], [1, 0, 1]], [chance, 1 - chance], tests, run)


def loop(again, tests):
    """The number of iterations is geometric, so a sample hardly ever shows the most."""
    chances = again ** np.arange(200)
    return Mixture(
        [[1, iterations, 1] for iterations in range(200)], chances / chances.sum(), tests
    )


def misses(test, operation, *, forget_runs=False, **options):
    """How often the true S lies below the lower limit, and above the upper."""
    rng, lengths = np.random.default_rng(3), np.array([1.0, 10.0, 2.0])
    floor = 1 / (math.e * test.tests)
    true = lengths @ (operation.rates / np.maximum(test.rates, floor)) / lengths.sum()
    found = []
    for _ in range(REPEATS):
        samples = [test.sample(rng), operation.sample(rng)]
        if forget_runs:
            samples = [Sample(s.tests, s.counts, s.most) for s in samples]
        lower, upper = scale_limits(lengths, *samples, confidence=CONFIDENCE, **options)
        found.append((not lower <= true, not true <= upper))
    return np.mean(found, axis=0)


CASES = {
    "common blocks": (branch(0.3, 2000), branch(0.6, 2000)),
    "few tests": (branch(0.3, 5), branch(0.6, 3)),
    "rare in test": (branch(0.002, 1000), branch(0.5, 1000)),
    "mostly untested": (branch(1e-5, 1000), branch(0.1, 1000)),
    "missed in operation": (branch(1e-3, 100_000), branch(0.005, 100)),
    "missed by both": (branch(1e-5, 10_000), branch(0.005, 100)),
    "fixed loop": (branch(0.02, 2000, iterations=50), branch(0.2, 500, iterations=50)),
    "longer loop in operation": (branch(0.5, 500, iterations=2), branch(0.05, 500, iterations=90)),
    "geometric loop": (loop(0.5, 300), loop(0.9, 30)),
    "runs": (branch(0.1, 5000, run=100), branch(0.5, 5000, run=100)),
    "incomplete runs": (branch(0.3, 250, run=100), branch(0.6, 40, run=100)),
    "loop in runs": (branch(0.1, 4000, 20, iterations=9), branch(0.4, 1010, 20, iterations=9)),
}


@pytest.mark.parametrize("case", CASES)
def test_each_limit_keeps_its_confidence(case):
    assert misses(*CASES[case]).max() <= 1 - CONFIDENCE


def test_taking_runs_for_independent_tests_would_lose_it():
    assert misses(*CASES["runs"], forget_runs=True).min() > 1 - CONFIDENCE


def test_taking_a_small_sample_for_the_profile_would_lose_it():
    assert misses(*CASES["missed in operation"], operation_exact=True)[1] > 1 - CONFIDENCE


def test_a_long_loop_that_neither_sample_shows_is_beyond_the_limits():
    """The stated assumption is a real one: no sample can bound what a rare test might do."""
    operation = Mixture([[1, 1, 1], [1, 10**6, 1]], [0.9999, 0.0001], 1000)
    assert misses(Mixture([[1, 1, 1]], [1.0], 1000), operation)[1] > 0.8


@pytest.mark.parametrize("tests", [1, 4, 12])
@pytest.mark.parametrize("alpha", [0.01, 0.3])
def test_the_limits_of_a_loop_hold_exactly_for_every_small_distribution(tests, alpha):
    most = 3
    totals = np.arange(most * tests + 1.0)
    ceilings = np.full(totals.size, float(most))
    lower, upper = Sample(tests, totals, ceilings).rate_limits(ceilings, alpha)
    for weights in itertools.product([0, 1, 5, 40], repeat=most + 1):
        if any(weights):
            chances = np.array(weights) / sum(weights)
            of_total = np.polynomial.polynomial.polypow(chances, tests)
            rate = chances @ np.arange(most + 1)
            assert of_total[lower[: of_total.size] > rate].sum() <= alpha
            assert of_total[upper[: of_total.size] < rate].sum() <= alpha


def sample(tests, *counts):
    return Sample(tests, np.array(counts, dtype=float), np.minimum(counts, 1.0))


def test_one_block_has_the_quotient_of_two_binomial_limits():
    test, operation = (stats.binomtest(k, 1000).proportion_ci(0.95) for k in (40, 700))
    found = scale_limits(np.ones(1), sample(1000, 40), sample(1000, 700), confidence=0.95)
    assert found == approx((operation.low / test.high, operation.high / test.low))
    exact = scale_limits(
        np.ones(1), sample(1000, 40), sample(1000, 700), confidence=0.975, operation_exact=True
    )
    assert exact == approx((0.7 / test.high, 0.7 / test.low))


def test_a_block_that_operation_missed_counts_in_the_upper_limit():
    lower, upper = scale_limits(np.ones(1), sample(10**6, 0), sample(100, 0), confidence=0.95)
    assert (lower, upper) == approx((0, (1 - 0.025**0.01) * math.e * 10**6))


@pytest.mark.parametrize("count", [998, 999, 1000, 1001])
def test_the_limits_are_close_round_the_estimate_in_a_long_campaign(count):
    test, operation = sample(10**10, count, 10**9), sample(10**10, count, 2 * 10**9)
    lower, upper = scale_limits(np.ones(2), test, operation, confidence=0.95)
    assert scale_factor([1, 1], test.rates, operation.rates) == approx(1.5)
    assert 1.42 < lower < 1.45
    assert 1.56 < upper < 1.6


def test_bad_arguments_are_refused():
    good = sample(10, 5)
    with pytest.raises(ArgumentError, match="confidence"):
        scale_limits(np.ones(1), good, good, confidence=95)
    with pytest.raises(ArgumentError, match="no statements"):
        scale_limits(np.zeros(1), good, good, confidence=0.95)
    with pytest.raises(ArgumentError, match="exceeds its maximum"):
        sample(10, 11)
