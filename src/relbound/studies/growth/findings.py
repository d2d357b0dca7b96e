"""The findings and the assumptions of a growth analysis."""

import math
from collections.abc import Iterator
from datetime import date, timedelta

from scipy.special import pdtrc

from relbound.errors import counted
from relbound.findings import Finding
from relbound.methods.common.assumptions import Assumption, checked, left_to_user
from relbound.models.growth import MODELS, FailureLog
from relbound.models.growth.curves import JELINSKI_MORANDA
from relbound.studies.growth.results import Calendar, GrowthReport, Trend, WorstCase

_FEW_FAILURES = 20
_POOR_PREDICTIONS = 0.001
"""This is low, because the p-value of a u-plot errs on the low side."""


def of_trend(trend: Trend) -> Iterator[Finding]:
    if trend.laplace is None:
        text = "The log is too short for the Laplace test, so it shows no reliability growth."
        yield Finding("no-growth", text)
    elif not trend.shows_growth:
        worse = " Failures are becoming more frequent." if trend.laplace > -trend.critical else ""
        yield Finding(
            "no-growth",
            f"The Laplace test shows no reliability growth: its statistic is {trend.laplace:+.2f}, "
            f"and growth needs less than {trend.critical:.2f}.{worse} Do not base a release on "
            "these fits.",
        )


def of_calendar(calendar: Calendar) -> Iterator[Finding]:
    if calendar.end > str(date.today() + timedelta(days=2)):  # zones differ by over a day
        text = f"The log ends on {calendar.end}, which is in the future. Check the dates and --end."
        yield Finding("future-date", text)


def assumptions(report: GrowthReport) -> Iterator[Assumption]:
    if report.models or report.worst_case:
        yield left_to_user(
            "perfect-fixes",
            "Faults fail independently. Each is fixed when it first fails, and no fix adds one.",
        )
        yield left_to_user(
            "steady-testing", "The test profile, and the effort per unit of time, stay the same."
        )
    best = report.models[report.best] if report.best else None
    if best and (best.fit_test or best.rejected):
        yield checked(
            "model-fits",
            f"The best model, {report.best}, fits the log.",
            f"Its test gives p = {best.fit_test.p_value:.2g}." if best.fit_test else None,
            unless=best.rejected and "The log rejects it.",
        )
    elif best and report.log:
        yield left_to_user("model-fits", "The best model fits the log, which is too short to test.")
    if best and best.release_dates:
        yield left_to_user(
            "future-effort",
            "For the release dates, testing goes on as in the table of effort, then at its mean."
            if report.calendar and report.calendar.effort
            else "For the release dates, testing goes on at the same effort per day.",
        )
    if report.best:
        yield left_to_user(
            "growth-curve",
            "The model's curve holds beyond the data. Faults too rare to bend it are not counted.",
        )
    if report.best and report.settings.mission:
        yield left_to_user(
            "field-intensity",
            "Nothing is fixed in the field, where the intensity is k times that at release.",
        )
    if report.worst_case:
        yield left_to_user(
            "constant-fault-rates",
            "For the worst case, there were at most N faults, each with a constant rate.",
        )
    if report.seeding:
        yield left_to_user("seeded-faults", "Seeded and real faults are equally easy to find.")


def of_report(report: GrowthReport, log: FailureLog | None) -> Iterator[Finding]:
    ratio = report.settings.ratio
    if ratio.source == "heuristic":
        yield Finding(
            "heuristic-ratio",
            "k = S × field rate ÷ test rate is a heuristic. S cannot see faults that lie in "
            "thresholds, so the field may be much worse.",
        )
    if ratio.source == "default" and report.best and report.settings.mission:
        yield Finding(
            "default-ratio",
            "k is taken as 1: the field is as hard on the program as testing. --ratio sets it.",
        )
    if report.seeding and not report.seeding.estimates:
        yield Finding(
            "no-seeded-fault-found",
            "No seeded fault was found, so seeding gives no finite estimate of N.",
        )
    if log is None:
        return
    if report.best and log.failures < _FEW_FAILURES:
        yield Finding(
            "few-failures",
            f"With only {counted(log.failures, 'failure')}, the intervals may hold the true values "
            "less often than their confidence says.",
        )
    yield from _of_best(report)
    model = report.models.get(JELINSKI_MORANDA)
    if model and model.remaining_faults and not model.remaining_faults.value:
        yield Finding(
            "no-remaining-faults",
            f"{JELINSKI_MORANDA} puts N at the faults already found, the least that it can be. "
            "That is no evidence of a faultless program: use its upper limits.",
        )
    yield from _of_fault_limit(report)
    if report.worst_case:
        yield from _of_worst_case(report.worst_case, report.settings.confidence)


def _of_worst_case(worst: WorstCase, confidence: float) -> Iterator[Finding]:
    """Warn of intervals with more failures than the worst case allows.

    An interval expects at most ∫ N/(et) dt failures, with less variance than a Poisson count.
    """
    for stretch in worst.stretches[1:]:
        most = worst.faults / math.e * math.log(stretch.stop / stretch.start)
        if pdtrc(stretch.failures - 1, most) < (1 - confidence) / len(worst.stretches):
            yield Finding(
                "worst-case-contradicted",
                f"The data contradict the worst case: it expects at most {math.ceil(most):,} "
                f"failures from {stretch.start:.6g} to {stretch.stop:.6g}, and there were "
                f"{stretch.failures:,}. N is too low, or the testing changed over time.",
            )


def _of_best(report: GrowthReport) -> Iterator[Finding]:
    if not report.best:
        return
    best = report.models[report.best]
    if best.rejected:
        is_misfit = best.rejected == "fit-test"
        remedy = (
            "Bursts of failures, or changes in the program, the tests or the effort, do that. Give "
            "the effort, or analyse each phase by itself."
            if is_misfit or len(report.models) == len(MODELS)
            else "Other curves fit far better. Without --model, all of them are shown."
        )
        yield Finding(
            "models-rejected",
            f"The log rejects every fit above, so they give no N, no reliability and no release "
            f"time. {remedy}",
        )
    elif (past := best.prediction) and past.p_value < _POOR_PREDICTIONS:
        side = "sooner" if past.is_optimistic else "later"
        yield Finding(
            "poor-predictions",
            f"{report.best} predicted this log poorly from its earlier parts: failures came {side} "
            "than it expected. Its next predictions may err in the same way.",
        )


def _of_fault_limit(report: GrowthReport) -> Iterator[Finding]:
    worst, limit = report.worst_case, report.fault_limit
    if worst is None:
        advice = "Give one with --faults for the worst case."
        if limit and limit.faults:
            advice = f"For the worst case, say --faults {limit.faults}, the N of the other models."
        yield Finding("no-fault-limit", f"These fits support no upper limit on N. {advice}")
    elif limit and worst.source in report.models and worst.faults < (limit.faults or math.inf):
        others = (
            f"The models that the log does not reject allow up to {limit.faults:,}: use that."
            if limit.faults
            else f"{limit.reason} Do not use this N for a bound."
        )
        yield Finding(
            "chosen-models-only",
            f"N = {worst.faults:,.0f} holds only if a model that you chose is right. {others}",
        )
