"""Fitting a model by its name."""

from relbound.errors import counted
from relbound.models.checks import probability
from relbound.models.growth.curves import GEOMETRIC, JELINSKI_MORANDA, MODELS, model_name
from relbound.models.growth.estimates import Fit, NoEstimate
from relbound.models.growth.families import FAMILIES
from relbound.models.growth.family_fit import fit_family
from relbound.models.growth.geometric import fit_geometric
from relbound.models.growth.jelinski_moranda import fit_jelinski_moranda
from relbound.models.growth.log import FailureLog
from relbound.models.growth.poisson import fit_poisson


def fit(log: FailureLog, model: str, *, confidence: float = 0.95) -> Fit | NoEstimate:
    """The maximum-likelihood fit of one of `MODELS`, or the reason why there is none.

    Assumes that faults fail independently, under a profile and an effort that do not change, and
    that each is fixed when it first fails, without adding another. The fit is not tested here:
    `relbound.growth` does that.

    >>> round(fit(FailureLog.from_counts([16, 8, 4, 2]), "goel-okumoto").parameters["a"], 6)
    32.0
    """
    return estimate(log, model_name(model), probability("confidence", confidence))


def estimate(
    log: FailureLog, model: str, confidence: float = 0.95, *, rough: bool = False
) -> Fit | NoEstimate:
    """`fit` without the checks of its arguments. A `rough` fit is good enough to predict with."""
    if not log.failures:
        return NoEstimate("The log has no failure to fit.")
    if model == JELINSKI_MORANDA:
        return fit_jelinski_moranda(log, confidence)
    if model == GEOMETRIC:
        return fit_geometric(log, confidence)
    if reason := _no_fit_reason(log, model):
        return NoEstimate(reason)
    if model in FAMILIES:
        return fit_family(log, FAMILIES[model], confidence, rough=rough)
    return fit_poisson(log, model, confidence)


def _no_fit_reason(log: FailureLog, model: str) -> str | None:
    """The reason why a Poisson process has no estimate, if that is clear without a search."""
    parameters = len(MODELS[model])
    if not log.times and log.periods < parameters:
        return f"{counted(log.periods, 'period')} cannot determine {parameters} parameters."
    if not any(log.times[-1:] + log.starts[-1:]):
        return (
            "No finite estimate exists: every failure came at the very start, or in the first "
            "period, so the likelihood keeps rising with the rate."
        )
    fits_zero = FAMILIES[model].fits_time_zero if model in FAMILIES else model == "goel-okumoto"
    if log.times[:1] == (0,) and not fits_zero:
        return (
            "No finite estimate exists: a failure at time 0 makes the likelihood 0 or infinite. "
            "Count time from the start of testing, not from the first failure."
        )
    return None
