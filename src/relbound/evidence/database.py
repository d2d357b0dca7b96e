"""Opening relbound.db, and transactions on it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec

from relbound.errors import ResultsError

FORMAT_VERSION = 1
_APPLICATION = int.from_bytes(b"rlbd")
_SECONDS_TO_WAIT = 30


class NoResults(ResultsError):
    """The results file is missing or empty."""


@contextmanager
def transaction(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """Open an atomic transaction on a results file. With `write`, create a missing file."""
    if not write and not path.is_file():
        raise NoResults(f"There is no {path}. `relbound run` makes it.")
    address = f"{path.absolute().as_uri()}?mode={'rwc' if write else 'rw'}"
    try:
        connection = sqlite3.connect(address, _SECONDS_TO_WAIT, isolation_level=None, uri=True)
        with closing(connection):
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            _check_format(connection, path, write=write)
            yield connection
            connection.execute("COMMIT")
    except (sqlite3.Error, msgspec.DecodeError) as error:
        raise ResultsError(f"{path}: {error}. {_remedy(error)}") from None


def _check_format(connection: sqlite3.Connection, path: Path, *, write: bool) -> None:
    if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        if not write:
            raise NoResults(f"{path} holds no results. `relbound run` makes some.")
        for statement in Path(__file__).with_name("schema.sql").read_text().split(";"):
            connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {_APPLICATION}")
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise ResultsError(f"{path} is another program's database. Move it out of the way.")
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) != FORMAT_VERSION:
        raise ResultsError(
            f"{path} has format version {version}, but this relbound reads version "
            f"{FORMAT_VERSION}. Upgrade relbound."
        )


def _remedy(error: Exception) -> str:
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return "Another process holds it. Try again when that has ended."
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
        return "It is damaged, or not a results file. Restore it, or move it out of the way."
    return "Check the free space and the permissions. Earlier results are intact."
