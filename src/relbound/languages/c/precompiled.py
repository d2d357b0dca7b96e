"""Has the preprocessor read headers as text where the user's build reads them precompiled."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from relbound.errors import BuildError
from relbound.languages import flags
from relbound.languages.compiler import CompilerFailed, as_path
from relbound.languages.standalone import StandaloneSource

_PRAGMA = re.compile(r'^#pragma GCC pch_preprocess "(.*)"', re.MULTILINE)
_MAX_PATH = 4096
_ALIGNMENT = 8


def header_flags(source: StandaloneSource, cflags: Sequence[str], scratch: Path) -> list[str]:
    """The flags that find a header of which gcc's search finds only the .gch file.

    They are `cflags` if the source uses no such file.
    """
    text = ""
    if not source.compiler.is_clang:
        line = [*flags.for_preprocessing(cflags), "-fpch-preprocess", "-w", "-E", "-x", "c"]
        with suppress(CompilerFailed):
            text = source.compiler.run([*line, as_path(source.name)], "", source.text or "")
    if not (pragma := _PRAGMA.search(text)):
        return list(cflags)
    found = Path(os.fsdecode(pragma[1].encode("latin-1")))
    named = (found if found.suffix == ".gch" else found.parent).with_suffix("")
    header = _header_of(found, named.name)
    words: list[str] = []
    for option in flags.options(cflags):
        included = "".join(option).removeprefix("-include")
        is_header = option[0].startswith("-include") and Path(included).name == named.name
        words += ["-include", str(header)] if is_header else option
    # For an #include, which may name the header with any of its folders.
    folder = scratch / f"precompiled-{len(list(scratch.iterdir()))}"
    parts = [part for part in named.parts if part not in ("/", "..")]
    for start in range(len(parts)):
        (stub := folder.joinpath(*parts[start:])).parent.mkdir(parents=True, exist_ok=True)
        stub.write_bytes(b'#include "%b"\n' % os.fsencode(header.absolute()))
    return [f"-I{folder}", *words]


def _header_of(precompiled: Path, name: str) -> Path:
    """The file with this name among those that a .gch file names."""
    data, ending = precompiled.read_bytes(), os.fsencode(name) + b"\0"
    paths = set[Path]()
    for match in re.finditer(re.escape(ending), data):
        paths.update(islice(_files_ending_at(data, match.end() - 1), 1))
    headers = {path.resolve(): path for path in sorted(paths) if path.name == name}
    if len(headers) != 1:
        raise BuildError(
            f"The header behind {precompiled} cannot be found, and probes need its text. "
            f"Name the folder of {name} with -I."
        )
    return headers.popitem()[1]


def _files_ending_at(data: bytes, end: int) -> Iterator[Path]:
    """The existing files whose names end at an offset, longest first.

    gcc aligns each string, but the bytes before it may be anything.
    """
    first = max(data.rfind(b"\0", 0, end) + 1, end - _MAX_PATH)
    for start in range(first, end):
        if start == first or not (start % _ALIGNMENT or data[start - 1 : start] == b"/"):
            path = Path(os.fsdecode(data[start:end]))
            yield from filter(os.path.isfile, [path])
