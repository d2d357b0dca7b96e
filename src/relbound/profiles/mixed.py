"""A profile that picks one of several others, its scenarios, for each whole test."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from relbound._files import digest
from relbound.config import ProfileSpec
from relbound.errors import listed
from relbound.evidence.values import InputSource, Scenario
from relbound.profiles.base import Profile
from relbound.profiles.invocations import Invocation, ProgramProfile
from relbound.profiles.plan import Slots
from relbound.profiles.script import Script


def mix_source(spec: ProfileSpec, sources: Sequence[InputSource]) -> InputSource:
    """Describe a mix, given its scenarios' sources. Their order is not in the fingerprint."""
    scenarios = tuple(Scenario(*part, s) for part, s in zip(spec.mix, sources, strict=True))
    parts = sorted((each.name, each.low, each.high, each.source.fingerprint) for each in scenarios)
    names = listed([each.name for each in scenarios])
    return InputSource("mix", digest(msgspec.json.encode(parts)), names, scenarios=scenarios)


def scenario_shares(spec: ProfileSpec, scenarios: Sequence[Profile]) -> list[tuple[float, Profile]]:
    """Flatten a mix that can run into profiles that are not mixes, in the order of their names."""
    found: dict[str, tuple[float, Profile]] = {}
    by_name = sorted(zip(spec.mix, scenarios, strict=True), key=lambda pair: pair[0])
    for (_, weight, _), scenario in by_name:
        for share, part in scenario.parts:
            before = found[part.name][0] if part.name in found else 0.0
            found[part.name] = before + weight * share, part
    return [found[name] for name in sorted(found) if found[name][0]]


@dataclass(frozen=True, kw_only=True)
class Mixed(Profile):
    described: InputSource
    shares: Sequence[tuple[float, Profile]]
    """Empty if the mix cannot run."""

    @property
    def source(self) -> InputSource:
        return self.described

    @property
    def parts(self) -> Sequence[tuple[float, Profile]]:
        return self.shares

    @property
    def works_in_shards(self) -> bool:
        return True

    @cached_property
    def _scenarios(self) -> list[Profile]:
        """The parts, on streams that no other campaign has."""
        return [replace(part, within=self.name) for _, part in self.shares]

    def _choices(self, shard: int) -> NDArray[np.intp]:
        """Return the index of each test's scenario."""
        assert self.shares, "the mix cannot run"
        edges = np.cumsum([share for share, _ in self.shares])
        levels = self.stream(shard).random(self.shard_tests)
        return np.searchsorted(edges[:-1] / edges[-1], levels, side="right")

    def shard(self, number: int) -> Slots:
        choices, first = self._choices(number), number * self.shard_tests
        rows = np.empty((self.shard_tests, self.slots), dtype=np.uint64)
        for index in np.flatnonzero(np.bincount(choices)):
            places = np.flatnonzero(choices == index)
            rows[places] = self._scenarios[index].draw_among(first, places)
        return rows

    @property
    def scripts(self) -> Sequence[Script]:
        return [script for _, part in self.shares for script in part.scripts]

    def relocated(self, move: Callable[[Path], Path]) -> Profile:
        return replace(self, shares=[(share, part.relocated(move)) for share, part in self.shares])


@dataclass(frozen=True, kw_only=True)
class MixedRuns(Mixed, ProgramProfile):
    """A mix for a whole program. Each test is the test of that number in its scenario."""

    def invocations(self, start: int, stop: int) -> Iterator[Invocation]:
        size = self.shard_tests
        for first in range(start - start % size, stop, size):
            begin = max(start, first)
            choices = self._choices(first // size)[begin - first : stop - first]
            runs: dict[int, Invocation] = {}
            for index in np.unique(choices):
                tests = (begin + np.flatnonzero(choices == index)).tolist()
                scenario = cast(ProgramProfile, self._scenarios[index])
                drawn = enumerate(scenario.invocations(tests[0], tests[-1] + 1), tests[0])
                runs |= {test: run for test, run in drawn if choices[test - begin] == index}
            yield from (runs[test] for test in sorted(runs))
