"""The maximum scale factor, and the check that no test has exceeded a block's maximum."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relbound.errors import ConfigError
from relbound.evidence.values import Evidence, Subject
from relbound.models.checks import Floats
from relbound.models.rescaling import block_ratios, length_weighted_mean
from relbound.program.maxima import Maxima

_MAX_PLACES = 6


def check_counts(evidence: Evidence, subject: Subject) -> None:
    """Raise an error if a block of `subject` has run more often than its maximum allows."""
    counts = evidence.counts
    if ran := [block for block in subject.stated.unreachable if counts.total[block]]:
        raise ConfigError(
            f"{_place(subject, ran[0])} is declared unreachable, but '{evidence.profile}' ran it "
            f"{int(counts.total[ran[0]]):,} times. Take it out of execution.unreachable."
        )
    if (exceeded := exceeding(evidence, subject)).any():
        index, maxima = int(exceeded.argmax()), subject.maxima
        raise ConfigError(
            f"{_place(subject, index)} can run {maxima.rates[index]:g} times per test by the code "
            f"and [execution], but '{evidence.profile}' ran it {int(counts.total[index]):,} times "
            f"in {counts.tests:,} tests, and {int(counts.most[index]):,} times in one. Correct "
            "[execution], or state the calls that come from code that is not measured."
        )


def exceeding(
    evidence: Evidence, subject: Subject, maxima: Maxima | None = None
) -> NDArray[np.bool_]:
    """Whether each block has run more often than `maxima` allow, or else those of the subject."""
    counts = evidence.counts
    if evidence.subject.is_imported or evidence.subject.is_module != subject.is_module:
        return np.zeros(counts.total.size, dtype=bool)
    maxima, run = maxima or subject.maxima, subject.reset_every
    # Each failure, and the last run of each seed, may have been followed by a fresh start.
    allowed = maxima.rates * (counts.tests + run * (evidence.failures + evidence.campaigns))
    return (counts.most > maxima.per_test) | (counts.total > allowed)


def _place(subject: Subject, index: int) -> str:
    name, _, block = list(subject.program.blocks())[index]
    return f"{block.file}:{block.line} ({name})"


@dataclass(frozen=True)
class MaxScale:
    """The largest scale factor that any operational profile could give a test profile."""

    test: Evidence
    module_counts: Floats
    maxima: Maxima | None
    """None for imported counts."""

    @cached_property
    def reason(self) -> str | None:
        """Why the maximum scale factor is unknown, or None if it is known."""
        if not self.maxima:
            return "Imported counts do not say how often code can run."
        if np.isfinite(self.max_rates).all():
            return None
        places = self.maxima.obstacles or [
            "the loops multiply to too large a number (`max_executions`)"
        ]
        more = f"; and {len(places) - _MAX_PLACES} more" if len(places) > _MAX_PLACES else ""
        return (
            "There is no known limit on how often some code runs. State it in [execution], as in "
            'loops."file.c:50" = 8, under the key in '
            f"brackets: {'; '.join(places[:_MAX_PLACES])}{more}."
        )

    @cached_property
    def max_rates(self) -> Floats:
        """q_max of each block, or 0 for a block without statements."""
        assert self.maxima
        return np.where(self.test.subject.lengths > 0, self.maxima.rates, 0.0)

    @cached_property
    def inverse_rates(self) -> Floats:
        counts, ones = self.test.counts, np.ones(self.test.counts.total.size)
        rates = counts.total / counts.tests
        return block_ratios(rates, ones, tests=counts.tests, module_counts=self.module_counts)

    @cached_property
    def value(self) -> float | None:
        """S_max (Bishop's equation 11), or None if there is none."""
        if self.reason:
            return None
        return length_weighted_mean(self.test.subject.lengths, self.max_rates * self.inverse_rates)

    @cached_property
    def worst_path(self) -> float | None:
        """The scale factor if every demand took the worst single path."""
        if self.value is None or not self.maxima:
            return None
        lengths = self.test.subject.lengths
        weights = lengths * self.inverse_rates / math.fsum(lengths)
        return min(self.value, self.maxima.longest_path(weights))
