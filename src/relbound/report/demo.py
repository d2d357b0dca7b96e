"""The result of `demo`."""

from collections.abc import Iterator

from relbound.document.parts import Heading, Part
from relbound.report import bounds, common, runs, scale
from relbound.studies.demo import DemoReport


def demo(report: DemoReport) -> Iterator[Part]:
    yield Heading(f"The example is in {report.folder}")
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
