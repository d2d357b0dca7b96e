"""The Fortran sources of one build: checked, parsed, and compiled in the order of their modules."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from relbound.languages.compiler import in_parallel
from relbound.languages.constants import find_arrays
from relbound.languages.exclusions import Exclusions
from relbound.languages.fortran import facts
from relbound.languages.fortran.compiler import Gfortran
from relbound.languages.fortran.facts import Question
from relbound.languages.fortran.module_files import ModuleFiles
from relbound.languages.fortran.order import stages
from relbound.languages.fortran.source import Procedure, instrument
from relbound.languages.fortran.text import Loaded


class FortranSources:
    """Checks and parses the sources, in `scratch` so that stale module files cannot interfere."""

    def __init__(
        self,
        gfortran: Gfortran,
        loaded: Sequence[Loaded],
        modules: Mapping[str, str],
        exclusions: Exclusions,
        scratch: Path,
    ) -> None:
        """`modules` has the digest of each compiled module on the search path."""
        self.gfortran, self._loaded = gfortran, loaded
        self.modules, self._scratch = modules, scratch
        self._stages = stages(loaded)
        self._plain = self.new_folder()

        def check(index: int) -> None:
            heading = f"{loaded[index].name} does not compile:"
            self.compile(index, loaded[index].text, ["-fsyntax-only"], heading, self._plain)

        self.in_order(check)
        self.sources = [
            instrument(file, ModuleFiles(self.module_folders(index)), exclusions)
            for index, file in enumerate(loaded)
        ]

    @cached_property
    def procedures(self) -> dict[str, Procedure]:
        """All procedures, by key."""
        return {p.key: p for source in self.sources for p in source.procedures()}

    def index(self, procedure: Procedure) -> int:
        """The index of the source that defines a procedure."""
        return next(i for i, source in enumerate(self.sources) if source is procedure.source)

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch))

    def in_order(self, work: Callable[[int], None]) -> None:
        """Call `work` with the index of each source, after the sources whose modules it uses."""
        for stage in self._stages:
            in_parallel(work, stage)

    def module_folders(self, index: int) -> list[Path]:
        gfortran = self.gfortran.of(self._loaded[index].name)
        searched = gfortran.folders(self._loaded[index].name)
        return [self._plain, gfortran.cwd, *(gfortran.cwd / folder for folder in searched)]

    def compile(
        self, index: int, text: str, more: Sequence[str], heading: str, folder: Path
    ) -> str:
        """Compile a version of one source, and return the output. Module files go to `folder`."""
        search = [f"-I{folder}" for folder in self.module_folders(index)]
        form, source = self._loaded[index].form, folder / f"{index}.f"
        gfortran = self.gfortran.of(self._loaded[index].name)
        return gfortran.compile(source, text, form, [*search, *more], heading, within=folder)

    def ask(self, questions: Mapping[int, Sequence[Question]], heading: str) -> dict[Question, int]:
        """Evaluate questions, given by source index. Those that are not constant get no answer."""

        def ask_one(index: int) -> dict[Question, int]:
            unique, folder = list(dict.fromkeys(questions[index])), self.new_folder()
            text = facts.asking(self.sources[index], unique)
            self.compile(index, text, [*facts.FLAGS, "-o", "facts.o"], heading, folder)
            answers = find_arrays((folder / "facts.o").read_bytes(), 2)
            return {unique[number]: value for number, value in answers}

        asked = [index for index in questions if questions[index]]
        return {q: value for found in in_parallel(ask_one, asked) for q, value in found.items()}
