"""Converts rows of slots to arrays by name. The last axis of `rows` is the slots of one call."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relbound.program.interface import Scalar, Variable

_NARROW_REALS = {16: np.float16, 32: np.float32}


def as_stored(values: NDArray[Any], scalar: Scalar) -> NDArray[Any]:
    """Values as a slot holds them, after the rounding of a narrow real type."""
    if not scalar.is_integer and scalar.bits in _NARROW_REALS:
        with np.errstate(over="ignore"):
            values = values.astype(_NARROW_REALS[scalar.bits])
    return values.astype(scalar.dtype)


def arrays(
    variables: Sequence[Variable], rows: NDArray[np.uint64], *, outputs: bool = False
) -> dict[str, NDArray[Any]]:
    """Split rows of slots into an array for each variable. A two-slot output gives its first."""
    found, start = {}, 0
    for variable in variables:
        slots = variable.output_slots if outputs else variable.size
        columns = rows[..., start : start + slots : slots // variable.size]
        values = np.ascontiguousarray(columns).view(variable.scalar.dtype)
        shape = rows.shape[:-1] + variable.shape
        found[variable.name] = as_stored(values, variable.scalar).reshape(shape)
        start += slots
    return found


def of_one_test(
    variables: Sequence[Variable], slots: NDArray[np.uint64], cycles: int, *, outputs: bool = False
) -> dict[str, object]:
    """One test's values as numbers and lists. Several cycles give a list for each variable."""
    rows = slots.reshape(cycles, -1) if cycles > 1 else slots.reshape(-1)
    by_name = arrays(variables, rows, outputs=outputs)
    return {name: array.tolist() for name, array in by_name.items()}
