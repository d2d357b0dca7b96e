"""A project as its results file last saw it, so that its claims can be judged without it."""

from collections.abc import Mapping

from relbound.evidence.claims import ClaimRecord, Conditions, current_records
from relbound.evidence.definitions import is_stated, stored_definitions
from relbound.evidence.examinations import Examinations
from relbound.evidence.mixes import descendants
from relbound.evidence.selection import Selection
from relbound.evidence.values import InputSource, Subject


class _RecordedProject:
    def __init__(
        self, stored: Selection, subject: Subject, records: Mapping[str, ClaimRecord]
    ) -> None:
        self._stored, self._subject = stored, subject
        self._latest = {c.profile: c for c in stored.stored if not c.subject.is_imported}
        # A stated profile whose definition is no longer stored has left the config.
        self._sources = {n: c.source for n, c in self._latest.items() if not is_stated(c.source)}
        defined = stored_definitions(stored.store) | Examinations(stored.store).mixes()
        for part in (part for source in defined.values() for part in descendants(source)):
            self._sources.setdefault(part.name, part.source)
        self._sources |= defined
        self._sources |= {n: c.source for n, c in self._latest.items() if c.subject.is_module}
        self.order = tuple(
            n for n in dict.fromkeys([*stored.names, *self._sources]) if n in self._sources
        )
        self.claims = {name: record.claim for name, record in records.items()}

    def subject_of(self, name: str) -> Subject:
        latest = self._latest.get(name)
        return latest.subject if latest and latest.subject.is_module else self._subject

    def source_of(self, name: str) -> InputSource | None:
        return self._sources.get(name)

    @property
    def mutant_settings(self) -> None:
        return None

    def read(self, file: str) -> None:
        return None

    def sources_of(self, name: str) -> dict[str, bytes]:
        subject, source = self.subject_of(name), self.source_of(name)
        ran = [c for c in self._stored.stored if c.profile == name]
        current = [c for c in ran if c.has_tests_of(subject, source or c.source)]
        return self._stored.store.sources((current or ran)[-1])


def as_last_recorded(
    stored: Selection, records: Mapping[str, ClaimRecord]
) -> tuple[Selection, set[str]]:
    """The results for the code on which some claims were last read.

    With them come the claims whose code or profiles, as last read, the file does not describe.
    """
    subjects = {id(c.subject): c.subject for c in reversed(stored.stored)}.values()
    for subject in (each for each in subjects if not (each.is_imported or each.is_module)):
        selection = Selection(stored.store, _RecordedProject(stored, subject, records))
        then = current_records(selection)
        if all(_is_same_code(then[n].conditions, r.conditions) for n, r in records.items()):
            return selection, {n for n, r in records.items() if then[n].conditions != r.conditions}
    ran = {c.profile for c in stored.stored if not c.subject.is_imported}
    return stored, {name for name, record in records.items() if ran.intersection(record.tested)}


def _is_same_code(one: Conditions, other: Conditions) -> bool:
    return (one.build, one.setup) == (other.build, other.setup)
