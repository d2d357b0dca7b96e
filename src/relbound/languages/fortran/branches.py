"""Splits blocks at the labels, jumps and ENTRY statements of one Fortran procedure.

The comment above each method shows the statement and its probed form, with @ for a probe.
"""

from dataclasses import dataclass

from relbound.languages.fortran.blocks import Blocks
from relbound.languages.fortran.jumps import Jumps
from relbound.languages.fortran.parser import Unreadable
from relbound.languages.fortran.scopes import Node, Scope, walk
from relbound.languages.fortran.statements import Statement
from relbound.languages.unit import Mark
from relbound.program.flow import END

_MAX_LABEL = 99_999


@dataclass(frozen=True)
class Construct:
    """A construct that EXIT or CYCLE can name, with the flow label to which each of them leads."""

    statement: Statement
    end: int
    onward: int
    loops: int
    """How many loops stay open after such a jump."""


class Branches:
    def __init__(self, scope: Scope, jumps: Jumps, blocks: Blocks) -> None:
        self._jumps, self._blocks, self._flow, self._cuts = jumps, blocks, blocks.flow, blocks.cuts
        used = {statement.label for statement in scope.statements}
        self._unused_labels = (label for label in range(_MAX_LABEL, 0, -1) if label not in used)
        self.constructs: list[Construct] = []
        """The constructs around the current statement, outermost first."""
        self.targets = {label: self._flow.label() for label in jumps.labels}
        """The flow label for each statement label."""
        statements = (node.statement for node in walk(scope.body) if node.role != "label")
        self.entries = [self._flow.label() for each in statements if each.kind == "entry"]
        """The flow label of each ENTRY that is yet to come."""

    # 10 statement   ->   10 CONTINUE; @; statement
    def label(self, node: Node) -> None:
        blocks, cuts, label = self._blocks, self._cuts, node.statement.label
        if label not in self._jumps.reached:
            return
        loops = [span.number for span in cuts.open if span.head.repeats_from(node)]
        if not (loops and cuts.open[-1].head.first == node.first):
            self._flow.place(self.targets[label])
        blocks.pending.append(f"{label} continue")
        blocks.current, blocks.follows = None, False
        if label in self._jumps.assigned:
            if cuts.can_cut:
                blocks.probe(cuts.landing(node.first))
            blocks.probe(Mark("arrive", [blocks.start(node.statement)]))
        if loops:
            blocks.probe(cuts.iterate(*loops))

    def _leave_for(self, label: int, statement: Statement) -> Mark | None:
        if label not in self._jumps.labels:
            raise Unreadable(statement, f"the label {label} is on a statement that starts an arm")
        return self._cuts.leave_for(self._jumps.labels[label].first)

    def jump(self, node: Node) -> None:
        statement, kind, cuts = node.statement, node.statement.kind, self._cuts
        labels = self._jumps.targets(statement)
        if kind in ("exit", "cycle"):
            named = statement.operands
            construct = next(
                c
                for c in reversed(self.constructs)
                if (c.statement.name == named if named else c.statement.kind == "do")
            )
            leaving = cuts.leave(cuts.open[construct.loops :])
            targets = [construct.end if kind == "exit" else construct.onward]
        elif kind == "goto":
            leaving, targets = self._leave_for(labels[0], statement), [self.targets[labels[0]]]
        elif kind == "assigned_goto":
            cuts.indirect_jump()
            leaving, targets = None, [self.targets[label] for label in labels]
        else:
            leaving, targets = cuts.leave(cuts.open), []
        self._blocks.execute(node, leaving)
        self._flow.branch(statement.line, *(targets or [END]))
        self._blocks.current = None

    # IF (a) 1, 2, 2      ->   IF (a) 91, 92, 92; 91 @; GO TO 1; 92 @; GO TO 2
    # CALL f(*1)          ->   CALL f(*91); GO TO 90; 91 @; GO TO 1; 90 @
    # A computed GO TO, and ERR=, END= and EOR=, are probed like the CALL.
    def choose(self, node: Node, labels: list[tuple[int, str]]) -> None:
        statement, blocks, flow = node.statement, self._blocks, self._flow
        block = blocks.execute(node)
        renamed = {label: next(self._unused_labels) for label in self._jumps.targets(statement)}
        for at, label in labels:
            blocks.splicer.replace(statement, at, at + len(label), str(renamed[int(label)]))
        onward = [] if statement.kind == "arithmetic_if" else [next(self._unused_labels)]
        starts = [flow.label() for _ in (*renamed, *onward)]
        flow.branch(statement.line, *starts)
        blocks.pending += (f"goto {label}" for label in onward)
        arms = []
        for (old, new), start in zip(renamed.items(), starts, strict=False):
            flow.place(start)
            blocks.pending.append(f"{new} continue")
            arms.append(blocks.start(statement))
            blocks.probe(self._leave_for(old, statement))
            blocks.pending.append(f"goto {old}")
            flow.branch(statement.line, self.targets[old])
        blocks.current = None
        if onward:
            flow.place(starts[-1])
            blocks.pending.append(f"{onward[0]} continue")
            arms.append(blocks.start(statement))
        blocks.add_switch(block, statement.line, arms)

    # ENTRY e   ->   GO TO 90; ENTRY e; @; 90 @
    def entry(self, statement: Statement) -> None:
        blocks, past = self._blocks, next(self._unused_labels)
        blocks.pending.append(f"goto {past}")
        blocks.flush(statement)
        blocks.probe(Mark("declare"))
        blocks.probe(Mark("arrive", [blocks.next_block]))
        blocks.pending.append(f"{past} continue")
        self._flow.place(self.entries.pop(0))
        blocks.start(statement)
