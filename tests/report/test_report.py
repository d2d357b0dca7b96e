"""The page for an assessor."""

import csv
import io
import math
import re
import shlex
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import cli, cli_json, make_project, write
from support.browser import browser
from support.pages import Page

import relbound
from relbound.document.commands import replay_command
from relbound.document.numbers import pfd
from relbound.document.text import as_csv
from relbound.models import Priors
from relbound.models.density_curves import density_curve
from relbound.models.distributions import Binned, Scipy, Shaped, Weighted

pytestmark = pytest.mark.slow

ATTACK = "</script></template><img src=x onerror=alert(1)>"
NAME = f"=1+1 $x$ {ATTACK}"
SOURCE = f"""
    int f(int x, double y) {{
        int level = 0; /* {ATTACK} \u202e */
        if (x < 10) {{
            level = 1;
            --level;
        }}
        return level + (x >= 900) + (y > 0.5);
    }}"""
INPUTS = "x.range = [0, 999]\ny.range = [0.0, 1.0]"
PROFILES = "[profiles.uniform]\n[profiles._low]\ninputs.x.range = [0, 19]\n"
FAULTS = f'[faults]\n"{NAME}" = {{ file = "t.c", old = "level = 1", new = "level = 2" }}\n'
CLAIM = {"test": "uniform", "operation": "_low", "faults": 3}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = make_project(tmp_path_factory.mktemp("full"), SOURCE, INPUTS, rest=PROFILES + FAULTS)
    project.faults(tests=20_000, jobs=1)
    folder = project.config_path.parent
    write(folder, {"log.csv": "interval\n" + "\n".join(str(n * n) for n in range(1, 15))})
    plan = {"mission": 5, "reliability": 0.99, "costs": (1, 50, 0.01)}
    relbound.growth(folder / "log.csv", models=["goel-okumoto"], db=project.results_path, **plan)
    write(folder, {"paths.csv": f"path,count\n{ATTACK},5\n"})
    relbound.import_counts("csv", [folder / "paths.csv"], profile=NAME, db=project.results_path)
    return project


@pytest.fixture(scope="module")
def page(project, tmp_path_factory):
    """From a copy of the results file, with nothing beside it."""
    db = shutil.copy(project.results_path, tmp_path_factory.mktemp("alone"))
    more = {"require": 1e-5, "priors": Priors(path=(1, 99)), "trusted": [], "inaccuracy": 1.5}
    return Page(relbound.Results.open(db).report(**CLAIM, **more))


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A source of 20,000 lines, with counts from lcov."""
    folder, lines = tmp_path_factory.mktemp("large"), range(1, 20_001)
    source = "".join(
        f"    total += weigh(x, {n}) * limit[{n % 64}]; /* step {n} */\n" for n in lines
    )
    write(folder, {"big.c": source})
    for name, worst in (("test", 1), ("field", 900)):
        counts = "".join(f"DA:{n},{worst if n == 19_000 else 100 + n % 700}\n" for n in lines)
        write(folder, {name: f"SF:{folder}/big.c\nFN:1,f\n{counts}end_of_record\n"})
        relbound.import_counts("lcov", [folder / name], profile=name, tests=100, db=folder / "r.db")
    return Page(relbound.Results.open(folder / "r.db").report(test="test", operation="field"))


def test_the_first_screen_has_the_claim_the_number_and_the_assumptions(project, page):
    rescaled = project.results().bound(**CLAIM).methods["rescaled"]
    assert f"(pfd) is at most {pfd(rescaled.pfd)} or 1 failure in" in page.front
    assert "Required pfd 1e-5, by the method rescaled: NOT met." in page.front
    assert all(assumption in page.front for assumption in rescaled.assumptions)
    assert "not checked against any sources" in page.front
    assert page.sections == [
        *(
            "claim",
            "methods",
            "profiles",
            "source",
            "bounds",
            "paths",
            "components",
            "growth",
            "provenance",
        )
    ]
    ids = re.findall(' id="([^"]*)"', page.html)
    assert set(re.findall('<a href="#([^"]*)"', page.html)) - {"top"} <= set(ids)


def test_the_tables_have_the_figures_of_the_other_commands(project, page):
    results, methods = project.results(), page.report.bounds.methods
    assert {row["method"]: row["pfd"] for row in page.table("figures")} == {
        name: "" if own.pfd is None else repr(own.pfd) for name, own in methods.items()
    }
    marks = page.table("assumptions")
    for name, method in methods.items():
        shown = {(row["assumption"], row["status"]) for row in marks if row[name]}
        assert shown == {(check.text, check.status) for check in method.checks}
    scale = results.compare(["uniform", "_low"]).scale
    for row in page.table("scale-factor-s"):
        assert {name: float(row[name]) for name in scale} == scale[row["test \\ operation"]]
    (rates,) = page.table("failure-rates-of-the-known-faults")
    rare = results.blocks("uniform").blocks[1]
    assert (rates["fault"], float(rates["uniform"])) == (f"'{NAME}", rare.count / 20_000)
    assert page.table("release-times")[0]["model"] == "goel-okumoto"
    assert {"item": "fingerprint", "value": project.build().fingerprint} in page.table("the-code")


def test_the_worst_block_links_to_its_lines(page):
    worst = page.table("the-worst-blocks")[0]
    assert (worst["lines"], worst["first statement"]) == ("t.c:4-5", "level = 1;")
    assert '<a href="#f0-4">t.c:4-5</a>' in page.html
    number, test, operation, _, share = page.text('id="f0-4"', "</i>").split()[-5:]
    assert (number, float(test)) == ("4", pytest.approx(0.01, rel=0.2))
    assert float(operation) == pytest.approx(0.5, rel=0.05)
    assert float(share[:-1]) == pytest.approx(50 * float(worst["share of S"]), abs=0.05)


def test_its_commands_give_its_figures_again(project, page, tmp_path):
    (bound,) = page.commands("bound")
    again = cli_json(page.path.parent, *bound, status=1)["methods"]
    assert {name: own["pfd"] for name, own in again.items()} == {
        name: own.pfd for name, own in page.report.bounds.methods.items()
    }
    assert "Beta(1, 99)" in " ".join(again["flowpath"]["assumptions"])
    (report,) = page.commands("report")
    cli(page.path.parent, *report, "--out", tmp_path / "again.html", status=1)
    assert (tmp_path / "again.html").read_text() == page.html
    options = ["uniform", "_low", "--tests", "20000", "--seed", "0"]
    assert page.commands("(?:run|faults)") == [["run", *options], ["faults", *options]]
    for row in page.table("the-paths-that-dominate-the-stratified-bound"):
        _, _, profile, test, _, seed = shlex.split(row["to see it"])
        listed = {path.id: path.first_test for path in project.results().paths(profile).paths}
        assert (listed[row["path"]], seed) == (int(test), "0")
    assert replay_command("-a b", 3, 1) == "relbound replay --seed 1 -- '-a b' 3"


def test_with_no_arguments_it_assumes_no_n_and_says_what_is_out_of_date(tmp_path):
    project = make_project(tmp_path, SOURCE, INPUTS, rest=PROFILES)
    project.run(tests=1000, jobs=1, paths=False)
    fresh = Page(project.results().report())
    bounds = fresh.report.bounds
    assert (bounds.test, bounds.operation, bounds.faults) == ("uniform", "_low", None)
    assert f"at most N × {pfd(bounds.scale.value / (math.e * 1000))} where N is" in fresh.front
    assert (fresh.report.up_to_date, fresh.path) == (True, tmp_path / "relbound-report.html")

    write(tmp_path, {"t.c": SOURCE.replace("900", "901")})
    said = cli(tmp_path, "report", "--faults", "1", "--require", "0.5", status=1)
    assert "OUT OF DATE" in said.stderr
    stale = Page(fresh.report)
    assert "OUT OF DATE. Since uniform, _low ran, there has been a change to the code of f." in (
        stale.front
    )
    assert "met. That is for the code as it was" in stale.front
    assert "x &gt;= 900" in stale.html

    write(tmp_path, {"t.c": "int f("})
    assert "may be out of date" in project.results().report().warnings[0]


def test_failures_come_with_commands_that_replay_them(tmp_path):
    crash = "int f(int x) { if (x == 7) __builtin_abort(); return x; }"
    project = make_project(tmp_path, crash, "x.range = [0, 99]")
    failures = project.run(tests=500, seed=4, jobs=1).profiles["uniform"].failures
    page = Page(project.results().report(faults=1))
    assert "have FAILED" in page.front and "No figure" in page.front
    rows = page.table("failed-tests-of-uniform")
    assert [row["inputs"] for row in rows] == ["x = 7"] * failures != []
    assert "x = 7" in cli(tmp_path, *shlex.split(rows[-1]["to replay it"])[1:]).stdout

    as_on_windows = "/* 20 °C */\r\n\f\r\n" + crash.replace("x == 7", "x == -7")
    write(tmp_path, {"t.c": as_on_windows.encode("cp1252")})
    project.rerun(jobs=1)
    fixed = Page(project.results().report())
    assert fixed.report.method == "black-box" and "FAILED" not in fixed.front
    assert fixed.table("faults-that-were-found-and-fixed")[0]["failures"] == str(failures)
    assert "20 °C" in fixed.text('id="f0-1"', "</div>")
    assert "x == -7" in fixed.text('id="f0-3"', "</div>")


def test_results_with_no_blocks(tmp_path):
    db = tmp_path / "relbound.db"
    relbound.growth(models=["goel-okumoto"], parameters={"a": 9, "b": 0.1}, end=5, db=db)
    assert Page(relbound.Results.open(db).report()).sections == ["growth"]
    for name, (a, b) in {"old": (29_900, 100), "new": (900, 100)}.items():
        write(tmp_path, {"p.csv": f"path,count\na,{a}\nb,{b}\n"})
        relbound.import_counts("csv", [tmp_path / "p.csv"], profile=name, db=db)
    page = Page(relbound.Results.open(db).report(test="old", operation_exact=True))
    # The paper's total is lower, and is not chosen.
    assert page.report.method == "stratified"
    assert "with 95% confidence, at most 2.96e-3" in page.front


@pytest.mark.parametrize(
    ("out", "settings", "said"),
    [
        ("relbound.db", {}, "would be lost"),
        ("t.c", {}, "would be lost"),
        (".", {}, "is a folder"),
        ("none/r.html", {}, "there is no folder"),
        ("r.html", {"test": "unifrom"}, "Did you mean 'uniform'"),
        ("r.html", {"method": "best"}, "Unknown method"),
        ("r.html", {"faults": 0}, "faults must be"),
    ],
)
def test_bad_input_writes_nothing(project, out, settings, said):
    folder = project.config_path.parent
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    with pytest.raises(relbound.RelboundError, match=said):
        relbound.Results.open(project.results_path).report(folder / out, **settings)
    assert {path: path.read_bytes() for path in folder.iterdir() if path.is_file()} == before


def test_the_demo_ends_with_the_report(tmp_path):
    demo = relbound.demo("sva", out=tmp_path, tests=300, jobs=1)
    figure = pfd(demo.bounds[0].methods["rescaled"].pfd)
    assert f"<strong>{figure}</strong>" in Path(demo.report).read_text()


def test_no_text_becomes_a_formula():
    texts = ["=1+1", "+a", "-a", "@a", " =a", "\t=a", "\r\n=a", "＝a", "a;=b", "a; --b", 'a,"b']  # noqa: RUF001
    rows = list(csv.reader(io.StringIO(as_csv(["=h"], [[text] for text in texts] + [[-1.5]]))))
    assert [cell for (cell,) in rows] == [
        *("'=h", "'=1+1", "'+a", "'-a", "'@a", "' =a", "' =a", "'  =a", "'＝a"),  # noqa: RUF001
        *("a;'=b", "a; --b", 'a,"b', "-1.5"),
    ]


@pytest.mark.parametrize(
    "law",
    [
        Shaped(0, 4095, True, "bathtub"),
        Shaped(-1.0, 3.0, False, "normal"),
        Shaped(1, 6, True, "normal"),
        Shaped(2.0, 2.0, False, "uniform"),
        Weighted((1, 5), (0.25, 0.75)),
        Binned(0, 99, True, (0, 10), (0.5, 0.5)),
        Scipy(0, 99, True, "poisson", (("mu", 30),)),
        Scipy(0.0, 2.0, False, "expon", ()),
    ],
)
def test_a_drawn_distribution_adds_up_to_1(law):
    series = density_curve(law)
    x, y = np.array(series.x), np.array(series.y)
    totals = {"points": y.sum(), "steps": np.diff(x) @ y[:-1], "line": np.trapezoid(y, x)}
    assert totals[series.form] == pytest.approx(1, rel=1e-3)


def test_a_range_that_no_axis_can_show_is_not_drawn():
    assert density_curve(Shaped(-1.7e308, 1.7e308, False, "uniform")) is None
    assert density_curve(Shaped(2**62, 2**62 + 9, True, "uniform")) is None


def saved(tab, folder, figure, kind):
    tab.value(f"document.querySelector('[data-name={figure}] [data-save={kind}]').click()")
    path = folder / f"{figure}.{kind}"
    for _ in range(2000):
        if path.exists() and path.stat().st_size:
            break
        time.sleep(0.03)
    return path


def test_in_chromium(page, large, tmp_path):
    with browser(tmp_path) as tab:
        tab.open(page.path)
        assert tab.value("document.querySelector('#claim').getBoundingClientRect().bottom") < 800
        assert tab.value("[document.images.length, document.scripts.length]") == [0, 1]
        assert f"{ATTACK} \\u202e" in tab.value("document.getElementById('f0-2').textContent")
        assert NAME in tab.value("document.querySelector('[data-name=evidence]').innerText")
        legend = tab.value("document.querySelector('[data-name=path-discovery] svg').textContent")
        assert "_low" in legend and "distinct paths" in legend

        table = saved(tab, tmp_path, "evidence", "csv").read_bytes().decode("utf-8-sig")
        assert list(csv.DictReader(io.StringIO(table))) == page.table("evidence")
        assert "distinct paths" in saved(tab, tmp_path, "path-discovery", "svg").read_text()
        with Image.open(saved(tab, tmp_path, "path-discovery", "png")) as picture:
            assert (0, 0x72, 0xB2) in {c for _, c in picture.convert("RGB").getcolors(1 << 24)}

        tab.send("Emulation.setEmulatedMedia", media="print")
        a4 = {"width": 688, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
        tab.send("Emulation.setDeviceMetricsOverride", **a4)
        assert tab.value("document.documentElement.scrollWidth") <= 688
        requests = [own["request"]["url"] for own in tab.seen("Network.requestWillBeSent")]
        assert [url for url in requests if not url.startswith("data:")] == [page.path.as_uri()]
        for event in ("Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening"):
            assert tab.seen(event) == []

        # Of a large source, only what is in view is laid out.
        tab.send("Emulation.setEmulatedMedia", media="screen")
        tab.open(large.path)
        laid_out = """[...document.querySelectorAll('.piece > div')]
            .filter(line => line.checkVisibility({contentVisibilityAuto: true})).map(l => l.id)"""
        assert tab.value(laid_out) == []
        tab.value("document.querySelector('[data-name=the-worst-blocks] a').click()")
        tab.value(
            "(async () => { for (const _ of '12345') await new Promise(requestAnimationFrame) })()"
        )
        lines = tab.value(laid_out)
        assert "f0-19000" in lines and len(lines) <= 1000
        assert (
            40 < tab.value("document.querySelector(':target').getBoundingClientRect().top") < 1000
        )
