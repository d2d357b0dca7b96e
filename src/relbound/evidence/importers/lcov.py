"""Imports lcov tracefiles, which llvm-cov and other tools write too."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

from relbound.errors import DataError
from relbound.evidence.importers.base import Imported, Request, is_file, read_text
from relbound.evidence.importers.lines import FileLines, Lines
from relbound.evidence.importers.name_clashes import merged_functions

_RECORDS = {
    "DA": re.compile(r"(\d{1,9}), *(?:(-?\d{1,30})(?:\.0*)?|(-?\d(?:\.\d+)?e\+?\d\d?))(?:,.*)?"),
    "FN": re.compile(r"(\d{1,9}),(?:\d+,)?(.+)"),
    "FNL": re.compile(r"(\d{1,9}),(\d{1,9})(?:,\d+)?"),
    "FNA": re.compile(r"(\d{1,9}),[^,]*,(.+)"),
}
_UNUSED = re.compile(r"(?!SF:)[A-Z]+:.*|#.*|")
"""Matches the lines that are skipped: branch and summary records, comments and empty lines."""


def read(request: Request) -> Imported:
    lines = Lines(request)
    for path in request.files("*.info", "*.lcov", "*.info.gz"):
        if not (records := list(_records(path, request))):
            raise DataError(f"{path} is not a tracefile of lcov: it has no SF record.")
        lines.add(path, records)
        lines.warn(merged_functions(records, request))
    return lines.imported()


def _records(path: Path, request: Request) -> Iterator[FileLines]:
    record = None
    starts: dict[str, int] = {}
    for number, raw in enumerate(io.StringIO(read_text(path), newline=None), 1):
        text = raw.strip().lstrip("\ufeff")
        kind, _, value = text.partition(":")
        fields = _RECORDS[kind].fullmatch(value.strip()) if kind in _RECORDS else None
        if kind == "SF" and value and record is None:
            file = _source(value.strip(), path, request)
            record, starts = FileLines(file, f"{path}:{number}", str(path)), {}
        elif text == "end_of_record" and record:
            yield record
            record = None
        elif fields and record and kind == "DA":
            record.add_count(int(fields[1]), int(fields[2]) if fields[2] else float(fields[3]))
        elif fields and record and kind == "FNL":
            starts[fields[1]] = int(fields[2])
        elif fields and record:
            line = int(fields[1]) if kind == "FN" else starts.get(fields[1], 0)
            record.add_function(line, fields[2])
        elif kind in _RECORDS or not _UNUSED.fullmatch(text):
            raise DataError(
                f"{path}:{number}: {text[:60]!r} is malformed, or out of place. A record of an "
                "lcov tracefile runs from SF:file through DA:line,count to end_of_record."
            )
    if record:
        raise DataError(f"{path} ends inside the record of {record.file}: it has been cut short.")


def _source(name: str, tracefile: Path, request: Request) -> str:
    """Resolve a source name against the tracefile's folder, the current one, or the results'."""
    name = name.replace("\\", "/")
    folders = (folder for folder in (tracefile.parent, Path()) if is_file(folder / name))
    return request.name(next(folders, request.home), name)
