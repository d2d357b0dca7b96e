"""Notes which files the user's Python code reads, those that it imports included."""

import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

_read: defaultdict[str, set[Path]] = defaultdict(set)
_written: set[Path] = set()
_running: list[str] = []


@cache
def _start_listening() -> None:
    def listen(event: str, details: tuple[Any, ...]) -> None:
        if event == "open" and _running and isinstance(details[0], (str, bytes, os.PathLike)):
            path = Path(os.path.abspath(os.fsdecode(details[0])))  # noqa: PTH100
            (_written if details[2] & os.O_ACCMODE else _read[_running[-1]]).add(path)

    sys.addaudithook(listen)


@contextmanager
def noting_files(script: str) -> Iterator[None]:
    """Note the files that are opened meanwhile, under a script's fingerprint."""
    _start_listening()
    _running.append(script)
    try:
        yield
    finally:
        _running.pop()


def files_read(script: str) -> set[Path]:
    """The files that a script has read in this process, without any that a script has written."""
    return {_source_of(path) for path in _read[script] - _written}


def _source_of(path: Path) -> Path:
    if path.parent.name == "__pycache__":
        return path.parent.with_name(f"{path.name.partition('.')[0]}.py")
    return path
