"""The kinds of file that a plot can be, known without loading Matplotlib."""

from pathlib import Path

from relbound.errors import ArgumentError


def format_of(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in (".svg", ".png"):
        raise ArgumentError(f"{path}: a plot is SVG or PNG. End its name in .svg or .png.")
    return suffix[1:]
