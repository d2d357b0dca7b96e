"""The results of `blocks` and `failures`."""

from collections.abc import Iterator

from relbound.document import columns
from relbound.document.commands import replay_command
from relbound.document.numbers import place
from relbound.document.parts import Column, Heading, Part, Table, Text
from relbound.errors import counted
from relbound.evidence.listings import BlockCounts, BlocksReport, FailuresReport
from relbound.report import common


def _where(block: BlockCounts) -> str:
    lines = place(block.file, block.lines or [block.line]) if block.file else "-"
    return f"{lines}, operand of {block.operand_of}" if block.operand_of else lines


def blocks(report: BlocksReport) -> Iterator[Part]:
    yield Table(
        f"{report.profile}: {counted(report.tests, 'test')}, {report.failures:,} failed",
        [
            columns.name("block"),
            columns.name("lines"),
            columns.number("length", str),
            columns.number("count"),
            columns.number("per test", "{:.4g}".format),
            columns.number("tests hit"),
            columns.number("most in a test"),
            columns.number("q_max", "{:,.10g}".format),
            *(columns.name(f"demands of {mode}") for mode in report.modes),
        ],
        [
            (
                block.id,
                _where(block),
                block.length,
                block.count,
                report.rate(block),
                block.tests_hit,
                block.max_per_test,
                block.q_max,
                *("some" if mode in block.reached_by else "NONE" for mode in report.modes),
            )
            for block in report.blocks
        ],
    )
    for name, mode in report.modes.items():
        yield Text(
            f"{name}: {counted(mode.demands, 'demand')}, {mode.failures:,} failed. No demand "
            f"reached {len(report.blocks) - mode.blocks_reached:,} of "
            f"{counted(len(report.blocks), 'block')}."
        )
    yield from common.left_out(report.left_out)
    yield from common.notes(report)


def failed_share(report: FailuresReport) -> str:
    return f"{report.profile}: {report.failures:,} of {counted(report.tests, 'test')} failed"


def failed_tests(report: FailuresReport, most: int | None = None) -> Table:
    """Imported tests have no inputs, and cannot be replayed."""
    rows = [
        (
            f"{test.test} of seed {test.seed}",
            f"{test.detail} (in the plain build)" if test.builds == ("plain",) else test.detail,
            ", ".join(map(" ".join, common.assignments(test.inputs))),
            None
            if test.kind == "reported"
            else replay_command(report.profile, test.test, test.seed),
        )
        for test in report.listed
    ]
    cut = f"These are the first {len(rows):,}. `relbound failures --limit` lists more."
    return Table(
        f"Failed tests of {report.profile}",
        [
            columns.name("test"),
            Column("what happened"),
            columns.excerpt("inputs"),
            columns.excerpt("to replay it"),
        ],
        rows,
        cut if len(rows) < report.failures else "",
        most,
    )


def failures(report: FailuresReport) -> Iterator[Part]:
    yield Heading(failed_share(report))
    yield failed_tests(report)
    yield common.fixed_faults(report.fixed_faults)
    yield from common.notes(report)
