"""Edits to the code of a statement, with the brackets that precedence needs."""

from relbound.languages.fortran.mutants.expressions import LEVELS, Expression, operand_levels

Rewrite = list[tuple[int, int, str]]
"""In order: the text to put between each pair of boundaries."""


def before(position: int) -> int:
    """The boundary at which a character of the code starts."""
    return 2 * position


def after(end: int) -> int:
    """The boundary at which the code up to `end` stops. Blanks may lie between it and the next."""
    return 2 * end - 1


def position(boundary: int) -> int:
    return (boundary + 1) // 2


def rewritten(code: str, rewrite: Rewrite, start: int, end: int) -> str:
    """A part of a statement's code, with an edit that lies in that part."""
    pieces = []
    for first, last, text in rewrite:
        pieces += [code[start : position(first)], text]
        start = position(last)
    return "".join([*pieces, code[start:end]])


def put(start: int, end: int, text: str) -> Rewrite:
    return [(before(start), after(end), text)]


def around(node: Expression, opening: str, inner: Rewrite, closing: str) -> Rewrite:
    """An edit within a node, extended to the whole node and with text on each side."""
    start, end = before(node.start), after(node.end)
    return [(start, start, opening), *inner, (end, end, closing)]


def wrapped(node: Expression, opening: str, closing: str, needs: int) -> Rewrite:
    """Put text on each side of a node, which then needs a level of precedence."""
    if node.level < needs:
        opening, closing = f"{opening}(", f"){closing}"
    return around(node, opening, [], closing)


def _bracketed(node: Expression, needs: int) -> Rewrite:
    return around(node, "(", [], ")") if node.level < needs else []


def with_operator(node: Expression, operator: str) -> Rewrite:
    """Give a binary node another operator."""
    (left, right), level = node.parts, LEVELS[operator]
    first, second = map(_bracketed, node.parts, operand_levels(level))
    inner = [*first, *put(left.end, right.start, operator), *second]
    return around(node, "(", inner, ")") if level < node.needs else inner


def as_operator(call: Expression, operator: str) -> Rewrite:
    """Turn `F(a, b)` into `(a + b)`."""
    head, left, right = call.parts
    first, second = map(_bracketed, (left, right), operand_levels(LEVELS[operator]))
    comma = after(left.end), before(right.start), f" {operator} "
    return [*put(head.start, head.end, ""), *first, comma, *second]


def only(node: Expression, kept: Expression, *, is_argument: bool = False) -> Rewrite:
    """Keep only one operand. An argument stays an expression, which a procedure cannot change."""
    is_variable = kept.kind in ("name", "member", "apply")
    opening, closing = (
        "()" if kept.level < node.needs or (is_argument and is_variable) else ("", "")
    )
    return [
        (before(node.start), before(kept.start), opening),
        (after(kept.end), after(node.end), closing),
    ]
