"""Runs gfortran."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath

from relbound.errors import BuildError
from relbound.languages.compiler import Compiler, CompilerFailed
from relbound.languages.fortran import flags
from relbound.languages.fortran.text import Form, Loaded, load

_PLACE = re.compile(r"^(.+):(\d+):(\d+)(?:-\d+)?:\n\n(?! )", re.MULTILINE)


def find_gfortran(named: str | None, cwd: Path, variable: str) -> Compiler:
    """Find the named compiler, or else the one in an environment variable, or gfortran."""
    named = named or os.environ.get(variable) or "gfortran"
    try:
        found = Compiler.find(named, cwd)
    except BuildError:
        raise BuildError(
            f"The Fortran compiler '{named}' was not found. Install gfortran (on Debian or "
            f"Ubuntu: apt install gfortran), or name it in the environment variable {variable}."
        ) from None
    if "GNU Fortran" not in found.version:
        raise BuildError(
            f"{shlex.join(found.command)} is not gfortran, which is the only Fortran compiler "
            f"that relbound can use. Name gfortran in the environment variable {variable}."
        )
    return found


@dataclass(frozen=True)
class Gfortran:
    """The compiler and the user's flags. Relative paths start from `cwd`."""

    compiler: Compiler
    words: tuple[str, ...]
    cwd: Path
    by_source: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    """All the flags of each source that has its own."""

    def of(self, name: str) -> "Gfortran":
        """The compiler with the flags of one source."""
        return replace(self, words=self.by_source[name]) if name in self.by_source else self

    @cached_property
    def _builtin_folder(self) -> str:
        return self.compiler.run(["-print-file-name=finclude"], "gfortran does not work:").strip()

    def folders(self, name: str) -> list[str]:
        """The folders that are searched for a source's included files and modules."""
        return [str(PurePath(name).parent), *flags.folders(self.words), self._builtin_folder]

    def load(self, name: str, language: str = "none", given: str | None = None) -> Loaded:
        release = re.search(r"\) (\d+)\.", self.compiler.version)
        form = flags.form_of(name, self.words, language, int(release[1]) if release else 0)
        if flags.needs_cpp(name, self.words, language):
            kind = "f77-cpp-input" if form.fixed else "f95-cpp-input"
            texts = [
                self.compiler.preprocess(
                    name, self.words, neutral=neutral, given=given or "", language=kind
                )
                for neutral in (False, True)
            ]
        elif given is not None:
            texts = [given]
        else:
            try:
                texts = [(self.cwd / name).read_bytes().decode("latin-1")]
            except OSError as error:
                raise BuildError(f"{name} cannot be read: {error.strerror}.") from None
        loaded = [load(name, text, form, self.cwd, self.folders(name)) for text in texts]
        return Loaded(name, form, loaded[0], loaded[-1])

    def compile(
        self,
        source: Path,
        text: str,
        form: Form,
        more: Sequence[str],
        heading: str,
        *,
        within: Path,
    ) -> str:
        """Write a loaded text to `source`, and compile it in `within`. Return the output.

        gfortran looks for modules in that folder before any other.
        """
        source.write_bytes(text.encode("latin-1"))
        first, *rest = self.compiler.command
        command = [str(self.cwd / first) if os.sep in first else first, *rest]
        arguments = [*flags.for_loaded(self.words, form), *more, "-w", "-x", "f95", str(source)]
        try:
            return Compiler(command, within).run(arguments, heading)
        except CompilerFailed as failure:
            raise CompilerFailed(heading, _PLACE.sub(self._quoted, failure.diagnostics)) from None

    def _quoted(self, place: re.Match[str]) -> str:
        """Add the source line to a diagnostic, since gfortran cannot find it from its folder."""
        try:
            lines = (self.cwd / place[1]).read_bytes().split(b"\n")
            line = lines[int(place[2]) - 1].decode(errors="replace").rstrip()
        except (OSError, IndexError):
            return place[0]
        return f"{place[0]}  {line}\n  {'1':>{place[3]}}\n"
