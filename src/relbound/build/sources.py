"""The source files of a target."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from relbound._files import file_digest
from relbound.errors import ConfigError, each, suggest
from relbound.languages import flags
from relbound.languages.base import Language
from relbound.languages.table import NAMES, language_of

_LINKED_UNCHANGED = (".o", ".a", ".so", ".s", ".S")
UNSUPPORTED = (".cc", ".cpp", ".cxx")


class Sources:
    """The files that match some patterns. `place` is the config's file and line, for messages."""

    def __init__(self, patterns: Sequence[str], folder: Path, place: str) -> None:
        self._folder = folder
        names = (
            name for found in each(lambda p: self._expand(p, place), patterns) for name in found
        )
        unique = {(folder / name).resolve(): name for name in names}.values()
        self.measured = [name for name in unique if not name.endswith(_LINKED_UNCHANGED)]
        self.linked = [name for name in unique if name.endswith(_LINKED_UNCHANGED)]
        if other := [name for name in unique if name.lower().endswith(UNSUPPORTED)]:
            raise ConfigError(f"{place}: {other[0]} is not {NAMES}, so it cannot be instrumented.")

    def written_in(self, language: Language) -> list[str]:
        return [name for name in self.measured if language_of(name) is language]

    def _expand(self, pattern: str, place: str) -> list[str]:
        if os.path.isfile(self._folder / pattern):  # noqa: PTH113 (no error for a long name)
            return [pattern]
        found = glob.glob(pattern, root_dir=self._folder, recursive=True)  # noqa: PTH207
        if files := sorted(name for name in found if (self._folder / name).is_file()):
            return files
        if "\\" in pattern:
            return self._expand(pattern.replace("\\", "/"), place)
        beside = glob.glob(str(Path(pattern).parent / "*"), root_dir=self._folder)  # noqa: PTH207
        language = language_of(pattern)
        hint = suggest(pattern, filter(language.is_source, beside), f"{language.name} files there")
        raise ConfigError(f"{place}: there is no source file '{pattern}'. {hint}")

    def linked_digests(self, words: Sequence[str]) -> list[str]:
        """Return the digests of the objects and libraries in the sources and the linker's flags."""
        joined = ["".join(option) for option in flags.options(words)]
        folders = [Path(word[2:]) for word in joined if word.startswith("-L")]
        paths = [Path(word) for word in (*self.linked, *joined) if not word.startswith("-")]
        for library in (word[2:] for word in joined if word.startswith("-l")):
            names = (library.removeprefix(":"), f"lib{library}.so", f"lib{library}.a")
            paths += [folder / name for folder in folders for name in names]
        return [file_digest(self._folder / p) for p in paths if (self._folder / p).is_file()]
