"""Stores a campaign's path tables in the results file, in parts that are merged on reading."""

import sqlite3

import numpy as np

from relbound.evidence.paths import NO_LIMIT, Paths, Words, merged

_PARTS = " FROM path_parts WHERE campaign = ? AND kind = ?"
_MAX_PARTS = 32
_SMALL = 1 << 16
_WORDS_AT_ONCE = 1 << 19


def read(connection: sqlite3.Connection, campaign: int | None, kind: str) -> Paths:
    """Read and merge a campaign's parts of one kind: "paths" or "inputs"."""
    query = f"SELECT id, tests, size, most, below, widths{_PARTS}"
    rows = connection.execute(query, (campaign, kind)).fetchall()
    parts = []
    for row, tests, size, _, below, widths in rows:
        with connection.blobopen("path_parts", "data", row, readonly=True) as blob:
            if len(widths) != 3 or set(widths) - set("1248"):
                raise sqlite3.DatabaseError("a table of paths has an unknown form")
            if len(blob) != size * sum(map(int, widths)):
                raise sqlite3.DatabaseError("a table of paths has been cut short")
            ids, counts, first = (_column(blob, size, int(width)) for width in widths)
        parts.append(Paths(tests, ids, counts, first, int(below, 16) if below else NO_LIMIT))
    return merged(parts).capped(min((row[3] for row in rows), default=0))


def add(connection: sqlite3.Connection, campaign: int, kind: str, part: Paths, most: int) -> None:
    """Store one more part. Occasional merging keeps the time linear and the memory bounded."""
    stored = connection.execute(f"SELECT size, below{_PARTS}", (campaign, kind)).fetchall()
    part = part.below(min((int(below, 16) for _, below in stored if below), default=NO_LIMIT))
    sizes = [*(size for size, _ in stored), part.distinct]
    max_rows = min(4 * max(sizes), 1.25 * most)
    if stored and (len(stored) >= _MAX_PARTS or sum(sizes) < _SMALL or sum(sizes) > max_rows):
        part = merged([read(connection, campaign, kind), part]).capped(most)
        connection.execute(f"DELETE{_PARTS}", (campaign, kind))
    widths = [np.min_scalar_type(column.max(initial=0)).itemsize for column in part.columns]
    below = None if part.limit == NO_LIMIT else f"{part.limit:016x}"
    head = campaign, kind, part.tests, part.distinct, most, below, "".join(map(str, widths))
    row = connection.execute(
        "INSERT INTO path_parts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, zeroblob(?))",
        (*head, part.distinct * sum(widths)),
    ).lastrowid
    with connection.blobopen("path_parts", "data", row or 0) as blob:
        for column, width in zip(part.columns, widths, strict=True):
            for at in range(0, len(column), _WORDS_AT_ONCE):
                blob.write(column[at : at + _WORDS_AT_ONCE].astype(f"<u{width}", copy=False).data)


def count_tests(connection: sqlite3.Connection, campaign: int | None) -> int:
    """The number of tests whose paths are stored."""
    query = f"SELECT coalesce(sum(tests), 0){_PARTS}"
    return int(connection.execute(query, (campaign, "paths")).fetchone()[0])


def signature_limit(connection: sqlite3.Connection, campaign: int | None) -> int:
    """The `limit` of a campaign's paths. They are read only if they may have reached the cap."""
    query = f"SELECT count(below) OR sum(size) > min(most){_PARTS}"
    is_capped = connection.execute(query, (campaign, "paths")).fetchone()[0]
    return read(connection, campaign, "paths").limit if is_capped else NO_LIMIT


def _column(blob: sqlite3.Blob, size: int, width: int) -> Words:
    column = np.empty(size, dtype=np.uint64)
    for at in range(0, size, _WORDS_AT_ONCE):
        piece = column[at : at + _WORDS_AT_ONCE]
        piece[:] = np.frombuffer(blob.read(len(piece) * width), f"<u{width}")
    return column
