"""Reads [failure_modes] and [claims]."""

from collections.abc import Collection
from typing import Any

from msgspec import structs

from relbound.config.schema import Claim, FailureMode
from relbound.config.tables import Keys, Tables
from relbound.errors import ConfigErrors, suggest

MAX_FAILURE_MODES = 32


def read_failure_mode(tables: Tables, keys: Keys, table: Any) -> FailureMode:
    mode = tables.struct(keys, table, FailureMode)
    if mode == FailureMode():
        raise tables.error(keys, 'a failure mode needs `demand`, such as "x > 900", or `when`.')
    return mode


def read_claim(tables: Tables, keys: Keys, table: Any, modes: Collection[str] | None) -> Claim:
    """Read a claim. Its `test` is always a tuple afterwards. `modes` is None if they are unknown.

    Its profiles are not looked up here, since imported ones are known only to the results file.
    """
    mode = tables.table(keys, table).get("failure_mode")
    with ConfigErrors() as errors:
        if mode and isinstance(mode, str) and modes is not None and mode not in modes:
            message = f"there is no failure mode '{mode}'. {suggest(mode, modes, 'failure modes')}"
            errors.add(tables.error((*keys, "failure_mode"), message))
        claim = tables.struct(keys, table, Claim)
        tested = (claim.test,) if isinstance(claim.test, str) else claim.test
        if len(set(tested)) < len(tested):
            raise tables.error((*keys, "test"), "a profile is named twice. Its tests count once.")
    return structs.replace(claim, test=tested)
