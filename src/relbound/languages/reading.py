"""Helpers for reading a source file in any language."""

import gc
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager


@contextmanager
def deep_recursion(frames: int) -> Iterator[None]:
    """Allow deep recursion, and stop the garbage collector from rescanning the growing tree."""
    limit, collecting = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(max(limit, 1000 + frames))
    gc.disable()
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
        if collecting:
            gc.enable()


def refusal(place: str, cause: str, function: str | None) -> str:
    """The message for code that cannot be instrumented."""
    remedy = "compile this file by itself and link its object file"
    if function:
        remedy = f"exclude the function '{function}'"
    return f"{place}: {cause}. To measure the rest, {remedy}."


def always_returning(
    candidates: Iterable[str], callers: Mapping[str | None, Iterable[str]]
) -> set[str]:
    """The candidates that call only other candidates, at any depth.

    `callers` has the callers of each function. The key None stands for an unknown function.
    """
    returning = set(candidates)
    doubtful = [name for name in callers if name not in returning]
    while doubtful:
        affected = returning.intersection(callers.get(doubtful.pop(), ()))
        returning -= affected
        doubtful += affected
    return returning
