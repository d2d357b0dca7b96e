"""Runs a function's tests in child processes."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relbound.build.product import Product
from relbound.campaign._loop import Phase, Sampler, SharedMemory, differences
from relbound.campaign.job import (
    SAMPLE_LIMIT,
    CrashLimit,
    Executed,
    Heartbeat,
    Job,
    Outcome,
    OutputSample,
    Record,
    Task,
)
from relbound.campaign.oracle import slot_names
from relbound.campaign.path_signatures import PathRecording
from relbound.campaign.runners import sanitizers, watchdog
from relbound.campaign.runners.loading import load
from relbound.campaign.runners.output_sample import SampledRun, sample_outputs
from relbound.campaign.runners.shared import Ending, counts_from, judged_rows, unjudged
from relbound.errors import CampaignError, DataError
from relbound.evidence.paths import UNFINISHED, Words
from relbound.evidence.values import Counts, Failure
from relbound.models.checks import Floats
from relbound.profiles._draw import draw_rows
from relbound.profiles.cells import cell_scores
from relbound.profiles.plan import Slots
from relbound.program.rows import of_one_test

_NO_WORDS = np.zeros(0, dtype=np.uint64)


def _shared(rows: int, width: int, dtype: type[np.generic]) -> NDArray[Any]:
    """Allocate zeroed memory that is shared with child processes."""
    memory = memoryview(SharedMemory(max(1, rows * width) * np.dtype(dtype).itemsize))
    return np.frombuffer(memory, dtype, rows * width).reshape(rows, width)


@dataclass(frozen=True)
class _Batch:
    """The arrays of a task, each with a row for every test from `origin` on.

    The tests before the task's start carry state into it. They are run again, but not counted.
    """

    task: Task
    origin: int
    given: Slots | None
    outputs: Slots | None = None
    verdicts: NDArray[np.uint32] | None = None
    weights: Floats | None = None
    scores: Floats | None = None
    signatures: Words | None = None
    inverts: bool = False
    """Whether the outputs start from other values than usual."""

    def column(self, dtype: type[np.generic]) -> NDArray[Any]:
        """Allocate a shared array, with one item for each test."""
        return _shared(self.task.stop - self.origin, 1, dtype)[:, 0]

    def rows(self, array: NDArray[Any] | None, first: int, stop: int) -> NDArray[Any] | None:
        return None if array is None else array[first - self.origin : stop - self.origin]

    def counted(self, array: NDArray[Any], counts: Counts) -> NDArray[Any]:
        """Return the rows of the task's tests that ran."""
        return array[self.task.start - self.origin :][: counts.tests]


class FunctionRunner:
    """Runs batches of tests in forked children, and restarts after a crash or a timeout."""

    def __init__(self, job: Job[Any], heartbeat: Heartbeat) -> None:
        self._job, self._heartbeat = job, heartbeat
        self._library = load(job.target)
        self._oracle = load(job.oracle.product) if job.oracle and job.oracle.product else None
        self._plan = plan = job.profile.plan()
        self._sampler = Sampler(plan.runs, plan.tables, job.profile.key, job.profile.cycles)
        self._names = slot_names(job.target.interface.outputs) if job.oracle else []
        is_sanitized = any(sanitizers.is_sanitized(product.binary) for product in job.products)
        self._errors = sanitizers.ErrorLog(is_kept=is_sanitized)

    def execute(
        self, task: Task, *, paths: PathRecording | None = None, limit: CrashLimit | None = None
    ) -> Executed:
        oracle = self._job.oracle
        batch = self._batch(task, outputs=bool(oracle and oracle.script), paths=bool(paths))
        if self._oracle:
            batch = replace(batch, verdicts=batch.column(np.uint32))
        counts, aborted = self._run(batch, limit)
        verdicts, error = self._verdicts(batch, task.start + counts.tests)
        if error:
            test = task.start + len(verdicts)
            if test + 1 < task.start + counts.tests:
                return self.execute(Task(task.start, test + 1), paths=paths, limit=limit)
            if all(failure.test != test for failure in aborted):
                aborted.append(self._failure(batch, test, *unjudged(error)))
            verdicts = np.append(verdicts, np.uint32(0))
        verdicts[[failure.test - task.start for failure in aborted if verdicts.size]] = 0
        wrong = (task.start + np.flatnonzero(verdicts)).tolist()

        def describe_wrong() -> list[Failure]:
            names = (self._names[slot - 1] for slot in verdicts[verdicts > 0].tolist())
            return [
                self._failure(batch, test, "output", f"{name} differs from the oracle's")
                for test, name in zip(wrong, names, strict=True)
            ]

        return Executed(counts, aborted, wrong, describe_wrong, *self._paths(batch, counts, paths))

    def score(self, task: Task, weights: Floats) -> Outcome[list[Floats]]:
        batch = self._batch(task)
        scores = batch.column(np.float64)
        counts, aborted = self._run(replace(batch, weights=weights, scores=scores))
        inputs = self._inputs(batch, task.start, task.stop)
        sums = cell_scores(self._job.profile, inputs, batch.counted(scores, counts))
        return Outcome(counts, aborted, sums)

    def sample_outputs(self, task: Task, stride: int) -> Outcome[OutputSample]:
        oracle = self._job.oracle
        alone = self._oracle_alone(oracle.product) if oracle and oracle.product else None
        return sample_outputs(
            self._job.target.interface,
            partial(self._sample, task, stride),
            partial(alone._sample, task, stride) if alone else None,
            is_judged=oracle is not None,
        )

    def _sample(self, task: Task, stride: int, inverts: bool) -> SampledRun:
        batch = replace(self._batch(task, outputs=True), inverts=inverts)
        if stride > 1 and (every := self._job.profile.given(0, task.stop * stride)) is not None:
            batch = replace(batch, given=np.ascontiguousarray(every[::stride]))
        counts, aborted = self._run(batch, SAMPLE_LIMIT)
        tests = np.arange(task.stop)
        returned = (tests < counts.tests) & ~np.isin(tests, [failure.test for failure in aborted])
        assert batch.outputs is not None
        return SampledRun(counts, batch.outputs, returned, tests % self._job.reset_every == 0)

    def _oracle_alone(self, product: Product) -> "FunctionRunner":
        return FunctionRunner(replace(self._job, target=product, oracle=None), self._heartbeat)

    def record(self, test: int, paths: PathRecording | None) -> Outcome[Record]:
        """Run one test. The oracle runs separately, so that a crash in one hides neither result."""
        job, interface, cycles = self._job, self._job.target.interface, self._job.profile.cycles
        batch = self._batch(Task(test, test + 1), outputs=True, paths=bool(paths))
        counts, aborted = self._run(batch)
        signatures = self._paths(batch, counts, paths)[0]
        inputs = self._inputs(batch, test, test + 1)
        outputs = None if aborted or batch.outputs is None else batch.outputs[-1]
        expected = self._expected(batch.task, inputs)

        def named(slots: Slots | None) -> dict[str, object] | None:
            if slots is None:
                return None
            return of_one_test(interface.outputs, slots, cycles, outputs=True)

        record = Record(
            inputs=of_one_test(interface.inputs, inputs, cycles),
            outputs=named(outputs),
            expected=named(expected),
            differing=self._differing(outputs, expected),
            path=int(signatures[0]) if signatures.size else UNFINISHED,
            trace=self._library.trace() if job.target.recording.traces else None,
        )
        return Outcome(counts, aborted, record)

    def _batch(self, task: Task, *, outputs: bool = False, paths: bool = False) -> _Batch:
        job = self._job
        origin = task.start - task.start % job.reset_every
        batch = _Batch(task, origin, job.profile.given(origin, task.stop))
        width = job.profile.cycles * job.target.interface.output_width
        return replace(
            batch,
            outputs=_shared(task.stop - origin, width, np.uint64) if outputs else None,
            signatures=batch.column(np.uint64) if paths else None,
        )

    def _paths(
        self, batch: _Batch, counts: Counts, paths: PathRecording | None
    ) -> tuple[Words, Words]:
        """Return the signature of each counted test, and the hashes of the inputs."""
        if paths is None or batch.signatures is None:
            return _NO_WORDS, _NO_WORDS
        signatures, inputs = batch.counted(batch.signatures, counts), partial(self._inputs, batch)
        slots = self._job.profile.slots
        return signatures, paths.read_inputs(signatures, batch.task.start, inputs, slots)

    def _run(self, batch: _Batch, limit: CrashLimit | None = None) -> tuple[Counts, list[Failure]]:
        """Run a batch. Return its counts, and the tests that did not return.

        The batch ends at a test on which the oracle fails.
        """
        job, library, task, test = self._job, self._library, batch.task, batch.origin
        aborted: list[Failure] = []
        while test < task.stop and not (limit and limit.is_reached(aborted)):
            child = library.fork(
                self._sampler,
                test,
                task.stop,
                count_from=task.start,
                reset_every=job.reset_every,
                given=batch.rows(batch.given, test, task.stop),
                outputs=batch.rows(batch.outputs, test, task.stop),
                oracle=None if batch.verdicts is None else self._oracle,
                rules=job.oracle.rules if job.oracle else None,
                verdicts=batch.rows(batch.verdicts, test, task.stop),
                weights=batch.weights,
                scores=batch.rows(batch.scores, test, task.stop),
                signatures=batch.rows(batch.signatures, test, task.stop),
                inverts=batch.inverts,
                stderr=self._errors.fileno(),
            )
            ending = self._wait(child, task)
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
                aborted.append(
                    self._failure(batch, test, *unjudged(ending) if in_oracle else ending)
                )
            test += 1
            if is_counted and in_oracle:
                break
        return counts_from(test - task.start, library.take_sums()), aborted

    def _wait(self, child: int, task: Task) -> Ending:
        def tick(test: int) -> None:
            self._errors.shorten()
            self._heartbeat(max(0, test - task.start))

        ending = watchdog.wait(child, self._library, self._job.timeout, tick)
        running = self._job.products[self._library.progress[1] == Phase.IN_ORACLE]
        return sanitizers.finding(self._errors.take(), running.binary) or ending

    def _inputs(self, batch: _Batch, first: int, stop: int) -> Slots:
        profile, given = self._job.profile, batch.rows(batch.given, first, stop)
        return draw_rows(self._plan, profile.key, profile.cycles, first, stop, given)

    def _failure(self, batch: _Batch, test: int, kind: Any, detail: str) -> Failure:
        return Failure(
            test, kind, detail, self._inputs(batch, test, test + 1).astype("<u8").tobytes()
        )

    def _verdicts(self, batch: _Batch, stop: int) -> tuple[NDArray[np.uint32], DataError | None]:
        """Return 0 for each right test, or 1 + its first wrong slot. Empty without an oracle.

        If a Python oracle fails on a test, the verdicts end before it, and come with the error.
        """
        oracle, start, none = self._job.oracle, batch.task.start, np.zeros(0, dtype=np.uint32)
        if (verdicts := batch.rows(batch.verdicts, start, stop)) is not None:
            return verdicts, None
        if oracle is None or (outputs := batch.rows(batch.outputs, start, stop)) is None:
            return none, None
        interface, cycles = self._job.target.interface, self._job.profile.cycles
        inputs = self._inputs(batch, start, stop)
        judged, expected, error = judged_rows(
            lambda tests: oracle.run_script(interface, inputs[:tests], cycles), len(inputs)
        )
        if expected is None:
            return none, error
        width = interface.output_width
        by_cycle = (rows.reshape(-1, width) for rows in (outputs[:judged], expected))
        found = differences(oracle.rules, *by_cycle).reshape(-1, cycles)
        return np.asarray(found[np.arange(len(found)), (found > 0).argmax(axis=1)]), error

    def _expected(self, task: Task, inputs: Slots) -> Slots | None:
        """Return the oracle's outputs for one test, or None if there is no oracle or it fails."""
        job = self._job
        if job.oracle is None:
            return None
        if job.oracle.product is None:
            with suppress(DataError):
                rows = job.oracle.run_script(job.target.interface, inputs, job.profile.cycles)
                return np.asarray(rows[0])
            return None
        alone = self._oracle_alone(job.oracle.product)
        batch = alone._batch(task, outputs=True)
        aborted = alone._run(batch)[1]
        return None if aborted or batch.outputs is None else batch.outputs[-1]

    def _differing(self, outputs: Slots | None, expected: Slots | None) -> list[str]:
        """Return the names of the outputs that differ in any cycle of one test."""
        oracle, cycles = self._job.oracle, self._job.profile.cycles
        if oracle is None or outputs is None or expected is None:
            return []

        def differs(slot: int) -> bool:
            pair = (
                row.reshape(cycles, -1)[:, slot : slot + 1].copy() for row in (outputs, expected)
            )
            return bool(differences(oracle.rules[slot : slot + 1], *pair).any())

        return list(dict.fromkeys(name for at, name in enumerate(self._names) if differs(at)))
