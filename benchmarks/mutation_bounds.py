"""Sets the known faults of the examples against the bounds from S and from R, for every pair.

    python benchmarks/mutation_bounds.py [EXAMPLE...] [--out FOLDER]

With --out, the examples are kept there, and a second run carries on from the first.
"""

import argparse
import tempfile
from pathlib import Path

import relbound
from relbound.document.numbers import factor
from relbound.studies.demo import copy_example

TESTS = {"trip": 100_000, "trip-fortran": 100_000, "sva": 100_000, "antenna": 1000}


def peak(ratio: float | None) -> str:
    return "" if ratio is None else f"**{factor(ratio)}**" if ratio > 1 else factor(ratio)


def print_table(example: str, folder: Path) -> None:
    if not folder.exists():
        copy_example(example, folder)
    project, tests = relbound.Project(folder), TESTS[example]
    mutants = len(project.mutate(tests=tests).mutants)
    report = project.faults(tests=tests)
    print(f"{example}: {len(report.rates)} known faults, {mutants:,} mutants, {tests:,} tests")
    print("| Test | Operation | S | R | Peak ratio to S | Peak ratio to R |")
    print("|---|---|--:|--:|--:|--:|")
    for each in (each for each in report.growth if each.test != each.operation):
        scales = factor(each.scale), factor(each.mutation_scale)
        peaks = peak(each.peak_ratio), peak(each.peak_ratio_to_mutation)
        print("|", " | ".join((each.test, each.operation, *scales, *peaks)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=list(TESTS))
    parser.add_argument("--out", type=Path)
    settings = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for example in settings.examples:
            print_table(example, (settings.out or Path(scratch)) / example)


if __name__ == "__main__":
    main()
