"""Finds the rows of a log that ran on faulty code, under any name and in any order."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relbound.evidence.examinations import Examinations
from relbound.evidence.recorded_rows import failure_hashes, overlap
from relbound.evidence.store import Campaign
from relbound.evidence.values import Failure
from relbound.models.repeats import Words

_Failures = Callable[[Campaign], Sequence[Failure]]
"""Gives the failures of a campaign that count."""


class Reuse(NamedTuple):
    failures: int = 0
    """The failures on earlier code that count against the log."""
    doubtful: int = 0
    """If not 0, leaving out this many rows is safe too, and then no failure need count."""


def reuse(
    failures_of: _Failures, stored: Examinations, new: Campaign, faulty: Sequence[Campaign]
) -> Reuse:
    """Compare a log with the campaigns of logs that failed on other builds.

    The failed rows that the log holds count. It may have been picked from an old log by outcome,
    so the failures never fall below those of a like share of that log.
    """
    if not faulty or (rows := stored.rows(new)) is None:
        return Reuse()
    by_log: defaultdict[str, list[Campaign]] = defaultdict(list)
    for old in faulty:
        by_log[old.source.fingerprint].append(old)
    still_failing = failure_hashes(new, failures_of(new))
    held: dict[int, int] = {}
    in_proportion: defaultdict[int, float] = defaultdict(float)
    doubtful, is_certain = 0, False
    for campaigns in by_log.values():
        failed, times = np.unique(_failed(failures_of, campaigns), return_counts=True)
        if (old_rows := stored.rows(campaigns[0])) is None:  # only its failed rows are known
            share, counts, is_certain = 0.0, rows.counts_of(failed), True
        elif found := overlap(old_rows, rows, failed):
            share, counts = found.share, rows.counts_of(failed, times)
            doubtful += old_rows.rows
            is_certain |= found.is_significant
        else:
            continue
        for at in np.flatnonzero(~np.isin(failed, still_failing)).tolist():
            row = int(failed[at])
            held[row] = max(held.get(row, 0), int(counts[at]))
            in_proportion[row] = max(in_proportion[row], share * int(times[at]))
    failures = max(sum(held.values()), math.ceil(math.fsum(in_proportion.values())))
    return Reuse(failures, 0 if is_certain or 2 * doubtful > rows.rows else doubtful)


def _failed(failures_of: _Failures, campaigns: Sequence[Campaign]) -> Words:
    """The hashes of the rows of one log that failed in any of its campaigns."""
    failures = {failure.test: failure for old in campaigns for failure in failures_of(old)}
    return failure_hashes(campaigns[0], list(failures.values()))
