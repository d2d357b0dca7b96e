"""Measures how often each profile kills each mutant, into the results file."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from relbound._files import digest, source_lines
from relbound.build.target import build, build_mutants, rounding_each_operation
from relbound.campaign.job import Job, Task
from relbound.campaign.measurements import Outputs
from relbound.campaign.mutants.measurement import MutantKills
from relbound.campaign.mutants.rounds import extend_kills
from relbound.campaign.mutants.tasks import Tallies
from relbound.campaign.oracle import tolerance_rules
from relbound.campaign.restoring import RestoringDiffers, without_restoring
from relbound.campaign.workers.pool import Pool, on_this_machine
from relbound.config import Config
from relbound.evidence.mutants import (
    Kills,
    MutatedCode,
    code_key,
    save_code,
    save_kills,
    stored_kills,
)
from relbound.models.checks import whole
from relbound.profiles.base import Profile
from relbound.program.mutants import Catalogue
from relbound.studies import running
from relbound.studies.workspace import MAX_TESTS, BuiltTarget, Progress, Workspace, reporter

DEFAULT_TESTS, DEFAULT_RUNS = 100_000, 1000
"""The tests of each profile, for a function and for a whole program."""
_COMPARED_TESTS, _COMPARED_RUNS = 1000, 100


def tests_for(built: BuiltTarget, asked: int | None) -> int:
    if asked is None:
        return DEFAULT_RUNS if built.product.is_whole_program else DEFAULT_TESTS
    return whole("tests", asked, most=MAX_TESTS)


class Mutated:
    """A project's build with mutants. Making it records the mutants in the results file."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._built = workspace, workspace.main
        self._rules = tolerance_rules(workspace.config, self._built.product)
        self._product = build_mutants(workspace.config, self._built.product)
        self.catalogue = self._product.mutants or Catalogue()
        files = {m.file: workspace.read(m.file) or b"" for m in self.catalogue.mutants}
        texts = {file: source_lines(content) for file, content in files.items()}
        lines: dict[str, dict[int, str]] = {file: {} for file in files}
        for mutant in self.catalogue.mutants:
            lines[mutant.file][mutant.line] = texts[mutant.file][mutant.line - 1].strip()
        digests = {file: digest(content) for file, content in files.items()}
        code = MutatedCode(self.catalogue, workspace.mutant_settings, digests, lines)
        save_code(workspace.store, self._built.subject, code)

    def job(self, profile: Profile) -> Job[Tallies]:
        job = self._built.job(profile, MutantKills(self._rules))
        return replace(job, target=self._product.without_catalogue(), oracle=None)

    def measure(self, profile: Profile, asked: int, pool: Pool, progress: Progress | None) -> Kills:
        job, store = self.job(profile), self._workspace.store
        tests = profile.size or asked + -asked % job.reset_every
        stored, report = (
            self._stored(profile),
            reporter(progress, f"mutants, {profile.name}", tests),
        )
        try:
            kills = stored or self._unmeasured(profile, job, pool)
            return extend_kills(pool, job, kills, tests, partial(save_kills, store), report)
        except RestoringDiffers:  # start again, with a process for each run
            pool.abandon()
            job, tests = without_restoring(job), max(tests, stored.tests if stored else 0)
            kills = self._unmeasured(profile, job, pool)
            return extend_kills(pool, job, kills, tests, partial(save_kills, store), report)

    def _stored(self, profile: Profile) -> Kills | None:
        workspace, sources = self._workspace, {profile.name: profile.source}
        wanted = sources, self.catalogue, workspace.mutant_settings.tolerances
        found = stored_kills(workspace.store, self._built.subject, *wanted)
        return next((kills for kills in found if kills.seed == profile.seed), None)

    def _unmeasured(self, profile: Profile, job: Job[Tallies], pool: Pool) -> Kills:
        size = len(self.catalogue.mutants)
        zeros, no = (0,) * size, (False,) * size
        config = self._workspace.config
        is_same = self._is_like(config, job, pool)
        is_like_plain = is_same or self._is_like(rounding_each_operation(config), job, pool)
        return Kills(
            profile=profile.name,
            seed=profile.seed,
            code=code_key(self._built.subject),
            inputs=profile.source.fingerprint,
            catalogue=self.catalogue.fingerprint,
            tolerances=self._workspace.mutant_settings.tolerances,
            tests=0,
            run=job.reset_every,
            trials=zeros,
            runs=zeros,
            kills=zeros,
            crashes=zeros,
            endless=zeros,
            timed_out=no,
            dropped=no,
            first_kill=(None,) * size,
            effects=("",) * size,
            killing_inputs={},
            is_like_plain=is_like_plain,
            is_rounded_otherwise=is_like_plain and not is_same,
        )

    def _is_like(self, config: Config, job: Job[Any], pool: Pool) -> bool:
        """Whether the first tests give the outputs of a plain build, with no mutant chosen."""
        most = _COMPARED_RUNS if job.target.is_whole_program else _COMPARED_TESTS
        task = Task(0, min(most, job.profile.size or most))
        plain = replace(job, target=build(config, like=self._built.product)[0], measure=Outputs(1))
        with on_this_machine(pool, config.folder) as local:
            found = local.run_task(job, task).data.hashes
            expected = local.run_task(plain, task).data.hashes
        return np.array_equal(found, expected[:: job.reset_every])


def measure_mutants(
    workspace: Workspace,
    wanted: Sequence[tuple[Profile, int]],
    pool: Pool,
    progress: Progress | None,
) -> None:
    """Bring each profile's campaign, and its measurement of the mutants, to a number of tests."""
    running.run(workspace, wanted, pool, progress)
    mutated = Mutated(workspace)
    for profile, tests in wanted:
        mutated.measure(profile, tests, pool, progress)
