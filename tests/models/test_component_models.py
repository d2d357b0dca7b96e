"""Cheung's model and Krishnamurthy and Mathur's, against the thesis, fractions and simulation."""

import math
from fractions import Fraction

import numpy as np
import pytest

from relbound import ArgumentError
from relbound.models import cheung_reliability, krishnamurthy_mathur_reliability
from relbound.models.components import solve_chain, trace_limits

RELIABILITIES = [0.999, 0.99, 0.98, 0.995]
MATRIX = [[0, 0.7, 0.3, 0], [0, 0, 0, 1], [0.2, 0, 0, 0.8], [0, 0, 0, 0]]


def test_the_reference_values():
    assert cheung_reliability(RELIABILITIES, MATRIX) == pytest.approx(0.9802144, abs=5e-8)
    traces = [[0, 1, 3], [0, 2, 3], [0, 2, 0, 1, 3]]
    counted = krishnamurthy_mathur_reliability(RELIABILITIES, traces, [7, 2, 1])
    assert counted == pytest.approx(0.9800124, abs=5e-8)
    listed = krishnamurthy_mathur_reliability(RELIABILITIES, [traces[0]] * 6 + [traces[1], *traces])
    assert listed == pytest.approx(counted, abs=1e-15)


def random_chain(rng):
    """Its probabilities are multiples of 1/64, so each row sums to exactly 1."""
    size = rng.integers(2, 8)
    matrix = np.array([rng.multinomial(60, rng.dirichlet([0.4] * size)) for _ in range(size)])
    matrix[np.arange(size - 1), np.arange(1, size)] += 4
    matrix[-1] = 0
    return matrix / 64


@pytest.mark.parametrize("seed", range(8))
def test_cheung_agrees_with_a_simulation_of_its_chain(seed):
    rng, runs = np.random.default_rng(seed), 40_000
    matrix = random_chain(rng)
    each, last = rng.uniform(0.9, 1, len(matrix)), len(matrix) - 1
    states, passed, failed = np.zeros(runs, dtype=int), 0, np.zeros(len(matrix))
    while states.size:
        works = rng.random(states.size) < each[states]
        failed += np.bincount(states[~works], minlength=len(matrix))
        passed += np.count_nonzero(works & (states == last))
        states = states[works & (states != last)]
        states = (rng.random((states.size, 1)) >= matrix.cumsum(axis=1)[states]).sum(axis=1)
    error = 4 * math.sqrt(0.25 / runs)
    assert cheung_reliability(each, matrix) == pytest.approx(passed / runs, abs=error)
    solved = solve_chain(each, {(i, j): matrix[i, j] for i, j in np.argwhere(matrix)})
    assert solved.failures == pytest.approx(failed / runs, abs=error)
    for at, nudge in enumerate(np.eye(len(each)) * 1e-7):
        slope = (solved.reliability - cheung_reliability(each - nudge, matrix)) / 1e-7
        assert solved.sensitivities[at] == pytest.approx(slope, rel=1e-3, abs=1e-6)


def exactly(each, matrix):
    size = len(each)
    rows = [
        [(i == j) - Fraction(each[i]) * Fraction(matrix[i][j]) for j in range(size)]
        + [Fraction(each[i]) * (i == size - 1)]
        for i in range(size)
    ]
    for at in reversed(range(size)):
        pivot = [value / rows[at][at] for value in rows[at]]
        rows = [[a - row[at] * b for a, b in zip(row, pivot, strict=True)] for row in rows[:at]]
    return pivot[-1]


@pytest.mark.parametrize("failing", [1e-15, 1e-9, 1e-3, 0.3, 1])
def test_reliabilities_are_rounded_down_by_very_little(failing):
    rng = np.random.default_rng(1)
    for _ in range(25):
        matrix = random_chain(rng)
        each = 1 - failing * rng.random(len(matrix))
        traces = [rng.integers(len(each), size=rng.integers(1, 30)) for _ in range(5)]
        mean = sum(math.prod(Fraction(each[i]) for i in trace) for trace in traces) / 5
        for found, exact in (
            (cheung_reliability(each, matrix), exactly(each, matrix)),
            (krishnamurthy_mathur_reliability(each, traces), mean),
        ):
            assert 0 <= exact - Fraction(found) <= 1e-9 * min(exact, 1 - exact) + 3e-16


def test_the_extremes():
    assert cheung_reliability([1] * 4, MATRIX) == 1
    assert cheung_reliability([0, 1, 1, 1], MATRIX) == 0
    assert cheung_reliability([0.75], [[0]]) == pytest.approx(0.75)
    assert krishnamurthy_mathur_reliability([0, 1], [[0, 1], [1]]) == pytest.approx(0.5)
    long_loop = [[1 - 2**-40, 2**-40], [0, 0]]
    assert cheung_reliability([1 - 2**-40, 1], long_loop) == pytest.approx(0.5)
    unreached_trap = [[0, 0, 1], [0, 1, 0], [0, 0, 0]]
    assert cheung_reliability([0.9, 1, 1], unreached_trap) == pytest.approx(0.9)


def test_the_mean_and_most_visits_enclose_the_mean_over_the_traces():
    rng = np.random.default_rng(2)
    for _ in range(200):
        each = 1 - 10 ** rng.uniform(-6, 0, 4)
        visits = rng.poisson(rng.uniform(0, 9, 4), (20, 4))
        low, high = trace_limits(each, visits.mean(axis=0), visits.max(axis=0))
        assert low <= (each**visits).prod(axis=1).mean() <= high


@pytest.mark.parametrize(
    ("each", "matrix", "message"),
    [
        ([], [], "one number for each component"),
        ([0.9, 99.9], [[0, 1], [0, 0]], "component 2 has 99.9"),
        ([math.nan, 1], [[0, 1], [0, 0]], "component 1 has nan"),
        ([1, 1], MATRIX, "2 by 2.*4 by 4"),
        ([1, 1], [[0, 1], [0]], "as many in each row"),
        ([1, 1], [[0, "x"], [0, 0]], "numbers only"),
        ([1, 1], [[-0.5, 1.5], [0, 0]], "row 1, column 1 is -0.5"),
        ([1, 1], [[0, math.nan], [0, 0]], "row 1, column 2 is nan"),
        ([1, 1], [[0, 1], [0, 1]], "last row must be zero"),
        ([1, 1], [[0.2, 0.7], [0, 0]], "row 1 sums to 0.9"),
        ([1] * 3, [[0, 1, 0], [0, 0, 0], [0, 0, 0]], "row 2 sums to 0"),
        ([1] * 3, [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 0]], "no route leads from component 2"),
    ],
)
def test_bad_matrices(each, matrix, message):
    with pytest.raises(ArgumentError, match=message):
        cheung_reliability(each, matrix)


@pytest.mark.parametrize(
    ("traces", "counts", "message"),
    [
        ([], None, "at least one trace"),
        ([[0], []], None, "Trace 2"),
        ([[4]], None, "from 0 to 3"),
        ([[-1]], None, "from 0 to 3"),
        ([0, 1], None, "Trace 1"),
        ([[0]], [1, 2], "one number for each trace"),
        ([[0]], [0], "not all 0"),
    ],
)
def test_bad_traces(traces, counts, message):
    with pytest.raises(ArgumentError, match=message):
        krishnamurthy_mathur_reliability(RELIABILITIES, traces, counts)
