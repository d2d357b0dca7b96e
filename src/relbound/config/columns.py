"""What the config says about the columns of a log, and about how their cells are read."""

from dataclasses import dataclass, field
from typing import Literal

from relbound.config.inputs import Value
from relbound.config.keys import Key

Rounding = Literal["nearest", "down", "up", "toward-zero"]
OutOfRange = Literal["error", "skip", "clamp"]


@dataclass(frozen=True)
class Substitute:
    """The value that an input takes in place of a bad reading."""

    value: Value


@dataclass(frozen=True)
class CellRules:
    """The keys that a column may have, and a profile for all its columns. None is unstated."""

    words: tuple[tuple[str, Value], ...] = ()
    round: Rounding | None = None
    out_of_range: OutOfRange | None = None
    bad: Literal["error", "skip", "hold"] | Substitute | None = None
    bad_values: tuple[Value, ...] = ()
    quality: str | None = None
    """The column whose flag says whether a reading is good."""
    good: tuple[Value, ...] = ()
    place: str = field(default="", repr=False, compare=False)


@dataclass(frozen=True)
class Column:
    """One use of a log's column. A column that feeds two inputs has two."""

    tag: str
    input: Key | None
    """None if the column is ignored."""
    scale: float = 1
    offset: float = 0
    rules: CellRules = CellRules()
