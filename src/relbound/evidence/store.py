"""Reads and writes the results file. No test is ever deleted from it."""

import os
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.json import decode, encode

from relbound._files import digest
from relbound._version import VERSION
from relbound.errors import ResultsError
from relbound.evidence import path_parts
from relbound.evidence.block_mapping import block_order
from relbound.evidence.database import NoResults, transaction
from relbound.evidence.matching import difference
from relbound.evidence.paths import MAX_PATHS, Paths, Repeats, path_name
from relbound.evidence.values import Counts, Failure, FirstDetection, InputSource, Subject, Tally

RESULTS_NAME = "relbound.db"


class ConcurrentUpdate(ResultsError):
    """Another process has extended a campaign since it was read."""


@dataclass(frozen=True)
class Campaign:
    """The first `counts.tests` tests of one profile and seed. It has no id until it is stored."""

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

    def continues(self, subject: Subject, source: InputSource) -> bool:
        """Whether tests of that subject and input source can be added to this campaign."""
        same_inputs = self.source.fingerprint == source.fingerprint
        return same_inputs and not difference(self.subject, subject)

    def laid_out_as(self, subject: Subject) -> "Campaign":
        """This campaign with its counts in the block order of `subject`, which has its code."""
        order = block_order(self.subject.program, subject.program)
        return replace(self, subject=subject, counts=self.counts.take(order))


class Store:
    """One results file."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def campaigns(self, *, missing_ok: bool = False) -> list[Campaign]:
        """All the campaigns, with the most recently extended one last."""
        if missing_ok:
            with suppress(NoResults):
                return self.campaigns()
            return []
        with transaction(self.path) as connection:
            subjects = {
                number: decode(body, type=Subject)
                for number, body in connection.execute("SELECT id, body FROM subjects")
            }
            rows = connection.execute(
                "SELECT profile, seed, subject, source, tests, counts,"
                " (SELECT count(*) FROM failures WHERE campaign = campaigns.id), id,"
                " path_rule, path_settings, (SELECT coalesce(sum(tests), 0) FROM path_parts"
                " WHERE campaign = campaigns.id AND kind = 'paths')"
                " FROM campaigns ORDER BY updated, id"
            ).fetchall()
            found = []
            for profile, seed, number, source, tests, blob, *rest in rows:
                if number not in subjects or len(blob) != 24 * subjects[number].program.size:
                    raise sqlite3.DatabaseError(f"the counts of '{profile}' do not fit their code")
                counts = Counts(tests, *np.frombuffer(blob, "<u8").astype(np.uint64).reshape(3, -1))
                decoded = decode(source, type=InputSource)
                found.append(Campaign(profile, int(seed), subjects[number], decoded, counts, *rest))
        return found

    def resume(self, profile: str, seed: int, subject: Subject, source: InputSource) -> Campaign:
        """The campaign to which further tests of this kind are added. It may be new and empty."""
        with transaction(self.path, write=True):
            pass
        for campaign in self.campaigns():
            same_stream = (campaign.profile, campaign.seed) == (profile, seed)
            if same_stream and campaign.continues(subject, source):
                return campaign.laid_out_as(subject)
        return Campaign(profile, seed, subject, source, Counts.zeros(subject.program.size))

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
        with transaction(self.path, write=True) as connection:
            number = campaign.id or self._insert(connection, campaign, sources)
            changed = connection.execute(
                "UPDATE campaigns SET subject = ?, source = ?, updated = ?, tests = ?, counts = ?"
                " WHERE id = ? AND tests = ?",
                (
                    _subject_id(connection, campaign.subject, sources),
                    encode(campaign.source).decode(),
                    datetime.now(UTC).isoformat(timespec="microseconds"),
                    total.tests,
                    total.stacked().astype("<u8").tobytes(),
                    number,
                    campaign.counts.tests,
                ),
            )
            if changed.rowcount != 1:
                raise self._concurrent_update(campaign)
            campaign = replace(campaign, id=number, path_rule=path_rule or campaign.path_rule)
            if paths is not None:
                failures = self._continue_paths(connection, campaign, failures)
                for kind, table in (("paths", paths), ("inputs", inputs)):
                    if table is not None and table.tests:
                        path_parts.add(connection, number, kind, table, most)
            connection.executemany(
                "INSERT INTO failures VALUES (?, ?, ?, ?, ?, ?, ?)"
                " ON CONFLICT (campaign, test)"  # SQLite before 3.35 needs the columns
                " DO UPDATE SET path = excluded.path, visit = excluded.visit",
                (
                    (number, f.test, f.kind, f.detail, f.inputs, path_name(f.path), f.visit)
                    for f in failures
                ),
            )
            connection.executemany(
                "INSERT INTO imported_parts VALUES (?, ?, ?)",
                ((number, *part) for part in (parts or {}).items()),
            )
            query = "SELECT count(*) FROM failures WHERE campaign = ?"
            failed = connection.execute(query, (number,)).fetchone()[0]
        traced = campaign.path_tests + (paths.tests if paths else 0)
        return replace(campaign, counts=total, failures=failed, path_tests=traced)

    def _continue_paths(
        self, connection: sqlite3.Connection, campaign: Campaign, failures: Sequence[Failure]
    ) -> Sequence[Failure]:
        """Drop paths recorded under other settings, and add earlier visits to each failure's."""
        changed = connection.execute(
            "UPDATE campaigns SET path_rule = :rule, path_settings = :settings"
            " WHERE id = :id AND (path_rule, path_settings) IS NOT (:rule, :settings)",
            {"rule": campaign.path_rule, "settings": campaign.path_settings, "id": campaign.id},
        )
        if changed.rowcount:
            connection.execute("DELETE FROM path_parts WHERE campaign = ?", (campaign.id,))
        if path_parts.count_tests(connection, campaign.id) != campaign.path_tests:
            raise self._concurrent_update(campaign)
        if not any(failure.path for failure in failures):
            return failures
        stored = path_parts.read(connection, campaign.id, "paths")
        earlier = stored.counts_of(np.array([f.path for f in failures], dtype=np.uint64)).tolist()
        return [f.on(f.path, f.visit + more) for f, more in zip(failures, earlier, strict=True)]

    def paths(self, campaign: Campaign) -> Paths | None:
        with transaction(self.path) as connection:
            found = path_parts.read(connection, campaign.id, "paths")
        return found if found.tests else None

    def repeats(self, campaign: Campaign) -> Repeats | None:
        with transaction(self.path) as connection:
            found = path_parts.read(connection, campaign.id, "inputs")
        return Repeats.of(found) if found.tests else None

    def save_document(self, kind: str, name: str, body: bytes) -> None:
        """Store a JSON document, replacing any of the same kind and name."""
        with transaction(self.path, write=True) as connection:
            row = kind, name, body.decode()
            connection.execute("INSERT OR REPLACE INTO documents VALUES (?, ?, ?)", row)

    def documents(self, kind: str) -> dict[str, bytes]:
        """The stored documents of one kind, by name, oldest first."""
        rows = self._select("SELECT name, body FROM documents WHERE kind = ? ORDER BY rowid", kind)
        return {name: body.encode() for name, body in rows}

    def failures(self, campaign: Campaign, limit: int | None = None) -> list[Failure]:
        return self._failures(campaign, "ORDER BY test LIMIT ?", -1 if limit is None else limit)

    def failure(self, campaign: Campaign, test: int) -> Failure:
        return self._failures(campaign, "AND test = ?", test)[0]

    def _failures(self, campaign: Campaign, clause: str, value: int) -> list[Failure]:
        query = "SELECT test, kind, detail, inputs, path, visit FROM failures WHERE campaign = ?"
        with transaction(self.path) as connection:
            rows = connection.execute(f"{query} {clause}", (campaign.id, value))
            found = [
                Failure(test, kind, detail, inputs, int(path, 16), visit)
                for test, kind, detail, inputs, path, visit in rows
            ]
            limit = path_parts.signature_limit(connection, campaign.id) if found else 0
        # Past the cap on paths a visit is unknown, because it depends on how tests were batched.
        return [f if f.path < limit else f.on(f.path, 0) for f in found]

    def failed_tests(self, campaign: Campaign) -> set[int]:
        rows = self._select("SELECT test FROM failures WHERE campaign = ?", campaign.id)
        return {test for (test,) in rows}

    def tally(self, fault: str, profile: str, seed: int, conditions: str) -> Tally | None:
        """The measured tests and failures of a known fault, if they are stored."""
        query = (
            "SELECT tests, failures FROM tallies"
            " WHERE fault = ? AND profile = ? AND seed = ? AND conditions = ?"
        )
        rows = self._select(query, fault, profile, str(seed), conditions)
        return Tally(*rows[0]) if rows else None

    def add_tally(
        self,
        where: tuple[str, str, int, str],
        code: str,
        tally: Tally,
        first_detection: FirstDetection | None,
    ) -> None:
        """Store a known fault's tally. `code` is the fingerprint of the unmodified target."""
        fault, profile, seed, conditions = where
        body = first_detection and encode(first_detection).decode()
        with transaction(self.path, write=True) as connection:
            connection.execute(
                "INSERT OR IGNORE INTO tallies VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                (fault, profile, str(seed), conditions, code, tally.tests, tally.failures, body),
            )

    def first_detections(self, profile: str, code: str) -> dict[str, FirstDetection]:
        """The latest measured first detection of each known fault under a profile."""
        query = "SELECT fault, sighting FROM tallies WHERE profile = ? AND code = ? ORDER BY rowid"
        with transaction(self.path) as connection:
            latest = dict(connection.execute(query, (profile, code)))
            return {f: decode(body, type=FirstDetection) for f, body in latest.items() if body}

    def parts(self, campaign: Campaign) -> dict[str, str]:
        """The name and digest of each piece of data that was imported into a campaign."""
        query = "SELECT name, content FROM imported_parts WHERE campaign = ?"
        return dict(self._select(query, campaign.id))

    def sources(self, campaign: Campaign) -> dict[str, bytes]:
        """The measured source files, as they were when the campaign was last extended."""
        query = "SELECT file, content FROM sources JOIN campaigns USING (subject) WHERE id = ?"
        return dict(self._select(query, campaign.id))

    def _select(self, query: str, *values: object) -> list[Any]:
        with transaction(self.path) as connection:
            return connection.execute(query, values).fetchall()

    def _insert(
        self, connection: sqlite3.Connection, campaign: Campaign, sources: Mapping[str, bytes]
    ) -> int:
        same_seed = connection.execute(
            "SELECT body, source FROM campaigns JOIN subjects ON subjects.id = subject"
            " WHERE profile = ? AND seed = ?",
            (campaign.profile, str(campaign.seed)),
        )
        for body, source in same_seed.fetchall():
            if campaign.continues(decode(body, type=Subject), decode(source, type=InputSource)):
                raise self._concurrent_update(campaign)
        versions = {"relbound": VERSION, "numpy": np.__version__, "machine": os.uname().machine}
        cursor = connection.execute(
            "INSERT INTO campaigns VALUES (NULL, ?, ?, ?, '', ?, '', 0, x'', NULL, NULL)",
            (
                campaign.profile,
                str(campaign.seed),
                _subject_id(connection, campaign.subject, sources),
                encode(versions).decode(),
            ),
        )
        return cursor.lastrowid or 0

    def _concurrent_update(self, campaign: Campaign) -> ConcurrentUpdate:
        return ConcurrentUpdate(
            f"Another run has added to '{campaign.profile}' in {self.path} meanwhile, so this one "
            "stops. No test was counted twice. Run the command again when the other has ended."
        )


def _subject_id(
    connection: sqlite3.Connection, subject: Subject, sources: Mapping[str, bytes]
) -> int:
    body = encode(subject).decode()
    key = digest(body, *sources.values())
    if row := connection.execute("SELECT id FROM subjects WHERE digest = ?", (key,)).fetchone():
        return int(row[0])
    number = connection.execute("INSERT INTO subjects VALUES (NULL, ?, ?)", (key, body)).lastrowid
    connection.executemany(
        "INSERT INTO sources VALUES (?, ?, ?)", ((number, *item) for item in sources.items())
    )
    return int(number or 0)
