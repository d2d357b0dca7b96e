"""Rewrites what a condition says about strings as comparisons of their bytes."""

import ast
from collections.abc import Mapping, Sequence
from typing import NamedTuple

FUNCTION = "startswith"


class String(NamedTuple):
    """One string of a row, by the names of its slots."""

    codes: Sequence[str]
    size: str
    is_buffer: bool


class _Operand(NamedTuple):
    codes: Sequence[ast.expr]
    size: ast.expr


class Expander(ast.NodeTransformer):
    """Expands `==`, `!=` and `startswith`. Any other character in quotes becomes its code."""

    def __init__(self, strings: Mapping[str, String]) -> None:
        self._strings = strings

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        pair = self._operands([node.left, *node.comparators])
        if not (pair and isinstance(node.ops[0], (ast.Eq, ast.NotEq))):
            return self.generic_visit(node)
        same = _all(_compared(pair[0].size, ast.Eq(), pair[1].size), *pair)
        return same if isinstance(node.ops[0], ast.Eq) else ast.UnaryOp(ast.Not(), same)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        pair = self._operands(node.args) if getattr(node.func, "id", "") == FUNCTION else None
        if not (pair and isinstance(node.args[1], ast.Constant)):
            return self.generic_visit(node)
        return _all(_compared(pair[0].size, ast.GtE(), pair[1].size), *pair)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        is_character = isinstance(node.value, str) and len(node.value) == 1
        return ast.Constant(ord(str(node.value))) if is_character else node

    def _operands(self, nodes: Sequence[ast.expr]) -> list[_Operand] | None:
        """Two strings, of which one at least is an input or an output."""
        names = (node.id for node in nodes if isinstance(node, ast.Name))
        named = [self._strings[name] for name in names if name in self._strings]
        if len(nodes) != 2 or not named:
            return None
        found = []
        for node in nodes:
            if isinstance(node, ast.Name) and (string := self._strings.get(node.id)):
                found.append(_Operand([*map(ast.Name, string.codes)], ast.Name(string.size)))
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                codes = node.value.encode("latin-1" if named[0].is_buffer else "utf-8")
                found.append(_Operand([*map(ast.Constant, codes)], ast.Constant(len(codes))))
        return found if len(found) == 2 else None


def _compared(left: ast.expr, operator: ast.cmpop, right: ast.expr) -> ast.expr:
    return ast.Compare(left, [operator], [right])


def _all(sizes: ast.expr, left: _Operand, right: _Operand) -> ast.expr:
    pairs = zip(left.codes, right.codes, strict=False)
    links = [sizes, *(_compared(a, ast.Eq(), b) for a, b in pairs)]
    return ast.BoolOp(ast.And(), links) if len(links) > 1 else sizes
