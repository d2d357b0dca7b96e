"""Says what was done to the rows of the logs behind some profiles."""

from collections.abc import Iterable, Iterator

from relbound.errors import RelboundError
from relbound.evidence.selection import Selection
from relbound.findings import Finding


def log_findings(selection: Selection, names: Iterable[str]) -> Iterator[Finding]:
    """A profile that has no campaign is taken as it is defined."""
    for name in names:
        try:
            yield from selection.evidence(name).source.findings(name)
        except RelboundError:
            source = selection.definition(name)
            yield from source.findings(name) if source else ()
