"""Reads tables with the columns path and count, and optionally failures, proven, first_test."""

import logging
import re
import unicodedata
from dataclasses import dataclass, replace
from hashlib import blake2b

import numpy as np

from relbound._files import digest
from relbound.errors import DataError
from relbound.evidence.importers.base import MAX_COUNT
from relbound.evidence.importers.summary_rows import TOTALS, SummaryRows
from relbound.evidence.paths import MAX_PATHS, Paths, Words, merged, path_name
from relbound.tables import Chunk, Table

NAMED, BY_ID = TABLE_RULES = "named in a table", "listed by id in a table"
NAMES = "path-names"
"""The kind of document under which the results file stores the user's names of paths."""
UNORDERED = 1 << 62
"""Stands for a path's first test where a table does not give it."""
MAX_NAMES = 2_000_000
COLUMNS = ("path", "id", "count", "failures", "proven", "first_test")
WHOLE = "a non-negative whole number"
_ID = re.compile(r"(?:0x)?[0-9a-f]{16}", re.IGNORECASE)
_MARKS = {
    **dict.fromkeys(["yes", "y", "true", "x", "proven"], 1),
    **dict.fromkeys(["no", "n", "false", "-", ""], 0),
}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PathCounts:
    """The contents of one table of paths, or the sum of several."""

    paths: Paths
    names: dict[str, str]
    """The user's text for each id."""
    proven: frozenset[int]
    failures: dict[int, int]
    """The number of failures on each path."""

    def __add__(self, other: "PathCounts") -> "PathCounts":
        first, second = self.paths, other.paths
        later = second.after(first.tests) if is_ordered(first) else unordered(second)
        failed = self.failures.keys() | other.failures.keys()
        return PathCounts(
            merged([first, later]),
            self.names | other.names,
            self.proven | other.proven,
            {path: self.failures.get(path, 0) + other.failures.get(path, 0) for path in failed},
        )

    @property
    def identity(self) -> str:
        """A digest of the counts, which does not depend on the table's format."""
        return digest("paths", self.paths.ids.tobytes(), self.paths.counts.tobytes())


def is_ordered(paths: Paths) -> bool:
    return bool((paths.first < UNORDERED).all())


def unordered(paths: Paths) -> Paths:
    return replace(paths, first=np.full(paths.distinct, UNORDERED, dtype=np.uint64))


def signature_of(name: str) -> int:
    """The signature of a named path: the value of an id, or a hash of any other text."""
    name = " ".join(name.split())
    if _ID.fullmatch(name):
        return int(name, 16)
    text = unicodedata.normalize("NFC", name).encode(errors="surrogatepass")
    return int.from_bytes(blake2b(text, digest_size=8).digest()) or 1


def read_paths(table: Table) -> PathCounts:
    at = table.found
    name, count = table.columns(["id" if "id" in at and "path" not in at else "path", "count"])
    extras = {column: at[column] for column in COLUMNS[3:] if column in at}
    names: dict[str, str] = {}
    pieces, rows, summaries = [], 0, SummaryRows(name, "path")
    for chunk in table.chunks([name, count, *extras.values()], named=True):
        summaries.watch(chunk, texts := chunk.texts(name))
        pieces.append(_read_chunk(chunk, texts, count, extras, names))
        if (rows := rows + len(chunk)) > MAX_PATHS or len(names) > MAX_NAMES:
            raise DataError(
                f"{table.label} is past the limit of {MAX_PATHS:,} paths, or of {MAX_NAMES:,} "
                "that are named by other text than an id."
            )
    if not pieces:
        raise DataError(f"{table.label} has no rows below its header.")
    columns = np.concatenate(pieces, axis=1)
    summaries.check(columns[1])
    order = np.argsort(columns[0], kind="stable")
    ids, counts, failures, proven, first, numbers = columns[:, order]
    if (twice := np.flatnonzero(ids[1:] == ids[:-1])).size:
        text = path_name(int(ids[twice[0]]))
        raise DataError(
            f"{table.label}, rows {numbers[twice[0]]} and {numbers[twice[0] + 1]}: "
            f"'{names.get(text, text)}' appears twice. Give each path one row."
        )
    if counts.sum(dtype=np.float64) >= MAX_COUNT:
        raise DataError(f"{table.label}: the counts add up to 2^63 or more.")
    for row in np.flatnonzero(2 * counts == counts.sum()).tolist() if counts.any() else ():
        if TOTALS.fullmatch(text := names.get(path_name(int(ids[row])), "")):
            raise DataError(
                f"{table.label}, row {numbers[row]}: '{text}' is the sum of the others, so it "
                "looks like a row of totals. Remove it, or rename it if it is a path."
            )
    ran, failed = counts > 0, failures > 0
    paths = Paths(int(counts.sum()), ids[ran], counts[ran], first[ran])
    if "first_test" in extras and paths.distinct:
        paths = _from_zero(paths, table.label)
    _log.info("%s", table.description)
    by_path = dict(zip(ids[failed].tolist(), failures[failed].tolist(), strict=True))
    return PathCounts(paths, names, frozenset(ids[proven > 0].tolist()), by_path)


def _read_chunk(
    chunk: Chunk, texts: list[str], count: int, extras: dict[str, int], names: dict[str, str]
) -> Words:
    """Read each row's id, count, failures, proven, first test and number. Updates `names`."""
    counts = chunk.integers(count, np.uint64, wanted=WHOLE)
    ids = list(map(signature_of, texts))
    names |= {
        path_name(s): " ".join(t.split())
        for s, t in zip(ids, texts, strict=True)
        if not _ID.fullmatch(t)
    }
    failures = proven = np.zeros_like(counts)
    first = np.full_like(counts, UNORDERED)
    if (column := extras.get("failures")) is not None:
        failures = chunk.integers(column, np.uint64, wanted=WHOLE)
        if wrong := np.flatnonzero(failures > counts).tolist():
            wanted = "at most the count, which includes the failed runs"
            raise chunk.refusal(wrong[0], column, wanted)
    if (column := extras.get("proven")) is not None:
        proven = chunk.integers(column, np.uint64, words=_MARKS, wanted="yes or no")
        if wrong := np.flatnonzero(proven > 1).tolist():
            raise chunk.refusal(wrong[0], column, "yes or no")
        if wrong := np.flatnonzero(proven * failures).tolist():
            raise chunk.error(wrong[0], column, "a path that failed cannot be proven correct.")
    if (column := extras.get("first_test")) is not None:
        first = chunk.integers(column, np.uint64, words={"": UNORDERED}, wanted=WHOLE)
    numbers = np.array(chunk.rows, dtype=np.uint64)
    return np.stack([np.array(ids, dtype=np.uint64), counts, failures, proven, first, numbers])


def _from_zero(paths: Paths, label: str) -> Paths:
    """Number the tests from 0, whether the table numbers them from 0 or from 1."""
    if not is_ordered(paths):
        return unordered(paths)
    first = paths.first - min(paths.first.min(), np.uint64(1))
    if first.max() >= paths.tests:
        raise DataError(
            f"{label}: a first_test is {paths.first.max()}, but the counts add up to only "
            f"{paths.tests:,}. Number the tests consecutively, or remove the column."
        )
    return replace(paths, first=first)
