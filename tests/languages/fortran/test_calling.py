"""Fortran entries: their arguments, their variables, their state, and C beside them."""

import tomllib
from contextlib import chdir

import pytest
from support import fortran, need, write

import relbound

pytestmark = pytest.mark.slow

OLD = """
    SUBROUTINE STEP(SWITCH, N, X, GRID, TAG, ON, Z, TOTAL, WORK,
    & M, *, *)
    IMPLICIT DOUBLE PRECISION (T-X), INTEGER*2 (S)
    PARAMETER (NROW = 2)
    DIMENSION X(N), GRID(0:NROW, 2), WORK(3)
    CHARACTER*(*) TAG
    LOGICAL ON
    COMPLEX Z
    COMMON /CAL/ IPAD, TRIM, KOUNT(2)
    TOTAL = SUMOF(X, N) * TRIM + GRID(2, 1) + AIMAG(Z)
    IF (ON) TOTAL = TOTAL + ICHAR(TAG(2:2)) + LEN(TAG)
    CALL FILL(WORK, SWITCH)
    KOUNT(2) = KOUNT(2) + 1
    IF (M .GT. 0) RETURN M
    END
    FUNCTION SUMOF(X, N)
    DOUBLE PRECISION X(*)
    INTEGER*2 SUMOF
    SUMOF = 0
    DO 10 I = 1, N
    10 SUMOF = SUMOF + X(I)
    END
    SUBROUTINE FILL(V, S)
    DOUBLE PRECISION V(3)
    INTEGER*2 S
    V(3) = S
    END
"""
OLD_INPUTS = """
    SWITCH = { values = [-7] }
    n = { values = [2] }
    x = { length = 4, values = [3] }
    grid = { values = [0] }
    "grid[0][2]" = { values = [100] }
    tag = { length = 5, values = [65] }
    on = { values = [true] }
    "z.re" = { values = [9] }
    "z.im" = { values = [0.5] }
    m = { values = [2] }
    Trim = { values = [10] }
    [outputs]
    total = {}
    work = {}
    kount = {}
    return = {}
"""
MODERN = {
    "uses.f90": """
        module control
          use, intrinsic :: iso_fortran_env, only: int8
          use kinds, only: wp => double, sensor
          implicit none
          private
          real(wp) :: gain = 2
          integer :: calls = 0
          type, extends(sensor) :: voter
            logical(int8) :: case
          end type
        contains
          subroutine start()
            calls = 100
          end subroutine
          function weigh(each, v, bias, name, extra) result(sums)
            class(voter), intent(in) :: each(2)
            real(wp), intent(in) :: v(:, :)
            integer(int8), value :: bias
            character(len=3), intent(out) :: name
            real, intent(in), optional :: extra
            real(wp) :: sums(2)
            calls = calls + 1
            name = 'abc'
            sums(1) = gain * each(2)%raw(3) + merge(bias, 0_int8, each(1)%case)
            sums(2) = size(v, 1) * 10 + size(v, 2) + v(3, 1) + merge(1000, 0, present(extra))
          end function
        end module
    """,
    "kinds.F90": """
        module kinds
          integer, parameter :: double = selected_real_kind(15)
          type sensor
            integer(1) :: id
            real(double) :: raw(CHANNELS)
          end type
        end module
    """,
}
MODERN_INPUTS = """
    each = { values = [1] }
    "each[1].raw[2]" = { values = [4] }
    v = { length = [2, 3], values = [0] }
    "v[0][2]" = { values = [0.25] }
    bias = { values = [-3] }
    extra = { length = 0 }
    gain = { values = [5] }
    [outputs]
    return = {}
    name = {}
    calls = {}
"""


def test_old_arguments_have_their_implicit_types_and_their_layout(tmp_path):
    project = fortran.project(tmp_path, {"t.f": OLD}, "STEP", OLD_INPUTS)
    assert project.build().inputs == {
        "SWITCH": "integer(2)",
        "n": "integer(4)",
        "x": "real(8)[4]",
        "grid": "real(4)[2][3]",
        "tag": "character[5]",
        "on": "logical(4)",
        "z.re": "real(4)",
        "z.im": "real(4)",
        "m": "integer(4)",
        "Trim": "real(8)",
    }
    replay = project.replay("uniform", 0)
    total = 6 * 10 + 100 + 0.5 + 65 + 5
    assert replay.outputs == {"total": total, "work": [0, 0, -7], "return": 2, "kount": [0, 1]}
    assert replay.steps


def test_a_private_function_gets_descriptors_types_and_module_variables(tmp_path):
    write(tmp_path, {"kinds.mod": b"left by another build"})
    target = 'cflags = ["-DCHANNELS=3", "-std=f2008", "-Wall", "-fcheck=do"]\ninit = "start"'
    project = fortran.project(tmp_path, MODERN, "control::weigh", MODERN_INPUTS, target=target)
    outputs = project.replay("uniform", 0).outputs
    assert outputs == {"name": [97, 98, 99], "return.value": [17, 32.25], "calls": 101}
    assert sorted(path.name for path in tmp_path.glob("*.mod")) == ["kinds.mod"]


def test_an_external_procedure_gets_the_interface_that_it_needs(tmp_path):
    source = """
        character(2) function f(v, k, pair)
          type two
            sequence
            integer :: a, b
          end type
          type(two) :: pair
          integer, value :: k
          real, intent(inout) :: v(:)
          v(size(v)) = k + pair%b
          f = 'no'
        end function
    """
    config = 'v = { length = 3 }\nk = { values = [4] }\n"pair.a" = { values = [1] }\n'
    config += '"pair.b" = { values = [2] }'
    project = fortran.project(tmp_path, {"t.f90": source}, "f", config)
    assert project.replay("uniform", 0).outputs == {"v": [0, 0, 6], "return.value": [110, 111]}


def test_init_tells_inputs_from_outputs_without_intent(tmp_path):
    need("gfortran")
    write(tmp_path, {"t.f": fortran.cards(OLD)})
    with chdir(tmp_path):
        text = relbound.init(["t.f"], entry="step").read_text()
    inputs = tomllib.loads(text)["inputs"]
    assert set(inputs) == {"switch", "n", "x", "grid", "tag", "on", "z.re", "z.im", "m"}
    assert inputs["on"] == {"values": [False, True]}
    remarks = {line.split(" = ")[0]: line.split("    # ")[-1] for line in text.splitlines()}
    assert remarks["grid"] == "real(4)[2][3]; needs a range"
    assert "needs `length = N`" in remarks["x"]
    assert remarks["# work"].startswith("real(8)[3]; output")
    assert remarks["# trim"].startswith("double precision; global")


STATEFUL = """
    module memory
      integer :: in_module = 1
      integer, allocatable :: grown(:)
    end module
    subroutine f(k, total)
      use memory
      integer :: k, total, initialised = 1, saved, in_common, first
      real :: noise
      save saved
      common /c/ in_common
      in_module = in_module + 1
      initialised = initialised + 1
      saved = saved + 1
      in_common = in_common + 1
      total = in_module + initialised + saved + in_common
      if (total /= 6) print *, 'kept'                        ! @kept
      allocate (grown(3))
      open (20, status='scratch')
      write (20, *) k
      rewind 20
      read (20, *) first
      inquire (20, size=first)
      if (first > 13) total = 0                              ! @file
      call random_number(noise)
      if (noise < 0.5) then
        total = 1                                            ! @low
      end if
      if (k == 1) stop
      if (k == 2) error stop 'two'
      if (k == 3) read (20, *) first
      total = 2                                              ! @through
    end subroutine
"""


def test_each_test_starts_afresh_and_a_stop_is_a_failure(tmp_path):
    write(tmp_path, {"k.csv": "k\n0\n0\n1\n0\n2\n0\n3\n0\n0\n0\n"})
    config = 'k = { range = [0, 3] }\n[profiles.uniform]\nfile = "k.csv"'
    project = fortran.project(tmp_path, {"t.f90": STATEFUL}, "f", config)
    project.run(jobs=1)
    failures = project.results().failures("uniform").listed
    assert [(failure.test, failure.kind) for failure in failures] == [
        (n, "exit") for n in (2, 4, 6)
    ]
    counts = fortran.by_mark(project)
    assert counts.pop("low") in (0, 10)
    assert counts == {"kept": 0, "file": 0, "through": 7}


MIXED = {
    "main.c": """
        extern void scale_(int *);
        int limit(int);
        int offset;
        int helper_(const int *x) { return *x > 5 ? *x - offset : *x; }
        int f(int x) {
            for (int i = 0; i < 3; i++) scale_(&x);
            return limit(x);
        }
    """,
    "lib.f90": """
        subroutine scale(x)
          integer :: x, helper, factor
          common /k/ factor
          do i = 1, 2
            x = helper(x) * factor          ! @scaled
          end do
        end subroutine
        integer function clipped(x) bind(c, name="limit")
          integer, value :: x
          clipped = min(x, 500)             ! @clipped
        end function
        subroutine unused
          print *, 'never'
        end subroutine
    """,
    "reference.f": """
        INTEGER FUNCTION REF(IX)
        INTEGER FACTOR, OFFSET
        COMMON FACTOR, OFFSET
        REF = IX
        DO 10 I = 1, 6
        IF (REF .GT. 5) REF = REF - OFFSET
        10 REF = REF * FACTOR
        IF (REF .GT. 500) REF = 500
        END
    """,
}
MIXED_CONFIG = """
    x = { range = [0, 9] }
    factor = { range = [1, 3] }
    offset = { range = [0, 4] }
    [oracle]
    sources = ["reference.f"]
    entry = "REF"
    [faults.cap]
    file = "lib.f90"
    old = "min(x, 500)"
    new = "min(x, 499)"
    [modules.inner]
    entry = "clipped"
    inputs.x = { range = [0, 999] }
"""


def test_c_and_fortran_call_each_other_with_an_oracle_a_fault_and_a_module_test(tmp_path):
    flags = 'cflags = ["-std=c99", "-fimplicit-none", "-fno-implicit-none"]'
    sources = ["main.c", "lib.f90"]
    project = fortran.project(tmp_path, MIXED, "f", MIXED_CONFIG, sources=sources, target=flags)
    run = project.run(tests=500, jobs=1).profiles
    assert (run["uniform"].failures, run["inner"].tests) == (0, 500)
    assert [item.function for item in project.build().left_out] == ["unused"]
    assert fortran.by_mark(project) == {"scaled": 3000, "clipped": 500}
    assert fortran.by_mark(project, "q_max") == {"scaled": 6, "clipped": 1}
    blocks = project.results().blocks("uniform").blocks
    assert {block.q_max for block in blocks if block.function == "helper_" and block.length} == {6}
    assert 0.05 < project.faults(["uniform"], tests=500, jobs=1).rates["cap"]["uniform"] < 0.5


def test_a_whole_program_reads_its_arguments_and_its_input(tmp_path):
    source = """
        program sums
          character(8) :: word
          call get_command_argument(1, word)
          read (word, *) n
          do
            read (*, *, end=10) k
            n = n + k                    ! @added
          end do
          10 print *, n                  ! @printed
        end program
    """
    files = {"t.f90": source, "other.f90": source.replace("n + k", "n + min(k, 5)")}
    write(tmp_path, {"runs": "1 < a\n2 < b\n3 < a\n", "a": "1\n2\n", "b": "7\n"})
    config = '[profiles.uniform]\nfile = "runs"\n[oracle]\nsources = ["other.f90"]'
    project = fortran.project(tmp_path, files, "main", config, sources=["t.f90"])
    project.run(jobs=1)
    assert [failure.test for failure in project.results().failures("uniform").listed] == [1]
    assert fortran.by_mark(project) == {"added": 5, "printed": 3}
    assert project.results().paths("uniform").distinct == 2


def test_a_floating_point_trap_is_a_failure(tmp_path):
    source = "real function f(k)\nf = 1.0 / k\nend"
    flags = 'cflags = ["-ffpe-trap=zero,invalid"]'
    project = fortran.project(tmp_path, {"t.f90": source}, "f", "k = {values=[0]}", target=flags)
    assert "SIGFPE" in project.replay("uniform", 0).failure


REFUSED = """
    module one
      integer :: twice
      type list
        real, allocatable :: items(:)
      end type
    contains
      subroutine same
      end subroutine
      subroutine grows(x)
        type(list) :: x
      contains
        subroutine inner
        end subroutine
      end subroutine
    end module
    module two
      integer :: twice
    contains
      subroutine same
      end subroutine
    end module
    subroutine takes(g)
      call g()
    end subroutine
    subroutine plain(k, v)
      real :: v(2, *)
      v(1, 1) = k
    end subroutine
"""


@pytest.mark.parametrize(
    ("entry", "config", "said"),
    [
        ("plane", "", "no procedure 'plane'. Did you mean 'plain'"),
        ("same", "", r"may be one::same at t.f90:7, two::same at t.f90:19. Write MODULE::NAME"),
        ("inner", "", "t.f90:12 can be called only by the procedure that contains it"),
        ("grows", "", "'x%items' of t.f90:3 is allocatable"),
        ("takes", "", "'g' of t.f90:22 is a procedure"),
        ("main", "", "no main program"),
        ("plain", "", "does not fix the size of the array 'v'"),
        ("plain", "v = { length = [2, 3] }", r"Write length = \[N, 2\], the last subscript first"),
        ("plain", "k = { length = 2 }", "does not fit the declaration of 'k'"),
        ("plain", "twice = { values = [1] }", "several variables named 'twice'"),
        ("plain", "thrice = { values = [1] }", "nor a COMMON or module variable. Did you mean"),
    ],
)
def test_what_cannot_be_called_is_refused_with_its_place(tmp_path, entry, config, said):
    with pytest.raises(relbound.ConfigError, match=said):
        fortran.project(tmp_path, {"t.f90": REFUSED}, entry, config).build()


def test_without_gfortran_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    project = fortran.project(tmp_path, {"t.f90": "end"}, "main")
    monkeypatch.setenv("FC", "no-such-fortran")
    with pytest.raises(relbound.BuildError, match="apt install gfortran"):
        project.build()
    monkeypatch.setenv("FC", "gcc")
    with pytest.raises(relbound.BuildError, match="gcc is not gfortran"):
        project.build()


def test_decisions_in_a_pure_function_are_part_of_the_path(tmp_path):
    source = """
        module m
        contains
          pure integer function size_of(k)
            integer, intent(in) :: k
            size_of = 1
            if (k > 0) size_of = 2
          end function
        end module
    """
    caller = """
        integer function f(k)
          use m
          integer, intent(in) :: k(4)
          f = 0
          if (k(1) > 0) f = 1
          f = f + 10 * size_of(k(2))
          f = f + 100 * size_of(k(3))
          if (k(4) > 0) f = -f
        end function
    """
    files = {"m.f90": source, "f.f90": caller}
    project = fortran.project(tmp_path, files, "f", "k = { values = [0, 1] }")
    project.run(tests=500, jobs=1)
    assert project.results().paths("uniform").distinct == 16
    replay = project.replay("uniform", 0)
    said = ["true" if k else "false" for k in replay.inputs["k"]]
    assert [step.outcome for step in replay.steps] == said


COUNTER = """
    FUNCTION FIRST(X)
    COMMON /A_B/ LIVE, BASE
    LOGICAL LIVE
    SAVE SUM
    SUM = X
    FIRST = 0
    RETURN
    ENTRY NEXT_ONE(X)
    IF (LIVE) SUM = SUM + X + BASE
    NEXT_ONE = SUM
    END
"""


@pytest.mark.parametrize(
    "flags",
    [
        ["-std=f95", "-fno-underscoring", "-fno-automatic"],
        ["-fsecond-underscore", "-fdefault-real-8", "-fno-align-commons", "-flto"],
    ],
    ids=" ".join,
)
def test_an_entry_point_keeps_its_state_through_cycles_under_any_conventions(tmp_path, flags):
    config = "x = { values = [2] }\nbase = { values = [0.5] }\nlive = { values = [true] }"
    target = f'cflags = {flags}\ninit = "first"\ncycles = 3'
    project = fortran.project(tmp_path, {"t.f": COUNTER}, "next_one", config, target=target)
    assert project.replay("uniform", 0).outputs == {"return": [4, 7, 9]}


def test_the_entry_and_its_variables_can_lie_in_a_submodule(tmp_path):
    parent = """
        module m
          integer :: shared
          common /c/ shared
          interface
            module subroutine s(q)
              real(16), intent(out) :: q
            end subroutine
          end interface
        end module
    """
    child = """
        submodule (m) inner
          integer :: local(2)
        contains
          module subroutine s(q)
            real(16), intent(out) :: q
            q = local(2) * shared
          end subroutine
        end submodule
    """
    config = "local = { values = [3] }\nshared = { values = [5] }"
    project = fortran.project(tmp_path, {"a.f90": child, "b.f90": parent}, "s", config)
    assert project.replay("uniform", 0).outputs == {"q": 15}
