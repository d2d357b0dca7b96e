"""The results of each growth model, and the worst case for N, under the user's settings."""

import math
from collections.abc import Callable, Mapping

from msgspec import structs

from relbound.models.growth import (
    Curve,
    Estimate,
    FailureLog,
    Fit,
    NoEstimate,
    Release,
    Seeding,
    curve,
    release,
    worst_case_mttf,
)
from relbound.models.growth.curves import JELINSKI_MORANDA, MODELS
from relbound.models.growth.release import operational_time
from relbound.studies.growth.results import Model, Settings, Stretch, WorstCase

_STRETCHES = 6


def fitted(fits: Mapping[str, Fit | NoEstimate], settings: Settings) -> dict[str, Model]:
    """The results of the fitted models, ranked by AIC.

    Jelinski–Moranda is not ranked, because its likelihood is a maximum over N. That of
    Goel–Okumoto, the same model with a Poisson N, is a mean over N.
    """
    aics = {
        name: found.aic
        for name, found in fits.items()
        if isinstance(found, Fit) and name != JELINSKI_MORANDA
    }
    ranks = {name: rank for rank, name in enumerate(sorted(aics, key=aics.__getitem__), 1)}
    return {
        name: structs.replace(_of_fit(found, settings), aic=aics.get(name), rank=ranks.get(name))
        if isinstance(found, Fit)
        else Model(reason=found.reason)
        for name, found in fits.items()
    }


def _of_fit(found: Fit, settings: Settings) -> Model:
    intervals = {name: found.parameter(name) for name in found.parameters}
    latest = None
    if (reliability := settings.reliability) and (mission := settings.mission):
        ratio = settings.ratio.value
        latest = found.latest(lambda curve: operational_time(curve, reliability, mission, ratio))
    model = Model(
        parameters=found.parameters,
        log_likelihood=found.log_likelihood,
        intervals=intervals,
        faults=next(iter(intervals.values())),
        remaining_faults=found.remaining_faults(),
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
        faults=Estimate(values[MODELS[name][0]]),
        release=_release(given_curve, settings),
    )
    if (end := settings.end) is None:
        return model
    model = structs.replace(
        model,
        remaining_faults=Estimate(given_curve.remaining(end)),
        intensity=Estimate(given_curve.intensity(end)),
    )
    return _with_reliabilities(
        model, lambda x: Estimate(given_curve.mission_failures(end, x)), settings
    )


def _release(curve: Curve, settings: Settings) -> Release | None:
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
    return min(with_fit, key=lambda name: models[name].rank or math.inf, default=None)


def safe_faults(
    log: FailureLog | None, models: Mapping[str, Model], seeding: Seeding | None
) -> tuple[float, str] | None:
    """A conservative N for the worst case, and its source: the larger of the upper limits."""
    candidates = [(float(seeding.upper), "seeding")] if seeding and seeding.upper else []
    if (best := best_of(models)) and (faults := models[best].faults):
        limit = faults.value if log is None else faults.upper and float(math.ceil(faults.upper))
        if limit:
            candidates.append((limit, best))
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
