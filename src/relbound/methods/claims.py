"""Judges a claim on the stored evidence. No test is run.

A claim's plan fixes its demands before they are run, and the claim is met only if those pass.
Later tests can still fail it, but never save it. So however often it is checked, a program that is
too bad passes no more often than the confidence allows.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Literal, NamedTuple

from msgspec import Struct

from relbound.config.schema import Claim
from relbound.document.numbers import as_given, level
from relbound.document.numbers import pfd as pfd_text
from relbound.errors import ResultsError, counted, listed
from relbound.evidence.claims import (
    ClaimRecord,
    PlannedTests,
    Rejection,
    current_records,
    failures_to_rerun,
    now,
)
from relbound.evidence.history import stream
from relbound.evidence.matching import is_other_build
from relbound.evidence.mixes import descendants
from relbound.evidence.selection import Selection
from relbound.evidence.store import Campaign
from relbound.findings import Finding, WithFindings, distinct
from relbound.methods.bounds import Evaluation
from relbound.methods.common.assumptions import Assumption, checked, left_to_user
from relbound.methods.common.base import Kind, Method
from relbound.methods.common.cautions import cautions
from relbound.methods.common.question import Question
from relbound.methods.table import METHODS
from relbound.methods.verdict import Requirement, judge
from relbound.models.sil import is_below_every_band, sil_band

_SET_ASIDE, _NOT_RERUN, _KNOWN_FAULT = "failures-set-aside", "not-rerun", "known-fault"
_TESTED_BUILD = "tested-build"
_PROBES = {
    "plain": "has no probes",
    "instrumented": "has probes",
    "both": "had probes in some tests",
}


class TestNumber(Struct, frozen=True, order=True):
    """Names one test, so that it can be replayed."""

    __test__ = False

    profile: str
    seed: int
    test: int


class ClaimEvidence(Struct, frozen=True):
    """The tests of one profile that a claim rests on."""

    tests: int
    demands: int
    failures: int
    planned: PlannedTests | None
    plain_tests: int = 0
    """How many of `tests` ran in the plain build, which has no probes."""

    @property
    def _surplus(self) -> int:
        if self.planned is None:
            return 0
        demands = self.planned.demands
        return self.demands - demands if demands else self.tests - self.planned.tests

    @property
    def is_short_of_plan(self) -> bool:
        return self._surplus < 0

    @property
    def is_past_plan(self) -> bool:
        return self._surplus > 0


class ClaimVerdict(WithFindings, frozen=True):
    """`findings` are all the warnings on the claim. `open_points` are those that qualify it."""

    requirement: str
    failure_mode: str | None
    operation: str
    test: tuple[str, ...]
    method: str
    kind: Kind
    required: float
    confidence: float | None
    per: Literal["demand", "test"]
    justify: dict[str, str]
    since: str
    """When the claim was first read in its present form, in UTC."""
    met: bool = False
    reason: str | None = None
    """Why it is not met."""
    pfd: float | None = None
    sil: int | None = None
    """The band of IEC 61508 (low demand) that `pfd` lies in or below. It confers no SIL."""
    has_sil_band: bool = True
    """False if the claim says that no band applies."""
    demands: int = 0
    """The demands of the failure mode, or the tests if the claim names none."""
    failures: int = 0
    evidence: dict[str, ClaimEvidence] = {}  # noqa: RUF012
    failed_test: TestNumber | None = None
    edited: bool = False
    """Whether the claim was edited after tests of this code had run."""
    checks: tuple[Assumption, ...] = ()
    open_points: tuple[Finding, ...] = ()
    rows_left_out: dict[str, int] = {}  # noqa: RUF012
    """The rows that were left out of each log, among the tests or in operation."""
    build: Literal["plain", "instrumented", "both"] | None = None
    """The build that ran the claim's tests: "plain" if all ran without probes, and "both" if some
    did. None if there are none, or if they were imported."""

    @property
    def is_below_every_band(self) -> bool:
        return self.pfd is not None and is_below_every_band(self.pfd)


class CheckReport(Struct, frozen=True):
    met: bool
    """Whether every claim is met."""
    claims: dict[str, ClaimVerdict]


class _Refusal(NamedTuple):
    reason: str
    lasts: Literal["by failures", "by the figure"] | None = None
    """Whether the planned tests have failed the claim, so that it stays not met."""


def arguments_of(claim: Claim) -> dict[str, object]:
    """The keywords of `bound` that ask a claim's question."""
    return {
        "require": claim.pfd,
        "confidence": claim.confidence,
        "faults": claim.faults,
        "failure_mode": claim.failure_mode,
    }


def evaluation_of(selection: Selection, claim: Claim) -> Evaluation:
    return Evaluation.of(selection, claim.test, claim.operation, claim.method, arguments_of(claim))


def judgements(selection: Selection) -> dict[str, "Judgement"]:
    """The judgement of each claim: of the project's, or without one, of those last recorded."""
    records = current_records(selection)
    standing = (name for name, record in records.items() if not record.is_withdrawn)
    return {name: Judgement(selection, name, records) for name in standing}


class Judgement:
    def __init__(self, selection: Selection, name: str, records: Mapping[str, ClaimRecord]) -> None:
        self._selection, self._name, self._records = selection, name, records
        self.record = records[name]
        self._claim = self.record.claim
        self.evaluation: Evaluation | None = None
        """None if the results lack the claim's tests."""
        self._missing = ""
        try:
            self.evaluation = evaluation_of(selection, self._claim)
        except ResultsError as error:
            self._missing = str(error).removeprefix(f"{selection.store.path}: ")

    @cached_property
    def verdict(self) -> ClaimVerdict:
        claim, refusal = self._claim, self._refusal
        stated = {
            "requirement": claim.requirement,
            "failure_mode": claim.failure_mode,
            "operation": claim.operation,
            "test": self.record.tested,
            "method": claim.method,
            "kind": METHODS[claim.method].kind,
            "required": claim.pfd,
            "confidence": claim.confidence,
            "per": "demand" if claim.failure_mode else "test",
            "justify": _with_shared_answers(claim.justify),
            "since": self.record.since,
            "met": refusal is None,
            "reason": refusal and refusal.reason,
        }
        if self.evaluation is None:
            return ClaimVerdict(**stated)  # type: ignore[arg-type]
        result, evidence, timing = self._result, self._evidence, self._timing()
        question = self.evaluation.question
        open_points = distinct([timing, self._relaxation()], self._requirement.reservations)
        findings = distinct(open_points, result.findings, self._cautions)
        return ClaimVerdict(
            **stated,  # type: ignore[arg-type]
            pfd=result.shown_pfd,
            sil=sil_band(result.shown_pfd) if claim.sil and result.shown_pfd is not None else None,
            has_sil_band=claim.sil,
            demands=sum(each.demands for each in evidence.values()),
            failures=sum(each.failures for each in evidence.values()),
            evidence=evidence,
            failed_test=min(self._failed(planned_only=False), default=None),
            edited=bool(timing and self.record.is_edit),
            checks=tuple(self._checks(is_late=bool(timing))),
            open_points=open_points,
            build=self._build,
            rows_left_out=question.test.rows_left_out | question.operation.rows_left_out,
            findings=distinct(findings, [self._unused_justifications(findings)]),
        )

    @property
    def rejection(self) -> Rejection | None:
        """What must be recorded, if the planned tests have just failed the claim."""
        if not (self._refusal and self._refusal.lasts):
            return None
        conditions, by_failures = self.record.conditions, self._refusal.lasts == "by failures"
        if any(
            (r.conditions, r.by_failures) == (conditions, by_failures)
            for r in self.record.rejections
        ):
            return None
        return Rejection(self._name, self._claim, conditions, now(), by_failures)

    @property
    def has_failed(self) -> bool:
        """Whether failures have already decided the claim, so that no test can save it."""
        return self._refusal is not None and self._refusal.lasts == "by failures"

    @property
    def may_improve(self) -> bool:
        """Whether only the figure falls short, and more tests would cost no confidence."""
        if self.evaluation is None:
            return False
        is_by_figure = self._refusal is not None and self._refusal == self._by_the_figure()
        if not (is_by_figure and self._claim.confidence is None and self._result.pfd is not None):
            return False
        # Mutants cost far more than tests, so they get no more unless that has a prospect.
        return not (METHODS[self._claim.method].uses_mutants and not self._plan_from_tests())

    @cached_property
    def _question(self) -> Question:
        """The question on the tests that the claim's method can use."""
        assert self.evaluation
        return METHODS[self._claim.method].asked(self.evaluation.question)

    @property
    def _build(self) -> Literal["plain", "instrumented", "both"] | None:
        tests = sum(each.tests for each in self._evidence.values())
        plain = sum(each.plain_tests for each in self._evidence.values())
        if self._question.test.subject.is_imported or not tests:
            return None
        return "plain" if plain == tests else "both" if plain else "instrumented"

    @cached_property
    def _result(self) -> Method:
        assert self.evaluation
        return self.evaluation.result_of(self._claim.method)

    @cached_property
    def _requirement(self) -> Requirement:
        assert self.evaluation
        claim, mode = self._claim, self.evaluation.question.failure_mode
        verdict = judge(claim.pfd, claim.method, self._result, self._cautions, mode)
        assert verdict
        return verdict

    @cached_property
    def _cautions(self) -> tuple[Finding, ...]:
        assert self.evaluation
        return cautions(self.evaluation.question)

    @cached_property
    def _plan(self) -> Mapping[str, PlannedTests]:
        """The stored plan, or else the one that the tests so far would lead to."""
        if plan := self.record.current_plan:
            return plan.profiles
        return self._plan_from_tests()

    def _plan_from_tests(self) -> Mapping[str, PlannedTests]:
        assert self.evaluation
        claim, question = self._claim, self._question
        options = self.evaluation.options[claim.method]
        found = METHODS[claim.method].plan(question, options, claim.allowed_failures)
        return {} if isinstance(found, str) else found

    @cached_property
    def _evidence(self) -> dict[str, ClaimEvidence]:
        assert self.evaluation
        found = {name: ClaimEvidence(0, 0, 0, self._plan.get(name)) for name in self.record.tested}
        needs_counts = METHODS[self._claim.method].uses_counts
        for evidence in self._question.tested:
            if needs_counts and not evidence.instrumented_tests:
                continue
            name, trials = evidence.profile, self._question.trials_of(evidence.profile)
            tests = sum(campaign.counts.tests for campaign in trials.campaigns)
            plain = 0 if needs_counts else sum(each.plain_tests for each in trials.campaigns)
            planned = self._plan.get(name)
            found[name] = ClaimEvidence(tests, trials.tests, trials.failures, planned, plain)
        return found

    @cached_property
    def _refusal(self) -> _Refusal | None:
        if self.evaluation is None:
            plan = self.record.current_plan
            return _Refusal((plan and plan.reason) or self._missing)
        return next(filter(None, self._refusals()), None)

    def _refusals(self) -> Iterator[_Refusal | None]:
        claim, plan = self._claim, self.record.current_plan
        if (failed := len(self._failed(planned_only=True))) > claim.allowed_failures:
            unit = "demand" if claim.failure_mode else "test"
            room = f"{claim.allowed_failures:,}" if claim.allowed_failures else "none"
            yield _Refusal(
                f"{counted(failed, unit)} failed, and the plan allows for {room}. The claim stays "
                "not met until the code changes.",
                "by failures",
            )
        yield from self._by_earlier_rejections()
        if pending := failures_to_rerun(self._selection):
            names = listed(dict.fromkeys(f"'{name}'" for name, _, _ in pending))
            yield _Refusal(
                f"Tests of {names} failed before the last change, and have not run since."
            )
        for finding in self._requirement.reservations:
            if finding.id in (_SET_ASIDE, _NOT_RERUN):
                yield self._unless_justified(finding.id, finding.text)
        if names := listed(self._abandoned_profiles()):
            said = (
                f"This code has failed under {names}, which the config no longer has in that form."
            )
            yield self._unless_justified(_KNOWN_FAULT, said)
        if plan and plan.reason:
            yield _Refusal(plan.reason)
        if (plan or claim.allowed_failures) and (short := self._short_of_plan()):
            yield _Refusal(f"The planned tests of {listed(short)} have not all run.")
        yield self._by_the_figure()

    def _unless_justified(self, id: str, reason: str) -> _Refusal | None:
        if id in self._claim.justify:
            return None
        return _Refusal(f"{reason} If that does not bear on this claim, say why in justify.{id}.")

    def _abandoned_profiles(self) -> Iterator[str]:
        """The profiles that failed in the claim's mode, and have since been changed or removed."""
        assert self.evaluation
        project, mode = self._selection.project, self._claim.failure_mode
        found = set()
        for campaign in self.evaluation.question.known_failures.campaigns:
            counts, name = campaign.counts.modes.get(mode or ""), campaign.profile
            if not project or campaign.subject.is_imported or (counts and not counts.failures):
                continue
            source = project.source_of(name)
            if source is None or source.fingerprint != campaign.source.fingerprint:
                found.add(name)
        return (f"'{name}'" for name in sorted(found))

    def _by_the_figure(self) -> _Refusal | None:
        result, verdict, claim = self._result, self._requirement, self._claim
        if verdict.met_with_upper_limit:
            return None
        if result.pfd is None or verdict.reason:
            return _Refusal(verdict.reason or result.reason or "The method gives no number.")
        factor, remedy = METHODS[claim.method].factor, METHODS[claim.method].remedy(result)
        if verdict.met:
            said = f"It holds with the estimate of {factor}, but not with {factor}'s upper limit."
            return _Refusal(f"{said} {remedy}".rstrip())
        said = f"The figure, {pfd_text(result.pfd)}, is above {as_given(claim.pfd)}. {remedy}"
        said = said.rstrip()
        if short := self._short_of_plan():
            return _Refusal(f"{said} The planned tests of {listed(short)} have not all run.")
        is_final = claim.confidence is not None and self.record.current_plan is not None
        return _Refusal(said, "by the figure" if is_final else None)

    def _short_of_plan(self) -> list[str]:
        return [f"'{name}'" for name, each in self._evidence.items() if each.is_short_of_plan]

    def _failed(self, *, planned_only: bool) -> list[TestNumber]:
        """The claim's failures on this code: in its tests under any name, and in operation.

        A failure in the tests is planned if it would lie within the plan had its seed run first.
        """
        assert self.evaluation
        question, mode = self.evaluation.question, self._claim.failure_mode
        source, store = question.operation.source, self._selection.store
        limits: dict[str, PlannedTests | None] = dict.fromkeys(
            [source.fingerprint, *(each.source.fingerprint for each in descendants(source))]
        )
        for each in question.tested:
            limits[each.source.fingerprint] = self._plan.get(each.profile) if planned_only else None
        found = {}
        for campaign in question.known_failures.campaigns:
            inputs = campaign.source.fingerprint
            if campaign.subject.is_module or inputs not in limits:
                continue
            if mode and not campaign.subject.is_imported:
                numbers = store.failed_demands(campaign, mode)
            else:
                numbers = {test: test + 1 for test in store.failed_tests(campaign)}
            for test, number in numbers.items():
                if _is_within(limits[inputs], campaign, test, number):
                    name = campaign.profile if campaign.source.traits.seeded else ""
                    key = inputs, name, stream(campaign), test
                    found[key] = TestNumber(campaign.profile, campaign.seed, test)
        return list(found.values())

    def _by_earlier_rejections(self) -> Iterator[_Refusal | None]:
        """A claim that has failed is not saved by another name, profile, oracle or allowance."""
        claim, present = self._claim, self.record.conditions
        for old in (each for record in self._records.values() for each in record.rejections):
            then, is_same_mode = old.conditions, old.claim.failure_mode == claim.failure_mode
            is_related = old.name == self._name or (
                is_same_mode and old.claim.operation == claim.operation
            )
            if then.build != present.build:
                continue
            said = (
                f"The planned tests of '{old.name}' failed on {old.time} UTC, and the code has not "
                "changed since."
            )
            if not old.by_failures:
                yield _Refusal(said) if then == present else None
            elif not is_related:
                if is_same_mode and self._records[old.name].is_withdrawn:
                    yield self._unless_justified(_KNOWN_FAULT, said)
            elif then.setup != present.setup:
                yield self._unless_justified(_SET_ASIDE, said)
            elif is_same_mode and then.profiles != present.profiles:
                yield _Refusal(said)
            elif is_same_mode and claim.allowed_failures > old.claim.allowed_failures:
                is_new = old.name == self._name or self._records[old.name].is_withdrawn
                yield _Refusal(f"{said} An allowance must be fixed beforehand.") if is_new else None

    def _checks(self, *, is_late: bool) -> Iterator[Assumption]:
        """The method's assumptions. A plan from before the tests settles one of them."""
        is_planned = self.record.current_plan is not None and not is_late
        for check in self._result.checks:
            if is_planned and (check.id, check.status) == ("fixed-test-count", "user"):
                said = "The claim's plan fixed those that decide it."
                if any(each.is_past_plan for each in self._evidence.values()):
                    said += " Other claims or runs added more, which could fail it but not save it."
                yield checked("fixed-test-count", check.text, said)
            else:
                yield check
        assert self.evaluation
        if not self.evaluation.question.test.subject.is_imported:
            probes = _PROBES[self._build or "instrumented"]
            yield left_to_user(
                _TESTED_BUILD,
                f"The delivered program behaves as the tested build, which {probes} and ran on "
                "this host.",
            )

    def _timing(self) -> Finding | None:
        """Warn if the claim may have been chosen to suit tests that had already run."""
        assert self.evaluation
        record, subject = self.record, self.evaluation.question.test.subject
        earlier = [
            campaign.profile
            for campaign in self._selection.stored
            if any(build.id in record.earlier for build in campaign.builds)
            if not is_other_build(campaign.subject, subject)
        ]
        when = f"on {record.since} UTC, after tests of this code had run"
        if record.is_edit and earlier:
            return Finding("claim-edited", f"The claim was edited {when}.")
        if not set(earlier).isdisjoint(record.tested):
            return Finding("claim-written-after-tests", f"The claim was first read {when}.")
        return None

    def _relaxation(self) -> Finding | None:
        """Warn if the claim asks for less than when it failed on earlier code."""
        claim = self._claim
        for old in self.record.rejections:
            then = old.claim
            is_weaker = claim.pfd > then.pfd or (claim.confidence or 0) < (then.confidence or 0)
            if is_weaker and old.conditions.build != self.record.conditions.build:
                at = f" at {level(then.confidence)}" if then.confidence else ""
                return Finding(
                    "claim-relaxed",
                    f"On {old.time} UTC, earlier code failed this claim, which then required "
                    f"{as_given(then.pfd)}{at}.",
                )
        return None

    def _unused_justifications(self, findings: tuple[Finding, ...]) -> Finding | None:
        known = {
            _TESTED_BUILD,
            _SET_ASIDE,
            _NOT_RERUN,
            _KNOWN_FAULT,
            *(c.id for c in self._result.checks),
            *(f.id for f in findings),
        }
        if not (unused := [f"justify.{id}" for id in self._claim.justify if id not in known]):
            return None
        text = f"{listed(unused)} answers no assumption or warning of this claim. Check the id."
        return Finding("justification-unused", text)


def _with_shared_answers(justify: Mapping[str, str]) -> dict[str, str]:
    """The warning `state-reset` is about the assumption `restart`, so its answer serves both."""
    shared = {"restart": justify["state-reset"]} if "state-reset" in justify else {}
    return shared | dict(justify)


def _is_within(limit: PlannedTests | None, campaign: Campaign, test: int, demand: int) -> bool:
    if limit is None or campaign.subject.is_imported:
        return True
    return demand <= limit.demands if limit.demands else test < limit.tests
