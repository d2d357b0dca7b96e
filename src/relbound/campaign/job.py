"""The jobs and tasks that a worker is given, and the outcomes that it returns.

A job is one measurement of one profile on one target. It is split into tasks, and each gives an
outcome. A runner executes the tests, and the job's measurement decides what is kept of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, Self, TypeVar

from relbound.build.product import Product
from relbound.campaign.failure_modes import FailureModes, Marked
from relbound.campaign.oracle import Oracle
from relbound.campaign.path_signatures import PathRecording
from relbound.evidence.paths import Words
from relbound.evidence.values import Counts, Failure
from relbound.models.checks import Floats
from relbound.profiles.base import Profile
from relbound.profiles.script import Script

Data = TypeVar("Data")
Heartbeat = Callable[[int], None]
"""A callback that is regularly told how many tests of a task are done."""


@dataclass(frozen=True)
class Task:
    """The tests from `start` up to `stop`."""

    start: int
    stop: int

    def between(self, start: int, stop: int) -> Self:
        """A part of this task."""
        return replace(self, start=start, stop=stop)


@dataclass(frozen=True)
class Outcome(Generic[Data]):
    """The result of a task. A crash limit or a failure of the oracle can end it early."""

    counts: Counts
    failures: list[Failure]
    data: Data
    """The data that the job's measurement collects."""
    seconds: float = 0.0


@dataclass(frozen=True)
class CrashLimit:
    """How many tests may crash or hang. Each one costs a new process, or a timeout."""

    crashes: int
    timeouts: int

    def cost(self, failure: Failure) -> int:
        """Return a failure's weight against the limit, where a crash weighs 1."""
        return self.crashes // self.timeouts if failure.kind == "timeout" else 1

    def is_reached(self, failures: Sequence[Failure]) -> bool:
        return sum(map(self.cost, failures)) >= self.crashes


SAMPLE_LIMIT = CrashLimit(crashes=100, timeouts=1)
"""Ends a sample of outputs early, so that it stays cheap."""


@dataclass(frozen=True)
class Executed:
    """The raw results of a task, which stay in the worker."""

    counts: Counts
    aborted: list[Failure]
    """The tests that crashed, hung or called exit. The last may instead be unjudged."""
    wrong: list[int]
    """The tests whose outputs differ from the oracle's."""
    describe: Callable[[int, str | None], Failure]
    """Makes the failure of a test that returned. Without a description, it is one of `wrong`."""
    signatures: Words
    """The signature of each test's path. Like `input_hashes`, it is empty without paths."""
    input_hashes: Words
    """The hashes of the tests that are checked for repeated inputs."""
    marked: Marked | None = None


@dataclass(frozen=True)
class Record:
    """One test, with its values by name. The outputs are None if the code did not return."""

    inputs: dict[str, object]
    outputs: dict[str, object] | None
    expected: dict[str, object] | None
    differing: list[str]
    path: int
    trace: Words | None
    """The keys that make up the test's path, if the target was built to log them."""
    marks: int = 0
    """What the failure modes make of the test."""
    first_wrong_cycle: int | None = None


@dataclass(frozen=True)
class OutputSample:
    """The outputs of some tests that returned."""

    hashes: Words
    """A hash of each test's outputs."""
    unwritten: tuple[str, ...] = ()
    """The outputs that the target left alone in a test for which the oracle gave a value."""
    never_written: tuple[str, ...] = ()
    """The outputs that the target left alone in every test."""


class Runner(Protocol):
    """Executes the tests of one job."""

    def execute(
        self,
        task: Task,
        *,
        paths: PathRecording | None = None,
        modes: FailureModes | None = None,
        limit: CrashLimit | None = None,
    ) -> Executed: ...

    def record(
        self, test: int, paths: PathRecording | None, modes: FailureModes | None
    ) -> Outcome[Record]: ...

    def sample_outputs(self, task: Task, stride: int) -> Outcome[OutputSample]:
        """Run every `stride`th test from the first, as many as the task has."""

    def score(self, task: Task, weights: Floats) -> Outcome[list[Floats]]:
        """Return the `cell_scores` of a task. A test scores the weighted sum of its counts."""


class Measurement(ABC, Generic[Data]):
    """Decides what is kept of a job's tests. The kinds are in `measurements`."""

    paths: PathRecording | None = None
    """How paths are recorded. If they are, a task keeps every test's signature in memory."""
    modes: FailureModes | None = None
    holds_inputs = False
    """Whether a task keeps the inputs of all its tests in memory."""
    is_evidence = True
    """Whether a result depends on the data, so that a cluster's workers must be checked."""

    def runner(self, job: "Job[Data]", heartbeat: Heartbeat) -> Any:
        """What executes the tests, if the job's target is no ordinary build."""
        return None

    @abstractmethod
    def run(self, runner: Runner, task: Task) -> Outcome[Data]: ...

    def is_same(self, one: Data, other: Data) -> bool:
        return one == other


@dataclass(frozen=True)
class Job(Generic[Data]):
    target: Product
    profile: Profile
    oracle: Oracle | None
    measure: Measurement[Data]
    reset_every: int
    timeout: float

    @property
    def scripts(self) -> list[Script]:
        """The user's Python functions that judge the tests."""
        oracle, modes = self.oracle, self.measure.modes
        of_oracle = [oracle.script] if oracle and oracle.script else []
        return [*of_oracle, *(modes.scripts if modes else ())]

    @property
    def products(self) -> list[Product]:
        """The target, and then the oracle if that is compiled."""
        return [self.target, *filter(None, [self.oracle.product if self.oracle else None])]
