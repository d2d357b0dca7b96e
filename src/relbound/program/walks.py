"""Upper bounds for one call of a function, from its control flow and its loop bounds."""

import math
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from relbound.program.flow import END, UNKNOWN, Step

Weights = NDArray[np.float64]


def max_iterations(step: Step) -> float:
    return math.inf if step.number == UNKNOWN else float(step.number)


def times(count: float, weights: Weights) -> Weights:
    """Multiply weights by a count, taking 0 × ∞ as 0."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where((weights == 0) | (count == 0), 0.0, count * weights)


def reached(steps: Sequence[Step], unreachable: Set[int]) -> list[bool]:
    """Whether each step is reachable."""
    found, targets, alive = [], set[int](), True
    for step in steps:
        alive |= step.kind == "label" and step.number in targets
        alive &= not (step.kind == "run" and step.number in unreachable)
        found.append(alive)
        targets.update(step.targets if alive else ())
        alive &= step.kind not in ("branch", "again")
    return found


def max_visits(steps: Sequence[Step], unreachable: Set[int]) -> list[float]:
    """The maximum visits of each step: the product of the bounds of the loops that repeat it."""
    depths, depth = [], 0
    for step in steps:
        depths.append(depth)
        depth += (step.kind in ("while", "do")) - (step.kind == "again")
    # How many of its enclosing loops can repeat each step. A loop that the step exits cannot.
    repeating, at_label, following = [0] * len(steps), {END: 0}, 0
    for index, step in reversed(list(enumerate(steps))):
        onward = (
            0 if step.kind == "branch" else depths[index] if step.kind == "again" else following
        )
        following = min(depths[index], max([onward, *(at_label[to] for to in step.targets)]))
        repeating[index] = following
        if step.kind == "label":
            at_label[step.number] = following
    visits, products, bounds = [], [1.0], []
    for step, alive, loops in zip(steps, reached(steps, unreachable), repeating, strict=True):
        visits.append(products[loops] if alive else 0.0)
        if step.kind in ("while", "do"):
            bounds.append(max_iterations(step))
            products.append(_product(products[-1], bounds[-1] + (step.kind == "while")))
        elif step.kind == "test":
            products[-1] = _product(products[-2], bounds[-1])
        elif step.kind == "again":
            del products[-1], bounds[-1]
    return visits


def _product(one: float, other: float) -> float:
    return one * other if one and other else 0.0


@dataclass
class _Frame:
    """The function's body, or one iteration of a loop. Weights count from its start."""

    entry: Weights | None = None
    iterations: float = 1
    pending: dict[int, Weights] = field(default_factory=dict)
    tested: tuple[int, Weights] | None = None

    def jump(self, label: int, weight: Weights) -> None:
        self.pending[label] = np.maximum(self.pending.get(label, weight), weight)


def longest_path(
    steps: Sequence[Step], weigh: Callable[[Step], Weights], size: int, unreachable: Set[int]
) -> Weights:
    """The largest total weight of the blocks and calls on one path, for each of `size` weights."""
    zero = np.zeros(size)
    frames = [_Frame()]
    weight: Weights | None = zero
    for step in steps:
        frame = frames[-1]
        if step.kind == "label":
            if weight is not None:
                frame.jump(step.number, weight)
            weight = frame.pending.pop(step.number, None)
        elif step.kind in ("while", "do"):
            frames.append(_Frame(weight, max_iterations(step)))
            weight = None if weight is None else zero
        elif step.kind == "again":
            _leave(frames.pop(), zero if weight is None else weight, frames[-1])
            weight = None
        elif weight is None:
            continue
        elif step.kind == "test":
            frame.tested = step.targets[0], weight
        elif step.kind == "branch" or (step.kind == "run" and step.number in unreachable):
            # The code before an unreachable block has still run: it made a call that never returns.
            for label in step.targets or (END,):
                frame.jump(label, weight)
            weight = None
        else:
            weight = weight + weigh(step)
    frames[0].jump(END, zero if weight is None else weight)
    return frames[0].pending[END]


def _leave(loop: _Frame, one_iteration: Weights, outer: _Frame) -> None:
    """Pass the weights of a loop's exits to the enclosing frame.

    The loop's test can exit after all iterations. Any other exit takes part of the last one.
    """
    if loop.entry is None:
        return
    exits = [(max(loop.iterations - 1, 0), jump) for jump in loop.pending.items()]
    exits.append((loop.iterations, loop.tested or (END, np.zeros_like(one_iteration))))
    for completed, (label, part) in exits:
        outer.jump(label, loop.entry + times(completed, one_iteration) + part)
