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

from relbound.build.scratch import scratch_folder
from relbound.errors import CampaignError, DataError
from relbound.profiles.plan import Slots

_MAX_PER_OWNER = 2
"""The files that are kept for one profile. A campaign may still be using the older one."""
_SECONDS_KEPT = 7 * 24 * 3600


class Notes(Struct, frozen=True):
    description: str
    ignored: tuple[str, ...]


class Record(Struct, frozen=True):
    slots: int
    fingerprint: str
    """A digest of the slots."""
    notes: Notes


class Writer:
    """Writes a converted file: the slots (little-endian), a JSON record, and its length."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._state = hashlib.sha256()

    def write(self, rows: Slots) -> None:
        data = rows.astype("<u8", copy=False).tobytes()
        self._state.update(data)
        self._file.write(data)

    def finish(self, notes: Notes) -> Record:
        record = Record(self._file.tell() // 8, self._state.hexdigest()[:32], notes)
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
            with (made := scratch / "slots").open("wb") as file:
                writer = Writer(file)
                record = writer.finish(fill(writer))
            made.replace(path)
    except OSError as error:
        raise DataError(f"{folder} cannot be written: {error.strerror}.") from None
    _prune(path, owner)
    return path, record


def mapped(path: Path, shape: tuple[int, int]) -> Slots:
    try:
        return np.asarray(np.memmap(path, dtype="<u8", mode="r", shape=shape), dtype=np.uint64)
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
    return record if start == 8 * record.slots else None


def _prune(newest: Path, owner: str) -> None:
    with suppress(OSError):
        others = (path for path in newest.parent.iterdir() if path != newest)
        used = sorted(((path.stat().st_mtime, path) for path in others), reverse=True)
        displaced = [path for _, path in used if path.name.startswith(owner)][_MAX_PER_OWNER - 1 :]
        for when, path in used:
            if path in displaced or when < time.time() - _SECONDS_KEPT:
                remove = shutil.rmtree if path.is_dir() else os.unlink
                remove(path)
