"""The bounds against the number of tests, and the known faults beside them."""

from collections.abc import Iterator, Sequence

from relbound.document import columns
from relbound.document.numbers import factor
from relbound.document.parts import OnRequest, Part, Plot, Plots, Section, Table
from relbound.document.plots import Series, plot
from relbound.errors import listed
from relbound.methods.case import Case
from relbound.methods.common.known_faults import Growth
from relbound.methods.forecasts import Forecast, curve_tests, forecasts, table_tests
from relbound.report import common
from relbound.report.known_faults import experiment

_LABELS = "tests", "probability of failure per test"
_ASSUMED = "no test fails, and the rates of the blocks and paths stay as measured"


def section(cases: Sequence[Case]) -> Section | None:
    """The known faults are evidence on the claim, so they print. The forecasts are details."""
    parts: list[Part | OnRequest] = []
    for case in cases:
        if found := _bounds(case):
            parts.append(OnRequest([Plots([found]), _table(case)]))
    pairs = {(case.bounds.test, case.bounds.operation): case for case in cases}
    if plots := [found for found in map(_known, pairs.values()) if found]:
        known = cases[0].known_faults
        parts += [Plots(plots), *experiment(known), *common.notes(known)]
    return Section("Bounds", "The bounds against the number of tests", parts) if parts else None


def _label(forecast: Forecast) -> str:
    return f"{forecast.method}, for each fault" if forecast.is_per_fault else forecast.method


def _table(case: Case) -> Table:
    tests = table_tests(case.evaluation)
    every = [found for found in forecasts(case.evaluation, tests) if len(found.values) > 1]
    return Table(
        case.titled("Forecasts"),
        [columns.number("tests"), *(columns.bound(_label(forecast)) for forecast in every)],
        list(zip(tests, *(forecast.values for forecast in every), strict=True)) if every else [],
        f"The figures are per {case.bounds.per}. The first row is the result. The others assume "
        f"that {_ASSUMED}.",
    )


def _bounds(case: Case) -> Plot | None:
    bounds, tests, series, off_scale = case.bounds, curve_tests(case.evaluation), [], []
    for forecast in forecasts(case.evaluation, tests):
        label, values = _label(forecast), forecast.values
        colour = list(bounds.methods).index(forecast.method)
        if forecast.is_off_scale:
            off_scale.append(forecast.method)
        elif len(values) > 1:
            x = [float(total) for total in tests]
            series.append(Series(label, x, values, colour, result=(tests[0], values[0])))
        else:
            series.append(Series(label, tests[:1], values, colour, "points"))
    if not series:
        return None
    caption = (
        f"Tested with `{bounds.test}` and operated with `{bounds.operation}`. The markers are the "
        f"results. The lines are forecasts: {_ASSUMED}. A line levels off where code or paths stay "
        "untested."
    )
    if off_scale:
        caption += f" Too far below to be drawn: {listed(off_scale)}."
    required, labels = bounds.requirement, ("tests", f"probability of failure per {bounds.per}")
    level = (f"required: {required.pfd:g}", required.pfd) if required else None
    title = case.titled("What more tests would give")
    return plot(title, labels, series, caption, log="xy", level=level)


def _known(case: Case) -> Plot | None:
    """The known faults under the claim's pair of profiles, or else under the worst pair.

    A recorded claim is shown with no other pair than its own.
    """
    every, claimed = case.known_faults.growth, (case.bounds.test, case.bounds.operation)
    if case.claim:
        every = tuple(each for each in every if (each.test, each.operation) == claimed)
    if not every:
        return None
    growth = max(every, key=lambda g: ((g.test, g.operation) == claimed, g.peak_ratio))
    side = "rises above" if growth.peak_ratio > 1 else "stays below"
    return plot(
        "The known faults against their bounds",
        _LABELS,
        list(_known_series(growth)),
        f"Tested with `{growth.test}` and operated with `{growth.operation}`, with N = "
        f"{len(case.known_faults.rates)}, the number of known faults. Their expected pfd in "
        f"operation {side} the rescaled bound: it reaches {factor(growth.peak_ratio)} times that "
        f"bound, after {growth.peak_tests:,} tests.",
        log="xy",
    )


def _known_series(growth: Growth) -> Iterator[Series]:
    """A curve is cut off where it falls far below the bound."""
    floor, tests = growth.points[-1].bound / 100, [point.tests for point in growth.points]
    for name, field, index in (
        ("known faults in operation", "operation_pfd", None),
        ("rescaled bound S·N/(eT)", "scaled_bound", 0),
        ("maximum, for any profile", "max_bound", 3),
        ("known faults in test", "test_pfd", 2),
        ("bound in test N/(eT)", "bound", 1),
    ):
        values = [getattr(point, field) or 0.0 for point in growth.points]
        if max(values) > floor:
            yield Series(name, tests, [v if v > floor else float("nan") for v in values], index)
