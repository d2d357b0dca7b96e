"""Parses the expressions in a statement's code, with the extent of each part."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from relbound.languages.fortran.grammar import NAME, inside, masked

EQUIVALENCE, OR, AND, NOT, RELATION, JOIN, SUM, PRODUCT, POWER, PRIMARY = range(2, 12)
"""The levels of precedence. A binary operator that the user defines has the level 1."""
RELATIONS = ("<", "<=", ">", ">=", "==", "/=")
DOTTED_RELATIONS = (".lt.", ".le.", ".gt.", ".ge.", ".eq.", ".ne.")
LEVELS = {
    **dict.fromkeys((".eqv.", ".neqv.", ".xor."), EQUIVALENCE),
    **dict.fromkeys((*RELATIONS, *DOTTED_RELATIONS), RELATION),
    ".or.": OR,
    ".and.": AND,
    "//": JOIN,
    "+": SUM,
    "-": SUM,
    "*": PRODUCT,
    "/": PRODUCT,
    "**": POWER,
}
NUMBER = r"(?:\d+(?:\.(?![a-z]+\.)\d*)?|\.\d+)(?:[edq][-+]?\d+)?"

_BINARY = re.compile(r"\.[a-z]+\.|\*\*|//(?!\))|[=/<>]=|[-+*<>]|/(?!\))")
_UNARY = re.compile(r"[-+]|\.(?!true\.|false\.)[a-z]+\.")
_LEAF = re.compile(
    rf"(?P<text>\w*[^ -~]+(?:[bozx]\b)?)|(?P<number>{NUMBER}(?:_\w+)?)"
    rf"|(?P<truth>\.(?:true|false)\.(?:_\w+)?)|(?P<name>{NAME})"
)
_MEMBER = re.compile(f"%{NAME}")
_KEYWORD = re.compile(rf"({NAME})=(?!=)>?")
_LABEL = re.compile(r"[*&$]\d+")
_BY_VALUE = re.compile(r"%(?:val|ref|loc)(?=\()")

Kind = Literal[
    "number",
    "truth",
    "text",
    "name",
    "member",
    "apply",
    "group",
    "tuple",
    "list",
    "range",
    "keyword",
    "unary",
    "binary",
]


class NotParsed(Exception):
    """The code is not an expression that this module knows."""


@dataclass(eq=False)
class Expression:
    """`start` and `end` are positions in the statement's code.

    An `apply` is a call or a subscript, and its first part is what stands before the bracket. A
    `tuple` is a complex constant or an implied DO. A `list` is an array constructor. A `text` is a
    string, or anything else that has no numeric value.
    """

    kind: Kind
    start: int
    end: int
    parts: list["Expression"] = field(default_factory=list)
    word: str = ""
    """The operator, the keyword, or the name."""
    needs: int = 0
    """The lowest level of precedence that can stand in this place without brackets."""

    @property
    def level(self) -> int:
        if self.kind == "binary":
            return LEVELS.get(self.word, 1)
        if self.kind == "unary":
            return {".not.": NOT, "+": SUM, "-": SUM}.get(self.word, PRIMARY)
        return PRIMARY

    @property
    def is_implied_do(self) -> bool:
        return self.kind == "tuple" and any(part.kind == "keyword" for part in self.parts)

    def walk(self) -> Iterator["Expression"]:
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += node.parts


def operand_levels(level: int) -> tuple[int, int]:
    """The lowest levels that the two operands of an operator can have without brackets."""
    if level == POWER:
        return PRIMARY, POWER
    return level + (level == RELATION), level + 1


def parse_list(code: str, start: int, end: int) -> list[Expression]:
    """Parse a part of some code as items between commas."""
    reader = _Reader(code[:end], start)
    items = reader.items() if start < end else []
    if reader.at != end:
        raise NotParsed
    return items


def parse(code: str, start: int, end: int) -> Expression:
    if len(items := parse_list(code, start, end)) != 1:
        raise NotParsed
    return items[0]


class _Reader:
    def __init__(self, code: str, at: int) -> None:
        self._code, self.at = code, at

    def _take(self, text: str) -> bool:
        found = self._code.startswith(text, self.at)
        self.at += len(text) if found else 0
        return found

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._code, self.at):
            self.at = found.end()
        return found

    def items(self) -> list[Expression]:
        found = [self._item()]
        while self._take(","):
            found.append(self._item())
        return found

    def _bracketed(self, closing: str) -> list[Expression]:
        found = [] if self._code.startswith(closing, self.at) else self.items()
        if not self._take(closing):
            raise NotParsed
        return found

    def _item(self) -> Expression:
        start = self.at
        if keyword := self._match(_KEYWORD):
            value = self._item()
            return Expression("keyword", start, self.at, [value], keyword[1])
        if self._match(_LABEL):
            return Expression("text", start, self.at)
        bounds, colons = [], 0
        while True:
            if self._code[self.at : self.at + 1] not in ("", ":", ",", ")"):
                bounds.append(self._expression(0))
            if not self._take(":"):
                break
            colons += 1
        if colons:
            has_stride = colons == 2 and bounds and self._code[bounds[-1].start - 1] == ":"
            return Expression("range", start, self.at, bounds, "stride" if has_stride else "")
        if not bounds:
            raise NotParsed
        return bounds[0]

    def _expression(self, needs: int) -> Expression:
        start = self.at
        if unary := self._match(_UNARY):
            # gfortran accepts `a * -b`, where the sign takes no more than an operand of * would.
            inner = {".not.": NOT, "+": PRODUCT, "-": PRODUCT}.get(unary[0], PRIMARY)
            operand = self._expression(max(inner, needs))
            left = Expression("unary", start, self.at, [operand], unary[0])
        else:
            left = self._primary()
        while (found := _BINARY.match(self._code, self.at)) and LEVELS.get(found[0], 1) >= needs:
            self.at = found.end()
            left.needs, right_needs = operand_levels(LEVELS.get(found[0], 1))
            right = self._expression(right_needs)
            left = Expression("binary", start, self.at, [left, right], found[0])
        left.needs = needs
        return left

    def _primary(self) -> Expression:
        start = self.at
        if closing := "]" if self._take("[") else "/)" if self._take("(/") else "":
            typed = masked(inside(self._code, start)).find("::")
            self.at = start + typed + 3 if typed >= 0 else self.at
            parts = self._bracketed(closing)
            return Expression("list", start, self.at, parts)
        if self._take("("):
            parts = self._bracketed(")")
            return Expression("group" if len(parts) == 1 else "tuple", start, self.at, parts)
        leaf = self._match(_BY_VALUE) or self._match(_LEAF)
        if not leaf:
            raise NotParsed
        kinds: dict[str | None, Kind] = {"number": "number", "truth": "truth", "name": "name"}
        node = Expression(kinds.get(leaf.lastgroup, "text"), start, self.at, word=leaf[0])
        while node.kind not in ("number", "truth"):
            if self._take("("):
                parts = self._bracketed(")")
                node = Expression("apply", start, self.at, [node, *parts])
            elif member := self._match(_MEMBER):
                node = Expression("member", start, self.at, [node], member[0][1:])
            else:
                break
        return node
