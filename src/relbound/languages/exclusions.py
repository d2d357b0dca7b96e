"""The files and functions that the user excludes from measurement."""

import os
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePath

_STATIC = re.compile(r".+\.\w+[:;]([A-Za-z_$][\w$.]*)")
"""A static function as llvm-cov names it, after the file that was compiled."""


@dataclass(frozen=True)
class Exclusions:
    """Shell-style patterns for the excluded files and functions."""

    files: tuple[str, ...] = ()
    functions: tuple[str, ...] = ()

    def __call__(self, function: str, file: str) -> bool:
        return any(self.matches_function(p, function) for p in self.functions) or any(
            self.matches_file(p, file) for p in self.files
        )

    @staticmethod
    def matches_function(pattern: str, function: str) -> bool:
        static = _STATIC.fullmatch(function)
        return fnmatchcase(function, pattern) or bool(static and fnmatchcase(static[1], pattern))

    @staticmethod
    def matches_file(pattern: str, file: str) -> bool:
        """Whether a pattern matches a file's path, the end of its path, or a folder above it."""
        pattern = os.path.normpath(pattern)
        paths = map(str, (PurePath(file), *PurePath(file).parents))
        return any(p == pattern or fnmatchcase(f"/{p}", f"*/{pattern.lstrip('/')}") for p in paths)
