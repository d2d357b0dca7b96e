"""The structure of the measured code, independent of its language."""

from relbound.program.interface import WHOLE_PROGRAM, Capacity, Interface, Scalar, Text, Variable
from relbound.program.structure import (
    Block,
    Call,
    Decision,
    Definition,
    Function,
    LeftOut,
    Loop,
    Program,
    SourceLine,
)

__all__ = [
    "WHOLE_PROGRAM",
    "Block",
    "Call",
    "Capacity",
    "Decision",
    "Definition",
    "Function",
    "Interface",
    "LeftOut",
    "Loop",
    "Program",
    "Scalar",
    "SourceLine",
    "Text",
    "Variable",
]
