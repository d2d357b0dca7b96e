"""What the first release promises: its metadata, and that its results files stay readable.

fixtures/format-1.db was written by relbound 0.1.0, and must never be made again. Its target is

    static int high(int count) { return count >= 90 ? 2 : 1; }
    int alarm_level(int count) { if (count >= 70) return high(count); return 0; }

with an oracle. It had `> 90` at first, which the profile `sweep` showed. The file holds:

    sweep, plant    recorded: each count from 0 to 99; 25 times each of 10, 20, 80 and 95
    normal          1,000 drawn tests of seed 0, and 500 of seed 1
    mixed           1,000 drawn tests, which `run --until` judged against `normal`
    high            1,000 module tests
    late            a known fault, with 75 for 70
    field           runs of `relbound cc` with 1, 2, 3 and 95, one of which is stated to have failed
    lab, site       imported tables of paths: Ehrenberger's example
    log.csv         a growth analysis
"""

import math
import shutil
import tomllib
from pathlib import Path

import pytest
from support import cli, cli_json

import relbound

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
SCALE = (1 + 2 * 50 / 30 + 50 / 70) / 4
"""From `sweep` to `plant`: the `if`, the two statements for a high count, and `return 0`."""


def test_the_version_and_the_licence(tmp_path):
    assert cli(tmp_path, "--version").stdout == f"relbound {relbound.__version__}\n"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (licence,) = project["license-files"]
    assert (ROOT / licence).read_text().startswith(project["license"])


@pytest.fixture
def old(tmp_path):
    """A folder with nothing but the file."""
    shutil.copy(ROOT / "tests/promises/fixtures/format-1.db", tmp_path / "relbound.db")
    return tmp_path


def test_blocks_and_paths(old):
    blocks = cli_json(old, "blocks", "sweep")["blocks"]
    assert {b["lines"][0]: b["count"] for b in blocks if b["lines"]} == {
        3: 30,
        8: 100,
        9: 30,
        10: 70,
    }
    paths = cli_json(old, "paths", "sweep")["paths"]
    assert [(path["count"], path["first_test"]) for path in paths] == [(70, 0), (20, 70), (10, 90)]
    results = relbound.Results.open(old / "relbound.db")
    field = [(path.id, path.count) for path in results.paths("field").paths]
    assert field == [(paths[0]["id"], 3), (paths[2]["id"], 1)]
    assert results.blocks("normal").tests == results.paths("normal").tests == 1500
    assert results.paths("lab").paths[0].id == "start-up"


def test_failures_and_the_fixed_fault(old):
    (fault,) = cli_json(old, "failures", "sweep")["fixed_faults"]
    assert (fault["first"]["test"], fault["first"]["inputs"]) == (90, {"count": 90})
    results = old / "relbound.db"
    assert [f.kind for f in relbound.Results.open(results).failures("field").listed] == ["reported"]


def test_scale_factors(old):
    assert cli_json(old, "compare", "--no-modules")["scale"]["sweep"]["plant"] == pytest.approx(
        SCALE
    )
    scale = relbound.Results.open(old / "relbound.db").compare().scale
    assert scale["sweep"]["plant"] == pytest.approx((1 + 50 / 30 + 50 / 1030 + 50 / 70) / 4)
    assert scale["sweep"]["field"] == pytest.approx((1 + 25 / 30 + 25 / 1030 + 75 / 70) / 4)


def test_bounds(old):
    question = "--test", "lab", "--operation", "site", "--operation-exact"
    assert cli_json(old, "bound", *question)["methods"]["stratified"]["pfd"] == pytest.approx(
        7.98463e-4, rel=1e-5
    )
    parts = cli_json(old, "sequence", "--part", "lab", "site", "--operation-exact")
    assert parts["method"]["pfd"] == pytest.approx(7.98463e-4, rel=1e-5)
    results = relbound.Results.open(old / "relbound.db")
    methods = results.bound(test="mixed", operation="mixed").methods
    assert methods["black-box"].pfd == pytest.approx(1 - 0.05 ** (1 / 1000))
    assert (methods["flowpath"].history, methods["flowpath"].faults) == ("faults", 1)
    stopped = results.bound(test="mixed", operation="normal").methods["stratified"]
    assert any("--until" in note for note in stopped.notes)


def test_growth_from_the_fault_history(old):
    report = cli_json(old, "growth", "relbound.db", "--faults", "1", "--no-keep")
    assert report["worst_case"]["mttf"] == pytest.approx(math.e * 100)


def test_the_report_shows_it_all_and_leaves_the_file_alone(old):
    claim = "--test", "sweep", "--operation", "plant", "--faults", "1", "--no-modules"
    bounds = cli_json(old, "report", *claim)["bounds"]
    assert (bounds["scale"]["value"], bounds["tests"]) == (pytest.approx(SCALE), 100)
    rescaled = bounds["methods"]["rescaled"]
    assert rescaled["pfd"] is None and "1 test of 'field' failed" in rescaled["reason"]
    page = (old / "relbound-report.html").read_text()
    for shown in ("return high(count);", ">late<", "log.csv", "goel-okumoto", "gcc"):
        assert shown in page
    assert (old / "relbound.db").read_bytes() == (
        ROOT / "tests/promises/fixtures/format-1.db"
    ).read_bytes()
