"""Places in memory, as the source names them: a root, and the steps that lead on from it.

    state.gain[i]    ("state", "gain", "[@i")
    p->mode          (p, DEREF, FIRST, "mode")
    &limit           ("limit", ADDRESS)

A subscript is "[" and its words, with a space between them. The word for a variable starts with @.
"""

from collections.abc import Iterable
from itertools import pairwise

Place = tuple[str, ...]

DEREF = "*"
"""What a pointer points to. A subscript always follows."""
ADDRESS = "&"
ELEMENTS = "@"
"""The address of an array's first element."""
FIRST = "[0"
UNKNOWN = "[?"
ALL = "[:"
_POINTING = (DEREF, ADDRESS, ELEMENTS)


def local(routine: str, name: str) -> str:
    """The root of a variable that lasts for one call of a routine."""
    return f"%{routine}%{name}"


def is_local(place: Place) -> bool:
    return place[0][0] == "%"


def owner(place: Place) -> str:
    """The key of the routine that has a local variable. A lasting variable has none."""
    return place[0][1:].partition("%")[0] if is_local(place) else ""


def is_subscript(step: str) -> bool:
    return step[0] == "["


def subscript(words: Iterable[str]) -> str:
    """The step for a subscript. The word ? stands for a part whose value cannot be compared."""
    every = list(words)
    return UNKNOWN if "?" in every or not every else "[" + " ".join(every)


def word_of(place: Place) -> str:
    """The word that stands for a variable or a field in a subscript. An element has none."""
    pairs = pairwise(place)
    if any(is_subscript(step) and (before, step) != (DEREF, FIRST) for before, step in pairs):
        return ""
    return "@" + ".".join((place[0], *fields(place)))


def as_subscript(place: Place) -> str:
    """The step for a subscript that is the value of a place."""
    return "[" + (word_of(place) or "?")


def variables_in(place: Place) -> list[str]:
    """The words of the variables in a place's subscripts."""
    return [w for step in place[1:] if is_subscript(step) for w in step[1:].split() if w[0] == "@"]


def fields(place: Place) -> tuple[str, ...]:
    return tuple(step for step in place[1:] if not is_subscript(step) and step not in _POINTING)


def without_subscripts(place: Place) -> Place:
    return tuple(step for step in place if not is_subscript(step))


def with_subscripts(place: Place) -> Place:
    """A place that has lost its subscripts, with the one that must follow each DEREF."""
    return tuple(s for step in place for s in ((step, UNKNOWN) if step == DEREF else (step,)))


def follows_pointer(steps: Place) -> bool:
    """Whether these steps leave the object that they start from, through a pointer in it."""
    return next((step for step in steps if step in _POINTING), None) == DEREF


def join(place: Place, steps: Place) -> Place:
    """The place that some steps lead to. Following an address leads back to the object."""
    if len(steps) < 2 or steps[0] != DEREF or place[-1] not in (ADDRESS, ELEMENTS):
        return place + steps
    base, offset, rest = place[:-1], steps[1], steps[2:]
    if place[-1] == ELEMENTS:
        return (*base, offset, *rest)
    if offset == FIRST or (offset == ALL and base[-1] != FIRST):
        return base + rest
    if not is_subscript(base[-1]):
        return (*base, offset, *rest)
    start = base[-1]
    if start != FIRST:
        offset = subscript([*start[1:].split(), "+", *offset[1:].split()])
    return (*base[:-1], offset, *rest)


def overlap(one: Place, other: Place) -> bool:
    """Whether two places may share memory."""
    if one[0] != other[0]:
        return False
    for at, (a, b) in enumerate(zip(one, other, strict=False)):
        if a == b:
            continue
        if is_subscript(a) != is_subscript(b):  # the memory is declared in two ways
            return follows_pointer(one[at:]) == follows_pointer(other[at:])
        if not is_subscript(a) or (a[1:].isdigit() and b[1:].isdigit()):
            return False
    return not follows_pointer(one[len(other) :] or other[len(one) :])


def covers(whole: Place, part: Place) -> bool:
    """Whether one place certainly contains another."""
    return (
        all(
            (a == ALL and is_subscript(b)) or a == b != UNKNOWN
            for a, b in zip(whole, part, strict=False)
        )
        and all(step == ALL for step in whole[len(part) :])
        and not follows_pointer(part[len(whole) :])
    )
