"""Hides from the parser the declarations of system headers that a source does not use.

They are most of a small source's text. The compiler still gets all of them.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from relbound.languages.c.dialect import Dialect
from relbound.languages.c.parser import system_declaration
from relbound.languages.c.simplify import simplify
from relbound.languages.c.tokens import tokenize

_ENTRY_OR_RETURN = re.compile(r'\n# \d+ ".*" ([12])( 3)?(?: 4)?(?=\n)')
_DIRECTIVE = re.compile(r"(\n#.*)")
_NOT_CODE = re.compile(r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|#.*|//.*""")
_UNUSUAL = re.compile(r"""<%|%>|<:|:>|R"|\\[uU]|[0-9]'""")
"""Digraphs, raw strings, escapes in names and digit separators, which only `tokenize` reads."""
_WORD = re.compile(r"[A-Za-z0-9_$\x80-\xff]+")
_Span = tuple[int, int]


@dataclass(frozen=True)
class _Header:
    """The text of one #include of a system header, cut into declarations."""

    texts: list[str]
    blanks: list[str]
    """Each text with spaces in place of its code, unless it must always be read."""
    declaring: dict[str, list[int]]
    """For each name, the texts that may declare it."""
    uses: list[frozenset[str]]
    """For each text, the names on whose meaning it depends."""


class Abridged:
    """A preprocessed text and its neutral text, with spaces in place of unused declarations."""

    def __init__(self, text: str, neutral: str, dialect: Dialect) -> None:
        self.text, self.neutral, self._whole = text, neutral, text
        self._spans: list[_Span] = []
        spans, neutral_spans = list(_system_spans(text)), list(_system_spans(neutral))
        includes = [text[start:end] for start, end in spans]
        own = [_NOT_CODE.sub('"', part) for part in _between(text, spans)]
        if (
            includes != [neutral[start:end] for start, end in neutral_spans]
            or any(map(_UNUSUAL.search, own))
            or not all(map(_is_balanced, own))
        ):
            return
        headers = [header for each in includes if (header := _header(each, dialect))]
        if len(headers) == len(includes):
            names = {word for part in _between(text, spans) for word in _WORD.findall(part)}
            shown = _showing(headers, names)
            self._spans = spans
            self.text = _replaced(text, spans, shown)
            self.neutral = _replaced(neutral, neutral_spans, shown)

    def restored(self, text: str) -> str:
        """A text with the offsets of `self.text`, with the system headers whole again."""
        return _replaced(text, self._spans, [self._whole[a:b] for a, b in self._spans])


def _system_spans(text: str) -> Iterator[_Span]:
    """Where the text of each system header that the user's files include starts and ends."""
    start, depth = 0, 0
    for marker in _ENTRY_OR_RETURN.finditer(text):
        if depth:
            depth += 1 if marker[1] == "1" else -1
            if not depth:
                yield start, marker.start()
        elif marker[1] == "1" and marker[2]:
            start, depth = marker.start(), 1


def _between(text: str, spans: list[_Span]) -> list[str]:
    return [text[a[1] : b[0]] for a, b in pairwise([(0, 0), *spans, (len(text), 0)])]


def _replaced(text: str, spans: list[_Span], parts: list[str]) -> str:
    return "".join(a + b for a, b in zip(_between(text, spans), [*parts, ""], strict=True))


def _is_balanced(code: str) -> bool:
    return all(
        code.count(opening) == code.count(closing) for opening, closing in ("()", "[]", "{}")
    )


@lru_cache(maxsize=256)
def _header(text: str, dialect: Dialect) -> _Header | None:
    """Cut a header up. Return None if it holds the user's code, or ends within a declaration."""
    raw = tokenize(text)
    if not all(origin.system_file for origin in set(raw.origins)):
        return None
    stream = simplify(raw, dialect)
    tokens = stream.tokens
    header = _Header([], [], defaultdict(list), [])
    at, first, done = 1, 0, 0
    while at < len(tokens):
        end, defines_type, called = system_declaration(stream, at)
        if end >= len(tokens) or tokens[end].type not in ("SEMI", "RBRACE"):
            return None
        last = tokens[end].column
        words, piece = raw.values[first : last + 1], text[done : raw.ends[last]]
        names = {token.value for token in called}
        if defines_type:  # a name before another name or a star is a type in use
            pairs = pairwise(tokens[at : end + 1])
            names |= {a.value for a, b in pairs if a.type == "ID" and b.type not in ("ID", "TIMES")}
        for name in names:
            header.declaring[name].append(len(header.texts))
        # The first declaration takes up any pragma of the user's that comes before it.
        if at == 1 or any(word[0] == "#" for word in words):
            header.declaring[""].append(len(header.texts))
        header.texts.append(piece)
        header.blanks.append(_blank(piece))
        header.uses.append(frozenset(words if defines_type else ()))
        at, first, done = end + 1, last + 1, raw.ends[last]
    header.texts.append(text[done:])
    header.blanks.append(text[done:])
    return header


def _blank(text: str) -> str:
    parts = _DIRECTIVE.split(text)
    parts[::2] = [part and "\n".ljust(len(part)) for part in parts[::2]]
    return "".join(parts)


def _showing(headers: list[_Header], names: set[str]) -> list[str]:
    """The text of each header, with only the declarations that these names depend on."""
    shown = [header.blanks.copy() for header in headers]
    seen, wanted = set[str](), {"", *names}
    while wanted:
        seen |= wanted
        used: set[str] = set()
        for header, texts in zip(headers, shown, strict=True):
            for name in header.declaring.keys() & wanted:
                for at in header.declaring[name]:
                    texts[at] = header.texts[at]
                    used |= header.uses[at]
        wanted = used - seen
    return ["".join(texts) for texts in shown]
