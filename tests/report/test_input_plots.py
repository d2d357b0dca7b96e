"""The report plots logs, generators and mixes beside distributions, from the results file alone."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import make_project, write

from relbound import Results
from relbound.evidence.examinations import Examinations
from relbound.evidence.store import Store
from relbound.models.density_curves import mixture_curve
from relbound.models.distributions import Binned, Shaped, Weighted

PROFILES = """
    [profiles.uniform]
    [profiles.made]
    generator = "gen.py:made"
    [profiles.log]
    file = "log.csv"
    [profiles.fixed]
    mix = { uniform = 0.9, made = 0.1 }
    [profiles.ranged]
    mix = { uniform = [0.5, 0.9], log = [0.1, 0.5] }
"""


def test_a_mixture_has_the_weighted_sum_of_the_densities():
    wide, narrow = Shaped(0.0, 10.0, False, "uniform"), Binned(2.0, 4.0, False, (2.0,), (1.0,))
    x, y, _ = mixture_curve([(0.9, wide), (0.1, narrow)])
    assert y[np.searchsorted(x, [1.0, 3.0, 9.0]) - 1] == pytest.approx([0.09, 0.14, 0.09])
    point = Weighted((7,), (1.0,))
    x, y, _ = mixture_curve([(0.5, Shaped(0, 9, True, "uniform")), (0.5, point)])
    assert y[np.searchsorted(x, [6, 7]) - 1] == pytest.approx([0.05, 0.55])
    x, y, form = mixture_curve([(0.5, Weighted((0, 7), (0.5, 0.5))), (0.5, point)])
    assert (x, y, form) == ([0, 7], [0.25, 0.75], "points")


@pytest.mark.slow
def test_every_profile_is_plotted_from_the_results_file(tmp_path):
    rng = np.random.default_rng(1)
    x, mode = rng.integers(0, 1000, 3000), rng.integers(0, 3, 3000)
    log = "x,mode\n" + "".join(f"{a},{b}\n" for a, b in zip(x, mode, strict=True))
    generator = 'def made(rng, n): return {"x": rng.binomial(999, 0.3, n), "mode": 1}'
    write(tmp_path, {"log.csv": log, "gen.py": generator})
    inputs = "x = { range = [0, 999] }\nmode = { values = [0, 1, 2] }"
    source = "int f(int x, int mode) { return x > 500 ? mode : 0; }"
    project = make_project(tmp_path, source, inputs, rest=PROFILES)
    project.run(tests=2000, jobs=1)
    (tmp_path / "away").mkdir()
    path = shutil.copy(project.results_path, tmp_path / "away")
    page = Results.open(path).report(test="made", operation="log").file
    figures = re.findall(r"(?s)<figure.*?</figure>", Path(page).read_text())
    for name in ("x", "mode"):
        (figure,) = (each for each in figures if f"Distribution of {name}" in each)
        for label in ("uniform", "made (test)", "log (operation)", "fixed", "ranged"):
            assert label in figure
    store = Store(project.results_path)
    campaign = next(each for each in store.campaigns() if each.profile == "log")
    of_x, of_mode = Examinations(store).summary(campaign.subject, campaign.source).histograms
    counts = np.histogram(x, [*of_x.distribution.starts, 1000])[0]
    assert of_x.distribution.weights == pytest.approx(counts / 3000, rel=1e-3)
    assert of_mode.distribution.weights == pytest.approx(np.bincount(mode) / 3000, rel=1e-3)
