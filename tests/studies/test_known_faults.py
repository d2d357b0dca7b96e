"""Known faults: their measured rates, and their growth against the bounds."""

import math
import re
import tomllib

import pytest
from support import cli, cli_json, drawn, make_project, write

import relbound
from relbound._files import bundled
from relbound.models import expected_pfd

pytestmark = pytest.mark.slow

SOURCE = """
    #include "limit.h"
    int f(int x) {
        if (FAULT == 2 && x < 500)
            __builtin_abort();
        while (FAULT == 3 && x < 500)
            ;
        return x >= LIMIT + (FAULT == 1) * 50;
    }"""
PROFILES = "[profiles.uniform]\n[profiles.near]\ninputs.x.range = [900, 909]\n"
FAULTS = """
    [faults]
    flag = { cflags = ["-DFAULT=1"] }
    edit = { file = "t.c", old = "x >= LIMIT", new = "x > LIMIT" }
    release = { sources = ["v1/t.c"] }
    harmless = { cflags = ["-O1"] }"""


def faulty(folder, faults=FAULTS, target=""):
    files = {"limit.h": "#define LIMIT 900\n#ifndef FAULT\n#define FAULT 0\n#endif\n"}
    write(folder, files | {"v1/t.c": "int f(int level) { return level >= 800; }"})
    return make_project(folder, SOURCE, "x.range = [0, 999]", rest=PROFILES + faults, target=target)


def test_equations_13_and_14():
    rates = [1e-2, 1e-4]
    assert expected_pfd(rates, tests=100) == pytest.approx(1e-2 / math.e + 1e-4 * math.exp(-0.01))
    # A fault survives testing at its test rate, whatever its rate in operation.
    assert expected_pfd([1e-4], tests=10_000, operation_rates=[0.5]) == pytest.approx(0.5 / math.e)
    assert max(expected_pfd([k / 1e5], tests=1000) for k in range(1000)) == pytest.approx(
        1 / (1000 * math.e)
    )


def test_rates_equal_a_brute_force_count_and_a_threshold_fault_rises_above_the_bound(tmp_path):
    project = faulty(tmp_path)
    report = project.faults(tests=50_000)
    for profile in ("uniform", "near"):
        x = drawn(project, 50_000, profile)[0][:, 0]
        wrong = {
            "flag": (x >= 900) & (x < 950),
            "edit": x == 900,
            "release": (x >= 800) & (x < 900),
            "harmless": x < 0,
        }
        assert {fault: row[profile] for fault, row in report.rates.items()} == {
            f: w.mean() for f, w in wrong.items()
        }
    edit, harmless = (report.measured[fault]["uniform"] for fault in ("edit", "harmless"))
    assert edit.lower < 1e-3 < edit.upper
    assert (harmless.lower, harmless.upper) == (0, pytest.approx(1 - 0.025 ** (1 / 50_000)))
    assert "No test showed harmless." in " ".join(report.notes)

    growth = {(g.test, g.operation): g for g in report.growth}
    assert growth["uniform", "uniform"].peak_ratio <= 1
    switched = growth["uniform", "near"]
    point = next(point for point in switched.points if point.tests == 1000)
    expected = sum(row["near"] * math.exp(-1000 * row["uniform"]) for row in report.rates.values())
    assert point.operation_pfd == pytest.approx(expected)
    assert point.scaled_bound == pytest.approx(switched.scale * 4 / (math.e * 1000))
    assert switched.peak_ratio > 20  # block counts cannot see the threshold

    assert cli_json(tmp_path, "faults", "--tests", "5e4", "-j", "1")["rates"] == report.rates
    assert (
        "The curve rises above the rescaled bound for"
        in cli(tmp_path, "faults", "--tests", "5e4").stdout
    )
    assert project.results().blocks("uniform").failures == 0


@pytest.mark.thorough
def test_faults_that_crash_or_hang_end_early_at_the_same_test_for_any_workers(tmp_path):
    faults = (
        '[faults]\ncrash = { cflags = ["-DFAULT=2"] }\nhang = { cflags = ["-DFAULT=3", "-O0"] }'
    )
    project = faulty(tmp_path, faults, "timeout = 0.3")
    measured = project.faults(["uniform"], tests=100_000, jobs=2).measured
    low = (drawn(project, 5000)[0][:, 0] < 500).cumsum().tolist()
    for fault, failures in (("crash", 1000), ("hang", 5)):
        own = measured[fault]["uniform"]
        assert (own.tests, own.failures) == (low.index(failures) + 1, failures)


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("", "lists no known fault"),
        ("a = {}", "a fault needs `cflags`"),
        ('a = { file = "t.c", old = "x" }', "a fault needs `cflags`"),
        ('a = { file = "t.c", old = "500", new = "" }', "occurs 2 times in t.c"),
        ('a = { file = "limit.h", old = "900", new = "9" }', "'limit.h' is not one of the sources"),
        ('a = { file = "t.c", old = "* 50;", new = "* ;" }', "t.c:7:"),
        ('a = { cflag = ["-O1"] }', "Did you mean 'cflags'?"),
    ],
)
def test_a_wrong_fault_is_refused(tmp_path, entry, said):
    with pytest.raises(relbound.RelboundError, match=re.escape(said)):
        faulty(tmp_path, f"[faults]\n{entry}").faults(tests=10)


@pytest.mark.parametrize("example", ["trip", "antenna"])
def test_the_examples_faults_each_fit_their_source(example):
    folder = bundled("targets") / example
    faults = tomllib.loads((folder / "relbound.toml").read_text())["faults"].values()
    assert [(folder / fault["file"]).read_text().count(fault["old"]) for fault in faults] == [
        1
    ] * 12


def test_a_whole_programs_fault_is_judged_by_its_output(tmp_path):
    source = '#include <stdio.h>\nint main(int n, char **words) { printf("%d", n > 2); }'
    write(tmp_path, {"runs.txt": "a\na b\na b c\na b\n"})
    fault = 'edge = { file = "t.c", old = "> 2", new = "> 3" }'
    rest = f'[profiles.p]\nfile = "runs.txt"\n[faults]\n{fault}'
    assert make_project(tmp_path, source, entry="main", rest=rest).faults().rates == {
        "edge": {"p": 0.5}
    }
