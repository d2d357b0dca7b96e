"""Reads and changes the rows of one table, and checks every row that it touches.

All access to the results file goes through this class. SQL only fetches whole ranges of rows: a
filter or a count in SQL would trust an index that no checksum has covered.
"""

import sqlite3
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice, takewhile
from operator import attrgetter

from relbound.evidence.checksums import (
    EMPTY,
    MAX_ROWS,
    Damage,
    Hasher,
    Row,
    TableChecksums,
    checksum,
    picker,
    ranges_of,
)
from relbound.evidence.schema import Table

_BYTES_AT_ONCE = 1 << 22
_ROWS_AT_ONCE = 16 * MAX_ROWS
_START = attrgetter("start")


class CheckedTable:
    """One table within one transaction.

    Columns are named in one string, as in "test, kind". Keywords select the rows that have those
    values, which is fast if they are the first columns of the primary key.
    """

    def __init__(
        self, connection: sqlite3.Connection, table: Table, sums: TableChecksums | None
    ) -> None:
        """`sums` is None if the file is older than the table."""
        self._connection, self._table = connection, table
        self._exists = sums is not None
        self._sums = sums or TableChecksums(tuple(table.columns), [EMPTY])
        self._absent = [name for name in table.columns if name not in self._sums.columns]
        self._columns = (*self._sums.columns, *self._absent)
        self._key = picker(self._columns, table.key)
        self._last_read: tuple[tuple[int, bool], list[Row]] | None = None

    def select(self, columns: str, /, **equal: object) -> Iterator[Row]:
        """Some columns of the matching rows, in the order of the primary key."""
        wanted = columns.split(", ")
        keys_only = {*wanted, *equal} <= set(self._table.key)
        pick = picker(self._table.key if keys_only else self._columns, wanted)
        return map(pick, chain.from_iterable(self._matching(equal, keys_only=keys_only)))

    def first(self, columns: str, /, **equal: object) -> Row | None:
        return next(self.select(columns, **equal), None)

    def count(self, **equal: object) -> int:
        """The number of matching rows. Ranges that match as a whole are not read."""
        prefix = self._prefix(equal)
        if len(prefix) < len(equal):
            return sum(1 for _ in self.select(self._table.key[0], **equal))
        if not self._sums.ranges:  # format 1, whose indexes SQLite has checked
            matches = " AND ".join(f"[{name}] IS ?" for name in equal) or 1
            query = f"SELECT count(*) FROM {self._table.name} WHERE {matches}"
            return int(self._connection.execute(query, [*equal.values()]).fetchone()[0])
        places = self._places(prefix)
        ends = (key for at in {places[0], places[-1]} for key in self._read(at, keys_only=True))
        between = sum(self._sums.ranges[at].size for at in places[1:-1])
        return between + sum(key[: len(prefix)] == prefix for key in ends)

    def add(self, **values: object) -> int:
        """Add a row in place of any that has its key, and return its rowid, which is new."""
        row = self._new_row(values)
        self._change({self._key(row): row})
        return int(row[0])

    def add_all(self, columns: str, rows: Iterable[Row], *, or_update: str = "") -> None:
        """Add rows, fastest in key order. If a key exists, set the columns `or_update`, or fail."""
        given = (self._columns[0], *columns.split(", "))
        others = [name for name in self._columns if name not in given]
        arrange, defaults = picker((*given, *others), self._columns), self._defaults(others)
        numbered = enumerate(rows, self._next_rowid())
        new = (arrange((rowid, *row, *defaults)) for rowid, row in numbered)
        is_updated = [name in or_update.split(", ") for name in self._columns]

        def combine(old: Row, row: Row) -> Row:
            if not or_update:
                raise sqlite3.IntegrityError(f"a row of '{self._table.name}' is there already")
            return tuple(b if use else a for a, b, use in zip(old, row, is_updated, strict=True))

        while batch := list(islice(new, _ROWS_AT_ONCE)):
            changes: dict[Row, Row] = {}
            for key, row in zip(map(self._key, batch), batch, strict=True):
                changes[key] = combine(changes[key], row) if key in changes else row
            self._change(changes, combine)

    def update(self, values: Mapping[str, object], /, **equal: object) -> None:
        """Set some columns of the matching rows, other than those of the key."""
        changes = {}
        for row in chain.from_iterable(self._matching(equal)):
            named = dict(zip(self._columns, row, strict=True))
            changes[self._key(row)] = tuple({**named, **values}.values())
        self._change(changes)

    def delete(self, **equal: object) -> None:
        self._change(dict.fromkeys(map(self._key, chain.from_iterable(self._matching(equal)))))

    def add_with_blob(self, size: int, pieces: Iterable[memoryview], /, **values: object) -> None:
        """Add a row whose streamed column holds `size` bytes, which come in pieces."""
        row, hasher = self._new_row(values), Hasher()
        self._change({self._key(row): row}, blob_size=size)
        with self._open_blob(row[0], readonly=False) as blob:
            for piece in pieces:
                hasher.add(piece)
                blob.write(piece)
        self._sums.blobs[row[0]] = hasher.checksum

    @contextmanager
    def blob(self, rowid: int, size: int) -> Iterator[Callable[[int], bytes]]:
        """Gives a function that reads a row's streamed column, which is checked on leaving."""
        hasher = Hasher()

        def read(length: int) -> bytes:
            hasher.add(data := blob.read(length))
            return data

        with self._open_blob(rowid) as blob:
            if len(blob) != size:
                raise self._damage()
            yield read
            while read(_BYTES_AT_ONCE):
                pass
        if self._sums.ranges and hasher.checksum != self._sums.blobs.get(rowid):
            raise self._damage()

    def check(self) -> None:
        """Check the whole table."""
        for at in range(len(self._sums.ranges)):
            self._read(at)
        if self._sums.ranges and self._blob_checksums() != self._sums.blobs:
            raise self._damage()

    def compute_checksums(self) -> TableChecksums:
        """The checksums of whatever the table holds, for a migration that has checked it."""
        cursor = self._fetch(self._sums.columns)
        sums = TableChecksums(self._sums.columns, [], self._blob_checksums())
        while rows := cursor.fetchmany(MAX_ROWS):
            sums.ranges += ranges_of(rows, self._key, self._key(rows[0]) if sums.ranges else ())
        sums.ranges = sums.ranges or [EMPTY]
        return sums

    def _blob_checksums(self) -> dict[int, bytes]:
        if not self._table.streamed:
            return {}
        found = {}
        for (rowid,) in self._fetch(self._columns[:1]).fetchall():
            hasher = Hasher()
            with self._open_blob(rowid) as blob:
                while data := blob.read(_BYTES_AT_ONCE):
                    hasher.add(data)
            found[rowid] = hasher.checksum
        return found

    def _open_blob(self, rowid: int, *, readonly: bool = True) -> sqlite3.Blob:
        assert self._table.streamed
        table, column = self._table.name, self._table.streamed
        return self._connection.blobopen(table, column, rowid, readonly=readonly)

    def _prefix(self, equal: Mapping[str, object]) -> Row:
        return tuple(equal[name] for name in takewhile(equal.__contains__, self._table.key))

    def _places(self, prefix: Row) -> range:
        """The ranges that may hold keys that start with `prefix`."""
        if None in prefix:
            return range(1)  # no key is null, so any range will do
        ranges = self._sums.ranges
        end = bisect_right(ranges, prefix, key=lambda part: part.start[: len(prefix)])
        return range(bisect_right(ranges, prefix, key=_START) - 1, end)

    def _matching(
        self, equal: Mapping[str, object], *, keys_only: bool = False
    ) -> Iterator[list[Row]]:
        if not self._sums.ranges:
            columns = self._table.key if keys_only else self._sums.columns
            stored = {name: value for name, value in equal.items() if name in columns}
            cursor = self._fetch(columns, [f"[{name}] IS ?" for name in stored], [*stored.values()])
            batches: Iterable[list[Row]] = iter(lambda: cursor.fetchmany(MAX_ROWS), [])
        else:
            places = self._places(self._prefix(equal))
            batches = (self._read(at, keys_only=keys_only) for at in places)
        defaults = () if keys_only else self._defaults(self._absent)
        columns, values = self._table.key if keys_only else self._columns, tuple(equal.values())
        pick = picker(columns, list(equal)) if equal else None
        for batch in batches:
            rows = [row + defaults for row in batch] if defaults else batch
            yield [row for row in rows if pick(row) == values] if pick else rows

    def _read(self, at: int, *, keys_only: bool = False) -> list[Row]:
        """The checked rows of one range, or only their keys."""
        if not self._exists:
            return []
        if self._last_read is None or self._last_read[0] != (at, keys_only):
            part = self._sums.ranges[at]
            rows = self._fetch_range(at, self._table.key if keys_only else self._sums.columns)
            if checksum(rows) != (part.of_keys if keys_only else part.of_rows):
                raise self._damage()
            self._last_read = (at, keys_only), rows
        return self._last_read[1]

    def _fetch_range(self, at: int, columns: Sequence[str]) -> list[Row]:
        key, conditions, values = self._table.key, [], list[object]()
        for sign, part in zip((">=", "<"), self._sums.ranges[at : at + 2], strict=False):
            if part.start:
                conditions.append(f"({_names(key)}) {sign} ({_marks(key)})")
                values += part.start
        return self._fetch(columns, conditions, values).fetchall()

    def _fetch(
        self, columns: Sequence[str], conditions: Sequence[str] = (), values: Sequence[object] = ()
    ) -> sqlite3.Cursor:
        return self._connection.execute(
            f"SELECT {_names(columns)} FROM {self._table.name}"
            f" WHERE {' AND '.join(conditions) or 1} ORDER BY {_names(self._table.key)}",
            values,
        )

    def _defaults(self, columns: Iterable[str]) -> Row:
        return tuple(self._table.columns[name].default for name in columns)

    def _next_rowid(self) -> int:
        return max(part.last_rowid for part in self._sums.ranges) + 1

    def _new_row(self, values: Mapping[str, object]) -> Row:
        named = dict(zip(self._columns, self._defaults(self._columns), strict=True))
        return tuple({**named, self._columns[0]: self._next_rowid(), **values}.values())

    def _change(
        self,
        changes: Mapping[Row, Row | None],
        combine: Callable[[Row, Row], Row] = lambda _, new: new,
        blob_size: int = 0,
    ) -> None:
        """Put a row at each key, or none.

        A range is checked before it changes, and must then hold just what is expected. So a new
        checksum never covers damage.
        """
        ranges, keys = self._sums.ranges, sorted(changes)
        while keys:
            at = bisect_right(ranges, keys[-1], key=_START) - 1
            cut = bisect_left(keys, ranges[at].start)
            rows = {self._key(row): row for row in self._read(at)}
            added = []
            for key in keys[cut:]:
                old, new = rows.get(key), changes[key]
                if old and new:
                    rows[key] = self._overwrite(old[0], combine(old, new))
                elif old:
                    self._remove(rows.pop(key)[0])
                elif new:
                    rows[key] = new
                    added.append(new)
            del keys[cut:]
            self._insert(added, blob_size)
            self._last_read = None
            stored = self._fetch_range(at, self._columns)
            if stored != [rows[key] for key in sorted(rows)]:
                raise self._damage()
            if stored:
                ranges[at : at + 1] = ranges_of(stored, self._key, ranges[at].start)
            else:
                ranges[at : at + 1] = [] if at else [EMPTY]

    def _insert(self, rows: Sequence[Row], blob_size: int) -> None:
        names, marks = _names(self._columns), _marks(self._columns)
        if self._table.streamed:
            names, marks = f"{names}, [{self._table.streamed}]", f"{marks}, zeroblob({blob_size})"
        self._connection.executemany(
            f"INSERT INTO {self._table.name} ({names}) VALUES ({marks})", rows
        )

    def _overwrite(self, rowid: int, row: Row) -> Row:
        settings = ", ".join(f"[{name}] = ?" for name in self._columns)
        statement = f"UPDATE {self._table.name} SET {settings} WHERE rowid = ?"
        self._connection.execute(statement, (*row, rowid))
        return row

    def _remove(self, rowid: int) -> None:
        self._connection.execute(f"DELETE FROM {self._table.name} WHERE rowid = ?", (rowid,))
        self._sums.blobs.pop(rowid, None)

    def _damage(self) -> Damage:
        return Damage(f"the table '{self._table.name}' does not hold what relbound wrote")


def _names(columns: Sequence[str]) -> str:
    return ", ".join(f"[{name}]" for name in columns)


def _marks(columns: Sequence[str]) -> str:
    return ", ".join("?" * len(columns))
