"""The basic blocks of one Fortran procedure, and the lines that put a probe in each."""

import re
from collections.abc import Mapping, Set

from relbound._files import readable
from relbound.languages.blocks import BlockRecorder
from relbound.languages.flow import FlowBuilder
from relbound.languages.fortran.names import TIMES, Names
from relbound.languages.fortran.operands import OperandWalker, has_operands
from relbound.languages.fortran.parser import Unreadable
from relbound.languages.fortran.scopes import Node, Scope, walk
from relbound.languages.fortran.splicing import Line, Probe, Splicer
from relbound.languages.fortran.statements import Statement
from relbound.languages.loop_cuts import LoopCuts
from relbound.languages.unit import Mark
from relbound.program.flow import Step

_BINDS_TO_NEXT = re.compile(
    r"!(end)?(?:parallel|target|teams|master|masked)*(do|simd|loop|taskloop|distr|atomic)"
)
_HAS_NO_ROOM = re.compile(r"workshare|kernels|(collapse|ordered|tile)\((?!1\))|capture")


class Blocks(BlockRecorder):
    """Records blocks with their control flow. `returning` has the keys that always return once."""

    def __init__(
        self,
        scope: Scope,
        index: int,
        names: Names,
        returning: Set[str],
        splicer: Splicer,
        literals: Mapping[int, str],
    ) -> None:
        super().__init__()
        self._literals = literals
        self._is_bound = False
        """Whether an OpenMP directive must directly precede the next statement."""
        self.index, self.names, self.splicer, self._returning = index, names, splicer, returning
        self.is_pure = scope.is_pure
        self.pending: list[Line] = []
        """The lines to insert before the next statement."""
        self.flow = FlowBuilder("a jump back into a construct")
        # OpenMP threads would share the variables that cut a loop.
        has_openmp = any(node.statement.kind == "directive" for node in walk(scope.body))
        self.cuts = LoopCuts[Node](can_cut=not has_openmp)
        for formula in scope.statement_functions.values():
            self.count_operands(None, formula, scope)

    def probe(self, mark: int | Mark | None) -> None:
        if mark is not None:
            self.pending.append(Probe(self.index, mark, self.is_pure))

    def flush(self, statement: Statement | None) -> None:
        """Insert the pending lines before a statement, and remove its label."""
        if statement:
            self.splicer.before(statement, self.pending, keeps_label=False)
            self.pending, self._is_bound = [], False

    def start(self, statement: Statement, *, counts: bool = True) -> int:
        block = self.current = self.add_block(readable(statement.file), statement.line)
        self.flow.steps.append(Step("run", block))
        if counts:
            self.probe(block)
        return block

    def enter(self, statement: Statement) -> int:
        """The current block if the statement can join it, or else a new one."""
        block = self.current_in(readable(statement.file))
        return self.start(statement) if block is None else block

    def execute(self, node: Node, leaving: Mark | None = None) -> int:
        """Count a statement, and return its block. A jump passes the mark for leaving loops."""
        block = self.add_statement(self.enter(node.statement), node.statement.line)
        self.probe(leaving)
        self.count_operands(block, node.statement, node.scope)
        self.flush(node.statement)
        self.evaluate(block, node.statement, node.scope)
        return block

    def count_operands(self, block: int | None, statement: Statement, scope: Scope) -> None:
        """Add the lines that count a statement's operands. Without a block, there is no room."""

        def emit(line: str | Mark) -> None:
            if isinstance(line, str):
                self.pending.append(line.translate(self._literals))
            else:
                self.probe(line)

        if has_operands(statement):
            walker = OperandWalker(statement, scope, self.names, self, emit)
            if block is None or self._is_bound:
                walker.leave_uncounted()
            else:
                walker.count(block)

    def evaluate(
        self, block: int, statement: Statement, scope: Scope, *, is_repeated: bool = False
    ) -> None:
        """Record a statement's calls, and end its block unless they all always return."""
        for reference in self.names.references(statement, scope):
            if reference.arguments is None:
                continue
            times = TIMES["many" if is_repeated else reference.times]
            for key in reference.keys or (None,):
                self.add_call(block, statement.line, key)
                self.flow.steps.append(Step("call", times, statement.line, callee=key))
                if not reference.returns and key not in self._returning:
                    self.current = None

    def directive(self, statement: Statement) -> None:
        """Keep an OpenMP directive next to the statement that it binds, or else end the block."""
        if _HAS_NO_ROOM.search(statement.code):
            raise Unreadable(statement, "the OpenMP directive here leaves no room for a probe")
        self.flow.give_up(statement.line, "OpenMP")
        binds = _BINDS_TO_NEXT.match(statement.code)
        if binds and not binds[1]:
            self.enter(statement)
            self.flush(statement)
            self._is_bound = True
            return
        # An END directive must directly follow its END DO, so the probes after that must wait.
        later: list[Line] = []
        while binds and self.pending and isinstance(self.pending[-1], Probe):
            later.insert(0, self.pending.pop())
        self.flush(statement)
        self.pending, self.current = later, None
