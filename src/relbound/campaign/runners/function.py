"""Runs a function's tests, for each kind of measurement."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from relbound.campaign._loop import differences
from relbound.campaign.expected import ignore_unused
from relbound.campaign.failure_modes import FailureModes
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
from relbound.campaign.runners.children import Batch, Children
from relbound.campaign.runners.judging import Judge
from relbound.campaign.runners.output_sample import SampledRun, sample_outputs
from relbound.campaign.runners.shared import unjudged
from relbound.evidence.paths import UNFINISHED, Words
from relbound.evidence.values import Counts, Failure
from relbound.models.checks import Floats
from relbound.profiles.cells import cell_scores
from relbound.profiles.plan import Slots
from relbound.program.rows import of_one_test

_NO_WORDS = np.zeros(0, dtype=np.uint64)


class FunctionRunner:
    def __init__(self, job: Job[Any], heartbeat: Heartbeat) -> None:
        self._job, self._children = job, Children(job, heartbeat)
        self._names = slot_names(job.target.interface.outputs) if job.oracle else []

    def execute(
        self,
        task: Task,
        *,
        paths: PathRecording | None = None,
        modes: FailureModes | None = None,
        limit: CrashLimit | None = None,
    ) -> Executed:
        children, judge = self._children, Judge(self._children, modes)
        batch = judge.prepared(children.batch(task, paths=bool(paths)))
        counts, aborted = children.run(batch, limit)
        verdicts, marks, error = judge.judge(batch, counts)
        if error:
            test = task.start + max(len(verdicts), len(marks))
            if test + 1 < task.start + counts.tests:
                return self.execute(
                    Task(task.start, test + 1), paths=paths, modes=modes, limit=limit
                )
            if all(failure.test != test for failure in aborted):
                aborted.append(children.failure(batch, test, unjudged(error)))
            marks = np.append(marks, np.uint64(0))
        verdicts[[f.test - task.start for f in aborted if f.test - task.start < len(verdicts)]] = 0

        def describe(test: int, detail: str | None) -> Failure:
            slot = 0 if detail else int(verdicts[test - task.start])
            detail = detail or f"{self._names[slot - 1]} differs from the oracle's"
            return children.failure(batch, test, ("output", detail))

        return Executed(
            counts,
            aborted,
            (task.start + np.flatnonzero(verdicts)).tolist(),
            describe,
            *self._paths(batch, counts, paths),
            judge.marked(batch, marks, aborted),
        )

    def score(self, task: Task, weights: Floats) -> Outcome[list[Floats]]:
        batch = self._children.batch(task)
        scores = batch.column(np.float64)
        counts, aborted = self._children.run(replace(batch, weights=weights, scores=scores))
        inputs = self._children.inputs(batch, task.start, task.stop)
        sums = cell_scores(self._job.profile, inputs, batch.counted(scores, counts))
        return Outcome(counts, aborted, sums)

    def sample_outputs(self, task: Task, stride: int) -> Outcome[OutputSample]:
        def sample(children: Children, inverts: bool) -> SampledRun:
            batch = replace(children.batch(task, outputs=True), inverts=inverts)
            if stride > 1 and (every := self._job.profile.given(0, task.stop * stride)) is not None:
                batch = replace(batch, given=np.ascontiguousarray(every[::stride]))
            counts, aborted = children.run(batch, SAMPLE_LIMIT)
            tests = np.arange(task.stop)
            returned = (tests < counts.tests) & ~np.isin(tests, [f.test for f in aborted])
            assert batch.outputs is not None
            return SampledRun(counts, batch.outputs, returned, tests % self._job.reset_every == 0)

        alone = self._children.of_oracle()
        return sample_outputs(
            self._job.target.interface,
            partial(sample, self._children),
            partial(sample, alone) if alone else None,
            self._job.oracle.is_compared if self._job.oracle else None,
        )

    def record(
        self, test: int, paths: PathRecording | None, modes: FailureModes | None
    ) -> Outcome[Record]:
        """Run one test. The oracle runs separately, so that a crash in one hides neither result."""
        job, interface, cycles = self._job, self._job.target.interface, self._job.profile.cycles
        children, judge = self._children, Judge(self._children, modes)
        batch = children.batch(Task(test, test + 1), outputs=True, paths=bool(paths))
        counts, aborted = children.run(batch)
        signatures = self._paths(batch, counts, paths)[0]
        inputs = children.inputs(batch, test, test + 1)
        outputs = None if aborted else batch.counted(batch.outputs, counts)[0]
        expected = judge.expected(batch, test)
        if job.oracle and job.oracle.script and outputs is not None and expected is not None:
            ignore_unused(interface, inputs, outputs, expected)

        def named(slots: Slots | None) -> dict[str, object] | None:
            if slots is None:
                return None
            return of_one_test(interface.outputs, slots, cycles, outputs=True)

        is_judged = expected is not None or job.oracle is None
        differing, first_wrong_cycle = self._differing(outputs, expected)
        record = Record(
            inputs=of_one_test(interface.inputs, inputs, cycles),
            outputs=named(outputs),
            expected=named(expected),
            differing=differing,
            first_wrong_cycle=first_wrong_cycle,
            path=int(signatures[0]) if signatures.size else UNFINISHED,
            trace=children.library.trace() if job.target.recording.traces else None,
            marks=judge.marks_of(inputs, expected, outputs if is_judged else None),
        )
        return Outcome(counts, aborted, record)

    def _paths(
        self, batch: Batch, counts: Counts, paths: PathRecording | None
    ) -> tuple[Words, Words]:
        """Return the signature of each counted test, and the hashes of the inputs."""
        if paths is None:
            return _NO_WORDS, _NO_WORDS
        signatures = batch.counted(batch.signatures, counts)
        inputs, slots = partial(self._children.inputs, batch), self._job.profile.slots
        return signatures, paths.read_inputs(signatures, batch.task.start, inputs, slots)

    def _differing(
        self, outputs: Slots | None, expected: Slots | None
    ) -> tuple[list[str], int | None]:
        """Return the outputs that differ in any cycle of one test, and the first such cycle."""
        oracle, cycles = self._job.oracle, self._job.profile.cycles
        if oracle is None or outputs is None or expected is None:
            return [], None
        by_cycle = [row.reshape(cycles, -1) for row in (outputs, expected)]

        def differs(slot: int) -> bool:
            pair = (rows[:, slot : slot + 1].copy() for rows in by_cycle)
            return bool(differences(oracle.rules[slot : slot + 1], *pair).any())

        names = dict.fromkeys(name for at, name in enumerate(self._names) if differs(at))
        wrong = np.flatnonzero(differences(oracle.rules, *by_cycle))
        return list(names), int(wrong[0]) if wrong.size else None
