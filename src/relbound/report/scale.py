"""Scale factors, and the result of `compare`."""

from collections.abc import Iterator, Mapping

from relbound.document import columns
from relbound.document.numbers import factor, level, percent, place
from relbound.document.parts import Part, Table, Text
from relbound.errors import counted
from relbound.methods.common.scale import FEW_TESTS, Contribution, Scale
from relbound.methods.comparison import Comparison
from relbound.report import common

NEVER_RUN = (
    "A block that neither profile ran may still hold a fault. It takes the rate 1/(eT) under "
    "each, so its ratio is that of their numbers of tests."
)
CORNER = columns.name("test \\ operation")


def _where(block: Contribution) -> str:
    return place(block.file, block.lines) if block.lines else block.id


def summary(scale: Scale) -> Iterator[Text]:
    """S, how far it can be trusted, and the worst block."""
    limits = "with no sampling limits, since the counts are totals only"
    if scale.lower is not None and scale.upper is not None:
        limits = (
            f"with sampling limits of {factor(scale.lower, down=True)} and {factor(scale.upper)}, "
            f"each at {level(scale.confidence)} confidence"
        )
    said = [f"S is {factor(scale.value)}, {limits}."]
    if scale.untested_share:
        blocks = counted(scale.untested_blocks, "block")
        said.append(f"{percent(scale.untested_share)} of it comes from {blocks} that no test ran.")
    if scale.rare_share:
        rare = f"blocks that only 1 to {FEW_TESTS - 1} tests ran"
        said.append(f"{percent(scale.rare_share)} of it comes from {rare}.")
    yield Text(" ".join(said))
    worst = scale.worst_block
    yield Text(
        f"Worst block: {_where(worst)} ({worst.function}), with a ratio of {factor(worst.ratio)}."
    )


def _row_of(name: str | None, rows: Mapping[str, object]) -> int | None:
    return list(rows).index(name) if name and name in rows else None


def matrices(report: Comparison, claimed: str | None = None) -> Iterator[Part]:
    """S for each pair, its maximum for each test profile, and the safest profile."""
    marked = _row_of(claimed, report.scale)
    yield Table(
        "Scale factor S",
        [CORNER, *map(columns.ratio, report.scale), columns.ratio("largest")],
        [(test, *row.values(), max(row.values())) for test, row in report.scale.items()],
        "Test with the profile of the row, and operate with that of the column.",
        marked=marked,
    )
    yield Table(
        "Scale factor R, by the worst mutant",
        [CORNER, *map(columns.ratio, report.scale)],
        [(test, *row.values()) for test, row in report.mutation_scale.items()],
        "R is at least S. `relbound mutate` measures it, and names the mutant that sets it.",
        marked=marked,
    )
    maxima = [(test, most, report.worst_path[test]) for test, most in report.max_scale.items()]
    yield Table(
        "Maximum scale factor, under any operational profile",
        [
            columns.name("test"),
            *map(columns.ratio, ("every block at its limit", "worst single path")),
        ],
        maxima if any(report.max_scale.values()) else [],
        marked=marked,
    )
    if report.max_scale_reason:
        yield Text(f"S has no known maximum. {report.max_scale_reason}")
    if len(report.scale) > 1:
        uppers = [u for u in report.scale_upper[report.safest].values() if u is not None]
        limit = f" (upper limit {factor(max(uppers))})" if len(uppers) == len(report.scale) else ""
        largest = factor(max(report.scale[report.safest].values()))
        yield Text(f"Safest to test with: {report.safest}. Its largest S is {largest}{limit}.")
    if safest := report.safest_by_mutants:
        largest = factor(max(filter(None, report.mutation_scale[safest].values())))
        yield Text(f"Safest by the mutants: {safest}. Its largest R is {largest}.")


def upper_limits(report: Comparison, claimed: str | None) -> Table:
    return Table(
        "Upper limit of S",
        [CORNER, *map(columns.ratio, report.scale)],
        [(test, *row.values()) for test, row in report.scale_upper.items()],
        f"Each allows for sampling error, at {level(report.confidence)} confidence.",
        marked=_row_of(claimed, report.scale),
    )


def overview(report: Comparison) -> Iterator[Part]:
    yield from matrices(report)
    if len(report.scale) == 1:
        yield Text("This is one profile alone. Name or run another to compare it with.")
        return
    worst = report.worst
    never_run = any(not (c.test_count or c.operation_count) for c in worst.contributions)
    yield Table(
        f"Worst pair: test with {worst.test}, operate with {worst.operation}",
        [
            columns.share("share"),
            columns.number("ratio", factor),
            columns.number("in test"),
            columns.number("in operation"),
            columns.name("lines"),
            columns.code("first statement", 60),
        ],
        [
            (c.share, c.ratio, c.test_count, c.operation_count, _where(c), c.text)
            for c in worst.contributions
        ],
        NEVER_RUN if never_run else "",
    )
    yield from summary(worst)
    if not report.mutation_scale and worst.upper is not None:
        yield Text("`relbound mutate` shows whether faults grow more than S.")


def comparison(report: Comparison) -> Iterator[Part]:
    yield from overview(report)
    yield from common.notes(report)
