"""Reads and writes the results file. No test is ever deleted from it."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np
from msgspec.json import decode, encode

from relbound._files import digest
from relbound._version import VERSION
from relbound.errors import ResultsError
from relbound.evidence import mode_counts, path_parts, read_files
from relbound.evidence.block_mapping import block_order, same_operands
from relbound.evidence.checksums import Damage
from relbound.evidence.database import NoResults, Tables, transaction
from relbound.evidence.matching import difference
from relbound.evidence.paths import MAX_PATHS, Paths, Repeats, path_name
from relbound.evidence.plain import FailedModes, each_once, joined
from relbound.evidence.values import Counts, Failure, FirstDetection, InputSource, Subject, Tally

RESULTS_NAME = "relbound.db"
_FAILURE = "test, kind, detail, inputs, path, visit, modes"


class ConcurrentUpdate(ResultsError):
    """Another process has extended a campaign since it was read."""


@dataclass(frozen=True)
class Campaign:
    """The first `counts.tests` tests of one profile and seed. It has no id until it is stored.

    If tests ran in both builds, it joins the campaigns of the two, and has the id of the
    instrumented one. Its counts of blocks are then those of `instrumented`, which may have fewer
    tests.
    """

    profile: str
    seed: int
    subject: Subject
    source: InputSource
    counts: Counts
    failures: int = 0
    id: int | None = None
    path_rule: str | None = None
    path_settings: str | None = None
    path_tests: int = 0
    """The paths of the first `path_tests` tests are stored."""
    is_plain: bool = False
    """Whether all the tests ran without probes only, so that every block has a count of 0."""
    joins: tuple["Campaign", ...] = ()
    """The instrumented campaign and the plain one, if there are both."""
    uncounted_failures: int = 0
    """The failures of plain tests that the instrumented build has not shown."""
    differing: tuple[int, ...] = ()
    """The tests that ran in both builds, and did not fail alike."""

    @property
    def builds(self) -> tuple["Campaign", ...]:
        """The campaign of each build, as it is stored."""
        return self.joins or (self,)

    @property
    def instrumented(self) -> "Campaign | None":
        return next((each for each in self.builds if not each.is_plain), None)

    @property
    def plain(self) -> "Campaign | None":
        return next((each for each in self.builds if each.is_plain), None)

    @property
    def instrumented_tests(self) -> int:
        return self.instrumented.counts.tests if self.instrumented else 0

    @property
    def plain_tests(self) -> int:
        return self.plain.counts.tests if self.plain else 0

    def has_tests_of(self, subject: Subject, source: InputSource) -> bool:
        """Whether this campaign is evidence on that subject and input source."""
        same_inputs = self.source.fingerprint == source.fingerprint
        return same_inputs and not difference(self.subject, subject)

    def continues(self, subject: Subject, source: InputSource) -> bool:
        """Whether tests of that subject and input source can be added to this campaign."""
        is_evidence = self.has_tests_of(subject, source)
        return is_evidence and same_operands(self.subject.program, subject.program)

    def laid_out_as(self, subject: Subject) -> "Campaign":
        """This campaign with its counts in the block order of `subject`, which has its code."""
        order = block_order(self.subject.program, subject.program)
        joins = tuple(each.laid_out_as(subject) for each in self.joins)
        return replace(self, subject=subject, counts=self.counts.take(order), joins=joins)


class Store:
    """One results file."""

    def __init__(self, path: Path, folder: Path | None = None) -> None:
        """With its project's `folder`, a campaign is out of date if a file that it read is."""
        self.path, self._folder = path, folder

    def campaigns(self, *, missing_ok: bool = False) -> list[Campaign]:
        """All the campaigns, with the most recently extended one last."""
        if missing_ok:
            with suppress(NoResults):
                return self.campaigns()
            return []
        stored, found = self._of_each_build(), []
        partners = {
            counted.id: plain
            for plain in sorted((c for c in stored if c.is_plain), key=lambda c: c.id or 0)
            for counted in stored
            if _are_of_both_builds(counted, plain)
        }
        joined_ids, places = (
            {c.id for c in partners.values()},
            {c.id: at for at, c in enumerate(stored)},
        )
        for campaign in (each for each in stored if each.id not in joined_ids):
            plain = partners.get(campaign.id)
            found.append(self._joined(campaign, plain) if plain else campaign)
        return sorted(found, key=lambda campaign: max(places[each.id] for each in campaign.builds))

    def _joined(self, counted: Campaign, plain: Campaign) -> Campaign:
        no_blocks = plain.counts.without_blocks(counted.subject.program.size)
        plain = replace(plain, subject=counted.subject, counts=no_blocks)
        both = joined(
            counted.counts, self._failed_modes(counted), plain.counts, self._failed_modes(plain)
        )
        return replace(
            counted,
            counts=both.counts,
            failures=both.failures,
            joins=(counted, plain),
            uncounted_failures=both.uncounted,
            differing=both.differing,
        )

    def _failed_modes(self, campaign: Campaign) -> FailedModes:
        """Another process may have added tests since the campaign was read."""
        if not campaign.failures:
            return {}
        with transaction(self.path) as tables:
            rows = tables["failures"].select("test, modes", campaign=campaign.id)
            return {test: _modes_of(text) for test, text in rows if test < campaign.counts.tests}

    def _of_each_build(self) -> list[Campaign]:
        with transaction(self.path) as tables:
            subjects = {
                number: decode(body, type=Subject)
                for number, body in tables["subjects"].select("id, body")
            }
            with_files = set(tables["documents"].select("name", kind=read_files.KIND))
            traced, found = path_parts.tests_by_campaign(tables), {}
            rows = tables["campaigns"].select(
                "updated, id, profile, seed, subject, source, tests, counts, path_rule,"
                " path_settings, modes, plain"
            )
            for updated, number, profile, seed, code, source, tests, blob, *rest in rows:
                rule, settings, modes, plain = rest
                if code not in subjects or len(blob) != 24 * subjects[code].program.size:
                    raise Damage(f"the counts of '{profile}' do not fit their code")
                total, hit, most = np.frombuffer(blob, "<u8").astype(np.uint64).reshape(3, -1)
                counts = Counts(tests, total, hit, most, mode_counts.from_json(modes, len(total)))
                subject = subjects[code]
                if (str(number),) in with_files:
                    subject = self._as_it_stands(tables, number, subject)
                failures = tables["failures"].count(campaign=number)
                found[updated, number] = Campaign(
                    profile,
                    int(seed),
                    subject,
                    decode(source, type=InputSource),
                    counts,
                    failures,
                    number,
                    rule,
                    settings,
                    traced[number],
                    is_plain=bool(plain),
                    uncounted_failures=failures if plain else 0,
                )
        return [found[order] for order in sorted(found)]

    def _as_it_stands(self, tables: Tables, campaign: int, subject: Subject) -> Subject:
        row = tables["documents"].first("body", kind=read_files.KIND, name=str(campaign))
        if not (self._folder and row):
            return subject
        return read_files.with_changes(subject, decode(row[0], type=dict[str, str]), self._folder)

    def resume(
        self, profile: str, seed: int, subject: Subject, source: InputSource, *, plain: bool = False
    ) -> Campaign:
        """The campaign to which further tests of this kind are added. It may be new and empty."""
        with transaction(self.path, write=True):
            pass
        for campaign in self._of_each_build():
            same_stream = (campaign.profile, campaign.seed, campaign.is_plain) == (
                profile,
                seed,
                plain,
            )
            if same_stream and campaign.continues(subject, source):
                return campaign.laid_out_as(subject)
        none = Counts.zeros(subject.program.size)
        return Campaign(profile, seed, subject, source, none, is_plain=plain)

    def extend(
        self,
        campaign: Campaign,
        counts: Counts,
        failures: Sequence[Failure],
        sources: Mapping[str, bytes],
        parts: Mapping[str, str] | None = None,
        *,
        paths: Paths | None = None,
        path_rule: str | None = None,
        inputs: Paths | None = None,
        most: int = MAX_PATHS,
    ) -> Campaign:
        """Add the next tests to a campaign. Raises `ConcurrentUpdate` if another run has extended
        it.

        `paths` starts at the test `campaign.path_tests`, so it may cover tests that are already
        counted. The visits of `failures` are numbered from the start of `paths`.
        """
        total = campaign.counts + counts
        with transaction(self.path, write=True) as tables:
            number = campaign.id or self._insert(tables, campaign, sources)
            stored = tables["campaigns"].first("tests, subject", id=number)
            if stored is None or stored[0] != campaign.counts.tests:
                raise self._concurrent_update(campaign)
            changes = {
                "subject": _subject_id(tables, campaign.subject, sources, likely=stored[1]),
                "source": encode(campaign.source).decode(),
                "updated": datetime.now(UTC).isoformat(timespec="microseconds"),
                "tests": total.tests,
                "counts": total.stacked().astype("<u8").tobytes(),
                "modes": mode_counts.to_json(total.modes),
            }
            tables["campaigns"].update(changes, id=number)
            campaign = replace(campaign, id=number, path_rule=path_rule or campaign.path_rule)
            if paths is not None:
                failures = self._continue_paths(tables, campaign, failures)
                for kind, table in (("paths", paths), ("inputs", inputs)):
                    if table is not None and table.tests:
                        path_parts.add(tables, number, kind, table, most)
            tables["failures"].add_all(
                f"campaign, {_FAILURE}",
                ((number, *_row_of(failure)) for failure in failures),
                or_update="path, visit",
            )
            imported = sorted((number, *part) for part in (parts or {}).items())
            tables["imported_parts"].add_all("campaign, name, content", imported)
            failed = tables["failures"].count(campaign=number)
        traced = campaign.path_tests + (paths.tests if paths else 0)
        return replace(campaign, counts=total, failures=failed, path_tests=traced)

    def clear(self, campaign: Campaign) -> Campaign:
        """Remove all the tests of a campaign, because they cannot be trusted."""
        if campaign.id:
            with transaction(self.path, write=True) as tables:
                tables["path_parts"].delete(campaign=campaign.id)
                tables["failures"].delete(campaign=campaign.id)
                tables["campaigns"].delete(id=campaign.id)
                for kind in (read_files.KIND, "outputs"):  # these are named by a campaign's id
                    tables["documents"].delete(kind=kind, name=str(campaign.id))
        none = Counts.zeros(campaign.subject.program.size)
        return replace(campaign, counts=none, failures=0, id=None, path_tests=0)

    def _continue_paths(
        self, tables: Tables, campaign: Campaign, failures: Sequence[Failure]
    ) -> Sequence[Failure]:
        """Drop paths recorded under other settings, and add earlier visits to each failure's."""
        settings = {"path_rule": campaign.path_rule, "path_settings": campaign.path_settings}
        if not tables["campaigns"].count(id=campaign.id, **settings):
            tables["campaigns"].update(settings, id=campaign.id)
            tables["path_parts"].delete(campaign=campaign.id)
        if path_parts.tests_by_campaign(tables)[campaign.id] != campaign.path_tests:
            raise self._concurrent_update(campaign)
        if not any(failure.path for failure in failures):
            return failures
        ids = np.array([failure.path for failure in failures], dtype=np.uint64)
        earlier = path_parts.counts_of(tables, campaign.id, ids).tolist()
        return [f.on(f.path, f.visit + more) for f, more in zip(failures, earlier, strict=True)]

    def paths(self, campaign: Campaign) -> Paths | None:
        with transaction(self.path) as tables:
            found = path_parts.read(tables, campaign.id, "paths")
        return found if found.tests else None

    def input_hashes(self, campaign: Campaign) -> Paths:
        """The counts of the hashes of the first tests' inputs. Empty without paths."""
        with transaction(self.path) as tables:
            return path_parts.read(tables, campaign.id, "inputs")

    def repeats(self, campaign: Campaign) -> Repeats | None:
        found = self.input_hashes(campaign)
        return Repeats.of(found) if found.tests else None

    def save_document(self, kind: str, name: str, body: bytes) -> None:
        """Store a JSON document, replacing any of the same kind and name."""
        with transaction(self.path, write=True) as tables:
            tables["documents"].add(kind=kind, name=name, body=body.decode())

    def documents(self, kind: str) -> dict[str, bytes]:
        """The stored documents of one kind, by name, oldest first."""
        with transaction(self.path) as tables:
            rows = sorted(tables["documents"].select("rowid, name, body", kind=kind))
        return {name: body.encode() for _, name, body in rows}

    def failures(self, campaign: Campaign, limit: int | None = None) -> list[Failure]:
        return self._failures(campaign, None if limit is None or limit < 0 else limit)

    def failure(self, campaign: Campaign, test: int) -> Failure:
        return self._failures(campaign, 1, test=test)[0]

    def _failures(self, campaign: Campaign, most: int | None, **equal: int) -> list[Failure]:
        if campaign.joins:
            each = (self._failures(build, most, **equal) for build in campaign.joins)
            return each_once(chain.from_iterable(each))[:most]
        with transaction(self.path) as tables:
            rows = tables["failures"].select(_FAILURE, campaign=campaign.id, **equal)
            found = [
                Failure(test, kind, detail, inputs, int(path, 16), visit, _modes_of(modes))
                for test, kind, detail, inputs, path, visit, modes in islice(rows, most)
            ]
            limit = path_parts.signature_limit(tables, campaign.id) if found else 0
        # Past the cap on paths a visit is unknown, because it depends on how tests were batched.
        return [f if f.path < limit else f.on(f.path, 0) for f in found]

    def failed_tests(self, campaign: Campaign, **equal: str) -> set[int]:
        """The numbers of the tests that failed, or of those with a given `kind`."""
        if campaign.joins:
            each = [self.failed_tests(build, **equal) for build in campaign.joins]
            return each[0] | each[1]
        with transaction(self.path) as tables:
            rows = tables["failures"].select("test", campaign=campaign.id, **equal)
            return {test for (test,) in rows}

    def failed_demands(self, campaign: Campaign, mode: str) -> dict[int, int]:
        """The tests that failed in one mode, each with its number among the mode's demands."""
        if campaign.joins:
            one, other = (self.failed_demands(build, mode) for build in campaign.joins)
            return one | {test: min(n, one.get(test, n)) for test, n in other.items()}
        with transaction(self.path) as tables:
            rows = tables["failures"].select("test, modes", campaign=campaign.id)
            each = ((test, _modes_of(text)) for test, text in rows)
            return {test: modes[mode] for test, modes in each if mode in modes}

    def tally(self, fault: str, profile: str, seed: int, conditions: str) -> Tally | None:
        """The measured tests and failures of a known fault, if they are stored."""
        with transaction(self.path) as tables:
            key = _tally_key(fault, profile, seed, conditions)
            row = tables["tallies"].first("tests, failures", **key)
        return Tally(*row) if row else None

    def add_tally(
        self,
        where: tuple[str, str, int, str],
        code: str,
        tally: Tally,
        first_detection: FirstDetection | None,
    ) -> None:
        """Store a known fault's tally. `code` is the fingerprint of the unmodified target."""
        key, body = _tally_key(*where), first_detection and encode(first_detection).decode()
        with transaction(self.path, write=True) as tables:
            if not tables["tallies"].count(**key):
                tables["tallies"].add(
                    **key, code=code, tests=tally.tests, failures=tally.failures, sighting=body
                )

    def first_detections(self, profile: str, code: str) -> dict[str, FirstDetection]:
        """The latest measured first detection of each known fault under a profile."""
        with transaction(self.path) as tables:
            rows = tables["tallies"].select("rowid, fault, sighting", profile=profile, code=code)
            latest = {fault: body for _, fault, body in sorted(rows)}
            return {f: decode(body, type=FirstDetection) for f, body in latest.items() if body}

    def parts(self, campaign: Campaign) -> dict[str, str]:
        """The name and digest of each piece of data that was imported into a campaign."""
        with transaction(self.path) as tables:
            return dict(tables["imported_parts"].select("name, content", campaign=campaign.id))

    def sources(self, campaign: Campaign) -> dict[str, bytes]:
        """The measured source files, as they were when the campaign was last extended."""
        with transaction(self.path) as tables:
            row = tables["campaigns"].first("subject", id=campaign.id)
            return dict(tables["sources"].select("file, content", subject=row[0])) if row else {}

    def _insert(self, tables: Tables, campaign: Campaign, sources: Mapping[str, bytes]) -> int:
        stream = {
            "profile": campaign.profile,
            "seed": str(campaign.seed),
            "plain": int(campaign.is_plain),
        }
        for number, code, source in tables["campaigns"].select("id, subject, source", **stream):
            ((body,),) = tables["subjects"].select("body", id=code)
            subject = self._as_it_stands(tables, number, decode(body, type=Subject))
            if campaign.continues(subject, decode(source, type=InputSource)):
                raise self._concurrent_update(campaign)
        versions = {"relbound": VERSION, "numpy": np.__version__, "machine": os.uname().machine}
        return tables["campaigns"].add(
            **stream,
            subject=_subject_id(tables, campaign.subject, sources),
            source="",
            versions=encode(versions).decode(),
            updated="",
            tests=0,
            counts=b"",
        )

    def _concurrent_update(self, campaign: Campaign) -> ConcurrentUpdate:
        return ConcurrentUpdate(
            f"Another run has added to '{campaign.profile}' in {self.path} meanwhile, so this one "
            "stops. No test was counted twice. Run the command again when the other has ended."
        )


def _are_of_both_builds(one: Campaign, other: Campaign) -> bool:
    """Whether two campaigns ran the same stream on the same code, one of them without probes."""
    return (
        one.is_plain != other.is_plain
        and (one.profile, one.seed) == (other.profile, other.seed)
        and not (one.subject.is_imported or other.subject.is_imported)
        and one.has_tests_of(other.subject, other.source)
    )


def _row_of(f: Failure) -> tuple[object, ...]:
    modes = encode(f.modes).decode() if f.modes else ""
    return f.test, f.kind, f.detail, f.inputs, path_name(f.path), f.visit, modes


def _modes_of(text: str) -> dict[str, int]:
    return decode(text, type=dict[str, int]) if text else {}


def _tally_key(fault: str, profile: str, seed: int, conditions: str) -> dict[str, str]:
    return {"fault": fault, "profile": profile, "seed": str(seed), "conditions": conditions}


def _subject_id(
    tables: Tables, subject: Subject, sources: Mapping[str, bytes], likely: int | None = None
) -> int:
    """Find or add a subject. If it has the id `likely`, the other subjects are not read."""
    body, subjects = encode(subject).decode(), tables["subjects"]
    key = digest(body, *sources.values())
    row = subjects.first("id", id=likely, digest=key) if likely else None
    if row := row or subjects.first("id", digest=key):
        return int(row[0])
    number = subjects.add(digest=key, body=body)
    tables["sources"].add_all("subject, file, content", ((number, *i) for i in sources.items()))
    return number
