"""The Fortran sources of one build, behind the interface of a guest language."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from relbound._files import digest
from relbound.config import Config
from relbound.errors import ConfigError, each, listed
from relbound.languages.base import GuestCode
from relbound.languages.calling import Candidate, Exposure, OtherCode, Signature
from relbound.languages.compiler import CompilerFailed, in_parallel
from relbound.languages.counters import PlacedFunction
from relbound.languages.flow import with_iterations
from relbound.languages.fortran.bridge import Bridge
from relbound.languages.fortran.externals import Externals
from relbound.languages.fortran.facts import Question
from relbound.languages.fortran.linking import Linker
from relbound.languages.fortran.listing import listing
from relbound.languages.fortran.objects import compile_objects, compile_plain
from relbound.languages.fortran.pieces import pieces
from relbound.languages.fortran.scopes import Scope
from relbound.languages.fortran.shapes import Declared
from relbound.languages.fortran.source import Procedure
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.fortran.variables import Globals
from relbound.languages.mutants import Schema
from relbound.languages.operations import Listing
from relbound.languages.pieces import Piece
from relbound.languages.runtime import Probing
from relbound.languages.stubs import External
from relbound.languages.unit import Unit
from relbound.program import WHOLE_PROGRAM


class FortranCode(GuestCode):
    def __init__(self, parsed: FortranSources) -> None:
        self._parsed = parsed
        self._procedures = list(parsed.procedures.values())
        self._linker = Linker(parsed)
        self._globals = Globals(parsed)
        self._glue: Mapping[Scope | None, Sequence[str]] = {}
        self._entry: Procedure | None = None
        self.units = [source.unit for source in parsed.sources]
        self.function_names = [procedure.function for procedure in self._procedures]
        self.variable_names = self._globals.names
        self.function_files = {procedure.scope.first.file for procedure in self._procedures}
        self.escaping = [source.escaping for source in parsed.sources]

    def fold_case(self, name: str) -> str:
        return name.lower()

    def with_loop_bounds(self) -> list[Unit]:
        modules = self._parsed.modules
        defined = {scope.name for source in self._parsed.sources for scope in source.scopes}
        external = sorted(modules.keys() - defined)

        def finished(index: int) -> Unit:
            # A module that no source defines is treated like a system header in C.
            unit = with_iterations(self.units[index], self._loop_bounds(index))
            used = [modules[name] for name in external if unit.mentions([f"{name}:"])]
            return replace(unit, system_fingerprint=digest(*used))

        return in_parallel(finished, range(len(self.units)))

    def _loop_bounds(self, index: int) -> dict[tuple[int, int], int]:
        """The iterations of each DO of one source whose limits are constant."""
        asked = {
            loop: [Question(loop.statement, code) for triple in loop.ranges for code in triple]
            for loop in self._parsed.sources[index].counted
        }
        questions = [question for of_loop in asked.values() for question in of_loop]
        known = {q: int(q.code) for q in questions if q.code.isascii() and q.code.isdigit()}
        try:
            known |= self._parsed.ask({index: [q for q in questions if q not in known]}, "")
        except CompilerFailed:
            return {}
        return {
            (loop.function, loop.step): loop.max_iterations({q.code: known[q] for q in of_loop})
            for loop, of_loop in asked.items()
            if all(question in known for question in of_loop)
        }

    def resolve_calls(self, unit: Unit, *, is_foreign: bool) -> Unit:
        return self._linker.unit(unit, is_foreign=is_foreign)

    def resolve_names(self, names: Iterable[str]) -> Iterable[str]:
        return self._linker.names(names)

    def has_main(self, place: str) -> bool:
        every = (procedure for source in self._parsed.sources for procedure in source.procedures())
        mains = [procedure.place for procedure in every if procedure.key == WHOLE_PROGRAM]
        if len(mains) > 1:
            raise ConfigError(f"{place}: there are main programs at {listed(mains)}. Keep one.")
        return bool(mains)

    def globals_used(self, functions: set[str]) -> Iterator[Candidate]:
        for procedure in self._procedures:
            if procedure.function in functions:
                for name, type_name in self._globals.used_by(procedure).items():
                    yield Candidate(name, "global", type_name)

    def listing(self, config: Config) -> Listing:
        return listing(self._parsed, self._named(config))

    def _named(self, config: Config) -> Iterator[tuple[str, Declared]]:
        for spec in (*config.inputs, *(config.outputs or ())):
            with suppress(ConfigError):  # several have the name, so it means an argument
                if found := self._globals.find(spec.key.names[0], self._entry, spec.place):
                    yield spec.key.names[0], found

    def pieces(self) -> dict[str, Piece]:
        return pieces(self._parsed.sources)

    def expose(self, config: Config, others: OtherCode, like: Signature | None) -> Exposure:
        bridge = Bridge(config, others, self._parsed, like)
        self._glue, self._entry = bridge.glue, bridge.entry
        return bridge.exposure

    @cached_property
    def _externals(self) -> Externals:
        return Externals(self._parsed)

    def external_names(self) -> Iterable[str]:
        return self._externals.symbols.values()

    def undefined(self) -> dict[str, str]:
        return self._externals.symbols

    def externals(self, places: Mapping[str, str]) -> dict[str, External]:
        return dict(each(lambda name: (name, self._externals.declare(name, places[name])), places))

    def compile_plain(self, probing: Probing) -> list[Path]:
        return compile_plain(self._parsed, self._glue, probing)

    def compile(self, placed: Sequence[Sequence[PlacedFunction]], probing: Probing) -> list[Path]:
        return compile_objects(self._parsed, placed, self._glue, probing)

    def compile_mutants(
        self, schema: Schema, reached: Sequence[set[str]], probing: Probing
    ) -> list[Path]:
        from relbound.languages.fortran.mutants.build import compile_mutants

        return compile_mutants(self._parsed, schema, reached, self._glue, probing)
