"""A claim that a report is about, with the other figures that support it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from relbound.errors import ResultsError
from relbound.evidence.definitions import is_stated
from relbound.evidence.listings import BlockPlace, without_demands
from relbound.evidence.mode_counts import ModeCounts
from relbound.evidence.pair import Pair
from relbound.evidence.pooling import profile_names
from relbound.evidence.selection import Outdated, Selection
from relbound.findings import WithFindings
from relbound.methods.bounds import DEFAULT_METHOD, Bounds, Evaluation
from relbound.methods.claims import ClaimVerdict
from relbound.methods.common.base import Method
from relbound.methods.common.known_faults import FaultsReport, experiments, faults_report
from relbound.methods.common.mutants.measured import Measured
from relbound.methods.common.mutants.scale import measured_for, mutants_of
from relbound.methods.common.mutants.summary import MutationReport, report_on
from relbound.methods.common.profiles import Profiles
from relbound.methods.common.question import CommonOptions, Question
from relbound.methods.comparison import Comparison, compare
from relbound.methods.table import method_named


class PageReport(WithFindings, frozen=True):
    """What `report` has written."""

    file: str
    bounds: Bounds | None
    method: str | None
    """The claim's method. It and `bounds` are None in a report on `claims`, or on growth only."""
    up_to_date: bool | None
    """Whether the claim is about the project as it is now. None if that was not checked."""
    warnings: tuple[str, ...]
    """The texts of the findings."""
    claims: dict[str, ClaimVerdict] = {}  # noqa: RUF012
    """The verdicts of `check --no-run`. Empty if the report is on a question of the caller's."""


@dataclass(frozen=True)
class Case:
    selection: Selection
    evaluation: Evaluation
    arguments: Mapping[str, Any]
    """The keywords of `Results.bound`, besides the profiles and the method."""
    unnamed: tuple[str, ...]
    """Which of "test" and "operation" were chosen for the user, among several."""
    claim: str | None = None
    """The name of the claim, if the question is one of [claims]."""
    shown: tuple[str, ...] | None = None
    """The profiles that the report describes, if not all that have results."""

    @classmethod
    def of(
        cls,
        selection: Selection,
        test: str | Sequence[str] | None,
        operation: str | None,
        method: str | None,
        arguments: Mapping[str, Any],
    ) -> "Case":
        """Where a profile is not named, the one that gives the largest S, or R, is chosen."""
        modules = arguments.get("modules") is not False
        if test is None and operation is not None and operation not in selection.names:
            source = selection.definition(operation)
            test = operation if source and source.scenarios else None  # it stands for its scenarios
        if test is not None:
            by_scenario = method is not None and method_named(method).by_scenario
            if operation is None:
                test = selection.pool(profile_names(test, selection.known_names))
            else:
                found = Profiles.of(
                    selection, test, operation, modules=modules, by_scenario=by_scenario
                )
                method = method or _default_method(found, arguments)
                evaluation = Evaluation.of(selection, test, operation, method, arguments)
                return cls(selection, evaluation, arguments, ())
        pairs = _candidates(selection, test, operation)
        roles = enumerate(("test", "operation"))
        unnamed = tuple(role for at, role in roles if len({pair[at] for pair in pairs}) > 1)
        chosen = max(pairs, key=lambda pair: _severity(selection, pair[0], pair[1], modules))
        if method and method_named(method).uses_mutants and unnamed:
            chosen = _worst_by_mutants(selection, pairs, modules) or chosen
        if method is None:
            method = _default_method(Profiles.of(selection, *chosen, modules=modules), arguments)
        evaluation = Evaluation.of(selection, *chosen, method, arguments)
        return cls(selection, evaluation, arguments, unnamed)

    @property
    def bounds(self) -> Bounds:
        return self.evaluation.bounds

    @property
    def method(self) -> str:
        return self.evaluation.method

    @property
    def result(self) -> Method:
        return self.bounds.methods[self.method]

    @property
    def confidence(self) -> float:
        return self.evaluation.question.confidence

    @property
    def modules(self) -> bool:
        return self.evaluation.question.options.modules

    @property
    def pair(self) -> Pair | None:
        """None if a profile has no counts of blocks."""
        return self.evaluation.question.pair

    @property
    def changes_profile(self) -> bool:
        """Whether there are block counts of an operation that differs from the tests."""
        return self.pair is not None and not self.evaluation.question.is_same

    @property
    def scope(self) -> str:
        """The profile whose code the claim is about."""
        return self.pair.scope if self.pair else self.evaluation.question.test.profile

    @property
    def names(self) -> list[str]:
        return self.selection.names if self.shown is None else list(self.shown)

    def titled(self, title: str) -> str:
        """A title that says which claim it belongs to."""
        return f"{title}: {self.claim}" if self.claim else title

    @property
    def blocks_without_demands(self) -> tuple[BlockPlace, ...]:
        """With no failure mode, every test is a demand."""
        if self.bounds.failure_mode:
            return self.bounds.blocks_without_demands
        test = self.evaluation.question.test
        every = ModeCounts(test.counts.tests, test.failures, test.counts.total > 0)
        return without_demands(replace(test, counts=replace(test.counts, modes={"": every})), "")

    @cached_property
    def comparable(self) -> tuple[list[str], list[Outdated]]:
        """The profiles that ran the code of the claim, and why the others are left out."""
        claimed = (*self.bounds.test_profiles, self.bounds.operation) if self.pair else ()
        names, errors = self.selection.comparable(first=claimed)
        if self.shown is None:
            return names, errors
        return [name for name in names if name in self.shown], []

    @cached_property
    def comparison(self) -> Comparison | None:
        if not (names := self.comparable[0]):
            return None
        return compare(self.selection, names, self.confidence, modules=self.modules)

    @cached_property
    def measured(self) -> Measured | None:
        """The mutants of the claim's code."""
        return measured_for(self.evaluation.question)

    @cached_property
    def mutation(self) -> MutationReport | None:
        """None unless the mutants were measured under a profile that the report describes."""
        if not (found := self.measured):
            return None
        names = [name for name in found.kills if self.shown is None or name in self.shown]
        if not names:
            return None
        return report_on(self.selection, found, names, self.confidence, modules=self.modules)

    @cached_property
    def known_faults(self) -> FaultsReport:
        names = list(experiments(self.selection, self.comparable[0]))
        return faults_report(self.selection, names, self.confidence)


def _candidates(
    selection: Selection, test: str | None, operation: str | None
) -> list[tuple[str, str]]:
    """The pairs of profiles that fit what was named."""
    named = [selection.profile(name) for name in (test, operation) if name is not None]
    every = [name for name in selection.names if not selection.is_module(name)]
    if not every:
        raise ResultsError(
            f"{selection.store.path} holds module tests only. Run a profile with `relbound run`."
        )
    given = [name for evidence in named for name in selection.members(evidence.profile)]
    names = (_have_blocks(selection, *given) and selection.comparable(first=given)[0]) or every
    # A log or an import is far more often the record of operation than of the tests.
    drawn = [n for n in names if selection.evidence(n).source.traits.seeded]
    tests = [test] if test is not None else drawn or names
    return [(t, o) for t in tests for o in ([operation] if operation is not None else names)]


def _default_method(profiles: Profiles, arguments: Mapping[str, Any]) -> str:
    """The choice never depends on the figures, and with a required pfd it is that of `bound`."""
    if arguments.get("faults") is not None or arguments.get("require") is not None:
        return DEFAULT_METHOD
    if profiles.test.profile == profiles.operation.profile:
        return "black-box"
    source = profiles.operation.source
    if profiles.no_sample and not isinstance(profiles.no_sample, Outdated) and is_stated(source):
        return "scenarios" if source.scenarios else "likelihood-ratio"
    if not (profiles.test.instrumented_tests and profiles.operation.instrumented_tests) and (
        profiles.test.plain_tests and is_stated(source)
    ):
        return "scenarios" if source.scenarios else "likelihood-ratio"
    return "rescaled" if profiles.pair else "stratified"


def _have_blocks(selection: Selection, *names: str) -> bool:
    profiles = (selection.profile(member) for name in names for member in selection.members(name))
    return all(each.subject.program.size and each.instrumented_tests for each in profiles)


def _severity(selection: Selection, test: str, operation: str, modules: bool) -> tuple[bool, float]:
    """Ranks a change of profile first, then a larger S, or fewer tests if there are no blocks.

    A profile that has only plain tests is paired with itself.
    """
    if _have_blocks(selection, test, operation):
        return test != operation, selection.pair(test, operation, modules=modules).value
    if not all(selection.evidence(name).instrumented_tests for name in (test, operation)):
        return False, (test == operation) / selection.evidence(test).counts.tests
    return test != operation, 1 / selection.evidence(test).counts.tests


def _worst_by_mutants(
    selection: Selection, pairs: Sequence[tuple[str, str]], modules: bool
) -> tuple[str, str] | None:
    """The change of profile with the largest R, if any has one."""
    found, options = {}, CommonOptions(modules=modules)
    for test, operation in (pair for pair in pairs if pair[0] != pair[1]):
        pair = mutants_of(Question.of(selection, test, operation, options))
        if not isinstance(pair, str):
            found[test, operation] = pair.value_after(pair.tests)
    return max(found, key=found.__getitem__, default=None)
