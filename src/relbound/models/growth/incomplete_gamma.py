"""Logarithms of the mass of a gamma distribution of shape k and rate 1, far into both tails.

Points are given as logarithms too, and −inf stands for 0.
"""

import math

import numpy as np
from scipy.special import gammainc, gammaincc, hyp1f1

from relbound.models.checks import Floats

MAX_LOG = 600.0
_UNDERFLOW = 1e-280
_UPPER_TAIL = 2
"""From this far above the mean, differences are taken between upper tails, for precision."""
_MIN_QUADRATURE_PERIODS = 200
_NARROW = 0.1
"""Quadrature is used where the log-density changes by less than this. Its error is near 1e-12."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def exp(power: float) -> float:
    """e to a power, capped so that it cannot overflow."""
    return math.exp(min(power, MAX_LOG))


def log_below(k: float, log_z: float) -> float:
    z = exp(log_z)
    if z > _UNDERFLOW and (mass := gammainc(k, z)) > _UNDERFLOW:
        return math.log(mass)
    return k * log_z - z - math.lgamma(k + 1) + math.log(hyp1f1(1, k + 1, z))


def log_above(k: float, log_z: float) -> float:
    z = exp(log_z)
    if (mass := gammaincc(k, z)) > _UNDERFLOW:
        return math.log(mass)
    fraction = z
    for term in range(8, 0, -1):  # Legendre's continued fraction
        fraction = z + (term - k) / (1 + term / fraction)
    return k * math.log(z) - z - math.lgamma(k) - math.log(fraction)


def log_between(k: float, log_start: float, log_stop: float) -> float:
    if exp(log_start) > k + _UPPER_TAIL:
        whole, part = log_above(k, log_start), log_above(k, log_stop)
    else:
        whole, part = log_below(k, log_stop), log_below(k, log_start)
    return whole + math.log(max(-math.expm1(min(part - whole, 0)), _UNDERFLOW))


def logs_between(k: float, log_starts: Floats, log_stops: Floats) -> Floats:
    """`log_between` for many periods, in order."""
    if log_starts.size < _MIN_QUADRATURE_PERIODS or k == 1:
        return _by_differences(k, log_starts, log_stops)
    widths, tops = log_stops - log_starts, np.exp(np.minimum(log_stops, MAX_LOG))
    wide = widths > _NARROW / (k + tops + 1)
    logs = _by_quadrature(k, np.minimum(log_stops, MAX_LOG), np.where(wide, 1e-3, widths))
    logs[wide] = _by_differences(k, log_starts[wide], log_stops[wide])
    return logs


def _by_quadrature(k: float, log_stops: Floats, widths: Floats) -> Floats:
    """`logs_between` by Gauss–Legendre quadrature over ln z, which is fast for narrow periods."""
    points = log_stops - np.outer(_NODES + 1, widths / 2)
    logs = k * points - np.exp(points)
    top = np.maximum(logs[0], logs[-1])
    means = (_WEIGHTS[:, None] / 2 * np.exp(np.minimum(logs - top, 1))).sum(axis=0)
    return np.asarray(top + np.log(np.maximum(means * widths, _UNDERFLOW)) - math.lgamma(k))


def _by_differences(k: float, log_starts: Floats, log_stops: Floats) -> Floats:
    starts, stops = (np.exp(np.minimum(logs, MAX_LOG)) for logs in (log_starts, log_stops))
    if k == 1:
        masses = -np.exp(-starts) * np.expm1(starts - stops)
    else:
        cut = starts.searchsorted(k + _UPPER_TAIL)
        lower = gammainc(k, stops[:cut]) - gammainc(k, starts[:cut])
        masses = np.concatenate([lower, gammaincc(k, starts[cut:]) - gammaincc(k, stops[cut:])])
    logs: Floats = np.log(np.maximum(masses, _UNDERFLOW))
    for at in (masses <= _UNDERFLOW).nonzero()[0]:
        logs[at] = log_between(k, float(log_starts[at]), float(log_stops[at]))
    return logs
