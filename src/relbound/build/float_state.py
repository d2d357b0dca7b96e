"""What a build does about the floating-point state of a target."""

import re
from collections.abc import Sequence
from pathlib import Path

from relbound.languages.compiler import Compiler
from relbound.languages.unit import Unit

_STARTUP_FLAG = re.compile(r"fast|unsafe-math|^-mpc\d|daz-ftz")
_STARTUP_OBJECT = re.compile(r"crt(fastmath|prec\d+)\.o")
_IMPORTED = re.compile(
    rb"fe(set(round|env|mode)|updateenv|getenv|[a-z]+except(flag)?)\0|_MOD_ieee_[gs]et_"
)
_INLINE = (
    *("_mm_setcsr", "__builtin_ia32_ldmxcsr", "_MM_SET_ROUNDING_MODE", "_MM_SET_EXCEPTION_MASK"),
    *("_MM_SET_FLUSH_ZERO_MODE", "_MM_SET_DENORMALS_ZERO_MODE"),
    *("_mm_getcsr", "__builtin_ia32_stmxcsr", "_MM_GET_EXCEPTION_STATE"),
)


def has_startup_flag(words: Sequence[str]) -> bool:
    """Whether a flag may set the floating-point state as a program starts."""
    return any(word.startswith("-") and _STARTUP_FLAG.search(word) for word in words)


def missing_startup_objects(compiler: Compiler, arguments: Sequence[str]) -> list[str]:
    """Return the objects that set the state in an executable, but are left out of a library.

    Newer compilers omit the one for -ffast-math, for example. `arguments` link an executable.
    """
    if not has_startup_flag(arguments):
        return []
    executable, library = (
        [word for word in compiler.dry_run(command) if _STARTUP_OBJECT.fullmatch(Path(word).name)]
        for command in (arguments, ["-shared", *arguments])
    )
    return [path for path in executable if path not in library]


def uses_float_state(units: Sequence[Unit], binary: Path) -> bool:
    """Whether the code names a function that sets the state, or reads its exception flags."""
    is_inline = any(unit.mentions(_INLINE) for unit in units)
    return is_inline or bool(_IMPORTED.search(binary.read_bytes()))
