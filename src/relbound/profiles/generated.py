"""A profile whose inputs come from the user's function `(rng, n) -> arrays by name`."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast
from uuid import UUID, uuid4

import numpy as np
from numpy.typing import NDArray

from relbound._files import digest
from relbound.config import Key
from relbound.errors import DataError, listed
from relbound.evidence.values import InputSource
from relbound.profiles.base import Profile
from relbound.profiles.domains import Domain
from relbound.profiles.plan import Slots
from relbound.profiles.script import Script, as_numbers
from relbound.program import Variable

EXAMINED_SHARDS = 8
"""How many of a generator's first batches are tested for independence."""
_MIN_SHARED = 32
"""The fewest tests in a batch for which a constant input is not put down to chance."""

Tests = Slots | list[Any]
"""Rows of slots, or invocations."""
_Batch = TypeVar("_Batch")
_last_batch: dict[tuple[UUID, int], object] = {}
"""The batch that this process drew last, which the next task often needs again."""


class SharedScalar(DataError):
    """A generator gave all the tests of a batch one random value."""


@dataclass(frozen=True, kw_only=True)
class Scripted(Profile):
    """A profile whose tests come from the user's generator, in batches of one shard."""

    script: Script
    batch_size: int | None = None
    _known: dict[str, Any] = field(default_factory=dict, init=False, compare=False, repr=False)
    """What this process has found out about the generator."""
    _identity: UUID = field(default_factory=uuid4, init=False, compare=False, repr=False)
    """Tells a worker that two jobs have the very same profile."""

    @property
    def shard_tests(self) -> int:
        return self.batch_size or self.usual_shard_tests

    @property
    def full_stretch(self) -> int:
        """The tests of the fewest whole batches that are as many as a usual batch."""
        return -(-self.usual_shard_tests // self.shard_tests) * self.shard_tests

    @abstractmethod
    def stretch(self, number: int, length: int) -> Tests:
        """Return one of the stretches of `length` consecutive tests."""

    def first_stretch(self, length: int) -> Tests:
        """Refuse a generator whose tests could not be reproduced, or would repeat in each batch."""
        first = self.stretch(0, length)
        _last_batch.clear()

        def is_first(number: int) -> bool:
            other = self.stretch(number, length)
            return first == other if isinstance(first, list) else np.array_equal(first, other)

        if not is_first(0):
            raise self._error(
                "gave different tests for the same `rng`, so they could not be reproduced. Take "
                "all randomness from `rng`, and keep no state between calls."
            )
        if all(map(is_first, (1, 2, 3))):
            raise self._error(
                "gave the same tests for different values of `rng`, so each would count many "
                "times. Draw from `rng`, or put a fixed list of tests into a file."
            )
        return first

    def _batch(self, number: int, draw: Callable[[int], _Batch]) -> _Batch:
        if (key := (self._identity, number)) not in _last_batch:
            _last_batch.clear()
            _last_batch[key] = draw(number)
        return cast(_Batch, _last_batch[key])

    @property
    def _script_fingerprint(self) -> str:
        """Another size of batch gives other tests."""
        if self.shard_tests == self.usual_shard_tests:
            return self.script.fingerprint
        return digest(self.script.fingerprint, str(self.shard_tests))

    @property
    def scripts(self) -> Sequence[Script]:
        return [self.script]

    def relocated(self, move: Callable[[Path], Path]) -> Profile:
        return replace(self, script=self.script.relocated(move))

    def _error(self, message: str) -> DataError:
        return DataError(f"{self.script.reference} {message}")


@dataclass(frozen=True)
class Generated(Scripted):
    domains: tuple[Domain, ...]
    _named: dict[object, tuple[Variable, NDArray[np.intp]]] = field(
        default_factory=dict, init=False, compare=False, repr=False
    )

    @property
    def source(self) -> InputSource:
        return InputSource("generator", self._script_fingerprint, self.script.reference)

    @property
    def works_in_shards(self) -> bool:
        return True

    @cached_property
    def _held(self) -> NDArray[np.bool_]:
        """Whether each slot of a row is held."""
        return np.repeat([bool(d.hold) for d in self.domains], [d.count for d in self.domains])

    def shard(self, number: int) -> Slots:
        rows, scalars = self._batch(number, self._draw)
        self._check_sharing(number, rows, scalars)
        return rows

    def stretch(self, number: int, length: int) -> Slots:
        return np.asarray(self.given(number * length, (number + 1) * length))

    def draw_among(self, first: int, places: NDArray[np.intp]) -> Slots:
        """The order within a batch may matter, so each place gets the test of its own number."""
        batches, offsets = np.divmod(first + places, self.shard_tests)
        wanted = np.unique(batches).tolist()
        return np.concatenate([self.shard(at)[offsets[batches == at]] for at in wanted])

    def _check_sharing(self, shard: int, rows: Slots, scalars: NDArray[np.bool_]) -> None:
        """Refuse an input that is the same throughout a batch, but not in every batch.

        Unless it is a single number, that is left to the tests of independence where they see it.
        """
        if shard == 0:
            self._known["first"] = rows[0].copy(), (rows == rows[0]).all(axis=0)
        if shard == 0 or self.shard_tests == 1:
            return
        is_constant = scalars.copy()
        if shard >= EXAMINED_SHARDS and self.shard_tests >= _MIN_SHARED:
            suspects = np.flatnonzero((rows[:_MIN_SHARED] == rows[0]).all(axis=0))
            is_constant[suspects] |= (rows[:, suspects] == rows[0, suspects]).all(axis=0)
        if not is_constant.any():
            return
        if "first" not in self._known:
            self._known["first"] = self._constants(0)
        first, was_constant = self._known["first"]
        differs = rows[0] != first
        changed = (scalars & (~was_constant | differs)) | (is_constant & was_constant & differs)
        if (changed & ~scalars).any():
            for values, is_same in map(self._constants, range(1, EXAMINED_SHARDS)):
                changed &= scalars | (is_same & (values == first))
        if changed.any():
            slot = int(changed.argmax()) % self.interface.width
            domain = next(d for d in self.domains if d.slots.start <= slot < d.slots.stop)
            name = domain.element(slot - domain.slots.start)
            raise SharedScalar(
                f"{self.script.reference} gave one value of {name} to a whole batch of "
                f"{self.shard_tests:,} tests, and another value in another batch, so the tests are "
                "not independent. Draw a value for each test, with `size=n`."
            )

    def _constants(self, shard: int) -> tuple[Slots, NDArray[np.bool_]]:
        """Return a shard's first test, and whether each slot is the same in all its tests."""
        rows = self._draw(shard)[0]
        return rows[0].copy(), (rows == rows[0]).all(axis=0)

    def _draw(self, shard: int) -> tuple[Slots, NDArray[np.bool_]]:
        """Return a shard's tests, and whether each slot was given as a single number."""
        tests = self.shard_tests
        made = self.script(self.stream(shard), tests)
        if not isinstance(made, Mapping):
            raise self._error(f"must return a dict of arrays, not {type(made).__name__}.")
        rows = np.zeros((tests, self.cycles, self.interface.width), dtype=np.uint64)
        filled, scalars = np.zeros((2, self.interface.width), dtype=bool)
        for name, values in made.items():
            if name not in self._named:
                self._named[name] = self._slots(name)
            variable, slots = self._named[name]
            array = self._shaped(name, values, slots).reshape(tests, self.cycles, -1)
            self._check(variable, array, slots.ravel())
            rows[:, :, slots.ravel()] = array.astype(variable.scalar.dtype).view(np.uint64)
            filled[slots], scalars[slots] = True, np.ndim(values) == 0
        if missing := [d.name for d in self.domains if not filled[d.slots].all()]:
            raise self._error(f"returned nothing for {listed(missing)}. It must give every input.")
        for domain in self.domains:
            if change := domain.first_change(rows):
                raise self._error(
                    f"changed {change[2]} within a test, but that input has `hold = true`. Return "
                    "it without the axis of cycles."
                )
        return rows.reshape(tests, -1), np.tile(scalars, self.cycles)

    def _slots(self, name: object) -> tuple[Variable, NDArray[np.intp]]:
        if (key := Key.parse(str(name))) is None:
            raise self._error(f"returned {name!r}, which is not the name of an input.")
        for variable, slots in self.interface.input_slots():
            if ".".join(key.names) == variable.name and (at := key.select(variable)) is not None:
                every = np.arange(slots.start, slots.stop).reshape(variable.shape)
                return variable, np.asarray(every[at])
        problem = key.mismatch(self.interface.inputs) or "Give each of its fields by name."
        raise self._error(f"returned '{name}': {problem}")

    def _shaped(self, name: str, values: Any, slots: NDArray[np.intp]) -> NDArray[np.generic]:
        """Check that values have the shape (tests, cycles, elements). A single number fills it.

        A held input may lack the axis of cycles.
        """
        if (array := as_numbers(values)) is None:
            raise self._error(
                f"returned something other than an array of numbers for '{name}'. An enumerator "
                "is given by its number."
            )
        if array.dtype.kind == "b":
            array = array.astype(np.int64)
        lead = (self.shard_tests, self.cycles) if self.cycles > 1 else (self.shard_tests,)
        wanted, once = lead + slots.shape, lead[:1] + slots.shape
        is_held = self.cycles > 1 and self._held[slots].all()
        if is_held and array.shape == once:
            array = array[:, None]
        elif array.shape not in ((), wanted):
            raise self._error(
                f"returned the shape {array.shape} for '{name}'. With n = {self.shard_tests}, "
                f"it must be {once if is_held else wanted}."
            )
        return np.broadcast_to(array, wanted)

    def _check(
        self, variable: Variable, array: NDArray[np.generic], slots: NDArray[np.intp]
    ) -> None:
        for domain in (domain for domain in self.domains if domain.variable is variable):
            inside = (slots >= domain.slots.start) & (slots < domain.slots.stop)
            values = array if inside.all() else array[:, :, inside]
            if not (allowed := domain.allows(values)).all():
                at = np.unravel_index(allowed.argmin(), allowed.shape)
                element = domain.element(int(slots[inside][at[-1]]) - domain.slots.start)
                raise self._error(
                    f"gave {values[at]} for {element}, which must be {domain.describe()}."
                )
