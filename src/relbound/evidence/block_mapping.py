"""Maps the blocks of one program to those of another that shares code with it."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from relbound.program import Function, Program


def base_name(file: str) -> str:
    """A file's name without its folder, which differs from build to build."""
    return file.rpartition("/")[2]


def counterparts(old: Program, new: Program) -> list[int | None]:
    """For each function of `new`, the index of the same function in `old`, or None.

    Among identical copies of a function, those in files of the same name are paired first.
    """
    if old is new:
        return list(range(len(new.functions)))
    found: list[int | None] = [None] * len(new.functions)
    keys: tuple[Callable[[Function], object], ...] = (
        lambda function: (function.name, function.fingerprint, function.file),
        lambda function: (function.name, function.fingerprint, base_name(function.file)),
        lambda function: (function.name, function.fingerprint),
    )
    for key in keys:
        if None not in found:
            break
        taken, free = set(found), defaultdict(list)
        for index, function in enumerate(old.functions):
            if index not in taken:
                free[key(function)].append(index)
        for index, function in enumerate(new.functions):
            if found[index] is None and free[key(function)]:
                found[index] = free[key(function)].pop(0)
    return found


def block_order(old: Program, new: Program) -> NDArray[np.intp]:
    """For each block of `new`, its index in `old`, or −1 if `old` lacks its function."""
    starts = np.cumsum([0, *(len(function.blocks) for function in old.functions)]).tolist()
    offsets = (None if index is None else starts[index] for index in counterparts(old, new))
    return block_indices(new.functions, offsets)


def block_indices(functions: Iterable[Function], starts: Iterable[int | None]) -> NDArray[np.intp]:
    """Number each function's blocks from its start, or with −1 if its start is None."""
    order: list[int] = []
    for function, start in zip(functions, starts, strict=True):
        size = len(function.blocks)
        order += [-1] * size if start is None else range(start, start + size)
    return np.array(order, dtype=np.intp)


def union(old: Program, new: Program) -> Program:
    """The program with the functions of `new`, followed by those that only `old` has."""
    shared = set(counterparts(old, new))
    functions = (*new.functions, *(f for at, f in enumerate(old.functions) if at not in shared))
    measured = {(function.name, function.file) for function in (*old.functions, *new.functions)}
    left_out = {(item.function, item.file): item for item in (*old.left_out, *new.left_out)}
    return Program(
        new.fingerprint,
        functions,
        tuple(item for key, item in left_out.items() if key not in measured),
        tuple(dict.fromkeys((*new.definitions, *old.definitions))),
    )
