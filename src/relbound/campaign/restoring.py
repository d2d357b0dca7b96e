"""What becomes of a job whose whole program proves not to be restored exactly."""

from dataclasses import replace

from relbound.campaign.job import Data, Job
from relbound.errors import CampaignError

DIFFERS = (
    "A test gave another result in a restored process than in a process of its own. "
    "Set `restore = false` in [target], and run the command again."
)
STARTS_AGAIN = (
    "A test of '{profile}' gave another result in a restored process than in a process of its own. "
    "The campaign starts again from its first test, with a process for each test. Other campaigns "
    "of this program are kept, since their own checks passed."
)


class RestoringDiffers(CampaignError):
    """A repeatable test gave another result in a shared process. The job's results are void."""


def without_restoring(job: Job[Data]) -> Job[Data]:
    oracle = job.oracle
    if oracle and oracle.product:
        oracle = replace(oracle, product=oracle.product.without_restoring())
    return replace(job, target=job.target.without_restoring(), oracle=oracle)
