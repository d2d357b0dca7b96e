"""Splits a command line of gcc or clang into options, each in its usual spelling."""

import os
from collections.abc import Iterator, Sequence
from itertools import islice

from relbound.languages import flags
from relbound.languages.compiler import as_path
from relbound.languages.flags import Option

_SWITCHES = {
    "--compile": "-c",
    "--assemble": "-S",
    "--preprocess": "-E",
    "--dependencies": "-M",
    "--user-dependencies": "-MM",
    "--write-dependencies": "-MD",
    "--write-user-dependencies": "-MMD",
    "--print-missing-file-dependencies": "-MG",
    "--syntax-only": "-fsyntax-only",
    "--comments": "-C",
    "--comments-in-macros": "-CC",
    "--no-line-commands": "-P",
    "--trace-includes": "-H",
    "--verbose": "-v",
    "--ansi": "-ansi",
    "--all-warnings": "-Wall",
    "--extra-warnings": "-Wextra",
    "--no-standard-includes": "-nostdinc",
    "--no-standard-libraries": "-nostdlib",
    "--shared": "-shared",
    "--save-temps": "-save-temps",
}
_SEPARATE = {
    "--output": "-o",
    "--language": "-x",
    "--define-macro": "-D",
    "--undefine-macro": "-U",
    "--assert": "-A",
    "--include": "-include",
    "--imacros": "-imacros",
    "--include-directory": "-I",
    "--include-directory-after": "-idirafter",
    "--include-prefix": "-iprefix",
    "--include-with-prefix": "-iwithprefix",
    "--include-with-prefix-after": "-iwithprefix",
    "--include-with-prefix-before": "-iwithprefixbefore",
    "--library-directory": "-L",
    "--prefix": "-B",
    "--for-linker": "-Xlinker",
    "--for-assembler": "-Xassembler",
    "--force-link": "-u",
    "--entry": "-e",
    "--dumpbase": "-dumpbase",
    "--dumpbase-ext": "-dumpbase-ext",
    "--dumpdir": "-dumpdir",
}
_JOINED = {
    "--std": "-std=",
    "--machine": "-m",
    "--dump": "-d",
    "--save-temps": "-save-temps=",
    "--print-file-name": "-print-file-name=",
    "--print-prog-name": "-print-prog-name=",
    "--rtlib": "--rtlib=",
    "--stdlib": "-stdlib=",
}
_OTHER_LONG = (
    *("--completion", "--coverage", "--debug", "--help", "--include-barrier", "--no-warnings"),
    *("--no-canonical-prefixes", "--no-integrated-cpp", "--no-sysroot-suffix", "--optimize"),
    *("--output-pch", "--param", "--pass-exit-codes", "--pedantic", "--pedantic-errors", "--pie"),
    *("--pipe", "--print-libgcc-file-name", "--print-multi-directory", "--print-multi-lib"),
    *("--print-multi-os-directory", "--print-multiarch", "--print-search-dirs", "--print-sysroot"),
    *("--print-sysroot-headers-suffix", "--profile", "--specs", "--static", "--static-pie"),
    *("--symbolic", "--sysroot", "--time", "--traditional", "--traditional-cpp", "--trigraphs"),
    "--version",
)
_UNABBREVIATED = {"--std", "--machine", "--rtlib", "--stdlib", "--syntax-only"}
_LONG = {*_SWITCHES, *_SEPARATE, *_JOINED, *_OTHER_LONG} - _UNABBREVIATED
"""The long options of gcc's driver. It takes any start of one that no other shares."""
_COMPLETE = ("-c", "-S", "-o", "-x", "-l", "-L", "-W", "-O", "-g", "-D", "-U", "-I", "-M", "-std=")
"""The starts of options that take no further word, unless `flags` says so."""


def options(words: Sequence[str]) -> Iterator[Option]:
    """The options and the input files. No input file but `-` starts with a dash."""
    at = 0
    while at < len(words):
        word, following = _in_full(words[at]), words[at + 1 : at + 2]
        if word == "--":
            yield from ((as_path(name),) for name in islice(words, at + 1, None))
            return
        name, equals, value = word.partition("=")
        taken = 0
        if word in _SWITCHES:
            yield (_SWITCHES[word],)
        elif (name in _SEPARATE or name in _JOINED) and (equals or following):
            value, taken = (value, 0) if equals else (following[0], 1)
            yield (_SEPARATE[name], value) if name in _SEPARATE else (_JOINED[name] + value,)
        elif following and (flags.takes_value(word) or _seems_value(word, following[0])):
            taken = 1
            yield word, following[0]
        else:
            yield (word,)
        at += 1 + taken


def _in_full(word: str) -> str:
    meant = [name for name in _LONG if name.startswith(word)] if word.startswith("--") else []
    return meant[0] if len(meant) == 1 else word


def _seems_value(flag: str, word: str) -> bool:
    """Whether a word after an unknown option is its value, since it cannot be an input file."""
    is_open = flag.startswith("-") and flag != "-" and not flag.startswith(_COMPLETE)
    if not is_open or "=" in flag or word.startswith("-"):
        return False
    return os.path.isdir(word) or not ("." in word or os.path.exists(word))  # noqa: PTH110, PTH112
