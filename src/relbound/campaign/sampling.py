"""Draws tests in a worker, since a generator is the user's code. No test is run."""

from dataclasses import dataclass

from relbound.campaign.job import Measurement, Outcome, Runner, Task
from relbound.evidence.values import Counts
from relbound.profiles.base import Profile
from relbound.profiles.generated import Scripted, Tests
from relbound.profiles.invocations import ProgramProfile


@dataclass(frozen=True)
class Drawing(Measurement[Tests]):
    profile: Profile
    is_evidence = False

    def run(self, runner: Runner, task: Task) -> Outcome[Tests]:
        profile = self.profile
        for _, part in profile.parts:
            if task.start == 0 and isinstance(part, Scripted):
                part.first_stretch(part.full_stretch)  # refuses what a campaign would refuse
        if isinstance(profile, ProgramProfile):
            return Outcome(Counts.zeros(0), [], list(profile.invocations(task.start, task.stop)))
        return Outcome(Counts.zeros(0), [], profile.draw(task.start, task.stop))
