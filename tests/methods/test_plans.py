"""Campaigns that follow a method's plan meet the pfd."""

from dataclasses import replace

import pytest
from support.plant import MISSES, SCENARIOS, plant, run

from relbound.methods.bounds import Evaluation
from relbound.methods.table import METHODS
from relbound.models import scenarios
from relbound.models.scenario_failures import plan_allowing_failures

PILOT = dict.fromkeys(["uniform", "again", "normal", *SCENARIOS], 2000)
REQUIRED = 2e-4


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    return run(plant(tmp_path_factory.mktemp("pilot")), seed=99, **PILOT)


def plan_of(results, method, test, operation, mode, allowed=0):
    arguments = {"require": REQUIRED, "failure_mode": mode, "faults": 1}
    asked = Evaluation.of(results._selection, test, operation, method, arguments)
    return METHODS[method].plan(asked.question, asked.options[method], allowed)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [None, "missed"])
@pytest.mark.parametrize(
    ("method", "test", "operation"),
    [
        ("black-box", ["uniform", "again"], "uniform"),
        ("scenarios", SCENARIOS, "plant"),
        ("likelihood-ratio", SCENARIOS, "plant"),
        ("likelihood-ratio", ["uniform"], "normal"),
        ("input-ratio", ["uniform", "leak"], "drift"),
        ("rescaled", ["steady", "drift"], "leak"),
        ("stratified", ["uniform"], "uniform"),
    ],
)
@pytest.mark.thorough
def test_the_planned_tests_meet_the_pfd(pilot, tmp_path, method, test, operation, mode):
    project, plan = plant(tmp_path), plan_of(pilot, method, test, operation, mode)
    assert list(plan) == test
    needs = METHODS[method].needs_operation_sample(has_failure_mode=bool(mode))
    if needs and operation not in (*test, "plant"):
        run(project, **{operation: 2000})
    for name, planned in plan.items():
        if planned.demands:
            project.run([name], demands=planned.demands, failure_mode=mode, jobs=1)
        else:
            run(project, **{name: planned.tests})
    claim = {"method": method, "failure_mode": mode, "faults": 1}
    bounds = project.results().bound(test=test, operation=operation, **claim, require=REQUIRED)
    assert bounds.requirement.met
    assert bounds.methods[method].pfd > REQUIRED / 4


def test_plans_that_allow_failures(pilot):
    # Published Poisson limits at 95%: 6.296 for two events.
    assert plan_of(pilot, "black-box", "uniform", "uniform", "missed", 2)["uniform"].demands == (
        pytest.approx(6.2958 / REQUIRED, rel=1e-3)
    )
    plan = plan_of(pilot, "scenarios", SCENARIOS, "plant", None, 2)
    assert plan["leak"].tests == pytest.approx(0.4 * 6.2958 / REQUIRED, rel=1e-3)
    for method, operation in (("likelihood-ratio", "normal"), ("stratified", "uniform")):
        none, two = (plan_of(pilot, method, "uniform", operation, None, k) for k in (0, 2))
        assert two["uniform"].tests / none["uniform"].tests == pytest.approx(2.1, rel=0.02)
    for method in ("rescaled", "input-ratio", "stratified-ehrenberger", "nodal", "flowpath"):
        assert "can allow none" in plan_of(pilot, method, "uniform", "uniform", None, 1)


@pytest.mark.parametrize("steady_demands", [0, 1, 2, 50])
def test_a_scenario_with_no_demand_in_the_pilot_leaves_room_for_failures(steady_demands):
    pilot = [
        scenarios.Scenario((0.9, 0.99), 10**4, 0, 0),
        scenarios.Scenario((0.01, 0.1), 10**4, 0, 5000),
    ]
    steady, leak = plan_allowing_failures(pilot, pfd=1e-3, failures=3)
    counts = [
        replace(pilot[0], tests=steady.count, demands=steady_demands),
        replace(pilot[1], tests=leak.expected_tests, demands=leak.count, failures=3),
    ]
    assert scenarios.scenarios_bound(counts).pfd <= 1e-3


@pytest.mark.slow
def test_failures_in_the_pilot_do_not_stop_a_plan(pilot, tmp_path):
    failed = run(plant(tmp_path, MISSES), seed=99, **PILOT)
    assert failed.blocks("uniform").failures and failed.blocks("leak").failures
    for claim in (
        ("black-box", "uniform", "uniform", "missed"),
        ("scenarios", SCENARIOS, "plant", "missed"),
        ("likelihood-ratio", "uniform", "normal", None),
    ):
        assert plan_of(failed, *claim) == plan_of(pilot, *claim)


def test_where_no_tests_would_do_there_is_a_reason(pilot):
    assert "No test is a demand" in plan_of(pilot, "black-box", "uniform", "uniform", "never")
    assert "only the profile" in plan_of(pilot, "black-box", "uniform", "normal", None)
    assert "'drift'" in plan_of(pilot, "scenarios", "steady,leak", "plant", None)
    assert "never" in plan_of(pilot, "likelihood-ratio", "steady", "uniform", None)
    assert "sample is too small" in plan_of(pilot, "stratified", "uniform", "normal", None)
