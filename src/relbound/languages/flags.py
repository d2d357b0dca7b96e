"""Selects the user's compiler flags for each step of a build."""

import re
from collections.abc import Callable, Iterator, Sequence

_PREPROCESSOR_WITH_VALUE = (
    *("-I", "-D", "-U", "-include", "-imacros", "-isystem", "-iquote", "-idirafter", "-iprefix"),
    *("-iwithprefix", "-iwithprefixbefore", "-isysroot", "-imultilib", "-Xpreprocessor", "-A"),
    *("-MF", "-MT", "-MQ", "-MJ", "--include", "-include-pch"),
)
_WITH_VALUE = {
    *_PREPROCESSOR_WITH_VALUE,
    *("-o", "-x", "-L", "-l", "-T", "-u", "-z", "-e", "-B", "--param", "-Xlinker", "-Xassembler"),
    *("-Xclang", "-mllvm", "-target", "-arch", "--sysroot", "-aux-info", "-dumpbase", "-dumpdir"),
    *("-specs", "-wrapper", "-Ttext", "-Tdata", "-Tbss", "-rpath", "-G", "-dumpbase-ext"),
    *("--specs", "--serialize-diagnostics", "-gcc-toolchain", "--config"),
    *("-J", "-fintrinsic-modules-path", "-imultiarch", "-F", "-mthread-model"),
    *("-cxx-isystem", "-isystem-after", "-stdlib++-isystem", "-iframework", "-iwithsysroot"),
    *("-iframeworkwithsysroot", "-ivfsoverlay", "-resource-dir", "-working-directory"),
    *("-dependency-file", "-dependency-dot", "-module-dependency-dir", "-serialize-diagnostics"),
    *("-fmodules-user-build-path", "-gen-cdb-fragment-path", "-ccc-install-dir", "-ccc-gcc-name"),
    *("-fdebug-compilation-dir", "--analyzer-output", "-Xanalyzer", "-Xarch_host", "-Xarch_device"),
    *("-Xcuda-fatbinary", "-Xcuda-ptxas", "-Xopenmp-target", "-dsym-dir"),
}
_PREPROCESSOR = (*_PREPROCESSOR_WITH_VALUE, "-M", "-Wp,", "-finput-charset", "-nostdinc", "-undef")
_SPOILS_PREPROCESSING = {
    *("-P", "-C", "-CC", "-H", "-v", "-dD", "-dM", "-g3", "-ggdb3", "-c", "-ftime-trace"),
}
_HIDES_MACROS = re.compile(r"-fpreprocessed$|-fdirectives-only$")
_READS_HEADER = re.compile(r"-include|-imacros")
_MACHINE = (
    *("-m", "-target", "--target", "--sysroot", "-isysroot", "-B", "-specs", "--specs", "-EB"),
    *("-EL", "-G", "--gcc-toolchain", "-gcc-toolchain", "--config", "-ffixed-", "-fshort-"),
    "-fcf-protection",
)

Option = tuple[str, ...]
"""A word of a command line, with its value if that is the next word."""


def takes_value(flag: str) -> bool:
    """Whether the next word belongs to a flag."""
    return flag in _WITH_VALUE


def options(words: Sequence[str]) -> Iterator[Option]:
    remaining = iter(words)
    for word in remaining:
        value = next(remaining, None) if takes_value(word) else None
        yield (word,) if value is None else (word, value)


def _select(words: Sequence[str], keep: Callable[[str], bool]) -> list[str]:
    """The options whose flag passes a test, with their values."""
    return [word for option in options(words) if keep(option[0]) for word in option]


def without(pattern: re.Pattern[str], words: Sequence[str]) -> list[str]:
    """The command line without the options that the pattern matches."""
    return _select(words, lambda flag: not pattern.match(flag))


def is_dependency(flag: str) -> bool:
    """Whether a flag asks for a makefile rule."""
    return flag.startswith(("-M", "-Wp,-M"))


def lacks_libc(words: Sequence[str]) -> bool:
    """Whether these flags link without the C library."""
    given = {"".join(option) for option in options(words)}
    return not given.isdisjoint(("-nostdlib", "-nodefaultlibs", "-nolibc")) and "-lc" not in given


def without_dependencies(words: Sequence[str]) -> list[str]:
    return _select(words, lambda flag: not is_dependency(flag))


def _is_diagnostic(flag: str) -> bool:
    """Whether a flag asks for warnings. `-Wno-` does not: old C may need it to compile."""
    passed_on = flag.startswith(("-Wl,", "-Wa,", "-Wp,", "-Wno-"))
    return flag.startswith(("-W", "-pedantic", "--pedantic", "-fdiagnostics")) and not passed_on


def for_preprocessing(words: Sequence[str]) -> list[str]:
    """The flags for preprocessing, without any that change the output's form or write files."""
    kept = without_dependencies(words)
    return _select(kept, lambda flag: not (flag in _SPOILS_PREPROCESSING or _is_diagnostic(flag)))


def for_predefined(words: Sequence[str]) -> list[str]:
    """The flags for listing the compiler's own macros, which -fpreprocessed would hide."""
    return without(_HIDES_MACROS, without_headers(for_preprocessing(words)))


def without_headers(words: Sequence[str]) -> list[str]:
    """The flags without those that include a header, also by way of -Xclang."""
    kept: list[str] = []
    remaining = options(words)
    for option in remaining:
        if option[0] == "-Xclang" and option[-1] in ("-include", "-include-pch"):
            next(remaining, None)
        elif not _READS_HEADER.match(option[0]):
            kept += option
    return kept


def for_preprocessed(words: Sequence[str]) -> list[str]:
    """The flags for compiling preprocessed text.

    Warnings are dropped: they would be about probes.
    """
    return _select(words, lambda flag: not (flag.startswith(_PREPROCESSOR) or _is_diagnostic(flag)))


def for_identity(words: Sequence[str]) -> list[str]:
    """The flags that can change what preprocessed code does."""
    return [word for word in for_preprocessed(words) if not word.startswith(("-g", "-w", "-Wno-"))]


def for_runtime(words: Sequence[str]) -> list[str]:
    """The flags that choose the machine, its headers and its calling conventions."""
    return _select(words, lambda flag: flag.startswith(_MACHINE))
