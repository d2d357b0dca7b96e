"""Histograms of the inputs of a log or a generator, so that a report can plot them."""

from msgspec import Struct

from relbound.models.distributions import Drawn


class InputSummary(Struct, frozen=True):
    """It is for plots only. No bound may take it for a density."""

    calls: int
    """The size of the sample: calls of the entry, or runs of a whole program."""
    histograms: tuple[Drawn, ...]
    """One for each element of a small array, and one for all the elements of a large one."""
    not_finite: tuple[str, ...] = ()
    """The inputs with values that the histograms leave out, such as NaN."""
