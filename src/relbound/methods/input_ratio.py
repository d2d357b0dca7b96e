"""The input-ratio bound, ρ·N/(eT): no input is more than ρ times likelier in operation."""

import math
from collections.abc import Iterator
from functools import partial

from relbound.document.numbers import power_of_ten
from relbound.errors import listed
from relbound.findings import Finding
from relbound.methods.common import densities, worst_case
from relbound.methods.common.assumptions import checked
from relbound.methods.common.base import BoundingMethod, Method
from relbound.methods.common.options import NoOptions
from relbound.methods.common.question import Question
from relbound.models import worst_case_pfd, worst_case_tests
from relbound.models.input_ratio import InputRatio, mixture_input_ratio

_MAX_RATIO = 1e300
_INSTEAD = "`likelihood-ratio` gives the best bound that assumes nothing about the code."


class ByInputRatio(Method, frozen=True, kw_only=True):
    log10_ratio: float | None = None


class InputRatioMethod(BoundingMethod[NoOptions, ByInputRatio]):
    name = "input-ratio"
    kind = "expected-value"
    summary = "N faults lie anywhere, and the inputs have the stated distributions."
    pools = True

    def evaluate(self, question: Question, options: NoOptions) -> ByInputRatio:
        result = partial(ByInputRatio, **self.heading(question))
        test, operation, faults = question.test, question.operation, question.options.faults
        if question.pair is None and not question.no_sample:
            return result(reason=question.without_blocks)
        checks = [*worst_case.assumptions(question), densities.as_stated(question)]
        if reason := densities.obstacle(question):
            return result(reason=reason, checks=tuple(checks))
        ratio, missed = _ratio(question), None
        if ratio.log10 == math.inf:
            unbounded = [name for name, log10 in ratio.by_input.items() if log10 == math.inf]
            unbounded = unbounded or ["the inputs"]
            if (
                test.source.scenarios
            ):  # its parts are compared one by one, and may cover it together
                said = (
                    f"No finite ratio was found: '{operation.profile}' gives values of "
                    f"{listed(unbounded)} that no single part of '{test.profile}' covers."
                )
                return result(reason=f"{said} {_INSTEAD}", checks=tuple(checks))
            missed = (
                f"'{operation.profile}' gives values of {listed(unbounded)} that "
                f"'{test.profile}' never gives, or hardly ever."
            )
        covers = "The tests can draw every input of operation."
        result = partial(result, checks=(*checks, checked("input-coverage", covers, unless=missed)))
        if missed:
            return result(reason=f"The ratio is infinite: {missed} {_INSTEAD}")
        if (reason := worst_case.obstacle(question)) or faults is None:
            return result(reason=reason, log10_ratio=ratio.log10)
        needed, findings = None, []
        if question.required is not None and ratio.log10 < 30:
            needed = worst_case_tests(faults=faults, pfd=question.required, scale=ratio.value)
        if ratio.log10 and any(ratio.by_input.values()):
            name = max(ratio.by_input, key=ratio.by_input.__getitem__)
            said = f"The input that adds most to that ratio is `{name}`."
            findings.append(Finding("largest-input-ratio", said))
        pfd = self.pfd_after(question, options, test.counts.tests)
        if pfd == 1 and ratio.log10:
            findings.append(Finding("input-ratio-empty", f"A bound of 1 says nothing. {_INSTEAD}"))
        return result(
            pfd=pfd,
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

    def needs_operation_sample(self, *, has_failure_mode: bool) -> bool:
        return has_failure_mode

    def plan_margin(self, question: Question, result: ByInputRatio) -> float:
        """Nothing is estimated, but pooled profiles will not keep their proportions exactly."""
        return 1.05 if question.is_pooled else 1.0

    def details(self, result: ByInputRatio) -> Iterator[str]:
        if result.log10_ratio:
            ratio = power_of_ten(result.log10_ratio)
            yield f"No test is more than {ratio} times likelier in operation."


def _ratio(question: Question) -> InputRatio:
    def ratio() -> InputRatio:
        test, operation = (densities.density(e.source) for e in (question.test, question.operation))
        return mixture_input_ratio(test, operation, question.test.subject.cycles)

    return question.once(InputRatio, ratio)
