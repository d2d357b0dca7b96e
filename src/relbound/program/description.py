"""The description of an instrumented object file, with which its counts can be read anywhere."""

import zlib
from typing import Self

import msgspec
from msgspec import Struct

from relbound.program.structure import Definition, Function, LeftOut

FORMAT_VERSION = 2
"""The format version of counts files and of their descriptions."""
SUFFIX = ".unit"
_MAX_BYTES = 1 << 30


class _Versioned(Struct):
    version: int


class Description(Struct, frozen=True):
    """One source file. Its counters follow the blocks of `functions` in order."""

    version: int
    folder: str
    """The folder in which the file was compiled. File names are relative to it."""
    command: tuple[str, ...]
    compiler: str
    fingerprint: str
    functions: tuple[Function, ...]
    left_out: tuple[LeftOut, ...]
    definitions: tuple[Definition, ...]
    references: dict[str, frozenset[str]]
    private: frozenset[str]
    automatic: tuple[str, ...]
    file_digests: dict[str, str]
    atomic: bool
    starts_threads: bool
    turns: int
    """The number of iterations after which a path cuts each loop, or 0 if none is recorded."""

    @property
    def size(self) -> int:
        return sum(len(function.blocks) for function in self.functions)

    def encode(self) -> bytes:
        return zlib.compress(msgspec.json.encode(self, order="deterministic"))

    @classmethod
    def decode(cls, data: bytes) -> Self:
        """Decode a description. Raises ValueError if the data is not one, or is too new."""
        try:
            text = zlib.decompressobj().decompress(data, _MAX_BYTES)
            if (version := msgspec.json.decode(text, type=_Versioned).version) > FORMAT_VERSION:
                raise ValueError(
                    f"it has format version {version}, but this relbound reads version "
                    f"{FORMAT_VERSION}"
                )
            return msgspec.json.decode(text, type=cls)
        except (zlib.error, msgspec.DecodeError) as error:
            raise ValueError(error) from None
