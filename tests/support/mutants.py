"""Measures mutants, and compares each with the same edit in a build of its own."""

import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from relbound.build.target import build
from relbound.campaign.job import CrashLimit, Task
from relbound.campaign.measurements import FailureRate
from relbound.campaign.oracle import Oracle
from relbound.config import load
from relbound.studies.mutation import Mutated
from relbound.studies.workspace import Workspace


def listed(folder):
    """The catalogue of a project's mutants."""
    return Mutated(Workspace(load(folder / "relbound.toml"))).catalogue


def measured(folder, tests, profile="uniform", jobs=1):
    """The catalogue of a project's mutants, and a profile's kills. No campaign is run."""
    workspace = Workspace(load(folder / "relbound.toml"))
    mutated = Mutated(workspace)
    with workspace.pool(jobs) as pool:
        return mutated.catalogue, mutated.measure(
            workspace.main.profile(profile), tests, pool, None
        )


def edited(content, mutant):
    """A file's bytes with a mutant's edit, which must stand exactly where the mutant says."""
    starts = [0, *(match.end() for match in re.finditer(rb"\r\n?|\n", content))]
    at, original = starts[mutant.line - 1] + mutant.column - 1, mutant.original.encode()
    assert content[at : at + len(original)] == original, mutant
    return content[:at] + mutant.replacement.encode() + content[at + len(original) :]


def own_build_kills(folder, wanted, cflags=(), timeout=0.3):
    """Build each (mutant, {profile: tests}) by itself, and count each profile's failures."""
    workspace = Workspace(load(folder / "relbound.toml"))
    config, built = workspace.config, workspace.main
    oracle, measure = Oracle.of_target(config, built.product), FailureRate(CrashLimit(10**9, 10**9))
    target = structs.replace(config.target, cflags=(*config.target.cflags, *cflags))
    with tempfile.TemporaryDirectory() as scratch, workspace.pool(1) as pool:
        copy = Path(shutil.copytree(folder, Path(scratch, "copy"), ignore=lambda *_: [".relbound"]))
        for mutant, tests in wanted:
            content = (folder / mutant.file).read_bytes()
            (copy / mutant.file).write_bytes(edited(content, mutant))
            own = build(replace(config, path=copy / "relbound.toml", target=target), built.product)[
                0
            ]
            (copy / mutant.file).write_bytes(content)
            jobs = {name: built.job(built.profile(name), measure) for name in tests}
            outcomes = (
                pool.run_task(
                    replace(job, target=own, oracle=oracle, timeout=timeout), Task(0, tests[name])
                )
                for name, job in jobs.items()
            )
            yield [len(outcome.data) + len(outcome.failures) for outcome in outcomes]
