"""The kinds of measurement that a job can make. Each has its own type of data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from msgspec import structs

from relbound.campaign.failure_modes import FailureModes, occurred
from relbound.campaign.job import (
    SAMPLE_LIMIT,
    CrashLimit,
    Measurement,
    Outcome,
    OutputSample,
    Record,
    Runner,
    Task,
)
from relbound.campaign.path_signatures import PathRecording, with_paths
from relbound.evidence.paths import PathBatch, Words
from relbound.models.checks import Floats
from relbound.profiles.opened_files import files_read
from relbound.profiles.script import Script


@dataclass(frozen=True)
class Coverage(Measurement[PathBatch | None]):
    """Measures a campaign: the block counts, each failure with its inputs, and the paths."""

    paths: PathRecording | None
    modes: FailureModes | None = None

    def run(self, runner: Runner, task: Task) -> Outcome[PathBatch | None]:
        ran = runner.execute(task, paths=self.paths, modes=self.modes)
        counts = ran.counts
        failed = {failure.test: failure for failure in ran.aborted}
        aborted = list(failed)
        failed |= {test: ran.describe(test, None) for test in ran.wrong}
        if self.modes and ran.marked:
            of_modes, in_modes = self.modes.sorted_out(ran.marked, task.start, aborted, ran.wrong)
            counts = replace(counts, modes=of_modes)
            for test, modes in in_modes.items():
                failure = failed.get(test) or ran.describe(test, occurred(modes))
                failed[test] = structs.replace(failure, modes=modes)
        failures = [failed[test] for test in sorted(failed)]
        if self.paths is None:
            return Outcome(counts, failures, None)
        batch = self.paths.batch(ran.signatures, task.start, ran.input_hashes)
        return Outcome(counts, with_paths(failures, ran.signatures, task.start), batch)


@dataclass(frozen=True)
class FailureRate(Measurement[list[int]]):
    """Measures a faulty variant. The data are the numbers of the tests with wrong outputs.

    The outcome's failures are only the tests that did not return.
    """

    limit: CrashLimit

    def run(self, runner: Runner, task: Task) -> Outcome[list[int]]:
        ran = runner.execute(task, limit=self.limit)
        return Outcome(ran.counts, ran.aborted, ran.wrong)


@dataclass(frozen=True)
class Gradient(Measurement[list[Floats]]):
    """Measures how a weighted sum of the block counts depends on the inputs."""

    weights: Floats
    """The weight of each block."""
    holds_inputs = True
    is_evidence = False

    def run(self, runner: Runner, task: Task) -> Outcome[list[Floats]]:
        return runner.score(task, self.weights)


@dataclass(frozen=True)
class PathList(Measurement[Words]):
    """Lists the signature of each test's path, in the order of the tests."""

    paths: PathRecording

    def run(self, runner: Runner, task: Task) -> Outcome[Words]:
        ran = runner.execute(task, paths=self.paths)
        return Outcome(ran.counts, ran.aborted, np.array(ran.signatures))

    def is_same(self, one: Words, other: Words) -> bool:
        return np.array_equal(one, other)


@dataclass(frozen=True)
class Outputs(Measurement[OutputSample]):
    """Samples the outputs of a campaign's tests, to see how much comparing them shows."""

    stride: int
    """The distance between the sampled tests."""

    def run(self, runner: Runner, task: Task) -> Outcome[OutputSample]:
        return runner.sample_outputs(task, self.stride)


@dataclass(frozen=True)
class FilesRead(Measurement[set[Path]]):
    """Runs a task, to learn which files some Python functions read besides their own code."""

    scripts: Sequence[Script]
    modes: FailureModes | None

    def run(self, runner: Runner, task: Task) -> Outcome[set[Path]]:
        ran = runner.execute(task, modes=self.modes, limit=SAMPLE_LIMIT)
        read = {
            path
            for script in self.scripts
            for path in files_read(script.fingerprint) - set(map(Path.absolute, script.modules))
        }
        return Outcome(ran.counts, [], read)


@dataclass(frozen=True)
class SingleTest(Measurement[Record]):
    """Records the first test of a task in full, for `replay`."""

    paths: PathRecording | None
    modes: FailureModes | None = None

    def run(self, runner: Runner, task: Task) -> Outcome[Record]:
        return runner.record(task.start, self.paths, self.modes)
