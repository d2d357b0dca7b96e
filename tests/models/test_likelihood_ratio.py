"""The likelihood-ratio bound against reference values, brute force and simulated campaigns."""

import itertools
import math

import msgspec
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from relbound.errors import ArgumentError
from relbound.models import black_box_pfd, likelihood_ratio_pfd
from relbound.models.distributions import Binned, Drawn, Scipy, Shaped, Weighted, masses_at
from relbound.models.input_ratio import input_ratio, mixture_input_ratio
from relbound.models.likelihood_ratio import LikelihoodRatio
from relbound.models.mixtures import pooled

EPSILONS = (1e-9, 1e-6, 1e-4, 1e-2, 0.3)


def plain(dist, count=1, held=False):
    return [(1, (Drawn("x", count, dist, held),))]


def adc(shape, count):
    return tuple(Drawn(f"x{i}", 1, Shaped(0, 4095, True, shape)) for i in range(count))


def neyman_pearson(f, g, epsilon):
    """The highest probability under g of a set with probability ε under f, filled greedily."""
    order = np.argsort(-g[f > 0] / f[f > 0])
    tested, operated = f[f > 0][order], g[f > 0][order]
    taken = np.clip((epsilon - np.append(0, np.cumsum(tested)[:-1])) / tested, 0, 1)
    return g[f == 0].sum() + taken @ operated


def assert_just_above(ratio, f, g, slack):
    for epsilon in EPSILONS:
        expected, bound = neyman_pearson(f, g, epsilon), ratio.bound(epsilon)
        assert expected * (1 - 1e-9) <= bound <= expected * (1 + slack)
        assert bound <= ratio.input_ratio.value * epsilon


def joint(mixture, cycles, values=3):
    """The probability of every sequence of values, with each element's cycles side by side."""
    total = 0
    for weight, product in mixture:
        chances = np.ones(1)
        for drawn in product:
            p = masses_at(drawn.distribution, range(values))
            element = [
                p[xs[0]] * (len(set(xs)) == 1) if drawn.held else p[list(xs)].prod()
                for xs in itertools.product(range(values), repeat=cycles)
            ]
            for _ in range(drawn.count):
                chances = np.outer(chances, element).ravel()
        total = total + weight * chances
    return total


def random_product(rng, held, zeros=0.1):
    def weighted():
        p = rng.dirichlet([1, 1, 1]) * np.append(1, rng.random(2) > zeros)
        return Weighted(tuple(p.nonzero()[0].tolist()), tuple((p[p > 0] / p.sum()).tolist()))

    return Drawn("a", 1, weighted(), held[0]), Drawn("b", 2, weighted(), held[1])


@pytest.mark.parametrize(
    ("test", "operation", "expected"),
    [
        ([0.5, 0.49, 0.01], [0.1, 0.8, 0.1], 2.99528e-3),
        ([0.5, 0.4999, 0.0001], [0.1, 0.8, 0.1], 0.100319),
        ([0.5, 0.5, 0], [0.5, 0.499, 0.001], 1.29953e-3),
    ],
)
def test_reference_values(test, operation, expected):
    assert likelihood_ratio_pfd(test, operation, tests=10_000) == approx(expected, rel=5e-6)


@pytest.mark.parametrize(
    ("test", "operation", "inputs", "expected"),
    [
        ("uniform", "normal", 1, 7.19e-6),
        ("uniform", "normal", 10, 7.26e-3),
        ("uniform", "normal", 24, 0.385),
        ("uniform", "shallow-normal", 24, 6.32e-4),
        ("normal", "bathtub", 24, 1),
    ],
)
def test_reference_values_for_many_inputs(test, operation, inputs, expected):
    ratio = LikelihoodRatio.of([(1, adc(test, inputs))], [(1, adc(operation, inputs))])
    assert ratio.pfd(tests=10**6) == approx(expected, rel=0.01)


def test_equal_profiles_give_the_black_box_bound():
    mix = [(0.99, adc("uniform", 24)), (0.01, adc("normal", 24))]
    twice = pooled([(10, [(1, adc("normal", 3))]), (23, [(1, adc("normal", 3))])])
    for test, operation in [(mix, mix), (mix, mix[::-1]), (twice, [(1, adc("normal", 3))])]:
        ratio = LikelihoodRatio.of(test, operation, 50)
        assert ratio.pfd(tests=5000, failures=2) == black_box_pfd(tests=5000, failures=2)
        assert ratio.tests_for(1e-4, confidence=0.99) == 46_050


@pytest.mark.parametrize("seed", range(30))
def test_products_against_brute_force(seed):
    rng, cycles = np.random.default_rng(seed), 1 + seed % 3
    test, operation = ([(1, random_product(rng, rng.random(2) < 0.4))] for _ in range(2))
    f, g = joint(test, cycles), joint(operation, cycles)
    assert_just_above(LikelihoodRatio.of(test, operation, cycles), f, g, 2e-3)
    rho = math.inf if g[f == 0].any() else (g[f > 0] / f[f > 0]).max()
    assert rho <= input_ratio(test[0][1], operation[0][1], cycles).value == approx(rho)


@pytest.mark.parametrize("seed", range(20))
def test_mixtures_against_brute_force(seed):
    rng, cycles = np.random.default_rng(seed), 1 + seed % 2
    alike, held = seed < 14, rng.random(2) < 0.4

    def mixture(size):
        return [
            (weight, random_product(rng, held if alike else rng.random(2) < 0.3))
            for weight in rng.dirichlet(np.ones(size))
        ]

    test, operation = mixture(1 + seed % 3), mixture(2)
    f, g = joint(test, cycles), joint(operation, cycles)
    ratio = LikelihoodRatio.of(test, operation, cycles)
    assert_just_above(ratio, f, g, 1e-6 if alike else math.inf)
    assert (
        g[g > 0]
        <= mixture_input_ratio(test, operation, cycles).value * np.maximum(f[g > 0], 1e-300)
    ).all()


@pytest.mark.parametrize("seed", range(8))
def test_ranges_cover_every_mixture(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = (random_product(rng, [False, False], zeros=0) for _ in range(4))
    ratio = LikelihoodRatio.of([(0.4, a), (0.6, b)], [((0.5, 0.9), c), ((0.1, 0.5), d)])
    f = joint([(0.4, a), (0.6, b)], 1)
    ends = [joint([(weight, c), (1 - weight, d)], 1) for weight in (0.5, 0.7, 0.9)]
    assert max((g / f).max() for g in ends) <= ratio.input_ratio.value
    for epsilon in EPSILONS:
        worst = max(neyman_pearson(f, g, epsilon) for g in ends)
        assert worst <= ratio.bound(epsilon) <= 2 * worst


def kinds(integer, high):
    low, high = (0, high) if integer else (0.0, float(high))
    part = type(high)(high * 0.7)
    return [
        Shaped(low, high, integer, "bathtub"),
        Shaped(low, part, integer, "normal"),
        Binned(low, high, integer, (low, type(high)(high * 0.2), part), (0.5, 0.1, 0.4)),
        Scipy(low, high, integer, "norm", (("loc", high * 0.4), ("scale", high / 4))),
        Scipy(low, high, integer, "geom", (("p", 2 / high),))
        if integer
        else Scipy(low, high, integer, "gamma", (("a", 2), ("scale", high / 5))),
    ]


def fine_masses(dist, high):
    if dist.integer:
        inside = dist.masses(range(dist.low, dist.high + 1))
        return np.pad(inside, (0, high + 1 - inside.size))
    edges = np.linspace(0, high, 140_001)
    edges = np.concatenate([[0], np.geomspace(1e-12, edges[1], 3000), edges[2:]])
    if isinstance(dist, Scipy):
        return dist.between(edges[:-1], edges[1:]) / dist.kept
    if isinstance(dist, Binned):
        return np.diff(np.interp(edges, [*dist.starts, high], np.cumsum([0, *dist.weights])))
    middles = (edges[1:] + edges[:-1]) / 2 / dist.high
    return dist.density(middles) * (middles < 1) * np.diff(edges) / dist.high


@pytest.mark.parametrize(
    ("integer", "high"),
    [
        (True, 50),
        pytest.param(False, 10, marks=pytest.mark.slow),
        pytest.param(True, 200_000, marks=pytest.mark.slow),
    ],
)
def test_every_pair_of_kinds(integer, high):
    masses = {dist: fine_masses(dist, high) for dist in kinds(integer, high)}
    for (test, f), (operation, g) in itertools.permutations(masses.items(), 2):
        ratio = LikelihoodRatio.of(plain(test), plain(operation))
        for epsilon in EPSILONS[1:]:
            expected = neyman_pearson(f, g, epsilon)
            assert expected * (1 - 1e-7) <= ratio.bound(epsilon) <= expected * 1.03, (
                test,
                operation,
            )


def test_densities_with_a_pole_or_a_spike():
    flat = plain(Shaped(0.0, 1.0, False, "uniform"))
    poles = Scipy(0.0, 1.0, False, "beta", (("a", 0.5), ("b", 0.5)))
    spike = Scipy(0.0, 1.0, False, "norm", (("loc", 0.3), ("scale", 1e-6)))
    for dist, expected in [
        (poles, 2 * stats.beta.cdf(1.5e-6, 0.5, 0.5)),
        (spike, 2 * stats.norm.cdf(1.5) - 1),
    ]:
        assert expected <= LikelihoodRatio.of(flat, plain(dist)).bound(3e-6) <= expected * 1.001


def test_atoms_against_densities():
    atoms, real = Weighted((1, 2.5), (0.9, 0.1)), Shaped(0.0, 9.0, False, "uniform")
    few, many = Shaped(0, 9, True, "uniform"), Shaped(0, 10**9 - 1, True, "uniform")
    for test, operation in [(real, atoms), (atoms, real), (real, few), (few, real), (real, many)]:
        assert LikelihoodRatio.of(plain(test), plain(operation)).bound(1e-9) == 1
    assert LikelihoodRatio.of(plain(few), plain(atoms)).bound(1e-3) == approx(0.1 + 9e-3)
    assert LikelihoodRatio.of(plain(many), plain(atoms)).bound(1e-10) == approx(0.1 + 0.09)
    assert LikelihoodRatio.of(plain(atoms), plain(few)).bound(0) == approx(0.9)


@pytest.mark.parametrize(
    ("low", "middle", "high"), [(-1.6e308, 0.0, 1.6e308), (2**62, 2**62 + 199_999, 2**62 + 399_999)]
)
def test_ranges_that_floats_cannot_span(low, middle, high):
    half, full = (Shaped(low, end, isinstance(low, int), "uniform") for end in (middle, high))
    assert LikelihoodRatio.of(plain(half), plain(full)).bound(0.01) == approx(0.505)


def test_held_in_one_profile_only():
    real, many = Shaped(0.0, 9.0, False, "uniform"), Shaped(1, 10**6, True, "uniform")
    for dist, in_test in [(real, True), (real, False), (many, True)]:
        ratio = LikelihoodRatio.of(plain(dist, held=in_test), plain(dist, held=not in_test), 2)
        assert (ratio.bound(1e-9), ratio.input_ratio.value) == (1, math.inf)
    ratio = LikelihoodRatio.of(plain(many), plain(many, held=True), 2)
    assert (ratio.bound(1e-9), ratio.input_ratio.value) == approx((1e-3, 1e6))


def test_only_a_held_input_changes_the_json():
    dist = Weighted((1,), (1.0,))
    text = b'{"name":"x","count":2,"distribution":{"type":"weighted","values":[1],"weights":[1.0]}}'
    assert msgspec.json.encode(Drawn("x", 2, dist)) == text
    held = Drawn("x", 2, dist, held=True)
    assert msgspec.json.decode(msgspec.json.encode(held), type=Drawn) == held


def normal(loc):
    return Scipy(-30.0, 30.0, False, "norm", (("loc", loc),))


@pytest.mark.parametrize(("count", "cycles"), [(1, 1), (24, 1), (2000, 1000)])
def test_shifted_normals_against_the_closed_form(count, cycles):
    shifted = normal(1.5 / math.sqrt(count * cycles))
    ratio = LikelihoodRatio.of(plain(normal(0), count), plain(shifted, count), cycles)
    for epsilon in (1e-12, *EPSILONS):
        expected = stats.norm.sf(stats.norm.isf(epsilon) - 1.5)
        assert expected <= ratio.bound(epsilon) <= expected * 1.02


def test_pooled_campaigns_cover_what_neither_does_alone():
    left, right, full = (Shaped(*ends, False, "uniform") for ends in [(0, 1), (1, 2), (0, 2)])
    ratio = LikelihoodRatio.of(pooled([(100, plain(left)), (300, plain(right))]), plain(full))
    assert (ratio.bound(1e-6), ratio.alpha_spent) == (approx(2e-6), 0)


def test_monte_carlo_is_an_upper_limit_and_beats_convexity():
    def coins(p):
        return plain(Weighted((0, 1), (1 - p, p)), 40)

    ratio = LikelihoodRatio.of(pooled([(1, coins(0.3)), (1, coins(0.7))]), coins(0.5))
    low, high, g = (stats.binom.pmf(np.arange(41), 40, p) for p in (0.3, 0.7, 0.5))
    assert ratio.alpha_spent == 1e-9
    assert_just_above(ratio, (low + high) / 2, g, math.inf)
    convex = LikelihoodRatio.of(coins(0.3), coins(0.5)).bound(2e-2)
    assert ratio.bound(1e-2) < min(convex / 2, 1.1 * neyman_pearson((low + high) / 2, g, 1e-2))


@pytest.mark.parametrize("failures", [0, 2])
def test_level_of_pooled_campaigns(failures):
    """The program fails where w is highest, with a pfd just above the bound."""
    rng, sizes = np.random.default_rng(5), np.array([600, 200])
    a, b, c = (random_product(rng, [True, False], zeros=0) for _ in range(3))
    test = pooled([(600, [(1, a)]), (200, [(1, b)])])
    pfd = LikelihoodRatio.of(test, [(1, c)], 2).pfd(tests=800, failures=failures, confidence=0.9)
    each, g = np.array([joint([(1, a)], 2), joint([(1, b)], 2)]), joint([(1, c)], 2)
    each, g = each[:, g > 0], g[g > 0]
    order = np.argsort(sizes @ each / g)
    fails = np.clip((pfd * 1.0001 - (np.cumsum(g[order]) - g[order])) / g[order], 0, 1)
    seen = rng.binomial(sizes, each[:, order] @ fails, (40_000, 2)).sum(axis=1)
    assert 0.09 < (seen <= failures).mean() < 0.105


def test_the_inverse_and_the_inputs_to_blame():
    same, narrow = Drawn("same", 1, normal(0)), Shaped(0, 998, True, "uniform")
    test = (same, *adc("uniform", 2))
    ratio = LikelihoodRatio.of([(1, test)], [(1, (same, *adc("normal", 2)))])
    tests, epsilon = ratio.tests_for(1e-4), ratio.epsilon_for(1e-4)
    assert ratio.pfd(tests=tests) <= 1e-4 < ratio.pfd(tests=tests - 1)
    assert ratio.bound(epsilon) <= 1e-4 < ratio.bound(epsilon * 1.000001)
    operation = (same, *adc("normal", 2), Drawn("level", 1, Shaped(0, 999, True, "uniform")))
    ratio = LikelihoodRatio.of([(1, (*test, Drawn("level", 1, narrow)))], [(1, operation)])
    assert (ratio.tests_for(1e-4), ratio.epsilon_for(1e-4)) == (None, None)
    assert list(ratio.by_input(1e-6)) == ["level", "x0", "x1"]
    assert ratio.bound(0) == approx(1e-3)


def test_bad_arguments():
    with pytest.raises(ArgumentError, match="same inputs"):
        LikelihoodRatio.of([(1, adc("normal", 2))], [(1, adc("normal", 3))])
    with pytest.raises(ArgumentError, match="add up to 1"):
        LikelihoodRatio.of([(1, adc("normal", 2))], [(0.5, adc("normal", 2))])
    with pytest.raises(ArgumentError, match="add up to 1"):
        likelihood_ratio_pfd([0.5, 0.4], [0.5, 0.5], tests=10)
    with pytest.raises(ArgumentError, match="no tests"):
        pooled([(0, plain(normal(0)))])
