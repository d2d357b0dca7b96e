"""A method that one new module registers appears everywhere, with no other change."""

import json
import sys
from pathlib import Path

import pytest
from support import call, make_project
from support.pages import Page

CLAIM = "--test", "uniform", "--operation", "uniform", "--method", "rule-of-three", "--margin", "2"


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    folder = tmp_path_factory.mktemp("method")
    make_project(folder, "int f(int x) { return x; }", "x.range = [0, 9]").run(tests=1000, jobs=1)
    script = "import rule_of_three; from relbound.cli import main; main()"
    path = ":".join([str(Path(__file__).parent), *sys.path])

    def run(*arguments, status=0):
        words = sys.executable, "-c", script, *arguments
        return call(folder, *words, status=status, env={"PYTHONPATH": path}).stdout

    run.folder = folder
    return run


@pytest.mark.slow
def test_it_is_in_bound_with_its_flag_and_its_verdict(command):
    said = " ".join(command("bound", *CLAIM, "--require", "5e-3", "--all", status=1).split())
    assert "rule-of-three 6.00e-3" in said
    assert "The rule of three divides 6 by the number of tests." in said
    assert "by the method rule-of-three: NOT met" in said
    assert "--margin F" in command("bound", "--help")


@pytest.mark.slow
def test_it_is_in_the_json(command):
    result = json.loads(command("bound", *CLAIM, "--json"))["methods"]["rule-of-three"]
    assert (result["pfd"], result["numerator"]) == (0.006, 6)
    assert result["checks"][0]["id"] == "same-profile"


@pytest.mark.slow
def test_it_is_in_the_report_with_its_forecast_and_its_command(command):
    command("report", *CLAIM)
    page = Page(command.folder / "relbound-report.html")
    assert "6.00e-3" in page.front
    assert "The rule of three divides 6" in page.text()
    assert [float(row["rule-of-three"]) for row in page.table("forecasts")] == [6e-3, 6e-4, 6e-5]
    assert page.commands("bound")[0][-4:] == list(CLAIM[-4:])


def test_a_run_can_go_on_until_it_is_met(command):
    until = "--until", "1e-3", "--method", "rule-of-three", "--json"
    end = json.loads(command("run", "--seed", "1", *until))["until"]["uniform"]
    assert end["met"] and end["pfd"] <= 1e-3
