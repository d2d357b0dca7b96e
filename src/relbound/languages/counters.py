"""The operations of a probe, in any language, and the layout of a campaign target's counters."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, NamedTuple

from relbound.languages.unit import Mark
from relbound.program import Function, Program

MULTIPLIER = 0x9E3779B97F4A7C15
ROTATION = 32
"""A key is mixed in by signature = rotate_left((signature + key) * MULTIPLIER, ROTATION)."""
GROUP = 8
"""The number of counters that one `touched` byte covers."""
MAX_EVENTS = 1 << 20
"""The most events in a trace."""
_MAX_DENSE = 512


@dataclass(frozen=True)
class Slots:
    """The 64-bit words after the margin: the counters, the signature, and the `touched` bytes."""

    blocks: int
    """The number of blocks. One more counter follows theirs, for all unreachable code."""
    traces: bool = False
    """Whether the log of a trace follows the other words."""

    @property
    def signature(self) -> int:
        return (self.blocks + GROUP) // GROUP * GROUP

    @property
    def touched(self) -> int | None:
        """The first word of the `touched` bytes. None in a small target, which is read whole."""
        return self.signature + 8 if self.blocks > _MAX_DENSE else None

    @property
    def log(self) -> int:
        touched_words = (self.signature // GROUP + 63) // 64 * 8 if self.touched else 0
        return self.signature + 8 + touched_words

    @property
    def words(self) -> int:
        return self.log + (MAX_EVENTS if self.traces else 0)


class Operation(NamedTuple):
    """One action of a probe. Each loop has the local variables `iterations` and `saved`.

    count          add 1 to the word `number`
    touch          set the byte `number` to 1. Bytes and words are counted from the same origin
    mix            mix the key `number` into the signature
    add            add the 64-bit key `number` to the signature. Only `Function.followers` need it
    declare        declare the variables of `number` loops, and set them to 0
    iterate        in the loop `number`: if iterations <= cut, save the signature. Then add 1
    leave          leave the loop `number`: if iterations > cut, restore the signature. Then mix in
                   `key` + min(iterations, cut), and set iterations to 0
    leave_if_open  the same as `leave`, but only if iterations > 0
    """

    kind: Literal["count", "touch", "mix", "add", "declare", "iterate", "leave", "leave_if_open"]
    number: int
    key: int = 0


@dataclass(frozen=True)
class Recording:
    """What a build records besides the counts of blocks."""

    cut: int = 0
    """The number of iterations after which a path cuts a loop, or 0 to record no paths."""
    traces: bool = False
    """Whether to log each key for replay, instead of mixing it into the signature.

    The signature is then the length of the log. Logged keys have 64 bits; mixed keys are below
    2^31.
    """


class PlacedFunction:
    """One function, with the counters that its probes write to."""

    def __init__(
        self,
        function: Function,
        words: Sequence[int],
        recording: Recording,
        *,
        touched: int | None = None,
        origin: int = 0,
    ) -> None:
        """`words` has the index of each block's counter, relative to `origin`."""
        self._function, self._words, self._cut = function, words, recording.cut
        self._touched, self._origin = touched, origin
        self._path_blocks = function.path_blocks
        self._arms = {arm for decision in function.decisions for arm in decision.arms}
        self._addends: dict[int, int] = {}
        if function.followers and recording.cut and not recording.traces:
            size, followers = function.path_blocks, set(function.followers)
            addends = _digest(function, 1 + 2 * size)[8 + 8 * size :]
            for true, false in (d.arms for d in function.decisions if d.arms[0] in followers):
                self._arms -= {true, false}
                self._addends[true] = int.from_bytes(addends[8 * true : 8 * true + 8])
        self._base = (
            words[0] << 32 if recording.traces else int.from_bytes(_digest(function, 1)) >> 34
        )

    def operations(self, mark: int | Mark) -> list[Operation]:
        if isinstance(mark, int):
            word = self._words[mark]
            found = [Operation("count", self._origin + word)]
            if self._touched is not None:
                found.append(Operation("touch", 8 * (self._origin + self._touched) + word // GROUP))
            if mark in self._addends:
                found.append(Operation("add", self._addends[mark]))
            if mark in self._arms and self._cut:
                found.append(Operation("mix", self._base + mark))
            return found
        if mark.kind == "operand":
            return self.operations(self._path_blocks + mark.numbers[0])
        if not self._cut:
            return []
        if mark.kind == "declare":
            return [Operation("declare", len(self._function.cuts))] if self._function.cuts else []
        if mark.kind == "arrive":
            return [Operation("mix", self._base + block) for block in mark.numbers]
        if mark.kind in ("iterate_uncut", "end_uncut"):
            after = self._cut + (1 if mark.kind == "iterate_uncut" else 2)
            return [Operation("mix", self._key(loop) + after) for loop in mark.numbers]
        assert mark.kind in ("iterate", "leave", "leave_if_open")
        return [Operation(mark.kind, loop, self._key(loop)) for loop in mark.numbers]

    def _key(self, loop: int) -> int:
        return self._base + self._path_blocks + loop * (self._cut + 3)


class Event(NamedTuple):
    """One key of a trace."""

    function: Function
    block: int | None
    loop: int = 0
    iterations: int = 0
    """The iterations of a loop that was left, up to the cut.

    For a loop that cannot be cut, cut + 1 marks an iteration and cut + 2 marks the end.
    """


def events(keys: Iterable[int], program: Program, cut: int) -> Iterator[Event]:
    """Decode a trace. The high half of each key is the index of its function's first block."""
    starts = accumulate((len(function.blocks) for function in program.functions), initial=0)
    functions = dict(zip(starts, program.functions, strict=False))
    for key in keys:
        function, number = functions[key >> 32], key & 0xFFFFFFFF
        if number < function.path_blocks:
            yield Event(function, number)
        else:
            yield Event(function, None, *divmod(number - function.path_blocks, cut + 3))


def block_keys(functions: Sequence[Function]) -> bytes:
    """A random little-endian word for each block. Their sum identifies a set of blocks.

    `Function.operands` are no part of a path, so their words are 0.
    """
    return b"".join(
        _digest(function, 1 + function.path_blocks)[8:].ljust(8 * len(function.blocks), b"\0")
        for function in functions
    )


def _digest(function: Function, words: int) -> bytes:
    """A function's random words. They depend on its code alone, so a path id fits every build."""
    name = f"{function.file.rpartition('/')[2]} {function.name} {function.fingerprint}"
    return hashlib.shake_128(name.encode(errors="replace")).digest(8 * words)
