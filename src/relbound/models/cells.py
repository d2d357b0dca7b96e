"""One input's values, cut into cells on which several distributions can be compared."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from relbound.models.checks import Floats
from relbound.models.distributions import (
    Binned,
    Distribution,
    Number,
    Scipy,
    Shaped,
    Weighted,
    listed_values,
    masses_at,
)

_CELLS = 2048
_CELLS_PER_DECADE = 24
_ROUNDING = 1e-10
_MAX_EXCESS = 1e-6

_Ranged = Shaped | Scipy | Binned


class Cells(NamedTuple):
    """Cells that cover the operational distributions, which come first in both arrays."""

    masses: Floats
    """The probabilities, by distribution and cell."""
    logs: Floats
    """The log densities, by position (left, middle, right), distribution and cell."""


def cells(operations: Sequence[Distribution], tests: Sequence[Distribution]) -> Cells:
    """A cell for each value that can be listed, and narrow intervals for the other values.

    Integers that are too many to list are compared by the densities whose rounding gives them,
    which can only raise a bound. Probability that floats cannot resolve goes into a last cell,
    which no test draws.
    """
    dists, count = [*operations, *tests], len(operations)
    ranged = [d for d in operations if not isinstance(d, Weighted) and listed_values(d) is None]
    wide = any(dist.integer for dist in ranged)
    try:
        with np.errstate(all="ignore"):
            listed = [
                d if isinstance(d, Weighted) or (d.integer and not wide) else None for d in dists
            ]
            parts = [_atoms(listed, count)]
            for integer in sorted({dist.integer for dist in ranged}):
                alike = [
                    d if not isinstance(d, Weighted) and d.integer == integer else None
                    for d in dists
                ]
                parts.append(_intervals(alike, count))
    except OverflowError:  # some of scipy's densities raise it next to a pole
        parts = [_atoms([None] * len(dists), count)]
    masses = np.concatenate([part.masses for part in parts], axis=-1)
    logs = np.concatenate([part.logs for part in parts], axis=-1)
    unsound = ~(masses.sum(axis=1) <= 1 + _MAX_EXCESS)
    masses[unsound], logs[:, unsound] = 0, -np.inf
    missing = 1 - masses.sum(axis=1, keepdims=True)
    missing[count:], missing[missing < _ROUNDING] = 0, 0
    masses = np.concatenate([masses, missing], axis=-1)
    masses[:count] /= np.minimum(masses[:count].sum(axis=1, keepdims=True), 1)
    logs = np.concatenate([logs, _single_values(missing).logs], axis=-1)
    occurs = masses[:count].any(axis=0)
    return Cells(masses[:, occurs], logs[..., occurs])


def log_limits(logs: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest values in each cell, from those at its left, middle and right.

    The second difference covers a parabola, which is what the named shapes give. Where it cannot
    be computed, there are no limits.
    """
    left, middle, right = logs
    with np.errstate(invalid="ignore"):
        bend = np.where((left == middle) & (middle == right), 0, np.abs(left - 2 * middle + right))
        low, high = logs.min(axis=0) - bend, logs.max(axis=0) + bend
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _single_values(masses: Floats) -> Cells:
    with np.errstate(divide="ignore"):
        return Cells(masses, np.stack([np.log(masses)] * 3))


def _atoms(dists: Sequence[Distribution | None], operations: int) -> Cells:
    lists = [listed_values(dist) or () for dist in dists[:operations] if dist]
    values = list(dict.fromkeys(value for each in lists for value in each))
    masses = [masses_at(dist, values) if dist else np.zeros(len(values)) for dist in dists]
    return _single_values(np.array(masses))


def _intervals(dists: Sequence[_Ranged | None], operations: int) -> Cells:
    present = [dist for dist in dists if dist]
    ends = [_ends(dist) for dist in dists[:operations] if dist]
    low, high = min(first for first, _ in ends), max(last for _, last in ends)
    # A range can be wider than the largest float, or hold integers that floats cannot tell apart.
    axis = _Axis(min(max(Fraction(0), low), high), high - low)
    if any(isinstance(dist, Scipy) for dist in present):
        axis = _Axis(Fraction(0), Fraction(1))
    cuts = np.concatenate([_cuts(dist, axis) for dist in present])
    edges = np.unique(np.clip(cuts[np.isfinite(cuts)], axis.at(low), axis.at(high)))
    masses, densities = (
        np.zeros((len(dists), edges.size - 1)),
        np.zeros((3, len(dists), edges.size - 1)),
    )
    for row, dist in enumerate(dists):
        if dist:
            first, last = map(axis.at, _ends(dist))
            inside = (edges[:-1] >= first) & (edges[1:] <= last)
            left, right = edges[:-1][inside], edges[1:][inside]
            masses[row, inside], densities[:, row, inside] = _measured(dist, axis, left, right)
    return Cells(masses, np.log(densities))


class _Axis(NamedTuple):
    origin: Fraction
    unit: Fraction

    def at(self, value: Fraction) -> float:
        return float((value - self.origin) / self.unit)


def _edge(dist: _Ranged, start: Number) -> Fraction:
    return Fraction(start) - Fraction(dist.integer, 2)


def _ends(dist: _Ranged) -> tuple[Fraction, Fraction]:
    return _edge(dist, dist.low), _edge(dist, dist.high) + dist.integer


def _cuts(dist: _Ranged, axis: _Axis) -> Floats:
    """Points between which a density is smooth, and changes little."""
    low, high = map(axis.at, _ends(dist))
    if isinstance(dist, Binned):
        return np.array([*(axis.at(_edge(dist, start)) for start in dist.starts), high])
    if isinstance(dist, Shaped):
        return np.linspace(low, high, _CELLS + 1 if dist.sigmas else 2)
    tails = np.geomspace(1e-15, 1e-2, 13 * _CELLS_PER_DECADE // 4)
    quantiles = dist.quantiles(np.concatenate([np.linspace(0, 1, 513), tails, 1 - tails]))
    # A density may be 0 or unbounded at an end or at its centre, so the cells shrink towards those.
    places = [low, high, *dist.frozen().support(), dict(dist.parameters).get("loc", 0)]
    spread = quantiles[384] - quantiles[128]
    finest = 0.5 if dist.integer else max(1e-14 * (spread if spread > 0 else high - low), 1e-300)
    decades = np.log10([finest, min(max(high - low, finest), 1e308)])
    steps = np.append(0, 10 ** np.arange(decades[0], decades[1], 1 / _CELLS_PER_DECADE))
    near = [place + side * steps for place in set(places) for side in (-1, 1)]
    cuts = np.concatenate([np.linspace(low, high, _CELLS + 1), quantiles, *near])
    cuts = np.floor(cuts) + 0.5 if dist.integer else cuts
    return np.clip(np.append(cuts, [low, high]), low, high)


def _measured(dist: _Ranged, axis: _Axis, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The probability of some cells of a range, and the density at their three positions."""
    width = right - left
    points = np.stack([left, left + width / 2, right])
    if isinstance(dist, Scipy):
        return _measured_by_scipy(dist, points)
    if isinstance(dist, Binned):
        edges = _cuts(dist, axis)
        bins = np.searchsorted(edges, left, side="right") - 1
        densities = np.stack([(np.array(dist.weights) / np.diff(edges))[bins]] * 3)
    else:
        low, high = map(axis.at, _ends(dist))
        densities = dist.density((points - low) / (high - low)) / (high - low)
    return _simpson(densities, width), densities


def _measured_by_scipy(dist: Scipy, points: Floats) -> tuple[Floats, Floats]:
    frozen, kept = dist.frozen(), dist.kept
    left, middle, right = points
    # The density at an edge may be that of the next cell.
    nudge = np.minimum(np.maximum((right - left) * 1e-9, np.spacing(np.abs(middle))), middle - left)
    inner = np.stack([left + nudge, middle, right - nudge])
    if hasattr(frozen, "pdf"):
        densities, masses = frozen.pdf(inner), dist.between(left, right)
    else:  # each integer's probability is spread evenly over its bin
        integers = np.floor(inner + 0.5)
        densities, first, last = frozen.pmf(integers), integers[0], integers[2]
        masses = (
            densities[0] * (first + 0.5 - left)
            + dist.between(first + 0.5, np.maximum(first + 0.5, last - 0.5))
            + densities[2] * (right - np.maximum(first + 0.5, last - 0.5))
        )
    # Where the density hardly changes across a cell, a difference would lose its digits.
    flat = np.ptp(densities, axis=0) < 1e-6 * densities[1]
    masses = np.where(flat, _simpson(densities, right - left), masses)
    return np.maximum(masses, 0) / kept, densities / kept


def _simpson(densities: Floats, width: Floats) -> Floats:
    return np.asarray((densities[0] + 4 * densities[1] + densities[2]) / 6 * width)
