"""A pool of Dask workers.

Dask schedules the tasks, copies their files to the workers, and runs a task again if its worker is
lost. That is safe, because a task gives the same outcome wherever and however often it runs.
"""

import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any
from weakref import WeakValueDictionary

from distributed import Client

from relbound._files import digest
from relbound.campaign.cluster import remote, versions
from relbound.campaign.cluster.shipping import Payload, RemoteTask, Shipment
from relbound.campaign.job import Job, Task
from relbound.campaign.workers.pool import Answer, Pool
from relbound.errors import ArgumentError, CampaignError

_log = logging.getLogger(__name__)
SECONDS_TO_CONNECT = 10
SECONDS_WITHOUT_WORKERS = 30
_SECONDS_TO_ANSWER = 60
_SECONDS_TO_CLOSE = 5
_SECONDS_BETWEEN_RESIZES = 1
_TASKS_PER_THREAD = 2
"""Each thread has one task running and one waiting."""
_MAX_TASKS_PER_SECOND = 50
_RETRIES = 4

_Future = Any
_Sent = tuple[_Future | bytes, dict[str, _Future]]
"""The body and the blobs of a payload. Dask replaces each future by its bytes."""


class ClusterPool(Pool):
    """Runs tasks on a Dask cluster, with at most `max_tasks` in progress."""

    is_remote = True

    def __init__(self, address: str, max_tasks: int | None, folder: Path) -> None:
        if not isinstance(address, str) or not address.strip():
            raise ArgumentError("The scheduler must be an address such as tcp://10.0.0.1:8786.")
        self._address, self._max_tasks, self._folder = address, max_tasks, folder
        self._run_id, self._entry = uuid.uuid4().hex, _entry(versions.here())
        self._tasks: dict[_Future, tuple[Task, _Sent]] = {}
        self._ended: SimpleQueue[_Future] = SimpleQueue()
        self._shipped: tuple[Job[Any], _Sent] | None = None
        self._stored: WeakValueDictionary[str, _Future] = WeakValueDictionary()
        """The blobs in the cluster. Dask keeps each while the job or a task holds its future."""
        self._resized_at = 0.0
        self.size = 1
        with ExitStack() as stack:
            _silence_dask(stack)
            self._client = _connect(address)
            self._stack = stack.pop_all()

    def __exit__(self, *_: object) -> None:
        client = self._client
        with self._stack:
            with suppress(Exception):
                self.abandon()
                if self._shipped:
                    settings = {"on_error": "ignore", "callback_timeout": _SECONDS_TO_CLOSE}
                    client.sync(client.run, remote.end_idle_workers, self._run_id, **settings)
            with suppress(Exception):
                client.close(timeout=_SECONDS_TO_CLOSE)

    def give(self, job: Job[Any], task: Task) -> None:
        if not self._shipped:
            self._resize()
            versions.check_cluster(self._ask(self._client.get_versions, packages=versions.PACKAGES))
        if not self._shipped or self._shipped[0] is not job:
            body, blobs = self._send(Shipment.of(job, self._folder))
            self._shipped = job, (self._store(digest(body), body), blobs)
        sent = self._send(RemoteTask.of(job, task))
        arguments = self._run_id, *self._shipped[1], *sent
        future = self._submit(self._entry, *arguments, pure=False, retries=_RETRIES)
        self._tasks[future] = task, sent
        future.add_done_callback(self._ended.put)

    def answers(self) -> Iterator[tuple[Task, Answer]]:
        if time.monotonic() > self._resized_at + _SECONDS_BETWEEN_RESIZES:
            self._resize()
        with suppress(Empty):
            future = self._ended.get(timeout=_SECONDS_BETWEEN_RESIZES)
            if future in self._tasks:
                task, _ = self._tasks.pop(future)
                yield task, self._answer(future, task)

    def abandon(self) -> None:
        while self._tasks:
            self._tasks.popitem()[0].release()

    def _send(self, content: object) -> _Sent:
        payload = Payload.of(content)
        return payload.body, {key: self._store(key, blob) for key, blob in payload.blobs.items()}

    def _store(self, key: str, blob: bytes) -> _Future:
        """Store a blob as a task's result. Unlike scattered data, that outlives a lost worker."""
        if (future := self._stored.get(key)) is None:
            future = self._stored[key] = self._submit(bytes, blob, pure=False)
        return future

    def _submit(self, *arguments: object, **settings: object) -> _Future:
        self._check_connection()
        return self._client.submit(*arguments, **settings)

    def _answer(self, future: _Future, task: Task) -> Answer:
        try:
            result = future.result()
        except Exception as error:
            self._resize()  # raises a clearer error if the scheduler was lost
            raise CampaignError(
                f"Dask gave up on the tests from {task.start:,} on: "
                f"{str(error).rstrip('.') or repr(error)}. See the workers' logs, or try without "
                "--scheduler."
            ) from None
        if isinstance(result, dict):
            versions.check(result, versions.here())
        answer: Answer = pickle.loads(result)
        return answer

    def _resize(self) -> None:
        """Set the number of tasks in progress from the workers that the cluster has now."""
        began, has_warned = time.monotonic(), False
        while not (threads := sum(self._ask(self._client.nthreads).values())):
            waited = time.monotonic() - began
            if waited > SECONDS_WITHOUT_WORKERS:
                raise CampaignError(
                    f"The scheduler at {self._address} has had no worker for "
                    f"{SECONDS_WITHOUT_WORKERS} s. Start some with `dask worker {self._address}`. "
                    "Finished tests are kept."
                )
            if waited > _SECONDS_BETWEEN_RESIZES and not has_warned:
                _log.warning("The scheduler at %s has no worker. Waiting for one.", self._address)
                has_warned = True
            time.sleep(0.2)
        self.size = min(_TASKS_PER_THREAD * threads, self._max_tasks or _TASKS_PER_THREAD * threads)
        self.seconds_per_task = max(2 * Pool.seconds_per_task, self.size / _MAX_TASKS_PER_SECOND)
        self._resized_at = time.monotonic()

    def _ask(self, question: Callable[..., Any], **arguments: object) -> Any:
        self._check_connection()
        try:
            return self._client.sync(question, callback_timeout=_SECONDS_TO_ANSWER, **arguments)
        except Exception:
            raise self._lost() from None

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> CampaignError:
        return CampaignError(
            f"The connection to the scheduler at {self._address} was lost. Finished tests are "
            "kept, and the same command carries on."
        )


def _connect(address: str) -> Any:
    try:
        return Client(  # type: ignore[no-untyped-call]
            address, timeout=SECONDS_TO_CONNECT, set_as_default=False, name="relbound"
        )
    except Exception as error:
        raise CampaignError(
            f"No Dask scheduler answers at '{address}': {str(error).rstrip('.')}. Give "
            "the address that `dask scheduler` prints, such as tcp://10.0.0.1:8786."
        ) from None


def _entry(wanted: dict[str, str]) -> Callable[..., object]:
    """Make the function that Dask runs. It returns the answer, or the versions if they differ.

    A nested function is pickled whole, so it runs even on a worker that joins with no relbound.
    """

    def relbound(run_id: str, *parts: Any) -> object:
        from distributed import get_worker

        try:
            from relbound.campaign.cluster import remote, shipping, versions
        except ImportError as error:
            found = {"relbound": f"missing or older ({error})"}
        else:
            if (found := versions.here()) == wanted:
                job, task = shipping.Payload(*parts[:2]), shipping.Payload(*parts[2:])
                return remote.run_task(run_id, job, task)
        return {f"the worker {get_worker().address}": found}

    return relbound


def _silence_dask(stack: ExitStack) -> None:
    """Hide Dask's logs and warnings until the stack closes. The pool reports what matters."""
    for log in map(logging.getLogger, ("distributed", "distributed.client")):
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="distributed")
