"""Every confidence method keeps its level from end to end, on a program whose pfd is known.

Profiles of different names draw independent tests, so a project holds several repetitions. The
numbers of tests are chosen so that no test fails in nearly a share α of them, which is the worst
case: a bound that is a little too good then shows.
"""

import itertools

import pytest
from scipy.stats import binom
from support import make_project, write

from relbound.methods.table import METHODS

pytestmark = pytest.mark.slow

CONFIDENCE, REPETITIONS, PER_PROJECT = 0.75, 64, 8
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


def projects(folder, each):
    """Yield each project with the numbers of its repetitions. `each` has # for that number."""
    write(folder, {"r.c": "int f(int high, int x) { return high; }"})
    for first in range(0, REPETITIONS, PER_PROJECT):
        (folder / "relbound.db").unlink(missing_ok=True)
        numbers = [f"{first + number:02}" for number in range(PER_PROJECT)]
        tables = "".join(each.replace("#", number) for number in numbers)
        yield make_project(folder, SOURCE, INPUTS, rest=REST.replace("    ", "") + tables), numbers


def profile(name, share):
    """Each repetition has its own range, since equal profiles would share their failures."""
    inputs = f"inputs.high.weights = [{1 - share}, {share}]\ninputs.x.range = [0, 1#99]"
    return f"[profiles.{name}]\n{inputs}\n"


def assert_keeps_level(too_good, name, *, is_tight):
    """Each of these limits is passed by chance once in a thousand times."""
    assert sum(too_good) <= binom.ppf(0.999, len(too_good), 1 - CONFIDENCE), name
    assert not is_tight or sum(too_good) >= binom.ppf(0.001, len(too_good), 0.15), name


QUESTIONS = {
    "black-box": ("lab#", "lab#", LAB),
    "stratified": ("lab#", "field#", FIELD),
    "likelihood-ratio": ("lab#", "field#", FIELD),
    "scenarios": ("lab#,field#", "plant#", 0.9 * LAB + 0.1 * FIELD),
}


def test_every_confidence_method_is_asked():
    assert set(QUESTIONS) == {name for name, m in METHODS.items() if m.kind == "confidence-bound"}


def test_a_bound_is_too_good_no_more_often_than_it_may_be(tmp_path):
    mix = "[profiles.plant#]\nmix = { lab# = [0.9, 0.95], field# = [0.05, 0.1] }\n"
    too_good = {(method, mode): [] for method in QUESTIONS for mode in (None, "missed")}
    each = profile("lab#", LAB) + profile("field#", FIELD) + mix
    for project, numbers in projects(tmp_path, each):
        project.run([f"lab{number}" for number in numbers], tests=TESTS, jobs=1)
        project.run([f"field{number}" for number in numbers], tests=60, jobs=1)
        results = project.results()
        for (method, mode), number in itertools.product(too_good, numbers):
            *names, share = QUESTIONS[method]
            test, operation = (name.replace("#", number) for name in names)
            options = {"method": method, "confidence": CONFIDENCE, "failure_mode": mode}
            pfd = results.bound(test=test, operation=operation, **options).methods[method].pfd
            too_good[method, mode].append(pfd < 0.01 * (1 if mode else share))
    for (method, mode), each in too_good.items():
        is_tight = method == "black-box" or (method, mode) == ("likelihood-ratio", None)
        assert_keeps_level(each, (method, mode), is_tight=is_tight)


@pytest.mark.thorough
def test_running_until_a_requirement_is_met(tmp_path):
    met = [
        end.met
        for project, _ in projects(tmp_path, profile("lab#", 0.1))
        for end in project.run(until=0.99e-3, confidence=CONFIDENCE, jobs=1).until.values()
    ]
    assert_keeps_level(met, "--until", is_tight=True)


@pytest.mark.thorough
def test_checking_again_with_more_seeds(tmp_path):
    claim = f"""[claims.c#]
        failure_mode = "missed"
        operation = "lab#"
        method = "black-box"
        pfd = 0.0099
        confidence = {CONFIDENCE}\n"""
    at_first = []
    for project, _ in itertools.islice(projects(tmp_path, profile("lab#", LAB) + claim), 4):
        first = project.check(jobs=1).claims
        project.run(tests=1000, seed=1, jobs=1)
        again = project.check(jobs=1).claims
        assert all(first[name].met for name in again if again[name].met)
        at_first += (verdict.met for verdict in first.values())
    assert_keeps_level(at_first, "check", is_tight=False)
    assert any(at_first)
