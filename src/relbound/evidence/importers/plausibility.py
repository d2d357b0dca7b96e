"""Refuses a number of tests that the counts cannot support, since it would improve the bound."""

from collections.abc import Sequence
from dataclasses import dataclass

from relbound.errors import DataError, counted

MAX_TESTS_WITHOUT_REPEAT = 10
"""More tests than this, in one report, are expected to run some block twice."""


@dataclass(frozen=True)
class Support:
    """What the counts say about the number of tests. Excluded code is included."""

    max_tests: int
    """The most tests that could have left these counts, if each ran some counted code."""
    peaks: Sequence[int]
    """The largest count of each report or run."""


def check_tests(support: Support, tests: int, place: str, source: str) -> None:
    """Raise an error unless the counts can be of so many tests. `source` names their origin."""
    if not (peaks := [peak for peak in support.peaks if peak]):
        return  # counts that are all 0 have their own message
    if max(peaks) == 1 and tests > MAX_TESTS_WITHOUT_REPEAT * len(peaks):
        raise flags_error(place, tests, source)
    if tests > support.max_tests:
        raise DataError(
            f"The counts in {place} can be of at most {counted(support.max_tests, 'test')}, since "
            f"each test runs some of the code, but {source} gives {tests:,}. Give the number of "
            "tests or demands behind these counts, or import the counts of all of them."
        )


def flags_error(place: str, tests: int, source: str) -> DataError:
    return DataError(
        f"Every count in {place} is 0 or 1, but {source} gives {tests:,} tests. These look like "
        "flags that say whether code ran, and not how often. Import from a tool that counts every "
        "execution, such as gcov, or correct the number of tests."
    )
