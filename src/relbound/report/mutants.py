"""The result of `mutate`: the scores, R beside S, and the tests to add."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from relbound.document import columns
from relbound.document.numbers import factor, level, percent
from relbound.document.parts import Column, Heading, Items, Part, Table
from relbound.errors import counted, listed
from relbound.methods.common.base import References
from relbound.methods.common.mutants.adequacy import FAR_MORE_OFTEN, WeakSpot
from relbound.methods.common.mutants.summary import MeasuredMutant, MutationReport
from relbound.methods.common.mutants.words import edit, place
from relbound.report import common

_ROWS = 8
"""The most rows of a table that the terminal shows."""


def mutation(report: MutationReport) -> Iterator[Part]:
    """What `mutate` prints."""
    references = References()
    yield Heading(overview(report))
    yield scores(report)
    yield scales(report, references, _ROWS)
    yield _tests_to_add(report)
    yield _survivors(report, references)
    yield from _killed_elsewhere(report)
    yield equivalents(report, references, _ROWS)
    if places := _left_out_places(report):
        yield Items([("Not mutated:", f"{listed(at, 3)} ({why})") for why, at in places.items()])
    yield from common.notes(report)


def overview(report: MutationReport) -> str:
    lines = {(mutant.file, mutant.line) for mutant in report.mutants}
    said = f"{counted(len(report.mutants), 'mutant')} on {counted(len(lines), 'line')}."
    aside = [mutant for mutant in report.mutants if not mutant.counted]
    declared = sum(mutant.equivalent is not None for mutant in aside)
    kinds = {"declared equivalent": declared, "in unreachable code": len(aside) - declared}
    each = [f"{number:,} {kind}" for kind, number in kinds.items() if number]
    return f"{said} Not counted: {' and '.join(each)}." if each else said


def scores(report: MutationReport) -> Table:
    caption = ""
    if report.tests_per_trial > 1:
        caption = f"Tests share state, so a rate is per run of {report.tests_per_trial:,} tests."
    return Table(
        "Mutation score",
        [
            columns.name("profile"),
            *map(columns.number, ("tests", "killed", "survived")),
            columns.number("score", percent),
        ],
        [
            (name, each.tests, each.killed, each.survived, report.score[name])
            for name, each in report.adequacy.items()
        ],
        caption,
    )


def scales(report: MutationReport, references: References, most: int | None = None) -> Table:
    """R beside S for each pair, with the largest first."""
    every = sorted(
        (s for row in report.scale.values() for s in row.values()), key=lambda s: -s.value
    )
    rows = []
    for scale in every:
        setter: tuple[object, object] = "S", None
        if (mutant := scale.mutant) and scale.set_by != "blocks":
            kind = " (survivor)" if scale.set_by == "survivor" else ""
            setter = mutant.id + kind, place(mutant, references)
        limits = scale.value, scale.lower, scale.upper
        rows.append((scale.test, scale.operation, scale.block_scale, *limits, *setter))
    caption = (
        "R is how many times the worst mutant's rate grows, and at least S. Each limit is at "
        f"{level(report.confidence)} confidence."
    )
    if any(scale.block_scale is None for scale in every):
        caption += " Where S is missing, R is of the mutants alone: `relbound run` gives S."
    header = [
        *map(columns.name, ("test", "operation")),
        *map(columns.ratio, ("S", "R")),
        columns.number("lower", lambda value: factor(value, down=True)),
        columns.number("upper", factor),
        *map(columns.name, ("set by", "line")),
    ]
    return Table("Scale factors", header, rows, caption, most=most)


def worst_of_each_line(report: MutationReport, name: str) -> list[tuple[MeasuredMutant, WeakSpot]]:
    """A profile's weak spots, with the worst first."""
    mutants = {mutant.id: mutant for mutant in report.mutants}
    lines: dict[tuple[str, int], tuple[MeasuredMutant, WeakSpot]] = {}
    for spot in report.adequacy[name].weak_spots:
        mutant = mutants[spot.id]
        lines.setdefault((mutant.file, mutant.line), (mutant, spot))
    return list(lines.values())


def _tests_to_add(report: MutationReport) -> Table:
    """The worst few weak spots of each profile."""
    each = max(2, _ROWS // len(report.score))
    every = {name: worst_of_each_line(report, name) for name in report.score}
    shown = [(name, *found) for name, lines in every.items() for found in lines[:each]]
    caption = (
        f"Each test kills a mutant that its profile kills at least {FAR_MORE_OFTEN} times as often."
    )
    if shown:
        caption += f" To see the first: `{shown[0][2].killed_by.replay}`."
    if more := sum(map(len, every.values())) - len(shown):
        caption += f" --json and the report have {counted(more, 'more line')}."
    return Table(
        "Tests to add",
        [
            *map(columns.name, ("to", "a test like", "for line")),
            columns.code("mutant"),
            columns.number("ratio", factor),
        ],
        [
            (
                name,
                f"{spot.killed_by.profile} {spot.killed_by.test}",
                f"{mutant.file}:{mutant.line}",
                edit(mutant.original, mutant.replacement, 18),
                spot.ratio,
            )
            for name, mutant, spot in shown
        ],
        caption,
    )


def _survivors_of_all(report: MutationReport) -> Sequence[Sequence[MeasuredMutant]]:
    """By line, with the line that has most of them first."""
    lines = defaultdict(list)
    for mutant in report.mutants:
        if mutant.counted and not any(mutant.rates.values()):
            lines[mutant.file, mutant.line].append(mutant)
    return sorted(lines.values(), key=lambda alive: -len(alive))


def _survivors(report: MutationReport, references: References) -> Table:
    """The mutants that no profile killed, with one row for each line."""
    return Table(
        "Survivors" if len(report.score) == 1 else "Survivors of every profile",
        [
            columns.name("line"),
            columns.number("how many"),
            columns.name("such as"),
            columns.code("change"),
        ],
        [
            (
                place(first := alive[0], references),
                len(alive),
                first.id,
                edit(first.original, first.replacement, 28),
            )
            for alive in _survivors_of_all(report)
        ],
        "Add inputs that tell each from the target. If there are none, declare it in [mutants], as "
        'equivalent.ID = "the reason".',
        most=_ROWS,
    )


def _killed_elsewhere(report: MutationReport) -> Iterator[Part]:
    """The lines of each profile's other survivors, with the line that has most of them first."""
    items = []
    for name, each in report.adequacy.items():
        lines = sorted(each.survivors, key=lambda line: -line.killed_elsewhere)
        if places := [f"{at.file}:{at.line} ({n})" for at in lines if (n := at.killed_elsewhere)]:
            items.append((f"{name}:", listed(places, 3)))
    if items:
        yield Heading("Survivors of one profile that another kills")
        yield Items(items)


def equivalents(report: MutationReport, references: References, most: int | None = None) -> Table:
    declared = [mutant for mutant in report.mutants if mutant.equivalent is not None]
    return Table(
        "Declared equivalent",
        [
            columns.name("mutant"),
            columns.name("line"),
            columns.code("change"),
            columns.optional(columns.name("but")),
            Column("reason", style="quoted"),
        ],
        [
            (
                mutant.id,
                place(mutant, references),
                edit(mutant.original, mutant.replacement),
                "KILLED" if mutant.counted else None,
                mutant.equivalent,
            )
            for mutant in declared
        ],
        most=most or len(declared),
    )


def _left_out_places(report: MutationReport) -> dict[str, list[str]]:
    places = defaultdict[str, dict[str, None]](dict)
    for item in report.left_out:
        places[item.reason][f"{item.file}:{item.line}"] = None
    return {reason: list(at) for reason, at in places.items()}
