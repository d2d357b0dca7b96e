"""Makes the Fortran entry, and the Fortran variables that a config names, accessible from C."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from relbound.config import Config
from relbound.errors import ConfigError, suggest
from relbound.languages.calling import EntryPoint, Exposure, OtherCode, Signature
from relbound.languages.fortran import glue
from relbound.languages.fortran.changes import Changes
from relbound.languages.fortran.scopes import Scope
from relbound.languages.fortran.shapes import Declared, Shape, Shapes
from relbound.languages.fortran.source import Procedure
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.fortran.stub import NAME, Stub, as_fortran, has_c_type
from relbound.languages.fortran.variables import Globals, find_procedure

_TRAPS = {"invalid": 1, "denormal": 2, "zero": 4, "overflow": 8, "underflow": 16, "inexact": 32}
"""The bit of each floating-point trap in libgfortran."""


class Bridge:
    """Generates the `exposure`, and the Fortran `glue` that its declarations call."""

    def __init__(
        self, config: Config, others: OtherCode, code: FortranSources, like: Signature | None
    ) -> None:
        self.config, self._others, self._code, self._like = config, others, code, like
        self.entry, self.init = self._find("entry"), self._find("init")
        self.glue: defaultdict[Scope | None, list[str]] = defaultdict(list)
        """The statements to add to each module. The key None stands for a separate file."""
        self._specs = [*config.inputs, *(config.outputs or ())]
        self._count = 0
        self._shapes = Shapes(code, config.places["entry"])
        variables = (*like.interface.inputs, *like.interface.outputs) if like else ()
        paths = [*(v.name.split(".") for v in variables), *(spec.key.names for spec in self._specs)]
        self._spellings = {name.lower(): name for path in paths for name in path}
        self._stub = Stub(self._spell, is_packed="-fpack-derived" in code.gfortran.words)
        entry_points, resets = self._build(), self._add_reset()
        self.exposure = Exposure(NAME, self._stub.text(), entry_points, resets, as_fortran)

    def _add_reset(self) -> list[str]:
        """Add the glue that resets libgfortran. Return the functions to call before each test."""
        sources = self._code.sources
        random = [":random_number", *map(self._external, ("rand", "irand", "ran"))]
        seeds = any(source.unit.mentions(random) for source in sources)
        statements = (s for p in self._code.procedures.values() for s in p.scope.statements)
        closes = any(re.search(r"(^|\))open\(#*\)$", statement.flat) for statement in statements)
        if not (seeds or closes):
            return []
        self.glue[None] += glue.resetting(seeds=seeds, closes=closes)
        return [glue.RESET]

    def _spell(self, name: str) -> str:
        return self._spellings.get(name, name)

    def _find(self, key: str) -> Procedure | None:
        name, place = getattr(self.config.target, key), self.config.places.get(key, "")
        if name is None or name in self._others.functions:
            return None
        if found := find_procedure(self._code, name, place):
            return found
        known = [p.signature.name for p in self._code.procedures.values()]
        known += self._others.functions
        hint = suggest(name, known, "procedures that they define")
        raise ConfigError(f"{place}: the sources define no procedure '{name}'. {hint}")

    def _build(self) -> dict[str, EntryPoint]:
        called = {key: p for key, p in (("entry", self.entry), ("init", self.init)) if p}
        parameters = self._parameter_names()
        variables = dict(self._variables(list(parameters.values())))
        wanted = [v for p in called.values() for v in self._dummies(p)]
        wanted += (member for v in variables.values() for member in _common(v) or [v])
        shapes = dict(zip(wanted, self._shapes.of(wanted), strict=True))
        for variable, shape in shapes.items():
            if not has_c_type(shape):
                raise self._shapes.refusal(variable, shape.name, "of a kind that C lacks")
        names = {}
        for key, procedure in called.items():
            names[key] = procedure.signature.name
            if names[key] in self._others.functions or (
                key == "init" and names[key] == names.get("entry")
            ):
                names[key] += f"_{key}"
            arguments = [shapes[dummy] for dummy in self._dummies(procedure)]
            self._expose_procedure(names[key], procedure, arguments, parameters)
        for name, variable in variables.items():
            common = [shapes[member] for member in _common(variable)]
            self._expose_variable(name, variable, shapes[variable], common)
        if called:
            self._enable_traps()
        return {key: EntryPoint(names[key], p.key, p.function) for key, p in called.items()}

    def _parameter_names(self) -> dict[str, str]:
        """The config's name for each argument of the entry. A variant's are matched by position."""
        if self.entry is None:
            names = self._others.entry_parameters()
            return {name: name for name in (*names, *(self._like.parameters if self._like else ()))}
        dummies = [name for name in self.entry.signature.dummies if name[0].isalpha()]
        if self._like and len(dummies) == len(self._like.parameters):
            return dict(zip(dummies, self._like.parameters, strict=True))
        return {name: self._spell(name) for name in dummies}

    def _variables(self, parameters: Sequence[str]) -> Iterator[tuple[str, Declared]]:
        foreign = self._others.variables
        known = Globals(self._code)
        others = self._like.parameters if self._like else ()
        for spec in self._specs:
            name = spec.key.names[0]
            if name in (*parameters, *others, *foreign, "return"):
                continue
            if name != self._spell(name.lower()):
                raise ConfigError(f"{spec.place}: write '{self._spell(name.lower())}' throughout.")
            if not (found := known.find(name, self.entry, spec.place)):
                hint = suggest(name, [*parameters, *known.names, *foreign], "names")
                raise ConfigError(
                    f"{spec.place}: '{name}' is neither an argument of the entry nor a COMMON or "
                    f"module variable. {hint}"
                )
            yield name, found

    def _dummies(self, procedure: Procedure) -> list[Declared]:
        """The dummy arguments of a procedure, followed by its result if it is a function."""
        scope, signature = procedure.scope, procedure.signature
        index = self._code.index(procedure)
        names = [n for n in (*signature.dummies, signature.result) if n in scope.symbols]
        found = [Declared(index, scope, scope.symbols[name]) for name in names]
        called = procedure.source.indirect[scope]
        for variable in found:
            if variable.symbol.name in called:
                raise self._shapes.refusal(variable, variable.symbol.name, "a procedure")
        return found

    def _new_glue(self, module: Scope | None) -> tuple[str, str]:
        """A new glue subroutine's name in Fortran, and its linker symbol."""
        self._count += 1
        name = f"{glue.NAME}{self._count}"
        if module is None:
            return name, self._external(name)
        return name, f"__{module.name.replace('@', '.')}_MOD_{name}"

    def _external(self, name: str) -> str:
        return self._code.sources[0].form.symbol(name)

    def _expose_procedure(
        self, name: str, procedure: Procedure, shapes: list[Shape], parameters: dict[str, str]
    ) -> None:
        scope, signature = procedure.scope, procedure.signature
        result = shapes.pop() if signature.result else None
        if result and None in result.row_major:
            variable = self._dummies(procedure)[-1]
            raise self._shapes.refusal(variable, signature.result, "a result of no fixed size")
        if len(shapes) < len(signature.dummies):
            result = Shape("return", "integer", 4, ())
        names = [parameters.get(shape.name) or self._spell(shape.name) for shape in shapes]
        sized = [self._sized(s, n, procedure) for s, n in zip(shapes, names, strict=True)]
        changes = Changes(self._code.procedures)
        is_changed = [changes.can_change(procedure, shape.name) for shape in shapes]
        lengths = [s.length or 0 for s in (*sized, result) if s and s.base == "character"]
        in_fortran, symbol = self._new_glue(scope.host)
        arguments = list(zip(shapes, names, is_changed, strict=True))
        self._stub.function(name, self._stub.glue(in_fortran, symbol), arguments, result, lengths)
        self.glue[scope.host] += glue.calling(in_fortran, procedure, sized, result)

    def _enable_traps(self) -> None:
        """Apply -ffpe-trap as the library loads. gfortran does that only in a main program."""
        flags = " ".join(self._code.gfortran.words)
        listed = ",".join(re.findall(r"-ffpe-trap=(\S*)", flags)).lower().split(",")
        if bits := sum({_TRAPS.get(name, 0) for name in listed}):
            self._stub.on_load(f"{{ void _gfortran_set_fpe(int); _gfortran_set_fpe({bits}); }}")

    def _sized(self, shape: Shape, name: str, procedure: Procedure) -> Shape:
        """Complete a shape with the config's `length`, where the declaration leaves sizes open."""
        spec = next((s for s in self._specs if s.length and s.key.names == (name,)), None)
        extents = list(shape.row_major)
        if spec is None or not spec.length:
            is_needed = glue.is_assumed_shape(procedure.scope.symbols[shape.name])
            if procedure is self.init and None in (extents if is_needed else [shape.length or 1]):
                raise ConfigError(
                    f"{self.config.places['init']}: the size of '{name}' is open. Name it as the "
                    "entry's argument is named, so that it gets that `length`."
                )
            return shape
        given = spec.length if spec.length != (0,) else [extent or 0 for extent in extents]
        fits = len(given) <= len(extents) and all(
            extent in (None, length) for extent, length in zip(extents, given, strict=False)
        )
        if not fits or None in extents[len(given) :]:
            form = ", ".join("N" if extent is None else str(extent) for extent in extents)
            remedy = "Leave it out"
            if None in extents:
                remedy = f"Write length = [{form}], the last subscript first"
            raise ConfigError(
                f"{spec.place}: this `length` does not fit the declaration of '{name}' at "
                f"{procedure.place}. {remedy}."
            )
        extents[: len(given)] = given
        length = extents.pop() if shape.base == "character" else None
        return replace(shape, extents=tuple(reversed(extents)), length=length)

    def _expose_variable(
        self, name: str, variable: Declared, shape: Shape, common: list[Shape]
    ) -> None:
        module = None if common else variable.scope
        in_fortran, symbol = self._new_glue(module)
        receiver = self._external(f"{in_fortran}at")
        self._stub.variable(shape, name, self._stub.glue(in_fortran, symbol), receiver)
        self.glue[module] += glue.locating(in_fortran, variable, common)


def _common(variable: Declared) -> list[Declared]:
    """The members of a variable's COMMON block up to that variable. Empty inside a module."""
    scope, symbol = variable.scope, variable.symbol
    if symbol.common is None or scope.kind == "module":
        return []
    names = scope.commons[symbol.common]
    members = names[: names.index(symbol.name) + 1]
    return [Declared(variable.source, scope, scope.symbols[name]) for name in members]
