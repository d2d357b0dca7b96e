"""Works out the types, kinds and extents of Fortran variables."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from relbound.errors import ConfigError, each
from relbound.languages.fortran.facts import Question
from relbound.languages.fortran.grammar import inside, split
from relbound.languages.fortran.scopes import Scope, Symbol, base_type
from relbound.languages.fortran.sources import FortranSources
from relbound.program.formula import Formula

_Answer = Callable[[Question], int | None]
_INDIRECT = {
    "external": "a procedure",
    "pointer": "a pointer",
    "allocatable": "allocatable",
    "codimension": "a coarray",
}
_SAME_AS = {"doubleprecision": "real", "doublecomplex": "complex", "byte": "integer"}
_INTRINSIC = ("integer", "real", "complex", "logical", "character")


@dataclass(frozen=True)
class Declared:
    """A variable, and the source and the scope that declare it."""

    source: int
    scope: Scope
    symbol: Symbol


@dataclass(frozen=True)
class Shape:
    name: str
    base: str
    """The base type: integer, real, complex, logical, character or type."""
    kind: int
    extents: tuple[int | None, ...]
    """The extents in Fortran's order. None is an extent that the declaration leaves open."""
    length: int | None = None
    type_name: str = ""
    fields: tuple["Shape", ...] = ()
    """The components of a derived type. In an extended type, the first is the parent."""
    type_key: Scope | None = None
    formulas: tuple[str | None, ...] = ()
    """`row_major` as formulas of variables. None is an extent that no such formula gives."""

    @property
    def row_major(self) -> tuple[int | None, ...]:
        """The extents in C's order, with the length of a string last."""
        length = [self.length] if self.base == "character" else []
        return (*reversed(self.extents), *length)


class Shapes:
    """Finds the shapes of variables. Errors about unusable variables are reported at `place`."""

    def __init__(self, code: FortranSources, place: str) -> None:
        self._code, self._place = code, place
        self._modules = {
            scope.name: (index, scope)
            for index, source in enumerate(code.sources)
            for scope in source.scopes
            if scope.kind == "module"
        }

    def of(self, variables: Sequence[Declared]) -> list[Shape]:
        """The shapes of variables. One pass collects questions, and a second uses the answers."""
        questions: defaultdict[int, list[Question]] = defaultdict(list)

        def noting(source: int) -> _Answer:
            return lambda question: questions[source].append(question)

        each(lambda variable: self._shape(variable, variable.symbol.name, noting), variables)
        known = self._code.ask(questions, "The types of the inputs and outputs cannot be used:")
        return [self._shape(v, v.symbol.name, lambda _: known.get) for v in variables]

    def refusal(self, variable: Declared, path: str, what: str) -> ConfigError:
        return ConfigError(
            f"{self._place}: '{path}' of {variable.scope.first.place} is {what}, so it cannot be "
            "drawn or compared. Choose a caller as the entry, or write one."
        )

    def _shape(self, variable: Declared, path: str, asker: Callable[[int], _Answer]) -> Shape:
        scope, symbol, ask = variable.scope, variable.symbol, asker(variable.source)
        kinds = [what for word, what in _INDIRECT.items() if word in symbol.attributes]
        if kinds or symbol.name in scope.interfaces:
            raise self.refusal(variable, path, kinds[0] if kinds else "a procedure")
        unit = next(outer for outer in scope.chain() if outer.kind != "type")
        where = unit if unit.kind == "module" else unit.opening

        def value(code: str) -> int | None:
            return None if code in ("", "*", ":") else ask(Question(where, code))

        def span(bounds: str) -> str:
            if bounds == "..":
                raise self.refusal(variable, path, "of any rank")
            low, high = ["1", *split(bounds, ":")][-2:]
            return high if high in ("", "*") or low == "1" else f"({high})-({low})+1"

        def extent(code: str) -> int | None:
            found = int(code) if code.isascii() and code.isdigit() else value(code)
            return found and max(0, found)

        def formula(code: str) -> str | None:
            if (known := extent(code)) is not None:
                return str(known)
            if not (parsed := Formula.parse(re.sub(r"\b0+(?=\d)", "", code))):
                return None
            constants = {name: value(name) for name in parsed.names}
            return parsed.with_names({n: v for n, v in constants.items() if v is not None})

        type_ = scope.type_of(symbol)
        if base_type(type_) == "type" and base_type(inside(type_)) in _INTRINSIC:
            type_ = inside(type_) if not self._definition(variable, inside(type_)) else type_
        base = _SAME_AS.get(base_type(type_), base_type(type_))
        spans = [*map(span, symbol.extents)]
        extents, formulas = tuple(map(extent, spans)), tuple(map(formula, reversed(spans)))
        if base == "character":
            length, kind = _selector(type_, symbol.length)
            if (value(kind) or 1) != 1:
                raise self.refusal(variable, path, "a string of wide characters")
            formulas += (formula(length),)
            return Shape(symbol.name, base, 1, extents, value(length), formulas=formulas)
        if base in _INTRINSIC:
            type_ = f"{base}*{symbol.length}" if symbol.length else type_
            bytes_ = ask(Question(where, type_, True)) or 0
            return Shape(symbol.name, base, bytes_, extents, formulas=formulas)
        found = self._definition(variable, inside(type_)) if base != "record" else None
        if found is None or "parameterized" in found[1].prefixes:
            what = "parameterized" if found else "of a type that no source defines with TYPE"
            raise self.refusal(variable, path, what)
        source, definition = found
        parent_type = definition.parent_type
        parent = [Symbol(parent_type, f"type({parent_type})")] if parent_type else []
        fields = tuple(
            self._shape(Declared(source, definition, field), f"{path}%{field.name}", asker)
            for field in (*parent, *definition.symbols.values())
        )
        name = inside(type_)
        return Shape(symbol.name, "type", 0, extents, None, name, fields, definition, formulas)

    def _definition(self, variable: Declared, name: str) -> tuple[int, Scope] | None:
        names = self._code.sources[variable.source].names
        for scope in variable.scope.chain():
            if name in scope.types:
                return variable.source, scope.types[name]
            if (export := names.export(scope, name)) and export.module in self._modules:
                source, module = self._modules[export.module]
                if export.name in module.types:
                    return source, module.types[export.name]
        return None


def _selector(type_: str, symbol_length: str) -> tuple[str, str]:
    """The length and the kind of a CHARACTER type."""
    given = {"len": "1", "kind": ""}
    if starred := re.fullmatch(r"character\*(\d+)", type_):
        given["len"] = starred[1]
    for key, item in zip(list(given), split(inside(type_)), strict=False):
        named = re.fullmatch(r"(len|kind)=(.*)", item)
        given |= {named[1]: named[2]} if named else {key: item}
    length = inside(symbol_length) if symbol_length.startswith("(") else symbol_length
    return length or given["len"], given["kind"]
