"""Macros, enumerators and PARAMETERs in the config, and target.init with arguments."""

import pytest
from support import cli, fortran, make_project, need, write

from relbound.errors import ConfigError
from relbound.evidence.store import Store
from relbound.program.formula import Formula

HEADER = """
    #define BYPASS 0x10u
    #define OPERATE (BYPASS << 1 | 1)
    #define LIMIT 300
    #define GAIN (-0.1f)
    #define HUGE_MASK 0xffffffffffffffffULL
    #define NAME "trip"
    #define UNUSED 7
    enum { FEW = 2 };
    typedef enum { CLEAR, TRIPPED } verdict;
    struct state { int armed; double gain; };
    """
LOGIC = """
    #include <assert.h>
    #include "logic.h"
    int started;
    void logic_start(int armed, struct state *s, double gain, long first, const char *name,
                     int *flag) {
        assert(name[0] == '"' && name[1] == ')' && name[2] == '\\n' && !name[3]);
        s->armed = armed, s->gain = gain, *flag = first;
    }
    verdict f(struct state *state, int mode, short level, float gain, unsigned long long mask) {
        assert(state->armed == FEW + 1 && state->gain == GAIN && started == mode);
        assert(mask == HUGE_MASK && gain == GAIN);
        return mode == OPERATE && level > LIMIT - 9;
    }"""
INPUTS = """
    mode = { values = ["BYPASS", "OPERATE"], hold = true }
    level = { range = ["-LIMIT", "LIMIT - 1"] }
    gain = { values = ["GAIN"] }
    mask = { values = ["HUGE_MASK"] }"""
INIT = """init = 'logic_start(FEW + 1, state, GAIN, mode, "\\")\\n", &started)'"""
SECOND = """
    struct state { int armed; double gain; };
    int started;
    void logic_start(int a, struct state *s, double g, long f, const char *name, int *flag) {
        s->armed = a, s->gain = g, *flag = f;
    }
    int f(struct state *self, int m, short x, float g, unsigned long long k) {
        return self->armed == 3 && started == 33 && x > 290;
    }"""
REST = """
    [oracle]
    sources = ["second.c"]
    [failure_modes.missed]
    demand = "mode == OPERATE && level > LIMIT - 10"
    [profiles.uniform]
    [profiles.high]
    inputs.level = { range = ["LIMIT - 10", "LIMIT - 9"] }
    inputs.mode = { values = ["OPERATE"] }
    [profiles.few]
    inputs.level = { values = ["FEW", "UNUSED", "ELSEWHERE"] }
    [profiles.log]
    file = "log.csv"
    [profiles.made]
    generator = "s.py:made"
    """


def logic(folder, *, header=HEADER, inputs=INPUTS, init=INIT, compiler="gcc"):
    files = {
        "logic.h": header,
        "second.c": SECOND,
        "other.c": "#define ELSEWHERE 9\n#define LIMIT 1\nint other;",
        "log.csv": "mode,level\n" + "OPERATE,1\n" * 3 + "bypass,2\n16,2\nBYPASS,2\n",
        "s.py": "def made(rng, n):\n return {'mode': rng.choice(['BYPASS', 'OPERATE'], n), "
        "'level': 0, 'gain': 'GAIN', 'mask': 2**64 - 1}",
    }
    write(folder, files)
    target = f'{init}\ncycles = 3\ncompiler = "{need(compiler)}"'
    project = make_project(folder, LOGIC, inputs, target=target, rest=REST)
    text = project.config_path.read_text()
    project.config_path.write_text(text.replace('["t.c"]', '["other.c", "t.c"]'))
    return project


def values(project, profile, name):
    return {value for test in project.sample(profile, tests=2000).inputs for value in test[name]}


@pytest.mark.slow
def test_clang_gives_the_constants_too(tmp_path):
    (test,) = logic(tmp_path, compiler="clang").sample("high", tests=1).inputs
    assert (test["mode"][0], test["mask"][0]) == (33, 2**64 - 1)
    assert test["gain"][0] == pytest.approx(-0.1)


@pytest.mark.slow
def test_constants_of_c_in_every_part_of_the_config(tmp_path):
    project = logic(tmp_path)
    assert values(project, "uniform", "level") == set(range(-300, 300))
    assert values(project, "few", "level") == {2, 7, 9}
    for profile in ("uniform", "log", "made"):
        assert values(project, profile, "mode") == {16, 33}
    run = project.run(["high", "few"], tests=100, jobs=1).profiles
    wrong = [291 in test["level"] for test in project.sample("high", tests=100).inputs]
    assert (run["high"].failures, run["high"].modes["missed"].demands) == (sum(wrong),) * 2
    assert run["few"].failures == 0

    test = wrong.index(True)
    shown = cli(tmp_path, "replay", "high", test).stdout
    levels = project.replay("high", test).inputs["level"]
    assert "mode = OPERATE (33)" in shown and "gain = GAIN (-0.1" in shown
    assert f"first differ in call {levels.index(291) + 1} of 3" in shown
    assert "CLEAR (0)" in shown and "TRIPPED (1)" in shown

    changed = logic(tmp_path, header=HEADER.replace("UNUSED 7", "UNUSED 8"))
    assert values(changed, "few", "level") == {2, 8, 9}


@pytest.mark.slow
def test_errors_of_constants_and_of_the_call(tmp_path):
    inputs = INPUTS.replace('"BYPASS"', '"BYPAS"').replace('"GAIN"', '"NAME"')
    with pytest.raises(ConfigError) as error:
        logic(tmp_path, inputs=inputs.replace('"-LIMIT"', '"HUGE_MASK"')).sample("uniform")
    assert [message.split(": ")[1].split()[0] for message in error.value.messages] == [
        *("mode", "level", "gain")
    ]
    for call, said in {
        "logic_start(1)": "takes 6 arguments, and this call gives 1",
        "logic_start(1); abort()": "is not a constant",
        "logic_start(1": "is not a call",
        "logic_start(mode + 1)": "'mode' is not a constant of the sources",
        "logic_start(state, 1, 0, stat, 0, state)": "(?s)4 errors.*another type.*mean 'state'",
    }.items():
        with pytest.raises(ConfigError, match=said):
            logic(tmp_path, init=f'init = "{call}"').build()


FORTRAN = """
    #define BASE 010
    #define SPARE BASE + 1
    module settings
        integer, parameter :: bypass = 2, operate = 2 * bypass + 1
        real(8), parameter :: top = 2.5d0
        logical, parameter :: armed = .true.
        enum, bind(c)
            enumerator :: low = -1, high
        end enum
        real(8) :: scale
    end module
    subroutine other
        parameter (nmax = 1)
    end
    subroutine start(on, gain, k, w)
        use settings
        logical, intent(in) :: on
        real(8), intent(in) :: gain
        integer, value :: k
        real, intent(out) :: w(2)
        if (on) scale = gain * k
        w = 4
    end
    integer function step(mode, x, n, state)
        use settings, run => operate
        parameter (nmax = 3)
        real(8) :: x
        real :: state(2)
        state(1) = state(1) + x
        if (scale /= -top * n .or. state(2) /= 4) call abort
        step = mode
    end"""


@pytest.mark.slow
def test_parameters_of_fortran_and_a_call_with_arguments(tmp_path):
    config = """
        mode = { values = ["Bypass", "RUN", "low", "SPARE"] }
        x = { range = ["-TOP", "top"] }
        n = { range = [1, "NMAX"] }
        [modules.again]
        entry = "step"
        init = "start(.true., -2.5d0, 1, state)"
        inputs = { mode.values = ["high"], x.values = [0], n.values = [1] }
        [profiles.uniform]
        """
    target = 'init = "START(armed, -top, N, State)"'
    project = fortran.project(tmp_path, {"s.F90": FORTRAN}, "step", config, target=target)
    tests = project.sample("uniform", tests=500).inputs
    assert {test["mode"] for test in tests} == {2, 5, -1, 11}
    assert {test["n"] for test in tests} == {1, 2, 3}
    assert 2.4 < max(test["x"] for test in tests) <= 2.5
    run = project.run(tests=50, jobs=1).profiles
    assert (run["uniform"].failures, run["again"].failures) == (0, 0)


@pytest.mark.slow
def test_other_arguments_are_other_evidence(tmp_path):
    source = "int k;\nvoid start(int first) { k = first; }\nint f(int x) { return x > k; }"

    def stored(call):
        project = make_project(tmp_path, source, "x.range = [0, 9]", target=f'init = "{call}"')
        project.run(tests=10, jobs=1)
        return len(Store(project.results_path).campaigns())

    assert [stored(call) for call in ("start(1)", "start( 0x1 )", "start(2)")] == [1, 1, 2]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-7/2", -3),
        ("n*(n+1)/2", 10),
        ("MAX0(1, n**2, 3)", 16),
        ("1.5d1/n", 3.75),
        ("010+0x1Fu", 39),
    ],
)
def test_a_formula_computes_as_the_languages_do(text, value):
    assert Formula.parse(text).value({"n": 4}) == value


@pytest.mark.parametrize("text", ["", "n n", "f(n)", "n;", "9**9**9", "(1, 2)", "n//2", "1 << n"])
def test_other_text_is_no_formula(text):
    assert Formula.parse(text) is None
