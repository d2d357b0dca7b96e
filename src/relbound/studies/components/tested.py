"""The reliability of each function, from the stored tests that ran it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from relbound.errors import counted
from relbound.evidence.added_tests import independent_tests
from relbound.evidence.calls import CallCounts, block_ranges
from relbound.evidence.selection import Selection
from relbound.evidence.values import Evidence
from relbound.findings import Finding
from relbound.models.checks import Floats
from relbound.studies.components.ratings import Rating
from relbound.studies.components.results import Origin

_LONGER = 2
"""A call is longer than a test if it runs more than this many times the function's blocks."""


@dataclass(frozen=True)
class Trials:
    """The tests of one module or profile, on the blocks of the profile that is estimated."""

    evidence: Evidence
    share: float
    """The share of the tests that count as independent and as fresh."""
    failures: int
    members: tuple[Evidence, ...]
    """The evidence of each profile, if several are pooled."""

    @classmethod
    def of(cls, selection: Selection, evidence: Evidence) -> "Trials":
        kept, failures = 0.0, 0
        members = tuple(map(selection.evidence, selection.members(evidence.profile)))
        for member in members:
            fresh = selection.history.fresh_trials(selection.campaigns(member.profile))
            kept += independent_tests(member) * fresh.tests / member.counts.tests
            failures += max(fresh.failures, member.failures)
            failures += selection.uncounted_failures(member.profile)
        return cls(evidence, kept / evidence.counts.tests, failures, members)

    @property
    def origin(self) -> Origin:
        return "module-tests" if self.evidence.subject.is_module else "tests"

    def reaching(self, blocks: slice) -> int:
        """The number of tests that ran a function."""
        counts = self.evidence.counts
        if self.evidence.source.totals_only:
            return min(int(counts.total[blocks.start]), counts.tests)
        return int(counts.hit[blocks].max())

    def findings(self) -> Iterator[Finding]:
        evidence = self.evidence
        yield from evidence.findings()
        if self.share < 1:
            tests = evidence.counts.tests
            kept = max(int(tests * self.share), 1)
            said = f"The {counted(tests, 'test')} of '{evidence.profile}' count as {kept:,}."
            is_module = evidence.subject.is_module
            yield Finding("module-tests-discounted" if is_module else "tests-discounted", said)


@dataclass(frozen=True)
class TestedFunction:
    rating: Rating
    sources: tuple[Trials, ...]
    untested: NDArray[np.intp]
    """The blocks, by their index in the function, that the profile ran and the tests did not."""
    length: float
    """The number of tests that one call counts as."""


def tested_functions(
    profile: Evidence, calls: CallCounts, every: Sequence[Trials], confidence: float
) -> dict[int, TestedFunction]:
    """Rate each function that some of the tests ran.

    A test counts once for a function, however often it calls it, and its failure counts against
    every function that it may have run. The rating then applies to each call. All this errs low.
    """
    program, total = profile.subject.program, profile.counts.total.astype(np.float64)
    found = {}
    for index, blocks in enumerate(block_ranges(program)):
        if not (sources := _best(program.functions[index].name, blocks, every)):
            continue
        reaching = [source.reaching(blocks) for source in sources]
        tests = sum(max(int(n * s.share), 1) for s, n in zip(sources, reaching, strict=True))
        failures = sum(min(s.failures, n) for s, n in zip(sources, reaching, strict=True))
        rating = Rating.of_tests(sources[0].origin, tests, min(failures, tests), confidence)
        run: Floats = np.sum([s.evidence.counts.total[blocks] for s in sources], 0, np.float64)
        per_call = total[blocks].sum() / max(calls.calls[index], 1)
        length = float(per_call / (run.sum() / sum(reaching)))
        if length > _LONGER:
            rating = replace(rating, reliability=float(np.nextafter(rating.reliability**length, 0)))
        untested = np.flatnonzero((total[blocks] > 0) & (run == 0))
        found[index] = TestedFunction(rating, sources, untested, length if length > _LONGER else 1)
    return found


def _best(name: str, blocks: slice, every: Sequence[Trials]) -> tuple[Trials, ...]:
    """A function's own module tests, or else the others that ran it, or else a profile's tests."""
    reaching = [source for source in every if source.reaching(blocks)]
    modules = [source for source in reaching if source.origin == "module-tests"]
    direct = [m for m in modules if m.evidence.subject.setup.get("target.entry") == name]
    return tuple(direct or modules or reaching)
