"""Blocks, decisions, loops and calls. A block is named by its index in its function."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from relbound.program.flow import Flow

EXCLUDED = "excluded by the user"
UNREACHED = "the entry cannot reach it"
SYSTEM_HEADER = "it is a system header"
"""Reasons for leaving code out. Results files store them, so their spelling is fixed."""
DEFAULT_CUT, MAX_CUT = 2, 1000
"""A path cuts each loop after this many iterations, unless the user says otherwise."""


@dataclass(frozen=True, slots=True)
class Block:
    """A basic block: a sequence of statements that always execute together, or one operand."""

    file: str
    line: int
    """The block's position, which it has even without statements."""
    lines: tuple[int, ...]
    """The line on which each statement starts, or on which the operand does."""
    unplaced: int = 0
    """Statements whose lines are unknown, as in an imported table."""
    host: int | None = None
    """If this block is a conditionally evaluated operand: the earlier block that evaluates it.

    An operand runs at most once each time that its host does.
    """

    @property
    def is_operand(self) -> bool:
        return self.host is not None

    @property
    def statement_lines(self) -> tuple[int, ...]:
        """The line on which each statement starts. An operand is only a part of a statement."""
        return () if self.is_operand else self.lines

    @property
    def length(self) -> int:
        return len(self.lines) + self.unplaced


@dataclass(frozen=True, slots=True)
class Decision:
    """A choice, made in `block`, of one of the blocks `arms`."""

    block: int
    line: int
    arms: tuple[int, ...]
    is_condition: bool = True
    """Whether the arms are those for true and false, and not the cases of a switch."""


@dataclass(frozen=True, slots=True)
class Loop:
    """The blocks `first` to `last` repeat, and each iteration enters `body`."""

    line: int
    first: int
    last: int
    body: int


@dataclass(frozen=True, slots=True)
class Call:
    """A call made in `block`. Through a pointer, the callee is None."""

    block: int
    line: int
    callee: str | None


@dataclass(frozen=True, slots=True)
class SourceLine:
    file: str
    line: int


@dataclass(frozen=True, slots=True)
class Function:
    """A measured function. Every call of it enters its first block."""

    name: str
    file: str
    line: int
    fingerprint: str
    """A digest of the preprocessed code, without comments and layout."""
    blocks: tuple[Block, ...]
    decisions: tuple[Decision, ...] = ()
    loops: tuple[Loop, ...] = ()
    calls: tuple[Call, ...] = ()
    flow: Flow = field(default_factory=Flow)
    """The control flow, which has no steps in imported code."""
    cuts: tuple[int, ...] = ()
    """The line of each loop that paths cut, including loops made of gotos."""
    followers: tuple[int, ...] = ()
    """The first arms of the conditions that always follow another condition.

    No call, label or loop lies between the two. The order of such conditions is fixed, so their
    probes need not record it and are cheaper.
    """
    operands: tuple[tuple[int, ...], ...] = ()
    """The operands that are not arms of a decision, in groups of which at most one runs at a time.

    They are the last blocks, and are part of neither the flow nor a path.
    """
    uncounted: tuple[SourceLine, ...] = ()
    """The lines with conditionally evaluated operands that could not be given a block."""
    counts_operands: bool = False
    """False in results of format 1, and in counts from other tools."""

    @property
    def path_blocks(self) -> int:
        """The number of blocks before `operands`."""
        return len(self.blocks) - sum(map(len, self.operands))

    def without_operands(self) -> "Function":
        """The function as format 1 describes it. Each block that remains keeps its index."""
        if not self.counts_operands:
            return self
        blocks = tuple(
            Block(block.file, block.line, ()) if block.is_operand else block
            for block in self.blocks[: self.path_blocks]
        )
        return replace(self, blocks=blocks, operands=(), uncounted=(), counts_operands=False)


@dataclass(frozen=True, slots=True)
class Definition:
    """A type or a variable outside any function. It counts as code, but has no blocks."""

    name: str
    file: str
    fingerprint: str


@dataclass(frozen=True, slots=True)
class LeftOut:
    """A function of the user's that is not measured, and why."""

    function: str
    file: str
    line: int
    reason: str


@dataclass(frozen=True, slots=True)
class Program:
    """The measured code. Arrays of counts follow the order of `blocks()`."""

    fingerprint: str
    """A digest of all the user's code, measured or not, without comments and layout."""
    functions: tuple[Function, ...]
    left_out: tuple[LeftOut, ...] = ()
    definitions: tuple[Definition, ...] = ()
    escaping: tuple[str, ...] = ()
    """The functions that may be called through a pointer, or by code that is not measured."""
    automatic: tuple[str, ...] = ()
    """The functions that run once before or after main."""

    @property
    def size(self) -> int:
        """The number of blocks."""
        return sum(len(function.blocks) for function in self.functions)

    def blocks(self) -> Iterator[tuple[str, Function, Block]]:
        """Each block, with an id that does not depend on comments or layout."""
        seen: Counter[str] = Counter()
        for function in self.functions:
            seen[function.name] += 1
            suffix = f"~{seen[function.name]}" if seen[function.name] > 1 else ""
            for index, block in enumerate(function.blocks):
                # A row of an imported table has a name, but no file.
                name = f"{function.name}{suffix}:{index}" if function.file else function.name
                yield name, function, block

    def lengths(self) -> list[int]:
        return [block.length for function in self.functions for block in function.blocks]

    @property
    def counts_operands(self) -> bool:
        return all(function.counts_operands for function in self.functions)

    def uncounted(self) -> list[SourceLine]:
        """The lines with conditionally evaluated operands that could not be given a block."""
        return list(dict.fromkeys(line for f in self.functions for line in f.uncounted))

    def without_operands(self) -> "Program":
        """The program as format 1 describes it. `path_blocks` lists the blocks that remain."""
        return replace(self, functions=tuple(f.without_operands() for f in self.functions))

    def path_blocks(self) -> list[int]:
        """For each block of `without_operands()`, its index in this program."""
        return [start + at for start, f in self._placed() for at in range(f.path_blocks)]

    def hosts(self) -> Iterator[tuple[int, int]]:
        """The index of each operand and of its host. An operand follows any that contains it."""
        for start, function in self._placed():
            for index, block in enumerate(function.blocks):
                if block.host is not None:
                    yield start + index, start + block.host

    def with_their_operands(self, blocks: Iterable[int]) -> tuple[int, ...]:
        """Some blocks, followed by the operands that they evaluate."""
        found = dict.fromkeys(blocks)
        for operand, host in self.hosts() if found else ():
            if host in found:
                found[operand] = None
        return tuple(found)

    def _placed(self) -> Iterator[tuple[int, Function]]:
        """Each function, after the index of its first block."""
        start = 0
        for function in self.functions:
            yield start, function
            start += len(function.blocks)

    def files(self) -> list[str]:
        """The files that hold measured code."""
        return sorted({block.file for function in self.functions for block in function.blocks})
