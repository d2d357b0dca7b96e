"""An upper limit on the number of paths that one test can take through a program."""

import decimal
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from graphlib import CycleError, TopologicalSorter

from msgspec import Struct

from relbound.program.call_graph import CallGraph
from relbound.program.flow import END, Step
from relbound.program.function_paths import (
    ONE,
    ZERO,
    Blocks,
    CallPaths,
    FunctionPaths,
    Uncountable,
    is_fortran,
)
from relbound.program.interface import WHOLE_PROGRAM
from relbound.program.maxima import Calling
from relbound.program.structure import Program

_MAX_EXACT = 10**18
_ROUNDED_UP = decimal.Context(prec=60, rounding=decimal.ROUND_CEILING, Emax=10**15)
_EXITS = re.compile(r"(__builtin_)?(exit|_exit|_Exit|quick_exit|v?errx?)")
_MAY_EXIT = re.compile(r"error(_at_line)?")
_CRASHES = re.compile(r"(__builtin_)?abort|__builtin_trap|__assert(_perror)?_fail")
_NO_CALLBACKS = re.compile(
    r"__builtin_\w+|__errno_location|__ctype_\w+|(mem|str)(n?(cpy|cmp|cat|len)|move|set|r?chr)"
    r"|[mc]alloc|realloc|free|l{0,2}abs|v?(f|sn?)?printf|f?puts|putchar|(a?(sin|cos|tan)h?|atan2"
    r"|sqrt|cbrt|hypot|pow|exp(2|m1)?|log(2|10|1p)?|f(abs|min|max|mod|ma)|floor|ceil|trunc"
    r"|l{0,2}(round|rint)|copysign|ldexp|frexp|modf)[fl]?"
)
"""Library functions that call nothing of the user's."""


class PathsInCode(Struct, frozen=True):
    """An upper limit on the number of paths, since some may be infeasible."""

    at_most: int | None = None
    """None above 1e18, and if there is no limit."""
    log10: float | None = None
    """The logarithm of the limit, however large that is. None if there is no limit."""
    reason: str | None = None
    """Why there is no limit."""


def paths_in_code(program: Program, calling: Calling, cut: int, splits: int = 0) -> PathsInCode:
    """Count the paths with loops cut after `cut` iterations, and split by so many conditions."""
    try:
        with decimal.localcontext(_ROUNDED_UP):
            counter = _ProgramPaths(program, calling, cut)
            # The blocks that iterations after the cut reach can be allowed for in each loop, or
            # once for the whole test. Both give an upper limit.
            by_loop, later = counter.count(later_blocks=True)
            by_test = counter.count(later_blocks=False)[0] * Decimal(2) ** len(later)
            total = min(by_loop, by_test) * Decimal(2) ** (splits * calling.cycles)
            exponent = float(max(total, ONE).log10())
    except Uncountable as cause:
        return PathsInCode(reason=f"{cause}.")
    except decimal.Overflow:
        return PathsInCode(reason="There are too many even for a logarithm.")
    return PathsInCode(int(total) if total <= _MAX_EXACT else None, exponent * (1 + 1e-15))


class _ProgramPaths:
    def __init__(self, program: Program, calling: Calling, cut: int) -> None:
        self._program, self._calling, self._cut = program, calling, cut
        self._functions, self._graph = program.functions, CallGraph(program)
        names = (*program.escaping, *(name for f in self._functions for name in f.flow.outer))
        self._escaping = sorted({i for name in names for i in self._graph.named(name)})
        self._is_whole = calling.entry == WHOLE_PROGRAM
        if not self._graph.named(calling.entry):
            raise Uncountable(f"The entry, {calling.entry}, is not measured")
        self._check_callbacks()
        self._order = self._callees_first()

    def count(self, *, later_blocks: bool) -> tuple[Decimal, Blocks]:
        """The paths of a test, and the choices that iterations after a cut can make."""
        done: dict[int, CallPaths] = {}
        later: Blocks = set()
        for index in self._order:
            function, called = self._functions[index], partial(self._called, done, index)
            counter = FunctionPaths(index, function, self._cut, called, later_blocks=later_blocks)
            done[index] = counter.count()
            later |= counter.later
            ends = (END in step.targets for step in function.flow.steps)
            if self._is_whole and is_fortran(function) and any(ends):
                done[index] = replace(done[index], may_stop_unseen=True)

        def paths_of(name: str | None) -> Decimal:
            return sum(
                (done[i].returning + done[i].stopping for i in self._graph.named(name)), ZERO
            )

        calling = self._calling
        total = paths_of(calling.entry) ** calling.cycles
        if self._graph.named(calling.init):
            total *= paths_of(calling.init) + (calling.reset_every > 1)
        for name in self._program.automatic:
            total *= max(paths_of(name), ONE)
        return total, later

    def _callees(self, caller: int, step: Step) -> Sequence[int]:
        return self._escaping if step.callee is None else self._graph.callees(caller, step.callee)

    def _called(self, done: dict[int, CallPaths], caller: int, step: Step) -> CallPaths | None:
        callees = [done[index] for index in self._callees(caller, step)]
        if not callees:
            return self._of_library(step.callee or "")
        if step.callee is None:
            callees.append(CallPaths())  # the pointer may lead to code that is not measured
        return callees[0] if len(callees) == 1 else _one_of(callees)

    def _of_library(self, name: str) -> CallPaths | None:
        """A test that crashes has no path, nor has one that calls `exit` instead of returning."""
        if _EXITS.fullmatch(name):
            return CallPaths(ZERO, ONE if self._is_whole else ZERO)
        if self._is_whole and _MAY_EXIT.fullmatch(name):
            return CallPaths(ONE, ONE)
        return CallPaths(ZERO) if _CRASHES.fullmatch(name) else None

    def _calls(self, caller: int) -> Iterable[Step]:
        return (step for step in self._functions[caller].flow.steps if step.kind == "call")

    def _check_callbacks(self) -> None:
        """Code that is not measured may call a function whose address it has, however often."""
        if not self._escaping:
            return
        steps = [step for index in range(len(self._functions)) for step in self._calls(index)]
        harmless = _NO_CALLBACKS, _EXITS, _CRASHES
        outside = (
            name
            for step in steps
            if (name := step.callee) and not self._graph.named(name)
            if not any(pattern.fullmatch(name) for pattern in harmless)
        )
        if (caller := next(outside, None)) or all(step.callee for step in steps):
            function = self._functions[self._escaping[0]]
            raise Uncountable(
                f"{function.file}:{function.line}: code that is not measured"
                f"{f', such as {caller},' if caller else ''} may call {function.name} any number "
                "of times"
            )

    def _callees_first(self) -> list[int]:
        roots = self._calling.entry, self._calling.init, *self._program.automatic
        pending = [index for name in roots for index in self._graph.named(name)]
        graph: dict[int, set[int]] = {}
        while pending:
            if (index := pending.pop()) in graph:
                continue
            function = self._functions[index]
            if irregular := function.flow.irregular:
                line, construct = irregular
                raise Uncountable(f"{function.file}:{line}: the count cannot follow {construct}")
            if not function.flow.steps:
                raise Uncountable("The results do not hold the control flow")
            graph[index] = {i for step in self._calls(index) for i in self._callees(index, step)}
            pending += graph[index]
        try:
            return list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            function = self._functions[error.args[1][0]]
            raise Uncountable(
                f"{function.file}:{function.line}: {function.name} may be recursive, and paths do "
                "not cut recursion"
            ) from None


def _one_of(calls: Sequence[CallPaths]) -> CallPaths:
    return CallPaths(
        sum((call.returning for call in calls), ZERO),
        sum((call.stopping for call in calls), ZERO),
        {block for call in calls for block in call.choices},
        {block for call in calls for block in call.entries},
        is_certain=False,
        may_stop_unseen=any(call.may_stop_unseen for call in calls),
    )
