"""Counts are exact, and depend on nothing but the seed."""

import shutil

import numpy as np
import pytest
from support import PROGRAMS, drawn, make_project, marked, write

import relbound

pytestmark = pytest.mark.slow

LOOP = """
    int f(int n, double x) {
        int sum = 0;
        while (n--)
            sum++; /* @iteration */
        if (x > 0.75)
            return 0; /* @high */
        return sum;
    }"""
INPUTS = "n.range = [0, 5]\nx.range = [0, 1]"
PROFILES = """
    [profiles.uniform]
    [profiles.copy]
    [profiles.bathtub]
    [profiles.scipy]
    inputs.x = { dist = "beta", a = 2, b = 5 }
    inputs.n = { dist = "poisson", mu = 2 }
    [profiles.generated]
    generator = "g.py:g"
"""
GENERATOR = """
    def g(rng, n):
        iterations = rng.integers(0, 6, n)
        return {"n": iterations, "x": rng.random(n) * iterations / 5}
"""


def loop_project(folder):
    write(folder, {"g.py": GENERATOR})
    return make_project(folder, LOOP, INPUTS, rest=PROFILES)


def every_count(project):
    results = project.results()
    return {name: results.blocks(name) for name in results.profiles}


def test_totals_hits_and_maxima_equal_a_brute_force_count(tmp_path):
    project = loop_project(tmp_path)
    project.run(tests=20_000)
    for profile in ("uniform", "bathtub", "scipy", "generated"):
        rows = drawn(project, 20_000, profile)[0]
        iterations, high = rows[:, 0].astype(int), rows[:, 1].view(np.float64) > 0.75
        assert marked(project, profile) == {"iteration": iterations.sum(), "high": high.sum()}
        assert marked(project, profile, "tests_hit") == {
            "iteration": (iterations > 0).sum(),
            "high": high.sum(),
        }
        assert marked(project, profile, "max_per_test") == {"iteration": 5, "high": 1}
    assert marked(project, "copy") != marked(project, "uniform")


def test_one_seed_gives_the_same_counts_however_the_work_is_split(tmp_path):
    one, two, resumed = (loop_project(tmp_path / name) for name in ("one", "two", "resumed"))
    one.run(tests=60_001, jobs=1, seed=7)
    two.run(tests=60_001, jobs=2, seed=7)
    resumed.run(tests=4_097, jobs=3, seed=7)
    assert resumed.run(tests=60_001, seed=7).profiles["scipy"].new_tests == 55_904
    assert every_count(one) == every_count(two) == every_count(resumed)


def test_voter_gives_the_same_counts_with_one_and_two_workers(tmp_path):
    found = []
    for jobs in (1, 2):
        folder = tmp_path / str(jobs)
        project = make_project(folder, "", "in.range = [0, 4095]", entry="voter", rest="")
        shutil.copy(PROGRAMS / "voter.c", folder / "t.c")
        project.run(tests=100_000, jobs=jobs)
        found.append(every_count(project))
    assert found[0] == found[1]
    assert len(found[0]) == 5


def test_a_repeated_run_counts_nothing_twice_and_another_seed_adds(tmp_path):
    project = loop_project(tmp_path)
    project.run(["uniform"], tests=1000)
    first = marked(project)
    for tests in (1000, 10):
        again = project.run(["uniform", "uniform"], tests=tests).profiles["uniform"]
        assert (again.tests, again.new_tests, marked(project)) == (1000, 0, first)
    assert project.run(["uniform"], tests=500, seed=1).profiles["uniform"].tests == 1500
    assert (
        marked(project)["iteration"]
        == first["iteration"] + drawn(project, 500, seed=1)[0][:, 0].sum()
    )


def test_progress_rises_to_the_end(tmp_path):
    seen = []
    loop_project(tmp_path).run(["uniform"], tests=200_000, progress=lambda *news: seen.append(news))
    assert seen == sorted(seen)
    assert seen[0] < seen[-1] == ("uniform", 200_000, 200_000)


def test_an_interrupted_run_keeps_its_tests_and_carries_on_to_the_same_result(tmp_path):
    def interrupt(profile, done, total):
        if done > 100:  # with one worker, the first task of 100 tests has then been answered
            raise KeyboardInterrupt

    broken, whole = loop_project(tmp_path / "broken"), loop_project(tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        broken.run(["uniform"], tests=500_000, jobs=1, progress=interrupt)
    assert 0 < broken.results().blocks("uniform").tests < 500_000
    for project in (broken, whole):
        project.run(["uniform"], tests=500_000)
    assert every_count(broken) == every_count(whole)


@pytest.mark.parametrize("earlier", [0, 10])
def test_of_two_runs_at_once_the_overtaken_one_is_refused(tmp_path, earlier):
    project, rivals = loop_project(tmp_path), []
    if earlier:
        project.run(["uniform"], tests=earlier)

    def overtake(profile, done, total):
        rivals[:] = rivals or [project.run(["uniform"], tests=300)]

    with pytest.raises(relbound.ResultsError, match="Another run has added to 'uniform'"):
        project.run(["uniform"], tests=1000, progress=overtake)
    assert project.results().blocks("uniform").tests == 300


def test_threads_count_exactly(tmp_path):
    source = """
        #include <pthread.h>
        static void *work(void *unused) {
            for (volatile int i = 0; i < 100000; i++)
                unused = 0; /* @iteration */
            return unused;
        }
        void f(void) {
            pthread_t other;
            pthread_create(&other, 0, work, 0);
            work(0);
            pthread_join(other, 0);
        }"""
    project = make_project(tmp_path, source, target='ldflags = ["-pthread"]')
    project.run(tests=20, jobs=1)
    assert marked(project) == {"iteration": 4_000_000}


def test_code_that_runs_without_seeming_reachable_is_an_error_until_it_is_named(tmp_path):
    source = """
        void hook(void) {
            return; /* @hook */
        }
        void library(void);
        void f(void) { library(); }"""
    project = make_project(tmp_path, source, target='ldflags = ["l.c"]')
    write(tmp_path, {"l.c": "void hook(void);\nvoid library(void) { hook(); }"})
    with pytest.raises(relbound.CampaignError, match=r"target\.callbacks"):
        project.run(tests=10)
    make_project(tmp_path, source, target='ldflags = ["l.c"]\ncallbacks = ["ho*"]').run(tests=10)
    assert marked(project) == {"hook": 10}


def test_exclusions_are_listed_in_the_results(tmp_path):
    source = "int deep(int x) { return x; }\nint log_it(int x) { return deep(x); }\n"
    source += "int f(int x) { return log_it(x); }"
    project = make_project(
        tmp_path, source, "x.range = [0, 1]", target='exclude.functions = ["log_*"]'
    )
    assert "Not measured: log_it." in project.run(tests=10).notes[-1]
    report = project.results().blocks("uniform")
    assert [(block.function, block.count) for block in report.blocks] == [("deep", 10), ("f", 10)]
    assert [(item.function, item.reason) for item in report.left_out] == [
        ("log_it", "excluded by the user")
    ]
