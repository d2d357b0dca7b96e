"""What every method is asked: the user's settings, and the evidence that they select."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

from relbound.errors import ArgumentError, ResultsError, counted, listed, suggest
from relbound.evidence.history import Trials
from relbound.evidence.known_failures import KnownFailures
from relbound.evidence.listings import fixed_faults
from relbound.evidence.mixes import descendants
from relbound.evidence.mode_counts import ModeDefinition
from relbound.evidence.pair import Pair
from relbound.evidence.selection import Selection, no_counts
from relbound.evidence.values import Counts, Evidence, Subject
from relbound.findings import Finding, distinct
from relbound.methods.common.assumptions import (
    Assumption,
    about_tests,
    checked,
    left_to_user,
    none_failed,
)
from relbound.methods.common.options import Flag, option
from relbound.methods.common.profiles import Profiles
from relbound.methods.common.scale import Scale, scale_of
from relbound.models import black_box_pfd
from relbound.models.checks import positive, probability

SAME_PROFILE = "Operation has the profile that was tested."
_T = TypeVar("_T")


@dataclass(frozen=True, kw_only=True)
class CommonOptions:
    """The options that are not those of one method."""

    failure_mode: str | None = option(
        None, Flag("--failure-mode", "Give the figures per demand of this failure mode.", "M")
    )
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
    """The tests of all the test profiles together."""
    operation: Evidence
    pair: Pair | None
    """The two on the same blocks. None if either has no counts of blocks, or there is no sample."""
    options: CommonOptions
    is_interim: bool = False
    """Whether `run --until` asks, with a confidence that allows for its interim checks."""
    not_run: tuple[str, ...] = ()
    """The scenarios of operation that are named as test profiles, and have no results."""
    no_sample: ResultsError | None = None
    """Why operation is known only by its definition, if it is. It then has no tests."""
    _done: dict[object, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        selection: Selection,
        test: str | Sequence[str],
        operation: str,
        options: CommonOptions,
        *,
        by_scenario: bool = False,
    ) -> "Question":
        """Test profiles that ran different code are refused. See `Profiles.of` for mixes."""
        found = Profiles.of(
            selection, test, operation, modules=options.modules, by_scenario=by_scenario
        )
        both, absent = (found.test, found.operation), (found.not_run, found.no_sample)
        return cls(selection, *both, found.pair, options, False, *absent)

    @cached_property
    def instrumented(self) -> "Question":
        """This question on the instrumented tests. It is unchanged if a test profile has none."""
        selection = self.selection.instrumented
        if selection is self.selection or not all(e.instrumented_tests for e in self.tested):
            return self
        test, operation = selection.profile(self.test.profile), self.operation
        if self.no_sample:
            return replace(self, selection=selection, test=test)
        try:
            operation = selection.profile(operation.profile)
        except ResultsError as error:
            none = Counts.zeros(operation.subject.program.size)
            stated = Evidence(operation.profile, operation.subject, operation.source, none, 0, 0)
            return replace(self, selection=selection, test=test, operation=stated, no_sample=error)
        return replace(self, selection=selection, test=test, operation=operation)

    @property
    def lacks_counts(self) -> str | None:
        """Why the plain tests keep a method that needs counts from giving a number, if they do."""
        if plain := [each.profile for each in self.tested if not each.instrumented_tests]:
            return no_counts(plain[0])
        scenarios = (each.name for each in descendants(self.operation.source))
        for name in dict.fromkeys([*self.names, self.operation.profile, *scenarios]):
            with suppress(ResultsError):  # operation need not have been run
                if failures := self.selection.uncounted_failures(name):
                    return (
                        f"{counted(failures, 'test')} of '{name}' failed in the plain build, and "
                        "the instrumented tests that this method needs do not show that. Fix the "
                        "fault, or run the same tests without --plain."
                    )
        return None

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

    @property
    def names(self) -> tuple[str, ...]:
        """The test profiles whose tests count."""
        return self.selection.members(self.test.profile)

    @property
    def named(self) -> tuple[str, ...]:
        return *self.names, *self.not_run

    @property
    def tested(self) -> list[Evidence]:
        return [self.selection.evidence(name) for name in self.names]

    @property
    def is_pooled(self) -> bool:
        return len(self.names) > 1

    @property
    def failure_mode(self) -> str | None:
        return self.options.failure_mode

    @cached_property
    def mode(self) -> ModeDefinition | None:
        """The definition of the failure mode. Raises an error if there is none of that name."""
        if (name := self.failure_mode) is None:
            return None
        project, modes = self.selection.project, dict[str, ModeDefinition]()
        for evidence in (self.operation, *self.tested):
            modes |= evidence.subject.failure_modes
        if name not in modes and project:
            modes |= project.subject_of(self.operation.profile).failure_modes
        if name not in modes:
            hint = suggest(str(name), modes, "failure modes")
            raise ArgumentError(f"There is no failure mode '{name}' for these tests. {hint}")
        return modes[name]

    @property
    def demands(self) -> int:
        """The demands among the tests. With no failure mode, every test is one."""
        mode = self.failure_mode
        return self.test.counts.demands(mode) if mode else self.test.counts.tests

    @property
    def failures(self) -> int:
        """The tests that fail on this code, in the failure mode if there is one."""
        if self.failure_mode is None:
            return self.test.failures
        counts = self.test.counts.modes.get(self.failure_mode)
        return counts.failures if counts else 0

    @property
    def no_demands(self) -> str | None:
        """Why the failure mode has no number by any method, if that is so."""
        if (mode := self.mode) is None:
            return None
        if imported := [each.profile for each in self.tested if each.subject.is_imported]:
            return f"The imported counts of '{imported[0]}' do not show which tests were demands."
        if self.demands:
            return None
        return (
            f"No test is a demand of '{self.failure_mode}': `{mode.demand}` holds in none of the "
            f"{counted(self.test.counts.tests, 'test')} of {listed(map(repr, self.names), 6)}. "
            "Check that condition, or test a profile that makes such demands."
        )

    def tests_of(self, profile: str) -> Trials:
        """The tests of one profile that a confidence bound may use, with the mode's failures."""

        def fresh() -> Trials:
            if profile not in self.selection.names:
                return Trials((), 0, 0)
            if profile in self.names:
                return self._pooled_trials[profile]
            campaigns = self.selection.campaigns(profile)
            return self.selection.history.fresh_trials(campaigns, self.failure_mode)

        return self.once((Trials, profile), fresh)

    @cached_property
    def _pooled_trials(self) -> dict[str, Trials]:
        profiles = {name: self.selection.campaigns(name) for name in self.names}
        return self.selection.history.pooled_trials(profiles, self.failure_mode)

    @property
    def is_beyond_tests(self) -> bool:
        """Whether failures in operation alone rule out the required pfd, so no test would help."""
        floor = self.operation_floor(0.0, self.names, per_demand=bool(self.mode))[0]
        return floor > (self.required or 1)

    def trials_of(self, profile: str) -> Trials:
        """As `tests_of`, but with a failure mode its `tests` are the demands."""
        tests = self.tests_of(profile)
        return tests.of_demands(self.failure_mode) if self.failure_mode else tests

    @cached_property
    def fresh(self) -> Trials:
        """The tests of all the test profiles that a confidence bound may use."""
        return Trials.pooled([self.tests_of(name) for name in self.names])

    def operation_floor(
        self, pfd: float, used: Sequence[str], *, per_demand: bool = False
    ) -> tuple[float, Finding | None]:
        """Raise a bound to operation's own black-box bound, if that failed and is not `used`."""
        name = self.operation.profile
        if self.no_sample or name in used:
            return pfd, None
        sample = self.trials_of(name) if per_demand else self.tests_of(name)
        if not sample.failures:
            return pfd, None
        counts = {"tests": sample.tests, "failures": sample.failures}
        if (floor := black_box_pfd(**counts, confidence=self.confidence)) <= pfd:
            return pfd, None
        return floor, operation_failed(name, sample)

    @cached_property
    def scale(self) -> Scale | None:
        if self.pair is None:
            return None
        sources, exact = self.selection.sources(self.pair.scope), self.options.operation_exact
        return scale_of(self.pair, sources, self.confidence, operation_exact=exact)

    @cached_property
    def faults_fixed(self) -> int:
        """The faults that any profile found, and that are now fixed."""
        return len(fixed_faults(self.selection, self.selection.of_same_code()))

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
        return none_failed(name, text, *self.tested, unless=violation, finding=finding)

    @property
    def unfixed(self) -> str | None:
        """Why a method that assumes every fault was fixed gives no number, if a test has failed."""
        if not (standing := self.known_failures.standing):
            return None
        again = "import new runs" if self.test.subject.is_imported else "run `relbound rerun`"
        return (
            f"{standing} failed, and the method assumes that every fault which showed was fixed. "
            f"Fix it and {again}."
        )

    @property
    def without_blocks(self) -> str:
        """Why there is no `pair`."""
        if self.no_sample:
            return self.without_sample
        if plain := [e.profile for e in (*self.tested, self.operation) if not e.instrumented_tests]:
            return no_counts(plain[0])
        lacking = self.operation if self.test.subject.program.size else self.test
        return f"'{lacking.profile}' has path counts only."

    @property
    def without_sample(self) -> str:
        name, lead = self.operation.profile, "It needs a sample of operation"
        if not self.operation.source.can_run:
            return f"{lead}, and '{name}' cannot be run, since it is a mix with ranges or a log."
        return f"{lead} on this code. Run `relbound run {name}`."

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
        if self.is_same or self.no_sample:
            return
        subjects = [each.subject for each in (*self.tested, self.operation)]
        if all(subject.unit == "blocks" and subject.program.size for subject in subjects):
            yield checked(name, text, "The fingerprints of their functions agree.")
        else:
            yield left_to_user(name, text, "Counts from other tools cannot prove it.")

    def fixed_plan(self, *, is_sequential: bool = False) -> Iterator[Assumption]:
        """What every confidence bound assumes."""
        yield left_to_user(
            "fixed-test-count",
            f"The number of {'tests or demands' if self.mode else 'tests'} was fixed beforehand.",
            unless="`run --until` chose it." if is_sequential else None,
        )
        yield left_to_user(
            "no-unrecorded-fix",
            "No test led to a fix, other than those that the results file shows as failed.",
        )
        yield from self.about_tests()

    def about_tests(self, *, counts_runs: bool = False) -> Iterator[Assumption]:
        """What is assumed about how the tests of each test profile were drawn and judged."""
        each = (about_tests(e, self.failure_mode, counts_runs=counts_runs) for e in self.tested)
        yield from dict.fromkeys(check for checks in each for check in checks)

    def fixes(self) -> Iterator[Finding]:
        """How a confidence bound has treated the tests from before a fix."""
        for evidence in self.tested:
            is_seeded, fresh = evidence.source.traits.seeded, self.tests_of(evidence.profile)
            of = f" of '{evidence.profile}'" if self.is_pooled else ""
            if fixed := fresh.fixed:
                remedy = (
                    "Another --seed draws fresh tests." if is_seeded else "A new log is needed."
                )
                yield Finding(
                    "earlier-failures-counted",
                    f"The bound counts {counted(fixed, 'failure')} of these same tests{of} from "
                    f"before the code was changed. {remedy}",
                )
            if left_out := fresh.left_out:
                when = "drawn" if is_seeded else "that an older log may have held"
                yield Finding(
                    "earlier-tests-left-out",
                    f"The bound leaves out {counted(left_out, 'test')}{of} {when} before a fix.",
                )


def operation_failed(name: str, sample: Trials) -> Finding:
    when = " before a fix" if sample.fixed else ""
    return Finding(
        "operation-failed",
        f"'{name}' itself failed {counted(sample.failures, 'time')}{when}, so this is its own "
        "black-box bound.",
    )
