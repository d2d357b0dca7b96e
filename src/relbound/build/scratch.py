"""Temporary folders that the next run removes if their owner was killed."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def scratch_folder(parent: Path, prefix: str = "unfinished-") -> Iterator[Path]:
    """Create a temporary folder, after removing those that killed processes left behind.

    The owner of a folder holds a lock on it, which the kernel releases when the owner ends.
    """
    for other in parent.glob(f"{prefix}*"):
        with suppress(OSError), _opened(other) as handle:
            if os.fstat(handle).st_uid == os.getuid():
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _remove(other)
    while True:
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        try:
            handle = os.open(folder, os.O_DIRECTORY)
        except FileNotFoundError:
            continue
        try:
            with suppress(OSError):  # without locks, no other process removes it either
                fcntl.flock(handle, fcntl.LOCK_EX)
            if folder.exists():  # another process may have removed it before it was locked
                yield folder
                return
        finally:
            _remove(folder)
            os.close(handle)


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    handle = os.open(folder, os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        yield handle
    finally:
        os.close(handle)


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    # Any folder that is left has had its permissions removed by a test.
    for parent, names, _ in os.walk(folder):
        for inner in (Path(parent, name) for name in names):
            with suppress(OSError):
                if not inner.is_symlink():
                    inner.chmod(0o700)
    shutil.rmtree(folder, ignore_errors=True)
