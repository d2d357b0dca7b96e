"""`run --demands`: runs each profile up to a number of demands of one failure mode."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from msgspec import structs

from relbound.campaign.workers.pool import Pool
from relbound.config import Config
from relbound.errors import ArgumentError, counted, listed, suggest
from relbound.findings import Finding
from relbound.models.checks import whole
from relbound.profiles.base import Profile
from relbound.studies import running
from relbound.studies.running import RunReport
from relbound.studies.workspace import MAX_TESTS, Progress, Workspace


class DemandGoal(NamedTuple):
    mode: str
    demands: int

    @classmethod
    def of(cls, config: Config, mode: str | None, demands: object) -> Self:
        """The mode need not be named if the config has only one."""
        modes = list(config.failure_modes)
        if not modes:
            raise ArgumentError(f"--demands needs a table of [failure_modes] in {config.path}.")
        if mode is None and len(modes) > 1:
            raise ArgumentError(f"--demands needs a --failure-mode: one of {listed(modes)}.")
        if mode is not None and mode not in modes:
            hint = suggest(mode, modes, "failure modes")
            raise ArgumentError(f"{config.path} has no failure mode '{mode}'. {hint}")
        return cls(mode or modes[0], whole("demands", demands, most=MAX_TESTS))


def run_to_demands(
    workspace: Workspace,
    limits: Sequence[tuple[Profile, int]],
    goal: DemandGoal,
    pool: Pool,
    progress: Progress | None,
    *,
    gives_up: bool,
    plain: bool,
) -> RunReport:
    """Each profile has a limit on its tests. A file is run whole.

    With `gives_up`, a profile also stops if the default number of tests brings no demand at all.
    """
    report, short = RunReport({}, ()), []
    for profile, limit in limits:
        if profile.name in workspace.config.modules:
            raise ArgumentError(f"'{profile.name}' holds module tests, which have no demands.")
        first = min(limit, workspace.main.tests(None)) if gives_up else limit
        for tests in dict.fromkeys([first, limit]):
            wanted, demands = [(profile, tests)], None if profile.size else goal
            report = running.run(
                workspace, wanted, pool, progress, (), report.profiles, demands, plain=plain
            )
            campaigns = workspace.selection().campaigns(profile.name)
            counts = next(
                build.counts
                for campaign in campaigns
                for build in campaign.builds
                if (build.seed, build.is_plain) == (profile.seed, plain)
            )
            if not 0 < (found := counts.demands(goal.mode)) < goal.demands:
                break
        if found < goal.demands:
            said = (
                f"'{profile.name}' has {counted(found, 'demand')} of '{goal.mode}' in "
                f"{counted(counts.tests, 'test')}, and not the {goal.demands:,} asked for."
            )
            remedy = "Check the mode's `demand`." if not found else "--tests raises the limit."
            short.append(Finding("too-few-demands", said if profile.size else f"{said} {remedy}"))
    return structs.replace(report, findings=(*short, *report.findings))
