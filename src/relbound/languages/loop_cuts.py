"""Tracks where control enters and leaves the loops of one function, for its path signature.

A path records only the first iterations of a loop: the loop is "cut". That takes local variables.
Where those cannot be trusted, loops are not cut, which only splits paths more finely.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from relbound.languages.unit import Mark


class Extent(Protocol):
    """A statement, with its first and last position in source order."""

    first: int
    last: int


_S = TypeVar("_S", bound=Extent)


@dataclass
class LoopSpan(Generic[_S]):
    """A loop that runs from the statement `head` to its sibling `tail`."""

    number: int
    head: _S
    tail: _S

    def contains(self, position: int) -> bool:
        return self.head.first <= position <= self.tail.last


class LoopCuts(Generic[_S]):
    """Numbers the loops of a function, and gives the marks for their probes."""

    def __init__(self, *, can_cut: bool) -> None:
        self.can_cut = can_cut
        self.lines: list[int] = []
        """The line of each loop, by its number."""
        self.open: list[LoopSpan[_S]] = []
        """The loops around the current statement, outermost first."""
        self._left_indirectly: list[LoopSpan[_S]] = []
        self._landings: list[tuple[int, list[int]]] = []
        """The position of each label, and the loops that an indirect jump to it may leave."""

    def add(self, head: _S, tail: _S, line: int) -> LoopSpan[_S]:
        self.lines.append(line)
        return LoopSpan(len(self.lines) - 1, head, tail)

    def iterate(self, *loops: int) -> Mark:
        return Mark("iterate" if self.can_cut else "iterate_uncut", loops)

    def end(self, *loops: int) -> Mark:
        return Mark("leave" if self.can_cut else "end_uncut", loops)

    def leave(self, spans: Sequence[LoopSpan[_S]]) -> Mark | None:
        """The mark for a jump out of these loops, if it needs one."""
        numbers = [span.number for span in reversed(spans)]
        return Mark("leave", numbers) if numbers and self.can_cut else None

    def leave_for(self, position: int) -> Mark | None:
        """The mark for a jump to a position, if it needs one."""
        return self.leave([span for span in self.open if not span.contains(position)])

    def indirect_jump(self) -> None:
        """Note a jump whose target is not known until it runs."""
        self._left_indirectly += (span for span in self.open if span not in self._left_indirectly)

    def landing(self, position: int) -> Mark:
        """The mark for a label that an indirect jump may reach. `finish` fills in its loops."""
        loops: list[int] = []
        self._landings.append((position, loops))
        return Mark("leave_if_open", loops)

    def finish(self) -> None:
        inner_first = sorted(self._left_indirectly, key=lambda s: s.tail.last - s.head.first)
        for position, loops in self._landings:
            loops += (span.number for span in inner_first if not span.contains(position))
