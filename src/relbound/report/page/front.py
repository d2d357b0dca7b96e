"""The first screen: the claim, the number, and what it assumes."""

from collections.abc import Iterator

from relbound.document.numbers import factor, level, one_in, pfd
from relbound.document.parts import Front, Text
from relbound.errors import counted
from relbound.methods.case import Case
from relbound.methods.common.base import UNSUPPORTED, Method
from relbound.methods.mutation import ByMutants
from relbound.methods.table import METHODS
from relbound.report import common
from relbound.report.bounds import builds, demand_coverage, figure
from relbound.report.verdict import verdict

_PREDICATES = {
    "expected-value": "its expected {pfd} is at most",
    "confidence-bound": "its {pfd} is, with {level} confidence, at most",
    "nominal-confidence-bound": "its {pfd} is nominally at most",
    "bayesian-estimate": "its {pfd} is estimated at",
}
_KINDS = {
    "expected-value": "A bound on an average over all the ways in which the tests could have "
    "gone. It has no confidence level.",
    "confidence-bound": "A confidence bound: if the assumptions hold, the method gives a figure "
    "that is no lower than the true pfd at least {} of the time.",
    "nominal-confidence-bound": "Its confidence of {} is nominal: it does not hold once the "
    "profile changes.",
    "bayesian-estimate": "A Bayesian estimate. It depends on the priors, and is no bound.",
}


def front(case: Case, *, is_outdated: bool) -> Front:
    result, required, confidence = case.result, case.bounds.requirement, level(case.confidence)
    setting = f"If the program meets inputs like those of the profile `{case.bounds.operation}`"
    measure = f"probability of failure per {case.bounds.per} (pfd)"
    if number := figure(case.method, result):
        claim = f"{setting}, {_PREDICATES[result.kind].format(pfd=measure, level=confidence)}"
        kind, meaning = kind_of_number(case), _meaning(result, case.bounds.per)
    else:
        claim = f"{setting}, what is its {measure}?"
        kind = "The appendix shows what the other methods give."
        meaning = (result.reason or "") if result.supported else UNSUPPORTED
    said = verdict(required, result, is_outdated=is_outdated) if required else None
    return Front(
        claim=claim,
        figure=number,
        meaning=meaning,
        kind=kind,
        verdict=said,
        facts=list(_facts(case)),
        remarks=[remark for remark in _remarks(case) if not (said and remark.text in said.text)],
        method=case.method,
        checks=[(check.status, check.text, check.finding) for check in result.checks],
    )


def kind_of_number(case: Case) -> str:
    return _KINDS[case.result.kind].format(level(case.confidence))


def _meaning(result: Method, per: str) -> str:
    """What the figure of a result means, in plain words."""
    if result.pfd is None:
        return "where N is the number of faults before testing"
    if pfd(result.pfd) == "1":
        return "which says nothing: this evidence supports no claim"
    if not result.pfd:
        return "which rests on the assumptions alone"
    return f"or 1 failure in {one_in(result.pfd)} {per}s"


def _facts(case: Case) -> Iterator[tuple[str, str]]:
    bounds = case.bounds
    operation = case.evaluation.question.operation
    failed = f"{bounds.failures:,} failed" if bounds.failures else "None failed"
    each = (
        f"{test.counts.tests:,} of the profile `{test.profile}`, {test.source.origin}"
        for test in case.evaluation.question.tested
    )
    yield "Tests", f"{'; '.join(each)}. {failed}."
    if bounds.plain_tests:
        used = (
            " The method uses only those with probes." if METHODS[case.method].uses_counts else ""
        )
        yield "Build", f"Tests run: {builds(bounds)}.{used}"
    if bounds.failure_mode:
        demands = f"{bounds.demands:,} of the tests were demands of `{bounds.failure_mode}`."
        yield (
            "Demands",
            f"{demands} The figure is per demand. {demand_coverage(bounds, 4)}".rstrip(),
        )
    if bounds.test == bounds.operation:
        yield "Operation", "The same profile as the tests."
    elif not bounds.operation_tests:
        yield "Operation", f"Inputs {operation.source.origin}. The claim uses no sample of it."
    else:
        demands = counted(bounds.operation_tests, "test" if bounds.failure_mode else "demand")
        failed = f" {operation.failures:,} failed." if operation.failures else ""
        yield "Operation", f"{demands}, {operation.source.origin}.{failed}"
    yield from method_facts(case)
    details = METHODS[case.method].details(case.result) if case.result.shown_pfd is not None else ()
    yield from (("" if at else "Also", said) for at, said in enumerate(details))
    others = [
        f"{pfd(other.pfd)} by `{name}`"
        for name, other in bounds.methods.items()
        if name != case.method and other.pfd is not None
        if other.kind in ("expected-value", "confidence-bound")
    ]
    if others:
        yield "Other bounds", f"Per {bounds.per}, under other assumptions: {'; '.join(others)}."


def method_facts(case: Case) -> Iterator[tuple[str, str]]:
    """What the method's number rests on, besides the tests."""
    bounds = case.bounds
    if bounds.faults is not None and case.result.kind == "expected-value":
        yield "Faults", f"N = {bounds.faults:g} before testing. This is assumed, not measured."
    elif METHODS[case.method].per_fault(case.result):
        yield "Faults", "No N was stated (`--faults`). Testing cannot measure it: it is assumed."
    if case.method == "rescaled" and bounds.scale and case.pair and case.pair.is_rescaled:
        upper = f" (upper limit {factor(bounds.scale.upper)})" if bounds.scale.upper else ""
        yield (
            "Scale factor",
            f"S = {factor(bounds.scale.value)}{upper}: how many times as often operation runs a "
            "statement as the tests did, on average.",
        )
    if isinstance(case.result, ByMutants) and (scale := case.result.scale) and scale.mutant:
        yield (
            "Scale factor",
            f"R = {factor(scale.value)} (upper limit {factor(scale.upper)}): how many times as "
            "often operation kills a mutant as the tests did, at worst. It is at least S, which is "
            f"{factor(scale.block_scale or 0)}.",
        )


def _remarks(case: Case) -> Iterator[Text]:
    bounds = case.bounds
    yield from common.notes(case.result, bounds)
    if case.unnamed:
        flags = " or ".join(f"`--{role}`" for role in case.unnamed)
        rule = "the largest scale factor" if bounds.scale else "the fewest tests"
        yield Text(f"No {flags} was given, so this is the pair of profiles with {rule}.")
