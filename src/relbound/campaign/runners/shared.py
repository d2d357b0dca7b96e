"""What both runners need: the ways in which a test can end, and the counts of a batch."""

import signal
from collections.abc import Callable
from typing import Literal, TypeVar

import numpy as np

from relbound.build.product import Product
from relbound.errors import CampaignError, DataError
from relbound.evidence.paths import Words
from relbound.evidence.values import Counters, Counts
from relbound.languages.counters import block_keys

ORACLE_FAILED = "the oracle failed: "
_T = TypeVar("_T")
Ending = tuple[Literal["crash", "exit", "timeout", "output", "sanitizer", "unjudged"], str]
"""The kind of a failure, and its description."""


def unjudged(ending: Ending | DataError) -> Ending:
    """The ending of a test on which the oracle itself failed."""
    cause = str(ending).rstrip(".") if isinstance(ending, DataError) else ending[1]
    return "unjudged", ORACLE_FAILED + cause


def judged_rows(judge: Callable[[int], _T], rows: int) -> tuple[int, _T | None, DataError | None]:
    """Call a Python oracle on as many leading rows as it can take.

    Return their number, its answer for them if there are any, and its error on the next row.
    """
    good, bad, answer, error = 0, rows + 1, None, None
    size = rows
    while good + 1 < bad:
        try:
            good, answer = size, judge(size)
        except DataError as raised:
            bad, error = size, raised
        size = (good + bad) // 2
    return good, answer, error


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
