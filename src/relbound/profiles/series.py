"""Turns a profile's tests into named series of numbers, for the tests of independence."""

import re
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from relbound.evidence.recorded_rows import command_row
from relbound.models.checks import Floats
from relbound.profiles.base import Profile
from relbound.profiles.invocations import Invocation
from relbound.profiles.plan import Slots

_SLOTS_OF_ALL_CYCLES = 64
_WORDS = 16
"""How many of the first arguments, and of the first words of a text, are each a series."""
_TEXT_BYTES = 512
_WORD = re.compile(rb"[^\s,;=]+")


class Series(NamedTuple):
    names: list[str]
    values: Floats
    """A row for each series, and a column for each test."""
    numbers: int
    """How many of the first series are numbers. The others are hashes."""
    pairs: Sequence[tuple[int, int]] = ()
    """Series of which one may continue the other in a later test."""


def _cycles(profile: Profile) -> list[int]:
    if profile.slots <= _SLOTS_OF_ALL_CYCLES:
        return list(range(profile.cycles))
    return sorted({0, profile.cycles // 2, profile.cycles - 1})


def series_count(profile: Profile) -> int:
    return len(_cycles(profile)) * profile.interface.width


def sampled_slots(profile: Profile, rows: Slots) -> Slots:
    """Copy the slots that make a series. Of many cycles, they are the first, middle and last."""
    by_cycle = rows.reshape(len(rows), profile.cycles, profile.interface.width)
    return by_cycle[:, _cycles(profile)]


def of_slots(profile: Profile, slots: Slots) -> Series:
    """Make a series of each element of each input in each cycle of `sampled_slots`."""
    tests, cycles, width = slots.shape
    values, pairs = np.empty((cycles, width, tests)), []
    for variable, at in profile.interface.input_slots():
        values[:, at] = slots[:, :, at].view(variable.scalar.dtype).transpose(1, 2, 0)
        if variable.size > 1:
            pairs.append((at.start, at.stop - 1))
    if cycles > 1:
        pairs += ((slot, (cycles - 1) * width + slot) for slot in range(width))
    names = [name for variable in profile.interface.inputs for name in variable.elements()]
    return Series(names * cycles, values.reshape(-1, tests), cycles * width, pairs)


def of_invocations(runs: Iterable[Invocation]) -> tuple[Series, Slots]:
    """Make series of the words of some runs. Also return each run as a row of hashes."""
    words, rows = [], []
    for run in runs:
        # A file's name is often a serial number, and is no input.
        args = [
            run.files.get(word.rpartition(b"=")[2].decode("latin-1"), word) for word in run.args
        ]
        files = [data for _, data in sorted(run.files.items())]
        rows.append(command_row(args, b"\0".join([run.stdin, *files])))
        found = {f"argument {at}": word[:_TEXT_BYTES] for at, word in enumerate(args[:_WORDS], 1)}
        for source, text in (("standard input", run.stdin), ("the files", b"".join(files[:1]))):
            first = _WORD.findall(text[:_TEXT_BYTES])[:_WORDS]
            found |= {f"word {at} of {source}": word for at, word in enumerate(first, 1)}
            found[f"the length of {source}"] = b"%d" % len(text)
        words.append(found)
    names = list(dict.fromkeys(name for found in words for name in found))
    columns = [[found.get(name, b"") for found in words] for name in names]
    as_number = {word: _number(word) for column in columns for word in set(column)}
    values = [[as_number[word] for word in column] for column in columns]
    values += (list(map(zlib.crc32, column)) for column in columns)
    table = np.array(values, dtype=np.float64)
    hashes = np.frombuffer(b"".join(rows), "<u8").astype(np.uint64).reshape(len(rows), -1)
    return Series(names * 2, table, len(names)), hashes


def _number(word: bytes) -> float:
    try:
        return float(word.rpartition(b"=")[2])
    except ValueError:
        return np.nan
