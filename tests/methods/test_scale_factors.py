"""From stored counts to scale factors and bounds, and when the counts no longer apply."""

import math
import random

import pytest
from support import make_project, marked, write

import relbound
from relbound.report.verdict import outcome

# Three blocks of length 2, which run at rates that the recorded inputs fix exactly.
SOURCE = """
    static const int limit = 1;
    static int other(void) { return 0; }
    int f(int x) {
        int y = 0;
        if (x < limit) {
            y = 1; /* @low */
            y++;
        } else {
            y = 2; /* @high */
            y++;
        }
    }"""
ROWS = {"even": (5000, 5000), "skewed": (9900, 100), "low": (10_000, 0)}
PROFILES = "".join(f'[profiles.{name}]\nfile = "{name}.csv"\n' for name in ROWS)
PROFILES += "[profiles.uniform]\n[profiles.weighted]\ninputs.x.weights = [1, 3]\n"
PROFILES += "[profiles.zero]\ninputs.x.values = [0]\n"


def project_in(folder, source=SOURCE, target=""):
    for name, (a, b) in ROWS.items():
        rows = random.Random(0).sample(["0\n", "1\n"], a + b, counts=[a, b])
        write(folder, {f"{name}.csv": "".join(["x\n", *rows])})
    return make_project(folder, source, "x.values = [0, 1]", rest=PROFILES, target=target)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    project = project_in(tmp_path_factory.mktemp("results"))
    project.run(tests=10_000)
    return project.results()


def test_the_reference_scale_factors_come_out_of_a_real_program(results):
    comparison = results.compare(list(ROWS))
    assert comparison.scale["even"]["skewed"] == pytest.approx(1)
    assert comparison.scale["skewed"]["even"] == pytest.approx(17.1684, abs=5e-5)
    assert comparison.scale["low"]["even"] == pytest.approx(4530.97, abs=5e-3)
    assert [comparison.scale[name][name] for name in ROWS] == [1, 1, 1]
    assert comparison.safest == "even"
    worst = comparison.worst
    assert (worst.test, worst.operation, worst.untested_blocks) == ("low", "even", 1)
    assert worst.lower < worst.value < worst.upper == comparison.scale_upper["low"]["even"]
    top = worst.contributions[0]
    assert (top.file, top.lines, top.text) == ("t.c", (9, 10), "y = 2; /* @high */")
    assert top.share == pytest.approx(worst.untested_share)
    assert sum(part.share for part in worst.contributions) == pytest.approx(1)


def test_the_rescaled_bound_and_the_tests_that_it_needs(results):
    bounds = results.bound(test="skewed", operation="even", faults=2, require=1e-4)
    rescaled = bounds.methods["rescaled"]
    assert rescaled.pfd == pytest.approx(17.16835 * 2 / (math.e * 10_000))
    assert rescaled.pfd < rescaled.pfd_upper
    assert rescaled.pfd_worst_block == pytest.approx(50 * 2 / (math.e * 10_000))
    assert (rescaled.kind, rescaled.confidence, rescaled.tests_needed) == (
        "expected-value",
        None,
        126_318,
    )
    assert not bounds.requirement.met
    assert "no known density" in bounds.methods["input-ratio"].reason
    assert "only the profile that was tested" in bounds.methods["black-box"].reason


def test_more_tests_do_not_help_with_a_block_that_they_never_reach(results):
    rescaled = results.bound(test="low", operation="even", faults=1, require=0.1).methods[
        "rescaled"
    ]
    assert rescaled.pfd == pytest.approx(1 / 6, rel=1e-3)
    assert rescaled.tests_needed is None
    assert "only if they run the 1 block" in rescaled.notes[0]


def test_the_number_of_faults_has_no_default(results):
    bounds = results.bound(test="uniform", operation="uniform", require=0.5)
    for name in ("rescaled", "input-ratio"):
        assert bounds.methods[name].pfd is None
        assert "--faults" in bounds.methods[name].reason
    assert not bounds.requirement.met
    assert bounds.methods["black-box"].pfd == pytest.approx(1 - 0.05**1e-4)


def test_the_input_ratio_bound(results):
    def method(test, operation):
        return results.bound(test=test, operation=operation, faults=1).methods["input-ratio"]

    assert method("weighted", "uniform").pfd == pytest.approx(2 / (math.e * 10_000))
    assert method("weighted", "zero").pfd == pytest.approx(4 / (math.e * 10_000))
    assert method("zero", "uniform").pfd is None
    assert "infinite: 'uniform' gives values of x" in method("zero", "uniform").reason


def test_an_exact_operational_profile_narrows_the_limits(results):
    sampled, exact = (
        results.bound(test="skewed", operation="even", operation_exact=flag).scale
        for flag in (False, True)
    )
    assert sampled.lower < exact.lower < exact.value == sampled.value < exact.upper < sampled.upper


def test_a_requirement_says_whether_it_holds_with_the_upper_limit_too(results):
    question = {"test": "skewed", "operation": "even", "faults": 1}
    rescaled = results.bound(**question).methods["rescaled"]
    required = [
        results.bound(**question, require=pfd).requirement
        for pfd in (rescaled.pfd * 0.999, rescaled.pfd, rescaled.pfd_upper)
    ]
    verdicts = [(verdict.met, verdict.met_with_upper_limit) for verdict in required]
    assert verdicts == [(False, False), (True, False), (True, True)]
    said = [outcome(verdict, rescaled) for verdict in required[1:]]
    assert said == ["met, but NOT with an upper limit of S.", "met."]


def test_tests_that_bunch_their_executions_are_pointed_out(tmp_path):
    write(tmp_path, {"a.csv": "n\n1000\n" + "0\n" * 999, "b.csv": "n\n" + "1\n" * 1000})
    rest = '[profiles.a]\nfile = "a.csv"\n[profiles.b]\nfile = "b.csv"'
    project = make_project(tmp_path, "void f(volatile int n) { while (n) n--; }", rest=rest)
    project.run()
    bounds = project.results().bound(test="a", operation="b", faults=1)
    assert bounds.scale.value == 1
    assert "S is up to 501 times as large" in bounds.methods["rescaled"].notes[0]


@pytest.mark.slow
def test_comments_and_layout_are_not_different_code(tmp_path):
    source = "#include <assert.h>\nint g(int x) {\n assert(x>=0);\n return __LINE__; /* @g */\n}\n"
    caller = "int g(int);\nint f(int x) {\n if (x)\n  g(x); /* @call */\n return 0;\n}\n"
    project = project_in(tmp_path, source + caller)
    project.run(["uniform"], tests=1000)
    before = marked(project)
    moved = (
        "/* New. */\n#include <assert.h>\n\n"
        + caller.replace("(x)", "( x )")
        + source.replace(">=", " >= ")
    )
    project_in(tmp_path, moved)
    assert marked(project) == before
    assert project.run(["uniform"], tests=1500).profiles["uniform"].new_tests == 500
    fresh = project_in(tmp_path / "fresh", moved)
    fresh.run(["uniform"], tests=1500)
    assert project.results().blocks("uniform") == fresh.results().blocks("uniform")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"source": SOURCE.replace("y = 2", "y = 3")}, "the code of f"),
        ({"source": SOURCE.replace("limit = 1", "limit = 2")}, "the code of limit"),
        ({"source": SOURCE.replace("return 0", "return 1")}, "the code"),
        ({"target": 'cflags = ["-ffast-math"]'}, "the flags"),
        ({"target": "cycles = 2"}, "target.cycles"),
    ],
)
def test_results_of_other_code_are_kept_but_never_mixed_in(tmp_path, change, said):
    project = project_in(tmp_path)
    project.run(["uniform", "zero"], tests=100)
    old = project.results().compare()
    project_in(tmp_path, **change)
    with pytest.raises(relbound.ResultsError, match=f"there has been a change to {said}"):
        project.results().compare()
    assert relbound.Results.open(project.results_path).compare() == old

    assert project.run(["uniform"], tests=50).profiles["uniform"].tests == 50
    for results in (project.results(), relbound.Results.open(project.results_path)):
        with pytest.raises(relbound.ResultsError, match=said):
            results.bound(test="uniform", operation="zero")
    project.run(["weighted"], tests=50)
    comparison = project.results().compare()
    assert list(comparison.scale) == ["uniform", "weighted"]
    assert "since 'zero' was run" in comparison.notes[0]

    assert project_in(tmp_path).results().compare(["uniform", "zero"]).scale == old.scale


def test_a_changed_profile_starts_afresh(tmp_path):
    project = make_project(tmp_path, SOURCE, "x.range = [0, 1]")
    project.run(tests=100)
    make_project(tmp_path, SOURCE, "x.range = [1, 2]")
    with pytest.raises(relbound.ResultsError, match="a change to the profile"):
        project.results().blocks("uniform")
    project.run(tests=40)
    assert marked(project) == {"low": 0, "high": 40}


def test_the_results_file_needs_nothing_beside_it(tmp_path):
    project = project_in(tmp_path / "project")
    project.run(["even", "low"])
    expected = project.results().compare()
    alone = project.results_path.rename(tmp_path / "what? #1.db")
    assert relbound.Results.open(alone).compare() == expected


def test_a_short_log_that_missed_code_is_not_the_safest_to_test_with(tmp_path):
    write(tmp_path, {"log.csv": "x\n500\n"})
    rest = """
        [profiles.uniform]
        [profiles.low]
        inputs.x = { range = [0, 9] }
        [profiles.log]
        file = "log.csv"
    """
    source = "int f(int x) { if (x < 10) return 1; return 0; }"
    project = make_project(tmp_path, source, "x = { range = [0, 999] }", rest=rest)
    project.run(tests=5000, jobs=1)
    found = project.results().compare()
    assert min(found.scale, key=lambda name: max(found.scale[name].values())) == "log"
    assert found.safest == "uniform"
