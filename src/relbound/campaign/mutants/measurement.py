"""The measurement of mutants, as the workers are given it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relbound.campaign.job import Heartbeat, Job, Measurement, Outcome, Task
from relbound.campaign.mutants.runner import MutantRunner
from relbound.campaign.mutants.tasks import Tallies
from relbound.models.checks import Floats


@dataclass(frozen=True)
class MutantKills(Measurement[Tallies]):
    """Measures which mutants each test kills. The job's target is the build with the mutants."""

    rules: NDArray[np.float64]
    """The tolerances of the outputs, as an `Oracle` has them."""
    weights: Floats | None = None
    """What each mutant adds to the score of a test that kills it."""
    holds_inputs = True

    def runner(self, job: Job[Tallies], heartbeat: Heartbeat) -> MutantRunner:
        return MutantRunner(job, self.rules, self.weights, heartbeat)

    def run(self, runner: Any, task: Task) -> Outcome[Tallies]:
        outcome: Outcome[Tallies] = runner.run(task)
        return outcome

    def is_same(self, one: Tallies, other: Tallies) -> bool:
        return np.array_equal(one.hashes, other.hashes)
