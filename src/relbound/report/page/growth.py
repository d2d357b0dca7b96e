"""The analyses that `relbound growth` has kept."""

from collections.abc import Mapping

from relbound.document.parts import Heading, Part, Plots, Section, Text
from relbound.document.plots import from_figure
from relbound.report.growth import growth
from relbound.studies.growth.records import Record


def section(records: Mapping[str, Record]) -> Section | None:
    parts: list[Part] = []
    for name, record in records.items():
        parts.append(Heading(f"The analysis of `{name}`"))
        parts += (Text(warning, "caution") for warning in record.report.warnings)
        if record.has_figure:
            parts.append(Plots([from_figure(f"Growth of {name}", record.figure())]))
        parts += growth(record.report)
    return Section("Growth", "Reliability growth and release times", parts) if parts else None
