"""A worker process. It is sent a job, then tasks, and answers each task in order."""

import resource
import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any, Generic

from relbound.campaign._loop import follow_parent
from relbound.campaign.job import Data, Heartbeat, Job, Outcome, Task
from relbound.campaign.runners.function import FunctionRunner
from relbound.campaign.runners.program import ProgramRunner
from relbound.errors import CampaignError, RelboundError


class LoadedJob(Generic[Data]):
    """A job whose target is loaded. Calling it runs a task."""

    def __init__(self, job: Job[Data], heartbeat: Heartbeat) -> None:
        self._job = job
        runner = ProgramRunner if job.target.is_whole_program else FunctionRunner
        self._runner = runner(job, heartbeat)

    def __call__(self, task: Task) -> Outcome[Data]:
        began = time.perf_counter()
        outcome = self._job.measure.run(self._runner, task)
        return replace(outcome, seconds=time.perf_counter() - began)


def serve(connection: Connection) -> None:
    """Run tasks until killed. Each message has a job, or None for the same job, and a task."""
    follow_parent()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    run: Callable[[Any], Outcome[Any]]
    while True:
        job, task = connection.recv()
        try:
            if isinstance(job, Job):
                run = LoadedJob(job, connection.send)
            elif job:  # a Payload from a cluster's client
                run = job.load(connection.send)
            connection.send(run(task))
        except RelboundError as error:
            connection.send(error)
        except (MemoryError, OSError) as error:
            connection.send(
                CampaignError(f"A worker could not go on: {str(error) or 'no memory'}.")
            )
