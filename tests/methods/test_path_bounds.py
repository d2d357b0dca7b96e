"""From the paths of real programs to the stratified and Bayesian figures."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from support import call, make_project, write

import relbound
from relbound.cli.commands import relbound as command
from relbound.models import Priors, Strata, black_box_pfd, stratified_pfd

# Ehrenberger's figure 1: two decisions in turn, and so four paths.
FOUR_PATHS = """
    int f(int a, int b) {
        int y;
        if (a)
            y = 2;
        else
            y = 3;
        if (b)
            y *= 5;
        else
            y *= 7;
        return y;
    }"""
ROWS = {
    "old": (12000, 6000, 9000, 3000),
    "new": (300, 3000, 2700, 24000),
    "narrow": (60, 40, 0, 0),
}
INPUTS = ("1,1\n", "1,0\n", "0,1\n", "0,0\n")


def digits(value):
    return pytest.approx(value, rel=5e-6)


def shown(folder, *arguments, status=0):
    done = CliRunner().invoke(command, [*arguments, "-c", str(folder)], standalone_mode=False)
    assert (done.exception, done.return_value or 0) == (None, status)
    return done.output


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("four")
    for name, counts in ROWS.items():
        rows = (row * count for row, count in zip(INPUTS, counts, strict=True))
        write(folder, {f"{name}.csv": "a,b\n" + "".join(rows)})
    rest = "".join(f'[profiles.{name}]\nfile = "{name}.csv"\n' for name in ROWS)
    project = make_project(folder, FOUR_PATHS, rest=rest)
    project.run(jobs=1)
    return project


@pytest.fixture(scope="module")
def results(project):
    return project.results()


def test_ehrenbergers_example_comes_out_of_a_real_program(results):
    for operation, paper, exact in (
        ("old", 9.98577e-5, 9.98528e-5),
        ("new", 6.46804e-4, 7.98463e-4),
    ):
        methods = results.bound(test="old", operation=operation, operation_exact=True).methods
        assert methods["stratified-ehrenberger"].pfd == digits(paper)
        assert methods["stratified"].pfd == digits(exact)
    assert "does not hold at its stated confidence" in methods["stratified-ehrenberger"].summary
    for name in ("black-box", "nodal", "flowpath"):
        assert methods[name].pfd is None
        assert "only the profile that was tested" in methods[name].reason


def test_by_default_operation_is_a_sample(results):
    method = results.bound(test="old", operation="new").methods["stratified"]
    assert method.pfd == pytest.approx(stratified_pfd(Strata.of(ROWS["old"], ROWS["new"])))
    assert method.pfd > method.pfd_operation_exact == digits(7.98463e-4)
    same = results.bound(test="old", operation="old", require=1e-5).methods
    assert same["stratified"].pfd == pytest.approx(same["black-box"].pfd)
    assert same["stratified"].tests_needed == same["black-box"].tests_needed


def test_the_dominant_path_and_what_it_needs(results):
    bounds = results.bound(
        test="old", operation="new", operation_exact=True, require=1e-4, method="stratified"
    )
    method = bounds.methods["stratified"]
    top, *others = method.dominant
    assert (top.id, top.share) == (results.paths("new").paths[0].id, 1)
    enough = math.ceil(math.log(0.05) / math.log1p(-1e-4 / 0.8))
    assert (top.test_count, top.operation_count, top.more_tests) == (3000, 24000, enough - 3000)
    assert [(p.operation_count, p.more_tests) for p in others] == [(3000, 0), (2700, 0), (300, 0)]
    assert enough * 10 - 10 < method.tests_needed <= enough * 10
    assert not bounds.requirement.met
    sampled = results.bound(test="old", operation="new", require=1e-5).methods["stratified"]
    assert (sampled.tests_needed, sampled.targeted_tests) == (None, None)
    assert sampled.operation_tests_needed == math.ceil(math.log(0.0475) / math.log1p(-1e-5))


def test_untested_paths_add_their_share_unless_they_are_proven(results):
    question = {"test": "narrow", "operation": "old", "operation_exact": True}
    method = results.bound(**question).methods["stratified"]
    assert (method.untested_paths, method.untested_share) == (2, 0.4)
    assert method.pfd == pytest.approx(
        0.4
        + stratified_pfd(
            Strata.of(
                [60, 40, 0], [0.4, 0.2, 0.4], proven=[False, False, True], operation_exact=True
            )
        )
    )
    # The rows of these logs are sorted, so they are not independent.
    assert [p.met for p in method.prerequisites[:4]] == [True, True, False, False]
    proven = results.bound(**question, proven=[p.id for p in method.dominant[:2]])
    assert proven.methods["stratified"].pfd == pytest.approx(method.pfd - 0.4)
    with pytest.raises(relbound.ArgumentError, match="neither profile took a path 'x'"):
        results.bound(**question, proven="x")


def test_a_proof_does_not_make_the_tests_their_own_exact_profile(results):
    every = [path.id for path in results.paths("narrow").paths]
    methods = results.bound(test="narrow", operation="narrow", proven=every).methods
    assert methods["stratified"].pfd == black_box_pfd(tests=100)


def test_paths_are_listed_by_count(results):
    report = results.paths("old")
    assert [(p.count, p.first_test) for p in report.paths] == [
        (12000, 0),
        (9000, 18000),
        (6000, 12000),
        (3000, 27000),
    ]
    assert (report.distinct, report.unseen_probability, report.chao1) == (4, 0, 4)
    curve = {point.tests: point.paths for point in report.discovery}
    assert (curve[1], curve[10_000], curve[12_589], curve[30_000]) == (1, 1, 2, 4)
    assert any("29,996 of the 30,000 tests" in note for note in report.notes)
    cut = results.paths("old", limit=2)
    assert cut.paths == report.paths[:2]
    assert any("first 2 of 4" in note for note in cut.notes)


def test_the_nodal_estimate_of_a_program(results):
    hits = np.array([block.tests_hit for block in results.blocks("old").blocks])
    bounds = results.bound(test="old", operation="old", require=1e-5)
    assert bounds.methods["nodal"].pfd == pytest.approx(sum(hits / 30_000 / (2 + hits)))
    assert bounds.methods["nodal"].tests_needed == pytest.approx(hits.size / 1e-5, rel=1e-4)
    assert any(note.startswith("Inputs repeat") for note in bounds.notes)
    narrow = results.bound(test="narrow", operation="narrow").methods["nodal"]
    assert (narrow.pfd, [(n.file, n.line) for n in narrow.uncovered]) == (None, [("t.c", 6)])
    with pytest.raises(relbound.ArgumentError, match="'g' names no function"):
        results.bound(test="old", operation="old", trusted="g")


def test_a_flowpath_estimate_beyond_what_the_tests_can_show_says_so(results):
    method = results.bound(test="old", operation="old").methods["flowpath"]
    assert method.pfd == 1e-300
    assert "rests on the model" in method.notes[-1]


def test_the_command_line(project):
    folder = project.config_path.parent
    listing = json.loads(shown(folder, "paths", "new", "--json"))
    assert [path["count"] for path in listing["paths"]] == [24000, 3000, 2700, 300]
    assert "Discovery curve" in shown(folder, "paths", "new")
    pair = ("bound", "--test", "old", "--operation", "new", "--operation-exact", "--all")
    text = shown(folder, *pair, "--require", "7e-4", "--method", "stratified", status=1)
    assert "7.99e-4" in text and "6.47e-4" in text and "stratified: NOT met" in text
    nominal = shown(
        folder, *pair, "--require", "7e-4", "--method", "stratified-ehrenberger", status=1
    )
    assert "An assumption is violated" in " ".join(nominal.split())
    same = ("bound", "--test", "narrow", "--operation", "narrow")
    assert "t.c:6" in shown(folder, *same, "--all")
    methods = json.loads(shown(folder, *same, "--type-one-prior", "3", "1", "--json"))["methods"]
    assert methods["flowpath"]["type_one"] == 0.75
    assert all({"pfd", "kind", "confidence", "assumptions"} <= set(m) for m in methods.values())
    parts = ("--part", "old", "new", "--part", "new", "new", "--operation-exact")
    assert json.loads(shown(folder, "sequence", *parts, "--json"))["method"]["pfd"] == digits(
        7.98463e-4
    )
    assert "7.99e-4" in shown(folder, "sequence", *parts, "--require", "1e-4", status=1)


FAULTY = """
    int f(int x, int y) {
        int r = 0;
        if (x > 5) r += 1 + (FAULT == 1);
        if (x % 2) r += 2 + (FAULT == 2 && y == 3);
        return r;
    }"""
# The paths are even, odd, large even and large odd.
TESTS = [(0, 0), (1, 0), (1, 1), (1, 3), (6, 0), (6, 1), (7, 3), (0, 1), (0, 1), (1, 4)]


def faulty_project(folder, fault, rest=""):
    write(
        folder,
        {
            "t.csv": "x,y\n" + "".join(f"{x},{y}\n" for x, y in TESTS),
            "oracle.c": "int f(int x, int y) { return (x > 5) + 2 * (x % 2); }",
        },
    )
    rest = f'[profiles.log]\nfile = "t.csv"\n[oracle]\nsources = ["oracle.c"]\n{rest}'
    source = f"#ifndef FAULT\n#define FAULT {fault}\n#endif\n{FAULTY}"
    return make_project(folder, source, rest=rest)


def theta(visits, type_one, detection):
    hidden = (1 - type_one) * (1 - detection) ** np.array(visits) * 0.01
    return detection * hidden / (hidden + 0.99)


@pytest.mark.slow
def test_faults_that_campaigns_found_are_the_history(tmp_path):
    for fault in (2, 0):
        project = faulty_project(tmp_path, fault)
        project.run(jobs=1)
        bounds = project.results().bound(test="log", operation="log", operation_exact=True)
        assert (bounds.methods["flowpath"].pfd is None) == bool(fault)
        # Rerun after the fix, the same tests still count their two failures.
        assert bounds.methods["stratified"].pfd == pytest.approx(0.629579, rel=1e-5)
        assert bounds.methods["stratified-ehrenberger"].pfd is None
    method = bounds.methods["flowpath"]
    assert (method.history, method.faults) == ("campaigns", 1)
    assert (method.type_one, method.detection) == pytest.approx((1 / 3, 2 / 5))
    visits = np.array([3, 4, 2, 1])
    now = theta(visits, 1 / 3, 2 / 5)
    before = np.array([now[0], 2 / 5, now[2], now[3]])
    assert method.pfd == pytest.approx(0.9 * visits @ now / 10 + 0.1 * visits @ before / 10)
    basic = 1 - visits @ [*before[:3], 1] / 10
    assert method.shielding == pytest.approx((1 - method.untested_pfd) / basic)
    shielded = project.results().bound(test="log", operation="log", shielding=True)
    assert shielded.methods["flowpath"].untested_pfd == pytest.approx(1 - basic)


@pytest.mark.slow
def test_the_experiment_as_the_history_and_distinct_inputs(tmp_path):
    faults = '[faults]\none.cflags = ["-DFAULT=1"]\ntwo.cflags = ["-DFAULT=2"]\n'
    project = faulty_project(tmp_path, 0, faults + "[paths]\ndistinct = true")
    project.run(jobs=1)
    alone = project.results().bound(test="log", operation="log").methods["flowpath"]
    visits = np.array([2, 4, 2, 1])
    assert alone.pfd == pytest.approx(visits @ theta(visits, 0.5, 0.5) / 9)
    assert "the priors alone are used" in alone.notes[0]
    with pytest.raises(relbound.ResultsError, match="Run `relbound faults`"):
        project.results().bound(test="log", operation="log", history="faults")
    project.faults(jobs=1)
    method = project.results().bound(test="log", operation="log").methods["flowpath"]
    assert (method.history, method.type_one, method.detection) == (
        "faults",
        0.5,
        pytest.approx(0.4),
    )
    full = project.results().bound(test="log", operation="log", priors=Priors(path=(1, 1)))
    assert full.methods["flowpath"].pfd > method.pfd > alone.pfd


BITS = (
    """
    int f(unsigned x) {
        int n = 0;
        if (x == 4000) *(volatile int *)0 = 0;
    """
    + "".join(f"if (x >> {bit} & 1) n++;\n" for bit in range(11))
    + "return n; }"
)


def test_the_chance_of_an_unseen_path_matches_what_further_tests_find(tmp_path):
    project = make_project(
        tmp_path, BITS, "x.range = [0, 2047]", rest='[profiles.p]\ndefault = "normal"'
    )
    project.run(tests=3000, jobs=1)
    before = project.results().paths("p")
    project.run(tests=50_000, seed=1, jobs=1)
    after, known = project.results().paths("p"), {path.id for path in before.paths}
    new = [path for path in after.paths if path.id not in known]
    assert before.unseen_probability == pytest.approx(sum(p.count for p in new) / 50_000, abs=0.025)
    assert before.distinct < before.chao1 < 2048
    assert {path.seed for path in new} == {1}
    assert project.replay("p", new[0].first_test, seed=1).path == new[0].id


@pytest.mark.slow
def test_what_is_not_recorded_or_not_kept_is_never_taken_for_tested(tmp_path):
    rest = "[profiles.a]\n[profiles.b]\n[profiles.crash]\ninputs.x.range = [3999, 4000]\n"
    rest += "[paths]\nmost = 100"
    project = make_project(tmp_path, BITS, "x.range = [0, 255]", rest=rest)
    project.run(["a"], tests=20_000, jobs=1)
    project.run(["b"], tests=2000, jobs=1, paths=False)
    with pytest.raises(relbound.ResultsError, match="No paths were recorded for 'b'"):
        project.results().paths("b")
    assert (
        "--no-paths"
        in project.results().bound(test="a", operation="b").methods["stratified"].reason
    )
    report = project.results().paths("a")
    assert report.unseen_probability == report.unkept / 20_000 == pytest.approx(156 / 256, abs=0.02)
    same = project.results().bound(test="a", operation="a").methods["stratified"]
    assert same.pfd > same.untested_share == report.unseen_probability
    assert "count as untested" in same.notes[0]
    project.run(["crash"], tests=8, jobs=1)
    crashed = project.results().paths("crash")
    assert 8 - sum(path.count for path in crashed.paths) == crashed.unfinished > 0


@pytest.mark.slow
def test_a_field_build_joins_a_campaign_once_its_driver_is_left_out(tmp_path, monkeypatch):
    project = make_project(tmp_path, "int f(int x) { return x > 1 ? 4 : 5; }", "x.range = [0, 3]")
    project.run(tests=1000, jobs=1)
    write(tmp_path, {"m.c": "int f(int);\nint main(int n, char **v) { f(n); return 0; }"})
    monkeypatch.chdir(tmp_path)
    for name, flags in (("whole", []), ("field", ["--exclude-function=main"])):
        assert relbound.cc([*flags, "t.c", "m.c", "-o", name]) == 0
        for words in ([], ["x"], ["y"]):
            call(tmp_path, f"./{name}", *words, env={"RELBOUND_COUNTS": f"{name}-counts"})
            relbound.import_counts("counts", [f"{name}-counts"], profile=name)
    results = project.results()
    assert [(p.count, p.first_test) for p in results.paths("field").paths] == [(2, 1), (1, 0)]
    whole, field = (
        results.bound(test="uniform", operation=name).methods["stratified"]
        for name in ("whole", "field")
    )
    assert "different functions: main" in whole.reason
    assert (field.untested_share, field.prerequisites[0].met) == (0, True)
