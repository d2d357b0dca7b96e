"""The results of `plan` and `check`, and the words that the report shares with them."""

from collections.abc import Iterator

from relbound.document import columns
from relbound.document.commands import replay_command
from relbound.document.numbers import as_given, count, level, pfd
from relbound.document.parts import Heading, Items, Part, Table, Text, Tone
from relbound.errors import counted, listed
from relbound.findings import Finding
from relbound.methods.case import PageReport
from relbound.methods.claims import CheckReport, ClaimVerdict
from relbound.studies.claims.checking import MAX_PLANNED_TESTS, PlanReport

NO_SIL = "A figure alone confers no SIL. The bands are those of IEC 61508 for low demand."
_KINDS = {
    "expected-value": "expected",
    "nominal-confidence-bound": "nominal bound",
    "bayesian-estimate": "Bayesian estimate",
}


def outcome(verdict: ClaimVerdict) -> str:
    return "met" if verdict.met else "NOT met"


def tone(verdict: ClaimVerdict) -> Tone:
    return "bad" if not verdict.met else "doubtful" if unanswered(verdict) else "good"


def figure(verdict: ClaimVerdict) -> str:
    """The number with its unit and its kind, such as "pfd ≤ 1.00e-4 per demand at 99%"."""
    return "no figure" if verdict.pfd is None else _stated(pfd(verdict.pfd), verdict)


def required(verdict: ClaimVerdict) -> str:
    return _stated(as_given(verdict.required), verdict, sign="≤")


def _stated(number: str, verdict: ClaimVerdict, sign: str | None = None) -> str:
    if verdict.confidence:
        return f"pfd ≤ {number} per {verdict.per} at {level(verdict.confidence)}"
    sign = sign or ("≈" if verdict.kind == "bayesian-estimate" else "≤")
    return f"pfd {sign} {number} per {verdict.per} ({_KINDS[verdict.kind]})"


def band(verdict: ClaimVerdict) -> str | None:
    if verdict.pfd is None or not verdict.has_sil_band:
        return None
    if verdict.is_below_every_band:
        return "better than the SIL 4 band"
    if verdict.sil is None:
        return "worse than every SIL band"
    is_rounded_out = float(pfd(verdict.pfd)) >= float(f"1e-{verdict.sil}")
    return f"{'just inside the ' if is_rounded_out else ''}SIL {verdict.sil} band"


def unanswered(verdict: ClaimVerdict) -> list[Finding]:
    """The open points for which the engineer has given no justification."""
    return [point for point in verdict.open_points if point.id not in verdict.justify]


def unchecked(verdict: ClaimVerdict) -> list[str]:
    """The ids of the assumptions that are left to the engineer."""
    return list(dict.fromkeys(check.id for check in verdict.checks if check.status == "user"))


def unjustified(verdict: ClaimVerdict) -> list[str]:
    """The ids of the assumptions that are left to the engineer, and have no justification."""
    return [id for id in unchecked(verdict) if id not in verdict.justify]


def marked_outcome(verdict: ClaimVerdict) -> str:
    return outcome(verdict) + (", edited after its tests ran" if verdict.edited else "")


def shown(verdict: ClaimVerdict) -> str:
    return ", ".join(filter(None, [figure(verdict), band(verdict)]))


def summary(name: str, verdict: ClaimVerdict) -> str:
    """A claim's verdict in one line."""
    limit = as_given(verdict.required)
    return f"{name}: {marked_outcome(verdict)}; {shown(verdict)} (required {limit})"


def reasons(verdict: ClaimVerdict) -> Iterator[str]:
    """Why a claim is not met, with a test to replay."""
    if verdict.reason:
        yield verdict.reason
    if (failed := verdict.failed_test) and not verdict.met:
        yield f"To see a failure: `{replay_command(failed.profile, failed.test, failed.seed)}`"


def actions(verdict: ClaimVerdict) -> Iterator[str]:
    """What the engineer has to do about a claim."""
    yield from reasons(verdict)
    unused = (finding for finding in verdict.findings if finding.id == "justification-unused")
    for point in (*unanswered(verdict), *unused):
        if point.text not in (verdict.reason or ""):
            yield f"{point.text} [{point.id}]"
    if verdict.met and (ids := unjustified(verdict)):
        yield f"Assumptions that still need a `justify` text: {listed(ids, 20)}."


def check(report: CheckReport) -> Iterator[Part]:
    yield Items([("", summary(name, verdict)) for name, verdict in report.claims.items()])
    shared: dict[str, list[str]] = {}
    for name, verdict in report.claims.items():
        for text in actions(verdict):
            shared.setdefault(text, []).append(name)
    if shared:
        yield Items([(f"{listed(names, 3)}:", text) for text, names in shared.items()])
    if plain := [name for name, verdict in report.claims.items() if verdict.build == "plain"]:
        yield Text(f"Tested in the plain build, with no probes: {listed(plain, 6)}.")
    if any(map(band, report.claims.values())):
        yield Text(NO_SIL)


def page(report: PageReport) -> Iterator[Part]:
    yield from check(CheckReport(all(each.met for each in report.claims.values()), report.claims))
    yield Heading(f"The report is in {report.file}")


def plan(report: PlanReport) -> Iterator[Part]:
    yield Table(
        "",
        [
            columns.name("claim"),
            columns.name("profile"),
            columns.optional(columns.number("demands", count)),
            columns.number("tests", count),
            columns.number("still to run", count),
            columns.optional(columns.number("for the mutants", count)),
            columns.optional(columns.number("still to run", count)),
        ],
        [
            (
                name,
                profile,
                each.demands.get(profile),
                tests,
                each.missing[profile],
                each.mutant_tests.get(profile),
                each.missing_mutant_tests.get(profile),
            )
            for name, each in report.claims.items()
            for profile, tests in each.tests.items()
        ],
    )
    lines = []
    for name, each in report.claims.items():
        said = f"The missing tests take about {_duration(each.seconds)}."
        if sum([*each.tests.values(), *each.mutant_tests.values()]) > MAX_PLANNED_TESTS:
            said += " That is more than `check` will start on."
        if not any([*each.missing.values(), *each.missing_mutant_tests.values()]):
            said = "No test is missing."
        if each.has_failed:
            said = "Tests of this code have failed it already. `relbound check` names one."
        lines.append((f"{name}:", f"It cannot be met. {each.reason}" if each.reason else said))
    yield Items(lines)
    if any(each.demands for each in report.claims.values()):
        yield Text("Where the plan fixes the demands, the tests are an estimate from a pilot run.")


def _duration(seconds: float) -> str:
    for unit, size in (("year", 31_557_600), ("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * size:
            return counted(round(seconds / size), unit)
    return counted(max(1, round(seconds)), "second")
