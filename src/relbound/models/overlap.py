"""Tests whether two logs share rows, in any order, or only share values by chance."""

import math

import numpy as np
from numpy.typing import NDArray

from relbound.models.checks import Floats
from relbound.models.repeats import Integers, binomial_surprise

_ALPHA = 0.01
_CAP = 4.0
"""The most that one value adds, so that a change of profile cannot mask shared rows."""
_TILTS = np.geomspace(0.01, 100, 25)
_NORMAL_VARIANCE = 100
_REACH = 150


def share_rows(one: Integers, other: Integers) -> bool:
    """Whether the counts of the same values in two logs agree too well for separate samples.

    In separate samples of one distribution, a value's total splits binomially between the logs.
    Shared rows make χ² too low. The p-value is Chernoff's bound on its lower tail.
    """
    from scipy.special import gammaln

    if not (one.any() and other.any()):
        return False
    share = float(one.sum() / (one.sum() + other.sum()))
    recurs = one + other > 1
    seen, totals = one[recurs], (one + other)[recurs]

    def deviation(count: Integers, total: Integers | int) -> Floats:
        squares = (count - share * total) ** 2 / (total * share * (1 - share))
        return np.asarray(np.minimum(squares, _CAP))

    log_bound = _TILTS * deviation(seen, totals).sum()
    for total, values in zip(*np.unique(totals, return_counts=True), strict=True):
        if total * share * (1 - share) > _NORMAL_VARIANCE:
            squares = np.square(np.linspace(-6, 6, 601))
            logs, deviations = -squares / 2, np.minimum(squares, _CAP)
        else:
            mean = round(share * total)
            k = np.arange(max(0, mean - _REACH), min(total, mean + _REACH) + 1)
            logs = k * math.log(share / (1 - share)) - gammaln(k + 1) - gammaln(total - k + 1)
            deviations = deviation(k, total)
        weights = np.exp(logs - logs.max())
        log_bound += values * np.log(
            np.exp(-np.outer(_TILTS, deviations)) @ weights / weights.sum()
        )
    return bool(log_bound.min() < math.log(_ALPHA))


def were_kept(chosen: NDArray[np.bool_], others: NDArray[np.bool_]) -> bool:
    """Whether some values of one log are in another log far more often than its other values."""
    chance = (np.count_nonzero(others) + 1) / (others.size + 1)
    surprise = binomial_surprise(np.count_nonzero(chosen), max(1, chosen.size), chance)
    return bool(surprise > -math.log(_ALPHA))
