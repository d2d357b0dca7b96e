"""Gathers the profiles and the reliabilities that the user names, and puts the result together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Literal

from relbound._files import readable
from relbound.errors import ArgumentError, ResultsError
from relbound.evidence.pooling import profile_names
from relbound.evidence.selection import Selection
from relbound.findings import Finding, distinct
from relbound.models.checks import one_of, probability, share
from relbound.program.structure import UNREACHED
from relbound.studies.components import assumptions, usage
from relbound.studies.components.campaigns import MeasuredProfile
from relbound.studies.components.estimates import estimate
from relbound.studies.components.ratings import Rating, assigned
from relbound.studies.components.reader import Reader
from relbound.studies.components.results import ComponentsReport, ProfileComponents
from relbound.tables import Options

File = str | PathLike[str]
Reliabilities = File | Mapping[str, float] | Sequence[File | Mapping[str, float]]
_FOR_TABLES = "Give --reliabilities FILE, --reliability NAME=R or --default-reliability R."
_FOR_CAMPAIGNS = (
    f"{_FOR_TABLES} Or run module tests, or rate them by a profile's tests with --test."
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `Results.components`."""

    by: Literal["function", "file"] = "function"
    test: str | None = None
    modules: bool = True
    reliabilities: Reliabilities = ()
    default_reliability: float | None = None
    transitions: File | Sequence[File] = ()
    traces: File | Sequence[File] = ()
    entry: str | None = None
    confidence: float = 0.95
    table: Options = field(default_factory=Options)


def components(
    *,
    transitions: File | Sequence[File] = (),
    traces: File | Sequence[File] = (),
    entry: str | None = None,
    reliabilities: Reliabilities = (),
    default_reliability: float | None = None,
    confidence: float = 0.95,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> ComponentsReport:
    """Cheung's estimate and Krishnamurthy and Mathur's, from tables alone.

    Each table of `transitions` or of `traces` is one profile. If both are given, they are paired
    in order. `reliabilities` is a table, a mapping from names or patterns, or a list of those.
    """
    settings = Settings(
        transitions=transitions,
        traces=traces,
        entry=entry,
        reliabilities=reliabilities,
        default_reliability=default_reliability,
        confidence=confidence,
        table=Options(decimal=decimal, encoding=encoding, sheet=sheet),
    )
    return analyse(None, (), settings)


def analyse(
    selection: Selection | None, profiles: Sequence[str], settings: Settings
) -> ComponentsReport:
    """The result is about the first of `profiles`, or else the first table.

    With neither, it is about the least reliable of the profiles that are up to date.
    """
    confidence, reader = probability("confidence", settings.confidence), Reader(settings.table)
    one_of("component kind", settings.by, ("function", "file"))
    default = settings.default_reliability
    fallback = None if default is None else Rating(share("default_reliability", default), "default")
    stated = _given(settings.reliabilities, reader, confidence)
    measured, left_out = _measured(selection, profiles, settings) if selection else ([], [])
    known = dict.fromkeys(name for profile in measured for name in profile.names)
    tables = _tables(settings, reader, {*stated, *known})
    if not (measured or tables):
        raise ArgumentError("Give a table of transitions or of traces.")
    known |= dict.fromkeys(name for table in tables.values() for name in table.visits)
    given = assigned(stated, known, {*reader.idle, *_idle(measured)})

    results: dict[str, ProfileComponents] = {}
    refutations: list[str] = []
    for profile in measured:
        ratings = profile.ratings(fallback) | given
        results[profile.name] = estimate(profile.usage, ratings, _FOR_CAMPAIGNS)
        refutations += profile.refutations(results[profile.name], ratings)
    for name, table in tables.items():
        ratings = dict.fromkeys(table.visits, fallback) if fallback else {}
        ratings |= measured[0].ratings(fallback) if measured else {}
        label = f"./{name}" if name in results else name
        results[label] = estimate(table, ratings | given, _FOR_TABLES)
    if profiles or tables:
        chosen = profiles[0] if profiles else list(results)[len(measured)]
    else:
        chosen = min(results, key=lambda name: _lowest(results[name]))
    checks = assumptions.assumptions(results, measured, given, refutations)
    return ComponentsReport(
        profile=chosen,
        by=settings.by if measured else None,
        confidence=confidence,
        models=results[chosen].models,
        components=results[chosen].components,
        profiles=results,
        checks=tuple(dict.fromkeys(checks)),
        findings=distinct(
            assumptions.findings(results, measured),
            reader.findings,
            left_out,
            *(profile.findings(given) for profile in measured),
        ),
    )


def _lowest(result: ProfileComponents) -> float:
    """A profile with no estimate counts as the least reliable."""
    return min(model.reliability or 0.0 for model in result.models.values())


def _measured(
    selection: Selection, profiles: Sequence[str], settings: Settings
) -> tuple[list[MeasuredProfile], list[Finding]]:
    names, left_out = list(dict.fromkeys(profiles)), []
    selection = selection.instrumented
    tested = [] if settings.test is None else profile_names(settings.test, selection.known_names)
    if not names:
        names, outdated = selection.comparable(first=tested)
        if not names:
            said = f"{selection.store.path} holds no profile. Run one with `relbound run`."
            raise outdated[0] if outdated else ResultsError(said)
        left_out = [Finding("profile-left-out", f"Left out: {error}") for error in outdated]
    test = selection.pool(tested) if tested else None
    by, confidence = settings.by, settings.confidence
    measured = [
        MeasuredProfile(selection, name, test, by, confidence, modules=settings.modules)
        for name in names
    ]
    return measured, left_out


def _idle(measured: Sequence[MeasuredProfile]) -> list[str]:
    left_out = (item for profile in measured for item in profile.subject.program.left_out)
    return [name for i in left_out if i.reason == UNREACHED for name in (i.function, i.file)]


def _given(sources: Reliabilities, reader: Reader, confidence: float) -> dict[str, Rating]:
    """A later source overrides an earlier one."""
    found: dict[str, Rating] = {}
    for source in [sources] if isinstance(sources, (str, PathLike, Mapping)) else sources:
        if isinstance(source, Mapping):
            for name, value in source.items():
                found[str(name)] = Rating(share(f"The reliability of '{name}'", value), "given")
        elif isinstance(source, (str, PathLike)):
            found |= reader.reliabilities(Path(source), confidence)
        else:
            raise ArgumentError(
                f"reliabilities must be a table's file or a mapping from names, not {source!r}."
            )
    return found


def _tables(settings: Settings, reader: Reader, known: set[str]) -> dict[str, usage.Usage]:
    chains, lists = _files(settings.transitions), _files(settings.traces)
    if chains and lists and len(chains) != len(lists):
        raise ArgumentError(
            "Tables of transitions and of traces are paired in order, so give as many of each, or "
            "only one kind."
        )
    if settings.entry is not None and not chains:
        raise ArgumentError("--entry names a component of --transitions, which is not given.")
    found = {}
    for chain, traces in zip_longest(chains, lists):
        if chain is None:
            found[readable(traces)] = usage.of_traces(reader.traces(traces, known))
            continue
        table = usage.of_transitions(*reader.transitions(chain, settings.entry))
        if traces is not None:
            traced = usage.of_traces(reader.traces(traces, known | table.visits.keys()))
            visits = traced.visits | table.visits
            table = replace(table, visits=visits, traces=traced.traces, tests=traced.tests)
        found[readable(chain)] = table
    return found


def _files(files: File | Sequence[File]) -> list[Path]:
    return [Path(file) for file in ([files] if isinstance(files, (str, PathLike)) else files)]
