"""An input's distribution as a curve to plot."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relbound.models.distributions import Binned, Distribution, Shaped, Weighted

_POINTS = 160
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
