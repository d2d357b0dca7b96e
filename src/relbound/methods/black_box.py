"""The black-box confidence bound, from the numbers of demands and of failures alone."""

from collections.abc import Iterator
from functools import partial

from relbound.document.numbers import pfd as pfd_text
from relbound.evidence.claims import PlannedTests
from relbound.evidence.history import Trials
from relbound.findings import Finding, distinct
from relbound.methods.common.assumptions import SHARED_STATE, left_to_user
from relbound.methods.common.base import BoundingMethod, Method
from relbound.methods.common.options import NoOptions
from relbound.methods.common.question import SAME_PROFILE, Question
from relbound.models import black_box_pfd, black_box_tests
from relbound.models.checks import fewest_tests_near


class BlackBoxMethod(BoundingMethod[NoOptions, Method]):
    name = "black-box"
    kind = "confidence-bound"
    summary = SAME_PROFILE
    formula = (
        "The figure is the Clopper–Pearson upper limit for r failures in n demands: "
        "1 − α^(1/n) if none failed, where α is 1 minus the confidence."
    )
    counts_demands = True
    pools = True
    uses_counts = False

    def evaluate(self, question: Question, options: NoOptions) -> Method:
        same = question.same_profile()
        if _all_alike(question):
            same = left_to_user(same.id, same.text)
        result = partial(Method, **self.heading(question), checks=(same, *question.fixed_plan()))
        if reason := _obstacle(question):
            return result(reason=reason)
        if not _trials(question).tests:
            return result(reason="Every demand is among the tests from before a fix. Run more.")
        needed = None
        if question.required is not None and not (
            _trials(question).failures or question.is_beyond_tests
        ):
            needed = black_box_tests(pfd=question.required, confidence=question.confidence)
        return result(
            pfd=self.pfd_after(question, options, question.test.counts.tests),
            tests_needed=needed and _tests_for(question, needed),
            demands_needed=needed if question.mode else None,
            findings=distinct(
                question.fixes(),
                _at_effective_number(question),
                [question.operation_floor(0.0, question.names, per_demand=True)[1]],
            ),
        )

    def pfd_after(self, question: Question, options: NoOptions, tests: int) -> float | None:
        trials, so_far = _trials(question), question.test.counts.tests
        more = (tests - so_far) * question.demands // so_far
        pfd = black_box_pfd(
            tests=trials.tests + more, failures=trials.failures, confidence=question.confidence
        )
        return question.operation_floor(pfd, question.names, per_demand=True)[0]

    def needs_operation_sample(self, *, has_failure_mode: bool) -> bool:
        return False

    def plan(
        self, question: Question, options: NoOptions, allowed_failures: int
    ) -> dict[str, PlannedTests] | str:
        """Pooled profiles share the demands equally."""
        if reason := self.obstacle(question) or _obstacle(question):
            return reason
        assert question.required

        def bound(demands: int) -> float:
            failures = min(allowed_failures, demands)
            return black_box_pfd(tests=demands, failures=failures, confidence=question.confidence)

        if (needed := fewest_tests_near(bound, question.required, near=1000)) is None:
            return "That pfd would take more than 1e30 demands."
        each = -(-needed // len(question.names))
        planned = PlannedTests(_tests_for(question, each), each if question.mode else None)
        return dict.fromkeys(question.names, planned)


def _all_alike(question: Question) -> bool:
    """Whether the pooled profiles are the operational one, and others that draw as it does."""
    source = question.operation.source
    return (
        question.is_pooled
        and source.traits.seeded
        and all(each.source.fingerprint == source.fingerprint for each in question.tested)
    )


def _obstacle(question: Question) -> str | None:
    if question.is_pooled and not _all_alike(question):
        return "It can pool only profiles that have the same definition as the operational one."
    other = None if question.is_pooled else question.other_profile
    return other or (SHARED_STATE if question.run > 1 else None)


def _trials(question: Question) -> Trials:
    return Trials.pooled([question.trials_of(name) for name in question.names])


def _tests_for(question: Question, demands: int) -> int:
    """The tests that bring this many demands, at the rate so far."""
    return -(-demands * question.test.counts.tests // question.demands)


def _at_effective_number(question: Question) -> Iterator[Finding]:
    """The effective number is an estimate, so this figure is a guide and meets no requirement."""
    test, trials = question.test, _trials(question)
    if test.dependence and (tests := test.effective_tests):
        demands = max(1, tests * question.demands // test.counts.tests)
        failures = -(-trials.failures * demands // trials.tests)
        pfd = black_box_pfd(tests=demands, failures=failures, confidence=question.confidence)
        said = f"With the effective number of tests, {tests:,}, the bound would be {pfd_text(pfd)}."
        yield Finding("bound-at-effective-tests", said)
