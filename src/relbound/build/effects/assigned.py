"""Tracks which places are certainly assigned, at each point of one routine."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from relbound.build.effects.index import PlaceIndex
from relbound.languages import places
from relbound.languages.places import ALL, UNKNOWN, Place

UNREACHED = -1
"""The state of code that control does not reach. Every place counts as assigned there."""


class Assigned:
    """`state` has a bit for each place. Where control flow joins, states are joined with &."""

    def __init__(self) -> None:
        self.state = 0
        self._bits: dict[Place, int] = {}
        self._order: list[Place] = []
        self._index = PlaceIndex()
        self._using: defaultdict[str, list[Place]] = defaultdict(list)
        """The places that have each variable in a subscript."""

    def add(self, place: Place) -> None:
        if UNKNOWN in place:
            return
        if place not in self._bits:
            self._bits[place] = len(self._bits)
            self._order.append(place)
            self._index.add(place)
            for word in places.variables_in(place):
                self._using[word].append(place)
        self.state |= 1 << self._bits[place]

    def _holding(self, candidates: Iterable[Place]) -> list[Place]:
        return [place for place in candidates if self.state >> self._bits[place] & 1]

    def every(self) -> list[Place]:
        return [] if self.state == UNREACHED else self._holding(self._bits)

    def within(self, place: Place) -> list[Place]:
        """The assigned places that overlap a place."""
        return self._holding(self._index.overlapping(place))

    def forget(self, word: str, *, fills: bool) -> None:
        """A variable changes, so the elements that it selected are no longer known.

        With `fills`, it steps through a loop, and that loop is taken to assign all the elements.
        """
        if self.state == UNREACHED:
            return
        for place in self._holding(self._using.get(word, ())):
            self.state &= ~(1 << self._bits[place])
            if fills:
                self.add(tuple(_widened(place, word)))

    def filled(self, before: int) -> int:
        """The bits of the arrays that have been filled since an earlier state."""
        gained, found = self.state & ~before, 0
        if self.state == UNREACHED or before == UNREACHED:
            return 0
        while gained:
            bit = gained & -gained
            found |= bit if ALL in self._order[bit.bit_length() - 1] else 0
            gained ^= bit
        return found


def _widened(place: Place, word: str) -> Iterator[str]:
    for step in place:
        yield ALL if places.is_subscript(step) and word in step[1:].split() else step
