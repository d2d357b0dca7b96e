"""Mixes of scenarios: what they draw, how they run, and what is refused."""

import numpy as np
import pytest
from scipy import stats
from support import cli, cli_json, drawn, make_project, marked, write
from support.campaigns import stored

from relbound.config import load
from relbound.errors import ConfigError, DataError
from relbound.studies.workspace import Workspace

SOURCE = """
    int f(int x, double y) {
        if (x >= 100)
            return 1; /* @high */
        return y > 0.5;
    }
"""
INPUTS = "x = { range = [0, 999] }\ny = { range = [0, 1] }"
SCENARIOS = """
[profiles.low]
inputs.x = { range = [0, 99] }
[profiles.high]
inputs.x = { range = [100, 199] }
inputs.y = { dist = "beta", a = 2, b = 5 }
[profiles.made]
generator = "gen.py:made"
[profiles.log]
file = "log.csv"
"""
GENERATORS = """
    import numpy as np
    def made(rng, n):
        return {"x": rng.integers(200, 300, n), "y": rng.random(n)}
    def cycling(rng, n):
        return {"x": rng.integers(200, 300, (n, 3)), "y": rng.random((n, 3))}
    def ordered(rng, n):
        return {"x": 200, "y": np.sort(rng.random(n))}
    def shared(rng, n):
        return {"x": rng.integers(200, 300), "y": rng.random(n)}
"""


def mixed(folder, mix, *, generator="made", more="", target="", source=SOURCE):
    write(folder, {"gen.py": GENERATORS, "log.csv": "x,y\n1,0.5\n2,0.25\n3,0\n"})
    rest = SCENARIOS.replace(":made", f":{generator}") + f"{more}\n[profiles.plant]\nmix = {mix}\n"
    return make_project(folder, source, INPUTS, rest=rest, target=target)


def source_of(project, name="plant"):
    return Workspace(load(project.config_path)).source_of(name)


def test_each_test_has_one_scenario_in_the_stated_shares(tmp_path):
    project = mixed(
        tmp_path,
        "{ low = 0.5, upset = 0.5 }",
        more="[profiles.upset]\nmix = { high = 0.7, made = 0.1, low = 0.2 }",
        generator="cycling",
        target="cycles = 3",
    )
    rows = drawn(project, 40_000, "plant")[0].reshape(-1, 3, 2)
    scenario = rows[:, :, 0].astype(int) // 100
    assert (scenario == scenario[:, :1]).all()
    each = scenario[:, 0]
    assert stats.chisquare(np.bincount(each), np.array([0.6, 0.35, 0.05]) * 40_000).pvalue > 1e-3
    assert stats.chi2_contingency(stats.contingency.crosstab(each[1:], each[:-1])[1])[1] > 1e-3
    y = rows[:, :, 1].view(float)
    assert stats.kstest(y[each == 1].ravel(), stats.beta(2, 5).cdf).pvalue > 1e-3
    assert len(np.unique(y)) == y.size
    for other in ("low", "high", "made", "upset"):
        theirs = drawn(project, 40_000, other)[0][:, 1::2].view(float)
        assert not np.intersect1d(y, theirs).size


@pytest.mark.slow
def test_a_mix_runs_and_replays_like_any_profile(tmp_path):
    project = mixed(tmp_path, "{ low = 0.8, high = 0.15, made = 0.05 }")
    project.run(["plant"], tests=3000, jobs=1)
    project.run(["plant"], tests=10_000, jobs=2)
    resumed, rows = stored(project), drawn(project, 10_000, "plant")[0]
    assert marked(project, "plant")["high"] == (rows[:, 0] >= 100).sum()
    assert project.replay("plant", 5001).inputs["x"] == rows[5001, 0]
    project.results_path.unlink()
    report = project.run(["plant", "low"], tests=10_000, jobs=1)
    assert stored(project)["plant", 0][0] == resumed["plant", 0][0]
    assert report.profiles["plant"].effective_tests == 10_000
    assert project.results().compare().worst.test == "low"


def test_the_fingerprint_follows_weights_and_scenarios(tmp_path):
    def fingerprint(mix, **settings):
        return source_of(mixed(tmp_path, mix, **settings)).fingerprint

    first = fingerprint("{ low = 0.9, made = 0.1 }")
    assert fingerprint("{ made = 0.1, low = [0.9, 0.9] }") == first
    others = {
        fingerprint("{ low = 0.8, made = 0.2 }"),
        fingerprint("{ low = [0.8, 0.9], made = 0.1 }"),
        fingerprint("{ high = 0.9, made = 0.1 }"),
        fingerprint("{ low = 0.9, made = 0.1 }", generator="ordered"),
    }
    assert len(others - {first}) == 4


def test_only_a_mix_of_distributions_has_a_density(tmp_path):
    assert source_of(mixed(tmp_path, "{ low = 0.9, high = 0.1 }")).traits.has_density
    assert not source_of(mixed(tmp_path, "{ low = 0.9, made = 0.1 }")).traits.has_density


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mix", "cause"),
    [("{ low = [0.9, 1], high = [0, 0.1] }", "is a range"), ("{ low = 0.9, log = 0.1 }", "a file")],
)
def test_a_mix_that_cannot_run_is_skipped_unless_named(tmp_path, mix, cause):
    project = mixed(tmp_path, mix, more="[profiles.outer]\nmix = { plant = 0.5, made = 0.5 }")
    assert not source_of(project).can_run
    assert not source_of(project, "outer").can_run
    assert list(project.run(tests=200, jobs=1).profiles) == ["low", "high", "made", "log"]
    for command in (["run", "plant"], ["replay", "outer", 0]):
        said = cli(tmp_path, *command, status=2).stderr
        assert cause in said
        assert "Run its scenarios" in said
    before = source_of(project)
    (tmp_path / "log.csv").unlink()
    assert source_of(project) == before


def test_nested_ranges_are_multiplied_out(tmp_path):
    inner = "[profiles.upset]\nmix = { high = [0.25, 0.5], low = [0.5, 0.75] }"
    source = source_of(mixed(tmp_path, "{ low = 0.5, upset = 0.5 }", more=inner))
    found = [(each.name, each.low, each.high) for each in source.scenarios]
    assert found == [("low", 0.75, 0.875), ("high", 0.125, 0.25)]


def test_rounded_thirds_are_scaled_to_one(tmp_path):
    project = mixed(tmp_path, "{ low = 0.333, high = 0.333, made = 0.333 }")
    weights = [low for _, low, _ in load(project.config_path).profiles["plant"].mix]
    assert weights == pytest.approx([1 / 3] * 3, abs=1e-15)


def chain(length):
    links = (f"[profiles.m{at}]\nmix = {{ m{at + 1} = 1 }}\n" for at in range(length))
    return "".join(links) + f"[profiles.m{length}]\n"


@pytest.mark.parametrize(
    ("mix", "more", "cause"),
    [
        ("{ lwo = 1 }", "", "'lwo' is not a profile. Did you mean 'low'"),
        ("{ low = 0.99, high = 0.007 }", "", "add up to 0.997"),
        ("{ low = 0.997, high = 0.002 }", "", "add up to 0.999"),
        ("{ low = 0.33, high = 0.33, made = 0.33 }", "", "add up to 0.99"),
        ("{ low = [0.9, 1], high = [0.2, 0.3] }", "", "at least 1.1"),
        ("{ low = [0.1, 0.2], high = 0.3 }", "", "at most 0.5"),
        ("{ low = 1, high = [-0.1, 0.1] }", "", "from 0 to 1"),
        ("{ low = 99, high = 1 }", "", "from 0 to 1"),
        ("{ low = true }", "", "from 0 to 1"),
        ("{ low = nan }", "", "from 0 to 1"),
        ("{ low = 0.9, high = [0.2, 0.1] }", "", "runs backwards"),
        ("{}", "", "such as mix ="),
        ('["low"]', "", "such as mix ="),
        ("{ plant = 1 }", "", "contains itself: plant → plant"),
        ("{ a = 1 }", "[profiles.a]\nmix = { low = 0.5, plant = 0.5 }", "a → plant → a"),
        ("{ m0 = 1 }", chain(8), "more than 8 levels"),
    ],
)
def test_a_bad_mix_is_refused_with_its_line(tmp_path, mix, more, cause):
    path = mixed(tmp_path, mix, more=more).config_path
    with pytest.raises(ConfigError) as caught:
        load(path)
    assert str(caught.value).startswith(f"{path}:{len(path.read_text().splitlines())}: ")
    assert cause in str(caught.value)


def test_a_long_chain_of_mixes_is_refused(tmp_path):
    load(mixed(tmp_path, "{ m0 = 1 }", more=chain(7)).config_path)
    with pytest.raises(ConfigError, match="more than 8 levels"):
        load(mixed(tmp_path, "{ m0 = 1 }", more=chain(2000)).config_path)


def test_a_rare_generator_is_tested_for_independence(tmp_path):
    project = mixed(tmp_path, "{ low = 0.999, made = 0.001 }", generator="ordered")
    report = project.run(["plant"], tests=5000, jobs=1)
    assert "y in 'made'" in next(f.text for f in report.findings if f.id == "dependent-tests")
    project = mixed(tmp_path, "{ low = 0.999, made = 0.001 }", generator="shared")
    with pytest.raises(DataError, match="one value of x"):
        project.run(["plant"], tests=100, jobs=1)


@pytest.mark.slow
def test_a_mix_for_a_whole_program(tmp_path):
    source = """
        int main(int argc, char **argv) {
            if (argv[1][0] == 'b')
                return 0; /* @b */
            return 0;
        }
    """
    generators = """
        def a(rng, n): return {"args": [[f"a{x}"] for x in rng.random(n)]}
        def b(rng, n): return {"args": [[f"b{x}"] for x in rng.random(n)]}
    """
    write(tmp_path, {"gen.py": generators})
    rest = "".join(f'[profiles.{name}]\ngenerator = "gen.py:{name}"\n' for name in "ab")
    rest += "[profiles.plant]\nmix = { a = 0.75, b = 0.25 }"
    project = make_project(tmp_path, source, rest=rest, entry="main")
    assert cli_json(tmp_path, "run", "plant", "--tests", 400)["profiles"]["plant"]["tests"] == 400
    profile = Workspace(load(project.config_path)).main.profile("plant")
    words = [run.args[0].decode() for run in profile.invocations(0, 400)]
    assert len(set(words)) == 400
    assert 70 < marked(project, "plant")["b"] == sum(word[0] == "b" for word in words) < 130
    assert project.replay("plant", 300).inputs["args"] == [words[300]]
