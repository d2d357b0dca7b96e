"""The C sources of one build: parsed, given a harness, and compiled with probes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path

from relbound.config import Config
from relbound.languages import flags
from relbound.languages.base import HostCode, SourceFiles
from relbound.languages.c import declarations, facts, guests, survey
from relbound.languages.c.binding import bind, setup_of
from relbound.languages.c.bound import Binding
from relbound.languages.c.dialect import Dialect
from relbound.languages.c.harness import harness
from relbound.languages.c.layout import Root
from relbound.languages.c.listing import listing
from relbound.languages.c.loop_bounds import with_loop_bounds
from relbound.languages.c.outline import Outline
from relbound.languages.c.pieces import pieces
from relbound.languages.c.probes import Probes
from relbound.languages.c.source import CSource, instrument
from relbound.languages.c.stubs import prototypes
from relbound.languages.c.stubs.generated import GeneratedStubs
from relbound.languages.c.stubs.suggestions import suggestion
from relbound.languages.c.variant_binding import bind_like, with_names_of
from relbound.languages.calling import Candidate, Exposure, Harness, Signature
from relbound.languages.compiler import as_path, in_parallel
from relbound.languages.counters import PlacedFunction
from relbound.languages.exclusions import Exclusions
from relbound.languages.mutants import Schema
from relbound.languages.operations import Listing, Members
from relbound.languages.pieces import Piece
from relbound.languages.runtime import CODE_FLAGS, DECLARATIONS, MARGIN, Probing
from relbound.languages.stubs import External, StubReport, StubRequest
from relbound.languages.unit import Unit
from relbound.program import WHOLE_PROGRAM

_LIBRARY_STATE = {
    "RAND": ("rand",),
    "RANDOM": ("random",),
    "RAND48": ("drand48", "lrand48", "mrand48"),
    "LOCALE": ("setlocale",),
    "ERRNO": ("__errno_location",),
}
"""The parts of the C library that csrc/target.c can reset, and the functions that use each."""


class CCode(HostCode):
    def __init__(self, files: SourceFiles, exclusions: Exclusions, scratch: Path) -> None:
        self._compiler, self._cflags, self._scratch = files.compiler, files.flags, scratch
        self._dialect, self._neutral = Dialect.of(files.compiler, files.flags), files.contents()
        self._exclusions = exclusions
        self._is_measured = "*" not in exclusions.functions
        read = partial(
            instrument,
            dialect=self._dialect,
            exclusions=exclusions,
            traces_flow=True,
        )
        self._texts = texts = in_parallel(self._checked_text, files.names)
        self._sources = [
            read(name, text, neutral_text=neutral)
            for name, text, neutral in zip(files.names, texts, self._neutral, strict=True)
        ]
        functions = {n: node for s in self._sources for n, node in s.scope.functions.items()}
        self.units = [source.unit for source in self._sources]
        self.function_names = list(functions)
        self.variable_names = [name for source in self._sources for name in source.scope.variables]
        self.function_files = {str(node.decl.coord.file) for node in functions.values()}
        self.escaping = [source.escaping for source in self._sources]
        self._exposed: list[CSource] = []
        """The declarations of the guest languages. They are compiled after the user's sources."""
        self._harness: dict[int, str] = {}
        self._stubs: GeneratedStubs | None = None

    def _checked_text(self, name: str) -> str:
        """Check and preprocess a source. The check comes first, so that errors name its lines."""
        arguments = [*flags.for_preprocessing(self._cflags), "-w", "-fsyntax-only", "-x", "c"]
        self._compiler.run([*arguments, as_path(name)], f"{name} does not compile:")
        return self._compiler.preprocess(name, self._cflags)

    def with_loop_bounds(self) -> list[Unit]:
        def bounded(index: int) -> Unit:
            scratch = self._scratch / f"loops{index}.o"
            return with_loop_bounds(self._sources[index], self._compiler, self._cflags, scratch)

        return in_parallel(bounded, range(len(self._sources)))

    def has_main(self, place: str) -> bool:
        if self._sources:
            declarations.find_function(self._sources, WHOLE_PROGRAM, place)
        return bool(self._sources)

    def globals_used(self, functions: set[str]) -> Iterator[Candidate]:
        return survey.globals_used(self._sources, functions)

    @cached_property
    def _outlines(self) -> list[Outline]:
        return [
            Outline(index, source, text, self._dialect, has_bodies=self._is_measured)
            for index, (source, text) in enumerate(zip(self._sources, self._neutral, strict=True))
        ]

    def external_names(self) -> Iterable[str]:
        return survey.external_names(self._outlines)

    def listing(self, config: Config) -> Listing:
        specs = (*config.inputs, *(config.outputs or ()))
        return listing(self._outlines, [spec.key.names[0] for spec in specs])

    def pieces(self) -> dict[str, Piece]:
        return pieces(self._outlines)

    def parameter_names(self, function: str, place: str) -> list[str]:
        return list(declarations.parameters_of(self._sources, function, place)[0])

    def survey_parameters(self, config: Config, exposures: Sequence[Exposure]) -> list[Candidate]:
        sources = self._with_guests(exposures)
        return survey.parameters(config, sources, partial(self._bind, sources, exposures))

    def add_stubs(self, request: StubRequest) -> StubReport:
        def ask(index: int | None, types: str, roots: Sequence[Root]) -> facts.Facts:
            text = types if index is None else self._sources[index].unit.text
            return facts.ask(self._compiler, self._cflags, text, roots, self._scratch / "stubs.o")

        self._stubs = GeneratedStubs(request, self._sources, self._dialect, ask)
        self._harness = dict(self._stubs.texts)
        return self._stubs.report

    def suggest_stubs(
        self, names: Iterable[str], externals: Mapping[str, External], *, are_constant: bool
    ) -> dict[str, str]:
        found = prototypes.find(self._sources, set(names), self._dialect, externals)
        return {
            name: suggestion(name, each, is_constant=are_constant) for name, each in found.items()
        }

    def add_harness(
        self, config: Config, exposures: Sequence[Exposure], like: Signature | None
    ) -> Harness:
        sources = self._with_guests(exposures)
        binder = partial(self._bind, sources, exposures)
        binding = bind_like(like, config, sources, binder) if like else binder(config)
        config = with_names_of(like, config, binding) if like else config
        state = self._library_state()
        resets = ["relbound_reset_library"] if state else []
        resets += (reset for exposure in exposures for reset in exposure.resets)
        binding = self._stubs.joined(binding) if self._stubs else binding
        stubs = self._stubs.roots if self._stubs else None
        added = harness(config, sources, binding, resets, self._guests(exposures), stubs)
        self._harness |= {at: self._harness.get(at, "") + text for at, text in added.items()}
        self._exposed = sources[len(self._sources) :]
        return Harness(
            Signature(binding.interface, tuple(root.name for root in binding.parameters)),
            buffers=binding.buffers,
            unbounded=tuple(name for root in binding.roots for name in root.unbounded),
            warnings=tuple(binding.warnings()),
            runtime_flags=tuple(f"-DRELBOUND_USES_{part}" for part in state),
            setup=setup_of(config, binding),
        )

    def _with_guests(self, exposures: Sequence[Exposure]) -> list[CSource]:
        return [*self._sources, *map(guests.read, exposures)]

    def _bind(
        self, sources: Sequence[CSource], exposures: Sequence[Exposure], config: Config
    ) -> Binding:
        exposed = self._guests(exposures)
        binding = bind(config, sources, self._compiler, self._cflags, self._scratch, exposed)
        groups = (binding.leaves, binding.inputs, binding.outputs)
        names = ([b.leaf.place.names for b in group if b.leaf.place.lvalue] for group in groups)
        self.members = Members([root.name for root in binding.parameters], *names)
        return guests.with_guest_types(binding, exposed)

    def _guests(self, exposures: Sequence[Exposure]) -> dict[int, Exposure]:
        return dict(enumerate(exposures, len(self._sources)))

    def _library_state(self) -> list[str]:
        """The parts of the C library whose state the code depends on."""
        defined = {*self.function_names, *self.variable_names}
        return [
            part
            for part, names in _LIBRARY_STATE.items()
            if any(unit.mentions(set(names) - defined) for unit in self.units)
        ]

    def compile_mutants(
        self, schema: Schema, reached: Sequence[set[str]], probing: Probing
    ) -> list[Path]:
        from relbound.languages.c.mutants.build import Source, compile_mutants

        sources = [
            Source(unit, self._cflags, names, self._harness.get(index, ""))
            for index, (unit, names) in enumerate(zip(self.units, reached, strict=True))
        ]
        settings = self._compiler, self._dialect, self._exclusions, schema, self._scratch
        objects = compile_mutants(sources, *settings)
        for index, source in enumerate(self._exposed, len(sources)):
            text, output = (
                source.unit.text + self._harness.get(index, ""),
                self._scratch / f"{index}.o",
            )
            heading = f"{source.unit.name} does not compile:"
            objects.append(
                self._compiler.compile(text, output, [*self._cflags, *CODE_FLAGS], heading)
            )
        return objects

    def compile_plain(self, probing: Probing) -> list[Path]:
        units = [*self.units, *(source.unit for source in self._exposed)]
        texts = [*self._texts, *(source.unit.text for source in self._exposed)]

        def compile_one(index: int) -> Path:
            return self._compiler.compile(
                texts[index] + self._harness.get(index, ""),
                self._scratch / f"{index}.o",
                [*self._cflags, *CODE_FLAGS],
                f"{units[index].name} does not compile:",
            )

        return in_parallel(compile_one, range(len(units)))

    def compile(self, placed: Sequence[Sequence[PlacedFunction]], probing: Probing) -> list[Path]:
        signature = f"relbound_counters[{MARGIN + probing.slots.signature}]"
        is_x86_64 = self._compiler.is_for_x86_64(self._cflags)
        probes = Probes(
            "relbound_counters", signature, probing.recording, probing.atomic, is_x86_64
        )
        units = [*zip(self.units, placed, strict=True), *((s.unit, ()) for s in self._exposed)]

        def compile_one(index: int) -> Path:
            unit, functions = units[index]
            return self._compiler.compile(
                probes.splice(unit, DECLARATIONS, functions) + self._harness.get(index, ""),
                self._scratch / f"{index}.o",
                [*self._cflags, *CODE_FLAGS],
                f"{unit.name} does not compile with probes. Exclude the function to go on:",
            )

        return in_parallel(compile_one, range(len(units)))
