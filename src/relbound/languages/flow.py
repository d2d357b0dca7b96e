"""Builds the control flow of one function as the steps of `relbound.program.flow`."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

from msgspec import structs

from relbound.languages.unit import Unit
from relbound.program.flow import END, UNKNOWN, Step


class FlowBuilder:
    """Collects steps, and notes the first construct that steps cannot express."""

    def __init__(self, backward_jump: str) -> None:
        """`backward_jump` is what messages call a jump to an earlier label."""
        self._backward_jump = backward_jump
        self.steps: list[Step] = []
        self.irregular: tuple[int, str] | None = None
        self.placed: set[int] = set()
        self.loops: tuple[int, ...] = ()
        """The open loops. Control may jump out of a loop, but not into one."""
        self.jumps: dict[int, list[tuple[tuple[int, ...], int]]] = {}
        """For each label that is not yet placed: the open loops and the line of each jump to it."""
        self._labels = itertools.count(END + 1)

    def give_up(self, line: int, what: str) -> None:
        self.irregular = self.irregular or (line, what)

    def label(self) -> int:
        return next(self._labels)

    def branch(self, line: int, *labels: int) -> None:
        for label in labels:
            if label in self.placed:
                self.give_up(line, self._backward_jump)
            self.jumps.setdefault(label, []).append((self.loops, line))
        self.steps.append(Step("branch", line=line, targets=labels))

    def place(self, label: int) -> None:
        for loops, line in self.jumps.pop(label, ()):
            if loops[: len(self.loops)] != self.loops:
                self.give_up(line, "a jump into a loop")
        self.placed.add(label)
        self.steps.append(Step("label", label))

    @contextmanager
    def loop(
        self, kind: Literal["while", "do"], line: int, end: int, iterations: int = UNKNOWN
    ) -> Iterator[None]:
        """Enclose the steps of one iteration, and place the label `end` after the loop."""
        self.steps.append(Step(kind, iterations, line))
        self.loops += (end,)
        yield
        self.steps.append(Step("again"))
        self.loops = self.loops[:-1]
        self.place(end)


def with_iterations(unit: Unit, bounds: Mapping[tuple[int, int], int]) -> Unit:
    """The unit with loop bounds filled in. The keys are the indices of a function and a step."""
    steps = [list(function.flow.steps) for function in unit.functions]
    for (function, step), iterations in bounds.items():
        steps[function][step] = structs.replace(steps[function][step], number=iterations)
    functions = (
        replace(function, flow=structs.replace(function.flow, steps=tuple(bounded)))
        for function, bounded in zip(unit.functions, steps, strict=True)
    )
    return replace(unit, functions=tuple(functions))
