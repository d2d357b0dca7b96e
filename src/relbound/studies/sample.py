"""Writes the tests that a profile draws, without running them."""

import json
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from msgspec import Struct

from relbound._files import digest, readable
from relbound.campaign.job import Task
from relbound.campaign.sampling import Drawing
from relbound.errors import ArgumentError, DataError
from relbound.profiles import texts
from relbound.profiles.base import Profile
from relbound.profiles.command_lines import files_named
from relbound.profiles.generated import Tests
from relbound.profiles.invocations import Invocation, ProgramProfile
from relbound.program.rows import of_one_test
from relbound.studies.workspace import Workspace
from relbound.tables import MAX_COLUMNS

_log = logging.getLogger(__name__)
_RETURNED_TESTS = 1000
_MAX_RETURNED_VALUES = 1 << 24
_MAX_RETURNED_BYTES = 256 << 20
_RUNS_AT_ONCE = 16
_SUFFIXES = (".csv", ".txt")


class Sample(Struct, frozen=True):
    profile: str
    seed: int
    tests: int
    cycles: int
    file: str | None
    """The file that the tests were written to."""
    inputs: tuple[dict[str, object], ...] | None
    """The inputs of each test, as `replay` gives them. None if they were written out."""


def sample(
    workspace: Workspace, name: str, asked: int | None, seed: int, out: Path | BinaryIO | None
) -> Sample:
    built = workspace.target_of(name)
    profile = built.profile(name, seed)
    if not (profile.slots or isinstance(profile, ProgramProfile)):
        raise ArgumentError(f"The tests of '{name}' have no inputs to write. Check [inputs].")
    usual = _RETURNED_TESTS if out is None else profile.size
    tests = built.tests(usual if asked is None else asked)
    tests = min(tests, profile.size or tests)
    path, inputs = out if isinstance(out, Path) else None, None
    if path:
        _check(workspace, path)
    job = built.job(profile, Drawing(profile))
    step = _RUNS_AT_ONCE if isinstance(profile, ProgramProfile) else profile.usual_shard_tests
    with workspace.pool(1) as pool:
        tasks = (Task(start, min(start + step, tests)) for start in range(0, tests, step))
        batches = (pool.run_task(job, task).data for task in tasks)
        if out is None:
            inputs = tuple(_by_name(profile, batches, tests))
        else:
            with _opened(out) as file:
                file.writelines(_text(profile, batches, path))
                file.flush()
    written = readable(path) if path else None
    return Sample(name, profile.seed, tests, profile.cycles, written, inputs)


def _by_name(profile: Profile, batches: Iterable[Tests], tests: int) -> Iterator[dict[str, object]]:
    too_large = ArgumentError(
        f"{tests:,} tests of '{profile.name}' are too many to hold in memory. Ask for fewer with "
        "--tests, or write them to a file with --out."
    )
    if tests * profile.slots > _MAX_RETURNED_VALUES:
        raise too_large
    size = 0
    for test in chain.from_iterable(batches):
        if isinstance(test, Invocation):
            if (size := size + len(text := test.to_json())) > _MAX_RETURNED_BYTES:
                raise too_large
            yield json.loads(text)
        else:
            yield of_one_test(profile.interface.inputs, test, profile.cycles)


def _text(profile: Profile, batches: Iterable[Tests], path: Path | None) -> Iterator[bytes]:
    if isinstance(profile, ProgramProfile):
        yield from _command_lines(profile.name, chain.from_iterable(batches), path)
        return
    if len(texts.csv_header(profile.interface)) > MAX_COLUMNS:
        _log.warning("A `file` profile cannot read more than %s columns back.", f"{MAX_COLUMNS:,}")
    for at, batch in enumerate(batches):
        assert not isinstance(batch, list)
        if at == 0:
            yield ",".join(texts.csv_header(profile.interface)).encode() + b"\n"
        yield texts.csv_rows(profile.interface, batch)


def _command_lines(name: str, runs: Iterable[Invocation], path: Path | None) -> Iterator[bytes]:
    program: list[bytes] = []
    for test, run in enumerate(runs):
        if reason := _obstacle(run, path):
            raise DataError(
                f"Test {test} of '{name}' cannot be written as a command line: {reason}. With "
                "--json and without --out, every test is given in full."
            )
        # A reader drops a first word like this one if every line has it, so it gets one to drop.
        if test == 0 and run.args and run.args[0].startswith(b"./"):
            program = [b"./program"]
        line = texts.command_line([*program, *run.args])
        if path and run.stdin:
            line += b" < " + texts.command_line([os.fsencode(_saved(run.stdin, path))])
        yield (line.lstrip() or b"< /dev/null") + b"\n"


def _obstacle(run: Invocation, path: Path | None) -> str | None:
    if any(b"\n" in word or b"\r" in word for word in run.args):
        return "an argument has a line break in it"
    if run.stdin and not path:
        return "its standard input needs a file, so give --out"
    folder = path.parent if path else Path()
    if run.files and not run.files.items() <= files_named(run.args, folder).items():
        return "it has files that are not beside the command lines, or that no argument names"
    return None


def _saved(stdin: bytes, path: Path) -> str:
    """Put a standard input into a folder beside the command lines, and return its name."""
    name = f"{path.name}.stdin/{digest(stdin)}"
    (path.parent / name).parent.mkdir(exist_ok=True)
    (path.parent / name).write_bytes(stdin)
    return name


def _check(workspace: Workspace, path: Path) -> None:
    if path.is_dir():
        raise ArgumentError(f"{path} is a folder. Name the file, such as {path / 'sample.csv'}.")
    if not (path.is_file() and path.stat().st_size):
        return
    config = workspace.config
    for spec in (s for part in (config, *config.modules.values()) for s in part.profiles.values()):
        if spec.file and (config.folder / spec.file).resolve() == path.resolve():
            raise ArgumentError(
                f"{path} holds the recorded inputs of '{spec.name}', which would be lost. Choose "
                "another --out, or remove the file first."
            )
    if path.suffix.lower() not in _SUFFIXES:
        raise ArgumentError(f"{path} exists, and would be lost. End the name in .csv or .txt.")


@contextmanager
def _opened(out: Path | BinaryIO) -> Iterator[BinaryIO]:
    """A regular file appears only when it is complete, since a part would pass for a log."""
    if not isinstance(out, Path):
        yield out
        return
    is_stream, final = out.exists() and not out.is_file(), out.resolve()
    draft = out if is_stream else final.with_name(f".relbound-sample-{os.getpid()}")
    try:
        with draft.open("wb") as file:
            yield file
        if not is_stream:
            draft.replace(final)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ArgumentError(f"{out} cannot be written: {error.strerror}.") from None
    finally:
        if not is_stream and draft.exists():
            draft.unlink()
