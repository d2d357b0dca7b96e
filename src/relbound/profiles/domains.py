"""The values that [inputs] allows each element of a row to take."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbound.config import InputSpec
from relbound.config.inputs import SpecIndex, Value
from relbound.config.keys import VariableIndex
from relbound.errors import ConfigError, ConfigErrors, each, suggest
from relbound.models.distributions import Number
from relbound.program import Interface, Variable
from relbound.program.formula import Formula


class Sizing(NamedTuple):
    """What an input is the size of, and the range that it has unless the config gives one."""

    array: str
    low: int
    high: int
    is_text: bool


@dataclass(frozen=True)
class Domain:
    """Consecutive elements of one input that the same keys cover."""

    variable: Variable
    slots: slice
    """The elements' position in a row."""
    first: int
    """The index of the first element within the variable."""
    declared: InputSpec | None
    """The entry of [inputs] that gives the range or the values."""
    override: InputSpec | None = None
    """The profile's entry for these elements, if it has one."""
    hold: bool | None = None
    """Whether the elements keep one value for all the cycles of a test. None if not stated."""
    place: str = field(default="", repr=False)
    """Where [inputs] names the variable, if it does."""
    lone_weights: InputSpec | None = field(default=None, repr=False)
    """An entry of [inputs] that has `weights` and no `values`."""
    sizing: Sizing | None = None
    declared_strings: InputSpec | None = None
    """For a text and its size: the entry of [inputs] that lists whole strings."""
    strings: InputSpec | None = None
    """For a text and its size: the strings that the profile chooses from, with their weights."""
    constants: Mapping[str, Number] = field(default_factory=dict, repr=False, compare=False)

    @property
    def words(self) -> Mapping[str, Number]:
        """The names that stand for values. An enumeration takes no other type's enumerators."""
        own = dict(self.variable.scalar.enumerators)
        return {**self.constants, **own} if own else self.constants

    @property
    def names(self) -> dict[str, Number]:
        """The names of the input's own values: its enumerators, and those that [inputs] lists."""
        listed = self.declared.strings if self.declared else ()
        named = {name: self.words[name] for name in listed if name in self.words}
        return named | dict(self.variable.scalar.enumerators)

    @property
    def count(self) -> int:
        return int(self.slots.stop - self.slots.start)

    @property
    def name(self) -> str:
        return self.variable.name if self.count == self.variable.size else self.element(0)

    def config_keys(self) -> list[str]:
        """Return the keys that name these elements and no others."""
        whole = self.count == self.variable.size
        return [self.variable.name] if whole else [*map(self.element, range(self.count))]

    def element(self, offset: int) -> str:
        subscripts = np.unravel_index(self.first + offset, self.variable.shape)
        return self.variable.spell(tuple(map(int, subscripts)))

    def number(self, value: Value, spec: InputSpec) -> Number:
        """Convert a value of the config to the variable's type."""
        number = self._evaluated(value, spec) if isinstance(value, str) else value
        return spec.fitted(number, self.variable)

    def _evaluated(self, text: str, spec: InputSpec) -> Number:
        scalar, words, formula = self.variable.scalar, self.words, Formula.parse(text)
        subject = f"{spec.place}: {self.variable.name}"
        if text in words:
            return words[text]
        if not (formula and formula.names):
            remedy = "Write numbers without quotes."
            if not formula:
                remedy = "A string needs `text` in [inputs], and constants take + - * / only."
            raise ConfigError(
                f"{subject} is of type {scalar.name}, which has no '{text}'. {remedy}"
            )
        if unknown := [name for name in formula.names if name not in words]:
            hint = (
                "No source defines a macro, an enumerator or a PARAMETER of that name as a number."
            )
            if scalar.enumerators:
                hint = suggest(unknown[0], dict(scalar.enumerators), "enumerators")
            raise ConfigError(
                f"{subject} is of type {scalar.name}, which has no '{unknown[0]}'. {hint}"
            )
        with suppress(ArithmeticError):
            number: Number = formula.value(words)
            return number
        raise ConfigError(f"{subject} cannot be '{text}', which is not a finite number.")

    def numbers_of(self, spec: InputSpec) -> list[Number]:
        """Return the two ends of an entry's range, or else its values."""
        numbers = each(lambda value: self.number(value, spec), spec.range or spec.values or ())
        if spec.range:
            spec.check_order(*numbers)
        return numbers

    def allows(self, values: NDArray[np.generic]) -> NDArray[np.bool_]:
        """Return which values are allowed. Only a real without a range may be NaN or infinite."""
        scalar, declared = self.variable.scalar, self.declared
        low, high = self.numbers_of(declared) if declared and declared.range else scalar.limits
        numbers: NDArray[np.float64] = values  # type: ignore[assignment]  # or any other number
        with np.errstate(invalid="ignore"):
            allowed = (numbers >= low) & (numbers <= high)
            if scalar.is_integer and values.dtype.kind == "f":
                allowed &= (numbers == np.floor(numbers)) & (numbers < float(scalar.limits[1] + 1))
        if declared and declared.values:
            allowed &= np.isin(numbers, np.array(self.numbers_of(declared), dtype=scalar.dtype))
        elif not declared and scalar.enumerators:
            allowed &= np.isin(numbers, [value for _, value in scalar.enumerators])
        elif not declared and not scalar.is_integer:
            allowed |= ~np.isfinite(numbers)
        return allowed

    def first_change(self, tests: NDArray[np.uint64]) -> tuple[int, int, str] | None:
        """Return the test, the cycle and the element where a held value first changes, if any.

        The axes of `tests` are the test, the cycle and the slot of a row.
        """
        if not self.hold:
            return None
        changed = tests[:, :, self.slots] != tests[:, :1, self.slots]
        if not changed.any():
            return None
        test, cycle, offset = map(int, np.unravel_index(changed.argmax(), changed.shape))
        return test, cycle, self.element(offset)

    def describe(self) -> str:
        """Describe the allowed values, in a phrase that follows `must be`."""
        scalar, declared = self.variable.scalar, self.declared
        if declared and declared.values:
            return f"one of the values in {declared.place}"
        if not declared and scalar.enumerators:
            return f"an enumerator of {scalar.name}, as it has no `range` or `values` in [inputs]"
        if not declared and not scalar.is_integer:
            return f"a number of its type, {scalar.name}"
        low, high = self.numbers_of(declared) if declared else scalar.limits
        source = declared.place if declared else f"its type, {scalar.name}"
        kind = "whole number" if scalar.is_integer else "number"
        return f"a {kind} from {low} to {high} ({source})"


def domains(
    interface: Interface,
    declared: Sequence[InputSpec],
    overrides: Sequence[InputSpec] = (),
    check: Callable[[Domain], object] | None = None,
) -> list[Domain]:
    """Divide a row into domains. A new one starts wherever another key applies.

    If there are errors, those that `check` raises for each domain are reported with them.
    """
    variables, declaring = VariableIndex(interface.inputs), SpecIndex(declared)
    overriding, constants = SpecIndex(overrides), dict(interface.constants)
    enumerators = (v.scalar.enumerators for v in (*interface.outputs, *interface.inputs))
    for_numbers = {name: value for of_type in enumerators for name, value in of_type} | constants
    sizings, found = _sizings(interface), {}
    with ConfigErrors() as errors:
        for spec in overrides:
            if problem := variables.mismatch(spec.key):
                errors.add(ConfigError(f"{spec.place}: among the inputs, {problem}"))
        for variable, slots in interface.input_slots():
            whole = Domain(variable, slots, 0, None, sizing=sizings.get(variable.name))
            whole = replace(
                whole, constants=constants if variable.scalar.enumerators else for_numbers
            )
            with errors.caught():
                specs = declaring.covering(variable), overriding.covering(variable)
                found[variable.name] = [*_of_variable(whole, *specs)]
        for domain in (domain for parts in found.values() for domain in parts if domain.declared):
            with errors.caught():
                assert domain.declared
                domain.numbers_of(domain.declared)  # raises if the type cannot hold them
        if errors and check:
            each(check, (d for parts in found.values() for d in parts if not d.sizing))
    texts = [(v.name, v.text.size) for v in interface.inputs if v.text]
    sizes = [size for _, size in texts]
    for name, size in texts:
        found[size] = _like_text(found[size], found[name], is_shared=sizes.count(size) > 1)
    return [domain for parts in found.values() for domain in parts]


def _sizings(interface: Interface) -> dict[str, Sizing]:
    """A text has any size, a buffer with no `size` is full, and a work array is given whole."""
    found: dict[str, Sizing] = {}
    own = {variable.name for variable in interface.inputs if variable.is_size}
    named = [(Formula.parse(c.size), c) for c in interface.capacities]
    of_inputs = {n for size, c in named if size and c.is_input for n in size.names}
    for size, capacity in sorted(named, key=lambda pair: -pair[1].elements):
        if size and size.name and size.name not in of_inputs:
            found[size.name] = Sizing(capacity.array, capacity.elements, capacity.elements, False)
    for variable in sorted(interface.inputs, key=lambda v: -v.shape[-1] if v.text else 0):
        if text := variable.text:
            most, is_full = variable.shape[-1], text.kind == "bytes" and text.size in own
            found[text.size] = Sizing(variable.name, most if is_full else 0, most, True)
    return found


def _of_variable(
    whole: Domain, declared: Sequence[InputSpec], overrides: Sequence[InputSpec]
) -> Iterator[Domain]:
    """`declared` and `overrides` cover parts of the variable. The most precise are the last."""
    variable, start = whole.variable, whole.slots.start
    whole = replace(whole, place=declared[-1].place) if declared else whole
    holding = [spec for spec in (*declared, *overrides) if spec.hold is not None]
    if variable.text or variable.is_size:  # the range of a structure is not that of its text
        depth = len(variable.parts)
        declared, overrides = (
            [s for s in of if len(s.key.parts) == depth] for of in (declared, overrides)
        )
    lone_weights = next((spec for spec in declared if spec.weights and not spec.values), None)
    whole = replace(whole, lone_weights=lone_weights)
    declared = [spec for spec in declared if spec.range or spec.values]
    overrides = [spec for spec in overrides if not spec.only_holds]
    if variable.text:
        whole = _with_strings(whole, declared, overrides)
        declared = [spec for spec in declared if not spec.strings]
        overrides = overrides[-1:] if whole.strings else overrides
    every = holding, declared, overrides
    chosen = [_covering(variable, specs) for specs in every]
    holds = np.array([*(spec.hold for spec in holding), -1])[chosen[0]]
    changes = np.flatnonzero(np.diff([holds, *chosen[1:]]).any(axis=0)) + 1
    for first, end in itertools.pairwise([0, *changes.tolist(), variable.size]):
        hold, declaration, override = (
            specs[index[first]] if index[first] >= 0 else None
            for specs, index in zip(every, chosen, strict=True)
        )
        yield replace(
            whole,
            slots=slice(start + first, start + end),
            first=first,
            declared=declaration,
            override=override,
            hold=hold.hold if hold else None,
        )


def _with_strings(
    text: Domain, declared: Sequence[InputSpec], overrides: Sequence[InputSpec]
) -> Domain:
    """Find the entries that list whole strings for a text."""
    variable = text.variable
    each(
        lambda spec: _check_strings(spec, variable),
        [s for s in (*declared, *overrides) if s.strings],
    )
    stated = next((spec for spec in declared if spec.strings), None)
    chosen = next((spec for spec in overrides if spec.strings), None) or stated
    for spec in (spec for spec in overrides if not spec.strings):
        is_whole, has_bytes = not spec.key.precision[0], spec.range or spec.values or spec.edges
        if chosen and is_whole and has_bytes:
            chosen = None
        elif chosen and is_whole and spec.dist in (None, "uniform"):
            is_weighed = spec.weights or spec.dist
            chosen = (
                replace(chosen, weights=spec.weights, place=spec.place) if is_weighed else chosen
            )
        elif chosen:
            raise _beside_strings(spec, chosen)
    return replace(text, declared_strings=stated, strings=chosen)


def _check_strings(spec: InputSpec, variable: Variable) -> None:
    subject, width = f"{spec.place}: {spec.key}", variable.shape[-1]
    if spec.key.precision[0]:
        raise ConfigError(
            f"{subject} is a part of a text, which takes no strings. Give it an `alphabet`."
        )
    if spec.strings != spec.values:
        raise ConfigError(f"{subject} has both strings and numbers as `values`. Keep to one kind.")
    for string in spec.strings:
        if (size := len(string.encode())) > width:
            raise ConfigError(
                f"{subject} has at most {width:,} bytes, but {string!r} has {size:,}."
            )
        if "\0" in string and variable.text and variable.text.end == "zero":
            raise ConfigError(f"{subject} would end at the zero byte in {string!r}. Remove that.")


def _beside_strings(spec: InputSpec, strings: InputSpec) -> ConfigError:
    return ConfigError(
        f"{spec.place}: {strings.key} is one of the strings in {strings.place}, so {spec.key} "
        "cannot be drawn as well. Give the strings `weights`, or give the text an `alphabet`."
    )


def _like_text(sizes: list[Domain], text: list[Domain], *, is_shared: bool) -> list[Domain]:
    """A size is held if its text is, and follows from the text if that is a listed string."""
    if strings := text[0].strings:
        if other := next((domain.override for domain in sizes if domain.override), None):
            raise _beside_strings(other, strings)
        if is_shared:
            raise ConfigError(
                f"{strings.place}: {strings.key} shares its size with another text, so it cannot "
                "be one of a list of strings. Use a generator."
            )
    hold = text[0].hold if all(domain.hold == text[0].hold for domain in text) else None
    return [replace(d, strings=strings, hold=hold if d.hold is None else d.hold) for d in sizes]


def _covering(variable: Variable, specs: Sequence[InputSpec]) -> NDArray[np.int32]:
    """For each element, the index of the last spec that covers it, or −1."""
    covering = np.full(variable.shape, -1, dtype=np.int32)
    for at, spec in enumerate(specs):
        covering[spec.key.select(variable)] = at
    return covering.ravel()
