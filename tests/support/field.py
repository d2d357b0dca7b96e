"""Programs built with `relbound cc` in this process, their runs, and what those leave."""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import relbound
from relbound.languages.compiler import Compiler
from support import call, line_counts

_compile_runtime = Compiler.compile_runtime
_runtimes = {}


def _runtime_once(compiler, name, folder, cflags):
    """Every link compiles the same runtime, which takes longer than most programs here."""
    key = compiler.command, shutil.which(compiler.command[0]), name, *cflags
    if key not in _runtimes:
        made = _compile_runtime(compiler, name, folder, cflags)
        _runtimes[key] = made.name, made.read_bytes()
    file, content = _runtimes[key]
    (folder / file).write_bytes(content)
    return folder / file


def cc(folder, *arguments, status=0):
    with chdir(folder), patch.object(Compiler, "compile_runtime", _runtime_once):
        assert relbound.cc(list(map(str, arguments))) == status


def run(folder, *command, counts="counts", **settings):
    env = {"RELBOUND_COUNTS": str(counts), **settings.pop("env", {})}
    return call(folder, *command, env=env, **settings)


def imported(folder, *paths, kind="counts", profile="field", **settings):
    """Import into the folder's results file, and return the profile's blocks."""
    db = folder / "relbound.db"
    files = [folder / path for path in paths or ["counts"]]
    relbound.import_counts(kind, files, profile=profile, db=db, **settings)
    return relbound.Results.open(db).blocks(profile)


def observe(folder, *command, **settings):
    """Run a program once, by itself. Return its output and its blocks."""
    place = Path(tempfile.mkdtemp(dir=folder))
    output = run(folder, *command, counts=place / "counts", **settings).stdout
    report = imported(place)
    shutil.rmtree(place)
    return output, report


def calls(report, field="count"):
    """How often each function was entered."""
    return {block.function: getattr(block, field) for block in reversed(report.blocks)}


def count_at(report, source, mark):
    """The count of the line of `source` that ends in a comment such as /* @mark */."""
    lines = source.read_text().splitlines()
    (number,) = (n for n, text in enumerate(lines, 1) if f"/* @{mark} */" in text)
    return line_counts(report)[source.name, number]
