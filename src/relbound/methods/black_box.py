"""The black-box confidence bound, from the numbers of tests and of failures alone."""

from collections.abc import Iterator
from functools import partial

from relbound.document.numbers import pfd as pfd_text
from relbound.findings import Finding
from relbound.methods.common.assumptions import SHARED_STATE
from relbound.methods.common.base import BoundingMethod, Method
from relbound.methods.common.options import NoOptions
from relbound.methods.common.question import SAME_PROFILE, Question
from relbound.models import black_box_pfd, black_box_tests


class BlackBoxMethod(BoundingMethod[NoOptions, Method]):
    name = "black-box"
    kind = "confidence-bound"
    summary = SAME_PROFILE

    def evaluate(self, question: Question, options: NoOptions) -> Method:
        checks = question.same_profile(), *question.fixed_plan()
        result = partial(Method, **self.heading(question), checks=checks)
        if reason := question.other_profile or (SHARED_STATE if question.run > 1 else None):
            return result(reason=reason)
        needed = None
        if question.required is not None and not question.test.failures:
            needed = black_box_tests(pfd=question.required, confidence=question.confidence)
        return result(
            pfd=self.pfd_after(question, options, question.test.counts.tests),
            tests_needed=needed,
            findings=(*question.fixes(), *_at_effective_number(question)),
        )

    def pfd_after(self, question: Question, options: NoOptions, tests: int) -> float | None:
        fresh = question.fresh
        return black_box_pfd(
            tests=tests - fresh.left_out, failures=fresh.failures, confidence=question.confidence
        )


def _at_effective_number(question: Question) -> Iterator[Finding]:
    """The effective number is an estimate, so this figure is a guide and meets no requirement."""
    test, fresh = question.test, question.fresh
    if test.dependence and (tests := test.effective_tests):
        failures = -(-fresh.failures * tests // fresh.tests)
        pfd = black_box_pfd(tests=tests, failures=failures, confidence=question.confidence)
        said = f"With the effective number of tests, {tests:,}, the bound would be {pfd_text(pfd)}."
        yield Finding("bound-at-effective-tests", said)
