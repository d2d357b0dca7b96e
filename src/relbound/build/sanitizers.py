"""The flags that a build needs when the user asks for a sanitizer."""

import os
from collections.abc import Sequence
from pathlib import Path

from relbound.errors import ConfigError
from relbound.languages.compiler import Compiler

_FLAG = "-fsanitize="
_UNSIGNED = ("integer", "unsigned-integer-overflow", "unsigned-shift-base")
_UNSUPPORTED = ("memory", "hwaddress", "kernel-address")


def _named(words: Sequence[str]) -> list[str]:
    flags = (word.removeprefix(_FLAG) for word in words if word.startswith(_FLAG))
    return [name for flag in flags for name in flag.split(",")]


def halting_flags(words: Sequence[str]) -> list[str]:
    """The flags that end a test at a sanitizer's first finding."""
    return ["-fno-sanitize-recover=all"] if _named(words) else []


def check_function_flags(words: Sequence[str], place: str) -> None:
    if refused := [name for name in _named(words) if name in _UNSUPPORTED]:
        raise ConfigError(
            f"{place}: {_FLAG}{refused[0]} needs a whole program. A function can be tested with "
            "address, undefined and thread."
        )


def support_flags(compiler: Compiler, words: Sequence[str], *, is_library: bool) -> list[str]:
    """The flags that let a finding name its line, and that link clang's runtime to a library."""
    if not (names := _named(words)):
        return []
    flags = [] if any(word.startswith("-g") for word in words) else ["-gdwarf-4", "-g1"]
    if compiler.is_clang and not set(names).isdisjoint(_UNSIGNED):
        # Wrapping is defined for unsigned numbers, and the probes rely on it.
        flags.append("-fno-sanitize=unsigned-integer-overflow,unsigned-shift-base")
    if compiler.is_clang and is_library:
        flags.append("-shared-libsan")
        linked = compiler.dry_run([*words, *flags, "-shared", "-x", "c", os.devnull])
        runtimes = (Path(word) for word in linked if "clang_rt." in word and word.endswith(".so"))
        flags += (f"-Wl,-rpath,{path.parent}" for path in runtimes)
    return flags
