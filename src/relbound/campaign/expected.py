"""Converts what a Python oracle returns to rows of outputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relbound.config import Key
from relbound.errors import DataError, listed, suggest
from relbound.profiles.plan import Slots
from relbound.profiles.script import as_numbers
from relbound.profiles.strings import as_strings
from relbound.program import Interface, Variable
from relbound.program.formula import Formula
from relbound.program.rows import as_codes, as_stored


class Expected:
    """The outputs of some calls. `lead` is the shape of those calls: tests, and perhaps cycles."""

    def __init__(
        self,
        reference: str,
        interface: Interface,
        is_compared: NDArray[np.bool_],
        lead: tuple[int, ...],
    ) -> None:
        self._reference, self._is_compared, self._lead = reference, is_compared, lead
        self._places = {v.name: (v, at) for v, at in interface.output_places()}
        self._rows = np.zeros((*lead, len(is_compared)), dtype=np.uint64)
        self._is_given = np.zeros(len(is_compared), dtype=bool)

    def rows(self, made: Any) -> Slots:
        """`made` has an array for each output, or for each part of it that is compared."""
        names = [name for name, (variable, _) in self._places.items() if not variable.is_size]
        if not isinstance(made, Mapping):
            if len(names) > 1:
                raise self._error(f"must return a dict with an array for each of {listed(names)}.")
            made = {names[0]: made}
        for name, values in made.items():
            key = None if name in self._places else Key.parse(str(name))
            variable = self._places.get(".".join(key.names) if key else name, (None,))[0]
            index = key.select(variable) if key and variable else ()
            if variable is None or variable.is_size or index is None:
                raise self._error(f"returned '{name}'. {suggest(str(name), names, 'outputs')}")
            put = self._put_text if variable.text else self._put
            put(name, variable, self._slots(variable.name)[index], values)
        is_missing = self._is_compared & ~self._is_given
        if missing := [name for name in names if is_missing[self._places[name][1]].any()]:
            raise self._error(
                f"returned nothing for {listed(missing)}. To compare only some of the outputs, "
                "name those in [outputs]."
            )
        calls = self._rows.reshape(-1, self._rows.shape[-1])
        for variable, place in self._places.values():
            if used := Formula.parse(variable.used or ""):
                sizes = {n: _reals(calls, *self._places[n]) for n in used.names}
                calls[:, place][_is_unused(used.value(sizes), variable.shape[0], calls, place)] = 0
        return self._rows

    def _error(self, message: str) -> DataError:
        return DataError(f"The oracle {self._reference} {message}")

    def _slots(self, name: str) -> NDArray[np.intp]:
        """The first slot of each element of an output."""
        variable, place = self._places[name]
        step = variable.output_slots // variable.size
        return np.arange(place.start, place.stop, step).reshape(variable.shape)

    def _put(self, name: str, variable: Variable, slots: NDArray[np.intp], values: Any) -> None:
        scalar, wanted, array = variable.scalar, self._lead + slots.shape, as_numbers(values)
        is_compared = self._is_compared[slots]
        if array is not None and array.shape == self._lead != wanted and is_compared.sum() == 1:
            array = np.broadcast_to(array.reshape(*self._lead, *[1] * slots.ndim), wanted)
        if array is None or array.shape not in ((), wanted):
            hint = " For a string, give it `text` in [outputs]." if scalar.bits == 8 else ""
            raise self._error(f"must return numbers of the shape {wanted} for '{name}'.{hint}")
        with np.errstate(invalid="ignore"):
            stored = as_stored(np.broadcast_to(array, wanted), scalar)
        if scalar.is_integer and ((stored != array) & is_compared).any():
            raise self._error(f"returned a value that '{name}' ({scalar.name}) cannot have.")
        self._store(slots, np.ascontiguousarray(stored).view(np.uint64))
        if scalar.bits > 64:
            self._store(slots + 1, np.where(stored < 0, ~np.uint64(0), np.uint64(0)))

    def _put_text(
        self, name: str, variable: Variable, slots: NDArray[np.intp], values: Any
    ) -> None:
        assert variable.text
        text, width = variable.text, variable.shape[-1]
        if slots.shape[-1:] != (width,):
            return self._put(name, variable, slots, values)
        wanted, array = self._lead + slots.shape[:-1], as_strings(values)
        if array is None or array.shape not in ((), wanted):
            raise self._error(f"must return `str` or `bytes` in the shape {wanted} for '{name}'.")
        strings = np.broadcast_to(array, wanted).ravel().tolist()
        if text.end == "blank":
            strings = [string.rstrip(b" ") for string in strings]
        if (longest := max(map(len, strings))) > width:
            raise self._error(f"returned {longest:,} bytes for '{name}', which has {width:,}.")
        sizes = [width] * len(strings) if text.end == "full" else [*map(len, strings)]
        which = (slots[..., 0] - self._places[variable.name][1].start) // width
        self._store(slots, as_codes(strings, width))
        self._store(self._places[text.size][1].start + which, np.array(sizes, dtype=np.uint64))
        return None

    def _store(self, slots: NDArray[np.intp], values: Slots) -> None:
        places = np.ravel(slots)
        self._rows[..., places], self._is_given[places] = values.reshape(*self._lead, -1), True


def ignore_unused(interface: Interface, inputs: Slots, actual: Slots, expected: Slots) -> None:
    """Beyond the N elements of an output X(N), take a Python oracle to agree with the target."""
    if not interface.capacities:
        return
    places = {variable.name: (variable, at) for variable, at in interface.input_slots()}
    calls = inputs.reshape(-1, interface.width)
    actual, expected = (rows.reshape(-1, interface.output_width) for rows in (actual, expected))
    capacities = {capacity.array: capacity for capacity in interface.capacities}
    for variable, place in interface.output_places():
        depth = next((at for at, (_, extents) in enumerate(variable.parts) if extents), -1)
        capacity = capacities.get(".".join(name for name, _ in variable.parts[: depth + 1]))
        if (
            capacity
            and not (variable.text or variable.used)
            and (size := Formula.parse(capacity.size))
        ):
            used = size.value({name: _reals(calls, *places[name]) for name in size.names})
            is_unused = _is_unused(used, capacity.elements, calls, place)
            expected[:, place][is_unused] = actual[:, place][is_unused]


def _reals(calls: Slots, variable: Variable, place: slice) -> NDArray[np.float64]:
    return calls[:, place.start].view(variable.scalar.dtype).astype(np.float64)


def _is_unused(used: Any, elements: int, calls: Slots, place: slice) -> NDArray[np.bool_]:
    """For each call and each slot of an array: whether its element lies beyond those in use."""
    slots = place.stop - place.start
    element = np.arange(slots) // (slots // elements)
    return np.asarray(element >= np.broadcast_to(used, len(calls))[:, None])
