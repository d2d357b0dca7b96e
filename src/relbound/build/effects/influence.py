"""Finds the variables whose values can reach the compared outputs."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable

from relbound.build.effects.index import PlaceIndex
from relbound.languages.places import Place, without_subscripts


class Influences:
    """Which places each place is computed from, by data or by control, at any time."""

    def __init__(self) -> None:
        self._sources: defaultdict[Place, set[Place]] = defaultdict(set)

    def add(self, target: Place, sources: Iterable[Place]) -> None:
        self._sources[without_subscripts(target)].update(map(without_subscripts, sources))

    def places(self) -> set[Place]:
        return set(self._sources).union(*self._sources.values())

    def include(self, other: "Influences") -> None:
        for target, sources in other._sources.items():
            self._sources[target] |= sources

    def from_inputs(self, is_input: Callable[[Place], bool]) -> dict[Place, list[Place]]:
        """For each place: the inputs that it is computed from, directly or not."""
        users = defaultdict(list)
        for target, sources in self._sources.items():
            for source in sources:
                users[source].append(target)
        index, inputs = PlaceIndex(users), sorted(filter(is_input, users))
        bits: defaultdict[Place, int] = defaultdict(int)
        for at, source in enumerate(inputs):
            for target in users[source]:
                bits[target] |= 1 << at
        pending, queued = deque(bits), set(bits)
        while pending:
            queued.remove(place := pending.popleft())
            for target in (user for source in index.overlapping(place) for user in users[source]):
                if bits[place] & ~bits[target] and target not in queued:
                    queued.add(target)
                    pending.append(target)
                bits[target] |= bits[place]
        chosen = {m: [p for at, p in enumerate(inputs) if m >> at & 1] for m in set(bits.values())}
        return {place: chosen[mask] for place, mask in bits.items()}

    def reaching(self, outputs: Iterable[Place]) -> PlaceIndex:
        """The places that are read to compute some outputs."""
        targets, pending = PlaceIndex(self._sources), list(map(without_subscripts, outputs))
        found: set[Place] = set()
        done: set[Place] = set()
        while pending:
            for target in targets.overlapping(pending.pop()):
                if target not in done:
                    done.add(target)
                    pending += self._sources[target] - found
                    found |= self._sources[target]
        return PlaceIndex(found)
