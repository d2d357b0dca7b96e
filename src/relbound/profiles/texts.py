"""Writes tests as text that a `file` profile reads back: rows of CSV, or command lines."""

import re
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from relbound.profiles.plan import Slots
from relbound.program import Interface, Scalar

_AMBIGUOUS = re.compile(r"^-?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)
"""In some countries, 1.125 is a thousand and more. A further 0 settles it."""
_PLAIN_WORD = re.compile(rb"[\w./=:+%@-]+")
_FORMULA_STARTS = b"=+-@"
_FORMULA_IN_CELL = re.compile(rb"""(?<=[,;\t])(?=[ "]*[=+@-])""")


def csv_header(interface: Interface) -> list[str]:
    return [name for variable in interface.inputs for name in variable.elements()]


def csv_rows(interface: Interface, tests: Slots) -> bytes:
    """Write a line for each cycle of each test."""
    rows, parts = tests.reshape(-1, interface.width), []
    for variable, slots in interface.input_slots():
        cells = _cells(variable.scalar, rows[:, slots].view(variable.scalar.dtype).ravel())
        size = variable.size
        joined = (",".join(cells[at : at + size]) for at in range(0, len(cells), size))
        parts.append(cells if size == 1 else list(joined))
    return ("\n".join(map(",".join, zip(*parts, strict=True))) + "\n").encode()


def _cells(scalar: Scalar, values: NDArray[Any]) -> list[str]:
    if not scalar.is_integer:
        text = _AMBIGUOUS.sub(r"\g<0>0", "\n".join(map(repr, values.tolist())))
        return text.replace("-inf", " -inf").split("\n")  # or a spreadsheet sees a formula
    names = {value: name for name, value in reversed(scalar.enumerators)}
    spell: Callable[[int], str] = (lambda value: names.get(value) or str(value)) if names else str
    return list(map(spell, values.tolist()))


def command_line(words: list[bytes]) -> bytes:
    """Quote words as for a shell, and so that no cell of a spreadsheet starts with a formula."""

    def quoted(at: int, word: bytes) -> bytes:
        if _PLAIN_WORD.fullmatch(word) and (at or word[0] not in _FORMULA_STARTS):
            return word
        return b"'%b'" % _FORMULA_IN_CELL.sub(b"''", word.replace(b"'", b"'\\''"))

    return b" ".join(quoted(at, word) for at, word in enumerate(words))
