"""Small tools for files: where the bundled ones are, digests, and bytes as text."""

import codecs
import hashlib
import os
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def bundled(name: str) -> Path:
    """The folder `csrc` or `targets`: inside an installed package, or at the top of a checkout."""
    installed = PACKAGE / name
    return installed if installed.is_dir() else PACKAGE.parents[1] / name


def digest(*parts: str | bytes) -> str:
    """128 bits of SHA-256 over a sequence of parts, in hexadecimal."""
    state = hashlib.sha256()
    for part in parts:
        data = part.encode("utf-8", "surrogateescape") if isinstance(part, str) else part
        state.update(len(data).to_bytes(8, "little"))
        state.update(data)
    return state.hexdigest()[:32]


def file_digest(path: Path) -> str:
    """The digest of a file of any size."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def readable(path: str | Path) -> str:
    """A name as text that can be stored and shown, whatever bytes it has."""
    return os.fsencode(path).decode("utf-8", "backslashreplace")


def decoded(data: bytes, errors: str = "backslashreplace") -> str:
    """Text in UTF-8, or in whatever its byte-order mark says."""
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return data.decode(encoding, "replace")
    return data.decode("utf-8-sig", errors)


def source_lines(content: bytes) -> list[str]:
    """The lines of a source file. One that is not UTF-8 is read as Windows-1252."""
    return list(map(_line_text, content.splitlines()))


def source_line(content: bytes, number: int) -> str:
    """One line of a source file, stripped. It is empty if there is no such line."""
    return _line_text(b"".join(content.splitlines()[number - 1 : number])).strip()


def _line_text(line: bytes) -> str:
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")
