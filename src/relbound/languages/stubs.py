"""The values that describe a build's stubs, shared by the build and the languages."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

from relbound.config import InputSpec
from relbound.config.stubs import Stubs
from relbound.languages.operations import Listing
from relbound.program import Interface, Scalar

STUB_OUTPUTS = "the stubs"
"""The variable that stands for all the outputs of stubs, in a listing."""
DEFAULT_CALLS = 64
"""The calls of one cycle that there is room for, where the source sets no limit."""
DEFAULT_LENGTH = 64
DEFAULT_TEXT = 128
"""The elements of a buffer, and the bytes of a string, that there is room for in one call."""
SIZE_NAME = re.compile(
    r"(\w*_)?(n|num|number|nbytes|nb|cnt|count|len|length|size|sz|bytes|nmemb)"
    r"|(n|nb|num|number)_\w+|\w*(len|length|size|count|bytes)",
    re.IGNORECASE,
)
"""Matches the name of a parameter that is likely to give the size of a buffer."""


@dataclass(frozen=True)
class External:
    """A procedure that a guest language calls and no source defines, as a host declaration.

    A pointer in it is the address of one value. An array's extent may name another parameter.
    """

    symbol: str
    types: str
    """The definitions of the types that it uses. No other external has types of their names."""
    prototype: str
    """The declaration of a function named GUEST_PREFIX."""
    guest_type: Callable[[Scalar], Scalar]
    knows_intents: bool
    """Whether a parameter that the procedure cannot change is declared const."""


class Calls(NamedTuple):
    """The most calls of a function, or infinity if the source sets no limit."""

    cycle: float = 0
    init: float = 0


class StubPlan(Struct, frozen=True):
    """How the target's build has laid out one stub. Its variants follow the same plan."""

    parameters: tuple[str, ...]
    calls: int
    init_calls: int
    """With `calls`, the room for the calls of one channel. It is 0 where no code makes any."""
    constant: int | float = 0
    channels: tuple[int, ...] = ()
    buffers: dict[str, tuple[str | None, str | None]] = {}
    """The length and the size parameter that the target's declaration gives to each array."""


class Stop(Struct, frozen=True):
    """A reason for which a stub ends a test."""

    what: str
    """What the code did, as a phrase. {} stands for a number that the stub reports."""
    remedy: str
    """How to make room. It is empty if the test has failed, and the campaign goes on."""


class BuiltStubs(Struct, frozen=True):
    """What a product's stubs add to it. Their inputs and outputs are the last of the rows."""

    plans: dict[str, StubPlan] = {}
    interface: Interface = Interface((), ())
    stops: tuple[Stop, ...] = ()


@dataclass(frozen=True)
class StubRequest:
    """What the host language needs in order to generate the stubs."""

    stubs: Stubs
    externals: Mapping[str, External]
    calls: Mapping[str, Calls]
    like: BuiltStubs | None
    """The target's stubs, if this build is a variant of it."""
    outputs: Sequence[InputSpec]
    """The entries of [outputs] that name parts of stubs."""
    is_whole_program: bool


@dataclass
class StubReport:
    """The stubs that were generated, and what they leave out."""

    built: BuiltStubs = field(default_factory=BuiltStubs)
    symbols: dict[str, str] = field(default_factory=dict)
    """The linker's symbol for each stub that this build's code declares or calls."""
    support: str = ""
    """The preprocessed C of the stubs that belong to no source."""
    listing: Listing = field(default_factory=Listing)
    """What the stubs read and write."""
    uncompared: list[str] = field(default_factory=list)
    """The arguments that neither select a value nor are outputs, wholly or in part."""
    unfilled: list[str] = field(default_factory=list)
    """The arguments through which the real function could give values, and the stub gives none."""
    first_elements: dict[tuple[str, int], str] = field(default_factory=dict)
    """The arguments of which one element is filled, by their stub's key and their position."""
    implied_results: list[str] = field(default_factory=list)
    """The keys of the stubs that return 0 although the config does not say so."""
