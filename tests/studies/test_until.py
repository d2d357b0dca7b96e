"""Running until a required pfd is shown."""

import pytest
from support import cli_json, make_project, write

import relbound
from relbound.methods.common.sequential import SEQUENTIAL
from relbound.models import black_box_pfd, black_box_tests

pytestmark = pytest.mark.slow

SOURCE = "int f(int x) { if (x < 100) return 1; return 0; }"
X = "x = { range = [0, 999] }"
PROFILES = "[profiles.uniform]\n[profiles.low]\ninputs.x = { range = [0, 199] }"


def test_a_confidence_bound_takes_the_tests_that_were_fixed_beforehand(tmp_path):
    project = make_project(tmp_path, SOURCE, X)
    report = project.run(until=1e-4, confidence=0.99, jobs=1)
    tests = black_box_tests(pfd=1e-4, confidence=0.99)
    end = report.until["uniform"]
    assert (report.profiles["uniform"].tests, report.profiles["uniform"].new_tests) == (tests,) * 2
    assert (end.met, end.method, end.confidence) == (True, "black-box", 0.99)
    assert end.pfd == black_box_pfd(tests=tests, confidence=0.99) <= 1e-4


def test_it_stops_at_the_limit_and_exits_with_1(tmp_path):
    make_project(tmp_path, SOURCE, X)
    said = cli_json(tmp_path, "run", "--until", "1e-6", "--tests", "3000", "-j1", status=1)
    assert said["profiles"]["uniform"]["tests"] == 3000
    assert "2,995,731" in said["until"]["uniform"]["reason"]


def test_a_failure_ends_it_with_no_number(tmp_path):
    write(tmp_path, {"r.c": SOURCE.replace("100", "101")})
    rest = '[profiles.uniform]\n[oracle]\nsources = ["r.c"]'
    report = make_project(tmp_path, SOURCE, X, rest=rest).run(until=1e-6, jobs=1)
    end = report.until["uniform"]
    assert (end.met, end.pfd) == (False, None)
    assert report.profiles["uniform"].failures > 0
    assert report.profiles["uniform"].tests < 20_000


@pytest.mark.parametrize(
    "question",
    [{"method": "stratified", "operation_exact": True}, {"method": "rescaled", "faults": 3}],
)
def test_another_profile_of_operation_is_run_first_and_then_judged(tmp_path, question):
    project = make_project(tmp_path, SOURCE, X, rest=PROFILES)
    report = project.run(["uniform"], until=1e-3, operation="low", jobs=1, **question)
    bounds = project.results().bound(test="uniform", operation="low", require=1e-3, **question)
    assert report.until["uniform"].met
    assert 0.8e-3 < report.until["uniform"].pfd == bounds.methods[question["method"]].pfd <= 1e-3


def test_looks_against_a_sample_of_operation_use_up_confidence(tmp_path):
    project = make_project(tmp_path, SOURCE, X, rest=PROFILES)
    end = project.run(["uniform"], until=1e-3, operation="low", jobs=1).until["uniform"]
    once = project.results().bound(test="uniform", operation="low").methods["stratified"]
    assert 1.3 * once.pfd < end.pfd <= 1e-3
    assert SEQUENTIAL in once.findings and SEQUENTIAL not in end.findings
    assert [check.status for check in once.checks if "beforehand" in check.text] == ["violated"]


def test_the_same_profile_takes_the_tests_of_the_black_box_bound(tmp_path):
    report = make_project(tmp_path, SOURCE, X).run(until=1e-3, method="stratified", jobs=1)
    least = black_box_tests(pfd=1e-3, confidence=0.95)
    assert report.until["uniform"].met
    assert least <= report.profiles["uniform"].tests <= 1.01 * least


def test_a_method_that_gives_no_number_says_why_at_once(tmp_path):
    project = make_project(tmp_path, SOURCE, X)
    report = project.run(until=1e-6, method="rescaled", jobs=1)
    assert "--faults" in report.until["uniform"].reason
    assert report.profiles["uniform"].tests == 1000
    with pytest.raises(relbound.ArgumentError, match="--until only"):
        project.run(method="rescaled")
