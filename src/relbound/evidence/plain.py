"""Joins the tests of a plain build, which has no probes, to those of the instrumented build.

Both run the first tests of the same stream. A test counts once, and as failed if it failed in
either build.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from msgspec import structs

from relbound.evidence.mode_counts import ModeCounts
from relbound.evidence.values import Counts, Failure

FailedModes = Mapping[int, Mapping[str, int]]
"""The tests that failed, each with its `Failure.modes`."""


@dataclass(frozen=True)
class Joined:
    counts: Counts
    """The tests and demands of both builds. Its counts of blocks cover only the instrumented."""
    failures: int
    uncounted: int
    """The plain tests with a failure that the instrumented build has not shown."""
    differing: tuple[int, ...]
    """The tests that ran in both builds, and did not fail alike."""


def joined(
    counted: Counts, failed: FailedModes, plain: Counts, failed_plain: FailedModes
) -> Joined:
    """Join the counts and failures of the instrumented build to those of the plain one."""
    both, every = min(counted.tests, plain.tests), failed.keys() | failed_plain.keys()

    def ways(failures: FailedModes, test: int) -> set[str | None]:
        return {None, *failures[test]} if test in failures else set()

    def of_mode(name: str) -> ModeCounts:
        failures = sum(name in ways(failed, t) or name in ways(failed_plain, t) for t in every)
        # A crash can hide a demand, so the builds may disagree. Fewer demands give a higher bound.
        demands = min(each.demands(name) for each in (counted, plain) if each.tests == tests)
        reached = (counted.modes.get(name) or plain.modes[name]).reached
        return ModeCounts(max(demands, failures), failures, reached)

    tests = max(counted.tests, plain.tests)
    modes = {name: of_mode(name) for name in {**counted.modes, **plain.modes}}
    return Joined(
        replace(counted, tests=tests, modes=modes),
        len(every),
        sum(not ways(failed_plain, test) <= ways(failed, test) for test in failed_plain),
        tuple(sorted(t for t in every if t < both and ways(failed, t) != ways(failed_plain, t))),
    )


def each_once(failures: Iterable[Failure]) -> list[Failure]:
    """One failure for each test, in order: the first that is given, with the modes of all."""
    found: dict[int, Failure] = {}
    for failure in failures:
        if (first := found.setdefault(failure.test, failure)) is not failure:
            kept = failure if first.kind == "unjudged" else first
            found[failure.test] = structs.replace(kept, modes=failure.modes | first.modes)
    return [found[test] for test in sorted(found)]
