"""Random Fortran gives the outputs, counts and paths that a model of it in Python gives.

RELBOUND_TEST_SEEDS=100 tries that many programs.
"""

import os
from collections import Counter

import pytest
from support import fortran, write
from support.fortran_flow import Program

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("RELBOUND_TEST_SEEDS", "3")))
STARTS = range(400)
CONFIG = """
    istart = { range = [0, 65536] }
    [profiles.uniform]
    file = "starts.csv"
    [oracle]
    function = "model.py:walk"
"""


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.thorough
def test_outputs_counts_paths_and_maxima_fit_the_model(tmp_path, seed):
    fixed, bounded = seed % 2 == 0, seed % 3 == 2
    program, name = Program(seed, fixed=fixed, bounded=bounded), "t.f" if fixed else "t.f90"
    runs = [program.run(start) for start in STARTS]
    values = [run.value for run in runs]
    model = f"def walk(given):\n    return [{values}[start] for start in given['istart']]\n"
    write(tmp_path, {"starts.csv": "\n".join(["istart", *map(str, STARTS)]), "model.py": model})
    flags = f'cflags = ["-O{seed % 4 // 2 * 2}"]'
    project = fortran.project(tmp_path, {name: program.text.encode()}, "walk", CONFIG, target=flags)
    assert project.run(jobs=1).profiles["uniform"].failures == 0

    blocks, counts = project.results().blocks("uniform").blocks, Counter()
    for block in blocks:
        for line in block.lines:
            counts[line] += block.count * (line <= program.size)
    assert +counts == sum((run.lines for run in runs), Counter())

    firsts, paths = {}, Counter(run.path for run in runs)
    for test, run in enumerate(runs):
        firsts.setdefault(run.path, test)
    found = {path.first_test: path.count for path in project.results().paths("uniform").paths}
    assert found == {firsts[path]: count for path, count in paths.items()}

    known = [block for block in blocks if block.length and block.q_max is not None]
    assert all(block.max_per_test <= block.q_max for block in known)
    assert not bounded or len(known) == sum(block.length > 0 for block in blocks)
