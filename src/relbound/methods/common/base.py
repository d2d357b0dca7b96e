"""The interface of a method, and the result that every method gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Generic, Literal, TypeVar

from msgspec import structs

from relbound.document.parts import Link, Part
from relbound.evidence.claims import PlannedTests
from relbound.findings import WithFindings
from relbound.methods.common.assumptions import Assumption
from relbound.methods.common.options import NoOptions
from relbound.methods.common.question import Question

Kind = Literal[
    "expected-value", "confidence-bound", "nominal-confidence-bound", "bayesian-estimate"
]
"""What a method's number is. A nominal bound does not keep its confidence."""

UNSUPPORTED = "The estimate is below what these tests can support."


class Method(WithFindings, frozen=True, kw_only=True):
    """What one method claims. Where it does not apply, `pfd` is None and `reason` says why."""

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
    """One way to bound a probability of failure. Only `evaluate` is required."""

    name: str
    kind: Kind
    summary: str
    Options: type[Any] = NoOptions
    """The dataclass of its options, from which the keywords and the flags follow."""
    curable: tuple[str, ...] = ()
    """The ids of the assumptions whose violation more tests may end."""

    @abstractmethod
    def evaluate(self, question: Question, options: Settings) -> Result: ...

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

        The question is put to a pilot run, which is no part of the evidence.
        """
        result = self.evaluate(question, options)
        if result.tests_needed is None:
            return result.reason or "No number of tests of this profile would show that pfd."
        return {question.test.profile: PlannedTests(result.tests_needed)}

    def spends_alpha(self, question: Question) -> bool:
        """Whether each interim check of `run --until` uses up some of the confidence."""
        return False

    def upper_limit(self, result: Result) -> float | None:
        """The number with its sampling error allowed for."""
        return result.pfd

    def per_fault(self, result: Result) -> float | None:
        """The bound for each fault, if the method lacks only N."""
        return None

    def details(self, result: Result) -> Iterable[str]:
        """Sentences to stand beside the number."""
        return ()

    def describe(self, result: Result, references: References) -> Iterable[Part]:
        """The method's own tables, for the terminal and the HTML report alike."""
        return ()
