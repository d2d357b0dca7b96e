"""The result of `components`."""

from collections.abc import Iterator

from relbound.document import columns
from relbound.document.numbers import as_given, level, reliability
from relbound.document.parts import STATUS_NAMES, Column, Heading, Part, Table, Text
from relbound.errors import counted
from relbound.report import common
from relbound.studies.components.results import (
    CHEUNG,
    KRISHNAMURTHY_MATHUR,
    Component,
    ComponentsReport,
)

_MODELS = {CHEUNG: "Cheung", KRISHNAMURTHY_MATHUR: "Krishnamurthy and Mathur"}
_ORIGINS = {"given": "given", "default": "the default"}
_TESTS = {"given": "test", "module-tests": "module test", "tests": "program test"}
_LISTED = 30


def components(report: ComponentsReport) -> Iterator[Part]:
    yield Heading(f"Reliability under {report.profile}, estimated from its components")
    yield from estimates(report)
    yield ranking(report)
    yield from other_profiles(report)
    yield assumptions(report)
    yield from common.notes(report)


def estimates(report: ComponentsReport) -> Iterator[Part]:
    yield Table(
        "",
        [
            columns.name("model"),
            columns.number("reliability", reliability),
            columns.bound("pfd"),
            columns.optional(Column("")),
        ],
        [
            (_MODELS[name], model.reliability, model.pfd, _remark(model.reliability_at_most))
            for name, model in report.models.items()
            if model.reliability is not None
        ],
    )
    reasons = {name: model.reason for name, model in report.models.items() if model.reason}
    if len(reasons) == len(report.models):
        yield Text(f"There is no estimate. {reasons[CHEUNG]}", "caution")
    else:
        yield from (Text(f"{_MODELS[name]}: no estimate. {why}") for name, why in reasons.items())
    for check in report.checks:
        if check.status == "violated":
            yield Text(f"An assumption is violated: {check.text} {check.finding}", "bad")


def _remark(at_most: float | None) -> str | None:
    if at_most is None:
        return None
    return (
        f"from the mean calls; whole traces would give {reliability(at_most, down=False)} at most"
    )


def ranking(report: ComponentsReport) -> Table:
    is_rated = any(component.share is not None for component in report.components)
    caption = [
        "The share is that of the failures which begin in the component, and the sensitivity is "
        "∂R/∂Rᵢ, both by Cheung's model."
        if is_rated
        else "They are ranked by their visits, since a reliability is missing."
    ]
    if report.by:
        caption.append(
            f"A visit is one call of {'any' if report.by == 'file' else 'the'} function."
        )
    if any(component.tests for component in report.components):
        caption.append(f"A reliability from tests is its lower {level(report.confidence)} limit.")
    return Table(
        f"The components that matter most under {report.profile}",
        [
            columns.code(report.by or "component", 60),
            columns.rate("visits per test"),
            columns.number("reliability", str, "none"),
            columns.optional(columns.share("share")),
            columns.optional(columns.rate("sensitivity")),
            columns.optional(columns.name("from")),
        ],
        [
            (c.name, c.visits, _reliability(c), c.share, c.sensitivity, _origin(c))
            for c in report.components
        ],
        " ".join(caption),
        most=_LISTED,
    )


def _reliability(component: Component) -> str | None:
    if component.reliability is None:
        return None
    return (reliability if component.tests else as_given)(component.reliability)


def _origin(component: Component) -> str | None:
    if component.origin is None:
        return None
    if component.tests is None:
        return _ORIGINS[component.origin]
    failed = f", {component.failures:,} failed" if component.failures else ""
    return counted(component.tests, _TESTS[component.origin]) + failed


def other_profiles(report: ComponentsReport) -> Iterator[Table]:
    if len(report.profiles) > 1:
        yield Table(
            "The estimated reliability under each profile",
            [
                columns.name("profile"),
                *(columns.number(title, reliability, "none") for title in _MODELS.values()),
                columns.code("matters most", 60),
            ],
            [
                (name, *(each.models[m].reliability for m in _MODELS), each.components[0].name)
                for name, each in report.profiles.items()
            ],
            marked=list(report.profiles).index(report.profile),
        )


def assumptions(report: ComponentsReport) -> Table:
    checks = sorted(report.checks, key=lambda check: list(STATUS_NAMES).index(check.status))
    return Table(
        "Assumptions of the component models",
        [columns.STATUS, Column("assumption"), columns.optional(Column("evidence"))],
        [(check.status, check.text, check.finding) for check in checks],
        most=len(checks),
    )
