"""Turns distributions into the tables that the compiled loop (native/draw.h) draws from."""

import hashlib
import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbound.models.distributions import Binned, Distribution, Number, Scipy, Shaped, Weighted

Slots = NDArray[np.uint64]

_STRIPS = 256
_MAX_TABULATED = 1 << 16


class _Kind(IntEnum):
    GIVEN = 0
    TABLE = 1
    UNIFORM_INTEGER = 2
    UNIFORM_REAL = 3
    BELL_INTEGER = 4
    BELL_REAL = 5
    BINNED_INTEGER = 6
    BINNED_REAL = 7
    END_TEXT = 8


class TextSlots(NamedTuple):
    """One string of a text input, which is cut to its size once the whole row has been drawn."""

    first: int
    width: int
    size: int
    """The slot of its size. If `strings` has any, it is drawn as the `string_code` of one."""
    strings: Sequence[str]


def string_code(string: str) -> int:
    """A number that stands for a string in every profile: above any size, and exact as a real."""
    return 1 << 52 | int.from_bytes(hashlib.sha256(string.encode()).digest()[:8]) >> 12


@dataclass(frozen=True)
class Plan:
    """How the compiled loop fills a row of inputs.

    `runs` has a row for each run of consecutive slots: kind, count, low, high, the offset in
    `tables`, and the table's size or whether the bell's halves are swapped. The runs that end
    a text come last, and have no slots of their own.
    """

    runs: Slots
    tables: Slots


def is_compiled(dist: Distribution | None) -> bool:
    """Whether the compiled loop can draw a distribution. Python draws the others in shards."""
    if isinstance(dist, Scipy):
        return dist.integer and dist.span <= _MAX_TABULATED
    return dist is not None


def make_plan(
    runs: Iterable[tuple[int, Distribution | None, bool]], texts: Iterable[TextSlots] = ()
) -> Plan:
    """Make a plan. Each run is a number of slots, their distribution, and `is_integer`."""
    rows = []
    words: list[int] = []
    starts: dict[object, tuple[int, int]] = {}

    def table(dist: Weighted | Shaped | Scipy, integer: bool) -> tuple[int, int]:
        key = dist.sigmas if isinstance(dist, Shaped) else (dist, integer)
        if key not in starts:
            new = _strips(dist.sigmas) if isinstance(dist, Shaped) else _aliases(dist, integer)
            starts[key] = len(words), len(new) // 3
            words.extend(new)
        return starts[key]

    for count, dist, integer in runs:
        if dist is None or not is_compiled(dist):
            rows.append((_Kind.GIVEN, count, 0, 0, 0, 0))
        elif isinstance(dist, Binned):
            # The alias table picks the place of a bin's ends, which follow it.
            size, kind = len(dist.weights), _Kind.BINNED_INTEGER if integer else _Kind.BINNED_REAL
            places = tuple(range(3 * size, 5 * size, 2))
            rows.append((kind, count, 0, 0, len(words), size))
            words += _aliases(Weighted(places, dist.weights), True)
            words += [_slot(end, integer) for cell in dist.bins() for end in (cell.low, cell.high)]
        elif not isinstance(dist, Shaped):
            rows.append((_Kind.TABLE, count, 0, 0, *table(dist, integer)))
        else:
            ends = _slot(dist.low, integer), _slot(dist.high, integer)
            if dist.sigmas:
                kind = _Kind.BELL_INTEGER if integer else _Kind.BELL_REAL
                rows.append((kind, count, *ends, table(dist, integer)[0], dist.swapped))
            else:
                kind = _Kind.UNIFORM_INTEGER if integer else _Kind.UNIFORM_REAL
                rows.append((kind, count, *ends, 0, 0))
    for text in texts:
        if (key := (text.width, *text.strings)) not in starts:
            starts[key] = len(words), 0
            words += _strings(text, len(words))
        rows.append((_Kind.END_TEXT, 0, text.first, text.size, starts[key][0], text.width))
    return Plan(np.array(rows, dtype=np.uint64).reshape(-1, 6), np.array(words, dtype=np.uint64))


def _strings(text: TextSlots, start: int) -> list[int]:
    """The number of strings; the code, the size and the place of each, by code; and their bytes."""
    coded = sorted({string_code(string): string.encode() for string in text.strings}.items())
    index, data = [len(coded)], list[int]()
    for code, string in coded:
        index += [code, len(string), start + 1 + 3 * len(coded) + len(data)]
        data += string
    return index + data


def _slot(value: Number, integer: bool = False) -> int:
    return (
        int(value) % (1 << 64) if integer else int(struct.unpack("Q", struct.pack("d", value))[0])
    )


def _aliases(dist: Weighted | Scipy, integer: bool) -> list[int]:
    """Walker's alias table: for each column a threshold, its value and its alias."""
    if isinstance(dist, Weighted):
        values, weights = list(dist.values), list(dist.weights)
    else:
        span = range(int(dist.low), int(dist.high) + 1)
        values, weights = list(span), dist.masses(span).tolist()
    scale = len(values) / math.fsum(weights)
    heights = [weight * scale for weight in weights]
    others = list(range(len(values)))
    short = [column for column, height in enumerate(heights) if height < 1]
    tall = [column for column, height in enumerate(heights) if height >= 1]
    short.sort(key=heights.__getitem__, reverse=True)  # rounding must not strand an empty column
    while short and tall:
        column = short.pop()
        others[column] = donor = tall[-1]
        heights[donor] -= 1 - heights[column]
        if heights[donor] < 1:
            short.append(tall.pop())
    return [
        word
        for value, height, other in zip(values, heights, others, strict=True)
        for word in (
            min(int(height * 2.0**64), (1 << 64) - 1),
            _slot(value, integer),
            _slot(values[other], integer),
        )
    ]


@cache
def _strips(sigmas: float) -> list[int]:
    """Cover half a bell on [0, 1] with rectangles of equal area (J. H. Ahrens, Computing 54, 1995).

    The table holds σ's count; then for each strip its start, its width, and the share of its
    height that lies wholly under the bell.
    """

    def height(x: float) -> float:
        return math.exp(-((sigmas * min(x, 1.0)) ** 2) / 2)

    def edges(area: float) -> list[float]:
        found = [0.0]
        for _ in range(_STRIPS):
            found.append(found[-1] + area / height(found[-1]))
        return found

    small, large = 0.0, 1 / _STRIPS
    for _ in range(60):
        middle = (small + large) / 2
        small, large = (middle, large) if edges(middle)[-1] <= 1 else (small, middle)
    x = edges(small)
    strips = [(x[i], x[i + 1] - x[i], height(x[i + 1]) / height(x[i])) for i in range(_STRIPS)]
    return [_slot(sigmas), *(_slot(number) for strip in strips for number in strip)]
