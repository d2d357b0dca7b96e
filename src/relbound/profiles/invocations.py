"""The tests of a whole program: arguments, standard input and files."""

import glob
import os
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import repeat
from json.encoder import encode_basestring_ascii
from pathlib import Path, PurePath
from typing import Any

from relbound._files import digest
from relbound.errors import ConfigError, DataError, suggest
from relbound.evidence.values import InputSource
from relbound.profiles.base import Profile
from relbound.profiles.generated import Scripted

MAX_BYTES = 256 << 20
"""The limit on one test's standard input and files together."""
_SHARD_TESTS = 256
_KEYS = {"args": (), "stdin": b"", "files": None}
"""What a generator may return, and what a test has without it."""


@dataclass(frozen=True)
class Invocation:
    """One run of a program. Its files are named relative to the test's empty folder."""

    args: tuple[bytes, ...] = ()
    stdin: bytes = b""
    files: dict[str, bytes] = field(default_factory=dict)

    def to_json(self) -> bytes:
        """Encode the run as JSON. Bytes are decoded as Latin-1, which loses nothing."""
        args, stdin = ", ".join(map(_quoted, self.args)), _quoted(self.stdin)
        files = [f"{_quoted(os.fsencode(n))}: {_quoted(data)}" for n, data in self.files.items()]
        return f'{{"args": [{args}], "stdin": {stdin}, "files": {{{", ".join(files)}}}}}'.encode()


def _quoted(data: bytes) -> str:
    return encode_basestring_ascii(data.decode("latin-1"))


@lru_cache(maxsize=1024)
def is_inside(name: str) -> bool:
    """Whether a path stays within the folder that it starts from."""
    path = PurePath(name)
    return (
        bool(path.parts) and not path.is_absolute() and ".." not in path.parts and "\0" not in name
    )


def files_at(name: str, folder: Path) -> Iterator[str]:
    """Yield the file of this name, or all the files in the folder of this name."""
    if os.path.isfile(folder / name):  # noqa: PTH113 (no error for a long name)
        yield name
    elif os.path.isdir(folder / name):  # noqa: PTH112
        inner = sorted(path for path in (folder / name).rglob("*") if path.is_file())
        yield from (os.path.relpath(path, folder) for path in inner)


def read_within_limit(names: Iterable[str], folder: Path, place: str) -> dict[str, bytes]:
    paths = {name: folder / name for name in names}
    if sum(path.stat().st_size for path in paths.values()) > MAX_BYTES:
        raise DataError(f"{place}: the files of one test exceed the limit of {MAX_BYTES:,} bytes.")
    return {name: path.read_bytes() for name, path in paths.items()}


def read_files(patterns: Sequence[str], folder: Path, place: str) -> dict[str, bytes]:
    """Read target.files, which every test finds in its folder."""
    names = []
    for pattern in patterns:
        matches = sorted(glob.glob(pattern, root_dir=folder)) or [pattern]  # noqa: PTH207
        found = [name for match in matches for name in files_at(match, folder)]
        if not found or not all(map(is_inside, found)):
            raise ConfigError(f"{place}: '{pattern}' names no file within the project's folder.")
        names += found
    return read_within_limit(names, folder, place)


@dataclass(frozen=True)
class ProgramProfile(Profile):
    common: dict[str, bytes]
    """The files of target.files."""

    @property
    def usual_shard_tests(self) -> int:
        return _SHARD_TESTS

    @property
    def works_in_shards(self) -> bool:
        return True

    @abstractmethod
    def invocations(self, start: int, stop: int) -> Iterator[Invocation]: ...

    def _fingerprint(self, tests_digest: str) -> str:
        return digest(
            tests_digest, *(part for item in sorted(self.common.items()) for part in item)
        )


@dataclass(frozen=True)
class GeneratedRuns(Scripted, ProgramProfile):
    """Runs from the user's `(rng, n) -> {"args": [...], "stdin": [...], "files": [...]}`."""

    @property
    def source(self) -> InputSource:
        fingerprint = self._fingerprint(self._script_fingerprint)
        return InputSource("generator", fingerprint, self.script.reference)

    def invocations(self, start: int, stop: int) -> Iterator[Invocation]:
        size = self.shard_tests
        for first in range(start - start % size, stop, size):
            yield from self._batch(first // size, self._draw)[max(0, start - first) : stop - first]

    def stretch(self, number: int, length: int) -> list[Invocation]:
        return list(self.invocations(number * length, (number + 1) * length))

    def _draw(self, shard: int) -> list[Invocation]:
        size = self.shard_tests
        made = self.script(self.stream(shard), size)
        if not isinstance(made, Mapping) or not made:
            raise self._error('must return a dict with any of "args", "stdin" and "files".')
        for key, items in made.items():
            if key not in _KEYS:
                raise self._error(f"returned the key {key!r}. {suggest(str(key), _KEYS, 'keys')}")
            if not _is_list(items) or len(items) != size:
                raise self._error(f"must return a list of n = {size} items for '{key}'.")
        columns = (made.get(key, repeat(missing)) for key, missing in _KEYS.items())
        return list(map(self._invocation, *columns))

    def _invocation(self, args: Any, stdin: Any, files: Any) -> Invocation:
        if not _is_list(args):
            raise self._error(f"must give each test a list of arguments, not {args!r:.60}.")
        if not isinstance(files := files or {}, (dict, Mapping)):
            raise self._error(f"must give each test a dict of files, not {files!r:.60}.")
        for name in files:
            if not (isinstance(name, str) and is_inside(name)):
                raise self._error(
                    f"gave the file name {name!r}. It must stay in the test's folder."
                )
        arguments = tuple(map(self._argument, args))
        if b"\0" in b"".join(arguments):
            raise self._error("gave an argument with a NUL in it, which no program can get.")
        contents = {name: self._bytes(content) for name, content in files.items()}
        invocation = Invocation(arguments, self._bytes(stdin), contents)
        if len(invocation.stdin) + sum(map(len, contents.values())) > MAX_BYTES:
            raise self._error(f"gave one test more than the limit of {MAX_BYTES:,} bytes.")
        return invocation

    def _argument(self, word: object) -> bytes:
        is_number = not isinstance(word, (str, bytes)) and hasattr(word, "__float__")
        return self._bytes(str(word) if is_number else word)

    def _bytes(self, value: object) -> bytes:
        if isinstance(value, str):
            return value.encode("utf-8", "surrogatepass")
        if isinstance(value, (bytes, bytearray)):
            return bytes(value)
        raise self._error(f"gave {value!r:.60} where text or bytes belong.")


def _is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) > 0
