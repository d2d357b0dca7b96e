"""Pools, which give tasks to worker processes and make sure that those end."""

import math
import socket
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sized
from contextlib import AbstractContextManager, nullcontext, suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, Self

from relbound.campaign.job import Data, Job, Outcome, Task
from relbound.campaign.runners.shared import crashed
from relbound.campaign.workers.launcher import environment, launcher
from relbound.errors import CampaignError, RelboundError

Answer = Outcome[Any] | RelboundError


class WorkerEnded(CampaignError):
    """A worker process ended, and no test was the cause."""


class Worker:
    """A fresh process in its own session, which runs tasks. Its output is discarded."""

    def __init__(self, folder: Path) -> None:
        settings = folder.absolute(), Path(tempfile.gettempdir()), environment()
        self.connection, self._lifeline = (Connection(end.detach()) for end in launcher.launch())
        with suppress(ConnectionError):  # `receive` reports the cause
            self._lifeline.send(settings)
        self.done = 0
        """The number of tests that are done in the present task."""
        self.job: object = None

    def give(self, job: object, task: object) -> None:
        """Send a task, with its job unless the worker has that already. See `worker.serve`."""
        with suppress(ConnectionError):
            self.connection.send((None if job is self.job else job, task))
        self.job = job

    def receive(self) -> Answer | None:
        """Return the answer to the task, or None if the message only reports progress."""
        try:
            message: Answer | int = self.connection.recv()
        except (EOFError, OSError):
            return _ended(self.end(at_once=False))
        self.done = message if isinstance(message, int) else 0
        return None if isinstance(message, int) else message

    def end(self, *, at_once: bool = True) -> int | OSError | None:
        """End the worker and its children. Return its exit code, or why it could not start."""
        if self._lifeline.closed:
            return None
        with self.connection, self._lifeline, suppress(EOFError, OSError):
            if at_once or not self._lifeline.poll(1):
                with socket.fromfd(self._lifeline.fileno(), socket.AF_UNIX, 0) as lifeline:
                    lifeline.shutdown(socket.SHUT_WR)
            status: int | OSError = self._lifeline.recv()
            return status
        return None


def _ended(code: int | OSError | None) -> CampaignError:
    if isinstance(code, OSError):
        return CampaignError(f"A worker could not start: {code}. Finished tests are kept.")
    cause = "killed" if code is None else crashed(-code)[1] if code < 0 else f"exit status {code}"
    return WorkerEnded(
        f"A worker process ended outside any test: {cause}. A constructor of the target, "
        "a generator or a lack of memory can cause that. Finished tests are kept."
    )


class Pool(ABC):
    """A set of workers, on this machine or on a cluster."""

    size: int
    """How many tasks should be in progress at once."""
    seconds_per_task = 0.25
    is_remote = False
    _tasks: Sized

    def __enter__(self) -> Self:
        return self

    @abstractmethod
    def __exit__(self, *_: object) -> None: ...

    @property
    def busy(self) -> int:
        """The number of tasks in progress."""
        return len(self._tasks)

    @property
    def done(self) -> int:
        """The number of tests that are known to be done in the tasks in progress."""
        return 0

    @abstractmethod
    def give(self, job: Job[Any], task: Task) -> None: ...

    @abstractmethod
    def answers(self) -> Iterator[tuple[Task, Answer]]:
        """Wait for a message from a worker, and yield the tasks that have ended, if any."""

    @abstractmethod
    def abandon(self) -> None:
        """Cancel the tasks in progress."""

    def run_task(self, job: Job[Data], task: Task, seconds: float = math.inf) -> Outcome[Data]:
        """Run one task on an idle pool, and return its outcome. It may take up to `seconds`."""
        self.give(job, task)
        deadline = time.monotonic() + seconds
        while not (ended := list(self.answers())):
            if time.monotonic() > deadline:
                raise CampaignError(f"A task took more than {seconds:g} s.")
        if isinstance(answer := ended[0][1], RelboundError):
            raise answer
        return answer


class LocalPool(Pool):
    """Up to `size` workers, started when they are first needed."""

    def __init__(self, size: int, folder: Path) -> None:
        self.size = size
        self._folder = folder
        self._idle: list[Worker] = []
        self._tasks: dict[Worker, Task] = {}
        launcher.prepare()

    def __exit__(self, *_: object) -> None:
        self.abandon()
        while self._idle:
            self._idle.pop().end()

    @property
    def done(self) -> int:
        return sum(worker.done for worker in self._tasks)

    def give(self, job: Job[Any], task: Task) -> None:
        worker = self._idle.pop() if self._idle else Worker(self._folder)
        self._tasks[worker] = task
        worker.give(job, task)

    def answers(self) -> Iterator[tuple[Task, Answer]]:
        ready = wait([worker.connection for worker in self._tasks])
        for worker in list(self._tasks):
            if worker.connection in ready and (answer := worker.receive()):
                if isinstance(answer, Outcome):
                    self._idle.append(worker)
                else:
                    worker.end()
                yield self._tasks.pop(worker), answer

    def abandon(self) -> None:
        while self._tasks:
            self._tasks.popitem()[0].end()


def on_this_machine(pool: Pool | None, folder: Path) -> AbstractContextManager[Pool]:
    """The pool itself if it is local, or else one worker here for as long as it is needed."""
    return nullcontext(pool) if pool and not pool.is_remote else LocalPool(1, folder)
