"""Imports the output of `gcov --json-format`, in versions 1 and 2."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import msgspec
from msgspec import Struct

from relbound._files import digest
from relbound.errors import DataError
from relbound.evidence.importers.base import Imported, Request, read_text
from relbound.evidence.importers.lines import FileLines, Lines
from relbound.evidence.importers.name_clashes import Compiled, overwritten_reports

_VERSIONS = ("1", "2")


class _Line(Struct):
    line_number: int
    count: int | float
    """gcov 9 writes a million as 1e+06."""


class _Function(Struct):
    name: str
    start_line: int


class _File(Struct):
    file: str
    lines: list[_Line]
    functions: list[_Function] = []


class _Report(Struct):
    format_version: str
    files: list[_File]
    current_working_directory: str = ""


def read(request: Request) -> Imported:
    """Import gcov's files. It writes one for each object, so a folder counts as one report."""
    folders = defaultdict(list)
    for path in request.files("*.gcov.json", "*.gcov.json.gz"):
        folders[path.parent].append(path)
    lines, compiled = Lines(request), defaultdict[Path, list[Compiled]](list)
    for folder, paths in folders.items():
        records, seen = list[FileLines](), set()
        for path in paths:
            text = read_text(path).strip()
            identity = path.name.removesuffix(".gz"), digest(text)
            if identity not in seen:  # a file and its unpacked copy count once
                seen.add(identity)
                for report in _reports(path, text):
                    records.extend(_records(report, path, request))
                    at = report.current_working_directory
                    compiled[path] += ((at, file.file) for file in report.files)
        lines.add(paths[0] if len(paths) == 1 else folder, records)
    lines.warn(overwritten_reports(compiled))
    return lines.imported()


def _records(report: _Report, path: Path, request: Request) -> Iterator[FileLines]:
    folder = report.current_working_directory or str(path.parent)
    for file in report.files:
        record = FileLines(request.name(folder, file.file), str(path), folder)
        for function in file.functions:
            record.add_function(function.start_line, function.name)
        for line in file.lines:
            record.add_count(line.line_number, line.count)
        yield record


def _reports(path: Path, text: str) -> Iterator[_Report]:
    """Parse the reports in a text. `gcov --stdout` writes several, one after another."""
    try:
        end, decoder = 0, json.JSONDecoder()
        while end < len(text) or not end:
            document, end = decoder.raw_decode(text, end)
            while text[end : end + 1].isspace():
                end += 1
            version = document.get("format_version") if isinstance(document, dict) else None
            if version is not None and version not in _VERSIONS:
                raise DataError(
                    f"{path} has gcov's format {version!r:.20}. relbound reads 1 and 2."
                )
            yield msgspec.convert(document, _Report)
    except (ValueError, RecursionError, msgspec.MsgspecError) as error:
        raise DataError(
            f"{path} is not a report of gcov in JSON: {error}. "
            "Make one with: gcov --json-format *.gcda"
        ) from None
