"""The processor time of `relbound cc` and `relbound fc` on a project of small files.

    python benchmarks/wrappers.py [c] [fortran] [-O2] [--files N] [--rounds N]

Each file is compiled by its own command and then all are linked, as make would do it. Each round
builds with the plain compiler and with the wrapper. The wrapper starts without a resident worker,
and the time of the worker that it leaves behind is included.
"""

import argparse
import ctypes
import os
import random
import resource
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from statistics import median

from instrumenting import FUNCTION, HEAD

PR_SET_CHILD_SUBREAPER = 36
FUNCTIONS_IN_A_FILE = 3
C_MAIN = '#include "channel.h"\nint main(void) { return puts("ready") < 0; }\n'
FORTRAN_MAIN = "program main\n  print *, 'ready'\nend program\n"
SUBROUTINE = """
! Filter the samples of one channel, and vote on them.
subroutine step_{n}(raw, count, gain, state, mean, votes)
  implicit none
  integer, intent(in) :: count, raw(count)
  real(8), intent(in) :: gain
  integer, intent(inout) :: state
  real(8), intent(inout) :: mean
  integer, intent(out) :: votes
  real(8) :: total, value
  integer :: i

  total = 0
  votes = 0
  do i = 1, count
    value = gain * raw(i)
    if (value < 0) cycle
    if (value > {limit} + 40 * state) then
      votes = votes + 1
    else if (abs(value - mean) > {limit}.5d0) then
      write (*, '(a, i0, a)') 'channel {n}: sample ', i, ' jumps'
      value = min(value, 4095d0)
    end if
    total = total + value
  end do

  select case (state)
  case (0)
    if (votes > 0) state = 1
  case (1)
    if (votes > 2 .and. mean > {limit}) state = 2
  case default
    votes = 0
  end select
  mean = total / (count + 1)
end subroutine
"""


def write_project(folder: Path, language: str, files: int) -> list[str]:
    """Write the sources, and return their names. Each has about 120 lines."""
    rng = random.Random(0)
    is_c = language == "c"
    (folder / "channel.h").write_text(HEAD)
    head, part, suffix = (
        ('#include "channel.h"\n', FUNCTION, "c") if is_c else ("", SUBROUTINE, "f90")
    )
    texts = {f"main.{suffix}": C_MAIN if is_c else FORTRAN_MAIN}
    for file in range(files - 1):
        first = file * FUNCTIONS_IN_A_FILE
        texts[f"part{file}.{suffix}"] = head + "".join(
            part.format(n=n, limit=rng.randrange(4000), callee=rng.randint(first, n))
            for n in range(first, first + FUNCTIONS_IN_A_FILE)
        )
    for name, text in texts.items():
        (folder / name).write_text(text)
    return list(texts)


def seconds(command: list[str], sources: list[str], flags: list[str], folder: Path) -> float:
    """The processor time of one whole build."""
    objects = [f"{Path(source).stem}.o" for source in sources]
    lines = [[*flags, "-c", s, "-o", o] for s, o in zip(sources, objects, strict=True)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    for line in (*lines, [*objects, "-o", "program", "-lm"]):
        subprocess.run([*command, *line], cwd=folder, check=True)
    with suppress(ChildProcessError):
        while True:
            os.wait()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(language: str, folder: Path, settings: argparse.Namespace) -> None:
    sources = write_project(folder, language, settings.files)
    wrapper, compiler = ("cc", "gcc") if language == "c" else ("fc", "gfortran")
    relbound = str(Path(sys.executable).with_name("relbound"))
    flags = [f"-O{settings.O}", "-g", "-Wall", *(["-MMD"] if language == "c" else [])]
    rounds = [
        [seconds(each, sources, flags, folder) for each in ([compiler], [relbound, wrapper])]
        for _ in range(settings.rounds)
    ]
    plain, wrapped = (1000 * median(times) / len(sources) for times in zip(*rounds, strict=True))
    ratios = [b / a for a, b in rounds]
    print(
        f"{len(sources)} files, {' '.join(flags)}: {compiler} {plain:.0f} ms for each, "
        f"relbound {wrapper} {wrapped:.0f} ms, {median(ratios):.2f} × "
        f"({min(ratios):.2f} to {max(ratios):.2f})",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("languages", nargs="*", default=("c", "fortran"))
    parser.add_argument("-O", default="2")
    parser.add_argument("--files", type=int, default=30)
    parser.add_argument("--rounds", type=int, default=3)
    settings = parser.parse_args()
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # workers become our children
    for language in settings.languages:
        with tempfile.TemporaryDirectory() as scratch:
            measure(language, Path(scratch), settings)


if __name__ == "__main__":
    main()
