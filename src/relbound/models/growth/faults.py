"""N, the number of faults before testing: its estimate by fault seeding, and the worst case."""

import math
from bisect import bisect_left

from msgspec import Struct

from relbound.errors import ArgumentError
from relbound.models.checks import amount, probability, whole

_MAX_FAULTS = 10**6


class Seeding(Struct, frozen=True):
    seeded: int
    seeded_found: int
    real_found: int
    estimates: tuple[int, ...]
    """The maximum-likelihood values of N: one or two, or none if no seeded fault was found."""
    upper: int | None
    """The upper end of an exact two-sided interval."""


def mills_estimate(
    *, seeded: int, seeded_found: int, real_found: int, confidence: float = 0.95
) -> Seeding:
    """Estimate the real faults from the share of seeded faults found (Zhang, 3-8 to 3-10).

    Assumes that every fault, seeded or real, is equally likely to be found.

    >>> mills_estimate(seeded=20, seeded_found=10, real_found=5).estimates
    (9, 10)
    """
    from scipy.stats import hypergeom

    seeded = whole("seeded", seeded, 1, _MAX_FAULTS)
    hits = whole("seeded_found", seeded_found, 0, _MAX_FAULTS)
    real = whole("real_found", real_found, 0, _MAX_FAULTS)
    alpha = (1 - probability("confidence", confidence)) / 2
    if hits > seeded:
        raise ArgumentError(f"{hits} seeded faults cannot be found among {seeded}.")
    if not hits:
        return Seeding(seeded, hits, real, (), None)
    # The likelihood rises from N − 1 to N while N ≤ seeded·real/hits, and is level at equality.
    likeliest, rest = divmod(seeded * real, hits)
    estimates = (likeliest,) if rest or likeliest == real else (likeliest - 1, likeliest)

    def is_too_many(faults: int) -> bool:
        return bool(hypergeom.sf(hits - 1, faults + seeded, seeded, hits + real) <= alpha)

    beyond = likeliest + 1
    while not is_too_many(beyond):
        if (beyond := 2 * beyond) > 100 * _MAX_FAULTS:
            return Seeding(seeded, hits, real, estimates, None)
    upper = bisect_left(range(beyond), True, lo=likeliest + 1, key=is_too_many) - 1
    return Seeding(seeded, hits, real, estimates, upper)


def worst_case_mttf(*, faults: float, time: float) -> float:
    """et/N, the worst-case mean time to failure after a test time t (Bishop, section 2).

    Assumes at most N faults, each with a constant rate and fixed when it first fails.

    >>> round(worst_case_mttf(faults=10, time=1000), 2)
    271.83
    """
    return math.e * amount("time", time, zero=True) / amount("faults", faults)
