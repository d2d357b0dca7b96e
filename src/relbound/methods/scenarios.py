"""The scenarios bound: a confidence bound for an operation that is a mix of tested profiles."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from msgspec import Struct

from relbound.document import columns
from relbound.document.numbers import measured
from relbound.document.numbers import pfd as pfd_text
from relbound.document.parts import Part, Table
from relbound.errors import ArgumentError, listed
from relbound.evidence.claims import PlannedTests
from relbound.evidence.mixes import scenarios_among
from relbound.evidence.values import Scenario
from relbound.findings import Finding, distinct
from relbound.methods.common.assumptions import SHARED_STATE, Assumption, checked, left_to_user
from relbound.methods.common.base import BoundingMethod, Method, References
from relbound.methods.common.options import NoOptions
from relbound.methods.common.question import Question
from relbound.methods.common.sequential import SEQUENTIAL, interim_checks
from relbound.models import scenarios as model
from relbound.models.scenario_failures import plan_allowing_failures

_UNTESTED_MARGIN = 2
"""A plan allows for this many times the estimated share of demands of an untested scenario."""


class ScenarioPart(Struct, frozen=True):
    name: str
    weight: tuple[float, float]
    """The least and the greatest share of the tests in operation."""
    tests: int
    demands: int
    failures: int
    """The counts that the bound uses. With no failure mode, every test is a demand."""
    share: float
    """The upper limit of the scenario's share of the demands."""
    tests_needed: int | None = None
    demands_needed: int | None = None
    """What the required pfd needs of this scenario in all. With both, the tests are an estimate."""


class ByScenarios(Method, frozen=True, kw_only=True):
    scenarios: tuple[ScenarioPart, ...] = ()
    dominant: str | None = None
    """The scenario whose share times its own black-box bound is highest."""
    untested_share: float | None = None
    """The part of the bound that scenarios with no test, or with no demand, add."""


class ScenariosMethod(BoundingMethod[NoOptions, ByScenarios]):
    name = "scenarios"
    kind = "confidence-bound"
    summary = "Operation is a mix of these scenarios, with weights in the stated ranges."
    formula = (
        "Scenario i passed nᵢ demands, and supplies at most a share uᵢ of all. The figure is the "
        "largest Σ uᵢpᵢ for which Π (1 − pᵢ)^nᵢ ≥ α, where α is 1 minus the confidence. With no "
        "failure, that is about max(uᵢ/nᵢ)·ln(1/α), plus the uᵢ of each scenario with no demand. "
        "For a failure mode, 5% of α goes on Clopper–Pearson limits of the rates of demands, from "
        "which the uᵢ follow."
    )
    counts_demands = True
    pools = True
    uses_counts = False
    by_scenario = True

    def evaluate(self, question: Question, options: NoOptions) -> ByScenarios:
        mix, result = _Mix.of(question), partial(ByScenarios, **self.heading(question))
        if reason := mix.obstacle:
            return result(reason=reason, checks=tuple(mix.assumptions()))
        bound = model.scenarios_bound(mix.counts, confidence=question.confidence)
        floor, failed = question.operation_floor(bound.pfd, mix.used, per_demand=True)
        plan = None
        if question.required is not None and not (question.failures or question.is_beyond_tests):
            plan = mix.plan(0)
        planned = plan if isinstance(plan, dict) else {}
        needed = {name: each.tests for name, each in planned.items()}
        if floor > (question.required or 0):  # a surplus in one scenario saves no test of another
            needed = {name: max(n, question.tests_of(name).tests) for name, n in needed.items()}
        return result(
            pfd=floor,
            checks=tuple(mix.assumptions()),
            scenarios=tuple(
                _part(scenario, counts, share, planned.get(scenario.name))
                for scenario, counts, share in zip(
                    mix.scenarios, mix.counts, bound.shares, strict=True
                )
            ),
            dominant=mix.scenarios[bound.dominant].name,
            untested_share=bound.untested,
            tests_needed=sum(needed.values()) or None,
            findings=distinct(question.fixes(), mix.findings(bound.shares), [failed]),
        )

    def pfd_after(self, question: Question, options: NoOptions, tests: int) -> float | None:
        """The scenarios keep their proportions, and their rates of demands."""
        mix, growth = _Mix.of(question), tests / question.test.counts.tests
        grown = [
            replace(
                each,
                tests=int(each.tests * growth),
                demands=each.demands and int(each.demands * growth),
            )
            for each in mix.counts
        ]
        pfd = model.scenarios_bound(grown, confidence=question.confidence).pfd
        return question.operation_floor(pfd, mix.used, per_demand=True)[0]

    def needs_operation_sample(self, *, has_failure_mode: bool) -> bool:
        return False

    def plan(
        self, question: Question, options: NoOptions, allowed_failures: int
    ) -> dict[str, PlannedTests] | str:
        mix = _Mix.of(question)
        return self.obstacle(question) or mix.obstacle or mix.plan(allowed_failures)

    def spends_alpha(self, question: Question) -> bool:
        return _Mix.of(question).estimates_rates

    def details(self, result: ByScenarios) -> Iterator[str]:
        if len(result.scenarios) > 1:
            yield f"The dominant scenario is '{result.dominant}'."

    def describe(self, result: ByScenarios, references: References) -> Iterator[Part]:
        def weight(ends: tuple[float, float]) -> str:
            return " to ".join(map(measured, dict.fromkeys(ends)))

        has_mode = any(part.demands != part.tests for part in result.scenarios)
        yield Table(
            "The scenarios of operation",
            [
                columns.name("scenario"),
                columns.number("weight", weight),
                columns.number("tests"),
                columns.optional(columns.number("demands")),
                columns.number("failures"),
                columns.bound("share, at most"),
                columns.optional(columns.number("tests needed")),
                columns.optional(columns.number("demands needed")),
            ],
            [
                (
                    part.name,
                    part.weight,
                    part.tests,
                    part.demands if has_mode else None,
                    part.failures,
                    part.share,
                    part.tests_needed,
                    part.demands_needed,
                )
                for part in result.scenarios
            ],
            f"A weight is a share of the tests. The share is of the "
            f"{'demands' if has_mode else 'tests too'}. What is needed is worked "
            "out from these tests, so it may differ from a plan that came from a pilot run.",
        )


def _part(
    scenario: Scenario, counts: model.Scenario, share: float, plan: PlannedTests | None
) -> ScenarioPart:
    return ScenarioPart(
        name=scenario.name,
        weight=(scenario.low, scenario.high),
        tests=counts.tests,
        demands=counts.tests if counts.demands is None else counts.demands,
        failures=counts.failures,
        share=share,
        tests_needed=plan.tests if plan else None,
        demands_needed=plan.demands if plan else None,
    )


@dataclass(frozen=True)
class _Mix:
    """The scenarios of a question's operation, each with its tests."""

    question: Question

    @classmethod
    def of(cls, question: Question) -> "_Mix":
        return question.once(cls, lambda: cls(question))

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """If only the mix itself was tested, it is the one scenario."""
        operation, named = self.question.operation, self.question.named
        found = scenarios_among(operation.source, named)
        if operation.profile in named and not any(each.name in named for each in found):
            return [Scenario(operation.profile, 1.0, 1.0, operation.source)]
        return found

    @cached_property
    def changed(self) -> list[str]:
        """The scenarios whose stored tests were drawn from another definition."""
        sources = {evidence.profile: evidence.source for evidence in self.question.tested}
        return [
            each.name
            for each in self.scenarios
            if each.name in sources and sources[each.name].fingerprint != each.source.fingerprint
        ]

    @cached_property
    def used(self) -> list[str]:
        names = self.question.names
        return [s.name for s in self.scenarios if s.name in names and s.name not in self.changed]

    @cached_property
    def counts(self) -> list[model.Scenario]:
        question, found = self.question, []
        for scenario in self.scenarios:
            tests = demands = failures = 0
            if scenario.name in self.used:
                trials = question.trials_of(scenario.name)
                demands, failures = trials.tests, trials.failures
                tests = max(demands, question.tests_of(scenario.name).tests)
            weight = scenario.low, scenario.high
            found.append(
                model.Scenario(weight, tests, failures, demands if question.mode else None)
            )
        return found

    @property
    def estimates_rates(self) -> bool:
        return bool(self.question.mode) and len(self.scenarios) > 1

    @property
    def obstacle(self) -> str | None:
        question, name = self.question, self.question.operation.profile
        if not question.operation.source.scenarios:
            return f"It needs an operational profile that is a `mix`, and '{name}' is none."
        if question.run > 1:
            return SHARED_STATE
        if self.used:
            return None
        if self.changed:
            return f"{self._redefined} Run them again."
        names = ",".join(each.name for each in self.scenarios)
        return f"It needs tests of the scenarios of '{name}': run them, and give --test {names}."

    @property
    def _redefined(self) -> str:
        return (
            f"The stored tests of {_quoted(self.changed)} were not drawn as "
            f"'{self.question.operation.profile}' now defines them."
        )

    @property
    def _is_sequential(self) -> bool:
        question, store = self.question, self.question.selection.store
        was_checked = self.estimates_rates and any(interim_checks(store, n) for n in self.used)
        return was_checked and not question.is_interim

    def assumptions(self) -> Iterator[Assumption]:
        question = self.question
        yield left_to_user(
            "scenario-mix",
            f"Operation consists of the scenarios of '{question.operation.profile}' only, with "
            "weights in the stated ranges.",
        )
        yield left_to_user(
            "scenario-inputs", "Each scenario's profile describes that scenario as it occurs."
        )
        if self.used:
            yield checked(
                "scenario-tests",
                "The tests that count for a scenario were drawn as the mix defines it.",
                "The fingerprints of their definitions agree.",
            )
        yield from question.fixed_plan(is_sequential=self._is_sequential)

    def findings(self, shares: Sequence[float]) -> Iterator[Finding]:
        if self.changed:
            yield Finding("scenario-redefined", f"{self._redefined} They are left out.")
        names = {each.name for each in self.scenarios}
        if others := [name for name in self.question.names if name not in names]:
            said = f"The bound uses only tests of scenarios, and not those of {_quoted(others)}."
            yield Finding("not-a-scenario", said)
        untested, silent = dict[str, float](), dict[str, float]()
        for scenario, counts, share in zip(self.scenarios, self.counts, shares, strict=True):
            if share and not counts.tests:
                untested[scenario.name] = share
            elif share and counts.demands == 0:
                silent[scenario.name] = share
        for id, found, what, remedy in (
            ("untested-scenarios", untested, "No test", "Run each, and name it in --test."),
            ("scenarios-without-demands", silent, "No demand", "More tests lower that."),
        ):
            if found:
                added = pfd_text(min(1.0, math.fsum(found.values())))
                said = f"{what} of {_quoted(list(found))} counts, which adds {added} to the bound."
                yield Finding(id, f"{said} {remedy}")
        if self._is_sequential:
            yield SEQUENTIAL

    def plan(self, allowed_failures: int) -> dict[str, PlannedTests] | str:
        """A scenario that is not named stays untested, and uses up its share of the pfd."""
        question, required = self.question, self.question.required
        assert required
        names = [each.name for each in self.scenarios]
        shares = model.scenarios_bound(self.counts, confidence=question.confidence).shares
        unnamed = {
            name: share * (_UNTESTED_MARGIN if self.estimates_rates else 1)
            for name, share in zip(names, shares, strict=True)
            if share and name not in question.named
        }
        if (left := required - math.fsum(unnamed.values())) <= 0:
            return (
                f"The share of {_quoted(list(unnamed))} alone may exceed that pfd. Name every "
                "scenario among the test profiles."
            )
        try:
            campaigns = plan_allowing_failures(
                self.counts, pfd=left, confidence=question.confidence, failures=allowed_failures
            )
        except ArgumentError as error:
            return str(error)
        plan = {}
        for name, each in zip(names, campaigns, strict=True):
            if name not in question.named or each.count == 0:
                continue
            if each.count is None or each.expected_tests is None:
                return (
                    f"'{name}' has shown no demand, and no other scenario is sure to supply any. "
                    "Give a scenario that has demands a weight whose lower end is above 0."
                )
            demands = each.count if each.unit == "demands" else None
            plan[name] = PlannedTests(each.expected_tests, demands)
        return plan


def _quoted(names: Sequence[str]) -> str:
    return listed((f"'{name}'" for name in names), 6)
