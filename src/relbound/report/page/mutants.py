"""The mutants: the scores, their rates in test and in operation, and what was set aside."""

from collections.abc import Iterator, Sequence

from relbound.document import columns
from relbound.document.numbers import factor
from relbound.document.parts import Column, OnRequest, Part, Plot, Plots, Section, Table, Text
from relbound.document.plots import Series, plot
from relbound.methods.case import Case
from relbound.methods.common.base import References
from relbound.methods.common.mutants.adequacy import FAR_MORE_OFTEN
from relbound.methods.common.mutants.chart import RateChart
from relbound.methods.common.mutants.scale import MutantPair, mutants_of, mutation_scale_of
from relbound.methods.common.mutants.summary import MutationReport
from relbound.methods.common.mutants.words import edit, named, place
from relbound.report import common, mutants
from relbound.report.page.references import PageReferences
from relbound.report.page.source import listed_case

_ROWS = 15


def section(cases: Sequence[Case]) -> Section | None:
    """What a claim on mutants rests on prints unasked. The advice on tests is a detail."""
    listed = listed_case(cases)
    if (report := listed.mutation) is None:
        return None
    references = PageReferences(listed, listed)
    pairs = {(case.bounds.test, case.bounds.operation): case for case in cases}
    tested = dict.fromkeys(name for case in cases for name in case.bounds.test_profiles)
    advice = [
        table
        for name in tested
        if name in report.adequacy
        for table in (
            _tests_to_add(report, name, references),
            _survivors(report, name, references),
        )
    ]
    lead = Text(
        "A mutant is the code with one small edit, and stands for a fault. A test kills it if an "
        f"output changes, or if it crashes or never ends. {mutants.overview(report)}"
    )
    plots = [found for found in map(_plot, pairs.values()) if found]
    parts: list[Part] = [
        lead,
        mutants.scores(report),
        mutants.scales(report, references),
        *([Plots(plots)] if plots else []),
        mutants.equivalents(report, references),
        _left_out(report, references),
        *common.notes(report),
    ]
    if any(case.method in ("mutation", "rescaled") for case in cases):
        return Section("Mutants", "The mutants", [*parts, OnRequest(advice)])
    return Section("Mutants", "The mutants", [OnRequest([*parts, *advice])])


def _plot(case: Case) -> Plot | None:
    question = case.evaluation.question
    pair, scale = mutants_of(question), mutation_scale_of(question)
    if isinstance(pair, str) or not (scale and scale.mutant):
        return None
    caption = (
        f"Each mark is a mutant, tested with `{scale.test}` and operated with `{scale.operation}`. "
        "A mark above the line of S is a fault that grows more than the block counts suggest. The "
        f"worst is {named(scale.mutant)}. A rate of 0 is drawn at 1/(eT) in the tests, and at "
        "1/(eT′) in operation."
    )
    labels = "kill rate in the tests", "kill rate in operation"
    series = list(_series(pair, scale.block_scale, scale.value))
    title = case.titled("The mutants in test and in operation")
    return plot(title, labels, series, caption, log="xy", wide=True)


def _series(pair: MutantPair, of_blocks: float | None, of_mutants: float) -> Iterator[Series]:
    chart = RateChart(pair)
    yield Series("killed by the tests", *chart.points(killed_in_test=True), 0, "dots")
    if (survivors := chart.points(killed_in_test=False))[0]:
        yield Series("survived the tests", *survivors, 1, "points")
    yield Series("equal rates", *chart.line(1), None, is_faint=True)
    if of_blocks:
        yield Series(f"S = {factor(of_blocks)}", *chart.line(of_blocks), 2)
    yield Series(f"R = {factor(of_mutants)}", *chart.line(of_mutants), 3)


def _tests_to_add(report: MutationReport, name: str, references: References) -> Table:
    return Table(
        f"Tests to add to {name}",
        [
            *map(columns.name, ("line", "mutant")),
            columns.code("change"),
            *map(columns.rate, ("rate here", "rate there")),
            columns.code("a test that kills it there"),
        ],
        [
            (
                *(place(mutant, references), mutant.id, edit(mutant.original, mutant.replacement)),
                *(spot.test_rate, spot.operation_rate, spot.killed_by.replay),
            )
            for mutant, spot in mutants.worst_of_each_line(report, name)
        ],
        f"The worst mutant of each line that another profile kills at least {FAR_MORE_OFTEN} times "
        "as often.",
        most=_ROWS,
    )


def _survivors(report: MutationReport, name: str, references: References) -> Table:
    lines = report.adequacy[name].survivors
    return Table(
        f"Survivors of {name}, by line",
        [
            columns.name("line"),
            *map(columns.number, ("mutants", "survivors", "changed a value", "killed elsewhere")),
            columns.code("source", 90),
            columns.optional(columns.code("a test that kills one")),
        ],
        [
            (
                place(line, references),
                *(line.mutants, len(line.survivors), line.changed_a_value, line.killed_elsewhere),
                line.text,
                line.killed_by and line.killed_by.replay,
            )
            for line in sorted(lines, key=lambda at: (-at.killed_elsewhere, -len(at.survivors)))
        ],
        "A survivor that changed a value needs a test in which that value reaches an output. The "
        "others need one that reaches the line with other values, or else are equivalent.",
        most=_ROWS,
    )


def _left_out(report: MutationReport, references: References) -> Table:
    return Table(
        "Text that was not mutated",
        [columns.name("line"), columns.code("text", 90), Column("why")],
        [(place(at, references), at.text, at.reason) for at in report.left_out],
        "R says nothing of faults in this text.",
        most=_ROWS,
    )
