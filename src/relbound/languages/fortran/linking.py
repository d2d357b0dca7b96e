"""Resolves the keys in Fortran calls to the functions of a program, in either language."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from msgspec import structs

from relbound.languages.fortran.names import TIMES, mentioned
from relbound.languages.fortran.source import Procedure
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.unit import Unit
from relbound.program import Call, Function
from relbound.program.flow import UNKNOWN, Step


class _Callee(NamedTuple):
    name: str
    is_elemental: bool = False
    is_repeated: bool = False
    """Whether gfortran may call the function again, to get the length or bounds of its result."""


def _callee(procedure: Procedure) -> _Callee:
    scope = procedure.scope
    result = scope.symbols.get(procedure.signature.result)
    type_ = scope.type_of(result) + result.length if result else ""
    length = type_.removeprefix("character") if type_.startswith("character") else ""
    varies = ":" in length or not mentioned(length).isdisjoint(procedure.signature.dummies)
    is_pointer = bool(result and "pointer" in result.attributes)
    return _Callee(procedure.function, "elemental" in scope.prefixes, varies or is_pointer)


class Linker:
    def __init__(self, code: FortranSources) -> None:
        self._callees = {key: _callee(procedure) for key, procedure in code.procedures.items()}
        self._bindings: defaultdict[str, set[str]] = defaultdict(set)
        for source in code.sources:
            for binding, keys in source.bindings.items():
                self._bindings[binding] |= keys

    def _reached(self, key: str) -> list[_Callee]:
        keys, pending = set(), [key]
        while pending:
            keys.add(key := pending.pop())
            pending += self._bindings.get(key, set()) - keys
        procedures = sorted(key for key in keys if key not in self._bindings)
        return [self._callees.get(key) or _Callee(key) for key in procedures]

    def names(self, keys: Iterable[str]) -> frozenset[str]:
        return frozenset(callee.name for key in keys for callee in self._reached(key))

    def unit(self, unit: Unit, *, is_foreign: bool) -> Unit:
        """Resolve a unit's calls. A private name of a foreign unit is never a Fortran key."""

        def callees(key: str | None) -> list[_Callee]:
            return self._reached(key) if key and not (is_foreign and key in unit.private) else []

        def linked(function: Function) -> Function:
            calls: list[Call] = []
            for call in function.calls:
                calls += [replace(call, callee=c.name) for c in callees(call.callee)] or [call]
            old = function.flow.steps
            last = max((step.number for step in old if step.kind == "label"), default=0)
            labels = itertools.count(last + 1)
            steps = (new for step in old for new in _steps(step, callees(step.callee), labels))
            flow = structs.replace(function.flow, steps=tuple(steps))
            return replace(function, calls=tuple(calls), flow=flow)

        return replace(unit, functions=tuple(map(linked, unit.functions)))


def _steps(step: Step, callees: Sequence[_Callee], labels: Iterator[int]) -> Iterator[Step]:
    """Resolve one step. An elementwise call is wrapped in a loop with no known bound."""
    if not callees:
        yield step
    for callee in callees:
        call = Step("call", line=step.line, callee=callee.name)
        is_repeated = step.number == TIMES["many"] or callee.is_repeated
        if is_repeated or (step.number and callee.is_elemental):
            end = next(labels)
            yield from (Step("while", UNKNOWN, step.line), Step("test", targets=(end,)), call)
            yield from (Step("again"), Step("label", end))
        else:
            yield call
