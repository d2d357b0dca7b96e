"""A worker process. It is sent a job, then tasks, and answers each task in order."""

import os
import pickle
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any, Generic, NoReturn

from relbound.campaign._loop import follow_parent
from relbound.campaign.job import Data, Heartbeat, Job, Outcome, Runner, Task
from relbound.campaign.runners import sanitizers
from relbound.campaign.runners.function import FunctionRunner
from relbound.campaign.runners.program import ProgramRunner
from relbound.errors import CampaignError, RelboundError

_RESTART = "from relbound.campaign.workers.worker import resume; resume()"


class _OtherEnvironment(Exception):
    """A job can be loaded only by a process that starts with these environment variables."""

    def __init__(self, variables: dict[str, str]) -> None:
        self.variables = variables


def _usual_runner(job: Job[Any], heartbeat: Heartbeat) -> Runner:
    if job.target.is_whole_program:
        return ProgramRunner(job, heartbeat)
    needed = sanitizers.environment_for(product.binary for product in job.products)
    if not needed.items() <= os.environ.items():
        raise _OtherEnvironment(needed)
    return FunctionRunner(job, heartbeat)


class LoadedJob(Generic[Data]):
    """A job whose target is loaded. Calling it runs a task."""

    def __init__(self, job: Job[Data], heartbeat: Heartbeat) -> None:
        self._job = job
        self._runner = job.measure.runner(job, heartbeat) or _usual_runner(job, heartbeat)

    def __call__(self, task: Task) -> Outcome[Data]:
        began = time.perf_counter()
        outcome = self._job.measure.run(self._runner, task)
        return replace(outcome, seconds=time.perf_counter() - began)


def serve(connection: Connection, first: tuple[Any, Any] | None = None) -> None:
    """Run tasks until killed. Each message has a job, or None for the same job, and a task."""
    follow_parent()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    run: Callable[[Any], Outcome[Any]]
    while True:
        (job, task), first = first or connection.recv(), None
        try:
            if isinstance(job, Job):
                run = LoadedJob(job, connection.send)
            elif job:  # a Payload from a cluster's client
                run = job.load(connection.send)
            connection.send(run(task))
        except _OtherEnvironment as needed:
            _restart(connection, (job, task), needed.variables)
        except RelboundError as error:
            connection.send(error)
        except (MemoryError, OSError) as error:
            connection.send(
                CampaignError(f"A worker could not go on: {str(error) or 'no memory'}.")
            )


def _restart(connection: Connection, message: object, variables: dict[str, str]) -> NoReturn:
    """Replace this process with a new interpreter, which goes on from a message."""
    saved = os.memfd_create("relbound-message", 0)
    with os.fdopen(saved, "wb", closefd=False) as file:
        pickle.dump(message, file)
    os.set_inheritable(connection.fileno(), True)
    command = [sys.executable, "-P", "-c", _RESTART, str(connection.fileno()), str(saved)]
    os.execve(sys.executable, command, os.environ | variables)


def resume() -> None:
    """Go on serving in the interpreter that `_restart` has started."""
    handle, saved = map(int, sys.argv[1:])
    os.set_inheritable(handle, False)
    with os.fdopen(saved, "rb") as file:
        file.seek(0)
        message = pickle.load(file)
    serve(Connection(handle), message)
