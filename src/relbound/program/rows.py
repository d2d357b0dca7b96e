"""Converts rows of slots to arrays by name. The last axis of `rows` is the slots of one call."""

from collections.abc import Callable, Sequence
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
    """Split rows of slots into an array for each variable. A two-slot output gives its first.

    Text gives an array of `str` or of `bytes`. Bytes that are not UTF-8 become surrogates.
    """
    found = _numbers(variables, rows, outputs=outputs)
    for variable in variables:
        if text := variable.text:
            strings = as_bytes(found[variable.name], found[text.size])
            found[variable.name] = _each(_decoded, strings) if text.kind == "text" else strings
    return {v.name: found[v.name] for v in variables if not v.is_size}


def as_bytes(codes: NDArray[Any], sizes: NDArray[Any]) -> NDArray[np.object_]:
    """The strings of a text, given its bytes along the last axis, and their sizes."""
    data, step = codes.astype(np.uint8).tobytes(), codes.shape[-1]
    found = np.empty(sizes.size, dtype=object)
    found[:] = [
        data[at * step : at * step + size]
        for at, size in enumerate(sizes.ravel().clip(0, step).tolist())
    ]
    return found.reshape(codes.shape[:-1])


def as_codes(strings: Sequence[bytes], width: int) -> NDArray[np.uint64]:
    """A row of slots for each string, with zeros after its end. None may exceed `width`."""
    data = b"".join([string.ljust(width, b"\0") for string in strings])
    return np.frombuffer(data, np.uint8).astype(np.uint64).reshape(-1, width)


def _numbers(
    variables: Sequence[Variable], rows: NDArray[np.uint64], *, outputs: bool
) -> dict[str, NDArray[Any]]:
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
    """One test's values as numbers and lists. Several cycles give a list for each variable.

    Text is a `str`. A buffer, or text that is not UTF-8, is the list of its bytes.
    """
    rows = slots.reshape(cycles, -1) if cycles > 1 else slots.reshape(-1)
    found = arrays(variables, rows, outputs=outputs)
    for variable in variables:
        if variable.text:
            found[variable.name] = _each(_for_json, found[variable.name])
    return {name: array.tolist() for name, array in found.items()}


def _each(function: Callable[[Any], object], items: NDArray[np.object_]) -> NDArray[np.object_]:
    return np.fromiter(map(function, items.flat), object, items.size).reshape(items.shape)


def _decoded(string: bytes) -> str:
    return string.decode("utf-8", "surrogateescape")


def _for_json(string: str | bytes) -> str | list[int]:
    if isinstance(string, bytes):
        return list(string)
    try:
        string.encode()
    except UnicodeEncodeError:
        return list(string.encode("utf-8", "surrogateescape"))
    return string
