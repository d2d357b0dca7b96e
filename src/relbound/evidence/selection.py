"""Selects the stored campaigns that are valid evidence for each profile."""

import copy
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce
from itertools import combinations
from operator import add
from typing import Protocol

from relbound.config.schema import Claim
from relbound.errors import RelboundError, ResultsError, counted, listed, suggest
from relbound.evidence import reduction
from relbound.evidence.block_mapping import same_operands
from relbound.evidence.definitions import stored_definitions
from relbound.evidence.examinations import Examinations
from relbound.evidence.history import History
from relbound.evidence.known_failures import KnownFailures
from relbound.evidence.matching import difference, identities, module_difference
from relbound.evidence.maximum import check_counts
from relbound.evidence.mutants import MutantSettings
from relbound.evidence.outputs import output_findings
from relbound.evidence.pair import Pair
from relbound.evidence.pooled_paths import NoPaths, PathTable
from relbound.evidence.pooling import Pool, as_one, pool_of
from relbound.evidence.pragmas import Limits, limits_of
from relbound.evidence.store import Campaign, Store
from relbound.evidence.values import Evidence, InputSource, Subject
from relbound.findings import Finding, distinct
from relbound.program.setup import COMPILER


class Outdated(ResultsError):
    """A profile's results are from other code or other inputs."""


class NoCounts(Outdated):
    """A profile's tests ran only in the plain build."""


class CurrentProject(Protocol):
    """The project in its present state, against which stored results are checked."""

    order: tuple[str, ...]
    """The names of the project's profiles and modules."""
    claims: dict[str, Claim]

    @property
    def mutant_settings(self) -> MutantSettings | None:
        """None if they are as they were stored with the mutants."""

    def read(self, file: str) -> bytes | None:
        """The content of one of the project's files, if it is at hand."""

    def subject_of(self, name: str) -> Subject: ...
    def source_of(self, name: str) -> InputSource | None: ...
    def sources_of(self, name: str) -> dict[str, bytes]: ...


class Selection:
    """The stored results that still apply to a project, or without one, each profile's latest.

    Its tests and failures are those of both builds. Whatever needs the counts of blocks for each
    test takes them from `pair` or from `instrumented`.
    """

    def __init__(self, store: Store, project: CurrentProject | None = None) -> None:
        self.store = store
        self.project = project
        self.stored = store.campaigns()
        self._latest = {campaign.profile: campaign for campaign in self.stored}
        self._evidence: dict[str, Evidence] = {}
        self._pools: dict[str, Pool] = {}
        self._tables: dict[tuple[int | None, ...], PathTable] = {}
        self._comparable: dict[tuple[str, ...], tuple[list[str], list[Outdated]]] = {}
        self._checked: set[tuple[str, str]] = set()
        self._known: list[tuple[Subject, KnownFailures]] = []
        self._limits: list[tuple[Subject, Limits]] = []
        self._examinations = Examinations(store)
        self.history = History(store, self.stored)
        self._has_plain_tests = any(campaign.plain for campaign in self.stored)
        self._hides_plain_tests = False

    @cached_property
    def instrumented(self) -> "Selection":
        """This selection with the instrumented tests alone. It still knows of every failure."""
        if self._hides_plain_tests or not self._has_plain_tests:
            return self
        other = copy.copy(self)
        other._hides_plain_tests, other._evidence = True, {}
        return other

    def uncounted_failures(self, name: str) -> int:
        """A profile's failures in the plain build that its instrumented tests do not show."""
        return sum(
            campaign.uncounted_failures
            for member in self.members(name)
            for campaign in self._of_both_builds(member)
        )

    @property
    def names(self) -> list[str]:
        stored = dict.fromkeys(c.profile for c in sorted(self.stored, key=lambda c: c.id or 0))
        order = self.project.order if self.project else ()
        return [name for name in dict.fromkeys([*order, *stored]) if name in stored]

    @property
    def known_names(self) -> list[str]:
        """The profiles that have results or a definition."""
        defined = self.project.order if self.project else self._definitions
        return list(dict.fromkeys([*defined, *self.names]))

    @cached_property
    def _definitions(self) -> dict[str, InputSource]:
        return stored_definitions(self.store)

    def definition(self, name: str) -> InputSource | None:
        """How a profile makes its inputs, whether or not it has been run."""
        if self.project:
            is_module = name in self.project.order and self.project.subject_of(name).is_module
            return None if is_module else self.project.source_of(name)
        latest = self._latest.get(name)
        if latest and latest.subject.is_imported:
            return None
        return self._definitions.get(name) or (latest.source if latest else None)

    def pool(self, names: Sequence[str]) -> str:
        """A name under which the other methods give the tests of these profiles together."""
        if len(names := list(dict.fromkeys(names))) == 1:
            return names[0]
        for one, other in combinations(map(self.profile, names), 2):
            self.check_same_code(one, other, "pooled")
        pool = pool_of(self.store, {name: self.campaigns(name)[-1] for name in names})
        if len(pool.members) == 1:
            (name,) = pool.members
            remarks = distinct(self.evidence(name).remarks, pool.findings)
            self._evidence[name] = replace(self.evidence(name), remarks=remarks)
            return name
        name = ",".join(pool.members)
        while name in self.known_names or self._pools.setdefault(name, pool) != pool:
            name = name.replace(",", ", ")
        return name

    def members(self, name: str) -> tuple[str, ...]:
        """The profiles of a pool, or else the one profile."""
        return self._pools[name].members if name in self._pools else (name,)

    def _pooled_evidence(self, name: str) -> Evidence:
        """It has the blocks of a profile that relbound ran, if there is one."""
        members = [self.evidence(member) for member in self.members(name)]
        scope = min(members, key=lambda member: member.subject.is_imported).subject
        if not all(same_operands(member.subject.program, scope.program) for member in members):
            scope = reduction.without_operands(scope)
        evidence = as_one(name, scope, members)
        return replace(evidence, remarks=distinct(self._pools[name].findings, evidence.remarks))

    def campaigns(self, name: str) -> list[Campaign]:
        """The campaigns of one profile that can be pooled, because only their seeds differ."""
        if name in self._pools:
            return [campaign for each in self.members(name) for campaign in self.campaigns(each)]
        found = self._of_both_builds(name)
        if not self._hides_plain_tests:
            return found
        if kept := [campaign.instrumented for campaign in found if campaign.instrumented]:
            return kept
        raise NoCounts(f"{self.store.path}: {no_counts(name)}")

    def _of_both_builds(self, name: str) -> list[Campaign]:
        stored = [campaign for campaign in self.stored if campaign.profile == name]
        project = self.project
        if not stored:
            raise ResultsError(f"{self.store.path} has no results for '{name}'. {self._hint(name)}")
        if stored[-1].subject.is_imported:
            return stored[-1:]
        if project and stored[-1].subject.is_module and name not in project.order:
            raise Outdated(f"{self.store.path}: the config no longer has the module '{name}'.")
        subject = project.subject_of(name) if project else stored[-1].subject
        source = (project and project.source_of(name)) or stored[-1].source
        if found := [c for c in stored if c.has_tests_of(subject, source)]:
            return reduction.pooled(found, subject)
        changed = difference(stored[-1].subject, subject) or "the profile"
        if project and name not in project.order:
            remedy = "Put it back into the config and run it again"
        elif not source.can_run:
            remedy = f"It is now a mix that cannot be run. Run its scenarios ({source.reference})"
        elif any(c.source.fingerprint == source.fingerprint for c in stored):
            remedy = "Run it again (`relbound rerun` repeats every test)"
        else:
            remedy = f"Run it again with `relbound run {shlex.quote(name)}`"
        raise Outdated(
            f"{self.store.path}: since '{name}' was run, there has been a change to {changed}. "
            f"{remedy}, or read the old results with --db {self.store.path}."
        )

    def _hint(self, name: str) -> str:
        """What to do about a profile that has no results."""
        if name not in self.known_names:
            return suggest(name, self.known_names, "profiles")
        with suppress(RelboundError):
            if (source := self.definition(name)) and not source.can_run:
                return f"It is a mix that cannot be run. Run its scenarios: {source.reference}."
        return f"Run `relbound run {name}`."

    def evidence(self, name: str) -> Evidence:
        if name in self._pools and name not in self._evidence:
            self._evidence[name] = self._pooled_evidence(name)
        if name not in self._evidence:
            campaigns = self.campaigns(name)
            self._evidence[name] = Evidence(
                profile=name,
                subject=campaigns[-1].subject,
                source=campaigns[-1].source,
                counts=reduce(add, (campaign.counts for campaign in campaigns)),
                failures=sum(campaign.failures for campaign in campaigns),
                campaigns=len(campaigns),
                independence=self._examinations.independence(campaigns[-1]),
                remarks=distinct(
                    output_findings(self.store, campaigns),
                    [_builds_differ(self._of_both_builds(name))],
                ),
                plain_tests=sum(campaign.plain_tests for campaign in campaigns),
                uncounted_tests=sum(c.counts.tests - c.instrumented_tests for c in campaigns),
            )
        return self._evidence[name]

    def path_table(self, campaigns: Sequence[Campaign]) -> PathTable:
        if not (kept := [c.instrumented for c in campaigns if c.instrumented]):
            raise NoPaths(no_counts(campaigns[-1].profile))
        key = tuple(campaign.id for campaign in kept)
        if key not in self._tables:
            self._tables[key] = PathTable.of(self.store, kept)
        return self._tables[key]

    def profile(self, name: str) -> Evidence:
        if (evidence := self.evidence(name)).subject.is_module:
            raise ResultsError(f"'{name}' holds module tests. It is not a profile.")
        return evidence

    def check_blocks(self, name: str) -> None:
        if not self.evidence(name).subject.program.size:
            raise Outdated(
                f"{self.store.path}: '{name}' has path counts only. `relbound paths` and "
                "`relbound bound` read those."
            )

    def pair(self, test: str, operation: str, *, modules: bool = True) -> Pair:
        """The evidence of two profiles, mapped to the same blocks.

        The blocks are those of a profile that relbound ran, since its entry defines the scope of
        the claim. If both profiles are imported, they are those of operation: code that only the
        tests have, such as a driver, is dropped.
        """
        if self.instrumented is not self:
            return self.instrumented.pair(test, operation, modules=modules)
        both = self.profile(test), self.profile(operation)
        for name in (test, operation):
            self.check_blocks(name)
        for member in self.members(test) if test in self._pools else ():
            self.pair(member, operation, modules=False)
        self.check_same_code(*both, "compared")
        both = reduction.comparable(*both)
        scope = both[1] if both[0].subject.is_imported else both[0]

        others = (f for evidence in both for f in evidence.subject.program.functions)
        inside = identities(scope.subject.program.functions)
        outside = dict.fromkeys(f.name for f in others if (f.name, f.fingerprint) not in inside)
        used, remarks = self._modules(both[0], scope.subject) if modules else ([], [])
        placed = [evidence.on(scope.subject) for evidence in both]
        placed += (reduction.module_on(module, scope.subject) for module in used)
        for evidence in placed:
            # The members of a pool have been checked one by one.
            if evidence.profile not in self._pools and (
                (evidence.profile, scope.profile) not in self._checked
            ):
                check_counts(evidence, scope.subject)
                self._checked.add((evidence.profile, scope.profile))
        remarks += _unverified(both[0].subject, both[1].subject)
        return Pair(
            placed[0],
            placed[1],
            scope.profile,
            tuple(outside),
            tuple(placed[2:]),
            tuple(remarks),
            self.limits(placed[0].subject),
        )

    def limits(self, subject: Subject) -> Limits:
        """How often each block can run, with the pragmas that no stored test has exceeded."""
        for other, limits in self._limits:
            if other is subject:
                return limits
        self._limits.append((subject, limits := limits_of(subject, self.stored)))
        return limits

    def check_same_code(self, one: Evidence, other: Evidence, use: str) -> None:
        if changed := difference(one.subject, other.subject):
            remedy = "Run the older one again"
            if one.subject.is_imported or other.subject.is_imported:
                remedy = "Gather both from the same sources and flags"
                compilers = {each.subject.setup.get(COMPILER) for each in (one, other)}
                if len(compilers - {None}) > 1:
                    remedy += ". The two compilers' headers may also define a macro differently"
            raise Outdated(
                f"{self.store.path}: '{one.profile}' and '{other.profile}' differ in {changed}, so "
                f"they cannot be {use}. {remedy}."
            )

    def _modules(self, test: Evidence, scope: Subject) -> tuple[list[Evidence], list[Finding]]:
        """The module tests that add to a profile's evidence, and findings on those left out."""
        used, left_out = [], []
        for name in (name for name in self.names if self.is_module(name)):
            try:
                module = self.evidence(name)
            except Outdated as error:
                left_out.append(f"Module tests left out: {error}")
                continue
            lacks_oracle = not (module.subject.is_imported or module.subject.has_oracle)
            if changed := module_difference(scope, module.subject):
                left_out.append(
                    f"The module tests '{name}' are left out: they differ in {changed}."
                )
            elif lacks_oracle and test.subject.has_oracle and not module.failures:
                left_out.append(f"The module tests '{name}' are left out: they have no oracle.")
            else:
                used.append(module)
        return used, [Finding("module-tests-left-out", text) for text in left_out]

    def is_module(self, name: str) -> bool:
        return self._latest[name].subject.is_module

    def comparable(self, first: Sequence[str] = ()) -> tuple[list[str], list[Outdated]]:
        """The profiles that can be compared with each other, and an error for each of the rest.

        Where profiles conflict, those in `first` are preferred, and then the latest.
        """
        if (key := tuple(first)) not in self._comparable:
            self._comparable[key] = self._find_comparable(key)
        names, outdated = self._comparable[key]
        return list(names), list(outdated)

    def of_same_code(self) -> list[str]:
        """The `comparable` profiles, and those of the same code that have only plain tests."""
        names = self.comparable()[0]
        for name in (c.profile for c in reversed(self.stored) if c.is_plain):
            with suppress(Outdated):
                evidence = self.evidence(name)
                for other in names:
                    self.check_same_code(self.evidence(other), evidence, "compared")
                names.append(name)
        return [name for name in self.names if name in names]

    def _find_comparable(self, first: Sequence[str]) -> tuple[list[str], list[Outdated]]:
        latest_first = sorted(self.stored, key=lambda c: not c.subject.is_imported)[::-1]
        names: list[str] = []
        outdated = []
        for name in dict.fromkeys([*first, *(campaign.profile for campaign in latest_first)]):
            if self.is_module(name):
                continue
            try:
                for other in (*names, name):
                    self.pair(other, name, modules=False)
                names.append(name)
            except Outdated as error:
                outdated.append(error)
        return [name for name in self.names if name in names], outdated

    def changes(self) -> dict[str, str | None]:
        """For each profile, what has changed in the project since it last ran, if anything.

        Imported profiles are omitted. Without a project, the result is empty.
        """
        project, found = self.project, dict[str, str | None]()
        for name, last in self._latest.items():
            if not project or last.subject.is_imported:
                continue
            if last.subject.is_module and name not in project.order:
                found[name] = "the modules of the config"
                continue
            subject, source = project.subject_of(name), project.source_of(name) or last.source
            subject = reduction.as_counted_in(last, subject)
            found[name] = difference(last.subject, subject)
            if not found[name] and source.fingerprint != last.source.fingerprint:
                found[name] = "the profile"
            elif not found[name] and subject.stated != last.subject.stated:
                found[name] = "what [execution] or [paths] states"
        return found

    def sources(self, name: str) -> dict[str, bytes]:
        campaign = min(reversed(self.campaigns(name)), key=lambda c: c.subject.is_imported)
        if self.project and not campaign.subject.is_imported:
            return self.project.sources_of(campaign.profile)
        return self.store.sources(campaign)

    def not_rerun(self, subject: Subject) -> Finding | None:
        """A warning, if tests that failed on earlier code were not run on this code."""
        if not (missing := self.history.not_rerun(subject)):
            return None
        by_name, project = Counter[str](), self.project
        for (name, _), tests in missing.items():
            by_name[name] += tests
        each = listed(f"{counted(tests, 'test')} of '{name}'" for name, tests in by_name.items())
        can_rerun = project is None or any(
            (source := project.source_of(name)) and source.fingerprint == inputs
            for name, inputs in missing
        )
        remedy = "Run `relbound rerun`." if can_rerun else "No profile makes those tests any more."
        return Finding(
            "not-rerun", f"Failed on earlier code, and not run on this: {each}. {remedy}"
        )

    def open_failures(self, subject: Subject) -> Iterator[Finding]:
        """Warn of the failures, under any profile, that are not known to be fixed."""
        yield from self.known_failures(subject).findings()
        if finding := self.not_rerun(subject):
            yield finding

    def findings_on(self, pairs: Sequence[Pair]) -> tuple[Finding, ...]:
        """The findings on some pairs of profiles that ran the same code."""
        scope = self.evidence(pairs[0].scope).subject
        return distinct(*(pair.findings() for pair in pairs), self.open_failures(scope))

    def known_failures(self, subject: Subject) -> KnownFailures:
        """The failures on this code, under any profile and in its module tests."""
        for other, known in self._known:
            if other is subject:
                return known
        modules = {
            campaign.profile: campaign.subject
            for campaign in self.stored
            if campaign.subject.is_module and not module_difference(subject, campaign.subject)
        }
        for name in modules:
            with suppress(Outdated):  # the tests that a bound would use need not be the latest
                if not module_difference(subject, current := self.evidence(name).subject):
                    modules[name] = current
        known = KnownFailures(self.history, self.stored, subject, modules, self._can_rerun)
        self._known.append((subject, known))
        return known

    def _can_rerun(self, campaign: Campaign) -> bool:
        """Whether the campaign's profile still exists, and still makes the same inputs."""
        name, project = campaign.profile, self.project
        if project and name not in project.order:
            return False
        return self._latest[name].source.fingerprint == campaign.source.fingerprint


def no_counts(name: str) -> str:
    """Why a profile has no counts of blocks or paths."""
    return (
        f"'{name}' has run only in the plain build, which counts no blocks or paths. Run "
        f"`relbound run {shlex.quote(name)}`."
    )


def _builds_differ(campaigns: Sequence[Campaign]) -> Finding | None:
    if not (first := next((campaign for campaign in campaigns if campaign.differing), None)):
        return None
    tests = counted(sum(len(campaign.differing) for campaign in campaigns), "test")
    return Finding(
        "builds-differ",
        f"{tests} of '{first.profile}' did not fail alike in the plain and the instrumented "
        f"build. The first is test {first.differing[0]:,} of seed {first.seed}. A failure in "
        "either counts. Look for undefined behaviour, a hidden input, or a run time near "
        "target.timeout.",
    )


def _unverified(one: Subject, other: Subject) -> list[Finding]:
    """Warn of a campaign's data and types that an imported build does not describe."""
    if one.is_imported == other.is_imported:
        return []
    campaign, imported = (other, one) if one.is_imported else (one, other)
    seen = {definition.name for definition in imported.program.definitions}
    names = dict.fromkeys(d.name for d in campaign.program.definitions if d.name not in seen)
    text = f"The imported build does not show that it has the same {listed(names, 6)}."
    return [Finding("data-not-verified", text)] if names else []
