"""Fortran's external procedures are stubs as C's functions are, with or without an interface."""

import pytest
from support import need, write
from support.remarks import remarks
from support.stubs import drawn, failures, stubbed

from relbound import BuildError, ConfigError

pytestmark = pytest.mark.slow

IMPLICIT = b"""\
      SUBROUTINE STEP(TOTAL)
      DOUBLE PRECISION GAIN
      LOGICAL READY
      REAL BUF(3)
      COMMON /KEPT/ LEVEL
   10 IF (.NOT. READY()) GO TO 10
      CALL RDADC(2, LEVEL)
      CALL RDBUF(BUF, *20)
      TOTAL = GAIN() * LEVEL + BUF(3) + ISW()
      IF (LEVEL .GT. 50) CALL RELAY(LEVEL + 1, .TRUE., 'TRIP', BUF)
   20 END
"""
EXPLICIT = """
    module hal
      implicit none
      integer, parameter :: wide = kind(1d0)
      type reading
        integer :: raw
        real(wide) :: volts
      end type
      interface
        subroutine sample(channel, found)
          import reading
          integer, value :: channel
          type(reading), intent(out) :: found
        end subroutine
        subroutine send(n, values)
          import wide
          integer, intent(in) :: n
          real(wide), intent(in) :: values(n)
        end subroutine
        integer function limit() bind(c, name="HalLimit")
        end function
      end interface
    end module
    subroutine step()
      use hal
      type(reading) :: found(2)
      real(wide) :: values(3)
      integer :: i
      do i = 1, 2
        call sample(found=found(i), channel=i)
      end do
      values = [found%volts, -1d0]
      associate (last => found(2))
        if (last%raw > limit()) call send(2, values)
      end associate
    end
"""


@pytest.fixture(autouse=True)
def _gfortran():
    need("gfortran")


def test_implicit_interfaces(tmp_path):
    spec = """
        import numpy as np
        def expected(g):
            level, buffer = g["RDADC.arg2"], g["rdbuf.arg1"]
            trips = level > 50
            return {
                "total": g["gain"] * level + buffer[:, 2] + 4,
                "relay.calls": trips,
                "relay.arg1": trips * (level + 1),
                "relay.arg2": trips,
                "relay.arg3": np.where(trips, "TRIP", ""),
                "relay.arg4": trips[:, None] * buffer,
            }
    """
    stubs = """
        ready = { values = [false, true] }
        RDADC = { arg2 = { range = [0, 99] }, outputs = false }
        rdbuf = { returns = 0, arg1 = { values = [0.5, 2] } }
        gain = { values = [1, 0.25] }
        isw = { returns = 4 }
        relay = {}
    """
    made = stubbed(tmp_path, {"t.f": IMPLICIT, "spec.py": spec}, stubs, sources=["t.f"])
    assert made.build().inputs == {
        "RDADC.arg2": "integer(4)",
        "gain": "real(8)",
        "rdbuf.arg1": "real(4)[3]",
        "ready": "logical(4)[64]",
    }
    assert failures(made) == 0
    assert not remarks(tmp_path)


def test_explicit_interfaces_with_an_oracle_in_c(tmp_path):
    oracle = """
        struct reading { int raw; double volts; };
        void sample(int, struct reading *), send(int, const double *);
        void step(void) {
            struct reading first, second;
            sample(2, &second); sample(1, &first);
            if (second.raw > 4) send(2, (double[]){first.volts, second.volts});
        }"""
    stubs = """
        sample = { per.channel = [1, 2], found.range = [0, 9] }
        send = {}
        limit = { returns = 5 }
    """
    made = stubbed(tmp_path, {"t.f90": EXPLICIT, "oracle.c": oracle}, stubs, sources=["t.f90"])
    assert failures(made) == sum(test["sample.found.raw"][1] == 5 for test in drawn(made)) > 0
    assert not remarks(tmp_path)


@pytest.mark.parametrize(("name", "source"), [("t.f", IMPLICIT), ("t.f90", EXPLICIT)])
def test_the_lines_of_a_link_error_can_be_pasted(tmp_path, name, source):
    made = stubbed(tmp_path, {name: source}, "", sources=[name])
    config = made.config_path.read_text().replace("[stubs]", "")
    write(tmp_path, {"relbound.toml": config})
    with pytest.raises(BuildError, match="which no source defines") as raised:
        made.build()
    write(tmp_path, {"relbound.toml": config + str(raised.value).partition("\n\n")[2]})
    assert {"rdadc.arg2", "sample.found.volts"} & made.build().inputs.keys()
    assert failures(made) == 0


def test_procedures_that_cannot_be_stubs(tmp_path):
    source = """
        subroutine step(x)
          character(4) name
          call put(1)
          call put(1.0)
          if (name() == 'a') x = 1
        end
    """
    flags = 'cflags = ["-fallow-argument-mismatch"]'
    made = stubbed(
        tmp_path, {"t.f90": source}, "put = {}\nname = {}", sources=["t.f90"], target=flags
    )
    with pytest.raises(ConfigError, match=r"(?s)differ in the type of arg1.*its result is not"):
        made.build()
    with pytest.raises(ConfigError, match=r"'STEP' is defined in t\.f90"):
        stubbed(tmp_path, {}, "STEP = {}", sources=["t.f90"], target=flags).build()
