"""The worst-case bound and its scale factor.

Equation numbers are those of P. G. Bishop, "Rescaling reliability bounds for a new operational
profile", ISSTA 2002.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from relbound.errors import ArgumentError
from relbound.models.checks import Floats, fewest_tests, per_block, positive, probability, whole


def worst_case_pfd(*, faults: float, tests: int, scale: float = 1.0) -> float:
    """S·N/(eT), at most 1: a bound on the expected pfd after T tests (equation 4).

    Assumes that N faults were present before testing, that each one which failed was fixed, and
    that tests are independent. It lies just above the exact maximum, N·(T/(T+1))^T/(T+1).

    >>> f"{worst_case_pfd(faults=1, tests=10_000):.3g}"
    '3.68e-05'
    """
    faults, tests = positive("faults", faults), whole("tests", tests)
    return min(1.0, _scale(scale) * faults / (math.e * tests))


def worst_case_tests(*, faults: float, pfd: float, scale: float = 1.0) -> int:
    """The fewest tests for which `worst_case_pfd` is at most `pfd`.

    >>> worst_case_tests(faults=5, pfd=1e-4)
    18394
    """
    faults, pfd, scale = positive("faults", faults), probability("pfd", pfd), _scale(scale)
    return fewest_tests(lambda tests: scale * faults / (math.e * tests), pfd)


def block_ratios(
    test_rates: ArrayLike,
    operation_rates: ArrayLike,
    *,
    tests: int | None = None,
    operation_tests: int | None = None,
    module_counts: ArrayLike | None = None,
) -> Floats:
    """q′/q for each block, where q is its executions per test and q′ those in operation.

    A block that no test ran takes q = 1/(eT) (equation 12). If the operational sample of T′
    missed it too, it takes q′ = 1/(eT′). `tests` is T and `operation_tests` is T′: they are needed
    only for such blocks. With x executions in module tests, q + x/T stands for q (equation 10).
    """
    test = per_block("test_rates", test_rates)
    operation = per_block("operation_rates", operation_rates, test.size)
    unseen = (test == 0) & (operation == 0)
    if unseen.any():
        operation = np.where(unseen, _unseen_rate("operation_tests", operation_tests), operation)
    if module_counts is not None:
        test = test + per_block("module_counts", module_counts, test.size) / whole("tests", tests)
    if not test.all():
        test = np.where(test == 0, _unseen_rate("tests", tests), test)
    with np.errstate(over="ignore"):
        return per_block("The ratios of the rates", operation / test)


def scale_factor(
    block_lengths: ArrayLike,
    test_rates: ArrayLike,
    operation_rates: ArrayLike,
    *,
    tests: int | None = None,
    operation_tests: int | None = None,
    module_counts: ArrayLike | None = None,
) -> float:
    """S = Σ (L(j)/L)·q′(j)/q(j), with the ratios of `block_ratios` (equation 8).

    Assumes that every statement is equally likely to hold a fault, and that a fault's failures
    per test are proportional to the executions of its block, alike under both profiles.

    >>> round(scale_factor([10, 10, 10], [1, 0.99, 0.01], [1, 0.5, 0.5]), 4)
    17.1684
    """
    ratios = block_ratios(
        test_rates,
        operation_rates,
        tests=tests,
        operation_tests=operation_tests,
        module_counts=module_counts,
    )
    scale = length_weighted_mean(block_lengths, ratios)
    if not scale:
        raise ArgumentError("No statement ran in operation, so there is no scale factor.")
    return scale


def max_scale_factor(
    block_lengths: ArrayLike,
    test_rates: ArrayLike,
    max_rates: ArrayLike,
    *,
    tests: int | None = None,
    module_counts: ArrayLike | None = None,
) -> float:
    """S_max = Σ (L(j)/L)·q_max(j)/q(j), which no operational profile exceeds (equation 11).

    >>> round(max_scale_factor([10, 10, 10], [1, 0.99, 0.01], [1, 1, 1]), 4)
    34.0034
    """
    most = per_block("max_rates", max_rates)
    inverses = block_ratios(
        test_rates, np.ones_like(most), tests=tests, module_counts=module_counts
    )
    return length_weighted_mean(block_lengths, most * inverses)


def expected_pfd(
    test_rates: ArrayLike, *, tests: float, operation_rates: ArrayLike | None = None
) -> float:
    """Σ λ·exp(−λT) for faults with known failure rates λ (equation 13).

    After a switch of profile it is Σ λ′·exp(−λT) (equation 14). The paper prints λ′ in the
    exponent, but a fault survives testing at its test rate. Assumes that no two faults fail on
    the same input, which is the worst case.

    >>> round(expected_pfd([0.001], tests=1000, operation_rates=[0.01]), 6)
    0.003679
    """
    operation = test = per_block("test_rates", test_rates)
    if operation_rates is not None:
        operation = per_block("operation_rates", operation_rates, test.size)
    return math.fsum(operation * np.exp(-test * per_block("tests", [tests])))


def length_weighted_mean(block_lengths: ArrayLike, ratios: Floats) -> float:
    lengths = per_block("block_lengths", block_lengths, ratios.size)
    if not lengths.any():
        raise ArgumentError("The blocks hold no statements, so there is no scale factor.")
    return math.fsum(lengths * ratios) / math.fsum(lengths)


def _scale(scale: float) -> float:
    return 0.0 if scale == 0 else positive("scale", scale)


def _unseen_rate(name: str, tests: int | None) -> float:
    if tests is None:
        raise ArgumentError(f"A block has a rate of 0, so {name} is needed (equation 12).")
    return 1 / (math.e * whole(name, tests))
