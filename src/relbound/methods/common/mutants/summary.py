"""The result of `mutate`: each mutant's rates, each profile's adequacy, and R for each pair."""

from collections.abc import Iterator, Sequence

from msgspec import Struct

from relbound.errors import ResultsError, listed, suggest
from relbound.evidence.log_findings import log_findings
from relbound.evidence.mutant_selection import current_subject
from relbound.evidence.mutants import code_key
from relbound.evidence.pair import Pair
from relbound.evidence.selection import Outdated, Selection
from relbound.findings import Finding, WithFindings, distinct
from relbound.methods.common.mutants.adequacy import Adequacy, adequacy
from relbound.methods.common.mutants.measured import Measured, mutate
from relbound.methods.common.mutants.scale import MutantPair, MutationScale
from relbound.program.mutants import Unmutated

_OF_THE_CODE = (
    "uncompared-variables",
    "uncompared-arguments",
    "unwritten-outputs",
    "hidden-inputs",
    "not-measured",
)
"""The ids of the findings on the code that bear on mutants too."""


class MutantRate(Struct, frozen=True):
    """One mutant under one profile. A trial is a test, or a whole run of tests that share state."""

    trials: int
    kills: int
    lower: float
    upper: float
    """The limits of the rate, which allow for the mutant's being dropped early."""
    crashes: int
    endless: int
    """`crashes` and `endless` are among the kills."""
    timed_out: bool
    first_kill: int | None
    """The number of the first test that kills it."""
    effect: str
    """How it differs from the target in that test."""


class MeasuredMutant(Struct, frozen=True):
    id: str
    file: str
    line: int
    column: int
    function: str
    operator: str
    original: str
    replacement: str
    text: str
    """The source line."""
    rates: dict[str, float]
    """The kills per trial, by profile."""
    measured: dict[str, MutantRate]
    equivalent: str | None
    """The user's reason, if it is declared equivalent."""
    counted: bool
    """False if it is declared equivalent or unreachable, and no test has killed it."""


class MutationReport(WithFindings, frozen=True):
    mutants: tuple[MeasuredMutant, ...]
    score: dict[str, float | None]
    """The share of the mutants that count which each profile killed. None if none counts."""
    adequacy: dict[str, Adequacy]
    scale: dict[str, dict[str, MutationScale]]
    """R, by test profile and then by each other profile. A pair that has none is absent."""
    left_out: tuple[Unmutated, ...]
    confidence: float
    """The confidence level of each limit."""
    tests_per_trial: int = 1


def mutation_report(
    selection: Selection, names: Sequence[str], confidence: float
) -> MutationReport:
    """The stored result of `mutate` for the named profiles, or for all that were measured."""
    subject = current_subject(selection, names)
    measured = Measured.of(selection, subject) if subject else None
    found, path = measured.kills if measured else {}, selection.store.path
    for name in names:
        if name not in selection.known_names:
            hint = suggest(name, selection.known_names, "profiles")
            raise ResultsError(f"{path} has no results for '{name}'. {hint}")
    if subject is None and selection.project is None:
        raise ResultsError(
            f"{path} holds no campaign that says which code its mutants are of. Read it through "
            "its project, or run `relbound run`."
        )
    missing = [name for name in names if name not in found]
    if measured is None or missing or not found:
        under = f" under {listed(map(repr, missing), 6)}" if missing else ""
        raise ResultsError(
            f"{path} holds no measurement of this code's mutants{under}. Run `{mutate(missing)}`."
        )
    return report_on(selection, measured, list(dict.fromkeys(names or found)), confidence)


def report_on(
    selection: Selection,
    measured: Measured,
    names: Sequence[str],
    confidence: float,
    *,
    modules: bool = True,
) -> MutationReport:
    others = {name: [other for other in names if other != name] for name in names}
    adequate = {name: adequacy(measured, name, others[name], confidence) for name in names}
    scale, reasons = {name: dict[str, MutationScale]() for name in names}, []
    for test in names:
        for operation in others[test]:
            pair = _mutant_pair(selection, measured, test, operation, modules)
            if reason := pair.obstacle(selection):
                reasons.append(Finding("no-mutation-scale", f"There is no R. {reason}"))
            else:
                scale[test][operation] = pair.scale(confidence)
    total = measured.counted.size
    return MutationReport(
        mutants=tuple(_mutants(measured, names, confidence)),
        score={name: each.killed / total if total else None for name, each in adequate.items()},
        adequacy=adequate,
        scale=scale,
        left_out=measured.evidence.code.catalogue.left_out,
        confidence=confidence,
        tests_per_trial=measured.subject.reset_every,
        findings=distinct(
            measured.findings(names),
            reasons,
            log_findings(selection, names),
            (found for found in measured.subject.findings() if found.id in _OF_THE_CODE),
        ),
    )


def _mutant_pair(
    selection: Selection, measured: Measured, test: str, operation: str, modules: bool
) -> MutantPair:
    """T is the tests of the campaign, or without one, those that the mutants were measured on."""
    selection = selection.instrumented
    has_run = _has_campaign(selection, measured, test)
    tests = selection.evidence(test).counts.tests if has_run else measured.kills[test].tests
    pair: Pair | None = None
    if has_run and _has_campaign(selection, measured, operation):
        pair = selection.pair(test, operation, modules=modules)
    return MutantPair(measured, {test: tests}, operation, pair)


def _has_campaign(selection: Selection, measured: Measured, name: str) -> bool:
    if name not in selection.names:
        return False
    try:
        subject = selection.evidence(name).subject
    except Outdated:
        return False
    return not subject.is_imported and code_key(subject) == code_key(measured.subject)


def _mutants(
    measured: Measured, names: Sequence[str], confidence: float
) -> Iterator[MeasuredMutant]:
    rates = {name: list(_rates(measured, name, confidence)) for name in names}
    for number, mutant in enumerate(measured.mutants):
        own = {name: rates[name][number] for name in names}
        yield MeasuredMutant(
            id=mutant.id,
            file=mutant.file,
            line=mutant.line,
            column=mutant.column,
            function=mutant.function,
            operator=mutant.operator,
            original=mutant.original,
            replacement=mutant.replacement,
            text=measured.text(mutant),
            rates={name: rate.kills / max(rate.trials, 1) for name, rate in own.items()},
            measured=own,
            equivalent=measured.evidence.equivalent.get(mutant.id),
            counted=bool(measured.evidence.counted[number]),
        )


def _rates(measured: Measured, name: str, confidence: float) -> Iterator[MutantRate]:
    found, limits = measured.kills[name], measured.counts(name, of_all=True).limits(1 - confidence)
    for number, (lower, upper) in enumerate(zip(*limits, strict=True)):
        yield MutantRate(
            trials=found.trials[number],
            kills=found.kills[number],
            lower=float(lower),
            upper=float(upper),
            crashes=found.crashes[number],
            endless=found.endless[number],
            timed_out=found.timed_out[number],
            first_kill=found.first_kill[number],
            effect=found.effects[number],
        )
