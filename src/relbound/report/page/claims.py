"""The table of claims, and the page that an assessor signs for each."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from msgspec import structs

from relbound.document import columns
from relbound.document.commands import command
from relbound.document.numbers import as_given
from relbound.document.parts import (
    STATUS_NAMES,
    ClaimPage,
    Claims,
    Column,
    Commands,
    Link,
    Point,
    Table,
    Text,
)
from relbound.document.text import in_one
from relbound.errors import counted, listed
from relbound.evidence.listings import BlockPlace
from relbound.evidence.marginals import constant_inputs
from relbound.evidence.values import InputSource
from relbound.findings import Finding
from relbound.methods.case import Case
from relbound.methods.claims import ClaimVerdict
from relbound.methods.common.assumptions import Assumption
from relbound.methods.table import METHODS
from relbound.program.setup import ORACLE
from relbound.report import claims as words
from relbound.report.page import provenance
from relbound.report.page.front import kind_of_number, method_facts
from relbound.report.page.inputs import weight
from relbound.report.page.verdicts import Judged, JudgedClaim

_MODE = "failure-mode"
"""The id of the assumption whose finding says what a demand and a failure are."""
_BUILDS = {
    "plain": "Plain: every test ran on code with no probes.",
    "instrumented": "Instrumented: the tests ran on code with probes.",
    "both": "Some tests ran on code with no probes, and the others only with probes.",
}
_Facts = Iterator[tuple[str, str]]


def claims(found: Judged) -> Claims:
    pages = [
        _page(name, f"claim-{number}", each)
        for number, (name, each) in enumerate(found.claims.items(), 1)
    ]
    verdicts = [each.verdict for each in found.claims.values()]
    met, tones = sum(verdict.met for verdict in verdicts), set(map(words.tone, verdicts))
    said = f"Claims met: {met} of {len(verdicts)}. Each has its own page, with what it assumes."
    if met:
        said += " A claim is met only subject to the assumptions that relbound could not check."
    if left := sum(len(words.unanswered(v)) + len(words.unjustified(v)) for v in verdicts):
        said += f" Assumptions and open points with no justification: {left}."
    worst = next(tone for tone in ("bad", "doubtful", "good") if tone in tones)
    return Claims(_table(pages, verdicts), Text(said, worst), pages)


def _table(pages: Sequence[ClaimPage], verdicts: Sequence[ClaimVerdict]) -> Table:
    header = [
        columns.name("claim"),
        Column("requirement", style="quoted", missing="-"),
        Column("failure mode", missing="any failure"),
        *map(Column, ("required", "shown", "verdict")),
        Column("SIL band", missing="-"),
        Column("edited after its tests"),
        Column("assumptions not checked"),
        Column("open points"),
    ]
    rows = [
        (
            Link(page.name, page.anchor),
            verdict.requirement or None,
            verdict.failure_mode,
            words.required(verdict),
            words.figure(verdict),
            Text(words.outcome(verdict), words.tone(verdict)),
            words.band(verdict),
            "YES" if verdict.edited else "no",
            len(words.unchecked(verdict)),
            len(verdict.open_points),
        )
        for page, verdict in zip(pages, verdicts, strict=True)
    ]
    return Table("Claims", header, rows, words.NO_SIL, most=len(rows))


def _page(name: str, anchor: str, claim: JudgedClaim) -> ClaimPage:
    verdict, case = claim.verdict, claim.case
    lines = [command("check", [], name)]
    if case:
        lines.append(provenance.question_command("bound", case))
    reasons = " ".join(words.reasons(verdict))
    figure = f"Shown: {words.shown(verdict)}"
    if verdict.met and (left := len(words.unchecked(verdict))):
        figure += f", subject to {counted(left, 'assumption')} not checked"
    return ClaimPage(
        name=name,
        anchor=anchor,
        requirement=verdict.requirement,
        outcome=Text(words.marked_outcome(verdict), words.tone(verdict)),
        figure=figure,
        reasons=[Text(reasons, "bad")] if reasons else [],
        facts=[
            *_stated(claim),
            *([("Build", _BUILDS[verdict.build])] if verdict.build else ()),
            *(_tested(case, provenance.CURRENCY[claim.is_current]) if case else ()),
        ],
        evidence=_evidence(name, claim),
        points=[(title, points) for title, points in _points(verdict) if points],
        commands=Commands(lines),
    )


def _stated(claim: JudgedClaim) -> _Facts:
    verdict, case, allowed = claim.verdict, claim.case, claim.record.claim.allowed_failures
    yield (
        "Required",
        f"{words.required(verdict)}, by the method `{verdict.method}`. The plan allows for "
        f"{counted(allowed, 'failure') if allowed else 'no failure'}. Stated on "
        f"{verdict.since} UTC.",
    )
    if case and verdict.pfd is not None:
        bands = [words.NO_SIL] if verdict.has_sil_band else []
        details = METHODS[case.method].details(case.result)
        yield "The figure", " ".join([kind_of_number(case), *details, *bands])
        yield from method_facts(case)
    yield "Failure mode", _mode(claim)
    yield "Operation", _operation(claim)
    if case and not verdict.open_points:
        yield "Open points", "No warning qualifies the verdict. The assumptions are below."


def _mode(claim: JudgedClaim) -> str:
    name, mode = claim.verdict.failure_mode, claim.mode
    if name is None:
        return (
            "None is named, so the figure is per test. A test fails if it crashes, hangs, differs "
            "from the oracle in an output, or fails in any mode."
        )
    if said := next((c.finding for c in claim.verdict.checks if c.id == _MODE), None):
        return f"`{name}`. {said}"
    if mode is None:
        return f"`{name}`. The results do not hold its conditions yet."
    keys = (("demand", mode.demand), ("when", mode.when))
    return f"`{name}`: {'; '.join(f'{key} = `{text}`' for key, text in keys if text)}."


def _operation(claim: JudgedClaim) -> str:
    name, source = claim.verdict.operation, claim.operation
    if source is None:
        return f"`{name}`."
    if not source.scenarios:
        return f"`{name}`, {source.origin}."
    parts = "the scenarios below" if _weights(claim) else _scenarios(source)
    return f"`{name}`, a mix of {parts}. A weight is a share of the tests."


def _weights(claim: JudgedClaim) -> dict[str, str]:
    """The weights for the table of evidence, if that has a row for every scenario."""
    scenarios = claim.operation.scenarios if claim.operation else ()
    rows = claim.verdict.evidence or claim.verdict.test
    if any(each.name not in rows or each.source.scenarios for each in scenarios):
        return {}
    return {each.name: weight(each.low, each.high) for each in scenarios}


def _scenarios(mix: InputSource) -> str:
    each = []
    for part in mix.scenarios:
        said = f"weight {weight(part.low, part.high)}"
        if part.source.scenarios:
            said += f"; a mix of {_scenarios(part.source)}"
        elif not part.source.traits.has_density:
            said += f"; {part.source.origin}"
        each.append(f"`{part.name}` ({said})")
    return ", ".join(each)


def _tested(case: Case, currency: str) -> _Facts:
    subject = case.selection.evidence(case.scope).subject
    items = dict(provenance.described(subject))
    code = [f"`{items['target.entry']}`"] if "target.entry" in items else ["Imported counts"]
    code += [f"fingerprint `{items['fingerprint']}`"] if subject.program.size else []
    calling = (key for key in items if key.startswith("target.") and key != "target.entry")
    code += (f"{key.removeprefix('target.')} `{items[key]}`" for key in calling)
    yield "Code", f"{', '.join(code)}. Results of {provenance.last_run(case)} UTC; {currency}."
    built = [items.get("compiler"), (flags := items.get("command and flags")) and f"`{flags}`"]
    if any(built):
        yield "Compiler", ": ".join(filter(None, built))
    if subject.is_imported:
        yield "Oracle", "Unknown: these tests were judged elsewhere."
    elif fingerprint := subject.setup.get(ORACLE):
        yield "Oracle", "; ".join(filter(None, [subject.oracle, f"fingerprint `{fingerprint}`"]))
    else:
        yield "Oracle", "None."
    if constant := constant_inputs(case.selection.store, case.evaluation.question.tested):
        values = (f"`{name}` = {as_given(value)}" for name, value in constant.items())
        yield "Never varied", f"{listed(values, 30)}."
    if not case.bounds.instrumented_tests:
        yield "Coverage", "Not measured, since no test ran with probes."
    elif subject.program.size and case.bounds.demands:
        blocks, per = case.blocks_without_demands, case.bounds.per
        total = counted(case.evaluation.question.test.subject.program.size, "block")
        said = f"No {per} reached {len(blocks):,} of the {total}: {_places(blocks)}."
        said = said if blocks else f"The {per}s reached every reachable block."
        if (tests := case.bounds.instrumented_tests) < case.bounds.tests:
            said = f"Measured on the {counted(tests, 'test')} that also ran with probes. {said}"
        yield "Coverage", said


def _places(blocks: Iterable[BlockPlace]) -> str:
    """Every place, with each file named once."""
    lines: defaultdict[tuple[str, bool], set[int]] = defaultdict(set)
    for block in blocks:
        lines[block.file, block.is_branch].add(block.line)
    return "; ".join(
        f"{'branches at ' if is_branch else ''}{file}:{', '.join(map(str, sorted(numbers)))}"
        for (file, is_branch), numbers in sorted(lines.items())
    )


def _evidence(name: str, claim: JudgedClaim) -> Table:
    verdict, plan = claim.verdict, claim.record.current_plan
    question = claim.case and METHODS[verdict.method].asked(claim.case.evaluation.question)
    plans, rows = plan.profiles if plan else {}, list[tuple[object, ...]]()

    weights = _weights(claim)

    def row(label: str, profile: str, tests: int, demands: int | None, failures: int) -> None:
        campaigns = question.tests_of(profile).campaigns if question else ()
        seeds = dict.fromkeys(c.seed for c in campaigns if c.source.traits.seeded)
        origin = [c.source.origin for c in campaigns[-1:] if not c.source.traits.has_density]
        inputs = [*origin, f"seed {', '.join(map(str, seeds))}"] if seeds else origin
        planned = None
        if each := plans.get(profile):
            planned = counted(each.demands or each.tests, "demand" if each.demands else "test")
        demands = demands if verdict.failure_mode else None
        share, said = weights.get(profile), "; ".join(inputs) or None
        rows.append((label, share, planned, tests, demands, failures, said))

    for profile in verdict.evidence or verdict.test:
        ran = verdict.evidence.get(profile)
        row(profile, profile, *((ran.tests, ran.demands, ran.failures) if ran else (0, 0, 0)))
    if question and not question.no_sample and verdict.operation not in verdict.evidence:
        sample = question.operation
        mode = sample.counts.modes.get(verdict.failure_mode or "")
        counts = (mode.demands, mode.failures) if mode else (None, sample.failures)
        row(f"{sample.profile} (sample of operation)", sample.profile, sample.counts.tests, *counts)
    header = [
        columns.name("profile"),
        columns.optional(columns.number("weight", str)),
        columns.number("planned", str),
        columns.number("tests run"),
        columns.optional(columns.number("demands")),
        columns.number("failures"),
        Column("inputs", missing="-"),
    ]
    caption = "" if plan else "No plan was recorded for this claim on this code."
    return Table(f"Evidence for {name}", header, rows, caption, most=len(rows))


def _merged(checks: Iterable[Assumption]) -> Iterator[Assumption]:
    """An assumption that is made of each test profile stands once, since it has one answer."""
    alike = defaultdict(list)
    for check in checks:
        alike[check.id, check.status].append(check)
    for every in alike.values():
        findings = [check.finding for check in every if check.finding and check.id != _MODE]
        text = in_one([check.text for check in every])
        yield structs.replace(every[0], text=text, finding=in_one(findings) or None)


def _points(verdict: ClaimVerdict) -> Iterator[tuple[str, list[Point]]]:
    justify, order = verdict.justify, list(STATUS_NAMES)

    def warnings(findings: Iterable[Finding], *, is_open: bool) -> list[Point]:
        return [Point(each.id, each.text, justify.get(each.id), is_open) for each in findings]

    yield "Open points", warnings(verdict.open_points, is_open=True)
    checks = sorted(_merged(verdict.checks), key=lambda check: order.index(check.status))
    yield (
        "Assumptions",
        [
            Point(c.id, c.text, justify.get(c.id), c.status != "checked", c.status, c.finding)
            for c in checks
        ],
    )
    others = (finding for finding in verdict.findings if finding not in verdict.open_points)
    yield "Other warnings", warnings(others, is_open=False)
    answered = {*(check.id for check in verdict.checks), *(each.id for each in verdict.findings)}
    yield (
        "Other justifications",
        [Point(id, "", text, False) for id, text in justify.items() if id not in answered],
    )
