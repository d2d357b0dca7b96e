"""Splits a campaign into tasks, and yields their outcomes in order.

A test depends only on its number, so the size of the tasks changes no result.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from relbound.campaign.job import Data, Job, Outcome, Task
from relbound.campaign.workers.pool import Answer, Pool
from relbound.errors import ConfigError, RelboundError

_FIRST_SIZE = 100
_MAX_GROWTH = 30
_MAX_GIVEN_SLOTS = 1 << 23
_MAX_SENT_SLOTS = 1 << 20
_MAX_SLOTS_BETWEEN_RESETS = 1 << 27
_MAX_SIGNATURES = 1 << 20
_MAX_TASKS_AHEAD = 64


def outcomes(
    pool: Pool,
    job: Job[Data],
    whole: Task,
    progress: Callable[[int], None],
    cuts: Sequence[int] = (),
) -> Iterator[Outcome[Data]]:
    """Run the tests of `whole`, and yield outcomes until all have run or a crash limit is hit.

    An outcome ends at each of the `cuts`. A task's error is raised after all earlier outcomes.
    """
    sizer = _Sizer(pool, job, whole, cuts)
    submitted = yielded = whole.start
    waiting: dict[int, tuple[Task, Answer]] = {}
    while yielded < whole.stop:
        while submitted < whole.stop and pool.busy < pool.size:
            if len(waiting) >= _MAX_TASKS_AHEAD + 2 * pool.size:
                break
            task = whole.between(submitted, sizer.stop(submitted))
            pool.give(job, task)
            submitted = task.stop
        for task, answer in pool.answers():
            waiting[task.start] = task, answer
            if isinstance(answer, RelboundError):
                submitted = whole.stop
            else:
                sizer.learn(task, answer)
        while yielded in waiting:
            task, answer = waiting.pop(yielded)
            if isinstance(answer, RelboundError):
                raise answer
            yielded += answer.counts.tests
            yield answer
            if yielded < task.stop:
                pool.abandon()
                return
        early = (held.counts.tests for _, held in waiting.values() if isinstance(held, Outcome))
        progress(yielded + pool.done + sum(early))


def every_outcome(
    pool: Pool,
    job: Job[Data],
    whole: Task,
    progress: Callable[[int], None],
    cuts: Sequence[int] = (),
) -> Iterator[Outcome[Data]]:
    """Yield the outcomes of all the tests, going on after a task that the oracle ended early."""
    reached = whole.start
    while reached < whole.stop:
        for outcome in outcomes(pool, job, Task(reached, whole.stop), progress, cuts):
            reached += outcome.counts.tests
            yield outcome


def up_to_demands(
    pool: Pool, job: Job[Data], coming: Iterator[Outcome[Data]], start: int, mode: str, lacking: int
) -> Iterator[Outcome[Data]]:
    """Pass on the outcomes from the test `start` on, up to the test that brings the last demand.

    The task in which that test lies is run again in halves. Only the demands decide where the run
    ends, so leaving out the later tests favours no result.
    """
    stop = None
    while lacking > 0:
        if stop is not None:
            outcome = pool.run_task(job, Task(start, (start + stop + 1) // 2))
        elif (found := next(coming, None)) is None:
            return
        else:
            outcome = found
        demands, tests = outcome.counts.demands(mode), outcome.counts.tests
        if demands >= lacking:
            pool.abandon()
        if demands >= lacking and tests > 1:
            stop = start + tests
            continue
        start, lacking = start + tests, lacking - demands
        yield outcome
        if stop is not None and start >= stop:  # only if the tests are not repeatable
            stop = start + 2 * lacking


class _Sizer:
    """Sizes tasks: long enough to hide their overhead, short enough to balance the workers."""

    def __init__(self, pool: Pool, job: Job[Any], whole: Task, cuts: Sequence[int]) -> None:
        self._pool, self._cuts = pool, cuts
        self._end = whole.stop
        self._size = _FIRST_SIZE
        self._reset_every = job.reset_every
        self._max_size = _MAX_SIGNATURES if job.measure.paths or job.measure.modes else self._end
        self._shard_tests = 1
        holds_outputs = bool(job.scripts)
        if job.profile.works_in_shards or holds_outputs or job.measure.holds_inputs:
            outputs = job.profile.cycles * job.target.interface.output_width if holds_outputs else 0
            slots = max(1, job.profile.slots + outputs)
            self._max_size = min(self._max_size, max(_FIRST_SIZE, _MAX_GIVEN_SLOTS // slots))
            self._shard_tests = job.profile.shard_tests
            if min(self._reset_every, self._end) * slots > _MAX_SLOTS_BETWEEN_RESETS:
                raise ConfigError(
                    f"Between two resets, '{job.profile.name}' would hold more input values than "
                    f"the limit of {_MAX_SLOTS_BETWEEN_RESETS:,}. Lower target.reset_every."
                )
        if pool.is_remote and job.profile.size:
            self._max_size = min(self._max_size, 1 + _MAX_SENT_SLOTS // max(1, job.profile.slots))
            self._size = min(self._size, self._max_size)

    def learn(self, task: Task, outcome: Outcome[Any]) -> None:
        tests = outcome.counts.tests
        if task.stop in self._cuts and tests < min(self._size, _FIRST_SIZE // 2):
            return
        fitting = tests * self._pool.seconds_per_task / max(outcome.seconds, 1e-9)
        # A first task pays for imports, and every task for at least one shard.
        least = min(2 * tests, self._shard_tests)
        self._size = max(least, int(min(fitting, _MAX_GROWTH * tests, self._max_size)))

    def stop(self, start: int) -> int:
        share = max((self._end - start) // self._pool.size, self._size // 8, _FIRST_SIZE)
        stop = start + min(self._size, share)
        if stop - start > self._shard_tests:
            stop -= stop % self._shard_tests
        stop += -stop % self._reset_every
        return min(self._end, stop, *(cut for cut in self._cuts if cut > start))
