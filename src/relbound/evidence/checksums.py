"""The checksums of a results file. docs/reference/results-format.md defines them.

Each table is cut, in the order of its key, into small ranges of rows with a checksum each. Reading
or changing a row therefore checks its range only, however large the file is.
"""

import hashlib
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import Any

from msgspec import Struct, msgpack

Row = tuple[Any, ...]

MAX_ROWS = 1024
_MAX_BYTES = 1 << 18


class Damage(sqlite3.DatabaseError):
    """The file does not hold what relbound wrote."""


class Range(Struct, frozen=True, array_like=True):
    """The rows from the key `start` up to the start of the next range."""

    start: Row
    """Empty for a table's first range."""
    size: int
    last_rowid: int
    of_keys: bytes
    of_rows: bytes


class TableChecksums(Struct):
    columns: tuple[str, ...]
    """The columns that the file has, which may be fewer than those of schema.sql."""
    ranges: list[Range]
    """Empty in a file of format 1, which has no checksums."""
    blobs: dict[int, bytes] = {}
    """The checksum of each row's streamed blob, by rowid."""


Checksums = dict[str, TableChecksums]


class Hasher:
    """Computes the checksum of bytes that come in pieces."""

    def __init__(self, data: bytes = b"") -> None:
        self._state = hashlib.sha256(data)

    def add(self, data: bytes | memoryview) -> None:
        self._state.update(data)

    @property
    def checksum(self) -> bytes:
        return self._state.digest()[:16]


def checksum(rows: Sequence[Row]) -> bytes:
    return Hasher(msgpack.encode(rows)).checksum


EMPTY = Range((), 0, 0, checksum([]), checksum([]))


def picker(columns: Sequence[str], wanted: Sequence[str]) -> Callable[[Row], Row]:
    """A function that takes some columns from a row."""
    places = [columns.index(name) for name in wanted]
    return itemgetter(*places) if len(places) > 1 else itemgetter(slice(places[0], places[0] + 1))


def ranges_of(rows: Sequence[Row], key: Callable[[Row], Row], start: Row) -> Iterator[Range]:
    """Cut sorted rows, of which there is at least one, into ranges."""
    pieces = -(-len(rows) // MAX_ROWS)
    if pieces == 1:
        data = msgpack.encode(rows)
        if len(data) <= _MAX_BYTES or len(rows) == 1:
            keys, last_rowid = list(map(key, rows)), max(map(itemgetter(0), rows))
            yield Range(start, len(rows), last_rowid, checksum(keys), Hasher(data).checksum)
            return
        pieces = min(len(rows), -(-len(data) // _MAX_BYTES))
    for low, high in pairwise(len(rows) * at // pieces for at in range(pieces + 1)):
        yield from ranges_of(rows[low:high], key, key(rows[low]) if low else start)


def load(connection: sqlite3.Connection) -> Checksums:
    match connection.execute("SELECT body, digest FROM checksums").fetchall():
        case [(bytes(body), digest)] if Hasher(body).checksum == digest:
            return msgpack.decode(body, type=Checksums)
    raise Damage("its list of checksums has changed")


def save(connection: sqlite3.Connection, checksums: Checksums) -> None:
    body = msgpack.encode(checksums)
    connection.execute("DELETE FROM checksums")
    connection.execute("INSERT INTO checksums VALUES (?, ?)", (body, Hasher(body).checksum))
