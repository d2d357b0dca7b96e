"""Splits a loaded source into statements, and keeps the offset of each character.

A statement's code is in lower case, without blanks, comments or continuation marks. A character or
Hollerith constant becomes one character, whose text is in `Statements.literals`.
"""

import re
from bisect import bisect_right
from dataclasses import dataclass, field

from relbound._files import readable
from relbound.languages.fortran.grammar import Kind, classify, inside, masked
from relbound.languages.fortran.text import MARKER, Form, marked_file

_FIRST_LITERAL = 0x1000
_BLANKS = " \t\f\0\x1a"
_PIECE = re.compile(rf"""[{_BLANKS}]*+([^{_BLANKS}'"!;&hH]+|.)""")
_HOLLERITH = re.compile(r"(?:[(),=/+\-.]|\d\*)(\d+)$")
_LISTS = re.compile(r"\d+(format\()|\d*data")
_IN_LIST: dict[str | None, re.Pattern[str]] = {
    "format(": re.compile(r"(\d+)$"),
    None: re.compile(r"[,/*](\d+)$"),
}
_MAX_COUNT_LENGTH = 12
_USES_NO_NAMES = ("goto", "assigned_goto", "assign", "exit", "cycle", "entry", "case", "directive")
_SENTINEL = {
    False: re.compile(r"\s*!\$(?:omp|acc)(&?)(.*)", re.I),
    True: re.compile(r"[!*c]\$(?:omp|acc)(?:[ 0]|(.))(.*)", re.I),
}


@dataclass(eq=False, slots=True)
class Statement:
    file: str
    code: str
    offsets: list[int]
    rows: list[tuple[int, int]]
    """The offset and the line number at which each of the statement's lines starts."""
    label: int = 0
    label_offsets: list[int] = field(default_factory=list)
    is_tail: bool = False
    kind: Kind = "unknown"
    flat: str = ""
    """The code with a # for each character inside brackets."""
    name: str = ""
    """The name of the construct that the statement opens."""
    rest: int = 0
    """The position in the code after the construct name and the keyword."""

    def __post_init__(self) -> None:
        self.flat = masked(self.code)
        self.kind, self.name, self.rest = classify(self.flat)

    @property
    def line(self) -> int:
        return self.line_at(0)

    def line_at(self, at: int) -> int:
        """The line of a position in the code."""
        return self.rows[max(0, bisect_right(self.rows, (self.offsets[at] + 1,)) - 1)][1]

    @property
    def place(self) -> str:
        return f"{readable(self.file)}:{self.line}"

    @property
    def operands(self) -> str:
        return self.code[self.rest :]

    @property
    def evaluated(self) -> str:
        """The part of the code in which names are used."""
        if self.kind in ("if", "else_if", "logical_if", "arithmetic_if", "else"):
            return inside(self.code, self.rest)
        if self.kind == "do":
            return re.sub(r"^\d*,?(while(?=\()|concurrent(?=\())?", "", self.operands)
        return "" if self.kind in _USES_NO_NAMES else self.operands

    def tail(self, start: int) -> "Statement":
        """The code from `start` on as a statement, such as the action of a logical IF."""
        return Statement(
            self.file, self.code[start:], self.offsets[start:], self.rows, is_tail=True
        )


class Statements:
    """Reads the statements of one text into `found`."""

    def __init__(self, text: str, form: Form) -> None:
        self.found: list[Statement] = []
        self.literals: dict[int, str] = {}
        """The text of each constant, as a table for `str.translate`."""
        self._text, self._form = text, form
        self._file, self._line = "", 1
        self._start_file = ""
        self._code = ""
        self._offsets: list[int] = []
        self._rows: list[tuple[int, int]] = []
        self._quote = ""
        self._hollerith = 0
        """The number of characters left in the open Hollerith constant."""
        self._is_continued = False
        start = 0
        for line in text.split("\n"):
            if line.startswith("#") and (found := MARKER.match(line)):
                self._file, self._line = marked_file(found[2]), int(found[1]) - 1
            elif form.openmp and (found := _SENTINEL[form.fixed].match(line)):
                self._directive(start, found[2], continues=bool(found[1]))
            elif (code := line.lstrip(_BLANKS)) and form.fixed:
                self._fixed(line, code, start)
            elif code and code[0] != "!":
                self._free(code, start + len(line) - len(code))
            start, self._line = start + len(line) + 1, self._line + 1
        self._finish()

    def _fixed(self, line: str, code: str, start: int) -> None:
        if line[0] in "cC*" or (code[0] == "!" and len(line) - len(code) != 5):
            return
        if line[5:6] in ("", " ", "0"):
            self._finish()
            self._feed(start, start + min(5, len(line)))
        self._feed(start + 6, start + len(line))

    def _free(self, code: str, start: int) -> None:
        if not self._is_continued:
            self._finish()
        stop = start + len(code.rstrip(_BLANKS))
        start += code[0] == "&"
        self._is_continued = False
        if stop > start and self._text[stop - 1] == "&":
            # The & may still be inside a comment.
            self._is_continued = self._feed(start, stop - 1) or self._is_continued
        else:
            self._feed(start, stop)

    def _directive(self, start: int, words: str, *, continues: bool) -> None:
        self._finish()
        code = re.sub(r"\s|!.*", "", words.lower())
        last = self.found[-1] if self.found else None
        if last and last.kind == "directive" and (continues or last.code.endswith("&")):
            last.code = last.code.removesuffix("&") + code.removeprefix("&")
        else:
            self.found.append(Statement(self._file, f"!{code}", [start], [(start, self._line)]))

    def _feed(self, at: int, stop: int) -> bool:
        """Read part of a line. Return whether its end was reached outside a comment."""
        text = self._text
        self._rows.append((at, self._line))
        while at < stop:
            if self._quote or self._hollerith:
                at = self._constant(at, stop)
                continue
            if not (found := _PIECE.match(text, at, stop)):
                break
            piece, at = found[1], found.end()
            if piece == "!":
                return False
            if piece == "&" and not self._form.fixed:
                self._is_continued = True
            elif piece == ";":
                self._finish()
                self._rows.append((at, self._line))
            elif piece in "'\"":
                self._quote = piece
                self._open_constant(piece, at - 1)
            elif piece in "hH" and (count := self._hollerith_count()):
                self._hollerith = int(count)
                self._code = self._code[: -len(count)]
                first = self._offsets[-len(count)]
                del self._offsets[-len(count) :]
                self._open_constant(f"{count}h", first)
            else:
                self._add(piece.lower(), found.start(1))
        return True

    def _add(self, code: str, offset: int) -> None:
        if not self._code:
            self._start_file = self._file
        self._code += code
        self._offsets += range(offset, offset + len(code))

    def _hollerith_count(self) -> str:
        if not self._code[-1:].isdigit():
            return ""
        listing, start = _LISTS.match(self._code), max(0, len(self._code) - _MAX_COUNT_LENGTH)
        found = _HOLLERITH.search(self._code, start)
        if listing and not found:
            found = _IN_LIST[listing[1]].search(self._code, start)
        return found[1] if found else ""

    def _open_constant(self, opening: str, offset: int) -> None:
        number = _FIRST_LITERAL + len(self.literals)
        self.literals[number] = opening
        self._add(chr(number), offset)

    def _constant(self, at: int, stop: int) -> int:
        """Read more of the open constant, and return where it ends on this line."""
        if self._hollerith:
            end = min(stop, at + self._hollerith)
            self._hollerith -= end - at
        else:
            escape = r"\\.|" if self._form.backslash else ""
            content = re.compile(f"(?:{escape}[^{self._quote}])*+").match(self._text, at, stop)
            end = content.end() if content else at
            if end < stop:
                end, self._quote = end + 1, ""
        self.literals[ord(self._code[-1])] += self._text[at:end]
        return end

    def _finish(self) -> None:
        code = self._code.lstrip("0123456789")
        if code:
            digits = len(self._code) - len(code)
            label, offsets = int(self._code[:digits] or 0), self._offsets
            self.found.append(
                Statement(
                    self._start_file, code, offsets[digits:], self._rows, label, offsets[:digits]
                )
            )
        self._code, self._offsets, self._rows = "", [], []
        self._quote, self._hollerith = "", 0
