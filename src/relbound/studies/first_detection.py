"""The path on which each known fault first showed, and how often it shows there."""

from collections.abc import Mapping, Sequence

import numpy as np

from relbound.campaign.job import Job, Task
from relbound.campaign.schedule import outcomes
from relbound.campaign.workers.pool import Pool
from relbound.evidence.paths import Words
from relbound.evidence.values import FirstDetection


def first_detections(
    pool: Pool, job: Job[Words], failed: Mapping[str, tuple[Sequence[int], int]]
) -> dict[str, FirstDetection]:
    """`failed` has for each fault the tests that it fails, and how many tests were examined.

    `job` runs the target itself, so a path is that of the code without the fault.
    """
    shown = {fault: (np.array(tests), stop) for fault, (tests, stop) in failed.items() if tests}
    if not shown:
        return {}
    first = {fault: failed[fault][0][0] for fault in shown}
    paths = {f: pool.run_task(job, Task(test, test + 1)).data[0] for f, test in first.items()}
    sums = {fault: np.zeros(3, dtype=np.int64) for fault in shown}
    start, end = 0, max(stop for _, stop in shown.values())
    for outcome in outcomes(pool, job, Task(0, end), lambda _: None):
        for fault, (tests, stop) in shown.items():
            visits = start + np.flatnonzero(outcome.data == paths[fault])
            sums[fault] += [
                np.count_nonzero(counted)
                for counted in (visits <= tests[0], visits < stop, np.isin(visits, tests))
            ]
        start += outcome.counts.tests
    return {f: FirstDetection(first[f], int(paths[f]), *sums[f].tolist()) for f in shown}
