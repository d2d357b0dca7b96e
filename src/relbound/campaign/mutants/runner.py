"""Runs a task's tests against the live mutants, in the executable of csrc/mutants.h."""

import math
import mmap
import os
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from relbound.campaign.job import Heartbeat, Job, Outcome, Task
from relbound.campaign.mutants.tasks import Ending, FirstKill, MutantTask, Tallies
from relbound.campaign.oracle import slot_names
from relbound.campaign.restoring import DIFFERS, RestoringDiffers
from relbound.campaign.runners.fork_server import MAX_OUTPUT, encoded_tests, in_memory
from relbound.campaign.runners.shared import crashed, timed_out
from relbound.errors import CampaignError
from relbound.evidence.values import Counts
from relbound.models.checks import Floats
from relbound.profiles.cells import cell_scores
from relbound.profiles.invocations import ProgramProfile

_EFFECT = np.dtype([(name, "u8") for name in ("ending", "detail", "expected", "actual")])
_TALLY = np.dtype(
    [
        *(("live", "u8"), ("weight", "f8"), ("endings", "u8", len(Ending))),
        *(("first_kill", "u8"), ("timed_out_at", "u8"), ("first_effect", _EFFECT)),
    ]
)
_REFERENCE_FAILED, _NOT_REPEATABLE, _SYSTEM_ERROR, _RESTORING_DIFFERS = 1, 2, 3, 4
_SECONDS_BETWEEN_REPORTS = 0.25


def _request_type(mutants: int, trials: int) -> np.dtype[Any]:
    """`struct request`."""
    head = [(name, "u8") for name in ("tests", "nanoseconds", "done", "problem")]
    of_test = np.dtype([("score", "f8"), ("hash", "u8")])
    arrays = [("tallies", _TALLY, (mutants,)), ("of_test", of_test, (trials,))]
    return np.dtype([*head, ("failure", _EFFECT), *arrays])


class MutantRunner:
    def __init__(
        self,
        job: Job[Any],
        rules: NDArray[np.float64],
        weights: Floats | None,
        heartbeat: Heartbeat,
    ) -> None:
        self._job, self._rules, self._weights, self._heartbeat = job, rules, weights, heartbeat
        self._is_program = job.target.is_whole_program
        self._names = slot_names(job.target.interface.outputs)
        outputs = job.target.interface.outputs
        self._types = [v.scalar.dtype for v in outputs for _ in range(v.output_slots)]

    def run(self, task: Task) -> Outcome[Tallies]:
        job, size = self._job, task.stop - task.start
        tests = task.tests if isinstance(task, MutantTask) else None
        tests = self._drawn(task) if tests is None else tests
        kind = _request_type(job.target.mutant_count, math.ceil(size / job.reset_every))
        with in_memory(kind.itemsize) as shared, in_memory() as given:
            given.writelines(self._encoded(tests))
            given.flush()
            request = np.frombuffer(mmap.mmap(shared.fileno(), 0), dtype=kind)[0]
            request["tests"], request["nanoseconds"] = len(request["of_test"]), job.timeout * 1e9
            request["tallies"]["live"] = task.live if isinstance(task, MutantTask) else False
            request["tallies"]["weight"] = 0 if self._weights is None else self._weights
            status = self._execute((shared.fileno(), given.fileno()), request)
        self._check(request, status, task)
        tallies, scores = request["tallies"], list[Floats]()
        if self._weights is not None:
            of_tests = np.repeat(request["of_test"]["score"], job.reset_every)[:size]
            scores = cell_scores(job.profile, tests, of_tests)
        found = Tallies(
            tallies["endings"].copy(),
            self._first_kills(tallies, tests),
            {m: int(tallies["timed_out_at"][m]) - 1 for m in _nonzero(tallies["timed_out_at"])},
            request["of_test"]["hash"].copy(),
            scores,
        )
        return Outcome(Counts(size, *np.zeros((3, 0), dtype=np.uint64)), [], found)

    def _drawn(self, task: Task) -> Any:
        profile = self._job.profile
        if isinstance(profile, ProgramProfile):
            return list(profile.invocations(task.start, task.stop))
        return profile.draw(task.start, task.stop)

    def _encoded(self, tests: Any) -> Iterator[bytes]:
        job, interface = self._job, self._job.target.interface
        if self._is_program:
            yield from encoded_tests(tests, cast(ProgramProfile, job.profile).common)
            return
        cycles, buffers = job.profile.cycles, job.target.buffers
        calls = cycles, cycles * min(job.reset_every, len(tests)), cycles * len(tests)
        sizes = [*calls, interface.width, interface.output_width, len(buffers), *buffers]
        yield from (np.array(sizes, np.uint64).tobytes(), self._rules.tobytes(), tests.tobytes())

    def _execute(self, files: tuple[int, int], request: Any) -> int:
        """A function runs in the project's folder, and a whole program in an empty one."""
        with ExitStack() as stack:
            streams: dict[str, Any] = dict.fromkeys(
                ("stdin", "stdout", "stderr"), subprocess.DEVNULL
            )
            if self._is_program:
                streams["cwd"] = stack.enter_context(tempfile.TemporaryDirectory())
                streams["stdin"] = stack.enter_context(in_memory())
                streams["stdout"] = stack.enter_context(in_memory(MAX_OUTPUT))
            may_restore = self._job.target.may_restore()
            named = {"RELBOUND_MUTANT_FILES": "{:05} {:05} {:d}".format(*files, may_restore)}
            command = [self._job.target.binary]
            process = subprocess.Popen(command, env=os.environ | named, pass_fds=files, **streams)
            while process.poll() is None:  # the worker has blocked SIGCHLD
                if not signal.sigtimedwait([signal.SIGCHLD], _SECONDS_BETWEEN_REPORTS):
                    self._heartbeat(int(request["done"]) * self._job.reset_every)
        return process.returncode

    def _check(self, request: Any, status: int, task: Task) -> None:
        problem, failure, name = request["problem"], request["failure"], self._job.profile.name
        test = f"test {task.start + int(request['done']) * self._job.reset_every}"
        if isinstance(task, MutantTask) and task.tests is not None:
            test = "a test"
        if problem == _RESTORING_DIFFERS:
            self._job.target.without_restoring()
            raise RestoringDiffers(DIFFERS)
        if problem == _REFERENCE_FAILED:
            raise CampaignError(
                f"The unmutated target fails {test} of '{name}': {self._effect(failure)}. Mutants "
                f"are compared with it, so fix that first. See `relbound failures {name}`."
            )
        if problem == _NOT_REPEATABLE:
            raise CampaignError(
                f"The unmutated target does not repeat its own outputs in {test} of '{name}': "
                f"{self._effect(failure)}. Every mutant would seem to be killed. Does it read a "
                "clock, a file that it writes, or memory that it has not set?"
            )
        if status or request["done"] != request["tests"]:
            cause = crashed(-status)[1] if status < 0 else f"exit status {status}"
            cause = os.strerror(int(failure["detail"])) if problem == _SYSTEM_ERROR else cause
            raise CampaignError(
                f"The process that runs the mutants stopped: {cause}. Check the free memory, and "
                "that the target's shared libraries can be found. Finished tests are kept."
            )

    def _first_kills(self, tallies: Any, tests: Any) -> dict[int, FirstKill]:
        found, inputs = {}, dict[int, bytes]()
        for mutant in _nonzero(tallies["first_kill"]):
            trial, effect = int(tallies["first_kill"][mutant]) - 1, tallies["first_effect"][mutant]
            if (test := trial * self._job.reset_every) not in inputs:
                given = tests[test]
                inputs[test] = (
                    given.to_json() if self._is_program else given.astype("<u8").tobytes()
                )
            found[mutant] = FirstKill(trial, self._effect(effect), inputs[test])
        return found

    def _effect(self, effect: Any) -> str:
        ending, detail = Ending(int(effect["ending"])), int(effect["detail"])
        if ending != Ending.DIFFERENT:
            return {
                Ending.CRASHED: crashed(detail)[1] if ending == Ending.CRASHED else "",
                Ending.EXITED: f"called exit({detail})",
                Ending.ENDLESS: "does not end",
                Ending.TIMED_OUT: timed_out(self._job.timeout)[1],
            }[ending]
        if self._is_program:
            status = f"the exit status is {effect['actual']}, not {effect['expected']}"
            return status if detail else "the standard output differs"
        call, slot = divmod(detail, len(self._names))
        words = np.array([effect["actual"], effect["expected"]], np.uint64)
        actual, expected = words.view(self._types[slot]).tolist()
        is_one_call = self._job.profile.cycles * self._job.reset_every == 1
        when = "" if is_one_call else f" after call {call + 1}"
        return f"{self._names[slot]} is {actual}, not {expected}{when}"


def _nonzero(values: NDArray[Any]) -> list[int]:
    return np.flatnonzero(values).tolist()
