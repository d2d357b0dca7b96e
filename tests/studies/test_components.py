"""`relbound components`, on campaigns and on tables."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import cli, cli_json, drawn, make_project, need, write

import relbound
from relbound import ArgumentError, DataError
from relbound.models import black_box_pfd

CHEUNG, TRACES = "cheung", "krishnamurthy-mathur"
TABLES = {
    "r.csv": "component,reliability\n1,0.999\n2,0.99\n3,0.98\n4,0.995\n",
    "p.csv": "from,to,probability\n1,2,0.7\n1,3,0.3\n2,4,1\n3,1,0.2\n3,4,0.8\n",
    "t.csv": "trace,count\n1-2-4,7\n1 3 4,2\n1 > 3 > 1 -> 2 → 4,1\n",
}
GIVEN = {"1": 0.999, "2": 0.99, "3": 0.98, "4": 0.995}


def ids(report):
    return {finding.id for finding in report.findings}


def violated(report):
    return {check.id for check in report.checks if check.status == "violated"}


def field(report, name):
    return {component.name: getattr(component, name) for component in report.components}


def test_the_reference_values_from_tables_with_no_project(tmp_path):
    write(tmp_path, TABLES)
    arguments = "--reliabilities", "r.csv", "--transitions", "p.csv", "--traces", "t.csv"
    found = cli_json(tmp_path, "components", *arguments)
    assert found["models"][CHEUNG]["reliability"] == pytest.approx(0.9802144, abs=5e-8)
    assert found["models"][TRACES]["reliability"] == pytest.approx(0.9800124, abs=5e-8)
    assert [component["name"] for component in found["components"]] == ["2", "3", "4", "1"]
    assert sum(component["share"] for component in found["components"]) == pytest.approx(1)
    assert {finding["id"] for finding in found["findings"]} == {"estimate-only", "entry-assumed"}
    shown = cli(tmp_path, "components", *arguments).stdout
    assert "0.9802" in shown
    assert "independent failures" in " ".join(shown.split())


@pytest.mark.parametrize(
    "text",
    [
        "Source;Target;Count\n3;4;8\n3;1;2\n1;2;70\n1;3;30\n2;4;5\n",
        "from,1,2,3,4\n1,,0.7,0.3,\n2,0,0,0,1\n3,0.2,,,0.8\n4,0,0,0,0\n",
    ],
    ids=["counts", "matrix"],
)
def test_other_forms_of_the_transitions(tmp_path, text):
    write(tmp_path, {"p.csv": text})
    book = openpyxl.Workbook()
    for row in [("Component", "Reliability"), *((int(n), r) for n, r in GIVEN.items())]:
        book.active.append(row)
    book.save(tmp_path / "r.xlsx")
    report = relbound.components(
        transitions=tmp_path / "p.csv", entry="1", reliabilities=tmp_path / "r.xlsx"
    )
    assert report.models[CHEUNG].reliability == pytest.approx(0.9802144, abs=5e-8)
    assert "traces" in report.models[TRACES].reason


def test_each_table_is_a_profile_and_names_keep_their_hyphens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests = "component,tests,failures\nread-adc,1000,2\n"
    write(tmp_path, {"a.csv": "trace\nread-adc vote\n", "b.csv": "trace\nvote\n", "r.csv": tests})
    report = relbound.components(traces=["a.csv", "b.csv"], reliabilities=["r.csv", {"v*": 0.9}])
    limit = 1 - black_box_pfd(tests=1000, failures=2)
    for name, expected in (("a.csv", 0.9 * limit), ("b.csv", 0.9)):
        for model in report.profiles[name].models.values():
            assert model.reliability == pytest.approx(expected)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("r.csv", "component,reliability\n1,99.9\n", "row 2.*from 0 to 1"),
        ("r.csv", "component,reliability\n1,\n", "row 2.*empty"),
        ("r.csv", "component,reliability\n1,0.9\n1,0.8\n", "row 3.*twice"),
        ("r.csv", "component,reliability\n1,0.9\nTotal,0.9\n", "row 3.*totals"),
        ("r.csv", "component,reliability\n", "no rows"),
        ("r.csv", "component,tests\n1,5\n", "no column for failures"),
        ("r.csv", "component,tests,failures\n1,5,6\n", "at most 5"),
        ("p.csv", "from,to,probability\n1,2,0.7\n2,4,1\n", "from '1' sum to 0.7"),
        ("p.csv", "from,to,count\n1,2,1\n1,2,1\n", "row 3.*twice"),
        ("p.csv", "from,to,count\n1,2,1\n1,3,1\n", "2, 3 have none"),
        ("p.csv", "from,to,count\n1,2,1\n2,1,1\n", "all have some"),
        ("p.csv", "from,to,count\n1,4,1\n2,4,1\n", "only one can be the entry"),
        ("p.csv", "from,to,count\n1,2,1\n2,2,1\n1,4,1\n", "no route leads from 2"),
        ("p.csv", "from,to\n1,2\n", "no column for probability"),
        ("t.csv", "trace,count\n1 2,-1\n", "row 2.*0 or more"),
        ("t.csv", "trace,count\n1 2,0\n", "every count is 0"),
        ("t.csv", "trace\n>\n", "row 2.*list of components"),
    ],
)
def test_bad_tables(tmp_path, monkeypatch, file, text, message):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, TABLES | {file: text})
    with pytest.raises(DataError, match=f"{file}.*{message}"):
        relbound.components(reliabilities="r.csv", transitions="p.csv", traces="t.csv")


def test_a_missing_reliability_is_never_taken_as_1(tmp_path):
    write(tmp_path, TABLES)
    some = {"traces": tmp_path / "t.csv", "reliabilities": {"1": 0.9, "2": 0.9, "4": 1}}
    for model in relbound.components(**some).models.values():
        assert model.reliability is None
        assert "1 component: 3." in model.reason
    filled = relbound.components(**some, default_reliability=0.5)
    assert field(filled, "reliability")["3"] == 0.5
    assert "default-reliability" in ids(filled)
    assert "perfect-components" in {check.id for check in filled.checks}
    with pytest.raises(ArgumentError, match="'5', which is no component"):
        relbound.components(traces=tmp_path / "t.csv", reliabilities={"5": 0.9})


SOURCE = """
    int s;
    int leaf(int x) { return x & 1; }
    int depth(int n) { return n ? depth(n - 1) + leaf(n) : 0; }
    static int left(int x) { return leaf(x); }
    static int right(int x) { for (int i = 0; i < x; i++) s++; return s; }
    static int (*const table[])(int) = {left, right};
    int f(int x) {
        for (int i = 0; i < x % 3; i++) s += leaf(i);
        s += x > 7 && leaf(x);
        return depth(x % 4) + table[x & 1](x);
    }"""
PROFILES = """
    [profiles.uniform]
    [profiles.low]
    inputs.x = { range = [0, 0] }
"""
EACH = {"f": 0.99, "leaf": 0.95, "depth": 0.98, "left": 0.9, "right": 0.97}


def calls_of(x):
    leaf = x % 3 + (x > 7) + x % 4 + (1 - x % 2)
    return {"f": 1, "leaf": leaf, "depth": 1 + x % 4, "left": 1 - x % 2, "right": x % 2}


def run(folder, rest="", source=SOURCE, **settings):
    project = make_project(
        folder, source, "x = { range = [0, 15] }", rest=PROFILES + rest, **settings
    )
    project.run(tests=2000, jobs=1)
    return project


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return run(tmp_path_factory.mktemp("components"))


@pytest.mark.slow
def test_calls_through_loops_recursion_operands_and_pointers_are_exact(project):
    tests = [calls_of(x) for (x,) in drawn(project, 2000)[0].tolist()]
    report = project.results().components(["uniform", "low"], reliabilities=EACH)
    means = {name: np.mean([test[name] for test in tests]) for name in EACH}
    assert field(report, "visits") == pytest.approx(means)
    calls = {(t.source, t.target): t.per_test for t in report.profiles["uniform"].transfers}
    assert calls == pytest.approx(
        {
            (None, "f"): 1,
            ("f", "depth"): 1,
            ("f", "left"): means["left"],
            ("f", "right"): means["right"],
            ("f", "leaf"): means["leaf"] - means["left"] - (means["depth"] - 1),
            ("depth", "depth"): means["depth"] - 1,
            ("depth", "leaf"): means["depth"] - 1,
            ("left", "leaf"): means["left"],
        }
    )
    exact = np.mean([np.prod([EACH[name] ** n for name, n in test.items()]) for test in tests])
    traced = report.models[TRACES]
    assert exact - 0.01 < traced.reliability <= exact <= traced.reliability_at_most < exact + 0.03
    assert traced.reliability <= report.models[CHEUNG].reliability
    assert report.components[0].name == "leaf"
    assert report.profiles["low"].models[TRACES].reliability == pytest.approx(
        0.99 * 0.95 * 0.98 * 0.9
    )
    assert not violated(report)


@pytest.mark.slow
def test_the_chain_applies_a_reliability_once_for_each_call(project):
    results = project.results()
    for by, name in (("function", "leaf"), ("function", "f"), ("file", "t.c")):
        given = {"*": 1, name: 1 - 1e-9}
        report = results.components("uniform", by=by, reliabilities=given)
        for model in report.models.values():
            assert model.pfd == pytest.approx(1e-9 * field(report, "visits")[name], rel=1e-5)
    every_call = sum(field(results.components("uniform"), "visits").values())
    assert field(report, "visits") == {"t.c": pytest.approx(every_call)}


@pytest.mark.slow
def test_with_no_profile_named_the_least_reliable_is_chosen(project):
    results = project.results()
    assert results.components(reliabilities=EACH).profile == "uniform"
    assert results.components(reliabilities={"*": 1, "left": 0.5}).profile == "low"
    unrated = results.components("uniform")
    assert [model.reliability for model in unrated.models.values()] == [None, None]
    assert unrated.components[0].name == "leaf"


@pytest.mark.slow
def test_neither_model_can_meet_a_requirement(project):
    folder = project.config_path.parent
    cli(folder, "components", "--default-reliability", "1", "--require", "0.5", status=2)
    for name in (CHEUNG, TRACES):
        with pytest.raises(ArgumentError, match=name):
            project.results().bound(test="low", operation="low", method=name, require=0.5)


@pytest.mark.slow
def test_reliabilities_from_module_tests(tmp_path):
    modules = """
    [modules.depth]
    inputs.n = { range = [0, 1] }
    [modules.right]
    inputs.x = { range = [0, 0] }
    """
    project = run(tmp_path, modules)
    results = project.results()
    report = results.components("uniform")
    assert "2 components: f, left." in report.models[CHEUNG].reason
    reaching = next(b.count for b in results.blocks("depth").blocks if b.function == "leaf")
    assert field(report, "tests") == {
        "depth": 2000,
        "leaf": reaching,
        "right": 1,
        "f": None,
        "left": None,
    }
    found = field(report, "reliability")
    assert found["leaf"] == pytest.approx(1 - black_box_pfd(tests=reaching), abs=1e-15)
    assert found["right"] < 0.05**3
    assert violated(report) == {"component-tests"}
    assert {"calls-longer-than-tests", "module-tests-discounted", "no-oracle"} <= ids(report)
    assert not violated(results.components("low"))
    assert field(results.components("uniform", by="file"), "reliability") == {"t.c": None}
    by_file = results.components("uniform", by="file", default_reliability=0.9)
    assert field(by_file, "reliability") == {"t.c": found["right"]}
    mixed = results.components("uniform", test="uniform", reliabilities={"right": 0.9})
    origins = dict.fromkeys(("depth", "leaf"), "module-tests") | dict.fromkeys(
        ("f", "left"), "tests"
    )
    assert field(mixed, "origin") == origins | {"right": "given"}
    assert set(field(results.components("uniform", modules=False), "origin").values()) == {None}
    write(tmp_path, {"t.csv": "trace\ndepth leaf\n"})
    (table,) = list(results.components("uniform", traces=tmp_path / "t.csv").profiles.values())[1:]
    assert table.models[TRACES].reliability == pytest.approx(found["depth"] * found["leaf"])


@pytest.mark.slow
def test_failures_lower_the_rating_and_refute_the_users(tmp_path):
    source = """
        int check(int x) { if (x == 3) __builtin_trap(); return x; }
        int after(int x) { return x; }
        int f(int x) { int y = check(x); return after(y); }"""
    project = make_project(
        tmp_path,
        source,
        "x = { range = [0, 15] }",
        rest=PROFILES + "[modules.check]\n    inputs.x = { range = [0, 15] }",
    )
    project.run(tests=200, jobs=1)
    results = project.results()
    crashes, failures = (results.failures(name) for name in ("uniform", "check"))
    report = results.components("uniform", default_reliability=0.999)
    limit = black_box_pfd(tests=200, failures=failures.failures)
    assert field(report, "reliability")["check"] == pytest.approx(1 - limit)
    assert field(report, "visits")["after"] == pytest.approx(1 - crashes.failures / 200)
    assert {"known-fault", "traces-cut-short"} <= ids(report)
    assert not violated(report)
    for profile in ("uniform", "low"):
        hopeful = results.components(profile, reliabilities={"*": 0.9999})
        assert violated(hopeful) == {"component-reliabilities"}
        assert "known-fault" in ids(hopeful)


@pytest.mark.slow
def test_cycles_callbacks_and_code_that_is_not_measured(tmp_path):
    source = """
        int s;
        int leaf(int x) { return x; }
        int hidden(int x) { return leaf(x) + leaf(x); }
        void start(void) { s = 1; }
        int f(int x) { return hidden(x); }"""
    target = 'cycles = 3\ninit = "start"\nexclude.functions = ["hidden"]'
    results = run(tmp_path, source=source, target=target).results()
    report = results.components("uniform", default_reliability=1 - 1e-9)
    assert field(report, "visits") == {"leaf": 6, "f": 3, "start": 1}
    assert report.models[CHEUNG].pfd == pytest.approx(1e-8, rel=1e-5)
    assert "not-measured" in ids(report)
    assert "hidden" in next(c.finding for c in report.checks if c.id == "unmeasured-code")


@pytest.mark.slow
def test_a_fortran_entry_is_a_visit(tmp_path):
    need("gfortran")
    source = """
        subroutine f(x)
          integer :: x
          call g(x)
          call h(x)
          call h(x)
        end
        subroutine g(x)
          integer :: x
          x = x + 1
          return
          entry h(x)
          x = x - 1
        end
    """
    config = '[target]\nsources = ["t.f90"]\nentry = "f"\n[inputs]\nx = { range = [0, 9] }\n'
    write(tmp_path, {"t.f90": source, "relbound.toml": config + "[profiles.uniform]"})
    project = relbound.Project(tmp_path)
    project.run(tests=100, jobs=1)
    report = project.results().components(reliabilities={"G": 0.9, "F": 1})
    assert field(report, "visits") == {"g": 3, "f": 1}
    assert report.models[TRACES].reliability == pytest.approx(0.9**3)


@pytest.mark.slow
def test_trip_and_its_report(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "targets/trip", tmp_path, dirs_exist_ok=True)
    cli(tmp_path, "run", "uniform", "normal", "--tests", "5000", "--jobs", "1")
    found = cli_json(tmp_path, "components", "normal", "uniform", "--test", "uniform")
    cheung, traced = (found["models"][name]["reliability"] for name in (CHEUNG, TRACES))
    assert 0.5 < traced <= cheung < 1 - black_box_pfd(tests=5000)
    assert found["components"][0]["name"] == "is_in_service"
    cli(tmp_path, "report", "--test", "uniform", "--operation", "normal")
    page = (tmp_path / "relbound-report.html").read_text()
    for text in (
        "Krishnamurthy and Mathur",
        "independent failures",
        "paths in the code is at most",
    ):
        assert text in page
