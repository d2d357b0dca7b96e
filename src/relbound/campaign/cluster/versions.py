"""Checks that the machines of a cluster have the same software as the client."""

import os
import platform
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from relbound._files import PACKAGE, digest
from relbound._version import VERSION
from relbound.errors import CampaignError, listed

PACKAGES = ("relbound", "numpy", "scipy")
"""The packages whose versions Dask is asked for, besides its own."""
_NEEDED_BY_DASK = ("Python", "dask", "distributed")

Versions = Mapping[str, str]


@cache
def here() -> dict[str, str]:
    """Return this machine's versions. A worker must match them to give the client's results."""
    return {
        "Python": _minor(platform.python_version()),
        **{package: version(package) for package in ("dask", "distributed", "numpy", "scipy")},
        "relbound": VERSION,
        "machine type": os.uname().machine,
        "page size": str(os.sysconf("SC_PAGESIZE")),
        "relbound's code": digest(*map(Path.read_bytes, sorted(PACKAGE.rglob("*.py"))))[:8],
    }


def check_cluster(report: Mapping[str, Any]) -> None:
    """Check the report of `Client.get_versions`, which works even where no task could run."""

    def versions_of(machine: Mapping[str, Any]) -> dict[str, str]:
        packages = {name: str(found or "none") for name, found in machine["packages"].items()}
        host = machine["host"]
        return packages | {"Python": _minor(host["python"]), "machine type": host["machine"]}

    client, scheduler = versions_of(report["client"]), versions_of(report["scheduler"])
    machines = {"the scheduler": {name: scheduler[name] for name in _NEEDED_BY_DASK}}
    machines |= {f"the worker {at}": versions_of(found) for at, found in report["workers"].items()}
    check(machines, {name: client[name] for name in here() if name in client})


def check(machines: Mapping[str, Versions], wanted: Versions) -> None:
    """Raise one error that names every difference from the client's versions."""
    by_difference = defaultdict(list)
    for machine, found in machines.items():
        differing = (name for name in wanted if found.get(name, wanted[name]) != wanted[name])
        if text := ", ".join(f"{n} {found[n]} (client: {wanted[n]})" for n in differing):
            by_difference[text].append(machine)
    if by_difference:
        lines = (f"  {listed(names, 3)}: {text}\n" for text, names in by_difference.items())
        raise CampaignError(
            f"The cluster's versions do not fit those of this client:\n{''.join(lines)}"
            "Install the same versions everywhere, on the same type of machine."
        )


def _minor(python: str) -> str:
    return ".".join(python.split(".")[:2])
