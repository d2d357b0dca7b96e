"""Putting the page together, and writing it."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from relbound._files import readable
from relbound.document.html import render
from relbound.document.parts import Claims, Document, Front, Section, Text
from relbound.errors import ArgumentError, RelboundError, ResultsError, listed
from relbound.evidence.selection import Selection
from relbound.findings import Finding
from relbound.methods.case import Case, PageReport
from relbound.methods.claims import ClaimVerdict
from relbound.methods.common.options import to_flags
from relbound.methods.table import all_flags
from relbound.report.page import (
    components,
    curves,
    failures,
    growth,
    methods,
    mutants,
    paths,
    profiles,
    provenance,
    source,
)
from relbound.report.page.claims import claims
from relbound.report.page.front import front
from relbound.report.page.verdicts import Judged, cannot_be_checked, judged
from relbound.studies.growth.records import Record, stored_records

PAGE_NAME = "relbound-report.html"

_log = logging.getLogger(__name__)


def write_page(
    selection: Selection,
    out: Path | None,
    test: str | Sequence[str] | None,
    operation: str | None,
    method: str | None,
    arguments: Mapping[str, Any],
    *,
    prints_source: bool = False,
) -> PageReport:
    """The figures come from the results file. A project has the claims, and says what is old."""
    store = selection.store
    out = store.path.with_name(PAGE_NAME) if out is None else out
    _check(out)
    records = stored_records(store)
    is_asked = (test, operation, method) != (None, None, None) or _has_options(arguments)
    if not is_asked and (found := judged(selection)):
        document = _on_claims(found, records, prints_source)
        verdicts = {name: each.verdict for name, each in found.claims.items()}
        report = _report(out, None, found.is_current, found.alerts, verdicts)
    elif selection.names:
        case = Case.of(Selection(store), test, operation, method, arguments)
        alerts, is_current = _currency(selection, case)
        document = _on_question(case, records, alerts, is_current, prints_source)
        report = _report(out, case, is_current, alerts, {})
    elif records and (test, operation, arguments["require"]) == (None, None, None):
        sections = list(filter(None, [growth.section(records)]))
        subtitle = "The results file holds no campaign, so there is no claim."
        document = Document("Reliability report", subtitle, (), None, sections)
        report = _report(out, None, None, [], {})
    else:
        raise ResultsError(f"{store.path} holds no campaign. Run `relbound run`.")
    for warning in report.warnings:
        _log.warning("%s", warning)
    page = render(document).encode(errors="backslashreplace")
    try:
        out.write_bytes(page)
    except OSError as error:
        raise ArgumentError(f"{out} cannot be written: {error.strerror}.") from None
    return report


def _has_options(arguments: Mapping[str, Any]) -> bool:
    """Whether a keyword differs from its default, or is unknown and has yet to be refused."""
    known = {keyword for keyword, _, _ in all_flags()}
    return not known.issuperset(arguments) or any(to_flags(all_flags(), arguments))


def _report(
    out: Path,
    case: Case | None,
    is_current: bool | None,
    alerts: Sequence[Text],
    verdicts: dict[str, ClaimVerdict],
) -> PageReport:
    said = tuple(alert.text for alert in alerts)
    findings = tuple(Finding("out-of-date", text) for text in said)
    bounds, method = (case.bounds, case.method) if case else (None, None)
    return PageReport(readable(out), bounds, method, is_current, said, verdicts, findings=findings)


def _check(out: Path) -> None:
    if out.is_dir():
        raise ArgumentError(f"{out} is a folder. Name the file, such as {out / PAGE_NAME}.")
    if not out.parent.is_dir():
        raise ArgumentError(f"{out} cannot be written: there is no folder {out.parent}.")
    if out.suffix.lower() not in (".html", ".htm") and out.is_file() and out.stat().st_size:
        raise ArgumentError(f"{out} exists, and would be lost. End the report's name in .html.")


def _currency(selection: Selection, case: Case) -> tuple[list[Text], bool | None]:
    """What has changed in the project, and whether the claim is still about its code."""
    try:
        changes = selection.changes() | _redefined(selection, case)
    except RelboundError as error:
        return [cannot_be_checked(error)], False
    claimed = {*case.bounds.test_profiles, case.bounds.operation}
    claimed |= {module.profile for module in case.pair.modules} if case.pair else set()
    by_change = defaultdict(list)
    for name, change in changes.items():
        if change:
            by_change[change].append(name)
    alerts = []
    for change, names in by_change.items():
        is_claimed = not claimed.isdisjoint(names)
        said = (
            f"{'These results are OUT OF DATE' if is_claimed else 'Some results are out of date'}. "
            f"Since {listed(names, 6)} ran, there has been a change to {change}. The report shows "
            "them as they were; `relbound run` renews them."
        )
        alerts.append(Text(said, "bad" if is_claimed else "caution"))
    if any(changes.get(name) for name in claimed):
        return alerts, False
    return alerts, True if not claimed.isdisjoint(changes) else None


def _redefined(selection: Selection, case: Case) -> dict[str, str | None]:
    """The change to an operational profile that the claim knows only by its stored definition."""
    question = case.evaluation.question
    if not (selection.project and question.no_sample):
        return {}
    name, now = question.operation.profile, selection.definition(question.operation.profile)
    is_same = now and now.fingerprint == question.operation.source.fingerprint
    return {name: None if is_same else "the profile"}


def _on_question(
    case: Case,
    records: Mapping[str, Record],
    alerts: list[Text],
    is_current: bool | None,
    prints_source: bool,
) -> Document:
    opening = front(case, is_outdated=is_current is False)
    sections = _appendix(case.selection, case.names, [case], records, prints_source)
    alerts = [*alerts, *_failed(case.selection, case.names)]
    return _document([case], is_current, alerts, opening, sections, prints_source)


def _on_claims(found: Judged, records: Mapping[str, Record], prints_source: bool) -> Document:
    cases = [each.case for each in found.claims.values() if each.case]
    opening = claims(found)
    sections = _appendix(found.selection, found.shown, cases, records, prints_source)
    alerts = [*found.alerts, *_failed(found.selection, found.shown)]
    return _document(cases, found.is_current, alerts, opening, sections, prints_source)


def _failed(selection: Selection, names: Sequence[str]) -> list[Text]:
    failing = [name for name in names if selection.evidence(name).failures]
    said = f"Tests of {listed(failing, 6)} have FAILED. See Failures, in the appendix."
    return [Text(said, "bad")] if failing else []


def _appendix(
    selection: Selection,
    names: Sequence[str],
    cases: Sequence[Case],
    records: Mapping[str, Record],
    prints_source: bool,
) -> list[Section]:
    """There are no cases if no claim has results."""
    sections = [failures.section(selection, names)]
    if cases:
        sections = [
            methods.section(cases, source.listed_case(cases)),
            *sections,
            profiles.section(cases),
            mutants.section(cases),
            source.section(cases),
            curves.section(cases),
            paths.section(cases),
            components.section(cases),
        ]
    sections += [
        growth.section(records),
        provenance.section(selection, names, cases, prints_source=prints_source),
    ]
    return [section for section in sections if section]


def _document(
    cases: Sequence[Case],
    is_current: bool | None,
    alerts: Sequence[Text],
    opening: Front | Claims,
    sections: Sequence[Section],
    prints_source: bool,
) -> Document:
    entry, facts = None, []
    if cases:
        subject = cases[0].selection.evidence(cases[0].scope).subject
        entry = subject.setup.get("target.entry")
        facts.append(f"Results of {max(map(provenance.last_run, cases))} UTC")
        if subject.program.size:
            facts.append(f"code `{subject.program.fingerprint[:12]}`")
    title = f"Reliability report on `{entry}`" if entry else "Reliability report"
    subtitle = " · ".join([*facts, provenance.CURRENCY[is_current]])
    return Document(title, subtitle, alerts, opening, sections, prints_source)
