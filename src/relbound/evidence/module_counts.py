"""How many of the executions in module tests count as evidence."""

from typing import NamedTuple

import numpy as np

from relbound.errors import counted
from relbound.evidence.values import Evidence
from relbound.findings import Finding
from relbound.models.checks import Floats

_OVER_MAXIMUM = 2
_OVER_MEAN = 10
"""Executions are bunched if a module test has this many times those of a demand."""
_WITHOUT_DEMANDS = 100
"""The same limit for a block that no demand ran, and whose executions have no known maximum."""


class ModuleCounts(NamedTuple):
    counts: Floats
    findings: tuple[Finding, ...] = ()


def module_counts(module: Evidence, test: Evidence, operation: Evidence) -> ModuleCounts:
    """The executions of each block that a module's distinct, independent tests support.

    A fault may fail only once in a test, however often its block runs. So a module test that runs
    a block far more often than a demand does is credited with the executions of one demand.
    """
    counts, name = module.counts.total.astype(np.float64), module.profile
    if module.subject.is_imported:
        return ModuleCounts(counts)
    findings, hit = [*module.source.findings(name)], module.counts.hit.astype(np.float64)
    usual, limit = _per_demand(test, operation)
    if (is_bunched := (counts > hit * limit) & (test.subject.lengths > 0)).any():
        longest = int((counts / np.maximum(hit, 1))[is_bunched].max())
        findings.append(
            Finding(
                "module-tests-bunched",
                f"The module tests '{name}' bunch their executions into few tests: they run "
                f"{counted(int(is_bunched.sum()), 'block')} up to {longest:,} times in a test, far "
                "more often than a demand does. Each test counts there as one demand.",
            )
        )
        counts = np.where(is_bunched, hit * usual, counts)
    tests, independence = module.counts.tests, module.independence
    if independence and (independence.dependence or independence.is_pool):
        is_listed = independence.is_pool and not independence.dependence
        kept = min(tests, independence.distinct) if is_listed else independence.effective_of(tests)
        findings += module.independence_findings()
        said = f"The {tests:,} module tests of '{name}' count as {kept:,}."
        findings.append(Finding("module-tests-discounted", said))
        # A block that ran at all was run by one test at least.
        counts *= np.maximum(kept / tests, 1 / np.maximum(hit, 1))
    return ModuleCounts(counts, tuple(findings))


def _per_demand(test: Evidence, operation: Evidence) -> tuple[Floats, Floats]:
    """Each block's executions in a demand that runs it, and the most that a module test may have.

    They come from operation, or else from the tests, or else from the code.
    """
    usual = np.ones(test.counts.total.size)
    limit = np.full(usual.size, float(_WITHOUT_DEMANDS))
    if not test.subject.is_imported:
        most = test.subject.maxima.per_test
        limit = np.where(
            np.isfinite(most) & (most > 0), np.minimum(_OVER_MAXIMUM * most, limit), limit
        )
    for evidence in (test, operation):
        counts, total = evidence.counts, evidence.counts.total.astype(np.float64)
        if evidence.source.totals_only:
            mean = np.maximum(total / counts.tests, 1)
            allowed = _OVER_MEAN * mean
        else:
            mean = total / np.maximum(counts.hit, 1)
            allowed = np.minimum(_OVER_MEAN * mean, _OVER_MAXIMUM * counts.most.astype(np.float64))
        usual, limit = np.where(total > 0, mean, usual), np.where(total > 0, allowed, limit)
    return usual, limit
