"""Measures the failure rate of a faulty variant."""

from collections.abc import Callable

import numpy as np

from relbound.campaign.early_stop import check_judged
from relbound.campaign.job import CrashLimit, Job, Task
from relbound.campaign.restoring import RestoringDiffers, without_restoring
from relbound.campaign.schedule import outcomes
from relbound.campaign.workers.pool import Pool
from relbound.evidence.values import Tally

CRASH_LIMIT = CrashLimit(crashes=1000, timeouts=5)
_MAX_LISTED = 100_000
Failed = tuple[list[int], int]
"""The numbers of the tests that failed, and how many tests that list covers."""


def failure_rate(
    pool: Pool, job: Job[list[int]], tests: int, progress: Callable[[int], None]
) -> tuple[Tally, Failed]:
    """Measure a variant's failure rate.

    It stops at CRASH_LIMIT, at the same test for any number of workers. The Clopper-Pearson limits
    still hold for a count that stops at a failure.
    """
    try:
        return _measured(pool, job, tests, progress)
    except RestoringDiffers:
        pool.abandon()
        return _measured(pool, without_restoring(job), tests, progress)


def _measured(
    pool: Pool, job: Job[list[int]], tests: int, progress: Callable[[int], None]
) -> tuple[Tally, Failed]:
    failures = spent = 0
    listed: list[int] = []

    def result(tests: int, failures: int) -> tuple[Tally, Failed]:
        stop = min([tests, *listed[_MAX_LISTED:]])
        return Tally(tests, failures), ([test for test in listed if test < stop], stop)

    for outcome in outcomes(pool, job, Task(0, tests), progress):
        check_judged(job, outcome.failures)
        if len(listed) <= _MAX_LISTED:
            listed += sorted([*outcome.data, *(failure.test for failure in outcome.failures)])
        for earlier, failure in enumerate(outcome.failures):
            spent += CRASH_LIMIT.cost(failure)
            if spent >= CRASH_LIMIT.crashes:
                pool.abandon()
                wrong = int(np.searchsorted(outcome.data, failure.test))
                return result(failure.test + 1, failures + earlier + 1 + wrong)
        failures += len(outcome.failures) + len(outcome.data)
    return result(tests, failures)
