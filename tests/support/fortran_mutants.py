"""Compares Fortran mutants that are chosen at run time with the same edits in the text.

A target's entry is `QZZWALK(K, X, M, Y)`, with three integers and three doubles in and out. Its
files and global names all start with QZZ. Each edited copy gets two other letters, so that one run
of the compiler builds them all.
"""

import csv
import io
import math
import random
import re
import subprocess
from dataclasses import dataclass
from itertools import product
from string import ascii_lowercase

from relbound.languages.fortran.mutants.unset import UNLIKELY
from support.fortran import project
from support.mutants import edited, measured

TESTS = 24
_INPUTS = "k = { range = [-9, 9] }\nx = { range = [-4, 4] }\n"
_TAGS = ["q" + "".join(letters) for letters in product(ascii_lowercase, repeat=2)]
CHECKED = ("-fcheck=bounds", "-fwrapv", "-ffixed-line-length-none", "-ffp-contract=off")
_DRIVER = """
#include <stdio.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>
typedef void walk(int *, double *, int *, double *);
walk {names};
static walk *const walks[] = {{{names}}};
static struct {{ int k[3]; double x[3]; }} rows[] = {{{rows}}};
int main(void)
{{
    for (int copy = 0; copy < sizeof walks / sizeof *walks; copy++)
        for (int test = 0, status; test < sizeof rows / sizeof *rows; test++) {{
            int m[3] = {{0}};
            double y[3] = {{0}};
            if (!fork()) {{
                setitimer(ITIMER_VIRTUAL, &(struct itimerval){{{{0, 0}}, {{0, 8000}}}}, 0);
                walks[copy](rows[test].k, rows[test].x, m, y);
                dprintf(1, "@ %d %d %d %a %a %a\\n", m[0], m[1], m[2], y[0], y[1], y[2]);
                _exit(77);
            }}
            if (wait(&status), status != 77 << 8)
                dprintf(1, "@\\n");
        }}
}}
"""


@dataclass
class Target:
    """A project with its mutants measured. `files` has the source first."""

    folder: object
    files: dict
    flags: tuple
    rows: list
    catalogue: object
    kills: object
    filling: tuple = UNLIKELY

    @classmethod
    def of(cls, folder, files, *, flags=("-O0", *CHECKED), target=""):
        source = next(iter(files))
        settings = f"cflags = {list(flags)}\n{target}"
        made = project(folder, files, "qzzwalk", _INPUTS, sources=[source], target=settings)
        made.sample("uniform", tests=TESTS, out=(drawn := io.BytesIO()))
        rows = list(csv.DictReader(io.StringIO(drawn.getvalue().decode())))
        contents = {name: (folder / name).read_bytes() for name in files}
        return cls(folder, contents, flags, rows, *measured(folder, TESTS))

    def edits(self, mark):
        """For each text on the line that ends in `! @mark`: the set of its replacements."""
        found = {}
        for mutant in filter(lambda m: self.is_marked(m, mark), self.catalogue.mutants):
            found.setdefault(mutant.original, set()).add(mutant.replacement)
        return found

    def left_out(self, mark):
        return {u.text: u.reason for u in self.catalogue.left_out if self.is_marked(u, mark)}

    def is_marked(self, place, mark):
        return self.files[place.file].splitlines()[place.line - 1].endswith(f"@{mark}".encode())

    def disagreements(self, count=None, seed=0):
        """The mutants that a build of their own kills more or less often, with both numbers."""
        mutants, kills = self.catalogue.mutants, self.kills
        chosen = random.Random(seed).sample(range(len(mutants)), min(count or 10**9, len(mutants)))
        size = len(_TAGS) - 2
        batches = [chosen[at : at + size] for at in range(0, len(chosen), size)]
        own = [n for batch in batches for n in self._own_kills([mutants[at] for at in batch])]
        return [
            (mutants[at], kills.kills[at], number, kills.effects[at])
            for at, number in zip(chosen, own, strict=True)
            if number != kills.kills[at] and not self._is_undefined(at)
        ]

    def _is_undefined(self, at):
        """Whether a mutant divides an integer by 0, or leaves a function without a result."""
        mutant = self.catalogue.mutants[at]
        if mutant.operator == "statement":
            return mutant.original.lower().startswith(f"{mutant.function} =")
        return self.kills.crashes[at] and mutant.replacement.count("/") > mutant.original.count("/")

    def _own_kills(self, mutants):
        (folder := self.folder / "own").mkdir(exist_ok=True)
        first, whole = next(iter(self.files)), b""
        for tag, mutant in zip(_TAGS, [None, *mutants], strict=False):
            for name, content in self.files.items():
                text = edited(content, mutant) if mutant and mutant.file == name else content
                text = re.sub(b"(?i)qzz", tag.encode(), text)
                if name == first:
                    whole += text.removeprefix(b"\xef\xbb\xbf")
                else:
                    (folder / name.replace("qzz", tag)).write_bytes(text)
        (folder / first).write_bytes(whole)
        names = ",".join(f"{tag}walk_" for tag in _TAGS[: len(mutants) + 1])
        rows = ",".join(",".join(r[f"{n}[{i}]"] for n in "kx" for i in range(3)) for r in self.rows)
        (folder / "driver.c").write_text(_DRIVER.format(names=names, rows=rows))
        flags = [*self.flags, "-w", *self.filling, "-ffree-line-length-none"]
        subprocess.run(["gfortran", *flags, first, "driver.c", "-o", "own"], cwd=folder, check=True)
        output = subprocess.run([folder / "own"], capture_output=True, check=True).stdout.decode()
        results = [_numbers(line) for line in re.findall("@(.*)", output)]
        assert len(results) == TESTS * (len(mutants) + 1)
        for start in range(TESTS, len(results), TESTS):
            yield sum(map(list.__ne__, results[start : start + TESTS], results))


def _numbers(line):
    """A row of outputs, in which NaN equals NaN and 0 equals -0, as for the product."""
    numbers = map(float.fromhex, line.split())
    return [None if math.isnan(number) else number for number in numbers]
