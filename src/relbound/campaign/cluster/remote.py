"""The code that runs in a Dask worker. It hands tasks to child processes, to isolate crashes."""

import pickle
import threading
from collections.abc import Callable
from pathlib import Path

from distributed import get_worker

from relbound.campaign.cluster.shipping import Payload
from relbound.campaign.job import Outcome
from relbound.campaign.workers.pool import Worker, WorkerEnded
from relbound.errors import RelboundError

_SECONDS_IDLE = 10
_lock = threading.Lock()
_idle: dict[Worker, tuple[str, threading.Timer]] = {}
"""The idle worker processes, each with its run's id and a timer that ends it."""


def run_task(run_id: str, job: Payload, task: Payload) -> bytes:
    """Run a task, and return the pickled answer. An exception makes Dask run the task again."""
    is_cancelled, worker, answer = _cancellation(), _take_idle(run_id) or Worker(Path("/")), None
    try:
        is_loaded = isinstance(worker.job, Payload) and worker.job.body == job.body
        worker.give(worker.job if is_loaded else job, task)
        while not answer:
            if is_cancelled():
                # Dask may yet resume the task, and would take a returned value for its result.
                raise WorkerEnded("The task was cancelled.")
            answer = worker.receive() if worker.connection.poll(1) else None
    finally:
        if isinstance(answer, Outcome):
            _keep_idle(run_id, worker)
        else:
            worker.end()
    if isinstance(answer, RelboundError):
        answer = type(answer)(f"On the worker {get_worker().address}: {answer}")
    if isinstance(answer, WorkerEnded):
        raise answer
    return pickle.dumps(answer)


def end_idle_workers(run_id: str) -> None:
    while worker := _take_idle(run_id):
        worker.end()


def _cancellation() -> Callable[[], bool]:
    """Return a test of whether this task is cancelled. Dask never stops a running task."""
    host = get_worker()
    task = host.state.tasks.get(host.get_current_task())
    return lambda: task is None or task.state == "cancelled"


def _take_idle(run_id: str) -> Worker | None:
    with _lock:
        worker = next((idle for idle in reversed(_idle) if _idle[idle][0] == run_id), None)
        if worker:
            _idle.pop(worker)[1].cancel()
        return worker


def _keep_idle(run_id: str, worker: Worker) -> None:
    def expire() -> None:
        with _lock:
            if _idle.get(worker) != (run_id, timer):
                return
            del _idle[worker]
        worker.end()

    timer = threading.Timer(_SECONDS_IDLE, expire)
    timer.daemon = True
    with _lock:
        _idle[worker] = run_id, timer
    timer.start()
