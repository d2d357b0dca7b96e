"""A program's reliability from those of its components (Zhang's thesis, §3.4.1.2).

Both models assume that each visit to a component fails independently, and that any such failure
fails the program. Every reliability is rounded down.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from relbound.errors import ArgumentError
from relbound.models.checks import Floats

Transitions = Mapping[tuple[int, int], float]
"""The weight of each transition between two states. A state's weights are scaled to sum to 1."""

ROW_TOLERANCE = 1e-6
"""How far from 1 the sum of a row of probabilities may be."""
_ROUNDING = 2.0**-48
"""The relative error that is allowed for each step of a calculation."""


@dataclass(frozen=True)
class ChainSolution:
    reliability: float
    failures: Floats
    """The probability that the program fails in each state. They sum to 1 − reliability."""
    sensitivities: Floats
    """∂R/∂Rᵢ for each state."""
    visits: Floats
    """The mean visits to each state, in a run that stops at its first failure."""


def cheung_reliability(reliabilities: ArrayLike, transitions: ArrayLike) -> float:
    """Cheung's R = [(I − Q)⁻¹]₁ₙ·Rₙ, where Qᵢⱼ = Rᵢ·pᵢⱼ.

    `transitions` is the square matrix of the pᵢⱼ. The first component is the entry. The last is the
    exit, and its row is zero. Every other row sums to 1.

    >>> round(cheung_reliability([0.99, 0.9, 1], [[0, 0.5, 0.5], [0, 0, 1], [0, 0, 0]]), 6)
    0.9405
    """
    each = _reliabilities(reliabilities)
    matrix = _matrix(transitions, each.size)
    edges = {(i, j): float(matrix[i, j]) for i, j in np.argwhere(matrix).tolist()}
    reached = reachable(edges, 0)
    if trapped := reached - reachable(((j, i) for i, j in edges), each.size - 1):
        raise ArgumentError(
            f"transitions: no route leads from component {min(trapped) + 1} to the exit, which is "
            "the last component, so a run would never end. Add the missing transition."
        )
    return solve_chain(each, {e: p for e, p in edges.items() if e[0] in reached}).reliability


def solve_chain(reliabilities: Floats, transitions: Transitions, entry: int = 0) -> ChainSolution:
    """Solve Cheung's chain. A state with no transitions is an exit, and each state reaches one."""
    from scipy.sparse import csc_array, diags_array
    from scipy.sparse.linalg import splu

    size, failing = reliabilities.size, 1 - reliabilities
    sources, targets = np.array(list(transitions), dtype=np.intp).reshape(-1, 2).T
    weights = np.array(list(transitions.values()), dtype=np.float64)
    totals = np.bincount(sources, weights, size)
    chances, is_exit, moves = weights / totals[sources], totals == 0, sources != targets
    onward = csc_array((chances * moves, (sources, targets)), shape=(size, size))
    staying = np.bincount(sources, chances * ~moves, size)
    # 1 − Qᵢᵢ is formed from what leaves the state, which loses no digits where pᵢᵢ is near 1.
    leaving = failing + reliabilities * (onward.sum(axis=1) + is_exit)
    too_long = ArgumentError("A run makes too many transitions for its reliability to be computed.")
    try:
        system = splu(csc_array(diags_array(leaving) - diags_array(reliabilities) @ onward))
    except RuntimeError:
        raise too_long from None
    visits = system.solve(np.eye(1, size, entry)[0], "T")  # type: ignore[call-overload]
    if not (error := _ROUNDING * (size + np.abs(visits * leaving).sum())) < 0.01:
        raise too_long
    visits, success = np.maximum(visits, 0), np.maximum(system.solve(reliabilities * is_exit), 0)
    failures = visits * failing
    return ChainSolution(
        _rounded_down(float(success[entry]), math.fsum(failures), float(error)),
        failures,
        visits * (onward @ success + staying * success + is_exit),
        visits,
    )


def reachable(transitions: Iterable[tuple[int, int]], start: int) -> set[int]:
    """The states to which some route leads from `start`, with that state itself."""
    following = defaultdict(list)
    for source, target in transitions:
        following[source].append(target)
    found, pending = {start}, [start]
    while pending:
        new = set(following[pending.pop()]) - found
        found |= new
        pending += new
    return found


def krishnamurthy_mathur_reliability(
    reliabilities: ArrayLike, traces: Sequence[Sequence[int]], counts: ArrayLike | None = None
) -> float:
    """The mean over the tests of the product of the reliabilities along each trace (3-12, 3-13).

    A trace lists the index of a component, from 0, for each visit to it. `counts` are the numbers
    of tests with each trace.

    >>> round(krishnamurthy_mathur_reliability([0.99, 0.9], [[0], [0, 1, 1]], [3, 1]), 6)
    0.942975
    """
    hazards = _hazards(_reliabilities(reliabilities)).tolist()
    weights = _numbers("counts", np.ones(len(traces)) if counts is None else counts)
    if not len(traces):
        raise ArgumentError("traces must hold at least one trace.")
    is_valid = (np.isfinite(weights) & (weights >= 0)).all() and weights.any()
    if weights.shape != (len(traces),) or not is_valid:
        raise ArgumentError("counts must hold one number for each trace: 0 or more, and not all 0.")
    for number, trace in enumerate(traces, 1):
        is_list = isinstance(trace, (Sequence, np.ndarray)) and len(trace)
        if not (is_list and all(isinstance(i, Integral) and 0 <= i < len(hazards) for i in trace)):
            raise ArgumentError(
                f"Trace {number} must list one component or more, each by its index from 0 to "
                f"{len(hazards) - 1}."
            )
    sums = np.array([math.fsum(hazards[i] for i in trace) for trace in traces])
    return _mean_of_products(sums, weights / weights.max())


def trace_limits(reliabilities: Floats, mean: Floats, most: Floats) -> tuple[float, float]:
    """Limits on Krishnamurthy and Mathur's mean, from the mean and most visits of a test.

    A trace's product is convex in the visits. So the mean of the products is at least the product
    for the mean visits (Jensen), and at most that of tests which each make none or the most.
    """
    hazards, mean, most = _hazards(reliabilities[mean > 0]), mean[mean > 0], most[mean > 0]
    usual, worst = math.fsum(hazards * mean), math.fsum(hazards * most)
    lowest = _mean_of_products(np.array([usual]), np.ones(1))
    if not 0 < worst < math.inf:
        return lowest, 1.0
    highest = 1 + min(usual / worst, 1) * math.expm1(-worst) * (1 - _ROUNDING)
    return lowest, min(math.nextafter(highest, 2), 1.0)


def complement(probability: float) -> float:
    """1 − probability, rounded down."""
    rest = 1 - probability
    return math.nextafter(rest, 0) if 1 - rest < probability else rest


def _hazards(reliabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.abs(np.log(reliabilities))


def _mean_of_products(hazards: Floats, weights: Floats) -> float:
    total = math.fsum(weights)
    success, failure = (
        math.fsum(weights * p) / total for p in (np.exp(-hazards), -np.expm1(-hazards))
    )
    return _rounded_down(success, failure, _ROUNDING * (1 - math.log(success or 1)))


def _rounded_down(success: float, failure: float, error: float) -> float:
    """A reliability, from whichever of two probabilities is the smaller and so the more exact."""
    return success * (1 - error) if success < failure else complement(failure * (1 + error))


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ArgumentError(f"{name} must hold numbers only, and as many in each row.") from None


def _reliabilities(values: ArrayLike) -> Floats:
    each = _numbers("reliabilities", values)
    if each.ndim != 1 or not each.size:
        raise ArgumentError("reliabilities must be a list, with one number for each component.")
    if (wrong := np.flatnonzero(~((each >= 0) & (each <= 1)))).size:
        raise ArgumentError(
            f"reliabilities: component {wrong[0] + 1} has {each[wrong[0]]:g}. A reliability is a "
            "number from 0 to 1."
        )
    return each


def _matrix(values: ArrayLike, size: int) -> Floats:
    matrix = _numbers("transitions", values)
    if matrix.shape != (size, size):
        shape = " by ".join(map(str, matrix.shape)) or "a single number"
        raise ArgumentError(
            f"transitions must be a matrix of {size} by {size}, with a row and a column for each "
            f"reliability, but it is {shape}."
        )
    if (wrong := np.argwhere(~((matrix >= 0) & (matrix <= 1 + ROW_TOLERANCE)))).size:
        row, column = wrong[0]
        raise ArgumentError(
            f"transitions: row {row + 1}, column {column + 1} is {matrix[row, column]:g}. A "
            "probability is a number from 0 to 1."
        )
    if matrix[-1].any():
        raise ArgumentError(
            "transitions: the last row must be zero, since the last component is the exit. If it "
            "can pass control on, add an exit of reliability 1 after it."
        )
    sums = matrix[:-1].sum(axis=1)
    if (rows := np.flatnonzero(np.abs(sums - 1) > ROW_TOLERANCE)).size:
        raise ArgumentError(
            f"transitions: row {rows[0] + 1} sums to {sums[rows[0]]:.9g}. Every row but the last "
            "must sum to 1: row i holds the probabilities of going from component i to each other."
        )
    return matrix
