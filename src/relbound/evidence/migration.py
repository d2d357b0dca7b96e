"""Older results files: checking those without checksums, and bringing any up to date.

To add a table, or a column with a default, change schema.sql and nothing else. An older file reads
as if the table were empty and the column held its default, and its first write adds them. Any other
change needs a step in `_STEPS`, and readers that understand both forms.
"""

import sqlite3
from collections.abc import Callable

from relbound.evidence import schema
from relbound.evidence.checked_table import CheckedTable
from relbound.evidence.checksums import Checksums, Damage, TableChecksums

FORMAT_VERSION = 2

_FORMAT_1 = {
    "subjects": "id digest body",
    "sources": "rowid subject file content",
    "campaigns": "id profile seed subject source versions updated tests counts path_rule"
    " path_settings",
    "path_parts": "id campaign kind tests size most below widths",
    "failures": "rowid campaign test kind detail inputs path visit",
    "imported_parts": "rowid campaign name content",
    "tallies": "rowid fault profile seed conditions code tests failures sighting",
    "documents": "rowid kind name body",
}


def _add_checksums(connection: sqlite3.Connection) -> None:
    connection.execute("CREATE TABLE checksums (body BLOB NOT NULL, digest BLOB NOT NULL)")


_STEPS: dict[int, Callable[[sqlite3.Connection], None]] = {1: _add_checksums}
"""What turns a file of each version into the next, once it has the new tables and columns."""


def format_1_tables() -> Checksums:
    return {name: TableChecksums(tuple(text.split()), []) for name, text in _FORMAT_1.items()}


def check_format_1(connection: sqlite3.Connection) -> None:
    """Look for all the damage that can be seen without checksums. This reads the whole file."""
    if connection.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
        raise Damage("it fails SQLite's integrity check")
    if connection.execute("PRAGMA foreign_key_check").fetchone():
        raise Damage("a row belongs to a campaign or a subject that is missing")
    for name, text in _FORMAT_1.items():
        columns = schema.tables()[name].columns
        wrong = (f"typeof({c}) NOT IN ('null', '{columns[c].type.lower()}')" for c in text.split())
        if connection.execute(f"SELECT 1 FROM {name} WHERE {' OR '.join(wrong)}").fetchone():
            raise Damage(f"the table '{name}' holds a value of the wrong type")


def is_current(version: int, sums: Checksums) -> bool:
    return version == FORMAT_VERSION and all(
        name in sums and table.columns.keys() == set(sums[name].columns)
        for name, table in schema.tables().items()
    )


def migrate(connection: sqlite3.Connection, version: int, sums: Checksums) -> Checksums:
    """Bring a file up to date within the caller's transaction, and return its new checksums.

    A new file is one of version 1 that has no tables.
    """
    for name, table in schema.tables().items():
        if name not in sums:
            connection.execute(table.statement)
            continue
        CheckedTable(connection, table, sums[name]).check()
        for column, details in table.columns.items():
            if column not in sums[name].columns:
                connection.execute(f"ALTER TABLE {name} ADD COLUMN {details.definition}")
    for step in range(version, FORMAT_VERSION):
        _STEPS[step](connection)
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    return {
        name: CheckedTable(connection, table, None).compute_checksums()
        for name, table in schema.tables().items()
    }
