"""A profile whose tests are the rows of a file, each run once."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from msgspec import structs

from relbound._files import digest, file_digest
from relbound.build.cache import work_folder
from relbound.config import Config, ProfileSpec
from relbound.errors import (
    ArgumentError,
    ConfigError,
    ConfigErrors,
    DataError,
    counted,
    listed,
    suggest,
)
from relbound.evidence.log_notes import LogNotes
from relbound.evidence.values import InputSource
from relbound.profiles.base import Excerpt, Profile
from relbound.profiles.capacities import first_excess
from relbound.profiles.converted import Notes, Writer, cached, mapped
from relbound.profiles.domains import Domain
from relbound.profiles.logs.conversion import Conversion
from relbound.profiles.logs.header import open_log
from relbound.profiles.logs.mapping import Mapping, settings_of
from relbound.profiles.logs.unlogged import Unlogged
from relbound.profiles.plan import Slots
from relbound.profiles.texts import csv_header
from relbound.program import Interface
from relbound.tables import MAX_COLUMNS, Options

_log = logging.getLogger(__name__)

_FORMAT = 4
"""The cache's version. Raise it when a file would be converted differently, or rejected."""


@dataclass(frozen=True)
class Recorded(Profile):
    """Tests from a file. The seed is always 0, so that a new seed cannot count a row twice."""

    file: str
    """The file's name, as the config gives it."""
    path: Path
    """The cached file of converted values."""
    tests: int
    fingerprint: str
    log: LogNotes | None = None
    received: Excerpt | None = None
    """On a cluster's worker, the tests that stand in for the cached file."""

    @classmethod
    def read(
        cls, config: Config, spec: ProfileSpec, interface: Interface, domains: Sequence[Domain]
    ) -> Self:
        """Check and convert the file, unless the cache has it."""
        file, cycles = str(spec.file), config.target.cycles
        original, options = _find(config, spec), _options(spec)
        if not 0 < (width := len(csv_header(interface))) <= MAX_COLUMNS:
            raise ConfigError(
                f"{spec.place}: the target takes {counted(width, 'input value')}, and a "
                f"file can give 1 to {MAX_COLUMNS:,}. Check [inputs], or use a generator."
            )
        contents = _digest(original, file)
        # A declaration's line appears only in errors, so it is left out of the cache's key.
        rules = [(d.slots, d.hold, d.declared and replace(d.declared, place="")) for d in domains]
        given: tuple[object, ...] = (
            _FORMAT,
            file,
            interface.inputs,
            rules,
            cycles,
            options,
            settings_of(spec),
        )
        strings = [d.declared_strings.values for d in domains if d.declared_strings]
        given += strings, interface.constants, interface.capacities
        folder, owner = work_folder(config.folder, "inputs"), digest(config.path.name, spec.name)

        def convert(writer: Writer) -> Notes:
            return _convert(
                writer, config, Mapping.of(spec, interface, domains), contents, interface
            )

        path, record = cached(folder, owner, digest(contents, repr(given)), convert)
        notes, fingerprint = record.notes, record.fingerprint
        _log.info("%s.", notes.description)
        for warning in notes.warnings:
            _log.warning("%s", warning)
        if notes.log and any(notes.log.departures):
            fingerprint = digest(fingerprint, repr(notes.log.departures))
        tests = record.tests
        return cls(spec.name, 0, interface, cycles, file, path, tests, fingerprint, notes.log)

    @property
    def source(self) -> InputSource:
        return InputSource("file", self.fingerprint, self.file, log=self.log)

    def row_of(self, test: int) -> int:
        return int(mapped(self.path, (self.tests,), self.tests * self.slots)[test])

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


def _convert(
    writer: Writer, config: Config, mapping: Mapping, contents: str, interface: Interface
) -> Notes:
    spec, cycles = mapping.spec, config.target.cycles
    file, original = str(spec.file), _find(config, spec)
    table, columns = open_log(original, _options(spec), mapping)
    lacking = [feed for feed in mapping.feeds if feed.slot not in columns]
    with ConfigErrors() as errors:
        with errors.caught():
            conversion = Conversion(table, mapping, columns, cycles, interface)
            lacking = [feed for feed in lacking if feed.slot not in conversion.texts.size_slots]
        unlogged = Unlogged.of(lacking, spec.default, config)

    def fill(tests: Slots, first: int, log: str) -> None:
        unlogged.fill(tests, first, log)
        if excess := first_excess(interface, tests.reshape(-1, interface.width)):
            raise ConfigError(f"{spec.place}: with the inputs that {file} lacks, {excess[1]}")

    for rows in conversion.tests():
        writer.write(rows.slots, rows.numbers[::cycles])
    if lacking:
        writer.amend((cycles, len(mapping.feeds)), fill)
    if _digest(original, file) != contents:
        raise DataError(f"{file} changed while it was read. Use a copy of it.")
    log = structs.replace(
        conversion.notes,
        drawn=unlogged.names(fixed=False),
        drawn_slots=unlogged.drawn_slots,
        fixed=unlogged.names(fixed=True),
        table=digest(contents, table.label.removeprefix(file)),
        settings=settings_of(spec),
    )
    warnings = table.warnings
    if conversion.ignored and not spec.columns:
        ignored = listed(conversion.ignored)
        warnings.append(f"{file}: ignored columns, which are not inputs: {ignored}.")
    if log.rows_left_out:
        warnings.append(f"{file}: left out {log.rows_left_out:,} of {counted(log.rows, 'row')}.")
    is_noted = log.settings or any(log.departures) or log.rows_flagged
    return Notes(table.description, tuple(warnings), log if is_noted else None)
