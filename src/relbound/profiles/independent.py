"""A profile in which every element of every input is drawn independently."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import msgspec
import numpy as np

from relbound._files import digest
from relbound.errors import DataError
from relbound.evidence.values import InputSource
from relbound.models.distributions import Drawn, Scipy
from relbound.profiles._draw import draw_rows
from relbound.profiles.base import Profile, key_of
from relbound.profiles.domains import Domain
from relbound.profiles.plan import Plan, Slots, is_compiled, make_plan


@dataclass(frozen=True)
class Independent(Profile):
    domains: tuple[Domain, ...]
    drawn: tuple[Drawn, ...]
    """The distribution of each domain."""

    @property
    def source(self) -> InputSource:
        return InputSource(
            "distributions", digest(msgspec.json.encode(self.drawn)), drawn=self.drawn
        )

    @property
    def marginals(self) -> Sequence[tuple[Domain, Drawn]]:
        return list(zip(self.domains, self.drawn, strict=True))

    def with_distributions(self, name: str, drawn: tuple[Drawn, ...]) -> Profile:
        return replace(self, name=name, drawn=drawn)

    def plan(self) -> Plan:
        return self._plans[0]

    @cached_property
    def _plans(self) -> list[Plan]:
        """The plan for each cycle, which copies the held inputs, and the plan that draws those."""
        return [
            make_plan(
                (
                    d.count,
                    drawn.distribution if drawn.held == held else None,
                    d.variable.scalar.is_integer,
                )
                for d, drawn in self.marginals
            )
            for held in (False, True)
        ]

    @property
    def works_in_shards(self) -> bool:
        return any(drawn.held or not is_compiled(drawn.distribution) for drawn in self.drawn)

    def shard(self, number: int) -> Slots:
        stream, tests = self.stream(number), super().shard(number)
        rows = tests.reshape(len(tests), self.cycles, self.interface.width)
        if any(drawn.held for drawn in self.drawn):
            first, key = number * len(tests), key_of(b"held " + self.key.astype("<u8").tobytes())
            blank = rows[:, 0].copy()
            rows[:] = draw_rows(self._plans[1], key, 1, first, first + len(tests), blank)[:, None]
        for domain, drawn in self.marginals:
            if isinstance(dist := drawn.distribution, Scipy) and not is_compiled(dist):
                draws = len(rows) * (1 if drawn.held else self.cycles)
                values = dist.quantiles(stream.random((draws, domain.count)))
                if np.isnan(values).any():
                    raise DataError(
                        f"In the profile '{self.name}', scipy.stats.{dist.name} gave NaN for "
                        f"{domain.name}. Check its parameters, or use a generator."
                    )
                slots = values.astype(domain.variable.scalar.dtype).view(np.uint64)
                rows[:, :, domain.slots] = slots.reshape(len(rows), -1, domain.count)
        return tests
