"""The Laplace trend test: whether failures are becoming rarer."""

import math

import numpy as np

from relbound.models.growth.log import FailureLog
from relbound.models.growth.search import critical_value


def laplace(log: FailureLog) -> float | None:
    """The Laplace statistic: how far the mean time of failure lies from the middle of the log.

    At a constant rate it is close to standard normal, and growth makes it negative. A counted
    failure is placed in the middle of its period. A failure at the very end is omitted, since it
    only defines the end. The result is None if the log is too short to test.

    >>> round(laplace(FailureLog.from_counts([9, 4, 2, 1])), 4)
    -2.9069
    """
    ends_in_failure = bool(log.times) and log.times[-1] == log.end
    times = np.array(log.times[: -1 if ends_in_failure else None]) / log.end
    middles = (np.array(log.starts) + np.array(log.stops)) / (2 * log.end)
    offset = (times - 0.5).sum() + (middles - 0.5) @ np.array(log.counts)
    variance = (times.size + sum(log.counts) * (1 - log.cubes / log.end**3)) / 12
    return float(offset / math.sqrt(variance)) if variance > 1e-12 else None


def shows_growth(log: FailureLog, confidence: float) -> bool:
    statistic = laplace(log)
    return statistic is not None and statistic < -critical_value(confidence)
