"""One-dimensional searches for fits and their confidence limits. Each brackets its answer."""

import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist

from scipy.optimize import brentq, minimize_scalar

Function = Callable[[float], float]

_GRID = 6


def root(function: Function, one: float, other: float) -> float:
    """The point at which a function changes sign, to full precision."""
    return float(brentq(function, one, other, xtol=1e-14, rtol=1e-14, maxiter=2000))


def first_zero(function: Function, inside: float, limit: float, step: float = 0.25) -> float:
    """The first point from `inside` towards `limit` where a function falls to 0, or `limit`."""
    function = cache(function)
    if function(inside) <= 0:
        return inside
    while inside != limit:
        outside = min(inside + step, limit) if limit > inside else max(inside - step, limit)
        if function(outside) <= 0:
            return root(function, inside, outside)
        inside, step = outside, 2 * step
    return limit


def positive_range(
    function: Function, inside: float, limits: tuple[float, float], step: float = 0.25
) -> tuple[float, float]:
    """The range around `inside`, and within `limits`, in which a function is above 0."""
    low, high = (first_zero(function, inside, limit, step) for limit in limits)
    return low, high


def maximum(function: Function, low: float, high: float) -> float:
    """The largest value of a function that may rise like a square root from either end."""

    def at(angle: float) -> float:
        return function(low + (high - low) * math.sin(angle) ** 2)

    if high <= low:
        return function(low)
    step = math.pi / 2 / _GRID
    value, best = max((at(index * step), index) for index in range(_GRID + 1))
    bounds = max(best - 1, 0) * step, min(best + 1, _GRID) * step
    found = minimize_scalar(
        lambda angle: -at(float(angle)), bounds=bounds, method="bounded", options={"xatol": 2e-4}
    )
    return max(value, -float(found.fun))


def log_factor_limit(failures: int, slack: float, side: int) -> float:
    """Solve n·(ln w − w + 1) = −slack for ln w, which has the sign of `side`.

    Multiplying the best intensity by w lowers the log-likelihood by `slack`.
    """
    loss = max(slack, 0) / failures
    guess = math.sqrt(2 * loss)
    if guess < 1e-6:
        return side * guess
    value = math.log1p(loss + guess) if side > 0 else -guess - loss
    while True:  # Newton's method, on a convex function
        step = (math.expm1(value) - value - loss) / math.expm1(value)
        value -= step
        if abs(step) < 1e-9:
            return value


def critical_value(confidence: float) -> float:
    """The two-sided critical value of a standard normal statistic."""
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def allowed_loss(confidence: float) -> float:
    """χ²(confidence; 1)/2, the fall in log-likelihood at the ends of an interval."""
    return critical_value(confidence) ** 2 / 2


def logarithm(value: float) -> float:
    """ln, with a finite value at 0, for a search among values that may be 0."""
    return math.log(max(value, 1e-300))


def antilogarithm(power: float) -> float:
    return math.exp(power) if power > logarithm(0) else 0.0
