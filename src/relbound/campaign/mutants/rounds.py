"""Measures a profile's kills in rounds. After each, the mutants with enough kills are dropped.

The rounds end after fixed numbers of trials. So the results do not depend on the number of workers
or on interruptions, and the limits can allow for every look that was taken at the kills.
"""

import math
import time
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from relbound.campaign.job import Job
from relbound.campaign.mutants.tasks import Ending, MutantTask, Tallies
from relbound.campaign.schedule import outcomes
from relbound.campaign.workers.pool import Pool
from relbound.evidence.mutants import FIRST_LOOK, Kills
from relbound.profiles.invocations import ProgramProfile

ENOUGH_KILLS = 1000
PROCESS_COST = 10
"""A crash, an endless loop, or any kill of a whole program is slow, and counts as this many."""
_COUNTS = ("trials", "runs", "kills", "crashes", "endless")
_MAX_INPUT_BYTES = 8 << 20
_SECONDS_BETWEEN_SAVES = 5.0


def extend_kills(
    pool: Pool,
    job: Job[Tallies],
    kills: Kills,
    tests: int,
    save: Callable[[Kills], None],
    progress: Callable[[int], None],
) -> Kills:
    """Bring a measurement to a number of tests. `save` is also called at an interruption."""
    if kills.tests >= tests:
        return kills
    order, shuffled = _shuffled(job, tests)
    totals, saved_at = _Totals(kills, job.target.is_whole_program, order), time.monotonic()
    try:
        while totals.tests < tests:
            look = kills.run * _next_look(totals.tests // kills.run)
            start, stop = totals.tests, min(tests, look)
            task = MutantTask(0, tests, ~totals.dropped, shuffled).between(start, stop)
            if not task.live.any():
                totals.tests = stop
                continue
            for outcome in outcomes(pool, job, task, progress):
                totals = totals.plus(outcome.counts.tests, outcome.data, look)
                if time.monotonic() > saved_at + _SECONDS_BETWEEN_SAVES:
                    save(totals.kills())
                    saved_at = time.monotonic()
    finally:
        if totals.tests > kills.tests:
            save(totals.kills())
    return totals.kills()


def _next_look(trials: int) -> int:
    return FIRST_LOOK << (trials // FIRST_LOOK).bit_length()


def _shuffled(job: Job[Any], tests: int) -> tuple[NDArray[np.intp] | None, Any]:
    """A log's trials in a seeded order, and their tests. Its start need not be like the rest."""
    profile, run = job.profile, job.reset_every
    if not profile.size:
        return None, None
    whole = profile.stream(0).permutation(tests // run)
    order = np.append(whole, np.arange(tests // run, math.ceil(tests / run)))
    numbers = (order[:, None] * run + np.arange(min(run, tests))).ravel()[:tests]
    if isinstance(profile, ProgramProfile):
        invocations = list(profile.invocations(0, tests))
        return order, [invocations[number] for number in numbers]
    return order, profile.draw(0, tests)[numbers]


class _Totals:
    """A measurement in arrays. `plus` makes a new one, so an interruption finds it whole."""

    def __init__(self, kills: Kills, is_program: bool, order: NDArray[np.intp] | None) -> None:
        self._stored, self._is_program, self._order = kills, is_program, order
        self.tests, self.dropped = kills.tests, np.array(kills.dropped)
        self._timed_out = np.array(kills.timed_out)
        self._counts = {name: np.array(getattr(kills, name), dtype=np.int64) for name in _COUNTS}
        self._first = {
            m: (t, kills.effects[m]) for m, t in enumerate(kills.first_kill) if t is not None
        }
        self._inputs = kills.killing_inputs

    def plus(self, tests: int, found: Tallies, look: int) -> "_Totals":
        new, run, live = copy(self), self._stored.run, ~self.dropped
        endings, trials = found.endings.astype(np.int64), np.full(live.size, math.ceil(tests / run))
        new._timed_out, new.tests = self._timed_out.copy(), self.tests + tests
        for mutant, trial in found.timeouts.items():
            trials[mutant], new._timed_out[mutant] = (
                trial + 1,
                new._timed_out[mutant] | live[mutant],
            )
        added = {
            "trials": trials,
            "runs": endings.sum(axis=1),
            "kills": endings[:, Ending.DIFFERENT :].sum(axis=1),
            "crashes": endings[:, Ending.CRASHED] + endings[:, Ending.EXITED],
            "endless": endings[:, Ending.ENDLESS],
        }
        new._counts = {name: self._counts[name] + live * added[name] for name in _COUNTS}
        new._first, new._inputs = dict(self._first), dict(self._inputs)
        room = _MAX_INPUT_BYTES - sum(map(len, self._inputs.values()))
        for mutant, first in sorted(found.first_kills.items(), key=lambda item: item[1].trial):
            if live[mutant] and mutant not in new._first:
                trial = self.tests // run + first.trial
                test = run * (trial if self._order is None else int(self._order[trial]))
                new._first[mutant] = test, first.effect
                if test not in new._inputs and len(first.inputs) <= room:
                    new._inputs[test], room = first.inputs, room - len(first.inputs)
        new.dropped = self.dropped | new._timed_out
        if new.tests == look:
            new.dropped |= new._cost() >= ENOUGH_KILLS
        return new

    def _cost(self) -> NDArray[np.int64]:
        kills = self._counts["kills"]
        slow = kills if self._is_program else self._counts["crashes"] + self._counts["endless"]
        return kills + (PROCESS_COST - 1) * slow

    def kills(self) -> Kills:
        first = [self._first.get(mutant, (None, "")) for mutant in range(self.dropped.size)]
        return structs.replace(
            self._stored,
            tests=self.tests,
            **{name: tuple(counts.tolist()) for name, counts in self._counts.items()},
            timed_out=tuple(self._timed_out.tolist()),
            dropped=tuple(self.dropped.tolist()),
            first_kill=tuple(test for test, _ in first),
            effects=tuple(effect for _, effect in first),
            killing_inputs=self._inputs,
        )
