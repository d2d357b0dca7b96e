"""Collections of places that can be searched by overlap, and the pointers among them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from relbound.build.effects.budget import Budget
from relbound.languages import places
from relbound.languages.places import DEREF, Place

_MAX_POINTERS = 3
"""The most pointers that are followed in a row, as along a linked list."""


class PlaceIndex:
    """A set of places."""

    def __init__(self, initial: Iterable[Place] = ()) -> None:
        self._by_root: dict[str, dict[str, dict[Place, None]]] = {}
        """The places by their root, and then by their first field."""
        for place in initial:
            self.add(place)

    def add(self, place: Place) -> None:
        self._by_root.setdefault(place[0], {}).setdefault(_first_field(place), {})[place] = None

    def overlapping(self, place: Place) -> Iterator[Place]:
        by_field, field = self._by_root.get(place[0], {}), _first_field(place)
        groups = (by_field.get(field, {}), by_field.get("", {})) if field else by_field.values()
        return (other for group in groups for other in group if places.overlap(place, other))

    def overlaps(self, place: Place) -> bool:
        return any(self.overlapping(place))


def _first_field(place: Place) -> str:
    return next(iter(places.fields(place)), "")


class Pointers:
    """What each pointer may point to, at any time."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._copies: defaultdict[str, dict[tuple[Place, Place], None]] = defaultdict(dict)
        self._resolved: dict[Place, list[Place]] = {}

    def add(self, target: Place, source: Place) -> None:
        """Note that `target` may hold the address `source`, or the pointers in that place."""
        if target != source and is_near(source) and (target, source) not in self._copies[target[0]]:
            self._copies[target[0]][target, source] = None
            self._resolved = {}

    def resolve(self, place: Place) -> list[Place]:
        """The place itself, and then the other names that it may have."""
        self._budget.spend(1)
        if place[0] not in self._copies or DEREF not in place:
            return [place]
        if place not in self._resolved:
            found, seen = [place], {place}
            for each in found:
                for other in self._other_names(each):
                    if other not in seen and is_near(other):
                        seen.add(other)
                        found.append(other)
            self._resolved[place] = found
        self._budget.spend(len(self._resolved[place]))
        return self._resolved[place]

    def _other_names(self, place: Place) -> Iterator[Place]:
        copies = self._copies.get(place[0], {})
        self._budget.spend(len(copies))
        for target, source in copies:
            rest = place[len(target) :]
            if places.follows_pointer(rest) and places.overlap(target, place[: len(target)]):
                is_address = source[-1] in (places.ADDRESS, places.ELEMENTS)
                # An address that is given to a whole table or structure may be in any member.
                yield _unordered(
                    places.join(source, rest[rest.index(DEREF) :] if is_address else rest)
                )


def is_near(place: Place) -> bool:
    """False for a place so far along a list or a tree that a nearer one can stand for it."""
    links = [before for before, step in pairwise(place) if step == DEREF]
    named = [link for link in links if not places.is_subscript(link)]
    return len(links) <= _MAX_POINTERS and len(set(named)) == len(named)


def _unordered(place: Place) -> Place:
    """Forget a subscript that has grown long, as when two pointers advance each other."""
    return tuple(places.UNKNOWN if step.count(" + ") > 1 else step for step in place)
