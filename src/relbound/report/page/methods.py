"""Every method side by side, and the assumptions of each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from relbound.document.parts import OnRequest, Part, Section, Table, Text
from relbound.methods.case import Case
from relbound.methods.table import METHODS
from relbound.report import bounds
from relbound.report.page.references import PageReferences


def section(cases: Sequence[Case], listed: Case) -> Section:
    lead = Text(
        "Each method answers under its own assumptions, so the lowest figure is not the best one. "
        "A claim rests on its own method alone, which is marked. Every figure is rounded up."
    )
    parts = (part for case in cases for part in _parts(case, PageReferences(case, listed)))
    return Section("Methods", "The methods", [OnRequest([lead]) if listed.claim else lead, *parts])


def _parts(case: Case, references: PageReferences) -> Iterator[Part | OnRequest]:
    """A recorded claim was fixed before its tests, so it prints only its own method's tables."""
    results = case.bounds.methods
    figures = bounds.figures(case.bounds, case.titled("Figures"), case.method)
    yield OnRequest([figures]) if case.claim else figures
    if formula := METHODS[case.method].formula:
        yield Text(f"{case.titled(case.method)}: {formula}")
    yield from _titled(case, METHODS[case.method].describe(case.result, references))
    others = (
        part
        for name, result in results.items()
        if name != case.method
        for part in METHODS[name].describe(result, references)
    )
    yield OnRequest(list(_titled(case, [bounds.assumptions(results, case.method), *others])))


def _titled(case: Case, parts: Iterable[Part]) -> Iterator[Part]:
    for part in parts:
        yield replace(part, title=case.titled(part.title)) if isinstance(part, Table) else part
