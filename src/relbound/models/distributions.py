"""The distributions of single inputs, as plain values that the results file stores."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from relbound.models.checks import Floats

Number = int | float
Shape = Literal["uniform", "normal", "bathtub", "shallow-normal", "shallow-bathtub"]
SHAPES: tuple[Shape, ...] = ("uniform", "normal", "bathtub", "shallow-normal", "shallow-bathtub")
_MAX_LISTED = 1 << 17


class Weighted(Struct, frozen=True, tag="weighted"):
    """Distinct values, with probabilities above 0 that add up to 1."""

    values: tuple[Number, ...]
    weights: tuple[float, ...]


class Ranged(Struct, frozen=True):
    """A distribution from `low` to `high`. On integers, k has the bin from k − ½ to k + ½."""

    low: Number
    high: Number
    integer: bool

    @property
    def span(self) -> Number:
        """The width of the range, or its number of integers."""
        return self.high - self.low + self.integer

    @property
    def edges(self) -> tuple[float, float]:
        return self.low - self.integer / 2, self.high + self.integer / 2


class Shaped(Ranged, frozen=True, tag="shaped"):
    """One of the five named shapes.

    `normal` is a bell centred on the range, with σ a sixth of it. `bathtub` is that bell cut at
    its centre with the halves swapped. The shallow forms have σ a third of the range.
    """

    shape: Shape

    @property
    def sigmas(self) -> float:
        """The half-width of the range in units of σ, or 0 for the uniform shape."""
        return {"uniform": 0.0, "normal": 3.0, "bathtub": 3.0}.get(self.shape, 1.5)

    @property
    def swapped(self) -> bool:
        return self.shape.endswith("bathtub")

    def peak(self, position: float) -> float:
        """The peak nearest to a position. Positions run from 0 to 1 over the range."""
        return float(position > 0.5) if self.swapped else 0.5

    def density(self, positions: Floats) -> Floats:
        """The probability density at some positions."""
        if not self.sigmas:
            return np.ones_like(positions)
        from_centre = np.abs(2 * positions - 1)
        z = self.sigmas * (1 - from_centre if self.swapped else from_centre)
        mean = math.sqrt(math.pi / 2) * math.erf(self.sigmas / math.sqrt(2)) / self.sigmas
        return np.asarray(np.exp(-z * z / 2) / mean)

    def masses(self, values: range | list[int]) -> Floats:
        """The probability of each of some integers of the range."""
        # Gauss–Legendre on each half of a bin is exact to rounding, where differences of the
        # distribution function would cancel.
        nodes, weights = np.polynomial.legendre.leggauss(12 if self.span < 1000 else 3)
        starts = np.array([value - self.low for value in values], dtype=np.float64)
        total = np.zeros_like(starts)
        for node, weight in zip(nodes, weights, strict=True):
            for half in (0.25, 0.75):
                total += weight * self.density((starts + half + node / 4) / float(self.span))
        return total / (4 * float(self.span))


class Scipy(Ranged, frozen=True, tag="scipy"):
    """A distribution of scipy.stats, truncated to the range."""

    name: str
    parameters: tuple[tuple[str, Number], ...]

    def frozen(self) -> Any:
        import scipy.stats

        return getattr(scipy.stats, self.name)(**dict(self.parameters))

    def between(self, lows: Any, highs: Any) -> Floats:
        """The probability of intervals before truncation, computed from the more precise tail."""
        dist = self.frozen()
        if not hasattr(
            dist, "pdf"
        ):  # some discrete distributions interpolate between their integers
            lows, highs = np.floor(lows), np.floor(highs)
        with np.errstate(all="ignore"):
            below = dist.cdf(lows)
            inside = np.where(below > 0.5, dist.sf(lows) - dist.sf(highs), dist.cdf(highs) - below)
        return np.asarray(np.maximum(inside, 0.0))

    @property
    def kept(self) -> float:
        """The probability of the range before truncation."""
        return float(self.between(*self.edges))

    def masses(self, values: range | list[int]) -> Floats:
        """The probability of each of some integers of the range."""
        dist, centres = self.frozen(), np.array(values, dtype=np.float64)
        with np.errstate(all="ignore"):
            if not hasattr(dist, "pdf"):
                return np.asarray(dist.pmf(centres) / self.kept)
            # Where the density hardly changes across a bin, a difference would lose its digits.
            left, middle, right = (dist.pdf(centres + offset) for offset in (-0.5, 0, 0.5))
            flat = np.abs(left - middle) + np.abs(right - middle) < 1e-6 * middle
            simpson = (left + 4 * middle + right) / 6
        return np.where(flat, simpson, self.between(centres - 0.5, centres + 0.5)) / self.kept

    def quantiles(self, levels: Floats) -> Floats:
        dist, (low, high) = self.frozen(), self.edges
        if not hasattr(dist, "pdf"):
            low, high = math.floor(low), math.floor(high)
        with np.errstate(all="ignore"):
            if dist.cdf(low) > 0.5:
                values = dist.isf(np.minimum(dist.sf(high) + (1 - levels) * self.kept, 1))
            else:
                values = dist.ppf(np.minimum(dist.cdf(low) + levels * self.kept, 1))
        # Large floats often lie halfway, so rounding half to even would favour even integers.
        rounded: Floats = np.floor(values + 0.5) if self.integer else values
        return np.clip(rounded, float(self.low), float(self.high))


class Binned(Ranged, frozen=True, tag="binned"):
    """A histogram. A bin runs from its start up to the next start, and the last to `high`."""

    starts: tuple[Number, ...]
    weights: tuple[float, ...]
    """The probability of each bin."""

    def bins(self) -> list[Shaped]:
        ends = [*(start - self.integer for start in self.starts[1:]), self.high]
        return [
            Shaped(*pair, self.integer, "uniform") for pair in zip(self.starts, ends, strict=True)
        ]

    def masses(self, values: range | list[int]) -> Floats:
        """The probability of each of some integers of the range."""
        each = [weight / part.span for weight, part in zip(self.weights, self.bins(), strict=True)]
        return np.array([each[bisect.bisect_right(self.starts, value) - 1] for value in values])


Distribution = Weighted | Shaped | Scipy | Binned


def masses_at(dist: Distribution, values: Sequence[Number]) -> Floats:
    """The probability of each of some values. A density on the reals gives each of them 0."""
    if isinstance(dist, Weighted):
        weights = dict(zip(dist.values, dist.weights, strict=True))
        return np.array([weights.get(value, 0.0) for value in values])
    inside = [
        dist.integer and dist.low <= value <= dist.high and value % 1 == 0 for value in values
    ]
    masses = np.zeros(len(values))
    if any(inside):
        masses[inside] = dist.masses([int(value) for value in itertools.compress(values, inside)])
    return masses


def listed_values(dist: Distribution) -> Sequence[Number] | None:
    """Every value that a distribution can take, or None if there are too many to list."""
    if isinstance(dist, Weighted):
        return dist.values
    if dist.integer and dist.span <= _MAX_LISTED:
        return range(int(dist.low), int(dist.high) + 1)
    return None


# Fingerprints digest this JSON, so a field that is added must be left out at its default.
class Drawn(Struct, frozen=True, omit_defaults=True):
    """`count` consecutive elements of an input, each drawn independently from one distribution."""

    name: str
    count: int
    distribution: Distribution
    held: bool = False
    """Whether each element is drawn once for a test, and not for each cycle."""
    strings: tuple[str, ...] = ()
    """If this chooses among the listed strings of a text: the string for each of the values."""
