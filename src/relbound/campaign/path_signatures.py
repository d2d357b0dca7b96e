"""Counts the path signatures of tests into a table of paths."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relbound.campaign._loop import count_signatures, hash_rows
from relbound.evidence.paths import UNFINISHED, PathBatch, Paths, Words
from relbound.evidence.values import Failure
from relbound.profiles.conditions import Condition
from relbound.profiles.plan import Slots

_REPEAT_SAMPLE = 1 << 16
"""How many of a campaign's first tests are checked for repeated inputs, by default."""
_SLOTS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class PathRecording:
    """How a campaign records paths."""

    rule: str
    """What makes two paths the same. Tables can be compared only if their rules are equal."""
    settings: str
    """A digest of all the settings. A table can be extended only under the same ones."""
    max_paths: int
    splits: tuple[Condition, ...] = ()
    checks_all_inputs: bool = False

    def checked(self, start: int, stop: int) -> int:
        """Count the tests in this range that are checked for repeated inputs."""
        return stop - start if self.checks_all_inputs else max(0, min(stop, _REPEAT_SAMPLE) - start)

    def read_inputs(
        self, signatures: Words, start: int, inputs: Callable[[int, int], Slots], slots: int
    ) -> Words:
        """Apply `splits` to the signatures in place, and return a hash of each checked test."""
        hashes = np.empty(self.checked(start, start + len(signatures)), dtype=np.uint64)
        size, step = len(signatures if self.splits else hashes), _SLOTS_AT_ONCE // (slots or 1) + 1
        for at in range(0, size, step):
            rows = inputs(start + at, start + min(size, at + step))
            part, wanted = signatures[at : at + len(rows)], hashes[at : at + step]
            wanted[:] = hash_rows(rows[: len(wanted)])
            for split in self.splits:
                calls = rows.reshape(-1, split.interface.width)
                sides = split.holds(calls).reshape(len(rows), -1)
                keys = np.frombuffer(_hashed(split.code.encode(), sides.shape[1]), "<u8")
                part += (sides * keys).sum(axis=1, dtype=np.uint64) * (part != UNFINISHED)
        return hashes

    def batch(self, signatures: Words, start: int, hashes: Words) -> PathBatch:
        inputs = table(hashes, 0)
        inputs = replace(inputs, first=signatures[inputs.first]).capped(self.max_paths)
        return PathBatch(table(signatures, start).capped(self.max_paths), inputs)


def table(signatures: Words, start: int) -> Paths:
    """Count the signatures of consecutive tests, of which the first has the number `start`."""
    ids, counts, first = count_signatures(signatures)
    first += np.uint64(start)
    return Paths(len(signatures), ids, counts, first)


def with_paths(failures: Sequence[Failure], signatures: Words, start: int) -> list[Failure]:
    """Give each failure its path, and its visit to that path among these tests."""
    if not failures:
        return []
    at = np.array([failure.test - start for failure in failures])
    alike = np.flatnonzero(np.isin(signatures[: at.max() + 1], signatures[at]))
    alike = alike[np.argsort(signatures[alike], kind="stable")]
    ordered = signatures[alike]
    visits = np.zeros(at.max() + 1, dtype=np.int64)
    visits[alike] = 1 + np.arange(len(alike)) - np.searchsorted(ordered, ordered)
    return [
        failure.on(path, visit)
        for failure, path, visit in zip(
            failures, signatures[at].tolist(), visits[at].tolist(), strict=True
        )
    ]


def hash_text(text: bytes) -> int:
    return int.from_bytes(_hashed(text, 1))


def _hashed(data: bytes, words: int) -> bytes:
    return hashlib.shake_128(data).digest(8 * words)
