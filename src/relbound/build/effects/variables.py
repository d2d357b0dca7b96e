"""Names the variables that hold state between calls, and those whose values nothing observes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from relbound.build.effects.index import PlaceIndex, Pointers
from relbound.build.effects.reach import Reach
from relbound.build.effects.summary import Summary
from relbound.languages import places
from relbound.languages.operations import RESULT, Assign, Listing, Members, Storage
from relbound.languages.places import Place

_Name = tuple[str, ...]
"""A root and its fields, as a config names them: without subscripts and pointers."""


class Variables:
    """The variables that the entry uses. `preparing` has the keys of init and the constructors."""

    def __init__(
        self,
        listings: Sequence[Listing],
        reach: Reach,
        entry: str,
        preparing: Sequence[str],
        callbacks: Sequence[str],
        members: Members,
    ) -> None:
        self._influences = reach.influences
        self._entry = reach.summary(entry)
        self._running = [self._entry, *map(reach.summary, callbacks)]
        prepared = list(map(reach.summary, preparing))
        self._running += reach.uncalled()
        routine = self._entry.routine
        self._result = places.local(routine.key, RESULT)
        self._storage = {place: s for each in listings for place, s in each.storage.items()}
        roots = {name: place for each in listings for name, place in each.named.items()}
        dummies = [name for name in routine.parameters if name not in ("*", "$", "&")]
        for spelled, name in zip(members.parameters, dummies, strict=False):
            roots[spelled] = (places.local(routine.key, name),)
            self._storage[roots[spelled]] = Storage(spelled)
        roots["return"] = (self._result,)
        self._pointers = self._find_pointers(reach, [*self._running, *prepared])
        self._leaves: defaultdict[str, list[_Name]] = defaultdict(list)

        def located(names: Iterable[_Name]) -> set[_Name]:
            return {_folded((*roots[name[0]], *name[1:])) for name in names if name[0] in roots}

        self._inputs, self._outputs = located(members.inputs), located(members.outputs)
        self._spelled = {_folded((*roots[n[0]], *n[1:])): n for n in members.every if n[0] in roots}
        for leaf in self._spelled:
            self._leaves[leaf[0]].append(leaf)
        self._writes = {write for summary in self._running for write in summary.writes}

    def _find_pointers(self, reach: Reach, summaries: Sequence[Summary]) -> Pointers:
        """What the pointers in lasting memory may point to. init shares the entry's parameters."""
        pointers = Pointers(reach.budget)
        for assign in (operation for each in reach.initialisers for operation in each.body):
            if isinstance(assign, Assign):
                for source in assign.value.pointers:
                    pointers.add(assign.target, source)
        for summary in summaries:
            for target, source in sorted(summary.pointers):
                pointers.add(*(self._in_entry(place) for place in (target, source)))
        return pointers

    def _in_entry(self, place: Place) -> Place:
        entry = self._entry.routine
        if not places.is_local(place) or not entry.parameters or place[0] == self._result:
            return place
        name = place[0].rpartition("%")[2]
        name = name if name in entry.parameters else entry.parameters[0]
        return (places.local(entry.key, name), *place[1:])

    def _objects(self, place: Place) -> list[Place]:
        """The objects that a place may be, under the names that a user knows best."""
        names = self._pointers.resolve(place)
        named = [name for name in names if not places.follows_pointer(name[1:])]
        return named or [name for name in names if places.is_local(name)][:1] or [place]

    def _is_among(self, place: Place, leaves: set[_Name]) -> bool:
        """Whether every scalar of a place is one of some leaves, under any of its names."""
        found = (self._leaves_of(name) for name in self._pointers.resolve(place))
        return any(each and leaves.issuperset(each) for each in found)

    def _leaves_of(self, place: Place) -> list[_Name]:
        name = _folded(_name(place))
        known = self._leaves.get(name[0], ())
        return [leaf for leaf in known if leaf[: len(name)] == name[: len(leaf)]]

    def _describe(self, place: Place, known: set[_Name]) -> Iterator[tuple[str, bool]]:
        """Name the parts of a place that are not `known`, and tell whether a config can."""
        leaves = self._leaves_of(place)
        if leaves and not known.isdisjoint(leaves):
            yield from ((".".join(self._spelled[n]), True) for n in leaves if n not in known)
            return
        if places.is_local(place) and not leaves:  # a pointer that is no input or output
            return
        for size in (2, 1):
            if storage := self._storage.get(place[:size]):
                name = ".".join((storage.name, *places.fields(place[size - 1 :])))
                can_be_named = storage.is_global and (
                    bool(leaves) or not self._leaves[place[0]] or size == 2
                )
                yield f"{name} {storage.owner}".rstrip(), can_be_named
                return

    def state(self) -> list[str]:
        """The variables that a call may change, and that the next call may read."""
        exposed = [
            (name, [part for each in parts for part in self._objects(each)])
            for summary in self._running
            for place, parts in summary.exposed.items()
            if not self._is_among(place, self._inputs)
            for name in self._objects(place)
        ]
        carried = PlaceIndex(place for summary in self._running for place in summary.exposed)
        # A list starts afresh whenever its count does.
        lasting = (
            p for p, count in self._writes if count is None or (count and carried.overlaps(count))
        )
        writes = PlaceIndex(name for place in lasting for name in self._objects(place))
        found = set()
        for read, parts in exposed:
            # An element that a variable selects may be another one in the next call.
            assigned = [part for part in parts if not places.variables_in(part)]
            for write in writes.overlapping(read):
                if not any(places.covers(part, write) for part in assigned):
                    shared = max(read, write, key=lambda place: len(places.fields(place)))
                    found |= {name for name, _ in self._describe(shared, self._inputs)}
        return _outermost(found)

    def uncompared(self, *, shares_state: bool) -> list[str]:
        """The variables that a call may write, and whose values can reach no compared output.

        With `shares_state`, later calls see what a call leaves.
        """
        every = self._influences.places()
        for place in every:
            for other in self._pointers.resolve(places.with_subscripts(place))[1:]:
                self._influences.add(place, [other])
                self._influences.add(other, [place])
        compared = (place for place in every if self._outputs.intersection(self._leaves_of(place)))
        reaching = self._influences.reaching(compared)
        read_back = [place for summary in self._running for place in summary.read_back]
        read = [place for summary in self._running for place in summary.reads]
        # A pointer may lead to a variable by another name, in an order that is not known.
        seen = PlaceIndex(name for place in read_back for name in self._objects(place))
        seen_later = PlaceIndex(name for place in read for name in self._objects(place))
        aliased = PlaceIndex(n for p in read for n in self._objects(p) if n != p)
        found = set()
        for place in {place for place, _ in self._writes}:
            if self._is_among(place, self._outputs):
                continue
            for name in self._objects(place):
                lasts = shares_state and not self._is_among(name, self._inputs)
                is_read = (seen_later if lasts or name != place else seen).overlaps(name)
                is_read = is_read or aliased.overlaps(name)
                if not (is_read and reaching.overlaps(places.without_subscripts(name))):
                    found |= {text for text, ok in self._describe(name, self._outputs) if ok}
        return _outermost(found)


def _name(place: Place) -> _Name:
    """A member of a COMMON block that is declared in several ways keeps its own step."""
    member = place[1:2] if place[1:] and place[1].startswith("[~") else ()
    return (place[0], *member, *places.fields(place))


def _folded(name: _Name) -> _Name:
    """A name in which the letter case of the fields does not matter, as in Fortran."""
    return (name[0], *map(str.lower, name[1:]))


def _outermost(names: set[str]) -> list[str]:
    """The names in order, without the fields of a structure that is named itself."""
    return sorted(name for name in names if name.rpartition(".")[0] not in names)
