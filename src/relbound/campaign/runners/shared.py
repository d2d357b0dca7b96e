"""What both runners need: the ways in which a test can end, and the counts of a batch."""

import signal
from typing import Any, Literal

import numpy as np

from relbound.build.product import Product
from relbound.campaign.job import Job
from relbound.errors import CampaignError
from relbound.evidence.paths import Words
from relbound.evidence.values import Counters, Counts
from relbound.languages.counters import block_keys

Ending = tuple[Literal["crash", "exit", "timeout", "output"], str]
"""The kind of a failure, and its description."""


def oracle_failed(job: Job[Any], test: int, ending: Ending) -> CampaignError:
    return CampaignError(
        f"The oracle itself failed on test {test} of '{job.profile.name}', so that test cannot be "
        f"checked: {ending[1]}. Fix the oracle. `relbound replay {job.profile.name} {test}` shows "
        "the inputs."
    )


def crashed(number: int) -> Ending:
    name = next((known.name for known in signal.Signals if known == number), f"signal {number}")
    return "crash", f"{name} ({signal.strsignal(number)})"


def timed_out(seconds: float) -> Ending:
    return "timeout", f"still running after {seconds:g} s"


def counts_from(tests: int, sums: Counters) -> Counts:
    """Make Counts from a batch's sums. The last column counts code thought to be unreachable."""
    if sums[0, -1]:
        raise CampaignError(
            "A test ran code that the entry does not seem to reach, perhaps through a library or "
            "assembly, so the counts would be incomplete. Name such functions in target.callbacks. "
            "`relbound build` lists what was left out."
        )
    return Counts(tests, *sums[:, :-1])


def keys_of(product: Product) -> Words | None:
    """Return the key that each block adds to the signature of a test that reaches it."""
    if not product.recording.cut:
        return None
    return np.frombuffer(block_keys(product.program.functions), "<u8").astype(np.uint64)
