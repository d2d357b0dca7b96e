"""The files that a campaign's tests read besides their sources: data, modules and libraries.

They are known only once tests have run, so they are stored beside the campaign. If one has changed,
it counts as a difference in the campaign's setup.
"""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from msgspec import structs

from relbound._files import file_digest, readable
from relbound.evidence.values import Subject

KIND = "read-files"
"""The kind of document that holds each campaign's digests, by the files' names."""


def digests(files: Iterable[Path], folder: Path) -> dict[str, str]:
    """A file near the project is named relative to it, so that the two can move together."""
    found = {}
    for path in sorted(files):
        name = os.path.relpath(path, folder) if path.is_relative_to(folder.parent) else str(path)
        if name == readable(name) and (content := _digest(path)):
            found[name] = content
    return found


def with_changes(subject: Subject, stored: Mapping[str, str], folder: Path) -> Subject:
    """A campaign's subject, whose setup also has each file that is no longer as it was."""
    changed = {f"the file {n}": old for n, old in stored.items() if _digest(folder / n) != old}
    return structs.replace(subject, setup=subject.setup | changed) if changed else subject


def _digest(path: Path) -> str | None:
    try:
        status = path.stat()
        return _cached(path, status.st_ctime_ns, status.st_size) if path.is_file() else None
    except OSError:
        return None


@cache
def _cached(path: Path, *_: int) -> str:
    return file_digest(path)
