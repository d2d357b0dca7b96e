"""Resolves names in their scopes, to find what each statement calls.

A procedure is identified by a key, which is the same in every file. It is the linker symbol for an
external or bind(c) procedure, `module::name` for a module procedure, and `%name` for all the
procedures that a type-bound name can reach.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from relbound.languages.fortran import intrinsics
from relbound.languages.fortran.grammar import NAME, inside, masked
from relbound.languages.fortran.module_files import Component, Export, Module, ModuleFiles
from relbound.languages.fortran.scopes import Scope, Symbol, base_type
from relbound.languages.fortran.statements import Statement
from relbound.languages.fortran.text import Form

_WORD = re.compile(rf"\.[a-z]+\.|\d+\.?\d*(?:[edq][-+]?\d+)?(?:_\w+)?|(%?)({NAME})(\(|=(?!=))?")
_IMPLIED_DO = re.compile(rf",{NAME}=(?!=)")
_DERIVED = ("type", "class", "record")
TIMES = {"once": 0, "by element": 1, "many": 2}
"""How `Reference.times` is stored in the `number` of a call step, until the files are linked."""


@dataclass(frozen=True)
class Meaning:
    kind: Literal["scalar", "record", "data", "procedure", "pointer", "formula", "intrinsic"]
    """A `scalar` has an intrinsic type, and a `record` has a derived type.

    With arguments, either is a function call; other `data` never is. A `formula` is a statement
    function.
    """
    keys: tuple[str, ...] = ()
    is_pure: bool = False
    scope: Scope | None = None
    """The scope that declares the name, if it is in this file."""


@dataclass(frozen=True)
class Reference:
    """A call, or a procedure that is passed as an argument."""

    name: str
    keys: tuple[str, ...]
    """The procedures that may be meant. Empty for a call through a pointer."""
    arguments: str | None
    """The text of the arguments, or None if this is not a call."""
    returns: bool = False
    """Whether the call is known to return, even if the procedure is in another file."""
    times: Literal["once", "by element", "many"] = "once"
    """How often the call runs. `by element` means once, unless the procedure is elemental."""


class Names:
    """Resolves the names of one file."""

    def __init__(self, form: Form, modules: ModuleFiles) -> None:
        self._form, self._modules = form, modules
        self._meanings: dict[tuple[Scope, str], Meaning | None] = {}
        self._found: dict[Statement, list[Reference]] = {}

    def key(self, scope: Scope, name: str | None = None) -> str:
        """The key of a procedure, or of its ENTRY point `name`."""
        name = name or scope.name
        if scope.kind in ("module", "data"):
            return f"{scope.ancestor or name}:"
        if scope.host is None:
            label = next((s.label for s in scope.signatures if s.name == name), None)
            return "main" if scope.kind == "program" else label or self._form.symbol(name)
        return f"{self.key(scope.host).removesuffix(':')}::{name}"

    def _interface_key(self, body: Scope) -> str:
        return self.key(body if "module" in body.prefixes else replace(body, host=None))

    def meaning(self, scope: Scope, name: str) -> Meaning | None:
        """What a name means, or None if it is undeclared. The whole file must be parsed first."""
        if (scope, name) not in self._meanings:
            self._meanings[scope, name] = self._look_up(scope, name)
        return self._meanings[scope, name]

    def _look_up(self, scope: Scope, name: str) -> Meaning | None:
        specifics: list[str] = []  # those of a generic name add up over all the scopes
        for each in scope.chain():
            for specific in each.generics.get(name, ()):
                look_up = self._declared if specific == name else self.meaning
                if meaning := look_up(each, specific):
                    specifics += meaning.keys
            for module, remote in self._imports(each, name):
                specifics += map(self._export_key, module.generics.get(remote, ()))
            found = self._declared(each, name) or self._imported(each, name)
            if found and not specifics:
                return found
        return Meaning("procedure", tuple(dict.fromkeys(specifics))) if specifics else None

    def _declared(self, scope: Scope, name: str) -> Meaning | None:
        symbol = scope.symbols.get(name)
        if name in scope.statement_functions:
            return Meaning("formula", scope=scope)
        if inner := scope.callable.get(name):
            return Meaning("procedure", (self.key(inner, name),))
        body = scope.interfaces.get(name)
        if body or (symbol and "external" in symbol.attributes):
            if symbol and symbol.attributes & {"dummy", "pointer", "result"}:
                return Meaning("pointer")
            if body:
                return Meaning("procedure", (self._interface_key(body),), body.is_pure)
            return Meaning("procedure", ((symbol and symbol.label) or self._form.symbol(name),))
        if symbol is None:
            return Meaning("data") if name in scope.types else None
        if "intrinsic" in symbol.attributes:
            return Meaning("intrinsic")
        if symbol.extents:
            return Meaning("data", scope=scope)
        is_derived = base_type(scope.type_of(symbol)) in _DERIVED
        return Meaning("record" if is_derived else "scalar", scope=scope)

    def _imports(self, scope: Scope, name: str) -> Iterator[tuple[Module, str]]:
        for use in scope.uses:
            if remote := use.remote(name):
                yield self._modules[use.module], remote

    def export(self, scope: Scope, name: str) -> Export | None:
        """The export that a USE statement in this scope, and not in its hosts, gives this name."""
        found = (module.exports.get(remote) for module, remote in self._imports(scope, name))
        return next((e for e in found if e and "MODULE" not in e.attributes), None)

    def _imported(self, scope: Scope, name: str) -> Meaning | None:
        if not (export := self.export(scope, name)):
            return None
        attributes = export.attributes
        if "PROC_POINTER" in attributes:
            return Meaning("pointer")
        if "PROCEDURE" not in attributes or "GENERIC" in attributes:
            is_scalar = "PARAMETER" in attributes and "DIMENSION" not in attributes
            return Meaning("scalar" if is_scalar else "data")
        if "INTRINSIC" in attributes:
            return Meaning("intrinsic")
        return Meaning("procedure", (self._export_key(export),), "PURE" in attributes)

    def _export_key(self, export: Export) -> str:
        if "EXTERNAL" in export.attributes and "MODULE_PROCEDURE" not in export.attributes:
            return export.label or self._form.symbol(export.name)
        return f"{export.module}::{export.name}"

    def is_array(self, scope: Scope, name: str) -> bool:
        """Whether `name(i) = …` can be an assignment."""
        for each in scope.chain():
            if name in each.symbols:
                return bool(each.symbols[name].extents)
            if self.may_be_hidden(each, name) or self.export(each, name):
                return True
        return False

    def may_be_hidden(self, scope: Scope, name: str) -> bool:
        """Whether a scope may have this name from a module or an interface that was not read."""
        is_unknown = any(not module.exports for module, _ in self._imports(scope, name))
        return is_unknown or scope.kind == "procedure"

    def components(self, scope: Scope, name: str) -> set[Component]:
        """All that `%name` can be, or nothing if it may be a call."""
        found: set[Component] = set()
        for each in scope.chain() if self._is_component(scope, name) else ():
            for use in each.uses:
                found.update(self._modules[use.module].component_types.get(name, ()))
            for symbol in (t.symbols[name] for t in each.types.values() if name in t.symbols):
                type_ = base_type(symbol.type)
                found.add(Component(type_, bool(symbol.extents)))
        return {c._replace(type="derived") if c.type in _DERIVED else c for c in found}

    def _is_component(self, scope: Scope, name: str) -> bool:
        """Whether `%name(…)` is certainly a data component, and not a call."""
        scopes = list(scope.chain())
        modules = [self._modules[use.module] for each in scopes for use in each.uses]
        components: list[Symbol] = [
            t.symbols[name] for each in scopes for t in each.types.values() if name in t.symbols
        ]
        return (
            (bool(components) or any(name in module.components for module in modules))
            and not any("external" in symbol.attributes for symbol in components)
            and not any(f"%{name}" in each.generics for each in scopes)
            and not any(name in module.bindings for module in modules)
        )

    def references(self, statement: Statement, scope: Scope) -> list[Reference]:
        """The procedures that a statement calls or passes as arguments."""
        if statement not in self._found:
            self._found[statement] = list(self._in_statement(statement, scope))
        return self._found[statement]

    def _in_statement(self, statement: Statement, scope: Scope) -> Iterable[Reference]:
        code = statement.evaluated
        flat = masked(code)
        if statement.kind == "call":
            code += "" if flat.endswith(")") else "()"
        found = self.in_expression(scope, code)
        has_list = statement.kind in ("input", "output")
        listed = code[flat.find(")") + 1 :] if has_list and code.startswith("(") else code
        is_repeated = (
            statement.kind in ("masked", "masked_statement")
            or (statement.kind == "do" and "concurrent(" in flat)
            or ((has_list or "(/" in code or "[" in code) and _IMPLIED_DO.search(listed))
        )
        called = re.match(rf"(?:.*%)?({NAME})", flat) if statement.kind == "call" else None
        for reference in found:
            is_inner = is_repeated and not (called and called[1] == reference.name)
            yield replace(reference, times="many") if is_inner else reference

    def in_expression(self, scope: Scope, code: str) -> Iterator[Reference]:
        for word in _WORD.finditer(code):
            member, name, after = word.groups()
            if not name or after == "=":
                continue
            if not after:
                meaning = None if member else self.meaning(scope, name)
                if meaning and meaning.kind == "procedure":
                    yield Reference(name, meaning.keys, None)
            elif member:
                if not self._is_component(scope, name) and not _is_section(code, word.end() - 1):
                    arguments = inside(code, word.end() - 1)
                    yield Reference(name, (f"%{name}",), arguments, times="by element")
            else:
                yield from self._call(scope, name, code, word.end() - 1)

    def _call(self, scope: Scope, name: str, code: str, opening: int) -> Iterator[Reference]:
        meaning = self.meaning(scope, name)
        if (meaning and meaning.kind in ("data", "intrinsic")) or _is_section(code, opening):
            if meaning and meaning.kind == "intrinsic" and name not in intrinsics.FUNCTIONS:
                yield Reference(name, (f":{name}",), inside(code, opening))
            return
        arguments = inside(code, opening)
        if meaning and meaning.kind == "formula" and meaning.scope:
            formula = meaning.scope.statement_functions[name]
            value = formula.code[formula.flat.index("=") + 1 :]
            yield from self.in_expression(meaning.scope, value)
            return
        owner = meaning.scope if meaning else None
        if meaning and meaning.kind == "procedure":
            once = all(self._is_scalar(scope, word) for word in _WORD.finditer(arguments))
            once &= "[" not in arguments and "(/" not in arguments and ":" not in arguments
            times: Literal["once", "by element"] = "once" if once else "by element"
            yield Reference(name, meaning.keys, arguments, meaning.is_pure, times)
        elif (meaning and meaning.kind == "pointer") or (
            owner and "dummy" in owner.symbols[name].attributes
        ):
            yield Reference(name, (), arguments)
        elif name in intrinsics.SUBROUTINES:
            yield Reference(name, (f":{name}",), arguments, returns=True)
        elif name not in intrinsics.FUNCTIONS:
            yield Reference(name, (self._form.symbol(name),), arguments)

    def _is_scalar(self, scope: Scope, word: re.Match[str]) -> bool:
        """Whether a word of an argument is certainly not a whole array."""
        member, name, after = word.groups()
        if not name or after == "=":
            return True
        meaning = None if member else self.meaning(scope, name)
        if after and meaning and meaning.scope and meaning.kind == "data":
            return base_type(meaning.scope.type_of(meaning.scope.symbols[name])) not in _DERIVED
        return not after and not member and (meaning is None or meaning.kind == "scalar")


def mentioned(code: str) -> set[str]:
    """The names in an expression, without component names."""
    return {word[2] for word in _WORD.finditer(code) if word[2] and not word[1]}


def _is_section(code: str, opening: int) -> bool:
    """Whether brackets hold an array section or a substring. Arguments have no colon."""
    return ":" in masked(inside(code, opening))
