"""Runs a sample of a campaign's tests again, to see how much comparing their outputs shows."""

import numpy as np

from relbound.campaign.job import Task
from relbound.campaign.measurements import Outputs
from relbound.campaign.workers.pool import Pool, on_this_machine
from relbound.evidence.outputs import OutputSurvey, surveys
from relbound.evidence.store import Campaign, Store
from relbound.profiles.base import Profile
from relbound.studies.workspace import BuiltTarget

_MIN_TESTS, _MAX_TESTS = 128, 4096
_SHARE = 100
"""At most one test in this many is sampled, except in a short campaign."""
_MAX_SLOTS = 1 << 23


def survey_outputs(
    store: Store, campaign: Campaign, built: BuiltTarget, profile: Profile, pool: Pool
) -> None:
    """Store a survey of a campaign, unless it has one. It depends only on the campaign's tests."""
    product, tests = built.product, campaign.counts.tests
    if not (product.interface.outputs or product.is_whole_program):
        return
    slots = profile.slots + profile.cycles * product.interface.output_width
    size = _MIN_TESTS
    while 2 * size <= min(tests // _SHARE, _MAX_TESTS):
        size *= 2
    size = min(size, tests, 1 + _MAX_SLOTS // max(1, slots))
    if any(survey.size == size for survey in surveys(store, [campaign])):
        return
    # The start of a log need not be like the rest of it.
    stride = tests // size if profile.size and campaign.subject.reset_every == 1 else 1
    job = built.job(profile, Outputs(stride), plain=campaign.is_plain)
    with on_this_machine(pool, built.config.folder) as local:
        outcome = local.run_task(job, Task(0, size))
    sample = outcome.data
    # A block that the sample has missed may be the one that writes an output.
    is_complete = outcome.counts.blocks_reached >= campaign.counts.blocks_reached
    if campaign.is_plain:
        is_complete = size == tests
    OutputSurvey(
        size=size,
        tests=len(sample.hashes),
        commonest=int(np.unique(sample.hashes, return_counts=True)[1].max(initial=0)),
        unwritten=sample.unwritten,
        never_written=sample.never_written if is_complete else (),
    ).save(store, campaign)
