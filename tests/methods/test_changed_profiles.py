"""The methods `scenarios` and `likelihood-ratio`, and pooled tests."""

import shutil

import numpy as np
import pytest
from support import cli, cli_json, make_project, write
from support.pages import Page
from support.plant import MISSES, PROFILES, RIGHT, SCENARIOS, ids, plant, run

import relbound
from relbound import models


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    run(plant(folder), steady=32_235, leak=9210, drift=4605, uniform=3000, again=2000)
    return folder


def bound(folder, test, operation, **options):
    return relbound.Project(folder).results().bound(test=test, operation=operation, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claim", "pfd"),
    [
        ("--test steady,leak,drift --operation fixed", 9.99987e-5),
        ("--test steady,leak,drift --operation plant --method scenarios", 2.99861e-4),
        ("--test plant --operation plant --db relbound.db", 2.99861e-4),
    ],
)
def test_the_reference_values_of_scenarios(folder, claim, pfd):
    found = cli_json(folder, "bound", *claim.split(), "--confidence", "0.99")
    assert found["methods"]["scenarios"]["pfd"] == pytest.approx(pfd, rel=1e-5)
    assert (found["test_profiles"], found["operation_tests"]) == (SCENARIOS, 0)


def test_the_plan_and_the_dominant_scenario(folder):
    result = bound(folder, SCENARIOS, "plant", confidence=0.99, require=1e-4).methods["scenarios"]
    assert [part.tests_needed for part in result.scenarios] == [36_842, 18_421, 13_816]
    assert (result.dominant, result.tests_needed) == ("drift", 69_079)


def test_a_scenario_that_was_not_tested_adds_its_share(folder):
    result = bound(folder, "steady,leak,uniform", "fixed").methods["scenarios"]
    assert result.pfd == models.scenarios_pfd([0.7, 0.2, 0.1], tests=[32_235, 9210, 0]) > 0.1
    assert ids(result) == ["not-a-scenario", "untested-scenarios"]
    listed = bound(folder, "uniform", "fixed").methods["scenarios"]
    assert listed.pfd is None and "--test steady,leak,drift" in listed.reason


def test_scenarios_count_the_demands_of_a_mode(folder):
    result = bound(folder, "plant", "plant", failure_mode="missed").methods["scenarios"]
    blocks = (relbound.Project(folder).results().blocks(name).blocks for name in SCENARIOS)
    demands = [next(block.count for block in each if block.line == 3) for each in blocks]
    weights = [(0.5, 0.8), (0.1, 0.4), (0.05, 0.3)]
    assert result.pfd == models.scenarios_pfd(weights, tests=[32_235, 9210, 4605], demands=demands)


def test_a_method_that_needs_a_sample_of_operation_is_refused_without_one(folder):
    for operation, remedy in (("normal", "relbound run normal"), ("plant", "cannot be run")):
        with pytest.raises(relbound.ResultsError, match=remedy):
            bound(folder, "uniform", operation, method="stratified")
    with pytest.raises(relbound.ResultsError, match="relbound run normal"):
        bound(folder, "uniform", "normal", method="likelihood-ratio", failure_mode="missed")
    with pytest.raises(relbound.ResultsError, match="Did you mean 'leak'"):
        bound(folder, "steady,leek", "plant")


@pytest.mark.slow
def test_tests_of_a_scenario_that_has_been_redefined_do_not_count(folder, tmp_path):
    shutil.copy(folder / "relbound.db", tmp_path)
    project = plant(tmp_path, profiles=PROFILES.replace("[500, 1499]", "[500, 1999]"))
    page = project.results().report(test="plant", operation="plant")
    assert page.up_to_date is False
    with pytest.raises(relbound.ResultsError, match="since 'drift' was run"):
        bound(tmp_path, "plant", "plant", method="scenarios")
    run(project, uniform=10)
    stored = relbound.Results.open(tmp_path / "relbound.db")
    result = stored.bound(test="plant", operation="plant").methods["scenarios"]
    assert result.pfd > 0.3 and "scenario-redefined" in ids(result)


@pytest.mark.slow
def test_a_mix_within_a_mix_and_a_mix_that_ran_itself(tmp_path):
    project = plant(
        tmp_path, MISSES, PROFILES + "[profiles.outer]\nmix = {fixed = 0.5, again = 0.5}"
    )
    alone = run(project, fixed=40_000).bound(test="fixed", operation="fixed")
    assert alone.failures and alone.methods["scenarios"].pfd >= alone.methods["black-box"].pfd
    results = run(project, steady=400, leak=40, drift=300, again=100)
    result = results.bound(test=[*SCENARIOS, "again"], operation="outer").methods["scenarios"]
    assert [part.weight[1] for part in result.scenarios] == [0.35, 0.1, 0.05, 0.5]


def test_failures_of_operation_itself_are_not_left_out(tmp_path):
    project = plant(tmp_path, RIGHT.replace("return 1;", "return p < 1980;"))
    results = run(project, uniform=20_000, again=400)
    own = results.bound(test="again", operation="again")
    result = results.bound(test="uniform", operation="again").methods["likelihood-ratio"]
    assert own.failures and result.pfd == own.methods["black-box"].pfd > result.test_pfd
    assert ids(result) == ["operation-failed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "operation", "pfd"),
    [
        ([0.5, 0.49, 0.01], [0.1, 0.8, 0.1], 2.99528e-3),
        ([0.5, 0.4999, 0.0001], [0.1, 0.8, 0.1], 0.100319),
        ([0.5, 0.5], [0.5, 0.499, 0.001], 1.29953e-3),
    ],
)
def test_the_reference_values_of_the_likelihood_ratio(tmp_path, test, operation, pfd):
    profiles = "".join(
        f"[profiles.{name}]\ninputs.p = {{ values = {[*range(len(w))]}, weights = {w} }}\n"
        for name, w in (("lab", test), ("field", operation))
    )
    run(plant(tmp_path, profiles=profiles, modes=""), lab=10_000)
    claim = "--test lab --operation field --method likelihood-ratio --db relbound.db"
    found = cli_json(tmp_path, "bound", *claim.split())["methods"]["likelihood-ratio"]
    assert found["pfd"] == pytest.approx(pfd, rel=1e-5)


def test_an_empty_bound_names_its_inputs(tmp_path):
    source = "int f(const int x[24], int y) { return x[0] > y; }"
    profiles = '[profiles.uniform]\n[profiles.bell]\ninputs.x.dist = "normal"'
    make_project(tmp_path, source, "x.range = [0, 4095]\ny.range = [0, 9]", rest=profiles)
    run(relbound.Project(tmp_path), uniform=10**6)
    methods = bound(tmp_path, "uniform", "bell", faults=1).methods
    result = methods["likelihood-ratio"]
    assert result.pfd == pytest.approx(0.385, rel=0.02)
    assert [each.name for each in result.inputs] == ["x"]
    assert "`x`" in result.notes[0] and "Test under the operational profile" in result.notes[0]
    assert methods["input-ratio"].pfd == 1 and "input-ratio-empty" in ids(methods["input-ratio"])


def test_held_inputs_have_a_ratio(tmp_path):
    profiles = "[profiles.free]\n[profiles.held]\ninputs.x = { range = [0, 9], hold = true }"
    source, target = "int f(int x) { return x; }", "cycles = 3"
    make_project(tmp_path, source, "x.range = [0, 9]", target=target, rest=profiles)
    run(relbound.Project(tmp_path), free=10_000)
    methods = bound(tmp_path, "free", "held", faults=1).methods
    assert methods["input-ratio"].log10_ratio == pytest.approx(2)
    assert methods["likelihood-ratio"].pfd == pytest.approx(100 * 2.99528e-4, rel=1e-4)


def test_pooled_tests_are_those_of_their_mixture(folder):
    methods = bound(folder, ["steady", "leak"], "uniform", faults=1).methods
    p = np.arange(2000)
    density = (32_235 * (p < 1100) + 9210 * (p >= 900)) / 1100 / 41_445
    exact = models.likelihood_ratio_pfd(density, np.full(2000, 1 / 2000), tests=41_445)
    assert exact <= methods["likelihood-ratio"].pfd * (1 + 1e-9) < exact * 1.05
    assert "`likelihood-ratio`" in methods["input-ratio"].reason
    ratio = bound(folder, "uniform,steady", "leak", faults=1).methods["input-ratio"].log10_ratio
    assert ratio == pytest.approx(np.log10(35_235 / 3000 * 2000 / 1100))
    assert (
        methods["rescaled"].pfd
        < bound(folder, "steady", "uniform", faults=1).methods["rescaled"].pfd
    )
    assert methods["stratified"].pfd < 1e-2
    assert [methods[name].pfd for name in ("black-box", "nodal", "flowpath")] == [None] * 3


def test_black_box_pools_profiles_of_one_definition(folder):
    methods = bound(folder, "uniform,again,uniform", "uniform").methods
    assert methods["black-box"].pfd == models.black_box_pfd(tests=5000)
    assert not methods["black-box"].violations
    assert "independent of the tests" in methods["stratified"].reason


@pytest.mark.slow
def test_the_report_takes_pooled_tests_and_a_mode(folder):
    claim = {"test": SCENARIOS, "operation": "plant", "failure_mode": "missed"}
    report = relbound.Project(folder).results().report(**claim)
    assert (report.method, report.up_to_date) == ("scenarios", True)
    (command,) = Page(report).commands("bound")
    found = cli_json(folder, *command[command.index("bound") :])
    assert found["methods"]["scenarios"]["pfd"] == report.bounds.methods["scenarios"].pfd


@pytest.mark.slow
def test_a_name_may_have_a_comma(tmp_path):
    profiles = '[profiles."a,b"]\n[profiles.a]\n[profiles.b]\n'
    results = run(plant(tmp_path, profiles=profiles), **{"a,b": 100, "a": 20, "b": 3})
    for test, tests in (("a,b", 100), (["a", "b"], 23), ("b,a", 23), ("a,b,a", 120)):
        assert results.bound(test=test, operation="a").tests == tests
    assert (
        "--test takes"
        in cli(tmp_path, "bound", "--test", "a,", "--operation", "a", status=2).stderr
    )


def test_the_same_tests_never_count_twice(tmp_path):
    rows = [f"{p},{t}\n" for p, t in np.random.default_rng(1).integers(0, [2000, 100], (900, 2))]
    logs = {"a": rows[:500], "copy": rows[:500], "part": rows[200:600], "other": rows[600:]}
    write(tmp_path, {f"{name}.csv": "p,t\n" + "".join(log) for name, log in logs.items()})
    profiles = "".join(f'[profiles.{name}]\nfile = "{name}.csv"\n' for name in logs)
    plant(tmp_path, profiles=profiles + "[profiles.uniform]").run(tests=500, jobs=1)
    for test, tests in (("a,copy", 500), ("part,a", 500), ("a,other,copy", 800), ("a,other", 800)):
        bounds = bound(tmp_path, test, "uniform")
        assert (bounds.tests, "same-tests-twice" in ids(bounds)) == (tests, test != "a,other")


def test_the_same_import_never_counts_twice(tmp_path):
    tables = {"one": "a,900\nb,100", "copy": "a,900\nb,100", "other": "a,400\nb,100"}
    for name, rows in tables.items():
        write(tmp_path, {f"{name}.csv": f"path,count\n{rows}\n"})
        cli(tmp_path, "import", "csv", f"{name}.csv", "--profile", name)
    results = relbound.Results.open(tmp_path / "relbound.db")
    bounds = results.bound(test=list(tables), operation="one", operation_exact=True)
    assert bounds.tests == 1500 and bounds.methods["stratified"].pfd < 3e-3


@pytest.mark.slow
def test_pooled_profiles_start_afresh_only_together(tmp_path):
    run(plant(tmp_path, MISSES), steady=1000, leak=5000, drift=1000)
    project = plant(tmp_path, RIGHT)
    project.rerun(jobs=1)
    result = bound(tmp_path, "plant", "plant").methods["scenarios"]
    assert [bool(part.failures) for part in result.scenarios] == [False, True, False]
    run(project, seed=1, leak=700)
    parts = bound(tmp_path, "plant", "plant").methods["scenarios"].scenarios
    assert [part.tests for part in parts] == [1000, 5700, 1000]
    assert [part.failures for part in parts] == [part.failures for part in result.scenarios]
    run(project, seed=1, steady=800, drift=900)
    methods = bound(tmp_path, "plant", "plant").methods
    assert [part.tests for part in methods["scenarios"].scenarios] == [800, 700, 900]
    assert methods["likelihood-ratio"].test_pfd == models.black_box_pfd(tests=2400)
