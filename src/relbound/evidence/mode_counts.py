"""What is counted for each failure mode."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from msgspec.json import decode, encode
from numpy.typing import NDArray

from relbound.config.reader import PYTHON_FUNCTION


class ModeDefinition(Struct, frozen=True):
    """A failure mode as the config words it. A key that it leaves out is empty."""

    demand: str
    when: str

    @property
    def is_python(self) -> bool:
        """Whether it names a function, whose code these texts do not show."""
        return any(PYTHON_FUNCTION.fullmatch(text) for text in (self.demand, self.when))


@dataclass(frozen=True, eq=False)
class ModeCounts:
    """The demands of one failure mode among some tests."""

    demands: int
    failures: int
    reached: NDArray[np.bool_]
    """For each block, whether a demand that returned has run it."""

    def __add__(self, other: "ModeCounts") -> "ModeCounts":
        return ModeCounts(
            self.demands + other.demands,
            self.failures + other.failures,
            self.reached | other.reached,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ModeCounts) and self._stored() == other._stored()

    def _stored(self) -> "_Stored":
        return _Stored(self.demands, self.failures, np.packbits(self.reached).tobytes())

    def take(self, blocks: NDArray[np.intp]) -> "ModeCounts":
        return ModeCounts(self.demands, self.failures, np.append(self.reached, False)[blocks])


class ModeSummary(Struct, frozen=True):
    demands: int
    failures: int
    blocks_reached: int
    """The number of blocks that the demands have run."""


def summaries(modes: Mapping[str, ModeCounts]) -> dict[str, ModeSummary]:
    return {
        name: ModeSummary(mode.demands, mode.failures, int(mode.reached.sum()))
        for name, mode in modes.items()
    }


class _Stored(Struct):
    demands: int
    failures: int
    reached: bytes


def added(one: Mapping[str, ModeCounts], other: Mapping[str, ModeCounts]) -> dict[str, ModeCounts]:
    return {**one, **other, **{name: one[name] + other[name] for name in one.keys() & other.keys()}}


def to_json(modes: Mapping[str, ModeCounts]) -> str:
    return encode({name: counts._stored() for name, counts in modes.items()}).decode()


def from_json(text: str, blocks: int) -> dict[str, ModeCounts]:
    def unpacked(bits: bytes) -> NDArray[np.bool_]:
        return np.unpackbits(np.frombuffer(bits, np.uint8), count=blocks).view(np.bool_)

    return {
        name: ModeCounts(stored.demands, stored.failures, unpacked(stored.reached))
        for name, stored in decode(text, type=dict[str, _Stored]).items()
    }
