"""What code reads, writes and calls, in a form that is the same for every language."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from relbound.languages.places import UNKNOWN, Place

END = "end of routine"
"""The label to which a return jumps."""
RESULT = "return"
"""The name of the local variable that holds a routine's result."""


class Value(NamedTuple):
    """The value of an expression."""

    reads: tuple[Place, ...] = ()
    pointers: tuple[Place, ...] = ()
    """The addresses that it may be, and the places whose pointers it may copy."""
    subscript: str = UNKNOWN
    """The value when it is used as a subscript."""


class Assign(NamedTuple):
    target: Place
    value: Value
    is_whole: bool = True
    """Whether all of the target is certainly assigned."""
    is_step: bool = False
    """Whether the target is a variable that is only moved on, as in i = i + 1."""


class Argument(NamedTuple):
    value: Value
    keyword: str = ""
    is_read: bool = True
    is_written: bool = False
    """With `is_read`, what happens to the memory that it points to if no source has the callee."""


class Call(NamedTuple):
    callees: tuple[str, ...] | None
    """The keys of the routines that may be meant, or None for a call through a pointer."""
    arguments: Sequence[Argument]
    result: str
    """The root that receives the result."""


class Branch(NamedTuple):
    """Runs exactly one of its arms."""

    reads: tuple[Place, ...]
    arms: Sequence[Sequence["Operation"]]


class Loop(NamedTuple):
    reads: tuple[Place, ...]
    """What its condition reads. The variables among them that the body steps are its counters."""
    body: Sequence["Operation"]
    always_runs: bool


class Jump(NamedTuple):
    labels: tuple[str, ...]
    """Control goes to one of these. With none, the program stops."""
    reads: tuple[Place, ...] = ()


class Label(NamedTuple):
    name: str


Operation = Assign | Call | Branch | Loop | Jump | Label


@dataclass
class Routine:
    """A function or a procedure."""

    key: str
    name: str
    parameters: Sequence[str] = ()
    body: Sequence[Operation] = ()
    mentions: set[str] = field(default_factory=set)
    """The keys of the routines that it calls, and the roots of the variables that it names."""
    addressed: set[str] = field(default_factory=set)
    """The keys of the routines whose address it takes."""
    sources: set[str] = field(default_factory=set)
    """What it takes values from without a call, such as a device or an instruction."""
    reads_files: set[str] = field(default_factory=set)
    """The statements with which it reads files."""


class Members(NamedTuple):
    """The scalars of the entry's parameters and of the config's globals, as names and fields."""

    parameters: Sequence[str]
    every: Sequence[tuple[str, ...]]
    inputs: Sequence[tuple[str, ...]]
    outputs: Sequence[tuple[str, ...]]


class Storage(NamedTuple):
    """A variable that lasts from call to call."""

    name: str
    owner: str = ""
    """Where it lives, for messages: for example, "of step" or "in COMMON /scan/"."""
    is_global: bool = True
    """Whether a config can name it."""


@dataclass
class Listing:
    """The routines and variables of the sources in one language."""

    routines: dict[str, Routine] = field(default_factory=dict)
    storage: dict[Place, Storage] = field(default_factory=dict)
    initialisers: dict[str, Routine] = field(default_factory=dict)
    """For the root of a variable: what its initial value points to and mentions."""
    named: Mapping[str, Place] = field(default_factory=dict)
    """The place of each global that the config names."""
    library_names: Mapping[str, str] = field(default_factory=dict)
    """The name in the source of each key that is spelled differently."""
