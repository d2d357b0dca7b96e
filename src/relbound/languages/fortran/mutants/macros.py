"""Finds which parts of a preprocessed line were typed, and which came from a macro."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from relbound.languages.fortran.grammar import inside
from relbound.languages.fortran.text import MARKER, marked_file

_DEFINE = re.compile(r"#define (\w+)(\()?(.*)")
_WORD = re.compile(r"""'[^']*'?|"[^"]*"?|[A-Za-z_]\w*|/\*.*?\*/|!""")
_BUILT_IN = ("__LINE__", "__FILE__", "__DATE__", "__TIME__")
_MAX_DEPTH = 20


class Macro(NamedTuple):
    file: str
    line: int
    body: str | None
    """None if the macro has parameters, or has several definitions."""
    has_parameters: bool = False


class Segment(NamedTuple):
    """A part of a loaded line, and the columns of the typed line that it came from."""

    start: int
    end: int
    typed_start: int
    typed_end: int
    macro: str = ""


class Macros:
    """The macros of one source, read from the output of `gfortran -E -dD`."""

    def __init__(self, output: str = "") -> None:
        self.defined = dict.fromkeys(_BUILT_IN if output else (), Macro("", 0, None))
        self.files: set[str] = set()
        file, number = "", 1
        for line in output.split("\n"):
            if found := MARKER.match(line):
                number, file = int(found[1]), marked_file(found[2]) if found[2] else file
                self.files.add(file)
                continue
            if found := _DEFINE.match(line):
                macro = Macro(file, number, None if found[2] else found[3].strip(), bool(found[2]))
                is_same = self.defined.get(found[1], macro) == macro
                self.defined[found[1]] = macro if is_same else macro._replace(body=None)
            number += 1

    def _uses(self, typed: str) -> Iterator[tuple[int, int, str]]:
        """The macros and C comments in a line. The last item is where its code ends."""
        done = 0
        for word in _WORD.finditer(typed):
            start, end = word.span()
            if word[0] == "!" and start >= done and start != 5:
                yield start, start, ""
                return
            macro = self.defined.get(word[0])
            if start < done or not (macro or word[0].startswith("/*")):
                continue
            if macro and macro.has_parameters:
                if not typed[end:].lstrip().startswith("("):
                    continue
                end = typed.index("(", end) + len(inside(typed, end)) + 2
            yield start, (done := end), word[0]
        yield len(typed), len(typed), ""

    def _expansion(self, name: str, depth: int = 0) -> str | None:
        """What a macro without parameters expands to, or None if that is not known."""
        body = self.defined[name].body if name in self.defined else None
        if body is None or depth == _MAX_DEPTH:
            return None
        pieces, done = [], 0
        for start, end, inner in self._uses(body):
            if (expanded := self._expansion(inner, depth + 1) if inner else "") is None:
                return None
            pieces += [body[done:start], expanded]
            done = end
        return "".join(pieces)

    def segments(self, typed: str, loaded: str) -> list[Segment]:
        """Match a typed line with what it became. There are none unless only one match exists."""
        uses = list(self._uses(typed))
        extents: list[tuple[int, int, str]] = []
        patterns, done = list[str | None](), 0
        for start, end, name in uses:
            literal = typed[done:start] if name else typed[done:start].rstrip()
            extents.append((done, done + len(literal), ""))
            patterns.append(re.escape(literal))
            if name:
                expansion = self._expansion(name)
                extents.append((start, end, name))
                patterns.append(None if expansion is None else re.escape(expansion))
            done = end
        lazy, greedy = (
            re.fullmatch("".join(f"({any_ if p is None else p})" for p in patterns) + tail, loaded)
            for any_, tail in ((".*?", r"\s*(?:!.*)?"), (r"[^!]*(?<!\s)|", r"\s*(?:!.*)?"))
        )
        if not lazy or not greedy or lazy.groups() != greedy.groups():
            return []
        return [
            Segment(lazy.start(at), lazy.end(at), *extent) for at, extent in enumerate(extents, 1)
        ]
