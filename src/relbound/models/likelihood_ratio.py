"""The likelihood-ratio bound: the best confidence bound that assumes nothing about the code.

The tests have density f, operation has density g, and ε is the black-box bound under f. For every
r ≥ 0, and whatever set of inputs fails, pfd ≤ r·ε + ∫ max(0, g − r·f). The bound is the least of
these. A program that fails where w = g/f is highest attains it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from relbound.errors import ArgumentError
from relbound.models import log_ratio
from relbound.models.black_box import black_box_pfd
from relbound.models.checks import Floats, amounts, fewest_tests_near, probability, share, whole
from relbound.models.distributions import Drawn, Weighted
from relbound.models.input_ratio import InputRatio, mixture_input_ratio
from relbound.models.log_ratio import LogRatio
from relbound.models.mixture_log_ratio import SIMULATION_ALPHA, MixturePair
from relbound.models.mixtures import Mixture, Product, Weights, aligned, components

_MIN_EPSILON = 1e-30


class _ProductPair:
    """log w for two products, which is the sum over their inputs, elements and cycles."""

    def __init__(self, test: Product, operation: Product, cycles: int) -> None:
        self._terms: defaultdict[str, list[tuple[LogRatio, int]]] = defaultdict(list)
        for count, (tested, operated) in aligned([test, operation]):
            pair = tested.distribution, operated.distribution
            if tested.held == operated.held or cycles == 1:
                term = log_ratio.of_one_draw(*pair)
                count *= 1 if tested.held else cycles
            elif operated.held:
                term = log_ratio.held_in_operation(*pair, cycles)
            else:
                term = log_ratio.held_in_test(*pair, cycles)
            if term is not log_ratio.EQUAL:
                self._terms[tested.name].append((term, count))
        self.total = _sum(term for terms in self._terms.values() for term in terms)

    @cached_property
    def by_input(self) -> dict[str, LogRatio]:
        sums = {terms: _sum(terms) for terms in set(map(tuple, self._terms.values()))}
        return {name: sums[tuple(terms)] for name, terms in self._terms.items()}


def _sum(terms: Iterable[tuple[LogRatio, int]]) -> LogRatio:
    counts: Counter[LogRatio] = Counter()
    for term, count in terms:
        counts[term] += count
    by_count: defaultdict[int, list[LogRatio]] = defaultdict(list)
    for term, count in counts.items():
        by_count[count].append(term)
    return log_ratio.total([log_ratio.total(same).times(count) for count, same in by_count.items()])


@dataclass(frozen=True, eq=False)
class LikelihoodRatio:
    """Two densities, prepared so that each bound is cheap. Make it with `LikelihoodRatio.of`."""

    input_ratio: InputRatio
    alpha_spent: float
    """The part of α that Monte Carlo cost, or 0. `pfd` and `tests_for` allow for it."""
    _test_weights: Floats
    _operation_weights: Weights
    _pairs: list[list[_ProductPair]]
    """By operational component and test component."""
    _mixed: LogRatio | None

    @staticmethod
    def of(test: Mixture, operation: Mixture, cycles: int = 1) -> "LikelihoodRatio":
        """Prepare the distribution of log w. For several campaigns, `test` is `pooled(...)`."""
        cycles = whole("cycles", cycles)
        (tests, a), (operations, b) = components(test), components(operation)
        ratio = mixture_input_ratio(test, operation, cycles)
        pairs = [[_ProductPair(f, g, cycles) for f in tests] for g in operations]
        mixed, spent = None, 0.0
        if len(tests) + len(operations) > 2 and ratio.log10 > 0:
            both = MixturePair.of(tests, a.low, operations, b.high, cycles)
            mixed = both.enumerated() if both else None
            if both and not mixed and not set(operations) <= set(tests):
                mixed, spent = both.simulated(), SIMULATION_ALPHA
        return LikelihoodRatio(ratio, spent, a.low, b, pairs, mixed)

    def bound(self, epsilon: float) -> float:
        """The highest pfd in operation of any program whose pfd in test is at most ε.

        At ε = 0 it limits the probability of the operational inputs that tests never draw.
        """
        epsilon = share("epsilon", epsilon)
        each = self._pair_bounds(epsilon).min(axis=1)
        bounds = [1.0, float(self._operation_weights.worst(each) @ each)]
        if self._mixed:
            bounds.append(self._mixed.bound(epsilon))
        if math.isfinite(self.input_ratio.value):
            bounds.append(self.input_ratio.value * epsilon)
        return max(epsilon, min(bounds))

    def pfd(self, *, tests: int, failures: int = 0, confidence: float = 0.95) -> float:
        """The upper confidence limit on the pfd in operation, per test.

        Assumes independent tests, whose number was fixed beforehand for each campaign.
        """
        confidence = probability("confidence", confidence) + self.alpha_spent
        if confidence >= 1:
            return 1.0
        epsilon = black_box_pfd(tests=tests, failures=failures, confidence=confidence)
        if failures and self._test_weights.size > 1:
            # The binomial tail bounds that of unequal trials only for a mean of r + 1 or more.
            epsilon = max(epsilon, min(1.0, (failures + 1) / tests))
        return self.bound(epsilon)

    def epsilon_for(self, pfd: float) -> float | None:
        """The largest ε whose bound is at most `pfd`, or None if even 1e-30 is too large."""
        low, high = _MIN_EPSILON, probability("pfd", pfd)
        if self.bound(high) <= pfd:
            return high
        if self.bound(low) > pfd:
            return None
        for _ in range(60):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self.bound(middle) <= pfd else (low, middle)
        return low

    def tests_for(self, pfd: float, *, confidence: float = 0.95) -> int | None:
        """The fewest tests, none failing, that show `pfd`. None if 1e30 are too few.

        Pooled campaigns must keep their proportions.
        """
        pfd = probability("pfd", pfd)
        return fewest_tests_near(
            lambda tests: self.pfd(tests=tests, confidence=confidence), pfd, near=1000
        )

    def by_input(self, epsilon: float) -> dict[str, float]:
        """For each input that differs, the bound if no other did. The highest comes first.

        For mixtures, it compares the operational component that adds most to the bound with the
        test component that bounds it best.
        """
        bounds = self._pair_bounds(share("epsilon", epsilon))
        each = bounds.min(axis=1)
        j = int((self._operation_weights.worst(each) * each).argmax())
        inputs = self._pairs[j][int(bounds[j].argmin())].by_input
        alone = {name: term.bound(epsilon) for name, term in inputs.items()}
        return dict(sorted(alone.items(), key=lambda item: -item[1]))

    def _pair_bounds(self, epsilon: float) -> Floats:
        """Each gⱼ's bound from each fₖ alone, under which the pfd is at most ε/aₖ."""
        epsilons = [epsilon / a if a > epsilon else 1.0 for a in self._test_weights]
        return np.array(
            [
                [pair.total.bound(e) for pair, e in zip(row, epsilons, strict=True)]
                for row in self._pairs
            ]
        )


def likelihood_ratio_pfd(
    test_probabilities: ArrayLike,
    operation_probabilities: ArrayLike,
    *,
    tests: int,
    failures: int = 0,
    confidence: float = 0.95,
) -> float:
    """The likelihood-ratio bound, from the probability of each input under the two profiles.

    >>> f"{likelihood_ratio_pfd([0.5, 0.5, 0], [0.5, 0.499, 0.001], tests=10_000):.5e}"
    '1.29953e-03'
    """
    test = amounts("test_probabilities", test_probabilities)
    operation = amounts("operation_probabilities", operation_probabilities)
    if test.size != operation.size:
        raise ArgumentError("Both profiles must give one probability for each input.")
    ratio = LikelihoodRatio.of(_listed("test", test), _listed("operation", operation))
    return ratio.pfd(tests=tests, failures=failures, confidence=confidence)


def _listed(name: str, probabilities: Floats) -> Mixture:
    if not math.isclose(total := math.fsum(probabilities), 1):
        raise ArgumentError(f"{name}_probabilities must add up to 1, not to {total:.10g}.")
    (values,) = probabilities.nonzero()
    dist = Weighted(tuple(values.tolist()), tuple((probabilities[values] / total).tolist()))
    return [(1.0, (Drawn("input", 1, dist),))]
