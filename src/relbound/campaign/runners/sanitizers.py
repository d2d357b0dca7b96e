"""Runs code that was built with a sanitizer, and turns the sanitizer's report into one line."""

import mmap
import os
import re
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from relbound.campaign.named_files import libraries_of, output_of
from relbound.campaign.runners.shared import Ending

_TAIL_BYTES = 1 << 16
"""How much of a test's standard error is searched for a report, from its end."""
_SIGNS = re.compile(rb"__(asan|tsan|msan|hwasan)_init|__ubsan_handle_|lib[alt]san\.so|__lsan_")
_PRELOADED = re.compile(r"lib([alt]san|clang_rt\.[at]san[\w-]*)\.so")
_OPTIONS = "halt_on_error=1:abort_on_error=1:print_summary=1:symbolize=0:color=never"
_SUMMARY = re.compile(r"^SUMMARY: (\w+Sanitizer): (.*?)(?: \(/.*| (\S+?:\d+).*)?$", re.MULTILINE)
_UNDEFINED = re.compile(r": runtime error: (.*)")
_ACCESS = re.compile(r"^ *((?:read|write) of size \d+)", re.MULTILINE | re.IGNORECASE)
_VARIABLE = re.compile(
    r"(?:to the right of|after|inside of) global variable '([^']+)'|\) '([^']+)'.{0,30}<== Memory"
)
_FRAME = re.compile(r"^ +#\d+ .*\((.+?)\+(0x[0-9a-f]+)\)", re.MULTILINE)
_ADDRESS = re.compile(r"0x[0-9a-f]{6,}")
_MAX_FRAMES = 4


@cache
def is_sanitized(binary: Path) -> bool:
    return bool(_SIGNS.search(binary.read_bytes()))


def options(command: Sequence[str] = ()) -> dict[str, str]:
    """The environment that makes a finding end its test. It replaces any options of the user's.

    Leaks are findings only if the compiler's `command` asks for them by name.
    """
    finds_leaks = any(re.match(r"-fsanitize=.*\bleak\b", word) for word in command)
    names = (f"{name}SAN_OPTIONS" for name in ("A", "UB", "T", "M", "L", "HWA"))
    # Code that checks for a null pointer from malloc must get one, as it would without a sanitizer.
    text = f"{_OPTIONS}:allocator_may_return_null=1:detect_leaks={finds_leaks:d}"
    return dict.fromkeys(names, text)


def environment_for(libraries: Iterable[Path]) -> dict[str, str]:
    """The environment with which a process must start, to load these libraries."""
    if not (sanitized := list(filter(is_sanitized, libraries))):
        return {}
    loaded = (path for library in sanitized for path in libraries_of(library, Path()))
    runtimes = dict.fromkeys(str(path) for path in loaded if _PRELOADED.match(path.name))
    # A runtime can replace malloc only if it is loaded first. It looks for C++'s library at once,
    # which SciPy may need later.
    return options() | ({"LD_PRELOAD": ":".join([*runtimes, "libstdc++.so.6"])} if runtimes else {})


def finding(stderr: bytes, binary: Path) -> Ending | None:
    """Describe the report in a test's standard error, if it has one.

    The description holds no address or process id, so that it is the same in every run.
    """
    if not (summary := _SUMMARY.search(text := stderr.decode(errors="replace"))):
        return None
    sanitizer, what = summary[1], summary[2].strip()
    if sanitizer.startswith("Undefined") and (errors := _UNDEFINED.findall(text)):
        place = f", at {summary[3]}" if summary[3] else ""
        return "sanitizer", f"{sanitizer}: {_ADDRESS.sub('0x…', errors[-1])}{place}"
    parts = [what.rstrip(".")]
    if access := _ACCESS.search(text):
        parts.append(access[1].lower())
    if variable := _VARIABLE.search(text):
        parts.append(f"near '{variable[1] or variable[2]}'")
    names = str(binary), binary.name
    frames = (offset for module, offset in _FRAME.findall(text) if module in names)
    places = (_place(binary, offset) for offset, _ in zip(frames, range(_MAX_FRAMES), strict=False))
    if line := next(filter(None, places), None):
        parts.append(f"at {line}")
    return "sanitizer", f"{sanitizer}: {', '.join(parts)}"


class ErrorLog:
    """The standard error of a function's tests. It is kept only if a sanitizer may write to it."""

    def __init__(self, *, is_kept: bool) -> None:
        self._file = tempfile.TemporaryFile(buffering=0) if is_kept else None  # noqa: SIM115

    def fileno(self) -> int:
        return self._file.fileno() if self._file else 2

    def shorten(self) -> None:
        """Free the space of all but the end, while a child may still be writing."""
        if self._file and (size := os.fstat(self.fileno()).st_size - 2 * _TAIL_BYTES) > 0:
            with suppress(OSError), mmap.mmap(self.fileno(), size) as start:
                start.madvise(mmap.MADV_REMOVE)

    def take(self) -> bytes:
        """Return the end of the log, and empty it."""
        if self._file is None:
            return b""
        text = tail(self.fileno(), 0, os.fstat(self.fileno()).st_size)
        self._file.truncate(self._file.seek(0))
        return text


def tail(file: int, start: int, end: int) -> bytes:
    """Read as much of one test's standard error as may hold a report."""
    start = max(start, end - _TAIL_BYTES)
    return os.pread(file, end - start, start) if end > start else b""


@cache
def _place(binary: Path, offset: str) -> str | None:
    """The file and line of an instruction. The sanitizer takes a tenth of a second to find them."""
    line = re.match(r"(?:.*/)?([^/?<]+:[1-9]\d*)", output_of("addr2line", "-e", binary, offset))
    return line[1] if line and not line[1].startswith("relbound") else None
