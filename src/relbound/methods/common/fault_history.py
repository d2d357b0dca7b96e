"""Where the flowpath estimate gets its faults from."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from relbound.errors import ArgumentError, ResultsError, counted, listed
from relbound.evidence.history import Hit
from relbound.evidence.importers.fault_table import read_faults
from relbound.evidence.selection import Selection
from relbound.evidence.values import Evidence
from relbound.findings import Finding
from relbound.tables import Options

_SOURCES = ("campaigns", "faults", "none")


@dataclass(frozen=True)
class FaultHistory:
    source: Literal["campaigns", "faults", "table", "none"]
    faults: Sequence[Sequence[Hit]] = ()
    """The paths on which each failed, with the one that first showed it in front."""
    findings: tuple[Finding, ...] = ()


def fault_history(
    selection: Selection, test: Evidence, source: str | PathLike[str] | None, options: Options
) -> FaultHistory:
    """The faults from a source. By default they are the fixed faults, or else the known faults."""
    left_out: list[str] = []

    def history(source: Any, faults: Sequence[Sequence[Hit]], what: str) -> FaultHistory:
        found = [Finding("fault-history", f"The history is the {what}.")] if faults else []
        found += (Finding("faults-left-out", text) for text in left_out)
        return FaultHistory(source, faults, tuple(found))

    if source not in (None, *_SOURCES):
        path = Path(source or "")
        if not path.exists():
            raise ArgumentError(f"--history: '{source}' is no file, nor one of {listed(_SOURCES)}.")
        read = read_faults(path, options)
        said = f"The history is the {counted(len(read), 'fault')} of {path.name}."
        return FaultHistory("table", read, (Finding("fault-history", said),))
    if source in (None, "campaigns"):
        every = selection.history.faults(selection.campaigns(test.profile))
        faults = [hits for fixes in every if (hits := selection.history.hits(fixes))]
        if lost := len(every) - len(faults):
            left_out.append(
                f"Left out, since no path was recorded: {counted(lost, 'fixed fault')}."
            )
        current = [c for name in selection.comparable()[0] for c in selection.campaigns(name)]
        if (others := len(selection.history.faults(current)) - len(every)) > 0:
            left_out.append(
                f"Left out, since other profiles found them: {counted(others, 'fault')}."
            )
        if faults:
            what = f"{counted(len(faults), 'fault')} that campaigns found"
            return history("campaigns", faults, what)
    if source in (None, "faults"):
        seen = selection.store.first_detections(test.profile, test.subject.program.fingerprint)
        faults = [
            [Hit.of(first.path, first.visit, first.visits, first.failures, test=first.test)]
            for first in seen.values()
            if first.visit
        ]
        if faults:
            what = f"{counted(len(faults), 'known fault')} that tests showed"
            return history("faults", faults, what)
        if source:
            raise ResultsError(
                f"No known fault was seen on a path of '{test.profile}'. Run `relbound faults`."
            )
    return history("none", (), "")
