"""Finds the files that a job needs: its binaries, its scripts, and the data that they name."""

import ast
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from relbound.campaign.job import Job
from relbound.campaign.named_files import files_named_in, is_relative
from relbound.errors import CampaignError
from relbound.profiles.script import Script

MAX_BYTES = 256 << 20
"""The limit on all the data files of one job."""


def dependencies(job: Job[Any], folder: Path) -> dict[Path, bytes]:
    """Read a job's files. A data file is one whose relative path is a string in the code."""
    code = {product.binary: product.binary.read_bytes() for product in job.products}
    data = {path for binary in code.values() for path in files_named_in(binary, folder)}
    for script in (*job.profile.scripts, *job.scripts):
        code |= {module: module.read_bytes() for module in script.modules}
        data.update(_named_by(script, folder))
    if sum(path.stat().st_size for path in data) > MAX_BYTES:
        largest = max(data, key=lambda path: path.stat().st_size)
        raise CampaignError(
            f"The data files that the code of '{job.profile.name}' names exceed the limit of "
            f"{MAX_BYTES:,} bytes for a cluster. The largest is {largest}. Put it on each "
            "worker, and name it by its absolute path."
        )
    return {path: path.read_bytes() for path in data} | code


def _named_by(script: Script, folder: Path) -> Iterator[Path]:
    """Yield the files that a script names, including those in any folder that it names."""
    for module in script.modules:
        nodes = ast.walk(ast.parse(module.read_bytes()))
        texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
        for text in filter(is_relative, texts):
            for path in {folder / text, module.parent / text}:
                yield from filter(os.path.isfile, [path])
                for parent, folders, files in os.walk(path):
                    folders[:] = (name for name in folders if not name.startswith((".", "__")))
                    yield from filter(os.path.isfile, (Path(parent, name) for name in files))
