"""Writes probes as C."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from relbound.languages.counters import MULTIPLIER, ROTATION, Operation, PlacedFunction, Recording
from relbound.languages.unit import TAKEN, Mark, Unit

_WORD = "unsigned long long"


@dataclass(frozen=True)
class Probes:
    """A probe writer. `words` names the counters, and `signature` the path signature."""

    words: str
    signature: str
    recording: Recording
    atomic: bool
    is_x86_64: bool = False

    def splice(self, unit: Unit, prelude: str, placed: Sequence[PlacedFunction]) -> str:
        """The text of a unit, with `prelude` before its code and a probe at every mark."""
        return unit.splice(prelude, lambda function, mark: self.text(placed[function], mark))

    def text(self, function: PlacedFunction, mark: int | Mark) -> str:
        """A probe as an expression, which may be empty. A `declare` mark gives a declaration."""
        if isinstance(mark, int) or mark.kind != "choice":
            return ",".join(map(self._one, function.operations(mark)))
        arms = zip_longest(*map(function.operations, mark.numbers))
        return ",".join(self._either(taken, other) for taken, other in arms)

    def _either(self, taken: Operation, other: Operation) -> str:
        if taken.kind == "count":
            return f"{self._add(taken.number, TAKEN)},{self._add(other.number, f'{TAKEN}^1')}"
        if taken.kind == "mix":
            return self._mix(f"{other.number}ULL-{other.number - taken.number}*{TAKEN}")
        if taken.kind == "add":
            return f"{self.signature}+=-({_WORD}){TAKEN}&{taken.number}ULL"
        return ",".join(dict.fromkeys(map(self._one, (taken, other))))

    def _one(self, operation: Operation) -> str:
        kind, number, key = operation
        iterations, saved = f"relbound_iterations{number}", f"relbound_saved{number}"
        cut = self.recording.cut
        if kind == "count":
            return self._add(number, "1")
        if kind == "touch":
            return f"((volatile unsigned char*){self.words})[{number}]=1"
        if kind == "mix":
            return self._mix(f"{number}ULL")
        if kind == "add":
            return f"{self.signature}+={number}ULL"
        if kind == "declare":
            pairs = (f"relbound_iterations{n}=0,relbound_saved{n}=0" for n in range(number))
            return f"{_WORD} {','.join(pairs)}"
        if kind == "iterate":
            return f"{saved}={iterations}++<={cut}?{self.signature}:{saved}"
        restore = f"{self.signature}={iterations}>{cut}?{saved}:{self.signature}"
        mix = self._mix(f"{key}ULL+({iterations}<{cut}?{iterations}:{cut})")
        leave = f"{restore},{mix},{iterations}=0"
        return leave if kind == "leave" else f"{iterations}?({leave}):0"

    def _add(self, word: int, amount: str) -> str:
        """Add to a counter. It is volatile, because a crash loses counts held in registers."""
        counter = f"((volatile {_WORD}*){self.words})[{word}]"
        if self.atomic:
            return f"__atomic_fetch_add(&{counter},{amount},0)"
        if not self.is_x86_64:
            return f"{counter}+={amount}"
        # gcc takes three instructions to add to a volatile, and then inlines less.
        operands = f'"+m"({self.words}[{word}]):"er"(({_WORD})({amount})):"cc"'
        return f'({{__asm__ __volatile__("{{addq %1,%0|add %0,%1}}":{operands});}})'

    def _mix(self, key: str) -> str:
        if self.recording.traces:
            return f"relbound_trace({key})"
        word = self.signature
        rotated = f"{word}<<{ROTATION}|{word}>>{64 - ROTATION}"
        return f"{word}=({word}+({key}))*{MULTIPLIER}ULL,{word}={rotated}"
