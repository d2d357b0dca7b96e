"""Summarises a sample of a profile's tests as a histogram of each input."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relbound.evidence.input_summary import InputSummary
from relbound.models.distributions import Binned, Distribution, Drawn, Weighted
from relbound.profiles.base import Profile
from relbound.profiles.plan import Slots
from relbound.profiles.series import Series

_MAX_HISTOGRAMS = 128
_MAX_ELEMENTS = 16
_MAX_BINS = 40
_VALUES = 1 << 18
_MIN_CALLS = 64


def sampled_calls(profile: Profile, tests: Slots, parts: int = 1) -> Slots:
    """Pick rows from all the cycles of some tests, which are one of `parts` equal parts."""
    rows = tests.reshape(-1, profile.interface.width)
    wanted = max(_MIN_CALLS, _VALUES // profile.interface.width) // parts
    if len(rows) <= wanted:
        return np.array(rows)
    # An even stride could keep step with the cycles, or with a period of the signal.
    return rows[np.sort(np.random.default_rng(0).integers(len(rows), size=wanted))]


def of_calls(profile: Profile, rows: Slots) -> InputSummary:
    def columns() -> Iterator[tuple[str, int, NDArray[Any]]]:
        places = {variable.name: slots for variable, slots in profile.interface.input_slots()}
        for variable, slots in profile.interface.input_slots():
            values = rows[:, slots].view(variable.scalar.dtype)
            if variable.text:  # one histogram, of the bytes that are in use
                width, sizes = variable.shape[-1], rows[:, places[variable.text.size]]
                is_used = np.arange(width) < sizes.reshape(-1, 1)
                yield variable.name, variable.size, values.reshape(-1, width)[is_used]
                continue
            is_small = variable.size <= _MAX_ELEMENTS and rows.shape[1] <= _MAX_HISTOGRAMS
            for part in np.hsplit(values, variable.size if is_small else 1):
                yield variable.name, part.shape[1], part

    return _summary(len(rows), columns())


def of_runs(sample: Series) -> InputSummary:
    """Summarise those words of a whole program's tests that are numbers, and the lengths."""
    numbers = zip(sample.names[: sample.numbers], sample.values, strict=False)
    columns = ((name, 1, row) for name, row in numbers if row.any())
    return _summary(sample.values.shape[-1], columns)


def _summary(calls: int, columns: Iterable[tuple[str, int, NDArray[Any]]]) -> InputSummary:
    """Each column has its name, its number of elements, and their values."""
    histograms, not_finite = [], []
    for name, elements, values in islice(columns, _MAX_HISTOGRAMS):
        finite = values[np.isfinite(values)]
        histograms.append(Drawn(name, elements, _histogram(finite)))
        if finite.size < values.size:
            not_finite.append(name)
    return InputSummary(calls, tuple(histograms), tuple(dict.fromkeys(not_finite)))


def _histogram(values: NDArray[Any]) -> Distribution:
    distinct, counts = np.unique(values, return_counts=True)
    if distinct.size <= _MAX_BINS:
        return Weighted(tuple(distinct.tolist()), _shares(counts))
    low, high = distinct[[0, -1]].tolist()
    bins = min(_MAX_BINS, math.isqrt(values.size))
    if integer := values.dtype.kind != "f":
        starts = list(range(low, high + 1, -(-(high - low + 1) // bins)))
    else:
        inner = (low * (1 - at / bins) + high * (at / bins) for at in range(1, bins))
        starts = [low, *sorted({start for start in inner if low < start < high})]
    firsts = np.array(starts, dtype=values.dtype)
    places = np.searchsorted(firsts, distinct, side="right") - 1
    return Binned(low, high, integer, tuple(starts), _shares(np.bincount(places, counts)))


def _shares(counts: NDArray[Any]) -> tuple[float, ...]:
    return tuple(float(f"{share:.4g}") for share in counts / max(1, counts.sum()))
