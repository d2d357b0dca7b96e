"""Splits the statements and constructs of one Fortran procedure into basic blocks.

The comment above each method shows the construct and its probed form, with @ for a probe. The
label of an executable statement moves to a separate CONTINUE, and each DO gets an END DO.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from relbound.languages.fortran.blocks import Blocks
from relbound.languages.fortran.branches import Branches, Construct
from relbound.languages.fortran.counted_loops import CountedLoop, ranges
from relbound.languages.fortran.jumps import Jumps, choices
from relbound.languages.fortran.operands import has_operands
from relbound.languages.fortran.parser import Unreadable, do_label
from relbound.languages.fortran.probes import PROBES, TRUTH, local_variables
from relbound.languages.fortran.scopes import Arm, Node, Scope, walk
from relbound.languages.fortran.splicing import Probe
from relbound.languages.fortran.statements import Statement
from relbound.languages.unit import Mark
from relbound.program import Decision
from relbound.program.flow import Step

_MAX_SELECTED = 2
"""The most assignments in an arm of an IF that is counted without a branch."""


class StatementWalker:
    """Walks one procedure in source order, and fills in `blocks` and `counted`."""

    def __init__(self, scope: Scope, blocks: Blocks) -> None:
        self._scope, self._blocks = scope, blocks
        self._flow, self._cuts, self._splicer = blocks.flow, blocks.cuts, blocks.splicer
        self._jumps = Jumps(scope.body)
        self._branches = Branches(scope, self._jumps, blocks)
        self.counted: list[CountedLoop] = []

    # SUBROUTINE; declarations; body   ->   SUBROUTINE; USE …; declarations; INTEGER …; @; body
    def walk(self) -> None:
        scope, blocks = self._scope, self._blocks
        after_head = scope.statements[1 if scope.has_head else 0]
        if after_head is scope.opening:
            blocks.pending.append(f"use {PROBES}")
        else:
            self._splicer.before(after_head, [f"use {PROBES}"])
        loops = sum(node.is_loop for node in walk(self._jumps.body))
        is_shared = scope.saves_all and "recursive" in scope.prefixes
        blocks.pending += local_variables(loops, is_shared=is_shared)
        blocks.probe(Mark("declare"))
        main_entry = self._flow.label()
        self._flow.branch(scope.first.line, main_entry, *self._branches.entries)
        self._flow.place(main_entry)
        blocks.start(scope.first)
        self._body(self._jumps.body)
        blocks.flush(scope.closing)
        if scope.contains:
            blocks.flush(scope.statements[-1])
        self._cuts.finish()

    def _body(self, body: list[Node]) -> None:
        for node in body:
            if node.role == "label":
                self._branches.label(node)
                continue
            is_straight = node.role == "statement" and _is_straight(node.statement)
            self._blocks.follows &= is_straight
            (self._statement if node.role == "statement" else self._repeat)(node)
            self._blocks.follows &= is_straight

    def _statement(self, node: Node) -> None:
        statement, kind = node.statement, node.statement.kind
        if kind == "unknown":
            raise Unreadable(statement)
        if kind in ("if", "logical_if"):
            (self._selection if self._is_selection(node) else self._if)(node)
        elif kind == "do":
            self._do(node)
        elif kind == "select":
            self._select(node)
        elif kind == "masked":
            self._masked(node)
        elif node.arms:
            self._block(node)
        elif kind == "entry":
            self._branches.entry(statement)
        elif kind == "directive":
            self._blocks.directive(statement)
        elif kind == "continue":
            self._blocks.flush(statement)
        elif kind in ("goto", "assigned_goto", "return", "stop", "exit", "cycle"):
            self._branches.jump(node)
        elif labels := choices(statement):
            self._branches.choose(node, labels)
        else:
            self._blocks.execute(node)
            if kind == "input":  # it stops the program at the end of a file
                self._blocks.current = None

    @contextmanager
    def _construct(self, statement: Statement) -> Iterator[int]:
        """Enclose a construct that is not a loop. Yields the flow label of its end."""
        end = self._flow.label()
        self._branches.constructs.append(Construct(statement, end, end, len(self._cuts.open)))
        yield end
        self._branches.constructs.pop()
        self._flow.place(end)

    def _arm(self, start: int, arm: Arm, end: int, *, counts: bool = True) -> int:
        """Walk an arm between two flow labels, and return its first block."""
        self._flow.place(start)
        block = self._blocks.start(arm.head, counts=counts)
        self._body(arm.body)
        self._flow.branch(arm.head.line, end)
        return block

    # IF (a) x                           ->   IF (a) THEN; @; x; ELSE; @; END IF
    # IF (a) THEN; ELSE IF (b) THEN; …   ->   IF (a) THEN; @; ELSE; @; IF (b) THEN; @; …; END IF
    def _if(self, node: Node) -> None:
        blocks, is_logical = self._blocks, node.end is None
        block = blocks.execute(node)
        all_follow = True
        tested = [arm for arm in node.arms if arm.head.kind != "else"]
        if is_logical:
            self._splicer.insert(node.statement.offsets[node.statement.flat.index(")")] + 1, "then")
        with self._construct(node.statement) as end:
            for arm, following in zip(tested, [*node.arms[1:], None], strict=False):
                taken, otherwise = self._flow.label(), self._flow.label()
                self._flow.branch(arm.head.line, taken, otherwise)
                if blocks.follows:
                    blocks.followers.append(blocks.next_block)
                blocks.follows = True
                first = self._arm(taken, arm, end)
                all_follow, blocks.follows = all_follow and blocks.follows, True
                blocks.decisions.append(Decision(block, arm.head.line, (first, blocks.next_block)))
                if following is None:
                    blocks.pending.append("else")
                    self._arm(otherwise, Arm(arm.head, []), end)
                else:
                    block = self._else(following, otherwise, end, node.scope)
        blocks.pending += ["end if"] * (len(tested) if is_logical else len(tested) - 1)
        blocks.flush(node.end)
        blocks.current, blocks.follows = None, all_follow and blocks.follows

    def _is_selection(self, node: Node) -> bool:
        """Whether an IF only chooses between a few plain assignments, which need no branch."""
        if not self._cuts.can_cut or self._scope.saves_all:  # its variables would be shared
            return False
        if node.statement.name or any(arm.head.kind == "else_if" for arm in node.arms):
            return False
        return all(len(arm.body) <= _MAX_SELECTED for arm in node.arms) and all(
            inner.role == "statement"
            and inner.statement.kind == "assignment"
            and inner.statement.file == arm.head.file
            and not self._blocks.names.references(inner.statement, inner.scope)
            for arm in node.arms
            for inner in arm.body
        )

    # IF (a) x = y   ->   truth = (a); @; IF (truth) x = y
    #
    # A probe inside an arm would force a branch, which random inputs would then mispredict.
    def _selection(self, node: Node) -> None:
        statement, blocks = node.statement, self._blocks
        block = blocks.execute(node)
        arms = blocks.next_block, blocks.next_block + 1
        self._splicer.replace(statement, 0, statement.rest, f"{TRUTH}=")
        after = statement.tail(statement.flat.index(")") + 1)
        self._splicer.before(after, [Probe(blocks.index, Mark("choice", arms), blocks.is_pure)])
        needs_room = node.end is None and has_operands(after)
        self._splicer.insert(after.offsets[0], f"if({TRUTH}){'then' if needs_room else ''}")
        blocks.decisions.append(Decision(block, statement.line, arms))
        if blocks.follows:
            blocks.followers.append(arms[0])
        starts = [self._flow.label() for _ in arms]
        self._flow.branch(statement.line, *starts)
        with self._construct(statement) as end:
            for start, arm in zip(starts, [*node.arms, Arm(statement, [])], strict=False):
                if arm.head is not statement:
                    blocks.flush(arm.head)
                self._arm(start, arm, end, counts=False)
        if needs_room:
            blocks.pending.append("end if")
        blocks.flush(node.end)
        blocks.current, blocks.follows = None, True

    def _else(self, arm: Arm, start: int, end: int, scope: Scope) -> int:
        """Walk an ELSE or ELSE IF. Its construct name is removed, since it may now be nested."""
        head = arm.head
        self._blocks.flush(head)
        named = head.rest if head.kind == "else" else head.flat.index(")then") + len(")then")
        self._splicer.replace(head, named, len(head.code), ";")
        if head.kind == "else":
            return self._arm(start, arm, end)
        self._flow.place(start)
        block = self._blocks.add_statement(self._blocks.start(head), head.line)
        self._blocks.count_operands(block, head, scope)
        self._blocks.flush(head.tail(len("else")))
        self._blocks.evaluate(block, head, scope)
        return block

    # SELECT CASE (a); CASE (1); x   ->   SELECT CASE (a); CASE (1); @; x; CASE DEFAULT; @
    def _select(self, node: Node) -> None:
        statement, cases = node.statement, node.arms[1:]
        block = self._blocks.execute(node)
        lacks_default = all("(" in arm.head.flat for arm in cases)
        starts = [self._flow.label() for _ in range(len(cases) + int(lacks_default))]
        self._flow.branch(statement.line, *starts)
        arms = []
        with self._construct(statement) as end:
            for arm, start in zip(cases, starts, strict=False):
                self._blocks.flush(arm.head)
                self._blocks.follows = False
                arms.append(self._arm(start, arm, end))
            if lacks_default:
                word = statement.code[statement.rest - 4 : statement.rest]
                self._blocks.pending.append(f"{'class' if word == 'type' else word} default")
                arms.append(self._arm(starts[-1], Arm(statement, []), end))
        self._blocks.flush(node.end)
        self._blocks.add_switch(block, statement.line, arms)
        self._blocks.current = None

    # WHERE and FORALL hold only assignments, which all run, and admit no probe.
    def _masked(self, node: Node) -> None:
        block = self._blocks.execute(node)
        inner = [n for n in walk([node]) if n.role == "statement"]
        masks = [a.head for n in inner for a in n.arms[1:] if "(" in a.head.flat]
        statements = [*(n.statement for n in inner[1:]), *masks]
        for statement in sorted(statements, key=lambda each: each.offsets[0]):
            is_here = statement.file == node.statement.file
            self._blocks.add_statement(block, (statement if is_here else node.statement).line)
            self._blocks.count_operands(None, statement, node.scope)
            self._blocks.evaluate(block, statement, node.scope, is_repeated=True)

    # BLOCK, ASSOCIATE and CRITICAL
    def _block(self, node: Node) -> None:
        if node.statement.kind == "associate":
            self._blocks.execute(node)
        else:
            self._blocks.flush(node.statement)
        with self._construct(node.statement):
            self._body(node.arms[0].body)
        self._blocks.flush(node.end)
        if node.statement.name:
            self._blocks.current = None

    @contextmanager
    def _loop(self, node: Node) -> Iterator[int]:
        """Enclose a loop for the path signature. Yields the loop's number."""
        self._cuts.open.append(self._cuts.add(node, node, node.statement.line))
        yield self._cuts.open[-1].number
        self._blocks.probe(self._cuts.end(self._cuts.open.pop().number))

    # 10 x; IF (a) GO TO 10   ->   10 @; x; IF (a) …; @
    def _repeat(self, node: Node) -> None:
        statement, body, flow = node.statement, node.arms[0].body, self._flow
        if not node.repeats_from(body[0]):
            with self._loop(node):
                self._body(body)
            return
        flow.place(self._branches.targets[statement.label])
        onward, end = flow.label(), flow.label()
        self._branches.targets[statement.label] = onward
        with self._loop(node), flow.loop("do", statement.line, end):
            self._body(body)
            flow.branch(statement.line, end)
            flow.place(onward)
        self._blocks.current = None

    # DO 10 i = a, b; x; 10 y   ->   DO i = a, b; @; x; y; END DO; @
    # DO WHILE (a); x           ->   DO; @; IF (.NOT. (a)) EXIT; @; x
    def _do(self, node: Node) -> None:
        statement, blocks, flow = node.statement, self._blocks, self._flow
        control = statement.operands[len(do_label(statement)) :].removeprefix(",")
        is_while = control.startswith("while(") and statement.flat.count("=") == 0
        is_counted = bool(control) and not is_while
        if is_counted:
            blocks.execute(node)
            if (found := ranges(control, node.scope, blocks.names)) is not None:
                self.counted.append(CountedLoop(blocks.index, len(flow.steps), statement, found))
        else:
            blocks.flush(statement)
        kept = len(statement.code) - len(control) + (len("while") if is_while else 0)
        self._splicer.replace(statement, statement.rest, kept)
        first, was_pure = blocks.next_block, blocks.is_pure
        onward, end = flow.label(), flow.label()
        with (
            self._loop(node) as number,
            flow.loop("while" if control else "do", statement.line, end),
        ):
            if is_while:
                self._while_condition(node, kept)
            if control:
                flow.steps.append(Step("test", targets=(end,)))
            blocks.is_pure |= control.startswith("concurrent(")
            blocks.probe(self._cuts.iterate(number))
            body = blocks.start(statement)
            if is_counted:
                blocks.add_statement(body, statement.line)
            constructs = self._branches.constructs
            constructs.append(Construct(statement, end, onward, len(self._cuts.open)))
            self._body(node.arms[0].body)
            constructs.pop()
            if not node.end:
                blocks.pending.append(f"end do {statement.name}")
            blocks.flush(node.end)
            blocks.is_pure = was_pure
            flow.place(onward)
        blocks.add_loop(statement.line, first, body)

    def _while_condition(self, node: Node, opening: int) -> None:
        statement, blocks = node.statement, self._blocks
        block = blocks.add_statement(blocks.start(statement), statement.line)
        blocks.count_operands(block, statement, node.scope)
        blocks.flush(statement.tail(opening))
        self._splicer.insert(statement.offsets[opening], "if(.not.")
        self._splicer.insert(statement.offsets[-1] + 1, ")exit")
        blocks.evaluate(block, statement, node.scope)


def _is_straight(statement: Statement) -> bool:
    """Whether a statement is entered once, at the top, and branches only on IF conditions."""
    is_other = statement.kind in ("do", "select", "entry", "directive") or choices(statement)
    return not (is_other or statement.name)
