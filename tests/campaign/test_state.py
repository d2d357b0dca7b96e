"""What a test finds when it starts."""

import pytest
from support import drawn, make_project, marked, need, write

COUNTER = """
    static int calls;
    void set_up(void) {
        calls += 100; /* @init */
    }
    void f(int x) {
        if (calls++ == 100)
            x = 0; /* @first */
        if (calls == 103)
            x = 0; /* @third */
    }"""


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_every_kind_of_variable_is_back_at_its_initial_value(tmp_path, compiler):
    source = """
        #include <assert.h>
        #include <errno.h>
        #include <fenv.h>
        #include <stdlib.h>
        int zeroed, valued = 5;
        static __thread int per_thread = 6;
        static char large[3000000] = {[1500000] = 7}, blank[3000000];
        static int *lazy, first_random;
        __attribute__((constructor)) static void before(void) { first_random = rand(); }
        void f(unsigned at) {
            static double inner = 1.5;
            assert(!zeroed++ && valued++ == 5 && per_thread++ == 6 && inner++ == 1.5 && !lazy);
            assert(large[1500000]++ == 7 && !large[0]++ && !large[2999999]++ && !blank[at]++);
            assert(!errno && rand() == first_random && fegetround() == FE_TONEAREST);
            errno = EDOM, lazy = malloc(8), fesetround(FE_UPWARD);
        }"""
    inputs = "at.values = [0, 4096, 2000000, 2999999]"
    project = make_project(tmp_path, source, inputs, target=f'compiler = "{need(compiler)}"')
    assert project.run(tests=500).profiles["uniform"].failures == 0


def test_files_that_tests_leave_open_do_not_run_out(tmp_path):
    source = """
        #include <assert.h>
        #include <stdio.h>
        #include <sys/resource.h>
        void f(void) {
            setrlimit(RLIMIT_NOFILE, &(struct rlimit){256, 256});
            assert(fopen("t.c", "r"));
        }"""
    run = make_project(tmp_path, source).run(tests=3000).profiles["uniform"]
    assert (run.tests, run.failures) == (3000, 0)


def test_init_runs_before_each_test(tmp_path):
    project = make_project(tmp_path, COUNTER, "x.range = [0, 1]", target='init = "set_up"')
    project.run(tests=50)
    assert marked(project) == {"init": 50, "first": 50, "third": 0}


def test_the_cycles_of_a_test_share_state(tmp_path):
    project = make_project(
        tmp_path, COUNTER, "x.range = [0, 1]", target='init = "set_up"\ncycles = 4'
    )
    project.run(tests=50)
    assert marked(project) == {"init": 50, "first": 50, "third": 50}
    assert max(block.max_per_test for block in project.results().blocks("uniform").blocks) == 4


def test_init_gets_the_entrys_structure_and_cycles_keep_it(tmp_path):
    source = """
        struct filter { int sum; };
        void start(struct filter *self, int gain) { self->sum = gain; }
        void f(struct filter *state, int gain) {
            state->sum += gain;
            if (state->sum == 20)
                gain = 0; /* @full */
        }"""
    project = make_project(
        tmp_path, source, "gain.values = [5]", target='init = "start"\ncycles = 9'
    )
    project.run(tests=10)
    assert marked(project) == {"full": 10}


def test_a_generator_gives_a_value_for_each_cycle(tmp_path):
    source = """
        #include <assert.h>
        void f(int step, const int pair[2]) {
            static int expected;
            assert(step == expected++ && pair[1] == pair[0] + 1);
        }"""
    generator = """
        import numpy as np
        def ramp(rng, n):
            low = rng.integers(0, 99, (n, 3))
            return {"step": np.tile([0, 1, 2], (n, 1)), "pair[0]": low, "pair[1]": low + 1}"""
    write(tmp_path, {"g.py": generator})
    project = make_project(
        tmp_path, source, target="cycles = 3", rest='[profiles.r]\ngenerator = "g.py:ramp"'
    )
    assert project.run(tests=5000).profiles["r"].failures == 0


def test_state_is_carried_across_tests_and_results_say_so(tmp_path):
    target = 'init = "set_up"\nreset_every = 7'
    project = make_project(tmp_path, COUNTER, "x.range = [0, 1]", target=target)
    run = project.run(tests=702)
    assert marked(project) == {"init": 101, "first": 101, "third": 100}
    assert any("not independent" in note for note in run.notes)
    bounds = project.results().bound(test="uniform", operation="uniform", faults=1)
    assert bounds.methods["rescaled"].pfd == pytest.approx(3.678794e-3)  # 100 whole runs
    for name in ("black-box", "input-ratio"):
        assert bounds.methods[name].pfd is None
        assert "State is carried" in bounds.methods[name].reason


def test_carried_state_survives_crashes_resumes_and_workers(tmp_path):
    source = """
        #include <stdlib.h>
        static int level;
        void f(int x) {
            level += x;
            if (level > 60)
                abort(); /* @crash */
            if (level > 30)
                x = 0; /* @high */
        }"""
    project = make_project(tmp_path, source, "x.range = [0, 9]", target="reset_every = 11")
    for tests, jobs in ((5, 1), (1000, 2), (1003, 1), (3000, 2)):
        run = project.run(tests=tests, jobs=jobs).profiles["uniform"]
    level, expected = 0, {"crash": 0, "high": 0}
    for test, x in enumerate(drawn(project, 3000)[0][:, 0].tolist()):
        level = x + (level if test % 11 else 0)
        if level > 30:
            expected["crash" if level > 60 else "high"] += 1
        level = 0 if level > 60 else level
    assert marked(project) == expected
    assert run.failures == expected["crash"] > 10
