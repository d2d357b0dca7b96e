"""The result of `faults`."""

from collections.abc import Iterator

from relbound.document import columns
from relbound.document.numbers import factor, is_round, level, pfd
from relbound.document.parts import Column, Part, Table, Text
from relbound.errors import counted, listed
from relbound.methods.common.known_faults import FaultsReport, MeasuredRate
from relbound.report import common
from relbound.report.scale import CORNER


def _rate(measured: MeasuredRate) -> str:
    if (spread := measured.spread()) is None:
        return f"<{pfd(measured.upper)}"
    return f"{measured.rate():.2e}".replace("e-0", "e-") + f" ±{max(1, round(100 * spread + 0.5))}%"


def _peak(ratio: float) -> str:
    return factor(ratio) + ("*" if ratio > 1 else " ")


def experiment(report: FaultsReport) -> Iterator[Part]:
    """The measured rates, and how far the expected pfd exceeds the bound for each pair."""
    if not report.growth:
        return
    names = list(next(iter(report.rates.values())))
    fewest = min(rate.tests for row in report.measured.values() for rate in row.values())
    yield Table(
        "Failure rates of the known faults",
        [
            columns.name("fault"),
            *(Column(n, _rate, "number", csv=MeasuredRate.rate) for n in names),
        ],
        [(fault, *row.values()) for fault, row in report.measured.items()],
        f"Failures per test, with a {level(report.confidence)} interval. Each fault was put into "
        f"the program by itself, and tested {fewest:,} times or more.",
    )
    peaks = {(growth.test, growth.operation): growth.peak_ratio for growth in report.growth}
    yield Table(
        "Known faults over their rescaled bound",
        [CORNER, *(columns.ratio(name, (1, 1, 3, 10), _peak) for name in names)],
        [(test, *(peaks[test, operation] for operation in names)) for test in names],
        "The expected pfd in operation over the bound, at its highest. Above 1 (*), the bound "
        "does not hold for these faults.",
    )
    above = [growth for growth in report.growth if growth.peak_ratio > 1]
    beyond = [f"{g.test} to {g.operation}" for g in above if (g.peak_ratio_to_max or 0) > 1]
    yield Text(
        f"The curve rises above the rescaled bound for {len(above)} of "
        f"{counted(len(peaks), 'pair')}"
        + (f", and above the maximum too for {listed(beyond)}." if beyond else ".")
    )
    of_mutants = {(g.test, g.operation): g.peak_ratio_to_mutation for g in report.growth}
    if any(of_mutants.values()):
        yield Table(
            "Known faults over their mutation bound",
            [CORNER, *(columns.ratio(name, (1, 1, 3, 10), _peak) for name in names)],
            [(test, *(of_mutants[test, operation] for operation in names)) for test in names],
            "The same, with R in place of S.",
        )


def faults(report: FaultsReport) -> Iterator[Part]:
    yield from experiment(report)
    worst = max(report.growth, key=lambda growth: growth.peak_ratio)
    titles = "in test (13)", "N/(eT)", "in operation (14)", "rescaled bound", "maximum"
    yield Table(
        f"Growth for the highest: test with {worst.test}, operate with {worst.operation}",
        [columns.number("tests"), *map(columns.bound, titles)],
        [
            (p.tests, p.test_pfd, p.bound, p.operation_pfd, p.scaled_bound, p.max_bound)
            for p in worst.points
            if p.tests == worst.peak_tests or is_round(p.tests)
        ],
    )
    yield from common.notes(report)
