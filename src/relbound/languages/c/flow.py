"""Traces the control flow of one C function through its basic blocks."""

import itertools
from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass
from typing import Any

from pycparser import c_ast

from relbound.languages.c.blocks import Blocks, FileFacts
from relbound.languages.c.calls import RETURNS_TWICE, Names, callee
from relbound.languages.c.counted_loops import CountedLoop, counted, private_variables
from relbound.languages.c.expressions import is_unevaluated, operands
from relbound.languages.c.loop_pragmas import stated_maximum
from relbound.languages.c.simplify import ASM
from relbound.languages.c.tokens import is_name
from relbound.languages.c.tree import Choice, Labels, Statement
from relbound.languages.flow import FlowBuilder
from relbound.program.flow import END, UNKNOWN, UNREADABLE, Flow, Step


@dataclass(frozen=True)
class LoopQuestion:
    """A loop whose number of iterations the compiler may know."""

    function: int
    step: int
    body: tuple[int, int]
    """The offsets at which the loop's body starts and ends."""
    loop: CountedLoop


class FlowTracer(FlowBuilder):
    """Walks a function whose blocks are known. Unlike them, its flow looks into system macros."""

    def __init__(self, facts: FileFacts, names: Names, blocks: Blocks, function: int) -> None:
        super().__init__("a backward goto")
        self._facts, self._objects, self._function = facts, names.objects, function
        self._blocks, self._line, self._tokens = blocks, blocks.line, facts.stream.tokens
        self._named: defaultdict[str, int] = defaultdict(self._labels.__next__)
        self._ends: dict[str, list[int | None]] = {"BREAK": [], "CONTINUE": [], "RETURN": [END]}
        """Where each kind of jump leads. None in the head of a loop, where compilers disagree."""
        self._switches: list[tuple[list[int], tuple[int, ...]]] = []
        """For each open switch: the labels of its cases, and the loops around it."""
        self._private: tuple[Set[str], Set[str]] = (set(), set())
        self._in_scope: list[str] = []
        self._outer: set[str] = set()
        """The names that are used where no local declaration of them is in scope."""
        self._assembly: int | None = None
        self._pragmas: dict[int, int] = {}
        self._before_labels: dict[int, range] = {}
        """The pragmas and attributes before the labels of a statement, by its first token."""
        self.questions: list[LoopQuestion] = []

    def trace(self, definition: Any) -> Flow:
        self._private = private_variables(definition, self._facts.variables)
        parameters = definition.decl.type.args or ()
        self._in_scope = [getattr(parameter, "name", "") for parameter in parameters]
        self._arm(definition.body)
        if self._assembly and self._named:
            self.give_up(self._assembly, "assembly that may jump")
        traced_blocks = sum(step.kind == "run" for step in self.steps)
        if self._facts.openmp or traced_blocks != len(self._blocks.by_token):
            self.give_up(definition.decl.coord.line, "OpenMP, or code of an unusual form")
        private = "static" in definition.decl.storage
        outer = tuple(sorted(self._outer & self._objects))
        pragmas = tuple(sorted(self._pragmas.items()))
        return Flow(tuple(self.steps), self.irregular, private, outer, pragmas)

    def _run(self, token: int, role: str) -> None:
        if (block := self._blocks.by_token.get((token, role))) is not None:
            self.steps.append(Step("run", block))

    def _branch(self, token: int, *labels: int) -> None:
        self.branch(self._line(token), *labels)

    def _arm(self, statement: Statement) -> None:
        self._run(statement.first, "arm")
        self._statement(statement)

    def _statement(self, statement: Statement, before: Statement | None = None) -> None:
        kind, node, first = statement.kind, statement.node, statement.first
        self._run(first, "before")
        declared = len(self._in_scope)
        if isinstance(statement, Labels):
            self._labelled(statement)
        elif kind == "LBRACE":
            items = list(node)
            for item, previous in zip(items, [None, *items], strict=False):
                self._statement(item, previous)
        elif kind == "IF":
            self._if(statement)
        elif kind == "SWITCH":
            self._switch(statement)
        elif kind in ("WHILE", "FOR", "DO"):
            self._loop(statement, before)
        elif kind == "FUNCTION":
            self.give_up(self._line(first), "a nested function")
            self._arm(node.body)
        else:
            self._expression(node, first)
            if kind == "GOTO" and node is not None:
                self.give_up(self._line(first), "a computed goto")
            elif kind == "GOTO":
                self._branch(first, self._named[self._tokens[first + 1].value])
            elif kind in self._ends and (end := self._ends[kind][-1]) is not None:
                self._branch(first, end)
            elif kind in self._ends:
                self.give_up(self._line(first), "a jump out of the head of a loop")
        if kind in ("LBRACE", "FOR"):
            del self._in_scope[declared:]

    def _labelled(self, labels: Labels) -> None:
        if {"CASE", "DEFAULT"}.intersection(labels.keywords):
            cases, loops = self._switches[-1]
            cases.append(self.label())
            self.jumps[cases[-1]] = [(loops, self._line(labels.first))]
            self.place(cases[-1])
        for token in labels.names(self._tokens):
            if self._named[token.value] in self.placed:
                self.give_up(token.lineno, "a local label")
            self.place(self._named[token.value])
        self._run(labels.first, "label")
        if labels.node is not None:
            self._before_labels[labels.node.first] = self._blocks.hidden_before(labels.first)
            self._statement(labels.node)

    def _if(self, statement: Statement) -> None:
        end = self.label()
        while True:
            node, taken, otherwise = statement.node, self.label(), self.label()
            self._expression(node.cond, statement.first)
            self._branch(statement.first, taken, otherwise)
            self.place(taken)
            self._arm(node.iftrue)
            self._branch(statement.first, end)
            self.place(otherwise)
            self._run(statement.first, "otherwise")
            is_else_if = node.iffalse is not None and node.iffalse.kind == "IF"
            if not is_else_if or (node.iffalse.first, "test") not in self._blocks.by_token:
                break
            statement = node.iffalse
            self._run(statement.first, "test")
        if node.iffalse is not None:
            self._arm(node.iffalse)
        self.place(end)

    def _switch(self, statement: Statement) -> None:
        self._expression(statement.node.cond, statement.first)
        at, end = len(self.steps), self.label()
        self._branch(statement.first)
        self._switches.append(([], self.loops))
        self._ends["BREAK"].append(end)
        self._statement(statement.node.stmt)
        self._ends["BREAK"].pop()
        cases = self._switches.pop()[0]
        if (statement.first, "otherwise") in self._blocks.by_token or not cases:
            self._branch(statement.first, end)
            cases.append(self.label())
            self.place(cases[-1])
            self._run(statement.first, "otherwise")
        self.steps[at] = Step("branch", line=self._line(statement.first), targets=tuple(cases))
        self.place(end)

    def _loop(self, statement: Statement, before: Statement | None) -> None:
        node, first, is_do = statement.node, statement.first, statement.kind == "DO"
        end, onward = self.label(), self.label()
        self._expression(getattr(node, "init", None), first)
        if not is_do and (loop := counted(statement, before, self._private)):
            body = self._blocks.end(node.stmt.first - 1), self._blocks.end(node.stmt.last)
            self.questions.append(LoopQuestion(self._function, len(self.steps), body, loop))
        never = isinstance(node.cond, c_ast.Constant) and node.cond.value == "0"
        is_tested = node.cond is not None and not is_do
        iterations = int(is_do) if never else UNKNOWN
        breaks, continues = self._ends["BREAK"], self._ends["CONTINUE"]
        head = len(self.steps)
        with self.loop("while" if is_tested else "do", self._line(first), end, iterations):
            breaks.append(None)
            continues.append(None)
            if is_tested:
                self._run(first, "test")
                self._expression(node.cond, first)
                self.steps.append(Step("test", targets=(end,)))
            breaks[-1], continues[-1] = end, onward
            self._arm(node.stmt)
            breaks[-1] = continues[-1] = None
            self.place(onward)
            self._note_pragma(head, first)
            self._run(first, "step")
            self._expression(node.cond if is_do else getattr(node, "next", None), first)
            del breaks[-1], continues[-1]
            if is_do:
                repeat = self.label()
                self._branch(first, *([end] if never else [end, repeat]))
                self.place(repeat)

    def _note_pragma(self, head: int, token: int) -> None:
        """Give the open loop at `head` the limit of a pragma before its first token.

        Such a pragma may count only the iterations that complete. If the body can leave the loop,
        one more may start.
        """
        hidden = (*self._blocks.hidden_before(token), *self._before_labels.get(token, ()))
        most = stated_maximum(self._facts.raw.values[index] for index in hidden)
        if most == UNKNOWN:
            return
        loop, inside = self.steps[head], self.steps[head:]
        own = {step.number for step in inside if step.kind == "label"}
        if most != UNREADABLE:
            most += any(step.kind == "branch" and not own >= set(step.targets) for step in inside)
            most = max(most, int(loop.kind == "do"))
        self._pragmas[head] = most

    def _expression(self, root: Any, token: int) -> None:
        """Trace the calls and choices in an expression.

        Calls that `&&` and `||` may skip are assumed to run. A statement expression may jump away,
        so it is traced last, as an optional branch.
        """
        pending, statements = [root], []
        while pending:
            node = pending.pop()
            if node is None or is_unevaluated(node):
                continue
            if isinstance(node, Statement):
                statements.append(node)
            elif isinstance(node, Choice):
                self._choice(node)
            else:
                if isinstance(node, c_ast.FuncCall):
                    self._call(node, node.coord.line if node.coord else self._line(token))
                elif isinstance(node, c_ast.ID) and node.name == ASM:
                    self._assembly = self._line(token)
                    self._calls_in_assembly(node, self._assembly)
                self._note_names(node)
                pending += reversed(operands(node))
        for statement in statements:
            taken, past = self.label(), self.label()
            self._branch(statement.first, taken, past)
            self.place(taken)
            self._statement(statement)
            self.place(past)

    def _note_names(self, node: Any) -> None:
        if isinstance(node, c_ast.DeclList):
            self._in_scope += [d.name for d in node if not isinstance(d.type, c_ast.FuncDecl)]
        elif isinstance(node, c_ast.ID) and node.name not in self._in_scope:
            self._outer.add(node.name)

    def _calls_in_assembly(self, node: Any, line: int) -> None:
        """Find the calls in the operands of an asm statement, which the parser does not see."""
        raw = self._facts.raw
        opening = raw.values.index("(", node.coord.column)
        words = raw.values[opening : raw.closing(opening)]
        for word, following in itertools.pairwise(words):
            if following == "(" and is_name(word) and not word.endswith('"'):
                self.steps.append(Step("call", line=line, callee=word))

    def _call(self, node: Any, line: int) -> None:
        name = callee(node, self._objects, self._facts.variables)
        if RETURNS_TWICE.fullmatch(name or ""):
            self.give_up(line, "a call that returns twice")
        self.steps.append(Step("call", line=line, callee=name))

    def _choice(self, node: Choice) -> None:
        end, *arms = (self.label() for _ in range(3))
        self._expression(node.cond, node.mark)
        self._branch(node.mark, *arms)
        values = {"then": node.iftrue, "else": node.iffalse}
        for label, (role, value) in zip(arms, values.items(), strict=True):
            self.place(label)
            self._run(node.mark, role)
            self._expression(value, node.mark)
            self._branch(node.mark, end)
        self.place(end)
