"""Identifies recorded tests by their values, so that they are known in any file and any order."""

import hashlib
import json
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from relbound.evidence.store import Campaign
from relbound.evidence.values import Failure, InputSource
from relbound.models.overlap import share_rows, were_kept
from relbound.models.repeats import HashCounts, Integers, Words, row_hashes
from relbound.program import WHOLE_PROGRAM

COMMAND_WIDTH = 8
"""A command line as a row: its first arguments, all the others, and its standard input."""


def command_row(arguments: Sequence[bytes], stdin: bytes) -> bytes:
    """Hash a command line in which the digest of each file stands for the file."""
    first = [*arguments[: COMMAND_WIDTH - 2], *[None] * (COMMAND_WIDTH - 2 - len(arguments))]
    parts = *first, b"\0".join(arguments[COMMAND_WIDTH - 2 :]) or None, stdin or None
    return b"".join(
        bytes(8) if part is None else hashlib.blake2b(part, digest_size=8).digest()
        for part in parts
    )


def as_logged(rows: Words, source: InputSource, width: int) -> Words:
    """Tests with 0 for the inputs that were drawn, so that no drawn value hides a copied row."""
    if not (source.log and source.log.drawn_slots):
        return rows
    calls = rows.reshape(-1, width).copy()
    for start, stop in source.log.drawn_slots:
        calls[:, start:stop] = 0
    return calls.reshape(rows.shape)


def failure_hashes(log: Campaign, failures: Sequence[Failure]) -> Words:
    """The hashes that the failed tests have in their log."""
    is_program = log.subject.setup["target.entry"] == WHOLE_PROGRAM
    rows = [_invocation_row(f.inputs) if is_program else f.inputs for f in failures]
    if not any(rows):
        return np.zeros(0, dtype=np.uint64)
    tests = _words(b"".join(rows)).reshape(len(rows), -1)
    return row_hashes(as_logged(tests, log.source, log.subject.interface.width))


def _invocation_row(text: bytes) -> bytes:
    run = json.loads(text)

    def contents(data: str) -> str:
        return hashlib.sha256(data.encode("latin-1")).hexdigest()[:32]

    def argument(word: str) -> bytes:
        for name in (word, word.partition("=")[2]):
            if name in run["files"]:
                return (word.removesuffix(name) + contents(run["files"][name])).encode("latin-1")
        return word.encode("latin-1")

    stdin = run["stdin"] and contents(run["stdin"])
    return command_row(list(map(argument, run["args"])), stdin.encode())


def _words(data: bytes) -> Words:
    return np.frombuffer(data, "<u8").astype(np.uint64)


class _Counts(Struct, frozen=True):
    hashes: bytes
    counts: bytes

    @classmethod
    def of(cls, hashes: Words, counts: Integers) -> Self:
        return cls(hashes.astype("<u8").tobytes(), counts.astype("<u8").tobytes())

    def unpacked(self) -> HashCounts:
        hashes = _words(self.hashes)
        return HashCounts(hashes.size, hashes, _words(self.counts).astype(np.int64))


class RecordedRows(Struct, frozen=True):
    """The rows of one log: all of them, or in a long log a sample that their values select."""

    rows: int
    sample: _Counts
    limit: int
    """Every row whose hash is at most this is in the sample."""
    watched: _Counts
    """The counts of the rows that had failed in any log when this one was read."""

    @classmethod
    def of(cls, rows: int, sample: HashCounts, watched: Words, counts: Integers) -> Self:
        kept = _Counts.of(sample.hashes, sample.counts)
        return cls(rows, kept, sample.limit, _Counts.of(watched, counts))

    def counts_of(self, hashes: Words, unknown: Integers | int = 0) -> Integers:
        """How often each row occurs, or `unknown` where that was not kept."""
        watched = self.watched.unpacked()
        others = np.where(np.isin(hashes, watched.hashes), watched.counts_of(hashes), unknown)
        is_sampled = hashes <= np.uint64(self.limit)
        return np.where(is_sampled, self.sample.unpacked().counts_of(hashes), others)


class Overlap(NamedTuple):
    """How much of an older log is in a newer one."""

    share: float
    """The share of the older log's rows that the newer one may hold."""
    is_significant: bool
    """False if two separate samples could agree as well, although one contains the other."""


def overlap(old: RecordedRows, new: RecordedRows, failed: Words) -> Overlap | None:
    """Compare two logs. `failed` are the distinct rows of `old` that failed.

    Return None if the logs are separate samples. The failed rows are left out of the comparison,
    since they are the most likely to have been removed or added.
    """
    ours, theirs = old.sample.unpacked(), new.sample.unpacked()
    hashes = np.union1d(ours.hashes, theirs.hashes)
    hashes = hashes[hashes <= np.uint64(min(old.limit, new.limit))]
    before, after = ours.counts_of(hashes), theirs.counts_of(hashes)
    passed = ~np.isin(hashes, failed)
    shared = np.minimum(before, after)[passed]
    share = float(shared.sum() / max(1, before[passed].sum()))
    seen = new.counts_of(failed)
    if share_rows(before[passed], after[passed]) or were_kept(
        seen > 0, shared[before[passed] > 0] > 0
    ):
        return Overlap(share, True)
    contains_old = (before <= after).all() if seen.any() else (before <= after)[passed].all()
    if (shared.any() or seen.any()) and (contains_old or (after <= before).all()):
        return Overlap(share, False)
    return None
