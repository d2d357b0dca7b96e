"""Turns the cells of one column into the values of one element of an input."""

import decimal
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import IntFlag
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relbound.errors import DataError, suggest
from relbound.models.distributions import Number
from relbound.profiles.logs.rules import NOT_FINITE, TRUTH, Rules, as_cell
from relbound.profiles.plan import Slots
from relbound.tables import Chunk
from relbound.tables.numbers import is_number
from relbound.tables.options import quoted
from relbound.tables.statuses import is_good_quality, is_placeholder, is_status

_ROUNDINGS = {
    "nearest": decimal.ROUND_HALF_UP,
    "down": decimal.ROUND_FLOOR,
    "up": decimal.ROUND_CEILING,
    "toward-zero": decimal.ROUND_DOWN,
}
_EXACT = decimal.Context(prec=100)
_NAME_PART = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_MAX_CAUSES = 1000
_REMEDY_FOR_BAD = (
    ' Say beside `file` what to do with bad readings: bad = "skip" leaves the row out, '
    'bad = "hold" keeps the last good value, and bad = { value = 0 } substitutes one.'
)


class Mark(IntFlag):
    """What was done about a cell. The marks of a row's cells are combined."""

    LEFT_OUT = 1
    HELD = 2
    SUBSTITUTED = 4
    CLAMPED = 8
    FLAGGED = 16
    """Nothing was done, though an ignored column flags the row."""


_GOOD, _BAD, _OUTSIDE, _STAND_IN, _INVALID = range(5)
"""The kinds of cell. A stand-in is a word of `words` in place of a measurement."""
Marks = NDArray[np.uint8]


@dataclass
class Causes:
    """What the readers of one log have met."""

    left_out: Counter[str] = field(default_factory=Counter)
    changed: Counter[str] = field(default_factory=Counter)
    open_is_true: dict[str, None] = field(default_factory=dict)


def plain_slots(chunk: Chunk, columns: Sequence[int], rules: Rules) -> Slots | None:
    """Convert columns at once. Return None if a cell needs more than its number or its name."""
    domain, scalar = rules.domain, rules.domain.variable.scalar
    try:
        if scalar.is_integer:
            dtype = np.dtype(scalar.dtype).type
            values = np.array(
                [chunk.integers(at, dtype, words=rules.plain_words) for at in columns]
            )
        else:
            values = np.array([chunk.reals(at) for at in columns])
    except DataError:
        return None
    return values.view(np.uint64).T if domain.allows(values.T).all() else None


class ColumnReader:
    """Reads one column for one element, chunk after chunk."""

    def __init__(
        self,
        rules: Rules,
        name: str,
        header: Sequence[str],
        column: int,
        quality: int | None,
        causes: Causes,
    ) -> None:
        self._rules, self._name, self._header, self._causes = rules, name, header, causes
        self._column, self._tag, self._quality = column, header[column], quality
        self._dtype = np.dtype(rules.domain.variable.scalar.dtype)
        self._last_good: np.generic | None = None

    def read(self, chunk: Chunk) -> tuple[Slots, Marks]:
        rules = self._rules
        values, kinds = np.zeros(len(chunk), self._dtype), np.full(len(chunk), _BAD, np.uint8)
        is_poor = self._poor_quality(chunk)
        if (rows := np.flatnonzero(~is_poor)).size:
            good = chunk.only(rows.tolist()) if is_poor.any() else chunk
            values[rows], kinds[rows] = self._classified(good)
        is_refused = kinds == _INVALID
        if rules.bad == "error":
            is_refused |= kinds == _BAD
        can_clamp = rules.out_of_range == "clamp" and rules.has_range
        if not (can_clamp or rules.out_of_range == "skip"):
            is_refused |= kinds == _OUTSIDE
        if is_refused.any():
            index = int(is_refused.argmax())
            raise self._refusal(chunk, index, int(kinds[index]), bool(is_poor[index]))

        marks = np.zeros(len(chunk), np.uint8)
        marks[kinds == _STAND_IN] = Mark.SUBSTITUTED
        marks[kinds == _OUTSIDE] = Mark.CLAMPED if can_clamp else Mark.LEFT_OUT
        is_bad = kinds == _BAD
        if rules.bad == "hold":
            self._hold(values, marks, is_bad)
        elif rules.bad == "skip":
            marks[is_bad] = Mark.LEFT_OUT
        else:
            values[is_bad], marks[is_bad] = rules.substitute, Mark.SUBSTITUTED
        for index in np.flatnonzero(marks).tolist():
            cause = self._cause(chunk, index, int(kinds[index]), bool(is_poor[index]))
            found = self._causes.left_out if marks[index] == Mark.LEFT_OUT else self._causes.changed
            if cause in found or len(found) < _MAX_CAUSES:
                found[cause] += 1
        return values.view(np.uint64), marks

    def _poor_quality(self, chunk: Chunk) -> NDArray[np.bool_]:
        if self._quality is None:
            return np.zeros(len(chunk), dtype=bool)
        listed, flags = self._rules.good, chunk.raw(self._quality)
        poor = {
            flag
            for flag in set(flags)
            if not (as_cell(flag) in listed if listed else is_good_quality(flag))
        }
        return np.fromiter(map(poor.__contains__, flags), bool, len(flags))

    def _classified(self, chunk: Chunk) -> tuple[NDArray[np.generic], Marks]:
        """The value and the kind of each cell. Equal cells are converted once."""
        firsts, inverse = chunk.distinct(self._column)
        cells = chunk.raw(self._column)
        found = [self._reading(chunk, index, cells[index]) for index in firsts]
        values = np.array([value for value, _ in found], self._dtype)
        kinds = np.array([kind for _, kind in found], np.uint8)
        kinds[(kinds == _GOOD) & ~self._rules.domain.allows(values)] = _OUTSIDE
        return values[inverse], kinds[inverse]

    def _reading(self, chunk: Chunk, index: int, cell: str) -> tuple[Number, int]:
        rules = self._rules
        if (number := chunk.exact(index, self._column, whole=self._is_whole)) is None:
            return self._word(cell.strip())
        if number in rules.bad_values:
            return 0, _BAD
        if (value := rules.words.get(number)) is not None:
            return value, _GOOD if rules.is_integer and not rules.is_scaled else _STAND_IN
        return self._scaled(number)

    @cached_property
    def _is_whole(self) -> bool:
        return self._rules.is_integer and not self._rules.is_scaled

    def _scaled(self, number: Decimal) -> tuple[Number, int]:
        rules = self._rules
        if rules.is_scaled:
            number = _EXACT.fma(number, rules.scale, rules.offset)
        low, high = rules.limits
        result: Decimal | float
        if rules.is_integer:
            result = number.to_integral_value(_ROUNDINGS[rules.round or "nearest"])
            if not rules.round and result != number:
                return 0, _INVALID
        else:
            result = float(number)
        if result < low or result > high:
            return (low if result < low else high), _OUTSIDE
        return (int(result) if isinstance(result, Decimal) else result), _GOOD

    def _word(self, cell: str) -> tuple[Number, int]:
        rules, word = self._rules, cell.casefold()
        if word in rules.bad_values:
            return 0, _BAD
        if (value := rules.words.get(word)) is not None:
            return value, _STAND_IN if rules.is_measured or is_status(cell) else _GOOD
        if (value := rules.named(cell)) is not None:
            return value, _GOOD
        if word in rules.truth:
            if word in TRUTH[-1] and not self._assume_open():
                return 0, _INVALID
            return self._scaled(Decimal(rules.truth[word]))
        if (value := NOT_FINITE.get(word)) is not None:
            if not rules.is_integer and not rules.domain.declared and rules.bad == "error":
                return (value * float(rules.scale) if rules.is_scaled else value), _GOOD
            return 0, _BAD
        is_bad = is_status(cell) or is_placeholder(cell)
        # Among states, an unknown word may be the rare one, such as TRIPPED.
        is_bad = is_bad or (rules.is_measured and not any(map(str.isdigit, cell)))
        return 0, _BAD if is_bad else _INVALID

    @cached_property
    def _name_parts(self) -> set[str]:
        return {part.casefold() for part in _NAME_PART.findall(self._name)}

    def _assume_open(self) -> bool:
        """Note that OPEN is read as 1. Return False if the input's name contradicts that."""
        if not self._name_parts.isdisjoint(("closed", "close", "shut")):
            return False
        if "open" not in self._name_parts or not self._name_parts.isdisjoint(("not", "n", "no")):
            self._causes.open_is_true[self._tag] = None
        return True

    def _hold(self, values: NDArray[np.generic], marks: Marks, is_bad: NDArray[np.bool_]) -> None:
        """Give each bad reading the last good value. Before the first, its row is left out."""
        is_good = ~is_bad & (marks != Mark.LEFT_OUT)
        last = np.maximum.accumulate(np.where(is_good, np.arange(len(values)), -1))
        marks[is_bad] = Mark.HELD
        values[is_bad] = values[last[is_bad]]
        if self._last_good is None:
            marks[is_bad & (last < 0)] = Mark.LEFT_OUT
        else:
            values[is_bad & (last < 0)] = self._last_good
        if last[-1] >= 0:
            self._last_good = values[last[-1]]

    def _cause(self, chunk: Chunk, index: int, kind: int, is_poor: bool) -> str:
        cell = chunk.raw(self._column)[index]
        if is_poor and self._quality is not None:
            return f"{quoted(chunk.raw(self._quality)[index])} in {self._header[self._quality]}"
        if kind == _OUTSIDE:
            return f"{self._tag} out of range"
        return f"{quoted(cell) if cell.strip() else 'no value'} in {self._tag}"

    def _refusal(self, chunk: Chunk, index: int, kind: int, is_poor: bool) -> DataError:
        rules, column = self._rules, self._column
        cell, wanted = chunk.raw(column)[index].strip(), rules.domain.describe()
        if is_poor and self._quality is not None:
            flag = quoted(chunk.raw(self._quality)[index])
            said = f"its quality is {flag}. If that flag is good, list it in `good`."
            return chunk.error(index, column, said + _REMEDY_FOR_BAD)
        if kind == _OUTSIDE:
            return self._outside(chunk, index, cell)
        if kind == _BAD and as_cell(cell) in rules.bad_values:
            return chunk.error(
                index, column, f"{quoted(cell)} is in `bad_values`.{_REMEDY_FOR_BAD}"
            )
        if kind == _BAD:
            is_state = any(cell.casefold() in pair for pair in TRUTH) and rules.is_integer
            hint = " If the input is a truth value, give it range = [0, 1]." if is_state else ""
            wanted = "a number" if rules.is_scaled else wanted
            return chunk.refusal(index, column, wanted, hint or _REMEDY_FOR_BAD)
        if cell.casefold() in rules.truth:
            return chunk.error(
                index,
                column,
                f"OPEN would be 1, but the input is named {self._name}. Say which is meant, as in "
                "words = { OPEN = 0, CLOSED = 1 }.",
            )
        if is_number(cell):
            return chunk.refusal(index, column, wanted, ' To round it, write round = "nearest".')
        wanted = "a number" if rules.is_scaled else wanted
        return chunk.refusal(index, column, wanted, self._hint(cell))

    def _outside(self, chunk: Chunk, index: int, cell: str) -> DataError:
        rules, column, wanted = self._rules, self._column, self._rules.domain.describe()
        clamp = '"clamp" for the nearest end, or ' if rules.has_range else ""
        hint = f' If the reading is right, write out_of_range = {clamp}"skip" to leave the row out.'
        if not rules.is_scaled or (number := chunk.exact(index, column)) is None:
            return chunk.refusal(index, column, wanted, hint)
        scaled = float(_EXACT.fma(number, rules.scale, rules.offset))
        said = f"{quoted(cell)} is scaled to {scaled:.12g}, which is not {wanted}."
        return chunk.error(index, column, f"{said} Check `scale` and `offset`.{hint}")

    def _hint(self, cell: str) -> str:
        rules = self._rules
        listed = " If it stands for a bad reading, list it in `bad_values`."
        if rules.is_measured:
            return listed
        known: Iterable[str] = [*rules.names, *rules.truth, *map(str, rules.words)]
        remedy = f"Give another word its value, as in words = {{ {quoted(cell)} = 1 }}."
        return f" {suggest(cell, known, 'names')} {remedy}{listed}"
