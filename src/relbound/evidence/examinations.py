"""Stores what was learnt from a profile's inputs. None of it depends on the code under test."""

from functools import cached_property
from typing import NamedTuple, TypeVar

from msgspec import DecodeError, Struct, structs
from msgspec.json import decode, encode

from relbound._files import digest
from relbound.errors import ResultsError
from relbound.evidence.independence import Independence
from relbound.evidence.input_summary import InputSummary
from relbound.evidence.recorded_rows import RecordedRows
from relbound.evidence.store import Campaign, Store
from relbound.evidence.values import InputSource, Subject

_INDEPENDENCE, _ROWS = "independence", "recorded-rows"
_SUMMARIES, _MIXES = "input-summary", "mixes"
_Document = TypeVar("_Document")


class Examined(NamedTuple):
    outcome: Independence
    summaries: dict[str, InputSummary]
    """By the fingerprint of the log, or of each generator."""
    enough_for: int | None = None
    """The most tests that the sample is large enough for. None if it is the full sample."""
    rows: RecordedRows | None = None


class _Extent(Struct):
    enough_for: int | None = None


class Examinations:
    def __init__(self, store: Store) -> None:
        self._store = store

    @cached_property
    def _outcomes(self) -> dict[str, bytes]:
        return self._store.documents(_INDEPENDENCE)

    @cached_property
    def _rows(self) -> dict[str, bytes]:
        return self._store.documents(_ROWS)

    @cached_property
    def _summaries(self) -> dict[str, bytes]:
        return self._store.documents(_SUMMARIES)

    def independence(self, campaign: Campaign) -> Independence | None:
        """The outcome for a campaign's inputs, or None if they were not examined."""
        if campaign.subject.is_imported:
            return None
        body = self._outcomes.get(_key(campaign))
        return None if body is None else self._decoded(body, Independence)

    def rows(self, campaign: Campaign) -> RecordedRows | None:
        body = self._rows.get(campaign.source.fingerprint)
        return None if body is None else self._decoded(body, RecordedRows)

    def is_enough(self, campaign: Campaign, tests: int | None) -> bool:
        """Whether the inputs were examined for so many tests. None stands for any number."""
        if (body := self._outcomes.get(_key(campaign))) is None:
            return False
        limit = self._decoded(body, _Extent).enough_for
        return limit is None or (tests is not None and tests <= limit)

    def summary(self, subject: Subject, source: InputSource) -> InputSummary | None:
        body = self._summaries.get(_summary_key(subject, source.fingerprint))
        return None if body is None else self._decoded(body, InputSummary)

    def save(self, campaign: Campaign, found: Examined) -> None:
        if found.rows:
            self._store.save_document(_ROWS, campaign.source.fingerprint, encode(found.rows))
        for fingerprint, summary in found.summaries.items():
            key = _summary_key(campaign.subject, fingerprint)
            self._store.save_document(_SUMMARIES, key, encode(summary))
        body = encode(structs.asdict(found.outcome) | structs.asdict(_Extent(found.enough_for)))
        self._store.save_document(_INDEPENDENCE, _key(campaign), body)
        self._outcomes[_key(campaign)] = body

    def mixes(self) -> dict[str, InputSource]:
        """The project's mixes that cannot run, and so have no campaign to describe them."""
        body = self._store.documents(_SUMMARIES).get(_MIXES)
        return self._decoded(body, dict[str, InputSource]) if body else {}

    def save_mixes(self, mixes: dict[str, InputSource]) -> None:
        if mixes != self.mixes():
            self._store.save_document(_SUMMARIES, _MIXES, encode(mixes))

    def _decoded(self, body: bytes, structure: type[_Document]) -> _Document:
        try:
            return decode(body, type=structure)
        except DecodeError as error:
            raise ResultsError(
                f"{self._store.path} is damaged: {error}. Restore it, or move it out of the way."
            ) from None


def same_inputs(one: Campaign, other: Campaign) -> bool:
    """Whether the outcome for one campaign holds for the other."""
    return _key(one) == _key(other)


def _summary_key(subject: Subject, fingerprint: str) -> str:
    inputs = [(v.name, v.shape, v.scalar.dtype) for v in subject.interface.inputs]
    return digest(fingerprint, encode((inputs, subject.cycles)))


def _key(campaign: Campaign) -> str:
    """Identifies the inputs that are examined. They are the same for every seed."""
    subject, source = campaign.subject, campaign.source
    stream = campaign.profile if source.traits.seeded else ""
    inputs = [(variable.name, variable.shape) for variable in subject.interface.inputs]
    shape = inputs, subject.cycles, subject.reset_every, subject.is_module
    return digest(source.fingerprint, stream, encode(shape))
