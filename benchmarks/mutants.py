"""The time of `mutate`, against one build and one campaign for each mutant.

    python benchmarks/mutants.py [TARGET...] [--tests T] [--sample N]

`mutate` is timed from the sources alone, with its builds and its campaigns. The baseline takes a
seeded sample of the mutants, builds each by itself, and runs it against the target on the same
tests. So it also stops early. Its time is scaled to all the mutants. The ratio is one of processor
times, as if the baseline could use every core in full.
"""

import argparse
import os
import random
import sys
import tempfile
import time
from pathlib import Path

from timing import ROOT, project

import relbound
from relbound.campaign.workers.launcher import launcher
from relbound.config import load
from relbound.evidence.mutant_selection import mutant_evidence
from relbound.studies.demo import copy_example
from relbound.studies.workspace import Workspace

sys.path.insert(0, str(ROOT / "tests"))
from support.mutants import own_build_kills

PROFILES = ("uniform", "normal")
TARGETS = ("voter", "trip", "trip-fortran")


def processor_seconds() -> float:
    launcher.stop()  # a worker's time counts only once it has ended
    return sum(os.times()[:4])


def measure(name: str, folder: Path, settings: argparse.Namespace) -> None:
    (project if name == "voter" else copy_example)(name, folder)
    began, clock = processor_seconds(), time.perf_counter()
    relbound.Project(folder).mutate(PROFILES, tests=settings.tests)
    ours, elapsed = processor_seconds() - began, time.perf_counter() - clock

    workspace = Workspace(load(folder / "relbound.toml"))
    found = mutant_evidence(workspace.selection(), workspace.main.subject)
    mutants, kills = found.code.catalogue.mutants, [found.kills[name] for name in PROFILES]
    # Only the clock could stop an endless mutant in a build of its own, which would flatter us.
    ending = [at for at in range(len(mutants)) if not any(each.endless[at] for each in kills)]
    sample = random.Random(0).sample(ending, min(settings.sample, len(ending)))
    began, same = processor_seconds(), 0
    wanted = [(mutants[at], {each.profile: each.trials[at] for each in kills}) for at in sample]
    longer_lines = ["-ffixed-line-length-none"] if "fortran" in name else []
    for at, own in zip(sample, own_build_kills(folder, wanted, longer_lines), strict=True):
        same += own == [each.kills[at] for each in kills]
    baseline = (processor_seconds() - began) * len(mutants) / len(sample)
    print(
        f"{name}: {len(mutants):,} mutants, {len(mutants) - len(ending)} of them endless, "
        f"{len(PROFILES)} profiles of {settings.tests:,} tests\n"
        f"  mutate      {ours:7,.0f} s of processor time, {elapsed:,.0f} s on the clock\n"
        f"  own builds  {baseline:7,.0f} s of processor time, {baseline / ours:.0f} times as much\n"
        f"  {same} of {len(sample)} own builds have exactly the same kills",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=TARGETS)
    parser.add_argument("--tests", type=int, default=100_000)
    parser.add_argument("--sample", type=int, default=16)
    settings = parser.parse_args()
    for name in settings.targets:
        with tempfile.TemporaryDirectory() as scratch:
            measure(name, Path(scratch), settings)


if __name__ == "__main__":
    main()
