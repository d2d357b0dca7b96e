"""The stratified bound of parts that every demand passes through, one after another."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from msgspec import Struct

from relbound.errors import ArgumentError
from relbound.evidence.selection import Selection
from relbound.findings import distinct
from relbound.methods.common.assumptions import left_to_user
from relbound.methods.common.base import Method
from relbound.methods.common.cautions import cautions
from relbound.methods.common.question import CommonOptions, Question
from relbound.methods.common.strata import StrataOptions, Stratification
from relbound.methods.stratified import Stratified, StratifiedMethod
from relbound.methods.verdict import Requirement, judge
from relbound.models.strata import sequence_pfd

_SUMMARY = "Every demand passes through each part once, and the parts do not interact."
_METHOD, _OPTIONS = StratifiedMethod(), StrataOptions()


class SequencePart(Struct, frozen=True):
    test: str
    operation: str
    method: Stratified
    """The bound of this part alone."""
    effective_tests: int | None = None
    operation_effective_tests: int | None = None


class SequenceReport(Struct, frozen=True):
    method: Method
    parts: tuple[SequencePart, ...]
    requirement: Requirement | None


def in_sequence(
    selection: Selection, parts: Sequence[tuple[str, str]], options: CommonOptions
) -> SequenceReport:
    """Each part is the names of its test profile and its operational profile."""
    if not parts or any(isinstance(part, str) or len(part) != 2 for part in parts):
        raise ArgumentError("Name each part by its test profile and its operational profile.")
    of_part = replace(options, require=None, modules=False)
    questions = [Question.of(selection, test, operation, of_part) for test, operation in parts]
    if error := next((question.no_sample for question in questions if question.no_sample), None):
        raise error
    names = [name for question in questions for name in question.names]
    if len(set(names)) < len(names):
        raise ArgumentError("Two parts have the same test profile. Each needs tests of its own.")
    results = [_METHOD.answer(question, _OPTIONS) for question in questions]
    checks = dict.fromkeys(check for result in results for check in result.checks)
    combined = partial(
        Method,
        kind=_METHOD.kind,
        confidence=options.confidence,
        summary=_SUMMARY,
        checks=(left_to_user("independent-parts", _SUMMARY), *checks),
        findings=distinct(*map(cautions, questions)),
    )
    reason = next((result.reason for result in results if result.reason), None)
    total = combined(reason=reason) if reason else combined(pfd=_pfd(questions, of_part))
    each = (
        SequencePart(t, o, result, q.test.effective_tests, q.operation.effective_tests)
        for (t, o), result, q in zip(parts, results, questions, strict=True)
    )
    verdict = judge(options.require, _METHOD.name, total, total.findings)
    return SequenceReport(total, tuple(each), verdict)


def _pfd(questions: Sequence[Question], options: CommonOptions) -> float:
    """Where a part is held up by its black-box bound, α is split and the bounds are added."""
    every = [Stratification.of(question, _OPTIONS) for question in questions]
    if not any(paths.floor for paths in every):
        return sequence_pfd([paths.strata for paths in every], confidence=options.confidence)
    split = replace(options, confidence=1 - (1 - options.confidence) / len(questions))
    results = (_METHOD.evaluate(replace(q, options=split), _OPTIONS) for q in questions)
    return min(1.0, sum(result.pfd or 0 for result in results))
