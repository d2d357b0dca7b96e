"""Turns a bound per test into one per demand, by a lower limit on operation's share of demands."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from relbound.errors import counted
from relbound.evidence.matching import difference
from relbound.evidence.mixes import scenarios_among
from relbound.evidence.selection import Outdated
from relbound.evidence.values import Evidence
from relbound.methods.common.assumptions import Assumption, left_to_user, sampled_independently
from relbound.methods.common.question import Question
from relbound.methods.common.sequential import interim_checks
from relbound.models.black_box import lower_limit
from relbound.models.mixtures import Weights
from relbound.models.scenarios import RATES_SHARE

_SIGMAS = 4
"""A plan allows for a sample with this many standard deviations fewer demands than the pilot."""


@dataclass(frozen=True)
class DemandShare:
    """The samples that show how often operation makes a demand of the question's failure mode."""

    question: Question
    samples: Sequence[Evidence | None]
    """Operation's own sample, or that of each of its scenarios."""
    weights: Weights

    @classmethod
    def of(cls, question: Question) -> "DemandShare":
        return question.once(cls, lambda: cls(question, *_samples(question)))

    @property
    def is_certain(self) -> bool:
        """Whether every test is a demand."""
        return bool(self.question.mode and not self.question.mode.demand)

    @property
    def alpha(self) -> float:
        """The part of α that the limit costs."""
        is_known = self.is_certain or self._is_exact
        return 0.0 if is_known else (1 - self.question.confidence) * RATES_SHARE

    @property
    def _is_exact(self) -> bool:
        return self.question.options.operation_exact and not self.question.no_sample

    @property
    def sampled(self) -> list[Evidence]:
        return [] if self.is_certain else [sample for sample in self.samples if sample]

    @property
    def rests_on_tests(self) -> bool:
        """Whether the limit changes as the test profiles are run further."""
        return any(sample.profile in self.question.names for sample in self.sampled)

    def lower(self, *, for_plan: bool = False) -> float:
        """The lower limit. That for a plan allows for another sample of the same size."""
        if self.is_certain:
            return 1.0
        rates = np.array([self._rate(each, for_plan) if each else 0.0 for each in self.samples])
        return float(self.weights.worst(-rates) @ rates)

    def _rate(self, sample: Evidence, for_plan: bool) -> float:
        tests = sample.counts.tests
        if not (counts := sample.counts.modes.get(self.question.failure_mode or "")):
            return 0.0
        # A test that could not be judged is counted as a failed demand, though it may be none.
        seen: float = counts.demands - counts.failures
        if for_plan and sample.source.traits.seeded:
            spread = math.sqrt(2 * (seen + 1) * (1 - seen / (tests + 1)))
            seen = max(seen / 4, seen - _SIGMAS * spread) // 1
        if self._is_exact:
            return seen / tests
        return float(lower_limit(seen, tests, self.alpha / len(self.sampled)))

    @property
    def obstacle(self) -> str | None:
        """Why the limit is 0, if it is."""
        if self.lower():
            return None
        question, name = self.question, self.question.operation.profile
        lead = f"A figure per demand needs a lower limit on the share of demands in '{name}'"
        if question.operation.subject.is_imported and not question.no_sample:
            return f"{lead}, and imported counts do not show which tests were demands."
        if not question.no_sample:
            tests = counted(question.operation.counts.tests, "test")
            return f"{lead}, and its sample of {tests} has no demand that passed."
        if question.operation.source.can_run:
            return f"{lead}. Run `relbound run {name}`."
        return f"{lead}, and no scenario that has shown demands is sure to occur."

    def per_test(self, *, for_plan: bool = False) -> Question:
        """The question for the bound per test, with the rest of α."""
        question, required = self.question, self.question.required
        options = replace(
            question.options,
            confidence=question.confidence + self.alpha,
            require=(required and required * self.lower(for_plan=for_plan)) or None,
        )
        return question.once(options, lambda: replace(question, options=options))

    def assumptions(self) -> list[Assumption]:
        question, name = self.question, "demand-share"
        if self.is_certain:
            return []
        text = (
            f"The tests of '{question.operation.profile}' show how often operation makes a demand."
        )
        if question.no_sample:
            text = "The tests of its scenarios show how often operation makes a demand."
        if self._is_exact:
            return [left_to_user(name, text)]
        store = question.selection.store
        if not question.is_interim and any(interim_checks(store, s.profile) for s in self.sampled):
            return [left_to_user(name, text, unless="`run --until` chose their number.")]
        worst = max(self.sampled, key=lambda sample: bool(sample.dependence), default=None)
        return [sampled_independently(name, text, worst)] if worst else []


def _samples(question: Question) -> tuple[list[Evidence | None], Weights]:
    operation, selection = question.operation, question.selection
    if not (question.no_sample and operation.source.scenarios):
        return [None if question.no_sample else operation], Weights.of([1.0])
    scenarios = scenarios_among(operation.source, selection.names)
    samples: list[Evidence | None] = [None] * len(scenarios)
    for at, scenario in enumerate(scenarios):
        with suppress(Outdated):
            if scenario.name in selection.names:
                sample = selection.evidence(scenario.name)
                is_current = sample.source.fingerprint == scenario.source.fingerprint
                if is_current and not difference(sample.subject, question.test.subject):
                    samples[at] = sample
    return samples, Weights.of((each.low, each.high) for each in scenarios)
