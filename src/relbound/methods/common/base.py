"""The interface of a method, and the result that every method gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Generic, Literal, TypeVar, cast, get_type_hints

from msgspec import structs

from relbound.document.numbers import factor
from relbound.document.parts import Link, Part
from relbound.evidence.claims import PlannedTests
from relbound.findings import Finding, WithFindings
from relbound.methods.common.assumptions import Assumption
from relbound.methods.common.demand_share import DemandShare
from relbound.methods.common.options import NoOptions
from relbound.methods.common.question import Question

Kind = Literal[
    "expected-value", "confidence-bound", "nominal-confidence-bound", "bayesian-estimate"
]
"""What a method's number is. A nominal bound does not keep its confidence."""

UNSUPPORTED = "The estimate is below what these tests can support."
PLAN_MARGIN = 1.5


class Method(WithFindings, frozen=True, kw_only=True):
    """What one method claims. Where it does not apply, `pfd` is None and `reason` says why.

    With a failure mode, `pfd` and every field whose name starts with `pfd_` are per demand.
    """

    pfd: float | None = None
    kind: Kind
    confidence: float | None = None
    summary: str
    """The method's main assumption, in one line."""
    checks: tuple[Assumption, ...] = ()
    """Each assumption with its status."""
    assumptions: tuple[str, ...] = ()
    """The texts of the checks."""
    reason: str | None = None
    tests_needed: int | None = None
    """The total number of tests that the required pfd needs, if none fails."""
    demands_needed: int | None = None
    """If it is given, the pfd needs this many demands in all, and `tests_needed` is an estimate."""
    demand_share: float | None = None
    """The lower limit on operation's share of demands, if a bound per test was divided by it."""
    supported: bool = True
    """False for an estimate so far below 1/T that it is not shown, and meets no requirement."""

    def __post_init__(self) -> None:
        WithFindings.__post_init__(self)
        structs.force_setattr(self, "assumptions", tuple(check.text for check in self.checks))

    @property
    def violations(self) -> list[Assumption]:
        return [check for check in self.checks if check.status == "violated"]

    @property
    def shown_pfd(self) -> float | None:
        return self.pfd if self.supported else None


class References:
    """Pointers from a result to the evidence. The HTML report has them; the terminal has none."""

    def link(self, text: str, file: str, line: int) -> Link:
        return Link(text, None)

    def statement(self, file: str, line: int) -> str | None:
        return None

    def replay_commands(self, paths: Sequence[str]) -> Sequence[str | None]:
        """For each of some paths of operation, the command that replays a test of it."""
        return [None] * len(paths)


Settings = TypeVar("Settings")
Result = TypeVar("Result", bound=Method)


class BoundingMethod(ABC, Generic[Settings, Result]):
    """One way to bound a probability of failure. Only `evaluate` is required.

    Callers use `answer`, `forecast` and `plan`. Those refuse a question that the method does not
    support, and turn its figures per test into figures per demand of a failure mode.
    """

    name: str
    kind: Kind
    summary: str
    formula: str = ""
    """How to work the figure out by hand, for the report."""
    Options: type[Any] = NoOptions
    """The dataclass of its options, from which the keywords and the flags follow."""
    curable: tuple[str, ...] = ()
    """The ids of the assumptions whose violation more tests may end."""
    pools: bool = False
    """Whether it holds for the pooled tests of several profiles."""
    counts_demands: bool = False
    """Whether `evaluate` itself gives figures per demand of a failure mode."""
    uses_counts: bool = True
    """Whether it may use only instrumented tests. If not, plain tests count too."""
    uses_paths: bool = False
    """Whether it needs the paths of the tests, which cost time to record."""
    uses_mutants: bool = False
    """Whether it needs the rates of the mutants, which `plan`, `check` and `--until` measure."""
    factor: str = "S"
    """The name of the estimate whose sampling error `upper_limit` allows for."""
    by_scenario: bool = False
    """Whether a mix that is named as the test profile stands for its scenarios."""

    @abstractmethod
    def evaluate(self, question: Question, options: Settings) -> Result: ...

    def refusal(self, question: Question, options: Settings, reason: str) -> Result:
        """A result with no number. It has the type that `evaluate` is declared to return."""
        declared = get_type_hints(self.evaluate).get("return", Method)
        return cast(Result, declared(**self.heading(question), reason=reason))

    def asked(self, question: Question) -> Question:
        """The question on the tests that the method can use. Put this one to `plan`."""
        return question.instrumented if self.uses_counts else question

    def obstacle(self, question: Question) -> str | None:
        """Why the method cannot be asked this question, if it cannot."""
        if self.uses_counts and (reason := question.lacks_counts):
            return reason
        if reason := question.no_demands:
            return reason
        if question.is_pooled and not self.pools:
            return "It describes one tested profile, so it cannot pool the tests of several."
        if question.no_sample and self.needs_operation_sample(has_failure_mode=False):
            return question.without_sample
        if question.mode and self.kind == "bayesian-estimate":
            return "It is an estimate per test, and says nothing about the demands of a mode."
        return share.obstacle if (share := self._share(question)) else None

    def _share(self, question: Question) -> DemandShare | None:
        """What the figures of `evaluate` must be divided by, if anything."""
        return DemandShare.of(question) if question.mode and not self.counts_demands else None

    def answer(self, question: Question, options: Settings) -> Result:
        """The method's result: per demand if there is a failure mode, and otherwise per test."""
        question = self.asked(question)
        if reason := self.obstacle(question):
            return self.refusal(question, options, reason)
        if (share := self._share(question)) is None:
            return self.evaluate(question, options)
        result = _per_demand(self.evaluate(share.per_test(), options), share)
        return structs.replace(result, **self.heading(question))

    def forecast(self, question: Question, options: Settings, tests: int) -> float | None:
        """`pfd_after`, in the unit of `answer`. `tests` counts those of both builds."""
        more, question = tests - question.test.counts.tests, self.asked(question)
        tests = question.test.counts.tests + more
        if (share := self._share(question)) is None:
            return self.pfd_after(question, options, tests)
        pfd = self.pfd_after(share.per_test(), options, tests)
        return pfd and min(1.0, pfd / share.lower())

    def heading(self, question: Question) -> dict[str, Any]:
        """The fields of a result that say what kind of number it is."""
        confidence = question.confidence if self.kind.endswith("confidence-bound") else None
        return {"kind": self.kind, "confidence": confidence, "summary": self.summary}

    def pfd_after(self, question: Question, options: Settings, tests: int) -> float | None:
        """The number that `evaluate` would give after this many tests in all, if no more fail.

        It is asked only of a method that has a number now. None means that there is no forecast.
        """
        return None

    def needs_operation_sample(self, *, has_failure_mode: bool) -> bool:
        """Whether an operational profile other than the tested one must have been run."""
        return True

    def plan(
        self, question: Question, options: Settings, allowed_failures: int
    ) -> dict[str, PlannedTests] | str:
        """What each test profile needs in all for the required pfd, or why no tests would do.

        The plan still meets the pfd after `allowed_failures`. The question is put to a pilot run,
        or to the evidence so far. A sample of operation must be as large as it is in the question.
        """
        if reason := self.obstacle(question):
            return reason
        least, share = dict[str, int](), self._share(question)
        if share:
            if not share.lower(for_plan=True):
                return "The sample of operation has too few demands to plan from. Enlarge it."
            least = {sample.profile: sample.counts.tests for sample in share.sampled}
            question = share.per_test(for_plan=True)
        total = self.tests_to_plan(question, options, allowed_failures)
        if isinstance(total, str):
            return total
        parts, run = self.proportions(question), question.run
        whole = sum(parts.values())
        total = max(total, *(-(-least.get(n, 0) * whole // part) for n, part in parts.items()))
        return {
            n: PlannedTests(-(-total * part // (whole * run)) * run) for n, part in parts.items()
        }

    def tests_to_plan(
        self, question: Question, options: Settings, allowed_failures: int
    ) -> int | str:
        """The tests of all the test profiles that the required pfd per test needs, or a reason."""
        if allowed_failures:
            return f"The method {self.name} gives no number after a failure, so it can allow none."
        result = self.evaluate(question, options)
        return self.no_plan(result) or math.ceil(
            (result.tests_needed or 0) * self.plan_margin(question, result)
        )

    def no_plan(self, result: Result) -> str | None:
        """Why more tests would not meet the pfd that a result was asked for, if that is so."""
        if result.pfd is None:
            return result.reason
        if lasting := [check for check in result.violations if check.id not in self.curable]:
            return f"An assumption is violated: {lasting[0].text} {lasting[0].finding}"
        if not result.supported:
            return UNSUPPORTED
        if result.tests_needed is None:
            lead = "These tests give no reason to expect that more of them would show that pfd."
            return " ".join([lead, *result.notes])
        return None

    def plan_margin(self, question: Question, result: Result) -> float:
        """The factor on `tests_needed` that allows for the error of the pilot's estimates."""
        return PLAN_MARGIN

    def proportions(self, question: Question) -> dict[str, int]:
        """The proportions that a plan keeps between pooled profiles."""
        return {evidence.profile: evidence.counts.tests for evidence in question.tested}

    def spends_alpha(self, question: Question) -> bool:
        """Whether each interim check of `run --until` uses up some of the confidence."""
        return False

    def is_sequential(self, question: Question) -> bool:
        """`spends_alpha`, for `answer`. Each check would estimate the share of demands anew."""
        share = self._share(question)
        return self.spends_alpha(question) or bool(share and share.rests_on_tests)

    def upper_limit(self, result: Result) -> float | None:
        """The number with its sampling error allowed for."""
        return result.pfd

    def per_fault(self, result: Result) -> float | None:
        """The bound for each fault, if the method lacks only N."""
        return None

    def remedy(self, result: Result) -> str:
        """What keeps the number above the required pfd, if more tests alone would not mend it."""
        return ""

    def details(self, result: Result) -> Iterable[str]:
        """Sentences to stand beside the number."""
        return ()

    def advice(self, result: Result) -> Iterable[str]:
        """Sentences for the engineer, on how to learn more. The assessor's front page has none."""
        return ()

    def describe(self, result: Result, references: References) -> Iterable[Part]:
        """The method's own tables, for the terminal and the HTML report alike."""
        return ()


def _per_demand(result: Result, share: DemandShare) -> Result:
    """The failures in a mode are among its demands, so their rate is at most pfd/share."""
    lower, figures = share.lower(), structs.asdict(result).items()
    divided: dict[str, Any] = {
        name: min(1.0, value / lower)
        for name, value in figures
        if value is not None and name.partition("_")[0] == "pfd"
    }
    if not divided or share.is_certain:
        return result
    said = (
        f"The figure per demand is that per test divided by {factor(lower, down=True)}, a lower "
        "limit on operation's share of demands."
    )
    changes: dict[str, Any] = {
        "demand_share": lower,
        "checks": (*result.checks, *share.assumptions()),
        "findings": (*result.findings, Finding("divided-by-demand-share", said)),
    }
    return type(result)(**dict(figures) | changes | divided)
