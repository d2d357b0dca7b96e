"""`relbound growth`: from a log, a campaign or parameters to a report, a plot and a record."""

import math
import re
from xml.etree import ElementTree

import matplotlib
import msgspec
import numpy as np
import pytest
from support import cli, cli_json, drawn, make_project, write

import relbound
from relbound import ArgumentError, ResultsError
from relbound.cli.options import show
from relbound.document import style
from relbound.evidence.store import Store
from relbound.models.growth import MODELS, FailureLog
from relbound.report.growth import growth as described
from relbound.studies.growth.records import stored_records

TIMES = np.sort(np.random.default_rng(1).exponential(30, 70)).round(2)[:62].tolist()
LOG = "time\n" + "\n".join(map(str, TIMES))
SIMPLE = {"models": ["goel-okumoto"]}
PLAN = {"mission": 2, "reliability": 0.9, "costs": (1, 5, 0.5)}
PAPER = {
    "parameters": {"a": 1348, "b": 0.124},
    "mission": 5,
    "reliability": 0.8,
    "costs": (1, 5, 4),
}


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_log(tmp_path, monkeypatch):
    write(tmp_path, {"log.csv": LOG})
    monkeypatch.chdir(tmp_path)


def text_of(report, capsys):
    show(report, described, as_json=False)
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.slow
def test_all_models_are_fitted_and_the_comparable_ones_ranked(tmp_path, capsys, caplog):
    report = relbound.growth("log.csv", tail=5, ratio=2, **PLAN)
    assert list(report.models) == list(MODELS)
    jelinski = report.models["jelinski-moranda"]
    ranked = [m for m in report.models.values() if m.aic is not None]
    assert [m.rank for m in sorted(ranked, key=lambda m: m.aic)] == list(range(1, len(ranked) + 1))
    assert (jelinski.rank, jelinski.aic, report.models[report.best].rank) == (None, None, 1)
    assert report.trend.shows_growth and not caplog.messages

    end, model = TIMES[-1] + 5, report.models["goel-okumoto"]
    a, b = model.parameters.values()
    left = a * math.exp(-b * end)
    assert model.remaining_faults.value == pytest.approx(left) == pytest.approx(a - 62)
    assert model.intensity.value == pytest.approx(b * left)
    assert model.testing_reliability.value == pytest.approx(math.exp(left * math.expm1(-2 * b)))
    assert model.operational_reliability.value == pytest.approx(math.exp(-2 * 2 * b * left))
    assert model.operational_reliability.lower == pytest.approx(
        math.exp(-4 * model.intensity.upper)
    )
    assert (
        model.operational_time_upper > model.release.operational_time > model.release.testing_time
    )
    left = jelinski.parameters["N"] - 62
    assert jelinski.testing_reliability.value == pytest.approx(
        math.exp(-2 * left * jelinski.parameters["phi"])
    )

    assert (report.worst_case, report.fault_limit.withheld) == (None, "unbounded")
    worst = relbound.growth("log.csv", tail=5, **SIMPLE).worst_case
    assert worst.faults == math.ceil(model.faults.upper)
    assert worst.mttf == pytest.approx(math.e * end / worst.faults)
    assert sum(s.failures for s in worst.stretches) == 62
    assert sum(s.observed_mttf * s.failures for s in worst.stretches) == pytest.approx(end)

    said = text_of(report, capsys)
    assert "'time' is the running total of time at each failure" in said
    assert "another kind: jelinski-moranda, geometric" in said and "The log cannot bound N." in said
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


@pytest.mark.slow
def test_the_command_equals_the_function(tmp_path):
    flags = "--model goel-okumoto --end 90 --mission 2 --reliability .9 --costs 1 5 .5 --faults 80"
    printed = cli_json(tmp_path, "growth", "log.csv", *flags.split())
    report = relbound.growth("log.csv", end=90, faults=80, **SIMPLE, **PLAN)
    assert printed == msgspec.json.decode(msgspec.json.encode(report))
    assert list(printed["models"]["goel-okumoto"]["parameters"]) == ["a", "b"]
    assert printed["models"]["goel-okumoto"]["log_likelihood"] < 0
    refused = cli(tmp_path, "growth", "--parameter", "a:1", status=2)
    assert "'a:1' is not of the form a=1348" in refused.stderr


def test_no_growth_is_a_warning_and_no_estimate_no_fit(capsys, caplog):
    report = relbound.growth(FailureLog.from_counts([2, 4, 9, 9, 14]), **SIMPLE, **PLAN)
    assert "shows no reliability growth" in caplog.messages[0] == report.warnings[0]
    model = report.models["goel-okumoto"]
    assert (model.parameters, model.log_likelihood, model.release) == (None, None, None)
    assert (report.best, report.worst_case) == (None, None)
    assert "goel-okumoto has no fit. No finite estimate exists" in text_of(report, capsys)


def test_an_unbounded_model_and_a_missing_limit_are_named(capsys):
    log = FailureLog.from_counts([3, 4, 3, 5, 4, 4])
    report = relbound.growth(log, models=["goel-okumoto", "delayed-s-shaped"], **PLAN)
    said = text_of(report, capsys)
    assert "by goel-okumoto they have no upper limit" in said
    assert "The data show no growth, so do not rely on these times." in said
    assert report.models[report.best].faults.upper and report.worst_case is None
    assert "No theorem of Zhao and others applies" in said


@pytest.mark.slow
def test_a_rejected_fit_keeps_its_parameters_and_suggests_nothing(capsys):
    """Three failures come after a long quiet time, when the fits expect all but none."""
    log = FailureLog.from_counts([120, 50, 20, 8, 3, 1, *[0] * 12, 1, 2], [10] * 20)
    report = relbound.growth(log, mission=24, reliability=0.99, plot="plot.svg")
    for model in report.models.values():
        assert model.reason or (model.rejected and model.parameters and model.log_likelihood)
        assert (model.faults, model.intensity, model.release, model.intervals) == (None,) * 4
    assert (report.worst_case, report.fault_limit.withheld) == (None, "poor-fit")
    assert {check.id: check.status for check in report.checks}["model-fits"] == "violated"
    said = text_of(report, capsys)
    assert "The log rejects every fit" in said and "relbound bound" not in said


@pytest.mark.slow
def test_only_an_n_that_covers_every_model_is_offered_for_a_bound(capsys):
    log = FailureLog.from_counts([74, 47, 29, 19, 11, 8, 5, 3, 1, 1])
    report = relbound.growth(log)
    most = max(model.faults.upper for model in report.models.values() if model.faults)
    assert report.worst_case.faults == report.fault_limit.faults == math.ceil(most)
    assert f"relbound bound --faults {math.ceil(most)}" in text_of(report, capsys)
    chosen = relbound.growth(log, **SIMPLE)
    assert chosen.worst_case.faults < chosen.fault_limit.faults == report.fault_limit.faults
    assert "chosen-models-only" in {finding.id for finding in chosen.findings}
    assert "relbound bound" not in text_of(chosen, capsys)


def test_a_model_without_a_number_of_faults_still_has_release_times():
    given = {"models": ["musa-okumoto"], "parameters": {"beta0": 20, "beta1": 0.5}}
    report = relbound.growth(**given, **PLAN, end=10, plot="plot.svg")
    model = report.models["musa-okumoto"]
    assert (model.faults, model.remaining_faults, report.worst_case) == (None, None, None)
    assert model.release.operational_time == pytest.approx(2 * 20 / -math.log(0.9) - 2)
    assert model.release.cost_optimal_time == pytest.approx(4 * 20 / 0.5 - 2)


def test_a_log_without_a_failure_still_has_a_worst_case():
    report = relbound.growth(FailureLog.from_times([], tail=1000), faults=2, plot="plot.svg")
    assert report.best is None
    assert report.worst_case.mttf == pytest.approx(math.e * 500)


def test_data_that_contradict_the_worst_case_are_named():
    log = FailureLog.from_counts([4, 2, 1, 1, 0, 0, 30, 30])
    said = " ".join(relbound.growth(log, faults=70, **SIMPLE).notes)
    assert "at most 4 failures from 7 to 8, and there were 30" in said  # 70/e · ln(8/7) = 3.4
    assert not relbound.growth("log.csv", faults=70, **SIMPLE).notes


def test_parameters_need_no_data(capsys):
    said = text_of(relbound.growth(**PAPER, end=50), capsys)
    assert "release at 63.9859 for testing reliability, and at 66.3571 for operational" in said
    assert "That is 16.3571 from now. Theorem 4.1, case 3c" in said
    assert "agree at k = 0.745251" in said


def test_a_reliability_is_never_printed_too_high(capsys):
    for end, printed in ((100, "0.99656"), (1000, "0.999999999999999888")):
        report = relbound.growth(parameters=PAPER["parameters"], end=end, mission=5)
        assert f"{printed} Bishop's" in text_of(report, capsys)
        assert float(printed) <= report.models["goel-okumoto"].operational_reliability.value < 1


def test_a_suggested_ratio_is_called_a_heuristic(capsys):
    report = relbound.growth(**PAPER, scale=1.6, field_rate=20, test_rate=10)
    assert report.models["goel-okumoto"].release.operational_time == pytest.approx(75.7374)
    assert "is a heuristic" in text_of(report, capsys)


def test_seeding(capsys):
    alone = relbound.growth(seeded=20, seeded_found=10, real_found=5)
    assert "N is 9 or 10" in text_of(alone, capsys)
    report = relbound.growth("log.csv", seeded=20, seeded_found=10, **SIMPLE)
    assert report.seeding.estimates == (123, 124)
    assert (report.worst_case.faults, report.worst_case.source) == (report.seeding.upper, "seeding")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"models": ["goel"]}, "Unknown model 'goel'"),
        ({"parameters": {"a": 1, "b": 1}}, "but not both"),
        ({"file": None}, "Give a failure log"),
        ({"file": None, "parameters": {"a": 1}}, "has the parameters a, b, not a"),
        ({"file": None, **PAPER, "tail": 1}, "--tail goes with a failure log"),
        ({"file": None, **PAPER, "sheet": "May"}, "apply only to a table"),
        ({"file": None, "faults": 2, "end": 9, "plot": "a.svg"}, "nothing to plot"),
        ({"tail": 1, "end": 200}, "Give one of them"),
        ({"end": 10}, "--end is 10, but the log runs to"),
        ({"end": "soon"}, "--end must be a number, or a date"),
        ({"file": None, **PAPER, "start": "2024-03-01"}, "apply only to a table"),
        ({"date_order": "dym"}, "Unknown date order"),
        ({"tail": math.nan}, "tail must be"),
        ({"reliability": 0.9}, "needs the length of the mission"),
        ({"reliability": 90, "mission": 1}, "between 0 and 1"),
        ({"costs": (1, 5)}, "three numbers"),
        ({"costs": (1, 5, 0)}, "c3"),
        ({"ratio": 1, "scale": 2}, "but not both"),
        ({"scale": 2, "field_rate": 1}, "To suggest the ratio"),
        ({"test": "uniform"}, "--test goes with"),
        ({"faults": 10}, "the log has 62 failures"),
        ({"seeded": 10}, "Seeding needs"),
        ({"plot": "a.pdf"}, "SVG or PNG"),
    ],
)
def test_bad_arguments(settings, message):
    with pytest.raises(ArgumentError, match=re.escape(message)):
        relbound.growth(**{"file": "log.csv", **SIMPLE, **settings})


@pytest.mark.slow
def test_an_analysis_is_kept_with_its_data_and_can_be_drawn_again(tmp_path):
    relbound.growth(**PAPER, db="relbound.db")
    relbound.growth("log.csv", **SIMPLE)
    report = relbound.growth(tmp_path / "log.csv", **SIMPLE, **PLAN, plot="plot.svg")
    relbound.growth("log.csv", **SIMPLE, keep=False)
    (tmp_path / "log.csv").unlink()
    records = stored_records(Store(tmp_path / "relbound.db"))
    assert set(records) == {"parameters", "log.csv"}
    assert (records["log.csv"].report, records["log.csv"].log.times) == (report, tuple(TIMES))

    with matplotlib.rc_context({"lines.linewidth": 9, "text.usetex": True}):
        figure = records["log.csv"].figure()
        assert (tmp_path / "plot.svg").read_text().endswith(style.svg(figure))
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    fits, _, cost, reliability, u_plot = (
        {p.get_label(): p for p in axes.lines} for axes in figure.axes
    )
    assert fits["observed"].get_xdata()[1:-1].tolist() == sorted(set(TIMES))
    model = report.models["goel-okumoto"]
    (a, b), (x, y) = model.parameters.values(), fits["goel-okumoto"].get_data()
    assert y == pytest.approx(-a * np.expm1(-b * x))
    assert tuple(u_plot["goel-okumoto"].get_ydata()[1:]) == model.prediction.u_plot
    x, y = cost["expected cost"].get_data()
    assert x[y.argmin()] == pytest.approx(model.release.cost_optimal_time, abs=x[1])
    assert f"operational release at {model.release.operational_release:.6g}" in reliability


def test_a_damaged_results_file_costs_no_analysis(tmp_path, caplog):
    write(tmp_path, {"relbound.db": "no database, but long enough to be taken for one"})
    assert relbound.growth(**PAPER).best
    assert "is not kept" in caplog.messages[0]
    with pytest.raises(ResultsError):
        relbound.growth(**PAPER, db="relbound.db")


def test_text_in_a_plot_stays_text(tmp_path):
    name = r"$\frac$ <b>& 日本"
    with style.drawing():
        figure, [axes] = style.panels(1)
        axes.plot([1, 1e4], [1, 2], label=name, **style.line(0))
        style.logarithmic(axes, "xy")
        style.label(axes, name, "x", "y")
    texts = [text.strip() for text in ElementTree.fromstring(style.svg(figure)).itertext()]
    assert texts.count(name) == 2 and "1000" in texts
    style.save(figure, tmp_path / "plot.PNG")
    assert (tmp_path / "plot.PNG").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ArgumentError, match="cannot be written"):
        style.save(figure, tmp_path / "missing/plot.svg")


@pytest.mark.slow
def test_the_fault_history_of_a_campaign(tmp_path):
    def version(*faults):
        crashes = "".join(f"if (x == {x}) __builtin_abort();\n" for x in faults)
        rest = "[profiles.uniform]\n[profiles.low]\ninputs.x.range = [0, 9]"
        source = f"int f(int x) {{\n{crashes}if (x < 10) return 1;\nreturn 0; }}"
        return make_project(tmp_path, source, "x.range = [0, 199]", rest=rest)

    project = version()
    rows = np.concatenate([drawn(project, n, seed=s)[0][:, 0] for n, s in ((40, 7), (150, 0))])
    late = next(x for x in rows[60:] if x > 9 and x not in rows[:60])
    early = next(x for x in rows if x > 9)

    version(late, early).run(["uniform"], tests=40, seed=7, jobs=1)
    project.run(["uniform"], tests=150, jobs=1)
    with pytest.raises(ResultsError, match="only a fix shows"):
        relbound.growth("relbound.db")
    version(early).rerun(jobs=1)
    version().run(["uniform"], tests=150, jobs=1)
    with pytest.raises(ResultsError, match="were not run again"):
        relbound.growth("relbound.db")
    project.rerun(jobs=1)
    project.run(["low"], tests=50, jobs=1)

    rates = {"field_rate": 1, "test_rate": 4}
    report = relbound.growth("relbound.db", operation="low", **rates, **SIMPLE)
    log = stored_records(Store(tmp_path / "relbound.db"))["campaign uniform"].log
    assert log == FailureLog(end=190, times=tuple((rows == x).argmax() + 1 for x in (early, late)))
    assert report.settings.ratio.value == project.results().compare().scale["uniform"]["low"] / 4
    other = relbound.growth("relbound.db", test="low")
    assert other.log.failures == 0
    assert "Other profiles found 2 faults that 'low' did not." in " ".join(other.warnings)
