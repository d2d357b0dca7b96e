"""Tests whether the order of a series matters, whatever the distribution of its values.

Every test works on ranks, and bounds its p-value by an exponential inequality. A normal
approximation would raise false alarms on an input that seldom leaves one value.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relbound.models.checks import Floats
from relbound.models.repeats import binomial_surprise

Kind = Literal["repeats", "serial-correlation", "level-shifts"]
_Scores = NDArray[np.float32]

_MIN_LENGTH = 16
_VALUES_AT_ONCE = 1 << 16
_NEAR_LAGS = 32
_TAIL = 0.01
_MAX_BINS = 16
_TESTS = 8
"""The tests of one series: repeats, three of correlation, three of levels, and transitions."""


class Signal(NamedTuple):
    """A test that one series has failed."""

    series: int
    kind: Kind
    inflation: float
    """The estimated number of values that are worth one independent value."""


def serial_dependence(
    values: Floats, window: int, pairs: Sequence[tuple[int, int]], alpha: float
) -> list[Signal]:
    """Test each row of `values`. If its columns are independent, any fails with chance α at most.

    The columns come in stretches of `window` consecutive tests. In each of the `pairs` of rows,
    one is also compared with the past and the future of the other.
    """
    count, length = values.shape
    if length < _MIN_LENGTH:
        return []
    needed = math.log((_TESTS * count + len(pairs)) / alpha)
    step = max(1, _VALUES_AT_ONCE // length)
    scores, found = np.empty(values.shape, dtype=np.float32), list[Signal]()
    for first in range(0, count, step):
        ranks, signals = _ranked(values[first : first + step], needed)
        level = scores[first : first + step] = _standardised(ranks)
        distance = np.abs(ranks - np.float32(0.5))
        spread, tails = _standardised(distance), _standardised(distance > 0.5 - _TAIL)
        for feature in (level, spread):
            signals += _correlations(feature, None, needed)
        signals += _neighbours(tails, needed)
        for feature in (level, spread, tails):
            signals += _level_shifts(feature, window, needed)
        measured = {signal.series for signal in signals}  # by better estimates than the next
        signals += (each for each in _transitions(ranks, needed) if each.series not in measured)
        found += (signal._replace(series=first + signal.series) for signal in signals)
    for first in range(0, len(pairs), step):
        ones, others = np.array(pairs[first : first + step]).T
        signals = list(_correlations(scores[ones], scores[others], needed))
        found += (signal._replace(series=int(ones[signal.series])) for signal in signals)
    return found


def _ranked(values: Floats, needed: float) -> tuple[_Scores, list[Signal]]:
    """Return mid-ranks between 0 and 1, and the series whose equal values keep one distance."""
    count, length = values.shape
    values = np.where(np.isnan(values), np.inf, values)
    places = (np.argsort(values, axis=1) + length * np.arange(count)[:, None]).ravel()
    ordered = values.ravel()[places]
    is_new = np.concatenate([[True], ordered[1:] != ordered[:-1]])
    is_new[::length] = True
    starts = np.flatnonzero(is_new)
    sizes = np.diff(starts, append=values.size)
    ranks = np.empty(values.shape, dtype=np.float32)
    ranks.ravel()[places] = np.repeat((starts % length + sizes / 2) / length, sizes)
    if starts.size == values.size:
        return ranks, []
    keys = np.sort(np.repeat(starts, sizes) * values.size + places)
    later = np.flatnonzero(~is_new)
    gaps = keys[later] - keys[later - 1] + later // length * length
    matches = np.bincount(gaps, minlength=values.size).reshape(count, length)
    chance = np.bincount(starts // length, sizes * (sizes - 1.0)) / (length * (length - 1))
    signals = []
    for lags, among in ((np.ones(count, int), 1), (2 + matches[:, 2:].argmax(axis=1), length)):
        seen, trials = matches[np.arange(count), lags], length - lags
        surprise = binomial_surprise(seen, trials, chance) - math.log(2 * among)
        for at in np.flatnonzero(surprise > needed).tolist():
            copied = (seen[at] - trials[at] * chance[at]) / (1 - chance[at])
            signals.append(Signal(at, "repeats", float(length / max(1, length - copied))))
    return ranks, signals


def _standardised(feature: NDArray[np.generic]) -> _Scores:
    """Scale each series to a mean of 0 and a variance of 1. A constant series becomes 0."""
    scores = feature.astype(np.float32)
    scores -= scores[:, :1].copy()
    scores -= scores.mean(axis=1, keepdims=True)
    deviation = np.sqrt(np.square(scores).mean(axis=1, keepdims=True))
    scores /= np.where(deviation > 0, deviation, 1)
    return scores


def _largest(scores: _Scores) -> Floats:
    return np.asarray(np.maximum(np.abs(scores).max(axis=1), 1), dtype=np.float64)


def _bennett(total: ArrayLike, terms: int, largest: Floats) -> Floats:
    """−ln of Bennett's bound on one tail of a sum of terms of mean 0 and variance 1."""
    excess = np.abs(total) * largest / terms
    return np.asarray(terms / largest**2 * ((1 + excess) * np.log1p(excess) - excess))


def _correlations(scores: _Scores, others: _Scores | None, needed: float) -> Iterator[Signal]:
    """Test the circular correlation at every lag. The short lags get more of α each."""
    length = scores.shape[1]
    unit = 1 << max(1, length.bit_length() - 4)
    size = -(-length // unit) * unit  # a length for which the transform is fast
    spectrum = np.fft.rfft(scores, size)
    if others is None:
        sums = np.fft.irfft(spectrum * spectrum.conj(), size)[:, 1 : size // 2 + 1]
        sums[:, -1] /= 2  # halfway round, each pair is met twice
        groups, largest = np.split(sums, [1, _NEAR_LAGS], axis=1), _largest(scores) ** 2
    else:
        sums = np.fft.irfft(spectrum * np.fft.rfft(others, size).conj(), size)[:, 1:]
        groups, largest = [sums], _largest(scores) * _largest(others)
    surprises = [
        _bennett(np.abs(lags).max(axis=1), length, largest) - math.log(2 * lags.size / len(lags))
        for lags in groups
        if lags.size
    ]
    for at in np.flatnonzero(np.max(surprises, axis=0) > needed + math.log(len(groups))).tolist():
        yield Signal(at, "serial-correlation", _inflation(sums[at] / length, length))


def _inflation(correlations: _Scores, length: int) -> float:
    """1 + 2·Σ|ρ|, over the first lags until ρ fades, or else over the lags that stand out."""
    sizes = np.abs(correlations)
    first = sizes[: int(np.append(sizes < 2 / math.sqrt(length), True).argmax())]
    noise = math.sqrt((1 + 2 * float(np.square(first).sum())) / length)  # Bartlett's formula
    peaks = sizes[sizes > max(6 * noise, sizes.max() / 3)]
    return min(length, 1 + 2 * float(max(first.sum(), peaks.sum(), sizes.max())))


def _neighbours(scores: _Scores, needed: float) -> Iterator[Signal]:
    """Test the correlation at lag 1 alone."""
    length, sums = scores.shape[1], (scores[:, 1:] * scores[:, :-1]).sum(axis=1)
    surprise = _bennett(sums, length, _largest(scores) ** 2) - math.log(2)
    for at in np.flatnonzero(surprise > needed).tolist():
        yield Signal(at, "serial-correlation", _markov(abs(float(sums[at])) / length, length))


def _markov(correlation: float, length: int) -> float:
    """The inflation of a series in which each value depends on the one before it alone."""
    return min(length, (1 + correlation) / max(1 - correlation, 1 / length))


def _gamma_surprise(total: Floats, terms: int) -> Floats:
    """−ln of Chernoff's bound on the upper tail of a sum of standard exponential terms."""
    ratio = np.maximum(total / terms, 1)
    return np.asarray(terms * (ratio - 1 - np.log(ratio)))


def _level_shifts(scores: _Scores, window: int, needed: float) -> Iterator[Signal]:
    """Test whether the means of stretches differ, which shows a weak but lasting dependence."""
    count, length = scores.shape
    stretches = scores[:, : length // window * window].reshape(count, -1, window)
    largest = _largest(scores)[:, None]
    for size in (size for size in (window, window // 8) if size >= 8):
        sums = stretches[:, :, : window // size * size].reshape(count, -1, size).sum(axis=2)
        surprise = _gamma_surprise(_bennett(sums, size, largest).sum(axis=1), sums.shape[1])
        for at in np.flatnonzero(surprise > needed + math.log(2)).tolist():
            yield Signal(at, "level-shifts", float(np.square(sums[at]).mean()) / size)


def _transitions(ranks: _Scores, needed: float) -> Iterator[Signal]:
    """Test the mutual information of neighbours, which shows dependence of any shape."""
    count, length = ranks.shape
    bins = min(_MAX_BINS, max(2, math.isqrt(length // 8)))
    states = np.minimum((ranks * bins).astype(np.intp), bins - 1)
    cells = (states[:, :-1] + bins * np.arange(count)[:, None]) * bins + states[:, 1:]
    table = np.bincount(cells.ravel(), minlength=count * bins**2).reshape(count, bins, bins)
    expected = table.sum(axis=1, keepdims=True) * table.sum(axis=2, keepdims=True) / (length - 1)
    ratios = np.divide(table, expected, out=np.ones(table.shape), where=table > 0)
    information = (table * np.log(ratios)).sum(axis=(1, 2))
    for at in np.flatnonzero(_gamma_surprise(information, bins * (bins - 1)) > needed).tolist():
        correlation = math.sqrt(-math.expm1(-2 * information[at] / length))
        yield Signal(at, "serial-correlation", _markov(correlation, length))
