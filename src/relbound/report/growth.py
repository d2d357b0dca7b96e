"""The result of `growth`. Limits are rounded outwards, and a reliability down."""

from collections.abc import Callable, Iterator, Mapping
from decimal import ROUND_CEILING
from functools import partial

from relbound.document import columns
from relbound.document.numbers import digits, factor, level, reliability
from relbound.document.parts import Column, Heading, Part, Table, Text
from relbound.errors import counted
from relbound.models.growth import Estimate, Release, Seeding
from relbound.report import common
from relbound.studies.growth.results import GrowthReport, LogSummary, Model, Trend, WorstCase

_THEOREMS = {
    "4.1": "the field is less reliable than testing suggests",
    "4.2": "the two reliabilities agree",
    "4.3": "the field is more reliable than testing suggests",
}
_CASES = {
    "1": "both are met without any testing, so cost alone decides",
    "2a": "one is met without testing and the other by the cheapest time, so cost alone decides",
    "2b": "one is met without testing, and the other only after the cheapest time",
    "3a": "both are met by the cheapest time, so cost alone decides",
    "3b": "one is met by the cheapest time, and the other only after it",
    "3c": "neither is met before the cheapest time, so reliability decides",
}

_exact = partial(digits, significant=12)
_rounded_up = partial(digits, rounding=ROUND_CEILING)
_rounded_down = partial(factor, down=True)
_Models = Mapping[str, Model]


def growth(report: GrowthReport) -> Iterator[Part]:
    by_rank = sorted(report.models.items(), key=lambda item: item[1].rank or len(report.models))
    models = {name: model for name, model in by_rank if model.parameters}
    if report.log and report.trend:
        yield from _data(report.log, report.trend)
        yield from _fits(report, models)
    else:
        for name, model in models.items():
            values = (f"{key} = {_exact(value)}" for key, value in (model.parameters or {}).items())
            yield Text(f"{name}, as given: {', '.join(values)}.")
    if models:
        yield from _state(report, models)
        yield from _releases(report, models)
    if report.seeding:
        yield from _seeding(report.seeding)
    if report.worst_case:
        yield from _worst_case(report.worst_case, is_fitted=report.log is not None)
    yield Table(
        "Assumptions of the growth models",
        [columns.STATUS, Column("assumption")],
        [("user", text) for text in report.assumptions],
    )
    yield from common.notes(report)


def _data(log: LogSummary, trend: Trend) -> Iterator[Part]:
    yield Text(f"Read {log.reading}")
    tail = f", and none in the last {_exact(log.tail)}" if log.tail and log.failures else ""
    yield Text(f"{counted(log.failures, 'failure')} in a time of {_exact(log.end)}{tail}.")
    if trend.laplace is not None:
        verdict = "growth, as it is" if trend.shows_growth else "NO GROWTH, as it is not"
        yield Text(
            f"Laplace trend test: {trend.laplace:+.4f} shows {verdict} below {trend.critical:.2f}."
        )


def _estimates(
    report: GrowthReport,
    value: Callable[[float], str] = digits,
    lower: Callable[[float], str] = _rounded_down,
    upper: Callable[[float], str] = factor,
) -> list[Column]:
    """The columns for `_cells`. Given parameters have no limits."""
    limits = columns.number("lower limit", lower), columns.number("upper limit", upper, "no limit")
    return [
        columns.number("estimate", value),
        *(limits if report.log else map(columns.optional, limits)),
    ]


def _cells(estimate: Estimate) -> tuple[float, float | None, float | None]:
    return estimate.value, estimate.lower, estimate.upper


def _fits(report: GrowthReport, models: _Models) -> Iterator[Part]:
    caption = (
        f"The limits are those of {level(report.settings.confidence)} profile-likelihood intervals."
    )
    if len(models) > 1 and (unranked := [name for name, m in models.items() if m.rank is None]):
        caption += f" {unranked[0]} has no rank: its likelihood is of another kind."
    yield Table(
        "Maximum-likelihood fits",
        [
            columns.number("rank"),
            columns.name("model"),
            columns.number("log-likelihood", "{:.6f}".format),
            columns.number("AIC", "{:.2f}".format),
            columns.name("parameter"),
            *_estimates(report),
        ],
        [
            (model.rank, name, model.log_likelihood, model.aic, key, *_cells(estimate))
            for name, model in models.items()
            for key, estimate in (model.intervals or {}).items()
        ],
        caption,
    )
    yield from (Text(f"{n} has no fit. {m.reason}") for n, m in report.models.items() if m.reason)


def _state(report: GrowthReport, models: _Models) -> Iterator[Part]:
    settings = report.settings
    if settings.end is None:
        if not any(model.release for model in models.values()):
            yield Text("Add --end for the state after some testing, or --costs or --reliability.")
        return

    def rows(quantities: Mapping[str, str]) -> list[tuple[object, ...]]:
        return [
            (name, title, *_cells(estimate))
            for name, model in models.items()
            for field, title in quantities.items()
            if (estimate := getattr(model, field))
        ]

    names = columns.name("model"), columns.name("quantity")
    yield Table(
        f"After testing for {_exact(settings.end)}",
        [*names, *_estimates(report, partial(digits, significant=4))],
        rows({"remaining_faults": "remaining faults", "intensity": "failures per unit of time"}),
    )
    if settings.mission:
        in_field = f"operational, k = {digits(settings.ratio.value)}"
        yield Table(
            f"Reliability for a mission of {_exact(settings.mission)}",
            [
                *names,
                *_estimates(report, reliability, reliability, partial(reliability, down=False)),
            ],
            rows({"testing_reliability": "testing", "operational_reliability": in_field}),
            "" if settings.reliability else _suggested_ratio(report),
        )


def _suggested_ratio(report: GrowthReport) -> str:
    ratio = report.settings.ratio
    if not (ratio.scale and ratio.field_rate and ratio.test_rate):
        return ""
    return (
        f"k is suggested by S = {digits(ratio.scale)}, and {_exact(ratio.field_rate)} demands in "
        f"the field for {_exact(ratio.test_rate)} in testing."
    )


def _releases(report: GrowthReport, models: _Models) -> Iterator[Part]:
    settings, caption = report.settings, "Times count from the start of testing."
    plans = {name: model.release for name, model in models.items() if model.release}
    if not plans or not report.best:
        return
    upper = columns.number("its upper limit", _rounded_up, "no limit")
    if settings.reliability and settings.mission:
        caption += (
            f" They are for a reliability of {settings.reliability!r} in a mission of "
            f"{_exact(settings.mission)}, with k = {digits(settings.ratio.value)}. "
            + _suggested_ratio(report)
        )
    titles = "least cost", "testing met", "operational met"
    yield Table(
        "Release times",
        [
            columns.name("model"),
            *(columns.optional(columns.number(title, digits)) for title in titles),
            upper if report.log and settings.reliability else columns.optional(upper),
        ],
        [
            (
                name,
                plan.cost_optimal_time,
                plan.testing_time,
                plan.operational_time,
                models[name].operational_time_upper,
            )
            for name, plan in plans.items()
        ],
        caption,
    )
    yield from map(Text, _advice(report, report.best, plans[report.best]))


def _time(value: float | None) -> str:
    return "-" if value is None else digits(value)


def _advice(report: GrowthReport, best: str, plan: Release) -> Iterator[str]:
    if plan.operational_release is None:
        stop, said = plan.cost_optimal_time, f"the cost is least at {_time(plan.cost_optimal_time)}"
    else:
        stop = plan.operational_release
        said = (
            f"release at {_time(plan.testing_release)} for testing reliability, and at "
            f"{_time(stop)} for operational reliability"
        )
    if stop is not None and (end := report.settings.end):
        said += f". That is {_time(stop - end)} from now" if stop > end else ". That has passed"
    yield f"By {best}, {said}."
    if report.log and plan.operational_time is not None:
        latest = report.models[best].operational_time_upper
        if latest is None:
            yield "These are estimates, and the data set no upper limit on them."
        elif latest > max(stop or 0, report.log.end):
            until = _rounded_up(latest)
            yield f"These are estimates: operational reliability may take until {until}."
    if plan.theorem and plan.case and plan.equal_ratio is not None:
        yield (
            f"Theorem {plan.theorem}, case {plan.case}, of Zhao and others: "
            f"{_THEOREMS[plan.theorem]}; {_CASES[plan.case]}."
        )
        yield f"The two reliabilities agree at k = {digits(plan.equal_ratio)}."
    elif report.settings.costs and report.settings.reliability:
        yield (
            "No theorem of Zhao and others applies: they need an intensity that falls from the "
            "start, and this one rises first."
        )
    if report.trend and not report.trend.shows_growth:
        yield "The data show no growth, so do not rely on these times."


def _seeding(seeding: Seeding) -> Iterator[Part]:
    yield Heading("Mills's seeding estimate")
    found = (
        f"Testing found {seeding.seeded_found:,} of {counted(seeding.seeded, 'seeded fault')}, and "
        f"{counted(seeding.real_found, 'real one')}."
    )
    if seeding.estimates:
        upper = (
            "no upper limit" if seeding.upper is None else f"an upper limit of {seeding.upper:,}"
        )
        found += f" N is {' or '.join(f'{n:,}' for n in seeding.estimates)}, with {upper}."
    yield Text(found)


def _worst_case(worst: WorstCase, *, is_fitted: bool) -> Iterator[Part]:
    is_given = worst.source == "given" or not (is_fitted or worst.source == "seeding")
    source = "as given" if is_given else f"the upper limit by {worst.source}"
    yield Heading(f"Bishop's worst case, with N = {_exact(worst.faults)}, {source}")
    yield Text(
        f"Whatever the faults' rates, the MTTF under the test profile is now at least et/N = "
        f"{_rounded_down(worst.mttf)}. This bounds the expected failure rate, and is not a "
        "confidence bound."
    )
    if not is_given:
        yield Text(f"For another profile: relbound bound --faults {worst.faults:.0f}")
    yield Table(
        "Observed and worst-case MTTF",
        [
            *(columns.number(title, digits) for title in ("from", "to")),
            columns.number("failures"),
            *(columns.number(title, _rounded_down) for title in ("observed MTTF", "et/N midway")),
        ],
        [
            (s.start, s.stop, s.failures, s.observed_mttf, s.worst_case_mttf)
            for s in worst.stretches
        ],
    )
