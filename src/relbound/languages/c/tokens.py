"""Splits preprocessed C into tokens, each with its offset and its place in the user's files.

The text is bytes read as Latin-1, so that any encoding passes through unchanged.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, repeat
from operator import sub
from typing import NamedTuple

_LETTER = r"[A-Za-z_$\x80-\xff]|\\[uU]"
_SPACE = " \t\r\n\f\v"
TOKEN = rf"""
      [(),;{{}}\[\]]
    | (?:u8|[uUL])? R" (?P<fence>[^\s()\\"]{{0,16}}) \( (?s:.*?) \) (?P=fence) "
    | (?:u8|[uUL])? (?: "(?:[^"\\\n]|\\.)*+" | '(?:[^'\\\n]|\\.)*+' )
    | (?:{_LETTER}) (?:[A-Za-z0-9_$\x80-\xff]+|\\[uU])*+
    | \.?[0-9] (?:[eEpP][-+]|[A-Za-z0-9_.]|'[A-Za-z0-9])*+
    | \.\.\. | <<= | >>= | -> | \+\+ | -- | << | >> | && | \|\| | [-+*/%&|^<>=!]=
    | <: | :> | <% | %>
    | \S
"""
_PIECE = re.compile(rf"\s*+ (?: \#[^\n]* | //[^\n]* | {TOKEN} )", re.VERBOSE | re.ASCII)
"""A token, a directive or a comment (clang leaves `//` in C89), with the space before it."""
_MARKER_LINES = re.compile(r'\n# \d+ ".*')
_LINE_MARKER = re.compile(r'#\s*(?:line\s+)?(\d+)\s+"((?:[^"\\]|\\.)*)"(.*)')
_ESCAPE = re.compile(r"\\(?:([0-7]{1,3})|(.))")
_NO_CODE = re.compile(r"//|#(?!\s*pragma\b)")
DIGRAPHS = {"<:": "[", ":>": "]", "<%": "{", "%>": "}"}

is_name = re.compile(rf"(?:{_LETTER})[^\"']*").fullmatch


class Origin(NamedTuple):
    """Where a token was written."""

    file: str
    system_file: bool
    system_macro: bool
    """Whether a system header's macro put the token in the user's file. Only gcc reports this."""


@dataclass
class Tokens:
    """The raw tokens, as parallel lists. A whole `#pragma` line is one token."""

    values: list[str] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)

    def place(self, index: int) -> str:
        return f"{self.origins[index].file}:{self.lines[index]}"

    def closing(self, index: int) -> int:
        """The index of the bracket that closes the one at `index`."""
        depth = 0
        for at in range(index, len(self.values)):
            value = self.values[at]
            if value in ("(", "[", "{"):
                depth += 1
            elif value in (")", "]", "}"):
                depth -= 1
            if depth == 0:
                return at
        return len(self.values) - 1


def tokenize(text: str, name_file: Callable[[str], str] = os.path.normpath) -> Tokens:
    """Split the output of `cc -E`. `name_file` normalises the compiler's file names."""
    # Operations on whole lists: a loop over the tokens would take three times as long.
    pieces = [match[0] for match in _PIECE.finditer(text.rstrip(_SPACE))]
    values = list(map(str.lstrip, pieces, repeat(_SPACE)))
    ends = list(accumulate(map(len, pieces)))
    starts = list(map(sub, ends, map(len, values)))
    rows = list(accumulate(map(str.count, pieces, repeat("\n"))))
    dropped = [at for at, value in enumerate(values) if value[0] in "#/" and _NO_CODE.match(value)]

    tokens = Tokens()
    system_files: set[str] = set()
    names: dict[str, str] = {}
    origin, shift = Origin("", False, False), 1
    for before, after in pairwise([-1, *dropped, len(values)]):
        if before >= 0 and (marker := _LINE_MARKER.match(values[before])):
            quoted, flags = marker[2], marker[3].split()
            if quoted not in names:
                names[quoted] = name_file(_unescape(quoted))
            if "1" in flags and "3" in flags:  # entering a system header
                system_files.add(quoted)
            in_system = quoted in system_files
            origin = Origin(names[quoted], in_system, "3" in flags and not in_system)
            shift = int(marker[1]) - 1 - rows[before]
        run = slice(before + 1, after)
        tokens.values += map(DIGRAPHS.get, values[run], values[run])
        tokens.starts += starts[run]
        tokens.ends += ends[run]
        tokens.lines += [row + shift for row in rows[run]]
        tokens.origins += [origin] * (after - before - 1)
    return tokens


def same_code(text: str, other: str) -> bool:
    """Whether two outputs of `cc -E` differ in nothing but their line markers."""
    return _MARKER_LINES.sub("", text) == _MARKER_LINES.sub("", other)


def _unescape(quoted: str) -> str:
    controls = {"n": "\n", "t": "\t"}
    raw = _ESCAPE.sub(lambda m: chr(int(m[1], 8)) if m[1] else controls.get(m[2], m[2]), quoted)
    return raw.encode("latin-1").decode("utf-8", "backslashreplace")
