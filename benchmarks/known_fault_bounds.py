"""Sets the likelihood-ratio and scenarios bounds beside the true pfd of each known fault.

Each fault makes one version of an example. That version is tested like any project, and its own
tests give its bounds. Its true pfd is measured by more tests, under another seed.
"""

import argparse
import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from pathlib import Path

import relbound
from relbound.document.numbers import pfd
from relbound.studies.demo import copy_example


@dataclass(frozen=True)
class Case:
    """One faulty version and one pair of profiles."""

    fault: str
    test: str
    operation: str
    failures: int
    """Those under the test profile."""
    likelihood_ratio: float | None
    """From the tests of the test profile."""
    scenarios: float | None
    """For every mix of the two profiles, from the tests of both."""


def mix_name(*profiles: str) -> str:
    return "-or-".join(sorted(set(profiles)))


def cases_of(example: str, fault: str, folder: Path, tests: int) -> Iterator[Case]:
    copy_example(example, folder)
    config_file = folder / "relbound.toml"
    config = tomllib.loads(config_file.read_text())
    edit, profiles = config["faults"][fault], list(config["profiles"])
    source = folder / edit["file"]
    source.write_text(source.read_text().replace(edit["old"], edit["new"]))
    mixes = {
        f"any-{mix_name(*pair)}": list(dict.fromkeys(pair))
        for pair in combinations_with_replacement(profiles, 2)
    }
    with config_file.open("a") as file:
        for name, scenarios in mixes.items():
            weight = "[0.0, 1.0]" if len(scenarios) > 1 else "1.0"
            print(f"[profiles.{name}.mix]", file=file)
            print(*(f"{each} = {weight}" for each in scenarios), sep="\n", file=file)

    project = relbound.Project(folder)
    run = project.run(profiles, tests=tests, seed=1, paths=False, jobs=1)
    results = project.results()
    by_mix = {
        name: results.bound(test=scenarios, operation=name).methods["scenarios"].pfd
        for name, scenarios in mixes.items()
    }
    for test, operation in product(profiles, repeat=2):
        ratio = results.bound(test=test, operation=operation).methods["likelihood-ratio"].pfd
        mixed = by_mix[f"any-{mix_name(test, operation)}"]
        yield Case(fault, test, operation, run.profiles[test].failures, ratio, mixed)


def print_table(cases: list[Case], rates: dict[str, dict[str, float]]) -> None:
    """For each pair, the worst in operation of the versions that failed least in test."""
    print("| Test | Operation | Fault | Failed in test | True pfd | Likelihood ratio | Scenarios |")
    print("|---|---|---|--:|--:|--:|--:|")
    for pair in dict.fromkeys((case.test, case.operation) for case in cases):
        versions = (case for case in cases if (case.test, case.operation) == pair)
        case = min(versions, key=lambda each: (each.failures, -rates[each.fault][each.operation]))
        bounds = ("none" if b is None else pfd(b) for b in (case.likelihood_ratio, case.scenarios))
        rate = rates[case.fault][case.operation]
        true = f"{rate:.2e}".replace("e-0", "e-") if rate else "0"
        cells = *pair, f"`{case.fault}`", str(case.failures), true, *bounds
        print("|", " | ".join(cells), "|")


def print_exceeded(method: str, compared: dict[tuple[str, str], tuple[float | None, float]]):
    """`compared` has a bound and the true pfd, by fault and profiles."""
    numbers = {key: (bound, true) for key, (bound, true) in compared.items() if bound is not None}
    ones = sum(bound >= 1 for bound, _ in numbers.values())
    exceeded = {key: (bound, true) for key, (bound, true) in numbers.items() if true > bound}
    print(f"{method}: {len(numbers)} bounds, {ones} equal to 1, {len(exceeded)} below the true pfd")
    for (fault, profiles), (bound, true) in exceeded.items():
        print(f"  {fault}, {profiles}: {bound:.3e} < {true:.3e}")


def compare(example: str, folder: Path, tests: int, truth: int) -> None:
    copy_example(example, folder / "target")
    rates = relbound.Project(folder / "target").faults(tests=truth, seed=0).rates
    cases = [case for fault in rates for case in cases_of(example, fault, folder / fault, tests)]
    print(f"\n{example}: bounds at 95% from {tests:,} tests, true pfd from {truth:,}\n")
    print_table(cases, rates)
    ratios, mixes = {}, {}
    for case in cases:
        true = rates[case.fault]
        pair = f"{case.test} to {case.operation}"
        ratios[case.fault, pair] = case.likelihood_ratio, true[case.operation]
        worst_mix = max(true[case.test], true[case.operation])
        mixes[case.fault, mix_name(case.test, case.operation)] = case.scenarios, worst_mix
    print()
    print_exceeded("likelihood-ratio", ratios)
    print_exceeded("scenarios", mixes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=["trip", "sva"])
    parser.add_argument("--tests", type=int, default=10_000, help="of each profile, for the bounds")
    parser.add_argument("--truth", type=int, default=200_000, help="the same, for the true pfd")
    arguments = parser.parse_args()
    for example in arguments.examples:
        with tempfile.TemporaryDirectory() as folder:
            compare(example, Path(folder), arguments.tests, arguments.truth)


if __name__ == "__main__":
    main()
