"""Putting one question to every method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal, Self

from relbound.errors import ResultsError, suggest
from relbound.evidence.definitions import is_stated
from relbound.evidence.listings import BlockPlace, without_demands
from relbound.evidence.selection import Outdated, Selection
from relbound.findings import WithFindings
from relbound.methods.common.base import Method
from relbound.methods.common.cautions import cautions
from relbound.methods.common.demand_share import DemandShare
from relbound.methods.common.question import CommonOptions, Question
from relbound.methods.common.scale import Scale
from relbound.methods.table import METHODS, method_named
from relbound.methods.verdict import Requirement, judge

DEFAULT_METHOD = "rescaled"


class Bounds(WithFindings, frozen=True):
    test: str
    """The test profile, or the pooled ones with commas between them."""
    operation: str
    tests: int
    failures: int
    """The tests that failed, in the failure mode if there is one."""
    operation_tests: int
    """0 if operation is known only by its definition."""
    faults: float | None
    scale: Scale | None
    """None where a profile has path counts only, or operation has no sample."""
    max_scale: float | None
    worst_path: float | None
    max_scale_reason: str | None
    methods: dict[str, Method]
    requirement: Requirement | None
    effective_tests: int | None = None
    operation_effective_tests: int | None = None
    """The number of independent tests that each profile's are worth. None if it is unknown."""
    test_profiles: tuple[str, ...] = ()
    failure_mode: str | None = None
    demands: int = 0
    """The tests that were demands of the failure mode. With no mode, all of them."""
    per: Literal["test", "demand"] = "test"
    """What every pfd is a probability per."""
    blocks_without_demands: tuple[BlockPlace, ...] = ()
    """With a failure mode, the blocks that no demand reached."""
    method: str | None = None
    """The method that was named, if one was."""
    rows_left_out: dict[str, int] = {}  # noqa: RUF012
    """The rows that were left out of each log, among the tests or in operation."""
    plain_tests: int = 0
    instrumented_tests: int = 0
    """How many of `tests` ran in each build. A method that needs counts uses the instrumented."""


@dataclass(frozen=True)
class Evaluation:
    """A question, the method that its verdict is by, and the options of every method."""

    question: Question
    method: str
    options: Mapping[str, Any]
    is_named: bool = True
    """False if the method is the default."""

    @classmethod
    def of(
        cls,
        selection: Selection,
        test: str | Sequence[str],
        operation: str,
        method: str | None,
        arguments: Mapping[str, Any],
    ) -> Self:
        """`arguments` are the other keywords of `Results.bound`. None stands for the default."""
        chosen = method_named(DEFAULT_METHOD if method is None else method)
        classes: list[Any] = [CommonOptions, *(each.Options for each in METHODS.values())]
        known = {keyword.name for options in classes for keyword in fields(options)}
        if unknown := [name for name in arguments if name not in known]:
            hint = suggest(unknown[0], sorted(known), "keywords")
            raise TypeError(f"Unexpected keyword argument '{unknown[0]}'. {hint}")
        common, *of_methods = (_filled(options, arguments) for options in classes)
        question = Question.of(selection, test, operation, common, by_scenario=chosen.by_scenario)
        check_sample(question, method)
        options = dict(zip(METHODS, of_methods, strict=True))
        return cls(question, chosen.name, options, method is not None)

    def result_of(self, name: str) -> Method:
        """The result of one method, without the work of the others."""
        question, method = self.question, METHODS[name]
        result: Method = question.once(method, lambda: method.answer(question, self.options[name]))
        return result

    @cached_property
    def bounds(self) -> Bounds:
        question, pair, mode = self.question, self.question.pair, self.question.failure_mode
        test, operation = question.test, question.operation
        results = {name: self.result_of(name) for name in METHODS}
        findings = cautions(question)
        effective = [each.effective_tests for each in question.tested]
        return Bounds(
            test=test.profile,
            operation=operation.profile,
            tests=test.counts.tests,
            failures=question.failures,
            operation_tests=operation.counts.tests,
            faults=question.options.faults,
            scale=question.scale,
            max_scale=pair.maximum.value if pair else None,
            worst_path=pair.maximum.worst_path if pair else None,
            max_scale_reason=pair.maximum.reason if pair else question.without_blocks,
            methods=results,
            requirement=judge(question.required, self.method, results[self.method], findings, mode),
            effective_tests=None if None in effective else sum(filter(None, effective)),
            operation_effective_tests=None if question.no_sample else operation.effective_tests,
            test_profiles=question.names,
            failure_mode=mode,
            demands=question.demands,
            per="demand" if mode else "test",
            blocks_without_demands=without_demands(test, mode) if mode else (),
            method=self.method if self.is_named else None,
            rows_left_out=test.rows_left_out | operation.rows_left_out,
            plain_tests=test.plain_tests,
            instrumented_tests=test.instrumented_tests,
            findings=findings,
        )

    def pfd_after(self, name: str, tests: int) -> float | None:
        """The forecast of a method that has a number."""
        return METHODS[name].forecast(self.question, self.options[name], tests)


def check_sample(question: Question, method: str | None) -> None:
    """Raise the error for a missing sample of operation, if the method cannot do without one.

    If no method is named, a profile that is defined well enough need never have been run.
    """
    mode, source = question.mode, question.operation.source
    if (error := question.no_sample) is None:
        return
    if method is None:
        is_judged = question.required is not None and source.can_run
        if is_judged or isinstance(error, Outdated) or not is_stated(source):
            raise error
        return
    has_share = mode is None or not source.can_run or DemandShare.of(question).lower() > 0
    if METHODS[method].needs_operation_sample(has_failure_mode=not has_share):
        if source.can_run:
            raise error
        raise ResultsError(
            f"{method}: {question.without_sample} Use `scenarios` or `likelihood-ratio`."
        )


def _filled(options: Any, arguments: Mapping[str, Any]) -> Any:
    given = ((keyword.name, arguments.get(keyword.name)) for keyword in fields(options))
    return options(**{name: value for name, value in given if value is not None})
