"""When to stop testing (Zhao, Liu, Cui and Yang, section 4)."""

import math
from collections.abc import Callable

from msgspec import Struct

from relbound.errors import ArgumentError
from relbound.models.checks import amount, probability
from relbound.models.growth.incomplete_gamma import MAX_LOG
from relbound.models.growth.mean_value import GrowthCurve
from relbound.models.growth.search import first_zero

_SAME_RATIO = 1e-6
"""The tolerance within which ratios are equal, so that six typed digits are enough."""


class Costs(Struct, frozen=True):
    test_fix: float
    """c₁, the cost of fixing a fault in testing."""
    field_fix: float
    """c₂, the cost of fixing a fault in the field."""
    testing: float
    """c₃, the cost of a unit of test time."""

    def __post_init__(self) -> None:
        amount("c1, the cost of a fix in testing,", self.test_fix, zero=True)
        amount("c2, the cost of a fix in the field,", self.field_fix, zero=True)
        amount("c3, the cost of a unit of test time,", self.testing)

    def at(self, curve: GrowthCurve, time: float, until: float | None = None) -> float:
        """The expected cost of a release at T: c₁m(T) + c₂[m(∞) − m(T)] + c₃T (17).

        `until` takes the place of ∞, for a curve that has no limit.
        """
        later = curve.remaining(time) if until is None else curve.mean(until) - curve.mean(time)
        fixes = self.test_fix * curve.mean(time) + self.field_fix * later
        return fixes + self.testing * time


class Release(Struct, frozen=True, kw_only=True):
    """Release times, counted from the start of testing. Those not asked for are None."""

    cost_optimal_time: float | None = None
    testing_time: float | None = None
    operational_time: float | None = None
    """The times from which the testing and the operational reliability meet the requirement."""
    testing_release: float | None = None
    operational_release: float | None = None
    """The cheapest times that are not before `testing_time` and `operational_time`."""
    equal_ratio: float | None = None
    """The ratio of field to test intensity at which both reliabilities agree at `testing_time`."""
    theorem: str | None = None
    case: str | None = None
    """The paper's theorem and case. They need costs, a reliability and a decreasing intensity."""


def release(
    curve: GrowthCurve,
    *,
    costs: Costs | None = None,
    reliability: float | None = None,
    mission: float | None = None,
    ratio: float = 1,
) -> Release:
    """The cheapest time to stop testing at which a mission has the required `reliability`.

    `ratio` is the failure intensity in the field over that in testing.

    >>> from relbound.models.growth import curve
    >>> example = curve("goel-okumoto", a=1348, b=0.124)
    >>> plan = release(example, costs=Costs(1, 5, 4), reliability=0.8, mission=5)
    >>> round(plan.operational_release, 4), plan.theorem, plan.case
    (66.3571, '4.1', '3c')
    """
    cheapest = None if costs is None else _cheapest(curve, costs, 0.0)
    if reliability is None:
        return Release(cost_optimal_time=cheapest)
    if mission is None:
        raise ArgumentError("A required reliability needs the length of the mission.")
    mission, ratio = amount("mission", mission), amount("ratio", ratio)
    allowed = -math.log(probability("reliability", reliability))
    testing = _testing_time(curve, mission, allowed)
    operational = operational_time(curve, reliability, mission, ratio)
    equal = curve.equal_ratio(testing, mission)
    theorem = case = None
    if cheapest is not None and not curve.peak and equal is not None:
        theorem, case = _case(cheapest, testing, operational, ratio, equal)
    return Release(
        cost_optimal_time=cheapest,
        testing_time=testing,
        operational_time=operational,
        testing_release=_cheapest(curve, costs, testing) if costs else testing,
        operational_release=_cheapest(curve, costs, operational) if costs else operational,
        equal_ratio=equal,
        theorem=theorem,
        case=case,
    )


def operational_time(curve: GrowthCurve, reliability: float, mission: float, ratio: float) -> float:
    """The time from which exp(−kλ(T)x) ≥ R₀ (15)."""
    return _falls_to(curve.intensity, -math.log(reliability) / (ratio * mission), curve.peak, curve)


def _testing_time(curve: GrowthCurve, mission: float, allowed: float) -> float:
    """The time from which m(T + x) − m(T) ≤ −ln R₀ (14)."""
    worst = 0.0
    if peak := curve.peak:

        def rise(share: float) -> float:
            return curve.intensity(share * peak + mission) - curve.intensity(share * peak)

        worst = peak * first_zero(rise, max(0.0, 1 - mission / peak), 1.0)
    return _falls_to(lambda time: curve.mission_failures(time, mission), allowed, worst, curve)


def _falls_to(
    function: Callable[[float], float], level: float, worst: float, curve: GrowthCurve
) -> float:
    """The time from which a function stays at or below a level. It is highest at `worst`."""
    if function(worst) <= level:
        return 0.0

    def excess(log_time: float) -> float:
        return function(math.exp(log_time)) / level - 1

    least = max(math.log(worst), -MAX_LOG) if worst else -MAX_LOG
    start = min(max(least, curve.log_scale), MAX_LOG)
    if excess(start) > 0:
        return math.exp(first_zero(excess, start, MAX_LOG))
    return math.exp(first_zero(lambda log_time: -excess(log_time), start, least))


def _cheapest(curve: GrowthCurve, costs: Costs, earliest: float) -> float:
    """The cheapest release time from `earliest` on.

    The cost falls while (c₂ − c₁)λ(T) > c₃. On an S-shaped curve it also rises before that.
    """
    if (saving := costs.field_fix - costs.test_fix) <= 0:
        return earliest
    dip = _falls_to(curve.intensity, costs.testing / saving, curve.peak, curve)
    if dip <= earliest:
        return earliest
    gain = saving * curve.mission_failures(earliest, dip - earliest)
    return dip if earliest >= curve.peak or gain > costs.testing * (dip - earliest) else earliest


def _case(
    cheapest: float, testing: float, operational: float, ratio: float, equal: float
) -> tuple[str, str]:
    """The theorem and the case that apply.

    Theorem 4.3 is 4.1 with the two kinds of reliability exchanged. In 4.2 they are equal.
    """
    earlier, later = sorted((testing, operational))
    if math.isclose(ratio, equal, rel_tol=_SAME_RATIO):
        theorem, earlier = "4.2", later
    else:
        theorem = "4.1" if ratio > equal else "4.3"
    if not later:
        return theorem, "1"
    if not earlier:
        return theorem, "2a" if cheapest >= later else "2b"
    return theorem, "3a" if cheapest >= later else "3b" if cheapest > earlier else "3c"
