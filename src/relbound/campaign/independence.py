"""Tests the inputs of a generator or a module for independence. No test is run."""

from dataclasses import dataclass

from relbound.campaign.job import Measurement, Outcome, Runner, Task
from relbound.evidence.examinations import Examined
from relbound.evidence.values import Counts
from relbound.profiles.base import Profile
from relbound.profiles.examination import examine_drawn, examine_generators


@dataclass(frozen=True)
class InputExamination(Measurement[Examined]):
    """Examines a profile's first tests in a worker, since a generator is the user's code."""

    profile: Profile
    reset_every: int
    is_module: bool
    tests: int | None
    """The size of the campaign, if it is known."""
    is_evidence = False

    def run(self, runner: Runner, task: Task) -> Outcome[Examined]:
        profile = self.profile
        if profile.traits.independent:
            outcome = Examined(examine_drawn(profile.draw(0, profile.shard_tests)), {})
        else:
            outcome = examine_generators(
                profile, self.reset_every, self.tests, is_module=self.is_module
            )
        return Outcome(Counts.zeros(0), [], outcome)
