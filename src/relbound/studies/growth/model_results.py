"""The results of each growth model, and the worst case for N, under the user's settings."""

import math
from collections.abc import Callable, Mapping, Sequence

from msgspec import structs

from relbound.models.growth import (
    Estimate,
    FailureLog,
    Fit,
    GrowthCurve,
    Release,
    Seeding,
    curve,
    release,
    worst_case_mttf,
)
from relbound.models.growth.curves import GEOMETRIC, INFINITE, JELINSKI_MORANDA, MODELS
from relbound.models.growth.prediction import prediction
from relbound.models.growth.release import operational_time
from relbound.models.growth.selection import FaultLimit, Selection
from relbound.studies.growth.results import Model, Settings, Stretch, WorstCase
from relbound.studies.growth.timeline import Timeline

_STRETCHES = 6


def fitted(selection: Selection, names: Sequence[str], settings: Settings) -> dict[str, Model]:
    """The results of the fitted models, ranked by AIC.

    Jelinski–Moranda is not ranked, because its likelihood is a maximum over N. That of
    Goel–Okumoto, the same model with a Poisson N, is a mean over N. The geometric model has the
    same advantage over Musa–Okumoto, and is not ranked either.
    """
    fits = {name: selection.fits[name] for name in names}
    aics = {
        name: found.aic
        for name, found in fits.items()
        if isinstance(found, Fit) and name not in (JELINSKI_MORANDA, GEOMETRIC)
    }
    ranks = {name: rank for rank, name in enumerate(sorted(aics, key=aics.__getitem__), 1)}
    models = {}
    for name, found in fits.items():
        if not isinstance(found, Fit):
            rejected = None if found.supremum is None else selection.rejection(name)
            models[name] = Model(reason=found.reason, supremum=found.supremum, rejected=rejected)
            continue
        rejected = selection.rejection(name)
        models[name] = structs.replace(
            Model() if rejected else _of_fit(found, settings, is_finite=name not in INFINITE),
            parameters=found.parameters,
            log_likelihood=found.log_likelihood,
            aic=aics.get(name),
            rank=ranks.get(name),
            rejected=rejected,
            fit_test=selection.test(name),
            prediction=prediction(selection.log, name, selection.grain),
        )
    return models


def with_dates(model: Model, timeline: Timeline) -> Model:
    if model.release is None:
        return model
    times = {
        name: getattr(model.release, name)
        for name in model.release.__struct_fields__
        if name.endswith(("_time", "_release"))
    } | {"operational_time_upper": model.operational_time_upper}
    dates = {name: None if time is None else timeline.date(time) for name, time in times.items()}
    return structs.replace(model, release_dates=dates)


def _of_fit(found: Fit, settings: Settings, *, is_finite: bool) -> Model:
    intervals = {name: found.parameter(name) for name in found.parameters}
    latest = None
    if (reliability := settings.reliability) and (mission := settings.mission):
        ratio = settings.ratio.value
        latest = found.latest(lambda curve: operational_time(curve, reliability, mission, ratio))
    model = Model(
        intervals=intervals,
        faults=next(iter(intervals.values())) if is_finite else None,
        remaining_faults=found.remaining_faults() if is_finite else None,
        intensity=found.intensity(),
        release=_release(found.curve, settings),
        operational_time_upper=latest,
    )
    return _with_reliabilities(model, found.mission_failures, settings)


def given(name: str, parameters: Mapping[str, float], settings: Settings) -> Model:
    """The results of a model whose parameters the user has given."""
    given_curve = curve(name, **parameters)
    values = {key: float(parameters[key]) for key in MODELS[name]}
    model = Model(
        parameters=values,
        faults=None if name in INFINITE else Estimate(values[MODELS[name][0]]),
        release=_release(given_curve, settings),
    )
    if (end := settings.end) is None:
        return model
    model = structs.replace(
        model,
        remaining_faults=None if name in INFINITE else Estimate(given_curve.remaining(end)),
        intensity=Estimate(given_curve.intensity(end)),
    )
    return _with_reliabilities(
        model, lambda x: Estimate(given_curve.mission_failures(end, x)), settings
    )


def _release(curve: GrowthCurve, settings: Settings) -> Release | None:
    if settings.costs is None and settings.reliability is None:
        return None
    return release(
        curve,
        costs=settings.costs,
        reliability=settings.reliability,
        mission=settings.mission,
        ratio=settings.ratio.value,
    )


def _with_reliabilities(
    model: Model, mission_failures: Callable[[float], Estimate], settings: Settings
) -> Model:
    if settings.mission is None or model.intensity is None:
        return model
    return structs.replace(
        model,
        testing_reliability=_survival(mission_failures(settings.mission), 1),
        operational_reliability=_survival(model.intensity, settings.ratio.value * settings.mission),
    )


def _survival(failures: Estimate, factor: float) -> Estimate:
    """The reliability exp(−factor·failures). It is never rounded up to 1."""

    def chance(expected: float) -> float:
        return min(math.exp(-factor * expected), math.nextafter(1, 0)) if expected else 1.0

    lower, upper = (
        None if end is None else chance(end) for end in (failures.upper, failures.lower)
    )
    return Estimate(chance(failures.value), lower, upper)


def best_of(models: Mapping[str, Model]) -> str | None:
    with_fit = [name for name, model in models.items() if model.parameters]

    def merit(name: str) -> tuple[bool, float]:
        return bool(models[name].rejected), models[name].rank or math.inf

    return min(with_fit, key=merit, default=None)


def safe_faults(
    log: FailureLog | None,
    limit: FaultLimit | None,
    models: Mapping[str, Model],
    seeding: Seeding | None,
) -> tuple[float, str] | None:
    """A conservative N for the worst case, and its source: the larger of the upper limits."""
    candidates = [(float(seeding.upper), "seeding")] if seeding and seeding.upper else []
    if limit and limit.faults:
        candidates.append((float(limit.faults), limit.models[0]))
    if log is None:
        candidates += [(m.faults.value, name) for name, m in models.items() if m.faults]
    return max((pair for pair in candidates if not log or pair[0] >= log.failures), default=None)


def worst_case(log: FailureLog | None, end: float, faults: float, source: str) -> WorstCase:
    stretches = tuple(
        Stretch(
            start,
            stop,
            failures,
            (stop - start) / failures,
            worst_case_mttf(faults=faults, time=(start + stop) / 2),
        )
        for start, stop, failures in (log.stretches(_STRETCHES) if log else ())
    )
    return WorstCase(faults, source, worst_case_mttf(faults=faults, time=end), stretches)
