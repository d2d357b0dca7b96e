"""The result of `relbound paths`: a profile's paths, and estimates of those not yet seen."""

import re
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from relbound.errors import counted, listed
from relbound.evidence.importers.path_table import signature_of
from relbound.evidence.pooled_paths import PathTable, is_among
from relbound.findings import Finding, WithFindings, distinct
from relbound.models.unseen import Unseen, chao1, discovered, exponential_unseen, parabola_unseen
from relbound.program import WHOLE_PROGRAM
from relbound.program.maxima import Calling
from relbound.program.path_total import PathsInCode, paths_in_code

ESTIMATORS = ("good-turing", "parabola", "exponential")
_POINTS_PER_DECADE = 10


class PathCount(Struct, frozen=True, gc=False):
    id: str
    count: int
    first_test: int | None
    """The first test of `seed` that took the path. None if an imported table omits it."""
    seed: int
    proven: bool


class Discovery(Struct, frozen=True):
    tests: int
    paths: int


class PathsReport(WithFindings, frozen=True, kw_only=True):
    profile: str
    tests: int
    """The number of tests whose paths were recorded."""
    rule: str
    distinct: int
    seen_once: int
    seen_twice: int
    unkept: int
    """The number of tests whose paths are not stored."""
    unfinished: int
    """The number of tests that crashed or hung."""
    unseen_probability: float
    """The Good–Turing probability that the next test takes an untested path."""
    estimators: dict[str, Unseen]
    chao1: float
    discovery: tuple[Discovery, ...]
    paths: tuple[PathCount, ...]
    """The most frequent paths first, up to the limit that was asked for."""
    in_code: PathsInCode = PathsInCode()
    """The number of paths in the code, under any profile."""

    def share(self, path: PathCount) -> float:
        return path.count / self.tests


def unseen(table: PathTable, estimator: str) -> Unseen:
    """Estimate the probability that the next test takes an untested path."""
    paths = table.finished
    if estimator == "good-turing":
        return Unseen((int(np.count_nonzero(paths.counts == 1)) + paths.unkept) / paths.tests)
    if table.paths.unkept:
        return Unseen(reason="It needs every path, and some are not kept.")
    if not table.is_ordered:
        return Unseen(reason="It needs the order of discovery: a column first_test in the table.")
    if estimator == "parabola":
        return parabola_unseen(paths.first, tests=paths.tests)
    return exponential_unseen(paths.counts, paths.first)


def largest(values: NDArray[np.generic], most: int) -> NDArray[np.intp]:
    """The indices of the `most` largest values, and of any that tie with them, unordered."""
    if not 0 < most < values.size:
        return np.arange(values.size if most else 0)
    return np.flatnonzero(values >= np.partition(values, -most)[-most])


def paths_report(table: PathTable, limit: int) -> PathsReport:
    paths, findings = table.finished, [*table.findings(), table.repeats()]
    if unfinished := paths.unkept - table.paths.unkept:
        text = f"{counted(unfinished, 'test')} crashed or hung, so their paths are unknown."
        findings.append(Finding("paths-unfinished", text))
    if limit < paths.distinct:
        text = f"These are the first {limit:,} of {paths.distinct:,}. --limit lists more."
        findings.append(Finding("list-cut-short", text))
    of_logs = (campaign.source.findings(campaign.profile) for campaign in table.campaigns)
    estimators = {name: unseen(table, name) for name in ESTIMATORS}
    return PathsReport(
        profile=table.profile,
        tests=paths.tests,
        rule=table.rule,
        distinct=paths.distinct,
        seen_once=int(np.count_nonzero(paths.counts == 1)),
        seen_twice=int(np.count_nonzero(paths.counts == 2)),
        unkept=table.paths.unkept,
        unfinished=unfinished,
        unseen_probability=estimators["good-turing"].probability or 0.0,
        estimators=estimators,
        chao1=float(chao1(paths.counts)),
        discovery=_discovery(table),
        paths=_most_frequent(table, limit),
        in_code=_in_code(table),
        findings=distinct(findings, table.subject.findings(), *of_logs),
    )


def _in_code(table: PathTable) -> PathsInCode:
    subject, rule = table.subject, re.match(r"loops cut after ([\d,]+)", table.rule)
    if subject.is_imported or not rule:
        return PathsInCode(reason="Imported counts do not hold the control flow.")
    entry, init = subject.setup["target.entry"], subject.setup.get("target.init") or None
    if "-fopenmp" in " ".join(subject.command):
        return PathsInCode(reason="Paths do not cut the loops of OpenMP code.")
    if entry == WHOLE_PROGRAM and subject.unmeasured:
        names = listed(subject.unmeasured, 3)
        return PathsInCode(reason=f"Code that is not measured may end the program: {names}.")
    calling = Calling(entry, init, subject.cycles, subject.reset_every)
    cut, splits = int(rule[1].replace(",", "")), table.rule.count("; split by ")
    found = paths_in_code(subject.program, calling, cut, splits)
    if found.at_most is not None and found.at_most < table.finished.distinct:
        return PathsInCode(reason="The tests took paths that the control flow does not show.")
    return found


def _discovery(table: PathTable) -> tuple[Discovery, ...]:
    if not table.is_ordered:
        return ()
    tests = table.paths.tests
    steps = 10 ** (np.arange(len(str(tests)) * _POINTS_PER_DECADE) / _POINTS_PER_DECADE)
    after = sorted({tests, *(min(round(step), tests) for step in steps.tolist())})
    return tuple(map(Discovery, after, discovered(table.finished.first, after).tolist()))


def _most_frequent(table: PathTable, limit: int) -> tuple[PathCount, ...]:
    paths = table.finished
    rows = largest(paths.counts, limit)
    return path_counts(table, rows[np.lexsort((paths.first[rows], ~paths.counts[rows]))[:limit]])


def path_counts(table: PathTable, rows: NDArray[np.intp]) -> tuple[PathCount, ...]:
    """Describe the paths in some rows of `table.finished`."""
    paths = table.finished
    starts, first = np.array(table.starts, dtype=np.uint64), paths.first[rows]
    owners = np.searchsorted(starts, first, side="right") - 1
    return tuple(
        map(
            PathCount,
            table.names(paths.ids[rows]),
            paths.counts[rows].tolist(),
            (first - starts[owners]).tolist() if table.is_ordered else [None] * rows.size,
            (table.campaigns[index].seed for index in owners.tolist()),
            is_among(paths.ids[rows], table.subject.stated.proven).tolist(),
        )
    )


def counts_of_named(table: PathTable, names: Sequence[str]) -> tuple[PathCount, ...]:
    """Describe the paths with the given ids or names."""
    ids = np.array([signature_of(name) for name in names], dtype=np.uint64)
    return path_counts(table, np.searchsorted(table.finished.ids, ids))
