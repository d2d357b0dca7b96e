"""Which models a log rejects, and the number of faults that covers all the others.

With α = 1 − confidence, the upper end of the true model's interval is too low with the chance α/2.
Each of the two tests rejects the true model with a chance of about α/5 at most. Together that is
less than α.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Literal

from msgspec import Struct

from relbound.errors import listed
from relbound.models.growth.curves import GEOMETRIC, JELINSKI_MORANDA, MODELS
from relbound.models.growth.estimates import Fit
from relbound.models.growth.fitting import estimate
from relbound.models.growth.goodness import SIMULATIONS, FitTest, fit_test
from relbound.models.growth.log import FailureLog
from relbound.models.growth.trend import shows_growth

Rejection = Literal["fit-test", "aic"]
_MIN_COMPARED = 10
"""Fewer failures may lie close together by chance, and a sharp peak then outdoes any model."""


class FaultLimit(Struct, frozen=True):
    """The suggested N: the largest upper limit among the models that the log does not reject."""

    faults: int | None
    """None if N is withheld."""
    models: tuple[str, ...] = ()
    """The model that sets N, or those because of which it is withheld."""
    withheld: Literal["no-growth", "poor-fit", "unbounded", "no-fit"] | None = None
    reason: str | None = None


class Selection:
    """Every model's fit to one log. Tests and limits are computed on demand."""

    def __init__(self, log: FailureLog, confidence: float, grain: float = 0) -> None:
        self.log, self.grain, self._confidence = log, grain, confidence
        self._level = (1 - confidence) / 5
        self.fits = {name: estimate(log, name, confidence) for name in MODELS}
        self._tests: dict[str, FitTest | None] = {}

    def test(self, name: str) -> FitTest | None:
        if name not in self._tests:
            found = self.fits[name]
            self._tests[name] = (
                fit_test(self.log, found, self.grain) if isinstance(found, Fit) else None
            )
        return self._tests[name]

    @cached_property
    def _aics(self) -> dict[str, float]:
        """The AIC of each model. Where the likelihood has no peak, that of its limit."""
        tops = {
            name: found.log_likelihood if isinstance(found, Fit) else found.supremum
            for name, found in self.fits.items()
            if name != JELINSKI_MORANDA
        }
        return {n: 2 * len(MODELS[n]) - 2 * top for n, top in tops.items() if top is not None}

    @cached_property
    def leader(self) -> str | None:
        """The model with the lowest AIC."""
        return min(self._aics, key=self._aics.__getitem__, default=None)

    def _is_outdone(self, name: str) -> bool:
        # Given the number of failures, Jelinski–Moranda is Goel–Okumoto, which has an AIC.
        aic = self._aics.get("goel-okumoto" if name == JELINSKI_MORANDA else name)
        if aic is None or self.leader is None or self.log.failures < _MIN_COMPARED:
            return False
        return math.exp((self._aics[self.leader] - aic) / 2) < self._level

    def _fails_test(self, name: str) -> bool:
        test = self.test(name)
        return test is not None and test.p_value <= max(self._level, 2 / (SIMULATIONS + 1))

    def rejection(self, name: str) -> Rejection | None:
        """The test that rejects a model, if one does."""
        return "fit-test" if self._fails_test(name) else "aic" if self._is_outdone(name) else None

    def fault_limit(self, names: Iterable[str] = MODELS) -> FaultLimit:
        """The N that covers all of `names` that are not rejected, or the reason why none does."""
        if not shows_growth(self.log, self._confidence):
            return FaultLimit(None, (), "no-growth", "The log shows no reliability growth.")
        if self.leader and self._fails_test(self.leader):
            reason = f"The log rejects even {self.leader}, the model that fits it best."
            return FaultLimit(None, (self.leader,), "poor-fit", reason)
        # For counts, Goel–Okumoto and Musa–Okumoto stand in for the two that need times.
        skipped = (JELINSKI_MORANDA, GEOMETRIC) if self.log.counts else ()
        standing = {
            name: self.fits[name]
            for name in names
            if name not in skipped and not self._is_outdone(name) and not self._fails_test(name)
        }
        if not standing:
            return FaultLimit(None, (), "poor-fit", "No model fits the log.")
        limits = {n: f.most_faults() for n, f in standing.items() if isinstance(f, Fit)}
        endless = [n for n, f in standing.items() if not isinstance(f, Fit) and f.is_unbounded]
        if endless := [name for name, limit in limits.items() if limit is None] + endless:
            reason = (
                f"The log does not reject {listed(endless, 4)}, for which N has no upper limit."
            )
            return FaultLimit(None, tuple(endless), "unbounded", reason)
        for found in standing.values():
            if not isinstance(found, Fit):
                unfitted = tuple(name for name in standing if name not in limits)
                reason = f"The log can neither fit nor reject {listed(unfitted, 4)}. {found.reason}"
                return FaultLimit(None, unfitted, "no-fit", reason)
        limit, name = max((limit or 0, name) for name, limit in limits.items())
        return FaultLimit(math.ceil(limit), (name,))
