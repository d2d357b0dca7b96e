"""What the methods assume, and how far the evidence settles it."""

from collections.abc import Iterator
from typing import Literal

from msgspec import Struct

from relbound.errors import counted, listed
from relbound.evidence.mode_counts import ModeDefinition
from relbound.evidence.values import Evidence, Subject

SHARED_STATE = "State is carried between tests, so they are not independent."


class Assumption(Struct, frozen=True):
    id: str
    """The id stays the same from release to release, whereas the text may be reworded."""
    text: str
    status: Literal["checked", "violated", "user"] = "user"
    """The evidence shows that it holds, or that it does not, or else the user must justify it."""
    finding: str | None = None
    """What the evidence says about it."""


def checked(
    id: str, text: str, finding: str | None = None, *, unless: str | None = None
) -> Assumption:
    """An assumption that the evidence settles. `unless` says how it is violated, if it is."""
    return Assumption(id, text, "violated" if unless else "checked", unless or finding)


def left_to_user(
    id: str, text: str, finding: str | None = None, *, unless: str | None = None
) -> Assumption:
    """An assumption that the evidence can refute, but never confirm."""
    return Assumption(id, text, "violated" if unless else "user", unless or finding)


def none_failed(
    id: str, text: str, *every: Evidence, unless: str | None, finding: str | None = None
) -> Assumption:
    """An assumption that no test failed. Only the user knows that of imported tests."""
    if any(evidence.subject.is_imported for evidence in every):
        return left_to_user(id, text, "No failure was imported.", unless=unless)
    return checked(id, text, finding, unless=unless)


def sampled_independently(id: str, text: str, sample: Evidence) -> Assumption:
    """An assumption that the tests of independence can refute. Passing them proves nothing."""
    finding = None
    if sample.independence and sample.independence.repeats_by_chance:
        finding = (
            f"No sign of copies or of serial correlation was found in '{sample.profile}', so the "
            f"effective number of tests is taken as {sample.effective_tests:,}."
        )
    return left_to_user(id, text, finding, unless=sample.dependence)


def about_code(subject: Subject) -> Iterator[Assumption]:
    """What is assumed of the code that has no part in the figures."""
    if subject.stated.unreachable:
        yield left_to_user(
            "unreachable-code",
            "The code that is declared unreachable never runs.",
            f"No test ran its {counted(len(subject.stated.unreachable), 'block')}.",
        )
    if names := subject.unmeasured:
        yield left_to_user(
            "unmeasured-code",
            "No fault lies in the code that was left out of the measurement.",
            f"That is {listed(names, 6)}.",
        )


def about_tests(
    test: Evidence, mode: str | None = None, *, counts_runs: bool = False
) -> Iterator[Assumption]:
    """What is assumed about how the tests were drawn and judged.

    A method with `counts_runs` takes each run of tests that share state as one trial.
    """
    subject, run = test.subject, test.subject.reset_every
    name, independent = "independent-tests", "The tests are independent random demands."
    if subject.is_imported:
        yield left_to_user(
            name, "The imported tests were independent demands, and every failure was recorded."
        )
    elif not test.source.traits.independent:
        text = f"The tests of {test.source.reference} are independent random demands."
        yield sampled_independently(name, text, test)
    elif hidden := subject.remark("hidden-inputs"):
        yield left_to_user(name, independent, hidden)
    elif run == 1:
        yield checked(name, independent, "Each was drawn afresh, and ran from the initial state.")
    if run > 1 and counts_runs:
        yield checked("whole-runs", f"Tests share state, so T counts whole runs of {run}.")
        yield left_to_user(
            "restart", f"In operation too, the program restarts after {run} demands at most."
        )
    elif run > 1:
        yield checked("no-shared-state", independent, unless=SHARED_STATE)
    elif not subject.is_imported:
        yield left_to_user(
            "restart",
            "In operation too, each demand starts from the initial state.",
            subject.remark("state-reset"),
        )
    if subject.cycles > 1:
        yield left_to_user("cycles", f"A demand is {subject.cycles} calls from the initial state.")
    if mode in subject.failure_modes:
        yield from _about_mode(subject, mode)
    else:
        yield _about_oracle(subject)


def is_own_judge(subject: Subject, mode: str | None) -> bool:
    """Whether a failure mode needs no oracle. One that may consult a copy of the target does."""
    if not (found := subject.failure_modes.get(mode or "")) or not found.when:
        return False
    return not (subject.remark("self-oracle") and _may_read_oracle(found))


def _may_read_oracle(mode: ModeDefinition) -> bool:
    return mode.is_python or "expected" in mode.demand or "expected" in mode.when


def _about_mode(subject: Subject, name: str) -> Iterator[Assumption]:
    mode = subject.failure_modes[name]
    demand = f"A test is a demand if `{mode.demand}`" if mode.demand else "Every test is a demand"
    fails = f"`{mode.when}`" if mode.when else "an output differs from the oracle's"
    yield left_to_user(
        "failure-mode",
        f"The `demand` and `when` of '{name}' express the requirement.",
        f"{demand}. A demand fails if {fails}, or if it crashes or hangs.",
    )
    if not is_own_judge(subject, name):
        yield _about_oracle(subject)
        return
    text = f"`when` recognises every failure in the mode '{name}'. No other wrong output counts."
    if subject.has_oracle and _may_read_oracle(mode):
        text = f"The oracle is right wherever the mode reads it. {text}"
    yield left_to_user("oracle" if subject.has_oracle else "failures-seen", text)


def _about_oracle(subject: Subject) -> Assumption:
    if not subject.has_oracle:
        finding = "There is no oracle: only crashes and hangs were looked for."
        return left_to_user(
            "failures-seen",
            "Every failure of a test would have been seen.",
            None if subject.is_imported else finding,
        )
    names = [variable.name for variable in subject.interface.outputs]
    compared = ["the return value" if name == "return" else name for name in names]
    compared = compared or ["standard output", "the exit status"]
    return left_to_user(
        "oracle",
        "The oracle is right, and an output within its tolerance is no failure. Only "
        f"{listed(compared, 8)} {'is' if len(compared) == 1 else 'are'} compared.",
    )
