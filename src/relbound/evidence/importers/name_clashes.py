"""Warns where gcov or llvm-cov has lost counts, because two source files have the same name."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path, PurePath

from relbound._files import readable
from relbound.errors import listed
from relbound.evidence.importers.base import Request, is_file, read_file
from relbound.evidence.importers.lines import FileLines

_MAX_FOLDERS = 20_000
_OWN_NAME = re.compile(r"(.+?)(?:\.gcda|\.gcno)?\.gcov\.json(?:\.gz)?")

Compiled = tuple[str, str]
"""The folder in which a compiler ran, and the name by which it knew a source."""


def overwritten_reports(reports: Mapping[Path, Sequence[Compiled]]) -> Iterator[str]:
    """gcov names a report after its object alone, so that of a/x.o overwrites that of b/x.o.

    An object's notes file names its source, so the objects that no report covers can be found.
    """
    named = {path: match[1] for path in reports if (match := _OWN_NAME.fullmatch(path.name))}
    roots = {path.parent.absolute() for path in named}
    roots.update(Path(folder) for path in named for folder, _ in reports[path] if folder)
    found = _files_named({f"{stem}.gcda" for stem in named.values()}, roots)
    copies = Counter(data.name for data in found)
    covered = {source for sources in reports.values() for source in sources}
    lost = [
        readable(data)
        for data in sorted(found)
        if copies[data.name] > 1 and is_file(notes := data.with_suffix(".gcno"))
        if not _is_covered(notes, covered)
    ]
    if lost:
        yield (
            f"No report has the counts of {listed(lost, 3)}. gcov keeps only the last report of "
            "the objects that have one name. Write all into one file, with gcov --json-format "
            "--stdout, and import that with --replace."
        )


def _files_named(names: set[str], roots: set[Path]) -> set[Path]:
    found = set[Path]()
    for root in (root for root in roots if roots.isdisjoint(root.parents)):
        for folder, folders, files in islice(os.walk(root), _MAX_FOLDERS):
            folders[:] = (name for name in folders if name == ".libs" or name[0] != ".")
            found.update(Path(folder, name) for name in names.intersection(files))
    return found


def _is_covered(notes: Path, sources: set[Compiled]) -> bool:
    """Whether a notes file is of one of these sources, or its name suggests none of them."""
    content = read_file(notes)

    def has(text: str) -> bool:
        return text.encode(errors="replace") + b"\0" in content

    def is_namesake(file: PurePath) -> bool:
        """Headers do not count, since objects share them."""
        return notes.stem in (file.stem, file.name) and not file.suffix.lower().startswith(".h")

    named = [(folder, file) for folder, file in sources if is_namesake(PurePath(file))]
    return not named or any(has(file) and ("/" in file or has(folder)) for folder, file in named)


def merged_functions(records: Sequence[FileLines], request: Request) -> Iterator[str]:
    """clang calls a static function `x.c:f`, so llvm-cov takes a/x.c's and b/x.c's for one."""
    by_name = defaultdict(list)
    for record in records:
        by_name[PurePath(record.file).name].append(record)
    for name, files in by_name.items():
        labels = {label for file in files for label in file.starts.values()}
        static = {label for label in labels if label.startswith((f"{name}:", f"{name};"))}
        for file in files:
            absent = [label[len(name) + 1 :] for label in sorted(static - {*file.starts.values()})]
            if lost := _defined_in(request.home / file.file, absent):
                yield (
                    f"llvm-cov has added the counts of {listed(lost, 3)} in {file.file} to those "
                    f"of another {name}, so the counts of both are wrong. Build with --coverage "
                    "instead, or rename one file, and import again with --replace."
                )


def _defined_in(source: Path, functions: Sequence[str]) -> list[str]:
    if not functions or not is_file(source):
        return []
    text = read_file(source).decode(errors="replace")
    return [f for f in functions if re.search(rf"\b{re.escape(f)}\s*\([^;{{}}]*\)\s*\{{", text)]
