"""The tests that a stratified bound needs to reach a required pfd, if none of them fails."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relbound.models.checks import Floats, fewest_tests_near, probability
from relbound.models.strata import RESERVED, Strata, stratified_pfd


def proportional_tests(
    strata: Strata, bound: Callable[[Strata], float], *, tests: int, pfd: float
) -> int | None:
    """The total tests needed, if further tests spread over the paths as the first `tests` did.

    None if no number is enough, because an untested path stays untested.
    """
    paths = strata.grouped
    return fewest_tests_near(
        lambda total: bound(replace(paths, tests=paths.tests * (total / tests))),
        probability("pfd", pfd),
        near=tests,
    )


def targeted_tests(strata: Strata, *, pfd: float, confidence: float = 0.95) -> Floats | None:
    """The further tests that each path needs, if tests can be aimed at paths.

    Every path is brought up to k·πᵢ tests, with the least k that is enough. The result is None
    if no k is enough, because the operational sample is too small.

    >>> strata = Strata.of([29_900, 100], [0.9, 0.1], operation_exact=True)
    >>> targeted_tests(strata, pfd=1e-4).tolist()
    [0.0, 2895.0]
    """
    pfd = probability("pfd", pfd)

    def raised(paths: Strata, level: int) -> Floats:
        return np.maximum(paths.tests, np.ceil(paths.demands * (level / paths.total)))

    def bound(level: int) -> float:
        paths = strata.grouped
        return stratified_pfd(replace(paths, tests=raised(paths, level)), confidence=confidence)

    level = (
        0 if bound(0) <= pfd else fewest_tests_near(bound, pfd, near=math.ceil(min(3 / pfd, 1e30)))
    )
    if level is None:
        return None
    more = np.zeros(strata.tests.size)
    return np.subtract(raised(strata, level), strata.tests, out=more, where=strata.tests < np.inf)


def fewest_demands(strata: Strata, *, pfd: float, confidence: float = 0.95) -> int:
    """The smallest operational sample that could show this pfd, however many tests pass."""
    alpha = (1 - confidence) * (RESERVED if strata.failures else 1 - RESERVED)
    return math.ceil(min(strata.inaccuracy * math.log(alpha) / math.log1p(-pfd), 1e300))
