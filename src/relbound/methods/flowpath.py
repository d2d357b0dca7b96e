"""Zhang's flowpath estimate: a Bayesian estimate from the visits to each path."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import Literal

import numpy as np

from relbound.document.numbers import pfd as pfd_text
from relbound.errors import ArgumentError, counted, suggest
from relbound.evidence.history import Hit
from relbound.evidence.path_listing import ESTIMATORS, unseen
from relbound.evidence.paths import Paths
from relbound.evidence.pooled_paths import NoPaths, PathTable
from relbound.findings import Finding
from relbound.methods.common import bayesian
from relbound.methods.common.assumptions import Assumption, left_to_user
from relbound.methods.common.base import BoundingMethod, Method
from relbound.methods.common.bayesian import beta_flag, beta_text
from relbound.methods.common.fault_history import FaultHistory, fault_history
from relbound.methods.common.options import Flag, option
from relbound.methods.common.question import Question
from relbound.models.checks import fewest_tests_near
from relbound.models.flowpath import (
    Fault,
    FaultTypes,
    fault_types,
    flowpath_estimate,
    mean_path_pfd,
)
from relbound.models.priors import Priors
from relbound.models.shielding import shielding_curve, shielding_factor
from relbound.tables import Options as TableOptions

_NO_HISTORY = Finding(
    "no-fault-history", "There is no fault history, so the priors alone are used."
)
_MAX_SHIELDING = 1e9
"""A cap on the shielding factor, which is infinite for a fault that fails every test."""


def _table_option(name: str, what: str, metavar: str = "NAME") -> str | None:
    found: str | None = option(
        None, Flag(name, f"Flowpath: the {what} of the history's table, if unclear.", metavar)
    )
    return found


@dataclass(frozen=True)
class FlowpathOptions:
    priors: Priors = option(
        Priors(),
        Flag(
            "--path-prior",
            "Flowpath: the prior probability that a path holds a fault.",
            "P",
            float,
            part="path",
        ),
        beta_flag(
            "--full-prior",
            "Flowpath: a Beta(A, B) prior in place of --path-prior, for the full posterior.",
            "path",
        ),
        beta_flag(
            "--type-one-prior",
            "Flowpath: Beta(A, B) prior on the share of faults that fail whenever their path runs.",
            "type_one",
        ),
        beta_flag(
            "--detection-prior",
            "Flowpath: Beta(A, B) prior on the probability that a type II fault fails when its "
            "path runs.",
            "detection",
        ),
    )
    history: str | PathLike[str] | None = option(
        None,
        Flag(
            "--history",
            "Flowpath: take the faults from campaigns, faults, none, or a table.  "
            "[default: the first that has any]",
            "FROM",
        ),
    )
    joint: bool = option(
        False, Flag("--joint", "Flowpath: do not classify the faults by type.", type=bool)
    )
    shielding: bool = option(
        False, Flag("--shielding", "Flowpath: apply the fitted shielding factor.", type=bool)
    )
    unseen: str = option(
        "good-turing",
        Flag("--unseen", "Flowpath: how to estimate the chance of a new path.", choices=ESTIMATORS),
    )
    decimal: str | None = _table_option("--decimal", "decimal mark", "MARK")
    encoding: str | None = _table_option("--encoding", "code page")
    sheet: str | None = _table_option("--sheet", "sheet")

    def __post_init__(self) -> None:
        if self.unseen not in ESTIMATORS:
            hint = suggest(self.unseen, ESTIMATORS, "estimators")
            raise ArgumentError(f"Unknown estimator '{self.unseen}'. {hint}")


class Flowpath(Method, frozen=True, kw_only=True):
    history: Literal["campaigns", "faults", "table", "none"] = "none"
    faults: int = 0
    type_one: float | None = None
    detection: float | None = None
    tested_pfd: float | None = None
    untested_pfd: float | None = None
    unseen_probability: float | None = None
    shielding: float | None = None
    """The factor for the untested paths, if the history gives one. It is applied on request."""
    pfd_with_prior_untested: float | None = None
    """The estimate with the untested paths as the priors alone would have them."""


class FlowpathMethod(BoundingMethod[FlowpathOptions, Flowpath]):
    name = "flowpath"
    kind = "bayesian-estimate"
    uses_paths = True
    summary = "Untested paths are as reliable as the tested ones were before the fixes."
    Options = FlowpathOptions

    def evaluate(self, question: Question, options: FlowpathOptions) -> Flowpath:
        reading = TableOptions(
            decimal=options.decimal, encoding=options.encoding, sheet=options.sheet
        )
        history = fault_history(question.selection, question.test, options.history, reading)
        result = partial(
            Flowpath,
            **self.heading(question),
            checks=bayesian.assumptions(question, self._assumptions(options.priors, history)),
            history=history.source,
            faults=len(history.faults),
        )
        if reason := bayesian.obstacle(question):
            return result(reason=reason)
        try:
            return _estimate(question, options, history, result)
        except NoPaths as no_paths:
            return result(reason=str(no_paths))

    def _assumptions(self, priors: Priors, history: FaultHistory) -> Iterator[Assumption]:
        path = beta_text(priors.path) if isinstance(priors.path, tuple) else f"{priors.path:g}"
        yield left_to_user(
            "fault-types",
            "A fault fails on every visit to its path (type I), or with a fixed probability on "
            "each visit (type II).",
        )
        yield left_to_user("untested-path-reliability", self.summary)
        yield left_to_user(
            "flowpath-priors",
            f"The priors are {path} for a fault on a path, {beta_text(priors.type_one)} for the "
            f"share of type I, and {beta_text(priors.detection)} for a failure of type II on a "
            "visit.",
        )
        if not history.faults:
            yield left_to_user(_NO_HISTORY.id, _NO_HISTORY.text)

    def needs_operation_sample(self, *, has_failure_mode: bool) -> bool:
        return False

    def details(self, result: Flowpath) -> Iterator[str]:
        if result.pfd is None:
            return
        tested, untested, new, by_prior = (
            value or 0.0
            for value in (
                result.tested_pfd,
                result.untested_pfd,
                result.unseen_probability,
                result.pfd_with_prior_untested,
            )
        )
        yield (
            f"The pfd is {pfd_text(tested)} on tested paths and {pfd_text(untested)} on untested "
            f"ones, which a demand takes with probability {pfd_text(new)}. The share of type I "
            f"faults is {result.type_one:.3g}, and a type II fault fails on "
            f"{result.detection:.3g} of its visits."
        )
        if by_prior > result.pfd:
            yield f"The estimate is {pfd_text(by_prior)} if untested paths follow the priors."
        if result.shielding is not None:
            yield f"The shielding factor is {result.shielding:.6g}."


def _estimate(
    question: Question, options: FlowpathOptions, history: FaultHistory, result: "partial[Flowpath]"
) -> Flowpath:
    """Work out the estimate, or raise NoPaths if the paths allow none."""
    table, priors = bayesian.tested_paths(question), options.priors
    visits = table.distinct_visits if table.subject.stated.distinct else table.finished
    new = unseen(table, options.unseen)
    if not visits.distinct:
        raise NoPaths(f"The path of no test of '{table.profile}' is known.")
    if new.probability is None:
        raise NoPaths(f"The {options.unseen} estimate of an unseen path fails. {new.reason}")
    first_hits = [hits[0] for hits in history.faults]
    faults = [Fault(hit.fault.visit) if options.joint else hit.fault for hit in first_hits]
    types = fault_types(faults, priors=priors)
    findings = [] if history.faults else [_NO_HISTORY]
    findings += (*table.findings(), *history.findings, *_changed_paths(history, table))
    factor = _shielding(table, visits, types, history, priors)
    if options.shielding and factor is None:
        if any(len(hits) > 1 for hits in history.faults):
            raise NoPaths("Shielding needs the order of discovery of the faults' paths.")
        said = "The history shows no fault on a second path, so there is no shielding."
        findings.append(Finding("no-shielding", said))
    counts, alike = np.unique(visits.counts, return_counts=True)
    mean = partial(mean_path_pfd, types=types, prior=priors.path, alike=alike)
    total = partial(
        flowpath_estimate,
        unseen=new.probability,
        untested_pfd=mean(counts, held=_held(first_hits, visits)),
        shielding=factor if factor and options.shielding else 1.0,
    )

    def after(tests: int) -> float:
        return total(tested_pfd=mean(counts * max(1.0, tests / visits.tests))).pfd

    estimate, needed = total(tested_pfd=mean(counts)), None
    if question.required is not None and not table.subject.stated.distinct:
        if needed := fewest_tests_near(after, question.required, near=visits.tests):
            needed = max(needed, visits.tests)
        else:
            said = "The required pfd needs fewer unseen paths, which cannot be forecast."
            findings.append(Finding("unseen-paths", said))
    if estimate.pfd < 1 / table.paths.tests:
        said = (
            "This is less than one failure in all the tests, so it rests on the model: that no "
            f"fault fails on fewer than {types.detection:.3g} of the visits to its path."
        )
        findings.append(Finding("below-test-resolution", said))
    faulty = priors.path[0] / sum(priors.path) if isinstance(priors.path, tuple) else priors.path
    by_prior = faulty * (types.type_one + (1 - types.type_one) * types.detection)
    return result(
        pfd=estimate.pfd,
        supported=bayesian.is_supported(estimate.pfd, visits.tests),
        type_one=types.type_one,
        detection=types.detection,
        tested_pfd=estimate.tested_pfd,
        untested_pfd=estimate.untested_pfd,
        unseen_probability=new.probability,
        shielding=factor,
        pfd_with_prior_untested=total(tested_pfd=estimate.tested_pfd, untested_pfd=by_prior).pfd,
        tests_needed=needed,
        findings=tuple(findings),
    )


def _changed_paths(history: FaultHistory, table: PathTable) -> Iterator[Finding]:
    named = np.array([hits[0].path for hits in history.faults if hits[0].path], dtype=np.uint64)
    if missing := int(np.count_nonzero(table.finished.counts_of(named) == 0)):
        yield Finding(
            "fault-path-not-taken",
            f"No test of '{table.profile}' takes the path of {counted(missing, 'fault')} now, so "
            "the visits are taken from the history.",
        )


def _held(hits: Sequence[Hit], visits: Paths) -> list[tuple[float, Fault]]:
    """For each path that held a fault: its visits, and its worst fault.

    A fix may have changed a path's signature. It then keeps the share of the tests that it had.
    """
    ids = np.array([hit.path or 0 for hit in hits], dtype=np.uint64)
    held: dict[object, tuple[float, Fault]] = {}
    for index, (hit, now) in enumerate(zip(hits, visits.counts_of(ids).tolist(), strict=True)):
        key = hit.path or ("unnamed", index)
        if key not in held or hit.fault.may_always_fail:
            then = hit.visits * (visits.tests / hit.tests if hit.tests else 1)
            held[key] = now or then, hit.fault
    return list(held.values())


def _shielding(
    table: PathTable, visits: Paths, types: FaultTypes, history: FaultHistory, priors: Priors
) -> float | None:
    """The fitted factor at the next path to be discovered."""
    faults, paths = history.faults, table.finished
    if not any(len(hits) > 1 for hits in faults):
        return None
    numbers = []
    for first, *_ in faults:
        known = paths.first[paths.ids == np.uint64(first.path or 0)]
        test = int(known[0]) if known.size else first.test
        if test is None or not table.is_ordered:
            return None
        numbers.append(int(np.count_nonzero(paths.first <= test)))
    counts, alike = np.unique(visits.counts, return_counts=True)
    factor = partial(shielding_factor, counts, types, prior=priors.path, alike=alike)
    factors = [min(factor(_held(hits, visits)), _MAX_SHIELDING) for hits in faults]
    if len(set(numbers)) < 2:
        return math.fsum(factors) / len(factors)
    return shielding_curve(numbers, factors).at(paths.distinct + 1)
