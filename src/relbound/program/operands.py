"""Extends what the control flow says of a function's blocks to `Function.operands`.

Those are not steps of the flow. Each group belongs to its host, and may run whenever that does.
The arrays here start at the function's first block, and are changed in place.
"""

from collections.abc import Callable

from relbound.program.structure import Function
from relbound.program.walks import Weights


def host_of(function: Function, group: tuple[int, ...]) -> int:
    host = function.blocks[group[0]].host
    assert host is not None
    return host


def add_to_hosts(function: Function, weights: Weights, total: Callable[[Weights], float]) -> None:
    """Add the `total` of the weights of each group to its host, innermost first."""
    for group in reversed(function.operands):
        weights[host_of(function, group)] += total(weights[list(group)])


def share_out(function: Function, rates: Weights, sizes: Weights | None = None) -> None:
    """Give each operand its host's rate. With `sizes`, a group shares that in their proportion."""
    for group in function.operands:
        blocks = list(group)
        rates[blocks] = rates[host_of(function, group)]
        if sizes is not None and sizes[blocks].sum() > 0:
            rates[blocks] *= sizes[blocks] / sizes[blocks].sum()
