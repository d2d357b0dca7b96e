"""The tests that failed, and the faults that were found and fixed."""

from collections.abc import Sequence

from relbound.document.parts import Part, Section, Text
from relbound.evidence.listings import fixed_faults, list_failures
from relbound.evidence.selection import Selection
from relbound.report import common
from relbound.report.listings import failed_share, failed_tests

_LISTED, _SHOWN, _MIN_SHOWN = 200, 10, 2
"""The CSV lists that many tests of each profile. The profiles share the rows that are shown."""


def section(selection: Selection, names: Sequence[str]) -> Section | None:
    parts = list[Part]()
    failing = [name for name in names if selection.evidence(name).failures]
    for name in failing:
        report = list_failures(selection, name, _LISTED)
        shown = max(_MIN_SHOWN, _SHOWN // len(failing))
        parts += [Text(f"{failed_share(report)}."), failed_tests(report, shown)]
    if fixed := fixed_faults(selection, names):
        parts.append(common.fixed_faults(fixed))
    return Section("Failures", "Failures", parts) if parts else None
