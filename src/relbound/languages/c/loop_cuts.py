"""Finds where control enters and leaves the loops of one C function, goto loops included."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from relbound.languages.c.calls import RETURNS_TWICE, Names
from relbound.languages.c.tree import Labels, Statement
from relbound.languages.loop_cuts import LoopCuts, LoopSpan
from relbound.languages.unit import Mark

_LOOPS = ("WHILE", "FOR", "DO")
_COMPUTED = "*"


class CLoopCuts(LoopCuts[Statement]):
    """Follows the statements in source order. After a setjmp, locals cannot be trusted to cut."""

    def __init__(self, body: Statement, tokens: Sequence[Any], names: Names) -> None:
        super().__init__(can_cut=not any(RETURNS_TWICE.fullmatch(n or "") for n in names.callees))
        self._tokens = tokens
        self._targets: dict[str, list[int]] = {"BREAK": [0], "CONTINUE": [0], "RETURN": [0]}
        """For each kind of jump and each statement that it can end: how many loops stay open."""
        self._labels: dict[str, Labels] = {}
        self._addressed: set[str] = set()
        """The labels whose address is taken."""
        self._starting: defaultdict[Statement, list[LoopSpan[Statement]]] = defaultdict(list)
        self._heads: defaultdict[Statement, list[int]] = defaultdict(list)
        if any(token.type == "GOTO" for token in tokens[body.first : body.last]):
            self._find_goto_loops(body)

    def before(self, statement: Statement) -> None:
        if self._starting:
            self.open += self._starting.pop(statement, ())

    def after(self, statement: Statement) -> Mark | None:
        """Close the loops that end with this statement, and return their mark."""
        ended = []
        while self.open and self.open[-1].tail is statement:
            ended.append(self.open.pop().number)
        return self.end(*ended) if ended else None

    def loop(self, statement: Statement) -> Mark:
        """Open a loop statement, and return the mark that starts each iteration."""
        self.open.append(self.add(statement, statement, self._tokens[statement.first].lineno))
        return self.iterate(self.open[-1].number)

    @contextmanager
    def target(self, *jumps: str) -> Iterator[None]:
        """Enclose the body of a statement that these kinds of jump can end."""
        for jump in jumps:
            self._targets[jump].append(len(self.open))
        yield
        for jump in jumps:
            self._targets[jump].pop()

    @contextmanager
    def nested_function(self) -> Iterator[None]:
        """Cut no loops in a nested function.

        Using its parent's locals may need an executable stack.
        """
        could_cut, self.can_cut = self.can_cut, False
        yield
        self.can_cut = could_cut

    def jump(self, statement: Statement) -> Mark | None:
        if statement.kind != "GOTO":
            return self.leave(self.open[self._targets[statement.kind][-1] :])
        label = self._labels.get(self._tokens[statement.first + 1].value)
        if statement.node is not None or label is None:
            self.indirect_jump()
            return None
        return self.leave_for(label.first)

    def label(self, labels: Labels, block: int) -> list[Mark]:
        """The marks that go after a run of labels, which starts `block`."""
        names = {token.value for token in labels.names(self._tokens)}
        marks = [self.landing(labels.first)] if names and self.can_cut else []
        if names & self._addressed:
            marks.append(Mark("arrive", [block]))
        return [*marks, *map(self.iterate, self._heads.get(labels, ()))]

    def _find_goto_loops(self, body: Statement) -> None:
        """Find the loops that backward gotos form. All computed gotos together form one loop."""
        parents = _parents(body)
        gotos: defaultdict[str, list[Statement]] = defaultdict(list)
        twice = set()
        for statement in parents:
            if isinstance(statement, Labels):
                for name in (token.value for token in statement.names(self._tokens)):
                    if name in self._labels:
                        twice.add(name)
                    self._labels[name] = statement
            elif statement.kind == "GOTO":
                gotos[self._tokens[statement.first + 1].value].append(statement)
        for name in twice:  # local labels: a goto to one is treated as a computed one
            del self._labels[name]
        if _COMPUTED in gotos:
            pairs = pairwise(self._tokens[body.first : body.last])
            self._addressed = {after.value for token, after in pairs if token.type == "LAND"}
        found = []
        for name, jumps in gotos.items():
            last = max(jumps, key=lambda jump: jump.first)
            names = self._addressed if name == _COMPUTED else {name}
            heads = {self._labels[n] for n in names if n in self._labels}
            heads = {head for head in heads if head.first < last.first}
            if heads and (ends := _extent(heads, last, parents)):
                found.append((*ends, heads))
        outermost: list[LoopSpan[Statement]] = []
        for first, last, heads in sorted(found, key=lambda f: (-f[0].first, f[1].last)):
            while outermost and outermost[-1].head.first <= last.last:
                last = max(last, outermost.pop().tail, key=lambda statement: statement.last)
            span = self.add(first, last, self._tokens[min(head.first for head in heads)].lineno)
            outermost.append(span)
            self._starting[first].insert(0, span)
            for head in heads:
                self._heads[head].insert(0, span.number)


def _parents(body: Statement) -> dict[Statement, Statement]:
    parents: dict[Statement, Statement] = {}
    pending: list[tuple[Any, Statement]] = [(body.node, body)]
    while pending:
        node, parent = pending.pop()
        if isinstance(node, Statement):
            parents[node], parent = parent, node
        pending += ((child, parent) for child in node)
    return parents


def _extent(
    heads: set[Labels], jump: Statement, parents: dict[Statement, Statement]
) -> tuple[Statement, Statement] | None:
    """The sibling statements that span the first label and the jump, or None if none do."""
    first: Statement = min(heads, key=lambda head: head.first)
    while first.last < jump.first and parents[first].last < jump.first:
        first = parents[first]
        if first.kind in (*_LOOPS, "FUNCTION"):  # a jump back into it
            return None
    last = jump
    while last is not first and parents[last] is not parents[first]:
        last = parents[last]
    if last is not first and parents[first].kind != "LBRACE":
        return None
    inner = last
    while isinstance(inner, Labels) and inner.node is not None:
        inner = inner.node
    # An expression may be the value of a statement expression, and nothing can follow that.
    return None if inner.kind in ("EXPRESSION", "FUNCTION") else (first, last)
