"""The record of each claim: since when it has stood, its plan, and whether tests have failed it."""

from collections.abc import Mapping
from datetime import UTC, datetime

from msgspec import Struct, structs
from msgspec.json import decode, encode

from relbound._files import digest
from relbound.config.schema import Claim
from relbound.evidence.database import transaction
from relbound.evidence.matching import build_key
from relbound.evidence.mutants import MutantSettings
from relbound.evidence.selection import CurrentProject, Selection
from relbound.evidence.store import Store

_KIND = "claims"


class PlannedTests(Struct, frozen=True):
    """What a claim needs of one profile."""

    tests: int
    demands: int | None = None
    """If it is given, the profile runs to this many demands, and `tests` is an estimate."""
    mutant_tests: int | None = None
    """The tests to measure the mutants on, if the claim's method needs their rates."""


class Conditions(Struct, frozen=True):
    """Digests of everything that decides what a claim's tests show."""

    claim: str
    """The claim without its texts, with its failure mode and the definitions of its profiles."""
    profiles: str
    build: str
    setup: str


class Plan(Struct, frozen=True):
    conditions: Conditions
    profiles: dict[str, PlannedTests]
    seconds_per_test: dict[str, float]
    reason: str | None = None
    """Why no number of tests would meet the claim."""
    mutant_settings: MutantSettings | None = None
    """What the config said about mutants, if the plan rests on them."""
    seconds_per_mutant_test: dict[str, float] = {}


class Rejection(Struct, frozen=True):
    """An occasion on which its planned tests failed a claim."""

    name: str
    claim: Claim
    conditions: Conditions
    time: str
    by_failures: bool
    """False if too few tests failed to be the cause."""


class ClaimRecord(Struct, frozen=True):
    claim: Claim
    """The claim as it was last read. Its `test` names the test profiles, even by default."""
    conditions: Conditions
    since: str
    """When the claim was first read in this form, in UTC."""
    earlier: tuple[int, ...]
    """The campaigns that the results held by then."""
    is_edit: bool
    """Whether a claim of this name stood before in another form."""
    plan: Plan | None = None
    rejections: tuple[Rejection, ...] = ()
    is_withdrawn: bool = False

    @property
    def tested(self) -> tuple[str, ...]:
        return tuple(self.claim.test)

    @property
    def current_plan(self) -> Plan | None:
        return self.plan if self.plan and self.plan.conditions == self.conditions else None


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%d %H:%M")


def stored_records(store: Store) -> dict[str, ClaimRecord]:
    """Every record, those of withdrawn claims too."""
    return {name: decode(body, type=ClaimRecord) for name, body in store.documents(_KIND).items()}


def save_records(store: Store, records: Mapping[str, ClaimRecord]) -> None:
    stored = store.documents(_KIND)
    for name, record in records.items():
        if (body := encode(record)) != stored.get(name):
            store.save_document(_KIND, name, body)


def record_claims(store: Store, project: CurrentProject) -> dict[str, ClaimRecord]:
    """Store the project's claims before any test is run, so that a later edit shows."""
    with transaction(store.path, write=True):
        pass
    save_records(store, records := current_records(Selection(store, project)))
    return records


def failures_to_rerun(selection: Selection) -> dict[tuple[str, int, bool], int]:
    """The profiles and seeds that failed before a change, and have not been run as far since.

    A key ends in whether the build is the plain one. Each has the number of tests that takes it
    past its last failure.
    """
    project, needed = selection.project, dict[tuple[str, int, bool], int]()
    for old in (build for campaign in selection.stored for build in campaign.builds):
        if not (project and old.failures) or old.subject.is_imported:
            continue
        source = project.source_of(old.profile)
        if source is None or source.fingerprint != old.source.fingerprint:
            continue
        key, subject = (old.profile, old.seed, old.is_plain), project.subject_of(old.profile)
        same_stream = (c for c in selection.stored if (c.profile, c.seed) == key[:2])
        reruns = (c for c in same_stream if c.has_tests_of(subject, source))
        run = max((c.plain_tests if old.is_plain else c.counts.tests for c in reruns), default=0)
        if run < old.counts.tests and run <= (last := max(selection.store.failed_tests(old))):
            needed[key] = max(last + 1, needed.get(key, 0))
    return needed


def current_records(selection: Selection) -> dict[str, ClaimRecord]:
    """The records, brought up to date with the project if there is one. Nothing is stored."""
    stored = stored_records(selection.store)
    if (project := selection.project) is None:
        return stored
    campaigns = tuple(
        each.id for campaign in selection.stored for each in campaign.builds if each.id
    )
    found = {}
    for name, written in project.claims.items():
        claim, old = _with_test_profiles(written, project), stored.get(name)
        conditions = _conditions(claim, project)
        if old and old.conditions.claim == conditions.claim:
            changes = {"claim": claim, "conditions": conditions, "is_withdrawn": False}
            found[name] = structs.replace(old, **changes)
        else:
            rejections = old.rejections if old else ()
            found[name] = ClaimRecord(
                claim, conditions, now(), campaigns, bool(old), None, rejections
            )
    withdrawn = {
        n: structs.replace(r, is_withdrawn=True) for n, r in stored.items() if n not in found
    }
    return found | withdrawn


def _with_test_profiles(claim: Claim, project: CurrentProject) -> Claim:
    """By default the tests are those of the operational profile, or of its scenarios."""
    if claim.test not in ((), (claim.operation,)):
        return claim
    source = project.source_of(claim.operation)
    if source and source.scenarios and (claim.method == "scenarios" or not source.can_run):
        return structs.replace(claim, test=tuple(each.name for each in source.scenarios))
    return structs.replace(claim, test=(claim.operation,))


def _conditions(claim: Claim, project: CurrentProject) -> Conditions:
    subject = project.subject_of(claim.operation)
    sources = (project.source_of(name) for name in (claim.operation, *claim.test))
    profiles = digest(claim.operation, *claim.test, *(s.fingerprint for s in sources if s))
    stated = structs.replace(claim, requirement="", documents=(), sil=True, justify={})
    mode = subject.failure_modes.get(claim.failure_mode or "")
    return Conditions(
        claim=digest(encode((stated, mode)), profiles),
        profiles=profiles,
        build=digest(repr(build_key(subject))),
        setup=digest(repr(sorted(subject.setup.items()))),
    )
