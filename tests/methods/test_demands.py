"""Bounds per demand of a failure mode."""

import pytest
from scipy.stats import beta
from support import cli, cli_json, drawn, make_project, write
from support.plant import BOTH, INPUTS, MISSES, MODES, RIGHT, SPURIOUS, ids, plant, run

import relbound
from relbound.models import black_box_pfd

UNIFORM = "--test", "uniform", "--operation", "uniform"


def missed(results, test="uniform", operation="uniform", **options):
    options = {"failure_mode": "missed", "method": "black-box", **options}
    return results.bound(test=test, operation=operation, **options)


@pytest.fixture(scope="module")
def right(tmp_path_factory):
    project = plant(tmp_path_factory.mktemp("right"))
    run(project, uniform=20_000, steady=20_000)
    return project


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tests", "demands", "failures", "pfd"),
    [(100_000, 110, 0, 4.10009e-2), (50_000, 46_050, 0, 9.99987e-5), (3000, 1000, 2, 8.37907e-3)],
)
def test_the_reference_values(tmp_path, tests, demands, failures, pfd):
    rows = [1777] * failures + [1500] * (demands - failures) + [7] * (tests - demands)
    write(tmp_path, {"log.csv": "p,t\n" + "".join(f"{p},0\n" for p in rows)})
    plant(tmp_path, MISSES, '[profiles.log]\nfile = "log.csv"').run(jobs=1)
    claim = "--test log --operation log --failure-mode missed --confidence 0.99"
    found = cli_json(tmp_path, "bound", *claim.split())
    assert (found["tests"], found["demands"], found["failures"]) == (tests, demands, failures)
    assert (found["failure_mode"], found["per"]) == ("missed", "demand")
    assert found["methods"]["black-box"]["pfd"] == pytest.approx(pfd, rel=1e-5)


def test_without_a_mode_every_test_is_a_demand(right):
    bounds = missed(right.results(), failure_mode=None, require=1e-3)
    assert (bounds.demands, bounds.per, bounds.blocks_without_demands) == (20_000, "test", ())
    assert [found.id for found in bounds.requirement.reservations] == ["no-oracle"]


def test_a_mode_with_a_when_needs_no_oracle(right):
    bounds = missed(right.results(), require=1e-3)
    assert bounds.requirement.met and not bounds.requirement.reservations
    checks = {check.id: check.text for check in bounds.methods["black-box"].checks}
    assert "'missed'" in checks["failures-seen"] and "failure-mode" in checks


@pytest.mark.slow
@pytest.mark.parametrize(
    ("when", "oracle", "is_reserved"),
    [
        ("", "", True),
        ('when = "actual.return != expected.return"', '[oracle]\nsources = ["copy.c"]', True),
        ('when = "actual.return == 0"', '[oracle]\nsources = ["copy.c"]', False),
    ],
)
def test_a_mode_that_leans_on_a_missing_oracle_is_no_judge(tmp_path, when, oracle, is_reserved):
    write(tmp_path, {"copy.c": RIGHT})
    modes = f'[failure_modes.missed]\ndemand = "p > 1000"\n{when}\n{oracle}'
    bounds = missed(run(plant(tmp_path, modes=modes), uniform=500), require=0.1)
    assert ("no-oracle" in [found.id for found in bounds.requirement.reservations]) == is_reserved


def test_other_methods_divide_by_a_lower_limit_with_alpha_split(right):
    results, claim = right.results(), {"test": "uniform", "operation": "steady", "faults": 1}
    per_demand = results.bound(**claim, failure_mode="missed").methods
    per_test = results.bound(**claim, confidence=0.9525).methods
    demands = int((drawn(right, 20_000, "steady")[0][:, 0] > 1000).sum())
    share = beta.ppf(0.0025, demands, 20_000 - demands + 1)
    for name in ("rescaled", "input-ratio", "likelihood-ratio", "stratified"):
        assert per_demand[name].pfd == pytest.approx(per_test[name].pfd / share, rel=1e-6)
        assert per_demand[name].confidence in (None, 0.95)
    rescaled = per_demand["rescaled"].pfd_upper, per_test["rescaled"].pfd_upper / share
    assert rescaled[0] == pytest.approx(rescaled[1], rel=1e-6)
    assert missed(results).methods["nodal"].pfd is None


def test_a_mode_that_no_test_demands_has_no_number(right):
    bounds = missed(right.results(), failure_mode="never", faults=1, require=0.5)
    assert not bounds.requirement.met
    for result in bounds.methods.values():
        assert result.pfd is None and "p > 5000" in result.reason
    said = cli(right.config_path.parent, "bound", *UNIFORM, "--failure-mode", "mised", status=2)
    assert "Did you mean 'missed'?" in said.stderr


def test_the_blocks_that_no_demand_reached(right):
    results = right.results()
    assert {b.line for b in missed(results).blocks_without_demands if not b.is_branch} == {4}
    by_line = {b.line: set(b.reached_by) for b in results.blocks("uniform").blocks if b.lines}
    assert by_line == {2: {"missed", "spurious"}, 3: {"missed"}, 4: {"spurious"}}
    said = cli(right.config_path.parent, "bound", *UNIFORM, "--failure-mode", "missed").stdout
    assert "No demand reached 2 blocks: t.c:4" in said


@pytest.mark.slow
def test_a_fix_is_judged_mode_by_mode(tmp_path):
    before = missed(run(plant(tmp_path, BOTH), uniform=20_000))
    assert before.failures == (drawn(plant(tmp_path, BOTH), 20_000)[0][:, 0] == 1777).sum() > 0

    project = plant(tmp_path, SPURIOUS)
    project.rerun(jobs=1)
    rerun = missed(project.results()).methods["black-box"]
    assert rerun.pfd == before.methods["black-box"].pfd
    assert ids(rerun) == ["earlier-failures-counted"]

    bounds = missed(run(project, seed=1, uniform=5000), require=1e-2)
    fresh = int((drawn(project, 5000, seed=1)[0][:, 0] > 1000).sum())
    assert bounds.methods["black-box"].pfd == black_box_pfd(tests=fresh)
    assert [found.id for found in bounds.requirement.reservations] == ["known-fault"]
    assert missed(project.results(), failure_mode="spurious").failures > 40


def test_failures_from_before_the_mode_was_defined_count_against_it(tmp_path):
    crashes = RIGHT.replace("return 1;", "if (p == 1777) __builtin_abort(); else return 1;")
    failures = plant(tmp_path, crashes, modes="").run(["uniform"], tests=8000, jobs=1)
    project = plant(tmp_path)
    project.rerun(jobs=1)
    bounds, count = missed(project.results()), failures.profiles["uniform"].failures
    assert count > 0
    assert bounds.methods["black-box"].pfd == black_box_pfd(tests=bounds.demands, failures=count)


@pytest.mark.slow
def test_a_run_goes_on_until_the_mode_meets_its_pfd(tmp_path):
    rare = MODES.replace('"p > 1000"', '"p == 1999 && t < 20"')
    make_project(tmp_path, SPURIOUS, INPUTS, rest=f"[profiles.uniform]\n{rare}")
    until = "run", "--until", "0.1", "--jobs", "1", "--failure-mode"
    found = cli_json(tmp_path, *until, "missed")
    demands = found["profiles"]["uniform"]["modes"]["missed"]["demands"]
    assert demands >= 29 and found["profiles"]["uniform"]["failures"]
    assert found["until"]["uniform"]["pfd"] == black_box_pfd(tests=demands)
    assert "per demand of 'spurious'" in " ".join(
        cli(tmp_path, *until, "spurious", status=1).stdout.split()
    )
    with pytest.raises(relbound.ArgumentError, match="no failure mode 'other'"):
        relbound.Project(tmp_path).run(until=0.1, failure_mode="other")
