"""The evidence of a test profile and an operational profile, and their scale factor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from relbound.errors import listed
from relbound.evidence.maximum import MaxScale
from relbound.evidence.module_counts import ModuleCounts, module_counts
from relbound.evidence.pragmas import Limits
from relbound.evidence.values import Evidence
from relbound.findings import Finding
from relbound.models.checks import Floats
from relbound.models.rescaling import block_ratios, length_weighted_mean, scale_factor
from relbound.models.uncertainty import Sample, scale_limits


def _sample(evidence: Evidence) -> Sample:
    counts = evidence.counts
    totals, most = counts.total.astype(np.float64), counts.most.astype(np.float64)
    return Sample(counts.tests, totals, most, evidence.subject.reset_every)


@dataclass(frozen=True)
class Pair:
    """The evidence of a test and an operational profile, on the same blocks in the same order."""

    test: Evidence
    operation: Evidence
    scope: str
    """The profile whose program defines the blocks."""
    outside: tuple[str, ...]
    """The functions that only the other profile's program has."""
    modules: tuple[Evidence, ...] = ()
    remarks: tuple[Finding, ...] = ()
    execution: Limits = field(default_factory=Limits)
    """How often the code of the test profile can run."""

    @cached_property
    def _of_modules(self) -> list[ModuleCounts]:
        return [module_counts(module, self.test, self.operation) for module in self.modules]

    @cached_property
    def module_counts(self) -> Floats:
        return sum((module.counts for module in self._of_modules), np.zeros(self.lengths.size))

    @property
    def is_rescaled(self) -> bool:
        """Whether S can be other than 1."""
        return not self.is_same or bool(self.modules)

    def value_after(self, tests: int) -> float:
        """S after another number of tests, with the test rates and module tests unchanged."""
        untested = self.test.counts.total + self.module_counts == 0
        rates = self.test.counts.total / self.test.counts.tests + self.module_counts / tests
        operation = _sample(self.operation)
        unseen = (operation.counts == 0) & (self.test.counts.total == 0)
        floor = 1 / (math.e * (tests if self.is_same else operation.tests))
        ratios = np.where(unseen, floor, operation.rates) / np.where(
            untested, 1 / (math.e * tests), rates
        )
        return length_weighted_mean(self.lengths, ratios)

    @property
    def is_same(self) -> bool:
        return self.test.profile == self.operation.profile

    @cached_property
    def lengths(self) -> Floats:
        return self.test.subject.lengths

    @cached_property
    def ratios(self) -> Floats:
        test, operation = _sample(self.test), _sample(self.operation)
        return block_ratios(
            test.rates,
            operation.rates,
            tests=test.tests,
            operation_tests=operation.tests,
            module_counts=self.module_counts,
        )

    @cached_property
    def value(self) -> float:
        """The scale factor S."""
        return length_weighted_mean(self.lengths, self.ratios)

    @cached_property
    def shares(self) -> Floats:
        """Each block's share of S."""
        parts = self.lengths * self.ratios
        return parts / (math.fsum(parts) or 1.0)

    @property
    def untested_share(self) -> float:
        return min(1.0, math.fsum(self.shares[self.test.counts.total + self.module_counts == 0]))

    @property
    def by_tests_hit(self) -> float | None:
        """S for faults that fail at most once per test, however often their block runs."""
        if self.test.source.totals_only or self.operation.source.totals_only:
            return None
        test, operation = self.test.counts, self.operation.counts
        return scale_factor(
            self.lengths,
            test.hit / test.tests,
            operation.hit / operation.tests,
            tests=test.tests,
            operation_tests=operation.tests,
            module_counts=self.module_counts,
        )

    @cached_property
    def maximum(self) -> MaxScale:
        return MaxScale(self.test, self.module_counts, self.execution.maxima)

    def findings(self) -> Iterator[Finding]:
        yield from (*self.test.findings(), *self.operation.findings(), *self.remarks)
        yield from self.execution.dropped
        if self.modules:
            names = listed(module.profile for module in self.modules)
            yield Finding(
                "module-tests-used",
                f"The module tests of {names} add to the tests. --no-modules leaves them out.",
            )
            yield from (finding for module in self._of_modules for finding in module.findings)
        if self.outside:
            yield Finding(
                "code-out-of-scope",
                f"The figures are for the code of '{self.scope}', not for "
                f"{listed(self.outside, 6)}.",
            )
        if self.test.subject.unit != "blocks" and not self.is_same:
            yield Finding(
                "code-not-verified",
                "Counts from other tools cannot prove that both profiles ran the same code.",
            )

    def limits(
        self, confidence: float, *, operation_exact: bool = False
    ) -> tuple[float, float] | tuple[None, None]:
        """Confidence limits on S. Imported totals give none: they lack the counts per test."""
        if not self.is_rescaled:
            return 1.0, 1.0
        if self.test.source.totals_only or (
            self.operation.source.totals_only and not operation_exact
        ):
            return None, None
        lower, upper = scale_limits(
            self.lengths,
            _sample(self.test),
            _sample(self.operation),
            confidence=confidence,
            operation_exact=operation_exact,
            module_counts=self.module_counts,
        )
        return min(lower, self.value), max(min(upper, 1.0) if self.is_same else upper, self.value)
