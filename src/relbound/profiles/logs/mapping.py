"""Decides which column of a log feeds each input, as far as the config alone says."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from relbound._files import digest
from relbound.config import ProfileSpec
from relbound.config.columns import CellRules, Column
from relbound.errors import ConfigError, ConfigErrors
from relbound.profiles.domains import Domain
from relbound.profiles.text_columns import column_names
from relbound.program import Interface, Variable


class Feed(NamedTuple):
    """One element of an input, and the column from which it is to come."""

    slot: int
    name: str
    domain: Domain
    column: Column | None
    """The entry of `columns`. Without one, the column has the element's name."""

    @property
    def tag(self) -> str:
        return self.column.tag if self.column else self.name

    @property
    def may_lack_column(self) -> bool:
        """Whether the config says what the element is if the log has no column for it."""
        declared = self.domain.declared
        values = (declared.range or declared.values or ()) if declared else ()
        sizing, strings = self.domain.sizing, self.domain.strings
        is_known = len(set(strings.strings if strings else values)) == 1
        is_known |= bool(sizing and (sizing.is_text or not declared))
        return self.column is None and (self.domain.override is not None or is_known)


@dataclass(frozen=True)
class Mapping:
    spec: ProfileSpec
    feeds: tuple[Feed, ...]

    @classmethod
    def of(cls, spec: ProfileSpec, interface: Interface, domains: Sequence[Domain]) -> Self:
        names = column_names(interface)
        columns = _columns_by_slot(spec.columns, interface, names)
        feeds = (
            Feed(slot, names[slot], domain, columns.get(slot))
            for domain in domains
            for slot in range(domain.slots.start, domain.slots.stop)
        )
        return cls(spec, tuple(feeds))

    @property
    def sought(self) -> list[Feed]:
        """The feeds to look for. A column that `columns` names is no longer known by its name."""
        taken = {column.tag for column in self.spec.columns}
        return [feed for feed in self.feeds if feed.column or feed.name not in taken]


def settings_of(spec: ProfileSpec) -> str:
    """A digest of the keys that turn a log's cells into other values. Empty if there are none."""
    inputs = [replace(entry, place="") for entry in spec.inputs if not entry.only_holds]
    if not (spec.columns or inputs or spec.cells != CellRules()):
        return ""
    return digest(repr((spec.columns, spec.cells, inputs)))


def _columns_by_slot(
    columns: Sequence[Column], interface: Interface, names: Sequence[str]
) -> dict[int, Column]:
    by_root: dict[str, list[tuple[Variable, slice]]] = {}
    for variable, slots in interface.input_slots():
        if not variable.is_size:
            by_root.setdefault(variable.parts[0][0], []).append((variable, slots))
    found: dict[int, Column] = {}
    with ConfigErrors() as errors:
        for column in columns:
            if (key := column.input) is None:
                continue
            place, covered = column.rules.place, list[int]()
            for variable, slots in by_root.get(key.names[0], ()):
                if (index := key.select(variable)) is not None:
                    every = np.arange(slots.start, slots.stop).reshape(variable.shape)
                    covered += np.ravel(every[index]).tolist()
            if not covered:
                problem = key.mismatch(interface.inputs)
                errors.add(ConfigError(f"{place}: among the inputs, {problem}"))
            elif twice := [slot for slot in covered if slot in found]:
                both = f"'{found[twice[0]].tag}' and from '{column.tag}'"
                errors.add(ConfigError(f"{place}: {names[twice[0]]} comes from {both}. Keep one."))
            else:
                found |= dict.fromkeys(covered, column)
    return found
