"""The result types of `growth`. Their fields are the keys of `--json`."""

from typing import Literal

from msgspec import Struct, structs

from relbound.findings import Finding, WithFindings
from relbound.methods.common.assumptions import Assumption
from relbound.models.growth import Costs, Estimate, Release, Seeding
from relbound.models.growth.goodness import FitTest
from relbound.models.growth.prediction import Prediction
from relbound.models.growth.selection import FaultLimit, Rejection


class LogSummary(Struct, frozen=True):
    reading: str
    """Where the data came from, and how each column was understood."""
    kind: Literal["times", "counts", "mixed"]
    failures: int
    end: float
    tail: float
    """The time at the end without a failure."""


class Calendar(Struct, frozen=True):
    """How a log with dates was turned into test time."""

    start: str
    end: str
    """Both are in ISO 8601. A date alone stands for the midnight with which it begins."""
    zone: str | None
    """`UTC` if the log has zones. Otherwise its times are taken as they stand."""
    effort: str | None
    """The column of test effort, in whose unit time is counted. If None, time is in days."""
    rows: int
    left_out: dict[str, int]
    """The rows that were `filtered`, `before_start` or `after_end`."""


class Trend(Struct, frozen=True):
    laplace: float | None
    critical: float
    shows_growth: bool
    """Whether the statistic lies below the critical value."""


class Ratio(Struct, frozen=True):
    """k, the failure intensity in the field over that in testing."""

    value: float
    source: Literal["default", "given", "heuristic"]
    scale: float | None = None
    field_rate: float | None = None
    test_rate: float | None = None


class Settings(Struct, frozen=True, kw_only=True):
    confidence: float
    """The confidence level of each two-sided interval."""
    end: float | None
    """The test time so far, at which the present state is given."""
    mission: float | None
    reliability: float | None
    costs: Costs | None
    ratio: Ratio


class Model(Struct, frozen=True, kw_only=True):
    """One model's results. Given parameters have no limits.

    A model without a fit has a `reason` in place of parameters. One that is `rejected` has no
    intervals, and says nothing on the faults, the reliability or the release.
    """

    parameters: dict[str, float] | None = None
    reason: str | None = None
    log_likelihood: float | None = None
    aic: float | None = None
    rank: int | None = None
    """The rank by AIC, from 1. Jelinski–Moranda and the geometric model have no AIC or rank."""
    intervals: dict[str, Estimate] | None = None
    faults: Estimate | None = None
    """The number of faults before testing, which is the first parameter. None if it is infinite."""
    remaining_faults: Estimate | None = None
    intensity: Estimate | None = None
    testing_reliability: Estimate | None = None
    operational_reliability: Estimate | None = None
    release: Release | None = None
    operational_time_upper: float | None = None
    """The upper limit of `release.operational_time`."""
    release_dates: dict[str, str | None] | None = None
    """For a log with dates: each time of `release`, and `operational_time_upper`, as a date."""
    rejected: Rejection | None = None
    """`fit-test` if the model fails its test, and `aic` if another fits far better."""
    fit_test: FitTest | None = None
    prediction: Prediction | None = None
    supremum: float | None = None
    """Without a fit: the log-likelihood that the model approaches in the limit, if known."""


class Stretch(Struct, frozen=True):
    """An interval of the log, with its observed and its worst-case mean time to failure."""

    start: float
    stop: float
    failures: int
    observed_mttf: float
    worst_case_mttf: float
    """The worst case in the middle of the interval."""


class WorstCase(Struct, frozen=True):
    faults: float
    source: str
    """Where N comes from: `given`, `seeding`, or the name of a model."""
    mttf: float
    """et/N at the end of the log."""
    stretches: tuple[Stretch, ...]


class GrowthReport(WithFindings, frozen=True, kw_only=True):
    log: LogSummary | None
    settings: Settings
    trend: Trend | None
    models: dict[str, Model]
    best: str | None
    """The model of the best rank that is not rejected. If all are rejected, that of rank 1."""
    seeding: Seeding | None
    worst_case: WorstCase | None
    calendar: Calendar | None = None
    fault_limit: FaultLimit | None = None
    """The suggested N. It takes every model into account, whichever of them were asked for."""
    checks: tuple[Assumption, ...] = ()
    assumptions: tuple[str, ...] = ()
    """The texts of the checks."""
    data_findings: tuple[Finding, ...] = ()
    """The findings on the failure log itself."""
    warnings: tuple[str, ...] = ()
    """The texts of `data_findings`."""

    def __post_init__(self) -> None:
        """Fill in the texts, but keep those of a stored analysis that has nothing else."""
        WithFindings.__post_init__(self)
        for name, values in (("assumptions", self.checks), ("warnings", self.data_findings)):
            if values:
                structs.force_setattr(self, name, tuple(value.text for value in values))
