"""Stops a campaign early when most of its first tests fail, or when its oracle does.

The rules apply after fixed numbers of tests, so timing and the number of workers have no effect.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from relbound.campaign.job import Job
from relbound.campaign.runners.shared import ORACLE_FAILED
from relbound.errors import CampaignError, DataError, listed
from relbound.evidence.values import Failure

_ANY = ("crash", "exit", "timeout", "output", "sanitizer")
_RULES: dict[int, tuple[int, tuple[str, ...]]] = {
    3: (3, ("timeout",)),
    20: (11, ("timeout",)),
    100: (100, _ANY),
    1000: (501, ("crash", "exit", "timeout", "sanitizer")),
}
"""By the number of tests: how many failures, of which kinds, stop the campaign."""
CHECKPOINTS = tuple(_RULES)


def stopping_failures(tests: int, failures: list[Failure]) -> list[Failure]:
    """Return the failures that stop a campaign after its first `tests`, or none if it goes on."""
    least, kinds = _RULES.get(tests, (0, ()))
    found = [failure for failure in failures if failure.kind in kinds]
    return found if len(found) >= least else []


def explanation(job: Job[Any], tests: int, failures: list[Failure]) -> str:
    name, kind = job.profile.name, Counter(f.kind for f in failures).most_common(1)[0][0]
    first = next(failure for failure in failures if failure.kind == kind)
    if kind == "timeout":
        hint = "If a test really takes that long, raise target.timeout."
    elif kind == "output":
        hint = "Check the oracle, and whether its outputs need a tolerance."
    else:
        hint = pointer_hint(job, first)
        hint = hint or "Check the inputs, and whether the code needs a target.init."
        if first.detail.startswith("SIGSEGV"):
            hint += " A stray read or write can be found with -fsanitize=address in target.cflags."
    share = "All" if len(failures) == tests else f"{len(failures):,} of the"
    return (
        f"{share} {tests:,} tests of '{name}' so far have failed, so the campaign stops. "
        f"Test {first.test}: {first.detail}. {hint} `relbound failures {name}` shows the inputs."
    )


def check_judged(job: Job[Any], failures: Sequence[Failure], consequence: str = "") -> None:
    """Stop at a test on which the oracle itself failed. It is the last of a task's failures."""
    if failures and (failure := failures[-1]).kind == "unjudged":
        name, test = job.profile.name, failure.test
        has_functions = job.measure.modes and job.measure.modes.scripts
        judge = "oracle or a failure mode's function" if has_functions else "oracle itself"
        raise (DataError if job.scripts else CampaignError)(
            f"The {judge} failed on test {test} of '{name}', so that test cannot be judged: "
            f"{failure.detail.removeprefix(ORACLE_FAILED)}. {consequence}Fix that first. "
            f"`relbound replay {name} {test}` shows the inputs."
        )


def check_script(failures: Sequence[Failure]) -> None:
    """Stop if Python code fails on a campaign's first test. It has never worked, so far."""
    if failures and failures[0].kind == "unjudged":
        raise DataError(f"{failures[0].detail.removeprefix(ORACLE_FAILED)}.")


def pointer_hint(job: Job[Any], failure: Failure) -> str:
    if failure.kind != "crash":
        return ""
    interface, hints = job.target.interface, []
    sized = [v.name for v in interface.inputs if v.text] + [c.array for c in interface.capacities]
    if sized:
        hints.append(f"A read or a write past the size of {listed(sized, 4)} is a crash.")
    if names := listed(job.target.unbounded):
        hints.append(
            f"A pointer ({names}) has room for one element, unless [inputs] gives its `length`."
        )
    return " ".join(hints)
