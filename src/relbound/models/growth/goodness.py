"""Tests whether a fitted model could have given the log.

A fit lies closer to its data than the true model does, so the tables of Kolmogorov–Smirnov and
chi-square would pass too much. The p-value comes from a parametric bootstrap instead: logs with as
many failures are drawn from the fit, and each is fitted again by one step of Fisher scoring. The
log itself takes the same step, so that the test also holds for a fit at the edge of its range.
"""

import numpy as np
from msgspec import Struct
from scipy.special import logsumexp, xlogy

from relbound.models.checks import Floats
from relbound.models.growth.cells import cell_counts, cell_edges
from relbound.models.growth.estimates import Fit
from relbound.models.growth.log import FailureLog
from relbound.models.growth.mean_value import GrowthCurve

SIMULATIONS = 1999
MIN_FAILURES = 5
_EQUAL_SHARES, _EQUAL_TIMES = 12, 10
_MIN_LOG_SHARE = -200.0
_MAX_STEP = 3.0
"""The most by which a step of scoring may change the logarithm of a cell's share."""


class FitTest(Struct, frozen=True):
    kolmogorov_smirnov: float
    """The largest gap between the observed and the fitted share of failures, at a cell's edge."""
    chi_square: float
    """The likelihood-ratio statistic, G², over the cells."""
    cells: int
    p_value: float
    """The share of simulated logs in which one of the two statistics is as extreme."""


def fit_test(log: FailureLog, found: Fit, grain: float = 0) -> FitTest | None:
    """Test a fit. The result is None if the log has too few failures or periods to test it."""
    if log.failures < MIN_FAILURES:
        return None
    edges = cell_edges(log, _wanted_edges(log, found.curve), grain)
    neighbours = found.neighbours()
    if edges.size - 2 <= len(neighbours):
        return None
    logs = _log_shares(found.curve, edges)
    shares = np.exp(logs)
    scores = np.column_stack([_log_shares(curve, edges) - logs for curve in neighbours])
    scores -= shares @ scores
    scores /= np.maximum(np.sqrt(shares @ scores**2), 1e-100)
    simulated = np.random.default_rng(0).multinomial(log.failures, shares, SIMULATIONS)
    observed = np.vstack([cell_counts(log, edges), simulated]) / log.failures

    information = scores.T @ (shares[:, None] * scores)
    steps = observed @ scores @ np.linalg.pinv(information, rcond=1e-9) @ scores.T
    fitted = shares * np.exp(steps.clip(-_MAX_STEP, _MAX_STEP))
    fitted /= fitted.sum(axis=1, keepdims=True)
    distance = abs(np.cumsum(observed - fitted, axis=1)).max(axis=1)
    chi_square = 2 * log.failures * xlogy(observed, observed / fitted).sum(axis=1)
    rarity = np.minimum(_as_large(distance), _as_large(chi_square))
    p_value = float((rarity <= rarity[0]).mean())
    return FitTest(float(distance[0]), float(chi_square[0]), shares.size, p_value)


def _wanted_edges(log: FailureLog, curve: GrowthCurve) -> Floats:
    """Edges that share out the expected failures evenly, and others that share out the time.

    The first kind alone would put the whole quiet end of a log into one cell, and it is a failure
    there that refutes a claim of few remaining faults. The last cell is halved for that reason too.
    """
    grid = log.end * np.union1d(np.linspace(0, 1, 200), np.geomspace(1e-12, 1, 200))
    totals = np.cumsum(np.exp(_log_shares(curve, grid)))
    even = np.interp(np.arange(1, _EQUAL_SHARES) / _EQUAL_SHARES, totals, grid[1:])
    steady = np.append(np.arange(1, _EQUAL_TIMES), _EQUAL_TIMES - 0.5) / _EQUAL_TIMES
    return np.append(even, log.end * steady)


def _log_shares(curve: GrowthCurve, edges: Floats) -> Floats:
    logs = curve.log_means(edges[:-1], edges[1:])
    return np.asarray(np.maximum(logs - logsumexp(logs), _MIN_LOG_SHARE))


def _as_large(values: Floats) -> Floats:
    """For each value, the number that are at least as large."""
    return np.asarray(values.size - np.sort(values).searchsorted(values - 1e-10), np.float64)
