"""The input and the output of every importer, and the reading of files."""

import gzip
import io
import os
import re
import stat
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from relbound._files import decoded, readable
from relbound.errors import DataError
from relbound.evidence.importers.plausibility import Support
from relbound.evidence.paths import Paths
from relbound.evidence.values import Counts, Subject
from relbound.languages.exclusions import Exclusions
from relbound.tables import Options

MAX_COUNT = (1 << 63) - 1
MAX_BYTES = 1 << 30
"""The size limit of one file, after decompression."""


@dataclass(frozen=True)
class Request:
    paths: Sequence[Path]
    home: Path
    """The folder of the results file. Source files below it get relative names."""
    tests: int | None
    exclusions: Exclusions
    table_options: Options
    is_imported: Callable[[str, str], bool]
    """Tells whether a part with this name and digest was already imported into the profile."""

    def files(self, *patterns: str) -> Iterator[Path]:
        """The named files, and the matching files in the named folders, each once."""
        seen = set()
        for path in self.paths:
            for file in _found(path, patterns):
                if (real := file.resolve()) not in seen:
                    seen.add(real)
                    yield file

    def excludes_file(self, file: str) -> bool:
        return any(self.exclusions.matches_file(pattern, file) for pattern in self.exclusions.files)

    def name(self, folder: str | Path, file: str) -> str:
        """The stored name of a source file that a tool has named relative to `folder`."""
        path = Path(os.path.normpath(Path(_native(str(folder)), _native(file)).absolute()))
        return readable(path.relative_to(self.home) if path.is_relative_to(self.home) else path)

    def required_tests(self) -> int:
        if self.tests is None:
            raise DataError(
                f"{self.paths[0]} does not say how many tests or demands are behind its counts. "
                "Give that with --tests."
            )
        return self.tests


@dataclass(frozen=True)
class Imported:
    subject: Subject
    counts: Counts
    parts: Mapping[str, str]
    """The name and the digest of each piece of data, so that none is ever counted twice."""
    sources: Mapping[str, bytes] = field(default_factory=dict)
    totals_only: bool = True
    unfinished: Sequence[str] = ()
    """The runs that did not reach their exit."""
    cautions: Sequence[str] = ()
    paths: Paths | None = None
    """The path counts, with the tests numbered from 0."""
    path_rule: str | None = None
    path_names: Mapping[str, str] = field(default_factory=dict)
    """The name that a table gives each path, by id."""
    failed_paths: Mapping[int, int] = field(default_factory=dict)
    """The number of failures that a table states for each path."""
    support: Support | None = None
    """What the block counts say about a number of tests that the user has stated."""


def _native(name: str) -> str:
    """Convert a name from a report to this system's file name with the same bytes."""
    return os.fsdecode(
        re.sub("[\ud800-\udc7f\udd00-\udfff]", "?", name).encode(errors="surrogateescape")
    )


def printable(name: str) -> str:
    return readable(_native(name))


def _found(path: Path, patterns: Sequence[str]) -> list[Path]:
    """The file `path`, or the matching files below it. An unreadable folder is an error."""

    def refuse(error: OSError) -> None:
        raise DataError(f"{error.filename} cannot be searched: {error.strerror}.")

    if not os.path.exists(path):  # noqa: PTH110 (no error for a long name)
        raise DataError(f"There is no {path}.")
    if not path.is_dir():
        return [path]
    found = [
        Path(folder, name)
        for folder, _, names in os.walk(path, onerror=refuse)
        for name in names
        if any(fnmatchcase(name.lower(), pattern) for pattern in patterns)
    ]
    if not found:
        raise DataError(f"There is no file like {' or '.join(patterns)} in {path}.")
    return sorted(found)


def is_file(path: str | Path) -> bool:
    """Whether a file exists. Unlike `Path.is_file`, it accepts names that are invalid here."""
    return os.path.isfile(path)  # noqa: PTH113


def read_file(path: Path) -> bytes:
    try:
        if not stat.S_ISREG((status := path.stat()).st_mode):
            raise DataError(f"{path} is not an ordinary file. Save the data in one.")
        if status.st_size > MAX_BYTES:
            raise DataError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes.")
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(path: Path) -> str:
    """The text of a file, which may be compressed with gzip."""
    data = read_file(path)
    if data.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(io.BytesIO(data)) as compressed:
                data = compressed.read(MAX_BYTES + 1)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise DataError(f"{path} is damaged, or has been cut short. Copy it again.") from None
        if len(data) > MAX_BYTES:
            raise DataError(f"{path} unpacks to more than the limit of {MAX_BYTES:,} bytes.")
    return decoded(data, "surrogateescape")


def from_totals(totals: Sequence[int], tests: int) -> Counts:
    """Make counts from block totals, taking each total as spread evenly over the tests."""
    if max(totals, default=0) > MAX_COUNT:
        raise DataError("A count is 2^63 or more. Such a count was negative, or has overflowed.")
    total, every = np.array(totals, dtype=np.uint64), np.uint64(tests)
    return Counts(tests, total, np.minimum(total, every), (total + every - np.uint64(1)) // every)
