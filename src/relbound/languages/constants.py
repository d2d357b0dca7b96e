"""Gets the values of constant expressions from a compiler, without running anything.

The expressions go into an array of 64-bit integers between tags, which is then found in the object
file.
"""

import re
import struct
from collections.abc import Iterable

_TAGS = (0x72656C626F756E64, 0x20636F6E7374616E, 0x7473207461626C65)


def tagged(expressions: Iterable[str], suffix: str) -> str:
    """The items of the array. `suffix` makes an integer literal 64 bits wide."""
    first, second, last = (f"{tag}{suffix}" for tag in _TAGS)
    return ",".join([first, second, *expressions, last])


def find_arrays(object_code: bytes, length: int) -> list[tuple[int, ...]]:
    """The values of every tagged array that holds `length` expressions."""
    tags = struct.pack("=3q", *_TAGS)
    pattern = b"(?s)%b(.{%d})%b" % (re.escape(tags[:16]), 8 * length, re.escape(tags[16:]))
    return [struct.unpack(f"={length}q", values) for values in re.findall(pattern, object_code)]
