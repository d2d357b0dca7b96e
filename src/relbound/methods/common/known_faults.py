"""The known faults' stored rates, and their growth against the bounds. No code is run."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import msgspec
import numpy as np
from msgspec import Struct

from relbound._files import digest
from relbound.errors import ResultsError, counted, listed
from relbound.evidence.selection import Selection
from relbound.evidence.store import Store
from relbound.evidence.values import InputSource, Subject, Tally
from relbound.findings import Finding, WithFindings, distinct
from relbound.methods.common.mutants.measured import Measured
from relbound.methods.common.mutants.scale import mutant_pair
from relbound.models import expected_pfd, worst_case_pfd
from relbound.models.black_box import lower_limit, upper_limit

_KIND = "known-faults"
_POINTS_PER_DECADE = 20


class MeasuredRate(Struct, frozen=True):
    tests: int
    failures: int
    lower: float
    upper: float

    def rate(self) -> float:
        return self.failures / self.tests

    def spread(self) -> float | None:
        """The larger distance from the rate to a limit, as a share of the rate."""
        rate = self.rate()
        return max(self.upper / rate - 1, 1 - self.lower / rate) if rate else None


class GrowthPoint(Struct, frozen=True):
    tests: int
    test_pfd: float
    operation_pfd: float
    """The expected pfd by equations 13 and 14."""
    bound: float
    scaled_bound: float
    max_bound: float | None
    mutation_bound: float | None = None
    """R·N/(eT), with the R of that many tests. None unless the mutants have been measured."""


class Growth(Struct, frozen=True):
    """The known faults under one pair of profiles."""

    test: str
    operation: str
    scale: float
    max_scale: float | None
    peak_ratio: float
    """The highest `operation_pfd` over `scaled_bound`. Above 1, that bound does not hold."""
    peak_tests: int
    peak_ratio_to_max: float | None
    points: tuple[GrowthPoint, ...]
    mutation_scale: float | None = None
    """R at the last point."""
    peak_ratio_to_mutation: float | None = None


class FaultsReport(WithFindings, frozen=True):
    rates: dict[str, dict[str, float]]
    """The failure rates, by fault and then by profile."""
    measured: dict[str, dict[str, MeasuredRate]]
    confidence: float
    """The confidence level of each interval."""
    growth: tuple[Growth, ...]


Rates = dict[str, dict[str, MeasuredRate]]
"""The failure rates, by fault and then by profile."""


class Experiment(Struct, frozen=True):
    """The stored record of the latest measurement of the known faults under one profile."""

    setting: str
    """A digest of the target, the oracle and the inputs."""
    seed: int
    tests: int
    builds: dict[str, str]
    """The identity of each faulty version."""
    conditions: dict[str, str]
    """The key under which each one's failure count is stored."""

    def keep(self, store: Store, profile: str) -> None:
        store.save_document(_KIND, profile, msgspec.json.encode(self))


def setting_of(subject: Subject, source: InputSource) -> str:
    setup = repr(sorted(subject.setup.items()))
    return digest(subject.program.fingerprint, setup, source.fingerprint)


def experiments(selection: Selection, names: Sequence[str]) -> dict[str, Experiment]:
    """The experiments that were made with the same code and inputs as the profiles' campaigns."""
    kept, found = selection.store.documents(_KIND), {}
    for name in (name for name in names if name in kept):
        try:
            experiment = msgspec.json.decode(kept[name], type=Experiment)
        except msgspec.DecodeError as error:
            raise ResultsError(
                f"{selection.store.path}: the known faults of '{name}' are damaged ({error}). "
                "Run `relbound faults` again."
            ) from None
        evidence = selection.evidence(name)
        if experiment.setting == setting_of(evidence.subject, evidence.source):
            found[name] = experiment
    return found


def stored_rates(selection: Selection, names: Sequence[str], confidence: float) -> Rates:
    """The rates of the faults that were measured, in the same version, under every profile."""
    found, rates = experiments(selection, names), {}
    if not names or found.keys() != set(names):
        return {}
    run = selection.evidence(names[0]).subject.reset_every
    for fault, build in found[names[0]].builds.items():
        row = {
            name: _rate(tally, confidence, run)
            for name, experiment in found.items()
            if experiment.builds.get(fault) == build
            if (
                tally := selection.store.tally(
                    fault, name, experiment.seed, experiment.conditions[fault]
                )
            )
        }
        if len(row) == len(found):
            rates[fault] = row
    return rates


def faults_report(selection: Selection, names: Sequence[str], confidence: float) -> FaultsReport:
    """The stored result of `faults`. It is empty unless every profile has an experiment."""
    measured = stored_rates(selection, names, confidence)
    if not measured:
        return FaultsReport({}, {}, confidence, ())
    rates = {
        fault: {name: rate.rate() for name, rate in row.items()} for fault, row in measured.items()
    }
    mutants = Measured.of(selection, selection.evidence(names[0]).subject)
    curves = (growth(selection, measured, a, b, mutants) for a, b in product(names, names))
    findings = []
    if not selection.evidence(names[0]).subject.has_oracle:
        said = "With no oracle, a faulty version fails where it differs from the target."
        findings.append(Finding("target-as-oracle", said))
    if silent := [fault for fault, row in rates.items() if not any(row.values())]:
        said = f"No test showed {listed(silent)}. That raises N, but none of the curves."
        findings.append(Finding("faults-not-shown", said))
    said = (
        f"The bounds take N = {counted(len(rates), 'fault')}, and S as measured in the campaigns."
    )
    findings.append(Finding("known-fault-count", said))
    limits = selection.limits(selection.evidence(names[0]).subject)
    findings += distinct(limits.dropped, [limits.assumed])
    return FaultsReport(rates, measured, confidence, tuple(curves), findings=tuple(findings))


def _rate(found: Tally, confidence: float, run: int) -> MeasuredRate:
    """Tests that share state are counted in runs, as for the limits of S."""
    alpha = (1 - confidence) / 2 / (math.e if run > 1 else 1)
    trials, events = math.ceil(found.tests / run), found.failures / run
    per_test = trials * run / found.tests
    lower = float(lower_limit(math.floor(events), trials, alpha))
    upper = min(1.0, per_test * float(upper_limit(math.ceil(events), trials, alpha)))
    return MeasuredRate(found.tests, found.failures, lower, upper)


def growth(
    selection: Selection,
    measured: Mapping[str, Mapping[str, MeasuredRate]],
    test: str,
    operation: str,
    mutants: Measured | None = None,
) -> Growth:
    """The curves end at the tests that the rates were measured on: rarer faults did not show."""
    pair = selection.pair(test, operation, modules=False)
    most, found = pair.maximum.value, mutant_pair(selection, mutants, pair)
    worst_mutant = None if isinstance(found, str) else found.value_after
    tested, operated = (
        [row[name].rate() for row in measured.values()] for name in (test, operation)
    )

    def point(tests: int) -> GrowthPoint:
        def bound(scale: float) -> float:
            return worst_case_pfd(faults=len(measured), tests=tests, scale=scale)

        return GrowthPoint(
            tests=tests,
            test_pfd=min(1.0, expected_pfd(tested, tests=tests)),
            operation_pfd=min(1.0, expected_pfd(tested, tests=tests, operation_rates=operated)),
            bound=bound(1),
            scaled_bound=bound(pair.value),
            max_bound=None if most is None else bound(most),
            mutation_bound=bound(worst_mutant(tests)) if worst_mutant else None,
        )

    # A fault that often crashes or hangs is measured on fewer tests, which are enough for it.
    last = max(row[test].tests for row in measured.values())
    steps = np.arange(math.floor(math.log10(last) * _POINTS_PER_DECADE) + 1) / _POINTS_PER_DECADE
    rounded = np.minimum(np.rint(10**steps), last).astype(int).tolist()
    points = [point(tests) for tests in sorted({last, *rounded})]
    peak = max(points, key=lambda p: (p.scaled_bound < 1) * p.operation_pfd / p.scaled_bound)
    of_max = [p.operation_pfd / p.max_bound for p in points if p.max_bound and p.max_bound < 1]
    of_mutants = [p.operation_pfd / b for p in points if (b := p.mutation_bound) and b < 1]
    return Growth(
        test=test,
        operation=operation,
        scale=pair.value,
        max_scale=most,
        peak_ratio=peak.operation_pfd / peak.scaled_bound,
        peak_tests=peak.tests,
        peak_ratio_to_max=max(of_max, default=None),
        points=tuple(points),
        mutation_scale=worst_mutant(last) if worst_mutant else None,
        peak_ratio_to_mutation=max(of_mutants, default=None),
    )
