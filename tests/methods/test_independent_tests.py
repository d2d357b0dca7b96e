"""Logs, generators and module tests are tested for independence, and the verdict follows."""

import shutil

import numpy as np
import pytest
from scipy.signal import lfilter
from support import cli, cli_json, make_project, write

import relbound
from relbound.config import load
from relbound.models import black_box_pfd
from relbound.studies.independence import examine_stored
from relbound.studies.workspace import Workspace

pytestmark = pytest.mark.slow

SOURCE = "int f(int mode, double x) { return mode > 100 ? x > 0 : 0; }"
PROGRAM = "int main(int n, char **v) { return 0; }"
LOG = '[profiles.p]\nfile = "log.csv"\n'
GENERATOR = '[profiles.p]\ngenerator = "g.py:g"\n'
TESTS = 20_000


def log(**columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)])


def copies():
    rng = np.random.default_rng(0)
    return log(mode=np.repeat(rng.integers(0, 10**9, 200), 100), x=[0.5] * TESTS)


def generator(*lines):
    return "\n    ".join(["import numpy as np\ndef g(rng, n):", *lines])


def ids(result):
    return {finding.id for finding in result.findings}


def status(method, id="independent-tests"):
    return next(check.status for check in method.checks if check.id == id)


def black_box(results):
    return results.bound(test="p", operation="p", method="black-box", require=0.02)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """One build serves every test that only changes the files of its profiles."""
    folder = tmp_path_factory.mktemp("shared")

    def with_files(files, rest, source=SOURCE, **settings):
        (folder / "relbound.db").unlink(missing_ok=True)
        write(folder, files)
        return make_project(folder, source, rest=rest, **settings)

    return with_files


@pytest.mark.parametrize("paths", [True, False])
def test_copies_meet_no_requirement_in_any_command(project, paths):
    made = project({"log.csv": copies()}, LOG)
    run = made.run(until=1e-3, paths=paths, jobs=1)
    assert (run.until["p"].met, run.profiles["p"].effective_tests) == (False, 200)
    results = relbound.Results.open(made.results_path)
    bounds, sequence = black_box(results), results.sequence([("p", "p")], require=0.02)
    assert status(bounds.methods["black-box"]) == "violated"
    assert not (bounds.requirement.met or sequence.requirement.met)
    assert (bounds.effective_tests, sequence.parts[0].effective_tests) == (200, 200)
    assert "would be 1.49e-2" in bounds.methods["black-box"].notes[0]
    (finding,) = (found for found in run.findings if found.id == "dependent-tests")
    shown = run.until["p"], bounds, sequence.method, results.compare(), results.report().bounds
    assert all(finding in result.findings for result in shown)


def test_a_slow_signal_is_named(project):
    rng = np.random.default_rng(1)
    signal = lfilter([1], [1, -0.99], rng.normal(size=TESTS))
    made = project({"log.csv": log(mode=rng.integers(0, 200, TESTS), x=signal)}, LOG)
    folder = made.config_path.parent
    assert 50 < cli_json(folder, "run", "--jobs", 1)["profiles"]["p"]["effective_tests"] < 200
    asked = "bound --test p --operation p --method black-box --require 0.02"
    said = " ".join(cli(folder, *asked.split(), status=1).stdout.split())
    assert "serial correlation in the values of x. The effective number of tests is" in said


def test_one_row_many_times_is_one_test(project):
    made = project({"log.csv": log(mode=[3] * 1000, x=[1] * 1000)}, LOG)
    assert made.run(jobs=1).profiles["p"].effective_tests == 1


def test_the_operational_sample_is_tested_unless_it_is_the_profile_itself(project):
    lab = "[profiles.lab]\ninputs = { mode.range = [0, 999], x.range = [0.0, 1.0] }"
    made = project({"log.csv": copies()}, LOG + lab)
    made.run(tests=TESTS, jobs=1)
    results, question = made.results(), {"test": "lab", "faults": 1, "require": 0.02}
    for method, id in (("stratified", "operation-random-sample"), ("rescaled", "operation-sample")):
        bounds = results.bound(**question, operation="p", method=method)
        assert (status(bounds.methods[method], id), bounds.requirement.met) == ("violated", False)
        assert (bounds.effective_tests, bounds.operation_effective_tests) == (TESTS, 200)
        exact = results.bound(**question, operation="p", method=method, operation_exact=True)
        assert exact.requirement.met and "operation-not-exact" not in ids(exact)
    drawn = results.bound(**question, operation="lab", operation_exact=True)
    assert "operation-not-exact" in {found.id for found in drawn.requirement.reservations}


@pytest.mark.parametrize("mode", ["rng.integers(0, 200)", "int(rng.random() < 0.5)"])
def test_a_scalar_that_changes_is_refused_however_few_tests_are_run(project, mode):
    made = project({"g.py": generator(f"return dict(mode={mode}, x=rng.random(n))")}, GENERATOR)
    with pytest.raises(relbound.DataError, match="one value of mode to a whole batch"):
        made.run(tests=100, jobs=1)


@pytest.mark.parametrize("mode", ["{}", "np.full(n, {})"])
def test_a_value_that_seldom_changes_is_refused_when_it_does(project, mode):
    mode = mode.format("int(rng.random() < 0.02)")
    made = project({"g.py": generator(f"return dict(mode={mode}, x=rng.random(n))")}, GENERATOR)
    with pytest.raises(relbound.DataError, match="one value of mode to a whole batch"):
        made.run(tests=2_000_000, jobs=1)


@pytest.mark.parametrize(
    "inputs",
    [
        "mode=np.full(n, rng.integers(0, 200)), x=rng.random(n)",
        "mode=1, x=rng.normal(0, 0.3) + rng.normal(size=n)",
        "mode=1, x=rng.normal(size=n).cumsum()",
        "mode=np.random.default_rng(0).integers(0, 99, n), x=rng.random(n)",
    ],
)
def test_sharing_within_a_batch_is_detected(project, inputs):
    made = project({"g.py": generator(f"return dict({inputs})")}, GENERATOR)
    end = made.run(until=0.02, jobs=1).until["p"]
    assert not end.met and "dependent-tests" in ids(end)


@pytest.mark.parametrize(
    "inputs", ["mode=7, x=rng.random(n)", "mode=rng.zipf(2, n) % 9, x=rng.integers(0, 2, n)"]
)
def test_an_ordinary_generator_raises_no_alarm_and_is_never_checked(project, inputs):
    made = project({"g.py": generator(f"return dict({inputs})")}, GENERATOR)
    assert ids(made.run(tests=TESTS, jobs=1)) - {"outputs-alike"} == {"no-oracle"}
    bounds = black_box(made.results())
    assert (bounds.requirement.met, bounds.effective_tests) == (True, TESTS)
    assert status(bounds.methods["black-box"]) == "user"
    assert "copy" not in " ".join(bounds.notes)


def test_draws_from_a_short_list_qualify_the_verdict(project):
    x = "rng.choice(np.random.default_rng(0).random(200), n)"
    made = project({"g.py": generator(f"return dict(mode=1, x={x})")}, GENERATOR)
    made.run(tests=TESTS, jobs=1)
    verdict = black_box(made.results()).requirement
    (short_list,) = (f for f in verdict.reservations if f.id == "few-distinct-inputs")
    assert "only 200 of the" in short_list.text


def test_the_outcome_is_the_same_for_any_jobs_and_after_a_resume(project):
    files = {"g.py": generator("return dict(mode=1, x=rng.normal(size=n).cumsum())")}
    whole = project(files, GENERATOR).run(tests=TESTS, jobs=2)
    made = project(files, GENERATOR)
    made.run(tests=100, jobs=1)
    assert made.run(tests=TESTS, jobs=1).findings == whole.findings != ()


@pytest.mark.parametrize("key", ["cycles", "reset_every"])
def test_only_dependence_between_tests_counts(project, key):
    rng = np.random.default_rng(2)
    within = (rng.normal(size=(2000, 1)) + rng.normal(size=(2000, 10)).cumsum(axis=1)).ravel()
    across = lfilter([1], [1, -0.9], rng.normal(size=TESTS))
    for x, is_dependent in ((within, False), (across, True)):
        made = project({"log.csv": log(mode=[1] * TESTS, x=x)}, LOG, target=f"{key} = 10")
        assert ("dependent-tests" in ids(made.run(jobs=1))) == is_dependent


def test_the_runs_of_a_whole_program_are_tested(project):
    rng = np.random.default_rng(3)
    numbers = rng.integers(0, 10**6, 150).tolist()
    named = {f"in/{at:03}.txt": f"{number}\n" for at, number in enumerate(numbers)}
    jittering = [f"{number} {rng.random()}" for number in rng.permutation(numbers[:50] * 3)]
    cases = [(named, False), (sorted(numbers), True), (numbers[:75] * 2, True), (jittering, True)]
    for lines, is_dependent in cases:
        files = {"log.csv": "\n".join(map(str, lines))} | named
        run = project(files, LOG, PROGRAM, entry="main").run(jobs=1, paths=False)
        assert ("dependent-tests" in ids(run)) == is_dependent
    for mode, is_dependent in (("rng.choice(['-a', '-b'])", False), ("shared", True)):
        script = generator(
            "shared = f'-m{rng.integers(99)}'",
            f"return dict(args=[[{mode}, rng.random()] for _ in range(n)])",
        )
        run = project({"g.py": script}, GENERATOR, PROGRAM, entry="main").run(tests=50, jobs=1)
        assert ("dependent-tests" in ids(run)) == is_dependent


def test_an_older_campaign_is_tested_while_its_project_has_the_inputs(
    project, tmp_path, monkeypatch
):
    made = project({"log.csv": copies()}, LOG)
    with monkeypatch.context() as older:
        older.setattr("relbound.studies.independence._examine", lambda *_: None)
        made.run(jobs=1)
    alone = black_box(relbound.Results.open(shutil.copy(made.results_path, tmp_path)))
    assert (status(alone.methods["black-box"]), alone.effective_tests) == ("user", None)
    examine_stored(Workspace(load(made.config_path)))
    bounds = black_box(made.results())
    assert (status(bounds.methods["black-box"]), bounds.effective_tests) == ("violated", 200)
    assert bounds.methods["black-box"].pfd == black_box_pfd(tests=TESTS)
