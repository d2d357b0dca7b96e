"""The likelihood-ratio bound: a confidence bound for any two profiles with densities."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from msgspec import Struct

from relbound.document import columns
from relbound.document.numbers import percent
from relbound.document.numbers import pfd as pfd_text
from relbound.document.parts import Part, Table
from relbound.errors import listed
from relbound.findings import Finding, distinct
from relbound.methods.common import densities
from relbound.methods.common.base import BoundingMethod, Method, References
from relbound.methods.common.options import NoOptions
from relbound.methods.common.question import Question
from relbound.models import black_box_pfd
from relbound.models.checks import fewest_tests_near
from relbound.models.likelihood_ratio import LikelihoodRatio
from relbound.models.mixtures import pooled

_NEAR_ONE = 0.1
"""From here on, the bound supports no claim, and the user is told why."""
_NEGLIGIBLE = 1e-12
_LISTED = 10
_POOLED_MARGIN = 1.05
"""Pooled campaigns will not keep their proportions exactly."""


class InputEffect(Struct, frozen=True):
    name: str
    pfd: float
    """The bound per test if only this input differed between test and operation."""


class ByLikelihoodRatio(Method, frozen=True, kw_only=True):
    test_pfd: float | None = None
    """ε, the black-box bound per test under the test profile."""
    uncovered: float | None = None
    """A limit on the probability of the operational inputs that the tests never draw."""
    inputs: tuple[InputEffect, ...] = ()
    """The inputs that raise the bound most, in order."""


class LikelihoodRatioMethod(BoundingMethod[NoOptions, ByLikelihoodRatio]):
    name = "likelihood-ratio"
    kind = "confidence-bound"
    summary = "The inputs have the stated distributions. Nothing is assumed about the code."
    formula = (
        "The tests have the density f and the black-box bound ε, and operation has the density g. "
        "The figure is the least value over r ≥ 0 of r·ε + ∫ max(0, g − r·f)."
    )
    pools = True
    uses_counts = False

    def evaluate(self, question: Question, options: NoOptions) -> ByLikelihoodRatio:
        checks = densities.as_stated(question), *question.fixed_plan()
        result = partial(ByLikelihoodRatio, **self.heading(question), checks=checks)
        if reason := densities.obstacle(question):
            return result(reason=reason)
        ratio, fresh, confidence = _ratio(question), question.fresh, question.confidence
        counts = {"tests": fresh.tests, "failures": fresh.failures}
        epsilon = black_box_pfd(**counts, confidence=confidence)
        bound = ratio.pfd(**counts, confidence=confidence)
        pfd, failed = question.operation_floor(bound, question.names)
        ranked = list(ratio.by_input(epsilon).items())[:_LISTED] if bound > epsilon else []
        inputs = tuple(InputEffect(name, each) for name, each in ranked)
        uncovered = ratio.bound(0)
        uncovered = uncovered if uncovered > _NEGLIGIBLE else 0.0
        needed = None
        if question.required is not None and not (question.failures or question.is_beyond_tests):
            needed = ratio.tests_for(question.required, confidence=confidence)
        is_empty = bound >= max(_NEAR_ONE, 2 * epsilon)
        advice = _advice(question, inputs, uncovered, is_empty=is_empty)
        return result(
            pfd=pfd,
            test_pfd=epsilon,
            uncovered=uncovered,
            inputs=inputs,
            tests_needed=needed,
            findings=distinct(question.fixes(), [failed, advice]),
        )

    def pfd_after(self, question: Question, options: NoOptions, tests: int) -> float | None:
        fresh = question.fresh
        pfd = _ratio(question).pfd(
            tests=tests - fresh.left_out, failures=fresh.failures, confidence=question.confidence
        )
        return question.operation_floor(pfd, question.names)[0]

    def needs_operation_sample(self, *, has_failure_mode: bool) -> bool:
        return has_failure_mode

    def tests_to_plan(
        self, question: Question, options: NoOptions, allowed_failures: int
    ) -> int | str:
        if reason := densities.obstacle(question):
            return reason
        ratio, required = _ratio(question), question.required
        assert required

        def bound(tests: int) -> float:
            failures = min(allowed_failures, tests)
            return ratio.pfd(tests=tests, failures=failures, confidence=question.confidence)

        if (tests := fewest_tests_near(bound, required, near=1000)) is None:
            return (
                "No number of these tests would show that pfd, because they never or hardly ever "
                f"draw some inputs of operation. {_remedy(question)}"
            )
        return math.ceil(tests * _POOLED_MARGIN) if question.is_pooled else tests

    def proportions(self, question: Question) -> dict[str, int]:
        return {name: question.tests_of(name).tests for name in question.names}

    def details(self, result: ByLikelihoodRatio) -> Iterator[str]:
        if result.test_pfd is not None and result.inputs:
            yield f"Under the test profile the bound is {pfd_text(result.test_pfd)} per test."

    def describe(self, result: ByLikelihoodRatio, references: References) -> Iterator[Part]:
        yield Table(
            "The inputs that raise the likelihood-ratio bound most",
            [columns.code("input", 60), columns.bound("bound per test")],
            [(each.name, each.pfd) for each in result.inputs],
            "Each figure is the bound if only that input differed between test and operation.",
        )


def _ratio(question: Question) -> LikelihoodRatio:
    def prepared() -> LikelihoodRatio:
        tests = [
            (question.tests_of(each.profile).tests, densities.density(each.source))
            for each in question.tested
        ]
        operation = densities.density(question.operation.source)
        return LikelihoodRatio.of(pooled(tests), operation, question.test.subject.cycles)

    return question.once(LikelihoodRatio, prepared)


def _remedy(question: Question) -> str:
    name = question.operation.profile
    if question.operation.source.can_run:
        return f"Test under the operational profile, '{name}'."
    return f"Test under the operational profile: run the scenarios of '{name}'."


def _advice(
    question: Question, inputs: Sequence[InputEffect], uncovered: float, *, is_empty: bool
) -> Finding | None:
    names = listed((f"`{each.name}`" for each in inputs[:4]), 4)
    cause = f" The profiles differ most in {names}." if names else ""
    if is_empty:
        return Finding(
            "profiles-too-different",
            "The bound is this high because a program could pass these tests and still fail on "
            f"much of operation.{cause} {_remedy(question)}",
        )
    if uncovered:
        return Finding(
            "inputs-not-covered",
            f"Up to {percent(uncovered)} of operation's inputs are ones that the tests never draw, "
            f"so no number of them brings the bound below {pfd_text(uncovered)} per test.{cause}",
        )
    return None
