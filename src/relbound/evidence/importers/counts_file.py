"""Reads one counts file of an instrumented program. docs/guide/monitoring.md gives its layout."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from relbound._files import digest
from relbound.errors import DataError
from relbound.evidence.importers.base import MAX_COUNT, read_file
from relbound.evidence.values import Counters
from relbound.program.description import FORMAT_VERSION

MAGIC = b"RELBOUND"
RUNNING, LEFT, THREADED, SHARED = 1, 2, 4, 8
_HEADER_WORDS = 9


@dataclass(frozen=True)
class CountsFile:
    flags: int
    run: str
    process: int
    number: int
    """Distinguishes the file from the others of its run."""
    path: int
    """The signature of the decisions that the binary made."""
    units: list[tuple[str, Counters]]
    """The name of each unit's description, and its counts."""
    fingerprint: str

    @classmethod
    def read(cls, path: Path) -> Self:
        data = read_file(path)
        if not data.startswith(MAGIC) or len(data) < 8 * _HEADER_WORDS or len(data) % 8:
            raise _damaged(path)
        is_little = int.from_bytes(data[8:16], "little") < 1 << 32
        words = np.frombuffer(data, "<u8" if is_little else ">u8").astype(np.uint64)
        header = words[1:_HEADER_WORDS].tolist()
        version, flags, first, second, process, number, count, decisions = header
        if version != FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {version}, but this relbound reads version "
                f"{FORMAT_VERSION}. Upgrade relbound."
            )
        units, at = [], _HEADER_WORDS
        while at + 3 <= words.size:
            high, low, size = words[at : at + 3].tolist()
            units.append((f"{high:016x}{low:016x}", words[at + 3 : at + 3 + size]))
            at += 3 + size
        if at != words.size or len(units) != count:
            raise _damaged(path)
        if any(counts.max(initial=0) > MAX_COUNT for _, counts in units):
            raise DataError(f"{path} holds a negative count: something overwrote the counters.")
        run = f"{first:016x}{second:016x}"
        return cls(flags, run, process, number, decisions, units, digest(data))

    @property
    def binary(self) -> tuple[str, ...]:
        """The units of the executable or library that wrote the file."""
        return tuple(name for name, _ in self.units)


def _damaged(path: Path) -> DataError:
    return DataError(f"{path} is not a counts file, or has been cut short. Copy it again.")
