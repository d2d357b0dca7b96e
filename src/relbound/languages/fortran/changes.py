"""Finds which dummy arguments a procedure can change, since old code has no INTENT."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from relbound.languages.fortran.grammar import NAME, inside, masked, split
from relbound.languages.fortran.names import Reference, mentioned
from relbound.languages.fortran.scopes import walk
from relbound.languages.fortran.source import Procedure
from relbound.languages.fortran.statements import Statement

_VARIABLE = re.compile(rf"(?:({NAME})=)?({NAME})(?:\(#*\)|[%.]{NAME})*")
_ONLY_READ = (
    *("if", "else_if", "else", "logical_if", "arithmetic_if", "computed_goto", "masked"),
    *("call", "return", "stop"),
)


@dataclass(frozen=True)
class Changes:
    """Assumes a change when in doubt. `procedures` has the procedures of all files, by key."""

    procedures: Mapping[str, Procedure]

    def can_change(self, procedure: Procedure, name: str) -> bool:
        pending, seen = [(procedure, name)], set()
        while pending:
            procedure, name = pending.pop()
            if (procedure.scope, name) in seen:
                continue
            seen.add((procedure.scope, name))
            if (dummies := self._passed_to(procedure, name)) is None:
                return True
            pending += dummies
        return False

    def _passed_to(self, procedure: Procedure, name: str) -> list[tuple[Procedure, str]] | None:
        """The dummy arguments that a name is passed to, or None if it may be changed here."""
        scope, names = procedure.scope, procedure.source.names
        attributes = scope.symbols[name].attributes
        if attributes & {"in", "value"}:
            return []
        if attributes & {"out", "inout", "target", "pointer"}:
            return None
        found = []
        for each in scope.descendants():
            if any(s.code.startswith("namelist/") and name in s.code for s in each.statements):
                return None
            for node in walk(each.body):
                for statement in node.statements:
                    if _defines(statement, name):
                        return None
                    for call in names.references(statement, node.scope):
                        if (dummies := self._dummies(call, statement, name)) is None:
                            return None
                        found += dummies
        return found

    def _dummies(
        self, call: Reference, statement: Statement, name: str
    ) -> list[tuple[Procedure, str]] | None:
        is_type_bound = any(key.startswith("%") for key in call.keys)
        if is_type_bound and name in mentioned(statement.evaluated):
            return None
        found = []
        for position, argument in enumerate(split(call.arguments or "")):
            if argument.startswith("%"):  # %REF or %VAL
                argument = inside(argument)
            if not (variable := _VARIABLE.fullmatch(masked(argument))) or variable[2] != name:
                continue
            for key in call.keys or [""]:
                if (callee := self.procedures.get(key)) is None:
                    return None
                dummies = callee.signature.dummies
                dummy = variable[1] or "".join(dummies[position : position + 1])
                if dummy not in callee.scope.symbols:
                    return None
                found.append((callee, dummy))
        return found


def _defines(statement: Statement, name: str) -> bool:
    code, kind = statement.evaluated, statement.kind
    if kind in ("assign", "unknown"):
        return name in statement.code
    if kind in _ONLY_READ or name not in mentioned(code):
        return False
    if kind == "masked_statement":
        code = code[masked(code).index(")") + 1 :]
    elif kind == "output":
        control = inside(code) if code.startswith("(") else ""
        return name in mentioned(control) or f",{name}=" in code
    elif kind == "select":
        return not statement.code[: statement.rest].endswith("case")
    elif kind not in ("assignment", "do"):
        return True
    return "=>" in masked(code) or re.split(r"[=(%.\[]", code)[0] == name
