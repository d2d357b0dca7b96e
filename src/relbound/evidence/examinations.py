"""Stores what was learnt from a profile's inputs. None of it depends on the code under test."""

from functools import cached_property
from typing import TypeVar

from msgspec import DecodeError
from msgspec.json import decode, encode

from relbound._files import digest
from relbound.errors import ResultsError
from relbound.evidence.independence import Independence
from relbound.evidence.recorded_rows import RecordedRows
from relbound.evidence.store import Campaign, Store

_INDEPENDENCE, _ROWS = "independence", "recorded-rows"
_Document = TypeVar("_Document")


class Examinations:
    def __init__(self, store: Store) -> None:
        self._store = store

    @cached_property
    def _outcomes(self) -> dict[str, bytes]:
        return self._store.documents(_INDEPENDENCE)

    @cached_property
    def _rows(self) -> dict[str, bytes]:
        return self._store.documents(_ROWS)

    def independence(self, campaign: Campaign) -> Independence | None:
        """The outcome for a campaign's inputs, or None if they were not examined."""
        if campaign.subject.is_imported:
            return None
        body = self._outcomes.get(_key(campaign))
        return None if body is None else self._decoded(body, Independence)

    def rows(self, campaign: Campaign) -> RecordedRows | None:
        body = self._rows.get(campaign.source.fingerprint)
        return None if body is None else self._decoded(body, RecordedRows)

    def save(self, campaign: Campaign, outcome: Independence, rows: RecordedRows | None) -> None:
        if rows:
            self._store.save_document(_ROWS, campaign.source.fingerprint, encode(rows))
        self._store.save_document(_INDEPENDENCE, _key(campaign), body := encode(outcome))
        self._outcomes[_key(campaign)] = body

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


def _key(campaign: Campaign) -> str:
    """Identifies the inputs that are examined. They are the same for every seed."""
    subject, source = campaign.subject, campaign.source
    stream = campaign.profile if source.traits.seeded else ""
    inputs = [(variable.name, variable.shape) for variable in subject.interface.inputs]
    shape = inputs, subject.cycles, subject.reset_every, subject.is_module
    return digest(source.fingerprint, stream, encode(shape))
