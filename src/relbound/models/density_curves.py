"""An input's distribution as a curve to plot."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relbound.models.checks import Floats
from relbound.models.distributions import Binned, Distribution, Shaped, Weighted

_POINTS = 160
_MAX_EDGES = 1000
_MAX_INTEGERS = 40
_MAX_MAGNITUDE = 1e100
_MIN_RELATIVE_WIDTH = 1e-9
"""The narrowest range that an axis can show, relative to the size of its ends."""


class DensityCurve(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    form: Literal["line", "steps", "points"] = "line"


def density_curve(dist: Distribution) -> DensityCurve | None:
    """The probabilities as points, or the density as a line. None if no axis could show it."""
    ends = dist.values if isinstance(dist, Weighted) else (dist.low, dist.high)
    if not all(abs(end) < _MAX_MAGNITUDE for end in ends):
        return None
    width, size = max(ends) - min(ends), max(map(abs, ends))
    if width and width < max(size * _MIN_RELATIVE_WIDTH, 1 / _MAX_MAGNITUDE):
        return None
    if isinstance(dist, Weighted):
        return DensityCurve(np.array(dist.values, dtype=float), dist.weights, "points")
    if not width:
        return DensityCurve([float(dist.low)], [1.0], "points")
    low, high = dist.edges
    if dist.integer and dist.span <= _MAX_INTEGERS:
        edges = low + np.arange(dist.span + 1, dtype=float)
        masses = dist.masses(range(int(dist.low), int(dist.high) + 1))
    elif isinstance(dist, Shaped):
        positions = np.linspace(0, 1, _POINTS + 1)
        x, heights = low + positions * (high - low), dist.density(positions) / float(dist.span)
        return DensityCurve(np.pad(x, 1, "edge"), np.pad(heights, 1))
    elif isinstance(dist, Binned):
        edges = np.array([*(start - dist.integer / 2 for start in dist.starts), high], dtype=float)
        masses = np.array(dist.weights)
    else:
        edges = np.linspace(low, high, _POINTS + 1)
        edges = np.unique(np.floor(edges + 0.5 + 1e-9) - 0.5) if dist.integer else edges
        masses = dist.between(edges[:-1], edges[1:]) / dist.kept
    heights = masses / np.maximum(np.diff(edges), 1 / _MAX_MAGNITUDE)
    return DensityCurve(np.pad(edges, (1, 0), "edge"), np.pad(heights, 1), "steps")


def mixture_curve(parts: Sequence[tuple[float, Distribution]]) -> DensityCurve | None:
    """The curve of some distributions with their shares. Among densities, a point is a thin bar."""
    curves = [(share, curve) for share, dist in parts if (curve := density_curve(dist))]
    if not curves or len(curves) < len(parts):
        return None
    if len(curves) == 1:
        return curves[0][1]
    if all(curve.form == "points" for _, curve in curves):
        masses: defaultdict[float, float] = defaultdict(float)
        for share, curve in curves:
            for value, mass in zip(np.asarray(curve.x), np.asarray(curve.y), strict=True):
                masses[value] += share * mass
        return DensityCurve(list(masses), list(masses.values()), "points")
    extent = np.ptp(np.concatenate([np.asarray(curve.x) for _, curve in curves]))
    integer = any(not isinstance(dist, Weighted) and dist.integer for _, dist in parts)
    bar = max(extent / _POINTS, float(integer))
    sums = [(share, *_cumulative(curve, bar)) for share, curve in curves]
    edges = np.unique(np.concatenate([x for _, x, _ in sums]))
    edges = edges[np.linspace(0, edges.size - 1, min(edges.size, _MAX_EDGES)).round().astype(int)]
    # Edges that differ only by rounding would give a spike.
    edges = edges[np.append(True, np.diff(edges) > extent * _MIN_RELATIVE_WIDTH)]
    inside = sum(share * np.diff(np.interp(edges, x, below)) for share, x, below in sums)
    return DensityCurve(np.pad(edges, (1, 0), "edge"), np.pad(inside / np.diff(edges), 1), "steps")


def _cumulative(curve: DensityCurve, bar: float) -> tuple[Floats, Floats]:
    """The distribution function of a curve, as the corners of a line."""
    x, y = np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float)
    if curve.form == "points":
        corners = np.concatenate([x - bar / 2, x + bar / 2])
        order = np.argsort(corners)
        x, y = corners[order], np.maximum(np.cumsum(np.concatenate([y, -y])[order]), 0) / bar
    heights = (y[:-1] + y[1:]) / 2 if curve.form == "line" else y[:-1]
    return x, np.append(0.0, np.cumsum(heights * np.diff(x)))
