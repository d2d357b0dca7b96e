"""Blocks, decisions, loops and calls. A block is named by its index in its function."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from relbound.program.flow import Flow

EXCLUDED = "excluded by the user"
UNREACHED = "the entry cannot reach it"
SYSTEM_HEADER = "it is a system header"
"""Reasons for leaving code out. Results files store them, so their spelling is fixed."""
DEFAULT_CUT, MAX_CUT = 2, 1000
"""A path cuts each loop after this many iterations, unless the user says otherwise."""


@dataclass(frozen=True, slots=True)
class Block:
    """A basic block: a sequence of statements that always execute together."""

    file: str
    line: int
    """The block's position, which it has even without statements."""
    lines: tuple[int, ...]
    """The line on which each statement starts."""
    unplaced: int = 0
    """Statements whose lines are unknown, as in an imported table."""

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

    def files(self) -> list[str]:
        """The files that hold measured code."""
        return sorted({block.file for function in self.functions for block in function.blocks})
