"""Every confidence method keeps its level from end to end, on a program whose pfd is known.

Profiles of different names draw independent tests, so one project holds many repetitions. The
numbers of tests are chosen so that no test fails in nearly a share α of them, which is the worst
case: a bound that is a little too good then shows.
"""

import pytest
from scipy.stats import binom
from support import make_project, write

from relbound.methods.table import METHODS

pytestmark = pytest.mark.slow

CONFIDENCE, REPETITIONS = 0.75, 80
SOURCE = """
    int f(int high, int x) {
        if (high)
            return x % 100 != 7;    /* misses 1% of the demands */
        return 0;
    }"""
INPUTS = "high = { values = [0, 1] }\nx = { range = [0, 99999] }"
REST = """
    [oracle]
    sources = ["r.c"]
    [failure_modes.missed]
    demand = "high"
    when = "actual.return == 0"
"""
LAB, FIELD = 0.3, 0.8
"""The share of demands under each profile."""
TESTS = 500
"""With these, 22% of the campaigns under `lab` see no failure."""


def project_of(folder, each):
    write(folder, {"r.c": "int f(int high, int x) { return high; }"})
    tables = (each.replace("#", str(number)) for number in range(REPETITIONS))
    return make_project(folder, SOURCE, INPUTS, rest=REST.replace("    ", "") + "".join(tables))


def profile(name, share):
    return f"[profiles.{name}]\ninputs.high = {{ weights = [{1 - share}, {share}] }}\n"


def assert_keeps_level(too_good, *, is_tight):
    """Each of these limits is passed by chance once in a thousand times."""
    assert len(too_good) == REPETITIONS
    assert sum(too_good) <= binom.ppf(0.999, REPETITIONS, 1 - CONFIDENCE)
    assert not is_tight or sum(too_good) >= binom.ppf(0.001, REPETITIONS, 0.15)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    mix = "[profiles.plant#]\nmix = { lab# = [0.9, 0.95], field# = [0.05, 0.1] }\n"
    each = profile("lab#", LAB) + profile("field#", FIELD) + mix
    project = project_of(tmp_path_factory.mktemp("levels"), each)
    project.run([f"lab{number}" for number in range(REPETITIONS)], tests=TESTS, jobs=1)
    project.run([f"field{number}" for number in range(REPETITIONS)], tests=60, jobs=1)
    return project.results()


QUESTIONS = {
    "black-box": ("lab#", "lab#", LAB),
    "stratified": ("lab#", "field#", FIELD),
    "likelihood-ratio": ("lab#", "field#", FIELD),
    "scenarios": ("lab#,field#", "plant#", 0.9 * LAB + 0.1 * FIELD),
}


def test_every_confidence_method_is_asked():
    assert set(QUESTIONS) == {name for name, m in METHODS.items() if m.kind == "confidence-bound"}


@pytest.mark.parametrize("mode", [None, "missed"])
@pytest.mark.parametrize("method", QUESTIONS)
def test_a_bound_is_too_good_no_more_often_than_it_may_be(results, method, mode):
    test, operation, share = QUESTIONS[method]
    true, too_good = 0.01 * (1 if mode else share), []
    for number in map(str, range(REPETITIONS)):
        bounds = results.bound(
            test=test.replace("#", number),
            operation=operation.replace("#", number),
            method=method,
            confidence=CONFIDENCE,
            failure_mode=mode,
        )
        too_good.append(bounds.methods[method].pfd < true)
    is_tight = method == "black-box" or (method, mode) == ("likelihood-ratio", None)
    assert_keeps_level(too_good, is_tight=is_tight)


def test_running_until_a_requirement_is_met(tmp_path):
    project = project_of(tmp_path, profile("lab#", 0.1))
    report = project.run(until=0.99e-3, confidence=CONFIDENCE, jobs=1)
    assert_keeps_level([end.met for end in report.until.values()], is_tight=True)


def test_checking_again_and_again_with_more_seeds(tmp_path):
    claim = f"""[claims.c#]
        failure_mode = "missed"
        operation = "lab#"
        method = "black-box"
        pfd = 0.0099
        confidence = {CONFIDENCE}\n"""
    project = project_of(tmp_path, profile("lab#", LAB) + claim)
    ever_met = [verdict.met for verdict in project.check(jobs=1).claims.values()]
    at_first = list(ever_met)
    for seed in (1, 2):
        project.run(tests=1000 * seed, seed=seed, jobs=1)
        verdicts = project.check(jobs=1).claims.values()
        ever_met = [met or verdict.met for met, verdict in zip(ever_met, verdicts, strict=True)]
    assert ever_met == at_first
    assert_keeps_level(ever_met, is_tight=False)
    assert any(ever_met)
