"""Finds the expressions of a function's statements, and splices in their sites and the steps."""

from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from pycparser import c_ast

from relbound.languages.c.mutants.edits import Wording
from relbound.languages.c.mutants.expressions import Context, Expressions, Role, armed
from relbound.languages.c.mutants.spelling import Span
from relbound.languages.c.mutants.syntax import (
    Extent,
    evaluated,
    has_literal,
    is_asm,
    is_number,
    is_pure,
)
from relbound.languages.c.simplify import Stream
from relbound.languages.c.tree import Labels, Statement, descendants
from relbound.languages.mutants import Change, Op

STEP = "(__builtin_expect(--relbound_steps<0,0)&&(relbound_endless(),1))"
_ASM = {"asm", "__asm", "__asm__"}
_LOOPS = ("WHILE", "FOR", "DO")


class FullExpression(NamedTuple):
    """An expression that is part of no other, or a jump."""

    node: Any
    extent: Extent
    splice: Callable[[], str]


def steps(body: Statement, stream: Stream) -> dict[int, str]:
    """The text that counts a function's steps, by the raw token after which it goes."""
    # {int entered = STEP;      while (c) if (STEP); else body      if (STEP); else goto label;
    tokens, found = stream.tokens, {}
    if tokens[body.first + 1].type != "SEMI":  # as is left of `__label__`, which must come first
        found[tokens[body.first].column] = f"int relbound_entered={STEP};"
    for each in descendants(body):
        if not isinstance(each, Statement):
            continue
        is_once = each.kind == "DO" and is_number(each.node.cond) and each.node.cond.value == "0"
        if each.kind == "GOTO" or (each.kind in _LOOPS and not is_once):
            first = each.first if each.kind == "GOTO" else each.node.stmt.first
            before = tokens[first - 1].column
            found[before] = f"{found.get(before, '')} if{STEP};else"
    return found


def registers(body: Statement, stream: Stream, values: Sequence[str]) -> Iterator[int]:
    """The raw tokens `register` that only keep a local variable from having an address."""
    for each in descendants(body):
        if getattr(each, "kind", "") == "DECLARATION":
            first, last = stream.tokens[each.first].column, stream.tokens[each.last].column
            if _ASM.isdisjoint(values[first:last]):
                start = takewhile(lambda at: values[at] != "(", range(first, last))
                yield from (at for at in start if values[at] == "register")


def fillings(body: Statement, stream: Stream, values: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Statements that fill each variable that has no initialiser, with the raw token before them.

    Without them, a compiler could give a variable the very value whose assignment was dropped.
    """
    for each in descendants(body):
        for node in each.node.decls if getattr(each, "kind", "") == "DECLARATION" else ():
            first, last = stream.tokens[each.first].column, stream.tokens[each.last].column
            is_named = isinstance(node, c_ast.Decl) and node.name
            if is_named and not node.init and (not node.storage or "auto" in values[first:last]):
                types = f"__typeof__(&{node.name}),__typeof__(((void)0,{node.name}))"
                is_function = f"__builtin_types_compatible_p({types})"
                fill = f"__builtin_memset((void*)&{node.name},0xfe,sizeof {node.name})"
                yield last, f"if(!{is_function}){fill};"


def is_static(declaration: Any) -> bool:
    """Whether a declaration defines a variable that is initialised before the program starts."""
    return (
        isinstance(declaration, c_ast.Decl) and declaration.init and "static" in declaration.storage
    )


def can_be_bypassed(declaration: Statement, name: str, body: Statement, stream: Stream) -> bool:
    """Whether a jump can reach a use of a variable, without passing its declaration."""
    every, tokens = list(statements_of(body)), stream.tokens
    around = [each for each in every if each.first < declaration.first < each.last]
    end = min(each.last for each in around if tokens[each.first].type == "LBRACE")
    scope = range(declaration.last, end)
    inner = [each for each in every if each.kind == "SWITCH" and each.first in scope]
    outer = [each for each in every if each.kind == "GOTO" and each.first not in scope]
    targets = {tokens[jump.first + 1].value for jump in outer}
    for label in (each for each in every if isinstance(each, Labels) and each.first in scope):
        is_case = not {"CASE", "DEFAULT"}.isdisjoint(label.keywords)
        is_entered = (is_case and not any(s.first < label.first < s.last for s in inner)) or any(
            targets & {token.value, "*"} for token in label.names(tokens)
        )
        if is_entered and any(t.value in (name, "goto") for t in tokens[label.colon : end]):
            return True
    return False


class Statements:
    def __init__(
        self, context: Context, stream: Stream, spans: Callable[[int, int], list[Span]]
    ) -> None:
        self._context, self._tokens, self._spans = context, stream.tokens, spans
        self._expressions = Expressions(context)

    def of_function(self, function: Any) -> Iterator[FullExpression]:
        """The full expressions of a function, but for the initialisers of static variables."""
        is_number = self._context.is_arithmetic(function.decl.type.type)
        return self._of_block(function.body, "value" if is_number else "address", None)

    def within(self, expression: FullExpression) -> Iterator[FullExpression]:
        """Those of the user's `({ statements })`. The last is the value, so it is not dropped."""
        for node in evaluated(expression.node) if expression.node else ():
            if isinstance(node, Statement) and self._spans(*[self._tokens[node.first].column] * 2):
                yield from self._of_block(node, "value", (node.node.block_items or [None])[-1])
            elif isinstance(node, Statement):
                self._expressions.leave_out_operators(node)

    def _of_block(self, block: Statement, returned: Role, last: Any) -> Iterator[FullExpression]:
        for statement in statements_of(block):
            node, kind = statement.node, statement.kind
            if kind == "EXPRESSION" and not is_asm(node):
                yield self.full(node) if statement is last else self._statement(node)
            elif kind == "DECLARATION":
                yield from self._declarations(node, "value")
            elif kind in ("IF", "SWITCH"):
                yield self.full(node.cond, "condition" if kind == "IF" else "value")
            elif kind in _LOOPS:
                yield from self._loop(node)
            elif kind == "RETURN" and node.expr:
                yield self.full(node.expr, returned)
            elif kind in ("RETURN", "BREAK", "CONTINUE") or (kind == "GOTO" and node is None):
                yield self._jump(statement)
            elif kind == "GOTO":
                yield self.full(node)

    def full(self, node: Any, role: Role = "value") -> FullExpression:
        extent = self._context.extents[node][-1]
        return FullExpression(node, extent, lambda: self._expressions.spliced(node, role))

    def initialisers(self, node: Any, role: Role = "value") -> Iterator[FullExpression]:
        if isinstance(node, c_ast.InitList):
            for item in node.exprs:
                yield from self.initialisers(item)
        elif node is not None:
            yield self.full(node, role)

    def _declarations(self, declarations: Any, role: Role) -> Iterator[FullExpression]:
        for each in declarations.decls:
            if isinstance(each, c_ast.Decl) and each.init and not is_static(each):
                is_number = self._context.is_arithmetic(each.type)
                yield from self.initialisers(each.init, role if is_number else "address")

    def _loop(self, node: Any) -> Iterator[FullExpression]:
        start = getattr(node, "init", None)
        if isinstance(start, c_ast.DeclList):
            yield from self._declarations(start, "loop-limit")
        elif start:
            yield self.full(start)
        if node.cond:
            yield self.full(node.cond, "loop-condition")
        if getattr(node, "next", None):
            yield self.full(node.next)

    def _dropping(self, spans: list[Span]) -> int | None:
        """A site at which the operation RIGHT drops a statement."""
        wordings = [Wording(span, "", "statement", Change(Op.RIGHT)) for span in spans[-1:]]
        return self._context.site(Op.LEFT, wordings)

    def _jump(self, statement: Statement) -> FullExpression:
        # if (armed[s] && vary(s, 0, 1)); else break
        extent = self._tokens[statement.first].column, self._tokens[statement.last - 1].column

        def splice() -> str:
            site, jump = self._dropping(self._spans(*extent)), self._context.tokens(*extent)
            return jump if site is None else f"if({_is_dropped(site)});else {jump}"

        return FullExpression(None, extent, splice)

    def _statement(self, node: Any) -> FullExpression:
        extent = self._context.extents[node][-1]

        def splice() -> str:
            text = self._expressions.spliced(node)
            site = None if is_pure(node) else self._dropping(self._spans(*extent))
            if site is None:
                return text
            is_store = isinstance(node, c_ast.Assignment) and all(map(is_pure, node))
            if is_store and not has_literal(node):
                return _unless_dropped(site, text, self._expressions.plain(node.lvalue))
            return f"({_is_dropped(site)}?(void)0:(void)({text}))"

        return FullExpression(node, extent, splice)


def statements_of(body: Statement) -> Iterator[Statement]:
    """A function's statements in order, without those inside expressions."""
    pending = [body]
    while pending:
        yield (statement := pending.pop())
        node = None if statement.kind in ("EXPRESSION", "GOTO") else statement.node
        inner = [node] if isinstance(node, Statement) else list(node) if node else []
        pending += (each for each in reversed(inner) if isinstance(each, Statement))


def _is_dropped(site: int) -> str:
    return f"{armed(site)}&&relbound_vary_i32({site},0,1)"


def _unless_dropped(site: int, assignment: str, variable: str) -> str:
    """To drop an assignment changes nothing if the variable has that value already."""
    old, new, seen = "relbound_old", "relbound_new", f"relbound_armed[{site}]"
    kind = f"__typeof__(((void)0,{variable}))"
    return (
        f"({{{kind} {old};if({armed(site)}&&relbound_operation({site})=={Op.RIGHT.value});"
        f"else{{if({seen}){old}={variable};{assignment};if({armed(site)}){{{kind} {new}={variable};"
        f"relbound_differing({site},-!!__builtin_memcmp(&{old},&{new},sizeof {old}));}}}}}})"
    )
