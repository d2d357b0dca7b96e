"""Reads the table [stubs]."""

from typing import Any

from relbound.config.stubs import Stubs
from relbound.config.tables import Tables


def read_stubs(tables: Tables, value: Any) -> Stubs:
    return tables.table(("stubs",), value, ())
