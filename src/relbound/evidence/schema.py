"""The tables of the results file, as schema.sql defines them."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

SCHEMA = Path(__file__).with_name("schema.sql")
CHECKSUMS = "checksums"
_STREAMED = {"path_parts": "data"}
"""The blobs that are too large to be read with their rows. Each is its table's last column."""


@dataclass(frozen=True)
class Column:
    type: str
    default: Any
    definition: str
    """The SQL that adds the column to an older file."""


@dataclass(frozen=True)
class Table:
    name: str
    statement: str
    columns: dict[str, Column]
    """The columns that make a row. The first is the rowid, under the name that it has."""
    key: tuple[str, ...]
    streamed: str | None


@cache
def tables() -> dict[str, Table]:
    """Every table that holds results, by name."""
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(SCHEMA.read_text())
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND name != ?"
        found = connection.execute(query, (CHECKSUMS,)).fetchall()
        return {name: _table(connection, name, statement) for name, statement in found}


def _table(connection: sqlite3.Connection, table: str, statement: str) -> Table:
    columns, places = {}, {}
    for _, name, kind, required, default, place in connection.execute(
        f"PRAGMA table_info({table})"
    ).fetchall():
        literal = default or "NULL"
        (value,) = connection.execute(f"SELECT {literal}").fetchone()
        definition = f"[{name}] {kind} {'NOT NULL' if required else ''} DEFAULT {literal}"
        if name != _STREAMED.get(table):
            columns[name] = Column(kind, value, definition)
        if place:
            places[place] = name
    key = tuple(name for _, name in sorted(places.items())) or ("rowid",)
    rowid = key[0] if len(places) == 1 and columns[key[0]].type == "INTEGER" else "rowid"
    columns = {rowid: Column("INTEGER", None, ""), **columns}
    return Table(table, statement, columns, key, _STREAMED.get(table))
