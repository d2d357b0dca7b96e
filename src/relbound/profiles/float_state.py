"""Keeps the floating-point state of a user's Python file apart from relbound's."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import TypeVar

_Result = TypeVar("_Result")
_FENV_BYTES = 512
"""More than the size of `fenv_t` on any machine."""


@cache
def _libm() -> ctypes.CDLL:
    """The C maths library, which the interpreter is linked with."""
    return ctypes.CDLL(None)


def current_state() -> bytes:
    """Return this thread's rounding mode, flush to zero, traps and exception flags."""
    state = ctypes.create_string_buffer(_FENV_BYTES)
    _libm().fegetenv(state)
    return state.raw


def call_in_state(state: bytes, function: Callable[[], _Result]) -> tuple[_Result, bytes]:
    """Call a function in a state, then restore the caller's. Also return the state that it left."""
    callers = current_state()
    try:
        _libm().fesetenv(state)
        return function(), current_state()
    finally:
        _libm().fesetenv(callers)
