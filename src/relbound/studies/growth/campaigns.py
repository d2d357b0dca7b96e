"""Turns the fixed faults of a campaign into a failure log, with time counted in tests."""

from itertools import accumulate
from pathlib import Path

from relbound.errors import ArgumentError, ResultsError, counted, listed
from relbound.evidence.listings import fixed_faults
from relbound.evidence.selection import Selection
from relbound.evidence.store import Campaign, Store
from relbound.findings import Finding
from relbound.models.growth import FailureLog
from relbound.studies.growth.reader import Reading

_SQLITE = b"SQLite format 3\0"


def is_results_file(path: Path) -> bool:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(_SQLITE)) == _SQLITE
    except OSError:
        pass  # the table reader says why
    return False


def fault_history(path: Path, profile: str | None) -> tuple[str, Reading]:
    """The failure log of a profile, by default of the only one that has found a fault."""
    selection = Selection(Store(path))
    names = selection.of_same_code()
    profile = profile or _only_profile(selection, names)
    stored = [c for c in selection.store.campaigns() if c.profile == profile]
    first_run = {c.seed: c.id or 0 for c in sorted(stored, key=lambda c: -(c.id or 0))}
    current = sorted(selection.campaigns(profile), key=lambda c: first_run[c.seed])
    _check_all_fixed(selection, stored, current)
    before = list(accumulate((campaign.counts.tests for campaign in current), initial=0))
    offsets = dict(zip((campaign.seed for campaign in current), before, strict=False))
    times = sorted(
        float(min(offsets[fix.campaign.seed] + fix.tests[0] + 1 for fix in fixes))
        for fixes in selection.history.faults(current)
    )
    warnings = [*current[-1].subject.findings(), *selection.open_failures(current[-1].subject)]
    if (elsewhere := len(fixed_faults(selection, names)) - len(times)) > 0:
        text = (
            f"Other profiles found {counted(elsewhere, 'fault')} that '{profile}' did not. They "
            "are not in this log: add them to N."
        )
        warnings.append(Finding("faults-of-other-profiles", text))
    description = (
        f"{path}: the faults that '{profile}' found and that were fixed. Time is in tests, with "
        "seeds in the order of their first run. A change that fixed several faults counts as one."
    )
    log = FailureLog(end=float(before[-1]), times=tuple(times))
    return profile, Reading(log, description, tuple(warnings))


def _only_profile(selection: Selection, names: list[str]) -> str:
    if not names:
        raise ResultsError(f"{selection.store.path} holds no campaign. Run `relbound run`.")
    candidates = [name for name in names if fixed_faults(selection, [name])] or names
    if len(candidates) > 1:
        raise ArgumentError(
            f"{selection.store.path} has the profiles {listed(candidates)}, and growth is measured "
            f"under one. Choose it, as in --test '{candidates[0]}'."
        )
    return candidates[0]


def _check_all_fixed(selection: Selection, stored: list[Campaign], current: list[Campaign]) -> None:
    """Require every failure to be fixed, since only a fix shows which had the same cause."""
    latest = current[-1]
    place = f"{selection.store.path}: '{latest.profile}'"
    if latest.subject.is_imported:
        raise ResultsError(f"{place} holds imported counts, which have no history of faults.")
    if failing := sum(campaign.failures for campaign in current):
        raise ResultsError(
            f"{place} has {counted(failing, 'failed test')}, and only a fix shows how many faults "
            "caused them. Fix them, and run `relbound rerun`."
        )
    failed = (c for c in stored if c.failures and c.source.fingerprint == latest.source.fingerprint)
    for old in failed:
        if selection.history.unrepeated(old, [c for c in current if c.seed == old.seed]):
            raise ResultsError(
                f"{place} has tests that failed on earlier code and were not run again, so their "
                "faults would be missing. Run `relbound rerun`."
            )
