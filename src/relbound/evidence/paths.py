"""Path counts: how many tests took each path."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from relbound.errors import counted

Words = NDArray[np.uint64]

UNFINISHED = 0
"""The signature of every test that crashed or hung. Its decisions are unknown."""
NO_LIMIT = 1 << 64
MAX_PATHS = 10_000_000
"""The default cap on the number of paths that one campaign stores."""
_PIECE = 1 << 15


@dataclass(frozen=True, eq=False)
class Paths:
    """The path counts of some tests, sorted by path signature."""

    tests: int
    """The number of tests, including those whose paths are not stored."""
    ids: Words
    counts: Words
    first: Words
    """The first test that took each path."""
    limit: int = NO_LIMIT
    """Only paths with a signature below this are stored. Their counts are exact."""

    @classmethod
    def of(cls, signatures: Words, start: int = 0) -> Self:
        """Count the paths from each test's signature. The tests are numbered from `start`."""
        ids, first, counts = np.unique(signatures, return_index=True, return_counts=True)
        return cls(len(signatures), ids, counts.astype(np.uint64), first.astype(np.uint64) + start)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Paths)
            and (self.tests, self.limit) == (other.tests, other.limit)
            and all(map(np.array_equal, self.columns, other.columns))
        )

    @property
    def columns(self) -> tuple[Words, Words, Words]:
        return self.ids, self.counts, self.first

    @property
    def distinct(self) -> int:
        return len(self.ids)

    @property
    def unkept(self) -> int:
        """The number of tests whose paths are not stored because of the cap."""
        return self.tests - int(self.counts.sum())

    def counts_of(self, ids: Words) -> Words:
        """The count of each of some paths, or 0 if it was not taken or is not stored."""
        if not self.distinct:
            return np.zeros(len(ids), dtype=np.uint64)
        at = np.minimum(np.searchsorted(self.ids, ids), self.distinct - 1)
        return np.where(self.ids[at] == ids, self.counts[at], np.uint64(0))

    def below(self, limit: int) -> Self:
        if limit >= self.limit:
            return self
        kept = int(np.searchsorted(self.ids, np.uint64(limit)))
        ids, counts, first = (column[:kept] for column in self.columns)
        return replace(self, ids=ids, counts=counts, first=first, limit=limit)

    def capped(self, most: int) -> Self:
        """Keep the `most` lowest signatures, which do not depend on the order of the tests."""
        return self.below(int(self.ids[most])) if self.distinct > most else self

    def after(self, tests: int) -> Self:
        """Renumber the tests to follow the `tests` of another campaign."""
        return replace(self, first=self.first + np.uint64(tests)) if tests else self


def merged(parts: Sequence[Paths]) -> Paths:
    """Add up path counts. The result does not depend on their order or grouping."""
    if len(parts) <= 1:
        return parts[0] if parts else Paths.of(np.zeros(0, dtype=np.uint64))
    limit = min(part.limit for part in parts)
    parts = [part.below(limit) for part in parts]
    capacity = sum(part.distinct for part in parts)
    ids, counts, first = (np.empty(capacity, dtype=np.uint64) for _ in range(3))
    # Merge one range of signatures at a time, which fits the cache and needs little extra memory.
    largest = max(parts, key=lambda part: part.distinct)
    edges = largest.ids[_PIECE::_PIECE]
    cuts = [[0, *np.searchsorted(part.ids, edges).tolist(), part.distinct] for part in parts]
    size = 0
    for piece in range(len(edges) + 1):
        slices = [slice(*cut[piece : piece + 2]) for cut in cuts]
        some_ids, some_counts, some_first = (
            np.concatenate(
                [part.columns[k][rows] for part, rows in zip(parts, slices, strict=True)]
            )
            for k in range(3)
        )
        if not len(some_ids):
            continue
        order = np.argsort(some_ids, kind="stable")  # it finds the sorted runs, and merges them
        some_ids = some_ids[order]
        is_new = np.concatenate([[True], some_ids[1:] != some_ids[:-1]])
        new, repeated = order[is_new], order[~is_new]
        rows, size = slice(size, size + len(new)), size + len(new)
        ids[rows], counts[rows], first[rows] = some_ids[is_new], some_counts[new], some_first[new]
        places = np.flatnonzero(~is_new) - np.arange(1, len(repeated) + 1)
        np.add.at(counts[rows], places, some_counts[repeated])
        np.minimum.at(first[rows], places, some_first[repeated])
    return Paths(sum(part.tests for part in parts), ids[:size], counts[:size], first[:size], limit)


def path_name(signature: int) -> str:
    """The id by which users know a path."""
    return f"{signature:016x}"


def path_rule(cut: int, splits: Sequence[str] = ()) -> str:
    """The stored definition of a path. Tables with different rules cannot be compared."""
    loops = f"loops cut after {counted(cut, 'turn')}"
    return "; ".join([loops, *map("split by {}".format, splits)])


def describe_rule(rule: str) -> str:
    """Word a path rule for the user. The rule is a stored key, so its spelling is fixed."""
    return re.sub(r"^(loops cut after [\d,]+) turn", r"\1 iteration", rule)


def without_unfinished(paths: Paths) -> Paths:
    if not paths.distinct or paths.ids[0] != UNFINISHED:
        return paths
    return Paths(paths.tests, paths.ids[1:], paths.counts[1:], paths.first[1:], paths.limit)


@dataclass(frozen=True)
class PathBatch:
    """What a batch of tests adds to the tables of its campaign."""

    paths: Paths
    inputs: Paths
    """The counts of the hashes of the inputs. Its column `first` holds the path of each."""


@dataclass(frozen=True)
class Repeats:
    """The number of distinct inputs among the first `tests` of a campaign."""

    tests: int
    distinct: int
    """Exact up to the cap on paths, and an estimate beyond it."""
    visits: Paths
    """The path counts of the distinct inputs, incomplete beyond the cap. `first` is unused."""

    @classmethod
    def of(cls, inputs: Paths) -> Self:
        kept = inputs.tests - inputs.unkept
        distinct = inputs.tests * inputs.distinct // max(kept, 1)
        return cls(inputs.tests, distinct, Paths.of(inputs.first))
