"""Maps the blocks of one program to those of another that shares code with it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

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


def same_operands(one: Program, other: Program) -> bool:
    """Whether two programs count the same operands in the functions that they share.

    They may not if one is of format 1, or from another compiler, which sees other system macros.
    """
    return not any(differs for _, differs in _operand_differences(one, other))


def lacks_operands(old: Program, new: Program) -> bool:
    """Whether the counts of `old` cannot be put on the operands that `new` has."""
    return any(f.counts_operands and differs for f, differs in _operand_differences(old, new))


def _operand_differences(old: Program, new: Program) -> Iterator[tuple[Function, bool]]:
    if old is not new:
        for function, index in zip(new.functions, counterparts(old, new), strict=True):
            if index is not None:
                yield function, operand_hosts(function) != operand_hosts(old.functions[index])


def operand_hosts(function: Function) -> list[int | None]:
    return [block.host for block in function.blocks]


def block_order(old: Program, new: Program) -> NDArray[np.intp]:
    """For each block of `new`, its index in `old`, or −1 if `old` lacks its function.

    Only `new` may lack operands that the other has: counts that were not taken are not 0.
    """
    if lacks_operands(old, new):
        raise ValueError("the programs differ in their operands, so compare them without")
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
    """The program with the functions of `new`, followed by those that only `old` has.

    If the two differ in their operands, it has none.
    """
    if not same_operands(old, new):
        old, new = old.without_operands(), new.without_operands()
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
