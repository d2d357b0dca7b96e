"""What a document is made of. All strings but a plot's SVG are plain text, never markup."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

Tone = Literal["plain", "caution", "good", "doubtful", "bad"]
"""A note has the tone `caution`. The last three are for verdicts and alerts."""
Status = Literal["checked", "violated", "user"]
STATUS_NAMES: dict[Status, str] = {
    "violated": "VIOLATED",
    "user": "left to the user",
    "checked": "checked",
}
"""What a reader is told for each status of an assumption, with the most urgent first."""


@dataclass(frozen=True)
class Text:
    """A paragraph. What stands between backticks is set as code."""

    text: str
    tone: Tone = "plain"

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Link:
    text: str
    anchor: str | None

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Items:
    """A list. Each item has a label, which may be empty."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Column:
    title: str
    show: Callable[[Any], str] = str
    """How a value that is not None is shown."""
    style: Literal["name", "code", "number", "status", "text", "excerpt", "mark", "quoted"] = "text"
    """`text` is prose, `quoted` is a user's text just as it was written, and `excerpt` is code that
    may be long. A `mark` is set or None."""
    shade: Callable[[Any], int] | None = None
    """Gives the shade of a cell, from 0 to 4."""
    missing: str = ""
    """What is shown for None."""
    csv: Callable[[Any], object] | None = None
    """What the CSV has in the place of a value that is no plain number or text."""
    optional: bool = False
    """The table leaves the column out if all its values are None."""


@dataclass
class Table:
    """A table with no rows is not shown."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    most: int | None = None
    """The number of rows to show. Unless it is given, the renderer decides. The CSV has all."""
    marked: int | None = None
    """The row that the claim is about."""

    def __post_init__(self) -> None:
        kept = [
            at
            for at, column in enumerate(self.columns)
            if not column.optional or any(row[at] is not None for row in self.rows)
        ]
        if len(kept) < len(self.columns):
            self.columns = [self.columns[at] for at in kept]
            self.rows = [[row[at] for at in kept] for row in self.rows]


@dataclass(frozen=True)
class Plot:
    title: str
    svg: str
    caption: str = ""


@dataclass(frozen=True)
class Plots:
    """Side by side, where there is room."""

    plots: Sequence[Plot]


@dataclass(frozen=True)
class Commands:
    lines: Sequence[str]


@dataclass(frozen=True, slots=True)
class Line:
    text: str
    figures: Sequence[str] = ()
    shade: int = 0
    is_untested: bool = False
    remarks: Sequence[str] = ()
    """They stand below the line."""


@dataclass(frozen=True)
class Listing:
    """A source file. Its line n is at `anchor`-n."""

    file: str
    anchor: str
    summary: str
    titles: Sequence[str]
    """The titles of the figures beside each line."""
    lines: Sequence[Line]


Part = Text | Heading | Items | Table | Plots | Commands | Listing


@dataclass(frozen=True)
class OnRequest:
    """Parts that the screen always shows, and that print only if their switch is on."""

    parts: Sequence[Part]
    switch: Literal["details", "source"] = "details"


@dataclass(frozen=True)
class Section:
    name: str
    """One word, for the menu."""
    title: str
    parts: Sequence[Part | OnRequest]

    @property
    def switches(self) -> list[str]:
        """The switches that make the section print, or none if it always does."""
        found = [part.switch for part in self.parts if isinstance(part, OnRequest)]
        return sorted(set(found)) if len(found) == len(self.parts) else []


@dataclass(frozen=True)
class Point:
    """An assumption or a warning, with the engineer's answer."""

    id: str
    text: str
    justification: str | None
    needs_justification: bool
    status: Status | None = None
    finding: str | None = None


@dataclass(frozen=True)
class ClaimPage:
    """Everything that an assessor signs for one claim."""

    name: str
    anchor: str
    requirement: str
    outcome: Text
    figure: str
    reasons: Sequence[Text]
    """Why the claim is not met."""
    facts: Sequence[tuple[str, str]]
    evidence: Table
    points: Sequence[tuple[str, Sequence[Point]]]
    """The assumptions and the warnings, in groups that each have a title."""
    commands: Commands


@dataclass(frozen=True)
class Claims:
    """The table of claims, and a page for each."""

    table: Table
    outcome: Text
    pages: Sequence[ClaimPage]


@dataclass(frozen=True)
class Front:
    """The first screen of a report on one question."""

    claim: str
    figure: str | None
    meaning: str
    """What the figure means, or else why there is none."""
    kind: str
    verdict: Text | None
    facts: Sequence[tuple[str, str]]
    remarks: Sequence[Text]
    method: str
    checks: Sequence[tuple[Status, str, str | None]]
    """The method's assumptions, each with what the evidence says."""


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    alerts: Sequence[Text]
    front: Front | Claims | None
    sections: Sequence[Section]
    """The appendix, if there is a front."""
    prints_source: bool = False
