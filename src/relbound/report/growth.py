"""The result of `growth`. Limits are rounded outwards, and a reliability down."""

from collections.abc import Callable, Iterator, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR
from functools import partial

from relbound.document import columns
from relbound.document.numbers import digits, factor, level, reliability
from relbound.document.parts import Column, Heading, Part, Table, Text
from relbound.errors import counted, listed
from relbound.models.growth import Estimate, Release, Seeding
from relbound.report import common
from relbound.studies.growth.results import (
    Calendar,
    GrowthReport,
    LogSummary,
    Model,
    Trend,
    WorstCase,
)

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

_LEFT_OUT = {
    "filtered": "by the filters",
    "before_start": "before --start",
    "after_end": "after --end",
}
_REJECTIONS = {"fit-test": "by fit test", "aic": "by AIC"}
_MAX_DETAILED = 3

_exact = partial(digits, significant=12)
_rounded_up = partial(digits, rounding=ROUND_CEILING)
_rounded_down = partial(factor, down=True)
_Models = Mapping[str, Model]


def growth(report: GrowthReport) -> Iterator[Part]:
    by_rank = sorted(report.models.items(), key=lambda item: item[1].rank or len(report.models))
    models = {name: model for name, model in by_rank if model.parameters}
    if report.log and report.trend:
        yield from _data(report.log, report.trend, report.calendar)
        yield from _comparison(report, models)
        models = _detailed(report, models)
        yield from _parameters(report, models)
    else:
        for name, model in models.items():
            values = (f"{key} = {_exact(value)}" for key, value in (model.parameters or {}).items())
            yield Text(f"{name}, as given: {', '.join(values)}.")
    if models:
        yield from _state(report, models)
        yield from _releases(report, models)
    if report.log:
        yield from _fault_limit(report)
    if report.seeding:
        yield from _seeding(report.seeding)
    if report.worst_case:
        yield from _worst_case(report, report.worst_case)
    yield Table(
        "Assumptions of the growth models",
        [columns.STATUS, Column("assumption")],
        [(check.status, check.text) for check in report.checks]
        or [("user", text) for text in report.assumptions],
    )
    yield from common.notes(report)


def _data(log: LogSummary, trend: Trend, calendar: Calendar | None) -> Iterator[Part]:
    yield Text(f"Read {log.reading}")
    if calendar:
        unit = f"in the unit of '{calendar.effort}'" if calendar.effort else "in days"
        start, end = (
            m.replace("T", " ") if "T" in m else f"{m} 00:00"
            for m in (calendar.start, calendar.end)
        )
        zone = f" {calendar.zone}" if calendar.zone else ""
        left_out = [f"{rows:,} {_LEFT_OUT[why]}" for why, rows in calendar.left_out.items()]
        yield Text(
            f"Time is {unit}, from {start} to {end}{zone}. Of {counted(calendar.rows, 'row')}, "
            f"left out: {listed(left_out) or 'none'}."
        )
    time = digits if calendar else _exact
    tail = f", and none in the last {time(log.tail)}" if log.tail and log.failures else ""
    yield Text(f"{counted(log.failures, 'failure')} in a time of {time(log.end)}{tail}.")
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


def _comparison(report: GrowthReport, models: _Models) -> Iterator[Part]:
    caption = "A small p speaks against the fit, or against the model's predictions (u-plot)."
    if any(model.prediction for model in models.values()):
        caption += " The higher the prequential log-likelihood, the better those were."
    if len(models) > 1 and (unranked := [name for name, m in models.items() if m.rank is None]):
        caption += f" No rank, for a likelihood of another kind: {listed(unranked)}."
    yield Table(
        "Maximum-likelihood fits",
        [
            columns.number("rank"),
            columns.name("model"),
            columns.number("AIC", "{:.2f}".format),
            columns.optional(columns.number("fit p", _p_value)),
            columns.optional(columns.number("u-plot p", _p_value)),
            columns.optional(columns.number("prequential", "{:.1f}".format)),
            columns.optional(columns.number("N at most", str)),
            columns.optional(Column("rejected", _REJECTIONS.__getitem__, "name")),
        ],
        [
            (
                model.rank,
                name,
                model.aic,
                model.fit_test and model.fit_test.p_value,
                model.prediction and model.prediction.p_value,
                model.prediction and model.prediction.log_likelihood,
                _most_faults(model),
                model.rejected,
            )
            for name, model in models.items()
        ],
        caption,
    )
    by_reason: dict[str, list[str]] = {}
    for name, model in report.models.items():
        if model.reason:
            by_reason.setdefault(model.reason, []).append(name)
    for reason, names in by_reason.items():
        yield Text(f"{listed(names, 15)} {'has' if len(names) == 1 else 'have'} no fit. {reason}")


def _p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def _most_faults(model: Model) -> str | None:
    if model.rejected:
        return None
    return factor(model.faults.upper) if model.faults and model.faults.upper else "no limit"


def _detailed(report: GrowthReport, models: _Models) -> dict[str, Model]:
    """The models to show in full: of many, the best and the one that allows the most failures."""
    if len(report.models) <= _MAX_DETAILED or report.fault_limit is None:
        return dict(models)
    highest = {name: m.intensity.upper or 0 for name, m in models.items() if m.intensity}
    shown = report.best, max(highest, key=highest.__getitem__, default=None)
    return {name: model for name, model in models.items() if name in shown}


def _parameters(report: GrowthReport, models: _Models) -> Iterator[Part]:
    caption = (
        f"The limits are those of {level(report.settings.confidence)} profile-likelihood intervals."
    )
    if len(models) < sum(bool(model.parameters) for model in report.models.values()):
        also = ", and the one that allows the highest intensity" if len(models) > 1 else ""
        caption += f" This is the best model{also}. --model or --json shows the others."
    yield Table(
        "Parameters",
        [
            columns.name("model"),
            columns.number("log-likelihood", "{:.6f}".format),
            columns.name("parameter"),
            columns.number("estimate", digits),
            columns.number("lower limit", _signed(ROUND_FLOOR), "no limit"),
            columns.number("upper limit", _signed(ROUND_CEILING), "no limit"),
        ],
        [
            (name, model.log_likelihood, key, *_cells(estimate))
            for name, model in models.items()
            for key, estimate in (model.intervals or {}).items()
        ],
        caption,
    )
    for name, model in models.items():
        if model.rejected:
            values = (f"{key} = {digits(value)}" for key, value in (model.parameters or {}).items())
            yield Text(
                f"{name} is rejected. It has {', '.join(values)}, and the log-likelihood "
                f"{model.log_likelihood:.6f}."
            )


def _signed(rounding: str) -> Callable[[float], str]:
    return partial(digits, significant=4, rounding=rounding)


def _fault_limit(report: GrowthReport) -> Iterator[Part]:
    limit = report.fault_limit
    yield Heading("N, the number of faults before testing")
    if limit is None:
        text = "These fits were stored without being tested. Run `relbound growth` again."
        yield Text(text, "caution")
    elif limit.faults is None:
        yield Text(f"The log cannot bound N. {limit.reason}")
    else:
        yield Text(
            f"Suggested N = {limit.faults:,}, at {level(report.settings.confidence)} confidence: "
            f"the highest upper limit among all models that the log does not reject, by "
            f"{limit.models[0]}."
        )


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
        f"After testing for {(digits if report.calendar else _exact)(settings.end)}",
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
    fields = "cost_optimal_time", "testing_time", "operational_time", "operational_time_upper"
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
    yield Table(
        "Release dates",
        [
            columns.name("model"),
            *(columns.optional(columns.number(t, str)) for t in (*titles, "its upper limit")),
        ],
        [
            (name, *map(model.release_dates.get, fields))
            for name, model in models.items()
            if model.release_dates
        ],
    )
    yield from map(Text, _advice(report, report.best, plans[report.best]))


def _when(
    model: Model, field: str, time: float | None, show: Callable[[float], str] = digits
) -> str:
    """A time, with its date if it has one."""
    day = (model.release_dates or {}).get(field)
    return "-" if time is None else show(time) + (f" ({day})" if day else "")


def _advice(report: GrowthReport, best: str, plan: Release) -> Iterator[str]:
    when = partial(_when, report.models[best])
    if plan.operational_release is None:
        stop = plan.cost_optimal_time
        said = f"the cost is least at {when('cost_optimal_time', stop)}"
    else:
        stop = plan.operational_release
        said = (
            f"release at {when('testing_release', plan.testing_release)} for testing reliability, "
            f"and at {when('operational_release', stop)} for operational reliability"
        )
    if stop is not None and (end := report.settings.end):
        said += f". That is {digits(stop - end)} from now" if stop > end else ". That has passed"
    yield f"By {best}, {said}."
    if report.log and plan.operational_time is not None:
        yield from _latest(report, max(stop or 0, report.log.end))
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


def _latest(report: GrowthReport, planned: float) -> Iterator[str]:
    """The latest time for operational reliability that a model which is not rejected allows."""
    standing = {
        name: model
        for name, model in report.models.items()
        if model.release or (model.supremum is not None and not model.rejected)
    }
    if endless := [
        name for name, model in standing.items() if model.operational_time_upper is None
    ]:
        yield f"These are estimates, and by {listed(endless, 3)} they have no upper limit."
        return
    latest, name = max((model.operational_time_upper or 0, n) for n, model in standing.items())
    if latest > planned:
        until = _when(standing[name], "operational_time_upper", latest, _rounded_up)
        yield f"These are estimates: by {name}, operational reliability may take until {until}."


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


def _worst_case(report: GrowthReport, worst: WorstCase) -> Iterator[Part]:
    is_given = worst.source == "given" or not (report.log or worst.source == "seeding")
    source = "as given" if is_given else f"the upper limit by {worst.source}"
    suggested = report.fault_limit and report.fault_limit.faults
    covers_all = worst.faults >= suggested if suggested else worst.source == "seeding"
    if not (is_given or covers_all):
        source += " alone"
    yield Heading(f"Bishop's worst case, with N = {_exact(worst.faults)}, {source}")
    yield Text(
        f"Whatever the faults' rates, the MTTF under the test profile is now at least et/N = "
        f"{_rounded_down(worst.mttf)}. This bounds the expected failure rate, and is not a "
        "confidence bound."
    )
    if covers_all and not is_given:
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
