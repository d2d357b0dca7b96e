"""Pools the tests of several profiles, so that no test counts twice."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from relbound._files import digest
from relbound.errors import ArgumentError, ResultsError, listed
from relbound.evidence.examinations import Examinations
from relbound.evidence.recorded_rows import overlap
from relbound.evidence.store import Campaign, Store
from relbound.evidence.values import Evidence, InputSource, Scenario, Subject
from relbound.findings import Finding, distinct
from relbound.models.overlap import share_rows


@dataclass(frozen=True)
class Pool:
    """Profiles whose tests count together."""

    members: tuple[str, ...]
    findings: tuple[Finding, ...] = ()
    """Why other profiles that were named are left out."""


def profile_names(given: str | Sequence[str], known: Container[str]) -> list[str]:
    """The distinct names in a list or in "A,B". A known name that has a comma is not split."""
    if isinstance(given, str):
        pieces, names = given.split(","), []
        while pieces:
            ends = range(len(pieces), 0, -1)
            end = next((end for end in ends if ",".join(pieces[:end]).strip() in known), 1)
            name, pieces = ",".join(pieces[:end]), pieces[end:]
            names.append(name if name in known else name.strip())
    else:
        names = list(given)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise ArgumentError(f"--test takes one profile, or several as in A,B, and not {given!r}.")
    return list(dict.fromkeys(names))


def pool_of(store: Store, latest: Mapping[str, Campaign]) -> Pool:
    """Leave out each profile that holds tests of another. `latest` has a campaign of each."""
    examinations, kept, findings = Examinations(store), list[Campaign](), []
    for campaign in sorted(latest.values(), key=lambda c: (-c.failures, -c.counts.tests)):
        other = next((c for c in kept if _share_tests(store, examinations, c, campaign)), None)
        if other is None:
            kept.append(campaign)
            continue
        both = f"'{campaign.profile}' and '{other.profile}' seem to hold some of the same tests"
        if campaign.failures and campaign.counts != other.counts:
            raise ResultsError(f"{store.path}: {both}, and both have failures. Name only one.")
        said = f"{both}, so '{campaign.profile}' is left out."
        findings.append(Finding("same-tests-twice", said))
    names = {campaign.profile for campaign in kept}
    return Pool(tuple(name for name in latest if name in names), tuple(findings))


def _share_tests(store: Store, examinations: Examinations, one: Campaign, other: Campaign) -> bool:
    """Two seeded profiles never do, since each name has its own random streams."""
    if one.source.traits.seeded or other.source.traits.seeded:
        log, drawn = sorted([one, other], key=lambda campaign: campaign.source.traits.seeded)
        return log.source.kind == "file" and _is_export(store, log, drawn)
    if one.subject.is_imported or other.subject.is_imported:
        # Equal counts are no sign of a copy if every test runs the same blocks.
        same_counts = one.counts == other.counts and bool(
            (one.counts.total % one.counts.tests).any()
        )
        return same_counts or bool(store.parts(one).items() & store.parts(other).items())
    ours, theirs = examinations.rows(one), examinations.rows(other)
    if one.source.fingerprint == other.source.fingerprint or _same_table(one.source, other.source):
        return True
    # `ours` and `theirs` lack the drawn inputs, which a file that `sample` wrote has.
    has_drawn = any(c.source.log and c.source.log.drawn_slots for c in (one, other))
    if has_drawn and _is_export(store, one, other):
        return True
    return bool(ours and theirs and overlap(ours, theirs, np.zeros(0, dtype=np.uint64)))


def _same_table(one: InputSource, other: InputSource) -> bool:
    """Whether two logs are the same rows, which their profiles may turn into different values."""
    if one.log and other.log:
        return one.log.table == other.log.table
    return bool(one.log or other.log) and one.reference == other.reference


def _is_export(store: Store, log: Campaign, drawn: Campaign) -> bool:
    """Whether a log holds tests that a profile has run, as one that `sample` wrote may."""
    rows = store.input_hashes(log)
    for campaign in store.campaigns():
        if campaign.profile == drawn.profile and campaign.continues(drawn.subject, drawn.source):
            tests = store.input_hashes(campaign)
            ids = np.union1d(rows.ids, tests.ids)
            if share_rows(*(table.counts_of(ids).astype(np.int64) for table in (rows, tests))):
                return True
    return False


def as_one(name: str, subject: Subject, members: Sequence[Evidence]) -> Evidence:
    """The evidence of several profiles as that of their mixture, on the blocks of `subject`."""
    total = sum(member.counts.tests for member in members)
    shares = (member.counts.tests / total for member in members)
    sources = [member.source for member in members]
    return Evidence(
        profile=name,
        subject=subject,
        source=InputSource(
            "mix",
            digest(*(source.fingerprint for source in sources)),
            listed(member.profile for member in members),
            totals_only=any(source.totals_only for source in sources),
            scenarios=tuple(
                Scenario(member.profile, share, share, member.source)
                for member, share in zip(members, shares, strict=True)
            ),
        ),
        counts=reduce(add, (member.on(subject).counts for member in members)),
        failures=sum(member.failures for member in members),
        campaigns=sum(member.campaigns for member in members),
        remarks=distinct(*(member.findings() for member in members)),
        plain_tests=sum(member.plain_tests for member in members),
        uncounted_tests=sum(member.uncounted_tests for member in members),
    )
