"""The contents of relbound.toml, checked as far as is possible without the target's code."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from relbound.config.calls import Argument
from relbound.config.columns import CellRules, Column
from relbound.config.inputs import InputSpec
from relbound.config.stubs import Stubs
from relbound.models.distributions import Shape
from relbound.program.structure import DEFAULT_CUT, MAX_CUT

Count = Annotated[int, Meta(ge=1, le=10**15)]
Text = Annotated[str, Meta(pattern=r"^[^\x00]+$")]
MAX_BATCH_SIZE = 65_536
BatchSize = Annotated[int, Meta(ge=1, le=MAX_BATCH_SIZE)]


class Exclude(Struct, frozen=True):
    files: tuple[Text, ...] = ()
    functions: tuple[Text, ...] = ()


class Target(Struct, frozen=True):
    """The table [target]."""

    sources: Annotated[tuple[Text, ...], Meta(min_length=1)]
    entry: Text
    cflags: tuple[Text, ...] = ()
    ldflags: tuple[Text, ...] = ()
    compiler: Text | None = None
    init: Text | None = None
    cycles: Count = 1
    reset_every: Count = 1
    timeout: Annotated[float, Meta(gt=0, le=1e9)] = 10.0
    callbacks: tuple[Text, ...] = ()
    files: tuple[Text, ...] = ()
    exclude: Exclude = Exclude()
    compile_commands: Text | None = None
    """The compilation database of the user's build, which has the flags of each source."""
    restore: bool = True
    """Whether the tests of a whole program may share a process, which is restored after each."""


class Oracle(Struct, frozen=True):
    """The table [oracle], without its tolerances. Keys that are left out default to [target]'s."""

    sources: tuple[Text, ...] = ()
    entry: Text | None = None
    init: Text | None = None
    cflags: tuple[Text, ...] | None = None
    ldflags: tuple[Text, ...] | None = None
    function: Text | None = None


class Fault(Struct, frozen=True):
    """One entry of [faults]: more flags, other sources, or an edit to one source."""

    cflags: tuple[Text, ...] = ()
    sources: tuple[Text, ...] = ()
    file: Text | None = None
    old: Text | None = None
    new: str | None = None


class Execution(Struct, frozen=True):
    """The table [execution]: what the user states about how often code can run."""

    unreachable: tuple[Text, ...] = ()
    once: tuple[Text, ...] = ()
    loops: dict[str, Annotated[int, Meta(ge=0, le=10**15)]] = {}
    calls: dict[str, Count] = {}
    max_executions: dict[str, Count] = {}


class PathSettings(Struct, frozen=True):
    """The table [paths]."""

    loop_iterations: Annotated[int, Meta(ge=1, le=MAX_CUT)] = DEFAULT_CUT
    max_paths: Annotated[int, Meta(ge=1, le=40_000_000)] | None = None
    split: Annotated[tuple[Text, ...], Meta(max_length=64)] = ()
    proven: tuple[Text, ...] = ()
    proven_for: Text | None = None
    distinct: bool = False


class Mutants(Struct, frozen=True):
    """The table [mutants]."""

    equivalent: dict[str, Annotated[str, Meta(pattern=r"\S")]] = {}
    """The reason why a mutant cannot change any output, by its id."""


class FailureMode(Struct, frozen=True):
    """One table of [failure_modes]. Each key is a condition, or names a Python function."""

    demand: Text | None = None
    """Which tests are demands. By default all are."""
    when: Text | None = None
    """Which demands fail. By default, those whose outputs differ from the oracle's."""


class Claim(Struct, frozen=True):
    """One table of [claims]."""

    operation: Text
    method: Text
    pfd: Annotated[float, Meta(gt=0, lt=1)]
    confidence: Annotated[float, Meta(gt=0, lt=1)] | None = None
    requirement: str = ""
    failure_mode: Text | None = None
    test: Text | tuple[Text, ...] = ()
    faults: Annotated[float, Meta(gt=0, le=1e15)] | None = None
    allowed_failures: Annotated[int, Meta(ge=0, le=10**6)] = 0
    """The number of failures that the plan leaves room for."""
    documents: tuple[Text, ...] = ()
    """Files that the claim refers to, such as the specification. The report gives their digests."""
    sil: bool = True
    """Whether a SIL band applies to the figure."""
    justify: dict[str, Text] = {}
    """The engineer's arguments, by the id of an assumption or a warning."""


@dataclass(frozen=True)
class ProfileSpec:
    """One table of [profiles]. It has distributions, a file, a generator or a mix."""

    name: str
    place: str
    default: Shape = "uniform"
    inputs: tuple[InputSpec, ...] = ()
    file: str | None = None
    generator: str | None = None
    decimal: str | None = None
    """`decimal`, `encoding` and `sheet` say how to read the file, where that is ambiguous."""
    encoding: str | None = None
    sheet: str | None = None
    mix: tuple[tuple[str, float, float], ...] = ()
    """The name of each scenario, with the least and the greatest weight that it may have."""
    batch_size: int | None = None
    """The number of tests that the generator is asked for in one call."""
    columns: tuple[Column, ...] = ()
    cells: CellRules = CellRules()  # noqa: RUF009
    """How the file's cells are read, unless their column's entry says otherwise."""
    is_module: bool = False


@dataclass(frozen=True)
class Config:
    """A whole relbound.toml."""

    path: Path
    target: Target
    inputs: tuple[InputSpec, ...]
    outputs: tuple[InputSpec, ...] | None
    profiles: dict[str, ProfileSpec]
    places: dict[str, str]
    """The file and line of each key of [target], and of other parts such as `oracle.entry`."""
    oracle: Oracle | None = None
    tolerances: tuple[InputSpec, ...] = ()
    faults: dict[str, Fault] = field(default_factory=dict)
    execution: Execution = field(default_factory=Execution)
    paths: PathSettings = field(default_factory=PathSettings)
    failure_modes: dict[str, FailureMode] = field(default_factory=dict)
    claims: dict[str, Claim] = field(default_factory=dict)
    mutants: Mutants = field(default_factory=Mutants)
    stubs: Stubs = field(default_factory=dict)
    modules: dict[str, "Config"] = field(default_factory=dict)
    """The module tests. Each has the same code, an inner function as its entry, and one profile."""
    init_arguments: tuple[Argument, ...] | None = None
    """A build takes these out of target.init, which then has the function's name alone."""

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent
