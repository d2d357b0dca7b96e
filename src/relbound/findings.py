"""Warnings and remarks on a result, as values with stable ids."""

from collections.abc import Iterable

from msgspec import Struct, structs


class Finding(Struct, frozen=True):
    """Something that the reader of a result must know."""

    id: str
    """The id stays the same from release to release, whereas the text may be reworded."""
    text: str


class WithFindings(Struct, frozen=True, kw_only=True):
    """The base of each result that can have findings."""

    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()
    """The texts of the findings."""

    def __post_init__(self) -> None:
        if self.findings:
            structs.force_setattr(self, "notes", tuple(finding.text for finding in self.findings))


def distinct(*groups: Iterable[Finding | None]) -> tuple[Finding, ...]:
    """The findings of several groups in order, each once. None stands for no finding."""
    return tuple(dict.fromkeys(finding for group in groups for finding in group if finding))
