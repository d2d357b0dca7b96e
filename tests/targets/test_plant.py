"""The example in targets/plant meets its claims, and fails one of them with a rare fault."""

import re
from pathlib import Path

import pytest
from click.testing import CliRunner
from support import cli, cli_json, make_project

import relbound
from relbound.cli.commands.project import demo as demo_command
from relbound.studies import demo

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


def verdict_lines(text):
    return re.findall(r"no-\w+-trip: (?:NOT )?met;.*", text)


def shown_in(page):
    return set(verdict_lines((ROOT / page).read_text()))


def output(folder, *arguments, status=0):
    return cli(folder, *arguments, status=status).stdout.encode("latin-1").decode()


def test_the_demo_meets_its_claims_and_leaves_nothing_to_answer(tmp_path):
    printed = output(tmp_path, "demo", "plant")
    assert len(verdict_lines(printed)) == 2
    assert set(verdict_lines(printed)) <= shown_in("README.md") & shown_in("docs/guide/examples.md")
    assert "justify" not in printed

    folder = tmp_path / "relbound-demo-plant"
    claims = cli_json(folder, "check", "--no-run")["claims"]
    assert list(claims) == ["no-missed-trip", "no-spurious-trip"]
    report = (folder / "relbound-report.html").read_text()
    for name, claim in claims.items():
        assert (claim["met"], claim["per"], claim["confidence"]) == (True, "demand", 0.99)
        assert claim["pfd"] <= 1e-4
        assert (claim["edited"], claim["open_points"]) == (False, [])
        assert name in report
    evidence = claims["no-missed-trip"]["evidence"]
    assert [name for name, counts in evidence.items() if not counts["demands"]] == ["steady"]


@pytest.mark.thorough
def test_a_fault_that_misses_one_demand_in_1000_of_one_scenario_fails_the_claim(tmp_path):
    demo.copy_example("plant", tmp_path)
    source = tmp_path / "trip/trip.c"
    source.write_text(source.read_text().replace(" 88.0,", "87.97,"))
    printed = output(tmp_path, "check", status=1)
    assert "no-missed-trip: NOT met" in printed
    assert set(verdict_lines(printed)) <= shown_in("docs/guide/examples.md")

    replay = re.search(r"`relbound (replay [^`]*)`", printed)[1]
    assert "It is a demand of 'missed', and FAILS" in output(tmp_path, *replay.split())

    cli(tmp_path, "run", "loss-of-flow", "--tests", "100000")  # enough for the rate
    results = relbound.Project(tmp_path).results()
    bounds = results.bound(test="plant", operation="plant", failure_mode="missed", confidence=0.99)
    [flow] = (row for row in bounds.methods["scenarios"].scenarios if row.name == "loss-of-flow")
    assert flow.failures / flow.demands == pytest.approx(1e-3, rel=0.3)
    assert flow.share == pytest.approx(0.2, rel=0.1)


def test_the_plan_fixes_the_tests_of_the_demo(tmp_path):
    refused = cli(tmp_path, "demo", "plant", "--tests", "100", status=2)
    assert "Leave out --tests" in refused.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("returned", "status"), [("1", 0), ("x > 3", 1)])
def test_the_exit_status_of_a_demo_follows_its_claims(tmp_path, monkeypatch, returned, status):
    claim = """
        [profiles.uniform]
        [failure_modes.missed]
        when = "actual.return == 0"
        [claims.trips]
        failure_mode = "missed"
        operation = "uniform"
        method = "black-box"
        pfd = 0.01
        confidence = 0.9
        """
    source = f"int f(int x) {{ return {returned}; }}"
    make_project(tmp_path / "targets/small", source, "x = { range = [0, 99] }", rest=claim)
    monkeypatch.setattr(demo, "bundled", tmp_path.joinpath)
    arguments = ["small", "--out", str(tmp_path / "copy"), "--jobs", "1"]
    assert CliRunner().invoke(demo_command, arguments, standalone_mode=False).return_value == status
    assert (tmp_path / "copy/relbound-report.html").exists()
