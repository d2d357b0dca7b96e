"""Finds the place in memory that each Fortran name stands for."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from relbound.languages import places
from relbound.languages.fortran.grammar import NAME, inside, masked, split
from relbound.languages.fortran.names import mentioned
from relbound.languages.fortran.scopes import UNIT_KINDS, Scope, Symbol
from relbound.languages.fortran.source import FortranSource, function_name
from relbound.languages.operations import RESULT, Storage
from relbound.languages.places import Place

_NO_VARIABLE = {"parameter", "enumerator", "external", "intrinsic"}


class Variable(NamedTuple):
    place: Place
    """For a dummy argument or a pointer, this is the place of its address."""
    is_indirect: bool = False
    is_array: bool = False
    type: str = ""
    is_whole: bool = True
    """False if the place is shared by EQUIVALENCE with variables that may be larger."""


class Variables:
    """The variables of all the sources. `storage` gets those that last from call to call."""

    def __init__(self, sources: Sequence[FortranSource]) -> None:
        self.storage: dict[Place, Storage] = {}
        self._source = {
            each: source
            for source in sources
            for unit in source.scopes
            for scope in unit.descendants()
            for each in (scope, *scope.blocks)
        }
        self._modules = {scope.name: scope for scope in self._source if scope.kind == "module"}
        self._layouts: dict[str, Sequence[tuple[str, object]]] = {}
        """For each COMMON block: the name and the form of each member, as first declared."""
        self._found: dict[tuple[Scope, str], Variable | None] = {}
        self._saved = {scope: set(_initialised(scope)) for scope in self._source}
        self._shared = {scope: _equivalences(scope) for scope in self._source}
        self._members = {
            (scope, name): place
            for scope in self._source
            for block in scope.commons
            for name, place in self._common(scope, block)
        }

    def _common(self, scope: Scope, block: str) -> Iterator[tuple[str, Place]]:
        """The members of a block. From where two units divide it differently, any may overlap."""
        root = scope.common_labels.get(block) or self._source[scope].form.symbol(block)
        symbols = [scope.symbols[name] for name in scope.commons[block]]
        members = [(s.name, (scope.type_of(s), s.length, s.extents)) for s in symbols]
        first = self._layouts.setdefault(root, members)
        owner, agrees = f"in COMMON /{block}/" if block else "in blank COMMON", True
        for at, (name, form) in enumerate(members):
            agrees = agrees and at < len(first) and (first[at][1] == form or first[at][0] == name)
            place = (root or "_", first[at][0] if agrees else f"[~{name}")
            self.storage.setdefault(place, Storage(name, owner))
            yield name, place

    def find(self, scope: Scope, name: str) -> Variable | None:
        """The variable that a name means in a scope, or None if it means anything else."""
        if (scope, name) not in self._found:
            self._found[scope, name] = self._look_up(scope, name)
        return self._found[scope, name]

    def _look_up(self, scope: Scope, name: str) -> Variable | None:
        names = self._source[scope].names
        for each in scope.chain():
            if name in each.symbols or name in self._saved[each] or name in self._shared[each]:
                return self._declared(each, name)
            if export := names.export(each, name):
                if "VARIABLE" not in export.attributes:
                    return None
                if module := self._modules.get(export.module):
                    return self._declared(module, export.name)
                place = self._lasting(f"{export.module}::{export.name}", Storage(export.name))
                return Variable(place, is_array="DIMENSION" in export.attributes)
        if names.meaning(scope, name):
            return None
        # A name with an implicit type belongs to the outermost procedure that uses it.
        units = [each for each in scope.chain() if each.kind in UNIT_KINDS]
        using = (u for u in reversed(units) if any(name in s.code for s in u.statements))
        return self._declared(next(using, scope), name)

    def _declared(self, scope: Scope, name: str) -> Variable | None:
        symbol = scope.symbols.get(name) or Symbol(name)
        if symbol.attributes & _NO_VARIABLE:
            return None
        group = self._shared[scope].get(name, [name])
        leader = next((other for other in group if (scope, other) in self._members), group[0])
        is_saved = not self._saved[scope].isdisjoint(group)
        place = self._place(scope, scope.symbols.get(leader) or Symbol(leader), is_saved=is_saved)
        is_indirect = bool(symbol.attributes & {"dummy", "pointer"})
        is_indirect &= "value" not in symbol.attributes
        is_array = bool(symbol.extents)
        others = (scope.symbols.get(other) for other in group)
        is_whole = is_array or not any(other and other.extents for other in others)
        return Variable(place, is_indirect, is_array, scope.type_of(symbol), is_whole)

    def _place(self, scope: Scope, symbol: Symbol, *, is_saved: bool) -> Place:
        name, attributes = symbol.name, symbol.attributes
        if member := self._members.get((scope, name)):
            return member
        if scope.kind == "module":
            storage = Storage(name, f"of module {scope.name}")
            return self._lasting(symbol.label or f"{scope.name}::{name}", storage)
        unit = next(each for each in scope.chain() if each.kind != "block")
        key = self._source[unit].names.key(unit)
        if "result" in attributes:
            return (places.local(key, RESULT),)
        inner = name if scope is unit else f"{name}'{scope.first.offsets[0]}"
        is_saved |= scope.saves_all or bool(attributes & {"save", "static"})
        if is_saved and "dummy" not in attributes:
            storage = Storage(name, f"of {function_name(unit)}", is_global=False)
            return self._lasting(f"{key}%{inner}", storage)
        return (places.local(key, inner),)

    def _lasting(self, root: str, storage: Storage) -> Place:
        self.storage.setdefault((root,), storage)
        return (root,)

    def save_all(self) -> None:
        """Treat every local variable as saved, as -fno-automatic does."""
        for scope, saved in self._saved.items():
            if scope.kind in UNIT_KINDS and "recursive" not in scope.prefixes:
                saved.update(scope.symbols)


def _initialised(scope: Scope) -> Iterator[str]:
    """The variables that have an initial value, and so are saved."""
    for statement in scope.statements if scope.kind in UNIT_KINDS else ():
        code, flat = statement.code, statement.flat
        if statement.kind != "unknown":
            continue
        if re.match(r"data.*/$", flat):
            for names in split(code.removeprefix("data"), "/")[::2]:
                for item in split(names.strip(",")):
                    yield from re.findall(rf"^\(*({NAME})", item)
        elif "::" in flat:
            items = split(code[flat.index("::") + 2 :])
            given = (item for item in items if re.search("[=/]", masked(item)))
            yield from (
                n for item in given for n in re.findall(NAME, item)[:1] if n in scope.symbols
            )
        elif flat.endswith("/") or "/," in flat:  # INTEGER N /0/
            for before in [] if flat.startswith(("common", "save")) else split(code, "/")[:-1:2]:
                last = re.sub(r"(\*\d+|\*?\(#*\))+$", "", masked(before))
                yield from sorted((n for n in scope.symbols if last.endswith(n)), key=len)[-1:]


def _equivalences(scope: Scope) -> dict[str, list[str]]:
    """For each name in an EQUIVALENCE statement: all the names that share its memory."""
    found: dict[str, list[str]] = {}
    for statement in scope.statements if scope.kind != "block" else ():
        if statement.kind == "unknown" and statement.flat.startswith("equivalence("):
            for group in split(statement.code.removeprefix("equivalence")):
                names = [n for item in split(inside(group)) for n in mentioned(masked(item))]
                merged = list(dict.fromkeys(n for name in names for n in found.get(name, [name])))
                found |= dict.fromkeys(merged, merged)
    return found
