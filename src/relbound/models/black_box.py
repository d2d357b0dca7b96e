"""Confidence limits on a probability, from independent trials."""

import math

import numpy as np
from numpy.typing import ArrayLike

from relbound.errors import ArgumentError
from relbound.models.checks import Floats, fewest_tests, probability, whole

_ROUNDING_MARGIN = 1e-11


def upper_limit(events: ArrayLike, trials: float | Floats, alpha: float | Floats) -> Floats:
    """The Clopper–Pearson upper limit on a probability, which is wrong with chance α at most."""
    from scipy.special import betaincc, betainccinv

    seen = np.asarray(events, dtype=np.float64)
    below = seen < trials
    a, b = seen + 1, np.where(below, trials - seen, 1)
    guess = np.minimum(betainccinv(a, b, alpha) * (1 + _ROUNDING_MARGIN), 1.0)
    return np.where(below, _verified(guess, betaincc, a, b, alpha, safe=1.0), 1.0)


def lower_limit(events: ArrayLike, trials: float | Floats, alpha: float | Floats) -> Floats:
    """The Clopper–Pearson lower limit on a probability, which is wrong with chance α at most."""
    from scipy.special import betainc, betaincinv

    seen = np.minimum(np.asarray(events, dtype=np.float64), trials)
    a, b = np.maximum(seen, 1), trials - seen + 1
    guess = betaincinv(a, b, alpha) * (1 - _ROUNDING_MARGIN)
    return np.where(seen > 0, _verified(guess, betainc, a, b, alpha, safe=0.0), 0.0)


def _verified(
    guess: ArrayLike,
    tail: np.ufunc,
    a: Floats,
    b: Floats,
    alpha: float | Floats,
    *,
    safe: float,
) -> Floats:
    """Check a limit against its tail probability, and correct it by bisection if needed.

    The inverses of scipy 1.17 can be far off, in either direction: with 999 events in 10^10 trials
    they put the upper limit below the observed rate. `safe` is the end where the tail is 0.
    """
    limits, a, b, alphas = map(np.array, np.broadcast_arrays(guess, a, b, alpha))
    chance = tail(a, b, limits)
    wrong = ~((chance <= alphas) & (chance >= alphas * 0.9999))
    if wrong.any():
        a, b, alphas = a[wrong], b[wrong], alphas[wrong]
        # Floats above 0 are ordered as their bits are, and fewer than 2^62 lie below 1.
        holds, fails = (np.full(a.shape, end).view(np.int64) for end in (safe, 1 - safe))
        for _ in range(62):
            middle = (holds + fails) // 2
            within = tail(a, b, middle.view(np.float64)) <= alphas
            holds, fails = np.where(within, middle, holds), np.where(within, fails, middle)
        limits[wrong] = holds.view(np.float64)
    return limits


def black_box_pfd(*, tests: int, failures: int = 0, confidence: float = 0.95) -> float:
    """The upper confidence limit on the pfd under the profile that was tested.

    With no failure it is 1 − α^(1/T), where α is 1 minus the confidence. Assumes independent
    tests, whose number was fixed beforehand.

    >>> f"{black_box_pfd(tests=30_000):.5e}"
    '9.98528e-05'
    """
    tests, failures = whole("tests", tests), whole("failures", failures, 0)
    confidence = probability("confidence", confidence)
    if failures > tests:
        raise ArgumentError(f"There cannot be {failures} failures in {tests} tests.")
    if failures == 0:
        return _with_no_failure(tests, confidence)
    return float(upper_limit(failures, float(tests), min(1 - confidence, math.nextafter(1, 0))))


def black_box_tests(*, pfd: float, confidence: float = 0.95) -> int:
    """The fewest tests, none failing, for which `black_box_pfd` is at most `pfd`.

    >>> black_box_tests(pfd=1e-4, confidence=0.99)
    46050
    """
    pfd, confidence = probability("pfd", pfd), probability("confidence", confidence)
    return fewest_tests(lambda tests: _with_no_failure(tests, confidence), pfd)


def _with_no_failure(tests: int, confidence: float) -> float:
    return -math.expm1(math.log1p(-confidence) / tests)
