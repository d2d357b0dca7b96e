"""Shared code of the benchmarks. The contenders alternate, so that a slow period affects all."""

import argparse
import os
import shutil
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import median

from relbound.campaign.workers.launcher import launcher
from relbound.config import Config, load
from relbound.studies import running
from relbound.studies.workspace import Workspace

ROOT = Path(__file__).resolve().parents[1]
VOTER = """
[target]
sources = ["voter.c"]
entry = "voter"
[inputs]
in = { range = [0, 4095] }
"""
WIDE = """
[target]
sources = ["wide.c"]
entry = "wide"
[inputs]
in = { range = [0, 4095] }
which = { range = [0, 1999] }
"""
Contender = Callable[[int], object]


def one_core() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def wide_source() -> str:
    """20,000 blocks in 2,000 functions. A test calls 14 of them, and so reaches about 100."""
    steps = "".join(f"if (in[{k}] > 4000) s += in[{k + 1}] * N; s ^= s >> 1; " for k in range(3))
    body = "static int f{0}(const int *in, int s) {{ {1}return s; }}\n"
    functions = "".join(body.format(n, steps.replace("N", str(n))) for n in range(2000))
    names = ",".join(f"f{n}" for n in range(2000))
    return f"""{functions}
        static int (*const table[])(const int *, int) = {{{names}}};
        int wide(const int in[4], const int which[14]) {{
            int s = 0;
            for (int k = 0; k < 14; k++)
                s = table[which[k]](in, s);
            return s;
        }}"""


def project(name: str, folder: Path) -> Config:
    """A copy of an example, or of voter.c or the wide target, with no oracle."""
    if name == "voter":
        shutil.copy(ROOT / "tests/programs/voter.c", folder)
        (folder / "relbound.toml").write_text(VOTER)
    elif name == "wide":
        (folder / "wide.c").write_text(wide_source())
        (folder / "relbound.toml").write_text(WIDE)
    else:
        shutil.copytree(ROOT / "targets" / name, folder, dirs_exist_ok=True)
    return replace(load(folder / "relbound.toml"), oracle=None)


def campaign(
    config: Config, profile: str, *, paths: bool, jobs: int = 1, plain: bool = False
) -> Contender:
    workspace = Workspace(config, records_paths=paths)
    drawn = workspace.main.profile(profile)

    assert not plain or workspace.main.plain  # built before it is timed

    def run(tests: int) -> None:
        workspace.store.path.unlink(missing_ok=True)
        with workspace.pool(jobs) as pool:
            running.run(workspace, [(drawn, tests)], pool, None, plain=plain)
        launcher.stop()  # so that each round pays for starting a worker

    return run


def compare_times(
    title: str, contenders: Mapping[str, Contender], baseline: str, settings: argparse.Namespace
) -> None:
    clock = (lambda: sum(os.times()[:4])) if settings.cpu else time.perf_counter

    def seconds(run: Contender, tests: int) -> float:
        began = clock()
        run(tests)
        return clock() - began

    tests = 100
    while (taken := seconds(contenders[baseline], tests)) < settings.seconds / 5:
        tests *= 4
    tests = int(float(f"{tests * settings.seconds / taken:.1g}"))
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(settings.rounds):
        for name, run in contenders.items():
            times[name].append(seconds(run, tests))
    print(f"{title}, {tests:,} tests, median of {settings.rounds} rounds")
    for name, samples in times.items():
        ratios = [a / b for a, b in zip(samples, times[baseline], strict=True)]
        print(
            f"  {name:20} {1e9 * median(samples) / tests:11,.1f} ns  {median(ratios):5.2f} ×"
            f" {baseline}  ({min(ratios):.2f} to {max(ratios):.2f})",
            flush=True,
        )
    if {"--plain", "bare loop"} <= times.keys():
        ratios = [a / b for a, b in zip(times["--plain"], times["bare loop"], strict=True)]
        print(f"  --plain takes {median(ratios):.2f} × the bare loop", flush=True)
