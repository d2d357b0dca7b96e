"""`bound` fits in 25 lines, and still mentions all that is amiss."""

import pytest
from msgspec import structs
from support import cli
from support.plant import BOTH, PROFILES, plant, run

from relbound.document.terminal import render
from relbound.findings import Finding
from relbound.methods import verdict
from relbound.methods.common.assumptions import Assumption
from relbound.report.brief import brief

LONG = "a-profile-with-a-name-that-goes-on-" * 4


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = plant(tmp_path_factory.mktemp("brief"), BOTH, f"{PROFILES}[profiles.{LONG}]\n")
    run(project, uniform=5000, steady=5000, leak=5000, drift=5000, **{LONG: 5000})
    return project


def assert_fits(said):
    assert len(said.splitlines()) <= 25 and max(map(len, said.splitlines())) <= 100, said
    assert "--all" in said


@pytest.mark.slow
@pytest.mark.parametrize(
    "claim",
    [
        f"--test {LONG},uniform --operation {LONG}",
        f"--test {LONG} --operation leak --faults 1 --failure-mode missed",
        "--test plant --operation plant --method scenarios --failure-mode spurious",
    ],
)
def test_the_verdict_comes_first_and_the_failures_are_named(project, claim):
    command = "bound", *claim.split(), "--require", "1e-9"
    said = cli(project.config_path.parent, *command, status=1).stdout
    assert_fits(said)
    assert said.startswith("Required pfd 1e-9") and "known-fault" in said
    assert ("per demand of" if "--failure-mode" in claim else "per test") in " ".join(said.split())


def test_with_no_method_named_the_others_are_shown_in_their_order(project):
    said = cli(project.config_path.parent, "bound", "--test", "leak", "--operation", "leak").stdout
    assert said.startswith("rescaled gives no number")
    assert 0 < said.index("black-box") < said.index("likelihood-ratio") < said.index("stratified")


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "black-box"])
@pytest.mark.parametrize("many", [1, 3, 6, 13, 40])
def test_no_violation_or_reservation_is_dropped(project, capsys, method, many):
    bounds = project.results().bound(test=LONG, operation=LONG, method=method, require=0.5)
    text = f"The tests of '{LONG}' are amiss. " * 9
    reserved = [Finding(id, text) for id in verdict._RESERVATIONS[:many]]
    notes = [Finding(f"some-other-note-{n}", text) for n in range(many)]
    violated = [Assumption(f"assumption-{n}!", text, "violated", text) for n in range(min(many, 8))]
    result = bounds.methods["black-box"]
    result = structs.replace(result, checks=(*result.checks, *violated), findings=tuple(notes))
    methods = bounds.methods | {"black-box": result}
    render(brief(structs.replace(bounds, methods=methods, findings=tuple(reserved))))
    said = capsys.readouterr().out
    assert_fits(said)
    assert [each.id for each in (*reserved, *violated) if each.id not in said] == []
