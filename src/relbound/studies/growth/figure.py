"""Plots of reliability growth and of the time to release."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relbound.document.style import GUIDE, INK, drawing, label, line, logarithmic, panels
from relbound.models.growth import Costs, FailureLog, GrowthCurve, Release, worst_case_mttf
from relbound.models.growth import curve as make_curve
from relbound.models.growth.incomplete_gamma import exp
from relbound.models.growth.prediction import Prediction
from relbound.models.growth.search import first_zero
from relbound.studies.growth.results import GrowthReport, Settings

_POINTS = 240
_MAX_STEPS = 1500
_STRETCHES = 12
_MAX_CURVES = 5
_TIME = "test time"


def growth_figure(report: GrowthReport, log: FailureLog | None) -> Figure:
    """Draw the fits, the worst case, the cost, the reliability and the u-plot, as they apply."""
    settings, best, now = report.settings, report.best, report.settings.end
    fitted = [(name, model) for name, model in report.models.items() if model.parameters]
    fitted.sort(key=lambda item: (bool(item[1].rejected), item[1].rank or math.inf))
    shown = dict(fitted[:_MAX_CURVES])
    curves = {name: make_curve(name, **model.parameters or {}) for name, model in shown.items()}
    rejected = {name for name, model in shown.items() if model.rejected}
    painters: list[Callable[[Axes], None]] = [partial(_fits, log, curves, rejected, now)]
    if log and report.worst_case:
        painters.append(partial(_worst_case, log, report.worst_case.faults))
    if best and (release := report.models[best].release):
        if settings.costs:
            painters.append(partial(_cost, best, curves[best], release, settings.costs, now))
        if settings.mission and settings.reliability:
            painters.append(partial(_reliability, best, curves[best], release, settings))
    if predictions := {name: model.prediction for name, model in shown.items() if model.prediction}:
        painters.append(partial(_u_plot, predictions))
    with drawing():
        figure, places = panels(len(painters))
        for paint, axes in zip(painters, places, strict=True):
            paint(axes)
    return figure


def _draw(axes: Axes, function: Callable[[float], float], stop: float, name: str, at: int) -> None:
    times = np.linspace(0, stop, _POINTS).tolist()
    axes.plot(times, [function(time) for time in times], label=name, **line(at))
    axes.set_xlim(0, stop)


def _span(curve: GrowthCurve) -> float:
    """A time by which most faults have been detected, or the intensity has fallen far."""
    if (total := curve.remaining(0)) == math.inf:
        return 20 * exp(curve.log_scale)
    least = curve.log_scale - 5
    return exp(first_zero(lambda at: curve.remaining(exp(at)) - total / 50, least, least + 15))


def _fits(
    log: FailureLog | None,
    curves: Mapping[str, GrowthCurve],
    rejected: set[str],
    now: float | None,
    axes: Axes,
) -> None:
    stop = 1.25 * log.end if log else max(1.25 * (now or 0), *map(_span, curves.values()))
    if log:
        times, totals = log.cumulative()
        shown = np.unique(np.linspace(0, times.size - 1, min(times.size, _MAX_STEPS)).astype(int))
        x, y = [0, *times[shown], log.end], [0, *totals[shown], log.failures]
        axes.step(x, y, where="post", color=INK, linewidth=1, label="observed", zorder=3)
    for at, (name, curve) in enumerate(curves.items()):
        title = f"{name}, rejected" if name in rejected else name
        _draw(axes, curve.mean, stop, title, at)
    _mark_now(axes, now)
    axes.set_xlim(0, stop)
    axes.set_ylim(bottom=0)
    title = "Failures and fitted models" if log else "Expected failures"
    label(axes, title, _TIME, "failures so far", "lower right")


def _u_plot(predictions: Mapping[str, Prediction], axes: Axes) -> None:
    axes.plot([0, 1], [0, 1], color=GUIDE, linewidth=1, label="perfect predictions")
    for at, (name, past) in enumerate(predictions.items()):
        shares = [0, *past.u_plot]
        axes.plot(np.linspace(0, 1, len(shares)), shares, label=name, **line(at))
    axes.set(xlim=(0, 1), ylim=(0, 1))
    title = "u-plot: above the diagonal is too optimistic"
    label(axes, title, "u", "share of predictions up to u", "lower right")


def _worst_case(log: FailureLog, faults: float, axes: Axes) -> None:
    stretches = log.stretches(min(_STRETCHES, max(1, log.failures // 3)))
    middles = [(start + stop) / 2 for start, stop, _ in stretches]
    ends = [min(middles, default=log.end / 10) / 2, log.end]
    bound = [worst_case_mttf(faults=faults, time=max(time, 1e-30)) for time in ends]
    axes.plot(ends, bound, label=f"worst case et/N, with N = {faults:,.6g}", **line(0))
    if stretches:
        observed = [(stop - start) / failures for start, stop, failures in stretches]
        axes.plot(middles, observed, "o", color=INK, markersize=4, label="observed, by stretch")
    logarithmic(axes, "xy")
    label(axes, "The worst case beside the data", _TIME, "mean time to failure", "upper left")


def _horizon(curve: GrowthCurve, release: Release, now: float | None) -> float:
    times = release.cost_optimal_time, release.testing_release, release.operational_release, now
    return 1.4 * max(time or 0 for time in times) or _span(curve)


def _cost(
    model: str, curve: GrowthCurve, release: Release, costs: Costs, now: float | None, axes: Axes
) -> None:
    stop = _horizon(curve, release, now)
    # Where failures never cease, those in the field are counted to the edge of the plot.
    cost = partial(costs.at, curve, until=stop if curve.remaining(0) == math.inf else None)
    _draw(axes, cost, stop, "expected cost", 0)
    if (cheapest := release.cost_optimal_time) is not None:
        name = f"least cost at {cheapest:,.6g}"
        axes.plot(cheapest, cost(cheapest), "o", color=INK, label=name, clip_on=False)
    _mark_releases(axes, release, now)
    label(axes, f"Cost, by {model}", _TIME, "cost of testing and of all fixes")


def _reliability(
    model: str, curve: GrowthCurve, release: Release, asked: Settings, axes: Axes
) -> None:
    mission, required, now = asked.mission or 0, asked.reliability or 0, asked.end
    stop = _horizon(curve, release, now)
    _draw(axes, lambda time: curve.testing_reliability(time, mission), stop, "testing", 1)
    in_field = partial(curve.operational_reliability, mission=mission, ratio=asked.ratio.value)
    _draw(axes, in_field, stop, f"operational, k = {asked.ratio.value:.4g}", 2)
    axes.axhline(required, color=GUIDE, linewidth=1, label=f"required: {required:.15g}")
    _mark_releases(axes, release, now)
    # On an axis from 0 to 1, a requirement of 0.999 could not be told from 1.
    lowest = max(0.0, 1 - 10 * (1 - required))
    axes.set_ylim(lowest, 1 + (1 - lowest) / 50)
    label(axes, f"Reliability, by {model}", _TIME, f"chance of no failure in {mission:,.6g}")


def _mark_releases(axes: Axes, release: Release, now: float | None) -> None:
    times = {"testing": release.testing_release, "operational": release.operational_release}
    for at, (kind, time) in enumerate(times.items(), 1):
        if time is not None:
            axes.axvline(time, linewidth=1, label=f"{kind} release at {time:,.6g}", **line(at))
    _mark_now(axes, now)


def _mark_now(axes: Axes, now: float | None) -> None:
    if now is not None:
        axes.axvspan(0, now, color=GUIDE, alpha=0.08, linewidth=0, label="tested so far")
