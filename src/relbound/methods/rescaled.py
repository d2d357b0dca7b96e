"""Bishop's rescaled worst-case bound, S·N/(eT)."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from relbound.document.numbers import factor
from relbound.document.numbers import pfd as pfd_text
from relbound.errors import counted, listed
from relbound.evidence.pair import Pair
from relbound.findings import Finding
from relbound.methods.common import worst_case
from relbound.methods.common.assumptions import (
    Assumption,
    about_code,
    checked,
    left_to_user,
)
from relbound.methods.common.base import BoundingMethod, Method
from relbound.methods.common.known_faults import Rates, growth, stored_rates
from relbound.methods.common.mutants import words
from relbound.methods.common.mutants.measured import mutate
from relbound.methods.common.mutants.scale import measured_for, mutation_scale_of, without_inputs
from relbound.methods.common.options import NoOptions
from relbound.methods.common.question import Question
from relbound.models import worst_case_pfd

_WELL_ABOVE = 2
"""The factor by which a mutant may grow more than S before there is a warning."""
_BUNCHED = 2
"""The factor by which S per test may exceed S per execution before there is a warning."""


class Rescaled(Method, frozen=True, kw_only=True):
    pfd_upper: float | None = None
    """The bound with the upper limit of the scale factor."""
    pfd_worst_block: float | None = None
    """The bound with all the faults in the worst block."""
    pfd_any_profile: float | None = None
    """The bound with the scale factor of the worst single path."""
    pfd_per_fault: float | None = None
    """The bound for each fault, if N was not given. The bound is N times this."""
    mutation_scale: float | None = None
    """R, if the mutants have been measured. The method `mutation` has it in place of S."""
    profiles_to_mutate: tuple[str, ...] = ()
    """The profiles that `mutate` must measure before there is an R."""


class RescaledMethod(BoundingMethod[NoOptions, Rescaled]):
    name = "rescaled"
    kind = "expected-value"
    summary = "N faults, spread over the code, fail in proportion to their blocks' executions."
    pools = True

    def evaluate(self, question: Question, options: NoOptions) -> Rescaled:
        result = partial(Rescaled, **self.heading(question))
        pair, scale, faults = question.pair, question.scale, question.options.faults
        if pair is None or scale is None:
            return result(reason=question.without_blocks)
        checks, findings = _assumptions(question, pair)
        findings += _exceeded_by_mutants(question, pair)
        of_mutants, reason = mutation_scale_of(question), worst_case.obstacle(question)
        result = partial(
            result,
            checks=checks,
            mutation_scale=of_mutants.value if of_mutants and of_mutants.mutant else None,
            profiles_to_mutate=_to_mutate(question),
        )
        bound = partial(worst_case_pfd, faults=faults or 1, tests=worst_case.trials(question))
        if worst_case.lacks_only_n(question):
            each = bound(scale=scale.value)
            return result(reason=reason, pfd_per_fault=each, findings=tuple(findings))
        if reason or faults is None:
            return result(reason=reason)
        needed = worst_case.tests_needed(question, pair.value_after)
        if question.required is not None and needed is None:
            findings.append(worst_case.untested_blocks(question))
        worst_path = pair.maximum.worst_path
        return result(
            pfd=bound(scale=scale.value),
            pfd_upper=None if scale.upper is None else bound(scale=scale.upper),
            pfd_worst_block=bound(scale=scale.worst_block.ratio),
            pfd_any_profile=None if worst_path is None else bound(scale=worst_path),
            tests_needed=needed,
            findings=(*findings, *_bunching(pair)),
        )

    def pfd_after(self, question: Question, options: NoOptions, tests: int) -> float | None:
        """Without N, the forecast is for each fault."""
        assert question.pair
        return worst_case_pfd(
            faults=question.options.faults or 1,
            tests=worst_case.trials(question, tests),
            scale=question.pair.value_after(tests),
        )

    def plan_margin(self, question: Question, result: Rescaled) -> float:
        return worst_case.margin_for_scale(question)

    def upper_limit(self, result: Rescaled) -> float | None:
        return result.pfd_upper

    def per_fault(self, result: Rescaled) -> float | None:
        return result.pfd_per_fault

    def details(self, result: Rescaled) -> Iterator[str]:
        if result.pfd_per_fault is not None:
            yield f"The bound is N × {pfd_text(result.pfd_per_fault)}."
        if result.mutation_scale is not None:
            yield f"By the worst mutant, R is {factor(result.mutation_scale)}."
        if result.pfd_upper != result.pfd:
            if result.pfd_upper is not None:
                yield f"The bound is {pfd_text(result.pfd_upper)} with the upper limit of S."
            worst = pfd_text(result.pfd_worst_block or 0)
            yield f"The bound is {worst} if all faults lie in the worst block."
        if result.pfd_any_profile is not None:
            yield f"The bound is {pfd_text(result.pfd_any_profile)} under any operational profile."

    def advice(self, result: Rescaled) -> Iterator[str]:
        if result.profiles_to_mutate:
            yield f"`{mutate(result.profiles_to_mutate)}` shows whether faults grow more than S."


def _assumptions(question: Question, pair: Pair) -> tuple[tuple[Assumption, ...], list[Finding]]:
    checks, findings = list(worst_case.assumptions(question)), list[Finding]()
    if pair.modules:
        text = "Module tests are independent, and show a fault as often per execution as tests do."
        checks.append(left_to_user("module-tests", text, _distinct_inputs(pair)))
    if pair.is_rescaled:
        of_faults, findings = _about_faults(question)
        checks += [*of_faults, _execution_limits(pair), worst_case.operation_sample(question)]
    if pair.execution.pragmas and not pair.maximum.reason:
        text = "For the bound under any profile: no loop exceeds its loopbound pragma."
        seen = f"No stored test is seen to exceed one: {listed(pair.execution.pragmas, 6)}."
        checks.append(left_to_user("loopbound", text, seen))
    return (*checks, *about_code(pair.test.subject)), findings


def _distinct_inputs(pair: Pair) -> str | None:
    """Name the module tests that keep repeating a few inputs, which may be all that there are."""
    each = (
        f"'{module.profile}' has {counted(found.distinct, 'distinct input')} in the "
        f"{found.examined:,} tests examined."
        for module in pair.modules
        if (found := module.independence) and 2 * found.distinct < found.examined
    )
    return " ".join(each) or None


def _about_faults(question: Question) -> tuple[list[Assumption], list[Finding]]:
    """What S assumes of faults, and a warning if the known faults exceed the bound."""
    selection, test, operation = (
        question.selection,
        question.test.profile,
        question.operation.profile,
    )
    known: Rates = {}
    if not (question.is_same or question.is_pooled):
        known = stored_rates(selection, [test, operation], question.confidence)
    observed, violation, findings = None, None, []
    if known:
        peak = growth(selection, known, test, operation).peak_ratio
        observed = (
            f"In the experiment with {counted(len(known), 'known fault')}, the expected pfd "
            f"reached {math.ceil(peak * 100) / 100:,.2f} times its rescaled bound."
        )
        if peak > 1:
            said = f"{observed} Real faults may do the same."
            findings.append(Finding("known-faults-exceed-bound", said))
        # If the assumption held, no fault's rate could grow more than the largest block ratio.
        most = selection.pair(test, operation, modules=False).ratios.max()
        if beyond := [
            f for f, row in known.items() if row[operation].lower > most * row[test].upper
        ]:
            violation = f"Among the known faults, {listed(beyond, 4)} grew by more than any block."
    return [
        left_to_user(
            "fault-location",
            "Every statement is equally likely to hold a fault. The figure is a mean over all the "
            "places where the faults might lie.",
            observed,
        ),
        left_to_user(
            "fault-rate",
            "A fault fails in proportion to the executions of its block, alike under both "
            "profiles. A fault in a threshold can break this, and block counts cannot show it.",
            _by_mutants(question),
            unless=violation,
        ),
    ], findings


def _execution_limits(pair: Pair) -> Assumption:
    name = "execution-limits"
    text = "For the limits of S: no demand runs a block more often than either sample shows."
    if not (pair.maximum.reason or pair.operation.source.totals_only):
        seen = np.maximum(np.maximum(pair.test.counts.most, pair.operation.counts.most), 1)
        if (pair.test.subject.maxima.per_test <= seen)[pair.lengths > 0].all():
            return checked(name, text, "The code allows no more.")
    return left_to_user(name, text)


def _bunching(pair: Pair) -> Iterator[Finding]:
    if (per_test := pair.by_tests_hit) and per_test > _BUNCHED * pair.value:
        yield Finding(
            "bunched-executions",
            "The tests bunch their executions into fewer demands than operation does. If a fault "
            "fails at most once in a test, however often its block runs, S is up to "
            f"{math.ceil(per_test / pair.value):,} times as large.",
        )


def _to_mutate(question: Question) -> tuple[str, ...]:
    """The profiles whose mutants must be measured before R can be set against S."""
    names = list(dict.fromkeys([*question.names, question.operation.profile]))
    if question.is_same or without_inputs(question.selection, names):
        return ()
    measured = measured_for(question)
    return tuple(name for name in names if not (measured and name in measured.kills))


def _by_mutants(question: Question) -> str | None:
    """What the mutants show of the assumption that faults follow their blocks."""
    if (scale := mutation_scale_of(question)) and scale.mutant:
        return f"{words.what_sets(scale)} S is {factor(scale.block_scale or 0)}."
    if names := _to_mutate(question):
        return f"`{mutate(names)}` measures it."
    return None


def _exceeded_by_mutants(question: Question, pair: Pair) -> Iterator[Finding]:
    """Warn of a mutant that grows well beyond S. A survivor is no evidence against S.

    A ratio that may be chance qualifies a verdict only if it would overturn it.
    """
    scale, faults = mutation_scale_of(question), question.options.faults
    worst = next((each for each in scale.worst if each.operation_kills), None) if scale else None
    if not (scale and worst and worst.ratio > _WELL_ABOVE * pair.value):
        return
    is_certain = scale.lower > pair.value
    said = (
        f"The mutant {words.named(worst)} has a ratio of {factor(worst.ratio)}, where S is "
        f"{factor(pair.value)}. A fault like it would exceed this bound. The method `mutation` "
        "allows for it."
    )
    if not is_certain:
        said += (
            f" With {counted(worst.operation_kills, 'kill')} in operation and {worst.test_kills:,} "
            "in the tests, that may be chance: measure the mutants on more tests."
        )
    if pair.modules:
        said += " The module tests add to S only."
    pfd = partial(worst_case_pfd, faults=faults or 1, tests=max(1, worst_case.trials(question)))
    overturns = pfd(scale=pair.value) <= (question.required or 0) < pfd(scale=worst.ratio)
    is_reserved = is_certain or (faults is not None and overturns)
    yield Finding("mutants-exceed-scale" if is_reserved else "mutants-may-exceed-scale", said)
