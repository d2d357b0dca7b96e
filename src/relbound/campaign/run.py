"""Extends a stored campaign to a number of tests."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs

from relbound.campaign.early_stop import (
    CHECKPOINTS,
    check_judged,
    check_script,
    explanation,
    pointer_hint,
    stopping_failures,
)
from relbound.campaign.job import Job, Outcome, Task
from relbound.campaign.path_signatures import PathRecording
from relbound.campaign.restoring import STARTS_AGAIN, RestoringDiffers, without_restoring
from relbound.campaign.schedule import every_outcome, up_to_demands
from relbound.campaign.workers.pool import Pool
from relbound.errors import CampaignError, ResultsError
from relbound.evidence.paths import PathBatch, merged
from relbound.evidence.store import Campaign, ConcurrentUpdate, Store
from relbound.evidence.values import Counts, Failure

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_SAVES = 2.0
_MAX_UNSAVED_PATHS = 1 << 21
_Outcome = Outcome[PathBatch | None]


class _Saver:
    """Collects outcomes, and saves them to the results file at intervals."""

    def __init__(
        self,
        store: Store,
        campaign: Campaign,
        sources: Mapping[str, bytes],
        paths: PathRecording | None,
    ) -> None:
        self._store, self._sources = store, sources
        self._max_paths = paths.max_paths if paths else 0
        # The saved campaign and the unsaved outcomes change in one step, in case of an interrupt.
        self._state: tuple[Campaign, list[_Outcome]] = campaign, []
        self._saved_at = time.monotonic()

    @property
    def saved(self) -> Campaign:
        return self._state[0]

    def add(self, outcome: _Outcome) -> None:
        self._state[1].append(outcome)
        self.save_if_due()

    def save_if_due(self) -> None:
        held = sum(outcome.data.paths.distinct for outcome in self._state[1] if outcome.data)
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES or held > _MAX_UNSAVED_PATHS:
            self.save()

    def save(self, *, even_empty: bool = False) -> Campaign:
        """Save the unsaved outcomes. A retry is safe: the store refuses tests that it holds."""
        campaign, done = self._state
        if done or even_empty:
            none = Counts.zeros(campaign.subject.program.size)
            taken = [outcome.data for outcome in done if outcome.data]
            paths = merged([data.paths for data in taken]) if taken else None
            campaign = self._store.extend(
                campaign,
                sum((outcome.counts for outcome in done), none),
                list(_failures(campaign.counts, done)),
                self._sources,
                paths=None if paths is None else paths.capped(self._max_paths),
                inputs=merged([data.inputs for data in taken]).capped(self._max_paths),
                most=self._max_paths,
            )
            self._state = campaign, []
            self._saved_at = time.monotonic()
        return campaign


def _failures(before: Counts, done: Sequence[_Outcome]) -> Iterator[Failure]:
    """Yield the failures. Visits are counted from the first outcome, and demands from test 0."""
    demands = Counter({name: mode.demands for name, mode in before.modes.items()})
    for at, outcome in enumerate(done):
        paths = np.array([failure.path for failure in outcome.failures], dtype=np.uint64)
        tables = [before.data.paths for before in done[:at] if before.data] if len(paths) else []
        earlier = sum((table.counts_of(paths) for table in tables), np.zeros_like(paths))
        for failure, more in zip(outcome.failures, earlier.tolist(), strict=True):
            modes = {name: number + demands[name] for name, number in failure.modes.items()}
            yield structs.replace(failure, modes=modes).on(failure.path, failure.visit + more)
        demands.update({name: mode.demands for name, mode in outcome.counts.modes.items()})


def extend(
    store: Store,
    campaign: Campaign,
    tests: int,
    *,
    pool: Pool,
    job: Job[PathBatch | None],
    sources: Mapping[str, bytes],
    progress: Callable[[int], None],
    demands: tuple[str, int] | None = None,
) -> Campaign:
    """Run the tests that a campaign lacks. Finished tests are saved, however the run ends.

    With `demands`, a failure mode and a number, the run ends at the test that brings that number.
    """
    start, paths = campaign.counts.tests, job.measure.paths
    if paths and campaign.path_settings != paths.settings:
        campaign = replace(
            campaign, path_rule=paths.rule, path_settings=paths.settings, path_tests=0
        )
    saver = _Saver(store, campaign, sources, paths)
    early = store.failures(campaign) if campaign.failures and start <= max(CHECKPOINTS) else []

    def report(done: int) -> None:
        saver.save_if_due()
        progress(done)

    def check_early_stop(reached: int) -> None:
        if reached < tests and (failures := stopping_failures(reached, early)):
            raise CampaignError(explanation(job, reached, failures))

    try:
        if paths and campaign.path_tests < start:
            # Tests that ran without paths, or under other settings, run again for their paths only.
            for outcome in every_outcome(pool, job, Task(campaign.path_tests, start), report):
                saver.add(replace(outcome, counts=Counts.zeros(outcome.counts.total.size)))
        check_early_stop(reached := start)
        may_warn = not campaign.failures
        new = every_outcome(pool, job, Task(start, tests), report, CHECKPOINTS)
        if demands:
            mode, lacking = demands[0], demands[1] - campaign.counts.demands(demands[0])
            new = up_to_demands(pool, job, new, start, mode, lacking)
        for outcome in new:
            if job.scripts and reached + outcome.counts.tests == 1:
                check_script(outcome.failures)
            if campaign.is_plain:
                no_blocks = outcome.counts.without_blocks(campaign.subject.program.size)
                outcome = replace(outcome, counts=no_blocks)
            saver.add(outcome)
            check_judged(job, outcome.failures, "It counts as failed until it is judged. ")
            reached += outcome.counts.tests
            if reached <= max(CHECKPOINTS):
                early += outcome.failures
                check_early_stop(reached)
            # While every test fails, an error may follow, and one message is enough.
            if may_warn and (failed := early or outcome.failures) and len(early) < reached:
                _warn(job, failed[0])
                may_warn = False
        # With nothing to run, the layout may still be new.
        campaign = saver.save(even_empty=reached == start)
    except RestoringDiffers:
        pool.abandon()
        _log.warning("%s", STARTS_AGAIN.format(profile=job.profile.name))
        return extend(
            store,
            store.clear(saver.saved),
            max(tests, start),
            pool=pool,
            job=without_restoring(job),
            sources=sources,
            progress=progress,
            demands=demands,
        )
    except ResultsError:
        raise
    except BaseException:
        with suppress(ConcurrentUpdate):  # the interrupted save may have succeeded
            saver.save()
        raise
    if campaign.failures == campaign.counts.tests:
        failures = store.failures(campaign)
        raise CampaignError(explanation(job, len(failures), failures))
    return campaign


def _warn(job: Job[Any], first: Failure) -> None:
    message = f"Test {first.test} of '{job.profile.name}' failed: {first.detail}."
    _log.warning("%s", f"{message} {pointer_hint(job, first)}".rstrip())
