"""The values that describe how a test calls the entry, shared by the build and the languages."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from relbound.errors import ConfigError
from relbound.program import Interface, Scalar

GUEST_PREFIX = "relbound_f_"
"""The prefix of each name in an exposure. A global with that prefix points to the real variable."""
OPEN_EXTENT = "relbound_open"
"""Stands in an exposure for the extent of an array whose size the config gives."""


@dataclass(frozen=True)
class Signature:
    """The target's inputs, outputs and parameter names. A variant is called with the same rows."""

    interface: Interface
    parameters: tuple[str, ...]


@dataclass(frozen=True)
class OtherCode:
    """What a guest language must know of the sources in other languages."""

    functions: Sequence[str]
    variables: Sequence[str]
    entry_parameters: Callable[[], list[str]]
    """Returns the entry's parameter names. Call it only if the host defines the entry."""


@dataclass(frozen=True)
class EntryPoint:
    """A guest's procedure that a test calls."""

    declared: str
    """The name in the exposure, without the prefix."""
    symbol: str
    """The name by which units refer to the procedure."""
    function: str
    """The measured function that contains the entry point."""


@dataclass(frozen=True)
class Exposure:
    """Host declarations that stand for a guest's entry and variables."""

    name: str
    """The name of the generated source, for messages."""
    text: str
    entry_points: Mapping[str, EntryPoint]
    """The entry points, by their key in [target]: `entry` or `init`."""
    resets: Sequence[str]
    """The functions to call before each test."""
    guest_type: Callable[[Scalar], Scalar]
    """Converts a scalar type of the declarations to the guest language's type."""
    dimensions: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The extents of the entry's arrays as formulas, in C's order, where they name variables."""
    lengths: Mapping[str, str] = field(default_factory=dict)
    """For each string of the entry whose length varies: the C variable that passes that length."""
    errors: Mapping[str, ConfigError] = field(default_factory=dict)
    """The inputs and outputs that cannot be exposed. The host reports them with its own errors."""


@dataclass(frozen=True)
class Harness:
    """What a campaign must know of the generated code that calls the entry."""

    signature: Signature
    buffers: tuple[int, ...]
    """The size of each buffer in bytes."""
    unbounded: tuple[str, ...]
    """The pointers that were given room for one element, because they have no `length`."""
    warnings: tuple[str, ...]
    runtime_flags: tuple[str, ...]
    """The flags for compiling csrc/target.c."""
    setup: dict[str, str]
    """What the inputs and the arguments of target.init add to the build's setup."""


@dataclass(frozen=True)
class Constant:
    """The value that a macro, an enumerator or a PARAMETER has in one place."""

    name: str
    value: int | float
    place: str
    is_at_entry: bool
    """Whether this is what the entry means by the name."""


@dataclass(frozen=True)
class Candidate:
    """A parameter or a global that `relbound init` offers as an input."""

    name: str
    role: Literal["input", "output", "null", "open", "pointer", "global", "external"]
    """An `open` array and a `pointer` have no size. No source defines an `external`."""
    type_name: str = ""
    scalar: Scalar | None = None
