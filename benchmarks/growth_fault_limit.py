"""How often the suggested N is too low, and how often it is withheld, on simulated logs.

    python benchmarks/growth_fault_limit.py [LOGS FOR EACH CASE]

The logs are drawn with NumPy and SciPy alone. Every second one is counted in 30 equal periods.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import optimize, stats

from relbound.models.growth import FailureLog
from relbound.models.growth.selection import Selection

PERIODS = 30


def from_times(distribution, *, is_fixed=False):
    """Faults whose times of detection follow a distribution. A negative time is drawn again."""

    def draw(rng, faults, share):
        cut, size = distribution.cdf(0), faults if is_fixed else rng.poisson(faults)
        times = distribution.ppf(rng.uniform(cut, 1, size))
        return times, distribution.ppf(cut + share * (1 - cut)), max(faults, size)

    return draw


def lognormal_rates(sigma):
    """Faults that each fail at a constant rate, whose logarithm is normal. No model has this."""
    rates = np.exp(sigma * stats.norm.ppf(np.arange(0.5, 2000) / 2000))

    def draw(rng, faults, share):
        end = optimize.brentq(lambda t: 1 - np.exp(-rates * t).mean() - share, 0, 1e9)
        return rng.exponential(1 / rng.lognormal(0, sigma, faults)), end, faults

    return draw


def musa_okumoto(rng, failures, fall):
    """As many failures as expected while the intensity falls by the factor `fall`."""
    return fall ** rng.random(rng.poisson(failures)) - 1, fall - 1, np.inf


def geometric(rng, failures, fall):
    gaps = rng.exponential(fall ** (np.arange(3 * failures) / failures))
    return np.cumsum(gaps), (fall - 1) * failures / np.log(fall), np.inf


FINITE = {
    "goel-okumoto": from_times(stats.expon()),
    "delayed-s-shaped": from_times(stats.gamma(2)),
    "gamma": from_times(stats.gamma(0.6)),
    "weibull": from_times(stats.weibull_min(1.6)),
    "jelinski-moranda": from_times(stats.expon(), is_fixed=True),
    "inflection-s-shaped": from_times(stats.logistic(2)),
    "pareto": from_times(stats.lomax(1.5)),
    "lognormal": from_times(stats.lognorm(1.2)),
    "log-logistic": from_times(stats.fisk(1.5)),
    "log-extreme-max": from_times(stats.invweibull(1.2)),
    "truncated-normal": from_times(stats.norm(1)),
    "truncated-extreme-max": from_times(stats.gumbel_r(1)),
    "truncated-extreme-min": from_times(stats.gumbel_l(0.5)),
}
RATES = {f"lognormal rates, σ = {sigma}": lognormal_rates(sigma) for sigma in (1, 2, 3)}
INFINITE = {"musa-okumoto": musa_okumoto, "geometric": geometric}
CASES = [(200, 0.99), (200, 0.8), (1000, 0.9), (30, 0.95)]
"""The faults, and the share of them that the log is expected to find."""


def outcomes(name, faults, extent, runs):
    """Count the logs whose N was too low or was withheld, and those that rejected their model."""
    rng, tally, ratios = np.random.default_rng(list(name.encode())), Counter(), []
    for run in range(runs):
        times, end, truth = (FINITE | RATES | INFINITE)[name](rng, faults, extent)
        times = np.sort(times[times < end]) / end
        if run % 2:
            log = FailureLog.from_counts(np.histogram(times, PERIODS, (0, 1))[0])
        else:
            log = FailureLog.from_times(times, tail=1 - times[-1])
        selection = Selection(log, 0.95)
        limit = selection.fault_limit().faults
        tally["withheld" if limit is None else "low" if limit < truth else "held"] += 1
        tally["rejected"] += name in selection.fits and selection.rejection(name) is not None
        ratios += [limit / truth] if limit else []
    return tally, np.median(ratios) if ratios else None


def row(runs, name):
    """A row of the table: the logs with too low an N and those without one, for each case."""
    results = [
        outcomes(name, faults, 1 / (1 - share) if name in INFINITE else share, runs)
        for faults, share in CASES
    ]
    cells = [f"{tally['low']} / {tally['withheld']}" for tally, _ in results]
    ratio = f"{results[0][1]:.2f}" if results[0][1] else "-"
    return f"| {name} | {' | '.join(cells)} | {ratio} |", sum((t for t, _ in results), Counter())


if __name__ == "__main__":
    total, runs = Counter(), int(sys.argv[1]) if sys.argv[1:] else 50
    with ProcessPoolExecutor() as pool:
        for text, tally in pool.map(partial(row, runs), [*FINITE, *RATES, *INFINITE]):
            print(text, flush=True)
            total += tally
    print(dict(total))
