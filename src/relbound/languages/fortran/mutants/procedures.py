"""Splices mutated statements and the counting of steps into one procedure.

The comment above each method shows the construct and its new form, in which x' is x with sites.
The user's own code runs unless the statement's guard is armed, so it is as fast and rounds alike.
As with probes, a label moves to a separate CONTINUE, and each DO gets an END DO.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from relbound.languages.fortran.jumps import Jumps
from relbound.languages.fortran.mutants.mutated import MutatedStatement
from relbound.languages.fortran.mutants.runtime import MODULE, PURE_STEP, STEP, armed
from relbound.languages.fortran.mutants.statements import do_control
from relbound.languages.fortran.mutants.unset import filled_result
from relbound.languages.fortran.scopes import Node, Scope, walk
from relbound.languages.fortran.splicing import Splicer
from relbound.languages.fortran.statements import Statement
from relbound.languages.fortran.text import marker

_TRUTH, _LIMITS = "relbound_truth", "relbound_limits"
_LITERAL = re.compile(r"([^ -~]+)")


def placed(statement: Statement, lines: Iterable[str]) -> list[str]:
    """Lines that the compiler attributes to a statement, in errors at compile time or run time."""
    return [each for line in lines for each in (marker(statement.line, statement.file), line)]


def new_code(mutated: MutatedStatement, start: int, end: int) -> str:
    """A part of a statement that holds all its roots, with their sites."""
    code, pieces = mutated.parsed.statement.code, []
    for (root, _), text in zip(mutated.parsed.roots, mutated.codes, strict=True):
        pieces += [code[start : root.start], text]
        start = root.end
    return "".join([*pieces, code[start:end]])


class ProcedureSplicer:
    def __init__(
        self,
        scope: Scope,
        splicer: Splicer,
        mutated: Mapping[Statement, MutatedStatement],
        literals: Mapping[int, str],
    ) -> None:
        self._scope, self._splicer, self._mutated = scope, splicer, mutated
        self._literals = literals
        self._pending: list[str] = []
        self._on_entry: Sequence[str] = ()
        self._step = PURE_STEP if any(each.is_pure for each in scope.chain()) else STEP
        self._jumps = Jumps(scope.body)
        self._last_jump = {
            label: node.first
            for node in walk(scope.body)
            if node.role == "statement"
            for label in self._jumps.targets(node.statement)
        }

    def splice(self, declarations: Sequence[str], on_entry: Sequence[str]) -> None:
        """`on_entry` has the lines to run whenever the procedure is called."""
        scope, self._on_entry = self._scope, on_entry
        after_head = scope.statements[1 if scope.has_head else 0]
        if after_head is scope.opening:
            self._add(scope.first, f"use {MODULE}")
        else:
            self._splicer.before(after_head, [f"use {MODULE}"])
        for formula in scope.statement_functions.values():
            self._in_place(formula)
        self._add(scope.first, f"logical {_TRUTH};integer(8) {_LIMITS}(3)", *declarations)
        self._add(scope.first, *filled_result(scope))
        self._enter(scope.first)
        self._body(scope.body)
        self._flush(scope.closing)
        if scope.contains:
            self._flush(scope.statements[-1])

    def _add(self, statement: Statement, *lines: str) -> None:
        self._pending += placed(statement, (line.translate(self._literals) for line in lines))

    def _flush(self, statement: Statement | None) -> None:
        """Insert the pending lines before a statement, and remove its label."""
        if statement:
            self._splicer.before(statement, self._pending, keeps_label=False)
            self._pending = []

    def _replace(self, statement: Statement, start: int, end: int, text: str = "") -> None:
        self._splicer.replace(statement, start, end, text)
        if start < end == len(statement.code):  # an empty line would not end a continued statement
            self._splicer.insert(statement.offsets[-1] + 1, ";")

    def _enter(self, statement: Statement) -> None:
        self._add(statement, self._step)
        self._pending += self._on_entry

    def _body(self, body: Sequence[Node]) -> None:
        for node in body:
            statement = node.statement
            if node.role == "label":
                self._label(node)
            elif node.role == "repeat":
                self._body(node.arms[0].body)
            elif statement.kind in ("if", "logical_if"):
                self._if(node)
            elif statement.kind == "do":
                self._do(node)
            elif node.arms:
                self._construct(node)
            else:
                self._simple(statement)

    def _label(self, node: Node) -> None:
        label = node.statement.label
        if label in self._jumps.reached:
            self._add(node.statement, f"{label} continue")
        if self._last_jump.get(label, 0) > node.first:
            self._add(node.statement, self._step)

    def _with_form(self, statement: Statement, form: str) -> MutatedStatement | None:
        mutated = self._mutated.get(statement)
        return mutated if mutated and mutated.parsed.form == form else None

    def _in_place(self, statement: Statement) -> None:
        """Put the sites into the statement itself. Its strings stay where they are."""
        mutated = self._mutated.get(statement)
        if not mutated or not mutated.parsed.roots:
            return
        start, end = mutated.parsed.roots[0][0].start, mutated.parsed.roots[-1][0].end
        end += not statement.code[end - 1].isascii()
        old, new = map(_LITERAL.split, (statement.code[start:end], new_code(mutated, start, end)))
        if old[1::2] != new[1::2] or (new[-1] and not old[-1]):
            old, new = (
                [statement.code[start]],
                ["?"],
            )  # the compiler's error takes the statement out
        for was, now in zip(old, new, strict=True):
            if was != now and was:
                self._replace(statement, start, start + len(was), now)
            elif was != now:
                self._splicer.insert(statement.offsets[start], now)
            start += len(was)

    # x   ->   IF (armed) THEN; IF (not dropped) THEN; x'; END IF; ELSE; x; END IF
    def _simple(self, statement: Statement) -> None:
        if not (mutated := self._with_form(statement, "copy")):
            self._flush(statement)
            self._in_place(statement)
            if statement.kind == "entry":
                self._enter(statement)
            return
        code = new_code(mutated, 0, len(statement.code))
        lines = [f"{code[: statement.rest]} {code[statement.rest :]}"]
        lines = (
            [lines[0].replace("errorstop", "error stop", 1)] if statement.kind == "stop" else lines
        )
        if mutated.runs:
            lines = [f"if({mutated.runs})then", *lines, "end if"]
        self._add(statement, f"if({armed(mutated.guard)})then", *lines, "else")
        self._flush(statement)
        self._add(statement, "end if")

    def _construct(self, node: Node) -> None:
        for arm in node.arms:
            self._flush(arm.head)
            self._in_place(arm.head)
            self._body(arm.body)
        self._flush(node.end)

    def _add_truth(self, mutated: MutatedStatement) -> None:
        """Add the lines that precede `truth = (c)`, where c is the user's condition."""
        lines = f"if({armed(mutated.guard)})then", f"{_TRUTH}={mutated.codes[0]}", "else"
        self._add(mutated.parsed.statement, *lines)

    # IF (c) x           ->   IF (armed) THEN; truth = c'; ELSE; truth = (c); END IF
    #                         IF (truth) THEN; x; END IF
    # ELSE IF (c) THEN   ->   ELSE, and then the same
    def _if(self, node: Node) -> None:
        is_logical, nested = node.end is None, 0
        for arm in node.arms:
            head, mutated = arm.head, self._with_form(arm.head, "condition")
            closing = head.flat.find(")") + 1
            if mutated and head.kind == "else_if":
                self._add(head, "else")
                nested += 1
            if mutated:
                self._add_truth(mutated)
            self._flush(head)
            if mutated:
                self._splicer.replace(head, 0, head.rest, f"{_TRUTH}=")
                self._add(head, "end if", f"{head.name}{':' if head.name else ''}if({_TRUTH})then")
                self._replace(head, closing, closing if is_logical else len(head.code))
            else:
                self._in_place(head)
                if is_logical:
                    self._splicer.insert(head.offsets[closing - 1] + 1, "then")
                elif nested:  # the construct's name belongs to the outermost IF
                    named = head.rest if head.kind == "else" else closing + len("then")
                    self._replace(head, named, len(head.code))
            self._body(arm.body)
        self._add(node.statement, *["end if"] * (nested + is_logical))
        self._flush(node.end)

    # DO 10 i = a, b   ->   IF (armed) THEN; limit = b'; ELSE; limit = b; END IF; DO i = a, limit
    # DO WHILE (c)     ->   DO; the lines that set truth; IF (.NOT. truth) EXIT
    def _do(self, node: Node) -> None:
        statement, step = node.statement, self._step
        start, _ = do_control(statement)
        limits, condition = (self._with_form(statement, form) for form in ("limits", "condition"))
        if limits and limits.can_hold_limits:
            self._limits(limits)
        else:
            self._flush(statement)
        if condition:
            start += len("while")
            self._splicer.replace(statement, statement.rest, start)
            self._add_truth(condition)
            self._flush(statement.tail(start))
            self._splicer.insert(statement.offsets[start], f"{_TRUTH}=")
            self._add(statement, "end if", f"if(.not.{_TRUTH})exit")
        else:
            self._replace(statement, statement.rest, start)
            if not (limits and limits.can_hold_limits):
                self._in_place(statement)
        self._step = PURE_STEP if statement.flat.startswith("concurrent(", start) else step
        self._add(statement, self._step)
        self._body(node.arms[0].body)
        self._step = step
        if not node.end:
            self._add(statement, f"end do {statement.name}")
        self._flush(node.end)

    def _limits(self, mutated: MutatedStatement) -> None:
        statement, roots = mutated.parsed.statement, [root for root, _ in mutated.parsed.roots]
        names = [f"{_LIMITS}({at})" for at in range(1, len(roots) + 1)]
        plain = [statement.code[root.start : root.end] for root in roots]
        new, old = (";".join(map("{}={}".format, names, codes)) for codes in (mutated.codes, plain))
        self._add(statement, f"if({armed(mutated.guard)})then", new, "else", old, "end if")
        self._flush(statement)
        self._replace(statement, roots[0].start, roots[-1].end, ",".join(names))
