"""Putting one question to every method."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

from relbound.errors import suggest
from relbound.evidence.selection import Selection
from relbound.findings import WithFindings
from relbound.methods.common.base import Method
from relbound.methods.common.cautions import cautions
from relbound.methods.common.question import CommonOptions, Question
from relbound.methods.common.scale import Scale
from relbound.methods.table import METHODS, method_named
from relbound.methods.verdict import Requirement, judge


class Bounds(WithFindings, frozen=True):
    test: str
    operation: str
    tests: int
    failures: int
    operation_tests: int
    faults: float | None
    scale: Scale | None
    """None where a profile has path counts only."""
    max_scale: float | None
    worst_path: float | None
    max_scale_reason: str | None
    methods: dict[str, Method]
    requirement: Requirement | None
    effective_tests: int | None = None
    operation_effective_tests: int | None = None
    """The number of independent tests that each profile's are worth. None if it is unknown."""


@dataclass(frozen=True)
class Evaluation:
    """A question, the method that its verdict is by, and the options of every method."""

    question: Question
    method: str
    options: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        selection: Selection,
        test: str,
        operation: str,
        method: str,
        arguments: Mapping[str, Any],
    ) -> Self:
        """`arguments` are the other keywords of `Results.bound`. None stands for the default."""
        method_named(method)
        classes: list[Any] = [CommonOptions, *(each.Options for each in METHODS.values())]
        known = {keyword.name for options in classes for keyword in fields(options)}
        if unknown := [name for name in arguments if name not in known]:
            hint = suggest(unknown[0], sorted(known), "keywords")
            raise TypeError(f"Unexpected keyword argument '{unknown[0]}'. {hint}")
        common, *of_methods = (_filled(options, arguments) for options in classes)
        question = Question.of(selection, test, operation, common)
        return cls(question, method, dict(zip(METHODS, of_methods, strict=True)))

    @cached_property
    def bounds(self) -> Bounds:
        question, pair = self.question, self.question.pair
        test, operation = question.test, question.operation
        results = {name: m.evaluate(question, self.options[name]) for name, m in METHODS.items()}
        findings = cautions(question)
        return Bounds(
            test=test.profile,
            operation=operation.profile,
            tests=test.counts.tests,
            failures=test.failures,
            operation_tests=operation.counts.tests,
            faults=question.options.faults,
            scale=question.scale,
            max_scale=pair.maximum.value if pair else None,
            worst_path=pair.maximum.worst_path if pair else None,
            max_scale_reason=pair.maximum.reason if pair else question.without_blocks,
            methods=results,
            requirement=judge(question.required, self.method, results[self.method], findings),
            effective_tests=test.effective_tests,
            operation_effective_tests=operation.effective_tests,
            findings=findings,
        )

    def pfd_after(self, name: str, tests: int) -> float | None:
        """The forecast of a method that has a number."""
        return METHODS[name].pfd_after(self.question, self.options[name], tests)


def _filled(options: Any, arguments: Mapping[str, Any]) -> Any:
    given = ((keyword.name, arguments.get(keyword.name)) for keyword in fields(options))
    return options(**{name: value for name, value in given if value is not None})
