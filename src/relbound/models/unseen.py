"""Estimators of the probability that the next test takes a new path, and of the number of paths.

`counts` has the tests on each path, and `first_tests` the first test on each, numbered from 0.
All assume independent tests from one profile. Equation numbers are those of Zhang's thesis.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relbound.errors import ArgumentError
from relbound.models.checks import per_path, whole

_CURVE_POINTS = 200
_GROUPS = 20
_MIN_PATHS = 3


@dataclass(frozen=True)
class Unseen:
    """The result of one estimator. If the estimator does not apply, `reason` says why."""

    probability: float | None = None
    paths: float | None = None
    """The number of paths that the profile can take, if the estimator gives one."""
    reason: str | None = None


def good_turing(counts: ArrayLike) -> float:
    """The Good–Turing estimate: the number of paths seen once, over the number of tests.

    >>> good_turing([5, 3, 4, 3, 2, 1, 1, 1])
    0.15
    """
    seen = per_path("counts", counts)
    if not seen.any():
        raise ArgumentError("counts must not all be 0.")
    return int(np.count_nonzero(seen == 1)) / float(seen.sum())


def chao1(counts: ArrayLike) -> float:
    """A lower estimate of the number of paths: those seen, and f₁²/(2f₂) more.

    f₁ and f₂ are the paths seen once and twice. With none seen twice, it is f₁(f₁ − 1)/2 more.

    >>> chao1([5, 3, 4, 3, 2, 1, 1, 1])
    12.5
    """
    seen = per_path("counts", counts)
    once, twice = (int(np.count_nonzero(seen == times)) for times in (1, 2))
    more = once**2 / (2 * twice) if twice else once * (once - 1) / 2
    return int(np.count_nonzero(seen)) + more


def discovered(first_tests: ArrayLike, tests: ArrayLike) -> NDArray[np.intp]:
    """The discovery curve: the number of paths known after each number of tests."""
    return np.searchsorted(np.sort(per_path("first_tests", first_tests)), per_path("tests", tests))


def parabola_unseen(first_tests: ArrayLike, *, tests: int) -> Unseen:
    """Estimate from the vertex of a parabola fitted to the discovery curve (3-91 to 3-94)."""
    tests = whole("tests", tests)
    steps = np.unique(np.rint(np.linspace(0, float(tests), _CURVE_POINTS + 1)))
    known = discovered(first_tests, steps)
    if known[-1] < _MIN_PATHS:
        return Unseen(reason=f"A fit needs at least {_MIN_PATHS} paths.")
    c, b, a = np.polyfit(steps / tests, known, 2).tolist()
    if c > -1e-9 * known[-1]:
        return Unseen(reason="The discovery curve does not level off.")
    top, paths = -b / (2 * c), a - b**2 / (4 * c)
    if paths < known[-1]:
        return Unseen(reason="The parabola predicts fewer paths than were seen.")
    if top <= 1:
        return Unseen(reason="The parabola has its top before the last test.")
    return Unseen(1 - 1 / top, paths)


def exponential_unseen(counts: ArrayLike, first_tests: ArrayLike) -> Unseen:
    """Estimate exp(−b·paths) from a fit of a·exp(−bx) to the visits (3-97 to 3-101).

    The paths are put in order of discovery and split into 20 groups. The fit is a straight line
    through the logarithms of the groups' mean visits.
    """
    seen = per_path("counts", counts)
    seen = seen[np.argsort(per_path("first_tests", first_tests, seen.size))]
    if (seen := seen[seen > 0]).size < _MIN_PATHS:
        return Unseen(reason=f"A fit needs at least {_MIN_PATHS} paths.")
    edges = np.linspace(0, seen.size, min(_GROUPS, seen.size) + 1).round().astype(np.intp)
    means = np.add.reduceat(seen, edges[:-1]) / np.diff(edges)
    slope = float(np.polyfit((edges[:-1] + edges[1:]) / (2 * seen.size), np.log(means), 1)[0])
    if slope > -1e-9:
        return Unseen(reason="The visits do not fall in order of discovery.")
    return Unseen(math.exp(slope))
