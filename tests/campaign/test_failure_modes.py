"""Demands and failures of each mode equal those worked out from the drawn inputs."""

import random

import numpy as np
import pytest
from support import cli, cli_json, drawn, make_project, write

import relbound
from relbound.campaign._loop import evaluate
from relbound.campaign.condition_code import steps_of
from relbound.profiles.conditions import Condition
from relbound.program import Interface, Scalar, Variable

SOURCE = """
    int f(int p) {
        if (p == 1999)
            __builtin_abort();
        if (p > 1000)
            return p != 1777;       /* misses a trip */
        if (p < 10)
            return 1;               /* trips for no reason */
        return p == 500 ? 2 : 0;    /* is wrong in neither mode */
    }"""
P = "p = { range = [0, 1999] }"
ORACLES = {
    "none": "",
    "c": '[oracle]\nsources = ["r.c"]',
    "python": '[oracle]\nfunction = "r.py:f"',
}
FILES = {
    "r.c": "int f(int p) { return p > 1000; }",
    "r.py": """
        def f(v): return v["p"] > 1000
        def needs_trip(inputs): return inputs["p"] > 1000
        def by_oracle(expected): return expected["return"] == 1
        def dotted(v): return v["actual.return"] == 0
        def missed(inputs, actual): return actual["return"] == 0
        def peeks(inputs, actual): return actual["return"] == 1
        def fragile(inputs):
            assert (inputs["p"] != 7).all()
            return inputs["p"] > 1000""",
}
SPURIOUS = '[failure_modes.spurious]\ndemand = "p <= 1000"\nwhen = "actual.return == 1"'


def trip(folder, demand="p > 1000", when="actual.return == 0", oracle="c", target=""):
    write(folder, FILES)
    keys = (f'{key} = "{text}"' for key, text in (("demand", demand), ("when", when)) if text)
    rest = ["[profiles.uniform]", ORACLES[oracle], "[failure_modes.missed]", *keys, SPURIOUS]
    return make_project(folder, SOURCE, P, target=target, rest="\n".join(rest))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("oracle", "demand", "when"),
    [
        ("none", "p > 1000", "actual.return == 0"),
        ("c", "expected.return == 1", "actual.return != expected.return"),
        ("c", "p > 1000", None),
        ("c", "r.py:by_oracle", "r.py:missed"),
        ("none", "r.py:needs_trip", "r.py:dotted"),
        ("python", "expected.return", "!actual.return"),
    ],
)
@pytest.mark.thorough
def test_every_way_to_write_a_mode_counts_the_same(tmp_path, oracle, demand, when):
    project = trip(tmp_path, demand, when, oracle)
    project.run(tests=3000, jobs=1)
    run = project.run(tests=20_000, jobs=2).profiles["uniform"]
    p = drawn(project, 20_000)[0][:, 0]
    missed, spurious = (p == 1777) | (p == 1999), p < 10
    assert (run.modes["missed"].demands, run.modes["missed"].failures) == (
        (p > 1000).sum(),
        missed.sum(),
    )
    assert (run.modes["spurious"].demands, run.modes["spurious"].failures) == (
        (p <= 1000).sum(),
        spurious.sum(),
    )
    assert run.failures == (missed | spurious | ((p == 500) & (oracle != "none"))).sum()

    selection = project.results()._selection
    (campaign,) = selection.campaigns("uniform")
    numbers = np.cumsum(p > 1000)
    assert selection.store.failed_demands(campaign, "missed") == {
        test: numbers[test] for test in np.flatnonzero(missed)
    }
    blocks = project.results().blocks("uniform").blocks
    reached = campaign.counts.modes["missed"].reached
    lines = {
        line for block, ran in zip(blocks, reached, strict=True) if ran for line in block.lines
    }
    assert lines == {2, 4, 5}

    replay = project.replay("uniform", int(np.flatnonzero(p == 1777)[0]))
    assert replay.modes == {"missed": True}
    assert replay.failure


def test_with_cycles_a_test_fails_in_a_call_that_is_a_demand(tmp_path):
    rest = """
        [profiles.uniform]
        [failure_modes.missed]
        demand = "x > 6"
        when = "actual.return == 0"
    """
    source = "int f(int x) { return x > 7; }"
    project = make_project(
        tmp_path, source, "x = { range = [0, 9] }", target="cycles = 3", rest=rest
    )
    mode = project.run(tests=1000, jobs=1).profiles["uniform"].modes["missed"]
    x = drawn(project, 1000)[0]
    assert (mode.demands, mode.failures) == ((x > 6).any(axis=1).sum(), (x == 7).any(axis=1).sum())


def test_a_float_equals_the_number_that_the_config_gave_it(tmp_path):
    rest = '[profiles.uniform]\n[failure_modes.low]\ndemand = "-0.3 <= x && x <= 0.3"'
    inputs = "x = { values = [-0.3, 0.3] }"
    project = make_project(tmp_path, "int f(float x) { return x > 0; }", inputs, rest=rest)
    assert project.run(tests=50, jobs=1).profiles["uniform"].modes["low"].demands == 50


@pytest.mark.parametrize("when", ["actual.return < 100", "s.py:low"])
def test_a_nan_cannot_pass_a_comparison(tmp_path, when):
    write(tmp_path, {"s.py": "def low(actual): return actual['return'] < 100"})
    source = 'double f(int x) { return x == 3 ? __builtin_nan("") : 200; }'
    rest = f'[profiles.uniform]\n[failure_modes.low]\nwhen = "{when}"'
    project = make_project(tmp_path, source, "x = { range = [0, 9] }", rest=rest)
    mode = project.run(tests=200, jobs=1).profiles["uniform"].modes["low"]
    assert (mode.demands, mode.failures) == (200, (drawn(project, 200)[0] == 3).sum())


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_run_to_a_number_of_demands_ends_at_the_last_of_them(tmp_path, jobs):
    project = trip(tmp_path, demand="p > 1900 && p < 1999")
    demands = np.flatnonzero((abs(drawn(project, 100_000)[0][:, 0].astype(int) - 1949.5)) < 49)
    for wanted in (3, 2000, 2000):
        arguments = "run", "--demands", wanted, "--failure-mode", "missed", "--jobs", jobs
        run = cli_json(tmp_path, *arguments)["profiles"]["uniform"]
        assert (run["tests"], run["modes"]["missed"]["demands"]) == (
            demands[wanted - 1] + 1,
            wanted,
        )


@pytest.mark.slow
def test_a_mode_that_no_test_demands_ends_the_run_with_the_cause(tmp_path):
    trip(tmp_path, demand="p > 5000")
    arguments = "--demands", 10, "--failure-mode", "missed", "--tests", 2000
    assert "has 0 demands of 'missed'" in cli(tmp_path, "run", *arguments, status=1).stdout
    assert "needs a --failure-mode" in cli(tmp_path, "run", "--demands", 10, status=2).stderr


def test_editing_a_mode_does_not_erase_its_failures(tmp_path):
    trip(tmp_path, oracle="none").run(tests=20_000, jobs=1)
    report = trip(tmp_path, when="actual.return == 5", oracle="none").run(tests=20_000, jobs=1)
    (finding,) = (found for found in report.findings if found.id == "failures-set-aside")
    assert "a change to the failure modes" in finding.text


def test_a_function_that_fails_on_a_test_leaves_it_unjudged(tmp_path):
    project = trip(tmp_path, demand="r.py:fragile")
    with pytest.raises(
        relbound.DataError, match=r"fragile raised AssertionError.*counts as failed"
    ):
        project.run(tests=20_000, jobs=1)
    last = project.results().failures("uniform", limit=1000).listed[-1]
    assert (last.kind, last.inputs) == ("unjudged", {"p": 7})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demand": "q > 1"}, "there is no value named 'q'"),
        ({"demand": "actual.return == 1"}, "a demand cannot depend on `actual`"),
        ({"demand": "r.py:peeks"}, "a demand cannot depend on `actual`"),
        ({"demand": "expected.trip"}, "among the outputs, there is no value named 'trip'"),
        ({"demand": "expected.return", "oracle": "none"}, r"there is no \[oracle\]"),
        ({"when": "p > 5"}, "it must read an output of the target"),
        ({"when": "return == 0"}, "Write expected.return or actual.return"),
        ({"when": "actual.return; abort()"}, "no value named 'abort'"),
        ({"when": "actual.return = 0"}, "is not a condition"),
        ({"target": "reset_every = 5"}, "cannot go with tests that share state"),
    ],
)
def test_a_bad_mode_is_refused_with_its_line(tmp_path, settings, message):
    with pytest.raises(relbound.ConfigError, match=rf"relbound.toml:\d+: .*{message}"):
        trip(tmp_path, **settings).build()


@pytest.mark.slow
def test_a_whole_program(tmp_path):
    source = """
        #include <stdlib.h>
        int main(int count, char **words) {
            int p = atoi(words[1]);
            if (p == 9)
                abort();
            if (p < 5)
                return 0;
            return p != 7;
        }"""
    spec = 'def high(runs): return [int(args[0]) >= 5 for args in runs["args"]]'
    write(tmp_path, {"runs.txt": "".join(f"{n}\n" for n in range(12)), "spec.py": spec})
    rest = """
        [profiles.runs]
        file = "runs.txt"
        [failure_modes.missed]
        demand = "spec.py:high"
        when = "actual.status == 0"
    """
    project = make_project(tmp_path, source, rest=rest, entry="main")
    run = project.run(jobs=1).profiles["runs"]
    mode = run.modes["missed"]
    assert (run.failures, mode.demands, mode.failures) == (2, 7, 2)
    assert mode.blocks_reached == run.blocks_reached - 2
    assert project.replay("runs", 7).failure == "the failure mode 'missed' occurred"


def test_the_loop_evaluates_random_conditions_as_numpy_does():
    kinds = {"i": ("signed", 32), "u": ("unsigned", 16), "r": ("real", 64), "s": ("real", 32)}
    inputs = tuple(Variable(((n, ()),), Scalar(n, *kind)) for n, kind in kinds.items())
    choose, generator = random.Random(1).choice, np.random.default_rng(1)
    reals = generator.choice([-2.5, -0.0, 0.1, 0.25, 1, 3, np.nan, np.inf], (2, 500))
    whole = generator.integers(-4, 5, 500), generator.integers(0, 5, 500)
    rows = np.stack([column.view(np.uint64) for column in (*whole, *reals)], axis=1)

    def number(depth):
        if not depth:
            return choose(["i", "u", "r", "s", "2", "-3", "0.25", "(i & 6)", "(u | 1)"])
        a, b = number(depth - 1), number(choose([0, depth - 1]))
        forms = [f"({a} {choose('+-*/%')} {b})"] * 4
        return choose([*forms, f"abs({a})", f"min({a}, {b})", f"max({a}, {b}, 1)", f"(-{a})"])

    def truth(depth):
        if not depth:
            sign = choose(["<", "<=", ">", ">=", "==", "!="])
            return choose([f"{number(2)} {sign} {number(1)}", f"0 < {number(1)} <= 2", number(1)])
        a, b = truth(depth - 1), truth(depth - 1)
        return choose([f"({a}) && ({b})", f"({a}) || ({b})", f"!({a})"])

    for _ in range(400):
        condition = Condition.read(text := truth(choose([0, 1, 2])), Interface(inputs, ()), "")
        found = evaluate(steps_of(condition), len(rows), rows, None, None)
        assert np.array_equal(found, condition.holds(rows)), text
