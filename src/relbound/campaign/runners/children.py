"""Runs a batch of a function's tests in forked children. It restarts after a crash or a hang."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relbound.campaign._loop import Phase, Sampler, SharedMemory
from relbound.campaign.job import CrashLimit, Heartbeat, Job, Task
from relbound.campaign.runners import sanitizers, watchdog
from relbound.campaign.runners.loading import load
from relbound.campaign.runners.shared import Ending, counts_from, unjudged
from relbound.campaign.stub_limits import stub_ending
from relbound.errors import CampaignError
from relbound.evidence.paths import Words
from relbound.evidence.values import Counts, Failure
from relbound.models.checks import Floats
from relbound.profiles._draw import draw_rows
from relbound.profiles.plan import Plan, Slots


def shared(rows: int, width: int, dtype: type[np.generic] = np.uint64) -> NDArray[Any]:
    """Allocate zeroed memory that is shared with child processes."""
    memory = memoryview(SharedMemory(max(1, rows * width) * np.dtype(dtype).itemsize))
    return np.frombuffer(memory, dtype, rows * width).reshape(rows, width)


@dataclass(frozen=True)
class Batch:
    """The arrays of a task. `Library.fork` describes them, and fills those that are given.

    Most have a row for every test from `origin` on. The tests before the task's start carry state
    into it. They are run again, but not counted.
    """

    task: Task
    origin: int
    given: Slots | None
    outputs: Slots | None = None
    expected: Slots | None = None
    verdicts: NDArray[np.uint32] | None = None
    weights: Floats | None = None
    scores: Floats | None = None
    signatures: Words | None = None
    conditions: Slots | None = None
    marks: Words | None = None
    reached: Words | None = None
    inverts: bool = False

    def column(self, dtype: type[np.generic] = np.uint64) -> NDArray[Any]:
        """Allocate a shared array, with one item for each test."""
        return shared(self.task.stop - self.origin, 1, dtype)[:, 0]

    def rows(self, array: NDArray[Any] | None, first: int, stop: int) -> NDArray[Any] | None:
        return None if array is None else array[first - self.origin : stop - self.origin]

    def counted(self, array: NDArray[Any] | None, counts: Counts) -> NDArray[Any]:
        """Return the rows of the task's tests that ran."""
        assert array is not None
        return array[self.task.start - self.origin :][: counts.tests]


class Children:
    """The processes that run one job's tests. `plan` replaces the profile's way to draw inputs."""

    def __init__(self, job: Job[Any], heartbeat: Heartbeat, plan: Plan | None = None) -> None:
        self.job, self._heartbeat = job, heartbeat
        self.library = load(job.target)
        self._oracle = load(job.oracle.product) if job.oracle and job.oracle.product else None
        self._plan = plan = plan or job.profile.plan()
        self._sampler = Sampler(plan.runs, plan.tables, job.profile.key, job.profile.cycles)
        is_sanitized = any(sanitizers.is_sanitized(product.binary) for product in job.products)
        self._errors = sanitizers.ErrorLog(is_kept=is_sanitized)

    def of_oracle(self) -> "Children | None":
        """The children that run a compiled oracle by itself."""
        if not (self.job.oracle and (product := self.job.oracle.product)):
            return None
        return Children(replace(self.job, target=product, oracle=None), self._heartbeat, self._plan)

    def with_plan(self, plan: Plan) -> "Children":
        return Children(self.job, self._heartbeat, plan)

    def batch(self, task: Task, *, outputs: bool = False, paths: bool = False) -> Batch:
        origin = task.start - task.start % self.job.reset_every
        batch = Batch(task, origin, self.job.profile.given(origin, task.stop))
        return replace(
            batch,
            outputs=self.output_rows(batch) if outputs else None,
            signatures=batch.column() if paths else None,
        )

    def output_rows(self, batch: Batch) -> Slots:
        width = self.job.profile.cycles * self.job.target.interface.output_width
        return shared(batch.task.stop - batch.origin, width)

    def inputs(self, batch: Batch, first: int, stop: int) -> Slots:
        profile, given = self.job.profile, batch.rows(batch.given, first, stop)
        return draw_rows(self._plan, profile.key, profile.cycles, first, stop, given)

    def failure(self, batch: Batch, test: int, ending: Ending) -> Failure:
        return Failure(test, *ending, self.inputs(batch, test, test + 1).astype("<u8").tobytes())

    def run(self, batch: Batch, limit: CrashLimit | None = None) -> tuple[Counts, list[Failure]]:
        """Run a batch. Return its counts, and the tests that did not return.

        The batch ends at a test on which the oracle fails.
        """
        library, task, test = self.library, batch.task, batch.origin
        aborted: list[Failure] = []
        while test < task.stop and not (limit and limit.is_reached(aborted)):
            ending = self._wait(self._fork(batch, test), task)
            test, phase = library.progress
            if phase == Phase.BETWEEN_TESTS:
                if ending != watchdog.FINISHED:
                    raise CampaignError(
                        f"The target's process ended between two tests, before test {test}: "
                        f"{ending[1]}. Does it leave a thread, a process or a timer behind?"
                    )
                continue
            is_counted, in_oracle = test >= task.start, phase == Phase.IN_ORACLE
            # The counts of a hung test depend on when it was stopped, so they are dropped.
            library.finish_test(is_counted and (in_oracle or ending[0] != "timeout"))
            if is_counted:
                aborted.append(self.failure(batch, test, unjudged(ending) if in_oracle else ending))
            test += 1
            if is_counted and in_oracle:
                break
        return counts_from(test - task.start, library.take_sums()), aborted

    def _fork(self, batch: Batch, first: int) -> int:
        def rest(array: NDArray[Any] | None) -> NDArray[Any] | None:
            return batch.rows(array, first, batch.task.stop)

        return self.library.fork(
            self._sampler,
            first,
            batch.task.stop,
            count_from=batch.task.start,
            reset_every=self.job.reset_every,
            given=rest(batch.given),
            outputs=rest(batch.outputs),
            expected=rest(batch.expected),
            oracle=None if batch.verdicts is None else self._oracle,
            rules=self.job.oracle.rules if self.job.oracle else None,
            verdicts=rest(batch.verdicts),
            weights=batch.weights,
            scores=rest(batch.scores),
            signatures=rest(batch.signatures),
            conditions=batch.conditions,
            marks=rest(batch.marks),
            reached=batch.reached,
            inverts=batch.inverts,
            stderr=self._errors.fileno(),
        )

    def _wait(self, child: int, task: Task) -> Ending:
        def tick(test: int) -> None:
            self._errors.shorten()
            self._heartbeat(max(0, test - task.start))

        ending = watchdog.wait(child, self.library, self.job.timeout, tick)
        test, phase = self.library.progress
        running = self.job.products[phase == Phase.IN_ORACLE]
        who = "the oracle" if phase == Phase.IN_ORACLE else "the code"
        ending = stub_ending(running, test, who) or ending
        return sanitizers.finding(self._errors.take(), running.binary) or ending
