"""The target, the oracle and relbound each keep their own floating-point state."""

import platform

import numpy as np
import pytest
from support import call, drawn, fortran, make_project, need, write

pytestmark = pytest.mark.slow
x86_64 = pytest.mark.skipif(platform.machine() != "x86_64", reason="needs x86-64")

TESTS = 200
HEAD = "#define _GNU_SOURCE\n#include <assert.h>\n#include <fenv.h>\n#include <math.h>\n"
UP = "fesetround(FE_UPWARD);"
ON_LOAD = f"__attribute__((constructor)) static void loaded(void) {{ {UP} }}\n"
ROUNDS = "double f(double x) { return nearbyint(x); }\n"
NEAREST = "import numpy as np\ndef expected(inputs): return np.rint(inputs['x'])\n"
IN_C, IN_PYTHON = 'sources = ["r.c"]\n', 'function = "r.py:expected"\n'
each_oracle = pytest.mark.parametrize("oracle", [IN_C, IN_PYTHON], ids=["C", "Python"])


def paired(folder, source, reference, oracle=IN_C, *, target="", inputs="x.range = [1, 99]"):
    write(folder, {"r.py": reference} if oracle == IN_PYTHON else {"r.c": HEAD + reference})
    rest = f"[profiles.uniform]\n[oracle]\n{oracle}"
    return make_project(folder, HEAD + source, inputs, target=target, rest=rest)


def inputs_of(project):
    return drawn(project, TESTS)[0].view(np.float64)


def failures(project):
    return project.run(tests=TESTS, jobs=1).profiles["uniform"].failures


def check_fails_where(project, wrong):
    """Check that the campaign and `replay` fail exactly the tests that `wrong` marks."""
    assert failures(project) == wrong.sum() > 0
    assert all(wrong[failure.test] for failure in project.results().failures("uniform").listed)
    for test in (int(wrong.argmax()), int(wrong.argmin())):
        assert bool(project.replay("uniform", test).failure) == wrong[test]


def check_one_side_rounds_up(project):
    x = inputs_of(project)
    check_fails_where(project, (np.ceil(x) != np.rint(x)).any(axis=1))


@each_oracle
@pytest.mark.parametrize(
    ("source", "target"),
    [
        (ON_LOAD + ROUNDS, ""),
        (f"void start(void) {{ {UP} }}\n{ROUNDS}", 'init = "start"'),
        (f"void start(void) {{ {UP} }}\n{ROUNDS}", 'init = "start"\ncycles = 2'),
        (f"double f(double x) {{ {UP} return nearbyint(x); }}", ""),
    ],
    ids=["constructor", "init", "cycles", "entry"],
)
@pytest.mark.thorough
def test_the_targets_rounding_stays_with_the_target(tmp_path, oracle, source, target):
    reference = NEAREST if oracle == IN_PYTHON else "void start(void) {}\n" + ROUNDS
    check_one_side_rounds_up(paired(tmp_path, source, reference, oracle, target=target))


@pytest.mark.parametrize("source", [ON_LOAD + ROUNDS, ROUNDS.replace("{", "{" + UP)])
def test_the_oracles_rounding_stays_with_the_oracle(tmp_path, source):
    check_one_side_rounds_up(paired(tmp_path, ROUNDS, source))


@x86_64
@pytest.mark.parametrize("place", ["import", "call"])
def test_a_python_oracles_rounding_stays_with_it(tmp_path, place):
    up = "ctypes.CDLL(None).fesetround(0x800)"
    reference = f"""
        import ctypes
        {up if place == "import" else ""}
        def expected(inputs):
            {up if place == "call" else ""}
            return (inputs["x"] + 2.0**52) - 2.0**52"""
    project = paired(tmp_path, ROUNDS, reference, IN_PYTHON)
    check_one_side_rounds_up(project)
    x = drawn(project, 50_000)[0].view(np.float64)  # several tasks in one worker
    run = project.run(tests=len(x), jobs=1).profiles["uniform"]
    assert run.failures == (np.ceil(x) != np.rint(x)).sum()


def test_the_constructor_of_a_library_that_both_link_acts_on_both(tmp_path):
    write(tmp_path, {"up.c": HEAD + ON_LOAD})
    call(tmp_path, "gcc", "-shared", "-fPIC", "up.c", "-o", "libup.so", "-lm")
    flags = f'ldflags = ["-Wl,--no-as-needed,-rpath,{tmp_path}", "-L.", "-lup"]'
    project = paired(tmp_path, "double f(double x) { return ceil(x); }", ROUNDS, target=flags)
    assert failures(project) == 0
    check_one_side_rounds_up(paired(tmp_path, ROUNDS, ROUNDS, IN_C + "ldflags = []", target=flags))


@x86_64
@pytest.mark.parametrize("compiler", ["gcc", "clang", "./newer-gcc"])
def test_fast_math_flushes_to_zero_in_the_target_alone(tmp_path, compiler):
    newer = """
        #!/bin/sh
        case " $* " in *" -shared "*) exec gcc "$@" -fno-fast-math;; esac
        exec gcc "$@"
        """
    write(tmp_path, {"newer-gcc": newer})
    (tmp_path / "newer-gcc").chmod(0o755)
    named = tmp_path / compiler if "/" in compiler else need(compiler)
    source = "double f(double x) { volatile double quarter = 0.25; return x * quarter; }"
    reference = "def expected(inputs): return inputs['x'] / 4"
    target = f'cflags = ["-ffast-math"]\ncompiler = "{named}"'
    inputs = "x.range = [1e-309, 2e-307]"
    project = paired(tmp_path, source, reference, IN_PYTHON, target=target, inputs=inputs)
    check_fails_where(project, inputs_of(project)[:, 0] / 4 < np.finfo(float).tiny)


@x86_64
def test_subnormal_inputs_and_outputs_are_copied_unchanged(tmp_path):
    source, reference = "float f(float x) { return x; }", "def expected(i): return i['x']"
    settings = {"target": 'cflags = ["-Ofast"]', "inputs": "x.range = [1e-42, 1e-39]"}
    project = paired(tmp_path, source, reference, IN_PYTHON, **settings)
    assert failures(project) == 0
    assert project.replay("uniform", 0).outputs["return"] > 0


@x86_64
def test_the_x87_precision_stays_with_the_target(tmp_path):
    source = "double f(double x) { volatile long double one = 1; return x > 50 ? x * one : x; }"
    project = paired(tmp_path, source, source, IN_C + "cflags = []", target='cflags = ["-mpc32"]')
    x = inputs_of(project)[:, 0]
    check_fails_where(project, (x > 50) & (x.astype(np.float32) != x))


@x86_64
@pytest.mark.parametrize("kind", ["double", "long double"])
def test_traps_and_flags_stay_with_their_side(tmp_path, kind):
    divides = f"volatile {kind} zero = 0, result = 1 / zero;"
    source = f"""
        __attribute__((constructor)) static void loaded(void) {{ feenableexcept(FE_DIVBYZERO); }}
        int f(double x) {{
            assert(!fetestexcept(FE_ALL_EXCEPT));
            volatile {kind} third = 1; third /= 3;
            if (x > 90) {{ {divides} }}
            return 0;
        }}"""
    reference = f"int f(double x) {{ assert(!fetestexcept(FE_ALL_EXCEPT)); {divides} return 0; }}"
    project = paired(tmp_path, source, reference)
    check_fails_where(project, inputs_of(project)[:, 0] > 90)


@pytest.mark.parametrize("kind", ["double", "long double"])
def test_exception_flags_last_through_the_cycles_of_a_test(tmp_path, kind):
    source = f"""
        int f(double x) {{
            static int calls;
            assert(fetestexcept(FE_DIVBYZERO | FE_INVALID) == (calls++ ? FLAG : 0));
            volatile {kind} zero = 0, result = NUMERATOR / zero;
            return 0;
        }}"""
    one, other = (
        source.replace("FLAG", flag).replace("NUMERATOR", numerator)
        for flag, numerator in (("FE_DIVBYZERO", "1"), ("FE_INVALID", "zero"))
    )
    assert failures(paired(tmp_path, one, other, target="cycles = 3")) == 0


def test_a_test_after_a_crash_or_a_timeout_starts_from_the_initial_state(tmp_path):
    source = """
        double f(double x) {
            double rounded = nearbyint(x);
            fesetround(FE_DOWNWARD);
            assert(x < 95);
            for (volatile int hangs = x < 3; hangs;) {}
            return rounded;
        }"""
    reference = "double f(double x) { return ceil(x); }"
    project = paired(tmp_path, ON_LOAD + source, reference, target="timeout = 0.3")
    x = inputs_of(project)[:, 0]
    assert (x < 3).any()
    check_fails_where(project, (x < 3) | (x >= 95))


@pytest.mark.parametrize("before", [ON_LOAD, ""], ids=["constructor", "entry"])
@pytest.mark.thorough
def test_openmp_threads_do_not_carry_a_state_to_the_oracle(tmp_path, before):
    source = """
        #include <omp.h>
        double f(double x) {
            double rounded = 0;
            #pragma omp parallel num_threads(2)
            if (omp_get_thread_num() == 1) {
                SET
                rounded = nearbyint(x);
            }
            return rounded;
        }"""
    target = before + source.replace("SET", "" if before else UP)
    flags = 'cflags = ["-fopenmp"]'
    check_one_side_rounds_up(paired(tmp_path, target, source.replace("SET", ""), target=flags))


@x86_64
def test_fortran_traps_stay_with_the_target(tmp_path):
    source = "real(8) function f(x)\nreal(8) x\nf = 1\nif (x > 90) f = 1 / (x - x)\nend"
    reference = "double f(double *x) { volatile double zero = 0, y = 1 / zero; return 1; }"
    config = f"x.range = [1, 99]\n[profiles.uniform]\n[oracle]\n{IN_C}cflags = []"
    files, flags = {"t.f90": source, "r.c": reference}, 'cflags = ["-ffpe-trap=zero"]'
    project = fortran.project(tmp_path, files, "f", config, sources=["t.f90"], target=flags)
    check_fails_where(project, inputs_of(project)[:, 0] > 90)
