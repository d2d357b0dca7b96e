"""Each forecast in the report is what `bound` gives once that many tests have run."""

import pytest
from support import make_project, write
from support.pages import Page

SOURCE = """
    int f(int x) {
        if (x > 900)
            return 2;
        return 1;
    }"""
PROFILES = """
    [profiles.low]
    inputs.x.range = [0, 2000]
    [profiles.high]
    inputs.x.range = [%d, 5000]
    [profiles.uniform]
    [oracle]
    sources = ["reference.c"]
"""


def project_in(folder, source, least):
    write(folder, {"reference.c": SOURCE})
    return make_project(folder, source, "x.range = [0, 5000]", rest=PROFILES % least)


def check_forecasts(project, **claim):
    """Returns the last forecast of each method."""
    _, *rows = Page(project.results().report(**claim)).table("forecasts")
    for row in rows:
        project.run([claim["test"]], tests=int(row.pop("tests")), jobs=1)
        methods = project.results().bound(**claim).methods
        forecasts = {name: float(pfd) for name, pfd in row.items()}
        assert forecasts == pytest.approx({name: methods[name].pfd for name in row}, rel=0.05)
    return forecasts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claim", "methods"),
    [
        (
            {"operation": "high"},
            "rescaled input-ratio likelihood-ratio stratified stratified-ehrenberger",
        ),
        (
            {"operation": "uniform"},
            "rescaled input-ratio black-box likelihood-ratio stratified-ehrenberger",
        ),
    ],
)
def test_with_no_failure(tmp_path, claim, methods):
    project = project_in(tmp_path, SOURCE, 0)
    project.run(tests=20_000, jobs=1)
    assert list(check_forecasts(project, test="uniform", faults=2, **claim)) == methods.split()


def test_failures_of_the_operational_sample_hold_the_stratified_bound_up(tmp_path):
    project = project_in(tmp_path, SOURCE.replace("return 2", "return x == 5000 ? 0 : 2"), 4000)
    assert project.run(["low", "high"], tests=20_000, jobs=1).profiles["high"].failures
    write(tmp_path, {"t.c": SOURCE})
    project.rerun(jobs=1)
    last = check_forecasts(project, test="low", operation="high", operation_exact=True, faults=1)
    assert last["stratified"] > 1 / 1001  # the true pfd of the code that was tested first
