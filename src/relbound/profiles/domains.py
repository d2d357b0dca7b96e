"""The values that [inputs] allows each element of a row to take."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relbound.config import InputSpec
from relbound.config.inputs import Value
from relbound.errors import ConfigError, suggest
from relbound.models.distributions import Number
from relbound.program import Interface, Variable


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
        scalar, subject = self.variable.scalar, f"{spec.place}: {self.variable.name}"
        if isinstance(value, str):
            known = dict(scalar.enumerators)
            if value in known:
                return known[value]
            hint = (
                suggest(value, known, "enumerators") if known else "Write numbers without quotes."
            )
            raise ConfigError(f"{subject} is of type {scalar.name}, which has no '{value}'. {hint}")
        low, high = scalar.limits
        if not low <= value <= high or (scalar.is_integer and value % 1):
            holds = f"whole numbers from {low} to {high}" if scalar.is_integer else f"±{high:.4g}"
            raise ConfigError(
                f"{subject} is of type {scalar.name}, which cannot hold {value}. Keep to {holds}."
            )
        return int(value) if scalar.is_integer else float(value)

    def numbers_of(self, spec: InputSpec) -> list[Number]:
        """Return the two ends of an entry's range, or else its values."""
        numbers = [self.number(value, spec) for value in spec.range or spec.values or ()]
        if spec.range and numbers[0] > numbers[1]:
            raise ConfigError(
                f"{spec.place}: the range of {spec.key} runs backwards. Write {numbers[::-1]}."
            )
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
    interface: Interface, declared: Sequence[InputSpec], overrides: Sequence[InputSpec] = ()
) -> list[Domain]:
    """Divide a row into domains. A new one starts wherever another key applies."""
    for spec in overrides:
        if problem := spec.key.mismatch(interface.inputs):
            raise ConfigError(f"{spec.place}: among the inputs, {problem}")
    found = [
        domain
        for variable, slots in interface.input_slots()
        for domain in _of_variable(variable, slots.start, declared, overrides)
    ]
    for domain in found:
        if domain.declared:
            domain.numbers_of(domain.declared)  # raises if the type cannot hold them
    return found


def _of_variable(
    variable: Variable, start: int, declared: Sequence[InputSpec], overrides: Sequence[InputSpec]
) -> Iterator[Domain]:
    holds = np.full(variable.size, -1)
    for specs in (declared, overrides):
        stating = [spec for spec in specs if spec.hold is not None]
        covering = _covering(variable, stating)
        holds[covering >= 0] = np.array([spec.hold for spec in stating])[covering[covering >= 0]]
    declared = [spec for spec in declared if spec.range or spec.values]
    overrides = [spec for spec in overrides if not spec.only_holds]
    by_declared, by_override = _covering(variable, declared), _covering(variable, overrides)
    changes = np.flatnonzero(np.diff([by_declared, by_override, holds]).any(axis=0)) + 1
    for first, end in itertools.pairwise([0, *changes.tolist(), variable.size]):
        yield Domain(
            variable,
            slice(start + first, start + end),
            first,
            declared[by_declared[first]] if by_declared[first] >= 0 else None,
            overrides[by_override[first]] if by_override[first] >= 0 else None,
            bool(holds[first]) if holds[first] >= 0 else None,
        )


def _covering(variable: Variable, specs: Sequence[InputSpec]) -> NDArray[np.int32]:
    """For each element, the index of the most precise spec that covers it, or −1."""
    covering = np.full(variable.shape, -1, dtype=np.int32)
    root = variable.parts[0][0]
    near = [
        (spec.key.precision, at) for at, spec in enumerate(specs) if spec.key.parts[0][0] == root
    ]
    for _, at in sorted(near):
        if (index := specs[at].key.select(variable)) is not None:
            covering[index] = at
    return covering.ravel()
