"""One verdict for every command: nothing that relbound can see is left out of it."""

import pytest
from support import cli, cli_json, make_project, write
from support.pages import Page

import relbound

RIGHT = "int f(int x) { if (x > 500) return 2; return 1; }"
WRONG_ABOVE_900 = "int f(int x) { if (x > 500) return 2 + (x > 900); return 1; }"
PROFILES = """
[profiles.low]
inputs.x.range = [0, 900]
[profiles.lower]
inputs.x.range = [0, 700]
[profiles.whole]
"""
ORACLE = '[oracle]\nsources = ["reference.c"]\n'
TOLERANT = ORACLE + "[oracle.tolerance]\nreturn = 5.0\n"
NEED_FIXES = "rescaled", "input-ratio", "nodal", "flowpath"


def project_in(folder, source=WRONG_ABOVE_900, oracle=ORACLE, profiles=PROFILES):
    write(folder, {"reference.c": "int f(int x) { return 1 + (x > 500); }"})
    return make_project(folder, source, "x.range = [0, 999]", rest=profiles + oracle)


def bound(project, test="low", operation="low", **options):
    options = {"faults": 1, "require": 1e-2, **options}
    return project.results().bound(test=test, operation=operation, **options)


def texts(findings):
    return {finding.id: finding.text for finding in findings}


def status(method, id):
    return next(check.status for check in method.checks if check.id == id)


def words(done):
    return " ".join(done.stdout.split())


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """A project that fails only under a profile that no claim names, and how often it does."""
    folder = tmp_path_factory.mktemp("faulty")
    project = project_in(folder)
    failures = project.run(tests=2000, jobs=1).profiles["whole"].failures
    assert 150 < failures < 250
    return project, f"{failures} tests of 'whole'"


@pytest.mark.slow
def test_a_clean_project_is_met_without_reservation(tmp_path):
    project = project_in(tmp_path, RIGHT)
    project.run(tests=2000, jobs=1)
    for method in ("rescaled", "input-ratio", "black-box", "stratified", "nodal"):
        verdict = bound(project, method=method).requirement
        assert (verdict.met, verdict.reason, verdict.reservations) == (True, None, ())


@pytest.mark.parametrize("method", NEED_FIXES)
def test_a_failure_under_a_third_profile_violates_that_all_were_fixed(faulty, method):
    project, failed = faulty
    bounds = bound(project, method=method)
    result = bounds.methods[method]
    assert (result.pfd, bounds.requirement.met) == (None, False)
    assert status(result, "faults-fixed") == "violated"
    assert failed in result.reason


@pytest.mark.slow
def test_every_verdict_names_the_failures(faulty):
    project, failed = faulty
    folder, claim = project.config_path.parent, ("--test", "low", "--operation", "low")
    required = "--require", "1e-2"
    for command in (
        ("bound", *claim, *required, "--method", "black-box"),
        ("report", *claim, *required, "--method", "black-box"),
        ("sequence", "--part", "low", "low", *required),
    ):
        verdict = words(cli(folder, *command)).split("Required pfd")[1]
        assert failed in verdict and "confidence bound at 95%" in verdict
    said = words(cli(folder, "run", "low", "--until", "1e-2", "--jobs", "1"))
    assert failed in said.split("Note:")[0]


def test_a_failure_under_a_third_profile_contradicts_a_proof(faulty):
    project, _ = faulty
    paths = [path.id for path in project.results().paths("low").paths]
    result = bound(project, proven=paths).methods["stratified"]
    assert (result.pfd, status(result, "proven-paths")) == (None, "violated")


@pytest.mark.slow
def test_a_fix_clears_the_failures_of_every_profile(tmp_path):
    project_in(tmp_path).run(tests=2000, jobs=1)
    project = project_in(tmp_path, RIGHT)
    project.rerun(jobs=1)
    verdict = bound(project).requirement
    assert (verdict.met, verdict.reservations) == (True, ())


@pytest.mark.slow
def test_every_command_gives_the_same_findings_and_says_that_there_was_no_oracle(tmp_path):
    project = project_in(tmp_path, RIGHT, oracle="")
    until = cli_json(tmp_path, "run", "low", "--until", "1e-3", "--faults", "1", "--jobs", "1")
    bounds = bound(project, require=1e-3, confidence=0.99)
    sequence = cli_json(tmp_path, "sequence", "--part", "low", "low")
    assert "no-oracle" in texts(bounds.findings)
    assert until["until"]["low"]["notes"] == sequence["method"]["notes"] == list(bounds.notes)
    claim = "--test", "low", "--operation", "low", "--faults", "1", "--confidence", "0.99"
    verdict = words(cli(tmp_path, "bound", *claim, "--require", "1e-3")).split("Required pfd")[1]
    assert "has no confidence level" in verdict and "no oracle" in verdict


@pytest.mark.slow
def test_a_violated_assumption_is_never_met(tmp_path):
    project = project_in(tmp_path, RIGHT)
    project.run(tests=2000, jobs=1)
    method = "stratified-ehrenberger"
    bounds = bound(project, operation="lower", method=method)
    assert bounds.methods[method].pfd < 1e-2
    assert not bounds.requirement.met and not bounds.requirement.met_with_upper_limit
    claim = "--operation", "lower", "--method", method
    for command in ("bound", "report"):
        done = cli(tmp_path, command, "--test", "low", *claim, "--require", "1e-2", status=1)
        assert "NOT met. An assumption is violated" in words(done)
    run = cli_json(tmp_path, "run", "low", *claim, "--until", "1e-9", "--jobs", "1", status=1)
    assert run["profiles"]["low"]["tests"] == 2000  # more tests could not have helped


@pytest.mark.slow
def test_only_the_run_that_allowed_for_its_interim_checks_is_met(tmp_path):
    project = project_in(tmp_path, RIGHT)
    cli(tmp_path, "run", "low", "--until", "1e-2", "--operation", "lower", "--jobs", "1")
    bounds = bound(project, operation="lower", method="stratified")
    assert bounds.methods["stratified"].pfd < 1e-2 and not bounds.requirement.met


@pytest.mark.slow
def test_an_estimate_far_below_one_in_t_is_neither_shown_nor_met(tmp_path):
    project = project_in(tmp_path, RIGHT)
    project.run(["low"], tests=2000, jobs=1)
    bounds = bound(project, method="flowpath")
    assert bounds.methods["flowpath"].pfd < 1e-30 and not bounds.requirement.met
    claim = "--test", "low", "--operation", "low", "--method", "flowpath", "--require", "1e-2"
    said = words(cli(tmp_path, "bound", *claim, status=1))
    page = project.results().report(test="low", operation="low", method="flowpath")
    exponent = f"{bounds.methods['flowpath'].pfd:.2e}"[4:]
    for text in (said, Page(page).text()):
        assert "below what these tests can support" in text and exponent not in text


@pytest.mark.slow
@pytest.mark.parametrize("oracle", [TOLERANT, ""])
def test_failures_that_another_oracle_accepts_stay_on_record(tmp_path, oracle):
    failures = project_in(tmp_path).run(tests=2000, jobs=1).profiles["whole"].failures
    project = project_in(tmp_path, oracle=oracle)
    project.run(["low"], tests=2000, jobs=1)
    assert not bound(project).requirement.met  # they stand until they are run again

    rerun = project.rerun(jobs=1)
    bounds = bound(project)
    said = f"{failures} tests of 'whole', by a change to the oracle"
    listing = project.results().failures("whole")
    for findings in (bounds.requirement.reservations, rerun.findings, listing.findings):
        assert said in texts(findings)["failures-set-aside"]
    assert bounds.requirement.met and status(bounds.methods["rescaled"], "faults-fixed") == "user"


@pytest.mark.slow
def test_failures_stand_when_their_profile_is_renamed(tmp_path):
    project_in(tmp_path).run(tests=2000, jobs=1)
    project = project_in(tmp_path, profiles=PROFILES.replace("whole", "all"))
    assert "'whole'" in bound(project).methods["rescaled"].reason


def import_paths(folder, profile, rows, *flags):
    write(folder, {f"{profile}.csv": rows})
    cli(folder, "import", "csv", f"{profile}.csv", "--profile", profile, *flags)


def of_imports(folder, test, **options):
    return relbound.Results.open(folder / "relbound.db").bound(test=test, operation=test, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("failures", "contradicts"), [(40, False), (41, True)])
def test_more_failures_than_unproven_tests_contradict_a_proof(tmp_path, failures, contradicts):
    rows = "path,count,proven\na,1000,yes\nb,40,no\n"
    import_paths(tmp_path, "lab", rows, "--failures", failures)
    result = of_imports(tmp_path, "lab").methods["stratified"]
    assert (result.pfd is None) == (status(result, "proven-paths") == "violated") == contradicts


@pytest.mark.slow
def test_an_import_cannot_show_that_no_test_failed_nor_erase_a_failure(tmp_path):
    rows = "path,count\na,900\nb,100\n"
    import_paths(tmp_path, "lab", rows, "--failures", "7")
    import_paths(tmp_path, "other", rows)
    assert "7 tests of 'lab'" in texts(of_imports(tmp_path, "other").findings)["known-fault"]

    import_paths(tmp_path, "lab", rows, "--replace")
    bounds = of_imports(tmp_path, "lab", faults=0.5)
    assert "7 tests of 'lab', by a later import" in texts(bounds.findings)["failures-set-aside"]
    assert "fault-count-below-one" in texts(bounds.findings)
    assert status(bounds.methods["stratified-ehrenberger"], "no-failures") == "user"


@pytest.mark.slow
def test_a_failed_module_test_counts_again_when_its_code_comes_back(tmp_path):
    crashing = RIGHT.replace("{", "{ if (x > 950) __builtin_abort();", 1)
    profiles = "[profiles.low]\ninputs.x.range = [0, 900]\n[modules.f]\ninputs.x.range = [0, 999]\n"
    for source in (crashing, RIGHT):
        project_in(tmp_path, source, "", profiles).run(tests=500, jobs=1)
    rescaled = bound(project_in(tmp_path, crashing, "", profiles)).methods["rescaled"]
    assert rescaled.pfd is None and "of 'f' failed" in rescaled.reason


@pytest.mark.slow
def test_a_claim_on_a_table_names_the_campaigns_that_failed(tmp_path):
    project_in(tmp_path).run(tests=500, jobs=1)
    import_paths(tmp_path, "lab", "path,count\na,900\nb,100\n")
    verdict = of_imports(tmp_path, "lab", require=1e-2, method="black-box").requirement
    assert "'whole'" in texts(verdict.reservations)["failures-not-matched"]


@pytest.mark.slow
def test_a_failure_in_a_table_of_operation_contradicts_a_proof(tmp_path):
    project = project_in(tmp_path, RIGHT)
    project.run(["low"], tests=500, jobs=1)
    one, other = (path.id for path in project.results().paths("low").paths)
    import_paths(tmp_path, "plant", f"path,count,failures\n{one},900,1\n{other},100,0\n")
    result = bound(project, operation="plant", proven=[one]).methods["stratified"]
    assert (result.pfd, status(result, "proven-paths")) == (None, "violated")
