"""Which tests a bound may use once the code has been changed after a failure."""

from pathlib import Path

import numpy as np
import pytest
from support import drawn, make_project, write

from relbound.models import black_box_pfd

X = "x = { range = [0, 99999] }"
ORACLE = '[oracle]\nsources = ["r.c"]\n[profiles.uniform]\n'


def version(folder, failing, rest=""):
    """A target that fails where the condition holds, on the same path as where it does not."""
    write(folder, {"r.c": "int f(int x) { return 0; }"})
    return make_project(folder, f"int f(int x) {{ return {failing}; }}", X, rest=ORACLE + rest)


def except_for(values):
    return "x < 100" + "".join(f" && x != {value}" for value in set(values))


@pytest.mark.slow
def test_a_seed_that_passed_on_the_faulty_code_is_no_fresh_evidence(tmp_path):
    project, seeds = version(tmp_path, "x < 100"), range(4)
    x = np.array([drawn(project, 700, seed=seed)[0][:, 0] for seed in seeds])
    assert 0 < (x < 100).any(axis=1).sum() < len(seeds)
    for seed in seeds:
        project.run(tests=700, seed=seed, jobs=1)
    project = version(tmp_path, except_for(x[x < 100].tolist()))
    project.rerun(jobs=1)
    methods = project.results().bound(test="uniform", operation="uniform").methods
    expected = black_box_pfd(tests=2800, failures=int((x < 100).sum()))
    assert methods["black-box"].pfd == expected <= methods["stratified"].pfd
    assert "new --seed" in project.run(until=1e-3, jobs=1).until["uniform"].reason


@pytest.mark.slow
def test_a_failure_that_was_not_run_again_is_not_taken_for_fixed(tmp_path):
    failures = version(tmp_path, "x < 100").run(tests=5000, jobs=1).profiles["uniform"].failures
    project = version(tmp_path, "x < 0")
    end = project.run(until=1e-2, seed=1, jobs=1).until["uniform"]
    assert (end.met, end.pfd) == (False, None)
    assert f"{failures} tests of 'uniform'. Run `relbound rerun`" in end.reason
    bounds = project.results().bound(test="uniform", operation="uniform", faults=1)
    assert end.reason in bounds.notes
    (fixed,) = (c for c in bounds.methods["rescaled"].checks if "was fixed" in c.text)
    assert (fixed.status, fixed.finding) == ("user", end.reason)
    project.rerun(jobs=1)
    assert project.run(until=1e-2, seed=1, jobs=1).until["uniform"].met


@pytest.mark.slow
def test_failures_of_the_operational_sample_still_count_after_their_fix(tmp_path):
    write(tmp_path, {"log.csv": "\n".join(["x", *map(str, range(95, 1095))])})
    log = '[profiles.log]\nfile = "log.csv"'
    version(tmp_path, "x >= 95 && x < 100", log).run(["log"], jobs=1)
    project = version(tmp_path, "x < 0", log)
    project.run(tests=20_000, jobs=1)
    methods = project.results().bound(test="uniform", operation="log").methods
    assert methods["stratified"].pfd == black_box_pfd(tests=1000, failures=5)
    assert "failed 5 times before a fix" in " ".join(methods["stratified"].notes)
    assert methods["stratified-ehrenberger"].pfd is None


def test_copied_rows_are_pointed_out_whatever_the_profile_of_operation(tmp_path):
    write(tmp_path, {"log.csv": "x\n" + "7\n" * 500})
    project = version(tmp_path, "x < 0", '[profiles.log]\nfile = "log.csv"')
    project.run(tests=500, jobs=1)
    notes = " ".join(project.results().bound(test="log", operation="uniform").notes)
    assert "499 of the 500 tests" in notes and "none is a copy" in notes


@pytest.mark.slow
def test_results_name_the_oracle_and_the_outputs_that_it_compared(tmp_path):
    project = version(tmp_path, "x < 0", "[oracle.tolerance]\nreturn = 0.5")
    project.run(tests=100, jobs=1)
    method = project.results().bound(test="uniform", operation="uniform").methods["black-box"]
    assert "Only the return value is compared." in " ".join(method.assumptions)
    page = Path(project.results().report().file).read_text()
    assert "f in r.c; return within 0.5 absolute and 0 relative" in page


def test_other_inputs_under_the_same_name_are_no_rerun(tmp_path):
    failures = version(tmp_path, "x < 100").run(tests=5000, jobs=1).profiles["uniform"].failures
    project = version(tmp_path, "100 > x", "inputs.x = { range = [100, 99999] }")
    assert project.run(tests=5000, jobs=1).profiles["uniform"].failures == 0
    bounds = project.results().bound(test="uniform", operation="uniform", faults=1)
    assert f"not run on this: {failures} tests of 'uniform'" in " ".join(bounds.notes)
    (fixed,) = (c for c in bounds.methods["rescaled"].checks if "was fixed" in c.text)
    assert fixed.status == "user"
