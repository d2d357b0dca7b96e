"""Words each mutant as an edit to the user's text, with the brackets that keep its meaning."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from pycparser import c_ast

from relbound.languages.c.mutants.kinds import FLOAT, LONG_DOUBLE, Kind
from relbound.languages.c.mutants.spelling import Span, Spelling
from relbound.languages.c.mutants.syntax import PRECEDENCE, UNARY, Extent, is_number
from relbound.languages.c.tokens import is_name
from relbound.languages.mutants import SHARE, Change, Op, integer_moves, moved_reals
from relbound.program.mutants import Operator

_INTEGER = re.compile(r"(?:(0[xX])([0-9a-fA-F]+)|([1-9][0-9]*|0))([uUlL]*)")
_REAL = re.compile(r"([0-9]*\.?[0-9]*(?:[eE][-+]?[0-9]+)?)([fF]?)")
TRUTHS = ("true", "false", "TRUE", "FALSE")
_TYPE_LIMITS = (0, 1 << 31, 1 << 32, 1 << 63, 1 << 64)
_TOUCHING = re.compile(r"\w\w|[-+&|*/<>=!%^]{2}")


class Wording(NamedTuple):
    span: Span
    replacement: str
    operator: Operator
    change: Change
    needs_repeats: bool = False
    """Whether it is the same as another mutant, unless its text is expanded more than once."""


class Written(NamedTuple):
    """An expression in the user's text."""

    span: Span
    precedence: int

    def bracketed(self, least: int) -> str:
        """The text, in brackets unless it binds at least this tightly."""
        is_parameter = self.span.text in self.span.copy.parameters
        return f"({self.span.text})" if self.precedence < least or is_parameter else self.span.text


class Binary(NamedTuple):
    """An operator and its operands, all in one piece of the user's text."""

    left: Written
    operator: Span
    right: Written

    @property
    def span(self) -> Span:
        return self.left.span._replace(end=self.right.span.end)

    def with_operator(self, new: str, least: int) -> tuple[Span, str]:
        """Exchange the operator, where the whole must bind at least as tightly as `least`."""
        text, level = self.span.copy.file.text, PRECEDENCE.get(new, 0)
        left, right = self.left.span.text, self.right.span.text
        if new in PRECEDENCE:
            left, right = self.left.bracketed(level), self.right.bracketed(level + 1)
        needs_brackets = new in PRECEDENCE and level < least
        is_plain = (left, right) == (self.left.span.text, self.right.span.text)
        if is_plain and not needs_brackets and "\n" in self.span.text:
            return self.operator, new
        before = text[self.left.span.end : self.operator.start]
        after = text[self.operator.end : self.right.span.start]
        whole = apart(apart(left + before, new), after + right)
        return self.span, f"({whole})" if needs_brackets else whole


def apart(one: str, other: str) -> str:
    """Join two texts, with a space if their tokens would otherwise run together."""
    return f"{one} {other}" if _TOUCHING.fullmatch(one[-1:] + other[:1]) else one + other


def precedence(node: Any) -> int:
    if isinstance(node, c_ast.BinaryOp):
        return PRECEDENCE[node.op]
    return 0 if isinstance(node, (c_ast.TernaryOp, c_ast.Assignment, c_ast.ExprList)) else UNARY


class Wordings:
    def __init__(self, spelling: Spelling, extents: Mapping[Any, list[Extent]]) -> None:
        self._spelling, self._extents = spelling, extents

    def written(self, node: Any) -> list[Written]:
        """Every text that expands to an expression, with or without its brackets."""
        return [
            Written(span, UNARY if brackets else precedence(node))
            for brackets, extent in enumerate(self._extents[node])
            for span in self._spelling.spans(*extent)
        ]

    def outermost(self, node: Any) -> Written | None:
        """The expression where it is used, and not in the definition of a macro that makes it."""
        found = self.written(node)
        return next((w for w in found if w.span.copy is found[-1].span.copy), None)

    def beside(self, node: Any, operator: int) -> tuple[Span, Written] | None:
        """An operator, by its raw token, and one of its operands in the same text."""
        outer = self._extents[node][-1]
        level = UNARY if len(self._extents[node]) > 1 else precedence(node)
        for symbol in self._spelling.spans(operator, operator):
            for span in self._spelling.spans(*outer):
                if span.copy is symbol.copy and not is_name(symbol.text):
                    return symbol, Written(span, level)
        return None

    def binary(self, left: Any, right: Any) -> Binary | None:
        operator = self._extents[left][-1][1] + 1
        one, other = self.beside(left, operator), self.beside(right, operator)
        return Binary(one[1], one[0], other[1]) if one and other and one[0] == other[0] else None

    def constants(self, node: Any) -> list[Written]:
        """The texts that give a constant: a number, and each name that stands for it."""
        found = [w for w in self.written(node) if w.span.text not in w.span.copy.parameters]
        is_leaf = is_number(node) and len(set(self._extents[node][0])) == 1
        named = [w for w in found if is_name(w.span.text) and w.span.text.isidentifier()]
        own = [w for w in found[:1] if is_leaf and w not in named]
        return own + named

    def moved(self, node: Any, kind: Kind, value: int, role: Operator) -> Iterator[Wording]:
        """The mutants of a constant. `role` names those that move it by one where it is used."""
        found = self.constants(node)
        for written in found:
            is_inner = written is not found[-1]
            for text, change in _moves(written, kind, value):
                is_step = change.op == Op.ADD and change.right in (1, -1) and not is_inner
                yield Wording(written.span, text, role if is_step else "constant", change, is_inner)


def _moves(written: Written, kind: Kind, value: int) -> Iterator[tuple[str, Change]]:
    text, operand = written.span.text, written.bracketed(PRECEDENCE["*"])
    if text in TRUTHS:
        yield f"!{text}", Change(Op.NOT)
    elif kind.is_integer:
        for move in integer_moves(value):
            yield _whole(text, value, move) or plus(operand, move), Change(Op.ADD, move)
    elif kind != LONG_DOUBLE and (match := _REAL.fullmatch(text)):
        for moved in moved_reals(Decimal(match[1])):
            digits = repr(float(moved)) + match[2]
            yield f"({digits})" if moved < 0 else digits, Change(Op.RIGHT, float(moved))
    else:
        for move in (1, -1):
            yield plus(operand, move), Change(Op.ADD, move)
        for factor in (1 + SHARE, 1 - SHARE):
            suffix = "f" if kind == FLOAT else ""
            yield f"({operand} * {factor}{suffix})", Change(Op.MULTIPLY, float(factor))


def plus(operand: str, move: int) -> str:
    return f"({operand} {'-' if move < 0 else '+'} {abs(move)})"


def _whole(text: str, value: int, move: int) -> str | None:
    """A whole number written out anew, unless that could give it another type."""
    if not (match := _INTEGER.fullmatch(text)):
        return None
    if any((value < limit) != (value + move < limit) for limit in _TYPE_LIMITS):
        return "(-1)" if text == "0" else None
    if not match[1]:
        return f"{value + move}{match[4]}"
    digits = f"{value + move:0{len(match[2])}x}"
    return match[1] + (digits if match[2].islower() else digits.upper()) + match[4]
