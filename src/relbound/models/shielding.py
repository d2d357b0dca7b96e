"""Shielding: how far a fix hides the failures its fault would have caused (Zhang, 3-84 to 3-87)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relbound.errors import ArgumentError
from relbound.models.checks import per_path
from relbound.models.flowpath import Fault, FaultTypes, mean_path_pfd
from relbound.models.priors import Beta


@dataclass(frozen=True)
class ShieldingCurve:
    """The shielding factor 1 + a·exp(−bn) of a fault found on the nth path discovered."""

    a: float
    b: float

    def at(self, path: float) -> float:
        return 1 + self.a * math.exp(-self.b * path)


def shielding_factor(
    visits: ArrayLike,
    types: FaultTypes,
    failing: Sequence[tuple[float, Fault]],
    *,
    prior: float | Beta = 0.01,
    alike: ArrayLike | None = None,
) -> float:
    """One fault's observed reliability over its basic one. Infinite if it fails every test.

    `failing` has the visits of each path on which it fails, and how it fails there. The first is
    the path on which it was found.

    >>> failing = [(visits, Fault(1, "II")) for visits in (3, 5, 4, 3)]
    >>> round(shielding_factor([5, 3, 4, 3, 2, 1, 1, 1], FaultTypes(10 / 14, 1 / 3), failing), 5)
    1.26657
    """
    observed, basic = (
        1 - mean_path_pfd(visits, types, prior=prior, held=held, alike=alike)
        for held in (failing[:1], failing)
    )
    return 1.0 if observed <= basic else observed / basic if basic else math.inf


def shielding_curve(paths: ArrayLike, factors: ArrayLike) -> ShieldingCurve:
    """Fit 3-86 by least squares, with b ≥ 0, to each fault's path number and factor."""
    numbers = per_path("paths", paths)
    excess = np.maximum(per_path("factors", factors, numbers.size) - 1, 0)
    if np.unique(numbers).size < 2:
        raise ArgumentError("The shielding curve needs faults that were found on two paths.")
    first, steepest = float(numbers.min()), 500 / max(float(numbers.min()), 1)

    def fit(b: float) -> tuple[float, float, float]:
        """The squared error, b, and the best a for that b."""
        shape = np.exp(-b * (numbers - first))
        height = float(shape @ excess / (shape @ shape))
        return float(((excess - height * shape) ** 2).sum()), b, height * math.exp(b * first)

    rates = np.append(0, np.geomspace(1e-6 / float(numbers.max()), steepest, 400))
    for _ in range(8):
        fits = [fit(b) for b in rates.tolist()]
        best = fits.index(min(fits))
        rates = np.linspace(rates[max(best - 1, 0)], rates[min(best + 1, rates.size - 1)], 21)
    _, b, a = min(fits)
    return ShieldingCurve(a, b)
