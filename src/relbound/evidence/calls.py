"""How often each function was called, and by which, from the counts of blocks."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from relbound.evidence.values import Evidence
from relbound.models.checks import Floats
from relbound.models.components import reachable
from relbound.program import Function, Program
from relbound.program.call_graph import CallGraph
from relbound.program.function_paths import is_fortran

HARNESS = -1
"""The caller that is no measured function. Functions are named by their index in the program."""
_Callers = dict[int, float]


@dataclass(frozen=True)
class CallCounts:
    calls: Floats
    """The calls of each function, in all the tests."""
    most: Floats | None
    """Each function's most calls in one test, if that is known."""
    between: dict[tuple[int, int], float]
    """The calls by caller and callee. Those of a callee sum to its `calls`."""
    shared_out: tuple[int, ...]
    """The functions whose calls the counts do not assign to their callers exactly."""


def block_ranges(program: Program) -> list[slice]:
    """Where each function's blocks lie in an array of counts."""
    starts = list(accumulate((len(function.blocks) for function in program.functions), initial=0))
    return list(map(slice, starts, starts[1:]))


def call_counts(evidence: Evidence) -> CallCounts:
    """A function's calls are the count of its first block, however it was called.

    A call site is made as often as its block runs, unless `&&` or a crash skips it. The calls that
    such sites do not explain are shared among the other possible callers, by their counts.
    """
    program, counts = evidence.subject.program, evidence.counts
    total, most = counts.total.astype(np.float64), counts.most.astype(np.float64)
    ranges = block_ranges(program)
    entries = [
        [blocks.start + at for at in _entry_blocks(function)]
        for function, blocks in zip(program.functions, ranges, strict=True)
    ]
    calls = np.array([total[blocks].sum() for blocks in entries])
    if not evidence.source.totals_only:  # imported Fortran does not show its ENTRY statements
        calls = np.maximum(calls, [counts.hit[blocks].max() for blocks in ranges])
    sites = _Sites(evidence, total, ranges)
    between: dict[tuple[int, int], float] = {}
    shared_out = []
    for callee in np.flatnonzero(calls).tolist():
        callers, is_exact = sites.callers(callee, float(calls[callee]))
        between |= {(caller, callee): count for caller, count in callers.items() if count}
        if not is_exact:
            shared_out.append(callee)
    for callee in _unconnected(between):
        between = {pair: count for pair, count in between.items() if pair[1] != callee}
        between[HARNESS, callee] = float(calls[callee])
        shared_out.append(callee)
    highest = np.array([most[blocks].sum() for blocks in entries])
    is_known = not evidence.source.totals_only and (highest * counts.tests >= calls).all()
    return CallCounts(calls, highest if is_known else None, between, tuple(sorted({*shared_out})))


def _entry_blocks(function: Function) -> list[int]:
    """The first block, and that after each Fortran ENTRY. Running on into one counts as a call."""
    if not is_fortran(function):
        return [0]
    steps = function.flow.steps
    labels = (
        at for at, s in enumerate(steps) if s.kind == "label" and s.number in steps[0].targets
    )
    return [next(step.number for step in steps[at:] if step.kind == "run") for at in labels]


def _unconnected(between: dict[tuple[int, int], float]) -> list[int]:
    """Functions that must be called from outside, since no chain of calls leads to them."""
    pairs, found = set(between), []
    while missing := {callee for _, callee in pairs} - reachable(pairs, HARNESS):
        found.append(min(missing))
        pairs.add((HARNESS, found[-1]))
    return found


class _Sites:
    """The executions of the blocks that call each function, summed by caller."""

    def __init__(self, evidence: Evidence, total: Floats, ranges: list[slice]) -> None:
        subject, tests = evidence.subject, evidence.counts.tests
        program, graph = subject.program, CallGraph(subject.program)
        self._certain: defaultdict[int, _Callers] = defaultdict(lambda: defaultdict(float))
        self._possible: defaultdict[int, _Callers] = defaultdict(lambda: defaultdict(float))
        self._pointers: _Callers = defaultdict(float)
        self._libraries: _Callers = defaultdict(float)
        for caller, (function, blocks) in enumerate(zip(program.functions, ranges, strict=True)):
            for name, count, is_certain in _sites_of(function, total[blocks]):
                if not (callees := graph.callees(caller, name)):
                    (self._libraries if name else self._pointers)[caller] += count
                for callee in callees:
                    sites = self._certain if is_certain and len(callees) == 1 else self._possible
                    sites[callee][caller] += count
        for callee in graph.named(subject.setup.get("target.entry")):
            self._certain[callee][HARNESS] += tests * subject.cycles
        for name in (subject.setup.get("target.init"), *program.automatic):
            for callee in graph.named(name):
                self._possible[callee][HARNESS] += tests
        names = (*program.escaping, *(name for f in program.functions for name in f.flow.outer))
        self._escaping = {index for name in names for index in graph.named(name)}
        self._is_imported = subject.is_imported

    def callers(self, callee: int, calls: float) -> tuple[_Callers, bool]:
        """Assign a function's calls to its callers, and say whether that is exact."""
        certain, possible = self._certain[callee], self._possible[callee]
        rest = calls - sum(certain.values())
        if rest < 0:
            return _scaled(every := _added(certain, possible), calls), len(every) == 1
        if callee in self._escaping:
            possible = _added(possible, self._pointers or self._libraries)
        elif self._is_imported and rest > sum(possible.values()):
            possible = _added(possible, {HARNESS: rest - sum(possible.values())})
        possible = possible or certain or {HARNESS: rest}
        is_exact = not rest or len(possible) == 1 or rest == sum(possible.values())
        return _added(certain, _scaled(possible, rest) if rest else {}), is_exact


def _sites_of(function: Function, total: Floats) -> Iterator[tuple[str | None, float, bool]]:
    """Each call site that ran: its callee, its block's count, and whether nothing can skip it."""
    hosts = {block.host for block in function.blocks[function.path_blocks :]}
    is_known = function.counts_operands and not function.uncounted
    for call in function.calls:
        if count := float(total[call.block]):
            yield call.callee, count, is_known and call.block not in hosts


def _added(one: _Callers, other: _Callers) -> _Callers:
    return {caller: one.get(caller, 0) + other.get(caller, 0) for caller in {**one, **other}}


def _scaled(callers: _Callers, calls: float) -> _Callers:
    total = sum(callers.values())
    return {caller: count * calls / total for caller, count in callers.items()}
