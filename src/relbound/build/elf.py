"""Reads what a 64-bit, little-endian executable takes from shared libraries."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

_MAGIC = b"\x7fELF\x02\x01"
_DYNAMIC, _SYMBOLS, _VERSIONS_NEEDED, _SYMBOL_VERSIONS = 6, 11, 0x6FFFFFFE, 0x6FFFFFFF
_NEEDED = 1


class Imports(NamedTuple):
    libraries: list[str]
    symbols: dict[str, str]
    """The library of each undefined symbol. It is empty for a symbol without a version."""


class _Section(NamedTuple):
    data: bytes
    link: int
    info: int


def imports_of(binary: bytes) -> Imports | None:
    """Return None for another kind of file, such as a static executable."""
    if not binary.startswith(_MAGIC):
        return None
    start, size, count = struct.unpack_from("<40xQ10xHH", binary)
    headers = [struct.unpack_from("<4xI16xQQII", binary, start + n * size) for n in range(count)]
    sections = [_Section(binary[at : at + length], *rest) for _, at, length, *rest in headers]
    of_kind = {header[0]: section for header, section in zip(headers, sections, strict=True)}
    if not of_kind.keys() >= {_DYNAMIC, _SYMBOLS, _VERSIONS_NEEDED, _SYMBOL_VERSIONS}:
        return None
    strings = sections[of_kind[_SYMBOLS].link].data

    def text(at: int) -> str:
        return strings[at : strings.index(0, at)].decode("latin-1")

    homes = {version: text(file) for version, file in _versions(of_kind[_VERSIONS_NEEDED])}
    entries = struct.iter_unpack("<qQ", of_kind[_DYNAMIC].data)
    symbols = struct.iter_unpack("<I2xH16x", of_kind[_SYMBOLS].data)
    versions = struct.iter_unpack("<H", of_kind[_SYMBOL_VERSIONS].data)
    return Imports(
        [text(value) for tag, value in entries if tag == _NEEDED],
        {
            text(name): homes.get(version, "")
            for (name, defined_in), (version,) in zip(symbols, versions, strict=True)
            if name and not defined_in
        },
    )


def _versions(needed: _Section) -> Iterator[tuple[int, int]]:
    """Yield each version's number, and where the name of its library is among the strings."""
    at = 0
    for _ in range(needed.info):
        count, file, first, step = struct.unpack_from("<2xHIII", needed.data, at)
        inner, at = at + first, at + step
        for _ in range(count):
            version, step = struct.unpack_from("<6xH4xI", needed.data, inner)
            inner += step
            yield version, file
