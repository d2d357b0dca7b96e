"""The bound from the worst mutant, R·N/(eT)."""

from collections.abc import Iterator
from functools import partial

from msgspec import structs

from relbound.document.numbers import factor, measured
from relbound.document.numbers import pfd as pfd_text
from relbound.document.parts import Part
from relbound.errors import counted, listed
from relbound.evidence.claims import PlannedTests
from relbound.findings import Finding
from relbound.methods.common import worst_case
from relbound.methods.common.assumptions import Assumption, about_code, checked, left_to_user
from relbound.methods.common.base import BoundingMethod, Method, References
from relbound.methods.common.mutants import words
from relbound.methods.common.mutants.measured import mutate
from relbound.methods.common.mutants.planning import MutantPlan, plan_for
from relbound.methods.common.mutants.scale import (
    MutantPair,
    MutationScale,
    mutants_of,
    mutation_scale_of,
)
from relbound.methods.common.options import NoOptions
from relbound.methods.common.question import Question
from relbound.methods.common.scale import FEW_TESTS
from relbound.models import worst_case_pfd

_REMEDIES = ("mutant-not-killed", "mutant-sample-too-small")
"""The ids of the findings that say what keeps the bound above the required pfd."""
_SMALL_SAMPLE = 10
"""The sample of operation is small if the tests are this many times as many."""


class ByMutants(Method, frozen=True, kw_only=True):
    scale: MutationScale | None = None
    """R, its limits, and the mutant that sets it."""
    pfd_upper: float | None = None
    """The bound with the upper limit of R."""
    pfd_per_fault: float | None = None
    """The bound for each fault, if N was not given. The bound is N times this."""


class MutationMethod(BoundingMethod[NoOptions, ByMutants]):
    name = "mutation"
    kind = "expected-value"
    summary = "N faults lie anywhere, and none grows more in operation than the worst mutant."
    formula = (
        "The figure is R·N/(eT). R is the largest λ′/max(λ, 1/(eT)) of any mutant, and at least S. "
        "λ is the rate at which the tests kill the mutant, and λ′ the rate in operation."
    )
    factor = "R"
    pools = True
    uses_mutants = True

    def evaluate(self, question: Question, options: NoOptions) -> ByMutants:
        result = partial(ByMutants, **self.heading(question))
        found, scale = mutants_of(question), mutation_scale_of(question)
        if isinstance(found, str):
            checks = worst_case.assumptions(question) if question.pair else ()
            return result(reason=found, checks=tuple(checks))
        assert scale
        result = partial(result, scale=scale, checks=tuple(_assumptions(question, found)))
        findings = [*found.measured.findings(found.profiles), *_on_scale(question, found, scale)]
        faults, reason = question.options.faults, worst_case.obstacle(question)
        bound = partial(worst_case_pfd, faults=faults or 1, tests=worst_case.trials(question))
        if worst_case.lacks_only_n(question):
            each = bound(scale=scale.value)
            return result(reason=reason, pfd_per_fault=each, findings=tuple(findings))
        if reason or faults is None:
            return result(reason=reason)
        needed = worst_case.tests_needed(question, found.value_after)
        findings += _on_requirement(question, found, scale, needed)
        return result(
            pfd=bound(scale=scale.value),
            pfd_upper=bound(scale=scale.upper),
            tests_needed=needed,
            findings=tuple(findings),
        )

    def pfd_after(self, question: Question, options: NoOptions, tests: int) -> float | None:
        """Without N, the forecast is for each fault."""
        found = mutants_of(question)
        assert not isinstance(found, str)
        return worst_case_pfd(
            faults=question.options.faults or 1,
            tests=worst_case.trials(question, tests),
            scale=found.value_after(tests),
        )

    def tests_to_plan(
        self, question: Question, options: NoOptions, allowed_failures: int
    ) -> int | str:
        if allowed_failures:
            return super().tests_to_plan(question, options, allowed_failures)
        # The plan may measure the mutants further, so the present forecast does not decide.
        if reason := self.no_plan(
            structs.replace(self.evaluate(question, options), tests_needed=1)
        ):
            return reason
        found = plan_for(question)
        return found if isinstance(found, str) else found.tests

    def plan(
        self, question: Question, options: NoOptions, allowed_failures: int
    ) -> dict[str, PlannedTests] | str:
        """The plan also has the sample of operation, and the tests to measure the mutants on."""
        needs, share = super().plan(question, options, allowed_failures), self._share(question)
        if isinstance(needs, str):
            return needs
        found = plan_for(share.per_test(for_plan=True) if share else question)
        assert isinstance(found, MutantPlan)
        needs.setdefault(question.operation.profile, PlannedTests(found.operation_tests))
        return {
            name: structs.replace(need, mutant_tests=found.mutant_tests[name])
            for name, need in needs.items()
        }

    def upper_limit(self, result: ByMutants) -> float | None:
        return result.pfd_upper

    def per_fault(self, result: ByMutants) -> float | None:
        return result.pfd_per_fault

    def remedy(self, result: ByMutants) -> str:
        return " ".join(found.text for found in result.findings if found.id in _REMEDIES)

    def details(self, result: ByMutants) -> Iterator[str]:
        if result.pfd_per_fault is not None:
            yield f"The bound is N × {pfd_text(result.pfd_per_fault)}."
        if scale := result.scale:
            yield words.what_sets(scale)
            if scale.set_by == "mutant" and scale.mutant and (test := scale.mutant.killed_by):
                yield f"`{test.replay}` shows a test that kills it."
        if result.pfd_upper is not None and result.pfd_upper != result.pfd:
            yield f"The bound is {pfd_text(result.pfd_upper)} with the upper limit of R."

    def describe(self, result: ByMutants, references: References) -> Iterator[Part]:
        if result.scale:
            yield from words.behind(result.scale, references)


def _assumptions(question: Question, found: MutantPair) -> Iterator[Assumption]:
    yield from worst_case.assumptions(question)
    if not found.is_same:
        yield from _about_mutants(found)
        yield worst_case.operation_sample(question)
    yield from about_code(question.test.subject)


def _about_mutants(found: MutantPair) -> Iterator[Assumption]:
    evidence, mutants = found.measured.evidence, found.measured.mutants
    yield left_to_user(
        "mutant-growth",
        "No real fault's rate grows more from the tests to operation than the worst mutant's. A "
        "fault that no small edit resembles, such as a missing case, can break this.",
        f"R is from {counted(found.measured.counted.size, 'mutant')}.",
    )
    but = ", but for rounding" if found.measured.is_rounded_otherwise(found.profiles) else ""
    yield checked(
        "mutant-build",
        "With no mutant chosen, the build that holds the mutants behaves as the target.",
        f"The first tests of each profile gave the plain build's outputs{but}.",
        unless=found.measured.unlike_plain(found.profiles),
    )
    aside = (mutant for mutant, counts in zip(mutants, evidence.counted, strict=True) if not counts)
    if declared := [mutant.id for mutant in aside if mutant.id in evidence.equivalent]:
        yield left_to_user(
            "equivalent-mutants",
            "No input tells a mutant that is declared equivalent from the target.",
            f"No test killed the {counted(len(declared), 'mutant')}: {listed(declared, 6)}.",
        )
    if left_out := evidence.code.catalogue.left_out:
        places = dict.fromkeys(f"{item.file}:{item.line}" for item in left_out)
        yield left_to_user(
            "unmutated-text",
            "No fault in the text that could not be mutated grows more than the worst mutant.",
            f"That is at {listed(places, 6)}.",
        )


def _on_scale(question: Question, found: MutantPair, scale: MutationScale) -> Iterator[Finding]:
    if (mutant := scale.mutant) is None:
        return
    sizes = scale.mutant_tests
    if scale.set_by == "survivor":
        yield Finding(
            "survivor-sets-bound",
            f"R is set by mutants that none of the {sizes[scale.operation]:,} tests of "
            f"'{scale.operation}' killed, such as {words.named(mutant)}. They take the rate "
            f"1/(eT′), so more tests do not lower the bound. {_larger_sample(question, found)} Or "
            "declare those that are equivalent in [mutants].",
        )
    elif (
        (rare := scale.upper_mutant)
        and rare.operation_kills < FEW_TESTS
        and rare.upper > 2 * scale.value
        and _SMALL_SAMPLE * sizes[scale.operation] <= found.tests
    ):
        yield Finding(
            "few-operation-tests",
            f"The {sizes[scale.operation]:,} tests of '{scale.operation}' say little of mutants "
            f"that are rare there, so R may be as high as {factor(scale.upper)}. "
            f"{_larger_sample(question, found)}",
        )
    few = [name for name, tests in found.tested.items() if sizes[name] < tests]
    if few and any(each.test_kills < FEW_TESTS and each.operation_kills for each in scale.worst):
        most = max(found.tested[name] for name in few)
        yield Finding(
            "mutants-on-fewer-tests",
            f"The mutants were measured on only {sum(sizes[name] for name in few):,} of the "
            f"{sum(found.tested[name] for name in few):,} tests of {listed(map(repr, few), 6)}, "
            f"and some of the worst have fewer than {FEW_TESTS} kills there. R is rough until you "
            f"run `{mutate(few, most)}`.",
        )
    if found.pair and found.pair.modules:
        yield Finding(
            "mutants-without-modules",
            "The module tests add to S, but not to any mutant's rate: no mutant ran in them.",
        )
    if question.mode and not question.test.subject.has_oracle:
        yield Finding(
            "mutants-judged-otherwise",
            "Any change of an output kills a mutant, but with no oracle the tests show a fault "
            "only if it fails in a failure mode. Such failures can grow more than any kill rate.",
        )


def _larger_sample(question: Question, found: MutantPair) -> str:
    if not question.operation.source.traits.seeded:
        return "Record a longer log."
    more = max(found.tests, 10 * found.measured.kills[found.operation].tests)
    return f"Measure them on more: `{mutate([found.operation], more)}`."


def _on_requirement(
    question: Question, found: MutantPair, scale: MutationScale, needed: int | None
) -> Iterator[Finding]:
    """Say what keeps the bound, or its upper limit, above the required pfd for any T."""
    required, faults = question.required, question.options.faults
    if required is None or faults is None or found.is_same:
        return
    if blocker := found.never_killed_above(required / faults, scale.confidence):
        if blocker.operation_kills and blocker.operation_rate > required / faults:
            yield Finding("mutant-not-killed", words.not_killed(blocker, found))
        else:
            yield Finding(
                "mutant-sample-too-small",
                f"The {scale.mutant_tests[scale.operation]:,} tests of '{scale.operation}' cannot "
                f"show that the mutants which no test killed, such as {blocker.id}, have rates "
                f"below {measured(required / faults)} there, as the required pfd needs. "
                f"{_larger_sample(question, found)} Or declare those that are equivalent.",
            )
    elif needed is None:
        yield worst_case.untested_blocks(question)
