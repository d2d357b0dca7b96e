"""A profile whose inputs come from the user's function `(rng, n) -> arrays by name`."""

from abc import abstractmethod
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast
from uuid import UUID, uuid4

import numpy as np
from numpy.typing import NDArray

from relbound._files import digest
from relbound.config import Key
from relbound.errors import MAX_ERRORS_SHOWN, DataError, listed
from relbound.evidence.values import InputSource
from relbound.profiles.base import Profile
from relbound.profiles.capacities import first_excess
from relbound.profiles.domains import Domain
from relbound.profiles.plan import Slots
from relbound.profiles.script import Script, as_numbers
from relbound.profiles.strings import Misfit, TextInput, as_strings, text_inputs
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


class _Sizes(NamedTuple):
    """The sizes of some strings of a text: their slots, and a row for each call."""

    text: TextInput
    slots: NDArray[np.intp]
    values: Slots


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

    @cached_property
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
        problems, sized, has_unknown = list[str](), [], False
        for name, values in made.items():
            try:
                variable, slots = self._slots(name)
            except DataError as error:
                problems.append(str(error))
                has_unknown = True
                continue
            filled[slots] = True
            try:
                if (strings := as_strings(values) if variable.text else None) is not None:
                    scalars[slots] = strings.ndim == 0
                    sized.append(self._put_strings(rows, name, values, strings, variable, slots))
                else:
                    scalars[slots] = np.ndim(self._put(rows, name, values, variable, slots)) == 0
            except DataError as error:
                problems.append(str(error))
        calls = rows.reshape(-1, self.interface.width)
        problems += self._put_sizes(calls, sized, filled)
        missing = (
            [] if filled.all() else [d.name for d in self.domains if not filled[d.slots].all()]
        )
        if missing and not has_unknown:
            said = f"returned nothing for {listed(missing)}. It must give every input."
            problems.append(str(self._error(said)))
        if problems:
            raise DataError("\n".join(problems[:MAX_ERRORS_SHOWN]))
        self._check_rows(rows)
        return rows.reshape(tests, -1), np.tile(scalars, self.cycles)

    @cached_property
    def _by_name(self) -> dict[str, list[Domain]]:
        found = defaultdict[str, list[Domain]](list)
        for domain in self.domains:
            found[domain.variable.name].append(domain)
        return dict(found)

    @cached_property
    def _texts(self) -> dict[str, TextInput]:
        return {text.variable.name: text for text in text_inputs(self.domains)}

    def _slots(self, name: object) -> tuple[Variable, NDArray[np.intp]]:
        if name in self._named:
            return self._named[name]
        if (key := Key.parse(str(name))) is None:
            raise self._error(f"returned {name!r}, which is not the name of an input.")
        for first in self._by_name.get(".".join(key.names), ())[:1]:
            if (at := key.select(variable := first.variable)) is not None:
                every = first.slots.start + np.arange(variable.size).reshape(variable.shape)
                return self._named.setdefault(name, (variable, np.asarray(every[at])))
        problem = key.mismatch(self.interface.inputs) or "Give each of its fields by name."
        raise self._error(f"returned '{name}': {problem}")

    def _put(
        self, rows: Slots, name: str, values: Any, variable: Variable, slots: NDArray[np.intp]
    ) -> NDArray[np.generic]:
        """Put numbers, or the names of constants, into their slots. Return the numbers."""
        if (numbers := as_numbers(values)) is None:
            numbers = self._numbers_of_names(name, values, variable)
        if numbers.dtype.kind == "b":
            numbers = numbers.astype(np.int64)
        array = self._shaped(name, numbers, slots).reshape(*rows.shape[:2], -1)
        self._check(variable, array, slots.ravel())
        rows[:, :, slots.ravel()] = array.astype(variable.scalar.dtype).view(np.uint64)
        return numbers

    def _numbers_of_names(self, name: str, values: Any, variable: Variable) -> NDArray[Any]:
        words, strings = self._by_name[variable.name][0].words, as_strings(values)
        if strings is None or variable.text:
            wanted = "strings, or an array of numbers," if variable.text else "an array of numbers"
            raise self._error(f"returned something other than {wanted} for '{name}'.")
        given = [string.decode(errors="replace") for string in strings.ravel().tolist()]
        if unknown := [word for word in given if word not in words]:
            raise self._error(
                f"returned {unknown[0][:40]!r} for '{name}', which takes numbers, its enumerators, "
                "or constants that the config names. For a string, give it `text` in [inputs]."
            )
        return np.array([words[word] for word in given]).reshape(strings.shape)

    def _put_strings(
        self,
        rows: Slots,
        name: str,
        values: Any,
        strings: NDArray[np.object_],
        variable: Variable,
        slots: NDArray[np.intp],
    ) -> _Sizes:
        text = self._texts[variable.name]
        if slots.shape[-1:] != (text.width,):
            raise self._error(f"returned a string for '{name}', which is a single byte.")
        if text.is_buffer and isinstance(values, np.ndarray) and values.dtype.kind in "SU":
            raise self._error(
                f"returned an array of NumPy's strings for '{name}', which drop zero bytes from "
                "their ends. Return a list of `bytes`."
            )
        try:
            codes, sizes = text.encoded(self._shaped(name, strings, slots[..., 0]).ravel().tolist())
        except Misfit as misfit:
            raise self._misfit(text, misfit) from None
        rows[:, :, slots.ravel()] = codes.reshape(*rows.shape[:2], -1)
        places = text.size_slots.start + (slots[..., 0].ravel() - text.slots.start) // text.width
        return _Sizes(text, places, sizes.reshape(-1, places.size))

    def _put_sizes(
        self, calls: Slots, sized: Sequence[_Sizes], filled: NDArray[np.bool_]
    ) -> Iterator[str]:
        """Fill in the sizes that the generator may leave out. Yield what contradicts them."""
        for text, places, sizes in sized:
            if (differs := (calls[:, places] != sizes) & filled[places]).any():
                yield (
                    f"{self.script.reference} gave {text.variable.name} {sizes[differs][0]} bytes, "
                    f"but its size {text.sizes[0].variable.name} is {calls[:, places][differs][0]}."
                )
            calls[:, places], filled[places] = sizes, True
        for text in self._texts.values():  # given as numbers, it ends at its first zero byte
            if (is_left := ~filled[text.size_slots]).any():
                is_end = calls[:, text.slots].reshape(len(calls), -1, text.width) == 0
                is_end &= not text.is_buffer
                sizes = np.where(is_end.any(axis=2), is_end.argmax(axis=2), text.width)
                calls[:, text.size_slots][:, is_left] = sizes[:, is_left]
                filled[text.size_slots] = True
        for domain in self.domains:
            if domain.sizing and not domain.declared and not filled[domain.slots].any():
                calls[:, domain.slots], filled[domain.slots] = domain.sizing.high, True

    def _check_rows(self, rows: Slots) -> None:
        calls = rows.reshape(-1, self.interface.width)
        for text in self._texts.values():
            try:
                text.finish(calls)
            except Misfit as misfit:
                raise self._misfit(text, misfit) from None
        if excess := first_excess(self.interface, calls):
            raise self._error(f"gave {excess[1]}")
        for domain in self.domains:
            if change := domain.first_change(rows):
                raise self._error(
                    f"changed {change[2]} within a test, but that input has `hold = true`. Return "
                    "it without the axis of cycles."
                )

    def _misfit(self, text: TextInput, misfit: Misfit) -> DataError:
        return self._error(f"gave {misfit.shown} for {text.variable.name}, which {misfit.reason}.")

    def _shaped(self, name: str, array: NDArray[Any], slots: NDArray[np.intp]) -> NDArray[Any]:
        """Check that values have the shape (tests, cycles, elements). A single number fills it.

        A held input may lack the axis of cycles.
        """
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
        domains = self._by_name[variable.name]
        first, last = (
            bisect_right(domains, at, key=lambda d: d.slots.stop) for at in slots[[0, -1]]
        )
        for domain in domains[first : last + 1]:
            # What follows the end of a text may be any byte.
            domain = replace(domain, declared=None) if variable.text else domain
            inside = (slots >= domain.slots.start) & (slots < domain.slots.stop)
            values = array if inside.all() else array[:, :, inside]
            if not (allowed := domain.allows(values)).all():
                at = np.unravel_index(allowed.argmin(), allowed.shape)
                element = domain.element(int(slots[inside][at[-1]]) - domain.slots.start)
                raise self._error(
                    f"gave {values[at]} for {element}, which must be {domain.describe()}."
                )
