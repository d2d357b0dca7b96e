"""Checks that no test gives an array such as X(N) more elements than it has."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from relbound.errors import ConfigError, each, listed
from relbound.models.distributions import Distribution, Number, Weighted
from relbound.profiles.domains import Domain
from relbound.profiles.plan import Slots
from relbound.program import Capacity, Interface
from relbound.program.formula import Formula

_MAX_CORNERS = 4096


def ends(distribution: Distribution) -> tuple[Number, Number]:
    if isinstance(distribution, Weighted):
        return min(distribution.values), max(distribution.values)
    return distribution.low, distribution.high


def check_distributions(interface: Interface, drawn: Sequence[tuple[Domain, Distribution]]) -> None:
    """Refuse distributions under which a size can exceed its array, at the ends of the ranges."""
    by_name = {domain.variable.name: (domain, dist) for domain, dist in drawn}

    def check(sized: tuple[Capacity, Formula]) -> None:
        capacity, size = sized
        sizing = [by_name[name] for name in size.names]
        corners = itertools.product(*(ends(distribution) for _, distribution in sizing))
        values = np.array([*itertools.islice(corners, _MAX_CORNERS)], dtype=np.float64)
        used = np.broadcast_to(
            size.value(dict(zip(size.names, values.T, strict=True))), len(values)
        )
        if used.max() > capacity.elements:
            specs = [spec for d, _ in sizing if (spec := d.override or d.declared)]
            place = f"{specs[0].place}: " if specs else ""
            raise ConfigError(
                f"{place}{capacity.size} can be {used.max():,.0f}, but it is the size of "
                f"{capacity.array}, which has {capacity.elements:,} elements. Lower the range of "
                f"{listed(size.names)}, or give {capacity.array} a larger `length`."
            )

    each(check, _sizes(interface))


def first_excess(interface: Interface, rows: Slots) -> tuple[int, str] | None:
    """The first row of inputs in which a size exceeds its array, and a sentence on that."""
    if not interface.capacities:
        return None
    places = {variable.name: (variable, at.start) for variable, at in interface.input_slots()}
    found = []
    for capacity, size in _sizes(interface):
        columns = {n: rows[:, places[n][1]].view(places[n][0].scalar.dtype) for n in size.names}
        used = size.value({name: column.astype(np.float64) for name, column in columns.items()})
        if (is_over := np.broadcast_to(used, len(rows)) > capacity.elements).any():
            row = int(is_over.argmax())
            given = listed(f"{name} = {column[row]}" for name, column in columns.items())
            said = (
                f"{given}, but the size of {capacity.array} is {capacity.size}, and it has only "
                f"{capacity.elements:,} elements. Give it a larger `length`."
            )
            found.append((row, said))
    return min(found, default=None)


def _sizes(interface: Interface) -> Iterator[tuple[Capacity, Formula]]:
    for capacity in interface.capacities:
        size = Formula.parse(capacity.size)
        assert size
        yield capacity, size
