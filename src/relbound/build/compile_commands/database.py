"""Reads compile_commands.json, and finds its files where they are now."""

import json
import os
import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from relbound._files import decoded
from relbound.errors import ConfigError

FILE_NAME = "compile_commands.json"
_MAX_RESPONSE_DEPTH = 20
_SAMPLED_FILES = 50
_WINDOWS_PATH = re.compile(r"[A-Za-z]:[\\/]|\\\\")
_WINDOWS_WORD = re.compile(r'(?:\\"|"(?:\\"|[^"])*"|\S)+')
_DRIVE = re.compile(r"^[A-Za-z]:(?=/)")
_HOW = "Have the build write it again: see `cmake -DCMAKE_EXPORT_COMPILE_COMMANDS=ON`, or `bear`."


@dataclass(frozen=True)
class Paths:
    """Finds the paths of a build that may have run in another folder, or on Windows."""

    is_windows: bool
    old_root: Path = Path("/")
    new_root: Path = Path("/")
    _found: dict[tuple[str, Path], Path] = field(default_factory=dict, init=False, compare=False)

    def find(self, text: str, folder: Path) -> Path:
        """The real path that some text means in a folder."""
        if (text, folder) not in self._found:
            self._found[text, folder] = Path(os.path.realpath(folder / self._moved(text)))
        return self._found[text, folder]

    def _moved(self, text: str) -> str | Path:
        if self.is_windows:
            text = _DRIVE.sub("", text.replace("\\", "/"))
        if self.old_root == self.new_root or not text.startswith("/"):
            return text
        is_inside = Path(os.path.normpath(text)).is_relative_to(self.old_root)
        return self.new_root / os.path.relpath(text, self.old_root) if is_inside else text


@dataclass(frozen=True)
class Entry:
    """One command of the build."""

    place: str
    folder: Path
    named: str
    """The file, as the database names it."""
    command: str | Sequence[str]
    paths: Paths

    @property
    def file(self) -> Path:
        return self.path(self.named)

    @cached_property
    def words(self) -> list[str]:
        """The command line, with the contents of its response files."""
        words = self._split(self.command) if isinstance(self.command, str) else self.command
        return list(self._expanded(words, 0))

    def path(self, text: str) -> Path:
        return self.paths.find(text, self.folder)

    def _split(self, text: str) -> list[str]:
        if self.paths.is_windows:
            words = _WINDOWS_WORD.findall(text)
            return [re.sub(r'\\(")|"', r"\1", word) for word in words]
        try:
            return shlex.split(text.replace("\\\n", ""))
        except ValueError:
            raise ConfigError(f"{self.place}: a quotation mark is not closed. {_HOW}") from None

    def _expanded(self, words: Sequence[str], depth: int) -> Iterator[str]:
        for word in words:
            if not word.startswith("@") or word.endswith(".modmap"):
                yield word
                continue
            if depth == _MAX_RESPONSE_DEPTH:
                raise ConfigError(f"{self.place}: the response file {word[1:]} includes itself.")
            try:
                text = decoded(self.path(word[1:]).read_bytes(), "surrogateescape")
            except OSError as error:
                raise ConfigError(
                    f"{self.place}: the response file {word[1:]} cannot be read: {error.strerror}. "
                    "Run the build first. Ninja keeps such files with `-d keeprsp`."
                ) from None
            yield from self._expanded(self._split(text), depth + 1)


def read_database(path: Path, place: str) -> list[Entry]:
    """`path` may be the folder of the database. `place` is where the user has named it."""
    file = path / FILE_NAME if os.path.isdir(path) else path  # noqa: PTH112 (no error for a long name)
    items = _items(file, place)
    here = Path(os.path.realpath(file)).parent
    is_windows = any(_WINDOWS_PATH.match(item.get("directory", "")) for item in items)

    def entries(paths: Paths) -> Iterator[Entry]:
        for number, item in enumerate(items, 1):
            folder = paths.find(item.get("directory", "."), here)
            command = item.get("arguments") or item["command"]
            where = f"{place}: in {file.name}, entry {number} ({item['file']})"
            yield Entry(where, folder, item["file"], command, paths)

    found = list(entries(paths := Paths(is_windows)))
    folders = {entry.folder for entry in found}
    if any(here.is_relative_to(folder) or folder.is_relative_to(here) for folder in folders):
        return found
    roots = _moved_roots([e.file for e in found[:: -(-len(found) // _SAMPLED_FILES)]], here)
    return list(entries(replace(paths, old_root=roots[0], new_root=roots[1]))) if roots else found


def _moved_roots(files: Sequence[Path], here: Path) -> tuple[Path, Path] | None:
    """The folder that held the files when the build ran, and the one that holds them now."""
    votes: Counter[tuple[Path, Path]] = Counter()
    for file in files:
        pairs = ((old, new) for new in (here, *here.parents) for old in reversed(file.parents))
        if found := next((p for p in pairs if os.path.isfile(p[1] / file.relative_to(p[0]))), None):  # noqa: PTH113
            votes[found] += 1
    return votes.most_common(1)[0][0] if votes else None


def _items(file: Path, place: str) -> list[dict[str, Any]]:
    try:
        text = decoded(file.read_bytes(), "surrogateescape").strip()
    except OSError as error:
        message = f"{file} cannot be read: {error.strerror}. Configure or run your build first."
        raise ConfigError(f"{place}: {message}") from None
    # clang -MJ writes entries that each end in a comma, for the user to join.
    text = f"[{text}]" if text.startswith("{") else text
    try:
        items = json.loads(re.sub(r",\s*\]$", "]", text), strict=False)
    except json.JSONDecodeError as error:
        cause = f"is not valid JSON: {error.msg}, at line {error.lineno}"
        raise ConfigError(f"{place}: {file} {cause}. {_HOW}") from None
    except (RecursionError, ValueError):
        items = None
    if not isinstance(items, list) or not items:
        raise ConfigError(f"{place}: {file} has no list of commands. {_HOW}")
    for number, item in enumerate(items, 1):
        if not _is_entry(item):
            cause = "needs `file`, and `command` or `arguments`, as text"
            raise ConfigError(f"{place}: in {file.name}, entry {number} {cause}. {_HOW}")
    return items


def _is_entry(item: Any) -> bool:
    if not isinstance(item, dict):
        return False
    words = item.get("arguments") or [item.get("command")]
    texts = [
        item.get("file"),
        item.get("directory", ""),
        *(words if isinstance(words, list) else [0]),
    ]
    return all(isinstance(text, str) and "\0" not in text for text in texts)
