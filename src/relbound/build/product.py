"""The result of a build."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from msgspec import Struct, structs

from relbound._files import digest
from relbound.build.likeness import Likeness
from relbound.findings import Finding
from relbound.languages.calling import Signature
from relbound.languages.counters import Recording, Slots
from relbound.languages.stubs import BuiltStubs
from relbound.program import WHOLE_PROGRAM, Interface, Program
from relbound.program.mutants import Catalogue

BINARY = "target"
_NEVER_RESTORE = "never-restore"
UNCOMPARED = "uncompared-variables"
UNCOMPARED_ARGUMENTS = "uncompared-arguments"
NEED_ORACLE = (UNCOMPARED, UNCOMPARED_ARGUMENTS)
"""The ids of the findings of a build that apply only if there is an oracle."""


class Product(Struct, frozen=True):
    """An instrumented binary, with what is needed to run it and to read its counts."""

    folder: str
    program: Program
    setup: dict[str, str]
    """The other settings that decide what a test does. Results of two setups are never mixed."""
    command: tuple[str, ...]
    """The compiler and the user's flags."""
    interface: Interface = Interface((), ())
    parameters: tuple[str, ...] = ()
    buffers: tuple[int, ...] = ()
    unbounded: tuple[str, ...] = ()
    """The pointers that have no `length` in the config, and so point to a single element."""
    opens_files: bool = False
    uses_float_state: bool = False
    """Whether the code names a function that sets or reads the floating-point state."""
    warnings: tuple[str, ...] = ()
    recording: Recording = Recording()
    findings: tuple[Finding, ...] = ()
    """What the code does that every result must mention."""
    likeness: Likeness = Likeness()
    source_flags: tuple[str, ...] = ()
    """The flags from the compilation database that can change what some source does."""
    stubs: BuiltStubs = BuiltStubs()
    user_files: tuple[str, ...] = ()
    """The sources, and the files that they include, other than system headers."""
    mutants: Catalogue | None = None
    mutant_count: int = 0
    """Only the build that `mutate` runs has mutants."""
    is_restorable: bool = False
    """Whether the config and the code let a whole program's tests share a process."""

    def without_catalogue(self) -> "Product":
        """All that a worker needs of a build with mutants."""
        return structs.replace(self, mutants=None)

    def may_restore(self) -> bool:
        return self.is_restorable and not (Path(self.folder) / _NEVER_RESTORE).exists()

    def without_restoring(self) -> "Product":
        """Give each test a process of its own from now on. The build's folder remembers that."""
        if self.is_restorable:
            with suppress(OSError):
                (Path(self.folder) / _NEVER_RESTORE).touch()
        return structs.replace(self, is_restorable=False)

    @property
    def slots(self) -> Slots:
        return Slots(self.program.size, self.recording.traces)

    @property
    def signature(self) -> Signature:
        """The entry's part of the interface, which is all but the stubs' variables."""
        inputs, outputs = self.interface.inputs, self.interface.outputs
        own = replace(
            self.interface,
            inputs=inputs[: len(inputs) - len(self.stubs.interface.inputs)],
            outputs=outputs[: len(outputs) - len(self.stubs.interface.outputs)],
        )
        return Signature(own, self.parameters)

    @property
    def is_whole_program(self) -> bool:
        return self.setup["target.entry"] == WHOLE_PROGRAM

    @property
    def binary(self) -> Path:
        return Path(self.folder) / BINARY

    @property
    def identity(self) -> str:
        """A digest of the code and the setup. Comments and layout do not change it."""
        return digest(self.program.fingerprint, repr(sorted(self.setup.items())))
