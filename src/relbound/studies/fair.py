"""Fair testing: how far the decisions are from equation 9, and a search for a fairer profile."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal

import numpy as np
from msgspec import Struct

from relbound._files import source_line
from relbound.campaign.measurements import Coverage
from relbound.campaign.workers.pool import Pool
from relbound.config import load
from relbound.config.writer import add_profile
from relbound.errors import ArgumentError, counted, listed
from relbound.evidence.log_findings import log_findings
from relbound.evidence.pair import Pair
from relbound.evidence.selection import Selection
from relbound.evidence.values import Counters, Evidence
from relbound.findings import Finding, WithFindings, distinct
from relbound.models.checks import Floats
from relbound.models.distributions import Drawn
from relbound.profiles.base import Profile
from relbound.program import Function
from relbound.program.fairness import Fair, fair
from relbound.program.operands import host_of
from relbound.studies import running
from relbound.studies.fair_search import ROUNDS, search
from relbound.studies.workspace import Progress, Workspace, reporter

_LISTED = 10
TESTS_PER_ROUND = 0.125
"""The tests of one round of the search, as a share of those of a campaign."""


class UnfairDecision(Struct, frozen=True):
    file: str
    line: int
    function: str
    text: str
    fair: tuple[float, ...]
    measured: tuple[float, ...]
    """The share of each arm."""
    shortfall: float
    """The largest fair share over its measured one."""


class ModuleAdvice(Struct, frozen=True):
    id: str
    file: str
    function: str
    lines: tuple[int, ...]
    ratio: float
    executions: int
    """The executions in module tests that would bring its ratio down to the program's mean."""


class FairReport(WithFindings, frozen=True):
    objective: Literal["max-scale", "worst-known-scale", "worst-known-mutant"]
    scales: dict[str, float]
    """The objective for each test profile."""
    best_known: str
    profile: str | None
    """The one that the search added to the config."""
    fairest: str
    """The profile that the decisions and the module tests are given for."""
    fair_rates: dict[str, float | None]
    """The rate that each block would have under a fair profile."""
    decisions: tuple[UnfairDecision, ...]
    module_tests: tuple[ModuleAdvice, ...]
    scale_with_module_tests: float

    def gain(self) -> float:
        """The share by which the new profile's objective lies below that of the best known one."""
        return 1 - self.scales[self.profile] / self.scales[self.best_known] if self.profile else 0.0


class _Goal:
    """S_max; or, where there is none, the worst S over the known profiles."""

    def __init__(self, selection: Selection, known: Sequence[str], test: str) -> None:
        self.pair = selection.pair(test, test)
        self.maximum = self.pair.maximum
        self._others = [selection.pair(test, other) for other in known]

    @property
    def operation_rates(self) -> Floats:
        """One row for each operational profile that counts."""
        if not self.maximum.reason:
            return self.maximum.max_rates[None, :]
        return np.array([p.operation.counts.total / p.operation.counts.tests for p in self._others])

    @property
    def value(self) -> float:
        return self.maximum.value or max(pair.value for pair in self._others)

    def value_after(self, tests: int) -> float:
        """The objective after more tests, if none of them runs a block that is untested now."""
        pair, counts = self.pair, self.pair.test.counts
        untested = pair.lengths * (counts.total + pair.module_counts == 0) / math.fsum(pair.lengths)
        weight = float((self.operation_rates @ untested).max())
        return self.value + weight * math.e * (tests - counts.tests)


def _fairest(goals: Mapping[str, _Goal]) -> str:
    """A block that no test ran weighs e·T, so a profile must not win by having few tests."""
    tests = max(goal.pair.test.counts.tests for goal in goals.values())
    return min(goals, key=lambda name: goals[name].value_after(tests))


def find_fair(
    workspace: Workspace,
    name: str | None,
    asked: int | None,
    seed: int,
    pool: Pool,
    progress: Progress | None,
) -> FairReport:
    built, name = workspace.main, free_name(workspace, name)
    tests = built.tests(asked)
    profiles = {n: built.profile(n, seed) for n in workspace.runnable(workspace.config.profiles)}
    running.run(workspace, [(profile, tests) for profile in profiles.values()], pool, progress)
    selection = workspace.selection().instrumented
    known = selection.comparable()[0]
    goals = {test: _Goal(selection, known, test) for test in profiles}
    scales = {test: goal.value for test, goal in goals.items()}
    best = _fairest(goals)
    drawn = {n: p for n, p in profiles.items() if p.traits.has_density and p.marginals}
    found, findings = None, []
    if reason := goals[best].maximum.reason:
        findings.append(Finding("no-maximum", reason))
    if drawn:
        first = _fairest({n: goals[n] for n in drawn})
        goal, per_round = goals[first], max(100, round(tests * TESTS_PER_ROUND))
        distributions = search(
            pool,
            built.job(drawn[first], Coverage(None)),
            targets=goal.operation_rates * goal.pair.lengths,
            known=goal.pair.test.counts,
            extra_rates=goal.pair.module_counts / tests,
            tests=per_round,
            progress=reporter(progress, "search", ROUNDS * per_round),
        )
        # Its streams derive from its name, so none of the search's tests is among these.
        workspace = add_found(workspace, name, drawn[first], distributions)
        running.run(workspace, [(workspace.main.profile(name, seed), tests)], pool, progress)
        selection, found = workspace.selection().instrumented, name
        goals[name] = _Goal(selection, known, name)
        scales[name] = goals[name].value
        if _fairest({n: goals[n] for n in (best, name)}) == best:
            findings.append(Finding("no-improvement", f"The search did not improve on '{best}'."))
    else:
        said = "No profile draws its inputs from distributions, so there is nothing to search."
        findings.append(Finding("nothing-to-search", said))
    findings += failure_findings(goal.pair.test for goal in goals.values())
    findings += log_findings(selection, goals)
    fairest = _fairest(goals)
    if favoured := [test for test, scale in scales.items() if scale < scales[fairest]]:
        said = (
            f"Only a smaller number of tests puts {listed(favoured)} below '{fairest}': a block "
            "that no test ran takes the rate 1/(eT)."
        )
        findings.append(Finding("favoured-by-few-tests", said))
    goal, subject = goals[fairest], goals[fairest].pair.test.subject
    limits = goal.pair.execution
    ideal = fair(limits.maxima or subject.maxima, subject.lengths, subject.reset_every)
    ids = (block_id for block_id, _, _ in subject.program.blocks())
    advice, advised = _module_advice(goal)
    return FairReport(
        objective="worst-known-scale" if goal.maximum.reason else "max-scale",
        scales=scales,
        best_known=best,
        profile=found,
        fairest=fairest,
        fair_rates={
            i: None if math.isnan(r) else r for i, r in zip(ids, ideal.rates.tolist(), strict=True)
        },
        decisions=_unfair(goal.pair, ideal, selection.sources(fairest)),
        module_tests=advice,
        scale_with_module_tests=advised,
        findings=distinct(findings, subject.findings(), limits.dropped, [limits.assumed]),
    )


def add_found(
    workspace: Workspace, name: str, start: Profile, distributions: Sequence[Drawn]
) -> Workspace:
    """Add the result of a search to the config, and return the project as it then is."""
    inputs = [
        (key, part.distribution, domain.hold)
        for (domain, _), part in zip(start.marginals, distributions, strict=True)
        for key in domain.config_keys()
    ]
    add_profile(workspace.config, name, inputs)
    return Workspace(load(workspace.config.path))


def failure_findings(tested: Iterable[Evidence]) -> Iterator[Finding]:
    for test in (each for each in tested if each.failures):
        yield Finding(
            "test-failed",
            f"{counted(test.failures, 'test')} of '{test.profile}' failed. "
            f"`relbound failures {test.profile}` shows which.",
        )


def free_name(workspace: Workspace, name: str | None, stem: str = "fair") -> str:
    taken = {
        *workspace.order,
        *(c.profile for c in workspace.store.campaigns(missing_ok=True) if c.subject.is_imported),
    }
    if name is None:
        names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        return next(name for name in names if name not in taken)
    if name in taken or not name.strip() or not name.isprintable():
        raise ArgumentError(f"{name!r} cannot name the new profile. Choose a name that is free.")
    return name


def _unfair(pair: Pair, ideal: Fair, sources: dict[str, bytes]) -> tuple[UnfairDecision, ...]:
    """The decisions with an arm whose fair share exceeds its measured share the most."""
    subject, total, found = pair.test.subject, pair.test.counts.total, []
    for function, start in zip(subject.program.functions, subject.maxima.starts, strict=False):
        for file, line, sizes, counts in _arms(function, ideal.dominated[start:], total[start:]):
            if not (sizes.sum() > 0 and counts.any()):
                continue
            shares, seen = sizes / sizes.sum(), counts / counts.sum()
            shortfall = shares / np.maximum(seen, 1 / (math.e * counts.sum()))
            text = source_line(sources.get(file, b""), line)
            rows = tuple(shares.tolist()), tuple(seen.tolist()), float(shortfall.max())
            found.append(UnfairDecision(file, line, function.name, text, *rows))
    return tuple(sorted(found, key=lambda decision: -decision.shortfall)[:_LISTED])


def _arms(
    function: Function, dominated: Floats, total: Counters
) -> Iterator[tuple[str, int, Floats, Floats]]:
    """The place of each decision and conditional operand, with the size and count of each arm."""
    for decision in function.decisions:
        arms, file = list(decision.arms), function.blocks[decision.block].file
        yield file, decision.line, dominated[arms], total[arms].astype(np.float64)
    for group in function.operands:
        block = function.blocks[group[0]]
        sizes, counts = dominated[list(group)], total[list(group)].astype(np.float64)
        if len(group) == 1:  # the other arm skips the operand, and holds no code
            skipped = max(0.0, float(total[host_of(function, group)]) - counts[0])
            sizes, counts = np.append(sizes, 0.0), np.append(counts, skipped)
        yield block.file, block.line, sizes, counts


def _module_advice(goal: _Goal) -> tuple[tuple[ModuleAdvice, ...], float]:
    """The executions that would bring the blocks that weigh most down to the mean ratio."""
    lengths, test = goal.pair.lengths, goal.pair.test
    weights, inverses, rates = (
        lengths / math.fsum(lengths),
        goal.maximum.inverse_rates,
        goal.operation_rates,
    )
    worst = rates[(rates @ (weights * inverses)).argmax()]
    ratios = worst * inverses
    level = max(1.0, float(weights @ ratios))
    gains = weights * (ratios - level)
    blocks, advice, after = list(test.subject.program.blocks()), [], inverses.copy()
    for index in np.argsort(-gains, kind="stable")[:_LISTED].tolist():
        if gains[index] > 1e-9:
            name, function, block = blocks[index]
            have = float(test.counts.total[index]) + goal.pair.module_counts[index]
            needed = math.ceil(test.counts.tests * worst[index] / level - have)
            after[index] = test.counts.tests / max(1.0, have + needed)
            advice.append(
                ModuleAdvice(
                    name, block.file, function.name, block.lines, float(ratios[index]), needed
                )
            )
    return tuple(advice), float((rates @ (weights * after)).max())
