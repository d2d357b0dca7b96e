"""Claims and `run --until` by the method `mutation`, which measure the mutants that they lack."""

import pytest
from support.pages import Page
from support.threshold import threshold

import relbound
from relbound.studies import mutation, workspace

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def small_default(monkeypatch):
    monkeypatch.setattr(mutation, "DEFAULT_TESTS", 3000)
    monkeypatch.setattr(workspace, "_DEFAULT_TESTS", 20_000)


def claim(name, test, pfd, operation="near"):
    keys = f"operation = '{operation}'\ntest = {test}\npfd = {pfd}"
    return f"[claims.{name}]\nmethod = 'mutation'\nfaults = 2\n{keys}\n"


def test_a_claim_plans_and_measures_as_many_tests_as_it_needs(tmp_path):
    project = threshold(tmp_path, claim("c", ["uniform"], 2e-3))
    assert not project.check(run=False).met
    plan = project.plan(jobs=1).claims["c"]
    # Survivors may fail 4.4 times in the sample of operation, and each fault may do so.
    assert plan.mutant_tests["near"] > 4.4 * 2 / 2e-3 and plan.missing_mutant_tests["near"]
    verdict = project.check(jobs=1).claims["c"]
    assert verdict.met and verdict.evidence["uniform"].tests >= plan.tests["uniform"]
    assert verdict.pfd < 2e-3 and project.results().mutants().adequacy["near"].tests > 4400
    assert not any(project.plan(jobs=1).claims["c"].missing_mutant_tests.values())
    page = Page(relbound.Results.open(project.results_path).report())
    assert page.report.claims["c"].pfd == verdict.pfd and "R = " in page.claim()


@pytest.mark.thorough
def test_claims_that_cannot_be_planned_say_why_and_are_planned_again(tmp_path):
    rest = claim("blind", ["low"], 1e-3) + claim("logged", ["uniform"], 1e-2, "log")
    rest += claim("huge", ["uniform"], 1e-15) + "[profiles.log]\nfile = 'log.csv'\n"
    project = threshold(tmp_path, rest)
    project.sample("again", tests=500, out=tmp_path / "log.csv")
    plans = project.plan(jobs=1).claims
    assert "relbound replay near" in plans["blind"].reason
    assert "Record a longer log" in plans["logged"].reason
    assert plans["huge"].tests["uniform"] > 1e16
    assert not project.check(["blind", "huge"], jobs=1).met

    alive = [m.id for m in project.results().mutants().mutants if not any(m.rates.values())]
    with project.config_path.open("a") as config:
        config.write("[mutants]\n" + "".join(f"equivalent.{id} = 'unread'\n" for id in alive))
    assert project.check(["logged"], jobs=1).met


def test_run_until(tmp_path):
    project = threshold(tmp_path)
    goal = {"method": "mutation", "operation": "near", "faults": 2, "jobs": 1}
    end = project.run(["uniform"], until=2e-3, **goal).until["uniform"]
    assert end.met and end.pfd <= 2e-3
    report = project.run(["low"], until=2e-3, **goal)
    assert not report.until["low"].met and "Add inputs like" in report.until["low"].reason
    assert report.profiles["low"].tests == 1000
