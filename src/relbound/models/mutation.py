"""The scale factor of the worst mutant, and its sampling limits.

Mutant m is killed at the rate λ in test and λ′ in operation. A fault with these rates adds
λ′·exp(−λT) to the expected pfd after T tests. That is at most r/(eT), where

    r = λ′ / max(λ, 1/(eT))

docs/methods/mutation.md proves the limits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from relbound.models.black_box import lower_limit, upper_limit
from relbound.models.checks import Floats, per_block, whole

Limits = tuple[Floats, Floats]
"""A lower and an upper limit for each mutant."""


def mutant_ratios(
    test_rates: ArrayLike, operation_rates: ArrayLike, *, tests: int, operation_tests: int
) -> Floats:
    """r for each mutant, after T `tests`, with the operational rates from T′ `operation_tests`.

    A mutant that operation did not kill takes λ′ = 1/(eT′), unless its test rate is above 1/(eT).

    >>> ratios = mutant_ratios(
    ...     [0.2, 1e-3, 2e-5, 0], [0.1, 0.05, 4e-4, 1e-4], tests=10**5, operation_tests=10**5
    ... )
    >>> ratios.round(4).tolist()
    [0.5, 50.0, 20.0, 27.1828]
    """
    test = per_block("test_rates", test_rates)
    operation = per_block("operation_rates", operation_rates, test.size)
    floor = _unseen_rate(whole("tests", tests))
    unseen = _unseen_rate(whole("operation_tests", operation_tests))
    return np.where((operation == 0) & (test <= floor), unseen, operation) / np.maximum(test, floor)


def _unseen_rate(trials: int) -> float:
    return 1 / (math.e * trials)


@dataclass(frozen=True)
class KillCounts:
    """One profile's kills of each mutant. A mutant may have stopped short of `planned` trials."""

    kills: Floats
    trials: Floats
    planned: int
    first_look: int
    """The limits are tightest for a mutant that stopped after this many trials, times 2^k."""

    @property
    def rates(self) -> Floats:
        return self.kills / np.maximum(self.trials, 1)

    @property
    def looks(self) -> Floats:
        """The numbers of trials at which the limits hold together. `planned` is the last."""
        doublings = ((self.planned - 1) // self.first_look).bit_length()
        earlier = (self.first_look << k for k in range(doublings))
        return np.array([*earlier, self.planned], dtype=np.float64)

    def limits(self, alpha: float) -> Limits:
        """Limits on each rate. Each is wrong with chance α at most, whatever rule stopped it.

        Half of α goes to the last look, where the rare mutants end, and the other looks share the
        rest. A mutant that stopped between two looks takes the worst count that it can have at
        each, and then the better of the two limits.
        """
        looks = self.looks
        spent = np.full(looks.size, alpha / 2 / max(1, looks.size - 1))
        spent[-1] = alpha / 2 if looks.size > 1 else alpha
        before = np.maximum(np.searchsorted(looks, self.trials, side="right") - 1, 0)
        after = np.minimum(np.searchsorted(looks, self.trials), looks.size - 1)
        low, high = np.zeros(self.kills.size), np.ones(self.kills.size)
        for look, chosen in ((before, slice(None)), (after, after != before)):
            trials, share = looks[look[chosen]], spent[look[chosen]]
            kills, lacking = self.kills[chosen], trials - self.trials[chosen]
            fewest = np.maximum(kills + np.minimum(lacking, 0), 0)
            most = np.minimum(kills + np.maximum(lacking, 0), trials)
            low[chosen] = np.maximum(low[chosen], lower_limit(fewest, trials, share))
            high[chosen] = np.minimum(high[chosen], upper_limit(most, trials, share))
        return np.minimum(low, self.rates), np.maximum(high, self.rates)

    def limits_in_planned(self, alpha: float) -> Limits:
        """Limits on the share of the planned trials that kill each mutant, whichever were run.

        A mutant that ran in all has no error. The others ran in a random sample of them.
        """
        low, high = self.limits(alpha)
        is_whole = self.trials >= self.planned
        return np.where(is_whole, self.rates, low), np.where(is_whole, self.rates, high)

    def extended(self, planned: int) -> Self:
        """The counts to expect of more trials. Mutants that were dropped stay as they are."""
        planned, goes_on = max(planned, self.planned), self.trials >= self.planned
        kills = np.rint(np.where(goes_on, self.rates * planned, self.kills))
        trials = np.where(goes_on, float(planned), self.trials)
        return replace(self, kills=kills, trials=trials, planned=planned)


@dataclass(frozen=True)
class MutantRates:
    """The rates of the mutants in the tests, which may pool several profiles, and in operation."""

    tested: Sequence[tuple[float, KillCounts]]
    """Each test profile's share of the tests, with its kills."""
    operation: KillCounts
    most: float = math.inf
    """A ratio that no mutant can exceed: 1/w, if operation is a share w of the tests."""
    is_exact: bool = False
    """Whether operation's trials are the profile itself, and no sample of it."""

    @cached_property
    def test_rates(self) -> Floats:
        return np.asarray(sum(share * counts.rates for share, counts in self.tested))

    def ratios(self, tests: int) -> Floats:
        found = mutant_ratios(
            self.test_rates,
            self.operation.rates,
            tests=tests,
            operation_tests=self.operation.planned,
        )
        return np.minimum(found, self.most)

    def rate_limits(self, alpha: float) -> tuple[Limits, Limits]:
        """The limits in test and in operation. The two sides share α, as pooled profiles do."""
        each = alpha / 2 / len(self.tested)
        parts = [share * np.array(counts.limits(each)) for share, counts in self.tested]
        low, high = np.sum(parts, axis=0)
        of_operation = self.operation.limits_in_planned if self.is_exact else self.operation.limits
        return (low, high), of_operation(alpha / 2)

    def ratio_limits(self, tests: int, alpha: float) -> Limits:
        """Limits on each mutant's r, each of which is wrong with chance α at most."""
        (test_low, test_high), (low, high) = self.rate_limits(alpha)
        floor, ratios = _unseen_rate(tests), self.ratios(tests)
        lower, upper = low / np.maximum(test_high, floor), high / np.maximum(test_low, floor)
        return np.minimum(lower, ratios), np.clip(upper, ratios, self.most)

    def lower(self, tests: int, alpha: float) -> float:
        """A lower limit on the largest r. Any mutant could make it wrong, so they share α."""
        return float(self.ratio_limits(tests, alpha / self.test_rates.size)[0].max())

    def upper(self, tests: int, alpha: float) -> float:
        """An upper limit on the largest r.

        It is wrong only if the limit of the truly worst mutant is, so the mutants share no α.
        """
        return float(self.ratio_limits(tests, alpha)[1].max())

    def tests_for_upper_limit(self, pfd: float, alpha: float) -> float:
        """The T at which `upper`/(eT) is at most `pfd`. It is infinite if no T would do."""
        (test_low, _), (_, high) = self.rate_limits(alpha)
        matters = high > pfd  # the others stay below it though no test should kill them
        with np.errstate(divide="ignore"):
            ratios = np.minimum(high[matters] / test_low[matters], self.most)
        return float(ratios.max(initial=0)) / (math.e * pfd)

    def with_chance_kills(self, alpha: float) -> Self:
        """The rates to plan with. A few kills in operation and none in the tests may be chance.

        Unless its lower limit shows that it grows, such a mutant gets 1/e kills in the tests.
        """
        (_, test_high), (low, _) = self.rate_limits(alpha)
        is_chance = (self.test_rates == 0) & (self.operation.kills > 0) & (low <= test_high)
        tested = [(w, replace(c, kills=c.kills + is_chance / math.e)) for w, c in self.tested]
        return replace(self, tested=tested)

    def extended(self, test_trials: Sequence[int], operation_trials: int) -> Self:
        """The counts to expect if each profile is measured on at least so many trials."""
        each = zip(self.tested, test_trials, strict=True)
        tested = [(share, counts.extended(trials)) for (share, counts), trials in each]
        return replace(self, tested=tested, operation=self.operation.extended(operation_trials))
