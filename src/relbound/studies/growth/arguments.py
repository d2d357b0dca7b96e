"""Checks the arguments of `relbound.growth`, and turns them into values."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from relbound.errors import ArgumentError, counted
from relbound.evidence.selection import Selection
from relbound.evidence.store import Store
from relbound.methods.comparison import compare
from relbound.models.checks import amount
from relbound.models.growth import Costs, FailureLog, Seeding, mills_estimate
from relbound.studies.growth.results import Ratio
from relbound.tables.dates import written


def split_end(end: float | str | date | None) -> tuple[float | None, str | date | None]:
    """`end` as a test time, or else as a date."""
    if isinstance(end, date):
        return None, end
    if not isinstance(end, str):
        return end, None
    try:
        return float(end), None
    except ValueError:
        if written(end) is None:
            raise ArgumentError(
                f"--end must be a number, or a date such as 2024-03-05, not {end!r}."
            ) from None
        return None, end


def extended_log(log: FailureLog, tail: float | None, end: float | None) -> FailureLog:
    """Add the failure-free time that `tail` or `end` gives to a log."""
    if end is None:
        return log.with_tail(0 if tail is None else tail)
    if tail is not None:
        raise ArgumentError("--tail and --end say the same thing. Give one of them.")
    # A sum of intervals may lie a rounding error above the total that was meant.
    if amount("end", end) < log.end * (1 - 1e-12):
        raise ArgumentError(f"--end is {end:.15g}, but the log runs to {log.end:.15g}.")
    return log.with_tail(end - log.end if end > log.end * (1 + 1e-12) else 0)


def checked_costs(costs: Sequence[float]) -> Costs:
    if isinstance(costs, Costs):
        return costs
    if not hasattr(costs, "__len__") or len(costs) != 3:
        raise ArgumentError(
            "costs are three numbers: of a fix in testing, of a fix in the field, and of a unit of "
            "test time."
        )
    Costs(*costs)  # refuses what float() would accept, such as text
    return Costs(*map(float, costs))


def intensity_ratio(
    ratio: float | None,
    scale: float | None,
    profiles: tuple[str | None, str | None],
    rates: tuple[float | None, float | None],
    results: Path,
) -> Ratio:
    """k, the ratio of field to test intensity: given, suggested by a scale factor, or 1."""
    test, operation = profiles
    if (scale, operation, *rates) == (None,) * 4:
        return Ratio(1.0, "default") if ratio is None else Ratio(amount("ratio", ratio), "given")
    if ratio is not None:
        raise ArgumentError("Give --ratio, or a scale factor with the demand rates, but not both.")
    if None in rates or (scale is None) == (operation is None) or (operation and not test):
        raise ArgumentError(
            "To suggest the ratio, give --field-rate and --test-rate, with either --scale or the "
            "profiles --test and --operation."
        )
    if test and operation:
        scale = compare(Selection(Store(results)), [test, operation], 0.95).scale[test][operation]
    scale = amount("scale", scale)
    in_field, in_test = amount("field_rate", rates[0]), amount("test_rate", rates[1])
    return Ratio(amount("ratio", scale * in_field / in_test), "heuristic", scale, in_field, in_test)


def seeding_estimate(
    seeded: int | None, hits: int | None, real: int | None, log: FailureLog | None, level: float
) -> Seeding | None:
    if (seeded, hits, real) == (None, None, None):
        return None
    real = log.failures if real is None and log else real
    if seeded is None or hits is None or real is None:
        raise ArgumentError(
            "Seeding needs --seeded and --seeded-found, and --real-found unless there is a log."
        )
    return mills_estimate(seeded=seeded, seeded_found=hits, real_found=real, confidence=level)


def checked_faults(faults: float, log: FailureLog | None) -> float:
    faults = amount("faults", faults)
    if log and faults < log.failures:
        raise ArgumentError(
            f"--faults is {faults:g}, but the log has {counted(log.failures, 'failure')}. N counts "
            "the faults before testing: raise it."
        )
    return faults
