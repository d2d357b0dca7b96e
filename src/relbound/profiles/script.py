"""Finds and calls a function in one of the user's Python files."""

import ast
import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relbound._files import digest
from relbound.errors import ConfigError, DataError, suggest
from relbound.evidence.scripts import stored_fingerprint
from relbound.profiles.float_state import call_in_state, current_state
from relbound.profiles.opened_files import noting_files
from relbound.profiles.used_code import local_imports, used_code

_MAX_CACHED = 64


@dataclass(frozen=True)
class Script:
    """A generator or a Python oracle. Only a worker imports its file."""

    reference: str
    """The text in the config: `file.py:function`."""
    path: Path
    fingerprint: str
    """A digest of `modules` without comments or layout, as they were when `used` was first run."""
    modules: tuple[Path, ...] = ()
    """The file, and the local modules that it imports."""
    used: str = ""
    """A digest of the code in `modules` on which the function can depend."""

    @classmethod
    def find(cls, reference: str, folder: Path, place: str) -> Self:
        file, _, function = reference.rpartition(":")
        path = folder / file
        if not path.is_file():
            hint = suggest(file, (p.name for p in folder.glob("*.py")), "Python files here")
            raise ConfigError(f"{place}: there is no file '{file}'. {hint}")
        trees: dict[Path, ast.Module] = {}
        pending = [path]
        while pending:
            if (module := pending.pop()) not in trees:
                trees[module] = _parse(module)
                pending += local_imports(trees[module], path.parent)
        whole, used = _digests(function, path, tuple(trees.items()))
        return cls(reference, path, stored_fingerprint(folder, used) or whole, tuple(trees), used)

    def relocated(self, move: Callable[[Path], Path]) -> Self:
        return replace(self, path=move(self.path))

    @property
    def _name(self) -> str:
        return self.reference.rpartition(":")[2]

    def __call__(self, *arguments: object) -> Any:
        """Call the function, in the floating-point state that importing its file set up."""
        name = self._name
        with self._reporting_errors(), noting_files(self.fingerprint):
            module, float_state = _imported(self.path, self.fingerprint)
        if not callable(function := getattr(module, name, None)):
            known = (n for n, item in vars(module).items() if callable(item))
            hint = suggest(name, known, "functions")
            raise DataError(f"{self.path.name} has no function '{name}'. {hint}")
        with self._reporting_errors(), noting_files(self.fingerprint):
            return call_in_state(float_state, partial(function, *arguments))[0]

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
            place = f"{self.path.name}:{lines[-1]}" if lines else self.reference
            raise DataError(
                f"{place}: {self._name} raised {type(error).__name__}: {error}"
            ) from None


def as_numbers(values: object) -> NDArray[Any] | None:
    """Convert a script's result to an array. Return None if it is not an array of numbers."""
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    return array if array.dtype.kind in "biuf" else None


@lru_cache(maxsize=_MAX_CACHED)
def _digests(
    function: str, path: Path, trees: tuple[tuple[Path, ast.Module], ...]
) -> tuple[str, str]:
    """The digests of all the modules, and of what the function uses. A run asks several times."""
    whole = digest(function, *sorted(ast.unparse(tree) for _, tree in trees))
    parts = used_code(function, path, dict(trees))
    return whole, digest(function, *parts) if parts else whole


@lru_cache(maxsize=_MAX_CACHED)
def _tree(text: bytes, path: Path) -> ast.Module:
    return ast.parse(text, str(path))


def _parse(path: Path) -> ast.Module:
    try:
        return _tree(path.read_bytes(), path)
    except SyntaxError as error:
        raise DataError(f"{path.name}:{error.lineno or 1}: {error.msg}.") from None
    except (OSError, ValueError, RecursionError, MemoryError) as error:
        raise DataError(f"{path.name} cannot be read as Python: {error}.") from None


@cache
def _imported(path: Path, fingerprint: str) -> tuple[ModuleType, bytes]:
    spec = importlib.util.spec_from_file_location(f"relbound_script_{fingerprint}", path)
    if spec is None or spec.loader is None:
        raise ImportError(f"{path.name} is not a Python module")
    sys.path.append(str(path.parent))
    sys.dont_write_bytecode = True
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    return module, call_in_state(current_state(), partial(spec.loader.exec_module, module))[1]
