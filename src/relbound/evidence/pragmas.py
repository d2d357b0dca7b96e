"""Takes loop limits from `loopbound` pragmas, and drops each pragma that a test has exceeded."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relbound.errors import listed
from relbound.evidence import reduction
from relbound.evidence.matching import difference
from relbound.evidence.maximum import exceeding
from relbound.evidence.store import Campaign
from relbound.evidence.values import Evidence, Subject
from relbound.findings import Finding
from relbound.program.flow import UNKNOWN, UNREADABLE, Step
from relbound.program.maxima import Maxima


@dataclass(frozen=True)
class Limits:
    """The maximum executions of each block, by the code, by [execution] and by the pragmas."""

    maxima: Maxima | None = None
    """None for imported counts, which do not hold the control flow."""
    pragmas: tuple[str, ...] = ()
    """The places of the loops whose pragmas the maxima rest on."""
    dropped: tuple[Finding, ...] = ()

    @property
    def assumed(self) -> Finding | None:
        """The assumption, for a result that has no list of assumptions."""
        if not self.pragmas:
            return None
        return Finding(
            "loopbound-assumed",
            "q_max and the maximum scale factor assume that no loop exceeds its loopbound pragma: "
            f"{listed(self.pragmas, 6)}.",
        )


class _Loop(NamedTuple):
    function: int
    at: int
    """The index of the loop among the function's steps."""
    iterations: int
    place: str


def limits_of(subject: Subject, stored: Iterable[Campaign]) -> Limits:
    """The limits of a subject. Any stored test of its code can refute a pragma."""
    if subject.is_imported:
        return Limits()
    if not (loops := list(_loops_with_pragmas(subject))):
        return Limits(subject.maxima)
    tests = [_on(subject, each) for each in stored if _tests(each, subject)]
    why = {loop: cause for loop in loops if (cause := _fault(loop, subject, tests))}
    kept = [loop for loop in loops if loop not in why]
    maxima = _with(subject, kept)
    for evidence in tests:
        # A block can exceed its limit though no loop's own counts show it, as in a callback.
        exceeded = exceeding(evidence, subject, maxima) & ~exceeding(evidence, subject)
        if exceeded.any():
            for loop in kept:
                without = _with(subject, [other for other in kept if other is not loop])
                if (without.per_test > maxima.per_test)[exceeded].any():
                    why[loop] = f"'{evidence.profile}' ran code more often than it allows"
            kept = [loop for loop in kept if loop not in why]
            maxima = _with(subject, kept)
    is_used = not np.array_equal(maxima.rates, subject.maxima.rates)
    places = dict.fromkeys(loop.place for loop in kept if is_used)
    causes = dict.fromkeys(f"{loop.place} ({cause})" for loop, cause in why.items())
    finding = Finding(
        "loopbound-dropped",
        f"The loopbound pragma is not used at {listed(causes, 6)}. Correct it, or state the "
        "loop's limit in [execution].",
    )
    return Limits(maxima, tuple(places), (finding,) if why else ())


def _loops_with_pragmas(subject: Subject) -> Iterator[_Loop]:
    """The loops for which neither the code nor [execution] gives a limit, but a pragma does."""
    maxima = subject.maxima
    for index, function in enumerate(subject.program.functions):
        for at, iterations in function.flow.pragmas:
            if (step := maxima.steps[index][at]).number == UNKNOWN and maxima.is_regular(index):
                yield _Loop(index, at, iterations, f"{function.file}:{step.line}")


def _with(subject: Subject, loops: Iterable[_Loop]) -> Maxima:
    return subject.maxima.with_loops((loop.function, loop.at, loop.iterations) for loop in loops)


def _tests(campaign: Campaign, subject: Subject) -> bool:
    """A module test may call a function as the program never does, so it refutes nothing."""
    is_alike = campaign.subject.is_module == subject.is_module
    return is_alike and not difference(campaign.subject, subject)


def _on(subject: Subject, campaign: Campaign) -> Evidence:
    found = Evidence(
        campaign.profile, campaign.subject, campaign.source, campaign.counts, campaign.failures
    )
    return reduction.module_on(found, subject)


def _fault(loop: _Loop, subject: Subject, tests: Iterable[Evidence]) -> str | None:
    """Why a pragma cannot be used, if its text or the counts of its own loop show a cause."""
    if (most := loop.iterations) == UNREADABLE:
        return "it does not have the form `loopbound min 0 max 10`"
    steps, start = subject.maxima.steps[loop.function], subject.maxima.starts[loop.function]
    before, body = _block_before(steps, loop.at), _first_block_of_body(steps, loop.at)
    if before is None or body is None:
        return None
    for evidence in tests:
        counts = evidence.counts
        for each in [counts.total] if evidence.source.totals_only else [counts.most, counts.total]:
            starts, iterations = int(each[start + before]), int(each[start + body])
            if starts and iterations > most * starts:
                least = -(-iterations // starts)
                return f"'{evidence.profile}' ran at least {least:,} iterations"
    return None


def _block_before(steps: Sequence[Step], loop: int) -> int | None:
    """The nearest block that runs each time before a loop starts."""
    labels, depth = set[int](), 0
    for at in reversed(range(loop)):
        step = steps[at]
        depth += (step.kind == "again") - (step.kind in ("while", "do"))
        if depth < 0:
            return None
        if step.kind == "label":
            labels.add(step.number)
        is_block = step.kind == "run" and not depth
        if is_block and all(labels.isdisjoint(earlier.targets) for earlier in steps[:at]):
            return step.number
    return None


def _first_block_of_body(steps: Sequence[Step], loop: int) -> int | None:
    head = loop
    while steps[loop].kind == "while" and steps[head].kind != "test":
        head += 1
    return steps[head + 1].number if steps[head + 1].kind == "run" else None
