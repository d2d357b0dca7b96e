"""Has the inputs of each campaign tested for independence, once, and stores the outcome."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from relbound.campaign.independence import InputExamination
from relbound.campaign.job import Task
from relbound.campaign.workers.pool import LocalPool, Pool
from relbound.errors import DataError, RelboundError, ResultsError
from relbound.evidence.examinations import Examinations, same_inputs
from relbound.evidence.recorded_rows import failure_hashes
from relbound.evidence.store import Campaign, Store
from relbound.evidence.values import InputSource
from relbound.models.repeats import Words
from relbound.profiles.examination import examine_log
from relbound.program import WHOLE_PROGRAM
from relbound.studies.workspace import Workspace

_log = logging.getLogger(__name__)


def examine_before_run(
    workspace: Workspace, campaign: Campaign, pool: Pool, tests: int | None = None
) -> None:
    """`tests` is the number that the campaign is to be brought to, if that is known."""
    workspace.check_can_run(campaign.profile)
    if tests is not None:
        tests = _pooled_tests(workspace.store.campaigns(missing_ok=True), campaign, tests)
    _examine(workspace, campaign, pool, tests)
    if (outcome := Examinations(workspace.store).independence(campaign)) and outcome.refusal:
        raise DataError(outcome.refusal)


def _examine(
    workspace: Workspace, campaign: Campaign, pool: Pool | None, tests: int | None
) -> None:
    """Examine the inputs of a campaign that the project can draw, unless that has been done.

    A generator is examined under the seed 0, and an alarm always comes from the same sample. So
    further tests and seeds add no chances of a false alarm.
    """
    stored, subject = Examinations(workspace.store), campaign.subject
    if not _is_due(stored, campaign, tests):
        return
    built = workspace.target_of(campaign.profile)
    profile, run = built.profile(campaign.profile), subject.reset_every
    if profile.size:
        watched = _failed_rows(workspace.store)
        stored.save(campaign, examine_log(profile, run, watched, is_module=subject.is_module))
        return
    job = built.job(profile, InputExamination(profile, run, subject.is_module, tests))
    with ExitStack() as stack:
        if pool is None or pool.is_remote:
            pool = stack.enter_context(LocalPool(1, workspace.config.folder))
        stored.save(campaign, pool.run_task(job, Task(0, 0)).data)


def examine_stored(workspace: Workspace, pool: Pool | None = None) -> None:
    """Examine the campaigns of an older release, where the project still has their inputs.

    The mixes that cannot run are stored too, so that a report can plot them.
    """
    stored = Examinations(workspace.store)
    with suppress(ResultsError):  # whoever reads the results reports that
        campaigns = workspace.store.campaigns()
        for campaign in campaigns:
            if campaign.profile not in workspace.order:
                continue
            if _is_due(stored, campaign, tests := _pooled_tests(campaigns, campaign)):
                try:
                    if _can_draw(workspace, campaign):
                        _examine(workspace, campaign, pool, tests)
                except RelboundError as error:
                    _log.warning(
                        "'%s' was not tested for independence: %s", campaign.profile, error
                    )
        if campaigns:
            stored.save_mixes(_mixes(workspace))


def _pooled_tests(campaigns: Sequence[Campaign], campaign: Campaign, planned: int = 0) -> int:
    """The tests of a campaign's inputs under all seeds, once it has the `planned` number."""
    by_seed = {campaign.seed: planned}
    for other in campaigns:
        if (other.profile, other.source.fingerprint) == (
            campaign.profile,
            campaign.source.fingerprint,
        ):
            by_seed[other.seed] = max(other.counts.tests, by_seed.get(other.seed, 0))
    return sum(by_seed.values())


def _mixes(workspace: Workspace) -> dict[str, InputSource]:
    """Describe the mixes that cannot run. Whoever names a faulty one is told of the fault."""
    runnable, found = workspace.runnable(workspace.order), {}
    for name in workspace.order:
        with suppress(RelboundError):
            if name not in runnable and (source := workspace.source_of(name)):
                found[name] = source
    return found


def _is_due(stored: Examinations, campaign: Campaign, tests: int | None) -> bool:
    subject = campaign.subject
    if subject.is_imported or (campaign.source.traits.independent and not subject.is_module):
        return False
    has_inputs = subject.interface.width or subject.setup["target.entry"] == WHOLE_PROGRAM
    return bool(has_inputs) and not stored.is_enough(campaign, tests)


def _can_draw(workspace: Workspace, campaign: Campaign) -> bool:
    built = workspace.target_of(campaign.profile)
    file = built.config.profiles[campaign.profile].file
    if file and not (built.config.folder / file).exists():
        return False
    source = workspace.source_of(campaign.profile)
    assert source
    return same_inputs(campaign, replace(campaign, subject=built.subject, source=source))


def _failed_rows(store: Store) -> Words:
    logs = (c for c in store.campaigns() if c.failures and c.source.kind == "file")
    hashes = [failure_hashes(log, store.failures(log)) for log in logs]
    return np.unique(np.concatenate([np.zeros(0, dtype=np.uint64), *hashes]))
