"""The functions behind `relbound cc` and `relbound fc`."""

from collections.abc import Sequence

from relbound.build.wrapper.run import wrap
from relbound.languages.table import named


def cc(arguments: Sequence[str]) -> int:
    """Act as the C compiler with these arguments, but add probes. Return its exit status.

    The compiler is the first argument if that names one, or else that of RELBOUND_CC, or gcc.
    """
    return wrap(named("C"), arguments)


def fc(arguments: Sequence[str]) -> int:
    """Act as gfortran with these arguments, but add probes. Return its exit status.

    The compiler is the first argument if that names one, or else that of RELBOUND_FC, or gfortran.
    """
    return wrap(named("Fortran"), arguments)
