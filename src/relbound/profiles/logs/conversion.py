"""Reads a log's rows as tests, and counts the rows that are left out or changed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbound.config.columns import CellRules, Column
from relbound.errors import ConfigError, ConfigErrors, DataError, counted, listed
from relbound.evidence.log_notes import LogNotes
from relbound.profiles.capacities import first_excess
from relbound.profiles.domains import Domain
from relbound.profiles.logs.header import quality_columns
from relbound.profiles.logs.mapping import Feed, Mapping
from relbound.profiles.logs.readings import Causes, ColumnReader, Mark, Marks, plain_slots
from relbound.profiles.logs.rules import Rules
from relbound.profiles.plan import Slots
from relbound.profiles.text_columns import TextColumns
from relbound.program import Interface
from relbound.tables import Chunk, Table
from relbound.tables.statuses import poor_flags, rating_columns

_MAX_CAUSES = 3
_COUNTED = {
    "rows_changed": Mark.HELD | Mark.SUBSTITUTED | Mark.CLAMPED,
    "rows_held": Mark.HELD,
    "rows_substituted": Mark.SUBSTITUTED,
    "rows_clamped": Mark.CLAMPED,
    "rows_flagged": Mark.FLAGGED,
}


class Rows(NamedTuple):
    slots: Slots
    numbers: NDArray[np.int64]
    """The number of each row in the file."""
    marks: Marks

    def at(self, index: slice | NDArray[np.bool_]) -> "Rows":
        return Rows(self.slots[index], self.numbers[index], self.marks[index])


class _Group(NamedTuple):
    """Logged elements of one domain that have the same rules."""

    rules: Rules
    slots: list[int]
    columns: list[int]
    readers: list[ColumnReader]


class Conversion:
    """`columns` has the column of each slot that the log feeds. The other slots are left at 0."""

    def __init__(
        self,
        table: Table,
        mapping: Mapping,
        columns: dict[int, int],
        cycles: int,
        interface: Interface,
    ) -> None:
        self._table, self._cycles, self._width = table, cycles, len(mapping.feeds)
        self._causes, self._counts, self._first_left_out = Causes(), Counter[str](), 0
        self._qualities: set[int] = set()
        self._named: dict[str, list[int]] = {}
        self._groups: list[_Group] = []
        self._interface = interface
        domains = {id(feed.domain): feed.domain for feed in mapping.feeds}
        self.texts = TextColumns(table.label, list(domains.values()), columns)
        every, shared = [feed for feed in mapping.feeds if feed.slot in columns], mapping.spec.cells
        logged = [feed for feed in every if not feed.domain.variable.text]
        with ConfigErrors() as errors:
            for feed in (feed for feed in every if feed.domain.variable.text):
                plain = feed.column and Column(feed.column.tag, feed.column.input)
                if feed.column != plain or (not logged and shared != CellRules()):
                    place = feed.column.rules.place if feed.column else shared.place
                    said = f"{feed.name} is text, so its cells are taken as they are"
                    errors.add(ConfigError(f"{place}: {said}. Remove the rules for cells."))
            for _, group in groupby(logged, lambda feed: (id(feed.domain), id(feed.column))):
                with errors.caught():
                    feeds = list(group)
                    rules = Rules(feeds[0].domain, feeds[0].column, shared)
                    self._groups.append(self._group(rules, feeds, columns))
        self._check_shared(mapping)
        self._read = list(dict.fromkeys(columns.values()))
        self._held = [group.rules.domain for group in self._groups if group.rules.domain.hold]
        self._held += self.texts.held
        unrated = {at for g in self._groups if not g.rules.quality for at in g.columns}
        rating = rating_columns(table.header, unrated | self.texts.columns)
        self._unheeded = [at for at in rating if at not in {*self._read, *self._qualities}]
        self._flagged_in: dict[str, None] = {}

    def _group(self, rules: Rules, feeds: Sequence[Feed], columns: dict[int, int]) -> _Group:
        group = _Group(rules, [f.slot for f in feeds], [columns[f.slot] for f in feeds], [])
        for feed, at in zip(feeds, group.columns, strict=True):
            header, quality = self._table.header, self._quality(rules, at)
            group.readers.append(ColumnReader(rules, feed.name, header, at, quality, self._causes))
        return group

    def _quality(self, rules: Rules, column: int) -> int | None:
        """Of several columns with the name that `quality` gives, the next on the right."""
        if not rules.quality:
            return None
        if rules.quality not in self._named:
            self._named[rules.quality] = quality_columns(self._table, rules.quality, rules.place)
        named = self._named[rules.quality]
        if len(named) > 1 and column + 1 not in named:
            raise ConfigError(
                f"{rules.place}: {self._table.label} has several columns '{rules.quality}', and "
                f"none directly after '{self._table.header[column]}'. Give them different names."
            )
        self._qualities.add(found := column + 1 if len(named) > 1 else named[0])
        return found

    def _check_shared(self, mapping: Mapping) -> None:
        shared = mapping.spec.cells
        if shared.good and not self._qualities:
            raise ConfigError(f"{shared.place}: `good` lists flags of `quality`. Name that column.")
        for word, value in shared.words:
            if not any(group.rules.has_word(word) for group in self._groups):
                raise ConfigError(
                    f"{shared.place}: no logged input can be {value!r}, as `words` has it for "
                    f"'{word}'. For a real or a scaled input, put `words` in its column's entry."
                )

    @property
    def ignored(self) -> list[str]:
        """The names of the columns that are not used."""
        used = {*self._read, *self._qualities}
        header = enumerate(self._table.header)
        return [name or f"column {at + 1}" for at, name in header if at not in used]

    def tests(self) -> Iterator[Rows]:
        """Yield the rows of whole tests. A row that is left out takes its whole test with it."""
        table, cycles = self._table, self._cycles
        by_column: dict[int, list[Rules]] = {}
        for group in self._groups:
            for at in group.columns:
                by_column.setdefault(at, []).append(group.rules)
        table.skip_headings(
            list(by_column) or self._read,
            lambda at, cell: at not in by_column or any(r.knows(cell) for r in by_column[at]),
        )
        pending: list[Rows] = []
        waiting = last = 0
        flags = [*self._qualities, *self._unheeded]
        for chunk in table.chunks(self._read, flags=flags, texts=self.texts.columns):
            pending.append(self._converted(chunk))
            self._counts["rows"] += len(chunk)
            waiting, last = waiting + len(chunk), chunk.rows[-1]
            if whole := waiting - waiting % cycles:
                rows = Rows(*map(np.concatenate, zip(*pending, strict=True)))
                pending, waiting = [rows.at(slice(whole, None))], waiting - whole
                yield self._kept(rows.at(slice(whole)))
        self._check_end(waiting, last)

    def _converted(self, chunk: Chunk) -> Rows:
        slots = np.zeros((len(chunk), self._width), dtype=np.uint64)
        marks = np.zeros(len(chunk), dtype=np.uint8)
        for group in self._groups:
            rules = group.rules
            plain = plain_slots(chunk, group.columns, rules) if rules.is_plain else None
            if plain is not None:
                slots[:, group.slots] = plain
                continue
            for slot, reader in zip(group.slots, group.readers, strict=True):
                slots[:, slot], more = reader.read(chunk)
                marks |= more
        self.texts.fill(chunk, slots)
        flagged: set[int] = set()
        for at in self._unheeded:
            cells = chunk.raw(at)
            if poor := poor_flags(self._table.header[at], set(cells)):
                self._flagged_in[self._table.header[at]] = None
                flagged.update(index for index, cell in enumerate(cells) if cell in poor)
        marks[list(flagged)] |= np.uint8(Mark.FLAGGED)
        return Rows(slots, np.array(chunk.rows, dtype=np.int64), marks)

    def _kept(self, rows: Rows) -> Rows:
        is_left_out = (rows.marks & Mark.LEFT_OUT).astype(bool)
        if is_left_out.any():
            self._first_left_out = self._first_left_out or int(rows.numbers[is_left_out.argmax()])
            is_left_out = is_left_out.reshape(-1, self._cycles).any(axis=1).repeat(self._cycles)
            self._counts["rows_left_out"] += int(is_left_out.sum())
            rows = rows.at(~is_left_out)
        for name, mark in _COUNTED.items():
            self._counts[name] += int(np.count_nonzero(rows.marks & mark))
        _check_held(self._table, rows, self._held, self._cycles)
        if excess := first_excess(self._interface, rows.slots):
            raise DataError(f"{self._table.label}, row {rows.numbers[excess[0]]}: {excess[1]}")
        return rows

    def _check_end(self, left: int, last: int) -> None:
        label, total, cycles = self._table.label, self._counts["rows"], self._cycles
        if not total:
            raise DataError(f"{label} has no rows below its header. Add one for each test.")
        if left:
            raise DataError(
                f"{label}, row {last}: the last test has only {left} of its {cycles} rows "
                f"(target.cycles), since the file has {counted(total, 'row')}. Complete or remove "
                "it."
            )
        if total == self._counts["rows_left_out"]:
            raise DataError(
                f"{label}: every test is left out, for {listed(self.notes.left_out_for)}. Check "
                "the profile's `columns`, `words` and `good`."
            )

    @property
    def notes(self) -> LogNotes:
        """They are complete once the tests have been read."""
        causes, counts = self._causes, self._counts
        return LogNotes(
            **counts,  # type: ignore[arg-type]
            first_left_out=self._first_left_out,
            left_out_for=_commonest(causes.left_out),
            changed_for=_commonest(causes.changed) if counts["rows_changed"] else (),
            open_is_true=tuple(sorted(causes.open_is_true)),
            flagged_in=tuple(self._flagged_in) if counts["rows_flagged"] else (),
        )


def _commonest(causes: Counter[str]) -> tuple[str, ...]:
    ranked = sorted(causes, key=lambda cause: (-causes[cause], cause))
    return (*ranked[: _MAX_CAUSES - 1], "others") if len(ranked) > _MAX_CAUSES else tuple(ranked)


def _check_held(table: Table, rows: Rows, held: Sequence[Domain], cycles: int) -> None:
    tests = rows.slots.reshape(-1, cycles, rows.slots.shape[1])
    if changes := [change for domain in held if (change := domain.first_change(tests))]:
        test, cycle, name = min(changes)
        raise DataError(
            f"{table.label}, row {rows.numbers[test * cycles + cycle]}: {name} changes within a "
            "test, but it has `hold = true`. Check that each test has target.cycles rows, or give "
            "this input `hold = false` in the profile's `inputs`."
        )
