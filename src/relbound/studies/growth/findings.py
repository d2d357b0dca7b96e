"""The findings and the assumptions of a growth analysis."""

import math
from collections.abc import Iterator, Mapping

from scipy.special import pdtrc

from relbound.errors import counted, listed
from relbound.findings import Finding
from relbound.methods.common.assumptions import Assumption, left_to_user
from relbound.models.growth import MODELS, FailureLog, Fit, NoEstimate
from relbound.models.growth.curves import JELINSKI_MORANDA
from relbound.studies.growth.results import GrowthReport, Trend, WorstCase

_FEW_FAILURES = 20
_CLOSE_AIC = 2
"""Models whose AICs differ by less than this fit about equally well."""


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


def assumptions(report: GrowthReport) -> Iterator[Assumption]:
    if report.models or report.worst_case:
        yield left_to_user(
            "perfect-fixes",
            "Faults fail independently. Each is fixed when it first fails, and no fix adds one.",
        )
        yield left_to_user(
            "steady-testing", "The test profile, and the effort per unit of time, stay the same."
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


def of_report(
    report: GrowthReport, log: FailureLog | None, fits: Mapping[str, Fit | NoEstimate]
) -> Iterator[Finding]:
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
    yield from _of_close_models(report, fits)
    model = report.models.get(JELINSKI_MORANDA)
    if model and model.remaining_faults and not model.remaining_faults.value:
        yield Finding(
            "no-remaining-faults",
            f"{JELINSKI_MORANDA} puts N at the faults already found, the least that it can be. "
            "That is no evidence of a faultless program: use its upper limits.",
        )
    if report.worst_case is None:
        yield Finding(
            "no-fault-limit",
            "The data support no upper limit on N. Give one with --faults for the worst case.",
        )
    else:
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


def _of_close_models(
    report: GrowthReport, fits: Mapping[str, Fit | NoEstimate]
) -> Iterator[Finding]:
    """Warn of models that fit about as well as the best one, but allow more faults."""
    best = report.models[report.best] if report.best else None
    if best is None or best.aic is None:
        return
    close = best.aic + _CLOSE_AIC
    if unbounded := [
        name
        for name, found in fits.items()
        if isinstance(found, NoEstimate) and found.supremum is not None
        if 2 * len(MODELS[name]) - 2 * found.supremum < close
    ]:
        yield Finding(
            "unbounded-model-fits",
            f"With no limit on the faults, {listed(unbounded)} would fit about as well as "
            f"{report.best}, or better.",
        )
    limit = best.faults and best.faults.upper
    if limit and (
        higher := [
            f"{name} ({'no limit' if upper is None else f'up to {math.ceil(upper):,}'})"
            for name, model in report.models.items()
            if model.aic is not None and model.aic < close and model.faults
            if (upper := model.faults.upper) is None or upper > 1.1 * limit
        ]
    ):
        text = f"Models that fit about as well allow more faults: {listed(higher)}."
        yield Finding("rival-models", text)
