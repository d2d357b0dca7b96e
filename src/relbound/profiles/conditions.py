"""Conditions such as `flux[0] > 100 && mode != 2`, evaluated without `eval`."""

import ast
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relbound.config import Key
from relbound.errors import ConfigError
from relbound.profiles.plan import Slots
from relbound.profiles.text_conditions import FUNCTION, Expander, String
from relbound.program import Interface, Scalar, Variable
from relbound.program.rows import as_stored

MAX_CHARACTERS = 1000
ROWS = ("slot", "expected", "actual")
"""How a condition's code names the slots of the inputs, the oracle and the target."""
_NAME = r"(?:[^\W\d]|\$)[\w$]*(?:\s*\[\s*\d+\s*\])*"
_QUOTED = r""""(?:[^"\\]|\\[\\"'0nrtx])*"|'(?:[^'\\]|\\[\\"'0nrtx])*'"""
_TOKEN = re.compile(
    rf"{_QUOTED}|\d[\w.]*|\.\d\w*|(?P<name>{_NAME}(?:(?:\.|->){_NAME})*)|&&|\|\||!(?!=)|\s"
)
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
    def read(cls, text: str, interface: Interface, place: str, *, outputs: bool = False) -> Self:
        """With `outputs`, it may also name `expected.OUTPUT` and `actual.OUTPUT`."""
        variables = (*interface.outputs, *interface.inputs) if outputs else interface.inputs
        constants = {n: v for variable in variables for n, v in variable.scalar.enumerators}
        inputs = {variable.parts[0][0] for variable in variables}
        named = {n: v for n, v in interface.constants if n not in inputs} | constants
        strings: dict[str, String] = {}

        def translated(match: re.Match[str]) -> str:
            word = match[0]
            if word.isspace() or word in _SPELLINGS or not match["name"]:
                return " " if word.isspace() else _SPELLINGS.get(word, word)
            is_call = text[match.end() :].lstrip().startswith("(")
            if (is_call and word in (*_FUNCTIONS, FUNCTION)) or word in ("and", "or", "not"):
                return word
            if word in named:
                return f"({named[word]})"
            if isinstance(found := _meaning(word, interface, place, outputs=outputs), str):
                return found
            strings[name := f"string{len(strings)}"] = found
            return name

        if len(text) > MAX_CHARACTERS:
            raise ConfigError(f"{place}: a condition has {MAX_CHARACTERS:,} characters at most.")
        code = _TOKEN.sub(translated, text).strip()
        try:
            condition = cls(
                ast.unparse(Expander(strings).visit(ast.parse(code, mode="eval"))), interface
            )
            condition.holds(np.zeros((1, interface.width + interface.output_width), np.uint64))
        except (SyntaxError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
            raise ConfigError(
                f"{place}: '{text}' is not a condition such as \"flux[0] > 100 && mode != 2\". It "
                "may have inputs, numbers, + - * / % & |, comparisons, && || !, abs, min and max."
                + (' A text takes ==, != and startswith(NAME, "…").' if strings else "")
            ) from None
        return condition

    def reads(self, row: str) -> bool:
        """Whether the condition names any slot of one of the ROWS."""
        return bool(re.search(rf"\b{row}\d", self.code))

    def source_of(self, name: str) -> tuple[str, int, Scalar]:
        """The row, the slot and the type that a name in the code stands for."""
        row = name.rstrip("0123456789")
        if row not in ROWS:
            raise ValueError(name)
        slot = int(name.removeprefix(row))
        return row, slot, next(v.scalar for v, at in _slots(self.interface, row) if slot <= at[-1])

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
                return self._column(name, rows)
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

    def _column(self, name: str, rows: Slots) -> NDArray[Any]:
        """Return one input's values. Narrow integers become int64, so differences are signed."""
        _, slot, scalar = self.source_of(name)
        column = as_stored(np.ascontiguousarray(rows[:, slot]).view(scalar.dtype), scalar)
        return column.astype(np.int64) if scalar.is_integer and scalar.bits < 64 else column


def _slots(interface: Interface, row: str) -> Iterator[tuple[Variable, range]]:
    """Each variable of a row, with the first slot of each of its elements."""
    start = 0
    for variable in interface.inputs if row == ROWS[0] else interface.outputs:
        size = variable.size if row == ROWS[0] else variable.output_slots
        yield variable, range(start, start + size, size // variable.size)
        start += size


def _meaning(name: str, interface: Interface, place: str, *, outputs: bool) -> str | String:
    """The name of the one slot that a name stands for, or the slots of one string."""
    if (key := Key.parse(name)) is None:
        raise ConfigError(f"{place}: {name} is not an input.")
    row, problem = ROWS[0], key.mismatch(interface.inputs)
    if outputs and problem and key.names[0] in ROWS[1:] and len(key.parts) > 1:
        row, key = key.names[0], Key(key.parts[1:])
        problem = (missing := key.mismatch(interface.outputs)) and f"among the outputs, {missing}"
    elif outputs and problem and not key.mismatch(interface.outputs):
        problem = f"'{name}' is an output. Write expected.{name} or actual.{name}."
    if problem:
        raise ConfigError(f"{place}: {problem}")
    places = {variable.name: (variable, at) for variable, at in _slots(interface, row)}
    slots = [
        slot
        for variable, at in places.values()
        if (index := key.select(variable)) is not None
        and not (variable.is_size and len(key.parts) < len(variable.parts))
        for slot in np.ravel(np.arange(at.start, at.stop, at.step).reshape(variable.shape)[index])
    ]
    variable, at = places.get(".".join(key.names), (None, range(0)))
    if variable and variable.text and key.precision[0] == len(variable.shape) - 1:
        size = places[variable.text.size][1][(slots[0] - at.start) // len(slots)]
        codes = [f"{row}{slot}" for slot in slots]
        return String(codes, f"{row}{size}", variable.text.kind == "bytes")
    if len(slots) > 1:
        raise ConfigError(f"{place}: '{name}' has {len(slots)} values. Name one of them.")
    return f"{row}{slots[0]}"
