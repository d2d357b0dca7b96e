"""The result of `replay`."""

from collections.abc import Iterator

from relbound.document import columns
from relbound.document.numbers import place
from relbound.document.parts import Heading, Items, Part, Table, Text
from relbound.errors import listed
from relbound.report import common
from relbound.report.replay_values import values
from relbound.studies.replay import Replay

_STEPS_SHOWN = 2000


def replay(report: Replay) -> Iterator[Part]:
    verdict = f"FAILED: {report.failure}" if report.failure else "no failure"
    yield Heading(f"Test {report.test} of {report.profile}, seed {report.seed}: {verdict}")
    if report.row:
        yield Text(f"It starts in row {report.row} of the file.")
    if len(report.differing) > 1:
        yield Text(f"These differ: {listed(report.differing, 40)}.")
    for name, fails in report.modes.items():
        yield Text(
            f"It is a demand of '{name}', and {'FAILS' if fails else 'passes'} in that mode."
        )
    yield from values(report)
    by_file: dict[str, list[str]] = {block.file: [] for block in report.blocks if block.lines}
    for block in sorted(report.blocks, key=lambda block: (block.lines, block.count)):
        if block.lines:
            by_file[block.file].append(f"{place('', block.lines)[1:]}×{block.count}")
    if by_file:
        yield Heading("Lines that ran, and how often")
        yield Items([(f"{file}:", " ".join(lines)) for file, lines in by_file.items()])
    if report.steps or report.path:
        yield Heading(f"Path {report.path}" if report.path else "Its path, as far as it came")
    yield Table(
        "",
        [columns.name("place"), columns.name("outcome"), columns.code("source", 70)],
        [(place(step.file, [step.line]), step.outcome, step.source) for step in report.steps],
        most=_STEPS_SHOWN,
    )
    yield from common.notes(report)
