"""Compiles and links the sources into an instrumented shared library or whole program."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from msgspec import structs

from relbound._files import bundled, digest
from relbound.build.code import Entry, TargetCode
from relbound.build.effects.findings import source_findings
from relbound.build.float_state import missing_startup_objects, uses_float_state
from relbound.build.product import BINARY, Product
from relbound.build.restorable import is_restorable
from relbound.build.sources import Sources
from relbound.build.stub_specs import without_stub_keys
from relbound.build.stubs.stubbing import Stubbing, add_stubs, check_interface
from relbound.build.stubs.undefined import link_error, undefined_symbols
from relbound.build.tools import Tools
from relbound.config import Config
from relbound.languages import flags
from relbound.languages.compiler import CompilerFailed, as_path
from relbound.languages.counters import MAX_EVENTS, PlacedFunction, Recording, Slots
from relbound.languages.exclusions import Exclusions
from relbound.languages.operations import Members
from relbound.languages.runtime import CODE_FLAGS, MARGIN, Probing, is_threaded
from relbound.languages.table import NAMES
from relbound.languages.unit import Linked, Unit, link
from relbound.program import WHOLE_PROGRAM, LeftOut, Program
from relbound.program.setup import COMPILER, FLAGS, LINKED_FILES, MEASURED, SYSTEM_HEADERS

_LIBRARY = ("-shared", "-Wl,--gc-sections,--no-undefined,-Bsymbolic,-z,now,-z,relro")
_EXECUTABLE = ("-Wl,--gc-sections,--wrap=main,-z,now",)
OPENS_FILES = ("fopen", "tmpfile", "open", "openat", "creat", "opendir", "socket", "pipe", "dup")


class Objects(NamedTuple):
    files: list[Path]
    link_flags: Sequence[str]


@dataclass(frozen=True)
class Recipe:
    """One build, into an empty folder."""

    config: Config
    sources: Sources
    tools: Tools
    folder: Path
    scratch: Path
    recording: Recording
    linked_digests: Sequence[str]
    """The digests of the user's objects and libraries."""
    like: Product | None = None
    """The target, if this build is a variant of it. A variant has its interface, and no probes."""

    def make(self) -> Product:
        target = self.config.target
        exclusions = Exclusions(target.exclude.files, target.exclude.functions)
        if self.like:
            exclusions = Exclusions(functions=("*",))
        code = TargetCode(self.tools, exclusions, self.scratch)
        units = code.units()
        # The decisions of several threads or processes come in no fixed order.
        recipe = replace(self, recording=Recording()) if self._shares_counters(units) else self
        if target.entry == WHOLE_PROGRAM:
            return recipe._program(code, units)
        return recipe._library(code, units)

    def _shares_counters(self, units: Sequence[Unit]) -> bool:
        """Whether several threads or forked processes may update the counters."""
        threaded = is_threaded(units, [*self.tools.flags, *self.config.target.ldflags])
        return threaded or any(unit.mentions(["fork"]) for unit in units)

    def _library(self, code: TargetCode, units: Sequence[Unit]) -> Product:
        like = self.like.signature if self.like else None
        entry = code.entry(without_stub_keys(self.config), like)
        stubs = self._stubs(code, units, entry)
        harness = code.host.add_harness(entry.config, entry.exposures, like)
        check_interface(self.config, harness.signature.interface, stubs.report)
        linked = self._measured(code, units, entry.roots)
        objects = self._objects(code, units, linked, harness.runtime_flags)
        self._link(objects, linked, code, stubs)
        product = self._product(units, linked.program, stubs)
        product = self._with_findings(product, code, entry.roots, code.host.members, stubs)
        return structs.replace(
            product,
            setup={**product.setup, **harness.setup, **entry.setup},
            interface=harness.signature.interface,
            parameters=harness.signature.parameters,
            buffers=harness.buffers,
            unbounded=harness.unbounded,
            opens_files=any(unit.mentions(OPENS_FILES) for unit in units),
            uses_float_state=uses_float_state(units, product.binary),
            warnings=harness.warnings,
        )

    def _program(self, code: TargetCode, units: Sequence[Unit]) -> Product:
        code.check_main(self.config.places["entry"])
        automatic = tuple(name for unit in units for name in unit.automatic)
        linked = self._measured(code, units, [WHOLE_PROGRAM, *automatic])
        stubs = self._stubs(code, units, Entry(self.config, (), [WHOLE_PROGRAM], {}))
        self._link(self._objects(code, units, linked), linked, code, stubs)
        product = self._product(units, replace(linked.program, automatic=automatic), stubs)
        if self.config.target.restore and not self._shares_counters(units):
            product = structs.replace(product, is_restorable=is_restorable(product.binary))
        return self._with_findings(product, code, [WHOLE_PROGRAM], None, stubs)

    def _stubs(self, code: TargetCode, units: Sequence[Unit], entry: Entry) -> Stubbing:
        like = self.like.stubs if self.like else None
        return add_stubs(self.config, code, units, entry, like, self.scratch)

    def _with_findings(
        self,
        product: Product,
        code: TargetCode,
        called: Sequence[str],
        members: Members | None,
        stubs: Stubbing,
    ) -> Product:
        """Add what the source shows. Of a variant, only its likeness to the target matters."""
        product = structs.replace(product, likeness=code.likeness(called))
        if self.like:
            return product
        config = without_stub_keys(self.config)
        found = source_findings(code, config, code.roots(config, called), members, stubs.report)
        return structs.replace(product, findings=(*found, *stubs.findings, *self.tools.findings))

    def _measured(self, code: TargetCode, units: Sequence[Unit], roots: Sequence[str]) -> Linked:
        return link(units) if self.like else code.measured(self.config, units, roots)

    def _objects(
        self, code: TargetCode, units: Sequence[Unit], linked: Linked, macros: Sequence[str] = ()
    ) -> Objects:
        """Compile the sources and the runtime. `macros` are those that the harness asks for."""
        objects, runtime = (
            self._compile(code, units, linked),
            self._runtime("target.c", linked, macros),
        )
        if self.config.target.entry == WHOLE_PROGRAM:
            return Objects([runtime, self._runtime("server.c", linked), *objects], _EXECUTABLE)
        return Objects([*objects, runtime], _LIBRARY)

    def _compile(self, code: TargetCode, units: Sequence[Unit], linked: Linked) -> list[Path]:
        slots, host = Slots(linked.program.size), self.tools.host
        atomic = self._shares_counters(units)
        probing = Probing(slots, self.recording, atomic, host.compiler, host.flags)
        placed = (self._placed(*pair, slots) for pair in zip(units, linked.offsets, strict=True))
        return [
            path
            for part in code.parts
            for path in part.compile(list(islice(placed, len(part.units))), probing)
        ]

    def _placed(
        self, unit: Unit, offsets: Sequence[int | None], slots: Slots
    ) -> list[PlacedFunction]:
        """Assign each block a counter. All unreachable code shares one, after the last block's."""
        found = []
        for function, first in zip(unit.functions, offsets, strict=True):
            size, start = len(function.blocks), slots.blocks if first is None else first
            words = [start] * size if first is None else range(start, start + size)
            found.append(
                PlacedFunction(
                    function, words, self.recording, touched=slots.touched, origin=MARGIN
                )
            )
        return found

    def _runtime(self, name: str, linked: Linked, macros: Sequence[str] = ()) -> Path:
        slots = Slots(linked.program.size, self.recording.traces)
        layout = {
            "MARGIN": MARGIN,
            "BLOCKS": slots.blocks,
            "SIGNATURE": slots.signature,
            "LOG": slots.log,
            "EVENTS": MAX_EVENTS * slots.traces,
        }
        sizes = [f"-DRELBOUND_{macro}={value}" for macro, value in layout.items()]
        cflags = [*flags.for_runtime(self.tools.host.flags), *CODE_FLAGS, *sizes, *macros]
        # A stub for a function of the C library must not get the calls of the runtime.
        called = re.findall(r"\b(\w+)\(", (bundled("csrc") / name).read_text())
        cflags += (f"-D{each}=__real_{each}" for each in self.config.stubs.keys() & called)
        return self.tools.host.compiler.compile_runtime(name, self.scratch, cflags)

    def _stub_objects(self, linked: Linked, support: str) -> list[Path]:
        """The stubs that belong to no source, and what all stubs share."""
        if not self.config.stubs:
            return []
        host, heading = self.tools.host, "The stubs do not compile:"
        cflags = [*flags.for_runtime(host.flags), "-O2", *CODE_FLAGS]
        return [
            host.compiler.compile(support, self.scratch / "stubbed.o", cflags, heading),
            self._runtime("stubs.c", linked),
        ]

    def _link(self, compiled: Objects, linked: Linked, code: TargetCode, stubs: Stubbing) -> None:
        target, (objects, kind) = self.config.target, compiled
        objects = [*objects, *self._stub_objects(linked, stubs.report.support)]
        inputs = [*map(str, objects), *map(as_path, self.sources.linked)]
        linking = self.tools.linking
        link_flags = linking.link_flags(Slots(linked.program.size))
        arguments = [*inputs, *link_flags, *target.ldflags, "-fPIC", "-w", "-lm"]
        arguments += [f"-Wl,--wrap={symbol}" for symbol in stubs.report.symbols.values()]
        if kind == _LIBRARY:
            arguments += missing_startup_objects(linking.compiler, arguments)
        try:
            linking.compiler.run(
                [*kind, *arguments, "-o", self.folder / BINARY], "The target does not link:"
            )
        except CompilerFailed as failure:
            if not (missing := undefined_symbols(failure.diagnostics)):
                raise
            raise link_error(self.config, code, missing) from None

    def _product(self, units: Sequence[Unit], program: Program, stubs: Stubbing) -> Product:
        target = self.config.target
        settings = ("entry", "init", "cycles", "reset_every", "timeout")
        by_source = sorted(
            (Path(name).name, flags.for_identity(words))
            for name, words in self.tools.source_flags.items()
        )
        options = (option for _, words in by_source for option in flags.options(words))
        source_flags = tuple(word for option in dict.fromkeys(options) for word in option)
        for_all = shlex.join(flags.for_identity([*self.tools.flags, *target.ldflags]))
        setup = {
            **{f"target.{name}": str(getattr(target, name) or "") for name in settings},
            COMPILER: self.tools.version,
            FLAGS: "; ".join([for_all, *(f"{name}: {shlex.join(own)}" for name, own in by_source)]),
            SYSTEM_HEADERS: digest(*sorted(unit.system_fingerprint for unit in units)),
            LINKED_FILES: digest(*self.linked_digests),
            MEASURED: digest(*sorted(f.fingerprint for f in program.functions)),
            **stubs.setup,
        }
        unmeasured = [
            LeftOut("*", name, 1, f"it is not {NAMES} source") for name in self.sources.linked
        ]
        return Product(
            folder=str(self.folder),
            program=replace(program, left_out=(*program.left_out, *unmeasured)),
            setup=setup,
            command=(
                *self.tools.linking.compiler.command,
                *source_flags,
                *self.tools.flags,
                *target.ldflags,
            ),
            source_flags=source_flags,
            recording=self.recording,
            stubs=stubs.report.built,
            user_files=tuple(sorted({file for unit in units for file in unit.files})),
        )
