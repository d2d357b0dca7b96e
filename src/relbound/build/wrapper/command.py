"""Parses a compiler's command line."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Self

from relbound.build.sources import UNSUPPORTED
from relbound.build.wrapper import spellings
from relbound.errors import ArgumentError
from relbound.languages.base import Language
from relbound.languages.compiler import is_command_of
from relbound.languages.exclusions import Exclusions
from relbound.languages.flags import Option
from relbound.languages.table import LANGUAGES
from relbound.program.structure import DEFAULT_CUT, MAX_CUT

_COMPILERS = ("g++", "c++", "clang++", *(n for each in LANGUAGES for n in each.compiler_names))
_EXCLUDE = {"files": "--exclude-file=", "functions": "--exclude-function="}
_CUT_FLAGS = ("--loop-iterations=", "--path-turns=")
"""--path-turns is the older name of --loop-iterations."""
_BUILDS_NOTHING = re.compile(
    r"-(E|MM?|fsyntax-only|###|-version|-help(-hidden)?|-target-help|-?print-.*|-analyze"
    r"|dump((full)?version|machine|specs)|emit-ast)"
)
_PARTIAL_LINK = {"-r", "-i", "-Ur", "--relocatable", "-relocatable"}
_FOR_THE_LINKER = ("-l", "-L", "-Wl,", "-Xlinker")
_OTHER_SOURCES = (*UNSUPPORTED, ".c++", ".cp", ".ii", ".m", ".mm", ".s", ".sx")
# A word of a response file. Unlike in a shell, a backslash escapes within any quotes too.
_WORD = re.compile(r"""(?:\\.|"(?:\\.|[^"\\])*+"?|'(?:\\.|[^'\\])*+'?|[^\s"'])++""", re.S | re.A)
_QUOTING = re.compile(r"""\\(.)|(["'])((?:\\.|(?!\2).)*+)\2?""", re.S)
_STEPS = ("-S", "-c")
_MAX_RESPONSE_DEPTH = 32


@dataclass(frozen=True)
class Command:
    compiler: str | None
    """The compiler's name, if the line starts with one."""
    exclusions: Exclusions
    cut: int
    """The number of iterations of each loop that a path records, or 0 for no paths."""
    options: tuple[Option, ...]
    """The compiler's options, including the input files."""
    languages: dict[int, str]
    """The language that -x gives each input file, or "none", by the file's index in `options`."""

    @classmethod
    def parse(cls, arguments: Sequence[str]) -> Self:
        patterns = {
            kind: tuple(word.removeprefix(flag) for word in arguments if word.startswith(flag))
            for kind, flag in _EXCLUDE.items()
        }
        words = [word for word in arguments if not word.startswith(tuple(_EXCLUDE.values()))]
        path_flags = [word for word in words if word == "--no-paths" or word.startswith(_CUT_FLAGS)]
        words = [word for word in words if word not in path_flags]
        names_compiler = (
            words and not words[0].startswith("-") and is_command_of(words[0], _COMPILERS)
        )
        compiler = words.pop(0) if names_compiler else None
        options = tuple(spellings.options(list(_expanded(words))))
        languages, language = {}, "none"
        for at, option in enumerate(options):
            if option[0].startswith("-x"):
                language = "".join(option)[2:]
            elif option[0] == "-" or not option[0].startswith("-"):
                languages[at] = language
        return cls(compiler, Exclusions(**patterns), _cut(path_flags), options, languages)

    @property
    def words(self) -> list[str]:
        return [word for option in self.options for word in option]

    def has(self, *names: str) -> bool:
        return any(option[0] in names for option in self.options)

    def language_at(self, at: int) -> Language | None:
        """Return the language of an input file, or None if the file gets no probes."""
        file, x_name = self.options[at][0], self.languages[at]
        for language in LANGUAGES:
            if x_name in language.x_names or (x_name == "none" and language.is_source(file)):
                return language
        return None

    @cached_property
    def sources(self) -> dict[int, str]:
        """The input files that get probes, in order."""
        return {at: self.options[at][0] for at in self.languages if self.language_at(at)}

    @property
    def other_sources(self) -> list[str]:
        """The inputs that are compiled or assembled, but get no probes."""
        return [
            self.options[at][0]
            for at in sorted(self.languages.keys() - self.sources.keys())
            if self.languages[at] != "none"
            or self.options[at][0].endswith(".C")
            or self.options[at][0].lower().endswith(_OTHER_SOURCES)
        ]

    @property
    def builds_code(self) -> bool:
        headers = all(
            language.endswith("header") or (language == "none" and self.options[at][0][-2:] == ".h")
            for at, language in self.languages.items()
        )
        links = not self.languages and any(o[0].startswith(_FOR_THE_LINKER) for o in self.options)
        asks = any(_BUILDS_NOTHING.fullmatch(option[0]) for option in self.options)
        return (links or not headers) and not asks

    @property
    def links_partially(self) -> bool:
        for_linker = {option[-1] for option in self.options if option[0] == "-Xlinker"}
        for_linker.update(*(o[0].split(",") for o in self.options if o[0].startswith("-Wl,")))
        return self.has("-r") or not for_linker.isdisjoint(_PARTIAL_LINK)

    @property
    def step(self) -> str | None:
        """The flag -S or -c, or None if the command links."""
        return next(filter(self.has, _STEPS), None)

    @property
    def output(self) -> str | None:
        named = ["".join(option)[2:] for option in self.options if option[0].startswith("-o")]
        return named[-1] if named else None

    def output_of(self, source: str) -> Path:
        assembly, code = (".ll", ".bc") if self.has("-emit-llvm") else (".s", ".o")
        return Path(
            self.output or PurePath(source).stem + (assembly if self.step == "-S" else code)
        )

    @property
    def cflags(self) -> list[str]:
        """The flags that say how to compile, without inputs, outputs and linker flags."""
        return [
            word
            for at, option in enumerate(self.options)
            if at not in self.languages
            and option[0] not in _STEPS
            and not option[0].startswith(("-o", "-x", *_FOR_THE_LINKER))
            for word in option
        ]

    def with_sources(self, replacements: dict[int, list[str]]) -> list[str]:
        """Return the whole command line, with some input files replaced."""
        words: list[str] = []
        for at, option in enumerate(self.options):
            if at in self.languages:
                language = "none" if at in replacements else self.languages[at]
                files = replacements.get(at, list(option))
                words += files if language == "none" else ["-x", language, *files, "-x", "none"]
            elif not option[0].startswith("-x"):
                words += option
        return words[:-2] if words[-2:] == ["-x", "none"] else words


def _cut(words: Sequence[str]) -> int:
    if not words or words[-1] == "--no-paths":
        return 0 if words else DEFAULT_CUT
    given = words[-1].partition("=")[2]
    if not (re.fullmatch("[0-9]{1,9}", given) and 1 <= int(given) <= MAX_CUT):
        raise ArgumentError(f"{words[-1]}: give a whole number from 1 to {MAX_CUT:,}.")
    return int(given)


def _expanded(words: Sequence[str], depth: int = 0) -> Iterator[str]:
    """Replace each response file (@file) by the words in it."""
    for word in words:
        if not (word.startswith("@") and Path(word[1:]).is_file()):
            yield word
        elif depth == _MAX_RESPONSE_DEPTH:
            raise ArgumentError(f"{word} cannot be read as options: it includes itself.")
        else:
            text = os.fsdecode(Path(word[1:]).read_bytes())
            yield from _expanded([_unquoted(inner) for inner in _WORD.findall(text)], depth + 1)


def _unquoted(word: str) -> str:
    return _QUOTING.sub(lambda m: m[1] or re.sub(r"(?s)\\(.)", r"\1", m[3]), word)
