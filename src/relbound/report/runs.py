"""The results of `build`, `run`, `rerun` and `import`."""

from collections.abc import Iterator

from relbound.document import columns
from relbound.document.numbers import as_given, pfd
from relbound.document.parts import Part, Table, Text
from relbound.errors import counted, listed
from relbound.evidence.importers.importing import ImportReport
from relbound.report import common
from relbound.report.verdict import qualified
from relbound.studies.running import ProfileRun, RunReport
from relbound.studies.workspace import BuildReport


def build(report: BuildReport) -> Iterator[Part]:
    yield Text(
        f"{'Built' if report.compiled else 'Up to date'}: {counted(report.functions, 'function')}, "
        f"{counted(report.blocks, 'block')}, {counted(report.statements, 'statement')}."
    )
    for title, variables in (("Inputs", report.inputs), ("Outputs", report.outputs)):
        if variables:
            yield Text(f"{title}: {listed((f'{n} ({t})' for n, t in variables.items()), 40)}.")
    yield from common.left_out(report.left_out)


def profiles(report: RunReport) -> Table:
    return Table(
        "",
        [
            columns.name("profile"),
            columns.number("tests"),
            columns.optional(columns.number("without probes")),
            columns.optional(columns.number("effective tests")),
            columns.optional(columns.number("rows left out")),
            columns.number("failures"),
            columns.number("blocks reached", str),
            columns.number("new tests"),
            columns.number("seconds", "{:.1f}".format),
        ],
        [
            (
                name,
                r.tests,
                r.plain_tests or None,
                None if r.effective_tests == r.tests else r.effective_tests,
                r.rows_left_out or None,
                r.failures,
                _reached(r.blocks_reached, r),
                r.new_tests,
                r.seconds,
            )
            for name, r in report.profiles.items()
        ],
    )


def _reached(blocks: int, run: ProfileRun) -> str:
    return f"{blocks:,} of {run.blocks:,}" if run.instrumented_tests else "not counted"


def modes(report: RunReport) -> Table:
    return Table(
        "",
        [
            columns.name("profile"),
            columns.name("failure mode"),
            columns.number("demands"),
            columns.number("failures"),
            columns.number("blocks that demands reached", str),
        ],
        [
            (name, mode, each.demands, each.failures, _reached(each.blocks_reached, r))
            for name, r in report.profiles.items()
            for mode, each in r.modes.items()
        ],
    )


def run(report: RunReport) -> Iterator[Part]:
    yield from (profiles(report), modes(report))
    for name, end in report.until.items():
        figure = "" if end.pfd is None else f" {end.method} gives {pfd(end.pfd)}."
        outcome = (
            f"{name}: a pfd of {as_given(end.required)} under {end.operation} is "
            f"{'shown' if end.met else 'NOT shown'}.{figure} {end.reason or ''}"
        )
        assert end.requirement
        if end.met and not end.requirement.met_with_upper_limit:
            outcome = f"{outcome.rstrip()} It is NOT shown with an upper limit of S."
        yield qualified(outcome.rstrip(), end.requirement)
    yield common.fixed_faults(report.fixed_faults)
    failed = [name for name, profile in report.profiles.items() if profile.failures]
    hints = [f"`relbound failures {failed[0]}` lists the failed tests."] if failed else []
    if report.fixed_faults:
        hints.append(
            "Tests from before a fix are not fresh evidence. Use a new --seed, or a new log."
        )
    yield from common.notes(*report.until.values(), report, first=hints)


def imported(report: ImportReport) -> Iterator[Part]:
    did = []
    if report.blocks:
        did.append(f"reach {report.blocks_reached:,} of {counted(report.blocks, 'block')}")
    if report.paths is not None:
        did.append(f"take {counted(report.paths, 'path')}")
    yield Text(
        f"Imported {counted(report.new_tests, 'new test')}. '{report.profile}' holds "
        f"{report.tests:,}, of which {report.failures:,} failed. They {', and '.join(did)}."
    )
    yield from common.left_out(report.left_out)
