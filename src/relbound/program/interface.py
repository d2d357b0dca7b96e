"""The inputs and outputs of one call of the target.

They are passed in rows of 8-byte slots: variable after variable, each in row-major order. A slot
holds an int64, a uint64 or a double. An output wider than that takes two slots. Text takes a slot
for each byte that it may have, with zeros after its end, and another variable holds its size.
"""

import itertools
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

WHOLE_PROGRAM = "main"
"""The entry of a whole program, whose inputs are arguments, standard input and files."""

_LARGEST_REAL = {16: 65504.0, 32: 3.4028235e38}
"""The largest value of each narrow real type as usually printed, which rounds to it."""


@dataclass(frozen=True, slots=True)
class Scalar:
    """An arithmetic or enumerated type, as the compiler lays it out."""

    name: str
    kind: Literal["boolean", "signed", "unsigned", "real"]
    bits: int
    enumerators: tuple[tuple[str, int], ...] = ()

    @property
    def is_integer(self) -> bool:
        return self.kind != "real"

    @property
    def dtype(self) -> str:
        """The NumPy type of a slot that holds an input of this type."""
        return {"real": "float64", "signed": "int64"}.get(self.kind, "uint64")

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest input of this type that a slot can carry."""
        if self.kind == "real":
            largest = _LARGEST_REAL.get(self.bits, sys.float_info.max)
            return -largest, largest
        bits = 1 if self.kind == "boolean" else min(self.bits, 64)
        if self.kind == "signed":
            return -(1 << (bits - 1)), (1 << (bits - 1)) - 1
        return 0, (1 << bits) - 1


@dataclass(frozen=True, slots=True)
class Text:
    """Marks a variable whose last axis is the bytes of a string or of a buffer."""

    kind: Literal["text", "bytes"]
    size: str
    """The variable that holds the number of bytes."""
    end: Literal["zero", "blank", "size", "full"]
    """How the code knows the end: by a zero byte, by blanks, by a size, or as all are used."""


@dataclass(frozen=True, slots=True)
class Variable:
    """A scalar, or an array of them, possibly deep inside structures.

    The field `raw[2]` of the array `channel[4]` has the parts `("channel", (4,))` and
    `("raw", (2,))`, the name `channel.raw` and the shape (4, 2).
    """

    parts: tuple[tuple[str, tuple[int, ...]], ...]
    scalar: Scalar
    text: Text | None = None
    is_size: bool = False
    """Whether this is `NAME.size`, the size of the text NAME, for which the code has no name."""
    used: str | None = None
    """For an output: how much of its first axis counts, as a formula of other outputs."""

    def __repr__(self) -> str:
        """Fingerprints include this, so it names only the fields that are in use."""
        more = f", text={self.text!r}" if self.text else ""
        more += f", used={self.used!r}" if self.used else ""
        return f"Variable(parts={self.parts!r}, scalar={self.scalar!r}{more})"

    @property
    def name(self) -> str:
        return ".".join(name for name, _ in self.parts)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(extent for _, extents in self.parts for extent in extents)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def type_name(self) -> str:
        name = self.text.kind if self.text else self.scalar.name
        return name + "".join(f"[{extent}]" for extent in self.shape)

    @property
    def output_slots(self) -> int:
        return self.size * (2 if self.scalar.bits > 64 else 1)

    def spell(self, subscripts: tuple[int, ...]) -> str:
        """The name with subscripts in their places, such as `channel[3].raw[0]`."""
        remaining = iter(subscripts)
        return ".".join(
            name + "".join(f"[{next(remaining)}]" for _ in extents) for name, extents in self.parts
        )

    def elements(self) -> Iterator[str]:
        """The name of every element, in the order of the slots."""
        return map(self.spell, itertools.product(*map(range, self.shape)))

    def span(self, elements: range) -> str:
        """The name of consecutive elements, such as `raw[1]`, `raw[1][0..2]` or `raw[0..1]`."""
        first, last = (self._subscripts(at) for at in (elements[0], elements[-1]))
        depth = len(first)
        while depth and (first[depth - 1], last[depth - 1]) == (0, self.shape[depth - 1] - 1):
            depth -= 1
        if first[: max(0, depth - 1)] != last[: max(0, depth - 1)]:
            return f"{self.spell(first)} to {self.spell(last)}"
        pairs = zip(first[:depth], last, strict=False)
        subscripts = iter(f"[{a}]" if a == b else f"[{a}..{b}]" for a, b in pairs)
        return ".".join(
            name + "".join(next(subscripts, "") for _ in extents) for name, extents in self.parts
        )

    def _subscripts(self, index: int) -> tuple[int, ...]:
        strides = (math.prod(self.shape[at + 1 :]) for at in range(len(self.shape)))
        return tuple(index // step % n for step, n in zip(strides, self.shape, strict=True))

    @property
    def strings(self) -> "Variable":
        """A text's strings, as a variable with an element for each."""
        *above, (name, extents) = self.parts
        return Variable((*above, (name, extents[:-1])), self.scalar)


@dataclass(frozen=True, slots=True)
class Capacity:
    """An array of which a call uses as many elements as other inputs say."""

    array: str
    size: str
    """The number of elements in use, as a formula of inputs."""
    elements: int
    """The number of elements that there are."""
    is_input: bool


@dataclass(frozen=True, slots=True)
class Interface:
    """The inputs and outputs of one call."""

    inputs: tuple[Variable, ...]
    outputs: tuple[Variable, ...]
    capacities: tuple[Capacity, ...] = field(default=(), repr=False)
    constants: tuple[tuple[str, int | float], ...] = field(default=(), repr=False)
    """The macros, enumerators and PARAMETERs that the config names, apart from a type's own."""

    @property
    def width(self) -> int:
        """The number of slots in a row of inputs."""
        return sum(variable.size for variable in self.inputs)

    @property
    def output_width(self) -> int:
        return sum(variable.output_slots for variable in self.outputs)

    def input_slots(self) -> Iterator[tuple[Variable, slice]]:
        """Each input, with its place in a row."""
        start = 0
        for variable in self.inputs:
            yield variable, slice(start, start + variable.size)
            start += variable.size

    def output_places(self) -> Iterator[tuple[Variable, slice]]:
        """Each output, with its place in a row."""
        start = 0
        for variable in self.outputs:
            yield variable, slice(start, start := start + variable.output_slots)
