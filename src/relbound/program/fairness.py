"""The fair profile (Bishop's equation 9), which takes each branch in proportion to its code."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relbound.program import operands
from relbound.program.flow import END, UNKNOWN, Step
from relbound.program.maxima import Maxima
from relbound.program.walks import Weights, reached, times


@dataclass(frozen=True)
class Fair:
    dominated: Weights
    """For each block, the statements that it dominates, including its own.

    NaN in a function whose control flow is not known.
    """
    rates: Weights
    """The fair executions per test. NaN below a loop or a call that has no known bound."""


def fair(maxima: Maxima, lengths: Weights, reset_every: int = 1) -> Fair:
    """Compute the fair rates. A subroutine's length is shared equally among its call sites."""
    graph, count = maxima.graph, len(maxima.steps)
    order, recursive = graph.order()
    alive = [reached(*pair) for pair in zip(maxima.steps, maxima.unreachable, strict=True)]
    sites = Counter(
        callee
        for caller, steps in enumerate(maxima.steps)
        for step in itertools.compress(steps, alive[caller])
        for callee in graph.callees(caller, step.callee)
    )
    functions, lengths = maxima.program.functions, lengths.astype(np.float64)
    for function, start in zip(functions, maxima.starts, strict=False):
        operands.add_to_hosts(function, lengths[start:], math.fsum)
    dominated, totals = np.zeros(lengths.size), np.zeros(count)
    below: dict[int, list[float]] = {}
    for index in order:
        steps, start = maxima.steps[index], maxima.starts[index]
        step_lengths = [
            lengths[start + step.number]
            if step.kind == "run"
            else sum(totals[i] / sites[i] for i in graph.callees(index, step.callee) if is_alive)
            for step, is_alive in zip(steps, alive[index], strict=True)
        ]
        totals[index] = sum(step_lengths)
        below[index] = (
            _dominated(steps, step_lengths) if maxima.is_regular(index) else [math.nan] * len(steps)
        )
        for step, length in zip(steps, below[index], strict=True):
            if step.kind == "run":
                dominated[start + step.number] = length
        last = slice(start + functions[index].path_blocks, maxima.starts[index + 1])
        dominated[last] = lengths[last] if maxima.is_regular(index) else math.nan

    rates = np.full(lengths.size, math.nan)
    calls = defaultdict(float, maxima.roots(1 / reset_every))
    calls.update(dict.fromkeys([*maxima.escaping, *(callee for _, callee in recursive)], math.nan))
    for index in reversed(order):
        steps = maxima.steps[index]
        regular = maxima.is_regular(index)
        flows = _flows(steps, below[index]) if regular else np.full(len(steps), math.nan)
        for step, rate in zip(steps, times(calls[index], flows).tolist(), strict=True):
            if step.kind == "run":
                rates[maxima.starts[index] + step.number] = rate
            for callee in graph.callees(index, step.callee):
                calls[callee] += rate
        start = maxima.starts[index]
        operands.share_out(functions[index], rates[start:], lengths[start:])
    return Fair(dominated, rates)


def _dominated(steps: Sequence[Step], lengths: Sequence[float]) -> list[float]:
    """The total length that each step dominates.

    Every jump goes forward, so a step's dominator is the common dominator of its predecessors.
    """
    parents = [-1] * len(steps)
    jumps: dict[int, int] = {}

    def common(one: int | None, other: int | None) -> int | None:
        if one is None or other is None:
            return other if one is None else one
        while one != other:
            one, other = (parents[one], other) if one > other else (one, parents[other])
        return one

    previous: int | None = -1
    for index, step in enumerate(steps):
        parent = common(previous, jumps.get(step.number) if step.kind == "label" else None)
        if parent is not None:
            parents[index] = parent
            for label in step.targets:
                jumps[label] = common(index, jumps.get(label)) or 0
        previous = None if parent is None or step.kind in ("branch", "again") else index
    found = list(lengths)
    for index in reversed(range(len(steps))):
        if parents[index] >= 0:
            found[parents[index]] += found[index]
    return found


def _flows(steps: Sequence[Step], dominated: Sequence[float]) -> Weights:
    """The fair visits of each step in one call. Each loop runs its maximum of iterations."""
    at = {step.number: index for index, step in enumerate(steps) if step.kind == "label"}
    flows, rate = np.zeros(len(steps)), 1.0
    pending: list[defaultdict[int, float]] = [defaultdict(float)]
    loops: list[tuple[int, float]] = []
    for index, step in enumerate(steps):
        rate += pending[-1].pop(step.number, 0.0) if step.kind == "label" else 0.0
        flows[index] = rate
        if step.kind in ("while", "do"):
            loops.append((index, rate))
            pending.append(defaultdict(float))
            rate = 1.0
        elif step.kind == "branch" and _closes_loop(steps, index):
            pending[-1][step.targets[1]] += rate
            rate = 0.0
        elif step.kind == "branch":
            sizes = [0.0 if label == END else dominated[at[label]] for label in step.targets]
            for label, size in zip(step.targets, sizes, strict=True):
                pending[-1][label] += rate * (size / sum(sizes) if any(sizes) else 1 / len(sizes))
            rate = 0.0
        elif step.kind == "again":
            head, entered = loops.pop()
            bound = math.nan if steps[head].number == UNKNOWN else float(steps[head].number)
            # `rate` is now the probability that an iteration leads to another.
            survive = rate**bound
            mean = bound if math.isclose(rate, 1) else (1 - survive) / (1 - rate)
            test = head
            if steps[head].kind == "while":
                test = next(i for i in range(head, index) if steps[i].kind == "test")
            flows[head + 1 : test + 1] *= entered * (mean + survive)
            flows[test + 1 : index + 1] *= entered * mean
            exits = {label: share * mean for label, share in pending.pop().items()}
            after = steps[index + 1].number  # the label of the loop's end
            if math.isnan(bound):
                # The loop ends, so the code after it has the entry rate unless a jump leaves it.
                exits[after] = 1.0 if exits.keys() <= {after} else math.nan
            else:
                exits[after] = exits.get(after, 0.0) + survive
            for label, share in exits.items():
                pending[-1][label] += entered * share
            rate = 0.0
    return flows


def _closes_loop(steps: Sequence[Step], index: int) -> bool:
    """Whether a branch is the test at the end of a loop's body, which exits or repeats."""
    if [step.kind for step in steps[index + 1 : index + 4]] != ["label", "again", "label"]:
        return False
    return steps[index].targets == (steps[index + 3].number, steps[index + 1].number)
