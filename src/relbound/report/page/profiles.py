"""The profiles: their inputs, how they exercise the code, and their scale factors."""

from collections.abc import Sequence
from dataclasses import replace

from relbound.document import columns
from relbound.document.parts import Column, OnRequest, Part, Plot, Plots, Section, Table, Text
from relbound.document.plots import Series, plot
from relbound.errors import listed
from relbound.evidence.block_mapping import lacks_operands
from relbound.evidence.pair import Pair
from relbound.methods.block_rates import BlockRates
from relbound.methods.case import Case
from relbound.report import scale
from relbound.report.page import inputs


def section(cases: Sequence[Case]) -> Section:
    """Recorded claims get scale factors only if one of them has a pair of profiles."""
    case = next((each for each in cases if each.changes_profile), cases[0])
    place = f"{case.selection.store.path}: "
    parts: list[Part | OnRequest] = [
        Text("A profile says how often each input occurs. One test, or one demand, draws from it."),
        _overview(case),
        *(Text(f"Not compared: {str(error).removeprefix(place)}") for error in case.comparable[1]),
        *inputs.distributions(cases),
    ]
    if case.claim and not case.changes_profile:
        return Section("Profiles", "The profiles", parts)
    if case.comparison:
        claimed = case.bounds.test if case.pair else None
        of_blocks, of_mutants, *details = scale.matrices(case.comparison, claimed)
        if len(case.comparison.scale) > 1:
            details.append(scale.upper_limits(case.comparison, claimed))
        parts += [of_blocks, of_mutants, OnRequest(details)]
    if case.pair:
        parts.append(OnRequest([Plots([_rates(case, case.pair)])]))
    return Section("Profiles", "The profiles, and what a change of profile costs", parts)


def _overview(case: Case) -> Table:
    rows = []
    for name in case.names:
        evidence = case.selection.evidence(name)
        size, origin = evidence.subject.program.size or None, evidence.source.origin
        reached = size and evidence.counts.blocks_reached if evidence.instrumented_tests else None
        plain = evidence.plain_tests or None
        origin = f"module tests, {origin}" if evidence.subject.is_module else origin
        rows.append((name, evidence.counts.tests, plain, evidence.failures, reached, size, origin))
    numbers = [*map(columns.number, ("tests", "failures", "blocks reached", "blocks"))]
    numbers.insert(1, columns.optional(columns.number("without probes")))
    return Table("Evidence", [columns.name("profile"), *numbers, Column("inputs")], rows)


def _rates(case: Case, pair: Pair) -> Plot:
    """Bishop's Figure 5."""
    scope, rates, series = pair.test.subject, BlockRates(pair), []
    left_out = []
    for name in case.comparable[0]:
        evidence = case.selection.instrumented.evidence(name)
        if lacks_operands(evidence.subject.program, scope.program):
            left_out.append(name)
            continue
        x, y = rates.curve(evidence.on(scope).counts)
        dots = Series(name, x, y, case.selection.names.index(name), "dots")
        series.append(replace(dots, form="line", index=None) if name == pair.test.profile else dots)
    caption = (
        f"The blocks stand in the order of their rates under `{pair.test.profile}`, the line. A "
        "mark far above the line is code that another profile runs much more than these tests "
        "did. A block that never ran is drawn at 1/(eT)."
    )
    if rates.is_thinned:
        caption += " Of neighbouring blocks, only the highest and the lowest are drawn."
    if left_out:
        caption += f" Profiles with no counts of operands are not drawn: {listed(left_out)}."
    labels = "block, by falling rate in the tests", "executions per test"
    return plot("Block rates of all profiles", labels, series, caption, log="y", wide=True)
