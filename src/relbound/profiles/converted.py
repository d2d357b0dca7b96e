"""A cache of recorded inputs as rows of slots, so that each log is converted only once."""

import hashlib
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from relbound.build.scratch import scratch_folder
from relbound.errors import CampaignError, DataError
from relbound.evidence.log_notes import LogNotes
from relbound.profiles.plan import Slots

_MAX_PER_OWNER = 2
"""The files that are kept for one profile. A campaign may still be using the older one."""
_SLOTS_AT_ONCE = 1 << 20
_SECONDS_KEPT = 7 * 24 * 3600


class Notes(Struct, frozen=True):
    description: str
    warnings: tuple[str, ...]
    log: LogNotes | None = None


class Record(Struct, frozen=True):
    slots: int
    tests: int
    fingerprint: str
    """A digest of the slots."""
    notes: Notes


class Writer:
    """Writes a converted file: the slots, each test's first row, a JSON record, and its length.

    Numbers are little-endian. `spare` holds the numbers of the rows until the slots are complete.
    """

    def __init__(self, file: BinaryIO, spare: BinaryIO) -> None:
        self._file, self._spare = file, spare
        self._state = hashlib.sha256()

    def write(self, rows: Slots, first_rows: NDArray[np.int64]) -> None:
        self._write(rows)
        self._spare.write(first_rows.astype("<u8").tobytes())

    def _write(self, slots: Slots) -> None:
        data = slots.astype("<u8", copy=False).tobytes()
        self._state.update(data)
        self._file.write(data)

    def amend(self, shape: tuple[int, int], change: Callable[[Slots, int, str], None]) -> None:
        """Have all the tests, each of this shape, changed in place.

        `change` is given some tests, the number of the first, and the digest of all as they were.
        """
        before, self._state = self._state.hexdigest(), hashlib.sha256()
        size = shape[0] * shape[1]
        step = max(1, _SLOTS_AT_ONCE // size)
        for first in range(0, self._file.tell() // (8 * size), step):
            start = self._file.seek(8 * size * first)
            tests = np.frombuffer(self._file.read(8 * size * step), "<u8").astype(np.uint64)
            change(tests.reshape(-1, *shape), first, before)
            self._file.seek(start)
            self._write(tests)

    def finish(self, notes: Notes) -> Record:
        slots, tests = self._file.tell() // 8, self._spare.tell() // 8
        record = Record(slots, tests, self._state.hexdigest()[:32], notes)
        self._spare.seek(0)
        shutil.copyfileobj(self._spare, self._file)
        text = msgspec.json.encode(record)
        self._file.write(text + len(text).to_bytes(8, "little"))
        self._file.flush()
        os.fsync(self._file.fileno())
        return record


def cached(
    folder: Path, owner: str, key: str, fill: Callable[[Writer], Notes]
) -> tuple[Path, Record]:
    """Return a key's file, converting it if it is missing or truncated, and prune old files."""
    path = folder / f"{owner}-{key}.slots"
    if record := _read(path):
        return path, record
    try:
        with scratch_folder(folder) as scratch:
            made = scratch / "slots"
            with made.open("w+b") as file, (scratch / "rows").open("w+b") as spare:
                writer = Writer(file, spare)
                record = writer.finish(fill(writer))
            made.replace(path)
    except OSError as error:
        raise DataError(f"{folder} cannot be written: {error.strerror}.") from None
    _prune(path, owner)
    return path, record


def mapped(path: Path, shape: tuple[int, ...], skipped: int = 0) -> Slots:
    """The words of a converted file that follow the first `skipped`."""
    try:
        words = np.memmap(path, dtype="<u8", mode="r", offset=8 * skipped, shape=shape)
        return np.asarray(words, dtype=np.uint64)
    except (OSError, ValueError):
        raise CampaignError(
            f"{path} was removed or truncated during the campaign. Run it again to carry on."
        ) from None


def _read(path: Path) -> Record | None:
    try:
        with path.open("rb") as file:
            end = file.seek(-8, os.SEEK_END)
            start = file.seek(end - int.from_bytes(file.read(), "little"))
            record = msgspec.json.decode(file.read(end - start), type=Record)
    except (OSError, ValueError, OverflowError, msgspec.DecodeError):
        return None
    with suppress(OSError):
        os.utime(path)
    return record if start == 8 * (record.slots + record.tests) else None


def _prune(newest: Path, owner: str) -> None:
    with suppress(OSError):
        others = (path for path in newest.parent.iterdir() if path != newest)
        used = sorted(((path.stat().st_mtime, path) for path in others), reverse=True)
        displaced = [path for _, path in used if path.name.startswith(owner)][_MAX_PER_OWNER - 1 :]
        for when, path in used:
            if path in displaced or when < time.time() - _SECONDS_KEPT:
                remove = shutil.rmtree if path.is_dir() else os.unlink
                remove(path)
