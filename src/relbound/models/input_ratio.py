"""The input ratio ρ: how many times likelier an input can be in operation than in test.

Whatever the code, a fault then fails at most ρ times as often in operation, so the expected pfd is
at most ρ·N/(eT).
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from msgspec import structs

from relbound.models.checks import Floats, whole
from relbound.models.distributions import (
    Binned,
    Distribution,
    Drawn,
    Scipy,
    Shaped,
    Weighted,
    listed_values,
    masses_at,
)
from relbound.models.mixtures import Mixture, aligned, components

_ROUNDING_MARGIN = 1 + 1e-9
_SEARCH_MARGIN = 1.01


@dataclass(frozen=True)
class InputRatio:
    """ρ for a whole test, as a decimal logarithm because it can overflow a float."""

    log10: float
    by_input: dict[str, float]
    """The decimal logarithm of ρ for each input, over all its elements and cycles."""

    @property
    def value(self) -> float:
        return 10**self.log10 if self.log10 < 300 else math.inf


def input_ratio(test: Sequence[Drawn], operation: Sequence[Drawn], cycles: int = 1) -> InputRatio:
    """The product of the largest density ratios, over every input, element and cycle.

    Assumes that all are drawn independently, except that a held element keeps its value through
    the cycles of a test. Both profiles list the same elements in one order.
    """
    cycles = whole("cycles", cycles)
    by_input: defaultdict[str, float] = defaultdict(float)
    for count, (tested, operated) in aligned([test, operation]):
        pair = tested.distribution, operated.distribution
        if tested.held == operated.held or cycles == 1:
            log10 = count * (1 if tested.held else cycles) * math.log10(largest_ratio(*pair))
        elif operated.held:
            log10 = count * _held_in_operation(*pair, cycles)
        else:
            log10 = count * _held_in_test(*pair)
        by_input[tested.name] += log10
    return InputRatio(math.fsum(by_input.values()), dict(by_input))


def mixture_input_ratio(test: Mixture, operation: Mixture, cycles: int = 1) -> InputRatio:
    """An upper bound on ρ for f = Σ aₖfₖ and g = Σ bⱼgⱼ, whatever the weights within their ranges.

    With ρⱼₖ the ratio of gⱼ to fₖ, it is the lower of two bounds. One is Σⱼ bⱼ/Σₖ(aₖ/ρⱼₖ).
    The other pairs each gⱼ with its nearest fₖ, and is the largest Σⱼ bⱼρⱼₖ/aₖ. `by_input` has each
    input's highest ratio in those pairs, so its entries need not add up to the total.
    """
    (tests, a), (operations, b) = components(test), components(operation)
    pairs = [[input_ratio(f, g, cycles) for f in tests] for g in operations]
    if len(tests) == len(operations) == 1:
        return pairs[0][0]
    log_ratios = np.array([[pair.log10 for pair in row] for row in pairs]) * math.log(10)
    nearest = log_ratios.argmin(axis=1)
    by_input: defaultdict[str, float] = defaultdict(float)
    for row, k in zip(pairs, nearest, strict=True):
        for name, log10 in row[k].by_input.items():
            by_input[name] = max(by_input[name], log10)

    def log_sum(weights: Floats, logs: Floats) -> float:
        return float(np.logaddexp.reduce(np.log(weights[weights > 0]) + logs[weights > 0]))

    each = np.array([-log_sum(a.low, -row) for row in log_ratios])
    paired = max(
        log_sum(b.high * (nearest == k), log_ratios[:, k]) - np.log(a.low[k])
        if a.low[k]
        else math.inf
        for k in set(nearest)
    )
    log = float(min(log_sum(b.worst(each), each), paired))
    log10 = log / math.log(10) + math.log10(_ROUNDING_MARGIN) if log > 0 else 0.0
    return InputRatio(log10, dict(by_input))


def _held_in_operation(test: Distribution, operation: Distribution, cycles: int) -> float:
    """log₁₀ of the largest g(x)/f(x)^cycles: a test must draw the same x in every cycle."""
    if (values := listed_values(operation)) is None:
        once = math.log10(largest_ratio(test, operation))
        return once + (cycles - 1) * log_rarest(test, operation) / math.log(10)
    operated, tested = masses_at(operation, values), masses_at(test, values)
    some = operated != 0
    if not (some.any() and (operated[some] > 0).all() and (tested[some] > 0).all()):
        return math.inf
    log10 = float((np.log10(operated[some]) - cycles * np.log10(tested[some])).max())
    return max(0.0, log10 * _ROUNDING_MARGIN)


def _held_in_test(test: Distribution, operation: Distribution) -> float:
    """log₁₀ ρ where no test changes the value between cycles, so that operation must not either."""
    values = listed_values(operation)
    if values is None or np.count_nonzero(masses_at(operation, values)) > 1:
        return math.inf
    return math.log10(largest_ratio(test, operation))


def log_rarest(test: Distribution, operation: Distribution) -> float:
    """An upper bound on −ln f(x) over the integers of the operational range, or else infinity."""
    if isinstance(operation, Weighted) or not operation.integer:
        return math.inf
    flat = Shaped(operation.low, operation.high, True, "uniform")
    return math.log(largest_ratio(test, flat)) + math.log(flat.span)


@lru_cache(maxsize=1024)
def largest_ratio(test: Distribution, operation: Distribution) -> float:
    """The supremum of the operational density over the test density, or just above it.

    It is infinite also where it cannot be computed. Values whose operational density underflows
    to 0 are left out.
    """
    if test == operation:
        return 1.0
    if (values := listed_values(operation)) is not None:
        ratio = _max_ratio(masses_at(operation, values), masses_at(test, values))
    elif (
        isinstance(test, Weighted)
        or isinstance(operation, Weighted)
        or test.integer != operation.integer
        or not test.low <= operation.low <= operation.high <= test.high
    ):
        ratio = math.inf
    elif isinstance(test, Binned) or isinstance(operation, Binned):
        ratio = _by_bins(test, operation)
    elif isinstance(test, Shaped) and isinstance(operation, Shaped):
        ratio = _of_shapes(test, operation)
    else:
        try:
            with np.errstate(all="ignore"):
                ratio = _searched(test, operation)
        except OverflowError:  # some of scipy's densities raise it next to a pole
            ratio = math.inf
    # Both add up to 1, so a ratio well below 1 shows that the search missed the largest.
    if not ratio > 0.999:
        return math.inf
    return max(1.0, ratio * _ROUNDING_MARGIN)


def _ratios(operation: Floats, test: Floats) -> Floats:
    """Divide densities elementwise. A ratio that scipy cannot compute counts as infinite."""
    with np.errstate(all="ignore"):
        ratios = np.where(operation == 0, 0.0, operation / test)
    return np.where(ratios >= 0, ratios, math.inf)


def _max_ratio(operation: Floats, test: Floats) -> float:
    return float(_ratios(operation, test).max())


def _by_bins(test: Shaped | Scipy | Binned, operation: Shaped | Scipy | Binned) -> float:
    """The largest ratio if either distribution is a histogram, found bin by bin.

    A scipy distribution is truncated to each bin, so its ratio is scaled by the bin's probability.
    """
    largest = 0.0
    pairs = itertools.product(_bins(operation), _bins(test))
    for (weight, operated), (test_weight, tested) in pairs:
        low, high = max(operated.low, tested.low), min(operated.high, tested.high)
        if not weight or high - low + operation.integer <= 0:
            continue
        flat = Shaped(low, high, operation.integer, "uniform")
        if isinstance(operated, Scipy):
            part = structs.replace(operated, low=low, high=high)
            share = part.kept / operated.kept
            ratio = share and share * largest_ratio(tested, part)
        elif operated.sigmas:  # a bell is highest at a peak or at an end
            places = np.array([low, high + operation.integer], dtype=np.float64) - operated.low
            first, last = places / float(operated.span)
            peak = operated.density(np.clip(np.array([0, 0.5, 1]), first, last)).max()
            ratio = peak * tested.span / operated.span
        else:
            ratio = largest_ratio(tested, flat) * flat.span / operated.span
        if ratio:
            largest = max(largest, weight * ratio / test_weight if test_weight else math.inf)
    return largest


def _bins(dist: Shaped | Scipy | Binned) -> list[tuple[float, Shaped | Scipy]]:
    if isinstance(dist, Binned):
        return list(zip(dist.weights, dist.bins(), strict=True))
    return [(1, dist)]


def _of_shapes(test: Shaped, operation: Shaped) -> float:
    """The largest ratio of two named shapes.

    The logarithm of the ratio is quadratic between the centres, so the ends and the vertex suffice.
    On integers this bounds the ratio of the bins, which are integrals of the same densities.
    """
    # The position x in the operational range is the position start + width·x in the test range.
    # A range can be wider than the largest float.
    test_span, span = (Fraction(d.high) - Fraction(d.low) + d.integer for d in (test, operation))
    start = float((Fraction(operation.low) - Fraction(test.low)) / test_span)
    width = float(span / test_span)
    if width == 0:
        return math.inf
    cuts = sorted({0.0, 0.5, 1.0, min(1.0, max(0.0, (0.5 - start) / width))})
    candidates = list(cuts)
    for left, right in itertools.pairwise(cuts):
        middle = (left + right) / 2
        operated, tested = operation.sigmas**2, test.sigmas**2 * width
        if curvature := operated - tested * width:
            test_peak = test.peak(start + width * middle) - start
            vertex = (operated * operation.peak(middle) - tested * test_peak) / curvature
            candidates.append(min(right, max(left, vertex)))
    positions = np.array(candidates)
    return _max_ratio(operation.density(positions), width * test.density(start + width * positions))


def _searched(test: Shaped | Scipy, operation: Shaped | Scipy) -> float:
    """Search for the largest ratio on a grid, refined where a density may be 0 or unbounded."""
    (low, high), (first, last) = _support(operation), _support(test)
    if math.inf in (test.span, operation.span):
        return math.inf
    if not operation.integer and not first <= low <= high <= last:
        return math.inf
    distributions = [dist for dist in (test, operation) if isinstance(dist, Scipy)]
    centres = [float(dict(dist.parameters).get("loc", 0)) for dist in distributions]
    places = {place for place in (low, high, first, last, *centres) if low <= place <= high}
    levels = np.linspace(0, 1, 4097)
    quantiles = [dist.quantiles(levels[::4]) for dist in distributions]
    # The range may be far wider than the part that holds most of the probability.
    spreads = [high - low, *(float(q[768] - q[256]) for q in quantiles)]
    finest = max(1e-12 * min((spread for spread in spreads if spread > 0), default=1.0), 1e-300)
    steps = 10 ** np.arange(math.log10(finest), math.log10(max(high - low, finest)), 0.125)

    def ratios(points: Floats) -> Floats:
        inside = np.clip(points, low, high)
        if operation.integer:
            inside = np.clip(np.rint(inside), float(operation.low), float(operation.high))
        return _ratios(_density(operation, inside), _density(test, inside))

    grid = [low + (high - low) * levels, *quantiles]
    for place, side in itertools.product(places, (-1, 1)):
        grid.append(place + side * steps)
        closing = place + side * max(finest, 256 * math.ulp(place)) * np.array([256, 16, 1])
        if low < closing[-1] < high and not operation.integer:
            # A ratio that has a limit rises by less and less; one that has a pole does not.
            before, after = np.diff(np.log(ratios(closing)))
            if after > 1e-6 and not after < before / 2:
                return math.inf
    points = np.unique(np.clip(np.concatenate([*grid, list(places)]), low, high))
    if not operation.integer:  # a density at one point says nothing: it may be 0/0 or ∞/∞ there
        for place in places:
            points = points[~(np.abs(points - place) < max(finest, 4 * math.ulp(place)))]
    if not points.size:
        return math.inf
    largest = 0.0
    for _ in range(3):
        found = ratios(points)
        if not operation.integer:
            found[np.isin(points, list(places))] = 0.0
        best = int(found.argmax())
        largest = max(largest, float(found[best]))
        points = np.linspace(points[max(best - 1, 0)], points[min(best + 1, points.size - 1)], 257)
    return largest * _SEARCH_MARGIN


def _support(dist: Shaped | Scipy) -> tuple[float, float]:
    """The interval outside which a truncated distribution has no probability."""
    first, last = dist.frozen().support() if isinstance(dist, Scipy) else (dist.low, dist.high)
    low, high = dist.edges
    return max(low, float(first)), min(high, float(last))


def _density(dist: Shaped | Scipy, points: Floats) -> Floats:
    if isinstance(dist, Shaped):
        return dist.density((points - dist.edges[0]) / float(dist.span)) / float(dist.span)
    if dist.integer:
        return dist.masses(points.tolist())
    return np.asarray(dist.frozen().pdf(points) / dist.kept)
