"""The growth models, against published values, plain formulas and simulation."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, stats

from relbound import ArgumentError
from relbound.models.growth import (
    MODELS,
    Costs,
    FailureLog,
    NoEstimate,
    curve,
    fit,
    laplace,
    mills_estimate,
    release,
    worst_case_mttf,
)
from relbound.models.growth.incomplete_gamma import log_between, logs_between
from relbound.models.growth.release import operational_time

pytestmark = pytest.mark.slow

PAPER = curve("goel-okumoto", a=1348, b=0.124)
TRUE = {
    "goel-okumoto": {"a": 120, "b": 0.03},
    "delayed-s-shaped": {"a": 120, "b": 0.05},
    "gamma": {"a": 120, "b": 0.07, "c": 3},
    "weibull": {"a": 120, "b": 0.02, "c": 1.6},
    "jelinski-moranda": {"N": 120, "phi": 0.025},
}
POISSON = list(TRUE)[:4]
END = 100
LOSS = stats.chi2.ppf(0.95, 1) / 2


def time_distribution(model, b, c=None):
    """The distribution of the time at which one fault is detected, and its arguments."""
    if model == "weibull":
        return stats.weibull_min, (c, 0, 1 / b)
    return stats.gamma, (c or (2 if model == "delayed-s-shaped" else 1), 0, 1 / b)


def simulated(model, rng, periods=0):
    total, *rest = TRUE[model].values()
    family, arguments = time_distribution(model, *rest)
    size = total if model == "jelinski-moranda" else rng.poisson(total)
    times = np.sort(family.rvs(*arguments, size=size, random_state=rng))
    times = times[times < END]
    if not periods:
        return FailureLog.from_times(times, tail=END - times[-1])
    edges = END * np.linspace(0, 1, periods + 1) ** 1.3
    return FailureLog.from_counts(np.histogram(times, edges)[0], np.diff(edges))


def plain_likelihood(log, model, a, b, c=None):
    if model == "jelinski-moranda":
        gaps = np.diff([0, *log.times, log.end])
        rates = b * (a - np.arange(gaps.size))
        return np.log(rates[:-1]).sum() - rates @ gaps if a >= log.failures else -math.inf
    family, arguments = time_distribution(model, b, c)
    if log.times:
        densities = family.logpdf(log.times, *arguments) + math.log(a)
        return densities.sum() - a * family.cdf(log.end, *arguments)
    before, after, [whole] = (family.cdf(t, *arguments) for t in (log.starts, log.stops, [log.end]))
    means = a * (after - before)
    return stats.poisson.logpmf(log.counts, means).sum() - (a * whole - means.sum())


def maximum(function, start):
    found = optimize.minimize(
        lambda logs: -function(*np.exp(logs)),
        np.log(start),
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-9},
    )
    return np.exp(found.x), -found.fun


def test_the_example_of_zhao_and_others():
    def times(c3=4, ratio=1):
        return release(PAPER, costs=Costs(1, 5, c3), reliability=0.8, mission=5, ratio=ratio)

    assert round(times().cost_optimal_time, 4) == 41.2815
    assert round(times(c3=1).cost_optimal_time, 4) == 52.4613
    assert round(times().testing_time, 4) == 63.9859
    operational = [round(times(ratio=k).operational_time, 4) for k in (0.5, 1, 3.2)]
    assert operational == [60.7672, 66.3571, 75.7374]
    assert round(times().equal_ratio, 6) == 0.745251


@pytest.mark.parametrize("time", [0, 10, 70])
def test_theorems_3_1_to_3_3(time):
    equal, testing = -math.expm1(-0.62) / 0.62, PAPER.testing_reliability(time, 5)
    assert PAPER.equal_ratio(time, 5) == pytest.approx(equal)
    assert math.log(testing) == pytest.approx(-1348 * math.exp(-0.124 * time) * 0.62 * equal)
    worse, same, better = (PAPER.operational_reliability(time, 5, k) for k in (0.8, equal, 0.7))
    assert worse < testing < better
    assert math.log(same) == pytest.approx(math.log(testing))


def cheapest_by_search(model_curve, costs, is_reliable):
    """The cheapest time on a grid, among those from which the requirement holds."""
    grid = np.arange(0, 120, 0.1).tolist()
    first = max((at + 1 for at, time in enumerate(grid) if not is_reliable(time)), default=0)
    return min(grid[first:], key=lambda time: costs.at(model_curve, time))


# With a = 2, b = 0.1 and x = 5, the testing reliability starts at 0.455, and the operational one
# at exp(−k). The two agree at k = 0.786939.
@pytest.mark.parametrize(
    ("theorem", "case", "ratio", "required", "c3", "releases"),
    [
        ("4.1", "1", 2, 0.1, 0.1, "cc"),
        ("4.1", "2a", 2, 0.4, 0.1, "cc"),
        ("4.1", "2b", 2, 0.4, 0.6, "co"),
        ("4.1", "3a", 2, 0.8, 0.01, "cc"),
        ("4.1", "3b", 2, 0.8, 0.15, "co"),
        ("4.1", "3c", 2, 0.8, 0.6, "to"),
        ("4.2", "1", 0.786939, 0.4, 0.1, "cc"),
        ("4.2", "3a", 0.786939, 0.8, 0.01, "cc"),
        ("4.2", "3c", 0.786939, 0.8, 0.6, "to"),
        ("4.3", "1", 0.3, 0.4, 0.1, "cc"),
        ("4.3", "2a", 0.3, 0.7, 0.1, "cc"),
        ("4.3", "2b", 0.3, 0.7, 0.6, "tc"),
        ("4.3", "3a", 0.3, 0.9, 0.01, "cc"),
        ("4.3", "3b", 0.3, 0.9, 0.15, "tc"),
        ("4.3", "3c", 0.3, 0.9, 0.6, "to"),
    ],
)
def test_each_case_of_theorems_4_1_to_4_3(theorem, case, ratio, required, c3, releases):
    model_curve, costs = curve("goel-okumoto", a=2, b=0.1), Costs(1, 5, c3)
    plan = release(model_curve, costs=costs, reliability=required, mission=5, ratio=ratio)
    times = {
        "c": 10 * math.log(0.2 * 4 / c3),
        "t": 10 * math.log(2 * -math.expm1(-0.5) / -math.log(required)),
        "o": 10 * math.log(ratio / -math.log(required)),
    }
    assert (plan.theorem, plan.case) == (theorem, case)
    found = [plan.testing_release, plan.operational_release]
    assert found == pytest.approx([times[which] for which in releases])
    searched = (
        cheapest_by_search(
            model_curve, costs, lambda t: model_curve.testing_reliability(t, 5) >= required
        ),
        cheapest_by_search(
            model_curve,
            costs,
            lambda t: model_curve.operational_reliability(t, 5, ratio) >= required,
        ),
    )
    assert found == pytest.approx(searched, abs=0.1)


@pytest.mark.parametrize("costs", [Costs(1, 5, 1e4), Costs(5, 5, 1), Costs(5, 1, 1)])
def test_the_cheapest_time_is_never_below_0(costs):
    assert release(PAPER, costs=costs).cost_optimal_time == 0


@pytest.mark.parametrize("shape", [0.5, 2, 6])
@pytest.mark.parametrize("model", ["gamma", "weibull"])
def test_release_on_other_curves_equals_a_search(model, shape):
    """An S-shaped curve starts with no failures at all, and that is no time to release."""
    model_curve = curve(model, a=20, b=0.3 if model == "gamma" or shape < 1 else 0.04, c=shape)
    for c3, required in ((0.1, 0.9), (2.8, 0.001), (3.2, 0.2), (50, 0.5)):
        costs = Costs(1, 5, c3)
        plan = release(model_curve, costs=costs, reliability=required, mission=2, ratio=1.5)
        searched = [
            cheapest_by_search(model_curve, costs, lambda t, f=chance, r=required: f(t) >= r)
            for chance in (
                lambda t: 1,
                lambda t: model_curve.testing_reliability(t, 2),
                lambda t: model_curve.operational_reliability(t, 2, 1.5),
            )
        ]
        found = [plan.cost_optimal_time, plan.testing_release, plan.operational_release]
        assert found == pytest.approx(searched, abs=0.1)
        assert (plan.theorem is None) == (shape > 1)


@pytest.mark.parametrize("model", POISSON)
def test_curves_equal_their_distributions(model):
    a, *rest = TRUE[model].values()
    model_curve, (family, arguments) = curve(model, **TRUE[model]), time_distribution(model, *rest)
    for time in (0, 0.001, 30, 400):
        plain = [a * part(time, *arguments) for part in (family.cdf, family.sf, family.pdf)]
        found = [model_curve.mean(time), model_curve.remaining(time), model_curve.intensity(time)]
        assert found == pytest.approx(plain, rel=1e-10, abs=0)


def test_masses_far_into_the_tails():
    # With k = 2 the upper tail is (1 + z)·e^(−z), and near 0 the lower one is z^k/k!.
    assert log_between(2, math.log(2000), math.log(3000)) == pytest.approx(math.log(2001) - 2000)
    assert log_between(3, -math.inf, -900) == pytest.approx(-2700 - math.log(6))
    for k in (0.05, 0.7, 1, 2.5, 100):
        for end in (1e-5, 5, 300, 5000):
            edges = np.append(-math.inf, np.log(np.linspace(0, end, 401)[1:]))
            plain = [log_between(k, *edges[at : at + 2].tolist()) for at in range(400)]
            assert logs_between(k, edges[:-1], edges[1:]) == pytest.approx(plain, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "periods"), [*((model, 0) for model in TRUE), *((model, 12) for model in POISSON)]
)
def test_a_fit_is_the_maximum_of_the_plain_likelihood(model, periods):
    log = simulated(model, np.random.default_rng(1), periods)
    found = fit(log, model)
    values = list(found.parameters.values())
    assert found.log_likelihood == pytest.approx(plain_likelihood(log, model, *values), abs=1e-9)
    searched, top = maximum(
        lambda *at: plain_likelihood(log, model, *at), np.multiply(values, 1.03)
    )
    assert top <= found.log_likelihood + 1e-9
    assert values == pytest.approx(searched, rel=1e-4)
    assert found.aic == 2 * len(values) - 2 * found.log_likelihood


@pytest.mark.parametrize(
    ("model", "periods"), [("goel-okumoto", 12), ("weibull", 0), ("jelinski-moranda", 0)]
)
def test_limits_lie_where_the_profile_likelihood_has_fallen(model, periods):
    log = simulated(model, np.random.default_rng(2), periods)
    found = fit(log, model)
    values = list(found.parameters.values())

    def check(estimate, with_value, start):
        for limit in (estimate.lower, estimate.upper):
            top = maximum(
                lambda *free, limit=limit: plain_likelihood(log, model, *with_value(limit, free)),
                start,
            )[1]
            assert found.log_likelihood - top == pytest.approx(LOSS, abs=1e-4)

    for at, name in enumerate(found.parameters):
        others = values[:at] + values[at + 1 :]
        check(found.parameter(name), lambda x, free, at=at: (*free[:at], x, *free[at:]), others)

    def with_intensity(intensity, free):
        if model == "jelinski-moranda":
            return log.failures + intensity / free[0], *free
        family, arguments = time_distribution(model, *free)
        return intensity / family.pdf(END, *arguments), *free

    check(found.intensity(), with_intensity, values[1:])


def test_the_latest_release_time_equals_a_search_of_the_region():
    log = simulated("goel-okumoto", np.random.default_rng(3))
    found = fit(log, "goel-okumoto")
    a, b = np.meshgrid(np.linspace(80, 180, 500), np.linspace(0.015, 0.045, 500))
    level = log.failures * np.log(a * b) - b * sum(log.times) + a * np.expm1(-b * END)
    times = np.log(a * b * 5 / -math.log(0.9)) / b
    searched = times[level >= found.log_likelihood - LOSS].max()
    assert (
        searched
        <= found.latest(lambda model_curve: operational_time(model_curve, 0.9, 5, 1))
        < searched * 1.003
    )


@pytest.mark.parametrize(
    ("model", "periods", "runs"),
    [
        ("goel-okumoto", 0, 200),
        ("goel-okumoto", 12, 100),
        ("delayed-s-shaped", 0, 200),
        ("jelinski-moranda", 0, 100),
        ("gamma", 0, 30),
        ("weibull", 0, 30),
    ],
)
@pytest.mark.thorough
def test_intervals_hold_the_true_value_as_often_as_they_say(model, periods, runs):
    """At 80%, intervals that are too wide show as well as those that are too narrow."""
    rng, truth, hits = np.random.default_rng(4), TRUE[model], []
    for _ in range(runs):
        log = simulated(model, rng, periods)
        found = fit(log, model, confidence=0.8)
        intensity = curve(model, **truth).intensity(END)
        if model == "jelinski-moranda":
            intensity = truth["phi"] * (truth["N"] - log.failures)
        pairs = [(found.parameter(name), truth[name]) for name in truth]
        pairs.append((found.intensity(), intensity))
        hits.append([e.lower <= value <= (e.upper or math.inf) for e, value in pairs])
    least, most = stats.binom.interval(0.998, runs, 0.8)
    assert all(least <= held <= most for held in np.sum(hits, axis=0)), np.mean(hits, axis=0)


def test_an_estimate_exists_exactly_where_theory_says():
    rng = np.random.default_rng(5)
    for _ in range(60):
        times = np.sort(rng.uniform(size=rng.integers(2, 9)))
        log = FailureLog.from_times(times, tail=1 - times[-1])
        for model, exists in (
            ("goel-okumoto", times.mean() < 1 / 2),
            ("delayed-s-shaped", times.mean() < 2 / 3),
            ("jelinski-moranda", times.sum() < (times.size + 1) / 2),
        ):
            assert isinstance(fit(log, model), NoEstimate) != exists


def test_a_far_maximum_is_reached():
    """Counts that equal their means have the true parameters as their estimate."""
    model_curve = curve("gamma", a=2e10, b=0.002, c=1.8)
    counts = np.diff([model_curve.mean(time) for time in range(41)]).round()
    found = fit(FailureLog.from_counts(counts), "gamma").parameters
    assert found == pytest.approx({"a": 2e10, "b": 0.002, "c": 1.8}, rel=1e-3)


@pytest.mark.parametrize(
    ("log", "models", "reason"),
    [
        (
            FailureLog.from_counts([5, 5, 5, 5]),
            ["goel-okumoto", "gamma", "weibull"],
            "tends to infinity",
        ),
        (FailureLog.from_counts([1, 8, 27, 64, 125, 300]), POISSON, "tends to infinity"),
        (FailureLog.from_intervals([5, 4, 3, 2, 1]), ["jelinski-moranda"], "tends to infinity"),
        (FailureLog.from_counts([9, 0, 0, 0]), POISSON, "first period"),
        (FailureLog.from_counts([0, 0, 9, 0, 0]), ["gamma", "weibull"], "no peak"),
        (FailureLog.from_times([3, 3, 3], tail=9), ["gamma", "weibull"], "no peak"),
        (FailureLog.from_counts([9, 2]), ["gamma", "weibull"], "2 periods cannot determine 3"),
        (FailureLog.from_times([0, 1, 2], tail=50), POISSON[1:], "at time 0"),
        (FailureLog.from_times([0, 0], tail=5), MODELS, "No finite estimate"),
        (FailureLog.from_times([], tail=5), MODELS, "no failure"),
        (FailureLog.from_counts([9, 4, 1]), ["jelinski-moranda"], "time of each failure"),
    ],
)
def test_no_fit_is_given_where_none_exists(log, models, reason):
    for model in models:
        assert reason in fit(log, model).reason


def test_weak_growth_has_no_upper_limit():
    log = FailureLog.from_intervals([3, 4, 2, 6, 5, 4, 7, 6], tail=9)
    for model in ("goel-okumoto", "jelinski-moranda"):
        found = fit(log, model)
        total, rate = map(found.parameter, found.parameters)
        assert (total.upper, found.remaining_faults().upper, rate.lower) == (None, None, 0)
        assert found.latest(lambda model_curve: model_curve.mean(1)) is None
        assert found.intensity().upper > log.failures / log.end


def test_jelinski_moranda_never_has_fewer_faults_than_were_found():
    found = fit(FailureLog.from_intervals([1, 2, 4, 50]), "jelinski-moranda")
    assert (found.parameters["N"], found.intensity().value) == (4, 0)
    assert found.intensity().upper > 0


def test_the_unit_of_time_changes_only_the_rate():
    log = simulated("weibull", np.random.default_rng(6))
    plain = fit(log, "weibull").parameters
    for unit in (1e-15, 1e15):
        scaled = FailureLog.from_times(np.multiply(log.times, unit), tail=log.tail * unit)
        expected = plain | {"b": plain["b"] / unit}
        assert fit(scaled, "weibull").parameters == pytest.approx(expected, rel=1e-8, abs=0)


def test_laplace_equals_the_textbook_formulas():
    times, counts = np.array([2, 3, 7, 15, 31]), np.array([9, 4, 0, 2, 1])
    assert laplace(FailureLog.from_times(times, tail=9)) == pytest.approx(
        (times.mean() - 20) / (40 * math.sqrt(1 / 60))
    )
    assert laplace(FailureLog.from_times(times)) == pytest.approx(
        (times[:-1].mean() - 15.5) / (31 * math.sqrt(1 / 48))
    )
    assert laplace(FailureLog.from_counts(counts)) == pytest.approx(
        (np.arange(5) @ counts - 2 * 16) / math.sqrt(24 / 12 * 16)
    )
    assert laplace(FailureLog.from_counts([7])) is laplace(FailureLog.from_times([7])) is None


def test_laplace_is_standard_normal_on_uneven_periods():
    rng, lengths = np.random.default_rng(7), np.array([1, 12, 2, 5.0])
    values = [
        laplace(FailureLog.from_counts(rng.poisson(4 * lengths), lengths)) for _ in range(800)
    ]
    assert (np.mean(values), np.std(values)) == pytest.approx((0, 1), abs=0.08)


def test_mills():
    assert mills_estimate(seeded=20, seeded_found=10, real_found=5).estimates == (9, 10)
    assert mills_estimate(seeded=20, seeded_found=0, real_found=5).estimates == ()
    for seeded, hits, real in ((20, 10, 5), (7, 3, 4), (6, 6, 3), (9, 4, 0), (5, 2, 2)):

        def chance(faults, k, seeded=seeded, found=hits + real):
            ways = math.comb(seeded, k) * math.comb(faults, found - k)
            return Fraction(ways, math.comb(faults + seeded, found))

        chances = {faults: chance(faults, hits) for faults in range(real, 300)}
        tails = {n: sum(chance(n, k) for k in range(hits, hits + real + 1)) for n in chances}
        found, top = (
            mills_estimate(seeded=seeded, seeded_found=hits, real_found=real),
            max(chances.values()),
        )
        assert found.estimates == tuple(n for n in chances if chances[n] == top)
        assert found.upper == max(n for n in tails if tails[n] > 0.025)


def test_no_fault_rate_beats_the_worst_case():
    rates = np.geomspace(1e-6, 1, 2001)
    worst = (7 * rates * np.exp(-rates * 1000)).max()
    assert 1 / worst == pytest.approx(worst_case_mttf(faults=7, time=1000))


@pytest.mark.parametrize(
    "call",
    [
        lambda: FailureLog.from_times([2, 1]),
        lambda: FailureLog.from_times([]),
        lambda: FailureLog.from_times([[1, 2]]),
        lambda: FailureLog.from_intervals([1, math.nan]),
        lambda: FailureLog.from_intervals([1], tail=-1),
        lambda: FailureLog.from_counts([1.5]),
        lambda: FailureLog.from_counts([1, 2], [1]),
        lambda: FailureLog.from_counts([1, 2], [1, 0]),
        lambda: fit(FailureLog.from_counts([1]), "musa"),
        lambda: curve("gamma", a=1, b=1),
        lambda: curve("gamma", a=1, b=1, c=1e6),
        lambda: curve("goel-okumoto", a=1, b=0),
        lambda: Costs(1, 5, 0),
        lambda: release(PAPER, reliability=0.9),
        lambda: release(PAPER, reliability=1, mission=1),
        lambda: mills_estimate(seeded=2, seeded_found=3, real_found=1),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(ArgumentError):
        call()
