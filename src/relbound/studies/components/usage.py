"""How a profile uses the components: a Markov chain for Cheung's model, and traces if known."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from relbound.evidence.calls import HARNESS, CallCounts
from relbound.models.checks import Floats
from relbound.models.components import Transitions, solve_chain
from relbound.program import Program
from relbound.studies.components.results import Transfer

Traces = dict[tuple[str, ...], int]
"""The number of tests with each sequence of components."""


@dataclass(frozen=True)
class Usage:
    states: Sequence[str | None]
    """The component that each state visits. A state that only passes control on has None."""
    transitions: Transitions
    entry: int
    visits: dict[str, float]
    """The mean visits of a test, for each component that has any."""
    transfers: tuple[Transfer, ...]
    tests: int | None = None
    traces: Traces | None = None
    most: dict[str, float] | None = None
    """For a campaign, which stores no traces: the most visits of a test, or infinity."""


def component_names(program: Program, by: str) -> list[str]:
    """The component of each function. Functions of one name are told apart by their files."""
    if by == "file":
        return [function.file for function in program.functions]
    uses = Counter(function.name for function in program.functions)
    return [f.name if uses[f.name] == 1 else f"{f.file}:{f.name}" for f in program.functions]


def of_campaign(counts: CallCounts, names: Sequence[str], tests: int) -> Usage:
    """A visit is a call, so each function has two states: it is called, and it is running.

    A return leads to the caller's second state, which cannot fail. As many returns as calls pass
    between two functions, so the chain's mean visits are exactly the calls per test.
    """
    called = np.flatnonzero(counts.calls).tolist()
    start, end = 0, 2
    running = {HARNESS: 1} | {function: 4 + 2 * at for at, function in enumerate(called)}
    states: list[str | None] = [None, None, None]
    weights: defaultdict[tuple[int, int], float] = defaultdict(float)
    visits, most = defaultdict[str, float](float), defaultdict[str, float](float)
    for function in called:
        states += names[function], None
        weights[running[function] - 1, running[function]] = 1
        visits[names[function]] += float(counts.calls[function]) / tests
        most[names[function]] += np.inf if counts.most is None else float(counts.most[function])
    transfers: defaultdict[tuple[str | None, str], float] = defaultdict(float)
    for (caller, callee), count in counts.between.items():
        weights[start if caller == HARNESS else running[caller], running[callee] - 1] += count
        weights[running[callee], running[caller]] += count
        transfers[None if caller == HARNESS else names[caller], names[callee]] += count / tests
    entered = sum(count for (caller, _), count in counts.between.items() if caller == HARNESS)
    weights[running[HARNESS], end] = tests
    weights[(running[HARNESS], start) if entered > tests else (start, end)] = abs(entered - tests)
    return Usage(
        states,
        {pair: weight for pair, weight in weights.items() if weight},
        start,
        dict(visits),
        tuple(Transfer(*pair, count) for pair, count in transfers.items()),
        tests,
        most=dict(most),
    )


def of_transitions(weights: dict[tuple[str, str], float], entry: str) -> Usage:
    names = list(dict.fromkeys([entry, *(name for pair in weights for name in pair)]))
    index = {name: at for at, name in enumerate(names)}
    transitions = {(index[one], index[other]): w for (one, other), w in weights.items()}
    solved: Floats = solve_chain(np.ones(len(names)), transitions).visits
    visits, totals = dict(zip(names, solved.tolist(), strict=True)), defaultdict[str, float](float)
    for (source, _), weight in weights.items():
        totals[source] += weight
    transfers = (Transfer(a, b, visits[a] * w / totals[a]) for (a, b), w in weights.items())
    return Usage(names, transitions, 0, visits, tuple(transfers))


def of_traces(traces: Traces) -> Usage:
    """The transitions are counted in the traces, between a start and an end that cannot fail."""
    names = list(dict.fromkeys(name for trace in traces for name in trace))
    index, tests = {name: at for at, name in enumerate(names, 2)}, sum(traces.values())
    weights, visits = Counter[tuple[int, int]](), Counter[str]()
    for trace, count in traces.items():
        for pair in pairwise([0, *map(index.__getitem__, trace), 1]):
            weights[pair] += count
        for name in trace:
            visits[name] += count
    transfers = (
        Transfer(names[a - 2] if a else None, names[b - 2], count / tests)
        for (a, b), count in weights.items()
        if b != 1
    )
    means = {name: count / tests for name, count in visits.items()}
    return Usage([None, None, *names], weights, 0, means, tuple(transfers), tests, traces)
