"""The interface that every kind of profile offers to a campaign."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relbound.evidence.values import InputSource, Traits
from relbound.models.distributions import Drawn
from relbound.profiles._draw import draw_rows
from relbound.profiles.domains import Domain
from relbound.profiles.plan import Plan, Slots, make_plan
from relbound.profiles.script import Script
from relbound.program import Interface

_MAX_SHARD_TESTS = 4096
_MAX_SHARD_SLOTS = 1 << 20


def key_of(text: bytes) -> Slots:
    return np.frombuffer(hashlib.sha256(text).digest(), dtype="<u8").astype(np.uint64)


@dataclass(frozen=True)
class Excerpt:
    """Consecutive tests of a recorded profile, for a worker that cannot read its file."""

    first: int
    tests: Any
    """Rows of slots, or invocations."""
    outside: tuple[tuple[str, str], ...] = ()
    """The files that the tests name by an absolute path, each with its digest."""

    def between(self, start: int, stop: int) -> Any:
        return self.tests[start - self.first : stop - self.first]


@dataclass(frozen=True)
class Profile(ABC):
    """A source of tests, numbered from 0. A test's inputs depend only on its number."""

    name: str
    seed: int
    interface: Interface
    cycles: int
    within: str = field(default="", kw_only=True)
    """The mix for which this profile draws as a scenario, if any."""

    @property
    @abstractmethod
    def source(self) -> InputSource:
        """The description of this profile that is stored with the results."""

    @property
    def traits(self) -> Traits:
        return self.source.traits

    @property
    def size(self) -> int | None:
        """The number of tests, or None if the profile can draw any number."""
        return None

    @property
    def key(self) -> Slots:
        """The 256-bit key that seeds all the profile's random streams."""
        # No name has a line break in it, so a scenario's key is not that of any profile.
        name = f"{self.within}\n{self.name}" if self.within else self.name
        return key_of(f"{self.seed} {name}".encode())

    @property
    def parts(self) -> Sequence[tuple[float, "Profile"]]:
        """The profiles that make the tests, each with its share. None of them is a mix."""
        return [(1.0, self)]

    @property
    def slots(self) -> int:
        """The number of input slots in one test."""
        return self.cycles * self.interface.width

    @property
    def shard_tests(self) -> int:
        return self.usual_shard_tests

    @property
    def usual_shard_tests(self) -> int:
        """The size of a shard, unless the profile sets its own."""
        return max(1, min(_MAX_SHARD_TESTS, _MAX_SHARD_SLOTS // max(1, self.slots)))

    @property
    def works_in_shards(self) -> bool:
        """Whether Python draws some inputs, one shard (a fixed block of tests) at a time."""
        return False

    def row_of(self, test: int) -> int | None:
        """The number of a test's first row, if the tests come from a table."""
        return None

    def plan(self) -> Plan:
        """Return how the compiled loop fills a row. By default, it copies all of `given`."""
        return make_plan([(self.interface.width, None, False)])

    def shard(self, number: int) -> Slots:
        """Return the slots that Python draws for a shard, with a row for each test."""
        return np.zeros((self.shard_tests, self.slots), dtype=np.uint64)

    def stream(self, shard: int) -> "np.random.Generator":
        sequence = np.random.SeedSequence(self.key.tolist(), spawn_key=(shard,))
        return np.random.Generator(np.random.PCG64(sequence))

    def given(self, start: int, stop: int) -> Slots | None:
        """Return the input slots of some tests, or None if the compiled loop draws them all."""
        if not self.works_in_shards:
            return None
        size = self.shard_tests
        rows = np.empty((stop - start, self.slots), dtype=np.uint64)
        for first in range(start - start % size, stop, size):
            wanted = self.shard(first // size)[max(0, start - first) : stop - first]
            rows[max(0, first - start) :][: len(wanted)] = wanted
        return rows

    def draw(self, start: int, stop: int) -> Slots:
        """Return the input slots of some tests, exactly as a campaign draws them."""
        return draw_rows(self.plan(), self.key, self.cycles, start, stop, self.given(start, stop))

    def draw_among(self, first: int, places: NDArray[np.intp]) -> Slots:
        """Return a test for each of some rising places in a mix's shard, which starts at `first`.

        Tests that are drawn alike can stand in for each other, so none is drawn in vain.
        """
        return self.draw(first, first + len(places))

    # A profile with a density also lets `fair` adjust it.

    @property
    def marginals(self) -> Sequence[tuple[Domain, Drawn]]:
        """The distribution of each part of the inputs, if the profile has a density."""
        return ()

    def with_distributions(self, name: str, drawn: tuple[Drawn, ...]) -> "Profile":
        """Return a profile of the same inputs, with a new distribution for each of `marginals`."""
        raise NotImplementedError

    # A cluster's workers share no files with the client.

    @property
    def scripts(self) -> Sequence[Script]:
        """The user's Python functions that the profile calls."""
        return ()

    def portable(self) -> "Profile":
        """Return the profile as it is sent to a worker. Recorded tests follow with each task."""
        return self

    def excerpt(self, start: int, stop: int) -> Excerpt | None:
        """Return the recorded tests that a task needs, or None if a worker can draw them."""
        return None

    def with_excerpt(self, excerpt: Excerpt) -> "Profile":
        """Return the portable profile with these tests in it. This runs on a worker."""
        raise NotImplementedError

    def relocated(self, move: Callable[[Path], Path]) -> "Profile":
        """Return the portable profile with each script at its path on a worker."""
        return self
