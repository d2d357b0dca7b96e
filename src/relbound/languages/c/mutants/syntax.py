"""Parses C once more, with the extent of every expression and with the contents of tables."""

from collections.abc import Callable, Iterator
from typing import Any

from pycparser import c_ast
from pycparser.c_parser import CParser

from relbound.languages.c.parser import Parser
from relbound.languages.c.simplify import ASM, Stream
from relbound.languages.c.tokens import Tokens
from relbound.languages.c.tree import Statement

PRECEDENCE = {
    operator: level
    for level, operators in enumerate(
        ("||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %"), 1
    )
    for operator in operators.split()
}
UNARY = 11
"""The precedence of all that binds more tightly than a binary operator."""
STEPS = ("++", "--", "p++", "p--")
_UNEVALUATED = ("sizeof", "_Alignof", "alignof", "__alignof", "__alignof__")
_ORDINARY_BUILT_INS = (
    *("expect", "is", "fabs", "sqrt", "signbit", "abs", "labs", "llabs", "fm", "copysign"),
    *("popcount", "parity", "clz", "ctz", "ffs", "bswap", "mem", "str", "add_", "sub_", "mul_"),
)

Extent = tuple[int, int]
"""The first and the last raw token."""


class ExtentParser(Parser):
    def __init__(self, raw: Tokens, stream: Stream, skip: Callable[[str, str], bool]) -> None:
        super().__init__(raw, stream, skip)
        self.extents: dict[Any, list[Extent]] = {}
        """For each expression: its extent, and then those of any brackets around it."""

    def _noted(self, first: int, node: Any) -> Any:
        last = self._simplified[self._mark() - 1]
        is_group = last.type == "INT_CONST_DEC" and last.value.startswith("__builtin")
        end = self._raw.closing(last.column + 1) if is_group else last.column
        extents = self.extents.setdefault(node, [])
        if (extent := (self._simplified[first].column, end)) not in extents:
            extents.append(extent)
        return node

    def _parse_expression(self) -> Any:
        return self._noted(self._mark(), super()._parse_expression())

    def _parse_assignment_expression(self) -> Any:
        return self._noted(self._mark(), super()._parse_assignment_expression())

    def _parse_conditional_expression(self) -> Any:
        return self._noted(self._mark(), super()._parse_conditional_expression())

    def _parse_logical_expression(self, precedence: int = 0) -> Any:
        first, left = self._mark(), self._parse_cast_expression()
        while PRECEDENCE.get(operator := self._peek().value, 0) > precedence:
            self._advance()
            right = self._parse_logical_expression(PRECEDENCE[operator])
            left = self._noted(first, c_ast.BinaryOp(operator, left, right, left.coord))
        return left

    def _parse_cast_expression(self) -> Any:
        return self._noted(self._mark(), super()._parse_cast_expression())

    def _parse_unary_expression(self) -> Any:
        return self._noted(self._mark(), super()._parse_unary_expression())

    def _parse_primary_expression(self) -> Any:
        return self._noted(self._mark(), super()._parse_primary_expression())

    def _parse_postfix_expression(self) -> Any:
        # Each link of a[i].b(c)++ starts where the whole does, and ends where the next one starts.
        first = self._mark()
        whole = node = self._noted(first, super()._parse_postfix_expression())
        after = at = self._mark()
        start = self._simplified[first].column
        while (inner := _postfix_operand(node)) is not None and self.extents[node][0][0] == start:
            if self._simplified[at - 1].type in ("RBRACKET", "RPAREN"):
                at = self._partner[at - 1]
            else:
                at -= 2 if isinstance(node, c_ast.StructRef) else 1
            self._reset(at)
            node = self._noted(first, inner)
        self._reset(after)
        return whole

    def _parse_initializer(self) -> Any:
        return self._noted(self._mark(), CParser._parse_initializer(self))


def _postfix_operand(node: Any) -> Any:
    if isinstance(node, (c_ast.ArrayRef, c_ast.StructRef, c_ast.FuncCall)):
        return node.name
    return node.expr if isinstance(node, c_ast.UnaryOp) and node.op[0] == "p" else None


def operands(node: Any) -> list[Any]:
    """The parts of an expression that are evaluated at run time, and need not be constant."""
    match node:
        case c_ast.UnaryOp():
            return [] if node.op in _UNEVALUATED else [node.expr]
        case c_ast.Cast():
            return [node.expr]
        case c_ast.StructRef():
            return [node.name]
        case c_ast.CompoundLiteral():
            return [node.init]
        case c_ast.FuncCall():
            name = node.name.name if isinstance(node.name, c_ast.ID) else ""
            built_in = name.removeprefix("__builtin_")
            if built_in != name and not built_in.startswith(_ORDINARY_BUILT_INS):
                return []
            arguments = node.args.exprs if node.args else []
            return [node.name, *arguments[: 1 if name == "__builtin_expect" else None]]
        case c_ast.GenericSelection() | c_ast.ID() | c_ast.Constant():
            return []
    return list(node)


def evaluated(root: Any) -> Iterator[Any]:
    """An expression and its operands, to any depth. Statements within it are not entered."""
    pending = [root]
    while pending:
        yield (node := pending.pop())
        pending += [] if isinstance(node, Statement) else operands(node)


def is_pure(root: Any) -> bool:
    """Whether evaluating an expression changes nothing."""
    return not any(
        isinstance(node, (c_ast.Assignment, c_ast.FuncCall, c_ast.GenericSelection, Statement))
        or (isinstance(node, c_ast.UnaryOp) and node.op in STEPS)
        for node in evaluated(root)
    )


def is_number(node: Any) -> bool:
    """Whether a node is a number, a character or an enumerator."""
    is_other = isinstance(node, c_ast.Constant) and node.value.startswith(("__builtin", "nullptr"))
    return isinstance(node, c_ast.Constant) and node.type != "string" and not is_other


def is_constant(root: Any) -> bool:
    """Whether an expression is made of numbers and operators alone."""
    return all(
        is_number(node)
        or isinstance(node, (c_ast.BinaryOp, c_ast.Cast, c_ast.TernaryOp))
        or (isinstance(node, c_ast.UnaryOp) and node.op in ("+", "-", "~", "!"))
        for node in evaluated(root)
    )


def has_literal(root: Any) -> bool:
    return any(isinstance(node, c_ast.CompoundLiteral) for node in evaluated(root))


def is_asm(node: Any) -> bool:
    return isinstance(node, c_ast.ID) and node.name == ASM
