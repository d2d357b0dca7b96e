"""The dialect of C that a compiler reads under its flags."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from relbound.errors import BuildError
from relbound.languages.compiler import Compiler

_MACHINES = ("__AVR__", "__MSP430__", "__RL78__", "__m32c__")


@dataclass(frozen=True)
class Dialect:
    """The settings that decide which words are keywords, and whether OpenMP pragmas apply."""

    version: int = 201710
    """The value of __STDC_VERSION__, or 0 for C89."""
    gnu: bool = True
    openmp: bool = False
    extensions: frozenset[str] = frozenset()
    """The families of further keywords: a machine's macro, "fixed-point" or "microsoft"."""

    @classmethod
    def of(cls, compiler: Compiler, cflags: Sequence[str]) -> Self:
        macros = compiler.macros(cflags)
        if "__GNUC__" not in macros or "__ELF__" not in macros:
            raise BuildError(
                f"{compiler.command[0]} is not gcc or clang for an ELF system like Linux."
            )
        extensions = {machine for machine in _MACHINES if machine in macros}
        if "__FRACT_FBIT__" in macros or "-ffixed-point" in cflags:
            extensions.add("fixed-point")
        if "__clang__" in macros and "-fms-extensions" in cflags:
            extensions.add("microsoft")
        return cls(
            extensions=frozenset(extensions),
            version=int(macros.get("__STDC_VERSION__", "0").rstrip("L")),
            gnu="__STRICT_ANSI__" not in macros and "-fno-asm" not in cflags,
            openmp="_OPENMP" in macros or "-fopenmp-simd" in cflags,
        )
