"""Whether a method's result meets a required pfd."""

from collections.abc import Iterable

from msgspec import Struct

from relbound.findings import Finding, distinct
from relbound.methods.common.base import UNSUPPORTED, Kind, Method
from relbound.methods.table import METHODS

_RESERVATIONS = (
    "no-oracle",
    "uncompared-variables",
    "uncompared-arguments",
    "cross-compiled",
    "flags-differ",
    "unwritten-outputs",
    "state-reset",
    "hidden-inputs",
    "source-not-checked",
    "outputs-alike",
    "known-fault",
    "builds-differ",
    "not-rerun",
    "failures-set-aside",
    "failures-not-matched",
    "few-distinct-inputs",
    "operation-not-exact",
    "crashes-only",
    "oracle-shares-code",
    "oracle-shares-flags",
    "null-pointer",
    "import-caution",
    "rows-left-out",
    "readings-replaced",
    "inputs-not-logged",
    "open-closed-assumed",
    "quality-ignored",
    "fault-count-below-one",
    "bunched-executions",
    "known-faults-exceed-bound",
    "mutants-exceed-scale",
    "mutants-judged-otherwise",
    "equivalent-mutant-killed",
)
"""The ids of the findings that the verdict itself must state."""


class Requirement(Struct, frozen=True):
    pfd: float
    method: str
    met: bool
    met_with_upper_limit: bool
    """Whether it is also met with the upper limit of the scale factor, if the method uses one."""
    kind: Kind | None = None
    confidence: float | None = None
    """The kind of number that the method gives, and its confidence level if it has one."""
    reason: str | None = None
    """Why the method's number cannot meet any requirement, however low it is."""
    reservations: tuple[Finding, ...] = ()
    """The findings that qualify the verdict, such as a missing oracle or a known failure."""
    failure_mode: str | None = None
    """The pfd is per demand of this mode. With none, it is per test."""


def reservations(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(finding for finding in findings if finding.id in _RESERVATIONS)


def judge(
    required: float | None,
    name: str,
    result: Method,
    findings: Iterable[Finding],
    failure_mode: str | None = None,
) -> Requirement | None:
    """The verdict of every command. There is none if no pfd is required."""
    if required is None:
        return None
    reason = _objection(result)
    met = not reason and result.pfd is not None and result.pfd <= required
    upper = METHODS[name].upper_limit(result)
    met_with_upper_limit = met and upper is not None and upper <= required
    return Requirement(
        pfd=required,
        method=name,
        met=met,
        met_with_upper_limit=met_with_upper_limit,
        kind=result.kind,
        confidence=result.confidence,
        reason=reason,
        reservations=reservations(distinct(findings, result.findings)),
        failure_mode=failure_mode,
    )


def _objection(result: Method) -> str | None:
    if result.pfd is None:
        return None
    reasons = [f"An assumption is violated: {c.text} {c.finding}" for c in result.violations]
    return " ".join(reasons if result.supported else [*reasons, UNSUPPORTED]) or None
