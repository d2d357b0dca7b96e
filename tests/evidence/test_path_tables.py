"""Tables of path counts, and of fault histories."""

import pytest
from support import make_project, write

import relbound
from relbound.models import Strata, black_box_pfd, stratified_pfd

OLD = "path,count\nup up,12000\nup down,6000\ndown up,9000\nÜ,3000\n"
NEW = "path,count\nÜ,24000\nup up,300\nup down,3000\ndown up,2700\n"
BLOCKS = "block,length,count\nentry,1,30000\nup,2,18000\ndown,2,12000\n"
TABLE_3_2 = "path,count,first_test\n" + "".join(
    f"{path},{count},{path}\n" for path, count in enumerate([5, 3, 4, 3, 2, 1, 1, 1], 1)
)


def digits(value):
    return pytest.approx(value, rel=5e-6)


@pytest.fixture
def load(tmp_path):
    def load(profile, *tables, **options):
        files = {f"{profile}{number}.csv": table for number, table in enumerate(tables)}
        write(tmp_path, files)
        paths, db = [tmp_path / name for name in files], tmp_path / "relbound.db"
        relbound.import_counts("csv", paths, profile=profile, db=db, **options)
        return relbound.Results.open(db)

    return load


def methods(results, test="old", operation="new", **more):
    return results.bound(test=test, operation=operation, operation_exact=True, **more).methods


def test_tables_of_paths_alone(load):
    load("old", OLD)
    results = load("new", NEW)
    found = methods(results, faults=1)
    assert found["stratified"].pfd == digits(7.98463e-4)
    assert found["stratified-ehrenberger"].pfd == digits(6.46804e-4)
    assert found["stratified"].dominant[0].id == "Ü"
    assert found["stratified"].prerequisites[0].met is None
    assert "path counts only" in found["rescaled"].reason
    inaccurate = methods(results, inaccuracy=2, test_inaccuracy=2)["stratified-ehrenberger"]
    assert inaccurate.pfd == digits(32 * 6.46804e-4)
    report = results.paths("old")
    assert [(p.id, p.count, p.first_test) for p in report.paths[:2]] == [
        ("up up", 12000, None),
        ("down up", 9000, None),
    ]
    assert (report.discovery, report.estimators["parabola"].probability) == ((), None)
    same = methods(results, operation="old")
    assert same["black-box"].pfd == digits(9.98528e-5)
    assert "only paths" in same["nodal"].reason
    for ask in (results.compare, lambda: results.blocks("old")):
        with pytest.raises(relbound.ResultsError, match="path counts only"):
            ask()


def test_blocks_and_paths_of_the_same_tests(load):
    load("old", BLOCKS, tests=30_000)
    with pytest.raises(relbound.DataError, match="in one import, with --replace"):
        load("old", BLOCKS, OLD)
    load("old", BLOCKS, OLD, existing="replace")
    results = load("new", NEW)
    assert methods(results)["stratified"].pfd == digits(7.98463e-4)
    same = methods(results, operation="old", faults=1)
    without = [name for name, method in same.items() if method.pfd is None]
    assert without == ["mutation", "input-ratio", "scenarios", "likelihood-ratio"]
    assert list(load("other", BLOCKS, tests=40_000).compare().scale) == ["old", "other"]
    trusting = methods(results, operation="old", trusted=["down"])["nodal"]
    assert trusting.pfd == pytest.approx((1 / 30_002 + 0.6 / 18_002) * 48 / 60)


def test_importing_again(load):
    load("old", OLD)
    assert load("old", OLD.replace(",", ";")).paths("old").tests == 30_000
    with pytest.raises(relbound.DataError, match="--add"):
        load("old", NEW)
    top = load("old", NEW, existing="add").paths("old").paths[0]
    assert (top.id, top.count, top.first_test) == ("Ü", 27_000, None)
    with pytest.raises(relbound.DataError, match="--replace"):
        load("old", OLD.replace("\n", ",yes\n").replace("count,yes", "count,proven"))


@pytest.mark.parametrize(("failures", "pfd"), [(1, 1.26503e-3), (2, 1.67888e-3)])
def test_failures_by_option_or_by_column(load, failures, pfd):
    load("new", NEW)
    assert methods(load("old", OLD, failures=failures))["stratified"].pfd == digits(pfd)
    table = OLD.replace("0\n", "0,0\n").replace("count", "count,Failures")
    results = load("old", table.replace("6000,0", f"6000,{failures}"), existing="replace")
    assert methods(results)["stratified"].pfd == digits(pfd)
    assert "a test failed on it" in methods(results, proven="up down")["stratified"].reason


def test_a_bound_is_not_below_what_operation_itself_has_shown(load):
    load("old", OLD)
    method = methods(load("new", NEW, failures=300))["stratified"]
    assert method.pfd == black_box_pfd(tests=30_000, failures=300)
    assert method.prerequisites[1].met is False


def test_proofs_and_runs_on_unknown_paths(load):
    load("old", "path,count,proven\na,1000,\nb,0,Yes\n")
    results = load("new", "path,count\na,50\nb,40\nTotal loss of flow,0\n", tests=100)
    assert methods(results)["stratified"].pfd == digits(0.1 + 0.5 * black_box_pfd(tests=1000))
    assert "not in its table" in results.paths("new").notes[0]


def test_parts_in_sequence(load):
    load("old", OLD), load("new", NEW), load("lab", "path,count\na,29900\nb,100\n")
    results = load("plant", "path,count\na,900\nb,100\n")
    parts = [("old", "new"), ("lab", "plant")]
    assert results.sequence(parts, operation_exact=True).method.pfd == digits(2.95130e-3)
    each = (results.bound(test=a, operation=b, confidence=0.975) for a, b in parts)
    added = sum(bounds.methods["stratified"].pfd for bounds in each)
    assert results.sequence(parts).method.pfd == pytest.approx(added)
    pfd = results.sequence([("old", "old"), ("lab", "lab")]).method.pfd
    assert pfd == pytest.approx(2 * black_box_pfd(tests=30_000, confidence=0.975))


def test_a_table_of_ids_joins_a_campaign(load, tmp_path):
    project = make_project(tmp_path, "int f(int x) { return x ? 2 : 3; }", "x.range = [0, 3]")
    project.run(tests=1000, jobs=1)
    often, seldom = project.results().paths("uniform").paths
    results = load("new", f"id,count\n{often.id},10\n0x{seldom.id.upper()},90\n")
    exact = Strata.of([often.count, seldom.count], [10, 90], operation_exact=True)
    assert methods(results, "uniform")["stratified"].pfd == pytest.approx(stratified_pfd(exact))
    named = methods(load("old", OLD), "uniform", "old")["stratified"]
    assert "name their paths differently" in named.reason


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (OLD + "up  up,1\n", {}, "rows 2 and 6: 'up +up' appears twice"),
        (OLD + "Total,30000\n", {}, "row 6.*a row of totals"),
        (OLD + "Total of all runs,30000\n", {}, "row 6.*the sum of the others"),
        ("name,count\na,1\n", {}, "no column for path"),
        (OLD + "x,0.4\n", {}, "row 6.*not a non-negative whole number"),
        ("path,runs\na,1\n", {}, "no column for count"),
        ("path,count\n", {}, "no rows"),
        ("path,count\na,0\n", {}, "Every count"),
        (f"path,count\na,{2**63}\nb,{2**63}\n", {}, "2\\^63"),
        (f"path,count\na,{10**16}\n", {}, "limit"),
        ("path,count,failures\na,1,2\n", {}, "at most the count"),
        ("path,count,failures\na,5,2\n", {"failures": 0}, "has 2 failures, not 0"),
        ("path,count,failures,proven\na,3,1,yes\n", {}, "cannot be proven"),
        ("path,count,proven\na,3,maybe\n", {}, "not yes or no"),
        ("path,count,first_test\na,3,9\n", {}, "first_test is 9"),
        (OLD, {"tests": 100}, "add up to 30,000"),
        (OLD, {"module": True}, "need block counts"),
    ],
)
def test_bad_tables_of_paths(load, tmp_path, table, options, said):
    with pytest.raises(relbound.DataError, match=said):
        load("old", table, **options)
    assert not (tmp_path / "relbound.db").exists()


@pytest.fixture
def flowpath(load, tmp_path):
    results = load("old", TABLE_3_2)

    def flowpath(history, **more):
        write(tmp_path, {"history.csv": history})
        return methods(results, "old", "old", history=tmp_path / "history.csv", **more)["flowpath"]

    return flowpath


def test_the_history_of_the_thesis(flowpath):
    history = "visit;Type\n" + "1;I\n" * 9 + "4;II\n2;ii\n4;\n"
    classified, joint = flowpath(history), flowpath(history, joint=True)
    assert (classified.type_one, classified.detection) == pytest.approx((10 / 14, 1 / 3))
    assert classified.tested_pfd == digits(2.93796e-4)
    assert (joint.type_one, joint.detection) == digits((0.478261, 0.463768))


def test_tables_3_2_and_3_3_of_the_thesis(flowpath):
    """The priors stand for the other eleven faults."""
    priors = relbound.models.Priors(type_one=(10, 3), detection=(3, 7))
    history = "fault,path,visit,type\nf,2,2,II\nf,1,1,II\nf,3,1,II\nf,4,1,II\n"
    method = flowpath(history, priors=priors, require=0.008)
    assert (method.untested_pfd, method.shielding) == digits((0.0502511, 1.26657))
    assert method.pfd == digits(0.85 * 2.93796e-4 + 0.15 * 0.0502511)
    assert method.tests_needed == 20 < flowpath(history, priors=priors, require=0.0076).tests_needed
    assert flowpath(history, priors=priors, require=0.007).tests_needed is None
    assert "path of 1 fault now" in " ".join(flowpath("path,visit\ntwo,2\n").notes)
    assert 0.15 != flowpath(history, unseen="exponential").unseen_probability > 0


@pytest.mark.parametrize(
    ("history", "said"),
    [
        ("visit\n0\n", "row 2.*from 1"),
        ("visit,type\n2,I\n", "type I fails on visit 1"),
        ("visit,type\n2,3\n", "not I or II"),
        ("visit,visits\n2,1\n", "2 or more"),
        ("fault,when\na,1\n", "no column for visit"),
        ("visit\n", "--history none"),
    ],
)
def test_bad_histories(flowpath, history, said):
    with pytest.raises(relbound.DataError, match=said):
        flowpath(history)
