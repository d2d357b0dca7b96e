"""Counts the paths through one call of a function, with its loops cut (Zhang §3.4.4.2.5.1).

The count runs forward over the steps: a step has the sum of the paths of its predecessors. Numbers
are Decimals, and the caller's context says how they round.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from relbound.program.flow import END, UNKNOWN, Step
from relbound.program.structure import Function

ZERO, ONE = Decimal(0), Decimal(1)
Blocks = set[tuple[int, int]]
"""Blocks, each as the index of its function and its index there."""
_Ways = dict[int, Decimal]
"""The paths up to a point, by the last step that left a mark on them.

Branches that differ in no block, such as those of a system macro, have one key and count once.
"""
_START = -1


class Uncountable(Exception):
    """The paths cannot be counted. The message says where and why."""


@dataclass(frozen=True)
class CallPaths:
    """The paths through one call."""

    returning: Decimal = ONE
    stopping: Decimal = ZERO
    """The paths that end the program before the call returns."""
    choices: Blocks = field(default_factory=set)
    """The blocks that decide which others a call reaches: those that follow a branch."""
    entries: Blocks = field(default_factory=set)
    """The first block of each measured function that the call may enter."""
    is_certain: bool = True
    """False if the call enters one of several functions."""
    may_stop_unseen: bool = False
    """Whether some of `returning` may really end the program, as a Fortran STOP does."""


@dataclass
class _Region:
    """The function's body, or one iteration of a loop. Paths count from its start."""

    head: int = _START
    before: _Ways = field(default_factory=dict)
    jumps: dict[int, _Ways] = field(default_factory=dict)
    stopping: Decimal = ZERO
    may_stop_unseen: bool = False
    choices: Blocks = field(default_factory=set)
    test: tuple[int, Decimal] | None = None
    """Where a test before the body leads, and the paths up to it."""
    body: tuple[int, int] | None = None
    last_test: int | None = None
    """Where a test after the body leads."""

    def jump(self, label: int, ways: _Ways) -> None:
        self.jumps.setdefault(label, {}).update(ways)


def is_fortran(function: Function) -> bool:
    """Only the flow of a Fortran procedure begins with a branch, which chooses among its ENTRYs."""
    steps = function.flow.steps
    return bool(steps) and steps[0].kind == "branch"


class FunctionPaths:
    """Counts one function's paths. `called` gives those of a call, or None if it leaves no mark.

    With `later_blocks`, paths differ also in the blocks that iterations after the cut reach.
    """

    def __init__(
        self,
        index: int,
        function: Function,
        cut: int,
        called: Callable[[Step], CallPaths | None],
        *,
        later_blocks: bool,
    ) -> None:
        self._index, self._function, self._steps = index, function, function.flow.steps
        self._cut, self._called, self._later_blocks = cut, called, later_blocks
        self._regions = [_Region()]
        self._after_branch = set(_after_branches(self._steps))
        self._skipped_calls, self._skipped_choices = _skippable(function)
        self.later: Blocks = set()
        """The choices that iterations after the cut can make."""

    def count(self) -> CallPaths:
        ways: _Ways = {_START: ONE}
        for at in range(len(self._steps)):
            ways = self._step(at, ways)
        (whole,) = self._regions
        whole.jump(END, ways)
        return CallPaths(
            _total(whole.jumps[END]),
            whole.stopping,
            whole.choices,
            {(self._index, 0)},
            may_stop_unseen=whole.may_stop_unseen,
        )

    def _step(self, at: int, ways: _Ways) -> _Ways:
        step, region = self._steps[at], self._regions[-1]
        if step.kind == "label":
            region.jump(step.number, ways)
            return region.jumps.pop(step.number)
        if step.kind in ("while", "do"):
            self._regions.append(_Region(at, ways))
            return {at: ONE} if ways else {}
        if step.kind == "again":
            self._leave(self._regions.pop(), at, _total(ways))
            return {}
        if not ways:
            return {}
        if step.kind == "run":
            if at in self._after_branch:
                region.choices.add((self._index, step.number))
            if self._steps[at - 1].kind == "test":
                region.body = self._index, step.number
            # The paths that skip a ?: are no more than those through its last arm.
            return {at: _total(ways) * (2 if step.number in self._skipped_choices else 1)}
        if step.kind == "call":
            return self._call(at, ways)
        if step.kind == "test":
            region.test = step.targets[0], _total(ways)
            return ways
        targets = step.targets
        if self._is_last_test(at):
            region.last_test, targets = targets[0], targets[1:]
        for label in targets:
            region.jump(label, ways)
        return {}

    def _is_last_test(self, at: int) -> bool:
        """Whether a branch is the condition of a `do … while`."""
        targets, following = self._steps[at].targets, self._steps[at + 1 : at + 3]
        return len(targets) == 2 and following == (Step("label", targets[1]), Step("again"))

    def _call(self, at: int, ways: _Ways) -> _Ways:
        step, region = self._steps[at], self._regions[-1]
        if (call := self._called(step)) is None:
            return ways
        is_optional = self._skipped_calls.get((step.line, step.callee), True) or self._is_rival(at)
        region.choices |= call.choices
        if is_optional or not call.is_certain or at in self._after_branch:
            region.choices |= call.entries
        region.stopping += _total(ways) * call.stopping
        region.may_stop_unseen |= call.may_stop_unseen
        after = {at: _total(ways) * call.returning} if call.returning else {}
        return ways | after if is_optional else after

    def _is_rival(self, at: int) -> bool:
        """Whether a call may be one of the candidates of a generic or type-bound procedure."""
        step = self._steps[at]
        return is_fortran(self._function) and any(
            other.kind == "call" and other.line == step.line and other.callee != step.callee
            for other in self._steps[at - 1 : at + 2]
        )

    def _leave(self, loop: _Region, at: int, iteration: Decimal) -> None:
        """Pass a loop's paths to its exits. `iteration` counts those of one whole iteration."""
        if not loop.before:
            return
        outer, head = self._regions[-1], self._steps[loop.head]
        most = None if head.number == UNKNOWN else head.number
        if not iteration and most != 0:
            most = 1
        cut = self._cut_of(loop, most, iteration)
        recorded = cut if most is None else min(cut, most)
        goes_on = most is None or most > cut
        if goes_on and (loop.may_stop_unseen or (loop.stopping and most is None)):
            raise self._uncountable(
                head, "the program may end inside a loop, which is then not cut"
            )
        first = self._steps[loop.head + 1]
        choices = loop.choices - {loop.body}
        if first.kind == "run":  # like the body, it has run before the cut
            choices.discard((self._index, first.number))
        self.later |= choices if goes_on else set()
        later = Decimal(2) ** len(choices) if goes_on and self._later_blocks else ONE
        begun, at_cut = _series(iteration, recorded), _power(iteration, recorded)
        test = loop.test[1] if loop.test else ONE
        exits = {label: _total(ways) for label, ways in loop.jumps.items() if ways}
        found = {label: begun * ways for label, ways in exits.items()}
        # The test of the loop leaves the same decisions after `cut` iterations as after more.
        end = loop.test[0] if loop.test else loop.last_test
        if end is not None:
            early = begun * test if loop.test else begun - 1
            found[end] = found.get(end, ZERO) + early + at_cut * test * later
        for label, ways in exits.items():
            if goes_on and label != end:
                # A `return` evaluates its value after the cut, so those decisions are recorded.
                found[label] += at_cut * test * later * (ways if label == END else ONE)
        before = _total(loop.before)
        for label, ways in found.items():
            if ways:
                outer.jump(label, {at: before * ways})
        if loop.stopping:
            outer.stopping += before * _series(iteration, (most or 0) + 1) * loop.stopping
        outer.choices |= loop.choices
        outer.may_stop_unseen |= loop.may_stop_unseen

    def _cut_of(self, loop: _Region, most: int | None, iteration: Decimal) -> int:
        """The iterations that a path records.

        The loops of system macros, and those that Fortran implies around a call, have no probes.
        """
        head = self._steps[loop.head]
        inside = (step for step in self._steps[loop.head + 1 :] if step.kind != "label")
        has_body = (
            loop.body if head.kind == "while" else next(inside).kind in ("run", "while", "do")
        )
        if has_body and head.line in self._function.cuts:
            return self._cut
        if iteration <= 1:
            return 1
        if most is None:
            raise self._uncountable(head, "a loop that paths do not cut has no known bound")
        return most

    def _uncountable(self, step: Step, cause: str) -> Uncountable:
        return Uncountable(f"{self._function.file}:{step.line}: {cause}")


def _total(ways: _Ways) -> Decimal:
    return sum(ways.values(), ZERO)


def _power(base: Decimal, exponent: int) -> Decimal:
    return base**exponent if exponent else ONE


def _series(ratio: Decimal, terms: int) -> Decimal:
    """1 + ratio + ratio² + …, to so many terms."""
    return Decimal(terms) if ratio == 1 else (_power(ratio, terms) - 1) / (ratio - 1)


def _after_branches(steps: Sequence[Step]) -> Iterator[int]:
    """The steps that control can reach from a branch or a loop's test with no block between."""
    labels, is_after = set[int](), False
    for at, step in enumerate(steps):
        is_after |= step.kind == "label" and step.number in labels
        if is_after:
            yield at
        is_after |= step.kind == "test" or len(step.targets) > 1
        labels.update(step.targets if is_after else ())
        is_after &= step.kind not in ("run", "branch", "again")


def _skippable(function: Function) -> tuple[dict[tuple[int, str | None], bool], set[int]]:
    """Whether `&&` or `||` may skip each call, and the last arm of each ?: that they may skip.

    A block does not say which operand holds a call, so one operand puts all its calls in doubt.
    """
    blocks = function.blocks
    hosts = {block.host for block in blocks[function.path_blocks :]}
    is_unknown = not function.counts_operands or bool(function.uncounted)
    calls: dict[tuple[int, str | None], bool] = {}
    for call in function.calls:
        key = call.line, call.callee
        calls[key] = calls.get(key, False) or is_unknown or call.block in hosts
    choices = {
        decision.arms[-1]
        for decision in function.decisions
        if decision.is_condition and not is_fortran(function)
        if is_unknown or (decision.block in hosts and blocks[decision.arms[-1]].is_operand)
    }
    return calls, choices
