"""Finds the functions that have no side effect, since old code does not declare them PURE."""

import re
from functools import cached_property

from relbound.languages.fortran.grammar import NAME
from relbound.languages.fortran.mutants.initialisers import declarations
from relbound.languages.fortran.mutants.statements import do_control
from relbound.languages.fortran.names import Reference
from relbound.languages.fortran.scopes import Scope, base_type, walk
from relbound.languages.fortran.source import Procedure
from relbound.languages.fortran.sources import FortranSources

_ONLY_READ = (
    *("if", "else_if", "else", "logical_if", "arithmetic_if", "select", "case"),
    *("goto", "computed_goto", "return", "exit", "cycle", "continue"),
)
_PLAIN_ATTRIBUTES = {"result", "dimension"}
_ASSIGNED = re.compile(NAME)


class SideEffects:
    """Assumes a side effect when in doubt."""

    def __init__(self, code: FortranSources) -> None:
        self._code = code

    def is_pure(self, call: Reference) -> bool:
        if call.arguments is None or call.returns:
            return True
        return bool(call.keys) and self._pure.issuperset(call.keys)

    @cached_property
    def _pure(self) -> set[str]:
        """The keys of the procedures that change only their own variables, and call only such."""
        has_static_locals = any(
            "-fno-automatic" in self._code.gfortran.of(source.unit.name).words
            for source in self._code.sources
        )
        callees: dict[str, set[str | None]] = {}
        for key, procedure in self._code.procedures.items():
            if procedure.scope.is_pure and procedure.scope.kind != "procedure":
                callees[key] = set()
            elif not has_static_locals and _changes_only_locals(procedure):
                callees[key] = _callees(procedure)
        pure = set(callees)
        while impure := {key for key in pure if not callees[key] <= pure}:
            pure -= impure
        return pure


def _callees(procedure: Procedure) -> set[str | None]:
    """The keys that a procedure calls. None stands for a call through a pointer."""
    return {
        key
        for node in walk(procedure.scope.body)
        for statement in node.statements
        for call in procedure.source.names.references(statement, node.scope)
        if not call.returns
        for key in call.keys or (None,)
    }


def _changes_only_locals(procedure: Procedure) -> bool:
    scope = procedure.scope
    is_aliased = any(s.code.startswith("equivalence(") for s in scope.statements)
    has_operators = any(each.implied or each.uses for each in scope.chain())  # they may hide calls
    if scope.kind != "function" or scope.saves_all or scope.blocks or is_aliased or has_operators:
        return False
    saved = {name for d in declarations(scope) for each in d.initialisers for name in each.names}
    for statement in (s for n in walk(scope.body) if n.role == "statement" for s in n.statements):
        if statement.kind in _ONLY_READ:
            continue
        if statement.kind not in ("assignment", "do"):
            return False
        start = do_control(statement)[0] if statement.kind == "do" else 0
        name = _ASSIGNED.match(statement.flat, start) if "=" in statement.flat else None
        if name and (name[0] in saved or not _is_local(scope, name[0])):
            return False
    return True


def _is_local(scope: Scope, name: str) -> bool:
    if symbol := scope.symbols.get(name):
        is_derived = base_type(scope.type_of(symbol)) in ("type", "class", "record")
        return symbol.attributes <= _PLAIN_ATTRIBUTES and not is_derived
    return scope.host is None
