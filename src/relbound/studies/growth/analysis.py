"""The function `relbound.growth`."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Literal

from relbound._files import readable
from relbound.document.formats import format_of
from relbound.errors import ArgumentError, ResultsError
from relbound.evidence.store import RESULTS_NAME, Store
from relbound.findings import Finding
from relbound.models.checks import amount, names_of, probability
from relbound.models.growth import MODELS, FailureLog, Seeding, laplace
from relbound.models.growth.curves import model_name
from relbound.models.growth.search import critical_value
from relbound.models.growth.selection import Selection
from relbound.models.growth.trend import shows_growth
from relbound.studies.growth import arguments, findings, model_results
from relbound.studies.growth.campaigns import fault_history, is_results_file
from relbound.studies.growth.dated_reader import DateSettings, read_table
from relbound.studies.growth.dated_rows import shown
from relbound.studies.growth.layout import NamedColumns
from relbound.studies.growth.reader import Dated, Reading
from relbound.studies.growth.records import Record
from relbound.studies.growth.results import (
    Calendar,
    GrowthReport,
    LogSummary,
    Model,
    Settings,
    Trend,
)
from relbound.tables import Options
from relbound.tables.dates import written

_log = logging.getLogger(__name__)
_Path = str | PathLike[str]


def growth(
    file: _Path | FailureLog | None = None,
    *,
    models: Sequence[str] | None = None,
    parameters: Mapping[str, float] | None = None,
    tail: float | None = None,
    start: str | date | None = None,
    end: float | str | date | None = None,
    confidence: float = 0.95,
    mission: float | None = None,
    reliability: float | None = None,
    costs: Sequence[float] | None = None,
    ratio: float | None = None,
    scale: float | None = None,
    test: str | None = None,
    operation: str | None = None,
    field_rate: float | None = None,
    test_rate: float | None = None,
    faults: float | None = None,
    seeded: int | None = None,
    seeded_found: int | None = None,
    real_found: int | None = None,
    time_column: str | None = None,
    interval_column: str | None = None,
    count_column: str | None = None,
    cumulative_column: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    exclude: Mapping[str, str | Sequence[str]] | None = None,
    effort: _Path | None = None,
    effort_column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    plot: _Path | None = None,
    db: _Path | None = None,
    keep: bool = True,
) -> GrowthReport:
    """Fit growth models to a failure log, and say when testing can stop.

    `file` is a table, a results file with the fault history of the profile `test`, or a
    `FailureLog`. Omit it to evaluate the `parameters` of one model. Failure-free time at the end
    is given either as its length, `tail`, or as the total test time, `end`.

    In a table with dates, time is in days from `start` up to `end`, which may be a date too, or
    in the unit of a table of `effort`. `where` keeps the rows that have one of the given values in
    each given column, and `exclude` drops those that have any.

    `costs` are c₁, c₂ and c₃. The `ratio` of field to test intensity is given, or is suggested by
    the two demand rates and a scale factor: `scale`, or that measured from `test` to `operation`.

    The analysis is stored for the report in `db`, or else in the current folder's relbound.db if
    there is one. An analysis of a `FailureLog` is stored only if `db` is given.
    """
    confidence = probability("confidence", confidence)
    chosen = list(dict.fromkeys(map(model_name, names_of(models))))
    end, end_date = arguments.split_end(end)
    if plot is not None:
        format_of(Path(plot))
    if file is not None and parameters:
        raise ArgumentError("Give a failure log to fit, or parameters, but not both.")
    if file is None and not (parameters or seeded is not None or (faults and end)):
        raise ArgumentError("Give a failure log, or a model's parameters, as in --parameter a=100.")
    if reliability is not None and mission is None:
        raise ArgumentError("A required reliability needs the length of the mission: --mission.")

    path = None if file is None or isinstance(file, FailureLog) else Path(file)
    is_history = path is not None and is_results_file(path)
    results = Path(db) if db is not None else path if path and is_history else Path(RESULTS_NAME)
    named = NamedColumns(time_column, interval_column, count_column, cumulative_column)
    options = Options(decimal=decimal, encoding=encoding, sheet=sheet)
    if (is_history or path is None) and (named, options) != (NamedColumns(), Options()):
        raise ArgumentError("Columns, decimal, encoding and sheet apply only to a table.")
    dates = DateSettings(
        column=date_column,
        order=date_order,
        start=start,
        end=end_date,
        where=where or {},
        exclude=exclude or {},
        effort=None if effort is None else Path(effort),
        effort_column=effort_column,
    )
    if (is_history or path is None) and dates != DateSettings():
        raise ArgumentError("Dates, filters and effort apply only to a table.")
    if tail is not None and end_date is not None:
        raise ArgumentError("--tail and --end say the same thing. Give one of them.")
    if test is not None and operation is None and not is_history:
        raise ArgumentError("--test goes with --operation, or with a results file as the log.")
    reading = Reading(file, "A log given in Python.") if isinstance(file, FailureLog) else None
    name = (
        "log" if reading else "parameters" if parameters else "seeding" if seeded else "worst case"
    )
    if path and is_history:
        test, reading = fault_history(path, test)
        name = f"campaign {test}"
    elif path:
        reading = read_table(path, named, dates, options)
        # 20240630 is a date, not a number of days.
        if reading.dated and end is not None and written(digits := f"{end:.15g}"):
            end, reading = None, read_table(path, named, replace(dates, end=digits), options)
        name = readable(os.path.relpath(path.absolute(), results.absolute().parent))
    log = arguments.extended_log(reading.log, tail, end) if reading else None
    if log is None and tail is not None:
        raise ArgumentError("--tail goes with a failure log. Give the test time so far as --end.")

    settings = Settings(
        confidence=confidence,
        end=log.end if log else None if end is None else amount("end", end),
        mission=None if mission is None else amount("mission", mission),
        reliability=None if reliability is None else probability("reliability", reliability),
        costs=None if costs is None else arguments.checked_costs(costs),
        ratio=arguments.intensity_ratio(
            ratio, scale, (test, operation), (field_rate, test_rate), results
        ),
    )
    seeding = arguments.seeding_estimate(seeded, seeded_found, real_found, log, confidence)
    faults = None if faults is None else arguments.checked_faults(faults, log)
    report = _analyse(reading, log, chosen, parameters, settings, seeding, faults)

    record = Record(report, log)
    if plot is not None:
        from relbound.document.style import save

        save(record.figure(), Path(plot))
    if keep and db is not None:
        record.keep(Store(results), name)
    elif keep and results.is_file() and not isinstance(file, FailureLog):
        try:
            record.keep(Store(results), name)
        except ResultsError as error:
            _log.warning("This analysis is not kept for the report. %s", error)
    return report


def _analyse(
    reading: Reading | None,
    log: FailureLog | None,
    chosen: list[str],
    parameters: Mapping[str, float] | None,
    settings: Settings,
    seeding: Seeding | None,
    faults: float | None,
) -> GrowthReport:
    summary = trend = calendar = suggested = limit = None
    warnings: list[Finding] = []
    models: dict[str, Model] = {}
    if reading and log:
        summary, trend = _summary(log, reading.description), _trend(log, settings.confidence)
        warnings = [Finding(found.id, readable(found.text)) for found in reading.warnings]
        if dated := reading.dated:
            calendar = _calendar(dated, log, is_extended=log.end > reading.log.end)
            warnings += findings.of_calendar(calendar)
        warnings += findings.of_trend(trend)
        for warning in warnings:
            _log.warning("%s", warning.text)
        selection = Selection(log, settings.confidence, dated.grain if dated else 0)
        models = model_results.fitted(selection, chosen or list(MODELS), settings)
        suggested, limit = selection.fault_limit(), selection.fault_limit(chosen or MODELS)
        if dated:
            models = {n: model_results.with_dates(m, dated.timeline) for n, m in models.items()}
    elif parameters:
        if len(chosen) > 1:
            raise ArgumentError("Parameters belong to one model. Name only that one.")
        name = chosen[0] if chosen else "goel-okumoto"
        models = {name: model_results.given(name, parameters, settings)}
    assumed = (
        (faults, "given") if faults else model_results.safe_faults(log, limit, models, seeding)
    )
    end = settings.end
    report = partial(
        GrowthReport,
        log=summary,
        settings=settings,
        trend=trend,
        models=models,
        best=model_results.best_of(models),
        seeding=seeding,
        worst_case=model_results.worst_case(log, end, *assumed) if assumed and end else None,
        calendar=calendar,
        fault_limit=suggested,
        data_findings=tuple(warnings),
    )
    figures = report()
    return report(
        checks=tuple(findings.assumptions(figures)),
        findings=tuple(findings.of_report(figures, log)),
    )


def _summary(log: FailureLog, description: str) -> LogSummary:
    kind: Literal["times", "counts", "mixed"] = "times"
    if log.counts:
        kind = "mixed" if log.times else "counts"
    return LogSummary(readable(description), kind, log.failures, log.end, log.tail)


def _calendar(dated: Dated, log: FailureLog, *, is_extended: bool) -> Calendar:
    line = dated.timeline
    if is_extended and line.date(log.end) is None:
        raise ArgumentError("--tail or --end takes the log beyond the year 9999. Give --end DATE.")
    return Calendar(
        shown(line.start),
        shown(line.day(log.end) if is_extended else dated.end),
        "UTC" if dated.is_utc else None,
        line.effort.unit if line.effort else None,
        dated.rows,
        dated.left_out,
    )


def _trend(log: FailureLog, confidence: float) -> Trend:
    return Trend(laplace(log), -critical_value(confidence), shows_growth(log, confidence))
