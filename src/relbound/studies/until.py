"""`run --until`: sequential testing, with α-spending where the method needs it.

The first failure ends the run. Until then, only the paths and the number of tests decide when to
stop. So a program that is too bad passes no more often than it would with that number of tests
fixed beforehand. The exception is a method for which a sample of operation helps to decide. There
interim check k spends 1/(k(k+1)) of α, and these shares add up to 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from msgspec import structs

from relbound.campaign.workers.pool import Pool
from relbound.errors import ArgumentError, suggest
from relbound.findings import Finding, distinct
from relbound.methods.bounds import check_sample
from relbound.methods.common.base import Method
from relbound.methods.common.cautions import cautions
from relbound.methods.common.question import CommonOptions, Question
from relbound.methods.common.sequential import interim_checks, record_interim_checks
from relbound.methods.table import METHODS
from relbound.methods.verdict import Requirement, judge
from relbound.profiles.base import Profile
from relbound.studies import running
from relbound.studies.claims import mutants
from relbound.studies.plain import check_plain_method
from relbound.studies.running import RunReport, Stopping
from relbound.studies.workspace import Progress, Workspace

_FIRST_CHECK = 1000
_MAX_GROWTH = 4
"""The largest factor by which the number of tests grows from one check to the next."""


@dataclass(frozen=True)
class Goal:
    options: CommonOptions
    """`require` is the pfd to show."""
    method: str | None
    operation: str | None
    plain: bool = False
    """Whether to test the build with no probes."""

    def method_for(self, profile: str) -> str:
        if self.method or self.options.faults is not None:
            return self.method or "rescaled"
        return "black-box" if self.operation in (None, profile) else "stratified"


def run_until(
    workspace: Workspace,
    wanted: Sequence[tuple[Profile, int]],
    goal: Goal,
    pool: Pool,
    progress: Progress | None,
) -> RunReport:
    """Test each profile up to its limit, after the operational profile if that was never run."""
    report = RunReport({}, ())

    def run(profile: Profile, tests: int) -> None:
        nonlocal report
        report = running.run(
            workspace, [(profile, tests)], pool, progress, (), report.profiles, plain=goal.plain
        )

    _check(workspace, [profile.name for profile, _ in wanted], goal)
    stated = workspace.source_of(goal.operation) if goal.operation else None
    if goal.operation in workspace.config.profiles and stated and stated.can_run:
        built, operation = workspace.main, workspace.main.profile(goal.operation)
        stored = (
            c for c in workspace.store.campaigns(missing_ok=True) if c.profile == goal.operation
        )
        is_tested = any(profile.name == goal.operation for profile, _ in wanted)
        has_mode = goal.options.failure_mode is not None
        needs_sample = any(
            METHODS[goal.method_for(profile.name)].needs_operation_sample(has_failure_mode=has_mode)
            for profile, _ in wanted
        )
        is_wanted = needs_sample and not is_tested
        needs_counts = any(METHODS[goal.method_for(p.name)].uses_counts for p, _ in wanted)
        usable = (c for c in stored if c.instrumented or not needs_counts)
        if is_wanted and not any(c.continues(built.subject, operation.source) for c in usable):
            run(operation, built.tests(None))
    for name in (p.name for p, _ in wanted if METHODS[goal.method_for(p.name)].uses_mutants):
        mutants.measure(workspace, dict.fromkeys([name, goal.operation or name]), pool, progress)
    ends = {
        profile.name: _test(workspace, profile, limit, goal, partial(run, profile))
        for profile, limit in sorted(wanted, key=lambda item: item[0].name != goal.operation)
    }
    return structs.replace(report, until=ends)


def _check(workspace: Workspace, names: Sequence[str], goal: Goal) -> None:
    """Refuse what cannot be judged, before any test is run."""
    mode, modes = goal.options.failure_mode, workspace.config.failure_modes
    if mode is not None and mode not in modes:
        hint = suggest(mode, modes, "failure modes")
        raise ArgumentError(f"{workspace.config.path} has no failure mode '{mode}'. {hint}")
    for name in names:
        method = METHODS[goal.method_for(name)]
        if goal.plain:
            check_plain_method(method.name)
        if method.uses_mutants and goal.options.faults is None:
            raise ArgumentError(f"The method {method.name} needs N: give --faults.")
        if method.uses_mutants and name in workspace.config.modules:
            raise ArgumentError(f"'{name}' holds module tests, in which no mutant runs.")
        if method.by_scenario and goal.operation not in (None, name):
            raise ArgumentError(
                f"--until judges each profile alone, and {method.name} needs the tests of several. "
                "State a claim in [claims], and run `relbound check`."
            )


def _test(
    workspace: Workspace, profile: Profile, limit: int, goal: Goal, run: Callable[[int], None]
) -> Stopping:
    """`run` brings the profile's seed to a number of tests. A file is judged once, whole."""
    name, operation, options = profile.name, goal.operation or profile.name, goal.options
    method, limit = METHODS[goal.method_for(name)], profile.size or limit
    assert options.require
    run(profile.size or min(limit, _FIRST_CHECK))
    question = method.asked(Question.of(workspace.selection(), name, operation, options))
    check_sample(question, method.name)
    spends = method.is_sequential(question) and not profile.size
    for check in count(interim_checks(workspace.store, name) + 1 if spends else 1):
        if spends:
            record_interim_checks(workspace.store, name, check)
            confidence = 1 - (1 - options.confidence) * (1 / (check * (check + 1)))
            interim = replace(options, confidence=confidence)
            question = replace(question, options=interim, is_interim=True)
        selection, result = question.selection, method.answer(question, method.Options())
        findings = distinct(result.findings, cautions(question))
        verdict = judge(options.require, method.name, result, findings, options.failure_mode)
        assert verdict
        tests = next(c.counts.tests for c in selection.campaigns(name) if c.seed == profile.seed)
        if barrier := _barrier(workspace, question, result):
            verdict = structs.replace(verdict, met=False, met_with_upper_limit=False)
        reason = barrier.text if barrier else _obstacle(verdict, result, tests >= limit)
        if not (barrier or question.demands) and tests < min(limit, workspace.main.tests(None)):
            reason = None  # demands may be rare
        plain = sum(c.plain_tests for c in selection.campaigns(name) if c.seed == profile.seed)
        if verdict.met and goal.plain and plain < min(tests, limit):
            run(min(tests, limit))  # or the verdict would rest on instrumented tests
            question = Question.of(workspace.selection(), name, operation, options)
            continue
        if verdict.met or reason:
            stated = None if result.confidence is None else options.confidence
            return Stopping(
                required=options.require,
                method=method.name,
                operation=operation,
                met=verdict.met,
                pfd=None if barrier else result.shown_pfd,
                confidence=stated,
                reason=reason,
                requirement=structs.replace(verdict, confidence=stated),
                findings=tuple(found for found in findings if found != barrier),
            )
        lacking = (result.tests_needed or 0) - question.test.counts.tests
        least = tests // 100 if check > 20 else 0  # or a forecast that creeps up would never end
        step = 2 * tests if spends or lacking <= 0 else tests + max(lacking, least)
        run(min(step, _MAX_GROWTH * tests, limit))
        question = method.asked(Question.of(workspace.selection(), name, operation, options))
    raise AssertionError


def _barrier(workspace: Workspace, question: Question, result: Method) -> Finding | None:
    """Why no number of further tests would do, if that is so."""
    selection, name = question.selection, question.test.profile
    inputs_now, mode = question.test.source.fingerprint, question.failure_mode
    renamed = (c for c in question.known_failures.campaigns if c.source.fingerprint == inputs_now)
    if question.failures or any(not mode or c.counts.modes[mode].failures for c in renamed):
        return Finding("test-failed", "A test has failed. Fix the fault first.")
    subject = workspace.subject_of(name)
    for profile, inputs in selection.history.not_rerun(subject):
        if (source := workspace.source_of(profile)) and source.fingerprint == inputs:
            return selection.not_rerun(subject)
    if result.confidence and question.fresh.fixed:
        is_seeded = selection.evidence(name).source.traits.seeded
        return Finding(
            "tests-not-fresh",
            "These tests led to a fix, so they are not fresh evidence. "
            + ("Give a new --seed." if is_seeded else "Record a new log."),
        )
    return None


def _obstacle(verdict: Requirement, result: Method, at_limit: bool) -> str | None:
    """Why the run ends without meeting the requirement, if it does."""
    if verdict.met or result.pfd is None:
        return result.reason
    is_lasting = any(check.id not in METHODS[verdict.method].curable for check in result.violations)
    if verdict.reason and (at_limit or is_lasting or not result.supported):
        return verdict.reason
    hopeless = (found for found in result.findings if found.id == "operation-sample-too-small")
    if finding := next(hopeless, None):
        return finding.text
    if not result.tests_needed and (remedy := METHODS[verdict.method].remedy(result)):
        return remedy
    needed = f" It would take about {result.tests_needed:,}." if result.tests_needed else ""
    return f"The limit on the number of tests is reached.{needed}" if at_limit else None
