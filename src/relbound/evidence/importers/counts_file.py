"""Reads one counts file of an instrumented program. docs/guide/monitoring.md gives its layout."""

import zlib
from collections.abc import Iterator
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
_VERSION, _STATE, _ORIGIN, _UNITS, _PATH = 1, 2, 3, 7, 8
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
    def read(cls, path: Path) -> list[Self]:
        """Read a process's file, or the dumps that a controller has sent one after another."""
        data = read_file(path)
        try:
            return list(cls._parse_all(data, path))
        except DataError:
            if (later := read_file(path)) == data:
                raise
        return list(cls._parse_all(later, path))  # its process was sealing it during the first read

    @classmethod
    def _parse_all(cls, data: bytes, path: Path) -> Iterator[Self]:
        start, number = 0, 1
        while start < len(data) or not start:
            place = f"{path} (dump {number:,}, from byte {start:,})" if start else str(path)
            end = _end_of_dump(data, start, place)
            found = cls._parse(data[start:end], place)
            if found.process and end - start < len(data):  # a process has its file to itself
                raise _damaged(place)
            yield found
            start, number = end, number + 1

    @classmethod
    def _parse(cls, data: bytes, place: str) -> Self:
        words = np.frombuffer(data, _word_type(data, 0)).astype(np.uint64)
        header = words[1:_HEADER_WORDS].tolist()
        version, state, first, second, process, number, _, decisions = header
        end = words.size - (_TRAILER_WORDS if version > 1 else 0)
        units, at, layout = [], _HEADER_WORDS, list(range(_ORIGIN, _PATH))
        while at + 3 <= end:
            high, low, size = words[at : at + 3].tolist()
            units.append((f"{high:016x}{low:016x}", words[at + 3 : at + 3 + size]))
            layout += range(at, at + 3)
            at += 3 + size
        if any(counts.max(initial=0) > MAX_COUNT for _, counts in units):
            raise DataError(
                f"{place} holds a negative count: it is damaged, or something overwrote the "
                "counters."
            )
        if not (_matches_checksums(words, layout) if version > 1 else state <= _RUN_FLAGS):
            raise DataError(
                f"{place} is damaged: it does not hold what the program wrote. Copy it again."
            )
        run = f"{first:016x}{second:016x}"
        return cls(state & _RUN_FLAGS, run, process, number, decisions, units, digest(data))

    @property
    def binary(self) -> tuple[str, ...]:
        """The units of the executable or library that wrote the file."""
        return tuple(name for name, _ in self.units)


def _word_type(data: bytes, start: int) -> str:
    """The version shows the byte order."""
    return "<u8" if int.from_bytes(data[start + 8 : start + 16], "little") < 1 << 32 else ">u8"


def _end_of_dump(data: bytes, start: int, place: str) -> int:
    """The offset after the dump that begins at `start`."""
    size = (len(data) - start) // 8
    if not data.startswith(MAGIC, start) or size < _HEADER_WORDS:
        raise _damaged(place)
    words = np.frombuffer(data, _word_type(data, start), size, start)
    version, units, at = int(words[_VERSION]), int(words[_UNITS]), _HEADER_WORDS
    if version > FORMAT_VERSION:
        raise DataError(
            f"{place} has format version {version}, but this relbound reads version "
            f"{FORMAT_VERSION}. Upgrade relbound, or copy the file again if it is damaged."
        )
    while units and at + 3 <= size:
        at, units = at + 3 + int(words[at + 2]), units - 1
    at += _TRAILER_WORDS if version > 1 else 0
    if units or at > size or not version:
        raise _damaged(place)
    return start + 8 * at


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


def _damaged(place: str) -> DataError:
    return DataError(
        f"{place} is not a counts file, or is damaged or has been cut short. Copy it again."
    )
