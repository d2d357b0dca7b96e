"""What every method is asked: the user's settings, and the evidence that they select."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

from relbound.errors import counted
from relbound.evidence.history import Trials
from relbound.evidence.known_failures import KnownFailures
from relbound.evidence.listings import fixed_faults
from relbound.evidence.pair import Pair
from relbound.evidence.selection import Selection
from relbound.evidence.values import Evidence, Subject
from relbound.findings import Finding, distinct
from relbound.methods.common.assumptions import (
    Assumption,
    about_tests,
    checked,
    left_to_user,
    none_failed,
)
from relbound.methods.common.options import Flag, option
from relbound.methods.common.scale import Scale, scale_of
from relbound.models.checks import positive, probability

SAME_PROFILE = "Operation has the profile that was tested."
_T = TypeVar("_T")


@dataclass(frozen=True, kw_only=True)
class CommonOptions:
    """The options that are not those of one method."""

    faults: float | None = option(
        None, Flag("--faults", "The number of faults assumed present before testing.", "N", float)
    )
    confidence: float = option(
        0.95, Flag("--confidence", "The confidence level of each bound and limit.", "C", float)
    )
    operation_exact: bool = option(
        False,
        Flag(
            "--operation-exact", "Take B's counts as the profile itself, not a sample.", type=bool
        ),
    )
    require: float | None = option(
        None,
        Flag(
            "--require",
            "Say how many tests this pfd would take, and exit with 1 unless it is met.",
            "PFD",
            float,
        ),
    )
    modules: bool = option(
        True, Flag("--modules", "Add the stored module tests to the evidence.", type=bool)
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "confidence", probability("confidence", self.confidence))
        for name, check in (("faults", positive), ("require", probability)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(name, value))


@dataclass(frozen=True)
class Question:
    selection: Selection
    test: Evidence
    operation: Evidence
    pair: Pair | None
    """The two profiles on the same blocks. None if either profile has path counts only."""
    options: CommonOptions
    is_interim: bool = False
    """Whether `run --until` asks, with a confidence that allows for its interim checks."""
    _done: dict[object, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, selection: Selection, test: str, operation: str, options: CommonOptions
    ) -> "Question":
        """Profiles that ran different code are refused."""
        both, pair = (selection.profile(test), selection.profile(operation)), None
        if all(evidence.subject.program.size for evidence in both):
            pair = selection.pair(test, operation, modules=options.modules)
        return cls(selection, *both, pair, options)

    def once(self, key: object, work: Callable[[], _T]) -> _T:
        """Do costly work once for this question, however many methods and forecasts need it."""
        if key not in self._done:
            self._done[key] = work()
        return cast(_T, self._done[key])

    @property
    def confidence(self) -> float:
        return self.options.confidence

    @property
    def required(self) -> float | None:
        return self.options.require

    @property
    def is_same(self) -> bool:
        return self.test.profile == self.operation.profile

    @property
    def run(self) -> int:
        """The number of consecutive tests that share state."""
        return self.test.subject.reset_every

    @cached_property
    def fresh(self) -> Trials:
        """The tests that a confidence bound may use."""
        return self.selection.history.fresh_trials(self.selection.campaigns(self.test.profile))

    @cached_property
    def scale(self) -> Scale | None:
        if self.pair is None:
            return None
        sources, exact = self.selection.sources(self.pair.scope), self.options.operation_exact
        return scale_of(self.pair, sources, self.confidence, operation_exact=exact)

    @cached_property
    def faults_fixed(self) -> int:
        """The faults that any profile found, and that are now fixed."""
        return len(fixed_faults(self.selection, self.selection.comparable()[0]))

    @property
    def known_failures(self) -> KnownFailures:
        """The failures, under any profile, on the code that the claim is about."""
        return self.selection.known_failures(self._scope)

    @property
    def _scope(self) -> Subject:
        return self.selection.evidence(self.pair.scope).subject if self.pair else self.test.subject

    def all_fixed(self) -> Assumption:
        name, text = "faults-fixed", "Every fault that showed was fixed."
        known = self.known_failures
        violation = f"{known.standing} failed." if known.standing else None
        if doubts := distinct([self.selection.not_rerun(self._scope), known.set_aside]):
            return left_to_user(name, text, " ".join(d.text for d in doubts), unless=violation)
        finding = "No test of any profile fails on this code."
        return none_failed(name, text, self.test, unless=violation, finding=finding)

    @property
    def unfixed(self) -> str | None:
        """Why a method that assumes every fault was fixed gives no number, if a test has failed."""
        if not (standing := self.known_failures.standing):
            return None
        return (
            f"{standing} failed, and the method assumes that every fault which showed was fixed. "
            "Fix it and run `relbound rerun`."
        )

    @property
    def without_blocks(self) -> str:
        """Why there is no `pair`."""
        lacking = self.operation if self.test.subject.program.size else self.test
        return f"'{lacking.profile}' has path counts only."

    @property
    def other_profile(self) -> str | None:
        """Why a method that knows only the tested profile gives no number, if that is so."""
        said = f"It describes only the profile that was tested, '{self.test.profile}'."
        return None if self.is_same else said

    def same_profile(self) -> Assumption:
        other = f"Operation is '{self.operation.profile}', and the tests are '{self.test.profile}'."
        return left_to_user("same-profile", SAME_PROFILE, unless=None if self.is_same else other)

    def same_code(self) -> Iterator[Assumption]:
        name, text = "same-code", "Both profiles ran the same code."
        if self.is_same:
            return
        if self.pair and self.test.subject.unit == self.operation.subject.unit == "blocks":
            yield checked(name, text, "The fingerprints of their functions agree.")
        else:
            yield left_to_user(name, text, "Counts from other tools cannot prove it.")

    def fixed_plan(self, *, is_sequential: bool = False) -> Iterator[Assumption]:
        """What every confidence bound assumes."""
        yield left_to_user(
            "fixed-test-count",
            "The number of tests was fixed beforehand.",
            unless="`run --until` chose it." if is_sequential else None,
        )
        yield left_to_user(
            "no-unrecorded-fix",
            "No test led to a fix, other than those that the results file shows as failed.",
        )
        yield from about_tests(self.test)

    def fixes(self) -> Iterator[Finding]:
        """How a confidence bound has treated the tests from before a fix."""
        is_seeded = self.test.source.traits.seeded
        if fixed := self.fresh.fixed:
            remedy = "Another --seed draws fresh tests." if is_seeded else "A new log is needed."
            yield Finding(
                "earlier-failures-counted",
                f"The bound counts {counted(fixed, 'failure')} of these same tests from before the "
                f"code was changed. {remedy}",
            )
        if left_out := self.fresh.left_out:
            when = "drawn" if is_seeded else "that an older log may have held"
            yield Finding(
                "earlier-tests-left-out",
                f"The bound leaves out {counted(left_out, 'test')} {when} before a fix.",
            )
