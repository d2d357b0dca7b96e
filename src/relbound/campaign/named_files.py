"""Finds the files that a binary may read or load."""

import os
import re
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePath

from relbound.languages.table import LANGUAGES

_STRING = re.compile(rb"(?<![ -~\x80-\xff])[ -~\x80-\xff]{1,1024}(?=\0)")
_LIBRARY = re.compile(r"^\s*(?:\S+ => )?(.*/.*) \(0x", re.MULTILINE)


def files_named_in(binary: bytes, folder: Path, *, absolute: bool = False) -> Iterator[Path]:
    """The data files whose relative paths are strings in a binary, or whose absolute ones too."""
    for text in set(map(os.fsdecode, _STRING.findall(binary))):
        is_named = is_relative(text) or (absolute and text.startswith("/"))
        if is_named and not _is_source(text) and os.path.isfile(folder / text):  # noqa: PTH113
            yield folder / text


@cache
def libraries_of(binary: Path, folder: Path) -> list[Path]:
    """The shared libraries that a binary loads when it runs in a folder, directly or not."""
    return [folder / path for path in _LIBRARY.findall(output_of("ldd", binary, folder=folder))]


def output_of(*command: str | Path, folder: Path | None = None) -> str:
    """What a tool prints, or nothing if it is missing. It runs without a sanitizer's runtime."""
    plain = {name: text for name, text in os.environ.items() if name != "LD_PRELOAD"}
    with suppress(OSError):
        done = subprocess.run(command, cwd=folder, env=plain, capture_output=True)
        return os.fsdecode(done.stdout)
    return ""


def is_relative(text: str) -> bool:
    """Whether a string may be a relative path. Hidden files, `.` and `..` are excluded."""
    is_name = text.isprintable() and not text.startswith("/")
    return is_name and PurePath(text).name[:1] not in ("", ".")


def _is_source(text: str) -> bool:
    """A binary names its sources and headers in assertions, but does not read them."""
    return text.endswith(".h") or any(language.is_source(text) for language in LANGUAGES)
