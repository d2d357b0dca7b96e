"""Applies the failure modes to runs of a whole program."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relbound.campaign.failure_modes import FailureModes, Observed, Values
from relbound.campaign.runners.fork_server import Run
from relbound.campaign.runners.shared import judged_rows
from relbound.errors import DataError
from relbound.profiles.invocations import Invocation


def by_name(batch: Sequence[Invocation]) -> dict[str, list[Any]]:
    """The inputs of some tests, as the user's Python functions get them."""
    return {key: [getattr(run, key) for run in batch] for key in ("args", "stdin", "files")}


def program_marks(
    modes: FailureModes,
    batch: Sequence[Invocation],
    runs: Sequence[Run],
    expected: Sequence[Run | None],
) -> list[int | DataError]:
    """The marks of each test, or the error that a Python function raised on it."""

    def first(tests: int) -> list[int]:
        wanted = [run for run in expected[:tests] if run]
        inputs = Values(np.zeros((tests, 0), np.uint64), lambda: by_name(batch[:tests]))
        seen = Observed(tests, inputs, _values(wanted) if wanted else None, _values(runs[:tests]))
        return list(modes.marks(seen).tolist())

    judged, marks, error = judged_rows(first, len(batch))
    found: list[int | DataError] = list(marks or ())
    if error:
        rest = slice(judged + 1, None)
        found += [error, *program_marks(modes, batch[rest], runs[rest], expected[rest])]
    return found


def _values(runs: Sequence[Run]) -> Values:
    statuses = np.array([run.status for run in runs], dtype=np.int64)
    named = {"stdout": [run.stdout for run in runs], "status": statuses}
    return Values(statuses.view(np.uint64).reshape(-1, 1), lambda: named)
