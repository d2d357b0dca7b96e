"""Recognises the `if` statements that a compiler may turn into branch-free code.

A probe inside an arm would prevent that, and random inputs would then mispredict the branch. So
these are counted from the value of the condition, which is still evaluated only once.
"""

from typing import Any

from pycparser import c_ast

from relbound.languages.c.simplify import ASM
from relbound.languages.c.tree import Choice, Statement, descendants
from relbound.languages.unit import PROBE, TAKEN

_MAX_STATEMENTS = 2
_NOT_PLAIN = (c_ast.FuncCall, c_ast.CompoundLiteral, Choice, Statement)

# The empty assembly hides from the compiler that the probe's value is the condition's.
BEFORE_CONDITION = "({int relbound_truth=!!("
AFTER_CONDITION = (
    f');unsigned long {TAKEN}=relbound_truth;__asm__("":"+r"({TAKEN}));{PROBE};relbound_truth;}})'
)


def is_selection(node: Any) -> bool:
    """Whether an `if` only chooses between a few plain assignments."""
    arms = [arm for arm in (node.iftrue, node.iffalse) if arm is not None]
    parts = [list(arm.node) if arm.kind == "LBRACE" else [arm] for arm in arms]
    statements = [statement for part in parts for statement in part]
    if any(len(part) > _MAX_STATEMENTS for part in parts) or not statements:
        return False
    if any(statement.kind != "EXPRESSION" for statement in statements):
        return False
    return _is_plain(node.cond) and all(_is_plain(statement.node) for statement in statements)


def _is_plain(expression: Any) -> bool:
    return not any(
        isinstance(node, _NOT_PLAIN) or (type(node) is c_ast.ID and node.name == ASM)
        for node in descendants(expression)
    )
