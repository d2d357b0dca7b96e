"""Reads [failure_modes] and [claims]."""

from collections.abc import Collection
from typing import Any

from msgspec import structs

from relbound.config.schema import Claim, FailureMode
from relbound.config.tables import Keys, Tables
from relbound.errors import suggest

MAX_FAILURE_MODES = 32


def read_failure_mode(tables: Tables, keys: Keys, table: Any) -> FailureMode:
    mode = tables.struct(keys, table, FailureMode)
    if mode == FailureMode():
        raise tables.error(keys, 'a failure mode needs `demand`, such as "x > 900", or `when`.')
    return mode


def read_claim(tables: Tables, keys: Keys, table: Any, modes: Collection[str]) -> Claim:
    """Read a claim. Its `test` is always a tuple afterwards.

    Its profiles are not looked up here, since imported ones are known only to the results file.
    """
    claim = tables.struct(keys, table, Claim)
    tested = (claim.test,) if isinstance(claim.test, str) else claim.test
    if len(set(tested)) < len(tested):
        raise tables.error((*keys, "test"), "a profile is named twice. Its tests count once.")
    if (mode := claim.failure_mode) and mode not in modes:
        hint = suggest(mode, modes, "failure modes")
        raise tables.error((*keys, "failure_mode"), f"there is no failure mode '{mode}'. {hint}")
    return structs.replace(claim, test=tested)
