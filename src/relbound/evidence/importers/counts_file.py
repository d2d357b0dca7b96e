"""Reads one counts file of an instrumented program. docs/guide/monitoring.md gives its layout."""

import zlib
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
_SEALING, _SEALED = 16, 32
_RUN_FLAGS = RUNNING | LEFT | THREADED | SHARED
_HEADER_WORDS, _TRAILER_WORDS = 9, 2
_STATE, _ORIGIN, _PATH = 2, 3, 8
"""The places of some words in the header."""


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
        try:
            return cls._parse(data, path)
        except DataError:
            if (later := read_file(path)) == data:
                raise
        return cls._parse(later, path)  # its process was sealing it during the first read

    @classmethod
    def _parse(cls, data: bytes, path: Path) -> Self:
        if not data.startswith(MAGIC) or len(data) < 8 * _HEADER_WORDS or len(data) % 8:
            raise _damaged(path)
        is_little = int.from_bytes(data[8:16], "little") < 1 << 32
        words = np.frombuffer(data, "<u8" if is_little else ">u8").astype(np.uint64)
        header = words[1:_HEADER_WORDS].tolist()
        version, state, first, second, process, number, count, decisions = header
        if version > FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {version}, but this relbound reads version "
                f"{FORMAT_VERSION}. Upgrade relbound, or copy the file again if it is damaged."
            )
        end = words.size - (_TRAILER_WORDS if version > 1 else 0)
        units, at, layout = [], _HEADER_WORDS, list(range(_ORIGIN, _PATH))
        while at + 3 <= end:
            high, low, size = words[at : at + 3].tolist()
            units.append((f"{high:016x}{low:016x}", words[at + 3 : at + 3 + size]))
            layout += range(at, at + 3)
            at += 3 + size
        if at != end or len(units) != count or not version:
            raise _damaged(path)
        if any(counts.max(initial=0) > MAX_COUNT for _, counts in units):
            raise DataError(
                f"{path} holds a negative count: it is damaged, or something overwrote the "
                "counters."
            )
        if not (_matches_checksums(words, layout) if version > 1 else state <= _RUN_FLAGS):
            raise DataError(
                f"{path} is damaged: it does not hold what the program wrote. Copy it again."
            )
        run = f"{first:016x}{second:016x}"
        return cls(state & _RUN_FLAGS, run, process, number, decisions, units, digest(data))

    @property
    def binary(self) -> tuple[str, ...]:
        """The units of the executable or library that wrote the file."""
        return tuple(name for name, _ in self.units)


def _matches_checksums(words: Counters, layout: list[int]) -> bool:
    """Check a file of version 2. `layout` has the places of the words that never change."""
    state, (of_layout, seal) = int(words[_STATE]), words[-_TRAILER_WORDS:].tolist()
    flags = state & (_RUN_FLAGS | _SEALING | _SEALED)
    if state != flags * 0x01010101 ^ 0xFF00FF00 or of_layout != _crc(words[layout]):
        return False
    if not flags & (_SEALING | _SEALED):
        return not seal
    # A child may find that it has to share the file after its parent has sealed it.
    return bool(flags & (_SEALING | SHARED)) or seal == _crc(words[_ORIGIN:-_TRAILER_WORDS])


def _crc(words: Counters) -> int:
    return zlib.crc32(words.astype("<u8").tobytes())


def _damaged(path: Path) -> DataError:
    return DataError(
        f"{path} is not a counts file, or is damaged or has been cut short. Copy it again."
    )
