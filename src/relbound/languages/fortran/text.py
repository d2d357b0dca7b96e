"""Loads a source as the compiler does: truncates and pads its lines, and expands each INCLUDE.

The text is bytes read as Latin-1. It compiles to the same program with no limit on the length of a
line, which leaves room for probes anywhere.
"""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from relbound._files import readable
from relbound.errors import BuildError

MAX_INCLUDE_DEPTH = 64
MARKER = re.compile(r'#\s*(?:line\s+)?(\d+)(?:\s+"((?:[^"\\]|\\.)*)")?')
_INCLUDED = r"""\s*(?:'([^']*)'|"([^"]*)")\s*(?:!.*)?"""
_INCLUDE = {
    False: re.compile(r"\s*include" + _INCLUDED, re.I),
    True: re.compile(r"\s*" + r"\s*".join("include") + _INCLUDED, re.I),
}
_TAB = re.compile(r"([^\t]{0,5})\t([1-9]?)")
_CONDITIONAL = {
    False: re.compile(r"(\s*)!\$(?=[\s&])"),
    True: re.compile(r"()[!*cC]\$(?=[ \d]{3}|[ \d]*\t)"),
}
# These hints are dropped: a probe between a hint and its loop would be an error.
_LOOP_HINT = re.compile(r"(\s*!|[*c])gcc\$\s*(unroll|ivdep|(no)?vector)", re.I)


@dataclass(frozen=True)
class Form:
    """How the compiler reads one file under its flags."""

    fixed: bool
    width: int = 0
    """The number of columns that are read, or 0 for all."""
    pads: bool = True
    debug_lines: str | None = None
    """How a line with a D in its first column is read: as `code` or as `comments`."""
    backslash: bool = False
    openmp: bool = False
    underscores: int = 1
    """The underscores after an external name.

    With 2, only names that contain one get the second.
    """

    def symbol(self, name: str) -> str:
        """The linker symbol of an external procedure."""
        return name + "_" * min(self.underscores, 1 + ("_" in name))


@dataclass(frozen=True)
class Loaded:
    """One source as the compiler reads it."""

    name: str
    form: Form
    text: str
    neutral_text: str
    """The same text with __LINE__, __FILE__ and the date held fixed."""


def marker(line: int, file: str) -> str:
    """The line marker that tells the compiler where the next line came from."""
    quoted = re.sub(r'["\\]', r"\\\g<0>", os.fsencode(file).decode("latin-1"))
    return f'# {line} "{quoted.replace(chr(10), " ")}"'


def marked_file(quoted: str) -> str:
    return os.path.normpath(os.fsdecode(re.sub(r"\\(.)", r"\1", quoted).encode("latin-1")))


def load(name: str, text: str, form: Form, cwd: Path, folders: Sequence[str]) -> str:
    """Load a text that is already preprocessed. INCLUDE searches `folders`, relative to `cwd`."""

    def lines(file: str, content: str, depth: int) -> Iterator[str]:
        if content.startswith(("\xff\xfe", "\xfe\xff")):
            raise BuildError(f"{readable(file)} is in UTF-16. Save it as UTF-8 or ASCII.")
        if "\r" in content.rstrip() and "\n" not in content:
            raise BuildError(f"{readable(file)} ends its lines with CR. Save it with LF or CRLF.")
        yield marker(number := 1, file)
        for raw in content.removeprefix("\xef\xbb\xbf").replace("\r", "").split("\n"):
            if found := MARKER.match(raw):
                number, file = int(found[1]), marked_file(found[2]) if found[2] else file
                yield marker(number, file)
                continue
            line, number = loaded_line(raw, form), number + 1
            if not (found := _INCLUDE[form.fixed].fullmatch(line)):
                yield line
                continue
            wanted = os.fsdecode((found[1] or found[2] or "").encode("latin-1"))
            path, data = _included(wanted, f"{readable(file)}:{number - 1}", depth, cwd, folders)
            yield from lines(path, data, depth + 1)
            yield marker(number, file)

    return "\n".join([*lines(os.path.normpath(name), text, 0), ""])


def _included(
    name: str, place: str, depth: int, cwd: Path, folders: Sequence[str]
) -> tuple[str, str]:
    if depth == MAX_INCLUDE_DEPTH:
        raise BuildError(
            f"{place}: INCLUDE nests more than {depth} deep. "
            f"Does '{readable(name)}' include itself?"
        )
    for folder in folders:
        try:
            data = (cwd / folder / name).read_bytes()
        except (OSError, ValueError):
            continue
        return os.path.normpath(Path(folder, name)), data.decode("latin-1")
    raise BuildError(
        f"{place}: the included file '{readable(name)}' cannot be read. Name its folder with -I."
    )


def loaded_line(line: str, form: Form) -> str:
    """One line as the compiler reads it."""
    if line.startswith("#") or _LOOP_HINT.match(line):
        return ""
    if form.openmp and (found := _CONDITIONAL[form.fixed].match(line)):
        line = found[1] + "  " + line[found.end() :]
    if not form.fixed:
        return line[: form.width or None]
    if form.debug_lines and line.startswith(("d", "D")):
        line = " " + line[1:] if form.debug_lines == "code" else ""
    if (tab := _TAB.match(line)) and not line.startswith(("c", "C", "*")) and "!" not in tab[1]:
        line = tab[1].ljust(5) + (tab[2] or " ") + line[tab.end() :]
    if not form.width:
        return line
    return line[: form.width].ljust(form.width if form.pads else 0)
