"""Works out the role of each column of a failure log."""

import re
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from relbound.errors import ArgumentError, DataError, listed
from relbound.tables import Chunk, Options, Table, open_table

ROLES = {
    "time": ("time", "FT", "T"),
    "interval": ("interval", "IF"),
    "count": ("count", "fault", "FC"),
    "cumulative": ("CFC",),
    "indicator": ("indicator",),
    "number": ("FN",),
}
UNIT = re.compile(r"(?<=.)(\([^()]*\)|\[[^\[\]]*\])$")
_LIKE_A_COUNT = re.compile(r"count|fail|fault|defect|bug|error|event|number|^n$", re.IGNORECASE)
_MAX_CHECKED_COLUMNS = 8
MIN_PATTERN_ROWS = 4
"""Fewer rows may follow a pattern by chance."""


@dataclass(frozen=True)
class NamedColumns:
    """The columns that the user has named, which override the names in the header."""

    time: str | None = None
    interval: str | None = None
    count: str | None = None
    cumulative: str | None = None

    @property
    def has_time(self) -> bool:
        return self.time is not None or self.interval is not None

    @property
    def has_count(self) -> bool:
        return self.count is not None or self.cumulative is not None


@dataclass(frozen=True)
class Layout:
    table: Table
    named: NamedColumns
    columns: dict[str, int]
    """The index of the column that has each role."""
    is_rsrat: bool
    """Whether the header is that of Rsrat, in which `time` is the length of an interval."""

    def name(self, role: str) -> str:
        return self.table.header[self.columns[role]]

    def option(self, role: str, of: str | None = None) -> str:
        """The option that gives `role` to the column that now has the role `of`."""
        return _option(role, self.name(of or role))

    @property
    def time_role(self) -> str:
        return "time" if "time" in self.columns else "interval"

    @property
    def has_counts(self) -> bool:
        return bool(self.columns.keys() & {"count", "cumulative"})

    @property
    def ignored(self) -> list[str]:
        names = enumerate(self.table.header)
        return [name or f"column {at + 1}" for at, name in names if at not in self.columns.values()]

    @property
    def description(self) -> str:
        is_period = self.has_counts or "indicator" in self.columns
        meanings = {
            "time": f"the running total of time at each {'row' if is_period else 'failure'}",
            "interval": "the length of each interval" if is_period else "the time between failures",
            "count": "the failures in each interval",
            "cumulative": "the running total of failures",
            "indicator": "1 where a failure ends the interval",
            "number": "the number of the failure",
        }
        roles = sorted(self.columns, key=self.columns.__getitem__)
        parts = [f"'{self.name(role)}' is {meanings[role]}" for role in roles]
        if not self.columns.keys() & {"time", "interval"}:
            parts.append("each row is one unit of time")
        layout = "Rsrat's layout: " if self.is_rsrat else ""
        return f"{self.table.description}. {layout}{'; '.join(parts)}."


def _option(role: str, name: str) -> str:
    return f"--{role}-column '{name}'"


def open_log(path: Path, named: NamedColumns, options: Options) -> Layout:
    chosen = {role: name for role, name in zip(ROLES, astuple(named), strict=False) if name}
    taken = set(map(name_key, chosen.values()))
    if len(taken) < sum(name is not None for name in astuple(named)):
        raise ArgumentError("Each column option must name a different column.")
    replaced = {"time", "interval", "number"} if named.has_time else set()
    replaced |= {"count", "cumulative"} if named.has_count else set()
    sought = {
        role: [name for name in names if role not in replaced and name_key(name) not in taken]
        for role, names in ROLES.items()
    } | {role: [name] for role, name in chosen.items()}
    # Units are kept if the user names one, to distinguish `time (h)` from `time (s)`.
    has_unit = any(UNIT.search(name.strip()) for name in chosen.values())
    table = open_table(
        path,
        [name for names in sought.values() for name in names],
        options,
        respell=str if has_unit else lambda name: UNIT.sub("", name),
        remedy=" Or name a column that is there, as in --time-column 'hours', or "
        "--date-column 'Found'.",
        literal_first=True,
    )
    table.columns(list(chosen.values()))
    columns: dict[str, int] = {}
    for role, names in sought.items():
        found = [table.found[name] for name in names if name in table.found]
        if len(found) > 1:
            synonyms = [table.header[column] for column in found]
            raise DataError(
                f"{table.place}: the columns {listed(synonyms)} have the same meaning. Choose one, "
                f"as in {_option(role, synonyms[0])}."
            )
        if found:
            columns[role] = found[0]
    is_rsrat = (
        not named.has_time
        and "time" in table.found
        and "interval" not in columns
        and bool(table.found.keys() & {"fault", "indicator"})
    )
    if is_rsrat:
        columns["interval"] = columns.pop("time")
    if columns.keys() & {"count", "cumulative", "indicator"}:
        columns.pop("number", None)
    layout = Layout(table, named, columns, is_rsrat)
    _check_complete(layout)
    return layout


def name_key(name: str) -> str:
    return "".join(name.split()).casefold()


def _check_complete(layout: Layout) -> None:
    """Refuse a log that has no times, or whose ignored columns may hold times or counts."""
    table, named = layout.table, layout.named
    has_time = bool(layout.columns.keys() & {"time", "interval"})
    if not has_time and (not layout.has_counts or "indicator" in layout.columns):
        example = next(iter(layout.ignored), "hours")
        raise DataError(
            f"{table.place}: the header has no column of times. Name it, as in "
            f"{_option('time', example)} for a running total or {_option('interval', example)}."
        )
    others = [at for at in range(len(table.header)) if at not in layout.columns.values()]
    if not has_time and not named.has_count:
        candidates = [at for at in others if table.header[at]]
        if name := _first_numeric(table, candidates):
            role = "count" if "count" in layout.columns else "cumulative"
            raise DataError(
                f"{table.place}: the column '{name}' may hold the times. Say "
                f"{_option('time', name)} for a running total, {_option('interval', name)} for "
                f"lengths, or {layout.option(role)} alone if each row is one unit of time."
            )
    if not layout.has_counts and not named.has_time:
        candidates = [at for at in others if _LIKE_A_COUNT.search(table.header[at])]
        if name := _first_numeric(table, candidates):
            role = layout.time_role
            raise DataError(
                f"{table.place}: the column '{name}' may count failures. Say "
                f"{_option('count', name)} for those of each row, {_option('cumulative', name)} "
                f"for a running total, or {layout.option(role)} alone if each row is one failure."
            )


def _first_numeric(table: Table, columns: list[int]) -> str | None:
    """The name of the first column that begins with numbers, other than row numbers."""
    for column in columns[:_MAX_CHECKED_COLUMNS]:
        chunk = next(iter(table.chunks([column])), None)
        if chunk and chunk.has_number(column) and not _numbers_rows(chunk, column):
            return table.header[column]
    return None


def _numbers_rows(chunk: Chunk, column: int) -> bool:
    try:
        return len(chunk) > 1 and bool((np.diff(chunk.reals(column)) == 1).all())
    except DataError:
        return False
