"""Module tests add to a profile's evidence (equation 10)."""

import math

import numpy as np
import pytest
from support import call, cli_json, make_project, write

import relbound
from relbound.models import max_scale_factor, scale_factor

pytestmark = pytest.mark.slow

# Three equal parts: f, common and rare. A call under `if` or `?:` would be a fourth.
SOURCE = """
    int rare(int x) {
        x += 1;
        return x;
    }
    int common(int x) {
        x++;
        return x;
    }
    int f(int x) {
        int (*const part[])(int) = {common, rare};
        return part[x != 0](x + 1);
    }"""
PROFILES = '[profiles.skewed]\nfile = "skewed.csv"\n[profiles.even]\nfile = "even.csv"\n'
MODULE = '[modules.rare]\nfile = "rare.csv"\n'


def project_in(folder, rest=MODULE, source=SOURCE):
    rows = {"skewed": (9900, 100), "even": (5000, 5000)}
    values = np.random.default_rng(0).integers(8, 1000, 4900)
    write(folder, {"rare.csv": "\n".join(["x", *map(str, values)])})
    write(folder, {f"{name}.csv": "x\n" + "0\n" * a + "1\n" * b for name, (a, b) in rows.items()})
    return make_project(folder, source, rest=PROFILES + rest)


def scale(project, **settings):
    return project.results().compare(**settings).scale["skewed"]["even"]


def test_the_reference_values():
    lengths, test = [10, 10, 10], [1, 0.99, 0.01]
    settings = {"tests": 10_000, "module_counts": [0, 0, 4900]}
    assert scale_factor(lengths, test, [1, 0.5, 0.5], **settings) == pytest.approx(
        0.835017, abs=5e-7
    )
    assert max_scale_factor(lengths, test, [1, 1, 1]) == pytest.approx(34.0034, abs=5e-5)
    assert max_scale_factor(lengths, test, [1, 1, 1], **settings) == pytest.approx(
        (3 + 1 / 0.99) / 3
    )


def test_a_campaign_on_an_inner_function_adds_to_every_profile(tmp_path):
    project = project_in(tmp_path)
    assert list(project.run(jobs=1).profiles) == ["skewed", "even", "rare"]
    assert scale(project) == pytest.approx(0.835017, abs=5e-7)
    assert scale(project, modules=False) == pytest.approx(17.1684, abs=5e-5)
    assert list(project.results().compare().scale) == ["skewed", "even"]
    assert relbound.Results.open(project.results_path).compare() == project.results().compare()

    question = {"test": "skewed", "operation": "even", "faults": 1}
    bounds = project.results().bound(**question, require=1e-5)
    rescaled = bounds.methods["rescaled"]
    assert rescaled.pfd == pytest.approx(0.835017 / (math.e * 10_000))
    assert bounds.scale.lower < bounds.scale.value < bounds.scale.upper < 1
    assert any("Module tests" in assumption for assumption in rescaled.assumptions)

    def pfd_after(tests):  # the module tests do not grow with the others
        return (1 + 0.5 / 0.99 + 0.5 / (0.01 + 4900 / tests)) / 3 / (math.e * tests)

    assert pfd_after(rescaled.tests_needed) <= 1e-5 < pfd_after(rescaled.tests_needed - 1)
    with pytest.raises(relbound.ResultsError, match="holds module tests"):
        project.results().bound(test="rare", operation="even")


def unit_tests(folder, source):
    driver = "int rare(int);\nint main(void) { for (int i = 0; i < 4900; i++) rare(i); }"
    write(folder / "unit", {"t.c": source, "unit.c": driver})
    assert (
        relbound.cc(
            [str(folder / "unit/t.c"), str(folder / "unit/unit.c"), "-o", str(folder / "unit/run")]
        )
        == 0
    )
    call(folder, "unit/run", env={"RELBOUND_COUNTS": "counts"})
    cli_json(folder, "import", "counts", "counts", "--profile", "unit", "--module")


def test_the_users_unit_tests_add_to_every_profile(tmp_path):
    project = project_in(tmp_path, "")
    project.run(jobs=1)
    unit_tests(tmp_path, SOURCE)
    assert scale(project) == pytest.approx(0.835017, abs=5e-7)


def test_module_tests_of_other_code_are_left_out(tmp_path):
    project = project_in(tmp_path, "")
    project.run(jobs=1)
    unit_tests(tmp_path, SOURCE.replace("x += 1", "x += 2"))
    comparison = project.results().compare()
    assert comparison.scale["skewed"]["even"] == pytest.approx(17.1684, abs=5e-5)
    assert (
        "The module tests 'unit' are left out: they differ in the code of rare." in comparison.notes
    )


def test_module_tests_count_only_if_they_are_judged_as_the_tests_are(tmp_path):
    oracle = 'sources = ["r.c"]\n'
    (tmp_path / "r.c").write_text(SOURCE.replace("x += 1;", "x++;"))
    project = project_in(tmp_path, f"[oracle]\n{oracle}{MODULE}")
    project.run(jobs=1)
    assert scale(project) == pytest.approx(17.1684, abs=5e-5)
    assert "they have no oracle" in " ".join(project.results().compare().notes)
    project_in(tmp_path, f"[oracle]\n{oracle}{MODULE}oracle.{oracle}").run(jobs=1)
    assert scale(project) == pytest.approx(0.835017, abs=5e-7)


@pytest.mark.parametrize("modules", [True, False])
def test_a_failed_module_test_leaves_no_bound(tmp_path, modules):
    source = SOURCE.replace("x += 1;", "if (x == 7) __builtin_abort();")
    project = project_in(tmp_path, "[modules.rare]\ninputs.x.range = [0, 99]", source)
    assert project.run(tests=1000, jobs=1).profiles["rare"].failures > 0
    bounds = project.results().bound(test="skewed", operation="even", faults=1, modules=modules)
    rescaled = bounds.methods["rescaled"]
    assert rescaled.pfd is None
    assert "of 'rare' failed" in rescaled.reason


LOOP = """
    static int sum(int n, int x) {
        int s = 0;
        for (int i = 0; i < n; i++)
            s = (s + x) & 0xffff;
        return s;
    }
    int f(int mode, int x) { return mode ? x : sum(1, x); }"""


def test_module_tests_count_only_as_their_distinct_independent_tests(tmp_path):
    rng, calls = np.random.default_rng(1), 2000
    rows = (f"1,{x}" for x in rng.permutation(np.repeat(rng.integers(0, 10**6, 100), 20)))
    write(tmp_path, {"copies.csv": "\n".join(["n,x", *rows])})

    def bounds(module, tests=calls):
        profiles = "[profiles.lab]\ninputs.mode.values = [1]\n[profiles.field]\n"
        rest = f"{profiles}inputs.mode.values = [0]\n[modules.sum]\n{module}"
        project = make_project(tmp_path, LOOP, "x.range = [0, 9999]", rest=rest)
        project.run(["lab", "field"], tests=calls, jobs=1)
        project.run(["sum"], tests=tests, jobs=1)
        found = project.results().bound(test="lab", operation="field", faults=1)
        about_modules = {f.id for f in found.findings if f.id.startswith("module-tests-")}
        return found.scale.value, about_modules - {"module-tests-used"}

    def drawn(n, x):
        return f"inputs.n.values = [{n}]\ninputs.x.range = {x}"

    one, hundred = (bounds(drawn(1, [0, 999 + tests]), tests)[0] for tests in (1, 100))
    ordinary, findings = bounds(drawn(1, [0, 9]))
    assert (one > hundred > ordinary, findings) == (True, set())
    assert bounds(drawn(1, [5, 5])) == (pytest.approx(one), {"module-tests-discounted"})
    assert bounds('file = "copies.csv"') == (pytest.approx(hundred), {"module-tests-discounted"})
    assert bounds(drawn(10_000, [0, 999]), 100) == (hundred, {"module-tests-bunched"})
