"""The tests that failed, and the faults that were found and fixed."""

from relbound.document.parts import Part, Section, Text
from relbound.evidence.listings import fixed_faults, list_failures
from relbound.methods.case import Case
from relbound.report import common
from relbound.report.listings import failed_share, failed_tests

_LISTED, _SHOWN = 200, 10


def section(case: Case) -> Section | None:
    selection, parts = case.selection, list[Part]()
    for name in selection.names:
        if selection.evidence(name).failures:
            report = list_failures(selection, name, _LISTED)
            parts += [Text(f"{failed_share(report)}."), failed_tests(report, _SHOWN)]
    if fixed := fixed_faults(selection, selection.names):
        parts.append(common.fixed_faults(fixed))
    return Section("Failures", "Failures", parts) if parts else None
