"""`plan` and `check`: from a claim in the config to a verdict."""

import math
from xml.etree import ElementTree

import pytest
from scipy.stats import beta
from support import cli, cli_json, make_project, write

import relbound

RIGHT = "int f(int p) { return p > 1000; }"
MISSES = "int f(int p) { return p > 1000 && p != 1777; }"
P = "p = { range = [0, 1999] }"
ORACLE = '[oracle]\nsources = ["r.c"]'
MODES = """
[failure_modes.missed]
demand = "p > 1000"
when = "actual.return == 0"
[failure_modes.spurious]
demand = "p <= 1000"
when = "actual.return == 1"
"""
PROFILES = """
[profiles.uniform]
[profiles.steady]
inputs.p = { range = [400, 1010] }
[profiles.leak]
inputs.p = { range = [900, 1999] }
[profiles.plant]
mix = { steady = [0.9, 0.99], leak = [0.01, 0.1] }
"""
CLAIM = {
    "failure_mode": '"missed"',
    "operation": '"uniform"',
    "method": '"black-box"',
    "pfd": "1e-4",
    "confidence": "0.99",
}


def claimed(folder, source=RIGHT, oracle=ORACLE, modes=MODES, profiles=PROFILES, name="c", **keys):
    write(folder, {"r.c": "int f(int p) { return !(p <= 1000); }"})
    lines = (f"{key} = {value}" for key, value in (CLAIM | keys).items() if value)
    rest = "\n".join([profiles, oracle, modes, f"[claims.{name}]", *lines])
    return make_project(folder, source, P, rest=rest)


def checked(project, **options):
    (verdict,) = project.check(jobs=1, **options).claims.values()
    return verdict


@pytest.mark.slow
def test_check_runs_exactly_the_planned_demands(tmp_path):
    claimed(tmp_path, requirement='"SRS 4.2: <trip> & hold"')
    plan = cli_json(tmp_path, "plan")["claims"]["c"]
    assert plan["demands"] == {"uniform": 46_050}
    assert plan["tests"]["uniform"] == pytest.approx(46_050 / 0.4995, rel=0.15)
    assert "has no results" in cli(tmp_path, "check", "--no-run", status=1).stdout

    claim = cli_json(tmp_path, "check", "--junit", "out/claims.xml")["claims"]["c"]
    assert (claim["met"], claim["demands"], claim["reason"], claim["sil"]) == (
        True,
        46_050,
        None,
        4,
    )
    assert claim["pfd"] == pytest.approx(9.99987e-5, rel=1e-5)
    assert claim["open_points"] == []
    (case,) = ElementTree.parse(tmp_path / "out/claims.xml").iter("testcase")
    assert (case.get("name"), case.find("failure")) == ("c", None)
    assert "SRS 4.2: <trip> & hold" in case.findtext("system-out")

    assert cli_json(tmp_path, "plan")["claims"]["c"]["missing"] == {"uniform": 0}
    assert cli_json(tmp_path, "check")["claims"]["c"] == claim
    lines = cli(tmp_path, "check", "--no-run").stdout.encode("latin-1").decode().splitlines()
    assert "c: met; pfd ≤ 1.00e-4 per demand at 99%, just inside the SIL 4 band" in lines[0]
    assert "confers no SIL" in lines[-1]


@pytest.mark.slow
def test_a_failed_claim_names_a_test_and_is_met_only_by_fresh_tests_after_a_fix(tmp_path):
    project = claimed(tmp_path, MISSES)
    printed = cli(tmp_path, "check", "--junit", "claims.xml", status=1).stdout
    assert ElementTree.parse(tmp_path / "claims.xml").find(".//failure") is not None
    command = " ".join(printed.split("`")[1].split())
    assert "p = 1777" in cli(tmp_path, *command.split()[1:]).stdout
    project.run(["uniform"], tests=1000, jobs=1)  # seed 0 has now run on the faulty code too

    project = claimed(tmp_path, RIGHT)
    assert "there has been a change" in checked(project, run=False).reason
    verdict = checked(project)
    assert (verdict.met, verdict.demands, verdict.failures) == (True, 46_050, 0)
    seeds = {c.seed for c in project.results()._selection.campaigns("uniform")}
    assert seeds == {1, 999_999_999}  # the first fresh seed, and the rerun of the pilot that failed


@pytest.mark.slow
def test_no_further_tests_save_a_claim_that_its_plan_has_failed(tmp_path):
    project = claimed(tmp_path, MISSES, pfd="2e-3")
    first = checked(project)
    assert first.failures
    assert not first.met
    project.run(["uniform"], tests=300_000, seed=5, jobs=1)
    later = checked(project)
    assert later.pfd < 2e-3
    assert not later.met
    assert "until the code changes" in later.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {
            "profiles": PROFILES.replace(
                "[profiles.uniform]", "[profiles.uniform]\ninputs.p = { range = [0, 1700] }"
            )
        },
        {"profiles": PROFILES.replace("uniform", "again"), "operation": '"again"', "name": "d"},
        {
            "modes": MODES.replace("actual.return == 0", "actual.return == 0 && p != 1777"),
            "oracle": "",
        },
        {"modes": MODES.replace('"p > 1000"', '"p > 1000 && p != 1777"')},
    ],
    ids=["narrower profile", "other names", "weaker when", "fewer demands"],
)
@pytest.mark.thorough
def test_nor_does_a_change_to_the_config(tmp_path, change):
    assert not checked(claimed(tmp_path, MISSES, pfd="1e-3")).met
    assert not checked(claimed(tmp_path, MISSES, pfd="1e-3", **change)).met


@pytest.mark.slow
def test_failures_that_a_wrong_oracle_caused_need_a_justification(tmp_path):
    keys = {"failure_mode": None, "pfd": "1e-3"}
    project = claimed(tmp_path, **keys)
    write(tmp_path, {"r.c": "int f(int p) { return p > 1010; }"})
    assert checked(project).failures
    assert "justify.failures-set-aside" in checked(claimed(tmp_path, **keys)).reason
    keys["justify.failures-set-aside"] = '"The oracle had the wrong setpoint."'
    verdict = checked(claimed(tmp_path, **keys))
    assert verdict.met
    assert "failures-set-aside" in {point.id for point in verdict.open_points}


def test_a_failure_in_another_mode_is_an_open_point(tmp_path):
    verdict = checked(claimed(tmp_path, "int f(int p) { return p > 990; }", pfd="1e-3"))
    assert (verdict.met, verdict.failures) == (True, 0)
    assert [point.id for point in verdict.open_points] == ["known-fault"]


def test_a_plan_can_allow_for_failures(tmp_path):
    project = claimed(tmp_path, MISSES, pfd="4e-3", allowed_failures="10")
    planned = project.plan(jobs=1).claims["c"].demands["uniform"]
    assert beta.ppf(0.99, 11, planned - 10) <= 4e-3 < beta.ppf(0.99, 11, planned - 11)
    verdict = checked(project)
    assert (verdict.met, verdict.demands) == (True, planned)
    assert 0 < verdict.failures <= 10
    assert verdict.pfd == pytest.approx(
        beta.ppf(0.99, verdict.failures + 1, planned - verdict.failures)
    )


@pytest.mark.slow
def test_an_edit_after_the_tests_is_marked_but_a_justification_is_not(tmp_path):
    assert not checked(claimed(tmp_path, pfd="1e-2")).edited
    verdict = checked(claimed(tmp_path, pfd="1e-2", **{"justify.oracle": '"By another team."'}))
    assert (verdict.edited, verdict.open_points) == (False, ())
    verdict = checked(claimed(tmp_path, pfd="2e-2", **{"justify.orcale": '"By another team."'}))
    assert (verdict.met, verdict.edited) == (True, True)
    assert "justification-unused" in {finding.id for finding in verdict.findings}
    assert "edited after its tests ran" in cli(tmp_path, "check").stdout


def test_a_claim_that_run_has_seen_stood_before_its_tests(tmp_path):
    claimed(tmp_path, pfd="1e-2").run(["uniform"], tests=5000, jobs=1)
    assert checked(claimed(tmp_path, pfd="1e-2"), run=False).open_points == ()
    late = checked(claimed(tmp_path, pfd="1e-2", name="d"), run=False)
    assert (late.met, [point.id for point in late.open_points]) == (
        True,
        ["claim-written-after-tests"],
    )


@pytest.mark.slow
@pytest.mark.parametrize("mode", [None, '"missed"'])
def test_a_mix_is_tested_by_its_scenarios(tmp_path, mode):
    keys = {"operation": '"plant"', "method": '"scenarios"', "failure_mode": mode, "pfd": "1e-3"}
    verdict = checked(claimed(tmp_path, **keys))
    assert (verdict.met, verdict.test) == (True, ("steady", "leak"))
    if not mode:
        assert [each.tests for each in verdict.evidence.values()] == [
            pytest.approx(weight * math.log(100) / 1e-3, abs=3) for weight in (0.99, 0.1)
        ]
    assert not checked(claimed(tmp_path, "int f(int p) { return p > 1000 && p % 50; }", **keys)).met


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"method": '"likelihood-ratio"', "failure_mode": None},
        {"method": '"likelihood-ratio"'},
        {"method": '"stratified"', "failure_mode": None},
        {"method": '"rescaled"', "confidence": None, "faults": "2", "failure_mode": None},
        {"method": '"input-ratio"', "confidence": None, "faults": "2"},
    ],
    ids=str,
)
def test_a_claim_on_another_profile_by_each_method(tmp_path, keys):
    verdict = checked(claimed(tmp_path, operation='"leak"', test='"uniform"', pfd="1e-3", **keys))
    assert verdict.met, verdict.reason
    assert 2e-4 < verdict.pfd <= 1e-3


@pytest.mark.slow
def test_a_mode_that_no_test_demands_is_not_met(tmp_path):
    claimed(tmp_path, modes=MODES.replace('"p > 1000"', '"p > 5000"'))
    assert "demand" in cli_json(tmp_path, "plan", status=1)["claims"]["c"]["reason"]
    claim = cli_json(tmp_path, "check", status=1)["claims"]["c"]
    assert (claim["met"], claim["pfd"], claim["demands"]) == (False, None, 0)
    assert "demand" in claim["reason"]


def test_a_log_that_is_too_short_or_repeats_itself_is_not_met(tmp_path):
    write(tmp_path, {"log.csv": "p\n" + "".join(f"{1001 + n // 50}\n" for n in range(10_000))})
    profiles = '[profiles.uniform]\nfile = "log.csv"'
    assert "independent" in checked(claimed(tmp_path, profiles=profiles, pfd="1e-2")).reason
    assert not checked(claimed(tmp_path, profiles=profiles, pfd="1e-6")).met


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": '"rescaled"', "faults": "1"}, "cannot support a claim with a confidence"),
        ({"method": '"stratified-ehrenberger"'}, "does not keep its confidence"),
        ({"confidence": None}, "needs a `confidence`"),
        ({"method": '"rescaled"', "confidence": None}, "needs `faults`"),
        ({"method": '"blackbox"'}, "Did you mean 'black-box'"),
        ({"operation": '"plnat"'}, "Did you mean 'plant'"),
        ({"test": '"plant"'}, "cannot be run"),
        ({"test": '["leak", "leak"]'}, "named twice"),
        ({"failure_mode": '"mised"'}, "Did you mean 'missed'"),
        ({"pfd": "2"}, "a probability between 0 and 1"),
        ({"pfd": None}, "needs `pfd`"),
        ({"oracle": "", "failure_mode": None}, "nothing can judge the outputs"),
        ({"oracle": '[oracle]\nsources = ["t.c"]', "failure_mode": None}, "nothing can judge"),
    ],
)
def test_a_claim_that_could_never_hold_is_refused(tmp_path, keys, message):
    with pytest.raises(relbound.ConfigError, match=rf"relbound.toml:\d+: .*{message}"):
        claimed(tmp_path, **keys).check(jobs=1)


def test_a_mode_with_a_when_needs_no_oracle(tmp_path):
    verdict = checked(claimed(tmp_path, oracle="", pfd="1e-2"))
    assert (verdict.met, verdict.open_points) == (True, ())


def test_junit_replaces_no_other_file(tmp_path):
    claimed(tmp_path)
    assert "is not XML" in cli(tmp_path, "check", "--junit", "t.c", status=2).stderr


def test_a_claim_on_crashes_alone_says_so(tmp_path):
    modes = '[failure_modes.missed]\nwhen = "false"'
    verdict = checked(claimed(tmp_path, MISSES, oracle="", modes=modes, pfd="1e-2"))
    assert verdict.met
    assert "crashes-only" in {point.id for point in verdict.open_points}


NARROW = PROFILES.replace("[profiles.uniform]", "[profiles.uniform]\ninputs.p.range = [0, 1700]")
UNUSED = "\nint unused(void) { return 0; }"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "change", "id"),
    [
        (
            MISSES + UNUSED,
            {"modes": MODES.replace('"p > 1000"', '"p > 1800"'), "oracle": ""},
            "failures-set-aside",
        ),
        (MISSES + UNUSED, {"profiles": NARROW}, "not-rerun"),
        (
            MISSES,
            {"profiles": NARROW.replace("uniform", "new"), "operation": '"new"', "name": "d"},
            "known-fault",
        ),
    ],
    ids=["other judging", "other profile", "all renamed"],
)
def test_a_second_attempt_needs_a_justification(tmp_path, source, change, id):
    assert not checked(claimed(tmp_path, MISSES, pfd="1e-3")).met
    assert f"justify.{id}" in checked(claimed(tmp_path, source, pfd="1e-3", **change)).reason
    change = change | {f"justify.{id}": '"The sensor cannot read that high."'}
    assert checked(claimed(tmp_path, source, pfd="1e-3", **change)).met


@pytest.mark.slow
def test_a_claim_on_another_profile_is_met_beside_one_that_fails(tmp_path):
    other = '[claims.d]\nfailure_mode = "missed"\noperation = "steady"\nmethod = "black-box"\n'
    profiles = f"{PROFILES}{other}pfd = 1e-2\nconfidence = 0.9"
    project = claimed(tmp_path, MISSES, profiles=profiles, pfd="1e-3")
    for _ in range(2):
        claims = project.check(jobs=1).claims
        assert (claims["c"].met, claims["d"].met) == (False, True)
        assert "known-fault" in {point.id for point in claims["d"].open_points}


@pytest.mark.slow
def test_an_allowance_that_is_raised_afterwards_saves_no_claim(tmp_path):
    assert not checked(claimed(tmp_path, MISSES, pfd="2e-3")).met
    verdict = checked(claimed(tmp_path, MISSES, pfd="2e-3", allowed_failures="60"))
    assert verdict.pfd < 2e-3
    assert "must be fixed beforehand" in verdict.reason


def test_until_counts_the_failures_of_the_same_profile_under_another_name(tmp_path):
    project = claimed(tmp_path, MISSES, profiles=PROFILES + "[profiles.again]")
    assert project.run(["uniform"], tests=20_000, jobs=1).profiles["uniform"].failures
    assert not project.run(["again"], until=0.5, jobs=1).until["again"].met


@pytest.mark.slow
def test_a_log_that_sample_wrote_is_not_pooled_with_its_profile(tmp_path):
    project = claimed(tmp_path, profiles=PROFILES + '[profiles.log]\nfile = "log.csv"')
    for seed, tests in ((0, 1500), (1, 3000)):
        (tmp_path / "log.csv").unlink(missing_ok=True)
        project.sample("uniform", tests=1500, seed=seed, out=tmp_path / "log.csv")
        project.run(["uniform", "log"], tests=1500, jobs=1)
        assert project.results().bound(test="uniform,log", operation="uniform").tests == tests


@pytest.mark.slow
def test_no_test_is_run_for_a_claim_that_its_pilot_has_failed(tmp_path):
    project = claimed(tmp_path, "int f(int p) { return p > 1100; }", pfd="1e-9")
    assert project.plan(jobs=1).claims["c"].has_failed
    verdict = checked(project)
    assert not verdict.met
    assert 0 < verdict.failures < verdict.demands <= 2000

    relaxed = checked(claimed(tmp_path, pfd="1e-2"))
    assert (relaxed.met, [point.id for point in relaxed.open_points]) == (True, ["claim-relaxed"])


@pytest.mark.slow
def test_scenarios_start_afresh_together_after_a_fix(tmp_path):
    """Or each would be retried until it passed, while the others kept their tests."""
    keys = {"operation": '"plant"', "method": '"scenarios"', "failure_mode": None, "pfd": "1e-3"}
    question = {"test": "steady,leak", "operation": "plant", "method": "scenarios"}
    failures = claimed(tmp_path, MISSES, **keys).run(["steady", "leak"], tests=6000, jobs=1)
    project = claimed(tmp_path, **keys)
    project.rerun(jobs=1)
    project.run(["leak"], tests=6000, seed=1, jobs=1)
    parts = project.results().bound(**question).methods["scenarios"].scenarios
    assert [part.failures for part in parts] == [0, failures.profiles["leak"].failures] != [0, 0]

    verdict = checked(project)
    assert verdict.met
    assert verdict.evidence["steady"].tests == verdict.evidence["steady"].planned.tests


def test_copies_of_the_operational_profile_cannot_hide_its_failures(tmp_path):
    project = claimed(tmp_path, MISSES, profiles=PROFILES + "[profiles.a]\n[profiles.b]")
    project.run(["uniform"], tests=4000, jobs=1)
    project.run(["a", "b"], tests=20_000, jobs=1)
    own, pooled = (
        project.results().bound(test=test, operation="uniform").methods["black-box"].pfd
        for test in ("uniform", "a,b")
    )
    assert pooled >= own
