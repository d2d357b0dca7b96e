"""`fair` finds a profile that can be run, and bins are drawn as they are written."""

import math
import re

import numpy as np
import pytest
from scipy.stats import chisquare, truncnorm
from support import cli, drawn, make_project, write

import relbound
from relbound.models.distributions import Binned, Scipy, Shaped
from relbound.models.input_ratio import largest_ratio

# Each arm has as many statements as the other, so each input is fairest at even odds.
SOURCE = """
    int f(int level, double flow, int mode) {
        int y;
        if (level < 12) y = 1; else y = 2;
        if (flow >= 0.45 && flow < 0.5) y += 3; else y += 4;
        if (mode == 3) y += 5; else y += 6;
        return y;
    }"""
INPUTS = "level.range = [0, 999]\nflow.range = [0, 1]\nmode.values = [0, 1, 2, 3, 4, 5, 6, 7]"
BEST = (4 + 6 * 2 + 1) / 11
"""The operand `flow < 0.5` can run in every test."""


@pytest.mark.slow
def test_the_search_comes_near_the_known_best_and_writes_a_profile(tmp_path):
    project = make_project(tmp_path, SOURCE, INPUTS, rest="")
    before = project.config_path.read_text().replace("\n", "\r\n").encode("utf-16")
    project.config_path.write_bytes(before)
    report = project.fair(tests=40_000, jobs=1)
    assert (report.objective, report.profile, report.fairest) == ("max-scale", "fair", "fair")
    assert report.scales[report.best_known] > 4 * BEST
    assert BEST <= report.scales["fair"] < 1.05 * BEST
    assert project.config_path.read_bytes().startswith(before)
    assert project.results().compare().max_scale == report.scales
    assert sorted(decision.fair for decision in report.decisions) == [(0.5, 0.5)] * 3 + [(1, 0)]
    assert all(decision.shortfall < 1.3 for decision in report.decisions)
    rows = drawn(project, 40_000, "fair")[0]
    assert 0.4 < (rows[:, 0] < 12).mean() < 0.6
    assert len(np.unique(rows[:, 0])) > 900


@pytest.mark.slow
def test_with_no_maximum_it_lowers_the_worst_known_scale_factor_for_any_workers(tmp_path):
    source = (
        "int f(int n) {\n if (n > 990)\n  return n - 1;\n while (n > 980)\n  n--;\n return 0;\n}"
    )
    rest = "[profiles.uniform]\n[profiles.high]\ninputs.n.range = [975, 999]"
    found = []
    for jobs in (1, 2):
        project = make_project(tmp_path / str(jobs), source, "n.range = [0, 999]", rest=rest)
        found.append(project.fair(name="mixed", tests=8000, jobs=jobs))
    report = found[0]
    assert found[1] == report
    assert report.objective == "worst-known-scale"
    assert "t.c:4: a loop with no known bound" in report.notes[0]
    assert report.scales["mixed"] < 1.1 * report.scales["high"] < report.scales["uniform"] / 5
    with pytest.raises(relbound.ArgumentError, match="'mixed' cannot name the new profile"):
        project.fair(name="mixed")


@pytest.mark.slow
def test_the_module_tests_that_it_asks_for_give_the_figure_that_it_promises(tmp_path):
    source = "void rare(int x) { volatile int y; if (x) y = 0; }\nvoid f(int x) { rare(x); }"
    write(tmp_path, {"p.csv": "x\n1\n" + "0\n" * 999})
    rest = '[profiles.p]\nfile = "p.csv"\n'
    project = make_project(tmp_path, source, rest=rest)
    report = project.fair(jobs=1)
    assert (report.profile, report.scales) == (None, {"p": pytest.approx((1 + 1 + 1000) / 3)})
    (advice,) = report.module_tests
    assert (advice.function, advice.ratio, advice.executions) == ("rare", 1000, 2)
    assert report.decisions[0].shortfall == 1000
    assert "Where module tests would help most" in cli(tmp_path, "fair").stdout
    make_project(tmp_path, source, rest=f"{rest}[modules.rare]\ninputs.x.range = [1, 999999]").run(
        ["rare"], tests=advice.executions
    )
    assert report.scale_with_module_tests == pytest.approx((1 + 1 + 1000 / 3) / 3)
    # The module tests also run the `if`, which the promise does not count on.
    assert project.results().compare().max_scale == {
        "p": pytest.approx((1 + 1000 / 1002 + 1000 / 3) / 3)
    }


BINS = """
    [profiles.uniform.inputs]
    level = { edges = [-2, 0, 1, 4], weights = [1, 5, 4] }
    flow = { edges = [0, 0.1, 0.5, 1], weights = [3, 0, 1] }"""


def test_bins_pass_a_test_of_fit(tmp_path):
    project = make_project(tmp_path, SOURCE, INPUTS.replace("[0, 999]", "[-9, 9]"), rest=BINS)
    rows = drawn(project, 100_000)[0]
    levels = np.bincount(rows[:, 0].view(np.int64) + 2)
    assert chisquare(levels, np.array([0.5, 0.5, 5, 1, 1, 1, 1]) * 10_000).pvalue > 1e-3
    flows = np.histogram(rows[:, 1].view(np.float64), [0, 0.05, 0.1, 0.5, 0.75, 1])[0]
    assert flows[2] == 0
    assert chisquare(np.delete(flows, 2), np.array([3, 3, 1, 1]) * 12_500).pvalue > 1e-3


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0, 1, 4]", "0, 0, 4]", "must rise"),
        ("[1, 5, 4]", "[1, 5]", "needs 3 weights"),
        ("0, 1, 4]", "0.5, 1, 4]", "cannot hold 0.5"),
    ],
)
def test_wrong_bins_are_refused(tmp_path, old, new, said):
    with pytest.raises(relbound.ConfigError, match=re.escape(said)):
        make_project(tmp_path, SOURCE, INPUTS, rest=BINS.replace(old, new)).build()


def test_input_ratios_with_bins_against_densities_by_hand():
    binned = Binned(0.0, 1.0, False, (0.0, 0.1, 0.4), (0.5, 0.3, 0.2))  # densities 5, 1 and 1/3
    flat, bell = (Shaped(0.0, 1.0, False, shape) for shape in ("uniform", "normal"))
    rising = Scipy(0.0, 1.0, False, "beta", (("a", 2), ("b", 1)))
    density = truncnorm(-3, 3, 0.5, 1 / 6).pdf
    other = Binned(0.0, 1.0, False, (0.0, 0.05, 0.9), (0.1, 0.1, 0.8))
    wide = Binned(0, 10**7 - 1, True, (0, 10**6), (0.5, 0.5))
    exact = [
        (flat, binned, 5),
        (binned, flat, 3),
        (binned, bell, 3 * density(0.5)),
        (bell, binned, 5 / density(0)),
        (binned, other, 24),
        (binned, rising, 6),
        (wide, Shaped(0, 10**7 - 1, True, "uniform"), 1.8),
    ]
    for test, operation, ratio in exact:
        assert ratio <= largest_ratio(test, operation) <= 1.011 * ratio
    assert largest_ratio(rising, binned) == math.inf
    assert largest_ratio(Binned(0.0, 1.0, False, (0.0, 0.5), (1.0, 0.0)), flat) == math.inf
