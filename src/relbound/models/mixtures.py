"""Mixtures of profiles, whose weights may be ranges."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from relbound.errors import ArgumentError
from relbound.models.checks import Floats, share, whole
from relbound.models.distributions import Drawn

Weight = float | tuple[float, float]
"""A share of the tests, or its lowest and highest values."""
Product = tuple[Drawn, ...]
"""The density of independent inputs."""
Mixture = Sequence[tuple[Weight, Product]]
"""A density that picks one product for each whole test. A plain profile is `[(1, drawn)]`."""

_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Weights:
    """The two ends of each weight's range. Make it with `Weights.of`."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, weights: Iterable[Weight]) -> Self:
        """Check that some choice of weights within the ranges adds up to 1."""
        ends = np.array([_ends(weight) for weight in weights]).reshape(-1, 2)
        least, most = math.fsum(ends[:, 0]), math.fsum(ends[:, 1])
        if least > 1 + _TOLERANCE or most < 1 - _TOLERANCE:
            total = f"{least:.10g}" if least == most else f"between {least:.10g} and {most:.10g}"
            raise ArgumentError(f"The weights must add up to 1, but they add up to {total}.")
        return cls(ends[:, 0], ends[:, 1])

    def worst(self, values: Floats) -> Floats:
        """The weights within the ranges that add up to 1 and give the highest mean of `values`."""
        order = np.argsort(-values, kind="stable")
        room = (self.high - self.low)[order]
        left = 1 - math.fsum(self.low) - (np.cumsum(room) - room)
        weights = self.low.copy()
        weights[order] += np.clip(left, 0, room)
        return weights


def _ends(weight: object) -> tuple[float, float]:
    ends = list(weight) if isinstance(weight, tuple | list) else [weight, weight]
    if len(ends) != 2:
        raise ArgumentError(f"A weight is a number or a pair of numbers, not {weight!r}.")
    low, high = (share("A weight", end) for end in ends)
    if low > high:
        raise ArgumentError(f"The range of a weight must start at its lower end, not {weight!r}.")
    return low, high


def pooled(campaigns: Sequence[tuple[int, Mixture]]) -> Mixture:
    """The test density Σ nₖfₖ/Σ nₖ of some campaigns, each given by its tests and its density."""
    total = sum(whole("tests", tests, 0) for tests, _ in campaigns)
    if not total:
        raise ArgumentError("The campaigns have no tests, so they cannot be pooled.")
    mixture: list[tuple[Weight, Product]] = []
    for tests, density in campaigns:
        products, weights = components(density)
        for product, low, high in zip(products, weights.low, weights.high, strict=True):
            mixture.append(((tests / total * low, tests / total * high), product))
    return mixture


def components(mixture: Mixture) -> tuple[list[Product], Weights]:
    """The distinct products of a mixture that can occur, and their weights."""
    weights = Weights.of(weight for weight, _ in mixture)
    merged: dict[Product, Floats] = {}
    for (_, product), low, high in zip(mixture, weights.low, weights.high, strict=True):
        if high:
            merged[tuple(product)] = merged.get(tuple(product), 0) + np.array([low, high])
    ends = np.minimum(list(merged.values()), 1) if len(merged) > 1 else np.ones((1, 2))
    return list(merged), Weights(ends[:, 0], ends[:, 1])


def aligned(products: Sequence[Sequence[Drawn]]) -> Iterator[tuple[int, tuple[Drawn, ...]]]:
    """Each run of elements that every product draws alike: its length, and how each draws it."""

    def elements(product: Sequence[Drawn]) -> Iterator[Drawn]:
        return itertools.chain.from_iterable(itertools.repeat(d, d.count) for d in product)

    for drawn, run in itertools.groupby(itertools.zip_longest(*map(elements, products))):
        if None in drawn or len({each.name for each in drawn}) > 1:
            raise ArgumentError("The two profiles do not describe the same inputs.")
        yield sum(1 for _ in run), drawn
