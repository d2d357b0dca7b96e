"""Results of format 1, which lack operands, beside campaigns and imports that count them."""

from dataclasses import replace

import pytest
from pytest import approx
from support import cli, field, make_project, need, write

import relbound
from relbound.evidence import reduction
from relbound.evidence.store import Store

pytestmark = pytest.mark.slow

SOURCE = """\
int rare(int mode, int x) { return mode < 5 && x > 90; }
int f(int mode, int x) {
    if (x < 0)
        return mode && x;
    return rare(mode, x) ? 7 / (x - 99) : x;
}
"""
REST = """\
[profiles.lab]
[profiles.field]
inputs.mode = { values = [0] }
[execution]
unreachable = ["t.c:4"]
"""
MODULE = "[modules.rare]\ninputs.mode.range = [0, 9]\ninputs.x.range = [0, 99]\n"
INPUTS = "mode = { range = [0, 99] }\nx = { range = [0, 99] }"
TESTS = 6000


def as_format_1(folder):
    """Put the campaigns into a new results file without operands, as release 31857ab ran them."""
    store, old = Store(folder / "relbound.db"), Store(folder / "old.db")
    for campaign in store.campaigns():
        reduced = campaign.laid_out_as(reduction.without_operands(campaign.subject))
        empty = old.resume(campaign.profile, campaign.seed, reduced.subject, campaign.source)
        empty = replace(empty, path_rule=campaign.path_rule, path_settings=campaign.path_settings)
        failures, sources = store.failures(campaign), store.sources(campaign)
        old.extend(empty, reduced.counts, failures, sources, paths=store.paths(campaign))
    old.path.replace(store.path)


def answer(results):
    bounds = results.bound(test="lab", operation="field", faults=1)
    warned = "operands-not-counted" in {finding.id for finding in bounds.findings}
    return bounds.scale.value, bounds.tests, results.failures("lab").failures, warned


def by_statements(results):
    """S from the counts of the blocks that have statements."""
    lab, site = (results.blocks(name) for name in ("lab", "field"))
    pairs = [(a, b) for a, b in zip(lab.blocks, site.blocks, strict=True) if a.lines and a.count]
    total = sum(a.length * site.rate(b) / lab.rate(a) for a, b in pairs)
    return total / sum(a.length for a, _ in pairs)


def test_old_campaigns_give_their_old_numbers_until_all_are_repeated(tmp_path):
    project = make_project(tmp_path, SOURCE, INPUTS, rest=REST)
    project.run(["lab"], tests=TESTS, jobs=1)
    project.run(["lab"], tests=1000, seed=1, jobs=1)
    project.run(["field"], tests=500, jobs=1)
    new, old_scale = answer(project.results()), by_statements(project.results())
    scale, tests, failures, warned = new
    assert (tests, warned) == (TESTS + 1000, False) and failures and scale > 2 * old_scale
    old = approx(old_scale), tests, failures, True

    as_format_1(tmp_path)
    stored = tmp_path / "relbound.db"
    assert answer(project.results()) == answer(relbound.Results.open(stored)) == old
    assert project.run(["lab"], tests=10, jobs=1).profiles["lab"].new_tests == TESTS
    assert answer(project.results()) == answer(relbound.Results.open(stored)) == old
    project.run(["lab"], tests=1000, seed=1, jobs=1)
    assert answer(project.results()) == answer(relbound.Results.open(stored)) == old
    runs = project.rerun(jobs=1).profiles
    assert (runs["lab"].new_tests, runs["field"].new_tests) == (0, 500)
    assert answer(project.results()) == answer(relbound.Results.open(stored)) == new
    assert not project.results().failures("lab").fixed_faults


@pytest.mark.thorough
def test_the_report_shows_old_and_new_profiles_together(tmp_path):
    project = make_project(tmp_path, SOURCE, INPUTS, rest=f"[profiles.older]\n{REST}")
    project.run(["older"], tests=500, jobs=1)
    as_format_1(tmp_path)
    project.run(["lab", "field"], tests=500, jobs=1)
    page = tmp_path / "relbound-report.html"
    for operation, is_drawn in (("field", False), ("older", True)):
        cli(tmp_path, "report", "--test", "lab", "--operation", operation)
        assert ("are not drawn: older" not in page.read_text()) == is_drawn


def test_a_repeat_that_was_cut_short_loses_no_test(tmp_path):
    project = make_project(tmp_path, SOURCE, INPUTS, rest=REST)
    project.run(["lab"], tests=TESTS, jobs=1)
    (whole,) = Store(tmp_path / "relbound.db").campaigns()
    old = whole.laid_out_as(reduction.without_operands(whole.subject))
    short = replace(whole, id=2, counts=replace(whole.counts, tests=100), failures=0)
    (kept,) = reduction.pooled([old, short], whole.subject)
    assert (kept.id, kept.counts) == (old.id, old.counts)
    worse = replace(short, failures=old.failures + 1)
    assert [campaign.id for campaign in reduction.pooled([old, worse], whole.subject)] == [2]


def test_old_campaigns_on_code_without_operands_go_on_as_before(tmp_path):
    source = "int f(int mode, int x) { if (mode) return x; return 0; }"
    project = make_project(tmp_path, source, INPUTS, rest=REST.partition("[execution]")[0])
    project.run(tests=1000, jobs=1)
    before = answer(project.results())
    as_format_1(tmp_path)
    assert answer(project.results()) == before
    assert project.run(["lab"], tests=1500, jobs=1).profiles["lab"].new_tests == 500


def test_old_module_tests_do_not_hide_the_operands_of_new_campaigns(tmp_path):
    project = make_project(tmp_path, SOURCE, INPUTS, rest=REST + MODULE)
    project.run(["rare"], tests=50_000, jobs=1)
    as_format_1(tmp_path)
    project.run(["lab", "field"], tests=TESTS, jobs=1)
    helped, alone = (
        project.results().bound(test="lab", operation="field", modules=modules).scale
        for modules in (True, False)
    )
    ratios = [{c.id: c.ratio for c in scale.contributions} for scale in (helped, alone)]
    assert ratios[0]["rare:1"] == ratios[1]["rare:1"] > 10
    assert ratios[0]["rare:0"] < ratios[1]["rare:0"] / 5


def test_runs_of_builds_that_count_other_operands_are_added_without_them(tmp_path):
    """gcc marks a system header's macro, whose operands are then not counted. clang does not."""
    files = {
        "system/both.h": "#define BOTH(a, b) ((a) && (b))\n",
        "t.c": "#include <both.h>\nint main(int n, char **v) { return BOTH(n > 1, n > 9 || !v); }",
    }
    write(tmp_path, files)
    for compiler in ("gcc", "clang"):
        field.cc(tmp_path, need(compiler), "-isystem", "system", "t.c", "-o", compiler)
        field.run(tmp_path, f"./{compiler}", "a", counts=f"by-{compiler}")
    assert [b.count for b in field.imported(tmp_path, "by-clang", profile="a").blocks] == [1, 1, 1]
    in_turn = field.imported(tmp_path, "by-gcc", profile="a")
    at_once = field.imported(tmp_path, "by-gcc", "by-clang", profile="b")
    results = relbound.Results.open(tmp_path / "relbound.db")
    for report in (in_turn, at_once):
        assert [(block.id, block.count) for block in report.blocks] == [("main:0", 2)]
        assert "operands-not-counted" in {finding.id for finding in report.findings}
        assert [path.count for path in results.paths(report.profile).paths] == [2]
    assert results.paths("a").rule == results.paths("b").rule
