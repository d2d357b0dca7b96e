"""Putting the page together, and writing it."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from relbound._files import readable
from relbound.document.html import render
from relbound.document.parts import Document, Text
from relbound.errors import ArgumentError, RelboundError, ResultsError, listed
from relbound.evidence.selection import Selection
from relbound.evidence.stamps import stamps
from relbound.findings import Finding
from relbound.methods.case import Case, PageReport
from relbound.report.page import (
    components,
    curves,
    failures,
    growth,
    methods,
    paths,
    profiles,
    provenance,
    source,
)
from relbound.report.page.front import front
from relbound.report.page.references import PageReferences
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
) -> PageReport:
    """The figures come from the results file alone. A project only says whether they are old."""
    store = selection.store
    out = store.path.with_name(PAGE_NAME) if out is None else out
    _check(out)
    records = stored_records(store)
    if selection.names:
        case = Case.of(Selection(store), test, operation, method, arguments)
        alerts, is_current = _currency(selection, case)
        document = _document(case, records, alerts, is_current)
        findings = tuple(Finding("out-of-date", alert.text) for alert in alerts)
        said = tuple(alert.text for alert in alerts)
        report = PageReport(
            readable(out), case.bounds, case.method, is_current, said, findings=findings
        )
    elif records and (test, operation, arguments["require"]) == (None, None, None):
        sections = list(filter(None, [growth.section(records)]))
        subtitle = "The results file holds no campaign, so there is no claim."
        document = Document("Reliability report", subtitle, (), None, sections)
        report = PageReport(readable(out), None, None, None, ())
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
        cause = str(error).splitlines()[0]
        said = f"These results may be out of date: the project cannot be checked. {cause}"
        return [Text(said, "bad")], False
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


def _document(
    case: Case, records: Mapping[str, Record], alerts: list[Text], is_current: bool | None
) -> Document:
    bounds, selection, times = case.bounds, case.selection, stamps(case.selection.store)
    subject = selection.evidence(case.pair.scope if case.pair else bounds.test).subject
    entry = subject.setup.get("target.entry")
    run = [bounds.test, bounds.operation] if bounds.operation_tests else [bounds.test]
    both = (campaign for name in run for campaign in selection.campaigns(name))
    facts = [f"Results of {max(times[campaign.id or 0].time for campaign in both)} UTC"]
    if subject.program.size:
        facts.append(f"code `{subject.program.fingerprint[:12]}`")
    facts.append(
        {
            True: "matched the project's sources when written",
            False: "does not match the project",
            None: "not checked against any sources",
        }[is_current]
    )
    if failing := [name for name in selection.names if selection.evidence(name).failures]:
        alerts = [
            *alerts,
            Text(f"Tests of {listed(failing, 6)} have FAILED. See Failures, below.", "bad"),
        ]
    references = PageReferences(case)
    sections = (
        methods.section(case, references),
        failures.section(case),
        profiles.section(case),
        source.section(case, references),
        curves.section(case),
        paths.section(case),
        components.section(case),
        growth.section(records),
        provenance.section(case, times),
    )
    return Document(
        title=f"Reliability report on `{entry}`" if entry else "Reliability report",
        subtitle=" · ".join(facts),
        alerts=alerts,
        front=front(case, is_outdated=is_current is False),
        sections=[section for section in sections if section],
    )
