"""A crash or a hang is the failure of one test, and of no other."""

import numpy as np
import pytest
from support import cli, cli_json, drawn, make_project, marked

import relbound
from relbound.campaign.early_stop import stopping_failures
from relbound.evidence.values import Failure

pytestmark = pytest.mark.slow

FRAGILE = """
    #include <stdio.h>
    #include <stdlib.h>
    #include <unistd.h>
    static int descend(volatile int depth) { return descend(depth + 1) + depth; }
    int f(int x, const int table[4]) {
        volatile int zero = 0, past = 4;
        puts("chatter"); /* @start */
        switch (x) {
        case 0: return *(volatile int *)0;
        case 1: abort();
        case 2: return x / zero;
        case 3: exit(0);
        case 4: _exit(3);
        case 5: return table[past];
        case 6: return descend(0);
        }
        fputs("more chatter", stderr);
        return 0; /* @end */
    }"""
INPUTS = "x.range = [0, 499]\ntable.range = [-9, 9]"
ENDINGS = {
    0: ("crash", "SIGSEGV"),
    1: ("crash", "SIGABRT"),
    2: ("crash", "SIGFPE"),
    3: ("exit", "called exit(0)"),
    4: ("exit", "called exit(3)"),
    5: ("crash", "SIGSEGV"),
    6: ("crash", "SIGSEGV"),
}


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_failure_is_stored_with_its_input_and_no_test_is_lost(tmp_path, jobs):
    project = make_project(tmp_path, FRAGILE, INPUTS, target='cflags = ["-O0"]')
    run = project.run(tests=4000, jobs=jobs).profiles["uniform"]
    rows = drawn(project, 4000)[0].view(np.int64)
    failing = np.flatnonzero(rows[:, 0] < 7).tolist()
    assert (run.tests, run.failures) == (4000, len(failing))
    assert marked(project) == {"start": 4000, "end": 4000 - len(failing)}
    listed = project.results().failures("uniform", limit=1000).listed
    assert [failed.test for failed in listed] == failing
    assert {failed.inputs["x"] for failed in listed} == ENDINGS.keys()
    for failed in listed:
        x, *table = rows[failed.test].tolist()
        assert failed.inputs == {"x": x, "table": table}
        assert (failed.kind, failed.detail[: len(ENDINGS[x][1])]) == ENDINGS[x]


def test_a_crash_in_optimised_code_loses_no_count(tmp_path):
    source = """
        int f(int last, int divisor) {
            int sum = 0;
            for (int i = 0; i <= last; i++)
                sum += 1000 / (divisor - i); /* @iteration */
            return sum;
        }"""
    project = make_project(tmp_path, source, "last.range = [0, 99]\ndivisor.range = [90, 200]")
    assert project.run(tests=2000).profiles["uniform"].failures > 0
    assert marked(project) == {"iteration": (drawn(project, 2000)[0].min(axis=1) + 1).sum()}


def test_printing_reaches_neither_the_terminal_nor_the_json(tmp_path):
    make_project(tmp_path, FRAGILE, "x.range = [7, 99]\ntable.range = [0, 1]")
    done = cli(tmp_path, "run", "--tests", "1e4")
    assert "chatter" not in done.stdout + done.stderr
    assert cli_json(tmp_path, "run", "--tests", "2e4")["profiles"]["uniform"]["tests"] == 20_000


def test_a_hang_fails_one_test_and_adds_no_counts(tmp_path):
    source = """
        #include <signal.h>
        #include <unistd.h>
        void f(int x) {
            sigset_t all;
            sigfillset(&all);
            sigprocmask(SIG_BLOCK, &all, 0);
            while (x == 0)
                x = 0; /* @spin */
            if (x == 1)
                pause();
            return; /* @end */
        }"""
    project = make_project(tmp_path, source, "x.range = [0, 999]", target="timeout = 0.5")
    run = project.run(tests=2000).profiles["uniform"]
    hung = np.flatnonzero(drawn(project, 2000)[0][:, 0] < 2).tolist()
    listed = project.results().failures("uniform").listed
    assert [(failed.test, failed.kind) for failed in listed] == [(test, "timeout") for test in hung]
    assert run.failures == len(hung) > 0
    assert marked(project) == {"spin": 0, "end": 2000 - len(hung)}


def test_the_time_limit_is_for_one_test_not_for_many(tmp_path):
    source = "#include <unistd.h>\nvoid f(void) { usleep(20000); }"
    run = make_project(tmp_path, source, target="timeout = 1").run(tests=100, jobs=1)
    assert run.profiles["uniform"].failures == 0


@pytest.mark.parametrize(
    ("body", "tests", "said"),
    [
        ("return p[100];", 100, r"SIGSEGV.*\(p\) has room for one element"),
        ("for (;;) ;", 3, r"still running after 0\.1 s.*target\.timeout"),
    ],
)
def test_a_target_that_always_fails_stops_early(tmp_path, body, tests, said):
    source = f"int f(const int *p) {{ p += 0; {body} }}"
    project = make_project(
        tmp_path, source, "p.range = [0, 1]", target="timeout = 0.1" if tests == 3 else ""
    )
    with pytest.raises(relbound.CampaignError, match=f"All {tests} tests .* failed.*{said}"):
        project.run(tests=10**9)
    assert project.results().failures("uniform").failures == tests


def test_a_target_that_mostly_crashes_stops_at_the_same_test_however_it_is_run(tmp_path):
    source = "int f(const int *p, int x) { return x < 45 ? 0 : p[100]; }"
    project = make_project(tmp_path, source, "p.range = [0, 1]\nx.range = [0, 99]")
    crashes = np.count_nonzero(drawn(project, 1000)[0][:, 1] >= 45)
    said = rf"{crashes} of the 1,000 tests .* SIGSEGV.*\(p\) has room .* `length`"
    assert project.run(tests=150, jobs=1).profiles["uniform"].tests == 150
    for jobs in (2, 1):
        with pytest.raises(relbound.CampaignError, match=said):
            project.run(tests=10**9, jobs=jobs)
        assert project.results().blocks("uniform").tests == 1000
        assert project.results().failures("uniform").failures == crashes


@pytest.mark.parametrize(
    ("tests", "kind", "most"),
    [(3, "timeout", 2), (20, "timeout", 10), (100, "output", 99), (1000, "exit", 500)],
)
def test_a_campaign_goes_on_up_to_each_limit(tests, kind, most):
    failures = [Failure(test, kind, "", b"") for test in range(most + 1)]
    assert not stopping_failures(tests, failures[:-1])
    assert stopping_failures(tests, failures) == failures


def test_a_process_that_the_target_forks_runs_no_tests(tmp_path):
    source = """
        #include <sys/wait.h>
        #include <unistd.h>
        void f(void) {
            if (fork())
                wait(0); /* @parent */
        }"""
    project = make_project(tmp_path, source)
    project.run(tests=20)
    assert marked(project) == {"parent": 20}


def test_a_constructor_that_crashes_is_an_error_and_no_test(tmp_path):
    source = (
        "__attribute__((constructor)) void c(void) { __builtin_abort(); }\nint f() { return 0; }"
    )
    with pytest.raises(relbound.CampaignError, match="outside any test: SIGABRT"):
        make_project(tmp_path, source).run(tests=10)


RARE = "void f(int x) { if (x < LIMIT) __builtin_abort(); }"


def rare(folder, limit):
    return make_project(folder, RARE, "x.range = [0, 999]", target=f'cflags = ["-DLIMIT={limit}"]')


def methods(project):
    return project.results().bound(test="uniform", operation="uniform", faults=3).methods


def test_with_failures_only_the_binomial_bound_applies(tmp_path):
    from scipy.stats import binom

    failures = rare(tmp_path, 2).run(tests=3000).profiles["uniform"].failures
    found = methods(rare(tmp_path, 2))
    for name in ("rescaled", "input-ratio"):
        assert found[name].pfd is None
        assert f"{failures} tests of 'uniform' failed" in found[name].reason
    assert binom.cdf(failures, 3000, found["black-box"].pfd) == pytest.approx(0.05)


def test_tests_that_are_rerun_after_a_fix_are_no_fresh_evidence(tmp_path):
    rare(tmp_path, 2).run(tests=3000)
    before = methods(rare(tmp_path, 2))["black-box"].pfd
    fixed = rare(tmp_path, 0)
    assert fixed.run(tests=3000).profiles["uniform"].failures == 0
    assert methods(fixed)["black-box"].pfd == before
    assert methods(fixed)["rescaled"].pfd == pytest.approx(3.678794e-4)  # reuses them by design
    fixed.run(tests=2000, seed=1)
    assert methods(fixed)["black-box"].pfd == pytest.approx(1 - 0.05 ** (1 / 2000))
