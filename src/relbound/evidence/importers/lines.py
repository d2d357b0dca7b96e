"""Counts by source line, as gcov and lcov give them. Each line is a block of length 1."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath

from relbound._files import digest
from relbound.errors import DataError
from relbound.evidence.importers.base import Imported, Request, is_file, printable, read_file
from relbound.evidence.importers.copies import Folders, added_caution, apart_caution
from relbound.evidence.importers.totals import Reports
from relbound.evidence.values import Subject
from relbound.program import WHOLE_PROGRAM, Block, Definition, Function, LeftOut, Program
from relbound.program.structure import EXCLUDED, SYSTEM_HEADER

_SYSTEM = ("/usr/include/", "/usr/lib/", "/usr/local/include/", "/usr/local/lib/")
_FIRST_ROUNDED = 1_000_000
_ROUNDING = 200_000
"""Rounding to six digits changes a count by at most one part in this many."""
_ROUNDED_CAUTION = (
    "The report has counts such as 1.5e+06, which gcov 9 rounds to six digits. Each may be wrong "
    "by 5 parts in a million. For exact counts, build with a later gcc."
)


@dataclass
class FileLines:
    """The line counts of one source file, from one record or summed over many."""

    file: str
    place: str
    """The location of the record, for messages."""
    origin: str
    """The build that the record is from. Two files of one build are never the same file."""
    counts: Counter[int] = field(default_factory=Counter)
    starts: dict[int, str] = field(default_factory=dict)
    """The function that starts on each line."""
    faults: dict[int, str] = field(default_factory=dict)
    """The error for each line with an impossible number or count. Left-out code may have them."""
    is_rounded: bool = False

    def add_function(self, line: int, name: str) -> None:
        """Record where a function starts. The instances of a template share one name."""
        name = printable(name)
        self.starts[line] = min(name, self.starts.get(line, name))

    def add_count(self, line: int, count: float) -> None:
        """Record a count. A float is taken to have been rounded to six digits."""
        if isinstance(count, float):
            if not count.is_integer():
                raise DataError(
                    f"{self.place}: {self.file}:{line} has a count of {count}, which is not a "
                    "whole number. Make the report again."
                )
            count = int(count)
            self.is_rounded |= count >= _FIRST_ROUNDED
        if line < 1:
            self.faults[0] = f"{self.place}: {self.file} has no line {line}. Make the report again."
            line, count = 1, 0  # so that the file is listed if it is left out
        if count < 0:
            self.faults[line] = (
                f"{self.place}: {self.file}:{line} has a count of {count}. Negative counts come "
                "from threads that share counters: build with -fprofile-update=atomic."
            )
        self.counts[line] += max(count, 0)

    @property
    def is_header(self) -> bool:
        """Whether the file is a header, whose counted lines depend on what includes it."""
        suffix = PurePath(self.file).suffix.lower()
        return suffix.startswith((".h", ".in", ".ip", ".tc", ".tp")) or self.is_system

    @property
    def is_system(self) -> bool:
        return self.file.startswith(_SYSTEM)


class Lines:
    """Adds up the line counts of many reports."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._reports = Reports(request)
        self._files: dict[str, FileLines] = {}
        self._origins: defaultdict[str, set[str]] = defaultdict(set)
        self._cautions: dict[object, str] = {}

    def add(self, path: Path, records: Sequence[FileLines]) -> None:
        """Add one report."""
        in_report: defaultdict[str, Counter[int]] = defaultdict(Counter)
        for record in records:
            self._check(record)
            if record.is_rounded:
                self._cautions[_ROUNDED_CAUTION] = _ROUNDED_CAUTION
            self._origins[record.file].add(record.origin)
            if record.counts:
                empty = FileLines(record.file, record.place, record.origin)
                self._add_to(self._files.setdefault(record.file, empty), record)
                in_report[record.file].update(record.counts)
        peak = max((max(counts.values()) for counts in in_report.values()), default=0)
        self._reports.add(path, (count for record in records for count in _placed(record)), peak)

    def warn(self, cautions: Iterable[str]) -> None:
        self._cautions.update((caution, caution) for caution in cautions)

    def _check(self, record: FileLines) -> None:
        """Refuse an impossible line or count, unless its code is left out."""
        if not record.faults or record.is_system or self._request.excludes_file(record.file):
            return
        faults = dict(record.faults)
        for name, numbers in _by_function(record.file, record):
            if self._request.exclusions(name, record.file):
                for line in numbers:
                    faults.pop(line, None)
        if faults:
            raise DataError(next(iter(faults.values())))

    def _add_to(self, sums: FileLines, record: FileLines) -> None:
        is_strict = not (record.is_header or self._request.excludes_file(record.file))
        if is_strict and sums.counts and sums.counts.keys() != record.counts.keys():
            raise DataError(
                f"{record.place}: its lines of {record.file} differ from those of {sums.file} "
                f"in {sums.place}, so the two are of different code. Import the reports of "
                "one build only, or leave the file out with --exclude-file."
            )
        sums.counts.update(record.counts)
        for line, name in record.starts.items():
            sums.add_function(line, name)

    def _join_copies(self) -> None:
        """Add up the files that are one file, built in several folders."""
        mains = (f.file for f in self._files.values() if WHOLE_PROGRAM in f.starts.values())
        folders = Folders(self._request.home, mains)
        alike: defaultdict[object, list[FileLines]] = defaultdict(list)
        tops = {file: {folders.top(file)} for file in self._files}
        for file, lines in list(self._files.items()):
            if self._request.excludes_file(file) or lines.is_system:
                continue
            names = frozenset(lines.starts.values()) - {WHOLE_PROGRAM}
            others = alike[PurePath(file).name, names or tuple(sorted(lines.counts))]
            if original := self._original(lines, others, folders, tops):
                self._add_to(original, self._files.pop(file))
                self._origins[original.file] |= self._origins[file]
                tops[original.file] |= tops[file]
            else:
                others.append(lines)

    def _original(
        self,
        lines: FileLines,
        alike: Sequence[FileLines],
        folders: Folders,
        tops: Mapping[str, set[tuple[str, ...]]],
    ) -> FileLines | None:
        """The file of which `lines` is a copy, among those with its name and functions."""
        file = lines.file
        candidates = [
            other
            for other in alike
            if self._origins[other.file].isdisjoint(self._origins[file])
            and not folders.differ_in_text(other.file, file)
        ]
        candidates.sort(key=lambda other: -folders.shared_end(other.file, file))
        for other in candidates:
            if folders.are_in_two_builds(other.file, file):
                return other
            if tops[other.file].isdisjoint(tops[file]):
                self._cautions.setdefault(added_caution, added_caution(other.file, file))
                return other
        for other in candidates:
            if other.counts.keys() == lines.counts.keys():
                self._cautions.setdefault(apart_caution, apart_caution(other.file, file))
        return None

    def imported(self) -> Imported:
        self._join_copies()
        functions, left_out, definitions, totals, sources = [], [], [], [], {}
        for file, lines in sorted(self._files.items()):
            if lines.is_system:
                left_out.append(LeftOut("*", file, 1, SYSTEM_HEADER))
                continue
            for name, numbers in _by_function(file, lines):
                if self._request.exclusions(name, file):
                    left_out.append(LeftOut(name, file, numbers[0], EXCLUDED))
                    continue
                shape = digest(
                    PurePath(file).name, name, str([line - numbers[0] for line in numbers])
                )
                blocks = tuple(Block(file, line, (line,)) for line in numbers)
                functions.append(Function(name, file, numbers[0], shape, blocks))
                totals += [lines.counts[line] for line in numbers]
            if is_file(path := self._request.home / file) and not self._request.excludes_file(file):
                sources[file] = read_file(path)
                text = [b"", *sources[file].splitlines()]
                code = (b"".join(text[n].split()) for n in sorted(lines.counts) if n < len(text))
                definitions.append(Definition(PurePath(file).name, file, digest(*code)))
        fingerprint = digest(*(function.fingerprint for function in functions))
        program = Program(fingerprint, tuple(functions), tuple(left_out), tuple(definitions))
        max_tests = sum(map(_max_tests, self._files.values()))
        if _ROUNDED_CAUTION in self._cautions:
            max_tests += max_tests // _ROUNDING
        found = self._reports.imported(
            Subject(program, {}, unit="lines"), totals, sources, max_tests
        )
        return replace(found, cautions=[*found.cautions, *self._cautions.values()])


def _max_tests(lines: FileLines) -> int:
    """The most tests that can have run a file.

    A function serves no more tests than its busiest line, provided that its entry is counted.
    """
    most = 0
    for _, numbers in _by_function(lines.file, lines):
        counts = [lines.counts[line] for line in numbers]
        most += max(counts) if numbers[0] in lines.starts and counts[0] else sum(counts)
    return most


def _placed(record: FileLines) -> list[tuple[str, int]]:
    name = PurePath(record.file).name
    return [(f"{name}:{line}", count) for line, count in record.counts.items()]


def _by_function(file: str, lines: FileLines) -> list[tuple[str, list[int]]]:
    """Group the counted lines by function. Each belongs to the last that starts before it."""
    starts = sorted(lines.starts)
    groups = defaultdict(list)
    for line in sorted(lines.counts):
        groups[bisect.bisect_right(starts, line) - 1].append(line)
    return [
        (lines.starts[starts[index]] if index >= 0 else PurePath(file).name, numbers)
        for index, numbers in groups.items()
    ]
