"""The words of a verdict, for every command that gives one."""

from relbound.document.numbers import as_given, level
from relbound.document.parts import Text
from relbound.methods.common.base import Kind, Method
from relbound.methods.verdict import Requirement

_KINDS: dict[Kind | None, str] = {
    "expected-value": "The method bounds the expected pfd, and has no confidence level.",
    "confidence-bound": "The method gives a confidence bound at {}.",
    "nominal-confidence-bound": "The method's confidence of {} is nominal only.",
    "bayesian-estimate": "The method gives a Bayesian estimate, which is no bound.",
}
_SHORTENED = {"no-oracle": "There was no oracle, so wrong outputs were not looked for."}


def qualified(outcome: str, required: Requirement, *, is_outdated: bool = False) -> Text:
    """An outcome, followed by the kind of number and by every reservation."""
    kind = _KINDS[required.kind].format(level(required.confidence) if required.confidence else "")
    reservations = [_SHORTENED.get(found.id, found.text) for found in required.reservations]
    text = " ".join([outcome, kind, *reservations])
    if is_outdated or not required.met:
        return Text(text, "bad")
    return Text(text, "good" if required.met_with_upper_limit and not reservations else "doubtful")


def verdict(required: Requirement, result: Method, *, is_outdated: bool = False) -> Text:
    said = f"Required pfd {as_given(required.pfd)}, by the method {required.method}:"
    outcome = f"{said} {_outcome(required, result)}"
    if is_outdated and required.met:
        outcome += " That is for the code as it was, not as it is now."
    return qualified(outcome, required, is_outdated=is_outdated)


def _outcome(required: Requirement, result: Method) -> str:
    if result.pfd is None:
        return "CANNOT be shown."
    if required.reason:
        return f"NOT met. {required.reason}"
    if not required.met:
        needed = result.tests_needed
        more = f" It would take {needed:,} tests in all, if none fails." if needed else ""
        return f"NOT met.{more}"
    return "met." if required.met_with_upper_limit else "met, but NOT with an upper limit of S."
