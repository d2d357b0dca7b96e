"""Finds the expressions of each executable statement, and how its mutants can be spliced in."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from relbound.languages.fortran.grammar import NAME
from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.expressions import Expression, NotParsed, parse, parse_list
from relbound.languages.fortran.parser import do_label
from relbound.languages.fortran.scopes import Node, Scope, walk
from relbound.languages.fortran.statements import Statement

Role = Literal[
    "value", "condition", "variable", "call", "argument", "item", "header", "index", "loop-limit"
]
"""An `item` is written out, and a `header` belongs to a FORALL or a DO CONCURRENT."""
Form = Literal["copy", "condition", "limits", "in place"]
"""The first three run the user's own code unless a site is armed. See procedures.py."""

MAX_LENGTH = 4000
_DROPPED = ("assignment", "call", "exit", "cycle", "return", "goto", "output", "stop")
_COPIED = (*_DROPPED, "arithmetic_if", "computed_goto", "masked_statement")
_CONDITIONS = ("if", "else_if", "logical_if")
_HAS_NO_EXPRESSION = ("goto", "assign", "assigned_goto", "entry", "directive", "exit", "cycle")
_MUTABLE = re.compile(r"(?<![\w$])\d|\.[a-z]+\.|[\w)][-+*/<>]|==")


@dataclass(eq=False)
class Parsed:
    statement: Statement
    scope: Scope
    """The scope of its names, which may be a construct within `procedure`."""
    procedure: Scope
    where: Statement
    """The statement before which its expressions can be evaluated."""
    form: Form
    can_be_dropped: bool = False
    roots: list[tuple[Expression, Role]] = field(default_factory=list)
    left_out: list[tuple[int, int, str]] = field(default_factory=list)
    """The extent of each part that is not mutated, and the reason."""


def do_control(statement: Statement) -> tuple[int, bool]:
    """Where the control of a DO starts, and whether it is a WHILE."""
    start = statement.rest + len(do_label(statement))
    start += statement.code.startswith(",", start)
    return start, statement.flat.startswith("while(", start) and "=" not in statement.flat


def parse_procedure(procedure: Scope) -> Iterator[Parsed]:
    """The statement functions and the executable statements of a procedure."""
    nodes = [node for node in walk(procedure.body) if node.role == "statement"]
    # OpenMP threads would share the variables that hold a condition or a limit.
    can_hold = not any(node.statement.kind == "directive" for node in nodes)
    for formula in procedure.statement_functions.values():
        yield _read(Parsed(formula, procedure, procedure, procedure.opening, "in place"))
    enclosing: dict[Node, Node] = {}
    for node in nodes:
        outer = enclosing.get(node)
        if node.statement.kind in ("masked", "logical_if"):
            enclosing |= dict.fromkeys(walk(node.arms[0].body), outer or node)
            enclosing |= dict.fromkeys(
                walk([n for a in node.arms[1:] for n in a.body]), outer or node
            )
        is_masked = outer is not None and outer.statement.kind == "masked"
        for statement in node.statements:
            where = (
                outer.statement
                if outer
                else statement
                if node.statement.kind == "if"
                else node.statement
            )
            where = procedure.opening if node.scope is procedure else where
            form = "in place" if is_masked else _form(statement, can_hold=can_hold)
            parsed = Parsed(statement, node.scope, procedure, where, form)
            is_last = statement.code == "return" and node is procedure.body[-1]
            if statement.kind in (*_DROPPED, "masked_statement") and not is_last:
                parsed.can_be_dropped = form == "copy"
            yield _read(parsed)


def _form(statement: Statement, *, can_hold: bool) -> Form:
    if statement.kind in _COPIED:
        return "copy"
    if can_hold and statement.kind in _CONDITIONS:
        return "condition"
    if can_hold and statement.kind == "do":
        if do_control(statement)[1]:
            return "condition"
        return "limits" if "=" in statement.flat else "in place"
    return "in place"


def _read(parsed: Parsed) -> Parsed:
    statement = parsed.statement
    if len(statement.code) > MAX_LENGTH:
        parsed.left_out.append((0, len(statement.code), reasons.too_long(MAX_LENGTH)))
        return parsed
    try:
        parsed.roots = list(_roots(parsed))
    except NotParsed:
        parsed.left_out.append((0, len(statement.code), reasons.NOT_PARSED))
    return parsed


def _roots(parsed: Parsed) -> Iterator[tuple[Expression, Role]]:
    statement = parsed.statement
    code, flat, kind, start = statement.code, statement.flat, statement.kind, statement.rest
    end, closing = len(code), flat.find(")", start)

    def listed(first: int, last: int, role: Role) -> Iterator[tuple[Expression, Role]]:
        return ((item, role) for item in parse_list(code, first, last))

    def leave_out(first: int, last: int, reason: str) -> None:
        if _MUTABLE.search(code[first:last]):
            parsed.left_out.append((0, last, reason))

    if kind == "assignment":
        yield from _assignment(statement, 0)
    elif kind in (*_CONDITIONS, "else", "masked", "masked_statement"):
        if closing >= 0:
            role: Role = "header" if flat[:start].endswith("forall") else "condition"
            yield from listed(start + 1, closing, role)
        if kind == "masked_statement":
            yield from _assignment(statement, closing + 1)
    elif kind == "do":
        start, is_while = do_control(statement)
        if counted := re.compile(f"{NAME}=").match(flat, start):
            yield from listed(counted.end(), end, "loop-limit")
        elif start < end:
            yield from listed(flat.index("(") + 1, closing, "condition" if is_while else "header")
    elif kind in ("select", "associate", "arithmetic_if"):
        is_associated = kind == "associate" or flat[:start].endswith(("type", "rank"))
        yield from listed(start + 1, closing, "argument" if is_associated else "value")
    elif kind == "computed_goto":
        yield from listed(closing + 1 + code.startswith(",", closing + 1), end, "value")
    elif kind in ("call", "return"):
        yield from listed(start, end, "call" if kind == "call" else "value")
    elif kind == "output":
        control = closing + 1 if flat.startswith("(", start) else (flat + ",").index(",")
        leave_out(start, control, reasons.SPECIFIERS)
        yield from listed(control + code.startswith(",", control), end, "item")
    elif kind not in _HAS_NO_EXPRESSION and kind != "unknown":
        leave_out(start, end, reasons.FIXED if kind in ("case", "stop") else reasons.STATEMENT)


def _assignment(statement: Statement, start: int) -> Iterator[tuple[Expression, Role]]:
    code, equals = statement.code, statement.flat.find("=", start)
    if equals < 0:
        raise NotParsed
    is_pointer = code.startswith("=>", equals)
    yield parse(code, start, equals), "variable"
    yield parse(code, equals + 1 + is_pointer, len(code)), "argument" if is_pointer else "value"
