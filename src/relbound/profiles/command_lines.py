"""A profile of a whole program, from a file with the arguments of one run on each line."""

import logging
import os
import re
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path, PurePath
from typing import Self

import numpy as np

from relbound._files import decoded, digest, file_digest
from relbound.config import Config, ProfileSpec
from relbound.errors import CampaignError, ConfigError, DataError
from relbound.evidence.recorded_rows import COMMAND_WIDTH, command_row
from relbound.evidence.values import InputSource
from relbound.profiles.base import Excerpt, Profile
from relbound.profiles.invocations import (
    MAX_BYTES,
    Invocation,
    ProgramProfile,
    files_at,
    is_inside,
    read_within_limit,
)
from relbound.profiles.plan import Slots
from relbound.program import Interface

_log = logging.getLogger(__name__)
_TOKEN = re.compile(
    r"""[ \t]*(?: (?P<comment>\#.*) | (?P<redirect>[0-2&]?(?:>>|>&?|<(?!<)))
        | (?P<word>(?:[^ \t'"\\<>|;&`$]++|\$(?![\w({])|\\.|'[^']*+'|"(?:[^"\\]|\\.)*+")++)
        | (?P<other>[^ \t]) )""",
    re.VERBOSE,
)
_WARNINGS = (
    (
        re.compile(r"""(?m)^[^'"#\n]*\\\w"""),
        "a backslash quotes the next character and is dropped. Put a Windows path in quotes.",
    ),
    (
        re.compile("(?m)^[^#\n]*(?:[\u2018\u201c\u201e]|(?<!\\S)[\u2013\u2014]\\w)"),
        "curly quotes and long dashes are passed on as they are. Did a word processor put them in?",
    ),
    (
        re.compile("[\udc80-\udcff]"),
        "this is not UTF-8, so the program gets the raw bytes. Save it as UTF-8 if it is text.",
    ),
)


@dataclass(frozen=True, slots=True)
class _Line:
    number: int
    words: tuple[str, ...]
    stdin: str | None


@dataclass(frozen=True)
class CommandLines(ProgramProfile):
    """Recorded runs, executed without a shell. Files that a line names are copied for its test."""

    reference: str
    folder: Path
    """The folder of the file. Paths in the lines are relative to it."""
    lines: tuple[_Line, ...]
    fingerprint: str = ""
    hashes: bytes = b""
    """The `command_row` of each line."""
    received: Excerpt | None = None
    """On a cluster's worker, the tests that stand in for `lines`."""

    @classmethod
    def read(
        cls, config: Config, spec: ProfileSpec, interface: Interface, common: dict[str, bytes]
    ) -> Self:
        name = str(spec.file)
        path = config.folder / name
        if not path.is_file():
            raise ConfigError(f"{spec.place}: there is no file '{name}'.")
        texts = enumerate(re.split(r"\r*\n|\r", _text(path, name)), 1)
        lines = [line for number, text in texts if (line := _parse(text, number, name))]
        if not lines:
            raise DataError(
                f"{name} holds no command line. Write the arguments of a run on each line."
            )
        first = {line.words[:1] for line in lines}
        if len(first) == 1 and _is_program(word := "".join(first.pop()), path.parent):
            _log.warning("%s: '%s' is taken as the program's name, not as an argument.", name, word)
            lines = [replace(line, words=line.words[1:]) for line in lines]
        profile = cls(spec.name, 0, interface, 1, common, name, path.parent, tuple(lines))
        contents, hashes = profile._contents()
        return replace(profile, fingerprint=profile._fingerprint(contents), hashes=hashes)

    @property
    def source(self) -> InputSource:
        return InputSource("file", self.fingerprint, self.reference)

    @property
    def size(self) -> int:
        return len(self.lines)

    def rows(self, start: int, stop: int) -> Slots:
        """Return some lines as rows of hashes, which do not depend on the names of files."""
        rows = np.frombuffer(self.hashes, "<u8").reshape(-1, COMMAND_WIDTH)
        return rows[start:stop].astype(np.uint64)

    def invocations(self, start: int, stop: int) -> Iterator[Invocation]:
        if self.received:
            yield from self.received.between(start, stop)
        for line in self.lines[start:stop]:
            place, arguments = f"{self.reference}:{line.number}", []
            names: list[str] = []
            for word in line.words:
                option, name = _path_in(word)
                if is_inside(name):
                    names += files_at(name, self.folder)
                elif ".." in PurePath(name).parts and any(files_at(name, self.folder)):
                    word = option + str((self.folder / name).resolve())
                arguments.append(os.fsencode(word))
            stdin = read_within_limit(filter(None, [line.stdin]), self.folder, place)
            files = read_within_limit(names, self.folder, place)
            yield Invocation(tuple(arguments), b"".join(stdin.values()), files)

    def portable(self) -> Profile:
        return replace(self, lines=(), hashes=b"")

    def excerpt(self, start: int, stop: int) -> Excerpt:
        contents: dict[bytes, bytes] = {}  # so that a file that many runs name is held once
        runs = []
        for run in self.invocations(start, stop):
            files = {name: contents.setdefault(data, data) for name, data in run.files.items()}
            runs.append(replace(run, stdin=contents.setdefault(run.stdin, run.stdin), files=files))
        words = {os.fsdecode(word) for run in runs for word in run.args}
        names = {name for word in words for name in (word, word.partition("=")[2])}
        outside = tuple((name, found) for name in sorted(names) if (found := _digest_at(name)))
        return Excerpt(start, runs, outside)

    def with_excerpt(self, excerpt: Excerpt) -> Profile:
        for name, content in excerpt.outside:
            if _digest_at(name) != content:
                raise CampaignError(
                    f"'{self.name}' names {name}, which is missing or different here. Only "
                    "files within the folder of the command lines are sent, so move it there."
                )
        return replace(self, received=excerpt)

    def _contents(self) -> tuple[str, bytes]:
        """Return a digest of the lines and of every file that they name, and `hashes`."""
        hashes = bytearray()

        @cache
        def of_files(name: str) -> str:
            found = files_at(name, self.folder) if is_inside(name) else [name]
            paths = (self.folder / inner for inner in found)
            return "".join(file_digest(p) for p in paths if os.path.isfile(p))  # noqa: PTH113

        def of_line(line: _Line) -> str:
            if line.stdin is not None and not of_files(line.stdin):
                raise DataError(f"{self.reference}:{line.number}: there is no file '{line.stdin}'.")
            paths, stdin = list(map(_path_in, line.words)), of_files(line.stdin or "")
            named = [of_files(name) for _, name in paths]
            words = [os.fsencode(option + (of_files(name) or name)) for option, name in paths]
            hashes.extend(command_row(words, stdin.encode()))
            return digest(*line.words, *named, stdin)

        return digest(*map(of_line, self.lines)), bytes(hashes)


def files_named(args: Iterable[bytes], folder: Path) -> dict[str, bytes]:
    """Read the files that a line with these arguments would give its test."""
    names = (_path_in(os.fsdecode(word))[1] for word in args)
    found = (file for name in names if is_inside(name) for file in files_at(name, folder))
    return read_within_limit(found, folder, str(folder))


def _digest_at(name: str) -> str | None:
    is_file = name.startswith("/") and os.path.isfile(name)  # noqa: PTH113 (for a long name)
    return file_digest(Path(name)) if is_file and not name.startswith(("/dev/", "/proc/")) else None


def _text(path: Path, name: str) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise DataError(f"{name} is larger than the limit of {MAX_BYTES:,} bytes.")
    if "\0" in (text := decoded(path.read_bytes(), "surrogateescape")):
        raise DataError(f"{name} is not text. Save it as UTF-8.")
    for pattern, warning in _WARNINGS:
        if found := pattern.search(text):
            _log.warning("%s:%d: %s", name, 1 + text.count("\n", 0, found.start()), warning)
    # Decode the bytes as a file name, so that the arguments are the same in every locale.
    return os.fsdecode(text.rstrip("\x1a").encode(errors="surrogateescape"))


def _parse(text: str, number: int, name: str) -> _Line | None:
    """Split a line into words, quoted as in a shell. A redirection of output is ignored."""
    words, stdin, redirect = [], None, None
    for token in _TOKEN.finditer(text.rstrip(" \t")):
        if token["other"] or (redirect and not token["word"]):
            raise DataError(
                f"{name}:{number}: `{token[0].strip()[:1]}` would need a shell, or opens a quote "
                "that is not closed. A line holds arguments, and perhaps `< file`. "
                "Put the character in single quotes to pass it on."
            )
        if word := token["word"]:
            if re.search(r"""['"\\]""", word):
                word = shlex.split(word)[0]
            if redirect is None:
                words.append(word)
            elif redirect.endswith("<"):
                stdin = word
        redirect = token["redirect"]
    if redirect:
        raise DataError(f"{name}:{number}: a file's name must follow `{redirect}`.")
    if not words and stdin is None:
        return None
    return _Line(number, tuple(words), None if stdin == os.devnull else stdin)


def _path_in(word: str) -> tuple[str, str]:
    """Split a word into its `--option=` prefix, if any, and the rest, which may be a path."""
    option = match[0] if (match := re.match(r"-[\w-]+=", word)) else ""
    return option, word[len(option) :]


def _is_program(word: str, folder: Path) -> bool:
    """Whether a word is the program's name: it starts with `./` and is not a data file."""
    path = folder / word
    is_data = os.access(path, os.F_OK) and not (path.is_file() and os.access(path, os.X_OK))
    return word.startswith("./") and not is_data
