"""Runs a compiler that has the command line of gcc."""

import codecs
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from relbound._files import bundled
from relbound.errors import BuildError
from relbound.languages import flags

_T = TypeVar("_T")
_R = TypeVar("_R")
_MAX_DIAGNOSTIC_LINES = 25
_MARKER_WITH_ESCAPE = re.compile(r'^# \d+ "[^"\\\n]*\\.*', re.MULTILINE)
_NEUTRAL = (
    *('-D__FILE__=""', '-D__BASE_FILE__=""', '-D__FILE_NAME__=""'),
    *('-D__DATE__="Jan  1 1970"', '-D__TIME__="00:00:00"', '-D__TIMESTAMP__=""'),
)
_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|(\S+)')
_NO_LINE = "0_relbound_line_"
"""A value of __LINE__ that can be pasted and quoted like a number, but is an error in #if."""
_MARKER = re.compile(r'# (\d+) "(.*)"')


class CompilerFailed(BuildError):
    """The compiler reported an error. `diagnostics` is its full output."""

    def __init__(self, heading: str, diagnostics: str) -> None:
        lines = diagnostics.strip().splitlines()
        cut = ["..."] if len(lines) > _MAX_DIAGNOSTIC_LINES else []
        super().__init__("\n".join([heading, *lines[:_MAX_DIAGNOSTIC_LINES], *cut]))
        self.diagnostics = diagnostics


class Compiler:
    """A compiler that runs in one folder."""

    def __init__(self, command: Sequence[str], folder: Path) -> None:
        self.command = tuple(command)
        self.folder = folder
        self.source_flags: Mapping[str, Sequence[str]] = {}
        """Flags by source. They come first in any run that reads that source, or its text."""
        self.other_flags: Sequence[str] = ()
        """The flags that come first when a text of no such source is compiled."""

    @classmethod
    def find(cls, named: str | None, folder: Path, variable: str = "CC") -> "Compiler":
        """Find the named compiler, or else the one in an environment variable, or a default one."""
        named = named or os.environ.get(variable)
        try:
            choices = [shlex.split(named)] if named else [["gcc"], ["clang"], ["cc"]]
        except ValueError:
            choices = []
        for command in filter(None, choices):
            if shutil.which(folder / command[0] if os.sep in command[0] else command[0]):
                return cls(command, folder)
        missing = f"The C compiler '{named}' was not found" if named else "No C compiler was found"
        raise BuildError(
            f"{missing}. Install gcc or clang (on Debian or Ubuntu: apt install gcc), or name "
            f"a compiler in target.compiler or in the environment variable {variable}."
        )

    def run(self, arguments: Sequence[str | Path], heading: str, given: str = "") -> str:
        """Return the standard output, as Latin-1. `heading` starts the message if the run fails."""
        read = (own for name, own in self.source_flags.items() if as_path(name) in arguments)
        done = self._execute([*next(read, ()), *arguments], given)
        if done.returncode:
            raise CompilerFailed(heading, done.stderr.decode("utf-8", "replace"))
        return done.stdout.decode("latin-1")

    def dry_run(self, arguments: Sequence[str]) -> list[str]:
        """Return the words of the commands that the compiler would run."""
        return [word for command in self.planned_commands(arguments) for word in command]

    def planned_commands(self, arguments: Sequence[str]) -> list[list[str]]:
        """Return each command that the compiler would run."""
        printed = os.fsdecode(self._execute(["-###", *arguments]).stderr)
        return [
            [plain or re.sub(r"\\(.)", r"\1", quoted) for quoted, plain in _WORD.findall(line)]
            for line in printed.split("\n")
            if line.startswith(" ")
        ]

    def _execute(
        self, arguments: Sequence[str | Path], given: str = ""
    ) -> subprocess.CompletedProcess[bytes]:
        try:
            return subprocess.run(
                [*self.command, *arguments],
                cwd=self.folder,
                env={**os.environ, "LC_ALL": "C"},
                input=given.encode("latin-1"),
                capture_output=True,
                check=False,
            )
        except OSError as error:
            raise BuildError(f"{self.command[0]} cannot be run: {error.strerror}.") from None

    @cached_property
    def version(self) -> str:
        output = self.run(["--version"], f"{self.command[0]} does not work as a C compiler:")
        return output.partition("\n")[0].strip()

    @property
    def is_clang(self) -> bool:
        return "clang" in self.version

    def macros(self, cflags: Sequence[str]) -> dict[str, str]:
        """The predefined macros. If sources have flags of their own, those of the first count."""
        cflags = [*next(iter(self.source_flags.values()), ()), *cflags]
        arguments = [*flags.for_predefined(cflags), "-dM", "-E", "-w", "-x", "c", os.devnull]
        output = self.run(arguments, "The compiler refuses its flags:")
        return dict(re.findall(r"^#define (\w+) ?(.*)", output, re.MULTILINE))

    def is_for_linux(self, cflags: Sequence[str]) -> bool:
        return "__linux__" in self.macros(cflags)

    def is_for_x86_64(self, cflags: Sequence[str]) -> bool:
        return "__x86_64__" in self.macros(cflags)

    def preprocess(
        self,
        source: str,
        cflags: Sequence[str],
        *,
        neutral: bool = False,
        given: str = "",
        language: str = "c",
        more: Sequence[str] = (),
    ) -> str:
        """Run the preprocessor. With `neutral`, macros such as __LINE__ and __DATE__ are fixed.

        They are not fixed in a source where that would change which code is compiled.
        """
        arguments = [*flags.for_preprocessing(cflags), *more, "-w", "-E", "-x", language]
        if language != "c":
            arguments.append("-cpp")

        def output(*extra: str) -> str:
            line = [*arguments, *extra, as_path(source)]
            return self.run(line, f"{source} does not compile:", given)

        if not neutral:
            return output()
        try:
            return output(*_NEUTRAL, f"-D__LINE__={_NO_LINE}").replace(_NO_LINE, "0")
        except CompilerFailed as failure:
            errors = re.findall(r"error: .*", failure.diagnostics, re.IGNORECASE)
        fixed = (*_NEUTRAL, "-D__LINE__=0")
        with suppress(CompilerFailed):
            only_renumbers = errors and all("#line" in error for error in errors)
            if only_renumbers or _used_lines(output("-dD", *fixed)) == _used_lines(output("-dD")):
                return output(*fixed)
        return output()

    def compile(
        self, text: str, output: Path, cflags: Sequence[str], heading: str, step: str = "-c"
    ) -> Path:
        """Compile preprocessed text."""
        cflags = [*self._flags_of_text(text), *cflags]
        arguments = [*flags.for_preprocessed(cflags), "-w", step, "-x", "cpp-output", "-", "-o"]
        self.run([*arguments, output], heading, _without_quotes_in_names(text))
        return output

    def _flags_of_text(self, text: str) -> Sequence[str]:
        """The flags of the source that the first line marker names."""
        if not (self.source_flags and (marker := _MARKER.match(text))):
            return self.other_flags
        name = os.fsdecode(codecs.escape_decode(marker[2].encode("latin-1"))[0])
        found = (own for source, own in self.source_flags.items() if as_path(source) == name)
        return next(found, self.other_flags)

    def compile_runtime(self, name: str, folder: Path, cflags: Sequence[str]) -> Path:
        """Compile a file of csrc/, or one with an absolute path, into a folder."""
        output = (folder / Path(name).name).with_suffix(".o")
        fixed = ["-O2", "-std=gnu99", "-w", "-fvisibility=hidden", "-c", "-x", "c"]
        arguments = [*cflags, *fixed, str(bundled("csrc") / name), "-o", str(output)]
        self.run(arguments, "relbound's runtime does not compile:")
        return output


def _used_lines(text: str) -> set[tuple[str, int]]:
    """The lines of source files that have left something in preprocessed text."""
    used, file, number = set(), "", 1
    for line in text.split("\n"):
        if marker := _MARKER.match(line):
            number, file = int(marker[1]), marker[2]
            continue
        if line.strip() and file not in ("<built-in>", "<command-line>", "<command line>"):
            used.add((file, number))
        number += 1
    return used


def _without_quotes_in_names(text: str) -> str:
    """Respell file names for gcc, which writes them unescaped into the assembly before an asm."""

    def respelled(marker: re.Match[str]) -> str:
        return re.sub(r"\\.", lambda pair: "'" if pair[0] in ('\\"', "\\n") else pair[0], marker[0])

    return _MARKER_WITH_ESCAPE.sub(respelled, text)


def is_command_of(command: str, names: Iterable[str]) -> bool:
    """Whether a command is one of these compilers, with any folder, machine prefix or version."""
    choices = "|".join(map(re.escape, names))
    return bool(re.fullmatch(rf"(.*[-/])?({choices})(-[\d.]+)?", command))


def as_path(name: str) -> str:
    """A file name in a form that a compiler cannot mistake for an option."""
    return f"./{name}" if name.startswith(("-", "@")) and name != "-" else name


def in_parallel(work: Callable[[_T], _R], items: Iterable[_T]) -> list[_R]:
    """Map in threads, for work that waits on a compiler."""
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return list(pool.map(work, items))
