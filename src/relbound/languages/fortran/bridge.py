"""Makes the Fortran entry, and the Fortran variables that a config names, accessible from C."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from relbound.config import Config
from relbound.errors import MAX_ERRORS_SHOWN, ConfigError, each, suggest
from relbound.languages.calling import EntryPoint, Exposure, OtherCode, Signature
from relbound.languages.fortran import glue
from relbound.languages.fortran.arguments import Passed, Sizes
from relbound.languages.fortran.changes import Changes
from relbound.languages.fortran.scopes import Scope
from relbound.languages.fortran.shapes import Declared, Shape, Shapes
from relbound.languages.fortran.source import Procedure
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.fortran.stub import NAME, Stub, as_fortran, has_c_type
from relbound.languages.fortran.variables import Globals, find_procedure
from relbound.program.formula import Formula

_TRAPS = {"invalid": 1, "denormal": 2, "zero": 4, "overflow": 8, "underflow": 16, "inexact": 32}
"""The bit of each floating-point trap in libgfortran."""


class Bridge:
    """Generates the `exposure`, and the Fortran `glue` that its declarations call."""

    def __init__(
        self, config: Config, others: OtherCode, code: FortranSources, like: Signature | None
    ) -> None:
        self.config, self._others, self._code, self._like = config, others, code, like
        self.entry, self.init = each(self._find, ("entry", "init"))
        self.glue: defaultdict[Scope | None, list[str]] = defaultdict(list)
        """The statements to add to each module. The key None stands for a separate file."""
        self._specs = [*config.inputs, *(config.outputs or ())]
        self._sizes = Sizes(self._specs)
        self._count = 0
        self._dimensions: dict[str, list[str]] = {}
        self._lengths: dict[str, str] = {}
        self._errors: dict[str, ConfigError] = {}
        self._shapes = Shapes(code, config.places["entry"])
        variables = (*like.interface.inputs, *like.interface.outputs) if like else ()
        paths = [*(v.name.split(".") for v in variables), *(spec.key.names for spec in self._specs)]
        self._spellings = {name.lower(): name for path in paths for name in path}
        self._stub = Stub(self._spell, is_packed="-fpack-derived" in code.gfortran.words)
        entry_points, resets = self._build(), self._add_reset()
        about = self._dimensions, self._lengths, self._errors
        self.exposure = Exposure(NAME, self._stub.text(), entry_points, resets, as_fortran, *about)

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
        groups: defaultdict[tuple[Scope, str | None], dict[str, Declared]] = defaultdict(dict)
        for name, variable in variables.items():
            is_in_module = variable.scope.kind == "module"
            groups[variable.scope, None if is_in_module else variable.symbol.common][name] = (
                variable
            )
        wanted += (v for group in groups.values() for v in _common(group) or group.values())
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
            self._expose_procedure(key, names[key], procedure, arguments, parameters)
        for group in groups.values():
            self._expose_variables(group, shapes)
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
        known = Globals(self._code)
        others = self._like.parameters if self._like else ()
        elsewhere = {*parameters, *others, *self._others.variables, "return"}

        def find(name: str, place: str) -> Declared:
            if name != self._spell(name.lower()):
                raise ConfigError(f"{place}: write '{self._spell(name.lower())}' throughout.")
            if found := known.find(name, self.entry, place):
                return found
            names = [*parameters, *known.names, *self._others.variables]
            hint = suggest(name, names, "names") if len(self._errors) < MAX_ERRORS_SHOWN else ""
            raise ConfigError(
                f"{place}: '{name}' is neither an argument of the entry nor a COMMON or "
                f"module variable. {hint}"
            )

        for spec in self._specs:
            if (name := spec.key.names[0]) not in elsewhere:
                try:
                    yield name, find(name, spec.place)
                except ConfigError as error:
                    self._errors.setdefault(name, error)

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
        self,
        key: str,
        name: str,
        procedure: Procedure,
        shapes: list[Shape],
        parameters: dict[str, str],
    ) -> None:
        scope, signature = procedure.scope, procedure.signature
        result = shapes.pop() if signature.result else None
        if result and None in result.row_major:
            variable = self._dummies(procedure)[-1]
            raise self._shapes.refusal(variable, signature.result, "a result of no fixed size")
        if len(shapes) < len(signature.dummies):
            result = Shape("return", "integer", 4, ())
        names = [parameters.get(shape.name) or self._spell(shape.name) for shape in shapes]
        if key == "entry":
            passed = [self._of_entry(s, n, procedure) for s, n in zip(shapes, names, strict=True)]
            self._note_sizes(dict(zip(names, passed, strict=True)), parameters)
        else:
            passed = self._of_init(shapes, names, procedure)
        changes = Changes(self._code.procedures)
        is_changed = [changes.can_change(procedure, shape.name) for shape in shapes]
        lengths: list[int | str] = [
            self._lengths.get(n, one.length) if key == "entry" else one.length
            for n, one in zip(names, passed, strict=True)
            if one.in_fortran.base == "character"
        ]
        lengths += [result.length or 0] if result and result.base == "character" else []
        in_fortran, symbol = self._new_glue(scope.host)
        arguments = list(zip((one.in_c for one in passed), names, is_changed, strict=True))
        self._stub.function(name, self._stub.glue(in_fortran, symbol), arguments, result, lengths)
        sized = [one.in_fortran for one in passed]
        self.glue[scope.host] += glue.calling(in_fortran, procedure, sized, result)

    def _of_entry(self, shape: Shape, name: str, procedure: Procedure) -> Passed:
        try:
            return self._sizes.passed(shape, name, procedure)
        except ConfigError as error:
            self._errors[name] = error
            return Passed(shape, shape)

    def _of_init(self, shapes: list[Shape], names: list[str], procedure: Procedure) -> list[Passed]:
        """An argument of target.init has the size of the entry's argument that it is given."""
        given = [self._spell((a.name or "").lower()) for a in self.config.init_arguments or ()]
        found = []
        for shape, name in zip(shapes, given if len(given) == len(names) else names, strict=True):
            passed = self._of_entry(shape, name, procedure)
            is_needed = glue.is_assumed_shape(procedure.scope.symbols[shape.name])
            is_open = shape.base == "character" and not passed.length
            if is_open or (is_needed and None in passed.in_fortran.row_major):
                raise ConfigError(
                    f"{self.config.places['init']}: the size of '{name or shape.name}' is open. "
                    "Name it as the entry's argument is named, so that it gets that `length`."
                )
            found.append(passed)
        return found

    def _note_sizes(self, passed: dict[str, Passed], parameters: dict[str, str]) -> None:
        for name, one in passed.items():
            if one.in_fortran.base == "character" and one.in_fortran.length is None:
                self._lengths[name] = self._stub.length(name, one.length)
            parsed = [Formula.parse(text or "") for text in one.in_c.formulas]
            if all(parsed):
                self._dimensions[name] = [
                    f.with_names({n: parameters.get(n) or self._spell(n) for n in f.names})
                    for f in filter(None, parsed)
                ]

    def _enable_traps(self) -> None:
        """Apply -ffpe-trap as the library loads. gfortran does that only in a main program."""
        flags = " ".join(self._code.gfortran.words)
        listed = ",".join(re.findall(r"-ffpe-trap=(\S*)", flags)).lower().split(",")
        if bits := sum({_TRAPS.get(name, 0) for name in listed}):
            self._stub.on_load(f"{{ void _gfortran_set_fpe(int); _gfortran_set_fpe({bits}); }}")

    def _expose_variables(self, group: dict[str, Declared], shapes: dict[Declared, Shape]) -> None:
        """Expose the variables of one module, or of one COMMON block."""
        common, variables = [shapes[member] for member in _common(group)], list(group.values())
        module = None if common else variables[0].scope
        in_fortran, symbol = self._new_glue(module)
        self._stub.on_load(f"{self._stub.glue(in_fortran, symbol)}();")
        for at, (name, variable) in enumerate(group.items()):
            receiver = self._external(glue.receiver(in_fortran, at))
            self._stub.variable(self._sizes.in_c(shapes[variable], name), name, receiver)
        self.glue[module] += glue.locating(in_fortran, variables, common)


def _common(group: dict[str, Declared]) -> list[Declared]:
    """The members of a COMMON block, up to the last of some. Empty inside a module."""
    first = next(iter(group.values()))
    scope, block = first.scope, first.symbol.common
    if block is None or scope.kind == "module":
        return []
    names, wanted = scope.commons[block], {variable.symbol.name for variable in group.values()}
    last = max(at for at, name in enumerate(names) if name in wanted)
    return [Declared(first.source, scope, scope.symbols[name]) for name in names[: last + 1]]
