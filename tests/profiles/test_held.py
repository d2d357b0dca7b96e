"""Inputs that keep one value for all the cycles of a test."""

import numpy as np
import pytest
from scipy import stats
from support import drawn, make_project, marked, write

from relbound.config import load
from relbound.errors import ConfigError, DataError
from relbound.studies.workspace import Workspace

SOURCE = """
    int f(double limit, const int x[2]) {
        static double last = -1;
        int changes = 0;
        if (last >= 0 && last != limit)
            changes++; /* @changed */
        last = limit;
        if (limit > 0.9 && x[0] > 500)
            return 2;
        return changes;
    }
"""
INPUTS = "limit = { range = [0, 1], hold = true }\nx = { range = [0, 999] }"


def held(folder, rest="[profiles.uniform]", cycles=4):
    return make_project(folder, SOURCE, INPUTS, target=f"cycles = {cycles}", rest=rest)


def is_constant(project, profile):
    rows = drawn(project, 500, profile)[0].reshape(500, 4, 3)
    return (rows == rows[:, :1]).all(axis=(0, 1)).tolist()


def test_the_target_sees_one_value_in_each_test(tmp_path):
    project = held(tmp_path)
    project.run(tests=5000, jobs=1)
    assert marked(project)["changed"] == 0
    rows = drawn(project, 10_000)[0].reshape(-1, 4, 3)
    limit = rows[:, 0, 0].copy().view(float)
    assert len(set(limit)) == 10_000
    assert stats.kstest(limit, "uniform").pvalue > 1e-3
    assert stats.pearsonr(limit, rows[:, 0, 1].astype(float)).pvalue > 1e-3
    source = Workspace(load(project.config_path)).source_of("uniform")
    assert source.traits.has_density
    assert [each.held for each in source.drawn] == [True, False]


def test_a_profile_holds_or_frees_an_input_and_keeps_its_distribution(tmp_path):
    rest = """
        [profiles.a]
        inputs.limit = { dist = "beta", a = 2, b = 5 }
        inputs.x = { range = [0, 9] }
        inputs."x[1]" = { hold = true }
        [profiles.b]
        inputs.limit = { hold = false }
    """
    project = held(tmp_path, rest)
    assert is_constant(project, "a") == [True, False, True]
    assert is_constant(project, "b") == [False, False, False]
    rows = drawn(project, 5000, "a")[0]
    assert rows[:, 2].max() == 9
    assert stats.kstest(rows[:, 0].copy().view(float), stats.beta(2, 5).cdf).pvalue > 1e-3


def test_hold_is_true_or_false(tmp_path):
    with pytest.raises(ConfigError, match=r"toml:\d+: .*hold must be true or false"):
        load(held(tmp_path, "[profiles.a]\ninputs.x = { hold = 1 }").config_path)


@pytest.mark.slow
def test_a_generator_gives_a_held_input_once_for_each_test(tmp_path):
    generators = """
        def once(rng, n): return {"limit": rng.random(n), "x": rng.integers(0, 999, (n, 4, 2))}
        def repeated(rng, n):
            made = once(rng, n)
            return made | {"limit": made["limit"][:, None].repeat(4, axis=1)}
        def varying(rng, n): return once(rng, n) | {"limit": rng.random((n, 4))}
    """
    write(tmp_path, {"gen.py": generators})
    names = "once", "repeated", "varying"
    project = held(tmp_path, "".join(f'[profiles.{n}]\ngenerator = "gen.py:{n}"\n' for n in names))
    assert is_constant(project, "once") == is_constant(project, "repeated") == [True, False, False]
    assert project.run(["once"], tests=5000, jobs=1).profiles["once"].effective_tests == 5000
    with pytest.raises(DataError, match="changed limit within a test"):
        project.run(["varying"], tests=100, jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize("bad", [1, 29_999])
def test_a_log_must_not_change_a_held_input(tmp_path, bad):
    limits = np.random.default_rng(0).random(10_000).repeat(3)

    def log(more=""):
        lines = "".join(f"{limit},1,2\n" for limit in limits)
        write(tmp_path, {"log.csv": f"limit,x[0],x[1]\n{lines}"})
        return held(tmp_path, f'[profiles.log]\nfile = "log.csv"\n{more}', cycles=3)

    log().build()
    limits[bad] = 0.5
    log("inputs.limit = { hold = false }").build()
    with pytest.raises(DataError, match=f"row {bad + 2}: limit changes within a test"):
        log().build()


@pytest.mark.slow
def test_fair_keeps_held_inputs_and_skips_a_mix_that_cannot_run(tmp_path):
    rest = '[profiles.a]\ninputs."x[1]" = { hold = true }\n[profiles.b]\nmix = { a = [0.5, 1] }'
    project = held(tmp_path, rest)
    assert set(project.fair(tests=2000, jobs=1).scales) == {"a", "fair"}
    assert is_constant(project, "fair") == [True, False, True]
