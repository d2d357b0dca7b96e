"""Reads the tests of a log or a generator in bounded memory, and tests them for independence."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import TypeVar

import numpy as np
from msgspec import structs

from relbound.errors import DataError
from relbound.evidence.examinations import Examined
from relbound.evidence.independence import Independence
from relbound.evidence.input_summary import InputSummary
from relbound.evidence.recorded_rows import COMMAND_WIDTH, RecordedRows, as_logged
from relbound.models.independence import (
    MAX_HASHES,
    Repeats,
    Stretches,
    dependences,
    is_pool,
    stretch_starts,
)
from relbound.models.repeats import HashCounts, Words, row_hashes
from relbound.profiles import series, summary
from relbound.profiles.base import Profile
from relbound.profiles.command_lines import CommandLines
from relbound.profiles.generated import EXAMINED_SHARDS, Scripted, SharedScalar
from relbound.profiles.invocations import ProgramProfile
from relbound.profiles.plan import Slots

_Item = TypeVar("_Item")

_STRETCHES = 12
"""A log that was pasted 2, 3, 4 or 6 times has the same rows in several of its stretches."""
_SLOTS_AT_ONCE = 1 << 19
_LOG_VALUES, _GENERATOR_VALUES = 1 << 17, 1 << 16
"""The values that are tested for serial dependence, or more for a long log or many inputs."""
_MAX_VALUES = 1 << 22
_MAX_TESTS = 1 << 18
_MIN_TESTS = 384
_PROGRAM_SHARDS = 4
_MIN_SCREENED = 64
_SCREENING_MARGIN = 4
"""For a short campaign, each batch that is examined has this many times the campaign's tests."""
_LINES = 1200
_POOL_SERIES = 64
_DOMINANT = 0.999
"""Module tests of which one input has this share are one test, repeated."""


def examine_log(profile: Profile, run: int, watched: Words, *, is_module: bool) -> Examined:
    """Examine a recorded profile. Of each `run` tests that share state, the first is taken.

    The rows whose hashes are `watched`, which are sorted, are counted exactly.
    """
    assert profile.size
    tests = -(-profile.size // run)
    read: Callable[[int, int], Slots]
    if isinstance(profile, CommandLines):
        read, repeats, wanted = profile.rows, Repeats(COMMAND_WIDTH), _LINES
        step = _SLOTS_AT_ONCE // COMMAND_WIDTH
    else:
        read, repeats = _reader(profile), Repeats(profile.interface.width, profile.cycles)
        wanted, step = _sample_size(profile), _SLOTS_AT_ONCE // profile.slots + 1
    every = HashCounts(MAX_HASHES) if run > 1 else repeats.whole
    seen = np.zeros(watched.size, dtype=np.int64)
    for first in range(0, profile.size, step):
        rows = read(first, min(first + step, profile.size))
        hashes = repeats.add(rows[-first % run :: run])
        if run > 1:
            every.add(hashes := row_hashes(rows))
        if watched.size:
            at = np.minimum(np.searchsorted(watched, hashes), watched.size - 1)
            np.add.at(seen, at[watched[at] == hashes], 1)
    starts, length = stretch_starts(tests, wanted, _STRETCHES)
    if isinstance(profile, CommandLines):
        picked = (run * (start + at) for start in starts for at in range(length))
        sample, rows = series.of_invocations(next(profile.invocations(t, t + 1)) for t in picked)
        found = summary.of_runs(sample)
    else:
        parts = (read(run * start, run * (start + length))[::run] for start in starts)
        slots = np.concatenate([series.sampled_slots(profile, part) for part in parts])
        sample, rows = series.of_slots(profile, slots), slots.reshape(len(slots), -1)
        whole = np.asarray(profile.given(0, profile.size))
        found = summary.of_calls(profile, summary.sampled_calls(profile, whole))
    window = length if len(starts) > 1 else max(1, length // _STRETCHES)
    outcome = _outcome(repeats, sample, rows, window, is_module=is_module)
    recorded = RecordedRows.of(profile.size, every, watched, seen)
    return Examined(outcome, {profile.source.fingerprint: found}, rows=recorded)


def examine_generators(
    profile: Profile, run: int, tests: int | None, *, is_module: bool
) -> Examined:
    """Examine a generator, or each one of a mix, for so many tests. This calls the user's code.

    Among the tests of a mix, a rare scenario's dependence would not show. So each generator is
    examined by itself, and the worst outcome stands for the mix.
    """
    outcomes, limits, summaries = [], [], dict[str, InputSummary]()
    for _, part in profile.parts:
        if isinstance(part, Scripted):
            found = _screen(part, run, tests, is_module) or _examine_fully(part, run, is_module)
            outcome = found.outcome
            if outcome.input and part is not profile:
                outcome = structs.replace(outcome, input=f"{outcome.input} in '{part.name}'")
            outcomes.append(outcome)
            limits.append(found.enough_for)
            summaries |= found.summaries
    drawn = Independence(profile.shard_tests, profile.shard_tests, profile.shard_tests)
    worst = max(outcomes, key=_severity, default=drawn)
    return Examined(worst, summaries, min(filter(None, limits), default=None))


def _severity(found: Independence) -> tuple[bool, bool, float, bool]:
    lost = 1 - found.effective / found.examined
    return bool(found.refusal), bool(found.dependence), lost, found.is_pool


def _screen(profile: Scripted, run: int, tests: int | None, is_module: bool) -> Examined | None:
    """Examine a smaller sample for a short campaign. Return None unless that is clean.

    Only the full examination raises an alarm, so this adds no chance of a false one.
    """
    if tests is None:
        return None
    tests, size = max(tests, _MIN_SCREENED * run), profile.shard_tests
    if _SCREENING_MARGIN * tests < size:
        small, length = (
            replace(profile, batch_size=_SCREENING_MARGIN * tests),
            _SCREENING_MARGIN * tests,
        )
    else:
        small, length = profile, -(-tests // size) * size
    if length >= profile.full_stretch:
        return None
    try:
        outcome, found = _examine_stretches(small, run, length, is_module)
    except DataError:
        return None
    if outcome.dependence or outcome.is_pool:
        return None
    return Examined(outcome, {profile.source.fingerprint: found}, tests)


def _examine_fully(profile: Scripted, run: int, is_module: bool) -> Examined:
    try:
        outcome, found = _examine_stretches(profile, run, profile.full_stretch, is_module)
    except SharedScalar as error:
        tests = -(-profile.shard_tests // run) * EXAMINED_SHARDS
        refused = Independence(tests, tests, EXAMINED_SHARDS, "shared-batch", refusal=str(error))
        return Examined(refused, {})
    return Examined(outcome, {profile.source.fingerprint: found})


def _examine_stretches(
    profile: Scripted, run: int, length: int, is_module: bool
) -> tuple[Independence, InputSummary]:
    """Examine a generator's first stretches of `length` tests, each of one or more batches."""
    count, is_program = -(-length // run), isinstance(profile, ProgramProfile)
    stretches = _while_valid(
        profile.stretch(at, length) if at else profile.first_stretch(length)
        for at in range(_PROGRAM_SHARDS if is_program else EXAMINED_SHARDS)
    )
    if is_program:
        sample, rows = series.of_invocations(chain.from_iterable(s[::run] for s in stretches))
        repeats, window, found = Repeats(COMMAND_WIDTH), count, summary.of_runs(sample)
        repeats.add(rows)
    else:
        repeats, parts, calls = Repeats(profile.interface.width, profile.cycles), [], []
        window = min(count, _sample_size(profile) // EXAMINED_SHARDS)
        for stretch in map(np.asarray, stretches):
            repeats.add(stretch[::run])
            parts.append(series.sampled_slots(profile, stretch[::run][:window]))
            calls.append(summary.sampled_calls(profile, stretch, EXAMINED_SHARDS))
        slots, found = np.concatenate(parts), summary.of_calls(profile, np.concatenate(calls))
        sample, rows = series.of_slots(profile, slots), slots.reshape(len(slots), -1)
    outcome = _outcome(repeats, sample, rows, window, is_module=is_module)
    is_one_for_each_batch = outcome.effective <= 2 * outcome.examined / count
    if outcome.dependence == "level-shifts" or (outcome.input and is_one_for_each_batch):
        return structs.replace(outcome, dependence="shared-batch"), found
    return outcome, found


def examine_drawn(rows: Slots) -> Independence:
    """Examine module tests that relbound drew. They are independent, but may all be the same."""
    counts = HashCounts(MAX_HASHES)
    counts.add(row_hashes(rows))
    tests = len(rows)
    return _one_input(counts, tests) or Independence(tests, counts.distinct(tests), tests)


def _reader(profile: Profile) -> Callable[[int, int], Slots]:
    source, width = profile.source, profile.interface.width
    return lambda start, stop: as_logged(np.asarray(profile.given(start, stop)), source, width)


def _while_valid(items: Iterable[_Item]) -> Iterator[_Item]:
    """Stop at an error in a later batch, which the campaign reports if it gets that far."""
    remaining = iter(items)
    yield next(remaining)
    try:
        yield from remaining
    except DataError as error:
        if isinstance(error, SharedScalar):
            raise


def _sample_size(profile: Profile) -> int:
    """The number of tests to examine for serial dependence, at a small share of the run's time."""
    count = series.series_count(profile)
    values = _LOG_VALUES if profile.size else _GENERATOR_VALUES
    wanted = min(max(values // count, (profile.size or 0) // 64, _MIN_TESTS), _MAX_TESTS)
    return max(min(wanted, _MAX_VALUES // count), 4 * _STRETCHES)


def _one_input(counts: HashCounts, tests: int) -> Independence | None:
    if (commonest := int(counts.counts.max())) < max(2, _DOMINANT * tests):
        return None
    return Independence(tests, counts.distinct(tests), tests - commonest + 1, "one-input")


def _outcome(
    repeats: Repeats,
    sample: series.Series,
    rows: Slots,
    window: int,
    *,
    is_module: bool,
) -> Independence:
    tests, distinct = repeats.rows, repeats.whole.distinct(repeats.rows)
    if (is_module or repeats.are_identical) and (same := _one_input(repeats.whole, tests)):
        return same
    found = dependences(repeats, Stretches(sample.values, window, row_hashes(rows), sample.pairs))
    if not found:
        numbers = sample.values[: min(sample.numbers, _POOL_SERIES)]
        return Independence(tests, distinct, tests, is_pool=is_pool(repeats.whole, numbers))
    kind, at, effective = found[0]
    return Independence(tests, distinct, effective, kind, None if at is None else sample.names[at])
