"""Judges a function's tests: by the oracle, and by the failure modes.

A compiled oracle and conditions run in the loop. Whatever is in Python gets the outputs afterwards.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbound.campaign._loop import differences
from relbound.campaign.expected import ignore_unused
from relbound.campaign.failure_modes import FailureModes, Marked, Observed, Values, has_bit
from relbound.campaign.job import Task
from relbound.campaign.runners.children import Batch, Children, shared
from relbound.campaign.runners.shared import judged_rows
from relbound.errors import DataError
from relbound.evidence.paths import Words
from relbound.evidence.values import Counts, Failure
from relbound.profiles.plan import Slots, make_plan
from relbound.program.rows import arrays


class Judged(NamedTuple):
    verdicts: NDArray[np.uint32]
    """For each test, 0 if it is right, or else 1 + its first wrong slot."""
    marks: Words
    error: DataError | None = None
    """What Python code raised on a test. The arrays then end before that test."""


class Judge:
    def __init__(self, children: Children, modes: FailureModes | None) -> None:
        self._children, self._modes = children, modes
        job = children.job
        self._oracle, self._cycles = job.oracle, job.profile.cycles
        self._interface = job.target.interface
        self._in_python = bool((job.oracle and job.oracle.script) or (modes and modes.scripts))

    def prepared(self, batch: Batch) -> Batch:
        """Add to a batch the arrays that judging needs."""
        if self._oracle and self._oracle.product:
            batch = replace(batch, verdicts=batch.column(np.uint32))
            if self._in_python:
                batch = replace(batch, expected=self._children.output_rows(batch))
        if self._in_python:
            return replace(batch, outputs=self._children.output_rows(batch))
        if self._modes is None:
            return batch
        reached = shared(len(self._modes.modes), self._children.job.target.slots.signature)
        return replace(batch, conditions=self._modes.steps, marks=batch.column(), reached=reached)

    def judge(self, batch: Batch, counts: Counts) -> Judged:
        verdicts, marks = np.zeros(0, dtype=np.uint32), np.zeros(0, dtype=np.uint64)
        verdicts = verdicts if batch.verdicts is None else batch.counted(batch.verdicts, counts)
        marks = marks if batch.marks is None else batch.counted(batch.marks, counts)
        if not self._in_python:
            return Judged(verdicts, marks)
        inputs = self._children.inputs(batch, batch.task.start, batch.task.start + counts.tests)
        actual = batch.counted(batch.outputs, counts)
        compiled = None if batch.expected is None else batch.counted(batch.expected, counts)

        def first(tests: int) -> Judged:
            expected, found = None if compiled is None else compiled[:tests], verdicts[:tests]
            if self._oracle and self._oracle.script:
                expected = self._oracle.run_script(self._interface, inputs[:tests], self._cycles)
                ignore_unused(self._interface, inputs[:tests], actual[:tests], expected)
                found = self._verdicts(actual[:tests], expected)
            seen = self._observed(inputs[:tests], expected, actual[:tests])
            return Judged(found, self._modes.marks(seen) if self._modes else marks)

        _, judged, error = judged_rows(first, counts.tests)
        return (judged or Judged(verdicts[:0], marks))._replace(error=error)

    def marked(self, batch: Batch, marks: Words, aborted: list[Failure]) -> Marked | None:
        """Complete the marks with the tests that did not return, and find the demands' blocks."""
        if self._modes is None:
            return None
        start, blocks = batch.task.start, self._children.job.target.program.size
        marks[[failure.test - start for failure in aborted]] = 0
        if batch.reached is None:
            bits = range(len(self._modes.modes))
            reached = [self._blocks_of(batch, has_bit(marks, bit)) for bit in bits]
        else:
            reached = list(batch.reached[:, :blocks] != 0)
        for failure in aborted:
            marks[failure.test - start] = self._demands_of(batch, failure.test, self._modes)
        return Marked(marks, reached)

    def expected(self, batch: Batch, test: int) -> Slots | None:
        """Return the oracle's outputs for one test, or None if there is no oracle or it fails."""
        if alone := self._children.of_oracle():
            origin = test - test % alone.job.reset_every
            one = Batch(Task(test, test + 1), origin, batch.rows(batch.given, origin, test + 1))
            outputs = alone.output_rows(one)
            return None if alone.run(replace(one, outputs=outputs))[1] else outputs[-1]
        if self._oracle:
            inputs = self._children.inputs(batch, test, test + 1)
            with suppress(DataError):
                return np.asarray(self._oracle.run_script(self._interface, inputs, self._cycles)[0])
        return None

    def marks_of(self, inputs: Slots, expected: Slots | None, actual: Slots | None) -> int:
        """The marks of one test. If Python code fails on it, it is a demand of every mode."""
        if self._modes is None:
            return 0
        rows = (None if row is None else row.reshape(1, -1) for row in (expected, actual))
        with suppress(DataError):
            return int(self._modes.marks(self._observed(inputs, *rows))[0])
        return (1 << len(self._modes.modes)) - 1

    def _demands_of(self, batch: Batch, test: int, modes: FailureModes) -> int:
        may_need_oracle = modes.demands_need_oracle or modes.scripts
        expected = self.expected(batch, test) if may_need_oracle else None
        return self.marks_of(self._children.inputs(batch, test, test + 1), expected, None)

    def _blocks_of(self, batch: Batch, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Run some of a batch's tests again, to see which blocks they reach."""
        start = batch.task.start
        rows = self._children.inputs(batch, start, start + len(chosen))[chosen]
        children = self._children.with_plan(make_plan([(self._interface.width, None, False)]))
        return np.asarray(children.run(Batch(Task(0, len(rows)), 0, rows))[0].total != 0)

    def _verdicts(self, actual: Slots, expected: Slots) -> NDArray[np.uint32]:
        assert self._oracle
        by_cycle = (rows.reshape(-1, self._interface.output_width) for rows in (actual, expected))
        found = differences(self._oracle.rules, *by_cycle).reshape(-1, self._cycles)
        return np.asarray(found[np.arange(len(found)), (found > 0).argmax(axis=1)])

    def _observed(self, inputs: Slots, expected: Slots | None, actual: Slots | None) -> Observed:
        tests, cycles = len(inputs), self._cycles

        def values(rows: Slots, *, outputs: bool) -> Values:
            variables = self._interface.outputs if outputs else self._interface.inputs
            calls = rows.reshape(tests * cycles, rows.shape[1] // cycles)
            by_test = calls.reshape(tests, cycles, calls.shape[1]) if cycles > 1 else calls
            return Values(calls, partial(arrays, variables, by_test, outputs=outputs))

        sides = (
            None if rows is None else values(rows, outputs=True) for rows in (expected, actual)
        )
        return Observed(tests, values(inputs, outputs=False), *sides)
