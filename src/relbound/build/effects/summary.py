"""Sums up what one routine and its callees do to memory that outlasts the call.

Each routine is walked once, after its callees. A call then stands for the callee's summary, with
the arguments in place of the parameters.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from relbound.build.effects.actuals import Actuals
from relbound.build.effects.assigned import UNREACHED, Assigned
from relbound.build.effects.budget import Budget
from relbound.build.effects.index import PlaceIndex, Pointers, is_near
from relbound.build.effects.influence import Influences
from relbound.languages import places
from relbound.languages.operations import (
    END,
    RESULT,
    Argument,
    Assign,
    Branch,
    Call,
    Jump,
    Label,
    Loop,
    Operation,
    Routine,
)
from relbound.languages.places import ALL, DEREF, UNKNOWN, Place


@dataclass
class Summary:
    routine: Routine
    reads: set[Place] = field(default_factory=set)
    writes: set[tuple[Place, Place | None]] = field(default_factory=set)
    """Each place that may be written. If it is the next element of a list, then with the variable
    that counts the list, or with () if that is a local variable."""
    assigned: list[Place] = field(default_factory=list)
    """The places that are certainly assigned on return."""
    returns: bool = True
    exposed: dict[Place, frozenset[Place]] = field(default_factory=dict)
    """The places that may be read before they are assigned, each with its parts that are."""
    read_back: set[Place] = field(default_factory=set)
    """The places that may be read after they are written."""
    pointers: set[tuple[Place, Place]] = field(default_factory=set)
    """The pointers that it stores or returns."""
    flows: dict[Place, list[Place]] = field(default_factory=dict)
    """For the result and each written place: the parameters that it is computed from."""

    @property
    def size(self) -> int:
        flows = sum(map(len, self.flows.values()))
        return len(self.reads) + len(self.writes) + len(self.pointers) + flows


def flattened(body: Sequence[Operation]) -> Iterator[Operation]:
    """Every operation at any depth, in order."""
    pending = list(reversed(body))
    while pending:
        yield (operation := pending.pop())
        if isinstance(operation, Branch):
            pending += (inner for arm in reversed(operation.arms) for inner in reversed(arm))
        elif isinstance(operation, Loop):
            pending += reversed(operation.body)


class Summariser:
    """Walks one routine. `callees` gives the summaries of those that a call may reach."""

    def __init__(
        self,
        routine: Routine,
        callees: Callable[[Call], list[Summary]],
        influences: Influences,
        budget: Budget,
    ) -> None:
        self._routine, self._callees = routine, callees
        self._influences, self._all_influences = Influences(), influences
        self._summary, self._pointers, self._assigned = (
            Summary(routine),
            Pointers(budget),
            Assigned(),
        )
        self._prefix = places.local(routine.key, "")
        self._parameters = {self._prefix + name for name in routine.parameters}
        self._written = PlaceIndex()
        self._stepped: dict[str, Place] = {}
        self._changed: set[str] = set()
        """The words of the variables that the routine steps, and of all that it assigns."""
        self._counters: list[set[str]] = []
        """For each open loop, the words of the variables that its condition reads."""
        self._read_in_loop: set[Place] = set()
        self._writes: dict[Place, Place | None] = {}
        self._arriving: defaultdict[str, int] = defaultdict(lambda: UNREACHED)
        self._passed: set[str] = set()
        self._loop_heads: set[str] = set()
        """The labels so far, and those that a backward jump reaches."""
        self._control: Place = (self._prefix,)
        self._jumped: dict[str, Place] = {}
        """For each label ahead: the conditions of the jumps that skip the code up to it."""
        self._nodes = 0

    def summarise(self) -> Summary:
        copies = list(self._survey())
        self._passed.clear()
        self._body([*self._routine.body, Label(END)])
        summary = self._summary
        summary.returns = self._assigned.state != UNREACHED
        exported = (self._exported(place) for place in self._assigned.every())
        summary.assigned = [place for place in exported if UNKNOWN not in place]
        summary.writes = {(self._exported(place), count) for place, count in self._writes.items()}
        for target, source in copies:
            for name in self._pointers.resolve(target):
                if self._outlasts(name) or name[0] == self._prefix + RESULT:
                    held = (place[:-1] for place in self._pointers.resolve((*source, DEREF)))
                    lasting = (place for place in held if self._outlasts((*place, DEREF)))
                    summary.pointers.update((_vague(name), _vague(place)) for place in lasting)
        self._all_influences.include(self._influences)
        summary.flows = {
            target: sources
            for target, sources in self._influences.from_inputs(self._is_passed).items()
            if self._outlasts(target) or target[0] == self._prefix + RESULT
        }
        return summary

    def _is_passed(self, place: Place) -> bool:
        """Whether a place belongs to a parameter, or to the routine that contains this one."""
        owner = places.owner(place)
        return place[0] in self._parameters or self._routine.key.startswith(f"{owner}::")

    # Pointers

    def _survey(self) -> Iterator[tuple[Place, Place]]:
        """Find the assigned variables and the backward jumps, and yield each copied pointer."""
        for operation in flattened(self._routine.body):
            copies: list[tuple[Place, Place]] = []
            if isinstance(operation, Assign):
                copies += ((operation.target, source) for source in operation.value.pointers)
                self._changed.add(word := places.word_of(operation.target))
                if operation.is_step and word:
                    self._stepped[word] = operation.target
            elif isinstance(operation, Label):
                self._passed.add(operation.name)
            elif isinstance(operation, Jump):
                self._loop_heads.update(self._passed.intersection(operation.labels))
            elif isinstance(operation, Call):
                for callee in self._callees(operation):
                    actual = Actuals(callee.routine, operation)
                    for target, source in callee.pointers:
                        copies += ((t, s) for t in actual(target) for s in actual(source))
            for target, source in dict.fromkeys(copies):
                for name in self._pointers.resolve(target):
                    if name[0].startswith(self._prefix):
                        self._pointers.add(name, source)
                yield target, source

    def _outlasts(self, place: Place) -> bool:
        is_passed = place[0] in self._parameters and places.follows_pointer(place[1:])
        return is_passed or not place[0].startswith(self._prefix)

    def _resolved(self, place: Place) -> list[Place]:
        """The objects that a place may be. A local pointer is only a way to one of them."""
        names = self._pointers.resolve(place)
        return [n for n in names if DEREF not in n or self._outlasts(n)] or names

    def _exported(self, place: Place) -> Place:
        """A place as a caller can know it: only an unchanged parameter stays in a subscript."""

        def is_known(step: str) -> bool:
            words = places.variables_in(("", step))
            return all(w[1:] in self._parameters and w not in self._changed for w in words)

        return (place[0], *(step if is_known(step) else UNKNOWN for step in place[1:]))

    # Reads and writes

    def _read(self, reads: Iterable[Place]) -> list[Place]:
        found = [name for place in reads for name in self._resolved(place)]
        for place in filter(self._outlasts, found):
            self._note_read(place)
            self._expose(place, ())
        return found

    def _note_read(self, place: Place) -> None:
        self._summary.reads.add(vague := _vague(place))
        if self._written.overlaps(vague):
            self._summary.read_back.add(vague)
        elif self._counters:
            self._read_in_loop.add(vague)

    def _expose(self, place: Place, parts: Iterable[Place]) -> None:
        assigned = [*self._assigned.within(place), *parts]
        if self._assigned.state == UNREACHED or any(places.covers(a, place) for a in assigned):
            return
        known = frozenset(part for part in map(self._exported, assigned) if UNKNOWN not in part)
        key = self._exported(place)
        self._summary.exposed[key] = self._summary.exposed.get(key, known) & known

    def _write(self, place: Place, sources: Sequence[Place], count: Place | None = None) -> None:
        self._influences.add(place, [*sources, self._condition()])
        if not self._outlasts(place):
            return
        self._written.add(_vague(place))
        for word in places.variables_in(place):
            if word in self._stepped and not any(word in loop for loop in self._counters):
                count = self._stepped[word]
        if count:
            count = next(filter(self._outlasts, self._resolved(count)), ())
        if count is not None or place not in self._writes:
            self._writes[place] = count

    def _assign(self, operation: Assign) -> None:
        sources, targets = self._read(operation.value.reads), self._resolved(operation.target)
        for target in targets:
            self._write(target, sources)
        if word := places.word_of(operation.target):
            self._assigned.forget(word, fills=operation.is_step and bool(self._counters))
        if operation.is_whole:
            self._certainly(targets)

    def _certainly(self, targets: list[Place]) -> None:
        if len(targets) == 1 and self._outlasts(targets[0]):
            self._assigned.add(targets[0])

    # Control

    def _new_node(self, *sources: Place) -> Place:
        """A stand-in for a condition, among the influences."""
        self._nodes += 1
        self._influences.add(node := (f"{self._prefix}?{self._nodes}",), sources)
        return node

    def _condition(self) -> Place:
        """What decides whether the present operation runs."""
        return (
            self._new_node(self._control, *self._jumped.values()) if self._jumped else self._control
        )

    def _body(self, body: Sequence[Operation]) -> None:
        for operation in body:
            if isinstance(operation, Assign):
                self._assign(operation)
            elif isinstance(operation, Call):
                self._call(operation)
            elif isinstance(operation, Branch):
                self._branch(operation)
            elif isinstance(operation, Loop):
                self._loop(operation)
            elif isinstance(operation, Jump):
                self._jump(operation)
            else:
                self._label(operation.name)

    def _branch(self, branch: Branch) -> None:
        outer, before, after = self._control, self._assigned.state, UNREACHED
        self._control = self._new_node(outer, *self._read(branch.reads))
        for arm in branch.arms:
            self._assigned.state = before
            self._body(arm)
            after &= self._assigned.state
        self._control, self._assigned.state = outer, after

    def _loop(self, loop: Loop) -> None:
        outer, before, jumped = self._control, self._assigned.state, dict(self._jumped)
        tested = (name for place in loop.reads for name in self._resolved(place))
        self._control = self._new_node(outer, *tested)
        self._counters.append(set(map(places.word_of, loop.reads)))
        self._body(loop.body)
        self._counters.pop()
        leaving = [label for label, node in self._jumped.items() if jumped.get(label) != node]
        self._influences.add(self._control, [self._jumped[label] for label in leaving])
        self._control = outer
        # Code that fills part of an array, up to a limit or a jump, is taken to use that part.
        filled = self._assigned.filled(before)
        for label in leaving:
            self._arriving[label] |= filled
        if not loop.always_runs:
            self._assigned.state = before & self._assigned.state | filled
        if not self._counters:
            self._summary.read_back.update(filter(self._written.overlaps, self._read_in_loop))
            self._read_in_loop.clear()

    def _jump(self, jump: Jump) -> None:
        reads = self._read(jump.reads)
        for label in jump.labels:
            if label in self._passed:  # nothing becomes unassigned on the way round a loop
                continue
            self._arriving[label] &= self._assigned.state
            earlier = [self._jumped[label]] if label in self._jumped else []
            self._jumped[label] = self._new_node(self._control, *reads, *earlier)
        self._assigned.state = UNREACHED

    def _label(self, name: str) -> None:
        self._passed.add(name)
        self._jumped.pop(name, None)
        self._assigned.state &= self._arriving[name]
        if self._assigned.state == UNREACHED and name in self._loop_heads:
            self._assigned.state = 0

    # Calls

    def _call(self, call: Call) -> None:
        values = [self._read(argument.value.reads) for argument in call.arguments]
        if not (callees := self._callees(call)):
            self._call_library(call, [place for value in values for place in value])
            return
        before, after = self._assigned.state, UNREACHED
        for callee in callees:
            self._assigned.state = before
            self._apply(callee, call, values)
            after &= self._assigned.state
        self._assigned.state = after

    def _call_library(self, call: Call, sources: list[Place]) -> None:
        def pointees(argument: Argument) -> list[Place]:
            reached = (places.join(pointer, (DEREF, ALL)) for pointer in argument.value.pointers)
            return [name for place in reached for name in self._resolved(place)]

        sources += self._read(p for a in call.arguments if a.is_read for p in pointees(a))
        self._write((call.result,), sources)
        for argument in call.arguments:
            targets = pointees(argument) if argument.is_written else []
            for target in targets:
                self._write(target, sources)
            if not argument.is_read:
                self._certainly(targets)

    def _apply(self, callee: Summary, call: Call, values: list[list[Place]]) -> None:
        actuals = Actuals(callee.routine, call)

        def actual(place: Place) -> list[Place]:
            near = filter(is_near, actuals(place))
            return [name for each in near for name in self._resolved(each)]

        def passed(place: Place) -> list[Place]:
            position = actuals.positions.get(place[0])
            pointees = actual(places.with_subscripts(place)) if DEREF in place else []
            return [place] if position is None else [*values[position], *pointees]

        for target, sources in callee.flows.items():
            given = [name for source in sources for name in passed(source)]
            for name in actual(places.with_subscripts(target)):
                self._influences.add(name, given)
        self._write((call.result,), [(actuals.result,)])
        for place in callee.reads:
            for name in filter(self._outlasts, actual(place)):
                self._note_read(name)
        for place, parts in callee.exposed.items():
            assigned = [names[0] for names in map(actual, parts) if len(names) == 1]
            for name in filter(self._outlasts, actual(place)):
                self._expose(name, assigned)
        read_back = (name for place in callee.read_back for name in actual(place))
        self._summary.read_back.update(map(_vague, filter(self._outlasts, read_back)))
        for place, count in callee.writes:
            counter = count and next(iter(actual(count)), ())
            position = actuals.positions.get(place[0])
            sources = [] if position is None else [place, *values[position]]
            for name in actual(place):
                self._write(name, sources, counter)
        for place in callee.assigned:
            self._certainly(actual(place))
        if not callee.returns:
            self._assigned.state = UNREACHED


def _vague(place: Place) -> Place:
    """A place in which each subscript may be any element."""
    return tuple(UNKNOWN if places.is_subscript(step) else step for step in place)
