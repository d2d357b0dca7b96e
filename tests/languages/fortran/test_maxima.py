"""q_max of Fortran: constant DO loops, calls of every kind, and the places that leave it open."""

import math

import pytest
from support import fortran

from relbound.config import load
from relbound.studies.workspace import Workspace

FILES = {
    "sizes.f90": """
        module sizes
          integer, parameter :: n = 2 * 3
          integer :: table(n) = 1
          type counter
          contains
            procedure, nopass :: tick => bound
          end type
          interface generic
            module procedure of_integer
          end interface
          interface operator(.op.)
            module procedure operated
          end interface
        contains
          subroutine bound
            x = 1                                  ! @bound
          end subroutine
          subroutine of_integer(i)
            x = 1                                  ! @generic
          end subroutine
          subroutine renamed
            x = 1                                  ! @renamed
          end subroutine
          subroutine never
            x = 1                                  ! @never
          end subroutine
          integer function operated(i)
            integer, intent(in) :: i
            operated = i                           ! @operator
          end function
          elemental integer function each(i)
            integer, intent(in) :: i
            each = i                               ! @elemental
          end function
          elemental integer function single(i)
            integer, intent(in) :: i
            single = i                             ! @scalar
          end function
          function padded(i)
            character(i) :: padded
            padded = ''                            ! @string
          end function
          function pointed()
            integer, pointer :: pointed
            allocate (pointed)                     ! @pointer
          end function
          pure integer function room(i)
            integer, intent(in) :: i
            room = i                               ! @size
          end function
        end module
    """,
    "t.f90": """
        subroutine f(k)
          use sizes, local => renamed
          type(counter) :: c
          integer :: work(room(k))
          external handed
          formula(i) = inside(i) + inside(i)
          do i = 1, n
            do j = 10, 1, -size(table) / 2
              x = formula(j)                       ! @nested
            end do
            if (k > 0) then
              call c%tick()
            else
              call generic(i); call local
            end if
          end do
          do i = 2, 1
            x = 1                                  ! @empty
          end do
          do concurrent (i = 1:n, j = 1:2)
            table(i) = j                           ! @concurrent
          end do
          block
            integer :: n
            n = k
            do i = 1, n
              x = 1                                ! @hidden
            end do
          end block
          do x = 1, 2
            y = 1                                  ! @real
          end do
          10 k = k - 1                             ! @stated
          if (k > 0) go to 10
          table = each(table) + .op. k
          k = single(k + 1)
          print *, (listed(i), i = 1, 3)
          call takes(handed)
          call first; call other; call other
          k = len(padded(k)) + pointed()
        end subroutine
        function inside(i)
          inside = i                               ! @formula
        end function
        function listed(i)
          listed = i                               ! @implied
        end function
        subroutine takes(g)
          call g
        end subroutine
        subroutine handed
          x = 1                                    ! @handed
        end subroutine
        subroutine first
          x = 1
          entry other
          x = 2                                    ! @entry
        end subroutine
    """,
}
CONFIG = 'k = { range = [0, 4] }\n[execution]\nloops = { "t.f90:33" = 4 }'


@pytest.fixture(scope="module")
def subject(tmp_path_factory):
    project = fortran.project(tmp_path_factory.mktemp("maxima"), FILES, "f", CONFIG)
    return Workspace(load(project.config_path)).main.subject


def test_each_statement_has_the_maximum_that_its_loops_and_calls_allow(subject):
    found = {}
    for (_, _, block), rate in zip(subject.program.blocks(), subject.maxima.rates, strict=True):
        lines = FILES[block.file].splitlines()
        found |= {lines[line].partition("! @")[2]: rate for line in block.lines}
    del found[""]
    unknown = ["hidden", "real", "elemental", "operator", "size", "implied", "handed"]
    unknown += ["string", "pointer"]
    assert found == dict.fromkeys(unknown, math.inf) | {
        "nested": 24,
        "formula": 48,
        "bound": 6,
        "generic": 6,
        "renamed": 6,
        "empty": 0,
        "concurrent": 12,
        "stated": 4,
        "scalar": 1,
        "entry": 3,
    }


def test_an_unknown_bound_is_reported_with_its_remedy(subject):
    loops = [text.split(":")[1] for text in subject.maxima.obstacles if "`loops`" in text]
    assert loops == ["26", "30", "35", "37", "40"]
    assert subject.program.escaping == ("handed", "operated", "room")
