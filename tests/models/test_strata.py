"""The stratified bounds: against the reference values, a general optimiser, and simulation."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

from relbound import ArgumentError
from relbound.models import (
    Strata,
    black_box_pfd,
    ehrenberger_pfd,
    sequence_pfd,
    stratified_pfd,
    targeted_tests,
    worst_path_pfds,
)
from relbound.models.strata_plans import fewest_demands, proportional_tests

OLD = [12000, 6000, 9000, 3000]
NEW = [300, 3000, 2700, 24000]


def known(tests, shares, **more):
    return Strata.of(tests, shares, operation_exact=True, **more)


def digits(value):
    return pytest.approx(value, rel=5e-6)


@pytest.mark.parametrize(
    ("tests", "shares", "combined", "exact"),
    [
        (OLD, [0.4, 0.2, 0.3, 0.1], 9.98577e-5, 9.98528e-5),
        (OLD, [0.01, 0.1, 0.09, 0.8], 6.46804e-4, 7.98463e-4),
        (OLD, NEW, 6.46804e-4, 7.98463e-4),
        ([29900, 100], [0.9, 0.1], 3.80729e-4, 2.95130e-3),
    ],
)
def test_the_reference_values(tests, shares, combined, exact):
    assert ehrenberger_pfd(known(tests, shares)) == digits(combined)
    assert stratified_pfd(known(tests, shares)) == digits(exact)


@pytest.mark.parametrize(("failures", "pfd"), [(1, 1.26503e-3), (2, 1.67888e-3)])
def test_failures(failures, pfd):
    assert stratified_pfd(known(OLD, NEW, failures=failures)) == digits(pfd)
    with pytest.raises(ArgumentError, match="none failed"):
        ehrenberger_pfd(known(OLD, NEW, failures=failures))


@pytest.mark.parametrize("tests", [1, 2, 100, 30_000, 10**15])
def test_one_path_is_a_black_box(tests):
    assert stratified_pfd(known([tests], [1])) == pytest.approx(black_box_pfd(tests=tests), 1e-9)
    assert ehrenberger_pfd(known([tests], [1])) == pytest.approx(min(1, math.log(20) / tests))


def test_ehrenbergers_combined_bound_caps_each_path_at_a_pfd_of_1():
    assert ehrenberger_pfd(known([1, 2], [0.25, 0.75])) == 0.25**2 + 0.75**2


def test_a_program_as_bad_as_ehrenbergers_combined_bound_passes_two_times_in_three():
    total = ehrenberger_pfd(known([29900, 100], [0.9, 0.1]))
    assert (1 - total / 0.1) ** 100 == pytest.approx(0.68, abs=0.005)


@pytest.mark.parametrize(
    ("factor", "fourth"), [(1.1, 1.4641), (1.2, 2.0736), (1.5, 5.0625), (2, 16), (3, 81)]
)
def test_inaccurate_counts(factor, fourth):
    new, both = (known(OLD, NEW, inaccuracy=factor, test_inaccuracy=f) for f in (1, factor))
    assert ehrenberger_pfd(new) == digits(6.46804e-4 * fourth)
    assert ehrenberger_pfd(both) == digits(6.46804e-4 * fourth * factor)
    assert stratified_pfd(new) == digits(7.98463e-4 * factor**2)
    for exact, ends in product([True, False], product([1 / factor, factor], repeat=4)):
        stated = Strata.of(OLD, NEW, operation_exact=exact, inaccuracy=factor)
        true = Strata.of(OLD, np.trunc(np.multiply(NEW, ends) - NEW) + NEW, operation_exact=exact)
        assert stratified_pfd(true) <= stratified_pfd(stated)
    assert stratified_pfd(both) == digits(
        stratified_pfd(known(np.divide(OLD, factor), NEW)) * factor**2
    )


def test_untested_and_proven_paths():
    for bound in (stratified_pfd, ehrenberger_pfd):
        assert bound(known([10**12, 0], [0.75, 0.25])) == pytest.approx(0.25)
        assert bound(known([0, 0], [1, 1])) == 1
        assert bound(known([5, 0], [1, 1], proven=[True, True])) == 0
    proven = known([29900, 0], [0.9, 0.1], proven=[False, True])
    assert stratified_pfd(proven) == digits(0.9 * black_box_pfd(tests=29900))
    assert stratified_pfd(known([3, 0], [1, 1], failures=2)) == 1


@pytest.mark.parametrize("seed", range(8))
def test_the_exact_bound_is_what_a_general_optimiser_finds(seed):
    rng = np.random.default_rng(seed)
    tests, shares = rng.integers(1, 12, 6), rng.dirichlet(np.ones(6))
    found = optimize.minimize(
        lambda u: shares @ np.expm1(-u),
        np.zeros(6),
        bounds=[(0, None)] * 6,
        constraints={"type": "ineq", "fun": lambda u: math.log(20) - tests @ u},
        tol=1e-13,
    )
    assert stratified_pfd(known(tests, shares)) == pytest.approx(-found.fun, rel=1e-7)
    worst = worst_path_pfds(known(tests, shares))
    assert (shares @ worst, np.prod((1 - worst) ** tests)) == pytest.approx((-found.fun, 0.05))


def test_grouping_equal_paths_changes_nothing():
    rng = np.random.default_rng(1)
    tests, demands = rng.poisson(6, (2, 5000))
    apart = known(tests, demands / 7)
    assert apart.grouped.tests.size > 4900 > 300 > known(tests, demands).grouped.tests.size
    for bound in (stratified_pfd, ehrenberger_pfd):
        assert bound(known(tests, demands)) == pytest.approx(bound(apart), rel=1e-12)


def test_a_sample_costs_little_more_than_it_must():
    """No bound can lie below that of the known profile, or below what the sample could miss."""
    for size in (1, 10, 80, 1000, 10**6):
        sample = np.multiply([1, 10, 9, 80], size)
        least = max(stratified_pfd(known(OLD, sample)), black_box_pfd(tests=100 * size))
        assert least < stratified_pfd(Strata.of(OLD, sample)) < 1.62 * least
    assert stratified_pfd(Strata.of(OLD, sample)) < 1.02 * least
    assert pytest.approx(0.61, abs=0.005) == (1 - 5e-4) ** 1000
    assert stratified_pfd(Strata.of([10**9], [1000])) > 5e-4


def test_more_failures_never_lower_the_bound():
    for exact, confidence in product([True, False], [0.1, 0.5, 0.999]):
        cases = (
            Strata.of([40, 3, 0], [90, 9, 1], failures=r, operation_exact=exact) for r in range(4)
        )
        bounds = [stratified_pfd(case, confidence=confidence) for case in cases]
        assert bounds == sorted(bounds)


@pytest.mark.slow
@pytest.mark.parametrize(("tests", "demands"), [((40, 0), 4), ((16, 3), 15), ((3, 3), 60)])
def test_the_chance_to_be_too_low_is_within_alpha_for_any_program_of_two_paths(tests, demands):
    """Summed over every sample and every number of failures, on a grid of programs and profiles."""
    seen, most = np.arange(demands + 1), sum(tests)
    bounds = np.array(
        [
            [
                stratified_pfd(Strata.of(tests, [demands - m, m], failures=r), confidence=0.8)
                for m in seen
            ]
            for r in range(most + 1)
        ]
    )
    shares, chances = np.geomspace(0.002, 0.998, 60), []
    samples = stats.binom.pmf(seen, demands, shares[:, None])
    rates = np.append(0, np.geomspace(0.002, 1, 40))
    pmfs = [stats.binom.pmf(np.arange(n + 1), n, rates[:, None]) for n in tests]
    for (p, one), (q, other) in product(*(zip(rates, pmf, strict=True) for pmf in pmfs)):
        failures = np.convolve(one, other)
        too_low = bounds < ((1 - shares) * p + shares * q)[:, None, None]
        chances.append(np.einsum("srm,r,sm->s", too_low, failures, samples).max())
    assert max(chances) <= 0.2
    if not 0.5 < demands / sum(tests) < 2:  # the bound is loosest for samples of like size
        assert max(chances) > 0.12


def worst_places(test, operation, tests, demands):
    """Programs just beyond the usual bound, with their faults where they are hardest to see."""
    usual = known(test * tests, operation)
    yield worst_path_pfds(usual, confidence=0.9)
    yield worst_path_pfds(usual, confidence=0.95)
    yield worst_path_pfds(Strata.of(test * tests, np.rint(operation * demands)), confidence=0.9)
    order = np.argsort(test / operation)
    for mass in (2.5, 4, 8):
        hidden = np.zeros(test.size)
        hidden[order] = np.cumsum(operation[order]) <= mass / demands
        yield hidden


TAIL = np.arange(1, 301.0)
PROFILES = {
    "Ehrenberger's": (np.array(OLD) / 30_000, np.array(NEW) / 30_000, 3000, 100_000),
    "long tails": (TAIL**-2 / sum(TAIL**-2), TAIL**-1.5 / sum(TAIL**-1.5), 5000, 1000),
    "never tested": (np.array([1.0] + [0] * 50), np.array([0.995] + [1e-4] * 50), 10**6, 500),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROFILES)
def test_the_bound_keeps_its_confidence_when_both_profiles_are_sampled(name):
    test, operation, tests, demands = PROFILES[name]
    rng, trials, misses, naive = np.random.default_rng(5), 200, [], []
    counts, samples = (
        rng.multinomial(tests, test, trials),
        rng.multinomial(demands, operation, trials),
    )

    @cache
    def bound(trial, failures, exact):
        strata = Strata.of(counts[trial], samples[trial], failures=failures, operation_exact=exact)
        return stratified_pfd(strata, confidence=0.9)

    for pfds in worst_places(test, operation, tests, demands):
        failed = np.minimum(rng.binomial(counts, pfds).sum(axis=1), 2).tolist()
        for found, exact in ((misses, False), (naive, True))[: 1 + (name == "never tested")]:
            found.append(sum(bound(*case, exact) < operation @ pfds for case in enumerate(failed)))
    assert max(misses) <= stats.binom.ppf(0.99, trials, 0.1)
    if name == "never tested":
        assert max(naive) > 0.25 * trials
    if name != "long tails":
        assert max(misses) > 0.025 * trials


def test_parts_in_sequence():
    parts = [known(OLD, NEW), known(OLD, OLD), known([29900, 100], [0.9, 0.1])]
    assert sequence_pfd(parts) == digits(2.95130e-3)
    assert sequence_pfd(parts[1:2] * 3) == digits(9.98528e-5)
    for odd in (known(OLD, NEW, failures=1), known([9, 0], [99, 1]), Strata.of(OLD, NEW)):
        added = sum(stratified_pfd(part, confidence=0.975) for part in (parts[0], odd))
        assert sequence_pfd([parts[0], odd]) == pytest.approx(added)


def test_the_largest_bound_is_too_low_for_parts_whose_paths_have_few_tests():
    part = known([10**9, 1], [0.99, 0.01])
    each = 0.01 * (1 - math.sqrt(0.05))  # two such parts pass together with chance α
    assert stratified_pfd(part) < 1 - (1 - each) ** 2 == digits(sequence_pfd([part, part]))


@pytest.mark.parametrize("exact", [True, False])
def test_the_planned_tests_are_just_enough(exact):
    tests, demands = np.array([*OLD, 0, 0]), np.array([*NEW, 1, 50]) * 10
    more = {"operation_exact": exact, "proven": np.arange(6) == 5}
    plan = targeted_tests(Strata.of(tests, demands, **more), pfd=1e-4)
    assert (plan > 0).tolist() == [False, False, False, True, True, False]
    assert 0.99e-4 < stratified_pfd(Strata.of(tests + plan, demands, **more)) <= 1e-4
    assert not targeted_tests(Strata.of(tests, demands, **more), pfd=0.01).any()

    strata = Strata.of(tests, demands, **more)
    assert proportional_tests(strata, stratified_pfd, tests=30_000, pfd=3e-5) is None
    needed = proportional_tests(strata, stratified_pfd, tests=30_000, pfd=2e-4)
    short, enough = (Strata.of(tests * t / 30_000, demands, **more) for t in (needed - 1, needed))
    assert stratified_pfd(enough) <= 2e-4 < stratified_pfd(short)


def test_no_tests_make_up_for_a_small_sample():
    least = fewest_demands(Strata.of([1], [1]), pfd=1e-4)
    assert targeted_tests(Strata.of([1], [least - 1]), pfd=1e-4) is None
    assert targeted_tests(Strata.of([1], [least]), pfd=1e-4) is not None


@pytest.mark.parametrize(
    ("arguments", "more", "said"),
    [
        (([1, 2], [1]), {}, "one number for each path"),
        (([1], [0]), {}, "not all be 0"),
        (([-1], [1]), {}, "not negative"),
        (([1, 1], [0.5, 0.5]), {}, "operation_exact"),
        (([1, 1], [1, 1]), {"proven": [0, 1]}, "True or False"),
        (([1], [1]), {"inaccuracy": 0.2}, "a factor from 1"),
    ],
)
def test_bad_arguments(arguments, more, said):
    with pytest.raises(ArgumentError, match=said):
        Strata.of(*arguments, **more)
