"""Packs jobs and tasks for workers that share no file system with the client."""

import io
import os
import pickle
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from msgspec import structs

from relbound._files import digest
from relbound.build.product import Product
from relbound.campaign.cluster.dependencies import dependencies
from relbound.campaign.job import Heartbeat, Job, Outcome, Task
from relbound.campaign.workers.pool import LocalPool
from relbound.campaign.workers.worker import LoadedJob
from relbound.errors import CampaignError, RelboundError
from relbound.profiles.base import Excerpt

_TRIAL_TESTS = 100
_SECONDS_PER_TRIAL = 5
_MIN_BLOB_BYTES = 16 << 10


@dataclass(frozen=True)
class Payload:
    """A pickle whose large byte strings (blobs) are kept apart, so that each is sent once."""

    body: bytes
    blobs: dict[str, bytes]
    """The blobs, by their digests."""

    @classmethod
    def of(cls, content: object) -> Self:
        blobs: dict[str, bytes] = {}

        class Packer(pickle.Pickler):
            def persistent_id(self, item: object) -> str | None:
                if not isinstance(item, bytes) or len(item) < _MIN_BLOB_BYTES:
                    return None
                blobs[key := digest(item)] = item
                return key

        Packer(body := io.BytesIO(), protocol=5).dump(content)
        return cls(body.getvalue(), blobs)

    def unpickle(self) -> Any:
        blobs = self.blobs

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, key: str) -> bytes:
                return blobs[key]

        return Unpacker(io.BytesIO(self.body)).load()

    def load(self, heartbeat: Heartbeat) -> Callable[["Payload"], Outcome[Any]]:
        """Load a Shipment in a worker process. Return a function that runs a task's payload."""
        shipment: Shipment = self.unpickle()
        run = shipment.load(heartbeat)
        return lambda task: run(task.unpickle())


@dataclass(frozen=True)
class RemoteTask:
    """A task, with the recorded tests that it needs."""

    task: Task
    excerpt: Excerpt | None

    @classmethod
    def of(cls, job: Job[Any], task: Task) -> Self:
        return cls(task, job.profile.excerpt(task.start - task.start % job.reset_every, task.stop))


@dataclass(frozen=True)
class Shipment:
    """A job, with the files that it needs by their paths on the client."""

    job: Job[Any]
    folder: Path
    files: dict[Path, bytes]
    trial: tuple[RemoteTask, Outcome[Any]] | None
    """The first tests, and their outcome on the client. Every worker must reproduce it."""

    @classmethod
    def of(cls, job: Job[Any], folder: Path) -> Self:
        files, trial = dependencies(job, folder), _trial(job, folder)
        return cls(replace(job, profile=job.profile.portable()), folder, files, trial)

    def load(self, heartbeat: Heartbeat) -> Callable[[RemoteTask], Outcome[Any]]:
        job = self._unpack()
        loaded = LoadedJob(job, heartbeat)

        def run(remote: RemoteTask) -> Outcome[Any]:
            if remote.excerpt is None:
                return loaded(remote.task)
            profile = job.profile.with_excerpt(remote.excerpt)
            return LoadedJob(replace(job, profile=profile), heartbeat)(remote.task)

        if self.trial and not _agree(job, self.trial[1], run(self.trial[0])):
            raise CampaignError(
                f"The first {self.trial[1].counts.tests} tests of '{job.profile.name}' give other "
                "results than on the client. Does the code or a script depend on a file that is "
                "not sent, on the environment, on a library's version, or on -march=native?"
            )
        return run

    def _unpack(self) -> Job[Any]:
        """Write the files into the worker's temporary folder, laid out as on the client."""
        for path, content in self.files.items():
            if not (copy := _moved(path)).exists():  # an earlier job may have it loaded
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(content)
                copy.chmod(0o700)
        _moved(self.folder).mkdir(parents=True, exist_ok=True)
        os.chdir(_moved(self.folder))
        job, oracle = self.job, self.job.oracle
        if oracle:
            oracle = replace(
                oracle,
                product=oracle.product and _moved_product(oracle.product),
                script=oracle.script and oracle.script.relocated(_moved),
            )
        if modes := job.measure.modes:
            measure: Any = job.measure
            job = replace(job, measure=replace(measure, modes=modes.relocated(_moved)))
        profile = job.profile.relocated(_moved)
        return replace(job, target=_moved_product(job.target), profile=profile, oracle=oracle)


def _moved(path: Path) -> Path:
    return Path(tempfile.gettempdir(), "client", os.path.normpath(path.absolute()).lstrip("/"))


def _moved_product(product: Product) -> Product:
    return structs.replace(product, folder=str(_moved(Path(product.folder))))


def _agree(job: Job[Any], one: Outcome[Any], other: Outcome[Any]) -> bool:
    same_tests = (one.counts, one.failures) == (other.counts, other.failures)
    return same_tests and job.measure.is_same(one.data, other.data)


def _trial(job: Job[Any], folder: Path) -> tuple[RemoteTask, Outcome[Any]] | None:
    """Run the first tests on the client. Return None if they are slow or not repeatable."""
    if not job.measure.is_evidence:
        return None
    task, outcomes = Task(0, min(_TRIAL_TESTS, job.profile.size or _TRIAL_TESTS)), []
    with LocalPool(1, folder) as pool:
        for _ in range(2):
            try:
                outcome = pool.run_task(job, task, _SECONDS_PER_TRIAL)
            except RelboundError:
                return None
            if any(failure.kind == "timeout" for failure in outcome.failures):
                return None
            outcomes.append(outcome)
    return (RemoteTask.of(job, task), outcomes[0]) if _agree(job, *outcomes) else None
