"""Takes from a command of the user's build the options that decide what its code does."""

import os
import platform
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from relbound.build.compile_commands.database import Entry
from relbound.languages import flags
from relbound.languages.flags import Option

_LAUNCHER = re.compile(
    r"s?ccache|buildcache|distcc|icecc|env|cmake|-E|time|nice|libtool|--.*|\w+=.*"
)
_DRIVER = re.compile(r"(?:(.+)-)?(gcc|cc|clang|gfortran|f95|f77|flang|flang-new)(?:-[\d.]+)?")
_NATIVE_WRAPPER = re.compile(r"mpi\w+|c[89]9|h5\w+|musl-gcc|afl-.*|fc|.*\+\+(-[\d.]+)?")
_NOT_CODE = re.compile(
    r"-([cESPCHvwsrx]|o.*|g.*|pipe|pg?|time|###|save-temps.*|-save-temps.*|aux-info|dump.*)$"
    r"|-M|-Wp,-M|-W(?!p,|no-)|--?pedantic|-R|--?serialize-diagnostics|-Qunused|--?coverage|-x"
    r"|-f(no-)?(PI[CE]|pi[ce]|lto|fat-lto|whole-program|visibility|(function|data)-sections|plt"
    r"|profile|test-coverage|coverage|instrument-|sanitize|stack-usage|callgraph|dump|opt-info"
    r"|(color-)?diagnostics|message-length|max-errors|analyzer|syntax-only|pch|use-ld|ident"
    r"|(debug|file|macro)-prefix-map|debug-|time-|verbose-asm|record-gcc|semantic-inter|deps"
    r"|cyclomatic|preprocessed|ansi-escape|module-(mapper|file))|-include-pch"
    r"|-[lLTuz](?!ndef)|-X(linker|assembler)|-(shared|static|r?dynamic|(no-)?pie|nostdlib$|nostartfiles"
    r"|nodefaultlibs|nolibc)"
)
"""Options for diagnostics, side files and linking, and those that relbound must choose itself."""
_NEVER_HERE = re.compile(r"-m(16|32|x32)$")
_OF_MACHINE = re.compile(
    r"-m|--?target|--sysroot|-isysroot|-B|--?specs|-E[BL]$|-G|--?gcc-toolchain|-ffixed-[a-z]{1,2}\d"
    r"|-nostd(lib)?inc|--config|-arch|-fcall-"
)
_PATH_FLAGS = (
    *("-I", "-isystem", "-iquote", "-idirafter", "-include", "-imacros", "-isysroot", "-B", "-J"),
    *("--sysroot=", "--sysroot", "-fintrinsic-modules-path=", "-fintrinsic-modules-path"),
    *("-fpre-include=", "--include=", "--include-directory=", "--include-directory", "--include"),
)
_LONG = {"--include": "-include", "--include-directory": "-I", "-J": "-I"}
_TOOLCHAIN = re.compile(r"-(none|unknown|elf|linux)-?\w*/|/(newlib|picolibc|avr/include)")
_UNSIGNED_CHAR = re.compile(r"arm|thumb|aarch64|riscv|powerpc|ppc|s390|xtensa|icc(arm|riscv)")


@dataclass(frozen=True)
class Command:
    """What one command of the build says about its source."""

    compiler: str
    machine: str
    """The machine that the build is for, or the name of a vendor's compiler. Empty if native."""
    options: tuple[Option, ...]
    left_out: tuple[Option, ...]
    """The options that matter to the code, and that cannot be used on this machine."""
    output: str
    compiles: bool
    """Whether it has -c. Some tools list every command that reads a source."""


def read_command(entry: Entry, home: Path) -> Command:
    """Paths inside `home`, the folder of the config, become relative to it."""
    compiler, words = _driver(_simple_command(entry))
    given = list(flags.options(list(_unwrapped(words))))
    machine = _machine(compiler, given)
    kept, left_out = list(_conventions(compiler, machine)), []
    for option in given:
        flag = option[0]
        if not flag.startswith("-") or flag in ("-", "--") or _NOT_CODE.match(flag):
            continue
        if _NEVER_HERE.match(flag) or (machine and _OF_MACHINE.match(flag)):
            left_out.append(option)
        elif not (machine and flag.startswith("-isystem") and _TOOLCHAIN.search(option[-1])):
            kept.append(_located(option, entry, home))
    output = next((option[-1] for option in given if option[0] == "-o"), "")
    output = str(entry.path(output))
    return Command(compiler, machine, tuple(kept), tuple(left_out), output, ("-c",) in given)


def is_driver_run(entry: Entry) -> bool:
    """Whether an entry is the user's command, and not one that the compiler has run in turn."""
    compiler, words = _driver(_simple_command(entry))
    return compiler not in ("cc1", "f951") and "-cc1" not in words[:1]


def _simple_command(entry: Entry) -> Sequence[str]:
    """Of a shell's `a && b`, the first command that compiles, or that names the source."""
    groups = groupby(entry.words, key=lambda word: word in ("&&", "||", ";", "|"))
    commands = [list(words) for is_operator, words in groups if not is_operator]
    name = re.split(r"[\\/]", entry.named)[-1]
    naming = (words for words in commands if "-c" in words or any(w.endswith(name) for w in words))
    return next(naming, entry.words)


def _driver(words: Sequence[str]) -> tuple[str, Sequence[str]]:
    """The compiler's name and its arguments, without launchers such as ccache."""
    for at, word in enumerate(words):
        name = re.split(r"[\\/]", word)[-1].removesuffix(".exe")
        if name.startswith("-") and not _LAUNCHER.fullmatch(name):
            return "cc", words[at:]
        if not (_LAUNCHER.fullmatch(name) or _LAUNCHER.fullmatch(word) or name == "relbound"):
            return name, words[at + 1 :]
    return "cc", ()


def _unwrapped(words: Sequence[str]) -> Iterator[str]:
    """The words, with the headers that CMake names by way of -Xclang as ordinary options."""
    at = 0
    while at < len(words):
        if words[at] == "-Xclang" and words[at + 1 : at + 2] in (["-include"], ["-include-pch"]):
            yield from (words[at + 1], *words[at + 3 : at + 4])
            at += 4
        else:
            yield words[at]
            at += 1


def _machine(compiler: str, options: Sequence[Option]) -> str:
    if not (driver := _DRIVER.fullmatch(compiler)) or _NATIVE_WRAPPER.fullmatch(compiler):
        return "" if _NATIVE_WRAPPER.fullmatch(compiler) else compiler
    named = [o[-1].rpartition("=")[2] for o in options if re.match(r"--?target(=|$)", o[0])]
    machine = named[-1] if named else driver[1] or ""
    is_native = machine.startswith(platform.machine()) and "linux" in machine
    return "" if is_native else machine


def _conventions(compiler: str, machine: str) -> Iterator[Option]:
    """The defaults of another machine that change results, and that this one can imitate."""
    if _UNSIGNED_CHAR.match(machine) and "fortran" not in compiler:
        yield ("-funsigned-char",)
    if re.fullmatch(r"arm\w*-none-eabi(hf)?-gcc.*", compiler):
        yield ("-fshort-enums",)


def _located(option: Option, entry: Entry, home: Path) -> Option:
    """An option whose path, if it has one, means the same from `home`."""
    flag = max((f for f in _PATH_FLAGS if option[0].startswith(f)), key=len, default=None)
    value = "".join(option)[len(flag or "") :]
    if flag is None or not value or value.startswith(("=", "$SYSROOT")) or value == "-":
        return option
    flag = _LONG.get(flag.rstrip("="), flag)
    path = entry.path(value)
    if flag in ("-include", "-imacros") and not os.path.exists(path):  # noqa: PTH110
        return flag, value  # the compiler searches for it
    text = os.path.relpath(path, home) if path.is_relative_to(home) else str(path)
    text = f"./{text}" if text.startswith(("-", "=")) else text
    return (flag + text,) if flag.endswith("=") else (flag, text)
