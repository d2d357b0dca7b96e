"""The result of `paths`."""

from collections.abc import Iterator, Sequence

from relbound.document import columns
from relbound.document.numbers import count, is_round, percent, power_of_ten
from relbound.document.parts import Heading, Part, Table, Text
from relbound.errors import counted
from relbound.evidence.path_listing import PathsReport
from relbound.evidence.paths import describe_rule
from relbound.program.path_total import PathsInCode
from relbound.report import common

_BAR = 40


def definition(*reports: PathsReport) -> Text:
    rules = " or ".join(dict.fromkeys(describe_rule(report.rule) for report in reports))
    return Text(f"A path is the sequence of decisions that one test takes ({rules}).")


def in_code(total: PathsInCode) -> Text:
    if total.log10 is None:
        return Text(f"The paths in the code were not counted. {total.reason}")
    number = power_of_ten(total.log10) if total.at_most is None else count(total.at_most)
    return Text(
        f"The number of paths in the code is at most {number}. That is an upper limit: it "
        "includes infeasible paths, which no input takes."
    )


def frequent(report: PathsReport, commands: Sequence[str | None], most: int | None = None) -> Table:
    """`commands` has, for each path, the command that replays its first test."""
    has_seeds = any(path.seed for path in report.paths)
    return Table(
        f"The most frequent paths of {report.profile}",
        [
            columns.code("path", 60),
            columns.number("count"),
            columns.number("share", percent),
            columns.number("first test", str),
            columns.optional(columns.number("of seed", str)),
            columns.optional(columns.name("proof")),
            columns.optional(columns.code("to see it")),
        ],
        [
            (
                path.id,
                path.count,
                report.share(path),
                path.first_test,
                path.seed if has_seeds else None,
                "proven" if path.proven else None,
                command,
            )
            for path, command in zip(report.paths, commands, strict=True)
        ],
        most=most,
    )


def paths(report: PathsReport) -> Iterator[Part]:
    yield Heading(
        f"{report.profile}: {counted(report.distinct, 'path')} in {counted(report.tests, 'test')}"
    )
    yield Text(f"{report.seen_once:,} seen once, {report.seen_twice:,} twice.")
    yield definition(report)
    yield frequent(report, [None] * len(report.paths))
    points = (p for p in report.discovery if p.tests == report.tests or is_round(p.tests))
    yield Table(
        "Discovery curve",
        [columns.number("tests"), columns.number("paths"), columns.name("")],
        [(p.tests, p.paths, "#" * round(_BAR * p.paths / (report.distinct or 1))) for p in points],
    )
    yield Table(
        "The chance that the next test takes a new path",
        [columns.name("estimator"), columns.bound("chance", "none"), columns.name("")],
        [
            (name, estimate.probability, estimate.reason or _remark(name, estimate.paths))
            for name, estimate in report.estimators.items()
        ],
    )
    yield Text(f"Chao1, a lower estimate of all the paths of this profile, is {report.chao1:,.0f}.")
    yield in_code(report.in_code)
    yield Text("`relbound replay PROFILE TEST` spells out the path of a test.")
    yield from common.notes(report)


def _remark(estimator: str, paths: float | None) -> str:
    if estimator == "good-turing":
        return "the default"
    total = f", with {paths:,.0f} paths in all" if paths else ""
    return f"a fitted curve{total}; it can be far off"
