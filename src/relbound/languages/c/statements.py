"""Splits the statements of one C function into basic blocks.

The comment above each method shows the construct and its probed form, with @ for a probe.
Braces are added only around what is already a scope in C, so no object's lifetime is shortened.
"""

from dataclasses import dataclass, field
from typing import Any

from pycparser import c_ast

from relbound.languages.c import openmp
from relbound.languages.c.blocks import FileFacts
from relbound.languages.c.calls import Names
from relbound.languages.c.expressions import (
    ExpressionWalker,
    is_constant,
    may_repeat,
    variable_extents,
)
from relbound.languages.c.selections import AFTER_CONDITION, BEFORE_CONDITION, is_selection
from relbound.languages.c.tree import JUMPS, Labels, Statement, Unreadable
from relbound.languages.unit import Mark
from relbound.program import Decision

_ATTRIBUTE = ("__attribute__", "__attribute")


@dataclass
class _Switch:
    arms: list[int] = field(default_factory=list)
    has_default: bool = False


class StatementWalker(ExpressionWalker):
    """Walks a function's body in source order, and fills in `blocks` and `cuts`."""

    def __init__(self, facts: FileFacts, names: Names, function: int, body: Statement) -> None:
        super().__init__(facts, names, function, body)
        self._body = body
        self._raw, self._tokens = facts.raw, facts.stream.tokens
        self._switches: list[_Switch] = []
        self._continued = [False]
        """For the function and each open loop: whether it has had a `continue` so far."""
        self._region: Statement | None = None
        """The statement whose OpenMP directive has just been handled."""

    # f() { body }   ->   f() {@; body }
    def walk(self) -> None:
        self._enclose(self._body, self.blocks.start(self._body.first), Mark("declare"))
        self.cuts.finish()

    def _execute(self, statement: Statement, *expressions: Any) -> int:
        """Count a statement that evaluates `expressions`, and return its block."""
        block = self.blocks.count(self.blocks.enter(statement), statement.first)
        self._evaluate(block, *expressions)
        return block

    # statement   ->   {@; statement}
    # { items }   ->   {@; items }         (clang allows only 256 levels of braces)
    def _enclose(
        self,
        statement: Statement,
        offset: int | None = None,
        mark: Mark | None = None,
        *,
        counts: bool = True,
    ) -> int:
        blocks, first = self.blocks, statement.first
        block = blocks.current = blocks.new(first, "arm")
        has_room = statement.kind == "LBRACE" and not (
            blocks.hidden_before(first) or blocks.hidden_before(first + 1)
        )
        marks: list[int | Mark] = [mark] if mark else []
        if counts:
            marks.append(block)
        text = "@;" * len(marks)
        if has_room:
            blocks.insert(blocks.end(first), text, *marks)
        else:
            blocks.insert(blocks.end(first - 1) if offset is None else offset, "{" + text, *marks)
        self._statement(statement)
        if not has_room:
            blocks.insert(blocks.end(statement.last), "}")
        return block

    # loop   ->   loop @;
    def _statement(self, statement: Statement) -> None:
        self.cuts.before(statement)
        is_straight = statement.kind not in ("WHILE", "FOR", "DO", "SWITCH", "LABELS", "FUNCTION")
        self.blocks.follows &= is_straight
        self._by_kind(statement)
        self.blocks.follows &= is_straight
        if leaving := self.cuts.after(statement):
            self.blocks.insert(self.blocks.end(statement.last), " @;", leaving)

    def _by_kind(self, statement: Statement) -> None:
        kind, node = statement.kind, statement.node
        if self._facts.openmp and statement is not self._region and self._openmp(statement):
            return
        if isinstance(statement, Labels):
            self._labels(statement)
        elif kind == "EXPRESSION" or (
            kind != "DECLARATION" and self._facts.is_system_macro(statement)
        ):
            self._execute(statement, node)
        elif kind in JUMPS:
            self.blocks.enter(statement)
            if leaving := self.cuts.jump(statement):
                self.blocks.probe_before(statement, leaving)
            self._execute(statement, node)
            self.blocks.current = None
            if kind == "CONTINUE":
                self._continued[-1] = True
        elif kind == "LBRACE":
            for item in node:
                self._statement(item)
            first, last = self._tokens[statement.first], self._tokens[statement.last]
            if self._facts.stream.has("cleanup", first.column, last.column):
                self.blocks.current, self.blocks.follows = None, False  # its call may not return
        elif kind == "DECLARATION":
            self._declaration(statement, node)
        elif kind == "FUNCTION":
            outer = self.blocks.current
            with self.cuts.nested_function():
                self._enclose(node.body, self.blocks.start(node.body.first))
            self.blocks.current = outer
        elif kind == "IF":
            self._if(statement)
        elif kind == "SWITCH":
            self._switch(statement)
        elif kind == "DO":
            self._do(statement)
        elif kind in ("WHILE", "FOR"):
            self._while_or_for(statement)

    def _declaration(self, statement: Statement, declarations: Any) -> None:
        automatic = [d for d in declarations if not {"static", "extern"} & set(d.storage)]
        values = [d.init for d in automatic if getattr(d, "init", None) is not None]
        extents = [extent for d in automatic for extent in variable_extents(d)]
        if values:
            self._execute(statement, *extents, *values)
        elif extents:
            self._evaluate(self.blocks.enter(statement), *extents)

    # a: case 1: statement   ->   a: case 1: @; statement
    def _labels(self, labels: Labels) -> None:
        block = self.blocks.current = self.blocks.new(labels.first, "label")
        # The attributes of a named label would declare a variable if they were parted from it.
        end = self._tokens[labels.colon].column
        while labels.ends_in_name and self._raw.values[end + 1] in _ATTRIBUTE:
            end = self._raw.closing(end + 2)
        marks = self.cuts.label(labels, block)
        self.blocks.insert(self._raw.ends[end], " @;" * (len(marks) + 1), *marks, block)
        if {"CASE", "DEFAULT"}.intersection(labels.keywords):
            self._switches[-1].arms.append(block)
            self._switches[-1].has_default |= "DEFAULT" in labels.keywords
        if labels.node is not None:
            self._statement(labels.node)

    # if (a) x else if (b) y   ->   if (a) {@; x} else if (@, b) {@; y} else {@;}
    #
    # A chain gets no braces, because clang allows only 256 levels of them.
    def _if(self, statement: Statement) -> None:
        blocks, block = self.blocks, self._execute(statement, statement.node.cond)
        all_follow = True
        while True:
            follows, blocks.follows = blocks.follows, True
            node, first = statement.node, statement.first
            otherwise, counts = node.iffalse, not is_selection(node)
            arms = self._enclose(node.iftrue, counts=counts), blocks.next_block
            all_follow, blocks.follows = all_follow and blocks.follows, True
            blocks.decisions.append(Decision(block, blocks.line(first), arms))
            if follows:
                blocks.followers.append(arms[0])
            if not counts:
                self._count_from_condition(statement, arms)
            if otherwise is None:
                blocks.new(first, "otherwise")
                if counts:
                    blocks.insert(blocks.end(node.iftrue.last), "else{@;}", arms[1])
                break
            if otherwise.kind != "IF" or blocks.hidden_before(otherwise.first):
                self._enclose(otherwise, counts=counts)
                break
            statement, first = otherwise, otherwise.first
            if is_constant(statement.node.cond):
                # The condition stays constant, so that the compiler still drops the dead arm.
                block = blocks.count(blocks.new(first, "test"), first)
                blocks.insert(blocks.start(first), "if(@,0);else ", block)
            else:
                block = blocks.prefix(first + 2, first, "test", first)
                self._evaluate(block, statement.node.cond)
        blocks.current, blocks.follows = None, all_follow and blocks.follows

    # if (a) x = y;   ->   if (({int t = !!(a); @; t;})) {x = y;}
    def _count_from_condition(self, statement: Statement, arms: tuple[int, int]) -> None:
        opening = statement.first + 1
        closing = self._facts.stream.partner[opening]
        self.blocks.insert(self.blocks.end(opening), BEFORE_CONDITION)
        self.blocks.insert(self.blocks.start(closing), AFTER_CONDITION, Mark("choice", arms))

    # switch (a) body   ->   switch (a) {body break; default: @;}        (if it has no default)
    def _switch(self, statement: Statement) -> None:
        block = self._execute(statement, statement.node.cond)
        body, switch = statement.node.stmt, _Switch()
        self._switches.append(switch)
        self.blocks.current = None
        self.blocks.insert(self.blocks.end(body.first - 1), "{")
        with self.cuts.target("BREAK"):
            self._statement(body)
        if not switch.has_default:
            switch.arms.append(self.blocks.new(statement.first, "otherwise"))
            self.blocks.insert(self.blocks.end(body.last), "break;default:@;", switch.arms[-1])
        self.blocks.insert(self.blocks.end(body.last), "}")
        self._switches.pop()
        self.blocks.add_switch(block, self.blocks.line(statement.first), switch.arms)
        self.blocks.current = None

    # while (a) x        ->   while (@, a) {@; x}
    # for (a; b; c) x    ->   for (a; @, b; @, c) {@; x}
    def _while_or_for(self, statement: Statement) -> None:
        node = statement.node
        if statement.kind == "WHILE":
            test, test_line, step = statement.first + 2, statement.first, None
        else:
            test, step = self._for_init(statement)
            test_line = test
        first, iteration = self.blocks.next_block, self.cuts.loop(statement)
        if node.cond is not None:
            self._evaluate(self.blocks.prefix(test, test_line, "test", statement.first), node.cond)
        body = self._loop_body(node.stmt, iteration)
        if step is not None and node.next is not None:
            self._after_body(statement, step, step, node.next)
        self.blocks.add_loop(self.blocks.line(statement.first), first, body)

    # do x while (a);   ->   do {@; x} while (@, a);
    def _do(self, statement: Statement) -> None:
        node = statement.node
        is_once = not may_repeat(node)
        body = self._loop_body(node.stmt, None if is_once else self.cuts.loop(statement))
        self._after_body(statement, node.stmt.last + 3, node.stmt.last + 1, node.cond)
        if is_once:
            self.blocks.current = None
        else:
            self.blocks.add_loop(self.blocks.line(statement.first), body, body)

    def _for_init(self, statement: Statement) -> tuple[int, int]:
        """Count the first clause, and return the tokens at which the other two start."""
        init = statement.node.init
        if isinstance(init, c_ast.DeclList):
            self._declaration(statement, init)
        elif init is not None:
            self._execute(statement, init)
        starts: list[int] = []
        at = statement.first + 2
        while len(starts) < 2:
            if self._tokens[at].type == "SEMI":
                starts.append(at + 1)
            at = max(at, self._facts.stream.partner.get(at, at)) + 1
        return starts[0], starts[1]

    def _loop_body(self, statement: Statement, iteration: Mark | None = None) -> int:
        self._continued.append(False)
        with self.cuts.target("BREAK", "CONTINUE"):
            body = self._enclose(statement, mark=iteration)
        if self._continued.pop():
            self.blocks.current = None
        return body

    def _after_body(self, loop: Statement, token: int, line_token: int, expression: Any) -> None:
        """Count a loop's step or final test. It joins the body's last block where it can."""
        if (block := self.blocks.current_in(self._tokens[line_token].filename)) is None:
            block = self.blocks.prefix(token, line_token, "step", loop.first)
        else:
            self.blocks.count(block, line_token)
        self._evaluate(block, expression)

    def _openmp(self, statement: Statement) -> bool:
        """Handle a statement under an OpenMP directive. Return False if there is none."""
        hidden = (self._raw.values[index] for index in self.blocks.hidden_before(statement.first))
        kind = openmp.classify(hidden, is_loop=statement.kind == "FOR")
        if kind == "unsupported":
            cause = "the OpenMP directives here leave no room for a probe"
            raise Unreadable(self._tokens[statement.first].column, None, cause)
        if kind == "atomic":
            self._execute(statement)
            self._leave_uncounted(statement)
        elif kind == "loop":
            self._openmp_for(statement)
        elif kind == "sections":
            for section in statement.node:
                self._openmp_region(section)
        elif kind == "region":
            self._openmp_region(statement)
        return kind is not None

    def _openmp_region(self, statement: Statement) -> None:
        self._region = statement
        self._enclose(statement, self.blocks.start(statement.first))
        self.blocks.current = None

    # for (a; b; c) x   ->   @b; for (a; b; c) {@b; @c; {@; x}}       (it cannot be left early)
    def _openmp_for(self, statement: Statement) -> None:
        blocks, first = self.blocks, statement.first
        blocks.count(blocks.enter(statement), first)
        self._leave_uncounted(statement.node.init, statement.node.cond, statement.node.next)
        test, step = (blocks.count(blocks.new(first, role), first) for role in ("test", "step"))
        blocks.insert(blocks.end(first - 1), " @;", test)
        blocks.insert(blocks.end(statement.node.stmt.first - 1), "{@;@;", test, step)
        body = self._loop_body(statement.node.stmt)
        blocks.insert(blocks.end(statement.last), "}")
        blocks.add_loop(blocks.line(first), test, body)
