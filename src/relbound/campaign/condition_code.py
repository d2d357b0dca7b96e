"""Translates a condition into the steps that native/conditions.h evaluates."""

import ast
import struct
from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise

import numpy as np

from relbound.profiles.conditions import ROWS, Condition
from relbound.profiles.plan import Slots

_MAX_STEPS, _MAX_STACK = 10_000, 255
_Step = IntEnum(
    "_Step",
    "END INTEGER REAL_NUMBER LOAD_SIGNED LOAD_UNSIGNED LOAD_FLOAT LOAD_DOUBLE TO_REAL"
    " AND OR ADD SUBTRACT MULTIPLY REMAINDER MINIMUM MAXIMUM LESS AT_MOST EQUAL"
    " REAL_ADD REAL_SUBTRACT REAL_MULTIPLY REAL_REMAINDER REAL_MINIMUM REAL_MAXIMUM REAL_LESS"
    " REAL_AT_MOST REAL_EQUAL REAL_DIVIDE NOT ABSOLUTE REAL_ABSOLUTE",
    start=0,
)
_ARITHMETIC: dict[type, str] = {
    ast.Add: "ADD",
    ast.Sub: "SUBTRACT",
    ast.Mult: "MULTIPLY",
    ast.Div: "DIVIDE",
    ast.Mod: "REMAINDER",
    ast.BitAnd: "AND",
    ast.BitOr: "OR",
}
_COMPARISONS: dict[type, tuple[str, bool]] = {
    ast.Lt: ("LESS", False),
    ast.LtE: ("AT_MOST", False),
    ast.Gt: ("LESS", True),
    ast.GtE: ("AT_MOST", True),
    ast.Eq: ("EQUAL", False),
    ast.NotEq: ("EQUAL", False),
}
"""The step of each comparison, and whether it swaps the operands."""


class TooComplex(ValueError):
    """A condition needs more steps, or a deeper stack, than the loop allows."""


class _Code:
    """The steps that leave one value on the stack."""

    def __init__(self, steps: list[tuple[int, int, int]], is_real: bool, depth: int = 1) -> None:
        if len(steps) > _MAX_STEPS or depth > _MAX_STACK:
            raise TooComplex
        self.steps, self.is_real, self.depth = steps, is_real, depth

    def then(self, name: str, *, is_real: bool = False) -> "_Code":
        return _Code([*self.steps, (_Step[name], 0, 0)], is_real, self.depth)

    def as_real(self) -> "_Code":
        return self if self.is_real else self.then("TO_REAL", is_real=True)

    def negated(self) -> "_Code":
        return _combined("EQUAL", self, _constant(0)) if self.is_real else self.then("NOT")


def steps_of(condition: Condition | bool) -> Slots:
    """The steps of a condition, with a row for each. A truth value stands for a constant."""
    if isinstance(condition, bool):
        code = _constant(int(condition))
    else:
        code = _translated(ast.parse(condition.code, mode="eval").body, condition)
    return np.array((_truth(code) if code.is_real else code).then("END").steps, dtype=np.uint64)


def _translated(node: ast.expr, condition: Condition) -> _Code:
    def each(*nodes: ast.expr) -> list[_Code]:
        return [_translated(inner, condition) for inner in nodes]

    match node:
        case ast.Constant(value=int() | float() as number):
            return _constant(number)
        case ast.Name(id=name):
            row, slot, scalar = condition.source_of(name)
            kind = {"int64": "SIGNED", "uint64": "UNSIGNED"}.get(scalar.dtype, "DOUBLE")
            if row == ROWS[0] and kind == "DOUBLE" and scalar.bits == 32:
                kind = "FLOAT"
            return _Code([(_Step[f"LOAD_{kind}"], slot, ROWS.index(row))], not scalar.is_integer)
        case ast.BoolOp():
            sides = [
                code if _is_truth(inner) else _truth(code)
                for inner, code in zip(node.values, each(*node.values), strict=True)
            ]
            return _folded("AND" if isinstance(node.op, ast.And) else "OR", sides)
        case ast.UnaryOp(op=ast.Not()):
            return each(node.operand)[0].negated()
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return _constant(-number)
        case ast.UnaryOp():
            sign = _constant(-1 if isinstance(node.op, ast.USub) else 1)
            return _combined("MULTIPLY", each(node.operand)[0], sign)
        case ast.BinOp():
            return _combined(_ARITHMETIC[type(node.op)], *each(node.left, node.right))
        case ast.Compare():
            links = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
            return _folded(
                "AND",
                [_compared(op, *each(*_in_one_precision(*pair, condition))) for op, pair in links],
            )
        case ast.Call(func=ast.Name(id="abs")):
            (value,) = each(*node.args)
            return value.then("REAL_" * value.is_real + "ABSOLUTE", is_real=value.is_real)
        case ast.Call(func=ast.Name(id=name)):
            return _folded("MINIMUM" if name == "min" else "MAXIMUM", each(*node.args))
    raise AssertionError(f"Condition.read has let {condition.code} pass")


def _in_one_precision(left: ast.expr, right: ast.expr, condition: Condition) -> list[ast.expr]:
    """Round a number that is compared with a `float`, so that 0.3 equals a value of 0.3."""

    def rounded(node: ast.expr, other: ast.expr) -> ast.expr:
        number = node.operand if isinstance(node, ast.UnaryOp) else node
        if not (isinstance(other, ast.Name) and isinstance(number, ast.Constant)):
            return node
        if not isinstance(number.value, float) or abs(number.value) > 1e38:
            return node
        scalar = condition.source_of(other.id)[2]
        if scalar.is_integer or scalar.bits != 32:
            return node
        single = ast.Constant(float(np.float32(number.value)))
        return ast.UnaryOp(node.op, single) if isinstance(node, ast.UnaryOp) else single

    return [rounded(left, right), rounded(right, left)]


def _constant(number: float) -> _Code:
    if isinstance(number, int) and abs(number) < 1 << 127:
        high, low = divmod(number % (1 << 128), 1 << 64)
        return _Code([(_Step["INTEGER"], low, high)], is_real=False)
    (bits,) = struct.unpack("Q", struct.pack("d", number))
    return _Code([(_Step["REAL_NUMBER"], bits, 0)], is_real=True)


def _combined(name: str, left: _Code, right: _Code, *, swaps: bool = False) -> _Code:
    """Apply an operator. If either operand is real, both are."""
    if is_real := left.is_real or right.is_real or name == "DIVIDE":
        left, right = left.as_real(), right.as_real()
    step = _Step[f"REAL_{name}" if is_real else name], int(swaps), 0
    gives_real = is_real and name not in ("LESS", "AT_MOST", "EQUAL")
    return _Code([*left.steps, *right.steps, step], gives_real, max(left.depth, right.depth + 1))


def _folded(name: str, operands: Sequence[_Code]) -> _Code:
    code = operands[0]
    for operand in operands[1:]:
        code = _combined(name, code, operand)
    return code


def _compared(operator: ast.cmpop, left: _Code, right: _Code) -> _Code:
    name, swaps = _COMPARISONS[type(operator)]
    code = _combined(name, left, right, swaps=swaps)
    return code.negated() if isinstance(operator, ast.NotEq) else code


def _truth(code: _Code) -> _Code:
    return code.negated().negated()


def _is_truth(node: ast.expr) -> bool:
    return isinstance(node, (ast.Compare, ast.BoolOp))
