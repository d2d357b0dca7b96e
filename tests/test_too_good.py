"""Small projects on which a result was once too good, from the source or the file to the figure.

The tests of each package cover the causes. These follow a cause through to what the user reads.
"""

import platform

import numpy as np
import pytest
from scipy.stats import beta
from support import call, cli, cli_json, drawn, make_project, need, write

import relbound

ORACLE = '\n[oracle]\nsources = ["ref.c"]\n'


def ids(findings):
    return {finding.id for finding in findings}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs its flush-to-zero mode")
def test_fast_math_does_not_reach_an_oracle_in_c_with_its_own_flags(tmp_path):
    source = "int f(float x) { volatile float y = x * 0.5f; return y > 0; }"
    write(tmp_path, {"ref.c": source})
    rest = f'[profiles.uniform]{ORACLE}cflags = ["-O0"]'
    target = 'cflags = ["-ffast-math"]'
    project = make_project(tmp_path, source, "x.range = [1e-42, 1e-37]", target=target, rest=rest)
    failures = project.run(tests=10_000, jobs=1).profiles["uniform"].failures
    flushed = 2 * float(np.finfo(np.float32).tiny) / 1e-37
    assert failures == pytest.approx(10_000 * flushed, abs=150)


@pytest.mark.slow
def test_a_rare_demand_is_bounded_per_demand(tmp_path):
    generator = """
        import numpy as np
        def plant(rng, n):
            is_high = rng.random(n) < 1e-3
            return {"p": np.where(is_high, rng.integers(1001, 2001, n), rng.integers(400, 600, n))}
        """
    write(tmp_path, {"gen.py": generator, "ref.c": "int f(int p) { return p > 1000; }"})

    def bounds(mode="", **options):
        source = "int f(int p) { return p > 1000 && p != 1777; }"
        rest = f'[profiles.plant]\ngenerator = "gen.py:plant"{ORACLE}{mode}'
        project = make_project(tmp_path, source, "p.range = [0, 2000]", rest=rest)
        project.run(tests=100_000, jobs=1)
        claim = {"method": "black-box", "confidence": 0.99, "require": 1e-4, **options}
        return project.results().bound(test="plant", operation="plant", **claim)

    per_test = bounds()
    assert per_test.per == "test" and "outputs-alike" in ids(per_test.requirement.reservations)
    found = bounds('[failure_modes.missed]\ndemand = "p > 1000"', failure_mode="missed")
    assert (found.per, found.failures, found.requirement.met) == ("demand", 0, False)
    assert 70 < found.demands < 130
    assert found.methods["black-box"].pfd == pytest.approx(1 - 0.01 ** (1 / found.demands))


def test_runs_that_an_oracles_crash_has_stopped_pool_with_their_failures(tmp_path):
    write(tmp_path, {"ref.c": "int f(int x) { if (x == 7) __builtin_abort(); return x; }"})
    rest = "[profiles.uniform]" + ORACLE
    project = make_project(tmp_path, "int f(int x) { return x; }", "x.range = [0, 999]", rest=rest)
    tests = 0
    for seed in range(3):
        with pytest.raises(relbound.RelboundError, match="cannot be judged"):
            project.run(tests=20_000, seed=seed, jobs=1)
        tests += 1 + int((drawn(project, 20_000, seed=seed)[0][:, 0] == 7).argmax())
    found = project.results().bound(test="uniform", operation="uniform")
    assert (found.tests, found.failures) == (tests, 3)
    assert found.methods["black-box"].pfd == pytest.approx(beta.ppf(0.95, 4, tests - 3))


def test_a_stray_write_that_would_have_raised_a_count_leaves_no_bound(tmp_path):
    source = """
        static int seen[256];
        int f(int code, int x) { seen[code] += 1; if (x > 99990) return seen[10] + 9; return 0; }"""
    inputs = "code = { values = [10, 3338], weights = [98, 2] }\nx.range = [0, 99999]"
    rest = "[profiles.uniform]\n[profiles.plant]\ninputs.code.values = [10]\n"
    project = make_project(tmp_path, source, inputs, rest=f"{rest}inputs.x.range = [99990, 99999]")
    project.run(tests=1000, jobs=1)
    rows, results = drawn(project, 1000)[0], project.results()
    strays = int((rows[:, 0] == 3338).sum())
    assert not (rows[:, 1] > 99990).any()
    assert results.blocks("uniform").failures == strays > 0
    assert [b.count for b in results.blocks("uniform").blocks][:3] == [1000, 0, 1000 - strays]
    assert (
        results.bound(test="uniform", operation="plant", faults=1).methods["rescaled"].pfd is None
    )


@pytest.mark.slow
def test_until_and_sequence_give_the_findings_of_bound_for_another_operation(tmp_path):
    source = "#include <stdlib.h>\nint f(int x) { if (x > 900) abort(); return x > 500; }"
    rest = "[profiles.lab]\ninputs.x.range = [0, 899]\n[profiles.op]\ninputs.x.range = [0, 599]\n"
    project = make_project(tmp_path, source, "x.range = [0, 999]", rest=f"{rest}[profiles.all]")
    project.run(tests=200, jobs=1)
    claim = "--operation", "op", "--method", "stratified"
    until = cli_json(tmp_path, "run", "lab", "--until", "0.2", *claim, "--jobs", "1")
    sequence = cli_json(tmp_path, "sequence", "--part", "lab", "op")
    wanted = cli_json(tmp_path, "bound", "--test", "lab", *claim)["findings"]
    assert {"known-fault", "no-oracle"} <= {finding["id"] for finding in wanted}
    for result in (until["until"]["lab"], sequence["method"]):
        assert [finding for finding in wanted if finding not in result["findings"]] == []


@pytest.mark.slow
def test_two_files_of_one_name_give_the_bound_that_they_give_when_renamed(tmp_path):
    main = """
        #include <stdlib.h>
        int a(int), b(int);
        int main(int n, char **words) {
            for (int i = 0; i < 1000; i++) i < atoi(words[1]) ? a(i) : b(i);
        }"""
    channel = "int %s(int x)\n{\n    if (x %% 2)\n        return 1;\n    return 0;\n}\n"

    def bound(folder, other):
        sources = {"a/chan.c": channel % "a", f"b/{other}.c": channel % "b"}
        write(folder, {"main.c": main, **sources})
        for file in map(folder.joinpath, sources):
            call(file.parent, "gcc", "--coverage", "-c", file.name)
        call(folder, "gcc", "-c", "main.c")
        call(folder, "gcc", "--coverage", "main.o", "a/chan.o", f"b/{other}.o", "-o", "m")
        for profile, calls_of_a in (("lab", 990), ("plant", 10)):
            call(folder, "./m", calls_of_a)
            for data in folder.glob("*/*.gcda"):
                call(data.parent, need("gcov"), "-j", data.name)
                data.unlink()
            cli(folder, "import", "gcov", "a", "b", "--profile", profile, "--tests", 1000)
        results = relbound.Results.open(folder / "relbound.db")
        return results.bound(test="lab", operation="plant", faults=1).methods["rescaled"].pfd

    same = bound(tmp_path / "same", "chan")
    assert same == pytest.approx(bound(tmp_path / "renamed", "other"))
    assert same == pytest.approx((99 + 1 / 99) / 2 / (np.e * 1000))


def test_a_log_with_summary_rows_runs_no_test(tmp_path):
    write(tmp_path, {"log.csv": "time,x\n10:00,12\n10:01,16\n10:02,17\nMin,12\nMax,17\n"})
    rest = '[profiles.field]\nfile = "log.csv"'
    project = make_project(tmp_path, "int f(int x) { return x; }", "x.range = [0, 99]", rest=rest)
    with pytest.raises(relbound.DataError, match="row 5: 'Min' looks like the label of a summary"):
        project.run(jobs=1)
