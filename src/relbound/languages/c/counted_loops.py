"""Recognises loops that count from one constant to another. The compiler supplies the values."""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass
from typing import Any

from pycparser import c_ast

from relbound.languages.c.simplify import ASM
from relbound.languages.c.tree import Statement, descendants, expression
from relbound.program.flow import UNKNOWN

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "!=": "!="}
_STEPS = {"++": 1, "p++": 1, "--": -1, "p--": -1, "+=": 1, "-=": -1}
_NOT_CONSTANT = (Statement, c_ast.FuncCall, c_ast.Assignment, c_ast.CompoundLiteral)
_DECLARING = (c_ast.Decl, c_ast.Typedef, c_ast.Enumerator, c_ast.Struct, c_ast.Union, c_ast.Enum)


@dataclass(frozen=True)
class CountedLoop:
    """The loop `for (counter = start; counter relation limit; counter += sign·stride)`."""

    counter: str
    start: str
    relation: str
    limit: str
    sign: int
    stride: str

    def questions(self) -> list[str]:
        """Expressions for the compiler to evaluate in the loop. The first tests for constants."""
        type_ = f"__typeof__({self.counter})"
        constants = [self.start, self.limit, self.stride]
        is_integer = [
            f"__builtin_classify_type({x})<=4&&sizeof({x})<=8" for x in (self.counter, *constants)
        ]
        known = "&&".join([*(f"__builtin_constant_p({x})" for x in constants), *is_integer])
        asked = [
            *(f"({type_}){self.start}", self.limit, self.stride),
            *(f"sizeof({type_})*8", f"({type_})-1<0"),
            f"({type_})2==1||!({type_})(1ull<<(sizeof({type_})*8-1&63))",  # _Bool or _BitInt
            f"(__typeof__(0?({type_})0:{self.limit}))-1>0",
        ]
        return [f"({known})?1:0", *(f"({known})?(long long)({question}):0" for question in asked)]

    def max_iterations(self, answers: Sequence[int]) -> int:
        """The loop's bound. UNKNOWN if the counter would wrap, or change in the comparison."""
        known, start, limit, stride, bits, signed, narrow, as_unsigned = answers
        stride *= self.sign
        if not known or narrow or not stride:
            return UNKNOWN
        distance = (limit - start) * (1 if stride > 0 else -1)
        if self.relation == "!=":
            if distance < 0 or distance % stride:
                return UNKNOWN
        elif (self.relation[0] == "<") != (stride > 0):
            return UNKNOWN
        iterations = max(0, -(-(distance + (self.relation in ("<=", ">="))) // abs(stride)))
        values = start, start + iterations * stride
        low, high = (-(1 << bits - 1), 1 << bits - 1) if signed else (0, 1 << bits)
        if not all(low <= value < high for value in values) or (
            as_unsigned and min(*values, limit) < 0
        ):
            return UNKNOWN
        return iterations


def private_variables(definition: Any, at_file_scope: Set[str]) -> tuple[set[str], set[str]]:
    """Find the variables that only the function's assignments can change.

    Returns all such names, and the subset that no global shares.
    """
    local, exposed = set[str](), set[str]()
    for node in descendants(definition):
        if isinstance(node, c_ast.Decl):
            is_shared = {"static", "extern"} & set(node.storage) or "volatile" in node.quals
            (exposed if is_shared else local).add(node.name)
        elif isinstance(node, c_ast.UnaryOp) and node.op == "&":
            exposed |= _variables(node.expr)
        elif isinstance(node, c_ast.ID) and node.name == ASM:
            return set(), set()
    return local - exposed, local - exposed - at_file_scope


def counted(loop: Statement, before: Any, private: tuple[Set[str], Set[str]]) -> CountedLoop | None:
    """Recognise a counted loop, or return None.

    A `while` counts if its start is the statement before it, and its step is its last statement.
    """
    node = loop.node
    if loop.kind == "FOR":
        init, steps, rest = node.init, _listed(node.next), [node.stmt]
    else:
        items = list(node.stmt.node) if node.stmt.kind == "LBRACE" else [node.stmt]
        if not items or items[-1].kind != "EXPRESSION" or _continues(node.stmt):
            return None
        is_plain = before is not None and before.kind in ("EXPRESSION", "DECLARATION")
        init, steps, rest = before.node if is_plain else None, _listed(items[-1].node), items[:-1]
    starts = list(init) if isinstance(init, c_ast.DeclList) else _listed(init)
    for name, relation, limit in _comparisons(node.cond):
        start = next((s for s in starts if _start(s, name) is not None), None)
        step = next((s for s in steps if _step(s, name)), None)
        if start is None or step is None or name not in private[not isinstance(start, c_ast.Decl)]:
            continue
        others = [
            node.cond,
            *rest,
            *(s for s in (*starts, *steps) if s is not start and s is not step),
        ]
        (sign, stride), first = _step(step, name) or (0, None), _start(start, name)
        parts = [first, limit, *filter(None, [stride])]
        if any(_writes(other, name) for other in others) or not all(map(_may_be_constant, parts)):
            continue
        begin, stride_text = expression(first), expression(stride) if stride else "1"
        # The compiler is asked at the start of the body, where a name may mean something else.
        later = starts[starts.index(start) + 1 :]
        if not (_hides(later, begin) or (loop.kind == "WHILE" and _hides(rest, stride_text))):
            return CountedLoop(name, begin, relation, expression(limit), sign, stride_text)
    return None


def _continues(body: Statement) -> bool:
    """Whether a loop body has a `continue` that is not in the body of an inner loop."""
    pending: list[Any] = [body]
    while pending:
        node = pending.pop()
        if isinstance(node, Statement) and node.kind == "CONTINUE":
            return True
        is_loop = isinstance(node, (c_ast.For, c_ast.While, c_ast.DoWhile))
        pending += [part for part in node if not (is_loop and part is node.stmt)]
    return False


def _listed(node: Any) -> list[Any]:
    return list(node) if isinstance(node, c_ast.ExprList) else [] if node is None else [node]


def _name(node: Any) -> str:
    return str(node.name) if isinstance(node, c_ast.ID) else ""


def _comparisons(condition: Any) -> list[tuple[str, str, Any]]:
    """The comparisons that must all be true for the loop to continue."""
    if not isinstance(condition, c_ast.BinaryOp):
        return []
    if condition.op == "&&":
        return _comparisons(condition.left) + _comparisons(condition.right)
    if condition.op not in _MIRRORED:
        return []
    return [
        (_name(condition.left), condition.op, condition.right),
        (_name(condition.right), _MIRRORED[condition.op], condition.left),
    ]


def _start(node: Any, name: str) -> Any:
    if isinstance(node, c_ast.Assignment) and node.op == "=" and _name(node.lvalue) == name:
        return node.rvalue
    return node.init if isinstance(node, c_ast.Decl) and node.name == name else None


def _step(node: Any, name: str) -> tuple[int, Any] | None:
    """If a node steps the variable: the sign, and the stride or None for 1."""
    if isinstance(node, c_ast.UnaryOp) and node.op in _STEPS and _name(node.expr) == name:
        return _STEPS[node.op], None
    if not isinstance(node, c_ast.Assignment) or _name(node.lvalue) != name:
        return None
    if node.op in _STEPS:
        return _STEPS[node.op], node.rvalue
    total = node.rvalue
    is_sum = node.op == "=" and isinstance(total, c_ast.BinaryOp) and total.op in ("+", "-")
    return (_STEPS[f"{total.op}="], total.right) if is_sum and _name(total.left) == name else None


def _writes(root: Any, name: str) -> bool:
    """Whether the code assigns to a variable, or hides it with a declaration."""
    for node in descendants(root):
        if isinstance(node, c_ast.Decl) and node.name == name:
            return True
        is_step = isinstance(node, c_ast.UnaryOp) and node.op in _STEPS
        target = (
            node.expr if is_step else node.lvalue if isinstance(node, c_ast.Assignment) else None
        )
        if target is not None and name in _variables(target):
            return True
    return False


def _variables(lvalue: Any) -> set[str]:
    """The scalar variables that an lvalue may refer to, also through `_Generic` and the like."""
    if isinstance(lvalue, (c_ast.ArrayRef, c_ast.StructRef)) or getattr(lvalue, "op", "") == "*":
        return set()
    return set(map(_name, descendants(lvalue)))


def _hides(roots: Sequence[Any], text: str) -> bool:
    """Whether any of the nodes declares a name that the expression `text` uses."""
    words = set(re.findall(r"[\w$]+", text))
    nodes = (node for root in roots for node in descendants(root))
    return any(isinstance(node, _DECLARING) and node.name in words for node in nodes)


def _may_be_constant(root: Any) -> bool:
    return not any(isinstance(node, (*_NOT_CONSTANT, c_ast.InitList)) for node in descendants(root))
