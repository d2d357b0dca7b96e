"""ρ against brute force, on distributions that are built here from their definitions."""

import itertools
import math
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import ndtr

from relbound.errors import ArgumentError
from relbound.models.distributions import SHAPES, Drawn, Scipy, Shaped, Weighted
from relbound.models.input_ratio import input_ratio, largest_ratio

PAIRS = list(itertools.product(SHAPES, repeat=2))


def real(shape, low=0.0, high=100.0):
    return Shaped(float(low), float(high), False, shape)


def whole(shape, low=0, high=100):
    return Shaped(low, high, True, shape)


def scipy_dist(name, low=0.0, high=100.0, **parameters):
    return Scipy(low, high, isinstance(low, int), name, tuple(sorted(parameters.items())))


def cell_masses(of, edges):
    half = 0.5 if of.integer else 0
    low, high = of.low - half, of.high + half
    edges = np.clip(edges, low, high)
    if isinstance(of, Scipy):
        frozen = getattr(stats, of.name)(**dict(of.parameters))
        below, above = frozen.cdf(edges), frozen.sf(edges)
        masses = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
    elif of.shape == "uniform":
        masses = np.diff(edges)
    else:
        sigma, centre = (high - low) / (3 if "shallow" in of.shape else 6), (low + high) / 2
        left, right = (low, high) if "bathtub" in of.shape else (centre, centre)
        masses = np.diff(ndtr((np.minimum(edges, centre) - left) / sigma))
        masses -= np.diff(ndtr((right - np.maximum(edges, centre)) / sigma))
    return masses / masses.sum()


def brute_force(test, operation):
    """The largest ratio of any integer, or of any of many small cells."""
    if operation.integer:
        edges = np.arange(test.low, test.high + 2) - 0.5
    else:
        inner = np.linspace(operation.low, operation.high, 50_001)
        edges = np.concatenate([[test.low], inner, [test.high]])
    tested, operated = cell_masses(test, edges), cell_masses(operation, edges)
    return (operated[operated > 0] / tested[operated > 0]).max()


def assert_just_above(test, operation, slack):
    expected = brute_force(test, operation)
    assert expected <= largest_ratio(test, operation) <= expected * (1 + slack)


@pytest.mark.parametrize(("test", "operation"), PAIRS)
def test_shapes_on_reals(test, operation):
    for low, high in [(-40, 60), (-40, 0), (-30, 55), (5, 12), (10, 60), (58, 59)]:
        assert_just_above(real(test, -40, 60), real(operation, low, high), 3e-4)


@pytest.mark.parametrize(("test", "operation"), PAIRS)
def test_shapes_on_integers(test, operation):
    for outer, inner in [
        ((0, 1), (0, 1)),
        ((-1, 1), (-1, 1)),
        ((-9, -2), (-4, -2)),
        ((0, 4095), (0, 4095)),
        ((0, 4095), (1000, 2500)),
    ]:
        assert_just_above(whole(test, *outer), whole(operation, *inner), 2e-9)
    assert_just_above(whole(test, -70_000, 90_000), whole(operation, -50_000, 90_000), 1e-4)


def test_values_in_closed_form():
    peak = 6 / math.sqrt(2 * math.pi) / math.erf(3 / math.sqrt(2))
    assert largest_ratio(real("uniform"), real("normal")) == approx(peak)
    assert largest_ratio(real("normal"), real("uniform")) == approx(math.exp(4.5) / peak)
    assert largest_ratio(real("bathtub"), real("normal")) == approx(math.exp(4.5))
    assert largest_ratio(real("normal"), real("normal")) == 1


@pytest.mark.parametrize(
    ("make", "low", "high"),
    [
        (real, -sys.float_info.max, sys.float_info.max),
        (real, 0, 1e-310),
        (real, 1e15, 1e15 + 64),
        (whole, -(2**63), 2**63 - 1),
        (whole, 0, 2**64 - 1),
        (whole, 2**64 - 2**20, 2**64 - 1),
    ],
)
def test_the_size_of_the_range_does_not_matter(make, low, high):
    for test, operation in PAIRS:
        found = largest_ratio(make(test, low, high), make(operation, low, high))
        assert found == approx(largest_ratio(real(test), real(operation)))


def test_a_small_part_of_a_huge_range():
    everything, widest = whole("uniform", 0, 2**64 - 1), real("uniform", -1.5e308, 1.5e308)
    assert largest_ratio(everything, whole("uniform", 2**64 - 4, 2**64 - 1)) == approx(2**62)
    assert largest_ratio(widest, real("uniform", 0, 1e308)) == approx(3)
    assert largest_ratio(widest, real("uniform", 0, 1e-300)) == math.inf


def test_weights():
    even, skewed = Weighted((0, 1, 4), (1 / 3,) * 3), Weighted((0, 1, 4), (0.9, 0.09, 0.01))
    assert largest_ratio(even, skewed) == approx(2.7)
    assert largest_ratio(skewed, even) == approx(100 / 3)
    assert largest_ratio(skewed, whole("uniform", 0, 1)) == approx(0.5 / 0.09)
    assert largest_ratio(whole("uniform", 0, 9), skewed) == approx(9)
    lowest = cell_masses(whole("normal", 0, 9), np.arange(11) - 0.5)[0]
    assert largest_ratio(whole("normal", 0, 9), skewed) == approx(0.9 / lowest)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "operation"),
    [
        (real("uniform"), scipy_dist("norm", loc=30, scale=0.5)),
        (real("bathtub"), scipy_dist("triang", c=0.31, scale=100)),
        (real("normal"), scipy_dist("beta", a=2, b=5, scale=100)),
        (real("normal"), scipy_dist("expon", 10.0, 60.0, scale=7)),
        (real("uniform"), scipy_dist("norm", loc=-200, scale=20)),
        (scipy_dist("norm", loc=50, scale=10), real("bathtub")),
        (scipy_dist("cauchy", loc=20, scale=2), scipy_dist("norm", loc=70, scale=3)),
        (scipy_dist("gamma", a=2, scale=20), scipy_dist("gamma", a=2, scale=10)),
        (scipy_dist("gamma", a=0.5, scale=20), scipy_dist("gamma", a=0.5, scale=10)),
        (scipy_dist("beta", a=2, b=2, scale=100), scipy_dist("beta", a=3, b=4, scale=100)),
        (scipy_dist("laplace", loc=50, scale=3), scipy_dist("norm", loc=50, scale=9)),
        (whole("normal", 0, 200_000), scipy_dist("norm", 0, 200_000, loc=777.3, scale=0.2)),
        (whole("uniform", 0, 200_000), scipy_dist("gamma", 0, 200_000, a=0.5, scale=900)),
        (whole("bathtub", 0, 200_000), scipy_dist("binom", 0, 200_000, n=200_000, p=0.3)),
        (scipy_dist("expon", 0, 200_000, scale=50_000), whole("normal", 0, 200_000)),
    ],
)
def test_scipy_distributions_that_need_a_search(test, operation):
    assert_just_above(test, operation, 0.012)


@pytest.mark.parametrize(
    ("test", "operation"),
    [
        (whole("normal"), scipy_dist("poisson", 0, 100, mu=3)),
        (scipy_dist("poisson", 0, 40, mu=3), whole("uniform", 0, 40)),
        (scipy_dist("geom", 1, 100, p=0.1), scipy_dist("binom", 1, 100, n=60, p=0.5)),
        (
            scipy_dist("norm", 0, 100, loc=50, scale=4),
            scipy_dist("logistic", 0, 100, loc=50, scale=2),
        ),
        (whole("uniform"), scipy_dist("beta", 0, 100, a=0.5, b=0.5, loc=-0.5, scale=101)),
    ],
)
def test_scipy_distributions_on_few_integers(test, operation):
    assert_just_above(test, operation, 2e-9)


def test_a_peak_far_out_in_a_tail_of_a_huge_range_is_found():
    exact = 2 / (5 * math.sqrt(2 * math.pi)) * math.exp(12.5)  # at 25, five σ out
    found = largest_ratio(
        scipy_dist("laplace", -1e30, 1e30), scipy_dist("norm", -1e30, 1e30, scale=5)
    )
    assert exact <= found <= 1.011 * exact


def test_a_peak_between_two_of_very_many_integers_is_found():
    found = largest_ratio(
        whole("uniform", 0, 2**50), scipy_dist("norm", 0, 2**50, loc=10.5, scale=0.01)
    )
    assert 2**49 <= found <= 1.011 * 2**49


INFINITE = {
    "wider range": (real("uniform"), real("normal", 0, 100.001)),
    "one more integer": (whole("uniform"), whole("normal", -1, 100)),
    "one more of many": (whole("uniform", 0, 2**63), whole("normal", 0, 2**63 + 1)),
    "new value": (Weighted((0, 1), (0.5, 0.5)), Weighted((0, 2), (0.999, 0.001))),
    "one real": (real("uniform"), Weighted((5.0,), (1.0,))),
    "reals for values": (Weighted((0.0, 100.0), (0.5, 0.5)), real("uniform")),
    "counts for reals": (real("uniform"), scipy_dist("poisson", 0, 100, mu=3)),
    "reals for counts": (scipy_dist("poisson", 0, 100, mu=3), real("uniform")),
    "pole": (real("uniform"), scipy_dist("beta", a=0.99, b=1, scale=100)),
    "zero at an end": (scipy_dist("triang", c=0.5, scale=100), real("uniform")),
    "zero inside": (scipy_dist("dgamma", a=1.1, loc=33.3, scale=20), real("uniform")),
    "shorter support": (scipy_dist("uniform", scale=50), scipy_dist("uniform", scale=50.000001)),
    "shorter count": (
        scipy_dist("binom", 0, 10**6, n=9, p=0.5),
        scipy_dist("geom", 0, 10**6, p=1e-4),
    ),
    "end of the support": (
        scipy_dist("beta", a=2, b=2, loc=10, scale=50),
        scipy_dist("beta", a=2, b=1.9, loc=10, scale=50),
    ),
    "in a huge range": (scipy_dist("gamma", 0.0, 1e18, a=2), scipy_dist("gamma", 0.0, 1e18, a=1.9)),
    "far from 0": (
        scipy_dist("gamma", 1e9, 1e9 + 1, a=2, loc=1e9),
        scipy_dist("gamma", 1e9, 1e9 + 1, a=1.9, loc=1e9),
    ),
    "test density underflows": (scipy_dist("norm"), real("uniform")),
    "NaN in test": (scipy_dist("gamma", a=-1), real("uniform")),
    "NaN in operation": (real("uniform"), scipy_dist("gamma", a=-1)),
    "NaN in test integers": (scipy_dist("poisson", 0, 100, mu=-1), whole("uniform")),
    "NaN in operation integers": (whole("uniform"), scipy_dist("poisson", 0, 100, mu=-1)),
}


@pytest.mark.parametrize("case", INFINITE)
def test_infinite_ratios(case):
    assert largest_ratio(*INFINITE[case]) == math.inf


def test_elements_and_cycles_multiply():
    even, skewed = Weighted((0, 1), (0.5, 0.5)), Weighted((0, 1), (0.2, 0.8))
    test = [Drawn("a", 1, skewed), Drawn("a", 2, even), Drawn("b", 1, even)]
    operation = [Drawn("a", 2, even), Drawn("a", 1, skewed), Drawn("b", 1, skewed)]

    def chances_of_whole_tests(profile):
        elements = [d.distribution.weights for d in profile for _ in range(d.count)] * 2
        return np.array([math.prod(row) for row in itertools.product(*elements)])

    found = input_ratio(test, operation, cycles=2)
    expected = (chances_of_whole_tests(operation) / chances_of_whole_tests(test)).max()
    assert expected <= found.value == approx(expected)
    assert found.by_input == approx({"a": math.log10(16), "b": math.log10(2.56)})


def test_a_ratio_beyond_floats_keeps_its_logarithm():
    found = input_ratio([Drawn("a", 500, real("bathtub"))], [Drawn("a", 500, real("normal"))], 9)
    assert (found.log10, found.value) == (approx(4500 * 4.5 / math.log(10)), math.inf)


def test_the_input_that_makes_it_infinite_is_named():
    test = [Drawn("a", 3, real("normal")), Drawn("b", 1, real("normal"))]
    found = input_ratio(test, [test[0], Drawn("b", 1, real("normal", 0, 101))])
    assert found.by_input == {"a": 0, "b": math.inf}


def test_bad_arguments_are_refused():
    one = [Drawn("a", 1, real("normal"))]
    for other in ([], one * 2, [Drawn("b", 1, real("normal"))]):
        with pytest.raises(ArgumentError, match="same inputs"):
            input_ratio(one, other)
    with pytest.raises(ArgumentError, match="cycles"):
        input_ratio(one, one, cycles=0)
