"""The exact stratified confidence bound, with the paths of the code as strata."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from msgspec import Struct

from relbound.document import columns
from relbound.document.numbers import percent
from relbound.document.numbers import pfd as pfd_text
from relbound.document.parts import STATUS_NAMES, Column, Part, Table, Text
from relbound.errors import counted
from relbound.evidence.path_listing import largest
from relbound.evidence.pooled_paths import NoPaths
from relbound.findings import Finding, distinct
from relbound.methods.common.assumptions import Assumption, sampled_independently
from relbound.methods.common.base import PLAN_MARGIN, BoundingMethod, Method, References
from relbound.methods.common.question import Question, operation_failed
from relbound.methods.common.strata import (
    TWO_TESTS,
    WITHIN_PATH,
    StrataOptions,
    Stratification,
    is_sampled,
    operation_is_exact,
)
from relbound.models import black_box_tests
from relbound.models.checks import Floats
from relbound.models.strata import stratified_pfd, worst_path_pfds
from relbound.models.strata_plans import fewest_demands, proportional_tests, targeted_tests

_LEFT_TO_THE_USER = {
    "within-path": WITHIN_PATH,
    "specification": "A specification decides whether each result is right, and no failure was "
    "masked or missed.",
    "complex-code": "Loop iterations beyond the cut, complicated conditions and algorithms are "
    "verified by other means.",
    "time-dependence": "Events that depend on a date or on elapsed time are verified by other "
    "means.",
}
_THIN_PATH_MARGIN = 2
_STATUS = {True: "met", False: "NOT met", None: STATUS_NAMES["user"]}


class DominantPath(Struct, frozen=True):
    id: str
    test_count: int
    operation_count: int
    share: float
    """The path's part in the pfd of the worst program that the tests allow."""
    more_tests: int | None
    """The further tests that this path needs for the required pfd."""


class Prerequisite(Struct, frozen=True):
    """One of the conditions that Ehrenberger sets for his method."""

    id: str
    text: str
    met: bool | None
    """Whether it holds. None where only the user can tell."""


class Stratified(Method, frozen=True, kw_only=True):
    pfd_operation_exact: float | None = None
    """The bound with the operational counts taken as the profile itself."""
    untested_paths: int | None = None
    untested_share: float | None = None
    """The share of operational demands that take an untested path."""
    dominant: tuple[DominantPath, ...] = ()
    targeted_tests: int | None = None
    targeted_paths: int | None = None
    """The further tests for the required pfd if they are aimed at paths, and on how many."""
    operation_tests_needed: int | None = None
    """The demands that the operational sample needs, if it is too small for the required pfd."""
    prerequisites: tuple[Prerequisite, ...] = ()


class StratifiedMethod(BoundingMethod[StrataOptions, Stratified]):
    name = "stratified"
    kind = "confidence-bound"
    uses_paths = True
    summary = WITHIN_PATH
    Options = StrataOptions
    pools = True

    def evaluate(self, question: Question, options: StrataOptions) -> Stratified:
        paths = Stratification.of(question, options)
        checks = _about_operation(question), *paths.assumptions()
        result = partial(Stratified, **self.heading(question), checks=checks)
        try:
            strata = paths.strata
        except NoPaths as reason:
            return result(reason=str(reason))
        bound = partial(stratified_pfd, confidence=question.confidence)
        pfd, plan, failed = bound(strata), _plan(paths), None
        if paths.floor > pfd and not question.is_same:
            failed = operation_failed(question.operation.profile, paths.sample)
        return result(
            pfd=max(pfd, paths.floor),
            pfd_operation_exact=bound(replace(strata.grouped, operation_exact=True)),
            untested_paths=int(np.count_nonzero(strata.tests[:-1] == 0)),
            untested_share=strata.untested,
            dominant=_dominant(paths, plan.more),
            tests_needed=plan.tests,
            targeted_tests=None if plan.more is None else int(plan.more.sum()),
            targeted_paths=None if plan.more is None else int(np.count_nonzero(plan.more)),
            operation_tests_needed=plan.demands,
            prerequisites=tuple(_prerequisites(paths)),
            findings=distinct(
                question.fixes(),
                paths.tested.findings(),
                paths.operated.findings(),
                [paths.sequential, failed, plan.finding],
            ),
        )

    def pfd_after(self, question: Question, options: StrataOptions, tests: int) -> float | None:
        """There is none where more tests would also be a larger sample of operation."""
        paths = Stratification.of(question, options)
        if paths.tests_are_the_sample:
            return None
        pfd = stratified_pfd(paths.strata_after(tests), confidence=question.confidence)
        return max(pfd, paths.floor)

    def tests_to_plan(
        self, question: Question, options: StrataOptions, allowed_failures: int
    ) -> int | str:
        result, required = self.evaluate(question, options), question.required
        assert required
        if result.pfd is None or result.violations:
            return self.no_plan(result) or ""
        paths = Stratification.of(question, options)
        if paths.sample.failures and paths.floor > required and not question.is_same:
            return "Tests of the operational profile have failed, and their own bound is too high."
        bound = partial(stratified_pfd, confidence=question.confidence)
        strata = replace(paths.strata, failures=allowed_failures)
        needed = proportional_tests(strata, bound, tests=paths.tested.paths.tests, pfd=required)
        if needed is None:
            said = (
                "No number of these tests would show that pfd: operation takes paths that they "
                "did not take, or its sample is too small."
            )
            return " ".join([said, *result.notes])
        if paths.tests_are_the_sample:
            needed = max(needed, math.ceil(needed * options.test_inaccuracy))
        # The bound rests on the paths with the fewest tests, whose shares are the least certain.
        return math.ceil(needed * (PLAN_MARGIN if question.is_same else _THIN_PATH_MARGIN))

    def spends_alpha(self, question: Question) -> bool:
        return is_sampled(question)

    def details(self, result: Stratified) -> Iterator[str]:
        if result.untested_share:
            yield (
                f"{percent(result.untested_share)} of operational demands take untested paths "
                f"({result.untested_paths:,} distinct)."
            )
        if result.pfd is not None and result.pfd_operation_exact is not None:
            exact = pfd_text(result.pfd_operation_exact)
            if exact != pfd_text(result.pfd):
                yield f"The bound is {exact} if the operational counts are the profile itself."

    def describe(self, result: Stratified, references: References) -> Iterator[Part]:
        commands = references.replay_commands([path.id for path in result.dominant])
        yield Table(
            "The paths that dominate the stratified bound",
            [
                columns.share("share"),
                columns.number("in test"),
                columns.number("in operation"),
                columns.optional(columns.number("more tests")),
                columns.code("path", 60),
                columns.optional(columns.code("to see it")),
            ],
            [
                (path.share, path.test_count, path.operation_count, path.more_tests, path.id, line)
                for path, line in zip(result.dominant, commands, strict=True)
            ],
            "The share is a path's part in the pfd of the worst program that the tests allow.",
        )
        if result.dominant and result.targeted_tests:
            yield Text(
                f"Aimed at {counted(result.targeted_paths or 0, 'path')}, "
                f"{counted(result.targeted_tests, 'more test')} would reach the required pfd."
            )
        yield Table(
            "Ehrenberger's prerequisites for the stratified methods",
            [columns.name("status"), Column("prerequisite")],
            [(_STATUS[item.met], item.text) for item in result.prerequisites],
            "`stratified` allows for failures, and for paths with few tests or none.",
        )


def _about_operation(question: Question) -> Assumption:
    if question.options.operation_exact:
        return operation_is_exact(question)
    if question.is_same:
        return question.same_profile()
    return sampled_independently(
        "operation-random-sample",
        f"The demands of '{question.operation.profile}' are a random sample of operation, "
        "independent of the tests.",
        question.operation,
    )


def _prerequisites(paths: Stratification) -> Iterator[Prerequisite]:
    test, fresh, sample = paths.question.test, paths.question.fresh, paths.sample
    is_dependent = any(each.dependence for each in paths.question.tested)
    is_drawn = test.source.traits.independent and not test.subject.remark("hidden-inputs")
    is_stated = paths.tested.is_table or paths.operated.is_table
    yield Prerequisite("same-code", "Both profiles ran the same code.", None if is_stated else True)
    even = ", not even before a fix" if fresh.fixed or sample.fixed else ""
    every = *paths.question.tested, paths.question.operation
    is_imported = any(evidence.subject.is_imported for evidence in every)
    none_failed = False if fresh.failures or sample.failures else None if is_imported else True
    yield Prerequisite("no-failures", f"No run failed{even}.", none_failed)
    yield Prerequisite(
        "independent-tests",
        "The runs are independent, and none influences a later one.",
        False if is_dependent else is_drawn or None,
    )
    yield Prerequisite("two-tests-per-path", TWO_TESTS, not (paths.thin or paths.strata.untested))
    yield from (Prerequisite(name, text, None) for name, text in _LEFT_TO_THE_USER.items())


@dataclass(frozen=True)
class _Plan:
    """What the required pfd would take."""

    tests: int | None = None
    """The tests of the test profile, in all."""
    more: Floats | None = None
    """The further tests of each path, if tests are aimed at paths instead."""
    demands: int | None = None
    """The size that the operational sample must have, if it is too small."""
    finding: Finding | None = None


def _plan(paths: Stratification) -> _Plan:
    question, strata, required = paths.question, paths.strata, paths.question.required
    if required is None or question.failures or paths.sample.failures:
        return _Plan()
    confidence = question.confidence
    bound = partial(stratified_pfd, confidence=confidence)
    needed = proportional_tests(strata, bound, tests=paths.tested.paths.tests, pfd=required)
    if paths.tests_are_the_sample:
        least = black_box_tests(pfd=required, confidence=confidence)
        return _Plan(needed and max(needed, math.ceil(least * paths.options.test_inaccuracy)))
    more = targeted_tests(strata, pfd=required, confidence=confidence)
    if more is None:
        demands = fewest_demands(strata, pfd=required, confidence=confidence)
        said = (
            f"No number of tests reaches the required pfd, because the sample "
            f"'{question.operation.profile}' may have missed too many paths. It needs "
            f"{demands:,} demands at least."
        )
        return _Plan(needed, None, demands, Finding("operation-sample-too-small", said))
    if more[-1]:
        said = "Tests cannot be aimed at the demands whose paths are unknown."
        return _Plan(needed, finding=Finding("unknown-operation-paths", said))
    if needed is None:
        said = (
            f"More tests of '{question.test.profile}' can reach the required pfd only if they take "
            "the untested paths."
        )
        return _Plan(None, more, finding=Finding("untested-paths", said))
    return _Plan(needed, more)


def _dominant(paths: Stratification, more: Floats | None) -> tuple[DominantPath, ...]:
    """The paths with the largest part in the bound, and then the least tested for their use."""
    strata, limit = paths.strata, paths.options.limit
    if paths.tests_are_the_sample:
        return ()
    parts = strata.demands * worst_path_pfds(strata, confidence=paths.question.confidence)
    shares = (parts / (parts.sum() or 1))[:-1]
    use = (strata.demands / np.maximum(strata.tests, 0.5))[:-1]
    rank = np.where(shares > 0, shares, -1 / np.maximum(use, 1e-300))
    rows = largest(rank, limit)
    rows = rows[np.argsort(-rank[rows], kind="stable")[:limit]]
    rows = rows[use[rows] > 0]
    names = paths.operated.names(paths.operated.finished.ids[rows])
    return tuple(
        DominantPath(
            id=name,
            test_count=int(strata.tests[row]),
            operation_count=int(strata.demands[row]),
            share=float(shares[row]),
            more_tests=None if more is None else int(more[row]),
        )
        for name, row in zip(names, rows.tolist(), strict=True)
    )
