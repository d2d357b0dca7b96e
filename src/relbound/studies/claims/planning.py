"""Plans a claim's tests from a pilot run, which is no part of the evidence.

The pilot runs into a results file of its own, under a seed of its own. Only its failures are kept.
"""

import copy
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from msgspec import Struct, structs

from relbound.campaign.job import Task
from relbound.campaign.workers.pool import Pool
from relbound.config.schema import Claim
from relbound.errors import CampaignError, DataError
from relbound.evidence.claims import ClaimRecord, Plan, PlannedTests, save_records
from relbound.evidence.mutants import copy_mutants
from relbound.evidence.store import RESULTS_NAME, Store
from relbound.methods.claims import evaluation_of
from relbound.methods.table import METHODS
from relbound.studies import running
from relbound.studies.claims import mutants
from relbound.studies.workspace import Progress, Workspace

PILOT_SEED = 999_999_999
_MIN_PILOT, _MAX_PILOT_DEMANDS = 100, 2000
_MAX_TIMED = 20_000


class Pilot(Struct, frozen=True):
    """What a pilot run is asked for."""

    tests: int
    demands: tuple[str, int] | None
    plain: bool


def needs_sample(claim: Claim) -> bool:
    """Whether the claim needs a sample of operation, besides its tests."""
    has_mode = claim.failure_mode is not None
    is_needed = METHODS[claim.method].needs_operation_sample(has_failure_mode=has_mode)
    return is_needed and claim.operation not in claim.test


def planned(
    workspace: Workspace, name: str, record: ClaimRecord, pool: Pool, progress: Progress | None
) -> ClaimRecord:
    """The record with its plan. A plan stands until the claim, the code or the setup changes.

    The mutants are measured into the results, since their rates are no outcome of a test. A plan on
    them is made again if [mutants] has changed, or if it found no way to meet the claim.
    """
    claim, old = record.claim, record.current_plan
    settings = workspace.mutant_settings if METHODS[claim.method].uses_mutants else None
    if old and not (settings and (old.reason or old.mutant_settings != settings)):
        return record
    profiles = [*claim.test, *([claim.operation] if needs_sample(claim) else [])]
    runnable = [each for each in profiles if _can_run(workspace, each)]
    with _scratch(workspace) as scratch:
        if settings:
            mutants.measure(workspace, dict.fromkeys(profiles), pool, progress)
            copy_mutants(workspace.store, scratch.store)
        for each in runnable:
            _run_pilot(workspace, scratch, each, _pilot_of(workspace, claim, each), pool, progress)
        selection = (
            scratch if runnable == profiles else _with_imports(workspace, scratch)
        ).selection()
        evaluation = evaluation_of(selection, claim)
        method, options = METHODS[claim.method], evaluation.options[claim.method]
        found = method.plan(method.asked(evaluation.question), options, claim.allowed_failures)
        sizes = {each: selection.evidence(each).counts.tests for each in runnable}
    needs = {} if isinstance(found, str) else dict(found)
    if needs and claim.operation in runnable and needs_sample(claim):
        needs.setdefault(claim.operation, PlannedTests(sizes[claim.operation]))
    seconds = {
        each: _seconds_per_test(workspace, each, sizes[each], pool, plain=not method.uses_counts)
        for each in runnable
    }
    mutant_seconds = {
        each: mutants.seconds_per_test(workspace, kills, pool)
        for each, kills in (mutants.stored(workspace) if settings else {}).items()
        if each in needs and (needs[each].mutant_tests or 0) > kills.tests
    }
    reason = found if isinstance(found, str) else None
    plan = Plan(record.conditions, needs, seconds, reason, settings, mutant_seconds)
    save_records(workspace.store, {name: (record := structs.replace(record, plan=plan))})
    return record


def _can_run(workspace: Workspace, name: str) -> bool:
    source = workspace.source_of(name)
    return source is not None and source.can_run


def _pilot_of(workspace: Workspace, claim: Claim, name: str) -> Pilot:
    """A pilot has about a tenth of the demands that a black-box claim would need."""
    default, plain = workspace.main.tests(None), not METHODS[claim.method].uses_counts
    tenth = max(_MIN_PILOT, math.ceil(-math.log1p(-(claim.confidence or 0.95)) / claim.pfd / 10))
    if name not in claim.test:
        return Pilot(default, None, plain)
    if claim.failure_mode:
        return Pilot(default, (claim.failure_mode, min(tenth, _MAX_PILOT_DEMANDS)), plain)
    uses_counts = METHODS[claim.method].needs_operation_sample(has_failure_mode=False)
    return Pilot(min(10 * tenth, default) if uses_counts else min(tenth, _MAX_TIMED), None, plain)


@contextmanager
def _scratch(workspace: Workspace) -> Iterator[Workspace]:
    """The same project with an empty results file."""
    assert workspace.main  # so that the copy shares the build
    with tempfile.TemporaryDirectory(prefix="relbound-pilot-") as folder:
        scratch = copy.copy(workspace)
        scratch.store, scratch.claims = Store(Path(folder) / RESULTS_NAME), {}
        yield scratch


def _with_imports(workspace: Workspace, scratch: Workspace) -> Workspace:
    """Copy the imported profiles into a pilot's results, since they cannot be run."""
    store = workspace.store
    for campaign in store.campaigns():
        if campaign.subject.is_imported:
            empty = scratch.store.resume(
                campaign.profile, campaign.seed, campaign.subject, campaign.source
            )
            paths, sources = store.paths(campaign), store.sources(campaign)
            scratch.store.extend(
                empty, campaign.counts, (), sources, paths=paths, path_rule=campaign.path_rule
            )
    return scratch


def _run_pilot(
    workspace: Workspace,
    scratch: Workspace,
    name: str,
    pilot: Pilot,
    pool: Pool,
    progress: Progress | None,
) -> None:
    """Run one profile's pilot. The tests up to its last failure are run into the results too."""
    profile = workspace.main.profile(name, PILOT_SEED)
    demands = None if profile.size else pilot.demands

    def report(_: str, done: int, total: int) -> None:
        if progress:
            progress(f"pilot of {name}", done, total)

    def keep_failures() -> None:
        for campaign in scratch.store.campaigns(missing_ok=True):
            if campaign.profile == name and campaign.failures:
                last = max(scratch.store.failed_tests(campaign))
                running.run(workspace, [(profile, last + 1)], pool, None, plain=pilot.plain)

    try:
        running.run(
            scratch, [(profile, pilot.tests)], pool, report, demands=demands, plain=pilot.plain
        )
    except (CampaignError, DataError):
        pool.abandon()
        with suppress(CampaignError, DataError):
            keep_failures()
        raise
    with suppress(CampaignError):  # it is raised if the only test of a campaign fails
        keep_failures()


def _seconds_per_test(
    workspace: Workspace, name: str, tests: int, pool: Pool, *, plain: bool
) -> float:
    """The time that one worker takes, without the time that it takes to start."""
    built = workspace.main
    job = built.campaign_job(built.profile(name, PILOT_SEED), plain=plain)
    outcome = pool.run_task(job, Task(0, max(1, min(tests // 4, _MAX_TIMED))))
    return outcome.seconds / outcome.counts.tests
