"""The interface between the build and a source language.

A build uses a language in three stages:

    Language      recognises its files, compilers and flags
    SourceFiles   the files of one target, which give the key of the build cache without parsing
    Code          the same files, parsed and ready to be compiled with probes

The harness and the runtime are written in one language, the host. The host's `Code` generates the
harness. Every other language is a guest: it exposes its entry and variables as host declarations.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from relbound.languages.calling import (
    Candidate,
    Constant,
    Exposure,
    Harness,
    OtherCode,
    Signature,
)
from relbound.languages.compiler import Compiler
from relbound.languages.counters import PlacedFunction, Slots
from relbound.languages.exclusions import Exclusions
from relbound.languages.mutants import Schema
from relbound.languages.operations import Listing, Members
from relbound.languages.pieces import Piece
from relbound.languages.runtime import Probing
from relbound.languages.standalone import StandaloneSource
from relbound.languages.unit import Unit

if TYPE_CHECKING:  # the compiler wrappers must start without NumPy
    from relbound.config import Config
    from relbound.languages.stubs import External, StubReport, StubRequest


class Language(ABC):
    """A source language. Its module must import quickly, since every build loads it."""

    name: str
    suffixes: tuple[str, ...]
    x_names: tuple[str, ...]
    """The values of the compiler option -x that select this language."""
    compiler_names: tuple[str, ...]
    compiler_variable: str
    """The environment variable that names its compiler."""
    exclusive_flags: re.Pattern[str]
    """Matches the flags that the compilers of other languages must not get."""
    include_flag: str
    """The flag that adds a folder to the search path for included files."""
    source_files: type[SourceFiles]
    writes_assembly = True
    """Whether a source with probes can be compiled with -S."""

    def is_source(self, file: str) -> bool:
        """Whether a file of this name is a source in this language."""
        return file.endswith(self.suffixes)

    @abstractmethod
    def find_compiler(self, named: str | None, folder: Path, variable: str) -> Compiler:
        """Find the named compiler, or else the one in the environment variable, or the default."""

    def open(
        self, names: Sequence[str], compiler: Compiler, flags: Sequence[str], folder: Path
    ) -> SourceFiles:
        return self.source_files(names, compiler, flags, folder)

    def modules(self, text: str) -> tuple[set[str], set[str]]:
        """What a file provides that the linker knows nothing of, and what it needs of that kind.

        `text` is in lower case. All the files that provide a name with a final colon are needed.
        """
        return set(), set()

    @abstractmethod
    def line_marker(self, file: str) -> bytes:
        """A first line that makes the compiler attribute the lines after it to `file`."""

    @abstractmethod
    def compile_standalone(self, source: StandaloneSource, output: Path, scratch: Path) -> None:
        """Compile one source of the user's own build, with probes and its own counters."""


@dataclass(frozen=True)
class SourceFiles(ABC):
    """The files of a target that are in one language. Their names are relative to `folder`."""

    names: Sequence[str]
    compiler: Compiler
    flags: Sequence[str]
    folder: Path

    @abstractmethod
    def contents(self) -> list[str]:
        """The text that determines what the files compile to, without comments and line numbers."""

    @abstractmethod
    def read(self, exclusions: Exclusions, scratch: Path) -> Code:
        """Check the files with the compiler, and parse them."""

    def macro_definitions(self) -> list[str]:
        """What decides the named constants, besides `contents`."""
        return []

    @abstractmethod
    def constants(self, names: Sequence[str], entry: str, scratch: Path) -> Iterable[Constant]:
        """The values of those identifiers that are named constants, in each place that has one."""

    @abstractmethod
    def symbols(self, name: str, scratch: Path) -> dict[str, bool]:
        """The names that one file defines for others, each with whether it is not weak."""

    def uses_registers(self, name: str) -> bool:
        """Whether a file seems to read or write the registers of a device."""
        return False

    def link_flags(self, slots: Slots) -> Sequence[str]:
        """The linker flags, for when this language's compiler does the link."""
        return self.flags


class Code(ABC):
    """The parsed sources of one language, for one build."""

    units: list[Unit]
    """One unit for each source, in order."""
    function_names: list[str]
    variable_names: list[str]
    """The global variables."""
    function_files: set[str]
    """The files that define a function, included files too."""
    escaping: list[Mapping[str, frozenset[str]]]
    """For each source and function: the names that it uses other than in a direct call."""

    def fold_case(self, name: str) -> str:
        """Convert a name that the user wrote to the letter case of `function_names`."""
        return name

    @abstractmethod
    def with_loop_bounds(self) -> list[Unit]:
        """The units, with the iterations of each loop whose limits are constant."""

    def resolve_calls(self, unit: Unit, *, is_foreign: bool) -> Unit:
        """Rename the calls that a unit of any language makes into this code to function names."""
        return unit

    def resolve_names(self, names: Iterable[str]) -> Iterable[str]:
        """The functions that some linker symbols stand for. Other names pass unchanged."""
        return names

    @abstractmethod
    def has_main(self, place: str) -> bool:
        """Whether this code has the main program. Several are an error, reported at `place`."""

    @abstractmethod
    def globals_used(self, functions: set[str]) -> Iterator[Candidate]:
        """The global variables that these functions mention, and that a test could set."""

    @abstractmethod
    def external_names(self) -> Iterable[str]:
        """The symbols that this code may take from elsewhere. It may define some of them."""

    @abstractmethod
    def listing(self, config: Config) -> Listing:
        """What each function reads, writes and calls. Excluded functions are listed too."""

    @abstractmethod
    def pieces(self) -> dict[str, Piece]:
        """The tokens of each definition, by its key, for comparison with another build."""

    @abstractmethod
    def compile(self, placed: Sequence[Sequence[PlacedFunction]], probing: Probing) -> list[Path]:
        """Compile with probes into object files. `placed` has the functions of each unit."""

    @abstractmethod
    def compile_plain(self, probing: Probing) -> list[Path]:
        """Compile into object files with no probes, and with the user's statements unchanged."""

    def compile_mutants(
        self, schema: Schema, reached: Sequence[set[str]], probing: Probing
    ) -> list[Path]:
        """Compile with the sites of mutants in place of probes, and add those to `schema`.

        `reached` has, for each unit, the names of the functions and variables that a test can use.
        """
        raise NotImplementedError


class GuestCode(Code):
    @abstractmethod
    def expose(self, config: Config, others: OtherCode, like: Signature | None) -> Exposure:
        """Generate the glue through which the harness reaches the config's entry and variables."""

    @abstractmethod
    def undefined(self) -> dict[str, str]:
        """The linker's symbol of each procedure that this code uses and does not define."""

    @abstractmethod
    def externals(self, places: Mapping[str, str]) -> dict[str, External]:
        """Declare some of the `undefined` procedures. Each name comes with a place for errors."""


class HostCode(Code):
    members: Members
    """The possible inputs and outputs, once `add_harness` or `survey_parameters` has run."""

    @abstractmethod
    def parameter_names(self, function: str, place: str) -> list[str]: ...

    @abstractmethod
    def add_stubs(self, request: StubRequest) -> StubReport:
        """Generate the stubs. Call it before `add_harness`, which binds their variables too."""

    @abstractmethod
    def suggest_stubs(
        self, names: Iterable[str], externals: Mapping[str, External], *, are_constant: bool
    ) -> dict[str, str]:
        """An entry of [stubs] for each of the names that is a function, and for each external."""

    @abstractmethod
    def add_harness(
        self, config: Config, exposures: Sequence[Exposure], like: Signature | None
    ) -> Harness:
        """Generate the code that calls the entry. With `like`, it uses that target's row layout."""

    @abstractmethod
    def survey_parameters(self, config: Config, exposures: Sequence[Exposure]) -> list[Candidate]:
        """List the entry's parameters as candidate inputs, for a config that has none yet."""
