"""A profile's path counts pooled over its seeds, and the check that two can be compared."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import msgspec
import numpy as np
from numpy.typing import NDArray

from relbound.errors import counted, listed
from relbound.evidence.examinations import Examinations
from relbound.evidence.importers.path_table import NAMED, NAMES, TABLE_RULES
from relbound.evidence.matching import identities
from relbound.evidence.paths import (
    UNFINISHED,
    Paths,
    Words,
    describe_rule,
    merged,
    path_name,
    without_unfinished,
)
from relbound.evidence.store import Campaign, Store
from relbound.evidence.values import Subject
from relbound.findings import Finding


class NoPaths(Exception):
    """A path-based method lacks the paths that it needs. The message says why."""


@dataclass(frozen=True)
class PathTable:
    store: Store
    campaigns: tuple[Campaign, ...]
    starts: tuple[int, ...]
    """The number of each campaign's first test, in the numbering of `paths`."""
    paths: Paths
    unrecorded: int
    """The number of the profile's tests that the table omits."""

    @classmethod
    def of(cls, store: Store, campaigns: Sequence[Campaign]) -> "PathTable":
        """Pool the campaigns that have the latest path rule, and leave out the others."""
        rule = next((c.path_rule for c in reversed(campaigns) if c.path_rule), None)
        same_rule = sorted(
            (c for c in campaigns if rule and c.path_rule == rule), key=lambda c: c.seed
        )
        found = [(c, paths) for c in same_rule if (paths := store.paths(c)) and paths.tests]
        if not found:
            last = campaigns[-1]
            remedy = (
                "Import a table of path counts with it, or the counts of `relbound cc`"
                if last.subject.is_imported
                else "Run it with `relbound run`, without --no-paths"
            )
            raise NoPaths(f"No paths were recorded for '{last.profile}'. {remedy}.")
        *starts, tests = accumulate((paths.tests for _, paths in found), initial=0)
        pooled = merged([p.after(start) for (_, p), start in zip(found, starts, strict=True)])
        unrecorded = sum(campaign.counts.tests for campaign in campaigns) - tests
        return cls(store, tuple(c for c, _ in found), tuple(starts), pooled, unrecorded)

    @property
    def profile(self) -> str:
        """The name of the profile, or those of pooled profiles with commas between them."""
        return ",".join(dict.fromkeys(campaign.profile for campaign in self.campaigns))

    @property
    def subject(self) -> Subject:
        return self.campaigns[0].subject

    @property
    def rule(self) -> str:
        return self.campaigns[0].path_rule or ""

    @property
    def is_table(self) -> bool:
        return self.rule in TABLE_RULES

    @cached_property
    def finished(self) -> Paths:
        """The paths without those of crashed or hung tests, which then count as `unkept`."""
        return without_unfinished(self.paths)

    @property
    def is_ordered(self) -> bool:
        """Whether the first test of each path is known."""
        return bool((self.paths.first < self.paths.tests).all())

    def names(self, ids: Words) -> list[str]:
        names = [path_name(signature) for signature in ids.tolist()]
        return [self._user_names.get(name, name) for name in names] if self._user_names else names

    @cached_property
    def _user_names(self) -> dict[str, str]:
        names: dict[str, str] = {}
        for body in self.store.documents(NAMES).values() if self.rule == NAMED else ():
            names |= msgspec.json.decode(body, type=dict[str, str])
        return names

    def findings(self) -> Iterator[Finding]:
        if self.unrecorded:
            yield Finding(
                "paths-not-recorded",
                f"{counted(self.unrecorded, 'test')} of '{self.profile}' recorded no path, or one "
                f"by another rule. The results use the other {self.paths.tests:,}.",
            )
        if unkept := self.paths.unkept:
            why = "are not in its table" if self.is_table else "exceed the cap and are not kept"
            yield Finding(
                "paths-not-kept",
                f"The paths of {counted(unkept, 'test')} of '{self.profile}' {why}. They count as "
                "untested.",
            )

    def repeats(self) -> Finding | None:
        """A warning, if some tests had the same inputs."""
        found = [seen for campaign in self.campaigns if (seen := self.store.repeats(campaign))]
        if not (repeated := sum(seen.tests - seen.distinct for seen in found)):
            return None
        effect = (
            "The Bayesian estimates count each input once."
            if self.subject.stated.distinct
            else "The Bayesian estimates count them all, unless [paths] has distinct = true."
        )
        last = self.campaigns[-1]
        outcome = Examinations(self.store).independence(last)
        if not (last.source.traits.independent or (outcome and outcome.repeats_by_chance)):
            effect += " Every bound treats them as independent demands: check that none is a copy."
        return Finding(
            "repeated-inputs",
            f"Inputs repeat in '{self.profile}': {repeated:,} of the "
            f"{counted(sum(seen.tests for seen in found), 'test')} examined had the inputs of an "
            f"earlier test. {effect}",
        )

    @cached_property
    def distinct_visits(self) -> Paths:
        """The visits with distinct inputs.

        Seeds may share inputs, so each path takes its highest count under any one seed.
        """
        found = [seen.visits for c in self.campaigns if (seen := self.store.repeats(c))]
        if not found:
            raise NoPaths(f"The inputs of '{self.profile}' are unknown, so none count as distinct.")
        pooled = merged(found)
        counts = np.maximum.reduce([seen.counts_of(pooled.ids) for seen in found])
        tests = int(counts.sum()) + max(seen.unkept for seen in found)
        return without_unfinished(Paths(tests, pooled.ids, counts, pooled.first, pooled.limit))


def is_among(ids: Words, signatures: Sequence[int]) -> NDArray[np.bool_]:
    return np.isin(ids, np.array([s for s in signatures if s != UNFINISHED], dtype=np.uint64))


def check_comparable(test: PathTable, operation: PathTable) -> None:
    both = f"'{test.profile}' and '{operation.profile}'"
    if test.is_table or operation.is_table:
        if test.is_table != operation.is_table and NAMED in (test.rule, operation.rule):
            raise NoPaths(
                f"{both} name their paths differently. To join recorded paths, a table must have "
                "the ids that `relbound paths` shows."
            )
        return
    if test.rule != operation.rule:
        raise NoPaths(
            f"{both} define a path differently ({describe_rule(test.rule)}; "
            f"{describe_rule(operation.rule)}). Record both under the same settings."
        )
    ours, theirs = (identities(table.subject.program.functions) for table in (test, operation))
    if names := sorted({name for name, _ in ours ^ theirs}):
        raise NoPaths(
            f"The paths of {both} run through different functions: {listed(names, 6)}. Leave a "
            "driver out of its build with `relbound cc --exclude-function=NAME`."
        )
