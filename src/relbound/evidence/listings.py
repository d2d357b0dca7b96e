"""The results of `relbound blocks` and `relbound failures` for one profile."""

import math
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct, field

from relbound.evidence.mode_counts import ModeSummary, summaries
from relbound.evidence.selection import Selection
from relbound.evidence.store import Campaign
from relbound.evidence.values import Evidence, Failure
from relbound.findings import WithFindings, distinct
from relbound.program import LeftOut

Build = Literal["instrumented", "plain"]


class BlockCounts(Struct, frozen=True):
    id: str
    file: str
    function: str
    line: int
    lines: tuple[int, ...]
    length: int
    count: int
    tests_hit: int | None
    max_per_test: int | None
    """`tests_hit` and `max_per_test` are None for imported totals."""
    q_max: float | None
    """The maximum executions per test that the code allows, if it is known."""
    operand_of: str | None = None
    """For a conditionally evaluated operand, the id of the block that evaluates it.

    An operand is on `line`. It has no `lines`, since no statement starts in it.
    """
    reached_by: tuple[str, ...] = ()
    """The failure modes of which some demand ran the block, and returned."""


class BlockPlace(Struct, frozen=True):
    id: str
    file: str
    function: str
    line: int
    is_branch: bool
    """Whether it is an operand, or an absent `else` or `default`, on the line of its decision."""


class BlocksReport(WithFindings, frozen=True):
    profile: str
    tests: int
    failures: int
    blocks: tuple[BlockCounts, ...]
    left_out: tuple[LeftOut, ...]
    modes: dict[str, ModeSummary] = field(default_factory=dict)

    def rate(self, block: BlockCounts) -> float:
        """A block's executions per test."""
        return block.count / self.tests


class FailedTest(Struct, frozen=True):
    seed: int
    test: int
    kind: str
    detail: str
    inputs: dict[str, object]
    """The inputs by name. With target.cycles, each is a list with an item for each cycle."""
    builds: tuple[Build, ...] = ("instrumented",)
    """The builds in which it failed."""


class FixedFault(Struct, frozen=True):
    """A fault that tests found in earlier code. One change that fixes several counts as one."""

    profile: str
    first: FailedTest
    """The test that first detected the fault."""
    failures: int
    """The number of tests that failed before the change and passed after it."""
    change: str


class FailuresReport(WithFindings, frozen=True):
    profile: str
    tests: int
    failures: int
    listed: tuple[FailedTest, ...]
    fixed_faults: tuple[FixedFault, ...]


def list_blocks(selection: Selection, profile: str) -> BlocksReport:
    selection = selection.instrumented
    selection.check_blocks(profile)
    evidence = selection.evidence(profile)
    subject, program = evidence.subject, evidence.subject.program
    sums = evidence.counts.stacked().T.tolist()
    if evidence.source.totals_only:
        sums = [[total, None, None] for total, _, _ in sums]
    known = selection.limits(subject)
    limits = known.maxima.rates.tolist() if known.maxima else [math.inf] * program.size
    ids = [name for name, _, _ in program.blocks()]
    hosts = {ids[operand]: ids[host] for operand, host in program.hosts()}
    modes = evidence.counts.modes
    blocks = tuple(
        BlockCounts(
            name,
            block.file,
            function.name,
            block.lines[0] if block.is_operand else block.line,
            block.statement_lines,
            block.length,
            count=total,
            tests_hit=hit,
            max_per_test=most,
            q_max=None if math.isinf(limit) else limit,
            operand_of=hosts.get(name),
            reached_by=tuple(mode for mode, counts in modes.items() if counts.reached[at]),
        )
        for at, ((name, function, block), (total, hit, most), limit) in enumerate(
            zip(program.blocks(), sums, limits, strict=True)
        )
    )
    return BlocksReport(
        profile,
        evidence.counts.tests,
        evidence.failures,
        blocks,
        program.left_out,
        summaries(modes),
        findings=distinct(evidence.findings(), known.dropped, [known.assumed]),
    )


def without_demands(evidence: Evidence, mode: str) -> tuple[BlockPlace, ...]:
    """The blocks that no demand of a mode has run, except those that are declared unreachable."""
    if (counts := evidence.counts.modes.get(mode)) is None or not evidence.instrumented_tests:
        return ()
    program = evidence.subject.program
    unreachable = set(program.with_their_operands(evidence.subject.stated.unreachable))
    return tuple(
        BlockPlace(
            name,
            block.file,
            function.name,
            min(block.lines, default=block.line),
            not block.statement_lines,
        )
        for at, (name, function, block) in enumerate(program.blocks())
        if not counts.reached[at] and at not in unreachable
    )


def list_failures(selection: Selection, profile: str, limit: int) -> FailuresReport:
    evidence, found = selection.evidence(profile), list[FailedTest]()
    for campaign in selection.campaigns(profile):
        failures = selection.store.failures(campaign, limit - len(found))
        found += _failed_tests(selection, campaign, failures)
    return FailuresReport(
        profile,
        evidence.counts.tests,
        evidence.failures,
        tuple(found),
        fixed_faults(selection, [profile]),
        findings=distinct(
            evidence.subject.findings(),
            evidence.source.findings(profile),
            (remark for remark in evidence.remarks if remark.id == "builds-differ"),
            [selection.known_failures(evidence.subject).set_aside],
        ),
    )


def fixed_faults(selection: Selection, profiles: Sequence[str]) -> tuple[FixedFault, ...]:
    """The faults that tests of these profiles found in earlier code, and that are now fixed."""
    current = [campaign for name in profiles for campaign in selection.campaigns(name)]
    found = []
    for fixes in selection.history.faults(current):
        first = min(fixes, key=lambda fix: fix.tests[0])
        campaign, failures = first.campaign, sum(len(fix.tests) for fix in fixes)
        failure = selection.store.failure(campaign, first.tests[0])
        (test,) = _failed_tests(selection, campaign, [failure])
        found.append(FixedFault(campaign.profile, test, failures, first.change))
    return tuple(found)


def _failed_tests(
    selection: Selection, campaign: Campaign, failures: Sequence[Failure]
) -> list[FailedTest]:
    by_build: dict[Build, set[int]] = {
        "plain" if build.is_plain else "instrumented": selection.store.failed_tests(build)
        for build in (campaign.builds if failures else ())
    }
    return [
        FailedTest(
            campaign.seed,
            failure.test,
            failure.kind,
            failure.detail,
            campaign.subject.inputs_of(failure),
            tuple(name for name, failed in by_build.items() if failure.test in failed),
        )
        for failure in failures
    ]
