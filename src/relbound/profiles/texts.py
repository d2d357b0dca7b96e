"""Writes tests as text that a `file` profile reads back: rows of CSV, or command lines."""

import re
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from relbound.profiles.plan import Slots
from relbound.program import Interface, Scalar
from relbound.program.rows import as_bytes

_AMBIGUOUS = re.compile(r"^-?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)
"""In some countries, 1.125 is a thousand and more. A further 0 settles it."""
_PLAIN_WORD = re.compile(rb"[\w./=:+%@-]+")
_PLAIN_TEXT = re.compile(rb"""(?!b['"])[A-Za-z$!<{\[](?:[ -~]*[!-~])?""")
_UNQUOTED = re.compile(r"[^,;|\" ]*")
_FORMULA_STARTS = b"=+-@"
_FORMULA_IN_CELL = re.compile(rb"""(?<=[,;\t])(?=[ "]*[=+@-])""")


def csv_header(interface: Interface) -> list[str]:
    """A text has one column for each string, which also gives its size."""
    sizes = {variable.text.size for variable in interface.inputs if variable.text}
    variables = (v.strings if v.text else v for v in interface.inputs if v.name not in sizes)
    return [name for variable in variables for name in variable.elements()]


def csv_rows(interface: Interface, tests: Slots) -> bytes:
    """Write a line for each cycle of each test."""
    rows, parts = tests.reshape(-1, interface.width), []
    places = {variable.name: slots for variable, slots in interface.input_slots()}
    sizes = {variable.text.size for variable in interface.inputs if variable.text}
    for variable in (variable for variable in interface.inputs if variable.name not in sizes):
        values = rows[:, places[variable.name]]
        if text := variable.text:
            strings = as_bytes(values.reshape(-1, variable.shape[-1]), rows[:, places[text.size]])
            cells = [*map(_text_cell if text.kind == "text" else _buffer_cell, strings)]
        else:
            cells = _cells(variable.scalar, values.view(variable.scalar.dtype).ravel())
        size = len(cells) // len(rows)
        joined = (",".join(cells[at : at + size]) for at in range(0, len(cells), size))
        parts.append(cells if size == 1 else list(joined))
    return ("\n".join(map(",".join, zip(*parts, strict=True))) + "\n").encode()


def _text_cell(string: bytes) -> str:
    """Text as it stands, unless a reader or a spreadsheet could take it for something else."""
    cell = string.decode("ascii") if _PLAIN_TEXT.fullmatch(string) else repr(string)
    return cell if _UNQUOTED.fullmatch(cell) else '"' + cell.replace('"', '""') + '"'


def _buffer_cell(string: bytes) -> str:
    return f"0x{string.hex()}" if string else repr(string)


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
