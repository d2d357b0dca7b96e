"""The routines that a test can run, and the summary of each."""

from collections.abc import Iterable, Iterator, Sequence

from relbound.build.effects.budget import Budget
from relbound.build.effects.influence import Influences
from relbound.build.effects.summary import Summariser, Summary, flattened
from relbound.languages.operations import Call, Listing, Routine


class Reach:
    """The code that some roots can reach, in every language."""

    def __init__(self, listings: Sequence[Listing], roots: Iterable[str]) -> None:
        self._defined = {key: r for each in listings for key, r in each.routines.items()}
        initialisers = {root: r for each in listings for root, r in each.initialisers.items()}
        self.routines: list[Routine] = []
        self.initialisers: list[Routine] = []
        self.undefined: set[str] = set()
        """The keys of the library routines that are used, among other names."""
        pending, seen = list(roots), set(roots)
        while pending:
            key = pending.pop()
            if not (routine := self._defined.get(key) or initialisers.get(key)):
                self.undefined.add(key)
                continue
            (self.routines if key in self._defined else self.initialisers).append(routine)
            pending += sorted(new := (routine.mentions | routine.addressed) - seen)
            seen |= new
        self.undefined -= {place[0] for each in listings for place in each.storage}
        addressed = set().union(*(r.addressed for r in (*self.routines, *self.initialisers)))
        self._addressed = sorted(addressed & self._defined.keys())
        self.influences = Influences()
        self._summaries: dict[str, Summary] = {}
        operations = sum(1 for routine in self.routines for _ in flattened(routine.body))
        self.budget = Budget(operations)

    def summary(self, key: str) -> Summary:
        """Sum up a routine. Within a recursion, a call that closes the circle adds nothing."""
        if key not in self._summaries:
            routine = self._defined[key]
            self._summaries[key] = Summary(routine)
            walk = Summariser(routine, self._callees, self.influences, self.budget)
            self._summaries[key] = walk.summarise()
        return self._summaries[key]

    def uncalled(self) -> Iterator[Summary]:
        """Sum up the routines that only a library calls, such as the comparison of a sort."""
        return (self.summary(key) for key in self._addressed if key not in self._summaries)

    def _callees(self, call: Call) -> list[Summary]:
        if call.callees is None:
            self.budget.spend(len(self._addressed))
            taking = len(call.arguments)
            keys = [key for key in self._addressed if len(self._defined[key].parameters) == taking]
        else:
            keys = [key for key in call.callees if key in self._defined]
        found = list(map(self.summary, keys))
        self.budget.spend(sum(summary.size for summary in found))
        return found
