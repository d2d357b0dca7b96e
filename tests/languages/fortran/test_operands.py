"""The operands of MERGE, .AND. and .OR. are counted where that is safe, and named where not.

A comment such as `!? 3 1` gives the counts, worked out by hand, of the operands on its line. No
other line may have one. `! unseen` marks the lines that the finding must name.
"""

import os
import textwrap

import pytest
from support import call, conditions, field, fortran, need, write
from support.conditions import marked_counts, operand_counts

from relbound.evidence.store import Store

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("RELBOUND_TEST_SEEDS", "2")))


def check(folder, name, source, *flags, expected=None):
    write(folder, {name: source})
    text = (folder / name).read_text()
    call(folder, need("gfortran"), *flags, "-w", name, "-o", "plain")
    fortran.fc(folder, *flags, "-w", name, "-o", "probed")
    assert field.run(folder, "./probed").stdout == call(folder, "./plain").stdout
    report = field.imported(folder)
    assert operand_counts(report) == (expected or marked_counts(text))
    unseen = [at for at, line in enumerate(text.splitlines(), 1) if "! unseen" in line]
    (campaign,) = Store(folder / "relbound.db").campaigns()
    assert sorted(each.line for each in campaign.subject.program.uncounted()) == unseen
    return {finding.id: finding.text for finding in report.findings}


@pytest.mark.parametrize("seed", SEEDS)
def test_random_expressions_count_as_their_model(tmp_path, seed):
    source, expected = conditions.program(seed, "f90")
    flags = f"-O{seed % 3}", "-ffree-line-length-none"
    assert len(expected) > 50
    assert "operands-not-counted" not in check(tmp_path, "t.f90", source, *flags, expected=expected)


MODULE = """
module plant
  implicit none
  type sensor
    logical :: ok = .true.
    real :: history(3) = [1., 2., 3.]
    character(4) :: tag = 'Ab c'
  end type
  type(sensor) :: sensors(2)
  logical, parameter :: debug = .false.
  logical :: armed = .true., flags(3) = [.true., .false., .true.]
  logical, volatile :: shared = .true.
  integer :: calls = 0
  interface operator(==)
    module procedure same
  end interface
  interface operator(.near.)
    module procedure near
  end interface
contains
  logical function same(a, b)
    type(sensor), intent(in) :: a, b
    calls = calls + 1; same = a%ok .eqv. b%ok
  end function
  logical function near(a, b)
    logical, intent(in) :: a, b
    calls = calls + 1; near = a .eqv. b
  end function
  logical function noisy(i)
    integer, intent(in) :: i
    calls = calls + 1; noisy = i > 4
  end function
  elemental integer function clip(i)
    integer, intent(in) :: i
    clip = merge(i, 3, i < 3)                                              !? 3 7
  end function
  integer function given(x)
    integer, optional :: x
    given = merge(1, 2, present(x))                                        !? 10 0
  end function
end module
program p
  use plant
  implicit none
  integer :: i, j, total, v(3)
  logical :: l, formula
  character(6) :: word
  formula(j) = j > 1 .and. j < 4                                           ! unseen
  total = 0; v = [1, 2, 3]; word = "it's A"
  do i = 0, 9
"""
SAFE = """
    l = i > 7 .and. mod(i, 2) == 1                                         !? 2
    if (i < 2 .or. i > 8 .or. l) total = total + 1                         !? 8 7
    if (i > 5) l = i == 6 .or. i == 7                                      !? 3
    if (i > 5) then
      l = l .and. i > 0                                                    !? 2
    end if
    if (i == 0) then
      total = total + given(i)
    else if (i < 4 .and. noisy(i)) then                                    !? 3
      total = total + 2
    else
      total = total + given(i)
    end if
    j = 0
    do while (j < 2 .and. i > 8)                                           !? 11
      j = j + 1
    end do
    do j = 1, merge(2, 1, i < 3)                                           !? 3 7
      total = total + j
    end do
    select case (merge(mask=i > 5, fsource=2, tsource=1))                  !? 4 6
    case (1); total = total + 1
    end select
    total = total + clip(i)
    v = merge(v, v + 1, i /= 4)                                            !? 9 1
    l = sensors(1)%history(mod(i, 3) + 1) > 2.5e0 .and. armed              !? 3
    l = sensors(2)%tag(1:2) == 'Ab' .and. word /= 'it''s A' .or. flags(2)  !? 10 10
    l = any(v > 3) .and. size(v) > i .eqv. .not. armed .or. i > 1          !? 6 10
    l = debug .and. i > 2
    l = i > 2 .and. debug
    write (*, *) i > 6 .and. l, merge('y', 'n', .not. (i > 0 .and. i < 9)) !? 3 9 2 8
    call show(i == 3 .or. l)                                               !? 9
"""
UNSAFE = """
    l = noisy(i) .and. i > 6                                               ! unseen
    l = i > 6 .and. noisy(i) .and. armed                                   !? 3 ! unseen
    l = sensors(1) == sensors(2) .or. armed                                ! unseen
    l = armed .near. l .and. armed                                         ! unseen
    l = shared .and. armed                                                 ! unseen
    l = formula(i) .or. armed                                              ! unseen
    flags = flags .and. v > 0                                              ! unseen
    flags(1:2) = sensors%ok .or. armed                                     ! unseen
    v = merge(v, 0, sensors(1)%history > 0)                                ! unseen
    v = v + merge(0, 0, flags(v / 9 + 1))                                  ! unseen
    print *, (merge(j, 0, j > i), j = 1, 3), [(j > 1 .and. l, j = 1, 2)]   ! unseen
    where (v > 9 .and. flags) v = 0                                        ! unseen
    forall (j = 1:3) v(j) = merge(v(j), 0, j > 0)                          ! unseen
    associate (every => flags)
      print *, every .or. armed                                            ! unseen
    end associate
"""
END = """
  end do
  print *, total, v, l, calls, flags
contains
  subroutine show(x)
    logical x
    print *, x
  end subroutine
end program
"""


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_safe_operands_are_counted_and_the_rest_are_named(tmp_path, level):
    source = MODULE + SAFE + UNSAFE + END
    findings = check(tmp_path, "t.f90", source, level, "-std=f2008", "-fcheck=bounds")
    assert "t.f90:47" in findings["operands-not-counted"]


def test_fixed_form_with_implicit_types_and_a_subroutine_called_merge(tmp_path):
    source = """
        LOGICAL L, M
        DIMENSION A(2)
        DATA A /1., 2./
        K = 0
        DO 10 I = 1, 10
        X = I
        IF (X.GT.7..AND.A(1).LT.2.) GO TO 10   !? 3
        L = I .EQ. 1 .O
        & R. A(2) .GE. 1.D0 * I                !? 6
        CALL MERGE(K, I, L)
        10 M = 4.LT.I.AND.L                    !? 6
        PRINT *, K, M
        END
        SUBROUTINE MERGE(K, I, L)
        LOGICAL L
        IF (L) K = K + I
        END
    """
    assert "operands-not-counted" not in check(tmp_path, "t.f", fortran.cards(source), "-O1")


def test_openmp_and_bitwise_extensions_are_left_alone(tmp_path):
    source = """
        integer :: i, k = 0, bits = 6
        logical l
        !$omp parallel do private(l) num_threads(2)
        do i = 1, merge(100, 5, k == 0)          ! unseen
          l = i > 10 .and. mod(i, 2) == 0        !? 90
          !$omp atomic
          k = k + merge(1, 0, l)                 ! unseen
        end do
        print *, k, bits .and. 3                 ! unseen
        end
    """
    check(tmp_path, "t.f90", textwrap.dedent(source), "-fopenmp", "-fdec")
