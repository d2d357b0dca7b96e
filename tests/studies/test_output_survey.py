"""A sample of each campaign shows outputs that are not written, or are nearly all alike."""

import pytest
from support import cli_json, make_project, need, write

import relbound

X = "x = { range = [0, 4095] }"
WRITES = "void f(int x, int *trip) { *trip = x > 4000; }"
FORGETS = "void f(int x, int *trip) { if (x > 4000) *trip = 1; }"
C_ORACLE = '[profiles.uniform]\n[oracle]\nsources = ["r.c"]'


def found(project, id, tests=10_000):
    ran = {f.id: f.text for f in project.run(tests=tests, jobs=1).findings}
    name = project.results().profiles[0]
    bounds = project.results().bound(test=name, operation=name, method="black-box", require=0.01)
    assert ran.get(id) == {f.id: f.text for f in bounds.requirement.reservations}.get(id)
    return ran.get(id)


def judged(folder, source, oracle, rest="", target=""):
    write(folder, {"r.c": oracle})
    return make_project(folder, source, X, target=target, rest=f"{C_ORACLE}\n{rest}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "oracle", "rest", "said"),
    [
        (FORGETS, WRITES, "", "did not write trip, though the oracle did"),
        (
            "int trip; void f(int x) { if (x > 2000) trip = 1; }",
            "int trip; void f(int x) { trip = x > 2000; }",
            "[outputs]\ntrip = {}",
            "did not write trip",
        ),
        (
            "void f(int x, double *sum) { *sum += x > 2000; }",
            "void f(int x, double *sum) { *sum = x > 2000; }",
            "",
            "did not write sum",
        ),
        (
            "struct o { int y; unsigned alarm : 1; }; void f(int x, struct o *o) { o->y = x; }",
            "struct o { int y; unsigned alarm : 1; }; void f(int x, struct o *o) { o->y = +x; }",
            "",
            "No sampled test of 'uniform' wrote o.alarm",
        ),
    ],
)
def test_an_unwritten_output_is_named(tmp_path, source, oracle, rest, said):
    assert said in found(judged(tmp_path, source, oracle, rest), "unwritten-outputs")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "oracle", "target"),
    [
        (WRITES, "void f(int x, int *trip) { *trip = !(x <= 4000); }", ""),
        (FORGETS, "void f(int x, int *trip) { if (x >= 4001) *trip = 1; }", ""),
        (
            "void f(int x, int *error) { if (x >= 4093) *error = 1; }",
            "void f(int x, int *error) { if (x > 4092) *error = 1; }",
            "",
        ),
        (
            FORGETS + " void start(int *trip) { *trip = 0; }",
            WRITES + " void start(int *trip) {}",
            'init = "start"',
        ),
    ],
)
def test_what_the_oracle_leaves_alone_or_init_writes_is_no_alarm(tmp_path, source, oracle, target):
    assert not found(judged(tmp_path, source, oracle, target=target), "unwritten-outputs")


def test_a_fortran_output_and_a_python_oracle(tmp_path):
    need("gfortran")
    files = {
        "t.f90": "subroutine f(x, trip)\ninteger, intent(in) :: x\ninteger, intent(out) :: trip\n"
        "if (x > 2000) trip = 1\nend",
        "r.py": "def f(v): return {'trip': v['x'] > 2000}",
        "relbound.toml": '[target]\nsources = ["t.f90"]\nentry = "f"\ncflags = ["-O0"]\n'
        f'[inputs]\n{X}\n[profiles.uniform]\n[oracle]\nfunction = "r.py:f"',
    }
    write(tmp_path, files)
    assert "did not write trip" in found(relbound.Project(tmp_path), "unwritten-outputs")


@pytest.mark.slow
def test_rare_demands_are_a_warning_on_every_figure_per_test(tmp_path):
    source, oracle = "int f(int x) { return x > 4090; }", "int f(int x) { return x >= 4091; }"
    assert "Nearly all outputs" in found(judged(tmp_path, source, oracle), "outputs-alike")
    stored = cli_json(
        tmp_path, "bound", "--test", "uniform", "--operation", "uniform", "--db", "relbound.db"
    )
    assert "outputs-alike" in {finding["id"] for finding in stored["findings"]}
    mode = '[failure_modes.missed]\ndemand = "x > 4090"'
    project = judged(tmp_path, source, oracle, mode)
    assert not project.run(tests=10_000, jobs=1).findings
    for name, ids in ((None, ["outputs-alike"]), ("missed", [])):
        asked = {"test": "uniform", "operation": "uniform", "method": "black-box", "require": 0.5}
        verdict = project.results().bound(**asked, failure_mode=name).requirement
        assert [finding.id for finding in verdict.reservations] == ids


@pytest.mark.slow
def test_a_log_is_sampled_along_its_whole_length(tmp_path):
    write(tmp_path, {"log.csv": "x\n" + "".join(f"{x}\n" for x in range(4096))})
    rest = '[profiles.log]\nfile = "log.csv"'
    assert not found(
        make_project(tmp_path, "int f(int x) { return x > 2000; }", X, rest=rest), "outputs-alike"
    )
    assert found(
        make_project(tmp_path, "int f(int x) { return x > 4090; }", X, rest=rest), "outputs-alike"
    )
