"""Records the files that a campaign's tests read, so that a change to one of them shows."""

import os
import site
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from msgspec.json import encode

from relbound._files import PACKAGE
from relbound.campaign.job import Task
from relbound.campaign.measurements import FilesRead
from relbound.campaign.named_files import files_named_in, libraries_of
from relbound.campaign.workers.pool import Pool, on_this_machine
from relbound.evidence import read_files
from relbound.evidence.store import Campaign, Store
from relbound.profiles.base import Profile
from relbound.studies.workspace import BuiltTarget

_SYSTEM: tuple[str | Path, ...] = (
    *("/dev", "/etc", "/lib", "/lib64", "/proc", "/sys", "/usr/lib", "/usr/lib64", "/usr/share"),
    *(PACKAGE, Path(os.__file__).parent),
    *(site.getusersitepackages(), *site.getsitepackages()),
    Path(sys.prefix, "lib"),
)
_TESTS = 8


def record_read_files(
    store: Store, campaign: Campaign, built: BuiltTarget, profile: Profile, pool: Pool, began: float
) -> None:
    """`began` is the time at which the run started. A file that it has written is left out."""
    if str(campaign.id) in store.documents(read_files.KIND):
        return
    folder = built.config.folder
    found = {Path(os.path.normpath(path)) for path in _files(built, campaign, profile, pool)}
    kept = [
        path
        for path in found
        if path.is_file() and not any(path.is_relative_to(system) for system in _SYSTEM)
        if not began <= path.stat().st_mtime <= store.path.stat().st_mtime + 60
    ]
    if kept:
        store.save_document(
            read_files.KIND, str(campaign.id), encode(read_files.digests(kept, folder))
        )


def _files(built: BuiltTarget, campaign: Campaign, profile: Profile, pool: Pool) -> Iterator[Path]:
    config, job = built.config, built.job(profile, FilesRead((), built.modes))
    links = config.target.ldflags or (config.oracle and config.oracle.ldflags)
    for product in job.products:
        if links or any(item.function == "*" for item in product.program.left_out):
            yield from libraries_of(product.binary, config.folder)
        reads = product.opens_files or any(
            found.id == "hidden-inputs" for found in product.findings
        )
        if reads and not product.is_whole_program:
            yield from files_named_in(product.binary.read_bytes(), config.folder, absolute=True)
    if scripts := [*profile.scripts, *job.scripts]:
        job = replace(job, measure=FilesRead(scripts, built.modes))
        with on_this_machine(pool, config.folder) as local:
            read = local.run_task(job, Task(0, min(_TESTS, campaign.counts.tests))).data
        yield from read
