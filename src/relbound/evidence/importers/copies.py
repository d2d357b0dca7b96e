"""Tells one source file, built in two folders, from two files that have the same name."""

from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from relbound._files import digest
from relbound.evidence.importers.base import is_file, read_file


class Folders:
    """Judges pairs of files of one name by their folders and their text."""

    def __init__(self, home: Path, mains: Iterable[str]) -> None:
        """`mains` are the files that hold a main program."""
        self._home = home
        self._parts: Callable[[str], tuple[str, ...]] = cache(lambda file: (home / file).parts)
        self._text = cache(self._read)
        self._mains = set(map(self._parts, mains))

    def _read(self, file: str) -> str | None:
        path = self._home / file
        return digest(b"".join(read_file(path).split())) if is_file(path) else None

    def differ_in_text(self, one: str, other: str) -> bool:
        """Whether both files are at hand, and differ in more than white space."""
        texts = self._text(one), self._text(other)
        return None not in texts and texts[0] != texts[1]

    def top(self, file: str) -> tuple[str, ...]:
        """The outermost folder. Files that do not share it are hardly of one source tree."""
        return self._parts(file)[:2]

    def shared_end(self, one: str, other: str) -> int:
        """The number of names with which both paths end."""
        pairs = list(zip(self._parts(one)[:0:-1], self._parts(other)[:0:-1], strict=False))
        return next((at for at, (a, b) in enumerate(pairs) if a != b), len(pairs))

    def are_in_two_builds(self, one: str, other: str) -> bool:
        """Whether the files have the same place in two trees, as does a main program."""
        end = self.shared_end(one, other)
        first, second = self._parts(one)[:-end], self._parts(other)[:-end]
        twins = (
            (main, twin)
            for main in self._mains
            if main[: len(first)] == first and (twin := second + main[len(first) :]) in self._mains
        )
        return any(not self.differ_in_text(str(Path(*a)), str(Path(*b))) for a, b in twins)


def added_caution(one: str, other: str) -> str:
    return (
        f"{one} and {other} were taken for one file, built in two folders, and their counts were "
        "added. If they are two files, rename one and import again with --replace."
    )


def apart_caution(one: str, other: str) -> str:
    return (
        f"{one} and {other} look alike, but were taken for two files, and their counts stay apart. "
        "If they are one file, give it one path in all reports and import again with --replace."
    )
