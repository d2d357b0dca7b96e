"""Stores the definitions of profiles, so that a bound can be for one that was never run."""

from collections.abc import Mapping

from msgspec import DecodeError
from msgspec.json import decode, encode

from relbound.errors import ResultsError
from relbound.evidence.store import Store
from relbound.evidence.values import InputSource

_KIND = "profiles"


def is_stated(source: InputSource) -> bool:
    """Whether a definition says enough for a bound with no sample of the profile."""
    return source.traits.has_density or bool(source.scenarios)


def save_definitions(store: Store, sources: Mapping[str, InputSource]) -> None:
    """Store those that are mixes or have densities. `null` replaces one that no longer is."""
    stored = store.documents(_KIND)
    for name in dict.fromkeys([*sources, *stored]):
        source = sources.get(name)
        body = encode(source if source and is_stated(source) else None)
        if body != stored.get(name, b"null"):
            store.save_document(_KIND, name, body)


def stored_definitions(store: Store) -> dict[str, InputSource]:
    """The definitions as they were when tests were last run."""
    try:
        found: dict[str, InputSource | None] = {
            name: decode(body, type=InputSource | None)
            for name, body in store.documents(_KIND).items()
        }
    except DecodeError as error:
        raise ResultsError(
            f"{store.path} is damaged: {error}. Restore it, or move it out of the way."
        ) from None
    return {name: source for name, source in found.items() if source}
