"""Reliability growth: models of a failure log, the faults that remain, and when to release."""

from relbound.models.growth.curves import MODELS, Curve, curve
from relbound.models.growth.estimates import Estimate, Fit, NoEstimate
from relbound.models.growth.faults import Seeding, mills_estimate, worst_case_mttf
from relbound.models.growth.fitting import fit
from relbound.models.growth.log import FailureLog
from relbound.models.growth.mean_value import GrowthCurve
from relbound.models.growth.release import Costs, Release, release
from relbound.models.growth.trend import laplace

__all__ = [
    "MODELS",
    "Costs",
    "Curve",
    "Estimate",
    "FailureLog",
    "Fit",
    "GrowthCurve",
    "NoEstimate",
    "Release",
    "Seeding",
    "curve",
    "fit",
    "laplace",
    "mills_estimate",
    "release",
    "worst_case_mttf",
]
