"""Measures the mutants that a claim or `run --until` lacks. No campaign is run."""

from collections.abc import Mapping

import numpy as np

from relbound.campaign.mutants.tasks import MutantTask
from relbound.campaign.workers.pool import Pool
from relbound.evidence.mutant_selection import mutant_evidence
from relbound.evidence.mutants import Kills, has_mutants, record_settings
from relbound.studies.mutation import Mutated, tests_for
from relbound.studies.workspace import Progress, Workspace

_TIMED_SHARE, _MAX_TIMED = 50, 2000


def stored(workspace: Workspace) -> dict[str, Kills]:
    """The measurements that apply now, by profile."""
    evidence = mutant_evidence(workspace.selection(), workspace.main.subject)
    return evidence.kills if evidence else {}


def measure(
    workspace: Workspace, wanted: Mapping[str, int | None], pool: Pool, progress: Progress | None
) -> None:
    """Bring each profile's largest measurement to a number of tests.

    With None, any measurement will do, and a new one has the default size. Nothing is measured
    if some profile has no inputs to run, since there would be no R.
    """
    sources = (workspace.source_of(name) for name in wanted)
    if not (wanted and all(source and source.can_run for source in sources)):
        return
    mutated, built = Mutated(workspace), workspace.main
    found = stored(workspace)
    for name, tests in wanted.items():
        seed, done = (found[name].seed, found[name].tests) if name in found else (0, 0)
        profile = built.profile(name, seed)
        mutated.measure(profile, tests or done or tests_for(built, None), pool, progress)


def seconds_per_test(workspace: Workspace, kills: Kills, pool: Pool) -> float:
    """The time that one worker takes for the mutants that have not been dropped."""
    live = ~np.array(kills.dropped, dtype=np.bool_)
    if not live.any():
        return 0.0
    job = Mutated(workspace).job(workspace.main.profile(kills.profile, kills.seed))
    trials = max(1, min(kills.tests // _TIMED_SHARE, _MAX_TIMED) // kills.run)
    outcome = pool.run_task(job, MutantTask(0, trials * kills.run, live, None))
    return outcome.seconds / max(1, outcome.counts.tests)


def record_config(workspace: Workspace) -> None:
    """Store what the config now says about mutants, if the results file has any."""
    if has_mutants(workspace.store):
        record_settings(workspace.store, workspace.main.subject, workspace.mutant_settings)
