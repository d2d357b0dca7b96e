"""Fortran as the build sees it before parsing: its file names, compilers and flags."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from relbound._files import file_digest
from relbound.languages.base import GuestCode, Language, SourceFiles
from relbound.languages.calling import Constant
from relbound.languages.compiler import Compiler, in_parallel
from relbound.languages.counters import Slots
from relbound.languages.exclusions import Exclusions
from relbound.languages.fortran.compiler import Gfortran, find_gfortran
from relbound.languages.fortran.flags import EXCLUSIVE, SUFFIXES
from relbound.languages.fortran.outline import outline
from relbound.languages.fortran.text import Loaded, marker
from relbound.languages.runtime import MARGIN
from relbound.languages.standalone import StandaloneSource


class FortranFiles(SourceFiles):
    @cached_property
    def _gfortran(self) -> Gfortran:
        """What belongs to no source, such as the glue, is compiled with the flags of the first."""
        own = {name: (*words, *self.flags) for name, words in self.compiler.source_flags.items()}
        plain = Compiler(self.compiler.command, self.folder) if own else self.compiler
        return Gfortran(plain, next(iter(own.values()), tuple(self.flags)), self.folder, own)

    @cached_property
    def _loaded(self) -> list[Loaded]:
        return in_parallel(lambda name: self._gfortran.of(name).load(name), self.names)

    @cached_property
    def _modules(self) -> dict[str, str]:
        """The digest of each compiled module on the search path, by its name."""
        searched = (f for name in self.names for f in self._gfortran.of(name).folders(name)[:-1])
        folders = [self.folder / folder for folder in dict.fromkeys([".", *searched])]
        paths = (path for folder in reversed(folders) for path in sorted(folder.glob("*.mod")))
        return {path.stem: file_digest(path) for path in paths if path.is_file()}

    def contents(self) -> list[str]:
        return [*(file.neutral_text for file in self._loaded), *self._modules.values()]

    def read(self, exclusions: Exclusions, scratch: Path) -> GuestCode:
        from relbound.languages.fortran.code import FortranCode
        from relbound.languages.fortran.sources import FortranSources

        sources = FortranSources(self._gfortran, self._loaded, self._modules, exclusions, scratch)
        return FortranCode(sources)

    def constants(self, names: Sequence[str], entry: str, scratch: Path) -> Iterable[Constant]:
        from relbound.languages.fortran.constants import evaluate, macros
        from relbound.languages.fortran.sources import FortranSources

        unmeasured = Exclusions(functions=("*",))
        sources = FortranSources(self._gfortran, self._loaded, self._modules, unmeasured, scratch)
        yield from evaluate(sources, names, entry)
        for name, definitions in zip(self.names, self.macro_definitions(), strict=True):
            yield from macros(definitions, names, name)

    def macro_definitions(self) -> list[str]:
        from relbound.languages.fortran.constants import macro_definitions

        return [macro_definitions(self._gfortran.of(name), name) for name in self.names]

    def symbols(self, name: str, scratch: Path) -> dict[str, bool]:
        from relbound.languages.fortran.sources import FortranSources

        unmeasured = Exclusions(functions=("*",))
        code = FortranSources(self._gfortran, self._loaded, self._modules, unmeasured, scratch)
        return dict.fromkeys(code.sources[self.names.index(name)].keyed, True)

    def link_flags(self, slots: Slots) -> Sequence[str]:
        """The flags, and a linker symbol for the signature, which then need not be volatile."""
        offset = 8 * (MARGIN + slots.signature)
        return [*self.flags, f"-Wl,--defsym=relbound_signature=relbound_counters+{offset}"]


class Fortran(Language):
    name = "Fortran"
    suffixes = SUFFIXES
    x_names = ("f77", "f77-cpp-input", "f95", "f95-cpp-input")
    compiler_names = ("gfortran", "f95", "f77")
    compiler_variable = "FC"
    exclusive_flags = EXCLUSIVE
    include_flag = "-I"
    source_files = FortranFiles
    writes_assembly = False

    def is_source(self, file: str) -> bool:
        return super().is_source(file.lower())

    def find_compiler(self, named: str | None, folder: Path, variable: str) -> Compiler:
        return find_gfortran(named, folder, variable)

    def modules(self, text: str) -> tuple[set[str], set[str]]:
        return outline(text)

    def line_marker(self, file: str) -> bytes:
        return marker(1, file).encode("latin-1")

    def compile_standalone(self, source: StandaloneSource, output: Path, scratch: Path) -> None:
        from relbound.languages.fortran.standalone import compile_with_probes

        compile_with_probes(source, output, scratch)
