"""Arithmetic on names and numbers, such as `2*n + 1`: in a range, or as the size of an array."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np

_MAX_CHARACTERS = 500
_PART = r"(?:[^\W\d]|\$)[\w$]*(?:\[\d+\])*"
_TOKEN = re.compile(
    r"(?P<hex>0[xX][\da-fA-F]+)[uUlL]*|(?P<octal>0[0-7]+)[uUlL]*(?![\w.])"
    r"|(?P<decimal>(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)(?:[uUlLfF]*|_\d+)(?![\w.])"
    rf"|(?P<call>(?i:max|min))0?\s*\(|(?P<name>{_PART}(?:(?:\.|->){_PART})*)|(?P<sign>[-+*/(),])|\s"
)
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_C_CHOICES = {"min": "x<y?x:y", "max": "x>y?x:y", "/": "y?x/y:0"}
_MAX_POWER = 4


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Numbers are written as in C or Fortran, and integers divide as there."""

    text: str
    names: tuple[str, ...]
    _code: str
    """The formula in Python, where `v0` is the first name."""

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """Return None if the text has anything but names, numbers, + - * / **, min and max."""
        names: dict[str, str] = {}
        tokens = list(_TOKEN.finditer(text[:_MAX_CHARACTERS]))
        if "".join(token[0] for token in tokens) != text:
            return None

        def translated(token: re.Match[str]) -> str:
            if name := token["name"]:
                return f" {names.setdefault(name.replace('->', '.'), f'v{len(names)}')} "
            if digits := token["hex"] or token["octal"]:
                return f" {int(digits, 16 if token['hex'] else 8)} "
            if token["decimal"]:
                return f" {token['decimal'].lower().replace('d', 'e')} "
            return f" {token['call'].lower()}(" if token["call"] else token["sign"] or " "

        code = "".join(map(translated, tokens)).strip()
        formula = cls(text, tuple(names), code)
        try:
            formula.as_c(dict.fromkeys(names, "0"))
        except (SyntaxError, ValueError, RecursionError):
            return None
        return formula

    @property
    def name(self) -> str | None:
        """The name, if the formula is nothing else."""
        return self.names[0] if re.fullmatch(r"[( ]*v0[) ]*", self._code) else None

    def value(self, values: Mapping[str, Any]) -> Any:
        """Evaluate the formula, on numbers or on arrays. Raises ZeroDivisionError for numbers."""
        operators = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": _quotient}
        every: dict[str, Callable[[Any, Any], Any]] = {**operators, "min": _least, "max": _greatest}
        return self._folded(values, lambda number: number, lambda sign, a, b: every[sign](a, b))

    def as_c(self, values: Mapping[str, str]) -> str:
        """The formula as C, given the C for each name. A division by 0 gives 0."""

        def combined(sign: str, a: str, b: str) -> str:
            if sign not in _C_CHOICES:
                return f"({a}{sign}{b})"
            return f"__extension__({{long long x={a},y={b};{_C_CHOICES[sign]};}})"

        return str(self._folded(values, repr, combined))

    def with_names(self, new: Mapping[str, object]) -> str:
        """The text, with some names replaced."""
        return _TOKEN.sub(lambda token: str(new.get(token["name"], token[0])), self.text)

    def _folded(
        self,
        values: Mapping[str, Any],
        number: Callable[[Any], Any],
        combine: Callable[[str, Any, Any], Any],
    ) -> Any:
        def fold(node: ast.expr) -> Any:
            match node:
                case ast.Constant(value=int() | float() as constant):
                    return number(constant)
                case ast.Name(id=name):
                    return values[self.names[int(name[1:])]]
                case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                    sign = "-" if isinstance(node.op, ast.USub) else "+"
                    return combine(sign, number(0), fold(node.operand))
                case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=int() as power)):
                    if 1 <= power <= _MAX_POWER and "**" not in ast.unparse(node.left):
                        return reduce(lambda a, b: combine("*", a, b), [fold(node.left)] * power)
                case ast.BinOp() if type(node.op) in _SIGNS:
                    return combine(_SIGNS[type(node.op)], fold(node.left), fold(node.right))
                case ast.Call(func=ast.Name(id="min" | "max" as name), args=[_, _, *_]):
                    return reduce(lambda a, b: combine(name, a, b), map(fold, node.args))
            raise ValueError

        return fold(ast.parse(self._code, mode="eval").body)


def _are_numbers(*values: Any) -> bool:
    return not any(isinstance(value, np.ndarray) for value in values)


def _quotient(a: Any, b: Any) -> Any:
    """Divide numbers as C does. Arrays hold whole numbers, and give 0 where `b` is 0."""
    if not _are_numbers(a, b):
        return np.where(b == 0, 0, np.trunc(a / np.where(b == 0, 1, b)))
    if isinstance(a, int) and isinstance(b, int):
        return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
    return a / b


def _least(a: Any, b: Any) -> Any:
    return min(a, b) if _are_numbers(a, b) else np.minimum(a, b)


def _greatest(a: Any, b: Any) -> Any:
    return max(a, b) if _are_numbers(a, b) else np.maximum(a, b)
