"""The function `relbound.growth`."""

import logging
import os
from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Literal

from relbound._files import readable
from relbound.document.formats import format_of
from relbound.errors import ArgumentError, ResultsError
from relbound.evidence.store import RESULTS_NAME, Store
from relbound.findings import Finding
from relbound.models.checks import amount, names_of, one_of, probability
from relbound.models.growth import MODELS, FailureLog, Fit, NoEstimate, Seeding, fit, laplace
from relbound.models.growth.search import critical_value
from relbound.studies.growth import arguments, findings, model_results
from relbound.studies.growth.campaigns import fault_history, is_results_file
from relbound.studies.growth.layout import NamedColumns
from relbound.studies.growth.reader import Reading, read_log
from relbound.studies.growth.records import Record
from relbound.studies.growth.results import GrowthReport, LogSummary, Model, Settings, Trend
from relbound.tables import Options

_log = logging.getLogger(__name__)
_Path = str | PathLike[str]


def growth(
    file: _Path | FailureLog | None = None,
    *,
    models: Sequence[str] | None = None,
    parameters: Mapping[str, float] | None = None,
    tail: float | None = None,
    end: float | None = None,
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

    `costs` are c₁, c₂ and c₃. The `ratio` of field to test intensity is given, or is suggested by
    the two demand rates and a scale factor: `scale`, or that measured from `test` to `operation`.

    The analysis is stored for the report in `db`, or else in the current folder's relbound.db if
    there is one. An analysis of a `FailureLog` is stored only if `db` is given.
    """
    confidence = probability("confidence", confidence)
    chosen = list(dict.fromkeys(one_of("model", name, MODELS) for name in names_of(models)))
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
        reading = read_log(path, named, options)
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
    summary = trend = None
    warnings: list[Finding] = []
    fits: dict[str, Fit | NoEstimate] = {}
    models: dict[str, Model] = {}
    if reading and log:
        summary, trend = _summary(log, reading.description), _trend(log, settings.confidence)
        warnings = [Finding(found.id, readable(found.text)) for found in reading.warnings]
        warnings += findings.of_trend(trend)
        for warning in warnings:
            _log.warning("%s", warning.text)
        fits = {name: fit(log, name, confidence=settings.confidence) for name in chosen or MODELS}
        models = model_results.fitted(fits, settings)
    elif parameters:
        if len(chosen) > 1:
            raise ArgumentError("Parameters belong to one model. Name only that one.")
        name = chosen[0] if chosen else "goel-okumoto"
        models = {name: model_results.given(name, parameters, settings)}
    trusted = models if trend is None or trend.shows_growth else {}
    assumed = (faults, "given") if faults else model_results.safe_faults(log, trusted, seeding)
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
        data_findings=tuple(warnings),
    )
    figures = report()
    return report(
        checks=tuple(findings.assumptions(figures)),
        findings=tuple(findings.of_report(figures, log, fits)),
    )


def _summary(log: FailureLog, description: str) -> LogSummary:
    kind: Literal["times", "counts", "mixed"] = "times"
    if log.counts:
        kind = "mixed" if log.times else "counts"
    return LogSummary(readable(description), kind, log.failures, log.end, log.tail)


def _trend(log: FailureLog, confidence: float) -> Trend:
    statistic, critical = laplace(log), -critical_value(confidence)
    return Trend(statistic, critical, statistic is not None and statistic < critical)
