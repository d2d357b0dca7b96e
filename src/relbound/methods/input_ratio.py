"""The input-ratio bound, ρ·N/(eT): no input is more than ρ times likelier in operation."""

import math
from collections.abc import Iterator
from functools import partial

from relbound.document.numbers import power_of_ten
from relbound.errors import listed
from relbound.findings import Finding
from relbound.methods.common import worst_case
from relbound.methods.common.assumptions import checked, left_to_user
from relbound.methods.common.base import BoundingMethod, Method
from relbound.methods.common.options import NoOptions
from relbound.methods.common.question import Question
from relbound.models import worst_case_pfd, worst_case_tests
from relbound.models.input_ratio import InputRatio, input_ratio

_MAX_RATIO = 1e300


class ByInputRatio(Method, frozen=True, kw_only=True):
    log10_ratio: float | None = None


class InputRatioMethod(BoundingMethod[NoOptions, ByInputRatio]):
    name = "input-ratio"
    kind = "expected-value"
    summary = "N faults lie anywhere, and the inputs have the stated distributions."

    def evaluate(self, question: Question, options: NoOptions) -> ByInputRatio:
        result = partial(ByInputRatio, **self.heading(question))
        test, operation, faults = question.test, question.operation, question.options.faults
        if question.pair is None:
            return result(reason=question.without_blocks)
        stated = (
            f"In operation the inputs are independent, and distributed as in '{operation.profile}'."
        )
        checks = [*worst_case.assumptions(question)]
        checks.append(left_to_user("input-distribution", stated))
        if reason := _no_ratio(question):
            return result(reason=reason, checks=tuple(checks))
        ratio, missed = _ratio(question), None
        if unbounded := [name for name, log10 in ratio.by_input.items() if log10 == math.inf]:
            missed = (
                f"'{operation.profile}' gives values of {listed(unbounded)} that '{test.profile}' "
                "never gives, or hardly ever."
            )
        covers = "The tests can draw every input of operation."
        result = partial(result, checks=(*checks, checked("input-coverage", covers, unless=missed)))
        if missed:
            return result(reason=f"The ratio is infinite: {missed}")
        if (reason := worst_case.obstacle(question)) or faults is None:
            return result(reason=reason, log10_ratio=ratio.log10)
        needed, findings = None, []
        if question.required is not None and ratio.log10 < 30:
            needed = worst_case_tests(faults=faults, pfd=question.required, scale=ratio.value)
        if ratio.log10:
            name = max(ratio.by_input, key=ratio.by_input.__getitem__)
            said = f"The input that adds most to that ratio is `{name}`."
            findings.append(Finding("largest-input-ratio", said))
        return result(
            pfd=self.pfd_after(question, options, test.counts.tests),
            log10_ratio=ratio.log10,
            tests_needed=needed,
            findings=tuple(findings),
        )

    def pfd_after(self, question: Question, options: NoOptions, tests: int) -> float | None:
        assert question.options.faults
        return worst_case_pfd(
            faults=question.options.faults,
            tests=worst_case.trials(question, tests),
            scale=min(_ratio(question).value, _MAX_RATIO),
        )

    def details(self, result: ByInputRatio) -> Iterator[str]:
        if result.log10_ratio:
            ratio = power_of_ten(result.log10_ratio)
            yield f"No test is more than {ratio} times likelier in operation."


def _no_ratio(question: Question) -> str | None:
    for evidence in (question.test, question.operation):
        if not evidence.source.traits.has_density:
            return (
                f"The inputs of '{evidence.profile}' have no known density: they come from "
                f"{evidence.source.reference}."
            )
    if question.run > 1:
        return "State is carried between tests, so a test's inputs do not decide its outcome."
    return None


def _ratio(question: Question) -> InputRatio:
    test, operation = question.test, question.operation
    return question.once(
        InputRatio,
        lambda: input_ratio(test.source.drawn, operation.source.drawn, test.subject.cycles),
    )
