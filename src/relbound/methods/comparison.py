"""The scale factor of every pair of profiles, and which profile is safest to test with."""

import logging
from collections.abc import Mapping, Sequence

from msgspec import field

from relbound.errors import ResultsError
from relbound.evidence.pair import Pair
from relbound.evidence.selection import Selection
from relbound.findings import Finding, WithFindings, distinct
from relbound.methods.common.mutants.measured import Measured
from relbound.methods.common.mutants.scale import MutationScale, mutant_pair
from relbound.methods.common.scale import Scale, scale_of

_log = logging.getLogger(__name__)


class Comparison(WithFindings, frozen=True):
    tests: dict[str, int]
    failures: dict[str, int]
    scale: dict[str, dict[str, float]]
    """The scale factors, by test profile and then by operational profile."""
    scale_upper: dict[str, dict[str, float | None]]
    max_scale: dict[str, float | None]
    worst_path: dict[str, float | None]
    """This and `max_scale` hold for any operational profile. This one keeps to a single path."""
    max_scale_reason: str | None
    confidence: float
    safest: str
    """The test profile whose largest scale factor is least."""
    worst: Scale
    effective_tests: dict[str, int | None] = field(default_factory=dict)
    """The number of independent tests that each profile's are worth. None if it is unknown."""
    mutation_scale: dict[str, dict[str, float | None]] = field(default_factory=dict)
    mutation_scale_upper: dict[str, dict[str, float | None]] = field(default_factory=dict)
    """R and its upper limit, as `scale` has S. Both are empty unless some pair has an R."""
    safest_by_mutants: str | None = None
    """The test profile whose largest R is least, if all pairs have an R and equally many tests."""


def compare(
    selection: Selection, names: Sequence[str], confidence: float, *, modules: bool = True
) -> Comparison:
    """Compare the named profiles, or all that are up to date."""
    names, left_out = list(dict.fromkeys(names)), []
    if not names:
        names, outdated = selection.comparable()
        if outdated and len(names) < 2:
            raise outdated[0]
        left_out = [Finding("profile-left-out", f"Left out: {error}") for error in outdated]
    if not names:
        raise ResultsError(f"{selection.store.path} holds no results. Run `relbound run`.")
    for finding in left_out:
        _log.warning("%s", finding.text)
    profiles = [selection.instrumented.evidence(name) for name in names]
    pairs = {t: {o: selection.pair(t, o, modules=modules) for o in names} for t in names}
    every = [pair for row in pairs.values() for pair in row.values()]
    worst = max(every, key=lambda pair: (not pair.is_same, pair.value))
    maxima = {test: row[test].maximum for test, row in pairs.items()}
    reasons = dict.fromkeys(filter(None, (maximum.reason for maximum in maxima.values())))
    assumed = (pair.execution.assumed for pair in every if not pair.maximum.reason)
    by_mutants, on_mutants = _by_mutants(selection, pairs, confidence)
    # A mutant that survives counts as killed 1/e times, which favours a profile with few tests.
    is_even = len({evidence.counts.tests for evidence in profiles}) == 1
    return Comparison(
        tests={evidence.profile: evidence.counts.tests for evidence in profiles},
        failures={evidence.profile: evidence.failures for evidence in profiles},
        scale={t: {o: pair.value for o, pair in row.items()} for t, row in pairs.items()},
        scale_upper={
            t: {o: pair.limits(confidence)[1] for o, pair in row.items()}
            for t, row in pairs.items()
        },
        max_scale={test: maximum.value for test, maximum in maxima.items()},
        worst_path={test: maximum.worst_path for test, maximum in maxima.items()},
        max_scale_reason=" ".join(reasons) or None,
        confidence=confidence,
        safest=_safest(pairs),
        worst=scale_of(worst, selection.sources(worst.scope), confidence),
        effective_tests={evidence.profile: evidence.effective_tests for evidence in profiles},
        mutation_scale={
            t: {o: found.value if found else None for o, found in row.items()}
            for t, row in by_mutants.items()
        },
        mutation_scale_upper={
            t: {o: found.upper if found else None for o, found in row.items()}
            for t, row in by_mutants.items()
        },
        safest_by_mutants=_safest_by_mutants(by_mutants) if is_even else None,
        findings=distinct(left_out, selection.findings_on(every), assumed, on_mutants),
    )


def _by_mutants(
    selection: Selection, pairs: Mapping[str, Mapping[str, Pair]], confidence: float
) -> tuple[dict[str, dict[str, MutationScale | None]], list[Finding]]:
    """R for each pair, and the findings on it. There is nothing unless two profiles have an R."""
    subjects = (selection.evidence(name).subject for name in pairs)
    measured = Measured.of(selection, min(subjects, key=lambda subject: subject.is_imported))

    def scale(pair: Pair) -> MutationScale | None:
        found = mutant_pair(selection, measured, pair)
        return None if isinstance(found, str) else found.scale(confidence)

    scales = {t: {o: scale(pair) for o, pair in row.items()} for t, row in pairs.items()}
    if not (measured and any(each and each.mutant for r in scales.values() for each in r.values())):
        return {}, []
    return scales, list(measured.findings([name for name in pairs if name in measured.kills]))


def _safest_by_mutants(scales: Mapping[str, Mapping[str, MutationScale | None]]) -> str | None:
    if not all(all(row.values()) for row in scales.values()):
        return None
    largest = {t: max(each.value for each in row.values() if each) for t, row in scales.items()}
    return min(largest, key=largest.__getitem__, default=None)


def _safest(pairs: Mapping[str, Mapping[str, Pair]]) -> str:
    """The test profile whose largest S is least.

    A block that no test ran counts as run 1/e times, which favours a profile with few tests. So a
    profile that missed code which another one ran competes only if no profile has more tests.
    """
    most = max(pair.test.counts.tests for row in pairs.values() for pair in row.values())

    def rank(name: str) -> tuple[bool, float, float]:
        row = pairs[name].values()
        is_favoured = any(
            pair.test.counts.tests < most
            and ((pair.test.counts.total == 0) & (pair.operation.counts.total > 0)).any()
            for pair in row
        )
        return is_favoured, max(pair.value for pair in row), sum(pair.value for pair in row)

    return min(pairs, key=rank)
