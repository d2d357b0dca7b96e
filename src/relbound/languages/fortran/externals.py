"""Declares in C the external procedures that no source defines, so that they can be stubs.

The types come from the actual arguments, which is all that an implicit interface has. An explicit
interface adds the names, the intents and the extents.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from relbound.errors import ConfigError
from relbound.languages.calling import GUEST_PREFIX
from relbound.languages.fortran.call_sites import Site, assumed_size, sites, typed
from relbound.languages.fortran.facts import Question
from relbound.languages.fortran.grammar import NAME, inside, split
from relbound.languages.fortran.scopes import Scope, Symbol, base_type
from relbound.languages.fortran.shapes import Declared, Shape, Shapes
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.fortran.stub import Stub, as_fortran, has_c_type
from relbound.languages.stubs import External

_KEYWORD = re.compile(rf"({NAME})=(?!=)(.*)")
_HAS_DESCRIPTOR = {"pointer", "allocatable", "external", "codimension"}
_OPAQUE = "void **"


@dataclass(frozen=True)
class _Argument:
    name: str
    dummy: Symbol | None
    actuals: list[tuple[Site, str]]
    by_value: bool


class Externals:
    def __init__(self, code: FortranSources) -> None:
        self._code, self._sites = code, sites(code)

    @cached_property
    def _interfaces(self) -> dict[str, Scope]:
        """The interface bodies, by the linker's symbol."""
        return {
            source.names.key(replace(body, host=None)): body
            for source in self._code.sources
            for unit in source.scopes
            for procedure in unit.descendants()
            for scope in (procedure, *procedure.blocks)
            for body in scope.interfaces.values()
        }

    @cached_property
    def symbols(self) -> dict[str, str]:
        """The linker's symbol for each procedure, by its name."""
        return {
            (self._interfaces[key] if key in self._interfaces else found[0].reference).name: key
            for key, found in self._sites.items()
        }

    def declare(self, name: str, place: str) -> External:
        symbol = self.symbols[name]
        body = self._interfaces.get(symbol)
        calls = [
            site
            for site in self._sites[symbol]
            if site.reference.arguments is not None and len(site.reference.keys) == 1
        ]
        if not calls:
            raise _refusal(place, name, "no statement calls it by that name")
        arguments = list(_arguments(calls, body))
        if body is None and len({len(split(s.reference.arguments or "")) for s in calls}) > 1:
            raise _refusal(place, name, "its calls differ in their number of arguments")
        asked = [pair for argument in arguments for pair in argument.actuals]
        call = (calls[0], f"{calls[0].reference.name}({calls[0].reference.arguments})")
        asked += [call] if calls[0].is_function else []
        types = dict(zip(asked, typed(self._code, asked), strict=True))
        writer = _Writer(self._code, symbol, body, types, place)
        result = writer.result(call, name) if calls[0].is_function else "void"
        if any(
            actual.startswith("*") for s in calls for actual in split(s.reference.arguments or "")
        ):
            result = "signed int"  # the number of an alternate return
        parameters = [*(writer.parameter(argument, name) for argument in arguments), *writer.hidden]
        prototype = f"{result} {GUEST_PREFIX}({', '.join(parameters) or 'void'});"
        texts = (writer.with_own_tags(text) for text in (writer.types(), prototype))
        return External(symbol, next(texts), next(texts), as_fortran, knows_intents=bool(body))


def _refusal(place: str, name: str, cause: str) -> ConfigError:
    return ConfigError(
        f"{place}: '{name}' cannot be a stub, because {cause}. Define it in a source."
    )


def _arguments(calls: list[Site], body: Scope | None) -> Iterator[_Argument]:
    dummies = body.signatures[0].dummies if body else ()
    given: dict[int, list[tuple[Site, str]]] = {at: [] for at in range(len(dummies))}
    for site in calls:
        for at, actual in enumerate(split(site.reference.arguments or "")):
            keyword = _KEYWORD.fullmatch(actual)
            is_named = keyword and keyword[1] in dummies
            position = dummies.index(keyword[1]) if keyword and is_named else at
            given.setdefault(position, []).append((site, keyword[2] if keyword else actual))
    for number, (at, actuals) in enumerate(
        (pair for pair in given.items() if not any(a.startswith("*") for _, a in pair[1])), 1
    ):
        dummy = body.symbols.get(dummies[at]) if body else None
        by_value = any(actual.startswith("%val") for _, actual in actuals)
        plain = [(s, inside(a) if a.startswith("%") else a) for s, a in actuals]
        yield _Argument(
            dummies[at] if body else f"arg{number}",
            dummy,
            [] if dummy and _has_descriptor(dummy) else [pair for pair in plain if _is_data(*pair)],
            by_value or bool(dummy and "value" in dummy.attributes),
        )


def _has_descriptor(dummy: Symbol) -> bool:
    is_assumed = any(extent.endswith((":", "..")) for extent in dummy.extents)
    return (
        is_assumed or bool(dummy.attributes & _HAS_DESCRIPTOR) or base_type(dummy.type) == "class"
    )


def _is_data(site: Site, actual: str) -> bool:
    """Whether an actual argument is not a procedure."""
    for scope in site.scope.chain():
        symbol = scope.symbols.get(actual)
        if actual in scope.interfaces or actual in scope.callable:
            return False
        if symbol:
            return symbol.attributes.isdisjoint(("external", "intrinsic"))
    return True


class _Writer(Stub):
    """Writes the parameters of one procedure as C."""

    def __init__(
        self,
        code: FortranSources,
        symbol: str,
        body: Scope | None,
        types: Mapping[tuple[Site, str], Declared | None],
        place: str,
    ) -> None:
        super().__init__(str, is_packed="-fpack-derived" in code.gfortran.words)
        self._code, self._symbol, self._body, self._place = code, symbol, body, place
        self._lines = []
        self._types, self._shapes = types, Shapes(code, place)
        self.hidden: list[str] = []
        """The parameters that gfortran adds for the lengths of strings."""

    def types(self) -> str:
        return "\n".join(self._lines)

    def with_own_tags(self, text: str) -> str:
        return text.replace("struct relbound_", f"struct relbound_{self._symbol}_")

    def _shape(self, actual: tuple[Site, str]) -> Shape | None:
        with suppress(ConfigError):
            if (declared := self._types[actual]) and has_c_type(
                shape := self._shapes.of([declared])[0]
            ):
                return shape
        return None

    def result(self, call: tuple[Site, str], name: str) -> str:
        shape = self._shape(call)
        is_f2c = (
            "-ff2c" in self._code.gfortran.words and shape and shape.base in ("real", "complex")
        )
        if shape is None or shape.row_major or is_f2c:
            raise _refusal(self._place, name, "its result is not returned as C returns a value")
        return self._type(shape)

    def parameter(self, argument: _Argument, procedure: str) -> str:
        name, dummy = GUEST_PREFIX + argument.name, argument.dummy
        by_type = {self._key(actual): actual for actual in argument.actuals}
        shapes = [self._shape(actual) for actual in by_type.values()]
        if len({shape and self._type(shape) for shape in shapes}) > 1:
            raise _refusal(
                self._place, procedure, f"its calls differ in the type of {argument.name}"
            )
        shape = shapes[0] if shapes else None
        is_array = bool(dummy.extents if dummy else any(s and s.extents for s in shapes))
        is_text = shape.base == "character" if shape else dummy and "character" in dummy.type
        length = None
        if is_text and not (self._body and self._body.signatures[0].label):
            length = f"relbound_length{len(self.hidden)}"
            self.hidden.append(f"unsigned long {length}")
        if shape is None and argument.by_value:
            raise _refusal(self._place, procedure, f"the type of {argument.name} is not known")
        if shape is None or (length and is_array):
            return _OPAQUE + name
        if argument.by_value:
            return f"{self._type(shape)} {name}"
        head = f"{'const ' * self._is_const(argument)}{self._type(shape)}"
        if length or is_array:
            return f"{head} {name}[{length or self._extent(argument)}]"
        return f"{head} *{name}"

    def _key(self, actual: tuple[Site, str]) -> object:
        declared = self._types[actual]
        return declared and (declared.symbol.type, declared.symbol.length, declared.symbol.extents)

    def _is_const(self, argument: _Argument) -> bool:
        """Whether the procedure may not change an argument, as when a call passes a constant."""
        if argument.dummy and argument.dummy.attributes & {"in", "out", "inout"}:
            return "in" in argument.dummy.attributes
        return not all(re.match(NAME, actual) for _, actual in argument.actuals)

    def _extent(self, argument: _Argument) -> str:
        """The number of elements as C, or nothing if it is not known."""
        extents = argument.dummy.extents if argument.dummy else ()
        if self._body and len(extents) == 1 and extents[0] in self._body.signatures[0].dummies:
            return GUEST_PREFIX + extents[0]
        if extents and all(map(str.isdigit, extents)):
            return str(math.prod(map(int, extents)))
        questions: dict[int, list[Question]] = {}
        for site, actual in argument.actuals:
            declared = self._types[site, actual]
            if not (declared and declared.symbol.extents) or assumed_size(site, actual):
                return ""
            questions.setdefault(site.source, []).append(Question(site.before, f"size({actual})"))
        known = self._code.ask(questions, "The size of a stub's argument cannot be found:")
        sizes = {known.get(question) for asked in questions.values() for question in asked}
        return str(sizes.pop() or "") if len(sizes) == 1 else ""
