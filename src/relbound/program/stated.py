"""The user's statements on how often code can run, resolved to the blocks of one program."""

from msgspec import Struct


class Stated(Struct, frozen=True):
    """The settings of [execution] and [paths]. Blocks and functions are named by their index."""

    unreachable: tuple[int, ...] = ()
    once: tuple[int, ...] = ()
    """Blocks that run at most once after each fresh start."""
    called_once: tuple[int, ...] = ()
    """Functions that are called at most once after each fresh start."""
    most: tuple[tuple[int, int], ...] = ()
    """Blocks, each with its maximum executions in one test."""
    calls: tuple[tuple[int, int], ...] = ()
    """Functions, each with its maximum calls in one test."""
    loops: tuple[tuple[int, int, int], ...] = ()
    """A function, the index of a loop among its steps, and the loop's maximum iterations."""
    proven: tuple[int, ...] = ()
    """The signatures of the paths that are proven correct."""
    distinct: bool = False
    """Whether tests with the same inputs count as one visit to their path."""
