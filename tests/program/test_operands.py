"""S, the worst block and the maximum see a rare operand, however it is spelled."""

import math

import pytest
from pytest import approx
from support import fortran, make_project, write

from relbound.config import load
from relbound.methods.block_rates import BlockRates
from relbound.program.fairness import fair
from relbound.studies.workspace import Workspace

pytestmark = pytest.mark.slow

INPUTS = "mode = { range = [0, 9999] }\nx = { range = [0, 9999] }\n"
PROFILES = "[profiles.lab]\n[profiles.field]\ninputs.mode = { values = [0] }\n"
TESTS = 90_000
WITH_IF = "if (mode == 0)\nreturn x + (x % 100 == 7);\nreturn x;"
IN_C = [
    "return mode == 0 ? x + (x % 100 == 7) : x;",
    "return x + (mode == 0 && x % 100 == 7);",
    "return x + !(mode || x % 100 != 7);",
    "return x + ((mode ?: -(x % 100 == 7)) < 0);",
]
IN_FORTRAN = [
    "f = merge(x + 1, x, mode == 0)",
    "f = x\nif (mode == 0 .and. mod(x, 100) == 7) f = x + 1",
]


def bounds_of(project):
    project.run(["lab"], tests=TESTS, jobs=1)
    project.run(["field"], tests=10, jobs=1)
    return project.results().bound(test="lab", operation="field", faults=1, require=1e-5)


def in_c(folder, body, rest=""):
    source = f"int f(int mode, int x) {{\n{body}\n}}"
    return make_project(folder, source, INPUTS, rest=PROFILES + rest)


@pytest.fixture(scope="module")
def with_if(tmp_path_factory):
    return bounds_of(in_c(tmp_path_factory.mktemp("if"), WITH_IF))


@pytest.mark.parametrize("body", IN_C + IN_FORTRAN)
def test_every_spelling_gives_about_the_bound_of_an_if(tmp_path, with_if, body):
    if body in IN_C:
        project = in_c(tmp_path, body)
    else:
        source = f"integer function f(mode, x)\ninteger, intent(in) :: mode, x\n{body}\nend"
        project = fortran.project(tmp_path, {"t.f90": source}, "f", INPUTS + PROFILES)
    bounds = bounds_of(project)
    assert with_if.methods["rescaled"].pfd == approx(1.54e-2, rel=0.01)
    assert 1 / 3 < bounds.methods["rescaled"].pfd / with_if.methods["rescaled"].pfd < 3
    assert bounds.scale.worst_block.ratio == with_if.scale.worst_block.ratio > 10_000
    assert bounds.scale.worst_block.lines and "mode" in bounds.scale.worst_block.text
    assert bounds.scale.value * (1 - 1e-9) <= bounds.worst_path <= bounds.max_scale
    assert not bounds.requirement.met
    assert "operands-not-counted" not in {finding.id for finding in bounds.findings}


def test_a_whole_program_counts_its_operands(tmp_path):
    source = "int main(int n, char **v) { return n > 2 && v[2][0] == 'x'; }"
    write(tmp_path, {"runs.txt": "a\na b\na x\nb\n"})
    project = make_project(tmp_path, source, entry="main", rest='[profiles.p]\nfile = "runs.txt"')
    project.run(jobs=1)
    found = [(b.id, b.operand_of, b.count, b.q_max) for b in project.results().blocks("p").blocks]
    assert found == [("main:0", None, 4, 1), ("main:1", "main:0", 2, 1)]


DECLARED = """\
for (int i = 0; i < x % 4; i++)
    mode += i > 0 && (x > 4999 || mode);
if (x < 0)
    return mode ? x : x < 5 && mode;
if (x < 0 ||
    x > 10000) return 0;
return mode;"""


def test_what_is_declared_of_a_statement_holds_for_its_operands(tmp_path):
    stated = '[execution]\nunreachable = ["t.c:5", "t.c:7"]\nmax_executions."t.c:2" = 4\n'
    project = in_c(tmp_path, DECLARED, stated)
    project.run(tests=2000, jobs=1)
    results = project.results()
    operands = [(b.line, b.q_max) for b in results.blocks("lab").blocks if b.operand_of]
    assert sorted(operands) == [(3, 4), (3, 4), (5, 0), (5, 0), (5, 0), (7, 1)]
    bounds = results.bound(test="lab", operation="lab", faults=1)
    assert bounds.scale.untested_blocks == 0 and bounds.max_scale < 100
    assert not bounds.methods["nodal"].uncovered
    selection = Workspace(load(project.config_path)).selection()
    lines = BlockRates(selection.pair("lab", "field")).lines["t.c"]
    assert [number for number, line in lines.items() if line.rates is None] == [5]
    assert math.fsum(line.share for line in lines.values()) == approx(1)


def test_an_operand_that_no_test_evaluated_is_an_uncovered_node(tmp_path):
    project = in_c(tmp_path, "return mode < 0 &&\nx;")
    project.run(["lab"], tests=100, jobs=1)
    nodal = project.results().bound(test="lab", operation="lab").methods["nodal"]
    assert nodal.pfd is None and [(node.id, node.line) for node in nodal.uncovered] == [("f:1", 3)]


def test_fair_rates_and_advice_see_operands(tmp_path):
    project = in_c(tmp_path, "if (x < 5000) return mode < 10 && x % 2 && x % 3;\nreturn 0;")
    subject = Workspace(load(project.config_path)).main.subject
    rates = fair(subject.maxima, subject.lengths).rates
    assert rates.tolist() == approx([1, 0.75, 0.25, 0.25, 0.75, 0.75])
    report = project.fair(tests=20_000, jobs=1)
    assert report.scales["fair"] < report.scales["field"] < report.scales["lab"] / 100
    assert sum(decision.fair == (1, 0) for decision in report.decisions) == 2
