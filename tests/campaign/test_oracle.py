"""The oracle checks the outputs, and fixes stay on record."""

import math
import re

import numpy as np
import pytest
from support import cli, cli_json, drawn, make_project, write

import relbound
from relbound.campaign._loop import differences

pytestmark = pytest.mark.slow

# Both have a `limit` and a `clamp`, and each must get its own.
TARGET = """
    int limit = LIMIT;
    int clamp(int x) { return x > limit ? limit : x; }
    int f(int x, float gain, double out[2]) {
        out[0] = x * 0.5, out[1] = gain;
        return clamp(x);
    }"""
REFERENCE = """
    int limit = 990;
    int clamp(int x) { return x < limit ? x : limit; }
    long f(long level, float factor, double values[2]) {
        values[0] = level / 2.0 + OFFSET, values[1] = factor;
        return clamp(level);
    }"""
PYTHON = """
    import numpy as np
    def expected(inputs):
        x = inputs["x"]
        out = np.stack([x / 2 + OFFSET, inputs["gain"]], -1)
        return {"return": np.minimum(x, 990), "out": out}"""
ORACLES = {"C": 'sources = ["r.c"]', "Python": 'function = "r.py:expected"'}
each_oracle = pytest.mark.parametrize("oracle", ORACLES)


def with_oracle(folder, oracle="C", *, limit=990, offset=0, more="", target=""):
    write(
        folder,
        {
            "r.c": REFERENCE.replace("OFFSET", str(offset)),
            "r.py": PYTHON.replace("OFFSET", str(offset)),
        },
    )
    rest = f"[profiles.uniform]\n[oracle]\n{ORACLES[oracle]}\n{more}"
    inputs = "x.range = [0, 999]\ngain.range = [0, 1]"
    return make_project(
        folder, TARGET.replace("LIMIT", str(limit)), inputs, rest=rest, target=target
    )


def failed(project):
    return [failure.test for failure in project.results().failures("uniform", limit=10**6).listed]


@each_oracle
@pytest.mark.parametrize("cycles", [1, 3])
def test_exactly_the_tests_with_wrong_outputs_fail(tmp_path, oracle, cycles):
    project = with_oracle(tmp_path, oracle, limit=995, target=f"cycles = {cycles}")
    run = project.run(tests=20_000)
    levels = drawn(project, 20_000)[0][:, ::2]
    assert failed(project) == np.flatnonzero((levels > 990).any(axis=1)).tolist()
    first = project.results().failures("uniform").listed[0]
    assert (first.kind, first.detail) == ("output", "return differs from the oracle's")
    assert np.ravel(first.inputs["x"]).tolist() == levels[first.test].tolist()
    assert not any("no oracle" in note for note in run.notes)


@each_oracle
def test_a_tolerance_is_for_one_output(tmp_path, oracle):
    def failures(more):
        project = with_oracle(tmp_path, oracle, offset=1e-3, more=more)
        return project.run(tests=2000, jobs=1).profiles["uniform"].failures, project

    assert failures('tolerance."out[0]" = 2e-3')[0] == 0
    count, project = failures("tolerance.out = { relative = 1.001e-5 }")
    assert count == (drawn(project, 2000)[0][:, 0] < 200).sum()
    with pytest.raises(relbound.CampaignError, match=r"All 100 tests.*out\[0\] differs.*tolerance"):
        failures('tolerance."out[1]" = 1\ntolerance.return = 1')


@pytest.mark.parametrize(
    ("actual", "expected", "tolerance", "agrees"),
    [
        (math.nan, -math.nan, (0, 0), True),
        (math.nan, 1.0, (1e300, 1e300), False),
        (1.0, math.nan, (1e300, 1e300), False),
        (math.inf, math.inf, (0, 0), True),
        (1.0, math.inf, (0, 1), False),
        (-math.inf, math.inf, (1, 1), False),
        (-0.0, 0.0, (0, 0), True),
        (1.0, math.nextafter(1, 2), (0, 0), False),
        (111.0, 100.0, (1, 0.1), True),
        (111.5, 100.0, (1, 0.1), False),
        (2**62, 2**62 + 1, (0, 0), False),
        (-(2**63), 2**63 - 1, (5, 0), False),
        (-1, 1, (2, 0), True),
    ],
)
def test_how_two_values_are_compared(actual, expected, tolerance, agrees):
    rules = np.array([[2 * isinstance(actual, float), *tolerance]], dtype=np.float64)
    rows = (np.array([[value]]).view(np.uint64) for value in (actual, expected))
    assert differences(rules, *rows).tolist() == [0 if agrees else 1]


def test_the_oracle_has_its_own_state_and_is_reset_with_the_target(tmp_path):
    source = """
        static int sum;
        int total;
        void start(void) { sum = 1; }
        void f(int x) { total = sum += x; }"""
    write(tmp_path, {"r.c": source.replace("sum += x", "sum = x + sum")})
    rest = '[outputs]\ntotal = {}\n[profiles.uniform]\n[oracle]\nsources = ["r.c"]'
    project = make_project(
        tmp_path, source, "x.range = [1, 9]", rest=rest, target='init = "start"\nreset_every = 5'
    )
    assert project.run(tests=1000).profiles["uniform"].failures == 0
    replay = project.replay("uniform", 7)
    assert replay.outputs == replay.oracle_outputs == {"total": 1 + drawn(project, 8)[0][5:].sum()}


@each_oracle
def test_replay_shows_one_test_in_full(tmp_path, oracle):
    project = with_oracle(tmp_path, oracle, limit=995)
    project.run(tests=2000, seed=4, jobs=1)
    stored = project.results().failures("uniform").listed[0]
    replay = cli_json(tmp_path, "replay", "uniform", stored.test)
    x, gain = stored.inputs["x"], stored.inputs["gain"]
    assert (replay["seed"], replay["inputs"], replay["differing"]) == (4, stored.inputs, ["return"])
    assert replay["outputs"] == {"out": [x / 2, gain], "return": min(x, 995)}
    assert replay["oracle_outputs"] == {"out": [x / 2, gain], "return": 990}
    assert {block["count"] for block in replay["blocks"]} == {1}
    assert "FAILED: return differs" in cli(tmp_path, "replay", "uniform", stored.test).stdout
    project.run(tests=10, seed=5)
    assert "Choose one with --seed" in cli(tmp_path, "replay", "uniform", 0, status=2).stderr


def test_a_crash_of_the_oracle_is_neither_a_pass_nor_a_failure(tmp_path):
    project = with_oracle(tmp_path, offset="(level == 7 ? (__builtin_abort(), 0) : 0)")
    with pytest.raises(relbound.CampaignError, match="The oracle itself failed") as error:
        project.run(tests=5000, jobs=1)
    test = int(re.search(r"test (\d+)", str(error.value))[1])
    replay = project.replay("uniform", test)
    assert (replay.inputs["x"], replay.outputs["return"], replay.oracle_outputs) == (7, 7, None)


def test_a_crash_of_the_target_is_replayed_with_the_oracles_outputs(tmp_path):
    write(tmp_path, {"r.c": "int f(int x) { return 5; }"})
    source = "int f(int x) { if (x) __builtin_abort(); return 5; }"
    project = make_project(tmp_path, source, "x.values = [1]", rest='[oracle]\nsources = ["r.c"]')
    replay = project.replay("uniform", 0)
    assert (replay.failure[:7], replay.outputs, replay.oracle_outputs) == (
        "SIGABRT",
        None,
        {"return": 5},
    )


@pytest.mark.parametrize(
    ("name", "text", "more", "said"),
    [
        (
            "r.c",
            "int f(int x) { return x; }",
            "",
            "takes 1 parameter, but the target's entry takes 3",
        ),
        ("r.c", "int f(int x, float g, double o[3]) { return x; }", "", "it is double[3]"),
        (
            "r.c",
            "void f(int x, float g, double o[2]) { }",
            "",
            "return as int, but in this f there is none",
        ),
        ("r.c", "int g(void) { return 0; }", "", "the sources define no function 'f'"),
        ("r.c", None, "tolerance.outt = 1", "Did you mean 'out'?"),
        ("r.c", None, 'function = "r.py:expected"', "an oracle is either C"),
        ("r.py", "def expected(v): return {'return': v['x']}", "", "returned nothing for out"),
        (
            "r.py",
            "def expected(v): return {'return': v['x'] + 0.5, 'out': 0}",
            "",
            "'return' (int) cannot have",
        ),
        ("r.py", "def expected(v): return v['y']", "", "r.py:1: expected raised KeyError"),
    ],
)
def test_an_oracle_that_does_not_fit_is_refused(tmp_path, name, text, more, said):
    project = with_oracle(tmp_path, "C" if name == "r.c" else "Python", more=more)
    write(tmp_path, {name: text} if text else {})
    with pytest.raises(relbound.RelboundError, match=re.escape(said)):
        project.run(tests=10)


def test_an_oracle_needs_something_to_compare(tmp_path):
    project = make_project(
        tmp_path, "int g;\nvoid f(void) { g++; }", rest='[oracle]\nsources = ["t.c"]'
    )
    with pytest.raises(relbound.ConfigError, match="no outputs to compare"):
        project.run(tests=10)


def test_without_an_oracle_every_result_says_so_and_is_not_mixed_with_checked_ones(tmp_path):
    project = make_project(
        tmp_path, TARGET.replace("LIMIT", "990"), "x.range = [0, 999]\ngain.range = [0, 1]"
    )
    reports = [project.run(["uniform"], tests=100), project.replay("uniform", 0)]
    results = project.results()
    reports += [results.blocks("uniform"), results.failures("uniform"), results.compare()]
    reports.append(results.bound(test="uniform", operation="uniform", faults=1))
    assert all("only crashes and hangs could have been seen" in " ".join(r.notes) for r in reports)
    with pytest.raises(relbound.ResultsError, match="a change to the oracle"):
        with_oracle(tmp_path).results().blocks("uniform")


def test_rerun_repeats_every_earlier_test_and_keeps_the_faults_on_record(tmp_path):
    def version(*faults):
        wrong = " || ".join(["0", *(f"x == {x}" for x in faults)])
        project = with_oracle(
            tmp_path,
            more="[profiles.normal]\n[profiles.gone]" if len(faults) == 2 else "[profiles.normal]",
        )
        write(
            tmp_path,
            {
                "t.c": TARGET.replace("LIMIT", "990").replace(
                    "n clamp(x)", f"n clamp(x) + ({wrong})"
                )
            },
        )
        return project

    project = version(500, 3)
    project.run(tests=3000, jobs=1)
    project.run(["uniform"], tests=700, seed=9)
    rows = drawn(project, 3000)[0][:, 0]

    partly = version(3).rerun()
    assert {name: run.tests for name, run in partly.profiles.items()} == {
        "uniform": 3700,
        "normal": 3000,
    }
    assert partly.notes == (
        "Not rerun: 3,000 tests of 'gone', whose definition has changed or gone.",
    )
    assert [fault.first.inputs["x"] for fault in partly.fixed_faults] == [500]
    assert partly.profiles["uniform"].failures >= (rows == 3).sum() > 0

    said = cli(version().config_path.parent, "rerun").stdout
    assert " ".join(said.split()).count("A change to the code of f fixed") == 2
    results = project.results()
    faults = results.failures("uniform").fixed_faults
    assert [fault.first.inputs["x"] for fault in faults] == [500, 3]
    for fault in faults:
        inputs = drawn(project, 3000, seed=fault.first.seed)[0][:, 0]
        assert fault.first.test == (inputs == fault.first.inputs["x"]).argmax()

    def rescaled(count):
        return results.bound(test="uniform", operation="normal", faults=count).methods["rescaled"]

    assert rescaled(1).reason == "N is 1, but 2 faults were found and fixed. Raise it."
    assert rescaled(2).pfd > 0


PROGRAM = """
    #include <stdio.h>
    #include <stdlib.h>
    int main(int count, char **words) {
        int x = atoi(words[1]);
        printf("%d\\n", x == TEXT ? 0 : x);
        return x == STATUS;
    }"""


@pytest.mark.parametrize("oracle", ORACLES)
def test_a_whole_programs_output_and_status_are_compared(tmp_path, oracle):
    files = {
        "runs.txt": "".join(f"{x}\n" for x in range(300)),
        "r.c": PROGRAM.replace("TEXT", "-1").replace("STATUS", "9"),
        "r.py": "def expected(runs):\n    words = [args[0] for args in runs['args']]\n"
        "    return {'stdout': [w + b'\\n' for w in words], 'status': [w == b'9' for w in words]}",
    }
    write(tmp_path, files)
    source = PROGRAM.replace("TEXT", "270").replace("x == STATUS", "x == 9 || x == 5")
    rest = f'[profiles.uniform]\nfile = "runs.txt"\n[oracle]\n{ORACLES[oracle]}'
    project = make_project(tmp_path, source, entry="main", rest=rest)
    project.run()
    assert [(f.test, f.detail[:6]) for f in project.results().failures("uniform").listed] == [
        (5, "status"),
        (270, "stdout"),
    ]
    replay = project.replay("uniform", 270)
    assert (replay.outputs, replay.oracle_outputs) == (
        {"stdout": "0\n", "status": 0},
        {"stdout": "270\n", "status": 0},
    )
