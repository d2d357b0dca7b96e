"""How well a model predicted each part of the log from the parts before it.

The first third of the failures is only learnt from. The model then predicts each time between
failures, or the failures of each period, and is fitted again at intervals on what came before.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from msgspec import Struct
from scipy.special import gammaln, kolmogorov, pdtr

from relbound.models.checks import Floats
from relbound.models.growth.cells import cell_counts, cell_edges
from relbound.models.growth.estimates import Fit
from relbound.models.growth.fitting import estimate
from relbound.models.growth.log import FailureLog
from relbound.models.growth.mean_value import GrowthCurve

_FITS = 14
_MIN_LEARNT, _MIN_PREDICTED = 5, 5
_MAX_PERIODS = 120
_PLOTTED = 20
_Block = tuple[Floats, float]
"""The u of some predictions, and their log-likelihood."""


class Prediction(Struct, frozen=True):
    predictions: int
    log_likelihood: float | None
    """The prequential log-likelihood. None if the model ruled out a failure that then came."""
    u_distance: float
    """The largest gap between the u-plot and the diagonal."""
    p_value: float
    """That of `u_distance`, by Kolmogorov's distribution. It is approximate."""
    is_optimistic: bool
    """Whether the largest gap is on the side of failures that came sooner than predicted."""
    u_plot: tuple[float, ...]
    """The share of the u that are at most 0.05, 0.10, … 1."""


class _NoPrediction(Exception):
    """The start of the log gives no curve."""


def prediction(log: FailureLog, model: str, grain: float = 0) -> Prediction | None:
    """Score a model's predictions. The result is None if the log is too short for any.

    u is the predicted chance of failures at least as frequent as those that came. If the
    predictions are right, it is uniform from 0 to 1.
    """
    try:
        blocks = list(
            _of_counts(log, model, grain) if log.counts or grain else _of_times(log, model)
        )
    except _NoPrediction:
        return None
    if not blocks:
        return None
    u = np.sort(np.concatenate([values for values, _ in blocks]))
    ranks = np.arange(u.size)
    above, below = float(((ranks + 1) / u.size - u).max()), float((u - ranks / u.size).max())
    distance, root = max(above, below), math.sqrt(u.size)
    total = sum(score for _, score in blocks)
    plotted = u.searchsorted(np.arange(1, _PLOTTED + 1) / _PLOTTED, side="right") / u.size
    return Prediction(
        u.size,
        total if total > -1e100 else None,
        distance,
        float(kolmogorov(distance * root + 1 / (6 * root))),
        above > below,
        tuple(plotted.round(4).tolist()),
    )


def _spans(first: int, size: int) -> Iterator[tuple[int, int]]:
    """The ranges of steps that one fit predicts.

    They are shortest at the start, where a fit still changes much, and at the end, where a few
    failures take a long time.
    """
    if size - first >= _MIN_PREDICTED:
        shares = np.sin(np.linspace(0, math.pi / 2, _FITS + 1)) ** 2
        yield from pairwise(np.unique(np.rint(first * (size / first) ** shares).astype(int)))


def _refit(past: FailureLog, model: str) -> tuple[Fit | None, GrowthCurve]:
    found = estimate(past, model, rough=True)
    if isinstance(found, Fit):
        return found, found.curve
    if found.limit is None:
        raise _NoPrediction
    return None, found.limit


def _of_times(log: FailureLog, model: str) -> Iterator[_Block]:
    times = np.array(log.times)
    first = max(_MIN_LEARNT, times.size // 3, int(times.searchsorted(0, side="right")) + 1)
    for start, stop in _spans(first, times.size):
        found, curve = _refit(FailureLog(end=log.times[start - 1], times=log.times[:start]), model)
        # The last step is the failure-free time at the end, which only the last fit predicts.
        edges = np.append(
            times[start - 1 : stop], log.end if stop == times.size else times[stop - 1]
        )
        rates = found.rates(np.arange(start, stop + 1.0)) if found else None
        with np.errstate(divide="ignore"):
            if rates is None:
                expected = np.exp(curve.log_means(edges[:-1], edges[1:]))
                logs = curve.log_intensities(edges[1:-1])
            else:
                expected, logs = rates * np.diff(edges), np.log(rates[:-1])
        yield -np.expm1(-expected[:-1]), float(logs.sum() - expected.sum())


def _of_counts(log: FailureLog, model: str, grain: float) -> Iterator[_Block]:
    edges = cell_edges(log, np.linspace(0, log.end, _MAX_PERIODS + 1), grain)
    counts, rng = cell_counts(log, edges), np.random.default_rng(0)
    learnt = int(np.cumsum(counts).searchsorted(max(_MIN_LEARNT, log.failures / 3))) + 1
    for start, stop in _spans(max(learnt, 3), counts.size):
        if log.counts:
            past = FailureLog.from_counts(counts[:start], np.diff(edges[: start + 1]))
        else:
            past = FailureLog(end=edges[start], times=log.times[: int(counts[:start].sum())])
        logs = _refit(past, model)[1].log_means(edges[start:stop], edges[start + 1 : stop + 1])
        seen, means = counts[start:stop], np.exp(logs)
        chances = seen * logs - means - gammaln(seen + 1)
        # A count has a whole range of u. A point drawn from that range is uniform overall.
        u = 1 - pdtr(seen, means) + rng.random(seen.size) * np.exp(chances)
        yield u.clip(0, 1), float(chances.sum())
