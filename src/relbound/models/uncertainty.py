"""Confidence limits on a scale factor that was measured from finite samples."""

import math
from dataclasses import dataclass

import numpy as np

from relbound.errors import ArgumentError
from relbound.models.black_box import lower_limit, upper_limit
from relbound.models.checks import Floats, probability
from relbound.models.rescaling import length_weighted_mean


@dataclass(frozen=True)
class Sample:
    """The block counts of `tests` tests, which came in independent runs of `run` tests each."""

    tests: int
    counts: Floats
    most: Floats
    """The maximum executions of each block in one test."""
    run: int = 1

    def __post_init__(self) -> None:
        # With too low a ceiling, the upper limit of a rate would lie below the rate itself.
        if (self.counts > self.most * self.tests * (1 + 1e-12)).any():
            raise ArgumentError("A block's count exceeds its maximum per test times the tests.")

    @property
    def rates(self) -> Floats:
        return self.counts / self.tests

    def rate_limits(self, most: Floats, alpha: float) -> tuple[Floats, Floats]:
        """Confidence limits on each block's rate, if no test runs it more than `most` times.

        Each limit is wrong with probability α at most. A block that runs at most once in a run has
        a binomial count. For any other, the count over its ceiling has tails at most e times the
        binomial's (V. Bentkus, "On Hoeffding's inequalities", Annals of Probability 32, 2004), so
        α/e is spent.
        """
        run = min(self.run, self.tests)
        trials = math.ceil(self.tests / run)
        ceiling = most * run
        spent = np.where(ceiling == 1, alpha, alpha / math.e)
        per_test = ceiling * trials / self.tests
        return (
            lower_limit(np.floor(self.counts / ceiling), trials, spent) * per_test,
            upper_limit(np.ceil(self.counts / ceiling), trials, spent) * per_test,
        )


def scale_limits(
    block_lengths: Floats,
    test: Sample,
    operation: Sample,
    *,
    confidence: float,
    operation_exact: bool = False,
    module_counts: Floats | float = 0.0,
) -> tuple[float, float]:
    """A lower and an upper limit on S, each of which holds with the given confidence.

    α is shared equally among the rates, so nothing is assumed about how blocks depend on each
    other. No test rate is taken below 1/(eT), as in equation 12. The upper limit allows for the
    blocks that the operational sample missed. Assumes that no test runs a block more often than
    the maximum in either sample.
    """
    rates = max(1, int(np.count_nonzero(block_lengths))) * (1 if operation_exact else 2)
    alpha = (1 - probability("confidence", confidence)) / rates
    most = np.maximum(np.maximum(test.most, operation.most), 1)
    test_low, test_high = np.maximum(
        np.add(test.rate_limits(most, alpha), module_counts / test.tests), 1 / (math.e * test.tests)
    )
    if operation_exact:
        unseen = (test.counts == 0) & (operation.counts == 0)
        low = operation.rates
        high = np.where(unseen, 1 / (math.e * operation.tests), low)
    else:
        low, high = operation.rate_limits(most, alpha)
        high = np.maximum(high, 1 / (math.e * operation.tests))
    return (
        length_weighted_mean(block_lengths, low / test_high),
        length_weighted_mean(block_lengths, high / test_low),
    )
