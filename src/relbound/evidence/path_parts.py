"""Stores a campaign's path tables in the results file, in parts that are merged on reading."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from relbound.evidence.checksums import Damage
from relbound.evidence.database import Tables
from relbound.evidence.paths import NO_LIMIT, Paths, Words, merged

_MAX_PARTS = 32
_SMALL = 1 << 16
_WORDS_AT_ONCE = 1 << 19


class _Part(NamedTuple):
    """A row of `path_parts`, without its data."""

    id: int
    tests: int
    size: int
    most: int
    below: str | None
    widths: str

    @property
    def limit(self) -> int:
        return int(self.below, 16) if self.below else NO_LIMIT


def read(tables: Tables, campaign: int | None, kind: str) -> Paths:
    """Read and merge a campaign's parts of one kind: "paths" or "inputs"."""
    parts = _parts(tables, campaign, kind)
    most = min((part.most for part in parts), default=0)
    return merged([_load(tables, part) for part in parts]).capped(most)


def add(tables: Tables, campaign: int, kind: str, part: Paths, most: int) -> None:
    """Store one more part. Occasional merging keeps the time linear and the memory bounded."""
    stored = _parts(tables, campaign, kind)
    part = part.below(min((earlier.limit for earlier in stored), default=NO_LIMIT))
    sizes = [*(earlier.size for earlier in stored), part.distinct]
    max_rows = min(4 * max(sizes), 1.25 * most)
    if stored and (len(stored) >= _MAX_PARTS or sum(sizes) < _SMALL or sum(sizes) > max_rows):
        part = merged([read(tables, campaign, kind), part]).capped(most)
        tables["path_parts"].delete(campaign=campaign, kind=kind)
    widths = [np.min_scalar_type(column.max(initial=0)).itemsize for column in part.columns]
    tables["path_parts"].add_with_blob(
        part.distinct * sum(widths),
        _pieces(part, widths),
        campaign=campaign,
        kind=kind,
        tests=part.tests,
        size=part.distinct,
        most=most,
        below=None if part.limit == NO_LIMIT else f"{part.limit:016x}",
        widths="".join(map(str, widths)),
    )


def tests_by_campaign(tables: Tables) -> Counter[int | None]:
    """The number of tests whose paths are stored, by the id of the campaign."""
    found = Counter[int | None]()
    for campaign, tests in tables["path_parts"].select("campaign, tests", kind="paths"):
        found[campaign] += tests
    return found


def counts_of(tables: Tables, campaign: int | None, ids: Words) -> Words:
    """The stored counts of some paths, without the cost of a merge. Too low past the cap."""
    parts = _parts(tables, campaign, "paths")
    return sum((_load(tables, part).counts_of(ids) for part in parts), np.zeros_like(ids))


def signature_limit(tables: Tables, campaign: int | None) -> int:
    """The `limit` of a campaign's paths. They are read only if they may have reached the cap."""
    parts = _parts(tables, campaign, "paths")
    size = sum(part.size for part in parts)
    is_capped = any(part.below or size > part.most for part in parts)
    return read(tables, campaign, "paths").limit if is_capped else NO_LIMIT


def _parts(tables: Tables, campaign: int | None, kind: str) -> list[_Part]:
    rows = tables["path_parts"].select(", ".join(_Part._fields), campaign=campaign, kind=kind)
    return list(map(_Part._make, rows))


def _load(tables: Tables, part: _Part) -> Paths:
    if len(part.widths) != 3 or set(part.widths) - set("1248"):
        raise Damage("a table of paths has an unknown form")
    widths = list(map(int, part.widths))
    with tables["path_parts"].blob(part.id, part.size * sum(widths)) as read_bytes:
        ids, counts, first = (_column(read_bytes, part.size, width) for width in widths)
    return Paths(part.tests, ids, counts, first, part.limit)


def _column(read_bytes: Callable[[int], bytes], size: int, width: int) -> Words:
    column = np.empty(size, dtype=np.uint64)
    for at in range(0, size, _WORDS_AT_ONCE):
        piece = column[at : at + _WORDS_AT_ONCE]
        piece[:] = np.frombuffer(read_bytes(len(piece) * width), f"<u{width}")
    return column


def _pieces(part: Paths, widths: list[int]) -> Iterator[memoryview]:
    for column, width in zip(part.columns, widths, strict=True):
        for at in range(0, len(column), _WORDS_AT_ONCE):
            yield column[at : at + _WORDS_AT_ONCE].astype(f"<u{width}", copy=False).data
