"""What each method would give after more tests, if none of them failed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relbound.methods.bounds import Evaluation
from relbound.methods.table import METHODS

_POINTS = 25
_REACH, _FURTHEST = 100, 10**6
"""A curve goes on to at least, and at most, this many times the tests so far."""


@dataclass(frozen=True)
class Forecast:
    method: str
    is_per_fault: bool
    """The method lacks N, so the values are for each fault."""
    values: Sequence[float]
    """The method's result, and then its forecasts if it has any."""
    is_off_scale: bool
    """The result lies so far below 1/T that it would flatten the other curves of a plot."""


def curve_tests(evaluation: Evaluation) -> list[int]:
    """Numbers of tests to plot forecasts at. The first is the tests so far."""
    bounds = evaluation.bounds
    now, needed = bounds.tests, bounds.methods[evaluation.method].tests_needed or 0
    last = min(max(now * _REACH, 3 * needed), now * _FURTHEST)
    return [now, *map(round, np.geomspace(float(now), float(last), _POINTS).tolist()[1:])]


def table_tests(evaluation: Evaluation) -> list[int]:
    """Numbers of tests to list forecasts at. The first is the tests so far."""
    return [evaluation.bounds.tests * times for times in (1, 10, _REACH)]


def forecasts(evaluation: Evaluation, tests: Sequence[int]) -> Iterator[Forecast]:
    """One for each method that has a number."""
    for name, result in evaluation.bounds.methods.items():
        per_fault = METHODS[name].per_fault(result)
        if value := result.shown_pfd or per_fault:
            later = (evaluation.pfd_after(name, total) for total in tests[1:])
            yield Forecast(
                name,
                is_per_fault=bool(per_fault),
                values=[value, *(pfd for pfd in later if pfd is not None)],
                is_off_scale=value * tests[0] < 1 / _FURTHEST and name != evaluation.method,
            )
