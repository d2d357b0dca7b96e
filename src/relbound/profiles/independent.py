"""A profile in which every element of every input is drawn independently."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import msgspec
import numpy as np

from relbound._files import digest
from relbound.errors import DataError
from relbound.evidence.values import InputSource
from relbound.models.distributions import Drawn, Scipy, Weighted
from relbound.profiles._draw import draw_rows
from relbound.profiles.base import Profile, key_of
from relbound.profiles.capacities import check_distributions
from relbound.profiles.domains import Domain
from relbound.profiles.plan import Plan, Slots, TextSlots, is_compiled, make_plan, string_code
from relbound.profiles.strings import text_inputs


@dataclass(frozen=True)
class Independent(Profile):
    domains: tuple[Domain, ...]
    drawn: tuple[Drawn, ...]
    """The distribution of each domain."""

    def __post_init__(self) -> None:
        if self.interface.capacities:
            check_distributions(self.interface, [(d, x.distribution) for d, x in self._pairs])

    @property
    def source(self) -> InputSource:
        drawn = tuple(_with_strings(*pair) for pair in self._pairs)
        return InputSource("distributions", digest(msgspec.json.encode(drawn)), drawn=drawn)

    @property
    def marginals(self) -> Sequence[tuple[Domain, Drawn]]:
        """The choice among whole strings is not a distribution of slots that could be adjusted."""
        return () if any(domain.strings for domain in self.domains) else self._pairs

    @property
    def _pairs(self) -> list[tuple[Domain, Drawn]]:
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
                [
                    (
                        d.count,
                        x.distribution if x.held == held else None,
                        d.variable.scalar.is_integer,
                    )
                    for d, x in self._pairs
                ],
                () if held else self._texts(),
            )
            for held in (False, True)
        ]

    def _texts(self) -> Iterator[TextSlots]:
        for text in text_inputs(self.domains):
            strings = spec.strings if (spec := text.sizes[0].strings) else ()
            for at, size in enumerate(range(text.size_slots.start, text.size_slots.stop)):
                yield TextSlots(text.slots.start + at * text.width, text.width, size, strings)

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
        for domain, drawn in self._pairs:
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


def _with_strings(domain: Domain, drawn: Drawn) -> Drawn:
    if domain.variable.text or not (domain.strings and isinstance(drawn.distribution, Weighted)):
        return drawn
    by_code: dict[float, str] = {string_code(string): string for string in domain.strings.strings}
    strings = tuple(by_code[code] for code in drawn.distribution.values)
    return msgspec.structs.replace(drawn, strings=strings)
