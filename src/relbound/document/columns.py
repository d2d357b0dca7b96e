"""The kinds of column that several tables have."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from relbound.document import numbers
from relbound.document.parts import STATUS_NAMES, Column
from relbound.document.text import shortened

STATUS = Column("status", STATUS_NAMES.__getitem__, "status")


def optional(column: Column) -> Column:
    return replace(column, optional=True)


def name(title: str) -> Column:
    return Column(title, style="name")


def code(title: str, longest: int = 300) -> Column:
    return Column(title, lambda text: shortened(str(text), longest), "code")


def excerpt(title: str) -> Column:
    return Column(title, style="excerpt")


def number(title: str, show: Callable[[Any], str] = numbers.count, missing: str = "-") -> Column:
    return Column(title, show, "number", missing=missing)


def bound(title: str, missing: str = "-") -> Column:
    return number(title, numbers.pfd, missing)


def rate(title: str) -> Column:
    return number(title, numbers.measured)


def ratio(
    title: str,
    steps: tuple[float, ...] = (2, 10, 100, 1000),
    show: Callable[[Any], str] = numbers.factor,
) -> Column:
    """The more of the steps a value exceeds, the darker its cell is shaded."""
    shaded = number(title, show)
    return replace(shaded, shade=lambda value: sum(value > step for step in steps))


def share(title: str) -> Column:
    return replace(number(title, numbers.percent), shade=share_shade)


def share_shade(value: float) -> int:
    return bisect_right((0.005, 0.02, 0.1, 0.3), value)
