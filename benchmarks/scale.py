"""Drawing inputs, two workers, the start of the command line, and memory over long campaigns.

python benchmarks/scale.py [draws] [workers] [start] [memory]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from timing import campaign, compare_times, project

import relbound
from relbound.config import load
from relbound.models.distributions import SHAPES
from relbound.profiles._draw import draw_rows
from relbound.studies.workspace import Workspace

WIDTH, ROWS = 64, 512


def make(folder: Path, source: str, inputs: str) -> relbound.Project:
    (folder / "t.c").write_text(source)
    head = '[target]\nsources = ["t.c"]\nentry = "f"\n[inputs]\n'
    (folder / "relbound.toml").write_text(head + inputs)
    return relbound.Project(folder)


def draws(folder: Path) -> None:
    """All fill an array that stays in the cache."""

    def repeated(fill):
        return lambda values: [fill() for _ in range(values // (WIDTH * ROWS) + 1)] and None

    def drawing(profile):
        plan, key = profile.plan(), profile.key
        return repeated(lambda: len(draw_rows(plan, key, 1, 0, ROWS, None)))

    random = np.random.default_rng(0)
    contenders = {"numpy": repeated(lambda: len(random.random(WIDTH * ROWS)))}
    for kind in ("int", "double"):
        source = f"int f(const {kind} x[{WIDTH}]) {{ return x[0] > 1; }}"
        built = Workspace(load(make(folder, source, "x = { range = [0, 4095] }").config_path)).main
        for shape in SHAPES:
            contenders[f"{shape} {kind}"] = drawing(built.profile(shape))
    compare_times(
        "One value", contenders, "numpy", argparse.Namespace(cpu=False, rounds=5, seconds=0.3)
    )


def workers(folder: Path) -> None:
    config = project("trip", folder)
    for paths in (False, True):
        contenders = {
            title: campaign(config, "uniform", paths=paths, jobs=jobs)
            for title, jobs in (("one worker", 1), ("two workers", 2))
        }
        settings = argparse.Namespace(cpu=False, rounds=3, seconds=10)
        compare_times(
            f"trip {'with' if paths else 'without'} paths", contenders, "two workers", settings
        )


def start(_: Path) -> None:
    times = []
    for _ in range(21):
        began = time.perf_counter()
        command = [Path(sys.executable).with_name("relbound"), "--help"]
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    print(f"relbound --help takes {median(times):.3f} s")


def peak(folder: Path, tests: int) -> float:
    """Of the largest process of a run, in megabytes."""
    (folder / "relbound.db").unlink(missing_ok=True)
    watch = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    run = [sys.executable, "-m", "relbound", "run", "uniform", "--tests", str(tests)]
    done = subprocess.run(
        [sys.executable, "-c", watch, *run], cwd=folder, capture_output=True, check=True
    )
    return int(done.stdout.split()[-1]) * 1024 / 1e6


def memory(folder: Path) -> None:
    source = "int f(int x) { int s = 0; for (int i = 0; i < 5; i++) s += x >> i & 1; return s; }"
    example = make(folder, source, "x = { range = [0, 4095] }")
    example.build()
    for tests in (10**7, 10**8, 10**9):
        megabytes = peak(folder, tests)
        counts = sorted({block.count for block in example.results().blocks("uniform").blocks})
        assert counts == [tests, 5 * tests, 6 * tests]
        print(f"{tests:.0e} tests: {megabytes:.0f} MB at most; the top count is {counts[-1]:,}")
    bits = "".join(f"if (x >> {bit} & 1) s++;" for bit in range(30))
    example = make(folder, f"int s; void f(int x) {{ {bits} }}", "x = { range = [0, 1073741823] }")
    example.build()
    megabytes = peak(folder, 30_000_000)
    size = (folder / "relbound.db").stat().st_size / 1e6
    print(f"3e7 tests, ten million paths kept: {megabytes:.0f} MB at most, {size:.0f} MB on disk")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (draws, workers, start, memory)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
