"""`mutate`'s figures, the method `mutation`, and what `rescaled` says beside it."""

import math

import pytest
from support import call, cli, cli_json, make_project, write
from support.pages import Page
from support.plant import ids
from support.threshold import MODE, SOURCE, TESTS, alter, copied, threshold

import relbound
from relbound.errors import ArgumentError, ResultsError
from relbound.methods.bounds import Evaluation

pytestmark = pytest.mark.slow
MEASURED = ["uniform", "again", "near", "low"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("threshold")
    project = threshold(folder, MODE)
    project.mutate(MEASURED, tests=TESTS, jobs=1)
    project.run(["blend"], tests=1000, jobs=1)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return relbound.Project(folder).results()


def by_mutants(results, test="uniform", operation="near", **options):
    options = {"faults": 2} | options
    return results.bound(test=test, operation=operation, **options).methods["mutation"]


def survivors(results):
    return [mutant.id for mutant in results.mutants().mutants if not any(mutant.rates.values())]


def declared(ids, reason="never read"):
    return "[mutants]\n" + "".join(f"equivalent.{id} = '{reason}'\n" for id in ids)


def test_the_rates_scores_and_tests_to_add(folder, results):
    report = results.mutants()
    edge = next(m for m in report.mutants if m.replacement == "p >= 500")
    assert (edge.file, edge.line, edge.text) == ("t.c", 3, "if (p > 500)")
    for name, true in {"uniform": 0.001, "near": 0.1, "low": 0}.items():
        assert edge.measured[name].lower <= true <= edge.measured[name].upper
    assert edge.measured["near"].trials < TESTS == edge.measured["uniform"].trials
    for name in MEASURED:
        alive = {m.id for m in report.mutants if not m.rates[name]}
        assert {id for line in report.adequacy[name].survivors for id in line.survivors} == alive
        assert report.score[name] == pytest.approx(1 - len(alive) / len(report.mutants))
    spot = next(spot for spot in report.adequacy["uniform"].weak_spots if spot.id == edge.id)
    test = spot.killed_by
    assert relbound.Project(folder).replay(test.profile, test.test).inputs == {"p": 500}
    assert not results.mutants(["uniform", "again"]).adequacy["uniform"].weak_spots


def test_the_command(folder, results):
    found = cli_json(folder, "mutate", "uniform", "near", "--tests", TESTS)
    keys = {"id", "file", "line", "operator", "original", "replacement", "rates"}
    assert keys <= found["mutants"][0].keys()
    assert found["score"] == results.mutants(["uniform", "near"]).score
    assert [(at["line"], at["text"]) for at in found["left_out"]] == [(2, "2")]
    said = cli(folder, "mutate", "uniform", "near", "--tests", TESTS).stdout
    assert "Tests to add" in said and "relbound replay near" in said
    with pytest.raises(ResultsError, match="relbound mutate blend"):
        results.mutants(["blend"])


def test_r_is_the_largest_ratio_and_its_limits_hold_the_true_one(folder, results):
    result, rates = by_mutants(results), [m.rates for m in results.mutants().mutants]
    worst = max(each["near"] / max(each["uniform"], 1 / (math.e * TESTS)) for each in rates)
    scale = result.scale
    assert (scale.value, scale.set_by, scale.mutant.line) == (pytest.approx(worst), "mutant", 3)
    assert 50 < scale.lower < 100 < scale.upper < 400  # each input near 500 is 100 times likelier
    assert result.pfd == pytest.approx(2 * worst / (math.e * TESTS))
    assert result.pfd_upper == pytest.approx(2 * scale.upper / (math.e * TESTS))
    assert 496 <= scale.mutant.killed_by.inputs["p"] <= 505
    assert results.mutants().scale["uniform"]["near"] == scale
    assert results.compare().mutation_scale["uniform"]["near"] == scale.value
    assert results.compare().mutation_scale["uniform"]["blend"] is None
    assert by_mutants(relbound.Results.open(folder / "relbound.db")) == result
    assert by_mutants(results, faults=None).pfd_per_fault == pytest.approx(result.pfd / 2)


def test_r_is_at_least_s_and_is_1_with_no_change_of_profile(results):
    for row in results.mutants().scale.values():
        assert all(s.lower <= s.value <= s.upper and s.value >= s.block_scale for s in row.values())
    same = by_mutants(results, "near", "near")
    assert same.pfd == same.pfd_upper == pytest.approx(2 / (math.e * TESTS))


def test_pooled_tests_kill_at_the_mixture_of_their_rates(results):
    scale, rates = by_mutants(results, "uniform,low").scale, results.mutants().mutants
    worst = next(m.rates for m in rates if m.id == scale.mutant.id)
    assert scale.value == pytest.approx(worst["near"] / ((worst["uniform"] + worst["low"]) / 2))
    assert by_mutants(results, "low,near").scale.upper <= 2.2  # half of the tests are operation's


def test_a_failure_mode_divides_by_the_share_of_demands(results):
    per_demand = by_mutants(results, failure_mode="missed")
    assert 0.48 < per_demand.demand_share < 0.5
    assert per_demand.pfd == pytest.approx(by_mutants(results).pfd / per_demand.demand_share)
    assert "mutants-judged-otherwise" not in ids(per_demand)


def test_the_forecast_reaches_the_required_pfd_at_the_tests_needed(results):
    asked = {"faults": 2, "require": 1e-3}
    evaluation = Evaluation.of(results._selection, "uniform", "near", "mutation", asked)
    needed = evaluation.result_of("mutation").tests_needed
    assert evaluation.pfd_after("mutation", needed) <= 1e-3
    assert evaluation.pfd_after("mutation", needed - 1) > 1e-3
    assert evaluation.pfd_after("mutation", 10**12) == pytest.approx(2 / (math.e * TESTS))


def test_more_tests_do_not_help_against_a_mutant_that_they_never_kill(results):
    result = by_mutants(results, "low", require=1e-3)
    assert (result.pfd, result.tests_needed) == (1, None)
    assert "mutant-not-killed" in ids(result)
    assert "mutant-sample-too-small" in ids(by_mutants(results, require=1e-6))


def test_more_tests_than_the_mutants_had_leave_the_survivors_to_set_r(folder, tmp_path):
    project = copied(folder, tmp_path)
    project.run(["uniform"], tests=50 * TESTS, jobs=1)
    result = by_mutants(results := project.results(), operation="again")
    assert (result.scale.set_by, result.scale.value) == ("survivor", pytest.approx(50))
    assert result.pfd == pytest.approx(2 / (math.e * TESTS))
    assert "survivor-sets-bound" in ids(result)
    assert "few-operation-tests" in ids(by_mutants(results))
    assert not results.bound(test="uniform", operation="again").methods["rescaled"].findings

    project = copied(tmp_path, tmp_path.with_name("declared"), declared(survivors(results)))
    result = by_mutants(project.results(), operation="again")
    assert result.scale.value < 3 and "equivalent-mutants" in [c.id for c in result.checks]
    assert project.results().mutants().score["uniform"] == 1
    assert by_mutants(relbound.Results.open(project.results_path), operation="again") == result


def test_a_wrong_declaration_is_a_finding_and_changes_no_figure(folder, results, tmp_path):
    before = by_mutants(results)
    project = copied(folder, tmp_path, declared([before.scale.mutant.id, "gone"]))
    bounds = project.results().bound(
        test="uniform", operation="near", faults=2, method="mutation", require=0.5
    )
    after = bounds.methods["mutation"]
    assert (after.pfd, after.pfd_upper) == (before.pfd, before.pfd_upper)
    assert ids(after) == ["equivalent-mutant-killed", "equivalent-mutant-unknown"]
    assert [found.id for found in bounds.requirement.reservations] == ["equivalent-mutant-killed"]
    assert project.results().mutants().score == results.mutants().score


def test_doubtful_measurements(folder, tmp_path):
    project = copied(folder, tmp_path)
    alter(project, "near", is_like_plain=False, timed_out=lambda k: (True, *k.timed_out[1:]))
    write(tmp_path, {"t.c": "/* a new first line */" + SOURCE})
    alter(project, "low", is_rounded_otherwise=True)
    expected = [
        "mutant-build-differs",
        "mutants-rounded-otherwise",
        "mutants-moved",
        "mutants-timed-out",
    ]
    assert ids(project.results().mutants()) == expected
    asked = {"test": "uniform", "operation": "near", "faults": 2, "require": 0.5}
    assert not project.results().bound(**asked, method="mutation").requirement.met

    alter(project, "near", kills=lambda k: (0,) * len(k.kills))
    assert "killed any mutant" in by_mutants(project.results()).reason
    write(tmp_path, {"t.c": SOURCE.replace("p > 500", "p >= 501")})
    project.run(["uniform", "near"], tests=100, jobs=1)
    assert "relbound mutate uniform near" in by_mutants(project.results()).reason


def test_rescaled_says_when_mutants_grow_beyond_s(results):
    asked = {"test": "uniform", "faults": 2, "require": 1e-3}
    bounds = results.bound(operation="near", **asked)
    assert bounds.requirement.met
    assert [found.id for found in bounds.requirement.reservations] == ["mutants-exceed-scale"]
    assert bounds.methods["rescaled"].mutation_scale == bounds.methods["mutation"].scale.value
    alike = results.bound(operation="again", **asked)
    assert alike.requirement.met and not alike.methods["rescaled"].findings


def test_a_growth_that_may_be_chance_qualifies_only_a_verdict_that_it_overturns(folder, tmp_path):
    project = copied(folder, tmp_path)
    mutants = project.results().mutants().mutants
    at = next(at for at, mutant in enumerate(mutants) if not any(mutant.rates.values()))
    alter(project, "again", kills=lambda k: (*k.kills[:at], 3, *k.kills[at + 1 :]))
    for required, id in ((1e-2, "mutants-may-exceed-scale"), (1e-4, "mutants-exceed-scale")):
        asked = {"test": "uniform", "operation": "again", "faults": 2, "require": required}
        assert ids(project.results().bound(**asked).methods["rescaled"]) == [id]


def test_with_no_measurement_rescaled_says_how_to_find_out(folder, results):
    bounds = results.bound(test="uniform", operation="blend", faults=2, require=1e-2)
    assert bounds.requirement.met and not bounds.requirement.reservations
    assert not bounds.methods["rescaled"].findings and bounds.methods["mutation"].pfd is None
    said = cli(folder, "bound", "--test", "uniform", "--operation", "blend", "--faults", 2).stdout
    assert "`relbound mutate blend`" in " ".join(said.split())
    assert by_mutants(results, operation="ranged").pfd is None


def test_a_log_is_an_operation_and_a_module_is_no_profile(folder, tmp_path):
    more = "[profiles.log]\nfile = 'log.csv'\n[modules.unit]\nentry = 'f'\n"
    project = copied(folder, tmp_path, more + "inputs.p = { range = [1, 1000] }\n")
    project.sample("near", tests=300, out=tmp_path / "log.csv")
    project.mutate(["log"], jobs=1)
    sampled = by_mutants(project.results(), operation="log")
    exact = by_mutants(project.results(), operation="log", operation_exact=True)
    assert sampled.pfd == exact.pfd < exact.pfd_upper < sampled.pfd_upper
    with pytest.raises(ArgumentError, match="module tests"):
        project.mutate(["unit"])
    alter(project, "log", tests=200)
    assert "only 200 of the 300" in by_mutants(project.results(), operation="log").reason


def test_imported_counts_have_no_mutants(folder, tmp_path):
    project = copied(folder, tmp_path)
    write(tmp_path, {"main.c": "int f(int);\nint main(void) { return f(3); }\n"})
    cli(tmp_path, "cc", "-c", "t.c")
    cli(tmp_path, "cc", "main.c", "t.o", "-o", "field")
    call(tmp_path, "./field", env={"RELBOUND_COUNTS": str(tmp_path / "counts")})
    cli(tmp_path, "import", "counts", "counts", "--profile", "field")
    methods = project.results().bound(test="uniform", operation="field", faults=2).methods
    assert methods["mutation"].pfd is None and "hold no inputs" in methods["mutation"].reason
    assert methods["rescaled"].pfd and not methods["rescaled"].profiles_to_mutate
    assert project.results().compare().mutation_scale["uniform"]["field"] is None


def test_tests_that_share_state_count_in_runs(tmp_path):
    project = threshold(tmp_path, target="reset_every = 10")
    report = project.mutate(["uniform", "near"], tests=5000, jobs=1)
    result = by_mutants(project.results())
    edge = next(m for m in report.mutants if m.replacement == "p >= 500")
    assert edge.measured["near"].lower < 1 - 0.9**10 < edge.measured["near"].upper
    assert result.pfd == pytest.approx(2 * result.scale.value / (math.e * 500))


def test_mutants_that_nothing_kills_give_no_number(tmp_path):
    source, profiles = (
        "int f(int p) { int q = p; p = p + 1; return q; }",
        "[profiles.a]\n[profiles.b]\n",
    )
    project = make_project(tmp_path, source, "p = { range = [0, 9] }", rest=profiles)
    report = project.mutate(tests=100, jobs=1)
    assert (report.score, ids(report)) == ({"a": 0, "b": 0}, ["no-mutation-scale"] * 2)
    assert "killed any mutant" in by_mutants(project.results(), "a", "b").reason
    with project.config_path.open("a") as config:
        config.write(declared(mutant.id for mutant in report.mutants))
    assert project.results().mutants().score == {"a": None, "b": None}
    assert "none stands for a fault" in by_mutants(project.results(), "a", "b").reason
    assert "mutants" in Page(project.results().report()).sections


def test_the_page(folder, results, tmp_path):
    reason = "<script>alert(1)</script> `unused`"
    first, second = survivors(results)[:2]
    project = copied(folder, tmp_path, declared([first], reason))
    asked = {"test": "uniform", "operation": "near", "faults": 2, "method": "mutation"}
    page = Page(project.results().report(**asked))
    assert "R = " in page.front and "mutants" in page.sections
    assert [row["reason"] for row in page.table("declared-equivalent")] == [reason]
    assert "<script>alert" not in page.html
    assert [row["line"] for row in page.table("text-that-was-not-mutated")] == ["t.c:2"]
    assert 'data-name="the-mutants-in-test-and-in-operation"' in page.html
    line = page.html.split('id="f0-2"')[1].split("</div>")[0]
    assert f"{second} survived" in line and first not in line
    assert (
        "relbound replay near"
        in page.table("tests-to-add-to-uniform")[0]["a test that kills it there"]
    )
    worst = project.results().report(faults=2, method="mutation").bounds.methods["mutation"].scale
    assert worst.value == max(s.value for r in results.mutants().scale.values() for s in r.values())
    assert page.commands("mutate") == [["mutate", *MEASURED, "--tests", str(TESTS), "--seed", "0"]]
