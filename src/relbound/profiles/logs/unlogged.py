"""Draws or fixes the inputs that a log lacks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Self

from relbound.config import Config
from relbound.errors import each
from relbound.models.distributions import Drawn, Shape, Weighted
from relbound.profiles.distributions import distribution
from relbound.profiles.domains import Domain
from relbound.profiles.independent import Independent
from relbound.profiles.logs.mapping import Feed
from relbound.profiles.plan import Slots
from relbound.program import Interface, Scalar, Variable


@dataclass(frozen=True)
class Unlogged:
    domains: tuple[Domain, ...]
    drawn: tuple[Drawn, ...]
    cycles: int

    @classmethod
    def of(cls, feeds: Sequence[Feed], default: Shape, config: Config) -> Self:
        domains, cycles = [], config.target.cycles
        for _, run in groupby(enumerate(feeds), lambda e: (id(e[1].domain), e[1].slot - e[0])):
            first, *others = (feed for _, feed in run)
            whole, slots = first.domain, slice(first.slot, first.slot + 1 + len(others))
            start = whole.first + first.slot - whole.slots.start
            domains.append(replace(whole, slots=slots, first=start))

        def drawn(part: Domain) -> Drawn:
            found = distribution(part, default, config)
            return Drawn(part.variable.name, part.count, found, held=bool(part.hold) and cycles > 1)

        return cls(tuple(domains), tuple(each(drawn, domains)), cycles)

    def _parts(self, *, fixed: bool) -> list[Domain]:
        return [
            domain
            for domain, drawn in zip(self.domains, self.drawn, strict=True)
            if fixed == (isinstance(d := drawn.distribution, Weighted) and len(d.values) == 1)
        ]

    def names(self, *, fixed: bool) -> tuple[str, ...]:
        """The inputs that the profile draws or fixes. [inputs] may allow others only one value."""
        parts = (part for part in self._parts(fixed=fixed) if part.override)
        return tuple(key for part in parts for key in part.config_keys())

    @property
    def drawn_slots(self) -> tuple[tuple[int, int], ...]:
        return tuple((part.slots.start, part.slots.stop) for part in self._parts(fixed=False))

    def fill(self, tests: Slots, first: int, log: str) -> None:
        """Put the values into some tests, whose axes are the test, the cycle and the slot.

        The streams are seeded by `log`, a digest of the logged values. So another log gets fresh
        values, and the same log gets the same ones under any name.
        """
        packed, width = [], 0
        for domain in self.domains:
            packed.append(replace(domain, slots=slice(width, width + domain.count)))
            width += domain.count
        row = Interface((Variable((("row", (width,)),), Scalar("slot", "unsigned", 64)),), ())
        profile = Independent(log, 0, row, self.cycles, tuple(packed), self.drawn)
        values = profile.draw(first, first + len(tests)).reshape(len(tests), self.cycles, width)
        for domain, part in zip(self.domains, packed, strict=True):
            tests[:, :, domain.slots] = values[:, :, part.slots]
