"""Finds procedures, COMMON variables and module variables by the names that a config gives."""

import re
from collections import defaultdict

from relbound.errors import ConfigError, listed
from relbound.languages.fortran.names import mentioned
from relbound.languages.fortran.scopes import Scope, walk
from relbound.languages.fortran.shapes import Declared
from relbound.languages.fortran.source import Procedure
from relbound.languages.fortran.sources import FortranSources
from relbound.program import WHOLE_PROGRAM

_NO_VARIABLE = {"parameter", "enumerator", "external", "intrinsic"}


def find_procedure(code: FortranSources, name: str, place: str) -> Procedure | None:
    """Find a procedure by its name, in any letter case, or by `module::name`."""
    module, _, local_name = name.lower().rpartition("::")
    named = {
        p.scope: p
        for p in reversed(code.procedures.values())
        if (p.signature.name == local_name and (not module or p.key == f"{module}::{local_name}"))
        or p.signature.label == name
    }
    found = [p for p in named.values() if not p.scope.host or p.scope.host.kind == "module"]
    if len(found) > 1:
        places = listed(sorted(f"{p.key.removesuffix('_')} at {p.place}" for p in found))
        raise ConfigError(f"{place}: '{name}' may be {places}. Write MODULE::NAME, or keep one.")
    if named and not found:
        inner = next(iter(named.values()))
        raise ConfigError(
            f"{place}: '{name}' of {inner.place} can be called only by the procedure that contains "
            "it. Choose that one."
        )
    if found and found[0].scope.kind == "program":
        raise ConfigError(f'{place}: to run the whole program, write "{WHOLE_PROGRAM}".')
    if found and found[0].scope.kind == "procedure":
        raise ConfigError(
            f"{place}: {found[0].place} does not declare the arguments of '{name}'. Write it as a "
            "MODULE SUBROUTINE or a MODULE FUNCTION, or choose a caller."
        )
    return found[0] if found else None


class Globals:
    """The COMMON and module variables of all the sources."""

    def __init__(self, code: FortranSources) -> None:
        self._code = code
        self._all: defaultdict[str, dict[object, Declared]] = defaultdict(dict)
        """The variables by name, and then by their module or their place in a COMMON block."""
        for index, source in enumerate(code.sources):
            for scope in (each for unit in source.scopes for each in unit.descendants()):
                positions = {
                    n: at for block in scope.commons.values() for at, n in enumerate(block)
                }
                for symbol in scope.symbols.values() if scope.kind != "data" else ():
                    declared = Declared(index, scope, symbol)
                    if symbol.common is not None:
                        position = positions[symbol.name]
                        self._all[symbol.name].setdefault((symbol.common, position), declared)
                    elif scope.kind == "module" and not symbol.attributes & _NO_VARIABLE:
                        self._all[symbol.name][scope] = declared

    @property
    def names(self) -> list[str]:
        return list(self._all)

    def find(self, name: str, entry: Procedure | None, place: str) -> Declared | None:
        """Find the global that the entry sees under this name, or else the only one with it."""
        name = name.lower()
        if entry and (visible := self._visible(entry, entry.scope, name)):
            return visible
        found = list(self._all.get(name, {}).values())
        if len(found) > 1:
            places = listed(variable.scope.first.place for variable in found)
            raise ConfigError(
                f"{place}: there are several variables named '{name}', in the units at {places}. "
                "Let the entry declare or USE the one that you mean."
            )
        return found[0] if found else None

    def _visible(self, procedure: Procedure, inner: Scope, name: str) -> Declared | None:
        for scope in inner.chain():
            if symbol := scope.symbols.get(name):
                is_global = symbol.common is not None or scope in self._all.get(name, ())
                index = self._code.index(procedure)
                return Declared(index, scope, symbol) if is_global else None
            if export := procedure.source.names.export(scope, name):
                same = self._all.get(export.name, {}).values()
                return next((v for v in same if v.scope.name == export.module), None)
        return None

    def used_by(self, procedure: Procedure) -> dict[str, str]:
        """The globals that a procedure's executable statements name, each with its written type."""
        found = {}
        for node in walk(procedure.scope.body):
            for statement in node.statements:
                for name in sorted(mentioned(statement.evaluated)):
                    if variable := self._visible(procedure, node.scope, name):
                        type_ = variable.scope.type_of(variable.symbol)
                        type_ = type_.translate(procedure.source.literals)
                        type_ = re.sub("^double", "double ", type_)
                        suffix = " array" if variable.symbol.extents else ""
                        found[variable.symbol.name] = type_ + suffix
        return found
