from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relbound.languages.counters import Slots

_Words = NDArray[np.uint64]

def follow_parent() -> None:
    """Have this process killed when its parent ends."""

class Phase(IntEnum):
    BETWEEN_TESTS = 0
    IN_TARGET = 1
    IN_ORACLE = 2

def differences(rules: NDArray[np.float64], actual: _Words, expected: _Words) -> NDArray[np.uint32]:
    """Compare rows of outputs. Each gives 0 if it is right, or else 1 + its first wrong slot."""

def evaluate(steps: _Words, calls: int, *sides: _Words | None) -> NDArray[np.bool_]:
    """Evaluate a condition on each call. `sides` are the inputs, expected and actual outputs."""

def count_signatures(signatures: _Words) -> tuple[_Words, _Words, _Words]:
    """Return the distinct signatures in order, the count of each, and its first index."""

def hash_rows(rows: _Words) -> _Words: ...

class Sampler:
    """The plan and the key from which the loop draws each test's inputs."""

    def __init__(self, runs: _Words, tables: _Words, key: _Words, cycles: int) -> None: ...

def float_state_after_loading(path: str) -> bytes:
    """Load a library, and return the floating-point state that its constructors set up."""

class SharedMemory:
    """Zeroed bytes that child processes share, out of the reach of a target's stray writes."""

    def __init__(self, size: int) -> None: ...
    def __buffer__(self, flags: int) -> memoryview: ...

class Library:
    """A loaded target. Its tests run in child processes, which share the counters and sums."""

    def __init__(
        self,
        path: Path,
        slots: Slots,
        margin: int,
        keys: _Words | None,
        widths: tuple[int, int],
        buffers: Sequence[int],
        opens_files: bool,
        uses_float_state: bool,
    ) -> None: ...
    @property
    def dependencies_may_set_float_state(self) -> bool:
        """Whether loading it both loaded other libraries and changed the floating-point state."""

    def start_from(self, floats: bytes) -> None:
        """Start each test from a result of `float_state_after_loading`."""

    @property
    def progress(self) -> tuple[int, int]:
        """The first test that has not returned, and its Phase."""

    def fork(
        self,
        sampler: Sampler,
        first: int,
        stop: int,
        *,
        count_from: int,
        reset_every: int,
        given: _Words | None,
        outputs: _Words | None,
        expected: _Words | None,
        oracle: Library | None,
        rules: NDArray[np.float64] | None,
        verdicts: NDArray[np.uint32] | None,
        weights: NDArray[np.float64] | None,
        scores: NDArray[np.float64] | None,
        signatures: _Words | None,
        conditions: _Words | None,
        marks: _Words | None,
        reached: _Words | None,
        inverts: bool,
        stderr: int,
    ) -> int:
        """Start a child on some tests, and return its process id. It may end between two tests.

        The tests before `count_from` only build up state. The child fills the shared arrays that
        are given: `outputs`, and the oracle's as `expected`; `verdicts`, as `differences` does;
        `scores`, with each test's counts weighted by `weights`; `signatures`, with each test's
        path; `marks`, from the `conditions` of the failure modes; and `reached`, with a row for
        each mode that is not 0 where a demand ran a block. With `inverts`, the outputs are negated
        before each test. The child's standard error goes to the file `stderr`.
        """

    def finish_test(self, counted: bool) -> None:
        """Drain or drop the counters of a test that did not return."""

    def trace(self) -> _Words:
        """Return the log of the last test, in a build that traces."""

    def take_sums(self) -> _Words:
        """Return the totals, hits and maxima since the last call."""
