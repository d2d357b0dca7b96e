"""Tests of the plain build count once, and as failed if either build failed them."""

import csv
import io
import re

import pytest
from support import call, need, write

from relbound import ArgumentError, Project, Results, ResultsError
from relbound.config import load
from relbound.models import black_box_pfd
from relbound.studies.workspace import Workspace

pytestmark = pytest.mark.slow

# It finds out whether it has probes, as code with undefined behaviour may seem to.
SOURCE = """
unsigned long long *relbound_find_counters(void);
int f(int x) {{
    volatile unsigned long long *counters = relbound_find_counters(), probed = 0;
    for (int k = 0; k < 8; k++)
        probed |= counters[k];
    return probed ? {instrumented} : {plain};
}}
"""
CONFIG = """
[target]
sources = ["f.c"]
entry = "f"
[inputs]
x = { range = [0, 999] }
[profiles.a]
[profiles.b]
[failure_modes.low]
demand = "x < 500"
when = "actual.return != 0"
[failure_modes.high]
demand = "x >= 400"
when = "actual.return == 2"
"""
CLAIM = """
[claims.safe]
failure_mode = "low"
operation = "a"
method = "black-box"
pfd = 0.01
confidence = 0.9
"""
RESULTS = {False: {2: 1, 3: 1, 4: 2}, True: {1: 1, 3: 1, 4: 1, 5: 2}}
"""What the instrumented and the plain build return, by the input modulo 20."""


def project_of(folder, instrumented="0", plain="0", more=""):
    source = SOURCE.format(instrumented=instrumented, plain=plain)
    write(folder, {"f.c": source, "relbound.toml": CONFIG + more})
    return Project(folder)


def inputs(project, profile, tests, seed=0):
    project.sample(profile, tests=tests, seed=seed, out=(out := io.BytesIO()))
    return [int(row["x"]) for row in csv.DictReader(io.StringIO(out.getvalue().decode()))]


def modes_failed(x, plain):
    result = RESULTS[plain].get(x % 20, 0)
    return {
        name
        for name, fails in (("low", x < 500 and result), ("high", x >= 400 and result == 2))
        if fails
    }


def ids(result):
    return {finding.id for finding in result.findings}


def test_runs_in_any_order_count_as_brute_force_does(tmp_path):
    codes = ("".join(f"x % 20 == {k} ? {v} : " for k, v in RESULTS[p].items()) for p in RESULTS)
    project = project_of(tmp_path, *(code + "0" for code in codes))
    drawn = {seed: inputs(project, "a", 400, seed) for seed in (0, 1)}
    ran = {}
    for seed, plain, tests in (
        *((0, True, 120), (0, False, 50), (1, False, 90), (0, False, 250), (0, True, 400)),
    ):
        before = ran.get((seed, plain), 0)
        run = project.run(["a"], tests=tests, seed=seed, plain=plain, jobs=1)
        ran[seed, plain] = max(tests, before)
        outcomes = {}
        for (each, is_plain), count in ran.items():
            for test, x in enumerate(drawn[each][:count]):
                outcomes.setdefault((each, test), {})[is_plain] = modes_failed(x, is_plain)
        failed = {
            key: set().union(*by.values()) for key, by in outcomes.items() if any(by.values())
        }
        low = sum(drawn[each][test] < 500 for each, test in outcomes)
        low_failed = sum("low" in modes for modes in failed.values())

        found = run.profiles["a"]
        assert (found.tests, found.failures) == (len(outcomes), len(failed))
        assert found.new_tests == max(0, tests - before)
        assert found.plain_tests == sum(True in by for by in outcomes.values())
        assert found.instrumented_tests == sum(False in by for by in outcomes.values())
        assert (found.modes["low"].demands, found.modes["low"].failures) == (low, low_failed)
        assert found.modes["high"].failures == sum("high" in modes for modes in failed.values())
        differ = any(len(by) == 2 and by[True] != by[False] for by in outcomes.values())
        assert ("builds-differ" in ids(run)) == differ

        results = Results.open(project.results_path)
        listed = results.failures("a", limit=1000).listed
        assert sorted((each.seed, each.test) for each in listed) == sorted(failed)
        for each in listed:
            builds = outcomes[each.seed, each.test].items()
            assert set(each.builds) == {"plain" if p else "instrumented" for p, m in builds if m}
        bounds = results.bound(test="a", operation="a", failure_mode="low", faults=1)
        expected = black_box_pfd(tests=low, failures=low_failed, confidence=0.95)
        assert bounds.methods["black-box"].pfd == expected
        assert {name for name, m in bounds.methods.items() if m.pfd} <= {
            *("black-box", "scenarios", "likelihood-ratio")
        }
        if found.instrumented_tests:
            blocks = results.blocks("a")
            assert blocks.tests == blocks.blocks[0].count == found.instrumented_tests

    test = next(t for t, x in enumerate(drawn[0]) if x % 20 == 1 and x < 500)
    replay = project.replay("a", test, seed=0)
    assert (replay.build, replay.modes["low"], replay.outputs) == ("plain", True, {"return": 1})
    assert replay.failure and replay.blocks and "builds-differ" in ids(replay)


def test_methods_that_need_counts_use_only_the_instrumented_tests(tmp_path):
    project = project_of(tmp_path)
    question = {"test": "a", "operation": "b", "faults": 2}
    project.run(tests=300, plain=True, jobs=1)
    bounds = project.results().bound(**question)
    assert "only in the plain build" in bounds.methods["rescaled"].reason
    with pytest.raises(ResultsError, match="only in the plain build"):
        project.results().blocks("a")
    assert project.results().report().method == "black-box"
    with pytest.raises(ArgumentError, match="needs counts"):
        project.run(["a"], until=0.01, faults=1, plain=True)

    project.run(tests=100, jobs=1)
    both = project.results().bound(**question)
    alike = project.results().bound(test=["a", "b"], operation="a").methods["black-box"]
    assert alike.pfd == black_box_pfd(tests=600, failures=0, confidence=0.95)
    assert project.results().report(**question).bounds.plain_tests == 300
    project.results_path.unlink()
    project.run(tests=100, jobs=1)
    alone = project.results().bound(**question)
    assert (both.tests, both.instrumented_tests, both.scale) == (300, 100, alone.scale)
    for name in ("rescaled", "input-ratio", "stratified"):
        assert both.methods[name].pfd == alone.methods[name].pfd is not None
    assert both.methods["likelihood-ratio"].pfd < alone.methods["likelihood-ratio"].pfd

    end = project.run(["a"], until=0.005, plain=True, jobs=1)
    assert end.until["a"].met and end.profiles["a"].plain_tests == end.profiles["a"].tests
    run = project.run(["b"], demands=80, failure_mode="low", plain=True, jobs=1).profiles["b"]
    assert sum(x < 500 for x in inputs(project, "b", run.plain_tests)) == 80


def test_a_failure_of_the_plain_build_stands_until_that_build_passes_it(tmp_path):
    project = project_of(tmp_path, plain="x % 100 == 7 && x < 500", more=CLAIM)
    project.run(["a"], tests=600, jobs=1)
    failures = project.run(["a"], tests=600, plain=True, jobs=1).profiles["a"].failures
    verdict = project.check(run=False).claims["safe"]
    assert failures and (verdict.met, verdict.failures) == (False, failures)
    methods = project.results().bound(test="a", operation="a", faults=1).methods
    assert "failed in the plain build" in methods["stratified"].reason

    project_of(tmp_path, more=CLAIM)
    assert not project.run(["a"], tests=600, jobs=1).fixed_faults
    assert "not-rerun" in ids(project.results().bound(test="a", operation="a"))
    assert "have not run since" in project.check(run=False).claims["safe"].reason
    (fault,) = project.rerun(jobs=1).fixed_faults
    assert (fault.failures, fault.first.builds) == (failures, ("plain",))
    bounds = project.results().bound(test="a", operation="a")
    assert bounds.methods["black-box"].pfd == black_box_pfd(
        tests=600, failures=failures, confidence=0.95
    )

    verdict = project.check(jobs=1).claims["safe"]
    evidence = verdict.evidence["a"]
    assert (verdict.met, verdict.build, verdict.demands) == (True, "plain", 230)
    assert evidence.plain_tests == evidence.tests
    page = tmp_path / Results.open(project.results_path).report().file
    assert "every test ran on code with no probes" in page.read_text()


PROGRAMS = {
    "f.f90": (
        "f",
        "module m\ncontains\ninteger function f(x)\ninteger, intent(in) :: x\n"
        "if (x == 3) call abort\nf = x\nend function\nend module\n",
    ),
    "main.c": ("main", "int main(int n, char **words) { if (*words[1] == '3') __builtin_trap(); }"),
    "main.f90": (
        "main",
        "character(9) word\ncall get_command_argument(1, word)\nif (word == '3') call abort\nend\n",
    ),
}
GENERATOR = "def draw(rng, n):\n    return {'args': rng.integers(10, size=(n, 1)).tolist()}\n"


@pytest.mark.parametrize("file", PROGRAMS)
def test_the_plain_build_has_no_probes_and_fails_the_same_tests(tmp_path, file):
    need("gcc" if file.endswith(".c") else "gfortran")
    entry, text = PROGRAMS[file]
    config = f'[target]\nsources = ["{file}"]\nentry = "{entry}"\n'
    config += "[inputs]\nx = { range = [0, 9] }\n" * (entry == "f") + "[profiles.a]\n"
    config += 'generator = "draw.py:draw"\n' * (entry == "main")
    write(tmp_path, {file: text, "relbound.toml": config, "draw.py": GENERATOR})
    project = Project(tmp_path)
    plain = project.run(tests=40, plain=True, jobs=1, paths=False).profiles["a"]
    both = project.run(tests=40, jobs=1, paths=False)
    assert 0 < plain.failures == both.profiles["a"].failures and "builds-differ" not in ids(both)

    built = Workspace(load(project.config_path), records_paths=False).main
    for product, has_probes in ((built.product, True), (built.plain, False)):
        code = call(tmp_path, need("objdump"), "-d", product.binary).stdout
        own = re.findall(r"<(?:main|MAIN__|__m_MOD_f)[.\w]*>:\n.*?\n\n", code, re.S)
        assert own and any("relbound_counters" in part for part in own) == has_probes
