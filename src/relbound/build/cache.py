"""The build cache: finished builds under .relbound/build, named by a digest of their inputs."""

import contextlib
import os
import shutil
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import msgspec

from relbound._files import PACKAGE, bundled, digest
from relbound.build.product import Product
from relbound.build.scratch import scratch_folder
from relbound.errors import BuildError

_RECORD = "product.json"
_MAX_BUILDS = 64
_SECONDS_IN_USE = 3600


@cache
def _relbound_digest() -> str:
    """A digest of the parts of relbound that affect a build."""
    folders = [PACKAGE / name for name in ("build", "config", "languages", "program")]
    files = [file for folder in folders for file in folder.rglob("*.py")]
    files += (PACKAGE / "campaign" / "native").glob("*.h")
    return digest(
        *(file.read_bytes() for file in sorted([*files, *bundled("csrc").glob("*.[ch]")]))
    )


def work_folder(project: Path, name: str) -> Path:
    """Create and return a folder under .relbound, for files that can be made again."""
    folder = project / ".relbound" / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (ignore := folder.parent / ".gitignore").exists() or not ignore.stat().st_size:
            ignore.write_text("*\n")
    except OSError as error:
        raise BuildError(f"{folder} cannot be written: {error.strerror}.") from None
    return folder


def cached(project: Path, key: str, make: Callable[[Path], Product]) -> tuple[Product, bool]:
    """Return a key's product, and whether it had to be built. `make` fills an empty folder."""
    builds = work_folder(project, "build")
    folder = builds / digest(key, _relbound_digest())
    if product := _read(folder):
        return product, False
    with scratch_folder(builds) as scratch:
        made = scratch / "made"
        made.mkdir()
        product = msgspec.structs.replace(make(made), folder="")
        (made / _RECORD).write_bytes(msgspec.json.encode(product))
        if folder.exists() and not _read(folder):
            shutil.rmtree(folder, ignore_errors=True)
        with contextlib.suppress(OSError):  # another process stored the same build first
            made.rename(folder)
    _prune(builds)
    return msgspec.structs.replace(product, folder=str(folder)), True


def _read(folder: Path) -> Product | None:
    try:
        product = msgspec.json.decode((folder / _RECORD).read_bytes(), type=Product)
    except (OSError, msgspec.DecodeError):
        return None
    with contextlib.suppress(OSError):
        os.utime(folder)
    product = msgspec.structs.replace(product, folder=str(folder))
    product = msgspec.structs.replace(product, is_restorable=product.may_restore())
    return product if product.binary.is_file() else None


def _prune(builds: Path) -> None:
    with contextlib.suppress(OSError):
        used = sorted(
            ((folder.stat().st_mtime, folder) for folder in builds.iterdir()), reverse=True
        )
        for when, folder in used[_MAX_BUILDS:]:
            if when < time.time() - _SECONDS_IN_USE:
                shutil.rmtree(folder)
