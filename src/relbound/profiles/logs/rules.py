"""What the config says about the cells of one column, in terms of the input that it feeds."""

import decimal
import math
from contextlib import suppress
from decimal import Decimal
from functools import cached_property

import numpy as np

from relbound.config import InputSpec, Key
from relbound.config.columns import CellRules, Column, Substitute
from relbound.config.inputs import Value
from relbound.errors import ConfigError
from relbound.models.distributions import Number
from relbound.profiles.domains import Domain
from relbound.tables.numbers import is_number

NOT_FINITE = {"nan": math.nan, "-nan": math.nan} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}
TRUTH = (("false", "true"), ("off", "on"), ("no", "yes"), ("closed", "open"))
"""The words for 0 and for 1."""


class Rules:
    """A column's keys, with the profile's for those that it lacks, applied to one domain."""

    def __init__(self, domain: Domain, column: Column | None, shared: CellRules) -> None:
        own = column.rules if column else CellRules()
        self.domain, self.place = domain, own.place or shared.place
        self.scale, self.offset = map(_exact, (column.scale, column.offset) if column else (1, 0))
        self.is_scaled = self.scale != 1 or self.offset != 0
        self.round = own.round or shared.round or ("nearest" if self.is_scaled else None)
        self.out_of_range = own.out_of_range or shared.out_of_range or "error"
        self.bad = own.bad or shared.bad or "error"
        self.bad_values = set(map(as_cell, (*own.bad_values, *shared.bad_values)))
        self.quality = own.quality or shared.quality
        self.good = set(map(as_cell, own.good or shared.good))
        self.is_integer, self.names = (
            domain.variable.scalar.is_integer,
            domain.names,
        )
        self.words: dict[str | Decimal, Number] = {}
        if self.is_integer and not self.is_scaled:
            for word, value in shared.words:
                with suppress(ConfigError):  # the word is for inputs of another type
                    self.words[as_cell(word)] = self._value(value, shared.place)
        self.words |= {as_cell(word): self._value(value, own.place) for word, value in own.words}
        self.substitute: Number = 0
        if isinstance(self.bad, Substitute):
            self.substitute = self._value(self.bad.value, own.place if own.bad else shared.place)
        self._check(own)

    def _check(self, own: CellRules) -> None:
        name = self.domain.name
        if own.round and not self.is_integer:
            raise ConfigError(f"{own.place}: {name} is real, so it is not rounded. Remove `round`.")
        if own.out_of_range == "clamp" and not self.has_range:
            message = f'{name} has values, not a range, so it cannot be clamped. Use "skip".'
            raise ConfigError(f"{own.place}: {message}")
        if own.good and not self.quality:
            raise ConfigError(f"{own.place}: `good` lists flags of `quality`. Name that column.")

    def _value(self, value: Value, place: str) -> Number:
        domain = self.domain
        if isinstance(value, float) and not math.isfinite(value) and not self.is_integer:
            number: Number = value
        else:
            number = domain.number(value, InputSpec(Key(()), place))
        if not domain.allows(np.array([number], dtype=domain.variable.scalar.dtype)).all():
            raise ConfigError(f"{place}: {domain.name} must be {domain.describe()}, not {value}.")
        return number

    @cached_property
    def is_plain(self) -> bool:
        """Whether a number that the input can take means just that."""
        cells = (*self.words, *self.bad_values)
        known = set(map(str.casefold, self.plain_words))
        renames = any(isinstance(cell, Decimal) or cell in known for cell in cells)
        return not (self.is_scaled or self.quality or renames or self.bad == "hold")

    @cached_property
    def plain_words(self) -> dict[str, int]:
        """The words that have their value with no assumption."""
        names = {name: int(value) for name, value in self.names.items()}
        return names or {w: value for w, value in self.truth.items() if w not in TRUTH[-1]}

    @cached_property
    def has_range(self) -> bool:
        declared = self.domain.declared
        return bool(declared.range) if declared else not self.names

    @cached_property
    def limits(self) -> tuple[Number, Number]:
        declared = self.domain.declared
        if not (declared and declared.range):
            return self.domain.variable.scalar.limits
        low, high = self.domain.numbers_of(declared)
        return low, high

    @cached_property
    def truth(self) -> dict[str, int]:
        """The words such as ON, if the input is 0 or 1. A pair gives way to a word of the user."""
        declared, scalar = self.domain.declared, self.domain.variable.scalar
        values = self.domain.numbers_of(declared) if declared else scalar.limits
        if self.names or not self.is_integer or not set(values) <= {0, 1}:
            return {}
        pairs = (pair for pair in TRUTH if self.words.keys().isdisjoint(pair))
        return {word: value for pair in pairs for value, word in enumerate(pair)}

    @cached_property
    def is_measured(self) -> bool:
        """Whether the column holds measurements, as opposed to states, which have names."""
        has_states = self.truth or self.names or (self.words and not self.is_scaled)
        return not (self.is_integer and has_states)

    def named(self, word: str) -> Number | None:
        """The value of a named constant. Case is ignored, unless it tells two apart."""
        if word in self.names:
            return self.names[word]
        alike = [value for name, value in self.names.items() if name.casefold() == word.casefold()]
        return alike[0] if len(alike) == 1 else None

    def has_word(self, word: str) -> bool:
        return as_cell(word) in self.words

    def knows(self, cell: str) -> bool:
        """Whether a word is a value of the input, or is listed as a bad reading."""
        word = cell.strip().casefold()
        if word in self.words or word in self.bad_values or word in self.truth:
            return True
        return self.named(cell.strip()) is not None or word in NOT_FINITE


def _exact(number: Number) -> Decimal:
    """The number as the config has it: 0.1 is a tenth."""
    return Decimal(repr(number))


def as_cell(value: Value) -> str | Decimal:
    """How a cell that the config lists is looked up: a number by value, and a word in any case."""
    text = str(value).strip()
    if is_number(text):
        with suppress(decimal.InvalidOperation):
            return Decimal(text)
    return text.casefold()
