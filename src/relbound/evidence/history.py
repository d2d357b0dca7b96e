"""The fault history: tests that failed on earlier versions of the code, and their fixes."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self

import numpy as np

from relbound.evidence.examinations import Examinations
from relbound.evidence.matching import build_key, difference, is_other_build, judging_difference
from relbound.evidence.reused_rows import Reuse, reuse
from relbound.evidence.store import Campaign, Store
from relbound.evidence.values import Failure, Subject
from relbound.models.flowpath import Fault
from relbound.program.setup import FAILURE_MODES


@dataclass(frozen=True)
class Trials:
    """The tests and failures from which a confidence bound is computed."""

    campaigns: Sequence[Campaign]
    tests: int
    failures: int
    fixed: int = 0
    """How many of the failures were seen before a fix."""
    left_out: int = 0
    """The number of tests that are left out because they were drawn before a fix."""
    has_old_tests: bool = False
    """Whether some of the tests also ran on code that was then found faulty."""

    @property
    def share(self) -> float:
        """The share of the tests of `campaigns` that count. Part of a log may be left out."""
        return self.tests / sum(campaign.counts.tests for campaign in self.campaigns)

    @classmethod
    def pooled(cls, parts: Sequence["Trials"]) -> Self:
        return cls(
            [campaign for part in parts for campaign in part.campaigns],
            tests=sum(part.tests for part in parts),
            failures=sum(part.failures for part in parts),
            fixed=sum(part.fixed for part in parts),
            left_out=sum(part.left_out for part in parts),
        )

    def of_demands(self, mode: str) -> "Trials":
        """These trials with the demands of a mode as `tests`. `left_out` still counts tests.

        Each row that is left out of a log may have been a demand. A failure from before a fix may
        have been none, if the mode was then defined otherwise.
        """
        omitted = sum(campaign.counts.tests for campaign in self.campaigns) - self.tests
        demands = max(0, sum(c.counts.demands(mode) for c in self.campaigns) - omitted)
        excess = max(0, self.failures - demands)
        return replace(
            self, tests=demands, failures=self.failures - excess, fixed=self.fixed - excess
        )


@dataclass(frozen=True)
class Fix:
    """Tests of one campaign that failed, and passed after the next change to the code."""

    campaign: Campaign
    tests: list[int]
    change: str


@dataclass(frozen=True)
class Hit:
    """The failure of one fault on one path."""

    path: int | None
    fault: Fault
    visits: int
    """All the visits to the path."""
    tests: int | None = None
    """The number of tests in which those visits were counted."""
    test: int | None = None
    """The first test that failed."""

    @classmethod
    def of(
        cls,
        path: int,
        visit: int,
        visits: int,
        failures: int,
        *,
        test: int,
        tests: int | None = None,
    ) -> Self:
        """Classify a fault by its failures on a path. After a single visit its type is unknown."""
        kind: Literal["I", "II"] | None = "I" if visits > 1 else None
        if visit > 1 or failures < visits:
            kind = "II"
        return cls(path, Fault(visit, kind), visits, tests, test)


class History:
    """Compares the campaigns of different builds, to find the failures that were fixed."""

    def __init__(self, store: Store, campaigns: Sequence[Campaign]) -> None:
        self._store, self._examinations = store, Examinations(store)
        run = [campaign for campaign in campaigns if not campaign.subject.is_imported]
        self._judged = {c.id: _judged_later(store, c, run) for c in run if c.failures}
        self._run = [replace(c, failures=c.failures - len(self._judged.get(c.id, ()))) for c in run]

    def failed_tests(self, campaign: Campaign) -> set[int]:
        """The tests that failed, without those that a repaired oracle has since passed."""
        return self._store.failed_tests(campaign).difference(self._judged.get(campaign.id, ()))

    def unrepeated(self, old: Campaign, reruns: Sequence[Campaign]) -> set[int]:
        """The tests that failed in a campaign, and that others of the same tests have not run.

        Only the plain build repeats a failure of the plain build, since probes may hide it.
        """
        run = max((campaign.counts.tests for campaign in reruns), default=0)
        run_plain = max((campaign.plain_tests for campaign in reruns), default=0)
        plain = self._store.failed_tests(old.plain) if old.plain else set()
        return {t for t in self.failed_tests(old) if t >= (run_plain if t in plain else run)}

    def has_unjudged(self, campaign: Campaign) -> bool:
        return bool(self._store.failed_tests(campaign, kind="unjudged"))

    def pooled_trials(
        self, profiles: Mapping[str, Sequence[Campaign]], mode: str | None
    ) -> dict[str, Trials]:
        """The `fresh_trials` of profiles whose tests count together.

        They start afresh together or not at all. Otherwise each profile would be retried until it
        passed, while those that had passed kept their tests.
        """

        def each(*, keeps_all: bool) -> dict[str, Trials]:
            return {
                name: self.fresh_trials(campaigns, mode, profiles.keys(), keeps_all=keeps_all)
                for name, campaigns in profiles.items()
            }

        found = each(keeps_all=False)
        is_mixed = len(found) > 1 and any(trials.has_old_tests for trials in found.values())
        return each(keeps_all=True) if is_mixed else found

    def fresh_trials(
        self,
        campaigns: Sequence[Campaign],
        mode: str | None = None,
        pool: Container[str] = (),
        *,
        keeps_all: bool = False,
    ) -> Trials:
        """Select the tests that a confidence bound may use after the code has been changed.

        A test that is rerun after its fix is bound to pass, so it is no new evidence. A seed is
        left out if it ran on a build that failed any test of the profile: keeping the seeds that
        passed there would select by outcome. If no seed remains, or if any test fails now, all the
        tests are used, and the original failures are counted. Recorded rows are known by their
        values, so the same holds for them in any other log.

        With a failure mode, only its failures count, now or before. A failure of any kind still
        makes a build faulty, and so does one of any profile in the `pool`.
        """
        trials = self._fresh_streams(campaigns, mode, pool, keeps_all=keeps_all)
        reused = self._reused(campaigns[-1], mode)
        if reused.failures <= trials.fixed:
            return trials
        if reused.doubtful and not trials.failures:
            return Trials(campaigns, trials.tests - reused.doubtful, 0, left_out=reused.doubtful)
        failures = trials.failures - trials.fixed
        fixed = min(reused.failures, trials.tests - failures)
        return Trials(campaigns, trials.tests, failures + fixed, fixed=fixed, has_old_tests=True)

    def _reused(self, campaign: Campaign, mode: str | None) -> Reuse:
        if campaign.source.kind != "file":
            return Reuse()
        faulty = [
            old
            for old in self._run
            if old.failures and old.source.kind == "file"
            if is_other_build(old.subject, campaign.subject)
            if mode is None or self._failed_in(old, mode, campaign.subject)
        ]

        def failures(each: Campaign) -> list[Failure]:
            is_known = mode is not None and _has_same_mode(each.subject, campaign.subject, mode)
            return [f for f in self._store.failures(each) if not is_known or mode in f.modes]

        return reuse(failures, self._examinations, campaign, faulty)

    def _failed_in(self, campaign: Campaign, mode: str | None, now: Subject) -> set[int]:
        """The tests that failed in a mode. If it was then defined otherwise, any may have."""
        failed = self.failed_tests(campaign)
        if mode is not None and _has_same_mode(campaign.subject, now, mode):
            failed &= self._store.failed_demands(campaign, mode).keys()
        return failed

    def _is_other_log(self, one: Campaign, other: Campaign) -> bool:
        """Whether two logs differ, and their rows can be compared whatever their names."""
        return one.source.fingerprint != other.source.fingerprint and all(
            c.source.kind == "file" and self._examinations.rows(c) for c in (one, other)
        )

    def _fresh_streams(
        self,
        campaigns: Sequence[Campaign],
        mode: str | None,
        pool: Container[str],
        *,
        keeps_all: bool,
    ) -> Trials:
        tests, failures = sum(c.counts.tests for c in campaigns), sum(c.failures for c in campaigns)
        if mode is not None:
            failures = sum(
                c.counts.modes[mode].failures for c in campaigns if mode in c.counts.modes
            )
        latest = campaigns[-1]

        def is_own(old: Campaign) -> bool:
            return old.profile == latest.profile or same_tests(old, latest)

        faulty = [
            old
            for old in self._run
            if old.failures and not latest.subject.is_imported
            if is_own(old) or old.profile in pool
            if is_other_build(old.subject, latest.subject)
        ]
        fresh, failed_before = [], {}
        for new in campaigns:
            earlier = (c for c in self._on_other_builds(new) if not self._is_other_log(c, new))
            builds = {build_key(other.subject) for other in earlier}
            if failed := {old.id: old for old in faulty if build_key(old.subject) in builds}:
                failed_before.update(failed)
            else:
                fresh.append(new)
        if fresh and not (failures or keeps_all):
            kept = sum(campaign.counts.tests for campaign in fresh)
            return Trials(fresh, kept, 0, left_out=tests - kept)
        original: defaultdict[int, set[int]] = defaultdict(set)
        for old in filter(is_own, failed_before.values()):
            original[stream(old)] |= self._failed_in(old, mode, latest.subject)
        for new in campaigns if failed_before else ():
            original[stream(new)].difference_update(
                self._store.failed_demands(new, mode) if mode else self._store.failed_tests(new)
            )
        fixed = min(sum(map(len, original.values())), tests - failures)
        return Trials(campaigns, tests, failures + fixed, fixed, has_old_tests=bool(failed_before))

    def not_rerun(self, subject: Subject) -> dict[tuple[str, str], int]:
        """Count the tests that failed on other builds and have not been run on this one.

        The keys are the profile and the fingerprint of its inputs.
        """
        if subject.is_imported:
            return {}
        missing: defaultdict[tuple[str, str], set[tuple[int, int]]] = defaultdict(set)
        here = [campaign for campaign in self._run if not is_other_build(campaign.subject, subject)]
        for old in self._run:
            if old.failures and is_other_build(old.subject, subject):
                same_inputs = (c for c in here if c.source.fingerprint == old.source.fingerprint)
                failed = self.unrepeated(old, [c for c in same_inputs if same_tests(old, c)])
                missing[old.profile, old.source.fingerprint] |= {(old.seed, t) for t in failed}
        return {key: len(tests) for key, tests in missing.items() if tests}

    def faults(self, current: Sequence[Campaign]) -> list[list[Fix]]:
        """The fixed faults, oldest first. Each is the list of the fixes to one earlier build.

        A change that fixes several faults at once counts as one fault.
        """
        fixes, of_both_builds = [], {campaign.id: campaign for campaign in self._run}
        for campaign in (of_both_builds.get(each.id, each) for each in current):
            inputs = campaign.source.fingerprint
            earlier = [c for c in self._on_other_builds(campaign) if c.source.fingerprint == inputs]
            for old, new in pairwise([*sorted(earlier, key=lambda c: c.id or 0), campaign]):
                if is_other_build(old.subject, new.subject) and (tests := self._fixed(old, new)):
                    change = difference(old.subject, new.subject) or ""
                    is_code = old.subject.program.fingerprint != new.subject.program.fingerprint
                    if is_code and (also := judging_difference(old.subject, new.subject)):
                        change += f" and to {also}"
                    fixes.append(Fix(old, sorted(tests), change))
        by_build = defaultdict(list)
        for fix in sorted(fixes, key=lambda fix: fix.campaign.id or 0):
            by_build[build_key(fix.campaign.subject)].append(fix)
        return list(by_build.values())

    def hits(self, fixes: Sequence[Fix]) -> list[Hit]:
        """The paths on which a fault failed, in order, in the campaign that detected it first."""
        fix = min(fixes, key=lambda fix: fix.tests[0])
        fixed = set(fix.tests)
        by_path: defaultdict[int, list[Failure]] = defaultdict(list)
        for failure in self._store.failures(fix.campaign):
            if failure.visit and failure.test in fixed:
                by_path[failure.path].append(failure)
        if not by_path or not (paths := self._store.paths(fix.campaign)):
            return []
        visits = paths.counts_of(np.array(list(by_path), dtype=np.uint64)).tolist()
        hits = []
        for (path, failed), count in zip(by_path.items(), visits, strict=True):
            first, total = failed[0], max(count, failed[-1].visit)
            hit = Hit.of(path, first.visit, total, len(failed), test=first.test, tests=paths.tests)
            hits.append(hit)
        return hits

    def _on_other_builds(self, campaign: Campaign) -> list[Campaign]:
        """The campaigns that ran the same tests on other builds."""
        return [
            other
            for other in self._run
            if not campaign.subject.is_imported
            if same_tests(other, campaign) and is_other_build(other.subject, campaign.subject)
        ]

    def _fixed(self, old: Campaign, new: Campaign) -> set[int]:
        """The tests that failed in `old` and passed in `new`."""
        if not old.failures:
            return set()
        rerun = self.failed_tests(old) - self.unrepeated(old, [new])
        return rerun - self._store.failed_tests(new)


def _has_same_mode(old: Subject, new: Subject, mode: str) -> bool:
    """Only the fingerprint of all the modes covers the code of a Python function."""
    definition = new.failure_modes.get(mode)
    if definition is None or old.failure_modes.get(mode) != definition:
        return False
    return not definition.is_python or old.setup.get(FAILURE_MODES) == new.setup.get(FAILURE_MODES)


def _judged_later(store: Store, campaign: Campaign, others: Sequence[Campaign]) -> set[int]:
    """The unjudged tests of a campaign that passed on the same build with another oracle."""
    reruns = [
        other
        for other in others
        if other is not campaign and other.subject.has_oracle and same_tests(other, campaign)
        if other.source.fingerprint == campaign.source.fingerprint
        if not is_other_build(other.subject, campaign.subject)
    ]
    unjudged = store.failed_tests(campaign, kind="unjudged") if reruns else set()
    for build in campaign.joins if unjudged else ():  # the other build may have judged it
        unjudged -= store.failed_tests(build) - store.failed_tests(build, kind="unjudged")
    return {
        test
        for other in (reruns if unjudged else ())
        for test in unjudged - store.failed_tests(other)
        if test < other.counts.tests
    }


def stream(campaign: Campaign) -> int:
    """Identifies the stream of inputs among the campaigns of one profile."""
    return campaign.seed if campaign.source.traits.seeded else 0


def same_tests(one: Campaign, other: Campaign) -> bool:
    same_rows = not one.source.traits.seeded and one.source.fingerprint == other.source.fingerprint
    return same_rows or (one.profile, one.seed) == (other.profile, other.seed)
