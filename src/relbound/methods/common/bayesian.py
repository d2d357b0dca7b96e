"""What the two Bayesian estimates of Zhang's thesis share."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from relbound.evidence.pooled_paths import NoPaths, PathTable
from relbound.findings import Finding
from relbound.methods.common.assumptions import (
    SHARED_STATE,
    Assumption,
)
from relbound.methods.common.options import Flag
from relbound.methods.common.question import Question
from relbound.models.priors import Beta

_LEAST_FAILURES = 0.1
"""An estimate that expects fewer failures than this in all the tests rests on its model alone."""


def beta_flag(name: str, help_text: str, part: str) -> Flag:
    return Flag(name, help_text, "A B", float, values=2, part=part)


def beta_text(prior: Beta) -> str:
    return f"Beta({prior[0]:g}, {prior[1]:g})"


def assumptions(question: Question, of_model: Iterable[Assumption]) -> tuple[Assumption, ...]:
    return question.same_profile(), question.all_fixed(), *of_model, *question.about_tests()


def obstacle(question: Question) -> str | None:
    """Why there is no estimate, if there is none."""
    shared = SHARED_STATE if question.run > 1 else None
    return question.other_profile or shared or question.unfixed


def is_supported(pfd: float, tests: int) -> bool:
    return pfd * tests >= _LEAST_FAILURES


def tested_paths(question: Question) -> PathTable:
    return question.selection.path_table(question.selection.campaigns(question.test.profile))


def repeats(question: Question) -> Iterator[Finding | None]:
    """The warnings on repeated inputs. In independent draws they matter only to these estimates."""
    selection, has_no_estimate = question.selection, obstacle(question) or question.mode
    for test in question.tested:
        by_chance = test.independence and test.independence.repeats_by_chance
        if not (has_no_estimate and (test.source.traits.independent or by_chance)):
            with suppress(NoPaths):
                yield selection.path_table(selection.campaigns(test.profile)).repeats()
