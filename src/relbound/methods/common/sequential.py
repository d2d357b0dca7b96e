"""The record of the interim checks that `run --until` has made of a profile's tests."""

from relbound.evidence.store import Store
from relbound.findings import Finding

_DOCUMENT = "looks"
SEQUENTIAL = Finding(
    "sequential-testing",
    "The number of tests was not fixed beforehand: `run --until` judged these tests as they ran. "
    "Quote the figure from that run, which allows for it, and not this one.",
)


def interim_checks(store: Store, profile: str) -> int:
    """How many checks have spent some of α."""
    return int(store.documents(_DOCUMENT).get(profile, b"0"))


def record_interim_checks(store: Store, profile: str, checks: int) -> None:
    store.save_document(_DOCUMENT, profile, b"%d" % checks)
