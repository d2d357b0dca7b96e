"""Records the basic blocks, decisions, loops and calls of one function, in any language."""

from collections.abc import Sequence
from dataclasses import replace

from relbound._files import digest
from relbound.languages.unit import Mark
from relbound.program import Block, Call, Decision, Function, Loop, SourceLine
from relbound.program.flow import Flow

Host = int | Mark
"""What evaluates an operand: a block, or the operand that a mark counts."""


class BlockRecorder:
    """Collects the structure of a function while its statements are walked in source order."""

    def __init__(self) -> None:
        self.current: int | None = None
        """The block that the next statement joins, or None if that must start a new block."""
        self.follows = False
        """Whether a condition always runs before this point, with no call, label or loop since."""
        self.decisions: list[Decision] = []
        self.followers: list[int] = []
        self._blocks: list[tuple[str, int, list[int]]] = []
        """The file and line of each block, and the lines of its statements."""
        self._loops: list[Loop] = []
        self._calls: list[Call] = []
        self._arms: dict[int, tuple[int, int]] = {}
        """The host and the line of each arm that is an operand."""
        self._operands: list[tuple[SourceLine, Host]] = []
        self._groups: list[range] = []
        self.uncounted: list[SourceLine] = []

    @property
    def next_block(self) -> int:
        return len(self._blocks)

    def add_block(self, file: str, line: int) -> int:
        self._blocks.append((file, line, []))
        return len(self._blocks) - 1

    def line_of(self, block: int) -> int:
        return self._blocks[block][1]

    def current_in(self, file: str) -> int | None:
        """The current block, if it is in this file. A block never spans two files."""
        is_same_file = self.current is not None and self._blocks[self.current][0] == file
        return self.current if is_same_file else None

    def add_statement(self, block: int, line: int) -> int:
        self._blocks[block][2].append(line)
        return block

    def make_operand(self, arm: int, host: int, line: int) -> None:
        """Count an arm that has no statements as an operand of `host`."""
        self._arms[arm] = host, line

    def add_operands(self, host: Host, *places: SourceLine) -> list[Mark]:
        """Add operands of which at most one runs at a time, and return the mark of each."""
        self._groups.append(range(len(self._operands), len(self._operands) + len(places)))
        self._operands += ((place, host) for place in places)
        return [Mark("operand", (number,)) for number in self._groups[-1]]

    def add_switch(self, block: int, line: int, arms: Sequence[int]) -> None:
        """Record a decision among any number of arms, which are not `true` and `false`."""
        self.decisions.append(Decision(block, line, tuple(arms), is_condition=False))

    def add_loop(self, line: int, first: int, body: int) -> None:
        """Record a loop that ends with the latest block."""
        self._loops.append(Loop(line, first, len(self._blocks) - 1, body))
        self.current = None

    def add_call(self, block: int, line: int, callee: str | None) -> None:
        self._calls.append(Call(block, line, callee))
        self.follows = False

    def function(
        self, name: str, file: str, line: int, code: str, flow: Flow, cuts: Sequence[int]
    ) -> Function:
        """The finished function. Its fingerprint covers `code` and each block's statements."""
        blocks = [
            Block(block_file, lines[0] if lines else start, tuple(lines))
            for block_file, start, lines in self._blocks
        ]
        fingerprint, first = digest(code, str([block.length for block in blocks])), len(blocks)
        for arm, (block, start) in self._arms.items():
            blocks[arm] = replace(blocks[arm], lines=(start,), host=block)
        for place, host in self._operands:
            index = host if isinstance(host, int) else first + host.numbers[0]
            blocks.append(Block(place.file, place.line, (place.line,), host=index))
        return Function(
            name=name,
            file=file,
            line=line,
            fingerprint=fingerprint,
            blocks=tuple(blocks),
            decisions=tuple(self.decisions),
            loops=tuple(self._loops),
            calls=tuple(self._calls),
            flow=flow,
            cuts=tuple(cuts),
            followers=tuple(self.followers),
            operands=tuple(tuple(first + number for number in group) for group in self._groups),
            uncounted=tuple(dict.fromkeys(self.uncounted)),
            counts_operands=True,
        )
