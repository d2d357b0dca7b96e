"""Fitting a model by its name."""

from relbound.models.checks import one_of, probability
from relbound.models.growth.curves import JELINSKI_MORANDA, MODELS
from relbound.models.growth.estimates import Fit, NoEstimate
from relbound.models.growth.jelinski_moranda import fit_jelinski_moranda
from relbound.models.growth.log import FailureLog
from relbound.models.growth.poisson import fit_poisson


def fit(log: FailureLog, model: str, *, confidence: float = 0.95) -> Fit | NoEstimate:
    """The maximum-likelihood fit of one of `MODELS`, or the reason why there is none.

    Assumes that faults fail independently, under a profile and an effort that do not change, and
    that each is fixed when it first fails, without adding another.

    >>> round(fit(FailureLog.from_counts([16, 8, 4, 2]), "goel-okumoto").parameters["a"], 6)
    32.0
    """
    model, confidence = one_of("model", model, MODELS), probability("confidence", confidence)
    if not log.failures:
        return NoEstimate("The log has no failure to fit.")
    if model == JELINSKI_MORANDA:
        return fit_jelinski_moranda(log, confidence)
    return fit_poisson(log, model, confidence)
