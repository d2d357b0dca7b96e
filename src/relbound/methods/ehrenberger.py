"""Ehrenberger's combined bound, Σ π²·p, as his paper gives it."""

from functools import partial

from relbound.errors import counted
from relbound.evidence.pooled_paths import NoPaths
from relbound.findings import Finding, distinct
from relbound.methods.common.assumptions import checked, left_to_user, none_failed
from relbound.methods.common.base import BoundingMethod, Method
from relbound.methods.common.question import Question
from relbound.methods.common.strata import (
    TWO_TESTS,
    StrataOptions,
    Stratification,
    operation_is_exact,
)
from relbound.models.strata import ehrenberger_pfd
from relbound.models.strata_plans import proportional_tests


class EhrenbergerMethod(BoundingMethod[StrataOptions, Method]):
    name = "stratified-ehrenberger"
    kind = "nominal-confidence-bound"
    uses_paths = True
    summary = (
        "Ehrenberger's combined bound does not hold at its stated confidence once the profile "
        "changes."
    )
    Options = StrataOptions
    pools = True
    curable = ("two-tests-per-path",)

    def evaluate(self, question: Question, options: StrataOptions) -> Method:
        paths = Stratification.of(question, options)
        failures = question.fresh.failures or paths.sample.failures
        failed = f"{counted(failures, 'run')} failed." if failures else None
        checks = (
            left_to_user(
                "path-shares",
                f"The paths have the same shares in operation as in test. {self.summary}",
                unless=None if question.is_same else "Operation has another profile.",
            ),
            operation_is_exact(question),
            none_failed(
                "no-failures", "No run failed.", *question.tested, question.operation, unless=failed
            ),
            *paths.assumptions(),
        )
        result = partial(Method, **self.heading(question), checks=checks)
        try:
            strata = paths.strata
        except NoPaths as reason:
            return result(reason=str(reason))
        if failures:
            return result(reason="Ehrenberger's combined bound needs runs of which none failed.")
        bound, needed = partial(ehrenberger_pfd, confidence=question.confidence), None
        if question.required is not None:
            tests = paths.tested.paths.tests
            needed = proportional_tests(strata, bound, tests=tests, pfd=question.required)
        violation, thin = "Some paths are unknown." if strata.untested else None, None
        if paths.thin:
            violation = f"{counted(paths.thin, 'path')} had fewer."
            thin = Finding("too-few-path-tests", f"It asks for two tests of each path. {violation}")
        return result(
            pfd=bound(strata),
            tests_needed=needed,
            checks=(*checks, checked("two-tests-per-path", TWO_TESTS, unless=violation)),
            findings=distinct([thin, paths.sequential]),
        )

    def pfd_after(self, question: Question, options: StrataOptions, tests: int) -> float | None:
        strata = Stratification.of(question, options).strata_after(tests)
        return ehrenberger_pfd(strata, confidence=question.confidence)
