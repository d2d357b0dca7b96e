"""What was done to a log's rows shows in every result, and no row counts twice."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import cli, cli_json, make_project, write
from support.tables import delimited

import relbound

pytestmark = pytest.mark.slow

SOURCE = "int f(int x, int noise) { if (x > 900) return 1; return noise > 500000; }"
INPUTS = "x.range = [0, 100000]\nnoise.range = [0, 1000000]"
LOG = """
file = "log.csv"
bad = "skip"
inputs.noise = {}
columns.PT-1 = { input = "x", scale = 10 }
"""
REST = f"""
[oracle]
function = "spec.py:f"
[profiles.log]{LOG}
[profiles.again]{LOG.replace("10", "9")}
[profiles.uniform]
[profiles.plant]
mix = {{ log = 0.5, uniform = 0.5 }}
[faults]
wrong = {{ file = "t.c", old = "900", new = "9000" }}
[claims.safe]
operation = "log"
method = "black-box"
pfd = 0.05
confidence = 0.9
"""
SPEC = "def f(v):\n    return {'return': (v['x'] > 900) | (v['noise'] > 500000)}\n"
READINGS = np.random.default_rng(1).integers(0, 100000, 400) / 10


def project_of(folder, readings=READINGS, source=SOURCE):
    cells = ["Bad" if at % 50 == 3 else reading for at, reading in enumerate(readings)]
    write(folder, {"log.csv": delimited([["PT-1"], *([cell] for cell in cells)]), "spec.py": SPEC})
    return make_project(folder, source, INPUTS, rest=REST)


def ids(findings):
    return {finding.id for finding in findings}


def test_left_out_rows_are_in_every_result(tmp_path):
    project, said = project_of(tmp_path), "8 of 400 rows of 'log' are left out"
    check = project.check(junit=tmp_path / "junit.xml", jobs=1).claims["safe"]
    assert (check.met, check.demands, check.rows_left_out) == (True, 392, {"log": 8})
    assert {"rows-left-out", "inputs-not-logged"} <= ids(check.open_points)
    run = project.run(tests=500, jobs=1)
    assert (run.profiles["log"].rows_left_out, run.profiles["uniform"].rows_left_out) == (8, 0)
    replay = project.replay("log", 3)
    assert (replay.row, replay.inputs["x"]) == (6, round(10 * READINGS[4]))
    sample = project.sample("log", tests=4)
    assert sample.inputs[3] == replay.inputs
    faults = project.faults(["log"], jobs=1)
    assert all(said in " ".join(result.notes) for result in (run, replay, sample, faults))

    for name in ("relbound.toml", "log.csv"):
        (tmp_path / name).unlink()
    results = relbound.Results.open(tmp_path / "relbound.db")
    for test, operation in (("log", "log"), ("uniform", "log"), ("log,uniform", "plant")):
        bound = results.bound(test=test, operation=operation, method="scenarios", require=0.5)
        assert bound.rows_left_out == {"log": 8}
        assert [f.id for f in bound.requirement.reservations].count("rows-left-out") == 1
    assert results.bound(test="uniform", operation="uniform").rows_left_out == {}
    listings = results.compare(), results.blocks("log"), results.paths("log")
    assert all(said in " ".join(each.notes) for each in (*listings, results.failures("log")))
    question = "bound", "--db", "relbound.db", "--test", "log", "--operation", "log"
    printed = " ".join(cli(tmp_path, *question).stdout.split())
    assert "392 tests (all without probes, 392 with; 8 logged rows left out)" in printed
    assert cli_json(tmp_path, *question)["rows_left_out"] == {"log": 8}
    cli(tmp_path, "report", "--db", "relbound.db")
    for file in ("relbound-report.html", "junit.xml"):
        assert "8 of 400 rows of" in (tmp_path / file).read_text()


def test_another_mapping_outdates_the_results_and_adds_no_tests(tmp_path):
    project = project_of(tmp_path)
    project.run(["log", "again"], jobs=1)
    pooled = project.results().bound(test="log,again", operation="log", method="black-box")
    assert pooled.tests == 392 and "same-tests-twice" in ids(pooled.findings)
    config = project.config_path.read_text()
    for is_moved in (False, True):
        if is_moved:
            (tmp_path / "log.csv").unlink()
        project.config_path.write_text(config)
        assert project.results().blocks("log").tests == 392
        project.config_path.write_text(config.replace("scale = 10", "scale = 5"))
        with pytest.raises(relbound.RelboundError, match=r"a change to the profile|no file 'log"):
            project.results().blocks("log")


def test_drawn_inputs_hide_no_copied_rows(tmp_path):
    run = project_of(tmp_path, np.tile(READINGS, 2)).run(["log"], jobs=1)
    assert "dependent-tests" in ids(run.findings)


def test_drawn_inputs_do_not_make_old_rows_fresh(tmp_path):
    faulty = project_of(tmp_path, source=SOURCE.replace("x > 900", "x > 900 && x < 95000"))
    failures = faulty.run(["log"], jobs=1).profiles["log"].failures
    fixed = project_of(tmp_path, [*READINGS, 1.5])
    assert fixed.run(["log"], jobs=1).profiles["log"].failures == 0 < failures
    bound = fixed.results().bound(test="log", operation="log", method="black-box")
    assert any(f"counts {failures} failures" in n for n in bound.methods["black-box"].notes)


def test_a_module_may_map_its_log_and_a_whole_program_may_not(tmp_path):
    write(tmp_path, {"log.csv": "PT-1\n1.5\nBad\n2.5\n"})
    source = "int g(int x) { return x > 20; }\nint f(int x) { return g(x); }"
    keys = 'file = "log.csv"\nbad = "skip"\ncolumns.PT-1 = { input = "x", scale = 10 }'
    rest = f"[profiles.uniform]\n[modules.g]\n{keys}"
    project = make_project(tmp_path, source, "x.range = [0, 99]", rest=rest)
    assert project.run(tests=100, jobs=1).profiles["g"].rows_left_out == 1
    bound = project.results().bound(test="uniform", operation="uniform")
    assert "rows-left-out" in ids(bound.findings)
    program = make_project(
        tmp_path, "int main(void) { return 0; }", rest=f"[profiles.log]\n{keys}", entry="main"
    )
    with pytest.raises(relbound.ConfigError, match="holds command lines, not a table"):
        program.build()


def test_the_guide_shows_the_table_that_the_first_build_prints(tmp_path):
    page = (Path(__file__).parents[2] / "docs/guide/historian.md").read_text()
    source, export, config, table, *_ = re.findall(r"(?ms)^```\w+\n(.*?)^```$", page)
    write(tmp_path, {"trip.c": source, "historian.csv": export, "relbound.toml": config})
    assert cli(tmp_path, "build", status=2).stderr.endswith(f"\n\n{table}")
