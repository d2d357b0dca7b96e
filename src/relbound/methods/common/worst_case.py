"""What the bounds of the form S·N/(eT) share: their assumptions, and when they do not apply."""

from collections.abc import Iterator

from relbound.errors import counted
from relbound.methods.common.assumptions import (
    Assumption,
    left_to_user,
)
from relbound.methods.common.question import Question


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
