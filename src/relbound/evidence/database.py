"""Opening relbound.db, and transactions on it."""

import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakSet

import msgspec

from relbound.errors import ResultsError
from relbound.evidence import checksums, migration, schema
from relbound.evidence.checked_table import CheckedTable
from relbound.evidence.checksums import Checksums, Damage
from relbound.evidence.migration import FORMAT_VERSION

Tables = Mapping[str, CheckedTable]

_APPLICATION = int.from_bytes(b"rlbd")
_SECONDS_TO_WAIT = 30
_CLOCK_TICK_SECONDS = 2
"""The coarsest step of a file system's times."""
_SIGNS_OF_DAMAGE = (
    sqlite3.SQLITE_CONSTRAINT,
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_ERROR,
    sqlite3.SQLITE_MISMATCH,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_TOOBIG,
)
_checked_format_1: dict[Path, tuple[int, ...]] = {}
"""The state in which each file of format 1 passed its check, which is too slow to repeat."""


class NoResults(ResultsError):
    """The results file is missing or empty."""


class _Connection(sqlite3.Connection):
    """Closes its cursors with itself. One that is half read would keep the file locked."""

    def __init__(self, address: str) -> None:
        self._cursors = WeakSet[sqlite3.Cursor]()
        super().__init__(address, _SECONDS_TO_WAIT, isolation_level=None, uri=True)

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        self._cursors.add(cursor := self.cursor())
        return cursor.execute(sql, parameters)

    def close(self) -> None:
        for cursor in self._cursors:
            cursor.close()
        super().close()


@contextmanager
def transaction(path: Path, *, write: bool = False) -> Iterator[Tables]:
    """Open an atomic transaction on a results file, and give its tables by name.

    With `write`, create a missing file, and bring an older one up to date.
    """
    if not write and not path.is_file():
        raise NoResults(f"There is no {path}. `relbound run` makes it.")
    address = f"{path.absolute().as_uri()}?mode={'rwc' if write else 'rw'}"
    try:
        if path.is_file() and path.stat().st_size == 1:  # SQLite would take it for an empty file
            raise Damage("it has been cut short")
        with closing(_Connection(address)) as connection:
            connection.execute("PRAGMA cell_size_check = ON")
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            version, sums = _open(connection, path, write=write)
            if write and not migration.is_current(version, sums):
                sums = migration.migrate(connection, version, sums)
                checksums.save(connection, sums)
            changes = connection.total_changes
            yield {
                name: CheckedTable(connection, table, sums.get(name))
                for name, table in schema.tables().items()
            }
            if connection.total_changes != changes:
                checksums.save(connection, sums)
            connection.execute("COMMIT")
    # SQLite's message about a damaged schema quotes it, and so may not be valid text.
    except (sqlite3.Error, msgspec.DecodeError, UnicodeDecodeError) as error:
        raise ResultsError(f"{path}: {_cause(error)}. {_remedy(error)}") from None


def _open(connection: sqlite3.Connection, path: Path, *, write: bool) -> tuple[int, Checksums]:
    """Check the file's format. Return its version, and the checksums of the tables that it has."""
    names = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    application, version = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version")
    )
    if not (names or application or version):
        if not write:
            raise NoResults(f"{path} holds no results. `relbound run` makes some.")
        connection.execute(f"PRAGMA application_id = {_APPLICATION}")
        return 1, {}
    if application != _APPLICATION:
        raise ResultsError(
            f"{path} is another program's database, or is damaged. Move it out of the way."
        )
    if version > FORMAT_VERSION:
        raise ResultsError(
            f"{path} has format version {version}, but this relbound reads version "
            f"{FORMAT_VERSION}. Upgrade relbound."
        )
    if version < 1 or (version > 1) != (schema.CHECKSUMS in names):
        raise Damage(f"its tables do not fit its format version, {version}")
    if version == 1:
        _check_format_1(connection, path, again=write)
        return 1, migration.format_1_tables()
    sums, known = checksums.load(connection), schema.tables()
    if not all(n in known and known[n].columns.keys() >= set(sums[n].columns) for n in sums):
        raise ResultsError(f"{path} holds data that this relbound cannot read. Upgrade relbound.")
    return version, sums


def _check_format_1(connection: sqlite3.Connection, path: Path, *, again: bool) -> None:
    now, status = time.time(), path.stat()
    state = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    if again or _checked_format_1.get(path) != state:
        migration.check_format_1(connection)
        if abs(now - status.st_ctime) > _CLOCK_TICK_SECONDS:  # so any change alters the state
            _checked_format_1[path] = state


def _cause(error: Exception) -> str:
    """An error's message as one short line. SQLite may quote a whole damaged value in it."""
    return "".join(c if c.isprintable() else "?" for c in str(error)[:200])


def _remedy(error: Exception) -> str:
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return "Another process holds it. Try again when that has ended."
    if code in _SIGNS_OF_DAMAGE:
        return "It is damaged, or not a results file. Restore it, or move it out of the way."
    return "Check the free space and the permissions. Earlier results are intact."
