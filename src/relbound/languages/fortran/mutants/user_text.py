"""Traces the code of a statement back to the bytes of the user's files, and words edits there."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from relbound._files import readable, source_lines
from relbound.languages.fortran import flags
from relbound.languages.fortran.compiler import Gfortran
from relbound.languages.fortran.mutants.macros import Macros, Segment
from relbound.languages.fortran.mutants.rewrites import Rewrite, after, before, position, rewritten
from relbound.languages.fortran.source import FortranSource
from relbound.languages.fortran.statements import Statement
from relbound.languages.fortran.text import MARKER, loaded_line, marked_file
from relbound.languages.mutants import Edit
from relbound.program.mutants import Operator

_BYTE_ORDER_MARK = "\xef\xbb\xbf"
_CONTINUATION = "\n     &"


class TypedFile:
    """A file's bytes, read as Latin-1. It is empty if it cannot be read."""

    def __init__(self, folder: Path, name: str) -> None:
        self.name = readable(name)
        try:
            self.text = (folder / name).read_bytes().decode("latin-1")
        except (OSError, ValueError):
            self.text = ""
        self.starts = [0, *(found.end() for found in re.finditer("\n", self.text))]

    def line(self, number: int) -> tuple[int, str]:
        """The offset and the text of a line."""
        if not 0 < number <= len(self.starts):
            return 0, ""
        start = self.starts[number - 1]
        start += len(_BYTE_ORDER_MARK) if not start and self.text[:3] == _BYTE_ORDER_MARK else 0
        end = self.starts[number] if number < len(self.starts) else len(self.text)
        return start, self.text[start:end].rstrip("\r\n")

    def edit(
        self, start: int, end: int, text: str, operator: Operator, function: str, context: str
    ) -> Edit:
        line = bisect_right(self.starts, start)
        place = self.name, line, start - self.starts[line - 1] + 1
        texts = _decoded(self.text[start:end]), _decoded(text)
        return Edit(*place, *texts, operator, function, _decoded(context))


class _Point(NamedTuple):
    file: TypedFile
    offset: int
    column: int
    """The column that the compiler counts, from 0."""
    macro: str
    has_sequence_number: bool


class _Line(NamedTuple):
    file: TypedFile
    number: int
    segments: list[Segment]
    origin: int
    """The offset in the file of column 0, which a tab in fixed form moves."""
    has_sequence_number: bool


class UserText:
    """The files that make up one source."""

    def __init__(self, gfortran: Gfortran, source: FortranSource) -> None:
        self._gfortran, self._source = gfortran, source
        self._files: dict[str, TypedFile] = {}
        self._aligned: dict[int, _Line] = {}
        self._loaded = source.unit.text.split("\n")
        self._starts, self._places = [0], list[tuple[str, int]]()
        file, number = "", 1
        for line in self._loaded:
            self._starts.append(self._starts[-1] + len(line) + 1)
            self._places.append((file, number))
            number += 1
            if line.startswith("#") and (found := MARKER.match(line)):
                file, number = marked_file(found[2]), int(found[1])

    @cached_property
    def macros(self) -> Macros:
        gfortran, name = self._gfortran, self._source.unit.name
        if not flags.needs_cpp(name, gfortran.words):
            return Macros()
        language = "f77-cpp-input" if self._source.form.fixed else "f95-cpp-input"
        return Macros(
            gfortran.compiler.preprocess(name, gfortran.words, language=language, more=["-dD"])
        )

    def file(self, name: str) -> TypedFile:
        if name not in self._files:
            self._files[name] = TypedFile(self._gfortran.cwd, name)
        return self._files[name]

    def _line(self, index: int) -> _Line:
        if index not in self._aligned:
            form, (name, number) = self._source.form, self._places[index]
            start, raw = self.file(name).line(number)
            typed, loaded = loaded_line(raw, replace(form, width=0)), self._loaded[index]
            if loaded_line(raw, form) == loaded:
                segments = [Segment(0, len(loaded), 0, len(loaded))]
            else:
                segments = self.macros.segments(typed, loaded)
            is_numbered = form.fixed and form.width > 0 and bool(typed[form.width :].strip())
            is_numbered &= "!" not in loaded
            origin = start + len(raw) - len(typed)
            self._aligned[index] = _Line(self.file(name), number, segments, origin, is_numbered)
        return self._aligned[index]

    def _end_of(self, statement: Statement, at: int) -> int:
        """The offset in the loaded text at which a character of the code ends."""
        start = statement.offsets[at]
        rest = self._source.literals.get(ord(statement.code[at]), "").lower()
        for row in [start, *(offset for offset, _ in statement.rows if offset > start)]:
            there = self._source.unit.text[row : row + len(rest)].lower()
            length = sum(takewhile(bool, map(str.__eq__, there, rest)))
            if not (rest := rest[length:]):
                return row + (length or 1)
        return start + 1

    def _point(self, statement: Statement, boundary: int) -> _Point | None:
        """Where a boundary lies in the user's file, or None if it is inside a macro."""
        at, is_end = divmod(boundary, 2)
        offset = self._end_of(statement, at) if is_end else statement.offsets[at]
        index = bisect_right(self._starts, offset - is_end) - 1
        line, column = self._line(index), offset - self._starts[index]
        for start, end, typed_start, typed_end, macro in line.segments:
            if not start <= column - is_end < end:
                continue
            if macro and column != (end if is_end else start):
                return None
            typed = typed_end if macro and is_end else typed_start + column - start
            return _Point(line.file, line.origin + typed, typed, macro, line.has_sequence_number)
        return None

    def typed(self, statement: Statement, start: int, end: int) -> str | None:
        """A part of a statement as the user typed it, if it can be traced."""
        first, last = self._point(statement, before(start)), self._point(statement, after(end))
        if not first or not last or first.file is not last.file:
            return None
        return first.file.text[first.offset : last.offset]

    def shown(self, statement: Statement, start: int, end: int) -> str:
        """A part of a statement on one line, for a message."""
        typed = self.typed(statement, start, end)
        if typed is None or "\n" in typed:
            typed = statement.code[start:end].translate(self._source.literals)
        return " ".join(_decoded(typed).split())

    def macro_of(self, statement: Statement, start: int, end: int) -> str:
        """The macro without parameters whose expansion is exactly this part, if there is one."""
        if not self.macros.defined:
            return ""
        name = self.typed(statement, start, end) or ""
        point = self._point(statement, before(start))
        return name if point and point.macro == name else ""

    def macros_in(self, statement: Statement) -> Iterator[str]:
        """Each use of a macro in a statement, also in an argument of another macro."""
        indices = {bisect_right(self._starts, offset) - 1 for offset in statement.offsets}
        for index in sorted(indices) if self.macros.defined else ():
            line = self._line(index)
            first, last = (statement.offsets[at] - self._starts[index] for at in (0, -1))
            used = (s for s in line.segments if s.macro and s.start <= last and s.end > first)
            texts = [line.file.text[line.origin :][s.typed_start : s.typed_end] for s in used]
            for text in texts if line.segments else [line.file.line(line.number)[1]]:
                yield from filter(self.macros.defined.__contains__, re.findall(r"\w+", text))

    def _is_upper(self, statement: Statement, start: int, end: int) -> bool:
        """Whether a part is typed in capitals. If it has no letter, the statement decides."""
        code, text = statement.code, self._source.unit.text
        letters = (at for at in (*range(start, end), *range(len(code))) if "a" <= code[at] <= "z")
        return text[statement.offsets[next(letters)]].isupper()

    def edit(
        self, statement: Statement, rewrite: Rewrite, operator: Operator, function: str
    ) -> Edit | None:
        """An edit to the user's file, or None if the code was not typed there as it stands."""
        traced = [self._point(statement, boundary) for part in rewrite for boundary in part[:2]]
        points = [point for point in traced if point]
        if len(points) < len(traced) or len({point.file for point in points}) > 1:
            return None
        rewrite = [
            (a, b, text.upper() if self._is_upper(statement, position(a), position(b)) else text)
            for a, b, text in rewrite
        ]
        first, last, pieces = points[0], points[-1], list[str]()
        for (_, _, text), stop, resume in zip(
            rewrite, points[1::2], [*points[2::2], last], strict=True
        ):
            pieces += [text, first.file.text[stop.offset : resume.offset]]
        original, text = first.file.text[first.offset : last.offset], "".join(pieces)
        if re.search(r"\n\s*#", original):
            return None
        start, end = position(rewrite[0][0]), position(rewrite[-1][1])
        if any(point.has_sequence_number for point in points) or self._continues_text(statement):
            if "\n" in text:
                text = rewritten(statement.code, rewrite, start, end)
                text = text.translate(self._source.literals)
            text = self._in_columns(text, first.column, last.column, is_split="\n" in original)
        return first.file.edit(
            first.offset, last.offset, text, operator, function, self._context(statement, start)
        )

    def _continues_text(self, statement: Statement) -> bool:
        """Whether a string is continued in fixed form, so that its column decides its length."""
        form, text = self._source.form, self._source.unit.text
        return bool(form.fixed and form.width) and any(
            "\n" in text[statement.offsets[at] : self._end_of(statement, at)]
            for at, char in enumerate(statement.code)
            if not char.isascii()
        )

    def _in_columns(self, text: str, start: int, end: int, *, is_split: bool) -> str:
        """Lay out fixed-form text from one column to another, so that what follows stays put."""
        width, margin = self._source.form.width, len(_CONTINUATION) - 1
        if start + len(text) <= end and not is_split:
            return text.ljust(end - start)
        rest, room = text[width - start :], width - margin
        lines = [text[: width - start], *(rest[at : at + room] for at in range(0, len(rest), room))]
        if len(lines) == 1 or margin + len(lines[-1]) > end:
            lines.append("")
        return _CONTINUATION.join([*lines[:-1], lines[-1].ljust(end - margin)])

    def _context(self, statement: Statement, at: int) -> str:
        """The code that is on the same line as a position."""
        index = bisect_right(self._starts, statement.offsets[at]) - 1
        start, end = (bisect_right(statement.offsets, self._starts[index + n] - 1) for n in (0, 1))
        return statement.code[start:end].translate(self._source.literals)


def _decoded(text: str) -> str:
    return text if text.isascii() else "\n".join(source_lines(text.encode("latin-1")))
