"""The report on a project's claims."""

import hashlib
import re
import shutil
from pathlib import Path

import pytest
from support import cli, cli_json, make_project, write
from support.browser import A4, LETTER, browser
from support.pages import Page
from support.plant import INPUTS, MISSES, MODES, PROFILES, RIGHT

import relbound

pytestmark = pytest.mark.slow

TEXT = "SRS 4.2: <b>trip</b> & `hold` {{ 1 + 1 }}"
ORACLE = '[oracle]\nsources = ["r.c"]\n'
MIX = f"""
[claims.mix]
requirement = "{TEXT}"
failure_mode = "missed"
operation = "plant"
method = "scenarios"
pfd = 1e-3
confidence = 0.99
justify.scenario-mix = "First line.\\nSecond <i>line</i>, from `VR-12`."
justify.scenario-inputs = "{"The profiles were reviewed against the plant's records. " * 5}"
"""
OTHERS = """
[claims.pooled]
operation = "normal"
test = ["steady", "leak"]
method = "likelihood-ratio"
pfd = 1e-2
confidence = 0.9
[claims.expected]
operation = "drift"
test = "uniform"
method = "rescaled"
faults = 2
pfd = 1e-2
"""


def claimed(folder, source=RIGHT, claims=MIX, oracle=ORACLE, profiles=PROFILES):
    write(folder, {"r.c": "int f(int p, int t) { return p > 1000; }"})
    return make_project(folder, source, INPUTS, rest=profiles + oracle + MODES + claims)


def alone(project, **options):
    """The report from the results file only."""
    out = project.results_path.with_name("alone.html")
    return Page(relbound.Results.open(project.results_path).report(out, **options))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = claimed(tmp_path_factory.mktemp("claims"), claims=MIX + OTHERS)
    project.check(jobs=1)
    project.run(["again"], tests=100, jobs=1)
    return project


@pytest.fixture(scope="module")
def page(project):
    return Page(project.results().report())


def test_the_verdicts_are_those_of_check_and_nothing_is_stored(project, page):
    verdicts, before = project.check(run=False).claims, project.results_path.read_bytes()
    assert [verdict.met for verdict in verdicts.values()] == [True] * 3
    again = project.results().report()
    assert again.claims == alone(project).report.claims == verdicts
    assert (again.bounds, again.method, again.up_to_date) == (None, None, True)
    assert project.results_path.read_bytes() == before

    mix, pooled, expected = page.table("claims")
    assert (mix["requirement"], mix["verdict"], mix["SIL band"]) == (TEXT, "met", "SIL 3 band")
    assert mix["required"] == "pfd ≤ 0.001 per demand at 99%"
    assert pooled["shown"].endswith("per test at 90%")
    assert expected["shown"].endswith("per test (expected)")
    assert "confers no SIL" in page.text('id="claims"', "</section>")


def test_a_page_has_what_an_assessor_signs(project, page):
    verdict, text = page.report.claims["mix"], page.claim()
    assert TEXT in text and "Second <i>line</i>, from `VR-12`." in text
    assert "A test is a demand if p > 1000. A demand fails if actual.return == 0" in text
    assert project.build().fingerprint in text and "gcc" in text and "r.c" in text
    assert all(f"{c.id} {c.text.replace('`', '')}" in text for c in verdict.checks)
    left = {check.id for check in verdict.checks if check.status == "user"} - set(verdict.justify)
    assert text.count("no justification given") == len(left) > 0
    assert re.search(r"No demand reached \d of the \d blocks: t.c:4", text)
    rows = page.table("evidence-for-mix")
    assert [row["weight"] for row in rows] == ["0.5 to 0.8", "0.1 to 0.4", "0.05 to 0.3"]
    for row, (name, each) in zip(rows, verdict.evidence.items(), strict=True):
        assert (row["profile"], row["inputs"]) == (name, "seed 0")
        assert row["planned"] == f"{each.planned.demands:,} demands"
        assert (int(row["tests run"]), int(row["demands"])) == (each.tests, each.demands)


def test_each_command_gives_its_figure_again(project, page):
    folder = project.config_path.parent
    assert page.commands("check") == [["check", name] for name in page.report.claims]
    for line, verdict in zip(page.commands("bound"), page.report.claims.values(), strict=True):
        assert cli_json(folder, *line)["methods"][verdict.method]["pfd"] == verdict.pfd


def test_the_appendix_keeps_to_the_claims(page):
    shown = {row["profile"] for row in page.table("evidence")}
    assert shown == {"steady", "leak", "drift", "uniform"}
    assert "largest scale factor" not in page.html
    ids = re.findall(' id="([^"]*)"', re.sub("(?s)<svg.*?</svg>", "", page.html))
    assert len(set(ids)) == len(ids)
    assert set(re.findall('<a href="#([^"]*)"', page.html)) - {"top"} <= set(ids)


def test_an_option_of_bound_asks_a_question_instead(project, tmp_path):
    results, out = project.results(), tmp_path / "r.html"
    page = Page(results.report(out, test="steady,leak", operation="plant", failure_mode="missed"))
    assert (page.report.claims, page.report.method) == ({}, "scenarios")
    assert "probability of failure per demand" in page.front and "of the profile leak" in page.front
    assert results.report(out, operation="plant").bounds.test == "steady,leak,drift"
    assert "probability of failure per test" in Page(results.report(out, faults=1)).front
    with pytest.raises(TypeError, match="fualts"):
        results.report(out, fualts=1)


@pytest.mark.thorough
def test_a_claim_prints_on_one_page_and_the_source_only_on_request(project, page, tmp_path):
    source_shows = "document.querySelector('.listing').checkVisibility()"
    with browser(tmp_path) as tab:
        tab.open(page.path)
        assert tab.value("document.querySelectorAll('.requirement b, blockquote i').length") == 0
        short = tab.printed_pages()
        tab.send("Emulation.setEmulatedMedia", media="print")
        assert not tab.value(source_shows)
        tab.value("document.getElementById('print-source').click()")
        assert tab.value(source_shows)
        tab.value("document.getElementById('print-details').click()")
        assert tab.printed_pages() > short
        tab.value("document.querySelectorAll('.appendix, .appendix ~ *').forEach(e => e.remove())")
        assert [tab.printed_pages(paper) for paper in (LETTER, A4)] == [1 + 3] * 2

        cli(project.config_path.parent, "report", "--print-source", "--out", tmp_path / "s.html")
        tab.open(tmp_path / "s.html")
        assert tab.value(f"{source_shows} && document.querySelector('.listing').open")


@pytest.mark.thorough
def test_a_failed_claim_names_a_test_and_waits_for_it_after_a_fix(tmp_path):
    project = claimed(tmp_path, MISSES)
    verdicts = project.check(jobs=1).claims
    assert cli_json(tmp_path, "report")["claims"]["mix"]["met"] is False
    page = alone(project)
    assert page.report.claims == verdicts
    assert "NOT met" in page.claim() and "until the code changes" in page.claim()
    assert "p = 1777" in cli(tmp_path, *page.commands("replay")[0]).stdout

    project = claimed(tmp_path)
    project.run(["steady", "leak", "drift"], tests=60_000, seed=9, jobs=1)
    verdicts = project.check(run=False).claims
    assert "have not run since" in verdicts["mix"].reason
    assert alone(project).report.claims == verdicts


def test_old_results_are_never_met_for_the_present_code(project, tmp_path):
    shutil.copytree(project.config_path.parent, tmp_path, dirs_exist_ok=True)
    project = relbound.Project(tmp_path)
    for source, said in (("int f(", "cannot be checked"), (MISSES, "OUT OF DATE")):
        write(tmp_path, {"t.c": source})
        page = Page(project.results().report())
        assert page.report.up_to_date is False and said in page.front
        assert {(row["verdict"], row["shown"]) for row in page.table("claims")} == {
            ("NOT met", "no figure")
        }
    assert page.report.claims == project.check(run=False).claims
    assert not any(verdict.met for verdict in alone(project).report.claims.values())

    project.run(["steady"], tests=100, jobs=1)
    write(tmp_path, {"t.c": RIGHT})
    verdicts = project.check(run=False).claims
    assert verdicts["mix"].met
    assert project.results().report().claims == alone(project).report.claims == verdicts


def test_a_claim_with_no_results_and_one_that_was_edited(tmp_path):
    project = claimed(tmp_path)
    project.plan(jobs=1)
    for page in (alone(project), Page(project.results().report())):
        assert "has no results" in page.claim() and "Second <i>line</i>" in page.claim()
        assert [row["tests run"] for row in page.table("evidence-for-mix")] == ["0"] * 3
    assert "actual.return == 0" in page.claim()

    project.check(jobs=1)
    page = Page(claimed(tmp_path, claims=MIX.replace("1e-3", "2e-3")).results().report())
    assert page.table("claims")[0]["edited after its tests"] == "YES"
    assert re.search("claim-edited The claim was edited .*? no justification given", page.claim())


def test_an_imported_operation(tmp_path):
    claim = '[claims.c]\noperation = "field"\ntest = "uniform"\nmethod = "stratified"\n'
    project = claimed(tmp_path, claims=f"{claim}pfd = 1e-2\nconfidence = 0.9")
    project.run(["uniform"], tests=5000, jobs=1)
    rows = "".join(f"{path.id},50000\n" for path in project.results().paths("uniform").paths)
    write(tmp_path, {"field.csv": f"path,count\n{rows}"})
    relbound.import_counts(
        "csv", [tmp_path / "field.csv"], profile="field", db=project.results_path
    )
    verdicts, page = project.check(run=False).claims, Page(project.results().report())
    assert page.report.claims == alone(project).report.claims == verdicts
    assert verdicts["c"].met and "field, imported from" in page.claim()
    assert page.table("evidence-for-c")[-1]["tests run"] == "100000"


def test_a_claim_that_check_refuses_is_never_met(tmp_path):
    claim = '[claims.c]\noperation = "uniform"\npfd = 0.1\nconfidence = 0.9\nmethod = '
    project = claimed(tmp_path, claims=f'{claim}"black-box"', oracle="")
    project.run(["uniform"], tests=500, jobs=1)
    assert "nothing can judge" in cli(tmp_path, "report", status=2).stderr
    assert "Nothing can judge" in alone(project).report.claims["c"].reason

    project = claimed(tmp_path, claims=f'{claim}"rescaled"\nfaults = 1')
    project.run(["uniform"], tests=500, jobs=1)
    with pytest.raises(relbound.ResultsError, match="cannot support a claim with a confidence"):
        alone(project)


def test_a_page_names_what_it_rests_on(tmp_path):
    write(tmp_path, {"srs.txt": "Trip above 1000."})
    profiles = "[profiles.fixed]\ninputs.t = { values = [7] }\n"
    claim = """
        [claims.c]
        operation = "fixed"
        method = "black-box"
        pfd = 1e-2
        confidence = 0.9
        sil = false
        documents = ["srs.txt"]"""
    project = claimed(tmp_path, claims=claim, profiles=profiles)
    verdict = project.check(jobs=1).claims["c"]
    assert (verdict.met, verdict.sil) == (True, None)
    html = Path(project.results().report().file).read_text()
    left = {check.id for check in verdict.checks if check.status == "user"}
    assert "tested-build" in left
    assert f"subject to {len(left)} assumptions not checked" in html
    assert re.search(r"Never varied</dt><dd><code>t</code> = 7\.", html)
    assert "Clopper–Pearson" in html
    assert not re.search(r"SIL \d", html)
    for name in ("srs.txt", "relbound.toml", "r.c", "t.c"):
        assert hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() in html
    (tmp_path / "srs.txt").unlink()
    assert "there is no file 'srs.txt'" in cli(tmp_path, "check", status=2).stderr
