"""Reads a TOML file in any common encoding, and finds the line of each key."""

import re
import tomllib
from pathlib import Path
from typing import Any

from relbound._files import decoded
from relbound.errors import ConfigError

MAX_BYTES = 10_000_000
MAX_DEPTH = 64

_NAME = r"""(?:[\w-]+|"(?:[^"\\]|\\.)*+"|'[^']*+')"""
_DOTTED = rf"{_NAME}(?:\s*\.\s*{_NAME})*+"
_HEADER = re.compile(rf"\s*\[\s*({_DOTTED})\s*\]\s*(?:#|$)")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")
_TOO_DEEP = re.compile(rf"^\s*\[?\s*(?:{_NAME}\s*\.\s*){{{MAX_DEPTH}}}", re.MULTILINE)


class Document:
    """A parsed TOML file. `root` is its top table."""

    def __init__(self, path: Path) -> None:
        self._path = path
        text = re.sub(r"\r+\n?", "\n", self._read())
        try:
            if _TOO_DEEP.search(text):
                raise RecursionError
            self.root: dict[str, Any] = tomllib.loads(text)
        except RecursionError:
            raise ConfigError(f"{path}: it nests more than {MAX_DEPTH} levels deep.") from None
        except ValueError as error:
            raise ConfigError(self._syntax_message(str(error), text)) from None
        self._lines = _lines_of_keys(text)

    def place(self, *keys: str) -> str:
        """Return `file:line` of a key, or of the nearest table above it."""
        for depth in range(len(keys), 0, -1):
            if line := self._lines.get(keys[:depth]):
                return f"{self._path}:{line}"
        return str(self._path)

    def _read(self) -> str:
        try:
            with self._path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except FileNotFoundError:
            raise ConfigError(
                f"There is no {self._path}. `relbound init SOURCE --entry FUNCTION` writes one."
            ) from None
        except OSError as error:
            raise ConfigError(f"{self._path} cannot be read: {error.strerror}.") from None
        if len(data) > MAX_BYTES:
            raise ConfigError(f"{self._path} is larger than the limit of {MAX_BYTES:,} bytes.")
        text = decoded(data, "replace")
        # Bytes that are not UTF-8 are harmless in a comment, and ambiguous anywhere else.
        for number, line in enumerate(text.split("\n"), 1):
            code = re.sub(r"""("[^"]*"|'[^']*')|#.*""", r"\1", line)
            if "\ufffd" in code or "\0" in line:
                raise ConfigError(f"{self._path}:{number}: this is not UTF-8. Save it as UTF-8.")
        return text

    def _syntax_message(self, message: str, text: str) -> str:
        found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", message)
        if not found:
            return f"{self._path}: this is not valid TOML: {message}."
        line = text.split("\n")[int(found[2]) - 1].strip()
        hint = ""
        if re.search("[\u2018\u2019\u201c\u201d\u00a0]", line):
            hint = " Use straight quotes and plain spaces."
        elif re.match(r"[\w.]+(\[|->)", line):
            hint = " Put a key that has brackets in quotes."
        return (
            f"{self._path}:{found[2]}: this is not valid TOML: {found[1]}, at column {found[3]} "
            f"of `{line[:100]}`.{hint}"
        )


def _lines_of_keys(text: str) -> dict[tuple[str, ...], int]:
    lines: dict[tuple[str, ...], int] = {}
    table: tuple[str, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            keys = table = _split(header[1])
        elif assignment := _ASSIGNMENT.match(line):
            keys = table + _split(assignment[1])
        else:
            continue
        for depth in range(1, len(keys) + 1):
            lines.setdefault(keys[:depth], number)
    return lines


def _split(dotted: str) -> tuple[str, ...]:
    return tuple(name.strip("\"'") for name in re.findall(_NAME, dotted))
