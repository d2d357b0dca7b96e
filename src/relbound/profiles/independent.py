"""A profile in which every element of every input is drawn independently."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from relbound._files import digest
from relbound.errors import DataError
from relbound.evidence.values import InputSource
from relbound.models.distributions import Drawn, Scipy
from relbound.profiles.base import Profile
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
        return make_plan(
            (domain.count, drawn.distribution, domain.variable.scalar.is_integer)
            for domain, drawn in self.marginals
        )

    @property
    def works_in_shards(self) -> bool:
        return not all(is_compiled(drawn.distribution) for drawn in self.drawn)

    def shard(self, number: int) -> Slots:
        stream, tests = self.stream(number), super().shard(number)
        rows = tests.reshape(-1, self.interface.width)
        for domain, drawn in self.marginals:
            if isinstance(dist := drawn.distribution, Scipy) and not is_compiled(dist):
                values = dist.quantiles(stream.random((len(rows), domain.count)))
                if np.isnan(values).any():
                    raise DataError(
                        f"In the profile '{self.name}', scipy.stats.{dist.name} gave NaN for "
                        f"{domain.name}. Check its parameters, or use a generator."
                    )
                rows[:, domain.slots] = values.astype(domain.variable.scalar.dtype).view(np.uint64)
        return tests
