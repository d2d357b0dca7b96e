"""Paths as strata: what the two stratified methods share."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relbound.errors import ArgumentError, counted
from relbound.evidence.history import Trials
from relbound.evidence.importers.path_table import signature_of
from relbound.evidence.paths import UNFINISHED
from relbound.evidence.pooled_paths import NoPaths, PathTable, check_comparable, is_among
from relbound.findings import Finding
from relbound.methods.common.assumptions import SHARED_STATE, Assumption, left_to_user
from relbound.methods.common.options import Flag, option
from relbound.methods.common.question import Question
from relbound.methods.common.sequential import SEQUENTIAL, interim_checks
from relbound.models import black_box_pfd
from relbound.models.checks import names_of, whole
from relbound.models.strata import Strata, inaccuracy_factor

WITHIN_PATH = "Within a path, inputs are distributed alike in test and in operation."
TWO_TESTS = "Each path of operation has two tests at least."
"""Ehrenberger's requirement R10."""


@dataclass(frozen=True)
class StrataOptions:
    proven: Sequence[str] = option(
        (), Flag("--proven", "Stratified: a path that is proven correct.", "PATH", repeats=True)
    )
    inaccuracy: float = option(
        1.0,
        Flag("--inaccuracy", "Stratified: B's counts are right within this factor.", "D", float),
    )
    test_inaccuracy: float = option(
        1.0,
        Flag(
            "--test-inaccuracy", "Stratified: A's counts are right within this factor.", "D", float
        ),
    )
    limit: int = option(10, Flag("--limit", "Stratified: the number of paths to list.", "N", int))

    def __post_init__(self) -> None:
        inaccuracy_factor("inaccuracy", self.inaccuracy)
        inaccuracy_factor("test_inaccuracy", self.test_inaccuracy)
        object.__setattr__(self, "proven", tuple(names_of(self.proven)))
        object.__setattr__(self, "limit", whole("limit", self.limit, 0))


def is_sampled(question: Question) -> bool:
    """Whether the shares of the paths in operation come from a sample apart from the tests."""
    return not (question.is_same or question.options.operation_exact)


def operation_is_exact(question: Question) -> Assumption:
    return left_to_user(
        "operation-exact",
        f"The counts of '{question.operation.profile}' are the operational profile itself, not a "
        "sample.",
    )


@dataclass(frozen=True)
class Stratification:
    """The strata of one question. Any of its properties may raise NoPaths."""

    question: Question
    options: StrataOptions

    @classmethod
    def of(cls, question: Question, options: StrataOptions) -> "Stratification":
        return question.once(options, lambda: cls(question, options))

    @cached_property
    def tested(self) -> PathTable:
        return self.question.selection.path_table(self.question.fresh.campaigns)

    @cached_property
    def operated(self) -> PathTable:
        question = self.question
        if question.is_same:
            return self.tested
        return question.selection.path_table(self.sample.campaigns)

    @cached_property
    def proven(self) -> list[int]:
        tables = self.tested, self.operated
        named = {signature_of(str(name)): name for name in self.options.proven}
        for signature, name in named.items():
            if not any(is_among(table.paths.ids, [signature]).any() for table in tables):
                raise ArgumentError(
                    f"--proven: neither profile took a path '{name}'. `relbound paths` lists them."
                )
        return [*named, *(s for table in tables for s in table.subject.stated.proven)]

    @cached_property
    def strata(self) -> Strata:
        """A stratum for each path of operation, and a last one for all whose path is unknown."""
        question, options = self.question, self.options
        check_comparable(self.tested, self.operated)
        if question.is_pooled:
            self._check_pool()
        if question.run > 1 or question.operation.subject.reset_every > 1:
            raise NoPaths(SHARED_STATE)
        if self.disproof:
            raise NoPaths(self.disproof)
        demanded = self.operated.finished
        share = min(question.tests_of(name).share for name in question.names)
        return Strata.of(
            np.append(np.floor(self.tested.finished.counts_of(demanded.ids) * share), 0),
            np.append(demanded.counts.astype(np.float64), demanded.unkept),
            failures=question.fresh.failures,
            proven=np.append(is_among(demanded.ids, self.proven), False),
            # Tests cannot be an independent sample of themselves. `floor` allows for that.
            operation_exact=question.options.operation_exact or question.is_same,
            inaccuracy=options.inaccuracy,
            test_inaccuracy=options.test_inaccuracy,
        )

    def _check_pool(self) -> None:
        question = self.question
        if question.operation.profile in question.names and is_sampled(question):
            raise NoPaths(
                f"The sample of operation must be independent of the tests, so "
                f"'{question.operation.profile}' cannot be pooled with them."
            )
        tables = []
        for name in question.names:
            with suppress(NoPaths):  # `tested` reports the tests that have no paths
                tables.append(question.selection.path_table(question.tests_of(name).campaigns))
        for table in tables:
            check_comparable(table, self.operated)

    @cached_property
    def disproof(self) -> str | None:
        """How a failure, under any profile, contradicts the paths that are marked as proven."""
        question, proven = self.question, set(self.proven) - {UNFINISHED}
        every = *question.known_failures.campaigns, *self.tested.campaigns, *self.operated.campaigns
        for campaign in {c.id: c for c in every if c.failures and proven}.values():
            try:
                table = question.selection.path_table([campaign])
                check_comparable(self.tested, table)
            except NoPaths:
                continue
            if wrong := proven & {f.path for f in table.store.failures(campaign)}:
                (name,) = table.names(np.array([min(wrong)], dtype=np.uint64))
                return f"The path {name} is marked as proven, but a test failed on it."
            on_proven = int(table.paths.counts[is_among(table.paths.ids, list(proven))].sum())
            if campaign.failures > (others := campaign.counts.tests - on_proven):
                return (
                    f"A test failed on a path that is marked as proven: '{campaign.profile}' has "
                    f"{counted(campaign.failures, 'failure')}, and {counted(others, 'test')} on "
                    "other paths."
                )
        return None

    @cached_property
    def sample(self) -> Trials:
        """The operational sample. Failures of it that led to a fix still count."""
        return self.question.tests_of(self.question.operation.profile)

    @property
    def tests_are_the_sample(self) -> bool:
        return self.question.is_same and not self.question.options.operation_exact

    @cached_property
    def floor(self) -> float:
        """The black-box bound of the operational sample, where the strata could lie below it."""
        question, counts = self.question, None
        if self.tests_are_the_sample:
            tests = int(
                min(self.tested.paths.tests, question.fresh.tests) / self.options.test_inaccuracy
            )
            counts = max(1, tests, question.fresh.failures), question.fresh.failures
        elif self.sample.failures and not question.is_same:
            counts = self.sample.tests, self.sample.failures
        if counts is None:
            return 0.0
        return black_box_pfd(tests=counts[0], failures=counts[1], confidence=question.confidence)

    def strata_after(self, tests: int) -> Strata:
        """The strata after this many tests in all, if the paths keep their shares of the tests."""
        strata, more = self.strata.grouped, tests - self.question.test.counts.tests
        return replace(strata, tests=strata.tests * (1 + more / self.tested.paths.tests))

    @cached_property
    def thin(self) -> int:
        """The number of paths of operation with fewer than two tests."""
        return int(np.count_nonzero(self.strata.tests[:-1] < 2))

    @cached_property
    def sequential(self) -> Finding | None:
        """A warning, if a sample of operation had a part in deciding when the tests stopped."""
        question = self.question
        was_checked = any(interim_checks(question.selection.store, n) for n in question.names)
        return (
            SEQUENTIAL if is_sampled(question) and was_checked and not question.is_interim else None
        )

    def assumptions(self) -> Iterator[Assumption]:
        question, options = self.question, self.options
        yield left_to_user("within-path", f"{WITHIN_PATH} A fault in a threshold can break this.")
        for role, factor in (("operation", options.inaccuracy), ("test", options.test_inaccuracy)):
            if factor > 1:
                text = f"Each count in {role} is right within a factor of {factor:g}."
                yield left_to_user(f"{role}-accuracy", text)
        every = *question.tested, question.operation
        if options.proven or any(evidence.subject.stated.proven for evidence in every):
            try:
                disproof = self.disproof
            except NoPaths:
                disproof = None
            text = "The paths that are marked as proven cannot fail."
            yield left_to_user("proven-paths", text, unless=disproof)
        if question.test.subject.unmeasured:
            yield left_to_user(
                "unmeasured-decisions",
                "Decisions in code that was left out of the measurement split no path.",
            )
        yield from question.fixed_plan(is_sequential=bool(self.sequential))
        yield from question.same_code()
