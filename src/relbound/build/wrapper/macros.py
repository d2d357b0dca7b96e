"""Spares each command of a build the runs of the compiler that list its predefined macros."""

import os
from collections.abc import Sequence
from pathlib import Path

from relbound.languages import flags
from relbound.languages.compiler import Compiler

_MAX_REMEMBERED = 64
_remembered: dict[object, dict[str, str]] = {}


class RememberingCompiler(Compiler):
    """The compiler of one command. It shares its macros with later commands of this process."""

    def __init__(self, compiler: Compiler) -> None:
        super().__init__(compiler.command, compiler.folder)
        self.version = compiler.version
        self._macros: dict[tuple[str, ...], dict[str, str]] = {}

    def macros(self, cflags: Sequence[str]) -> dict[str, str]:
        if (words := tuple(flags.for_predefined(cflags))) not in self._macros:
            key = None if self.is_clang else self._key(words)  # clang takes as long to plan a run
            self._macros[words] = _remembered.get(key) or super().macros(cflags)
            if key and len(_remembered) < _MAX_REMEMBERED:
                _remembered[key] = self._macros[words]
        return self._macros[words]

    def _key(self, words: Sequence[str]) -> object:
        """The one process that the driver would start, or None if its output may depend on more.

        This shows whatever a script or a specs file adds to the flags.
        """
        planned = self.planned_commands([*words, "-dM", "-E", "-x", "c", os.devnull])
        if len(planned) != 1 or not (program := Path(planned[0][0])).is_file():
            return None
        if any(word.startswith(("-include", "-imacros", "-fplugin", "@")) for word in planned[0]):
            return None
        status = program.stat()
        return tuple(planned[0]), status.st_dev, status.st_ino, status.st_ctime_ns
