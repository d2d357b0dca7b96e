"""The tasks that measure mutants, and what each returns."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relbound.campaign.job import Task
from relbound.evidence.paths import Words
from relbound.models.checks import Floats


class Ending(IntEnum):
    """How a mutant's run ended, as in csrc/mutants.h. All but SAME kill it."""

    SAME, DIFFERENT, CRASHED, EXITED, ENDLESS, TIMED_OUT = range(6)


@dataclass(frozen=True)
class MutantTask(Task):
    """A plain `Task` runs the unmutated target alone."""

    live: NDArray[np.bool_]
    """Which mutants are to be run."""
    tests: Any = None
    """The rows or the invocations of the tests, if they are not the profile's in its own order."""

    def between(self, start: int, stop: int) -> Self:
        part = None if self.tests is None else self.tests[start - self.start : stop - self.start]
        return replace(self, start=start, stop=stop, tests=part)


@dataclass(frozen=True)
class FirstKill:
    trial: int
    effect: str
    inputs: bytes


@dataclass(frozen=True)
class Tallies:
    """What a task found. Trials are numbered from its start."""

    endings: NDArray[np.uint64]
    """For each mutant, the number of its runs with each `Ending`."""
    first_kills: dict[int, FirstKill]
    timeouts: dict[int, int]
    """The trial after which each mutant that timed out was not run again."""
    hashes: Words
    """A hash of the unmutated outputs of each trial's first test, as an `OutputSample` has it."""
    scores: list[Floats]
    """With weights, the `cell_scores` of the tests."""
