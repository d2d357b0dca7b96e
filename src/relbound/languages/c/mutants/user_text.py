"""A C file as the user wrote it: its tokens before preprocessing, and its directives."""

import re
from bisect import bisect_left, bisect_right
from functools import cached_property
from typing import NamedTuple

from relbound._files import source_lines
from relbound.languages.c.tokens import DIGRAPHS, TOKEN

_SPLICE = r"\\[ \t]*(?:\r\n?|\n)"
_PIECE = re.compile(
    rf"""
      (?P<newline>\r\n?|\n)
    | (?P<space> [ \t\f\v]+ | {_SPLICE} | \A\xef\xbb\xbf
                 | /\*(?s:.*?)\*/ | //(?:{_SPLICE}|[^\r\n])* )
    | (?:u8|[uUL])? "(?:{_SPLICE}|[^"\\\r\n]|\\.)*+" | \#\#? | {TOKEN}
    """,
    re.VERBOSE | re.ASCII,
)
_LINE_END = re.compile(r"\r\n?|\n")


class Word(NamedTuple):
    value: str
    start: int
    end: int


class UserText:
    """`text` is the file's bytes, read as Latin-1."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text
        self._line_starts = [0, *(match.end() for match in _LINE_END.finditer(text))]
        self.code: list[Word] = []
        self.directives: list[list[Word]] = []
        """The words of each directive, from its `#` on."""
        words, starts_line = self.code, True
        for match in _PIECE.finditer(text):
            if match["newline"]:
                words, starts_line = self.code, True
            elif not match["space"]:
                if starts_line and match[0] == "#":
                    self.directives.append(words := [])
                value = re.sub(_SPLICE, "", match[0]) if "\\" in match[0] else match[0]
                words.append(Word(DIGRAPHS.get(value, value), *match.span()))
                starts_line = False

    def line_of(self, offset: int) -> int:
        return bisect_right(self._line_starts, offset)

    def column_of(self, offset: int) -> int:
        return offset - self._line_starts[self.line_of(offset) - 1] + 1

    def _start_of(self, line: int) -> int:
        return self._line_starts[line - 1] if 0 < line <= len(self._line_starts) else len(self.text)

    def first_word_on(self, line: int) -> int:
        """The index in `code` of the first word on a line, or after it."""
        return bisect_left(self.code, self._start_of(line), key=lambda word: word.start)

    def directive_on(self, line: int) -> list[Word]:
        at = bisect_left(self.directives, self._start_of(line), key=lambda words: words[-1].end)
        return self.directives[at] if at < len(self.directives) else []

    @cached_property
    def _code_by_line(self) -> dict[int, str]:
        lines: dict[int, list[str]] = {}
        for word in (word for words in (self.code, *self.directives) for word in words):
            lines.setdefault(self.line_of(word.start), []).append(word.value)
        return {line: " ".join(words) for line, words in lines.items()}

    def code_on(self, line: int) -> str:
        """A line without its comments."""
        return self._code_by_line.get(line, "")


def as_typed(text: str) -> str:
    """Decode a part of a file that was read as Latin-1."""
    return text if text.isascii() else "\n".join(source_lines(text.encode("latin-1")))
