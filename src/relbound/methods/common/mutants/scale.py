"""R, the scale factor of the worst mutant, traced back to the mutants that come near it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from msgspec import Struct

from relbound.errors import listed
from relbound.evidence.pair import Pair
from relbound.evidence.selection import Selection
from relbound.methods.common.mutants.measured import KillingTest, Measured, mutate
from relbound.methods.common.question import Question
from relbound.models.mutation import MutantRates

_WORST_LINES = 10


class MutantRatio(Struct, frozen=True):
    """How much one mutant's rate grows from the tests to operation."""

    id: str
    file: str
    line: int
    operator: str
    original: str
    replacement: str
    text: str
    """The source line."""
    test_rate: float
    operation_rate: float
    test_kills: int
    operation_kills: int
    ratio: float
    upper: float
    killed_by: KillingTest | None
    """A test of operation that kills it, or else one of the tests."""


class MutationScale(Struct, frozen=True):
    """R for one pair of profiles, and how far it can be trusted."""

    test: str
    operation: str
    value: float
    lower: float
    upper: float
    confidence: float
    """The confidence level of each limit."""
    block_scale: float | None
    """S. It is None if a profile has no campaign, and R is then that of the mutants alone."""
    set_by: Literal["mutant", "survivor", "blocks", "same-profile"]
    """A survivor is a mutant that operation never killed, and takes the rate 1/(eT′) there."""
    mutant: MutantRatio | None
    """The mutant with the largest ratio. None if the two profiles are the same."""
    upper_mutant: MutantRatio | None
    """The mutant with the largest upper limit."""
    worst: tuple[MutantRatio, ...]
    """The worst mutant of each of the worst lines, in order. One stands for all survivors."""
    mutants: int
    survivors: int
    """Of the mutants that count, those that neither the tests nor operation killed."""
    mutant_tests: dict[str, int]
    """The tests of each profile that the mutants were measured on."""


@dataclass(frozen=True)
class MutantPair:
    """The mutants under the test profiles and under an operational profile."""

    measured: Measured
    tested: Mapping[str, int]
    """The tests of each test profile, whose failures would have been fixed."""
    operation: str
    pair: Pair | None
    """The block counts, if both sides have a campaign."""
    is_exact: bool = False
    assumed: MutantRates | None = None
    """The rates that a plan expects, in place of those that were measured."""

    @property
    def profiles(self) -> list[str]:
        return list(dict.fromkeys([*self.tested, self.operation]))

    @property
    def is_same(self) -> bool:
        return len(self.profiles) == 1

    @property
    def run(self) -> int:
        return self.measured.subject.reset_every

    @property
    def tests(self) -> int:
        return sum(self.tested.values())

    @cached_property
    def rates(self) -> MutantRates:
        if self.assumed:
            return self.assumed
        counts, own = self.measured.counts, self.tested.get(self.operation)
        tested = [(tests / self.tests, counts(name)) for name, tests in self.tested.items()]
        most = self.tests / own if own else math.inf
        return MutantRates(tested, counts(self.operation), most, self.is_exact)

    def obstacle(self, selection: Selection) -> str | None:
        """Why the measurements give no R, if they give none."""
        measured = self.measured
        if not measured.counted.size:
            return "Every mutant is declared equivalent or unreachable, so none stands for a fault."
        for name in self.profiles:
            tests, source = measured.kills[name].tests, selection.definition(name)
            if tests < self.run:
                return (
                    f"The mutants have no complete run of {self.run} tests of '{name}'. Measure "
                    "them on more tests."
                )
            is_log = self.pair and source and not source.traits.seeded
            if is_log and tests < (rows := selection.evidence(name).counts.tests):
                return (
                    f"The mutants were measured on only {tests:,} of the {rows:,} tests of "
                    f"'{name}'. Run `{mutate([name])}` to its end."
                )
        if not self.rates.operation.kills.any():
            return (
                f"No test of '{self.operation}' killed any mutant, so the mutants show nothing of "
                "how faults grow. Check that the target's results are among its outputs."
            )
        return None

    def value_after(self, tests: int) -> float:
        """R after some number of tests, with the rates of the mutants and blocks unchanged."""
        if self.is_same:
            return 1.0
        worst = float(self.rates.ratios(max(1, tests // self.run)).max())
        return max(worst, self.pair.value_after(tests) if self.pair else 0.0)

    def scale(self, confidence: float) -> MutationScale:
        trials, alpha, pair = max(1, self.tests // self.run), 1 - confidence, self.pair
        ratios, uppers = self.rates.ratios(trials), self.rates.ratio_limits(trials, alpha)[1]
        # Of mutants with equal ratios, one that operation has killed is the better to show.
        order = np.lexsort((-self.rates.operation.kills, -ratios)).tolist()

        def shown(at: int, *, with_inputs: bool = False) -> MutantRatio:
            return self._ratio(at, float(ratios[at]), float(uppers[at]), with_inputs)

        lines: dict[tuple[str, int] | None, int] = {}
        for at in order:
            mutant = self.measured.mutants[self.measured.counted[at]]
            if self.rates.operation.kills[at]:
                lines.setdefault((mutant.file, mutant.line), at)
            elif ratios[at]:
                lines.setdefault(None, at)
        worst = () if self.is_same else tuple(map(shown, list(lines.values())[:_WORST_LINES]))
        value, lower, upper = self._limits(float(ratios.max()), trials, confidence)
        set_by: Literal["mutant", "survivor", "blocks", "same-profile"] = "same-profile"
        if worst:
            set_by = "mutant" if worst[0].operation_kills else "survivor"
            set_by = "blocks" if value > worst[0].ratio else set_by
        return MutationScale(
            test=pair.test.profile if pair else ",".join(self.tested),
            operation=self.operation,
            value=value,
            lower=lower,
            upper=upper,
            confidence=confidence,
            block_scale=pair.value if pair else None,
            set_by=set_by,
            mutant=shown(order[0], with_inputs=True) if worst else None,
            upper_mutant=shown(max(order, key=uppers.__getitem__)) if worst else None,
            worst=worst,
            mutants=ratios.size,
            survivors=int(
                np.count_nonzero(self.rates.test_rates + self.rates.operation.rates == 0)
            ),
            mutant_tests={name: self.measured.kills[name].tests for name in self.profiles},
        )

    def never_killed_above(self, rate: float, confidence: float) -> MutantRatio | None:
        """The worst mutant that no test killed, if its rate in operation may be above `rate`.

        No number of tests then brings its upper limit over eT below that rate.
        """
        rates, trials = self.rates, max(1, self.tests // self.run)
        uppers = rates.ratio_limits(trials, 1 - confidence)[1]
        at = int((unkilled := np.where(rates.test_rates == 0, uppers, 0)).argmax())
        if rates.most < math.inf or unkilled[at] / (math.e * trials) <= rate:
            return None
        return self._ratio(at, float(rates.ratios(trials)[at]), float(uppers[at]), False)

    def _limits(self, worst: float, trials: int, confidence: float) -> tuple[float, float, float]:
        """R and its limits. S shares α with the mutants in the lower limit, as they all do."""
        if self.is_same:
            return 1.0, 1.0, 1.0
        alpha, pair = 1 - confidence, self.pair
        upper = self.rates.upper(trials, alpha)
        if pair is None:
            return worst, self.rates.lower(trials, alpha), upper
        low = pair.limits(1 - alpha / 2, operation_exact=self.is_exact)[0]
        high = pair.limits(confidence, operation_exact=self.is_exact)[1]
        assert low is not None and high is not None  # imported counts have no mutants
        return (
            max(worst, pair.value),
            max(self.rates.lower(trials, alpha / 2), low),
            max(upper, high),
        )

    def _ratio(self, at: int, ratio: float, upper: float, with_inputs: bool) -> MutantRatio:
        measured, rates, number = self.measured, self.rates, int(self.measured.counted[at])
        mutant, killers = measured.mutants[number], [self.operation, *self.tested]
        return MutantRatio(
            id=mutant.id,
            file=mutant.file,
            line=mutant.line,
            operator=mutant.operator,
            original=mutant.original,
            replacement=mutant.replacement,
            text=measured.text(mutant),
            test_rate=float(rates.test_rates[at]),
            operation_rate=float(rates.operation.rates[at]),
            test_kills=sum(measured.kills[name].kills[number] for name in self.tested),
            operation_kills=measured.kills[self.operation].kills[number],
            ratio=ratio,
            upper=upper,
            killed_by=measured.killing_test(number, killers, with_inputs=with_inputs),
        )


def without_inputs(selection: Selection, profiles: list[str]) -> str | None:
    """Why no mutant can be run under some of these profiles, if that is so."""
    imported = [repr(name) for name in profiles if selection.evidence(name).subject.is_imported]
    if not imported:
        return None
    return (
        f"The imported counts of {listed(imported, 6)} hold no inputs, so no mutant can be run on "
        "them. A log of the inputs would do."
    )


def mutant_pair(
    selection: Selection, measured: Measured | None, pair: Pair, *, is_exact: bool = False
) -> MutantPair | str:
    """The mutants under a pair of profiles that have campaigns, or the reason why there is no R."""
    tested = {n: selection.evidence(n).counts.tests for n in selection.members(pair.test.profile)}
    profiles = list(dict.fromkeys([*tested, pair.operation.profile]))
    if reason := without_inputs(selection, profiles):
        return reason
    missing = [name for name in profiles if not (measured and name in measured.kills)]
    if missing or measured is None:
        return f"It needs the rates of the mutants of this code. Run `{mutate(missing)}`."
    found = MutantPair(measured, tested, pair.operation.profile, pair, is_exact)
    return found.obstacle(selection) or found


def measured_for(question: Question) -> Measured | None:
    """The mutants of the code that was tested."""
    subject = min((each.subject for each in question.tested), key=lambda each: each.is_imported)
    return question.once(Measured, lambda: Measured.of(question.selection, subject))


def mutants_of(question: Question) -> MutantPair | str:
    def find() -> MutantPair | str:
        if (pair := question.pair) is None:
            return question.without_blocks
        selection, is_exact = question.selection, question.options.operation_exact
        return mutant_pair(selection, measured_for(question), pair, is_exact=is_exact)

    return question.once(MutantPair, find)


def mutation_scale_of(question: Question) -> MutationScale | None:
    if isinstance(found := mutants_of(question), str):
        return None
    return question.once(MutationScale, lambda: found.scale(question.confidence))
