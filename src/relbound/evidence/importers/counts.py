"""Imports the counts files of programs built with `relbound cc`. Each run is one test."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from relbound._files import digest, readable
from relbound.errors import DataError, listed
from relbound.evidence.importers import builds
from relbound.evidence.importers.base import Imported, Request, from_totals
from relbound.evidence.importers.counts_file import LEFT, RUNNING, SHARED, THREADED, CountsFile
from relbound.evidence.importers.plausibility import Support
from relbound.evidence.paths import NO_LIMIT, UNFINISHED, Paths, path_rule
from relbound.evidence.values import Counters, Counts
from relbound.languages.counters import block_keys
from relbound.program.description import SUFFIX, Description


class _Found(NamedTuple):
    path: Path
    position: int
    """The number of dumps before this one in its file."""
    fingerprint: str


@dataclass
class _Run:
    files: dict[int, _Found] = field(default_factory=dict)
    """Each file, by its number, so that a copy counts once."""
    build: builds.Build = frozenset()

    @property
    def paths(self) -> list[Path]:
        return [found.path for found in self.files.values()]


@dataclass
class _Survey:
    """The result of a first pass over the files, which keeps no run's counts in memory."""

    runs: defaultdict[str, _Run] = field(default_factory=lambda: defaultdict(_Run))
    units: dict[str, Description] = field(default_factory=dict)
    reached: dict[str, Counters] = field(default_factory=dict)
    """For each unit, an array that is nonzero for the blocks that ran."""
    flags: int = 0


def read(request: Request) -> Imported:
    survey = _survey(request)
    used = {run.build: run.paths[0] for run in survey.runs.values()}
    joined = builds.join(used, survey.units, survey.reached, request)
    stated = None if request.tests == len(survey.runs) else request.tests
    counts, parts, unfinished = Counts.zeros(joined.subject.program.size), {}, []
    keys = np.frombuffer(block_keys(joined.subject.program.functions), "<u8")
    signatures, peaks, max_tests = [], [], 0
    read_file = lru_cache(1)(CountsFile.read)  # the runs of one file follow each other
    for name, run in survey.runs.items():
        content = digest(str(stated), *sorted(each.fingerprint for each in run.files.values()))
        if request.is_imported(name, content):
            continue
        parts[name] = content
        files = [read_file(each.path)[each.position] for each in run.files.values()]
        test = _one_test(files, joined.places[run.build], counts.total.size)
        counts += test
        if stated is not None:
            busiest = _busiest_blocks(files, survey)
            peaks.append(max(busiest, default=0))
            max_tests += sum(busiest) or 1
        path = (sum(file.path for file in files) + int(keys @ test.hit)) % NO_LIMIT or 1
        if _is_unfinished(files):
            path = UNFINISHED
            unfinished.append(readable(run.paths[0].name))
        signatures.append(path)
    if request.tests is not None and 0 < len(parts) < len(survey.runs):
        raise DataError(
            "Some of these runs are imported already, so --tests is unclear. Use --replace."
        )
    if stated is not None:
        counts = from_totals(counts.total.tolist(), stated)
    totals_only, cautions = stated is not None, _cautions(survey)
    found = Imported(
        joined.subject, counts, parts, joined.sources, totals_only, unfinished, cautions
    )
    if totals_only:
        return replace(found, support=Support(max_tests, peaks))
    if not (rule := _path_rule(survey, joined)):
        return found
    return replace(found, paths=Paths.of(np.array(signatures, dtype=np.uint64)), path_rule=rule)


def _path_rule(survey: _Survey, joined: builds.Builds) -> str | None:
    """The path rule of the runs. None if their units differ in it, or if they ran concurrently."""
    ran = {name: reached > 0 for name, reached in survey.reached.items() if reached.any()}
    cuts = {survey.units[name].turns for name in ran}
    if len(cuts) != 1 or 0 in cuts or survey.flags & (THREADED | SHARED):
        return None
    rule = path_rule(min(cuts))
    places = (item for build in joined.places.values() for item in build.items() if item[0] in ran)
    if any((blocks[ran[name]] < 0).any() for name, blocks in places):
        rule += "; with the decisions of code that the import left out"
    return rule


def _busiest_blocks(files: Sequence[CountsFile], survey: _Survey) -> list[int]:
    """The largest count of each function, which limits the demands that the function served."""
    largest = []
    for name, counts in (unit for file in files for unit in file.units):
        values, start = counts.tolist(), 0
        for function in survey.units[name].functions:
            largest.append(max(values[start : start + len(function.blocks)], default=0))
            start += len(function.blocks)
    return largest


def _one_test(files: Sequence[CountsFile], places: builds.Places, size: int) -> Counts:
    total = np.zeros(size + 1, dtype=np.uint64)  # the last entry collects the code left out
    for name, counts in (unit for file in files for unit in file.units):
        np.add.at(total, places[name], counts)
    return Counts(1, total[:-1], (total[:-1] > 0).astype(np.uint64), total[:-1])


def _survey(request: Request) -> _Survey:
    paths = list(request.files("*.counts", f"*{SUFFIX}"))
    beside = (unit for folder in {p.parent for p in paths} for unit in folder.glob(f"*{SUFFIX}"))
    descriptions = {path.stem: path for path in (*beside, *paths) if path.suffix == SUFFIX}
    survey = _Survey()
    known: dict[builds.Build, builds.Build] = {}
    files = (
        (path, position, file)
        for path in paths
        if path.suffix != SUFFIX
        for position, file in enumerate(CountsFile.read(path))
    )
    for path, position, file in files:
        run = survey.runs[file.run]
        other = run.files.setdefault(file.number, _Found(path, position, file.fingerprint))
        if other.fingerprint != file.fingerprint:
            both = f"{path} and {other.path}"
            if other.path == path:
                both = f"Dumps {other.position + 1:,} and {position + 1:,} of {path}"
            raise DataError(
                f"{both} are of the same run, but hold different counts. Keep the later one "
                "only. On a controller, give each run a number of its own."
            )
        build = run.build.union(file.binary)
        run.build = known.setdefault(build, build)  # the runs of a build share one set
        survey.flags |= file.flags
        for name, counts in file.units:
            if name not in survey.units:
                survey.units[name] = builds.read_description(name, descriptions, path, request)
            if counts.size != survey.units[name].size:
                raise DataError(f"{path} is damaged: its counts do not fit their description.")
            survey.reached[name] = survey.reached.get(name, counts) | counts
    if not survey.units:
        raise DataError(
            f"There are no counts in {listed(map(str, request.paths))}. Run a program that "
            "`relbound cc` has built, with RELBOUND_COUNTS set to the folder."
        )
    return survey


def _is_unfinished(files: Sequence[CountsFile]) -> bool:
    """Whether any process of a run failed to reach its exit.

    Only the executable or library that calls _exit or exec records that call. Its flag counts for
    the other binaries in the same process.
    """
    left = defaultdict(set)
    for file in files:
        if file.flags & LEFT:
            left[file.process].add(file.binary)
    return any(file.flags & RUNNING and left[file.process] <= {file.binary} for file in files)


def _cautions(survey: _Survey) -> list[str]:
    ran = [unit for name, unit in survey.units.items() if survey.reached[name].any()]
    non_atomic = sorted({unit.functions[-1].file for unit in ran if not unit.atomic})
    cautions = []
    if non_atomic and (survey.flags & THREADED or any(unit.starts_threads for unit in ran)):
        cautions.append(
            f"The program has threads, so the counts of {listed(non_atomic, 5)} may be too low: "
            "they are not exact. Compile every file with -pthread, and run again."
        )
    if survey.flags & SHARED:
        cautions.append(
            "A child process could not write to the folder of RELBOUND_COUNTS, and shared its "
            "parent's counters. The counts may be too low, and a crash of the child is not seen."
        )
    return cautions
