"""The words of a verdict, for every command that gives one."""

from relbound.document.numbers import as_given, count, level
from relbound.document.parts import Text, Tone
from relbound.methods.common.base import Kind, Method
from relbound.methods.table import METHODS
from relbound.methods.verdict import Requirement

_KINDS: dict[Kind | None, str] = {
    "expected-value": "The method bounds the expected pfd, and has no confidence level.",
    "confidence-bound": "The method gives a confidence bound at {}.",
    "nominal-confidence-bound": "The method's confidence of {} is nominal only.",
    "bayesian-estimate": "The method gives a Bayesian estimate, which is no bound.",
}
_SHORTENED = {"no-oracle": "There was no oracle, so wrong outputs were not looked for."}


def qualified(said: str, required: Requirement, *, is_outdated: bool = False) -> Text:
    """An outcome, followed by the kind of number and by every reservation."""
    kind = _KINDS[required.kind].format(level(required.confidence) if required.confidence else "")
    reservations = [_SHORTENED.get(found.id, found.text) for found in required.reservations]
    per = f"The pfd is {unit(required.failure_mode)}."
    text = " ".join([said, per, kind, *reservations])
    return Text(text, "bad" if is_outdated else tone(required))


def unit(failure_mode: str | None) -> str:
    return "per test" if failure_mode is None else f"per demand of '{failure_mode}'"


def tone(required: Requirement) -> Tone:
    if not required.met:
        return "bad"
    return "good" if required.met_with_upper_limit and not required.reservations else "doubtful"


def subject(required: Requirement) -> str:
    return f"Required pfd {as_given(required.pfd)}, by the method {required.method}:"


def verdict(required: Requirement, result: Method, *, is_outdated: bool = False) -> Text:
    said = f"{subject(required)} {outcome(required, result)}"
    if is_outdated and required.met:
        said += " That is for the code as it was, not as it is now."
    return qualified(said, required, is_outdated=is_outdated)


def outcome(required: Requirement, result: Method) -> str:
    if result.pfd is None:
        return "CANNOT be shown."
    if required.reason:
        return f"NOT met. {required.reason}"
    if not required.met:
        return f"NOT met. {effort(result)}".rstrip()
    if required.met_with_upper_limit:
        return "met."
    return f"met, but NOT with an upper limit of {METHODS[required.method].factor}."


def effort(result: Method) -> str:
    """What the required pfd would take, or nothing if that is not known."""
    if not result.tests_needed:
        return ""
    tests = f"{count(result.tests_needed)} tests"
    if result.demands_needed:
        tests = f"{count(result.demands_needed)} demands (about {tests})"
    return f"It would take {tests} in all, if none fails."
