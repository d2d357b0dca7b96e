"""Traces the tokens of preprocessed C back to the text that the user wrote."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from relbound.languages.c.mutants.macros import ANY, Copy, Expanded, Expander, Macro
from relbound.languages.c.mutants.user_text import UserText
from relbound.languages.c.tokens import Tokens, tokenize

_DEFINITION = re.compile(r"^#(?=define |undef )", re.MULTILINE)
_KEPT = "#pragma relbound "
_CONDITIONS = ("if", "elif")


class Span(NamedTuple):
    copy: Copy
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.copy.file.text[self.start : self.end]


class Spelling:
    """For each raw token, its `Expanded`, or None if it could not be traced."""

    def __init__(
        self, raw: Tokens, with_definitions: str, read: Callable[[str], UserText | None]
    ) -> None:
        """`with_definitions` is the output of `cc -E -dD`. `read` gives the user's files."""
        self._read = read
        self._all = tokenize(_DEFINITION.sub(_KEPT, with_definitions))
        self._defined: dict[str, int | Macro] = {}
        self._uses: dict[str, set[str]] = {}
        self._expander = Expander(self._macro)
        self.tokens = self._traced()
        if len(self.tokens) != len(raw.values):
            self.tokens = [None] * len(raw.values)
        self.consumed = self._expander.consumed

    def spans(self, first: int, last: int) -> list[Span]:
        """The texts that expand to exactly these raw tokens, from the innermost macro outwards."""
        opening, closing = self.tokens[first], self.tokens[last]
        ends = dict(closing.ends) if closing else {}
        starts = opening.starts if opening else ()
        return [Span(copy, start, ends[copy]) for copy, start in starts if copy in ends]

    def tested_macros(self) -> set[str]:
        """The macros that an #if of the user's depends on."""
        names = {origin.file for origin in self._all.origins if not origin.system_file}
        directives = (d for name in names if (file := self._read(name)) for d in file.directives)
        pending = [
            word.value
            for words in directives
            if words[1:] and words[1].value in _CONDITIONS
            for at, word in enumerate(words)
            if "defined" not in (before.value for before in words[max(0, at - 2) : at])
        ]
        found = set()
        while pending:
            if (name := pending.pop()) not in found and (macro := self._macro(name)):
                pending += (word.value for word in macro.body)
            found.add(name)
        return found

    def _macro(self, name: str) -> Macro | None:
        if not isinstance(at := self._defined.get(name), int):
            return at
        origin = self._all.origins[at]
        words = UserText("", self._all.values[at].removeprefix(_KEPT)).code[1:]
        macro = Macro.of(words, None)
        if file := None if origin.system_file else self._read(origin.file):
            typed = file.directive_on(self._all.lines[at])[2:]
            if [word.value for word in typed] == [word.value for word in words]:
                macro = Macro.of(typed, file)
        self._defined[name] = macro
        return macro

    def _traced(self) -> list[Expanded | None]:
        values, found = self._all.values, list[Expanded | None]()
        reader, expected = None, list[Expanded]()
        for at, (value, origin) in enumerate(zip(values, self._all.origins, strict=True)):
            if value.startswith(_KEPT):
                verb, name = re.findall(r"[^\s(]+", value)[2:4]
                self._defined.pop(name, None)
                self._defined |= {name: at} if verb == "define" else {}
                continue
            file = None if origin.system_file or value[0] == "#" else self._read(origin.file)
            if file is None:
                found.append(None)
                continue
            line = self._all.lines[at]
            if not (expected or (reader and reader.goes_on_at(file, line))):
                reader = _Reader(file, line)
            assert reader
            expected = expected or reader.next_tokens(self._expander, line)[::-1]
            if expected and expected[-1].value in (value, ANY):
                found.append(expected.pop())
            else:  # start again on the next line
                found.append(None)
                expected, reader.lost_line = [], line
        return found


class _Reader:
    """Reads the words of a file in step with the preprocessor's output."""

    def __init__(self, file: UserText, line: int) -> None:
        self._file, self._copy = file, Copy(file)
        self._at, self._line = file.first_word_on(line), line
        self.lost_line: int | None = None

    def goes_on_at(self, file: UserText, line: int) -> bool:
        if self.lost_line is not None:
            return file is self._file and line == self.lost_line
        return file is self._file and line >= self._line

    def _words(self) -> Iterator[Expanded]:
        while self._at < len(self._file.code):
            self._at += 1
            yield Expanded.of(self._file.code[self._at - 1], self._copy)

    def next_tokens(self, expander: Expander, line: int) -> list[Expanded]:
        """Expand the next word that leaves anything. Words before `line` were skipped by an #if."""
        self._line, first = line, self._file.first_word_on(line)
        while self.lost_line is None and self._at < len(self._file.code):
            at, words = self._at, self._words()
            tokens = expander.expand([next(words)], words)
            if tokens and at >= first:
                return tokens
            if tokens:
                self._at = at + 1
        return []
