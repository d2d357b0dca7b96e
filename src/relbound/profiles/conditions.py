"""Conditions on the inputs, such as `flux[0] > 100 && mode != 2`, evaluated without `eval`."""

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relbound.config import Key
from relbound.errors import ConfigError
from relbound.profiles.plan import Slots
from relbound.program import Interface
from relbound.program.rows import as_stored

MAX_CHARACTERS = 1000
_NAME = r"(?:[^\W\d]|\$)[\w$]*(?:\s*\[\s*\d+\s*\])*"
_TOKEN = re.compile(rf"\d[\w.]*|\.\d\w*|(?P<name>{_NAME}(?:(?:\.|->){_NAME})*)|&&|\|\||!(?!=)|\s")
_SPELLINGS = {"&&": " and ", "||": " or ", "!": " not ", "true": "1", "false": "0"}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"abs": np.abs, "min": np.minimum, "max": np.maximum}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.fmod,
    ast.BitAnd: np.bitwise_and,
    ast.BitOr: np.bitwise_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}


@dataclass(frozen=True)
class Condition:
    """A parsed condition. `code` names each input by its slot, as in `slot3`."""

    code: str
    interface: Interface

    @classmethod
    def read(cls, text: str, interface: Interface, place: str) -> Self:
        constants = {n: v for var in interface.inputs for n, v in var.scalar.enumerators}

        def translated(match: re.Match[str]) -> str:
            word = match[0]
            if word.isspace() or word in _SPELLINGS or not match["name"]:
                return " " if word.isspace() else _SPELLINGS.get(word, word)
            is_call = word in _FUNCTIONS and text[match.end() :].lstrip().startswith("(")
            if is_call or word in ("and", "or", "not"):
                return word
            return f"({constants[word]})" if word in constants else _slot(word, interface, place)

        if len(text) > MAX_CHARACTERS:
            raise ConfigError(f"{place}: a condition has {MAX_CHARACTERS:,} characters at most.")
        code = _TOKEN.sub(translated, text).strip()
        try:
            condition = cls(ast.unparse(ast.parse(code, mode="eval")), interface)
            condition.holds(np.zeros((1, interface.width), dtype=np.uint64))
        except (SyntaxError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
            raise ConfigError(
                f"{place}: '{text}' is not a condition such as \"flux[0] > 100 && mode != 2\". It "
                "may have inputs, numbers, + - * / % & |, comparisons, && || !, abs, min and max."
            ) from None
        return condition

    def holds(self, rows: Slots) -> NDArray[np.bool_]:
        """Evaluate the condition on each row of inputs. A row is the inputs of one call."""
        with np.errstate(all="ignore"):
            value = self._value(ast.parse(self.code, mode="eval").body, rows)
        return np.broadcast_to(np.asarray(value, dtype=bool), len(rows))

    def _value(self, node: ast.expr, rows: Slots) -> Any:
        def values(*nodes: ast.expr) -> list[Any]:
            return [self._value(inner, rows) for inner in nodes]

        match node:
            case ast.Constant(value=int() | float() as number):
                return number
            case ast.Name(id=name):
                return self._column(int(name.removeprefix("slot")), rows)
            case ast.BoolOp():
                return reduce(_OPERATORS[type(node.op)], values(*node.values))
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](*values(node.operand))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](*values(node.left, node.right))
            case ast.Compare():
                sides = values(node.left, *node.comparators)
                links = zip(node.ops, sides, sides[1:], strict=False)
                return reduce(np.logical_and, (_OPERATORS[type(op)](a, b) for op, a, b in links))
            case ast.Call(func=ast.Name(id="abs"), args=[one], keywords=[]):
                return np.abs(*values(one))
            case ast.Call(func=ast.Name(id="min" | "max" as name), keywords=[]):
                return reduce(_FUNCTIONS[name], values(*node.args))
        raise ValueError

    def _column(self, slot: int, rows: Slots) -> NDArray[Any]:
        """Return one input's values. Narrow integers become int64, so differences are signed."""
        scalar = next(v.scalar for v, span in self.interface.input_slots() if slot < span.stop)
        column = as_stored(np.ascontiguousarray(rows[:, slot]).view(scalar.dtype), scalar)
        return column.astype(np.int64) if scalar.is_integer and scalar.bits < 64 else column


def _slot(name: str, interface: Interface, place: str) -> str:
    key = Key.parse(name)
    if key is None or (problem := key.mismatch(interface.inputs)):
        raise ConfigError(f"{place}: {problem if key else f'{name} is not an input.'}")
    slots = [
        slot
        for variable, span in interface.input_slots()
        if (index := key.select(variable)) is not None
        for slot in np.ravel(np.arange(span.start, span.stop).reshape(variable.shape)[index])
    ]
    if len(slots) > 1:
        raise ConfigError(f"{place}: '{name}' has {len(slots)} values. Name one of them.")
    return f"slot{slots[0]}"
