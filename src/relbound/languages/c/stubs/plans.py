"""Lays out a stub of the target: the room for its calls, and the numbers that the config names."""

import math
import re
from collections.abc import Callable

from relbound.config.inputs import Value
from relbound.errors import suggest
from relbound.languages.c.stubs.parameters import Parameter
from relbound.languages.c.stubs.roles import Roles
from relbound.languages.stubs import DEFAULT_CALLS, Calls, StubPlan
from relbound.program import Scalar

_MAX_FOUND_CALLS = 1024
"""A loop that may run for longer, such as a wait with a time limit, seldom does."""


def plan_of(
    roles: Roles, calls: Calls, scalar_of: Callable[[Parameter], Scalar | None]
) -> StubPlan:
    """`scalar_of` gives the type of a parameter, if that is a number."""
    stub = roles.stub
    constant: int | float = 0
    if stub.returns is not None and roles.result:
        is_zero = stub.returns == 0
        scalar = None if is_zero or roles.result.is_pointer else scalar_of(roles.result)
        if not (scalar or is_zero):
            raise roles.error(f"{stub.name} returns no number, so `returns` can only be 0.")
        constant = _number(roles, stub.returns, scalar) if scalar else 0
    channels: tuple[int, ...] = ()
    if roles.selector and (scalar := scalar_of(roles.selector)):
        channels = tuple(int(_number(roles, channel, scalar)) for channel in stub.channels)
        if len(set(channels)) < len(channels):
            raise roles.error(f"the `per` of {stub.name} has a value twice. Keep one.")

    def room(most: float) -> int:
        if math.isinf(most):
            return stub.calls or DEFAULT_CALLS
        return min(math.ceil(most / (len(channels) or 1)), max(_MAX_FOUND_CALLS, stub.calls or 0))

    in_cycle, in_init = calls.cycle and (stub.calls or room(calls.cycle)), room(calls.init)
    if stub.is_level:  # target.init sees the first cycle's value, and what it writes stays
        in_cycle, in_init = min(1, in_cycle + in_init), 0
    if not stub.has_values or roles.prototype.never_returns:
        in_cycle = in_init = 0
    names = tuple(parameter.name for parameter in roles.visible)
    buffers = {  # a length that has a name in it may mean nothing to a variant
        each.name: (each.length, each.size)
        for each in roles.visible
        if each.size or (each.length and not re.search(r"\b[A-Za-z_]", each.length))
    }
    return StubPlan(names, int(in_cycle), in_init, constant, channels, buffers)


def _number(roles: Roles, value: Value, scalar: Scalar) -> int | float:
    subject = f"in the stub {roles.stub.name}, the type {scalar.name}"
    if isinstance(value, str):
        known = dict(scalar.enumerators)
        hint = suggest(value, known, "enumerators") if known else "Write a number."
        raise roles.error(f"'{value}' is not a constant of the sources. {hint}")
    low, high = scalar.limits
    if not low <= value <= high or (scalar.is_integer and value % 1):
        holds = f"whole numbers from {low} to {high}" if scalar.is_integer else f"±{high:.4g}"
        raise roles.error(f"{subject} cannot hold {value}. Keep to {holds}.")
    return int(value) if scalar.is_integer else float(value)
