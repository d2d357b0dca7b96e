"""Zhang's estimates and the estimators of an unseen path: reference values, and simulation."""

import math

import numpy as np
import pytest
from scipy import integrate, special

from relbound import ArgumentError
from relbound.models import (
    Fault,
    FaultTypes,
    Priors,
    chao1,
    exponential_unseen,
    fault_probability,
    fault_types,
    flowpath_estimate,
    good_turing,
    mean_path_pfd,
    nodal_estimate,
    parabola_unseen,
    shielding_curve,
    shielding_factor,
)

TYPES = FaultTypes(10 / 14, 1 / 3)
TABLE_3_2 = [5, 3, 4, 3, 2, 1, 1, 1]
LATE = [Fault(4), Fault(2), Fault(4)]


def digits(value, places=6):
    return pytest.approx(value, rel=5 * 10.0**-places)


def test_the_nodal_values_of_the_thesis():
    """The thesis prints no counts for its nodes, so these have its total and its mean."""
    visits = np.full(432, 27_007_494 / 432)
    node = 1, 1 / 1.101882e-5 - 1 - visits[0]

    def estimate(factor=1, **more):
        priors = Priors(node=node, node_factor=factor)
        return nodal_estimate(visits, tests=133_093, priors=priors, mean="geometric", **more)

    assert estimate().nodes_per_test == digits(202.92, 5)
    assert estimate().pfd == digits(2.2360e-3, 5)
    trusted = 38_013_756 - 27_007_494
    assert estimate(trusted_visits=trusted).pfd == digits(1.5886e-3, 5)
    assert estimate(0.01, trusted_visits=trusted).pfd == digits(1.5886e-5, 5)


def test_a_node_with_failures():
    assert nodal_estimate([1000], tests=1000, failures=[2]).pfd == digits(2.99401e-3)
    both = nodal_estimate([8, 2], tests=8, failures=[0, 1], priors=Priors(node=(2, 3)))
    assert both.pfd == pytest.approx(2 / 13 + 2 / 8 * 3 / 7)


def test_directed_visits_add_to_the_trials_but_not_to_the_weights():
    found = nodal_estimate([8, 2, 0], tests=8, directed_visits=[0, 96, 18])
    assert found.pfd == pytest.approx(1 / 10 + 2 / 8 / 100 + 1 / 8 / 20)


def test_both_nodal_means():
    assert nodal_estimate([8, 2], tests=8).pfd == pytest.approx(1 / 10 + 2 / 8 / 4)
    geometric = nodal_estimate([8, 2], tests=8, mean="geometric")
    assert geometric.pfd == pytest.approx(0.1**0.8 * 0.25**0.2 * 10 / 8)
    assert nodal_estimate([8], tests=8, priors=Priors(node=(2, 90))).pfd == pytest.approx(0.02)
    assert nodal_estimate([1] * 9, tests=1).pfd == 1


def test_fault_types():
    classified = fault_types([Fault(1, "I")] * 9 + LATE)
    assert (classified.type_one, classified.detection) == pytest.approx((10 / 14, 1 / 3))
    joint = fault_types([Fault(1)] * 9 + LATE)
    assert (joint.type_one, joint.detection) == digits((0.478261, 0.463768))
    assert fault_types([], priors=Priors(type_one=(3, 1))) == FaultTypes(0.75, 0.5)


def test_partly_classified_faults_agree_with_integration():
    faults = [Fault(1), Fault(1), Fault(1, "I"), Fault(1, "II"), Fault(3)]

    def moment(weight):
        def density(f, one):
            prior = one * (1 - f) ** 2
            likelihood = (one + (1 - one) * f) ** 2 * one * (1 - one) ** 2 * f**2 * (1 - f) ** 2
            return weight(one, f) * prior * likelihood

        return integrate.dblquad(density, 0, 1, 0, 1)[0]

    found = fault_types(faults, priors=Priors(type_one=(2, 1), detection=(1, 3)))
    total = moment(lambda one, f: 1)
    assert found.type_one == pytest.approx(moment(lambda one, f: one) / total)
    assert found.detection == pytest.approx(moment(lambda one, f: f) / total)


def test_the_flowpath_values():
    assert fault_probability([1, 5], TYPES).tolist() == digits([1.92031e-3, 3.79905e-4])
    assert fault_probability([1, 5], TYPES, (1, 1)).tolist() == digits([0.386667, 0.176430])
    assert mean_path_pfd([1], TYPES) == digits(6.40102e-4)
    assert mean_path_pfd(TABLE_3_2, TYPES) == digits(2.93796e-4)
    assert mean_path_pfd(TABLE_3_2, TYPES, held=[(3, Fault(2))]) == digits(0.0502511)
    assert mean_path_pfd([3, 10**6], TYPES, held=[(3, Fault(1, "I"))]) == digits(3 / 1_000_003)
    total = flowpath_estimate(tested_pfd=4.043e-5, untested_pfd=2.2023e-4, unseen=0.01929)
    assert total.pfd == digits(4.3898e-5, 5)


@pytest.mark.parametrize("prior", [(1, 1), (0.01, 0.99), (1e-5, 1e-3), (2, 198), (5e3, 0.5)])
@pytest.mark.parametrize("types", [TYPES, FaultTypes(0.001, 0.001), FaultTypes(0.999, 0.9)])
def test_the_full_posterior_agrees_with_its_binomial_series(prior, types):
    (a, b), hides = prior, (1 - types.type_one) * (1 - types.detection)
    for visits in (0, 1, 7, 300, 50_000):
        j = np.arange(visits + 1)
        logs = special.betaln(a + j, b + visits - j) - special.betaln(j + 1, visits - j + 1)
        mean = special.softmax(logs + j * math.log(hides)) @ (a + j) / (a + b + visits)
        assert fault_probability([visits], types, prior)[0] == pytest.approx(mean, rel=1e-6)


def test_shielding():
    failing = [(visits, Fault(1, "II")) for visits in (3, 5, 4, 3)]
    assert shielding_factor(TABLE_3_2, TYPES, failing) == digits(1.26657)
    assert shielding_factor(TABLE_3_2, TYPES, failing[:1]) == 1
    paths = np.array([2, 15, 40, 170, 900])
    curve = shielding_curve(paths, 1 + 0.3 * np.exp(-0.02 * paths))
    assert (curve.a, curve.b) == digits((0.3, 0.02))
    rising = shielding_curve([1, 100], [1.1, 1.3])
    assert rising.at(1000) == digits(1.2)
    shielded = flowpath_estimate(tested_pfd=0, untested_pfd=0.1, unseen=0.5, shielding=1.5)
    assert (shielded.untested_pfd, shielded.pfd) == pytest.approx((0.4, 0.2))


def test_the_exponential_of_the_thesis():
    order = np.arange(9870)
    found = exponential_unseen(1e6 * np.exp(-0.0004 * order)[::-1], order[::-1])
    assert found.probability == digits(0.019293, 4)
    assert "do not fall" in exponential_unseen([1, 1, 1], [0, 1, 2]).reason


def test_the_parabola():
    """The curve 1000·(1 − (1 − x/10⁶)²), up to x = 600,000."""
    first = 10**6 * (1 - np.sqrt(1 - (np.arange(840) + 0.5) / 1000))
    found = parabola_unseen(first, tests=600_000)
    assert (found.probability, found.paths) == pytest.approx((0.4, 1000), rel=2e-3)
    late = np.append(np.arange(100), np.arange(9900, 10_000, 10))
    assert "fewer paths than were seen" in parabola_unseen(late[:100] ** 2, tests=9802).reason
    assert "does not level off" in parabola_unseen(np.arange(50), tests=50).reason
    assert parabola_unseen(np.arange(10), tests=10_000).probability is None


def test_chao1():
    assert (chao1(TABLE_3_2), chao1([1, 1, 1, 9]), chao1([4, 0])) == (12.5, 7, 1)


@pytest.mark.parametrize("power", [0.5, 1.1, 2])
def test_good_turing_matches_what_further_tests_find(power):
    rng, weights = np.random.default_rng(3), np.arange(1, 50_001.0) ** -power
    estimates, found = [], []
    for counts, further in rng.multinomial(40_000, weights / weights.sum(), (10, 2)):
        estimates.append(good_turing(counts))
        found.append(further[counts == 0].sum() / 40_000)
        assert np.count_nonzero(counts) < chao1(counts) < 50_000
    error = math.sqrt(3 * np.mean(found) / 40_000)
    assert estimates == pytest.approx(found, abs=4 * error)
    assert np.mean(estimates) == pytest.approx(np.mean(found), abs=3 * error / math.sqrt(10))


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: Priors(node=(0, 1)), "node prior must be a number above 0"),
        (lambda: Priors(type_one=0.5), "type-one prior must be the a and b"),
        (lambda: Priors(path=1), "between 0 and 1"),
        (lambda: Priors(node_factor=2), "at most 1"),
        (lambda: Fault(2, "I"), "fails on visit 1"),
        (lambda: nodal_estimate([3, 0], tests=3), "every reachable node"),
        (lambda: nodal_estimate([3], tests=3, failures=[4]), "more failures than visits"),
        (lambda: nodal_estimate([3], tests=3, directed_visits=[1, 1]), "one number for each"),
        (lambda: nodal_estimate([4], tests=3), "at most all"),
        (lambda: nodal_estimate([3], tests=3, mean="geometrical"), "Did you mean 'geometric'"),
        (lambda: shielding_curve([3, 3], [1, 2]), "two paths"),
    ],
)
def test_bad_arguments(call, said):
    with pytest.raises(ArgumentError, match=said):
        call()
