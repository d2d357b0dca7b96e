"""A test on which the oracle itself fails is stored, and counts as failed until it is judged."""

import pytest
from support import drawn, make_project, write

import relbound

X = "x = { range = [0, 999] }"
ORACLES = {
    "crash": (
        'sources = ["r.c"]',
        "r.c",
        "int f(int x) { if (x == 7) __builtin_abort(); return x; }",
    ),
    "hang": ('sources = ["r.c"]', "r.c", "int f(volatile int x) { while (x == 7); return x; }"),
    "exception": (
        'function = "r.py:f"',
        "r.py",
        "def f(v):\n    assert (v['x'] != 7).all()\n    return v['x']",
    ),
}
REPAIRED = {"r.c": "int f(int x) { return +x; }", "r.py": "def f(v): return v['x']"}


def with_oracle(folder, kind):
    key, file, text = ORACLES[kind]
    write(folder, {file: text})
    rest = f"[profiles.uniform]\n[oracle]\n{key}"
    return make_project(folder, "int f(int x) { return x; }", X, target="timeout = 0.5", rest=rest)


def stopped(project, **options):
    with pytest.raises(relbound.RelboundError, match="counts as failed until it is judged"):
        project.run(tests=20_000, **options)
    return project.results().failures("uniform")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ORACLES)
def test_the_campaign_stops_just_after_the_test_and_keeps_it(tmp_path, kind):
    project = with_oracle(tmp_path, kind)
    hard = (drawn(project, 20_000)[0][:, 0] == 7).nonzero()[0].tolist()
    for runs, jobs in ((1, 1), (2, 2)):
        report = stopped(project, jobs=jobs)
        assert [(f.test, f.kind) for f in report.listed] == [(t, "unjudged") for t in hard[:runs]]
        assert project.results().blocks("uniform").blocks[0].count == hard[runs - 1] + 1
    bounds = project.results().bound(test="uniform", operation="uniform")
    assert bounds.methods["black-box"].pfd > 2 / (hard[1] + 1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["crash", "exception"])
def test_a_repaired_oracle_judges_it(tmp_path, kind):
    stopped(with_oracle(tmp_path, kind))
    write(tmp_path, REPAIRED)
    project = relbound.Project(tmp_path)
    project.run(tests=20_000, seed=1)
    ask = {"test": "uniform", "operation": "uniform"}
    assert "known-fault" in {finding.id for finding in project.results().bound(**ask).findings}
    project.rerun()
    assert not {finding.id for finding in project.results().bound(**ask).findings} & {
        "known-fault",
        "failures-set-aside",
    }


def test_removing_the_oracle_does_not_judge_it(tmp_path):
    stopped(with_oracle(tmp_path, "crash"))
    project = make_project(tmp_path, "int f(int x) { return x; }", X, target="timeout = 0.5")
    assert "failures-set-aside" in {finding.id for finding in project.run(tests=20_000).findings}


@pytest.mark.slow
@pytest.mark.parametrize("oracle", ['sources = ["r.c"]', 'function = "r.py:f"'])
def test_a_whole_program(tmp_path, oracle):
    files = {
        "runs.txt": "a\nb\nhard\nc\nd\n",
        "r.c": "int main(int n, char **w) { if (w[1][1]) __builtin_abort(); return 0; }",
        "r.py": """
            def f(runs):
                assert all(len(args[0]) == 1 for args in runs["args"])
                return {"stdout": [""] * len(runs["args"]), "status": [0] * len(runs["args"])}""",
    }
    write(tmp_path, files)
    rest = f'[profiles.runs]\nfile = "runs.txt"\n[oracle]\n{oracle}'
    project = make_project(tmp_path, "int main(void) { return 0; }", rest=rest, entry="main")
    with pytest.raises(relbound.RelboundError, match="oracle itself failed on test 2"):
        project.run(jobs=1)
    assert project.results().blocks("runs").tests == 3
    run = project.run(jobs=1).profiles["runs"]
    assert (run.tests, run.failures) == (5, 1)
