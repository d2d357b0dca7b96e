"""What the bounds of the form S·N/(eT) share: their assumptions, and when they do not apply."""

import math
from collections.abc import Callable, Iterator

from relbound.errors import ArgumentError, counted
from relbound.findings import Finding
from relbound.methods.common.assumptions import Assumption, left_to_user, sampled_independently
from relbound.methods.common.base import PLAN_MARGIN
from relbound.methods.common.question import Question
from relbound.models.checks import fewest_tests

_MAX_TESTS_NEEDED = 10**30
_LEAST_MARGIN, _MOST_MARGIN = 1.1, 10


def trials(question: Question, tests: int | None = None) -> int:
    """T: the independent tests, or the whole runs of tests that share state."""
    return (question.test.counts.tests if tests is None else tests) // question.run


def assumptions(question: Question) -> Iterator[Assumption]:
    faults, fixed = question.options.faults, question.faults_fixed
    number = "N" if faults is None else f"{faults:g}"
    found = f"The tests have found {counted(fixed, 'fault')}." if fixed else None
    yield left_to_user(
        "fault-count",
        f"At most {number} {'fault was' if faults == 1 else 'faults were'} present before testing.",
        found,
        unless=found if faults is not None and faults < fixed else None,
    )
    yield question.all_fixed()
    yield from question.about_tests(counts_runs=True)
    yield from question.same_code()


def obstacle(question: Question) -> str | None:
    """Why there is no number, if there is none."""
    faults, fixed = question.options.faults, question.faults_fixed
    if reason := question.unfixed:
        return reason
    if faults is None:
        return "It needs N, the number of faults that you assume were present: give --faults."
    if faults < fixed:
        return f"N is {faults:g}, but {fixed} faults were found and fixed. Raise it."
    if not trials(question):
        return f"No run of {question.run} tests that share state is complete. Run more tests."
    return None


def lacks_only_n(question: Question) -> bool:
    return question.options.faults is None and not question.unfixed and trials(question) > 0


def operation_sample(question: Question) -> Assumption:
    name = "operation-sample"
    text = f"The tests of '{question.operation.profile}' represent operation."
    if question.options.operation_exact:
        return left_to_user(name, text)
    return sampled_independently(name, text, question.operation)


def tests_needed(question: Question, scale_after: Callable[[int], float]) -> int | None:
    """The tests that the required pfd needs, given the scale factor after any number of tests.

    What stays untested has the rate 1/(eT), so more tests do not lower its part.
    """
    faults, run = question.options.faults, question.run
    if question.required is None or faults is None:
        return None

    def bound(trials: int) -> float:
        scale = scale_after(min(trials * run, _MAX_TESTS_NEEDED))
        return scale * faults / (math.e * min(trials, _MAX_TESTS_NEEDED // run))

    try:
        return run * fewest_tests(bound, question.required)
    except ArgumentError:
        return None


def untested_blocks(question: Question) -> Finding:
    """Why S keeps the bound above the required pfd."""
    scale = question.scale
    assert scale
    return Finding(
        "untested-blocks",
        f"More tests of '{scale.test}' can reach the required pfd only if they run the "
        f"{counted(scale.untested_blocks, 'block')} that no test has run, or if a larger sample of "
        "operation shows that code to be rarer.",
    )


def margin_for_scale(question: Question) -> float:
    """The pilot's S is an estimate, so a plan is for its upper limit, within reason."""
    scale = question.scale
    if not (scale and question.pair and question.pair.is_rescaled):
        return 1.0
    if not (scale.upper and scale.value):
        return PLAN_MARGIN
    return min(max(scale.upper / scale.value, _LEAST_MARGIN), _MOST_MARGIN)
