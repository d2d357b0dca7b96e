"""Runs a whole program's tests. The outputs are the standard output and the exit status."""

import json
import math
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple, NoReturn, cast

import numpy as np

from relbound.campaign._loop import hash_rows
from relbound.campaign.failure_modes import FailureModes, Marked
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
from relbound.campaign.path_signatures import PathRecording, hash_text
from relbound.campaign.restoring import RestoringDiffers
from relbound.campaign.runners.fork_server import ForkServer, Run
from relbound.campaign.runners.program_modes import by_name, program_marks
from relbound.campaign.runners.shared import Ending, counts_from, judged_rows, unjudged
from relbound.errors import CampaignError, DataError
from relbound.evidence.paths import UNFINISHED
from relbound.evidence.values import Counts, Failure
from relbound.models.checks import Floats
from relbound.profiles.invocations import Invocation, ProgramProfile
from relbound.profiles.script import Script

_MIN_FREE_BYTES = 1 << 20
_BATCH_BYTES = 16 << 20
_BATCH_TESTS = 1024
_OUTPUTS = ("stdout", "status")


class _Judged(NamedTuple):
    ending: Ending | None
    """How the test failed, unless it did so by its outputs."""
    differing: list[str]
    marks: int
    expected: Run | None


_PASSED = _Judged(None, [], 0, None)


class ProgramRunner:
    """Runs the tests through the program's server, in batches."""

    def __init__(self, job: Job[Any], heartbeat: Heartbeat) -> None:
        self._job, self._heartbeat = job, heartbeat
        self._profile = cast(ProgramProfile, job.profile)
        keeps_output = bool(job.oracle or job.measure.modes)
        self._server = ForkServer(job.target, self._profile.common, job.timeout, keeps_output)

    def execute(
        self,
        task: Task,
        *,
        paths: PathRecording | None = None,
        modes: FailureModes | None = None,
        limit: CrashLimit | None = None,
    ) -> Executed:
        counts = Counts.zeros(self._job.target.program.size)
        aborted, wrong, inputs = list[Failure](), dict[int, str](), dict[int, bytes]()
        signatures, hashes, marks = list[int](), list[int](), list[int]()
        reached = [counts.total != 0 for _ in (modes.modes if modes else ())]

        def report(done: int) -> None:
            self._heartbeat(counts.tests + done)

        for batch in self._batches(self._profile.invocations(task.start, task.stop)):
            start = task.start + counts.tests
            sums, runs = self._server.run(batch, report, limit.timeouts if limit else math.inf)
            ran = batch[: len(runs)]
            judged = self._judged(ran, runs, modes, lambda _: report(0))
            for test, (given, each) in enumerate(zip(ran, judged, strict=True), start):
                if each.ending and each.ending[0] == "unjudged" and test + 1 < task.stop:
                    shorter = Task(task.start, test + 1)
                    return self.execute(shorter, paths=paths, modes=modes, limit=limit)
                if each.ending:
                    aborted.append(Failure(test, *each.ending, given.to_json()))
                elif each.differing:
                    wrong[test] = f"{each.differing[0]} differs from the oracle's"
                if each.differing or each.marks >> 32:
                    inputs[test] = given.to_json()
                marks.append(each.marks)
            for bit, blocks in enumerate(reached):
                is_demand = (each.marks >> bit & 1 and not each.ending for each in judged)
                if (sums[0, :-1] != 0)[~blocks].any():
                    blocks |= (
                        self._server.run(list(compress(ran, is_demand)), report)[0][0, :-1] != 0
                    )
            if paths:
                signatures += (run.path for run in runs)
                checked = ran[: paths.checked(start, start + len(ran))]
                hashes += (hash_text(given.to_json()) for given in checked)
            counts += counts_from(len(runs), sums)
            if limit and limit.is_reached(aborted):
                break
        _check_disk_space()
        return Executed(
            counts,
            aborted,
            list(wrong),
            lambda test, detail: Failure(test, "output", detail or wrong[test], inputs[test]),
            np.array(signatures, dtype=np.uint64),
            np.array(hashes, dtype=np.uint64),
            Marked(np.array(marks, dtype=np.uint64), reached) if modes else None,
        )

    def _judged(
        self,
        batch: Sequence[Invocation],
        runs: Sequence[Run],
        modes: FailureModes | None,
        report: Callable[[int], None],
    ) -> list[_Judged]:
        """A test that cannot be judged is a demand of every failure mode."""
        if not (self._job.oracle or modes):
            return [_Judged(run.failure, [], 0, None) if run.failure else _PASSED for run in runs]
        expected = self._expected(batch, report)
        marks = program_marks(modes, batch, runs, expected) if modes else [0] * len(batch)
        found = []
        for run, wanted, mark in zip(runs, expected, marks, strict=True):
            ending = wanted.failure if wanted else None
            if isinstance(mark, DataError) or ending:
                ending = unjudged(mark) if isinstance(mark, DataError) and not ending else ending
                mark = (1 << len(modes.modes)) - 1 if modes else 0
            ending = run.failure or ending
            found.append(_Judged(ending, [] if ending else _differing(run, wanted), mark, wanted))
        return found

    def sample_outputs(self, task: Task, stride: int) -> Outcome[OutputSample]:
        try:
            return self._sampled(task, stride)
        except RestoringDiffers:  # the servers fork from now on, and the task is the whole sample
            return self._sampled(task, stride)

    def _sampled(self, task: Task, stride: int) -> Outcome[OutputSample]:
        server, hashes = replace(self._server, keeps_output=True), list[int]()
        counts = Counts.zeros(self._job.target.program.size)
        spaced = ((n * stride, n * stride + 1) for n in range(task.stop))
        spans = spaced if stride > 1 else [(0, task.stop)]
        for batch in self._batches(r for span in spans for r in self._profile.invocations(*span)):
            sums, runs = server.run(batch, self._heartbeat, SAMPLE_LIMIT.timeouts)
            hashes += (_hash_of_outputs(r) for r in runs if not r.failure)
            counts += counts_from(len(runs), sums)
            if len(runs) < len(batch):
                break
        return Outcome(counts, [], OutputSample(np.array(hashes, dtype=np.uint64)))

    def score(self, task: Task, weights: Floats) -> NoReturn:
        raise CampaignError("A whole program has no input distributions to adjust.")

    def _batches(self, runs: Iterable[Invocation]) -> Iterator[list[Invocation]]:
        common = sum(map(len, self._profile.common.values()))
        batch, size = [], 0
        for run in runs:
            batch.append(run)
            size += common + len(run.stdin) + sum(map(len, run.files.values()))
            if size > _BATCH_BYTES or len(batch) == _BATCH_TESTS:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def _expected(
        self, batch: Sequence[Invocation], report: Callable[[int], None]
    ) -> Sequence[Run | None]:
        """Return the oracle's run of each test. Where the oracle fails, the test is unjudged."""
        oracle = self._job.oracle
        if oracle and oracle.product:
            runs = replace(self._server, product=oracle.product).run(batch, report)[1]
            return [r._replace(failure=unjudged(r.failure)) if r.failure else r for r in runs]
        if not (oracle and (script := oracle.script)):
            return [None] * len(batch)
        judged, answers, error = judged_rows(lambda n: _run_script(script, batch[:n]), len(batch))
        if error is None:
            return answers or []
        rest = self._expected(batch[judged + 1 :], report)
        return [*(answers or []), Run(unjudged(error), 0, b""), *rest]

    def record(
        self, test: int, paths: PathRecording | None, modes: FailureModes | None
    ) -> Outcome[Record]:
        batch = list(self._profile.invocations(test, test + 1))
        sums, (run,) = replace(self._server, keeps_output=True).run(batch, self._heartbeat)
        (judged,) = self._judged(batch, [run], modes, self._heartbeat)

        def named(run: Run | None) -> dict[str, object] | None:
            if run is None or run.failure:
                return None
            return {"stdout": run.stdout.decode("latin-1"), "status": run.status}

        inputs = batch[0].to_json()
        path = run.path if paths else UNFINISHED
        record = Record(
            json.loads(inputs),
            named(run),
            named(judged.expected),
            judged.differing,
            path,
            run.trace,
            judged.marks,
        )
        failures = [Failure(test, *run.failure, inputs)] if run.failure else []
        _check_disk_space()
        return Outcome(counts_from(1, sums), failures, record)


def _check_disk_space() -> None:
    """Stop if the disk is full, since a program whose writes fail takes another path."""
    disk = shutil.disk_usage(folder := tempfile.gettempdir())
    if disk.total and disk.free < _MIN_FREE_BYTES:
        raise CampaignError(
            f"The disk of {folder}, where the tests keep their files, is full. Free some space, "
            "or set TMPDIR. Finished tests are kept."
        )


def _hash_of_outputs(run: Run) -> int:
    """csrc/mutant_program.c makes the same hash."""
    words = np.frombuffer(run.stdout + bytes(-len(run.stdout) % 8), dtype=np.uint64)
    head = np.array([run.status, len(run.stdout)], dtype=np.uint64)
    return int(hash_rows(np.concatenate([head, words])[None, :])[0])


def _differing(run: Run, wanted: Run | None) -> list[str]:
    return [name for name in _OUTPUTS if wanted and getattr(run, name) != getattr(wanted, name)]


def _run_script(script: Script, batch: Sequence[Invocation]) -> list[Run]:
    made = script(by_name(batch))
    try:
        if not isinstance(made, Mapping) or made.keys() != set(_OUTPUTS):
            raise TypeError
        texts = (
            t.encode() if isinstance(t, str) else memoryview(t).tobytes() for t in made["stdout"]
        )
        return [Run(None, int(s), t) for _, s, t in zip(batch, made["status"], texts, strict=True)]
    except (TypeError, ValueError):
        raise DataError(
            f'The oracle {script.reference} must return {{"stdout": [...], "status": [...]}}, with '
            "text or bytes and a number for each test."
        ) from None
