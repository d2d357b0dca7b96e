"""Each assumption is checked, violated or left to the user, as the evidence has it."""

import msgspec
import pytest
from support import cli, make_project, write

from relbound.methods.common.sequential import SEQUENTIAL

SOURCE = """
    static inline int unused(int x) { return x + 1; }
    int helper(int x) { return x; }
    int f(int x) {
        if (x == -1)
            return 7;
        if (x < 500)
            x = helper(x);
        return x >= 900;
    }"""
PROFILES = "[profiles.uniform]\n[profiles.near]\ninputs.x.range = [900, 909]\n"
FAULTS = '[faults]\nedit = { file = "t.c", old = "x >= 900", new = "x > 900" }\n'


def project_in(folder, source=SOURCE, rest=PROFILES, target=""):
    return make_project(folder, source, "x.range = [0, 999]", rest=rest, target=target)


def status(method, words):
    (found,) = [check for check in method.checks if words in check.text]
    return found.status


def methods(project, test="uniform", operation="near", **more):
    return project.results().bound(test=test, operation=operation, **more).methods


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = project_in(tmp_path_factory.mktemp("plain"))
    project.run(tests=2000, jobs=1)
    return project


def test_what_the_evidence_settles(project):
    found = methods(project, faults=2)
    expected = [
        ("rescaled", "At most 2 faults", "user"),
        ("rescaled", "that showed was fixed", "checked"),
        ("rescaled", "independent random demands", "checked"),
        ("rescaled", "the same code", "checked"),
        ("rescaled", "For the limits of S", "checked"),
        ("rescaled", "would have been seen", "user"),
        ("input-ratio", "can draw every input", "checked"),
        ("black-box", "the profile that was tested", "violated"),
        ("stratified", "fixed beforehand", "user"),
        ("stratified-ehrenberger", "does not hold", "violated"),
        ("nodal", "every reachable node", "violated"),
    ]
    assert [(name, words, status(found[name], words)) for name, words, _ in expected] == expected
    assert status(methods(project, "near", "uniform")["input-ratio"], "can draw") == "violated"
    assert status(methods(project, "near", "near")["black-box"], "that was tested") == "user"
    for method in msgspec.to_builtins(found).values():
        assert list(method["assumptions"]) == [check["text"] for check in method["checks"]] != []


def test_without_n_there_is_only_a_figure_for_each_fault(project):
    lacking = methods(project)["rescaled"]
    assert lacking.pfd is None
    assert 3 * lacking.pfd_per_fault == pytest.approx(methods(project, faults=3)["rescaled"].pfd)


def test_only_code_that_could_run_is_said_to_be_unmeasured(project, tmp_path):
    assert [item.function for item in project.results().blocks("uniform").left_out] == ["unused"]
    bounds = project.results().bound(test="uniform", operation="near", faults=1)
    assert "Not measured" not in " ".join(bounds.notes)
    assert not any("left out" in text for m in bounds.methods.values() for text in m.assumptions)

    other = project_in(tmp_path, target='exclude.functions = ["helper"]')
    assert "Not measured: helper." in " ".join(other.run(tests=100, jobs=1).notes)
    assert status(methods(other)["rescaled"], "left out") == "user"


@pytest.mark.slow
def test_compare_explains_a_block_that_never_ran(project):
    said = " ".join(cli(project.config_path.parent, "compare").stdout.split())
    assert "A block that neither profile ran may still hold a fault." in said
    assert "1 to 9 tests" not in said


def test_failures_loops_and_shared_state(tmp_path):
    source = "int f(int x) { while (x > 990) x--; if (x == 3) __builtin_abort(); return x; }"
    project = project_in(tmp_path, source, target="reset_every = 10")
    project.run(tests=3000, jobs=1)
    found = methods(project, faults=1)
    assert status(found["rescaled"], "that showed was fixed") == "violated"
    assert status(found["rescaled"], "For the limits of S") == "user"
    assert status(found["rescaled"], "whole runs of 10") == "checked"
    assert status(found["stratified"], "independent random demands") == "violated"
    assert methods(project)["rescaled"].pfd_per_fault is None


def test_tests_that_were_judged_as_they_ran(tmp_path):
    project = project_in(tmp_path)
    end = project.run(["uniform"], until=0.01, operation="near", jobs=1).until["uniform"]
    assert end.met and SEQUENTIAL not in end.findings
    near = project.run(["near"], until=0.01, method="flowpath", jobs=1).until["near"]
    assert "the priors alone are used" in " ".join(near.notes)
    sampled, same = methods(project, "uniform", "near"), methods(project, "uniform", "uniform")
    assert SEQUENTIAL in sampled["stratified"].findings
    assert status(sampled["stratified"], "fixed beforehand") == "violated"
    assert status(same["black-box"], "fixed beforehand") == "user"
    assert status(same["stratified"], "fixed beforehand") == "user"


@pytest.mark.slow
def test_known_faults_refute_the_model_while_they_are_of_the_same_inputs(tmp_path):
    project = project_in(tmp_path, rest=PROFILES + FAULTS)
    project.run(tests=30_000, jobs=1)
    report = project.faults(tests=5000, jobs=1)
    assert {growth.points[-1].tests for growth in report.growth} == {5000}
    rescaled = methods(project, faults=1)["rescaled"]
    assert status(rescaled, "in proportion to the executions") == "violated"
    assert "Real faults may do the same." in rescaled.notes[0]

    config = project.config_path.read_text()
    write(tmp_path, {"relbound.toml": config.replace("[900, 909]", "[910, 919]")})
    project.run(["near"], tests=100, jobs=1)
    rescaled = methods(project, faults=1)["rescaled"]
    assert (status(rescaled, "in proportion to the executions"), rescaled.notes) == ("user", ())
