"""Paths as strata: confidence bounds on the pfd under a profile other than the one tested.

Path i passed nᵢ tests, fails with probability pᵢ, and took mᵢ of M demands in operation. The
bounds assume independent tests, whose numbers were fixed beforehand, and that within a path the
inputs are distributed alike in test and in operation. The idea and the numbered equations are from
W. Ehrenberger, "Operating Experience of Programs and Changing Demand Profile".
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from relbound.errors import ArgumentError
from relbound.models.checks import Floats, per_path, positive, probability, whole

RESERVED = 0.05
"""The share of α that a sampled profile reserves for the case that tests fail."""
_ROUND_UP = 1 + 1e-12
_MAX_EXPONENT = 700.0
"""exp(−x) is negligible at this x, and exp(x) does not yet overflow."""


@dataclass(frozen=True, eq=False)
class Strata:
    """The counts of some paths in test and in operation. Make it with `Strata.of`."""

    tests: Floats
    """The tests on each path, or infinity for a path that is proven correct."""
    demands: Floats
    total: float
    failures: int = 0
    operation_exact: bool = False
    inaccuracy: float = 1.0
    test_inaccuracy: float = 1.0
    alike: Floats | float = 1.0
    """How many paths each entry stands for."""

    @classmethod
    def of(
        cls,
        test_counts: ArrayLike,
        operation_counts: ArrayLike,
        *,
        failures: int = 0,
        proven: ArrayLike = False,
        operation_exact: bool = False,
        inaccuracy: float = 1.0,
        test_inaccuracy: float = 1.0,
    ) -> Self:
        """Make strata from lists with an entry per path. `proven` marks paths that cannot fail.

        The operational counts are a random sample, drawn independently of the tests. With
        `operation_exact` they are the profile itself, and may be probabilities. Each true count
        lies within a factor `inaccuracy` of the one given, or `test_inaccuracy` for the tests.
        """
        tests = per_path("test_counts", test_counts)
        demands = per_path("operation_counts", operation_counts, tests.size)
        if not demands.any():
            raise ArgumentError("operation_counts must not all be 0.")
        if not operation_exact and (demands % 1).any():
            raise ArgumentError(
                "A sample has whole counts. For probabilities, set operation_exact to True."
            )
        marks = np.asarray(proven)
        if marks.dtype != bool or marks.shape not in ((), tests.shape):
            raise ArgumentError("proven must hold True or False for each path.")
        return cls(
            np.where(marks, np.inf, tests),
            demands,
            float(demands.sum()),
            whole("failures", failures, 0),
            operation_exact,
            inaccuracy_factor("inaccuracy", inaccuracy),
            inaccuracy_factor("test_inaccuracy", test_inaccuracy),
        )

    @property
    def untested(self) -> float:
        """The share of the demands that took a path with no test and no proof."""
        return float((self.demands * self.alike)[self.tests == 0].sum()) / self.total

    @cached_property
    def grouped(self) -> "Strata":
        """These strata with one entry for all the paths that have the same two counts."""
        if not isinstance(self.alike, float):
            return self
        matters = (self.demands > 0) & np.isfinite(self.tests)
        tests, demands = self.tests[matters], self.demands[matters]
        base = demands.max(initial=0) + 1
        if (tests.max(initial=0) + 1) * base > 2**53 or (tests % 1).any() or (demands % 1).any():
            return replace(self, tests=tests, demands=demands, alike=np.ones(tests.size))
        keys, alike = np.unique(tests * base + demands, return_counts=True)
        return replace(self, tests=keys // base, demands=keys % base, alike=alike.astype(float))


def inaccuracy_factor(name: str, value: object) -> float:
    if not 1 <= (factor := positive(name, value)) <= 1e6:
        raise ArgumentError(f"{name} must be a factor from 1 to 1e6, such as 1.2, not {value!r}.")
    return factor


@dataclass(frozen=True)
class _WorstCase:
    """The program with the highest pfd in operation, among those that might pass the tests.

    It maximises Σ mᵢpᵢ, subject to −Σ nᵢ·ln(1 − pᵢ) ≤ c. The `budget` c is −ln α. For a Lagrange
    multiplier τ, the solution is pᵢ = max(0, 1 − nᵢ/(τmᵢ)).
    """

    tests: Floats
    demands: Floats
    untested: float
    total: float

    @classmethod
    def of(cls, strata: Strata) -> Self:
        """The worst case of some strata, with every count at the worse end of its inaccuracy."""
        paths = strata.grouped
        tests = paths.tests * paths.alike / paths.test_inaccuracy
        demands = paths.demands * paths.alike * paths.inaccuracy
        tested = tests > 0
        return cls(
            tests[tested], demands[tested], demands[~tested].sum(), paths.total / paths.inaccuracy
        )

    def _excess(self, tau: float) -> Floats:
        return np.maximum(tau * self.demands / self.tests - 1, 0)

    def neg_log_likelihood(self, tau: float) -> float:
        """−ln of the probability that the program passes all the tests."""
        return float((self.tests * np.log1p(self._excess(tau))).sum())

    def failing(self, tau: float) -> float:
        """Σ mᵢpᵢ, the expected number of failing demands."""
        excess = self._excess(tau)
        return self.untested + float((self.demands * excess / (1 + excess)).sum())

    def gain(self, tau: float) -> float:
        """G(τ), the maximum of τ·Σ mᵢpᵢ + Σ nᵢ·ln(1 − pᵢ)."""
        excess = self._excess(tau)
        return tau * self.untested + float((self.tests * (excess - np.log1p(excess))).sum())

    def within(self, budget: float) -> tuple["_WorstCase", float]:
        """The paths that matter within the budget, and a τ at which it is exceeded."""
        if not self.tests.size:
            return self, _MAX_EXPONENT
        ratios = self.tests / self.demands
        tau = float((ratios * np.exp(np.minimum(budget / self.tests, 200))).min()) * _ROUND_UP
        some = ratios <= tau
        return replace(self, tests=self.tests[some], demands=self.demands[some]), tau


def _threshold(is_past: Callable[[float], bool], high: float) -> float:
    """The least number up to `high` for which `is_past` holds, by bisection on its logarithm."""
    low = high * 1e-120
    for _ in range(62):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return high


def _known_profile(worst: _WorstCase, budget: float) -> tuple[float, float]:
    """The bound (c + G(τ))/(τM) for a known profile, and its τ. It is valid for any τ."""
    if not worst.tests.size:
        return worst.untested / worst.total, 1.0
    worst, highest = worst.within(budget)
    tau = _threshold(lambda tau: worst.neg_log_likelihood(tau) >= budget, highest)
    return (budget + worst.gain(tau)) / (tau * worst.total), tau


def _sampled_profile(worst: _WorstCase, budget: float) -> tuple[float, float]:
    """The bound for a sampled profile, and its τ.

    It is the minimum over τ of (1 − exp(−(c + G(τ))/M))/(1 − exp(−τ)). The pᵢ of the sampled
    demands are M independent values from 0 to 1, whose mean is the pfd. Chernoff's bound limits the
    probability that they are this low. For any worse program, that probability times the
    probability of passing the tests is below α.
    """
    worst, highest = worst.within(budget)

    def bound(tau: float) -> float:
        return math.expm1(-(budget + worst.gain(tau)) / worst.total) / math.expm1(-tau)

    def rises(tau: float) -> bool:
        spent = min((budget + worst.gain(tau)) / worst.total, _MAX_EXPONENT)
        return worst.failing(tau) / worst.total * math.expm1(tau) > math.expm1(spent)

    tau = _threshold(rises, min(highest, _MAX_EXPONENT))
    return bound(tau), tau


def _with_failures(worst: _WorstCase, failures: int, alpha: float) -> float:
    """The bound after r failures: max(πᵢ/nᵢ)·χ²(1 − α; 2r + 2)/2, plus the untested share."""
    from scipy.special import gammainccinv

    # The Poisson tail bounds that of unequal trials only for a mean of r + 1 or more.
    mean = max(float(gammainccinv(failures + 1, alpha)), failures + 1)
    max_ratio = float((worst.demands / worst.tests).max(initial=0))
    return (max_ratio * mean + worst.untested) / worst.total


def _solved(strata: Strata, alpha: float) -> tuple[float, float | None]:
    """The bound, and its τ if no test failed."""
    worst, tau = _WorstCase.of(strata), None
    main = alpha if strata.operation_exact else alpha * (1 - RESERVED)
    if not strata.failures:
        solve = _known_profile if strata.operation_exact else _sampled_profile
        pfd, tau = solve(worst, -math.log(main))
    else:
        pfd = _with_failures(worst, strata.failures, main)
        if not strata.operation_exact:
            sample = _WorstCase(np.zeros(0), np.zeros(0), pfd * worst.total, worst.total)
            pfd, _ = _sampled_profile(sample, -math.log(alpha * RESERVED))
    return min(1.0, float(pfd) * _ROUND_UP), tau


def _alpha(confidence: float) -> float:
    return min(1 - probability("confidence", confidence), 1 - 1e-12)


def stratified_pfd(strata: Strata, *, confidence: float = 0.95) -> float:
    """The upper confidence limit on the pfd in operation.

    For a known profile it is the largest Σ πᵢpᵢ for which Π (1 − pᵢ)^nᵢ ≥ α. For a sampled one
    it also allows for the error of the sample, and for the paths that the sample missed.

    >>> strata = Strata.of([29_900, 100], [0.9, 0.1], operation_exact=True)
    >>> f"{stratified_pfd(strata):.5e}"
    '2.95130e-03'
    """
    return _solved(strata, _alpha(confidence))[0]


def worst_path_pfds(strata: Strata, *, confidence: float = 0.95) -> Floats:
    """The pᵢ of the program that attains the bound. They show which paths dominate it."""
    pfd, tau = _solved(strata, _alpha(confidence))
    tests, demands = strata.tests / strata.test_inaccuracy, strata.demands * strata.inaccuracy
    ratios: Floats = np.divide(tests, demands, out=np.full(tests.size, np.inf), where=demands > 0)
    if tau is not None:
        return np.maximum(1 - ratios / tau, 0)
    pfds: Floats = (ratios == 0).astype(np.float64)
    if math.isfinite(least := ratios[ratios > 0].min(initial=np.inf)):
        least_tested = ratios == least
        share = (strata.demands * strata.alike)[least_tested].sum() / strata.total
        pfds[least_tested] = min(1.0, max(0.0, pfd - strata.untested) / share)
    return pfds


def ehrenberger_pfd(strata: Strata, *, confidence: float = 0.95) -> float:
    """Ehrenberger's combined bound Σ πᵢ²·(−ln α/nᵢ), times Δ⁴ and the tests' Δ (equations 3, 5, 6).

    It does not hold at its stated confidence once the profile changes. Each pᵢ is capped at 1,
    and an untested path adds its whole πᵢ.

    >>> strata = Strata.of([29_900, 100], [0.9, 0.1], operation_exact=True)
    >>> f"{ehrenberger_pfd(strata):.5e}"
    '3.80729e-04'
    """
    if strata.failures:
        raise ArgumentError("Ehrenberger's combined bound needs tests of which none failed.")
    paths, budget = strata.grouped, -math.log(_alpha(confidence))
    shares, pfds = paths.demands / paths.total, np.minimum(budget / np.maximum(paths.tests, 1), 1)
    parts = np.where(paths.tests == 0, shares, shares**2 * pfds)
    return min(
        1.0, float((parts * paths.alike).sum()) * paths.inaccuracy**4 * paths.test_inaccuracy
    )


def sequence_pfd(parts: Sequence[Strata], *, confidence: float = 0.95) -> float:
    """The bound for parts that every demand passes through, and that fail independently (R12).

    With known profiles, no failure and no untested path it is the largest of their bounds. It is
    higher only where paths have so few tests that the worst program spreads its faults over
    several parts. In every other case α is split, and the bounds are added.
    """
    if not parts:
        raise ArgumentError("Name at least one part.")
    alpha = _alpha(confidence)
    if any(part.failures or part.untested or not part.operation_exact for part in parts):
        return min(1.0, math.fsum(_solved(part, alpha / len(parts))[0] for part in parts))
    each = [_WorstCase.of(part) for part in parts]
    tests = np.concatenate([worst.tests for worst in each])
    shares = np.concatenate([worst.demands / worst.total for worst in each])
    mean, _ = _known_profile(_WorstCase(tests, shares, 0.0, len(parts)), -math.log(alpha))
    spread = 1.0 if mean >= 1 else -math.expm1(len(parts) * math.log1p(-mean))
    return max(spread, *(_solved(part, alpha)[0] for part in parts))
