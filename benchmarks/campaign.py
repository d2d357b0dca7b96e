"""The time per test of whole campaigns, against C loops over other builds of the same target.

    python benchmarks/campaign.py [TARGET...] [-O3] [--rounds N] [--seconds S] [--cpu]

The contenders alternate on one core, under uniform inputs. A campaign is timed from starting the
worker to storing the results, with the target already built and with no oracle.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec import structs
from timing import ROOT, campaign, compare_times, one_core, project

from relbound.build.target import build
from relbound.config import ProfileSpec
from relbound.studies.workspace import Workspace

TARGETS = ("voter", "trip", "trip-fortran", "sva", "wide", "antenna")
BUILDS = {
    "bare loop": (None, ()),
    "gcov": (None, ("--coverage",)),
    "llvm-cov": ("clang", ("-fprofile-instr-generate",)),
}


def measure_function(name: str, folder: Path, settings: argparse.Namespace) -> None:
    config = project(name, folder)
    target = structs.replace(config.target, cflags=(*config.target.cflags, f"-O{settings.O}"))
    config = replace(config, target=target, profiles={"uniform": ProfileSpec("uniform", "")})
    built = Workspace(config).main
    plan, buffers = built.profile("uniform").plan(), built.product.buffers
    head = [len(plan.runs), len(plan.tables), len(buffers), bool(target.init)]
    parts = (head, plan.runs.ravel(), plan.tables, buffers)
    np.concatenate([np.array(part, dtype=np.uint64) for part in parts]).tofile(folder / "plan")
    native, loop = ROOT / "src/relbound/profiles/native", folder / "loop"
    compile_loop = ["gcc", "-O3", "-ffp-contract=off", f"-I{native}", ROOT / "benchmarks/loop.c"]
    subprocess.run([*compile_loop, "-o", loop, "-lm", "-ldl"], check=True)

    def looping(compiler: str | None, flags: tuple[str, ...]):
        variant = structs.replace(target, compiler=compiler, cflags=(*target.cflags, *flags))
        library = build(replace(config, target=variant), built.product)[0].binary
        quiet = {"cwd": folder, "stderr": subprocess.DEVNULL, "check": True}
        return lambda tests: subprocess.run([loop, library, "plan", str(tests)], **quiet)

    has_llvm = shutil.which("clang") and "fortran" not in name
    contenders = {
        **{title: looping(*how) for title, how in BUILDS.items() if has_llvm or not how[0]},
        "--plain": campaign(config, "uniform", paths=False, plain=True),
        "blocks only": campaign(config, "uniform", paths=False),
        "blocks and paths": campaign(config, "uniform", paths=True),
    }
    compare_times(f"{name} at -O{settings.O}", contenders, "gcov", settings)


def measure_program(name: str, folder: Path, settings: argparse.Namespace) -> None:
    """Each contender pays for the generator, which is shown by itself too."""
    config = project(name, folder)
    target, profile = config.target, Workspace(config).main.profile("P1")
    flags = [*target.cflags, f"-O{settings.O}", "--coverage", "-o", "covered", "-lm"]
    subprocess.run(["gcc", *target.sources, *flags], cwd=folder, check=True)
    given = os.memfd_create("input")
    files = [
        (os.POSIX_SPAWN_DUP2, given, 0),
        *((os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)),
    ]

    def processes(tests: int) -> None:
        for run in profile.invocations(0, tests):
            os.ftruncate(given, os.pwrite(given, run.stdin, 0))
            os.lseek(given, 0, os.SEEK_SET)
            words = [b"covered", *run.args]
            os.waitpid(os.posix_spawn(folder / "covered", words, {}, file_actions=files), 0)

    contenders = {
        "generator alone": lambda tests: sum(1 for _ in profile.invocations(0, tests)),
        "gcov": processes,
        "--plain": campaign(config, "P1", paths=False, plain=True),
        "blocks only": campaign(config, "P1", paths=False),
        "blocks and paths": campaign(config, "P1", paths=True),
    }
    compare_times(
        f"{name} at -O{settings.O}, a process for each test", contenders, "gcov", settings
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=TARGETS)
    parser.add_argument("-O", default="2")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=5, help="for the baseline, each round")
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    settings = parser.parse_args()
    os.environ["LLVM_PROFILE_FILE"] = os.devnull
    one_core()
    for name in settings.targets:
        with tempfile.TemporaryDirectory() as scratch:
            measure = measure_program if name == "antenna" else measure_function
            measure(name, Path(scratch), settings)


if __name__ == "__main__":
    main()
