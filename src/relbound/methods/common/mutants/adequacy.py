"""How well one profile's tests kill the mutants, and which tests they lack."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import Struct

from relbound.methods.common.mutants.measured import KillingTest, Measured
from relbound.models.mutation import MutantRates

FAR_MORE_OFTEN = 10


class SurvivorLine(Struct, frozen=True):
    """The mutants of one source line that no test of a profile killed."""

    file: str
    line: int
    text: str
    survivors: tuple[str, ...]
    """Their ids."""
    mutants: int
    """All the mutants of the line that count."""
    changed_a_value: int
    """The survivors that changed a value in some test, though no output showed it."""
    killed_elsewhere: int
    """The survivors that another profile killed."""
    killed_by: KillingTest | None
    """A test of another profile that kills one of them."""


class WeakSpot(Struct, frozen=True):
    """A mutant that another profile kills far more often than the tests do."""

    id: str
    operation: str
    """The profile that kills it most often."""
    test_rate: float
    operation_rate: float
    ratio: float
    killed_by: KillingTest


class Adequacy(Struct, frozen=True):
    tests: int
    seed: int
    killed: int
    survived: int
    """`killed` and `survived` are of the mutants that count."""
    survivors: tuple[SurvivorLine, ...]
    """In the order of the source."""
    weak_spots: tuple[WeakSpot, ...]
    """The largest ratio comes first."""


def adequacy(measured: Measured, name: str, others: Sequence[str], confidence: float) -> Adequacy:
    kills, killed = measured.kills[name], int(np.count_nonzero(measured.counts(name).kills))
    spots = sorted(_weak_spots(measured, name, others, confidence), key=lambda spot: -spot.ratio)
    worst: dict[str, WeakSpot] = {}
    for spot in spots:
        worst.setdefault(spot.id, spot)
    return Adequacy(
        tests=kills.tests,
        seed=kills.seed,
        killed=killed,
        survived=measured.counted.size - killed,
        survivors=tuple(survivor_lines(measured, [name], others)),
        weak_spots=tuple(worst.values()),
    )


def survivor_lines(
    measured: Measured, tested: Sequence[str], others: Sequence[str]
) -> Iterator[SurvivorLine]:
    """The lines with mutants that none of the `tested` profiles killed."""
    every, lines = [measured.kills[name] for name in tested], defaultdict(list)
    for number in measured.counted.tolist():
        mutant = measured.mutants[number]
        lines[mutant.file, mutant.line].append(number)
    for (file, line), numbers in lines.items():
        if not (alive := [n for n in numbers if not any(each.kills[n] for each in every)]):
            continue
        killers = [test for n in alive if (test := measured.killing_test(n, others))]
        yield SurvivorLine(
            file=file,
            line=line,
            text=measured.text(measured.mutants[alive[0]]),
            survivors=tuple(measured.mutants[n].id for n in alive),
            mutants=len(numbers),
            changed_a_value=sum(any(each.runs[n] for each in every) for n in alive),
            killed_elsewhere=len(killers),
            killed_by=next(iter(killers), None),
        )


def _weak_spots(
    measured: Measured, name: str, others: Sequence[str], confidence: float
) -> Iterator[WeakSpot]:
    """A ratio counts only if its lower limit is above 1, so a few chance kills make none."""
    tested = measured.counts(name)
    for other in others:
        rates = MutantRates([(1.0, tested)], measured.counts(other))
        ratios = rates.ratios(tested.planned)
        lower = rates.ratio_limits(tested.planned, 1 - confidence)[0]
        for at in np.flatnonzero((ratios >= FAR_MORE_OFTEN) & (lower > 1)):
            number = int(measured.counted[at])
            if test := measured.killing_test(number, [other]):
                found = rates.test_rates[at], rates.operation.rates[at], ratios[at]
                test_rate, operation_rate, ratio = map(float, found)
                id = measured.mutants[number].id
                yield WeakSpot(id, other, test_rate, operation_rate, ratio, test)
