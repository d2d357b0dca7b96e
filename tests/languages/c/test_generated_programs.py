"""Random nests of control flow behave with probes as without, and count as gcov does.

RELBOUND_TEST_SEEDS=300 tries that many programs.
"""

import os

import pytest
from support import control_flow, need, write
from support.gcov import run_with_gcov
from support.snippets import run

SEEDS = range(int(os.environ.get("RELBOUND_TEST_SEEDS", "6")))
BUILDS = [("gcc", "-O0"), ("clang", "-O0"), ("gcc", "-O1")]


@pytest.mark.parametrize("seed", SEEDS)
def test_output_and_counts_equal_those_of_gcov(tmp_path, seed):
    compiler, level = BUILDS[seed % len(BUILDS)]
    source = control_flow.program(seed)
    write(tmp_path, {"t.c": source})
    expected, by_gcov = run_with_gcov(tmp_path, ["t.c"], ["-DTALLY"])
    output, counts = run(tmp_path, need(compiler), [level])
    assert output == expected

    lines = source.splitlines()
    tally = (tmp_path / "tally.txt").read_text().split()
    for number, line in enumerate(lines, 1):
        if "(HEAD(" in line:
            by_gcov["t.c", number] = int(tally[number])
    compared = sorted(counts.keys() & by_gcov.keys())
    assert sum(by_gcov[at] > 0 for at in compared) > 30
    assert {
        (at[1], lines[at[1] - 1]): (counts[at], by_gcov[at])
        for at in compared
        if counts[at] != [by_gcov[at]]
    } == {}
