"""The result of `fair`."""

from collections.abc import Iterator, Sequence

from relbound.document import columns
from relbound.document.numbers import factor, percent, place
from relbound.document.parts import Part, Table, Text
from relbound.report import common
from relbound.studies.fair import FairReport

_GOALS = {
    "max-scale": "maximum S",
    "worst-known-scale": "worst S over the known profiles",
    "worst-known-mutant": "worst R over the known profiles",
}


def _shares(shares: Sequence[float]) -> str:
    return " ".join(map(percent, shares))


def fair(report: FairReport) -> Iterator[Part]:
    goal = _GOALS[report.objective]
    yield Table("", [columns.name("test profile"), columns.ratio(goal)], [*report.scales.items()])
    if report.profile:
        gain = report.gain()
        lower = f" Its figure is {percent(gain)} below that of {report.best_known}."
        yield Text(
            f"'{report.profile}' was added to the config, and measured with fresh tests."
            + (lower if gain > 0 else "")
        )
    yield Table(
        f"The least fair decisions, under the profile '{report.fairest}'",
        [
            columns.ratio("shortfall"),
            columns.code("fair shares", 30),
            columns.code("measured", 30),
            columns.name("line"),
            columns.code("decision", 40),
        ],
        [
            (d.shortfall, _shares(d.fair), _shares(d.measured), place(d.file, [d.line]), d.text)
            for d in report.decisions
        ],
    )
    yield Table(
        "Where module tests would help most",
        [
            columns.ratio("ratio"),
            columns.number("executions needed"),
            columns.name("lines"),
            columns.name("function"),
        ],
        [(m.ratio, m.executions, place(m.file, m.lines), m.function) for m in report.module_tests],
        f"With all of these, the {goal} would be {factor(report.scale_with_module_tests)}.",
    )
    yield from common.notes(report)
