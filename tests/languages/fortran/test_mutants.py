"""Fortran mutants: what is mutated, and that each behaves as its edit does in a build of its own.

Each test compares a sample of the mutants. RELBOUND_TEST_SEEDS=10 tries that many generated
programs, and compares every mutant.
"""

import os

import pytest
from support.fortran import cards
from support.fortran_arithmetic import Program
from support.fortran_mutants import CHECKED, TESTS, Target

from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.kinds import Type
from relbound.languages.fortran.mutants.mutated import MutatedStatement

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("RELBOUND_TEST_SEEDS", "2")))
SAMPLE = None if "RELBOUND_TEST_SEEDS" in os.environ else 40
HEAD = "subroutine qzzwalk(k, x, m, y)\ninteger k(3), m(3)\ndouble precision x(3), y(3)\n"


def check(target, count=SAMPLE):
    assert target.kills.is_like_plain
    assert not [u for u in target.catalogue.left_out if u.reason == reasons.REFUSED]
    assert len(set(target.kills.kills)) > 3
    assert target.disagreements(count) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mutant_of_a_generated_program_is_killed_as_often_as_its_own_build(tmp_path, seed):
    is_fixed = seed % 2 == 1
    files = {"qzz.f" if is_fixed else "qzz.f90": Program(seed, fixed=is_fixed).text}
    check(Target.of(tmp_path, files, flags=("-O2" if seed % 4 > 1 else "-O0", *CHECKED)))


OLD = """
    SUBROUTINE QZZWALK(K, X, M, Y)
    INCLUDE 'qzz.inc'
    INTEGER K(3), M(3), MAP(2, 2), COUNT /5/ ! @old
    DOUBLE PRECISION X(3), Y(3), GAIN, W(4), QZZSUM
    INTEGER*2 SHORT
    LOGICAL ON(2)
    CHARACTER*4 WORD
    COMMON /QZZCOM/ GAIN(2)
    EXTERNAL QZZDAT
    DATA ((MAP(I, J), J = 1, 2), I = 1, 2) /1, 2*NEAR, 4/ ! @data
    DATA W(1), W(2) /0.5, -1D-9/, W(3), ON /3, .TRUE., .FALSE./
    TWICE(V) = 2 * V ! @formula
    COUNT = COUNT + MAP(1, 2) - 2 * MAP(2, 1) + 7 * MAP(2, 2)
    INCLUDE 'qzzstep.inc'
    SHORT = K(2)
    SHORT = SHORT * SHORT
    WORD = 'ABCD'
    IF (WORD(1:2) .LT. 'AC' .AND. ON(1)) M(2) = SHORT ! @string
    DO 10 I = 1, 2 ! @do
    DO 10 J = 1, LAST ! @last
    IF (K(J) .GT. HIGH) GO TO 10 ! @high
    M(3) = M(3) + I * MOD(K(1), 4) ! @mod
    10 Y(1) = Y(1) + GAIN(I) * W(J) / TWICE(1.5)
    GO TO (20, 30), K(3) + 1
    IF (K(1) .EQ. 0) THEN
    IF (K(2) .GT. 0) GO TO 15
    M(2) = 1
    15 END IF
    IF (K(1) - HIGH) 20, 30, 40
    20 CALL QZZSET(M(1), -COUNT, *40) ! @call
    30 Y(2) = QZZSUM(X(1)) - QZZSUM(X(2)) ! @order
    40 Y(3) = (X(3) - W(3) +
    & X(1)) * SHARE ! @share
    CALL QZZADD(M(2))
    CALL QZZANY(K, M(3))
    END
    SUBROUTINE QZZSET(N, L, *)
    INCLUDE 'qzz.inc'
    L = L + 1
    IF (L .LT. -HIGH) RETURN 1
    ENTRY QZZADD(N)
    N = N + LAST
    END
    DOUBLE PRECISION FUNCTION QZZSUM(V)
    DOUBLE PRECISION V, TOTAL
    DATA TOTAL /1D0/
    TOTAL = TOTAL * 2 + V
    QZZSUM = TOTAL
    END
    SUBROUTINE QZZANY(L, N)
    INTEGER L(*)
    N = N + L(2) ! @any
    END
    SUBROUTINE QZZIDLE(N)
    N = N + 1 ! @idle
    END
    BLOCK DATA QZZDAT
    DOUBLE PRECISION GAIN
    COMMON /QZZCOM/ GAIN(2)
    DATA GAIN /250D0, 0D0/ ! @block
    END
"""
OLD_INCLUDED = """
    INTEGER HIGH
    PARAMETER (HIGH = 3) ! @several
    PARAMETER (NEAR = 2, LAST = 2) ! @fixed
    PARAMETER (SHARE = 0.25) ! @once
"""


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    included = {"qzz.inc": cards(OLD_INCLUDED), "qzzstep.inc": cards("M(1) = COUNT * 2 ! @step")}
    return Target.of(tmp_path_factory.mktemp("old"), {"qzz.f": OLD, **included})


def test_old_constructs_behave_as_in_their_own_builds(old):
    check(old, SAMPLE and 100)


def test_operators_are_replaced_with_the_brackets_that_precedence_needs(old):
    edits = old.edits("mod")
    assert edits["I * MOD(K(1), 4)"] == {
        *("(I + MOD(K(1), 4))", "(I - MOD(K(1), 4))", "I / MOD(K(1), 4)"),
        *("I", "MOD(K(1), 4)"),
    }
    assert edits["MOD(K(1), 4)"] == {
        "(K(1) + 4)",
        "(K(1) - 4)",
        "(K(1) * 4)",
        "(K(1) / 4)",
        "K(1)",
        "4",
    }
    assert edits["M(3) = M(3) + I * MOD(K(1), 4)"] == {"CONTINUE"}
    assert old.edits("formula")["2 * V"] == {"2 + V", "2 - V", "2 / V", "V"}
    assert old.edits("step")["2"] == {"1", "3"}


def test_conditions_indices_and_limits_are_mutated(old):
    edits = old.edits("high")
    relations = {f"K(J) .{word}. HIGH" for word in ("LT", "LE", "GE", "EQ", "NE")}
    assert edits["K(J) .GT. HIGH"] == {*relations, ".NOT. (K(J) .GT. HIGH)"}
    assert (edits["J"], edits["GO TO 10"]) == ({"J + 1", "J - 1"}, {"CONTINUE"})
    assert old.edits("last") == {"1": {"0", "2"}, "LAST": {"(LAST + 1)", "(LAST - 1)"}}
    assert "WORD(1:2) .GE. 'AC'" in old.edits("string")["WORD(1:2) .LT. 'AC'"]
    assert {m.operator for m in old.catalogue.mutants if old.is_marked(m, "any")} >= {"index"}
    operators = {m.operator for m in old.catalogue.mutants if m.original == "LAST"}
    assert operators == {"loop-limit", "constant"}


def test_an_argument_does_not_become_a_variable(old):
    assert old.edits("call")["-COUNT"] == {"(COUNT)"}


def test_a_call_with_a_side_effect_is_not_dropped_as_an_operand(old):
    whole = "QZZSUM(X(1)) - QZZSUM(X(2))"
    assert old.edits("order")[whole] == {whole.replace("-", symbol) for symbol in "+*/"}
    assert old.left_out("order") == {whole: reasons.SIDE_EFFECT}


def test_a_parameter_is_moved_at_each_use_and_where_possible_at_its_definition(old):
    moved = {"(SHARE + 1)", "(SHARE - 1)", "(SHARE * 1.01)", "(SHARE * 0.99)"}
    assert old.edits("share")["SHARE"] == moved
    assert old.edits("several") == {"3": {"2", "4"}}
    assert (old.edits("once"), old.left_out("once")) == ({}, {})
    assert old.left_out("fixed") == {"NEAR = 2": reasons.FIXED}


def test_the_values_of_tables_are_moved(old):
    assert old.edits("data") == {"1": {"0", "2"}, "NEAR": {"1", "3"}, "4": {"3", "5"}}
    assert old.edits("old") == {"5": {"4", "6"}}
    assert list(old.left_out("old").values()) == [reasons.FIXED]
    moved = {"249D0", "251D0", "247.5D0", "252.5D0"}
    assert old.edits("block") == {"250D0": moved, "0D0": {"1D0", "-1D0"}}


def test_a_dropped_first_assignment_is_killed_when_the_compiler_optimises(tmp_path):
    source = (
        f"{HEAD}n = 0\nv = 0\nm = k + n + qzzn()\ny = x + v\nend\nfunction qzzn()\nqzzn = 0\nend\n"
    )
    target = Target.of(tmp_path, {"qzz.f90": source}, flags=("-O2", "-std=f95"))
    kills = dict(
        zip((m.original for m in target.catalogue.mutants), target.kills.kills, strict=True)
    )
    assert [kills[f"{name} = 0"] for name in ("n", "v", "qzzn")] == [TESTS] * 3


def test_code_that_no_test_can_reach_has_no_mutants(old):
    assert old.edits("idle") == {}


MODERN = """
    module qzzm
      implicit none
      private
      public qzzp, qzzclip, qzzdepth, operator(+), operator(.near.), steps, limit, offsets, dp
      integer, parameter :: dp = kind(1d0) ! @kind
      integer, parameter :: steps(0:1, 2) = reshape([3, -1, 400, 7], [2, 2]) ! @steps
      real(dp), parameter :: limit = 1.5_dp ! @limit
      real(dp) :: offsets(3) = [0.25_dp, 1 / 3.0_dp, 2.0_dp] ! @offsets
      type qzzp
        real(dp) :: v(2) = 1 ! @component
        integer :: n
      end type
      interface operator(+)
        module procedure joined
      end interface
      interface operator(.near.)
        module procedure near
      end interface
    contains
      type(qzzp) function joined(a, b)
        type(qzzp), intent(in) :: a, b
        joined = qzzp(a%v + b%v, a%n - b%n)
      end function
      logical function near(a, b) result(is)
        real(dp), intent(in) :: a, b
        is = abs(a - b) < limit
      end function
      elemental real(dp) function qzzclip(v) result(r)
        real(dp), intent(in) :: v
        r = v
        do while (r > limit)
          r = r / 2 ! @pure
        end do
      end function
      recursive integer function qzzdepth(n) result(d)
        integer, intent(in) :: n
        d = 0
        if (n > 0) d = qzzdepth(n - 2) + 1
      end function
    end module
    subroutine qzzwalk(k, x, m, y)
      use qzzm
      implicit none
      integer :: k(3), m(3), i
      real(dp) :: x(3), y(3)
      type(qzzp) :: p
      complex :: z
      logical(1) :: odd
      character(8) :: text
      y = qzzclip(x * 2) + offsets ! @array
      where (y < 0) ! @where
        y = -y / 4 ! @masked
      elsewhere (y > 1)
        y = y - 1
      end where
      forall (i = 1:2, k(i) > 0) m(i) = steps(i - 1, 1) + maxval(steps) ! @forall
      do concurrent (i = 2:3)
        m(i) = m(i) + shiftl(ibset(i, 2), 1) ! @bits
      end do
      p = qzzp(x(1:2), k(1)) + qzzp([1.0_dp, x(3)], 2) ! @derived
      odd = btest(k(2), 0) .neqv. k(3) > 2
      outer: if (k(1) /= 0 .and. odd) then
        y(1) = y(1) + sum(x(1:2)) + real(p%n, dp) ! @section
      else if (p%v(1) .near. x(2)) then outer
        if (k(2) > 3) exit outer
        y(2) = 10.0_dp ** (-7) + x(2) ** 3 ! @power
      else outer
        m(1) = qzzdepth(k(2)); m(2) = not(m(2))
      end if outer
      do 10 i = 1, &
        qzzdepth(k(1))
      10 m(2) = m(2) + i
      select case (k(3) / 2)
      case (1:2) ! @case
        associate (first => m(1), half => x(1) / 2)
          first = first + nint(half * 3)
        end associate
      case default
        block
          integer :: j
          do j = 3, 1, -1 ! @step
            if (k(j) == 4) cycle
            m(3) = m(3) * 2 + mod(k(j), 1) ! @invalid
          end do
        end block
      end select
      z = cmplx(x(1), 2) * (1.0, -2.0) ** 2 / (-sqrt((0.5, 1)) - x(2)) ! @complex
      if (z /= 0) m(3) = m(3) + x(3) * 2.0_16 ! @wide
      write (text, '(2i4)') (k(i) + 1, i = 1, 2)
      if (text(4:4) == '3') y(3) = aimag(z) + acos(-1.0) ! @domain
    end
"""


@pytest.fixture(scope="module")
def modern(tmp_path_factory):
    return Target.of(tmp_path_factory.mktemp("modern"), {"qzz.f90": MODERN})


def test_modern_constructs_behave_as_in_their_own_builds(modern):
    check(modern, SAMPLE and 60)


def test_arrays_are_mutated_but_not_their_shapes(modern):
    assert modern.edits("array")["x * 2"] == {"x + 2", "x - 2", "x / 2", "(x)"}
    assert ".not. (y < 0)" in modern.edits("where")["y < 0"]
    assert "-y / 4" in modern.edits("masked")
    assert modern.left_out("masked") == {"y = -y / 4": reasons.MASKED}
    assert modern.edits("section")["2"] == {"1", "3"}
    assert modern.left_out("derived")["1:2"] == reasons.SHAPE


def test_the_tables_of_a_module_are_mutated(modern):
    edits = modern.edits("steps")
    assert (edits["-1"], edits["400"]) == ({"0", "-2"}, {"399", "401", "396", "404"})
    assert modern.edits("limit") == {"1.5_dp": {"0.5_dp", "2.5_dp", "1.485_dp", "1.515_dp"}}
    assert "1.3333333333333333d0" in modern.edits("offsets")["1 / 3.0_dp"]


def test_powers_bit_functions_and_complex_numbers_are_mutated(modern):
    assert modern.edits("power")["x(2) ** 3"] == {
        "x(2)",
        "(x(2) + 3)",
        "(x(2) - 3)",
        "x(2) * 3",
        "x(2) / 3",
    }
    assert modern.edits("bits")["shiftl(ibset(i, 2), 1)"] == {"shiftr(ibset(i, 2), 1)"}
    assert "(-sqrt((0.5, 1))) * x(2)" in modern.edits("complex")["-sqrt((0.5, 1)) - x(2)"]
    assert modern.edits("wide")["z /= 0"] == {"z == 0", ".not. (z /= 0)"}


def test_an_edit_that_would_not_compile_is_no_mutant(modern):
    assert modern.edits("invalid")["1"] == {"2"}
    assert modern.edits("domain")["1.0"] == {"0.0", "0.99"}
    steps = [m.replacement for m in modern.catalogue.mutants if modern.is_marked(m, "step")]
    assert steps.count("0") == 1


def test_what_cannot_be_chosen_at_run_time_is_listed(modern):
    assert list(modern.left_out("kind").values()) == [reasons.FIXED]
    assert list(modern.left_out("case").values()) == [reasons.FIXED]
    assert reasons.INNER in modern.left_out("component").values()
    assert set(modern.left_out("wide").values()) == {reasons.of_type(Type("real", 16))}


def test_an_endless_loop_in_pure_code_ends_by_its_steps(modern):
    pairs = zip(modern.catalogue.mutants, modern.kills.endless, strict=True)
    assert next(endless for m, endless in pairs if m.original == "r = r / 2") > 0
    assert not any(modern.kills.timed_out)


def test_statements_under_openmp_are_mutated_in_place(tmp_path):
    source = (
        f"{HEAD}!$omp parallel do reduction(+:m) num_threads(1)\ndo i = 1, 3\n"
        "if (k(i) > 2) m(1) = m(1) + k(i) ! @if\nend do\ny = x\nend\n"
    )
    target = Target.of(tmp_path, {"qzz.f90": source}, flags=("-fopenmp", *CHECKED))
    assert {"k(i) > 2", "m(1) + k(i)"} < target.edits("if").keys()
    check(target, SAMPLE and 20)


PREPROCESSED = b"""\
#include "qzz.h"
      SUBROUTINE QZZWALK(K, X, M, Y)                                    SEQ00010
      INTEGER K(SIZE), M(3)
      DOUBLE PRECISION X(3), Y(3)                                       SEQ00030
      IF (K(1) .GT. LIMIT) M(1) = K(2) * SUM ! @use
\tM(2) = TWICE(K(3)) - LIMIT ! @call
#if FAST > 1
      M(3) = FAST + K(SIZE) * FAST
#else
      M(3) = 77
#endif
      Y(1) = X(1) + X(2) - 0.5 * X(3) - X(1) * X(1) * X(2) * X(3) - 1000SEQ00040
      Y(2) = X(1) - X(2) -                                              SEQ00050
     &   X(3) + K(1)                                                    SEQ00060
      Y(3) = GAIN * X(1) + GAIN\r
      END
"""
MACROS = b"""\
#define LIMIT 2 /* @limit */
#define GAIN (-1.5D0)
#define SIZE 3
#define FAST 2
#define SUM 1 + 2
#define TWICE(n) (2 * (n))
"""


def test_macros_and_card_images_are_edited_as_they_were_typed(tmp_path):
    files = {"qzz.F": PREPROCESSED, "qzz.h": MACROS}
    target = Target.of(tmp_path, files, flags=("-O1", "-fcheck=bounds", "-fwrapv"))
    check(target, SAMPLE and 60)
    assert target.edits("use")["LIMIT"] == {"(LIMIT + 1)", "(LIMIT - 1)"}
    assert "TWICE(K(3)) + LIMIT" in target.edits("call")["TWICE(K(3)) - LIMIT"]
    assert set(target.left_out("call").values()) == {reasons.UNTRACED}
    defined = {(m.line, m.replacement) for m in target.catalogue.mutants if m.file == "qzz.h"}
    gains = {(2, text) for text in ("-0.5D0", "-2.5D0", "-1.515D0", "-1.485D0")}
    assert defined == {(1, "1"), (1, "3"), *gains}
    left_out = {u.line: u.reason for u in target.catalogue.left_out if u.file == "qzz.h"}
    assert left_out == {3: reasons.ALSO_FIXED, 4: reasons.TESTED}


def test_a_refused_statement_and_excluded_code_cost_only_their_own_mutants(tmp_path, monkeypatch):
    source = (
        f"{HEAD}include 'qzz.inc'\nm(1) = k(1) + n ! @kept\nm(2) = k(2) ** 2 ! @refused\n"
        "include 'qzzboth.inc'\ncall qzzother(k, m)\ny = x\nend\n"
        "subroutine qzzother(k, m)\ninteger k(3), m(3)\ninclude 'qzz.inc'\n"
        "m(3) = m(3) + n ! @excluded\ninclude 'qzzboth.inc'\nend\n"
    )
    files = {"qzz.f90": source, "qzz.inc": "parameter (n = 4) ! @n\n"}
    files["qzzboth.inc"] = "m(3) = m(3) * 2 + n ! @both\n"
    monkeypatch.setattr(MutatedStatement, "_power", lambda *_: "1 +* 1")
    target = Target.of(tmp_path, files, target='exclude.functions = ["QZZOTHER"]')
    assert target.edits("kept")
    assert not any(map(target.edits, ("refused", "excluded", "both", "n")))
    assert target.left_out("refused") == {"m(2) = k(2) ** 2": reasons.REFUSED}
    assert set(target.left_out("both").values()) == {reasons.REPEATED}
    assert target.left_out("n") == {"n = 4": reasons.ALSO_FIXED}
    assert target.disagreements() == []
