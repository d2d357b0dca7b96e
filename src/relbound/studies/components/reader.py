"""Reads the tables of `components`: reliabilities, transitions and traces."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from relbound.errors import DataError, listed, suggest
from relbound.evidence.importers.summary_rows import TOTALS
from relbound.findings import Finding
from relbound.models.components import ROW_TOLERANCE, reachable
from relbound.studies.components.ratings import Rating
from relbound.studies.components.usage import Traces
from relbound.tables import Chunk, Options, Table, open_table

_SYNONYMS = {
    **dict.fromkeys(("function", "module"), "component"),
    **dict.fromkeys(("source", "caller", "from/to", "from\\to"), "from"),
    **dict.fromkeys(("target", "callee"), "to"),
    **dict.fromkeys(("counts", "frequency"), "count"),
}
_SHARE, _COUNT = "a number from 0 to 1", "a whole number, 0 or more"
_SEPARATORS = (r"\s*(?:-*>|[→,;|\n])\s*", r"\s+", r"[-–]")
"""What stands between the names of a trace. A known name is never split by the later ones."""
_log = logging.getLogger(__name__)

Weights = dict[tuple[str, str], float]


class Reader:
    """`findings` collects what the user should check of how the tables were understood."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.findings: list[Finding] = []
        self.idle: set[str] = set()
        """The components that tables of transitions name, whether or not a run can visit them."""

    def reliabilities(self, path: Path, confidence: float) -> dict[str, Rating]:
        """Each row gives a component's `reliability`, or else its `tests` and `failures`."""
        table = self._open(path, "component", "reliability", "tests", "failures")
        is_counted = "tests" in table.found and "reliability" not in table.found
        wanted = ["tests", "failures"] if is_counted else ["reliability"]
        name_at, *at = table.columns(["component", *wanted])
        found: dict[str, Rating] = {}
        for chunk in _chunks(table, [name_at, *at]):
            if is_counted:
                ratings = list(_counted(chunk, at[0], at[1], confidence))
            else:
                ratings = [Rating(value, "given") for value in _shares(chunk, at[0])]
            for index, name in enumerate(_names(chunk, name_at)):
                if name in found:
                    raise chunk.error(index, name_at, f"'{name}' is listed twice. Keep one row.")
                found[name] = ratings[index]
        return found

    def transitions(self, path: Path, entry: str | None) -> tuple[Weights, str]:
        """The weight of each transition, and the entry. The table is a list or a matrix."""
        table = self._open(path, "from", "to", "probability", "count")
        is_list = len(table.found.keys() - {"from"}) > 0
        is_counted = "count" in table.found and "probability" not in table.found
        weights: Weights = {}
        for chunk, index, column, pair, weight in (
            _listed(table, is_counted=is_counted) if is_list else _matrix(table)
        ):
            if pair in weights:
                said = f"the transition from '{pair[0]}' to '{pair[1]}' is listed twice. Keep one."
                raise chunk.error(index, column, said)
            weights[pair] = weight
            self.idle.update(pair)
        weights = {pair: weight for pair, weight in weights.items() if weight}
        if not weights:
            raise DataError(f"{table.label}: every transition is 0. Give at least one.")
        if not is_counted:
            _check_sums(table.label, weights)
        entry = self._entry(table.label, weights, entry)
        return self._connected(table.label, weights, entry), entry

    def traces(self, path: Path, known: Collection[str]) -> Traces:
        """Each row is the trace of one test, or of `count` tests."""
        table = self._open(path, "trace", "count")
        columns = table.columns(["trace", "count"] if "count" in table.found else ["trace"])
        found: Counter[tuple[str, ...]] = Counter()
        for chunk in _chunks(table, columns):
            counts = _counts(chunk, columns[1]) if columns[1:] else [1] * len(chunk)
            for index, text in enumerate(_names(chunk, columns[0])):
                if not (trace := tuple(_split(text, known, _SEPARATORS))):
                    raise chunk.refusal(index, columns[0], "a list of components, as in a > b > c")
                found[trace] += counts[index]
        if not +found:
            raise DataError(f"{table.label}: every count is 0. Give at least one test.")
        if not columns[1:] and table.others:
            said = (
                f"{table.label} has no column `count`, so each row counts as one test. Not read: "
                f"{listed(table.others, 6)}."
            )
            self.findings.append(Finding("traces-not-counted", said))
        return dict(+found)

    def _open(self, path: Path, *names: str) -> Table:
        def respell(name: str) -> str:
            return usual if (usual := _SYNONYMS.get(name.casefold(), name)) in names else name

        return open_table(path, names, self._options, respell=respell)

    def _entry(self, label: str, weights: Weights, entry: str | None) -> str:
        sources = list(dict.fromkeys(source for source, _ in weights))
        if entry is not None:
            if entry not in sources:
                hint = suggest(entry, sources, "components with transitions")
                raise DataError(f"{label}: no transition leaves the entry, '{entry}'. {hint}")
            return entry
        targets = {target for source, target in weights if source != target}
        first = [source for source in sources if source not in targets]
        if len(first) > 1:
            raise DataError(
                f"{label}: no transition leads to any of {listed(first)}, but only one can be the "
                "entry. Check their spelling, or name the entry with --entry."
            )
        if not first:
            said = (
                f"{label}: the entry is taken to be '{sources[0]}', which is in the first row. "
                "--entry names another."
            )
            self.findings.append(Finding("entry-assumed", said))
        return (first or sources)[0]

    def _connected(self, label: str, weights: Weights, entry: str) -> Weights:
        """The transitions that a run can make. Every run must be able to end at the one exit."""
        names = list(dict.fromkeys(name for pair in weights for name in pair))
        index = {name: at for at, name in enumerate(names)}
        pairs = [(index[source], index[target]) for source, target in weights]
        exits = sorted(set(index.values()) - {source for source, _ in pairs})
        if len(exits) != 1:
            some = f"{listed(names[at] for at in exits)} have none" if exits else "all have some"
            raise DataError(
                f"{label}: exactly one component, the exit, must have no transition from it, but "
                f"{some}. Check the spelling, or add an exit of reliability 1."
            )
        reached = reachable(pairs, index[entry])
        if trapped := reached - reachable(((b, a) for a, b in pairs), exits[0]):
            raise DataError(
                f"{label}: no route leads from {listed(names[at] for at in sorted(trapped))} to "
                f"the exit, '{names[exits[0]]}'. Add the missing transition."
            )
        if unused := [name for name in names if index[name] not in reached]:
            said = f"{label}: no route leads from the entry, '{entry}', to {listed(unused, 6)}."
            self.findings.append(Finding("components-not-reached", said))
        return {pair: weight for pair, weight in weights.items() if index[pair[0]] in reached}


_Cell = tuple[Chunk, int, int, tuple[str, str], float]
"""A transition and its weight, after the place that gives it."""


def _listed(table: Table, *, is_counted: bool) -> Iterator[_Cell]:
    columns = table.columns(["from", "to", "count" if is_counted else "probability"])
    for chunk in _chunks(table, columns):
        pairs = zip(_names(chunk, columns[0]), _names(chunk, columns[1]), strict=True)
        weights = (_counts if is_counted else _shares)(chunk, columns[2])
        for index, (pair, weight) in enumerate(zip(pairs, weights, strict=True)):
            yield chunk, index, columns[1], pair, weight


def _matrix(table: Table) -> Iterator[_Cell]:
    (source_at,) = table.columns(["from"])
    columns = [at for at, name in enumerate(table.header) if name and at != source_at]
    for chunk in _chunks(table, [source_at, *columns]):
        sources = _names(chunk, source_at)
        for column in columns:
            for index, weight in enumerate(_shares(chunk, column, {"": 0, "-": 0})):
                yield chunk, index, column, (sources[index], table.header[column]), weight


def _check_sums(label: str, weights: Weights) -> None:
    sums: defaultdict[str, float] = defaultdict(float)
    for (source, _), weight in weights.items():
        sums[source] += weight
    for source, total in sums.items():
        if abs(total - 1) > ROW_TOLERANCE:
            raise DataError(
                f"{label}: the probabilities from '{source}' sum to {total:.9g}, not 1. Correct "
                "them, or list the transitions in the columns from, to and count."
            )


def _chunks(table: Table, columns: Sequence[int]) -> Iterator[Chunk]:
    is_empty = True
    for chunk in table.chunks(columns, named=True):
        is_empty = False
        yield chunk
    if is_empty:
        raise DataError(f"{table.label} has no rows below its header. Add at least one.")
    _log.info("%s", table.description)


def _names(chunk: Chunk, column: int) -> list[str]:
    """A column of names. `sum` or `mean` in lower case may well be a function."""
    names = chunk.texts(column)
    for index, name in enumerate(names):
        match = TOTALS.fullmatch(name)
        if match and not match["more"] and name not in ("sum", "mean", "average"):
            said = f"'{name}' looks like a row of totals. Remove the row, or rename the component."
            raise chunk.error(index, column, said)
    return names


def _shares(chunk: Chunk, column: int, words: dict[str, float] | None = None) -> list[float]:
    values = chunk.reals(column, words=words, wanted=_SHARE)
    if (wrong := np.flatnonzero((values < 0) | (values > 1))).size:
        raise chunk.refusal(int(wrong[0]), column, _SHARE)
    return list(values.tolist())


def _counts(chunk: Chunk, column: int) -> list[int]:
    return list(chunk.integers(column, np.uint64, wanted=_COUNT).tolist())


def _counted(chunk: Chunk, tests_at: int, failures_at: int, confidence: float) -> Iterator[Rating]:
    rows = zip(_counts(chunk, tests_at), _counts(chunk, failures_at), strict=True)
    for index, (tests, failures) in enumerate(rows):
        if not tests:
            raise chunk.refusal(index, tests_at, "a whole number from 1")
        if failures > tests:
            raise chunk.refusal(index, failures_at, f"at most {tests:,}, the number of tests")
        yield Rating.of_tests("given", tests, failures, confidence)


def _split(text: str, known: Collection[str], separators: Sequence[str]) -> Iterator[str]:
    if text in known or not separators:
        yield text
        return
    for piece in filter(None, re.split(separators[0], text)):
        yield from _split(piece, known, separators[1:])
