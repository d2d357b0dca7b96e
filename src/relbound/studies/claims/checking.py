"""`plan` and `check`: says what each claim lacks, runs it, and judges the claim."""

from collections.abc import Sequence
from itertools import count

from msgspec import Struct, structs

from relbound.campaign.workers.pool import Pool
from relbound.evidence.claims import (
    ClaimRecord,
    Plan,
    PlannedTests,
    failures_to_rerun,
    record_claims,
    save_records,
    stored_records,
)
from relbound.evidence.matching import is_other_build
from relbound.evidence.store import Campaign
from relbound.methods.claims import CheckReport, Judgement
from relbound.methods.table import METHODS
from relbound.studies import running
from relbound.studies.claims import mutants
from relbound.studies.claims.planning import planned
from relbound.studies.claims.validation import chosen_claims
from relbound.studies.independence import examine_stored
from relbound.studies.workspace import MAX_TESTS, Progress, Workspace

MAX_PLANNED_TESTS = 10**12
"""`check` does not start on a plan of more tests than this."""
_MAX_DOUBLINGS = 4
_ROOM = 10
"""A run to a number of demands gives up at this many times the tests that its plan expects."""
_COVERAGE_SHARE = 10
"""The default number of tests, over this, is the most that are run again for their coverage."""


class ClaimPlan(Struct, frozen=True):
    """What a claim needs. Each dict has an entry for each profile."""

    method: str
    tests: dict[str, int]
    """The tests in all. Where the plan fixes a number of demands, this is an estimate."""
    demands: dict[str, int]
    """The demands in all, for the profiles that run to a number of demands."""
    missing: dict[str, int]
    """About how many of the tests have still to run."""
    seconds: float
    """About how long those will take, with as many workers as were asked for."""
    reason: str | None
    """Why no number of tests would meet the claim."""
    has_failed: bool = False
    """Whether tests of this code have already failed the claim, so that `check` runs no more."""
    mutant_tests: dict[str, int] = {}
    missing_mutant_tests: dict[str, int] = {}
    """The tests to measure the mutants on, in all and still to run, if the method needs them."""


class PlanReport(Struct, frozen=True):
    claims: dict[str, ClaimPlan]


def plan(
    workspace: Workspace, names: Sequence[str] | None, pool: Pool, progress: Progress | None
) -> PlanReport:
    chosen, found = chosen_claims(workspace, names), {}
    records = record_claims(workspace.store, workspace)
    for name in chosen:
        record = planned(workspace, name, records[name], pool, progress)
        assert record.plan
        needs, rates = record.plan.profiles, record.plan.seconds_per_test
        missing = {each: _Stream(workspace, record, each).missing(needs[each]) for each in needs}
        seconds = sum(tests * rates.get(each, 0) for each, tests in missing.items())
        wanted, rates = _mutant_tests(record.plan), record.plan.seconds_per_mutant_test
        done = {n: kills.tests for n, kills in mutants.stored(workspace).items()} if wanted else {}
        unmeasured = {each: max(0, tests - done.get(each, 0)) for each, tests in wanted.items()}
        seconds += sum(tests * rates.get(each, 0) for each, tests in unmeasured.items())
        found[name] = ClaimPlan(
            method=record.claim.method,
            tests={each: need.tests for each, need in needs.items()},
            demands={each: need.demands for each, need in needs.items() if need.demands},
            missing=missing,
            seconds=seconds / pool.size,
            reason=record.plan.reason,
            has_failed=_judged(workspace, name).has_failed,
            mutant_tests=wanted,
            missing_mutant_tests=unmeasured,
        )
    return PlanReport(found)


def _mutant_tests(plan: Plan, doublings: int = 0) -> dict[str, int]:
    needs = plan.profiles.items()
    return {name: need.mutant_tests << doublings for name, need in needs if need.mutant_tests}


def check(
    workspace: Workspace, names: Sequence[str] | None, pool: Pool | None, progress: Progress | None
) -> CheckReport:
    """Without a pool, nothing is run."""
    chosen = chosen_claims(workspace, names)
    records = record_claims(workspace.store, workspace)
    if pool:
        for (profile, seed, plain), tests in failures_to_rerun(workspace.selection()).items():
            wanted = workspace.target_of(profile).profile(profile, seed)
            running.run(workspace, [(wanted, tests)], pool, progress, plain=plain)
        # Every plan is fixed before any claim's tests run, since claims may share profiles.
        for name in chosen:
            records[name] = planned(workspace, name, records[name], pool, progress)
        for name in chosen:
            _run_plan(workspace, name, records[name], pool, progress)
    examine_stored(workspace, pool)
    mutants.record_config(workspace)
    selection, verdicts = workspace.selection(), {}
    for name in chosen:
        judgement = Judgement(selection, name, records)
        verdicts[name] = judgement.verdict
        if rejection := judgement.rejection:
            record = structs.replace(
                records[name], rejections=(*records[name].rejections, rejection)
            )
            save_records(workspace.store, {name: record})
    return CheckReport(all(verdict.met for verdict in verdicts.values()), verdicts)


def _run_plan(
    workspace: Workspace, name: str, record: ClaimRecord, pool: Pool, progress: Progress | None
) -> None:
    """Run what a plan lacks. A figure that has no confidence to wear away may get more tests."""
    assert record.plan
    needs = record.plan.profiles.values()
    if sum(need.tests + (need.mutant_tests or 0) for need in needs) > MAX_PLANNED_TESTS:
        return
    if _judged(workspace, name).has_failed:
        return
    for doublings in range(_MAX_DOUBLINGS + 1):
        for profile, need in record.plan.profiles.items():
            more = PlannedTests(need.tests << doublings, need.demands and need.demands << doublings)
            _Stream(workspace, record, profile).run(more, pool, progress)
            _Stream(workspace, record, profile).measure_coverage(pool, progress)
        if record.claim.confidence is not None:
            return
        if (wanted := _mutant_tests(record.plan, doublings)) and not (
            _judged(workspace, name).has_failed
        ):
            mutants.measure(workspace, wanted, pool, progress)
        if not _judged(workspace, name).may_improve:
            return


def _judged(workspace: Workspace, name: str) -> Judgement:
    return Judgement(workspace.selection(), name, stored_records(workspace.store))


class _Stream:
    """The seed under which a claim's profile gets its missing tests, and what it has so far.

    The tests run in the plain build, unless the claim's method needs their counts.
    """

    def __init__(self, workspace: Workspace, record: ClaimRecord, name: str) -> None:
        self._workspace, self._name, self._mode = workspace, name, record.claim.failure_mode or ""
        every = workspace.store.campaigns()
        stored = [campaign for campaign in every if campaign.profile == name]
        self._source = source = workspace.source_of(name)
        subject = workspace.main.subject
        before = [campaign for campaign in every if is_other_build(campaign.subject, subject)]
        # Once any of the claim's profiles has led to a fix, no seed from before is fresh evidence.
        has_failed = any(c.failures and c.profile in (name, *record.tested) for c in before)
        used = {c.seed for c in before if has_failed and c.profile == name}
        is_seeded = source is not None and source.traits.seeded
        self._seed = next(seed for seed in count() if seed not in used) if is_seeded else 0
        self._is_plain = not METHODS[record.claim.method].uses_counts
        current = [
            campaign
            for campaign in stored
            if source is None or campaign.continues(subject, source)
            if not (is_seeded and campaign.seed in used)
        ]
        # The method counts the tests of other seeds in any build that it can use.
        builds = (
            (c.plain if c.seed == self._seed else c) if self._is_plain else c.instrumented
            for c in current
        )
        self._current: list[Campaign] = [campaign for campaign in builds if campaign]

    def _have(self, need: PlannedTests, campaigns: Sequence[Campaign]) -> int:
        counts = (campaign.counts for campaign in campaigns)
        return sum(each.demands(self._mode) if need.demands else each.tests for each in counts)

    def missing(self, need: PlannedTests) -> int:
        wanted = need.demands or need.tests
        return -(-max(0, wanted - self._have(need, self._current)) * need.tests // max(1, wanted))

    def run(self, need: PlannedTests, pool: Pool, progress: Progress | None) -> None:
        if self._source is None or not (self.missing(need) or not self._current):
            return
        others = [campaign for campaign in self._current if campaign.seed != self._seed]
        lacking = max(1, (need.demands or need.tests) - self._have(need, others))
        profile = self._workspace.main.profile(self._name, self._seed)
        demands = (self._mode, lacking) if need.demands and not profile.size else None
        tests = min(_ROOM * need.tests + 1000, MAX_TESTS) if demands else lacking
        running.run(
            self._workspace,
            [(profile, tests)],
            pool,
            progress,
            demands=demands,
            expected_tests=need.tests,
            plain=self._is_plain,
        )

    def measure_coverage(self, pool: Pool, progress: Progress | None) -> None:
        """Run the first plain tests with probes too, so that a report can say what they reach."""
        built = self._workspace.main
        for campaign in self._current:
            if campaign.is_plain:
                tests = min(campaign.counts.tests, built.tests(None) // _COVERAGE_SHARE)
                profile = built.profile(self._name, campaign.seed)
                stored = self._workspace.store.resume(
                    self._name, campaign.seed, built.subject, profile.source
                )
                if stored.counts.tests < tests:
                    running.run(self._workspace, [(profile, tests)], pool, progress)
