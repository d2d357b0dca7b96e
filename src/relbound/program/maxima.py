"""q_max: the maximum executions of each block in one test, whatever the inputs."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from relbound.program import operands, walks
from relbound.program.call_graph import CallGraph
from relbound.program.flow import UNKNOWN, Step
from relbound.program.stated import Stated
from relbound.program.structure import Program
from relbound.program.walks import Weights, times

_FORKS = ("fork", "vfork", "_Fork", "forkpty", "daemon")


@dataclass(frozen=True)
class Calling:
    """How a test enters the program."""

    entry: str
    init: str | None = None
    cycles: int = 1
    reset_every: int = 1


class Maxima:
    """Upper bounds on the executions of each block.

    Every path of the control flow counts as feasible. An unknown maximum is infinite.
    """

    def __init__(self, program: Program, calling: Calling, stated: Stated) -> None:
        self.program, self._calling, self._stated = program, calling, stated
        self.graph = CallGraph(program)
        functions = program.functions
        self.starts = list(accumulate((len(f.blocks) for f in functions), initial=0))
        self.steps = [list(function.flow.steps) for function in functions]
        for function, at, most in stated.loops:
            step = self.steps[function][at]
            bound = int(min(most, walks.max_iterations(step)))
            self.steps[function][at] = structs.replace(step, number=bound)
        unreachable = np.zeros(program.size, dtype=bool)
        unreachable[list(stated.unreachable)] = True
        self.unreachable = [
            set(np.flatnonzero(unreachable[start : start + len(function.blocks)]).tolist())
            for function, start in zip(functions, self.starts, strict=False)
        ]
        names = (*program.escaping, *(name for f in functions for name in f.flow.outer))
        self.escaping = {i for name in names for i in self.graph.named(name)}
        self._stated_calls = {*dict(stated.calls), *stated.called_once}
        self._order, self._recursive = self.graph.order(self._stated_calls | self.escaping)

    def with_loops(self, loops: Iterable[tuple[int, int, int]]) -> "Maxima":
        """The maxima with further limits, in the form of `Stated.loops`."""
        stated = structs.replace(self._stated, loops=(*self._stated.loops, *loops))
        return Maxima(self.program, self._calling, stated)

    @cached_property
    def rates(self) -> Weights:
        """q_max. Code that runs once after each start is spread over the tests until the next."""
        return self._executions(1 / self._calling.reset_every)

    @cached_property
    def per_test(self) -> Weights:
        """The maximum executions of each block in any single test."""
        return self.rates if self._calling.reset_every == 1 else self._executions(1)

    def roots(self, once: float) -> dict[int, float]:
        """The calls in one test that do not come from the measured code."""
        calls: defaultdict[int, float] = defaultdict(float)
        named = [(self._calling.entry, self._calling.cycles), (self._calling.init, once)]
        for name, count in (*named, *((name, 1) for name in self.program.automatic)):
            for function in self.graph.named(name):
                calls[function] += count
        return calls

    def _fixed(self, once: float) -> dict[int, float]:
        """The calls per test of the functions for which they are stated or unknown."""
        unknown = self.escaping | {callee for _, callee in self._recursive}
        fixed = dict.fromkeys(unknown, math.inf) | dict(self._stated.calls)
        return fixed | dict.fromkeys(self._stated.called_once, once)

    def _caps(self, once: float) -> Weights:
        caps = np.full(self.program.size, math.inf)
        for block, most in (*self._stated.most, *((block, once) for block in self._stated.once)):
            caps[block] = min(caps[block], most)
        caps[list(self._stated.unreachable)] = 0
        for operand, host in self.program.hosts():
            caps[operand] = min(caps[operand], caps[host])
        return caps

    def _executions(self, once: float) -> Weights:
        fixed, caps, found = self._fixed(once), self._caps(once), np.zeros(self.program.size)
        calls = defaultdict(float, self.roots(once))
        for index in reversed(self._order):
            function, blocks = self.program.functions[index], slice(*self.starts[index : index + 2])
            entries = fixed.get(index, calls[index])
            visits, names, per_call = self._per_call[index]
            found[blocks] = np.minimum(times(entries, visits), caps[blocks])
            capped: defaultdict[str | None, float] = defaultdict(float)
            for call in function.calls:
                capped[call.callee] += caps[blocks][call.block]
            for name, count in zip(names, times(entries, per_call).tolist(), strict=True):
                for callee in self.graph.callees(index, name):
                    calls[callee] += min(count, capped.get(name, math.inf))
        return found

    @cached_property
    def _forks(self) -> list[tuple[int, Step]]:
        """The calls that fork. After one, the rest of every caller runs in two processes."""
        steps = ((index, step) for index, body in enumerate(self.steps) for step in body)
        return [(i, s) for i, s in steps if s.callee in _FORKS and not self.graph.named(s.callee)]

    def is_regular(self, index: int) -> bool:
        return not self._forks and self.program.functions[index].flow.irregular is None

    @cached_property
    def _per_call(self) -> list[tuple[Weights, list[str], Weights]]:
        """For one call of each function: its blocks' maxima, its callees, and their maxima."""
        found = []
        for index, steps in enumerate(self.steps):
            called = {s.callee for s in steps if s.callee and self.graph.named(s.callee)}
            names = np.array(sorted(called), dtype=object)
            visits = np.full(self.starts[index + 1] - self.starts[index], math.inf)
            calls = np.full(len(names), math.inf)
            if self.is_regular(index):
                dead = self.unreachable[index]
                for step, most in zip(steps, walks.max_visits(steps, dead), strict=True):
                    if step.kind == "run":
                        visits[step.number] = most
                operands.share_out(self.program.functions[index], visits)
                calls = walks.longest_path(steps, partial(_is_call_of, names), len(names), dead)
            found.append((visits, names.tolist(), calls))
        return found

    def longest_path(self, weights: Weights) -> float:
        """The largest Σ weight·executions that one test can have. Never above Σ weight·q_max."""
        once = 1 / self._calling.reset_every
        fixed, loose = self._fixed(once), np.where(weights > 0, self.rates, 0.0) * weights
        capped = np.isfinite(self._caps(once))
        on_path = np.where(capped, 0.0, weights)
        for function, start in zip(self.program.functions, self.starts, strict=False):
            operands.add_to_hosts(function, on_path[start:], max)
        totals: dict[int, Weights] = {}

        def weigh(index: int, step: Step) -> Weights:
            if step.kind == "run":
                return on_path[self.starts[index] + step.number :][:1]
            callees = (totals[i] for i in self.graph.callees(index, step.callee) if i not in fixed)
            return max(callees, key=lambda total: total[0], default=np.zeros(1))

        for index in self._order:
            steps, dead, cost = self.steps[index], self.unreachable[index], partial(weigh, index)
            if self.is_regular(index):
                totals[index] = walks.longest_path(steps, cost, 1, dead)
            else:
                once_each = sum((cost(s) for s in steps if s.kind in ("run", "call")), np.zeros(1))
                totals[index] = times(math.inf, once_each)
        entered = {**self.roots(once), **fixed}
        path = math.fsum(times(count, totals[index])[0] for index, count in entered.items())
        return min(path + math.fsum(loose[capped]), math.fsum(loose))

    @cached_property
    def obstacles(self) -> list[str]:
        """Each place that leaves a maximum unknown, with what to state in [execution]."""
        if not self._unknown.any():
            return []
        functions, found = self.program.functions, []
        for index, step in self._forks:
            place = f"{functions[index].file}:{step.line}"
            found.append(f"{place}: a call of {step.callee} (`max_executions`)")
        for caller, callee in self._recursive:
            name = functions[callee].name
            line = next(step.line for step in self.steps[caller] if step.callee == name)
            found.append(f"{functions[caller].file}:{line}: a recursive call of {name} (`calls`)")
        indirect = (
            f"through a pointer, as at {function.file}:{step.line}"
            for function in functions
            for step in function.flow.steps
            if step.kind == "call" and step.callee is None
        )
        how = next(indirect, "from code that is not measured")
        for function in (functions[index] for index in sorted(self.escaping - self._stated_calls)):
            place = f"{function.file}:{function.line}"
            found.append(f"{place}: {function.name} may be called {how} (`calls`)")
        for index, function in enumerate(functions):
            if not function.flow.irregular:
                found += [
                    f"{function.file}:{line}: a loop with no known bound (`loops`)"
                    for line in self._unbounded_loops(index)
                ]
            elif index in self._unbounded_functions:
                line, construct = function.flow.irregular
                found.append(f"{function.file}:{line}: {construct} (`max_executions`)")
        return list(dict.fromkeys(found))

    @cached_property
    def _unknown(self) -> NDArray[np.bool_]:
        """The blocks that have no maximum, and have statements or operands with none."""
        unknown = np.isinf(self.rates) & (np.array(self.program.lengths()) > 0)
        for operand, host in reversed(list(self.program.hosts())):
            unknown[host] |= unknown[operand]
        return unknown

    @cached_property
    def _unbounded_functions(self) -> set[int]:
        """The functions that have a block with no maximum, or whose calls lead to one."""
        found: set[int] = set()
        for index in self._order:
            unknown = self._unknown[self.starts[index] : self.starts[index + 1]]
            if unknown.any() or found.intersection(self.graph.called_by(index)):
                found.add(index)
        return found

    def _unbounded_loops(self, index: int) -> list[int]:
        """The lines of a function's unbounded loops that contain code with no maximum."""
        opened: list[Step] = []
        lines = []
        for step in self.steps[index]:
            if step.kind in ("while", "do"):
                opened.append(step)
            elif step.kind == "again":
                opened.pop()
            elif (
                self._unknown[self.starts[index] + step.number]
                if step.kind == "run"
                else self._unbounded_functions.intersection(self.graph.callees(index, step.callee))
            ):
                lines += [loop.line for loop in opened if loop.number == UNKNOWN]
        return list(dict.fromkeys(lines))


def _is_call_of(names: np.ndarray, step: Step) -> Weights:
    return np.asarray(names == step.callee, dtype=np.float64)
