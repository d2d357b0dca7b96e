"""gcov, as an independent oracle for the counts."""

import json
from collections import Counter
from pathlib import Path

import relbound
from support import call, line_counts
from support.field import cc


def gcov_counts(folder):
    """The count of each (file name, line), from the .gcda files in a folder."""
    data = sorted(folder.glob("*.gcda"))
    counts = Counter()
    for report in call(folder, "gcov", "--json-format", "--stdout", *data).stdout.splitlines():
        for file in json.loads(report)["files"]:
            for line in file["lines"]:
                counts[Path(file["file"]).name, line["line_number"]] += line["count"]
    return counts


def disagreements(report, theirs):
    """How many lines both tools count, and those on which they differ as (ours, gcov's).

    A line is compared if all its statements lie in one block.
    """
    ours = line_counts(report)
    shared = ours.keys() & theirs.keys()
    return len(shared), {
        at: (ours[at], theirs[at]) for at in sorted(shared) if ours[at] != theirs[at]
    }


def run_probed(folder, sources, flags=(), compiler="gcc", status=0):
    """Build a program with `relbound cc` and run it once. Return its output and its blocks."""
    cc(folder, compiler, *flags, *sources, "-o", "probed", "-lm")
    done = call(folder, "./probed", env={"RELBOUND_COUNTS": "counts"}, status=status)
    relbound.import_counts("counts", [folder / "counts"], profile="run", db=folder / "relbound.db")
    return done.stdout, relbound.Results.open(folder / "relbound.db").blocks("run")


def run_with_gcov(folder, sources, flags=(), status=0):
    """Build a program with `gcc --coverage -O0` and run it. Return its output and gcov's counts."""
    call(folder, "gcc", "--coverage", *flags, "-O0", "-w", *sources, "-o", "covered", "-lm")
    return call(folder, "./covered", status=status).stdout, gcov_counts(folder)
