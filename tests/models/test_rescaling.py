"""The worst-case bound, its scale factor and the black-box bound, against independent values."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from relbound.errors import ArgumentError
from relbound.models import (
    black_box_pfd,
    black_box_tests,
    block_ratios,
    scale_factor,
    worst_case_pfd,
    worst_case_tests,
)
from relbound.models.black_box import lower_limit, upper_limit


def binomial_cdf(events, trials, chance):
    """The binomial tail, summed term by term in 80 digits, without scipy."""
    with localcontext(prec=80):
        p = Decimal(float(chance))
        term = total = (1 - p) ** trials
        for k in range(events):
            term *= (trials - k) * p / ((k + 1) * (1 - p))
            total += term
        return total


def test_equation_4():
    assert worst_case_pfd(faults=1, tests=10_000) == approx(3.678794e-5, rel=1e-6)
    assert worst_case_pfd(faults=5, tests=1e6, scale=2) == approx(3.678794e-6, rel=1e-6)
    assert worst_case_pfd(faults=30, tests=10) == 1
    assert worst_case_pfd(faults=1e300, tests=10, scale=1e300) == 1


@pytest.mark.parametrize("tests", [1, 2, 3, 10, 1000, 10_000])
def test_the_bound_lies_just_above_the_exact_maximum(tests):
    exact = Fraction(tests, tests + 1) ** tests / (tests + 1)
    rates = np.geomspace(1e-7, 1, 20_001)
    assert (rates * (1 - rates) ** tests).max() == approx(float(exact), rel=1e-6)
    assert exact < Fraction(worst_case_pfd(faults=1, tests=tests)) < exact * (tests + 1) / tests


@pytest.mark.parametrize(
    ("lengths", "test", "operation", "expected"),
    [
        ([10, 10, 10], [1, 0.5, 0.5], [1, 0.99, 0.01], "1"),
        ([10, 10, 10], [1, 0.99, 0.01], [1, 0.5, 0.5], "17.1684"),
        ([10, 10, 10], [1, 0.3, 0.7], [1, 0, 1], "0.809524"),
        ([10, 10, 10], [1, 1, 0], [1, 0.5, 0.5], "4530.97"),
        ([10, 10, 90], [1, 0.9, 0.1], [1, 0.1, 0.9], "7.46465"),
        ([10, 10, 90], [1, 0.9, 0.1], [1, 1, 0], "0.191919"),
    ],
)
def test_equations_8_and_12(lengths, test, operation, expected):
    assert f"{scale_factor(lengths, test, operation, tests=10_000):.6g}" == expected


@pytest.mark.parametrize(
    "operation",
    [[1, 0, 0, 0, 0, 0], [0, 1, 0, 1, 0, 1], [0.5, 0.5, 0.25, 0.25, 0.125, 0.125]],
    ids=["shortest", "longest", "even"],
)
def test_the_fair_profile_of_table_5_scales_to_1(operation):
    lengths = [30, 20, 10, 10, 10, 90]
    printed = [0.176471, 0.823529, 0.068627, 0.754902, 0.075490, 0.679412]
    right = 14 / 17 * 11 / 12
    exact = [3 / 17, 14 / 17, 14 / 17 / 12, right, right / 10, right * 9 / 10]
    assert exact == approx(printed, abs=5e-7)
    assert scale_factor(lengths, printed, operation) == approx(1, abs=3e-6)
    assert scale_factor(lengths, exact, operation) == approx(1, abs=1e-15)


def test_an_untested_block_takes_a_tenth_of_the_rate_that_the_paper_prints():
    assert f"{1 / block_ratios([0], [1], tests=10_000)[0]:.2e}" == "3.68e-05"


def test_a_block_that_ran_under_neither_profile_has_the_ratio_of_the_sample_sizes():
    assert block_ratios([1, 0], [1, 0], tests=10_000, operation_tests=50) == approx([1, 200])


def test_a_profile_scales_to_itself_by_exactly_1():
    rng = np.random.default_rng(1)
    for size in range(1, 200):
        rates = rng.lognormal(0, 5, size) * (rng.random(size) < 0.7)
        tests = int(rng.integers(1, 10**9))
        lengths = rng.integers(1, 50, size)
        assert scale_factor(lengths, rates, rates, tests=tests, operation_tests=tests) == 1


def test_the_scale_factor_agrees_with_exact_arithmetic():
    rng = np.random.default_rng(2)
    lengths, (test, operation) = rng.integers(0, 30, 300).tolist(), rng.lognormal(0, 8, (2, 300))
    rows = zip(lengths, map(Fraction, test), map(Fraction, operation), strict=True)
    exact = sum(length * used / tested for length, tested, used in rows) / sum(lengths)
    assert scale_factor(lengths, test, operation) == approx(float(exact), rel=1e-15)


def test_black_box_values():
    assert f"{black_box_pfd(tests=30_000):.5e}" == "9.98528e-05"
    assert black_box_pfd(tests=1) == approx(0.95)
    assert black_box_pfd(tests=10, failures=9) == approx(0.95**0.1)
    assert black_box_pfd(tests=10, failures=10) == 1
    assert black_box_pfd(tests=10**18) == approx(2.995732e-18, rel=1e-6, abs=0)
    assert black_box_pfd(tests=10, confidence=1e-20) == approx(1e-21, abs=0)
    assert black_box_tests(pfd=1e-4, confidence=0.99) == 46_050
    assert black_box_tests(pfd=1e-3) == 2_995
    assert worst_case_tests(faults=5, pfd=1e-4) == 18_394


@pytest.mark.parametrize("trials", [2000, 10**6, 10**8, 10**9, 10**10, 10**12, 10**18])
@pytest.mark.parametrize("events", [1, 2, 30, 998, 999, 1000, 1001])
def test_binomial_limits_leave_just_alpha_in_the_tail(trials, events):
    """scipy's inverse beta functions go astray at 999 and 1000 events."""
    for alpha in (0.05, 1e-6):
        above = binomial_cdf(events, trials, upper_limit(events, trials, alpha))
        below = 1 - binomial_cdf(events - 1, trials, lower_limit(events, trials, alpha))
        for tail in (above, below):
            assert 0.9998 <= float(tail) / alpha <= 1 + 1e-9
    assert black_box_pfd(tests=trials, failures=events) > events / trials


@pytest.mark.parametrize("tests", [1, 7, 60])
def test_the_black_box_bound_keeps_its_confidence_at_every_pfd(tests):
    bounds = [black_box_pfd(tests=tests, failures=k, confidence=0.9) for k in range(tests + 1)]
    for pfd in [*np.linspace(0.001, 0.999, 99), *np.nextafter(bounds[:-1], 1)]:
        misses = [k for k, bound in enumerate(bounds) if bound < pfd]
        assert not misses or binomial_cdf(max(misses), tests, pfd) <= 0.1 + 1e-12


@pytest.mark.parametrize(
    ("bound", "needed", "options"),
    [
        (worst_case_pfd, worst_case_tests, {"faults": 3, "scale": 1.7}),
        (black_box_pfd, black_box_tests, {"confidence": 0.99}),
    ],
)
def test_the_tests_needed_are_enough_and_no_more(bound, needed, options):
    for tests in [*range(5, 150), 10**6, 10**12]:
        pfd = bound(tests=tests, **options)
        assert needed(pfd=pfd, **options) == tests
        assert needed(pfd=math.nextafter(pfd, 0), **options) == tests + 1


GOOD = {
    worst_case_pfd: {"faults": 1, "tests": 10, "scale": 1},
    worst_case_tests: {"faults": 1, "pfd": 0.1, "scale": 1},
    black_box_pfd: {"tests": 10, "failures": 0, "confidence": 0.9},
    black_box_tests: {"pfd": 0.1, "confidence": 0.9},
}
BAD = {
    "faults": [0],
    "tests": [0, 2.5, 10**50],
    "scale": [],
    "failures": [0.5, 11],
    "pfd": [0, 1, 1e-320],
    "confidence": [0, 1, 95],
}


@pytest.mark.parametrize(("function", "name"), [(f, name) for f in GOOD for name in GOOD[f]])
def test_a_bad_number_is_refused_by_name(function, name):
    for value in [-1, math.nan, math.inf, "1", None, True, *BAD[name]]:
        with pytest.raises(ArgumentError, match=name):
            function(**GOOD[function] | {name: value})


@pytest.mark.parametrize(
    ("lengths", "test", "operation", "message"),
    [
        ([1], [1, 1], [1, 1], "block_lengths must hold one number"),
        ([1, 1], [1, 1], [1], "operation_rates must hold one number"),
        ([1], [[1]], [1], "test_rates must hold one number"),
        ([1], ["often"], [1], "test_rates must be a list"),
        ([1], [math.nan], [1], "test_rates must be finite"),
        ([1], [1], [math.inf], "operation_rates must be finite"),
        ([-1], [1], [1], "block_lengths must be finite and not negative"),
        ([0, 1], [1e-320, 1], [1, 1], "ratios of the rates must be finite"),
        ([0], [1], [1], "no statements"),
        ([], [], [], "no statements"),
        ([1], [1], [0], "No statement ran in operation"),
        ([1], [0], [1], "so tests is needed"),
        ([1], [0], [0], "so operation_tests is needed"),
    ],
)
def test_bad_blocks_are_refused(lengths, test, operation, message):
    with pytest.raises(ArgumentError, match=message):
        scale_factor(lengths, test, operation)
