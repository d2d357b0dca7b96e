"""A profile whose tests are the rows of a file, each run once."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from relbound._files import digest, file_digest
from relbound.build.cache import work_folder
from relbound.config import Config, ProfileSpec
from relbound.errors import ArgumentError, ConfigError, DataError, counted, listed, suggest
from relbound.evidence.values import InputSource
from relbound.profiles.base import Excerpt, Profile
from relbound.profiles.converted import Notes, Writer, cached, mapped
from relbound.profiles.domains import Domain
from relbound.profiles.plan import Slots
from relbound.program import Interface, Scalar
from relbound.tables import MAX_COLUMNS, Chunk, Options, Table, open_table

_log = logging.getLogger(__name__)

_FORMAT = 3
"""The cache's version. Raise it when a file would be converted differently, or rejected."""
_NOT_FINITE = {"nan": math.nan, "-nan": math.nan} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}


@dataclass(frozen=True)
class Recorded(Profile):
    """Tests from a file. The seed is always 0, so that a new seed cannot count a row twice."""

    file: str
    """The file's name, as the config gives it."""
    path: Path
    """The cached file of converted values."""
    tests: int
    fingerprint: str
    received: Excerpt | None = None
    """On a cluster's worker, the tests that stand in for the cached file."""

    @classmethod
    def read(
        cls, config: Config, spec: ProfileSpec, interface: Interface, domains: Sequence[Domain]
    ) -> Self:
        """Check and convert the file, unless the cache has it."""
        file, cycles = str(spec.file), config.target.cycles
        original, options = _find(config, spec), _options(spec)
        if not 0 < interface.width <= MAX_COLUMNS:
            raise ConfigError(
                f"{spec.place}: the target takes {counted(interface.width, 'input value')}, and a "
                f"file can give 1 to {MAX_COLUMNS:,}. Check [inputs], or use a generator."
            )
        contents = _digest(original, file)

        def convert(writer: Writer) -> Notes:
            names = [name for variable in interface.inputs for name in variable.elements()]
            table = open_table(original, names, options, label=file, respell=_with_points)
            for rows in _converted(table, table.columns(names), domains, cycles):
                writer.write(rows)
            if _digest(original, file) != contents:
                raise DataError(f"{file} changed while it was read. Use a copy of it.")
            return Notes(table.description, tuple(table.others))

        # A declaration's line appears only in errors, so it is left out of the cache's key.
        rules = [(d.slots, d.hold, d.declared and replace(d.declared, place="")) for d in domains]
        key = digest(contents, repr((_FORMAT, file, interface.inputs, rules, cycles, options)))
        folder = work_folder(config.folder, "inputs")
        path, record = cached(folder, digest(config.path.name, spec.name), key, convert)
        _log.info("%s.", record.notes.description)
        if ignored := record.notes.ignored:
            _log.warning("%s: ignored columns, which are not inputs: %s.", file, listed(ignored))
        tests = record.slots // (cycles * interface.width)
        return cls(spec.name, 0, interface, cycles, file, path, tests, record.fingerprint)

    @property
    def source(self) -> InputSource:
        return InputSource("file", self.fingerprint, self.file)

    @property
    def size(self) -> int:
        return self.tests

    def given(self, start: int, stop: int) -> Slots:
        if self.received:
            return np.asarray(self.received.between(start, stop))
        return mapped(self.path, (self.tests, self.slots))[start:stop]

    def with_excerpt(self, excerpt: Excerpt) -> Profile:
        return replace(self, received=excerpt)

    def excerpt(self, start: int, stop: int) -> Excerpt:
        return Excerpt(start, self.given(start, stop))


def _find(config: Config, spec: ProfileSpec) -> Path:
    path = config.folder / str(spec.file)
    if not path.is_file():
        beside = (other.name for other in path.parent.glob("*") if other.is_file())
        hint = suggest(path.name, beside, "files there")
        raise ConfigError(f"{spec.place}: there is no file '{spec.file}'. {hint}")
    return path


def _options(spec: ProfileSpec) -> Options:
    syntax = '{name} = "{value}" beside `file`'
    try:
        return Options(
            decimal=spec.decimal, encoding=spec.encoding, sheet=spec.sheet, syntax=syntax
        )
    except ArgumentError as error:
        raise ConfigError(f"{spec.place}: {error}") from None


def _digest(path: Path, file: str) -> str:
    try:
        return file_digest(path)
    except OSError as error:
        raise DataError(f"{file} cannot be read: {error.strerror}.") from None


def _with_points(name: str) -> str:
    return name.replace("->", ".")


def _converted(
    table: Table, columns: list[int], domains: Sequence[Domain], cycles: int
) -> Iterator[Slots]:
    total = last = 0
    previous = None
    for chunk in table.chunks(columns):
        rows = np.empty((len(chunk), len(columns)), dtype=np.uint64)
        for domain in domains:
            rows[:, domain.slots] = _slots(chunk, columns[domain.slots], domain)
        _check_held(table, chunk, rows, previous, domains, (total + np.arange(len(rows))) % cycles)
        total, last, previous = total + len(chunk), chunk.rows[-1], rows[-1:]
        yield rows
    if not total:
        raise DataError(f"{table.label} has no rows below its header. Add one for each test.")
    if left := total % cycles:
        raise DataError(
            f"{table.label}, row {last}: the last test has only {left} of its {cycles} rows "
            f"(target.cycles), since the file has {counted(total, 'row')}. Complete or remove it."
        )


def _check_held(
    table: Table,
    chunk: Chunk,
    rows: Slots,
    previous: Slots | None,
    domains: Sequence[Domain],
    cycle: NDArray[np.int_],
) -> None:
    """Compare each row that continues a test with the row before, which may be `previous`."""
    held, later = [domain for domain in domains if domain.hold], np.flatnonzero(cycle)
    if not (held and later.size):
        return
    before = np.concatenate([rows[:1] if previous is None else previous, rows])
    pairs = np.stack([before[later], rows[later]], axis=1)
    if changes := [change for domain in held if (change := domain.first_change(pairs))]:
        at, _, name = min(changes)
        raise DataError(
            f"{table.label}, row {chunk.rows[later[at]]}: {name} changes within a test, but it has "
            "`hold = true`. Check that each test has target.cycles rows, or give this input "
            "`hold = false` in the profile's `inputs`."
        )


def _slots(chunk: Chunk, columns: list[int], domain: Domain) -> Slots:
    scalar, wanted = domain.variable.scalar, domain.describe()
    if scalar.is_integer:
        dtype, words = np.dtype(scalar.dtype).type, _words(scalar)
        values = np.array([chunk.integers(at, dtype, words=words, wanted=wanted) for at in columns])
    else:
        values = np.array([chunk.reals(at, words=_NOT_FINITE, wanted=wanted) for at in columns])
    if not (allowed := domain.allows(values.T)).all():
        index, element = divmod(int(allowed.argmin()), len(columns))
        raise chunk.refusal(index, columns[element], wanted)
    return values.view(np.uint64).T


def _words(scalar: Scalar) -> dict[str, int]:
    return {"false": 0, "true": 1} if scalar.kind == "boolean" else dict(scalar.enumerators)
