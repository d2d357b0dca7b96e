"""The flowpath estimate of Y. Zhang's thesis (MIT, 2004), §3.4.4 and §4.6.5.

A fault of type I fails on every visit to its path, and one of type II with the same probability on
each. The estimate assumes that every detected fault was fixed, that visits are independent, and
that untested paths are as reliable as the tested ones were before the fixes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from relbound.errors import ArgumentError
from relbound.models.checks import Floats, per_path, share, whole
from relbound.models.priors import Beta, Priors

_GRID = np.linspace(-20, 20, 2001)
_ROWS = 256
_MIN_PFD = 1e-300
"""A floor on the pfd, which is never 0 but underflows after some thousand visits."""


@dataclass(frozen=True)
class Fault:
    """A fault that was found and fixed."""

    visit: int
    """The visit to its path on which it first failed, from 1."""
    type: Literal["I", "II"] | None = None
    """The type, or None if it is not known."""

    def __post_init__(self) -> None:
        whole("visit", self.visit)
        if self.type not in ("I", "II", None):
            raise ArgumentError(f'A fault\'s type must be "I", "II" or None, not {self.type!r}.')
        if self.type == "I" and self.visit > 1:
            raise ArgumentError(f"A fault of type I fails on visit 1, not on visit {self.visit}.")

    @property
    def may_always_fail(self) -> bool:
        return self.visit == 1 and self.type != "II"


@dataclass(frozen=True)
class FaultTypes:
    type_one: float
    """p_I, the share of the faults that are of type I."""
    detection: float
    """p_f, the probability that a fault of type II fails on a visit."""

    def __post_init__(self) -> None:
        share("type_one", self.type_one)
        share("detection", self.detection)


@dataclass(frozen=True)
class FlowpathEstimate:
    pfd: float
    tested_pfd: float
    untested_pfd: float
    """θ_U, the mean pfd of the untested paths. `tested_pfd` is θ_T."""


def fault_types(faults: Sequence[Fault], *, priors: Priors | None = None) -> FaultTypes:
    """The posterior means of p_I and p_f.

    For classified faults the posteriors are Beta distributions (3-50, 3-56). An unclassified fault
    that failed on its first visit has the likelihood p_I + (1 − p_I)·p_f (3-62), so the joint
    posterior is a mixture over how many such faults are of type I.

    >>> fault_types([Fault(1, "I")] * 9 + [Fault(4), Fault(2), Fault(4)]).detection
    0.3333333333333333
    """
    from scipy.special import betaln, softmax

    priors = priors or Priors()
    unknown = sum(fault.may_always_fail and fault.type is None for fault in faults)
    of_unknown = np.arange(unknown + 1.0)
    ones = sum(fault.type == "I" for fault in faults) + of_unknown
    twos, misses = len(faults) - ones, float(sum(fault.visit - 1 for fault in faults))
    a, b = priors.type_one[0] + ones, priors.type_one[1] + twos
    c, d = priors.detection[0] + twos, priors.detection[1] + misses
    ways = -betaln(of_unknown + 1, unknown - of_unknown + 1)
    weights = softmax(ways + betaln(a, b) + betaln(c, d))
    return FaultTypes(*(min(1.0, float(weights @ mean)) for mean in (a / (a + b), c / (c + d))))


def fault_probability(visits: ArrayLike, types: FaultTypes, prior: float | Beta = 0.01) -> Floats:
    """The probability of a fault in each path after its clean visits (3-79; Beta prior: 3-76).

    >>> f"{fault_probability([1], FaultTypes(10 / 14, 1 / 3))[0]:.5e}"
    '1.92031e-03'
    """
    clean, prior = per_path("visits", visits), Priors(path=prior).path
    if isinstance(prior, tuple):
        detected = 1 - (1 - types.type_one) * (1 - types.detection)
        parts = np.array_split(clean, clean.size // _ROWS + 1)
        return np.concatenate([_full_posterior(part, detected, *prior) for part in parts])
    hidden = np.where(clean > 0, (1 - types.type_one) * (1 - types.detection) ** clean, 1)
    return hidden * prior / (hidden * prior + 1 - prior)


def _full_posterior(visits: Floats, detected: float, a: float, b: float) -> Floats:
    """The mean of p under the density p^(a−1)·(1 − p)^(b−1)·(1 − detected·p)^visits.

    The trapezoid rule runs over the log-odds of p, in steps that widen away from the peak.
    """
    t = visits[:, None]
    # The odds x of the peak solve b(1 − detected)·x² + linear·x = a.
    linear = b + t * detected - a * (1 - detected)
    root = np.sqrt(linear**2 + 4 * a * b * (1 - detected))
    peak = np.log(2 * a / (np.abs(linear) + root))
    if detected < 1:
        peak = np.where(linear > 0, peak, math.log(a / (b * (1 - detected))) - peak)
    odds = peak + np.sinh(_GRID) / math.sqrt(1 + a)
    log_p, log_q = -np.logaddexp(0, -odds), -np.logaddexp(0, odds)
    p = np.exp(log_p)
    density = a * log_p + b * log_q + t * np.log1p(-np.minimum(detected * p, 1 - 1e-16))
    weights = np.exp(density - density.max(axis=1, keepdims=True)) * np.cosh(_GRID)
    return np.asarray(np.average(p, axis=1, weights=weights))


def mean_path_pfd(
    visits: ArrayLike,
    types: FaultTypes,
    *,
    prior: float | Beta = 0.01,
    held: Sequence[tuple[float, Fault]] = (),
    alike: ArrayLike | None = None,
) -> float:
    """The mean pfd of the paths, weighted by their visits (3-38, 3-66).

    `held` has the visits and the fault of each path that is to count as it was before its fix:
    with 1 for type I, and p_f for type II (§4.6.5.4.3). `alike` is how many paths each entry of
    `visits` stands for.

    >>> f"{mean_path_pfd([5, 3, 4, 3, 2, 1, 1, 1], FaultTypes(10 / 14, 1 / 3)):.5e}"
    '2.93796e-04'
    """
    counts = per_path("visits", visits)
    if alike is None:
        counts, alike = np.unique(counts, return_counts=True)
    paths = per_path("alike", alike, counts.size)
    if not (total := float(counts @ paths)):
        raise ArgumentError("visits must not all be 0.")
    faulty = per_path("held", [count for count, _ in held])
    before = np.array([1 if fault.may_always_fail else types.detection for _, fault in held])
    now, fixed = (fault_probability(t, types, prior) * types.detection for t in (counts, faulty))
    return min(1.0, float((counts * paths) @ now + faulty @ (before - fixed)) / total)


def flowpath_estimate(
    *, tested_pfd: float, untested_pfd: float, unseen: float, shielding: float = 1.0
) -> FlowpathEstimate:
    """The pfd (1 − p_U)·θ_T + p_U·θ_U (3-37). `shielding` divides the reliability 1 − θ_U (3-85).

    >>> estimate = flowpath_estimate(tested_pfd=4.043e-5, untested_pfd=2.2023e-4, unseen=0.01929)
    >>> f"{estimate.pfd:.4e}"
    '4.3898e-05'
    """
    tested, untested = share("tested_pfd", tested_pfd), share("untested_pfd", untested_pfd)
    unseen = share("unseen", unseen)
    if not shielding >= 1:
        raise ArgumentError(f"shielding must be 1 or more, not {shielding!r}.")
    untested += (1 - untested) * (1 - 1 / shielding)
    pfd = max((1 - unseen) * tested + unseen * untested, _MIN_PFD)
    return FlowpathEstimate(pfd, tested, untested)
