"""The fast path for a column of whole numbers. A column that it rejects is read cell by cell."""

import re

import numpy as np

_DECIMAL = re.compile(r"[0-9+\- \n]*")
_HEXADECIMAL = re.compile(r"[0-9a-fA-FxX+\- \n]*")
_SCIENTIFIC = re.compile(r"[0-9+\- \n.eE]*")
_ZERO_FRACTION = re.compile(r"\.(?<=[0-9].)0*$", re.MULTILINE)
_TOO_FINE = re.compile(r"[0-9.]{16}|[eE][+-]?[0-9]{3}")
_MAX_EXACT = 1e15


def plain_integers(text: str, mark: str | None) -> list[int]:
    """Return the number on each line, or raise ValueError. `mark` is the text's decimal mark."""
    if mark:
        text = text.replace(mark, ".")
    elif "." in text:
        raise ValueError
    if _DECIMAL.fullmatch(plain := _ZERO_FRACTION.sub("", text) if mark else text):
        return list(map(int, plain.split("\n")))
    if _HEXADECIMAL.fullmatch(text) and ("x" in text or "X" in text):
        return [int(cell, 16 if "x" in cell else 10) for cell in text.lower().split("\n")]
    if not _SCIENTIFIC.fullmatch(text) or _TOO_FINE.search(text):
        raise ValueError
    return _through_floats(text.split("\n"))


def _through_floats(cells: list[str]) -> list[int]:
    """Convert through doubles. That is exact, since numbers of 15 digits have distinct doubles."""
    values = np.fromiter(map(float, cells), np.float64, len(cells))
    if not ((abs(values) < _MAX_EXACT) & (values == np.rint(values))).all():
        raise ValueError
    whole: list[int] = values.astype(np.int64).tolist()
    return whole
