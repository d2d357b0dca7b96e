"""Puts the strings of a generator or a log into the slots of a text input, and checks them."""

import ast
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relbound.profiles.domains import Domain
from relbound.profiles.plan import Slots
from relbound.program import Interface, Variable
from relbound.program.rows import as_bytes, as_codes

_LITERAL = re.compile(r"""b(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")""")
_ESCAPE = re.compile(r"""\\(?:[\\'"abfnrtv]|x[\da-fA-F]{2}|[0-3]?[0-7]{1,2})""")
_HEX = re.compile(r"(?:(?:0[xX])?(?:[\da-fA-F]{2})+[\s:,-]*)*+")
_SHOWN = 40


class Misfit(Exception):
    """A string that its input cannot take. `reason` follows the string in a sentence."""

    def __init__(self, index: int, string: bytes, reason: str) -> None:
        self.index, self.reason = index, reason
        text = string.decode("utf-8", "backslashreplace")
        self.shown = repr(text[:_SHOWN]) + ("…" if len(text) > _SHOWN else "")


@dataclass(frozen=True)
class TextInput:
    """A text input, which may be an array of strings, with the variable of its size."""

    variable: Variable
    codes: Sequence[Domain]
    sizes: Sequence[Domain]

    @property
    def slots(self) -> slice:
        return slice(self.codes[0].slots.start, self.codes[-1].slots.stop)

    @property
    def size_slots(self) -> slice:
        return slice(self.sizes[0].slots.start, self.sizes[-1].slots.stop)

    @property
    def width(self) -> int:
        """The most bytes of one string."""
        return self.variable.shape[-1]

    @property
    def is_buffer(self) -> bool:
        return bool(self.variable.text and self.variable.text.kind == "bytes")

    def encoded(self, strings: Sequence[bytes]) -> tuple[Slots, Slots]:
        """A row of bytes for each string, and their sizes. Raises Misfit."""
        sizes = np.fromiter(map(len, strings), np.uint64, len(strings))
        if sizes.max(initial=0) > self.width:
            at = int((sizes > self.width).argmax())
            key = "bytes" if self.is_buffer else "text"
            reason = f"has {sizes[at]:,} bytes, more than `{key} = {self.width}` allows"
            raise Misfit(at, strings[at], reason)
        return as_codes(strings, self.width), sizes

    def finish(self, rows: Slots) -> None:
        """Zero what follows each string, and check it. A Misfit has the index of a string."""
        codes = rows[:, self.slots].reshape(-1, self.width)
        sizes = rows[:, self.size_slots].reshape(-1)
        is_used = np.arange(self.width, dtype=np.uint64) < sizes[:, None]
        codes *= is_used
        rows[:, self.slots] = codes.reshape(len(rows), -1)

        def refuse(wrong: Any, reason: str) -> None:
            if wrong.any():
                at = int(wrong.argmax())
                raise Misfit(at, as_bytes(codes[at : at + 1], sizes[at : at + 1])[0], reason)

        def among_all(wrong: NDArray[np.bool_], domain: Domain) -> NDArray[np.bool_]:
            every = np.zeros((len(rows), domain.variable.size), dtype=bool)
            every[:, domain.first : domain.first + domain.count] = wrong
            return every

        refuse(sizes > self.width, f"has a size that is not from 0 to {self.width:,}")
        for domain in self.sizes:
            given = rows[:, domain.slots].astype(np.int64)
            reason = f"has a size that {domain.name} cannot have. It must be {domain.describe()}"
            refuse(among_all(~domain.allows(given), domain).ravel(), reason)
        if self.variable.text and self.variable.text.end == "zero":
            reason = "has a zero byte, which would end it. Declare it as `bytes`, or give a `size`"
            refuse(((codes == 0) & is_used).any(axis=1), reason)
        for domain in (domain for domain in self.codes if domain.declared):
            wrong = among_all(~domain.allows(rows[:, domain.slots]), domain).reshape(codes.shape)
            refuse((wrong & is_used).any(axis=1), f"has a byte that is not {domain.describe()}")
        if spec := self.codes[0].declared_strings:
            allowed = {string.encode() for string in spec.strings}
            is_other = [string not in allowed for string in as_bytes(codes, sizes)]
            refuse(np.array(is_other), f"is not one of the values in {spec.place}")


def text_inputs(domains: Sequence[Domain]) -> list[TextInput]:
    by_name: defaultdict[str, list[Domain]] = defaultdict(list)
    for domain in domains:
        by_name[domain.variable.name].append(domain)
    variables = [found[0].variable for found in by_name.values()]
    return [TextInput(v, by_name[v.name], by_name[v.text.size]) for v in variables if v.text]


def is_in_use(domain: Domain, interface: Interface, calls: Slots) -> NDArray[np.bool_]:
    """Whether each slot of a domain of a text lies within its string. The last axis is the row."""
    text, width = domain.variable.text, domain.variable.shape[-1]
    sizes = next(at for v, at in interface.input_slots() if text and v.name == text.size)
    string, byte = np.divmod(np.arange(domain.first, domain.first + domain.count), width)
    return np.asarray(byte < calls[..., sizes.start + string].astype(np.int64))


def as_strings(values: Any) -> NDArray[np.object_] | None:
    """A script's `str` or `bytes`, or nested lists or an array of them, as an array of `bytes`.

    Return None for anything else.
    """
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return None

    def encoded(item: Any) -> Any:
        if isinstance(item, str):
            return item.encode("utf-8", "surrogateescape")
        if isinstance(item, (bytes, bytearray, memoryview)):
            return bytes(item)
        return [*map(encoded, item.tolist() if isinstance(item, np.ndarray) else item)]

    with suppress(TypeError, ValueError, RecursionError):
        is_single = isinstance(values, np.ndarray) and not values.ndim
        found = np.array(encoded(values.item() if is_single else values), dtype=object)
        return found if all(type(item) is bytes for item in found.flat) else None
    return None


def from_cell(cell: str, *, is_buffer: bool) -> bytes | None:
    """The string in a cell of a log: text as it stands, or a buffer in hexadecimal.

    Either may be written as Python writes bytes, such as b'OK\\r\\n'. None is an invalid cell.
    """
    if _LITERAL.fullmatch(cell) and cell.isascii() and "\\" not in _ESCAPE.sub("", cell):
        with suppress(SyntaxError, ValueError):
            return bytes(ast.literal_eval(cell))
    if not is_buffer:
        return cell.encode("utf-8", "surrogateescape")
    if _HEX.fullmatch(cell.strip()):
        return bytes.fromhex(re.sub(r"0[xX]|[\s:,-]", "", cell))
    return None
