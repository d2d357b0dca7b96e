"""Argument checks and the search for a number of tests, which the models share."""

import math
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relbound.errors import ArgumentError, suggest

Floats = NDArray[np.float64]

MIN_AMOUNT, MAX_AMOUNT = 1e-30, 1e30
"""The limits of any nonzero time, cost, rate or parameter, which keep products finite."""
MAX_COUNT = 10**9


def whole(name: str, value: object, least: int = 1, most: int = 10**40) -> int:
    """Check that a value is a whole number within limits. A float such as 1e6 is accepted."""
    if isinstance(value, Real) and not isinstance(value, bool):
        exact = isinstance(value, Integral) or float(value).is_integer()
        number: int = int(value) if exact else least - 1  # type: ignore[call-overload]
        if number > most:
            raise ArgumentError(f"{name} is above the limit of {most:,}.")
        if number >= least:
            return number
    raise ArgumentError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def positive(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf:
        return float(value)
    raise ArgumentError(f"{name} must be a number above 0, not {value!r}.")


def probability(name: str, value: object) -> float:
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise ArgumentError(f"{name} must lie between 0 and 1, both excluded, not {value!r}.")


def share(name: str, value: object) -> float:
    if isinstance(value, Real) and 0 <= float(value) <= 1:
        return float(value)
    raise ArgumentError(f"{name} must be a number from 0 to 1, not {value!r}.")


def amount(name: str, value: object, *, zero: bool = False) -> float:
    """Check a time, cost, rate or parameter. With `zero`, it may be 0."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and (MIN_AMOUNT <= value <= MAX_AMOUNT or (zero and value == 0)):  # type: ignore[operator]
        return float(value)  # type: ignore[arg-type]
    wanted = "0 or a number" if zero else "a number"
    raise ArgumentError(
        f"{name} must be {wanted} from {MIN_AMOUNT:g} to {MAX_AMOUNT:g}, not {value!r}."
    )


def amounts(name: str, values: ArrayLike) -> Floats:
    """Check a list of times or counts, each of which may be 0."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        array = np.zeros(())
    if array.ndim != 1:
        raise ArgumentError(f"{name} must be a list of numbers.")
    if (invalid := array[~are_amounts(array)]).size:
        amount(f"Each of the {name}", float(invalid[0]), zero=True)  # raises the error
    return array


def are_amounts(values: Floats) -> NDArray[np.bool_]:
    return np.asarray((values == 0) | ((values >= MIN_AMOUNT) & (values <= MAX_AMOUNT)))


def one_of(noun: str, name: str, known: Collection[str]) -> str:
    """Check a name against the known ones, and suggest the nearest if it is unknown."""
    if name not in known:
        raise ArgumentError(f"Unknown {noun} '{name}'. {suggest(str(name), known, f'{noun}s')}")
    return name


def per_block(name: str, values: ArrayLike, blocks: int | None = None) -> Floats:
    """Check that there is one finite, non-negative number for each block."""
    return _one_each(name, values, blocks, "block")


def per_path(name: str, values: ArrayLike, paths: int | None = None) -> Floats:
    return _one_each(name, values, paths, "path")


def _one_each(name: str, values: ArrayLike, size: int | None, noun: str) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ArgumentError(f"{name} must be a list of numbers.") from None
    if array.ndim != 1 or size not in (None, array.size):
        raise ArgumentError(f"{name} must hold one number for each {noun}.")
    if not (np.isfinite(array) & (array >= 0)).all():
        raise ArgumentError(f"{name} must be finite and not negative.")
    return array


def fewest_tests(bound: Callable[[int], float], pfd: float) -> int:
    """The least number of tests T at which a decreasing bound is at most `pfd`.

    Solving the formula for T would be one test short wherever it rounds the wrong way.
    """
    if bound(10**300) > pfd:
        raise ArgumentError(f"A pfd of {pfd:g} would take more than 1e300 tests.")
    return _bisected(bound, pfd, 0, 10**300)


def fewest_tests_near(bound: Callable[[int], float], pfd: float, *, near: int) -> int | None:
    """`fewest_tests` for a costly bound, searching from a guess. None if 1e30 are too few."""
    if bound(10**30) > pfd:
        return None
    few, enough = 0, near
    while bound(enough) > pfd:
        few, enough = enough, min(enough * 16, 10**30)
    return _bisected(bound, pfd, few, enough)


def _bisected(bound: Callable[[int], float], pfd: float, few: int, enough: int) -> int:
    while enough - few > 1:
        middle = (few + enough) // 2
        few, enough = (few, middle) if bound(middle) <= pfd else (middle, enough)
    return enough


def names_of(names: Iterable[str] | None) -> list[str]:
    """Turn an argument that takes one name or several into a list."""
    return [names] if isinstance(names, str) else list(names or ())
