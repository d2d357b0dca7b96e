"""Distributions without parameters, in logarithms that hold far into both tails."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_expit, log_ndtr, ndtri_exp

from relbound.models.growth.incomplete_gamma import MAX_LOG

Values = Any
"""A number, or an array of any shape."""
_Function = Callable[[Values], Values]
TINY = 1e-300


def _exp(power: Values) -> Values:
    return np.exp(np.minimum(power, MAX_LOG))


def log_complement(log_p: Values) -> Values:
    """ln(1 − p), and finite where p is 1."""
    return np.log(np.maximum(-np.expm1(np.minimum(log_p, 0)), TINY))


@dataclass(frozen=True)
class Standard:
    """A distribution G(z) whose density has its peak at 0."""

    log_density: _Function
    log_below: _Function
    log_above: _Function
    quantile: _Function
    """The inverse of `log_below`."""
    upper_quantile: _Function
    """The inverse of `log_above`."""
    at_slope: Callable[[float], float]
    """The z at which the log-density rises with a given slope, or −inf if it never does."""

    def log_between(self, start: Values, stop: Values) -> Values:
        is_high = start > 0
        whole: Values = np.where(is_high, self.log_above(start), self.log_below(stop))
        part: Values = np.where(is_high, self.log_above(stop), self.log_below(start))
        return whole + log_complement(part - whole)


def _gumbel_above(z: Values) -> Values:
    near = np.minimum(z, 40)  # beyond this, the tail is e^(−z) to full precision
    return log_complement(-_exp(-near)) - np.maximum(z - 40, 0)


def _logit(log_p: Values) -> Values:
    return log_p - log_complement(log_p)


def _gumbel_upper_quantile(log_p: Values) -> Values:
    return -np.log(-np.log1p(-np.exp(log_p)))


NORMAL = Standard(
    lambda z: -(z * z + math.log(2 * math.pi)) / 2,
    log_ndtr,
    lambda z: log_ndtr(-z),
    ndtri_exp,
    lambda log_p: -ndtri_exp(log_p),
    lambda slope: -slope,
)
LOGISTIC = Standard(
    lambda z: 2 * log_expit(z) - z,
    log_expit,
    lambda z: log_expit(-z),
    _logit,
    lambda log_p: -_logit(log_p),
    lambda slope: -2 * math.atanh(slope) if slope < 1 else -math.inf,
)
EXTREME_MAX = Standard(
    lambda z: -z - _exp(-z),
    lambda z: -_exp(-z),
    _gumbel_above,
    lambda log_p: -np.log(-log_p),
    _gumbel_upper_quantile,
    lambda slope: -math.log1p(slope),
)
EXTREME_MIN = Standard(
    lambda z: z - _exp(z),
    lambda z: _gumbel_above(-z),
    lambda z: -_exp(z),
    lambda log_p: -_gumbel_upper_quantile(log_p),
    lambda log_p: np.log(-log_p),
    lambda slope: math.log1p(-slope) if slope < 1 else -math.inf,
)
