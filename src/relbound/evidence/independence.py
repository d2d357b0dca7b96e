"""The outcome of testing a profile's inputs for independence, and the findings that follow."""

from collections.abc import Iterator
from typing import Literal

from msgspec import Struct

from relbound.errors import counted
from relbound.findings import Finding

_SIGNS = {
    "one-input": "one set of inputs is repeated in all or nearly all of them",
    "repeats": "{} repeat in a pattern that chance does not explain",
    "serial-correlation": "there is serial correlation in {}",
    "level-shifts": "there is serial correlation in {}, which shift from one stretch to the next",
    "shared-batch": "{} are shared within each batch that the generator draws",
}


class Independence(Struct, frozen=True):
    """Tests that share state count as one here."""

    examined: int
    """The tests that were examined: all of a log, or the first of a generator."""
    distinct: int
    effective: float
    """The number of independent tests that those are worth."""
    dependence: (
        Literal["one-input", "repeats", "serial-correlation", "level-shifts", "shared-batch"] | None
    ) = None
    """The strongest dependence that was found, if any."""
    input: str | None = None
    """The input that shows it. None stands for the inputs as a whole."""
    is_pool: bool = False
    """Whether the tests seem to be drawn from a short list of values."""
    refusal: str | None = None
    """Why the generator may run no more tests, if that is so."""

    @property
    def repeats_by_chance(self) -> bool:
        return not (self.dependence or self.is_pool)

    def effective_of(self, tests: int) -> int:
        """The effective number among this many tests of the profile."""
        if self.dependence is None:
            return tests
        return min(tests, 1 + round((self.effective - 1) * tests / self.examined))

    def violation(self, profile: str, tests: int) -> str | None:
        if self.dependence is None:
            return None
        sign = _SIGNS[self.dependence].format(
            f"the values of {self.input}" if self.input else "the inputs"
        )
        return (
            f"The tests of '{profile}' are not independent: {sign}. The effective number of tests "
            f"is about {self.effective_of(tests):,}, of {tests:,}."
        )

    def findings(self, profile: str, tests: int) -> Iterator[Finding]:
        distinct = f"{self.distinct:,} of the {counted(self.examined, 'test')} examined"
        if violation := self.violation(profile, tests):
            repeats = ""
            if self.dependence == "repeats" and self.distinct < self.examined:
                repeats = f" Only {distinct} are distinct."
            yield Finding(
                "dependent-tests",
                f"{violation}{repeats} A bound or a sampling limit that counts them all may be "
                "too good.",
            )
        elif self.is_pool:
            yield Finding(
                "few-distinct-inputs",
                f"Inputs repeat in '{profile}' as if drawn from a list: only {distinct} are "
                "distinct. If that list is itself a sample, they are not independent, and the "
                f"effective number of tests is about {self.distinct:,}.",
            )
