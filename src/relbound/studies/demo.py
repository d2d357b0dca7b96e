"""The bundled examples, and what `relbound demo` gives for one."""

import re
from pathlib import Path

from msgspec import Struct

from relbound._files import bundled
from relbound.config import CONFIG_NAME
from relbound.errors import ArgumentError, suggest
from relbound.methods.bounds import Bounds
from relbound.methods.claims import CheckReport
from relbound.methods.comparison import Comparison
from relbound.studies.running import RunReport

TESTS = {"sva": 198_321}
"""The tests of the examples that do not use the default. sva has as many as in Zhang's thesis."""
FAULTS = 5
"""N, as an example only. The output says so."""
_SIBLING = re.compile(rb"\.\./([\w-]+)/")


class DemoReport(Struct, frozen=True):
    folder: str
    run: RunReport
    comparison: Comparison
    bounds: tuple[Bounds, ...]
    report: str
    """The HTML file."""


class ClaimsDemoReport(Struct, frozen=True):
    """The result of an example that has claims."""

    folder: str
    check: CheckReport
    report: str
    """The HTML file."""


def find_example(name: str) -> Path:
    examples = {path.parent.name: path for path in bundled("targets").glob(f"*/{CONFIG_NAME}")}
    if name not in examples:
        raise ArgumentError(f"There is no example '{name}'. {suggest(name, examples, 'examples')}")
    return examples[name].parent


def copy_example(name: str, folder: Path) -> None:
    """No file in the folder is overwritten."""
    _copy(find_example(name), folder)


def _files(example: Path) -> dict[Path, bytes]:
    """An example's files. Another example that it names as ../NAME/ goes into a subfolder."""
    files = {
        Path(path.name): path.read_bytes()
        for path in example.iterdir()
        if path.is_file() and not path.name.startswith("relbound.db")
    }
    config = files[Path(CONFIG_NAME)]
    for name in {found.decode() for found in _SIBLING.findall(config)}:
        files |= {name / path: content for path, content in _files(example.parent / name).items()}
    return files | {Path(CONFIG_NAME): _SIBLING.sub(rb"\1/", config)}


def _copy(example: Path, folder: Path) -> None:
    files = {folder / path: content for path, content in _files(example).items()}
    for path, content in files.items():
        if path.exists() and path.read_bytes() != content:
            raise ArgumentError(
                f"{path} exists and differs from the example. Choose another --out."
            )
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise ArgumentError(f"{folder} cannot be written: {error.strerror}.") from None
