"""The result of `demo`."""

from collections.abc import Iterator

from relbound.document.parts import Heading, Part
from relbound.report import bounds, claims, common, runs, scale
from relbound.studies.demo import ClaimsDemoReport, DemoReport


def demo(report: DemoReport | ClaimsDemoReport) -> Iterator[Part]:
    yield Heading(f"The example is in {report.folder}")
    if isinstance(report, ClaimsDemoReport):
        yield from claims.check(report.check)
        yield Heading(f"The report, with each claim's evidence, is in {report.report}")
    else:
        yield from _comparison(report)


def _comparison(report: DemoReport) -> Iterator[Part]:
    yield runs.profiles(report.run)
    yield from scale.overview(report.comparison)
    worst, *others = report.bounds
    yield from bounds.overview(worst)
    yield bounds.assumptions(bounds.with_numbers({"rescaled": worst.methods["rescaled"]}))
    for result in others:
        yield from bounds.overview(result)
    example = "N is only an example here. For your own code you must state it, with --faults."
    yield from common.notes(*report.bounds, first=[example])
    yield Heading(f"The report, with every method's assumptions, is in {report.report}")
