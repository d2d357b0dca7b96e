"""When each campaign last ran, and the software versions with which it started."""

from dataclasses import dataclass

from msgspec.json import decode

from relbound.evidence.database import transaction
from relbound.evidence.store import Store


@dataclass(frozen=True)
class Stamp:
    time: str
    """The time in UTC, to the minute."""
    versions: dict[str, str]


def stamps(store: Store) -> dict[int, Stamp]:
    """The time and the versions of each campaign, by its id."""
    with transaction(store.path) as tables:
        rows = tables["campaigns"].select("id, updated, versions")
        return {
            number: Stamp(time[:16].replace("T", " "), decode(body, type=dict[str, str]))
            for number, time, body in rows
        }
