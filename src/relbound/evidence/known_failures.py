"""The stored failures that bear on one version of the code, under any profile."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from relbound.errors import counted, listed
from relbound.evidence.history import History, same_tests, stream
from relbound.evidence.matching import difference, is_other_build, judging_difference
from relbound.evidence.store import Campaign
from relbound.evidence.values import Subject
from relbound.findings import Finding


class KnownFailures:
    """Sorts the failures on this code into those that stand and those that were set aside.

    A failure is set aside by a change that is not a fix, such as a wider tolerance. While its test
    can be run again and has not been, the failure stands.
    """

    def __init__(
        self,
        history: History,
        campaigns: Sequence[Campaign],
        subject: Subject,
        modules: dict[str, Subject],
        can_rerun: Callable[[Campaign], bool],
    ) -> None:
        """`modules` are the module tests of this code, by name."""
        self._history, self._campaigns, self._can_rerun = history, campaigns, can_rerun
        self._standing: defaultdict[str, set[tuple[object, ...]]] = defaultdict(set)
        self._set_aside: defaultdict[tuple[str, str], set[tuple[object, ...]]] = defaultdict(set)
        self._unproven: defaultdict[tuple[str, str], set[tuple[object, ...]]] = defaultdict(set)
        self._imported: dict[str, int] = {}
        self._replaced: dict[str, int] = {}
        self._unmatched: set[str] = set()
        self.campaigns: list[Campaign] = []
        """The campaigns that failed on exactly this subject."""
        latest = {campaign.profile: campaign for campaign in campaigns}
        for campaign in (campaign for campaign in campaigns if campaign.failures):
            tested = modules.get(campaign.profile) if campaign.subject.is_module else subject
            if tested is None:
                continue
            last = latest[campaign.profile]
            if campaign.subject.unit != tested.unit:
                if campaign is last or not difference(campaign.subject, last.subject):
                    self._unmatched.add(campaign.profile)
            elif campaign.subject.is_imported:
                self._add_import(campaign, last, tested)
            else:
                self._add_run(campaign, tested)

    def _add_import(self, campaign: Campaign, latest: Campaign, subject: Subject) -> None:
        name = campaign.profile
        if difference(campaign.subject, subject):
            return
        if campaign is latest:
            self._imported[name] = campaign.failures
            self.campaigns.append(campaign)
        elif (lost := campaign.failures - latest.failures) > 0:
            self._replaced[name] = max(lost, self._replaced.get(name, 0))

    def _add_run(self, campaign: Campaign, subject: Subject) -> None:
        name, change = campaign.profile, difference(campaign.subject, subject)
        if change and subject.is_imported:
            return
        if change and is_other_build(campaign.subject, subject):
            self._add_earlier_code(campaign, subject)
            return
        inputs = campaign.source.fingerprint, stream(campaign)
        failed = self._history.failed_tests(campaign)
        if not change:
            self.campaigns.append(campaign)
            self._standing[name] |= {(*inputs, test) for test in failed}
            return
        reruns = [c for c in self._reruns(campaign) if not difference(c.subject, subject)]
        failed = failed.difference(*map(self._history.failed_tests, reruns))
        unrepeated = self._history.unrepeated(campaign, reruns)
        waiting = failed & unrepeated if self._can_rerun(campaign) else set()
        self._standing[name] |= {(*inputs, test) for test in waiting}
        self._set_aside[name, change] |= {(*inputs, test) for test in failed - waiting}

    def _add_earlier_code(self, campaign: Campaign, subject: Subject) -> None:
        """Only a test that passes under the judging that failed it shows that a fault is fixed."""
        if not (change := judging_difference(campaign.subject, subject)):
            return
        failed, passing = self._history.failed_tests(campaign), set[int]()
        for other in self._reruns(campaign):
            passed = failed - self._history.unrepeated(campaign, [other])
            passed -= self._history.failed_tests(other)
            if not judging_difference(campaign.subject, other.subject):
                failed -= passed
            elif not difference(other.subject, subject):
                passing |= passed
        inputs = campaign.source.fingerprint, stream(campaign)
        self._unproven[campaign.profile, change] |= {(*inputs, test) for test in failed & passing}

    def _reruns(self, campaign: Campaign) -> Iterator[Campaign]:
        """The other campaigns that drew the same tests."""
        for other in self._campaigns:
            is_same = other.source.fingerprint == campaign.source.fingerprint
            if is_same and other is not campaign and same_tests(other, campaign):
                yield other

    @property
    def standing(self) -> str | None:
        """The tests that have failed on this code, as in "3 tests of 'stress'"."""
        counts = {name: len(tests) for name, tests in self._standing.items()} | self._imported
        return listed(_tests(count, name) for name, count in counts.items() if count) or None

    @property
    def set_aside(self) -> Finding | None:
        each = [
            f"{_tests(len(tests), name)}, by a change to {change}"
            for (name, change), tests in self._set_aside.items()
            if tests
        ]
        each += (f"{_tests(n, name)}, by a later import" for name, n in self._replaced.items())
        text = f"Failures were set aside with no sign of a fix to the code: {'; '.join(each)}."
        texts = [text] if each else []
        texts += (
            f"{_tests(len(tests), name)} failed, and passed only after changes to both the code "
            f"and {change}. That does not show a fix."
            for (name, change), tests in self._unproven.items()
            if tests
        )
        return Finding("failures-set-aside", " ".join(texts)) if texts else None

    def findings(self) -> Iterator[Finding]:
        if standing := self.standing:
            said = f"This code has a known fault: it has failed {standing}."
            if any(map(self._history.has_unjudged, self.campaigns)):
                said = f"This code has failed {standing}, counting those that could not be judged."
            yield Finding("known-fault", said)
        if set_aside := self.set_aside:
            yield set_aside
        if self._unmatched:
            names = listed(f"'{name}'" for name in sorted(self._unmatched))
            yield Finding(
                "failures-not-matched",
                f"Tests of {names} failed, and the counts do not show whether they ran this code.",
            )


def _tests(count: int, profile: str) -> str:
    return f"{counted(count, 'test')} of '{profile}'"
