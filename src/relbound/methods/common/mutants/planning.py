"""How many tests a claim on mutants needs, and how many the mutants must be measured on."""

import math
from dataclasses import dataclass, replace

from relbound.errors import counted
from relbound.methods.common import worst_case
from relbound.methods.common.mutants import words
from relbound.methods.common.mutants.scale import MutantPair, mutants_of
from relbound.methods.common.question import Question

_MARGIN = 1.25
"""The plan is for a pfd that is this many times lower, since the kills will not be as expected."""
_MOST_KILLS = 200
"""The sample grows until a mutant at the highest rate that the pfd allows has this many kills."""
_WORTH_DOUBLING = 0.6
"""The mutants get twice the trials only if that leaves at most this share of the tests."""


@dataclass(frozen=True)
class MutantPlan:
    tests: int
    """Of all the test profiles together."""
    operation_tests: int
    mutant_tests: dict[str, int]


def plan_for(question: Question) -> MutantPlan | str:
    """What the upper limit of R needs for the required pfd, or why no tests would do."""
    return question.once(MutantPlan, lambda: _plan(question))


def _plan(question: Question) -> MutantPlan | str:
    found, required, faults = mutants_of(question), question.required, question.options.faults
    assert isinstance(found, MutantPair) and question.pair and required and faults
    sizes = {name: found.measured.kills[name].tests for name in found.profiles}
    sample, run = question.operation.counts.tests, question.run
    if found.is_same:
        return MutantPlan(worst_case.tests_needed(question, lambda _: 1.0) or 0, sample, sizes)
    allowed, alpha = required / faults / _MARGIN, 1 - question.confidence
    seeded = [n for n in sizes if question.selection.evidence(n).source.traits.seeded]
    expected = found.rates.with_chance_kills(alpha)

    def after(trials: int) -> MutantPair:
        each = [trials if name in seeded else 0 for name in (*found.tested, found.operation)]
        return replace(found, assumed=expected.extended(each[:-1], each[-1]))

    def needed(trials: int) -> float:
        return after(trials).rates.tests_for_upper_limit(allowed, alpha)

    trials = max(1, min(sizes.values()) // run)
    while (tests := needed(trials)) == math.inf and trials * allowed < _MOST_KILLS:
        trials *= 2
    if tests == math.inf:
        return _refusal(question, after(trials), allowed)
    if (for_blocks := worst_case.tests_needed(question, question.pair.value_after)) is None:
        return worst_case.untested_blocks(question).text
    least = for_blocks * worst_case.margin_for_scale(question) / run
    while max(2 * trials, least) < tests and needed(2 * trials) <= _WORTH_DOUBLING * tests:
        trials, tests = 2 * trials, needed(2 * trials)
    sizes |= {name: max(sizes[name], trials * run) for name in seeded}
    if question.scale and question.scale.untested_blocks:  # S's limit needs the sample too
        sample = max(sample, sizes[found.operation])
    return MutantPlan(run * math.ceil(max(tests, least)), sample, sizes)


def _refusal(question: Question, found: MutantPair, allowed: float) -> str:
    blocker = found.never_killed_above(allowed, question.confidence)
    assert blocker
    if question.operation.source.traits.seeded or blocker.operation_rate > allowed:
        return words.not_killed(blocker, found)
    tests = counted(question.operation.counts.tests, "test")
    return (
        f"The {tests} of '{found.operation}' cannot show that the mutants which no test killed, "
        f"such as {words.named(blocker)}, are rare enough there. Record a longer log, add tests "
        "that kill them, or declare those that are equivalent in [mutants]."
    )
