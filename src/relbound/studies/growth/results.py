"""The result types of `growth`. Their fields are the keys of `--json`."""

from typing import Literal

from msgspec import Struct, structs

from relbound.findings import Finding, WithFindings
from relbound.methods.common.assumptions import Assumption
from relbound.models.growth import Costs, Estimate, Release, Seeding


class LogSummary(Struct, frozen=True):
    reading: str
    """Where the data came from, and how each column was understood."""
    kind: Literal["times", "counts", "mixed"]
    failures: int
    end: float
    tail: float
    """The time at the end without a failure."""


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
    """One model's results. Without a fit only `reason` is set. Given parameters have no limits."""

    parameters: dict[str, float] | None = None
    reason: str | None = None
    log_likelihood: float | None = None
    aic: float | None = None
    rank: int | None = None
    """The rank by AIC, from 1. Jelinski–Moranda has no AIC and no rank."""
    intervals: dict[str, Estimate] | None = None
    faults: Estimate | None = None
    """The number of faults before testing, which is the first parameter."""
    remaining_faults: Estimate | None = None
    intensity: Estimate | None = None
    testing_reliability: Estimate | None = None
    operational_reliability: Estimate | None = None
    release: Release | None = None
    operational_time_upper: float | None = None
    """The upper limit of `release.operational_time`."""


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
    """The model of rank 1, or else the only one with parameters."""
    seeding: Seeding | None
    worst_case: WorstCase | None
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
