"""The further growth models, their tests and the suggested N, against SciPy and simulation."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from relbound.models.growth import Costs, FailureLog, Fit, curve, fit, release
from relbound.models.growth.cells import cell_counts, cell_edges
from relbound.models.growth.goodness import fit_test
from relbound.models.growth.prediction import prediction
from relbound.models.growth.selection import Selection

pytestmark = pytest.mark.slow

END, LOSS = 100, stats.chi2.ppf(0.95, 1) / 2
# Each model's true parameters, and its F before any cut at 0: a distribution and its arguments.
MODELS = {
    "inflection-s-shaped": ((0.08, 6), lambda b, c: (stats.logistic, math.log(c) / b, 1 / b)),
    "pareto": ((0.05, 2), lambda b, c: (stats.lomax, c, 0, 1 / b)),
    "lognormal": ((3, 0.9), lambda m, s: (stats.lognorm, s, 0, math.exp(m))),
    "log-logistic": ((3, 0.6), lambda m, s: (stats.fisk, 1 / s, 0, math.exp(m))),
    "log-extreme-max": ((2.5, 0.8), lambda m, s: (stats.invweibull, 1 / s, 0, math.exp(m))),
    "truncated-normal": ((30, 25), lambda m, s: (stats.norm, m, s)),
    "truncated-extreme-max": ((20, 18), lambda m, s: (stats.gumbel_r, m, s)),
    "truncated-extreme-min": ((40, 30), lambda m, s: (stats.gumbel_l, m, s)),
}


def log_of(times, periods=0):
    times = np.sort(times[times < END])
    if periods:
        counts = np.histogram(times, periods, (0, END))[0]
        return FailureLog.from_counts(counts, np.full(periods, END / periods))
    return FailureLog.from_times(times, tail=END - times[-1])


def simulated(model, faults, periods=0):
    truth, define = MODELS[model]
    family, *arguments = define(*truth)
    shares = np.random.default_rng(1).uniform(family.cdf(0, *arguments), 1, faults)
    return log_of(family.ppf(shares, *arguments), periods)


def plain_curve(model, a, *rest):
    """m and λ, from SciPy's distributions."""
    if model == "musa-okumoto":
        return lambda t: a * np.log1p(rest[0] * t), lambda t: a * rest[0] / (1 + rest[0] * t)
    family, *arguments = MODELS[model][1](*rest)
    whole = family.sf(0, *arguments)
    return (
        lambda t: a * (1 - family.sf(t, *arguments) / whole),
        lambda t: a * family.pdf(t, *arguments) / whole,
    )


def plain_likelihood(log, model, *values):
    if model == "geometric":
        rates = values[0] * values[1] ** np.arange(log.failures + 1)
        return np.log(rates[:-1]).sum() - rates @ np.diff([0, *log.times, log.end])
    mean, intensity = plain_curve(model, *values)
    if log.times:
        return np.log(intensity(np.array(log.times))).sum() - mean(log.end)
    means = mean(np.array(log.stops)) - mean(np.array(log.starts))
    return stats.poisson.logpmf(log.counts, means).sum() + means.sum() - mean(log.end)


def highest(function, start):
    options = {"xatol": 1e-4, "fatol": 1e-7}
    found = optimize.minimize(
        lambda logs: -function(*np.exp(logs)), np.log(start), method="Nelder-Mead", options=options
    )
    return -found.fun


@pytest.mark.parametrize("model", MODELS)
def test_curves_and_their_release_times(model):
    values = 120, *MODELS[model][0]
    names = ("a", "b", "c") if model in ("pareto", "inflection-s-shaped") else ("a", "mu", "sigma")
    ours = curve(model, **dict(zip(names, values, strict=True)))
    mean, intensity = plain_curve(model, *values)
    for time in (0.5, 30, 90):
        found = ours.mean(time), ours.remaining(time), ours.intensity(time)
        assert found == pytest.approx((mean(time), 120 - mean(time), intensity(time)), abs=1e-9)
    grid = np.arange(0.05, 2000, 0.05)
    with np.errstate(over="ignore"):
        rates, totals = intensity(grid), mean(grid)
    plan = release(ours, costs=Costs(1, 9, 1), reliability=0.9, mission=2)
    searched = (
        grid[rates.argmax()],
        grid[2 * rates > -math.log(0.9)][-1],
        grid[(grid - 8 * totals).argmin()],
    )
    found = ours.peak, plan.operational_time, plan.cost_optimal_time
    assert found == pytest.approx(searched, abs=0.06)


@pytest.mark.parametrize(("faults", "periods"), [(900, 0), (150, 12), (3000, 2000)])
@pytest.mark.parametrize("model", [*MODELS, "musa-okumoto", "geometric"])
def test_a_fit_is_the_maximum_of_the_plain_likelihood(model, faults, periods):
    log = simulated(model if model in MODELS else "pareto", faults, periods)
    found = fit(log, model)
    if model == "geometric" and periods:
        assert "time of each failure" in found.reason
        return
    values = list(found.parameters.values())
    assert found.log_likelihood == pytest.approx(plain_likelihood(log, model, *values), abs=1e-7)
    top = highest(lambda *at: plain_likelihood(log, model, *at), np.multiply(values, 0.99))
    assert top <= found.log_likelihood + 1e-6


@pytest.mark.parametrize("model", ["lognormal", "truncated-normal", "musa-okumoto", "geometric"])
def test_limits_lie_where_the_profile_likelihood_has_fallen(model):
    log = simulated(model if model in MODELS else "pareto", 150)
    found = fit(log, model)
    values = list(found.parameters.values())

    def check(estimate, with_value, start):
        for limit in (estimate.lower, estimate.upper):
            top = highest(
                lambda *free, x=limit: plain_likelihood(log, model, *with_value(x, free)), start
            )
            assert found.log_likelihood - top == pytest.approx(LOSS, abs=2e-3)

    for at, name in enumerate(found.parameters):
        others = values[:at] + values[at + 1 :]
        check(found.parameter(name), lambda x, free, at=at: (*free[:at], x, *free[at:]), others)

    def with_intensity(intensity, free):
        if model == "geometric":
            return intensity / free[0] ** log.failures, *free
        return intensity / plain_curve(model, 1, *free)[1](END), *free

    check(found.intensity(), with_intensity, values[1:])


def test_a_model_reaches_the_simpler_one_at_its_edge():
    log = FailureLog.from_counts([60, 20, 12, 9, 7, 6, 5, 4])
    plain = fit(log, "goel-okumoto").log_likelihood
    for model in ("inflection-s-shaped", "truncated-normal", "truncated-extreme-min"):
        assert fit(log, model).log_likelihood == pytest.approx(plain, abs=0.01)
    rate, inflection = map(fit(log, "inflection-s-shaped").parameter, "bc")
    assert rate.lower == pytest.approx(fit(log, "goel-okumoto").parameter("b").lower, rel=1e-3)
    assert inflection.lower == 0 and fit(log, "truncated-normal").parameter("mu").lower is None
    endless = fit(log, "pareto")
    assert endless.is_unbounded
    assert endless.supremum == pytest.approx(fit(log, "musa-okumoto").log_likelihood, abs=1e-4)


def test_cells_split_no_period_and_do_not_depend_on_the_counts():
    wanted = np.array([0.2, 2.4, 3.4, 5.6, 9.9])
    for counts in ([3, 1, 0, 0, 0, 0, 0, 2, 0, 0], [1] * 10):
        log = FailureLog.from_counts(counts)
        edges = cell_edges(log, wanted)
        assert edges == pytest.approx([0, 2, 3, 6, 10])
        assert cell_counts(log, edges).tolist() == np.add.reduceat(counts, [0, 2, 3, 6]).tolist()


@pytest.mark.parametrize(
    ("model", "periods", "unit"),
    [("goel-okumoto", 0, 0), ("goel-okumoto", 25, 0), ("goel-okumoto", 0, 1), ("lognormal", 8, 0)],
)
@pytest.mark.thorough
def test_the_p_value_of_a_true_model_is_uniform(model, periods, unit):
    rng, values = np.random.default_rng(2), []
    for _ in range(80):
        times = rng.lognormal(3, 1, 150) if model == "lognormal" else rng.exponential(22, 150)
        log = log_of(times.round() if unit else times, periods)
        values.append(fit_test(log, fit(log, model)).p_value)
    assert stats.kstest(values, "uniform").pvalue > 0.01


def test_a_wrong_model_fails_its_test_and_predicts_worse():
    log = simulated("log-extreme-max", 400)
    right, wrong = (prediction(log, model) for model in ("log-extreme-max", "truncated-normal"))
    assert fit_test(log, fit(log, "truncated-normal")).p_value < 0.01
    assert right.log_likelihood > wrong.log_likelihood + 10
    assert right.p_value > 0.01 > wrong.p_value and wrong.is_optimistic


def test_a_prediction_uses_the_past_alone():
    """With ten failures, each of the last five has a fit of its own."""
    times, u, score = [1, 2, 4, 7, 11, 16, 24, 33, 50, 80], [], 0
    for seen in range(5, 10):
        a, b = fit(FailureLog.from_times(times[:seen]), "goel-okumoto").parameters.values()
        before, after = (a * math.exp(-b * time) for time in times[seen - 1 : seen + 1])
        u.append(1 - math.exp(after - before))
        score += math.log(b * after) + after - before
    found = prediction(FailureLog.from_times(times), "goel-okumoto")
    assert (found.predictions, found.log_likelihood) == (5, pytest.approx(score))
    assert found.u_distance == pytest.approx(stats.kstest(u, "uniform").statistic)


def test_a_few_failures_reject_no_model():
    selection = Selection(FailureLog.from_times([27, 28], tail=32), 0.95)
    assert not any(map(selection.rejection, selection.fits))


def limits(draw, runs):
    rng = np.random.default_rng(3)
    logs = (log_of(draw(rng), 30 * (run % 2)) for run in range(runs))
    return [Selection(log, 0.95) for log in logs]


def test_a_log_that_has_levelled_off_gets_an_n_that_covers_every_standing_model():
    selections = limits(lambda rng: rng.exponential(END / math.log(100), 200), 8)
    given = [s for s in selections if s.fault_limit().faults]
    assert len(given) >= 6
    for selection in given:
        standing = [
            found.parameter(next(iter(found.parameters))).upper
            for name, found in selection.fits.items()
            if isinstance(found, Fit) and not selection.rejection(name)
        ]
        assert 200 <= selection.fault_limit().faults == math.ceil(max(standing))


def test_lognormal_rates_get_an_n_that_holds_or_none():
    """A small version of benchmarks/growth_fault_limit.py. Goel–Okumoto alone is mostly too low."""
    selections = limits(lambda rng: rng.exponential(1 / rng.lognormal(-3, 2, 400)), 12)
    assert all((s.fault_limit().faults or math.inf) >= 400 for s in selections)
    assert sum(s.fits["goel-okumoto"].most_faults() < 400 for s in selections) >= 9


@pytest.mark.parametrize(
    ("log", "why"),
    [
        (FailureLog.from_counts([5, 6, 4, 5, 7]), "no-growth"),
        (FailureLog.from_counts([90, 5, 40, 2, 25, 1, 9, 0]), "poor-fit"),
        (FailureLog.from_times(1.2 ** np.arange(1, 40) - 1), "unbounded"),
        (FailureLog.from_times(-np.log(np.arange(99, 0, -1) / 99), tail=9), "no-fit"),
    ],
)
def test_why_n_is_withheld(log, why):
    limit = Selection(log, 0.95).fault_limit()
    assert (limit.faults, limit.withheld) == (None, why)
