"""The results of `bound`, `sequence` and `report`. Each method words its own details."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from relbound.document import columns
from relbound.document.numbers import level, pfd
from relbound.document.parts import STATUS_NAMES, Column, Heading, Part, Table, Text
from relbound.errors import counted, listed
from relbound.methods.bounds import Bounds
from relbound.methods.case import PageReport
from relbound.methods.common.assumptions import Assumption
from relbound.methods.common.base import UNSUPPORTED, Kind, Method, References
from relbound.methods.sequence import SequenceReport
from relbound.methods.table import METHODS
from relbound.report import common, scale
from relbound.report.verdict import unit, verdict

_KINDS: dict[Kind, str] = {
    "expected-value": "bound on the expected pfd",
    "confidence-bound": "confidence bound",
    "nominal-confidence-bound": "nominal confidence only",
    "bayesian-estimate": "Bayesian estimate",
}


def kind(result: Method) -> str:
    return _KINDS[result.kind] + (f", {level(result.confidence)}" if result.confidence else "")


def figure(name: str, result: Method) -> str | None:
    """A method's number, or its formula if it lacks only N."""
    if result.shown_pfd is not None:
        return pfd(result.shown_pfd)
    each = METHODS[name].per_fault(result)
    return None if each is None else f"N × {pfd(each)}"


def _main_assumption(result: Method) -> str:
    """The summary of a nominal bound is a warning, and stands as it is."""
    if result.kind == "nominal-confidence-bound":
        return result.summary
    first, _, rest = result.summary.partition(" ")
    return f"It assumes that {first if first == 'N' else first.lower()} {rest}"


def figures(bounds: Bounds, title: str = "", claimed: str | None = None) -> Table:
    """Every method's number, with its main assumption or the reason why it has none."""

    def needed(result: Method) -> int | None:
        return result.tests_needed if result.supported else None

    def remarks(name: str, result: Method) -> str:
        if not result.supported:
            return " ".join([UNSUPPORTED, *result.notes])
        lead = result.reason or _main_assumption(result)
        method = METHODS[name]
        return " ".join([lead, *method.details(result), *method.advice(result), *result.notes])

    return Table(
        title,
        [
            columns.name("method"),
            columns.bound("pfd", "none"),
            columns.name("kind"),
            columns.optional(columns.number("tests needed")),
            Column("its main assumption, or why it has no figure"),
        ],
        [
            (name, result.shown_pfd, kind(result), needed(result), remarks(name, result))
            for name, result in bounds.methods.items()
        ],
        f"Every pfd is {unit(bounds.failure_mode)}.",
        marked=list(bounds.methods).index(claimed) if claimed else None,
    )


def of_methods(bounds: Bounds, references: References) -> Iterator[Part]:
    for name, result in bounds.methods.items():
        yield from METHODS[name].describe(result, references)


def assumptions(results: Mapping[str, Method], first: str | None = None) -> Table:
    """Each assumption once, with the methods that make it. Those of `first` stand in front."""
    users: defaultdict[Assumption, set[str]] = defaultdict(set)
    for name, result in results.items():
        for check in result.checks:
            users[check].add(name)
    order = list(STATUS_NAMES)
    checks = sorted(users, key=lambda check: (first not in users[check], order.index(check.status)))
    return Table(
        "Assumptions",
        [
            columns.STATUS,
            Column("assumption"),
            Column("evidence"),
            *(Column(name, style="mark") for name in results),
        ],
        [
            (c.status, c.text, c.finding, *("yes" if n in users[c] else None for n in results))
            for c in checks
        ],
        "Whoever makes the claim must justify those that are left to the user.",
        most=len(checks),
    )


def with_numbers(results: Mapping[str, Method]) -> dict[str, Method]:
    return {name: result for name, result in results.items() if result.pfd is not None}


def setting(report: Bounds) -> str:
    faults = "" if report.faults is None else f", assuming N = {report.faults:g}"
    return (
        f"Tested with {listed(report.test_profiles, 6)}, operated with {report.operation}{faults}"
    )


def builds(report: Bounds) -> str:
    """How many tests ran in each build, where some ran in the plain one."""
    plain = "all" if report.plain_tests == report.tests else f"{report.plain_tests:,}"
    counted_too = f", {report.instrumented_tests:,} with" if report.instrumented_tests else ""
    return f"{plain} without probes{counted_too}"


def counts(report: Bounds) -> str:
    remarks = [builds(report)] if report.plain_tests else []
    if report.effective_tests not in (None, report.tests):
        remarks.append(f"effective number {report.effective_tests:,}")
    if left_out := sum(report.rows_left_out.values()):
        remarks.append(f"{counted(left_out, 'logged row')} left out")
    said = counted(report.tests, "test") + (f" ({'; '.join(remarks)})" if remarks else "")
    if report.failure_mode is None:
        return f"{said}, {counted(report.failures, 'failure')}."
    demands = counted(report.demands, "demand")
    return f"{said}, {demands} of '{report.failure_mode}', {counted(report.failures, 'failure')}."


def demand_coverage(report: Bounds, most: int) -> str:
    """The blocks that no demand reached, or nothing if there are none."""
    if not (report.demands and (blocks := report.blocks_without_demands)):
        return ""
    places = dict.fromkeys(
        f"{'a branch at ' if block.is_branch else ''}{block.file}:{block.line}"
        for block in sorted(blocks, key=lambda block: block.is_branch)
    )
    among = " of the instrumented tests" if report.instrumented_tests < report.tests else ""
    return f"No demand{among} reached {counted(len(blocks), 'block')}: {listed(places, most)}."


def overview(report: Bounds) -> Iterator[Part]:
    yield Heading(setting(report))
    yield Text(f"{counts(report)} {demand_coverage(report, 40)}".rstrip())
    yield figures(report)


def bounds(report: Bounds) -> Iterator[Part]:
    """The long form of `bound`."""
    required, stated = report.requirement, ""
    if required:
        yield (said := verdict(required, report.methods[required.method]))
        stated = said.text
    yield from overview(report)
    if report.scale and (report.scale.lower, report.scale.upper) != (1, 1):
        yield from scale.summary(report.scale)
    yield from of_methods(report, References())
    yield assumptions(with_numbers(report.methods), required.method if required else report.method)
    yield from (note for note in common.notes(report) if note.text not in stated)


def sequence(report: SequenceReport) -> Iterator[Part]:
    total = report.method
    yield Table(
        f"Parts in sequence: stratified {kind(total)}",
        [columns.name("test"), columns.name("operation"), columns.bound("pfd", "none")],
        [*((p.test, p.operation, p.method.pfd) for p in report.parts), ("all", "", total.pfd)],
        total.reason or "Every pfd is per test.",
    )
    yield assumptions(with_numbers({"stratified": total}))
    yield from common.notes(*(part.method for part in report.parts), total)
    if report.requirement:
        yield verdict(report.requirement, total)


def page(report: PageReport) -> Iterator[Part]:
    if (claim := report.bounds) and report.method:
        result = claim.methods[report.method]
        number = figure(report.method, result) or "no figure"
        reason = result.reason if result.supported else UNSUPPORTED
        per = unit(claim.failure_mode)
        answer = f"{number}. {reason}" if reason else f"{number} {per} ({kind(result)})."
        yield Text(
            f"Tested with {claim.test} and operated with {claim.operation}, {report.method} "
            f"gives {answer}"
        )
        violated = [(c.status, c.text, c.finding) for c in result.violations]
        yield Table("", [columns.STATUS, Column("assumption"), Column("evidence")], violated)
        yield from common.notes(result, claim)
        if claim.requirement:
            yield verdict(claim.requirement, result, is_outdated=report.up_to_date is False)
    yield Heading(f"The report is in {report.file}")
