"""The paths of each profile, and how they were discovered."""

from collections.abc import Iterator, Sequence

from relbound.document import columns
from relbound.document.parts import OnRequest, Part, Plots, Section, Table, Text
from relbound.document.plots import Series, plot
from relbound.evidence.path_listing import PathsReport, paths_report
from relbound.evidence.pooled_paths import NoPaths
from relbound.methods.case import Case
from relbound.report.page.references import first_tests
from relbound.report.paths import definition, frequent, in_code

_LISTED, _SHOWN = 100, 10


def section(cases: Sequence[Case]) -> Section | None:
    case = cases[0]
    selection, tables = case.selection, {}
    for name in case.names:
        try:
            tables[name] = selection.path_table(selection.campaigns(name))
        except NoPaths:
            continue
    if not tables:
        return None
    operations = dict.fromkeys(each.bounds.operation for each in cases)
    reports = {
        name: paths_report(table, _LISTED if name in operations else 0)
        for name, table in tables.items()
    }
    parts: list[Part] = [
        definition(*reports.values()),
        _overview(reports),
        in_code(reports.get(case.bounds.operation, next(iter(reports.values()))).in_code),
        *(Text(found.text, "caution") for table in tables.values() for found in table.findings()),
        *_discovery(case, reports),
    ]
    for operation in (name for name in operations if name in tables):
        commands = first_tests(tables[operation], reports[operation].paths)
        parts.append(frequent(reports[operation], commands, _SHOWN))
    return Section("Paths", "Paths through the code", [OnRequest(parts)])


def _overview(reports: dict[str, PathsReport]) -> Table:
    return Table(
        "Paths of each profile",
        [
            columns.name("profile"),
            *map(columns.number, ("tests", "paths", "seen once")),
            columns.bound("chance of a new path"),
            columns.number("paths in all, at least", "{:,.0f}".format),
        ],
        [
            (name, row.tests, row.distinct, row.seen_once, row.unseen_probability, row.chao1)
            for name, row in reports.items()
        ],
        "The last two are estimates, by Good and Turing and by Chao.",
    )


def _discovery(case: Case, reports: dict[str, PathsReport]) -> Iterator[Plots]:
    series = []
    for name, report in reports.items():
        if points := [(point.tests, point.paths) for point in report.discovery if point.paths]:
            x, y = ([float(value) for value in axis] for axis in zip(*points, strict=True))
            series.append(Series(name, x, y, case.selection.names.index(name), result=points[-1]))
    if series:
        caption = "While a curve still rises, the tests are still finding paths that none took."
        yield Plots(
            [plot("Path discovery", ("tests", "distinct paths"), series, caption, log="xy")]
        )
