"""Lets a Python function keep its fingerprint while only unrelated code in its files changes.

A function's fingerprint is the digest of its whole files when the results first held it. The
results file maps a digest of the code that the function uses to that fingerprint.
"""

from collections.abc import Mapping
from pathlib import Path

from msgspec import DecodeError
from msgspec.json import decode, encode

from relbound.errors import ResultsError
from relbound.evidence.database import NoResults
from relbound.evidence.store import RESULTS_NAME, Store

_KIND = "scripts"


def stored_fingerprint(folder: Path, used: str) -> str | None:
    """The fingerprint under which a project's results know the code with the digest `used`."""
    try:
        body = Store(folder / RESULTS_NAME).documents(_KIND).get(used)
        return decode(body, type=str) if body else None
    except (ResultsError, DecodeError):  # a command that needs the results reports this itself
        return None


def save_fingerprints(store: Store, fingerprints: Mapping[str, str]) -> None:
    """Store those that are new. The keys are the digests of the used code."""
    try:
        known = store.documents(_KIND)
    except NoResults:
        known = {}
    for used in sorted(fingerprints.keys() - known.keys()):
        store.save_document(_KIND, used, encode(fingerprints[used]))
