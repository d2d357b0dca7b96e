"""Plots each input, with all the profiles on one axis."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from relbound.document.parts import Part, Plot, Plots, Text
from relbound.document.plots import Series, plot
from relbound.errors import listed
from relbound.evidence.input_summary import InputSummary
from relbound.evidence.marginals import Group, ProfileInputs, curves_of, groups
from relbound.evidence.values import InputSource
from relbound.methods.case import Case

_MAX_PLOTS = 24


def input_plots(cases: Sequence[Case], sources: Mapping[str, InputSource]) -> Iterator[Part]:
    selection, inputs = cases[0].selection, ProfileInputs(cases[0].selection.store)
    ran = {name: selection.evidence(name).subject for name in cases[0].names}
    called = [s for s in ran.values() if not (s.is_imported or s.is_module)]
    if not called:
        return
    by_profile, unknown = {}, []
    for name, source in sources.items():
        if (pieces := inputs.pieces(name, source, ran.get(name, called[-1]))) is None:
            unknown.append(name)
        else:
            by_profile[name] = pieces
    variables = {variable.name: variable for variable in called[-1].interface.inputs}
    plots, left_out = list[Plot](), list[str]()
    for group, labels in groups(by_profile, variables).items():
        if len(plots) < _MAX_PLOTS and (found := _plot(cases, sources, labels, group)):
            plots.append(found)
        else:
            left_out += labels
    if plots:
        yield Plots(plots)
    if notes := list(_notes(sources, inputs.summaries, unknown, left_out)):
        yield Text(" ".join(notes))


def _notes(
    sources: Mapping[str, InputSource],
    summaries: Mapping[str, InputSummary],
    unknown: list[str],
    left_out: list[str],
) -> Iterator[str]:
    if summaries:
        each = listed(f"`{name}` ({found.calls:,} calls)" for name, found in summaries.items())
        yield f"Logs and generators are plotted from a sample, which may miss rare values: {each}."
    if names := dict.fromkeys(name for found in summaries.values() for name in found.not_finite):
        yield f"Values of {listed(names, 6)} that are not finite numbers are left out."
    if ranged := [n for n, s in sources.items() if any(p.low < p.high for p in s.scenarios)]:
        yield f"For {listed(ranged)}, the plots take weights from the middle of the ranges."
    if unknown:
        yield f"The results do not describe all the inputs of {listed(unknown)}."
    if left_out:
        yield f"Not plotted: {listed(left_out)}."


def _plot(
    cases: Sequence[Case], sources: Mapping[str, InputSource], inputs: list[str], group: Group
) -> Plot | None:
    roles = defaultdict(list)
    for name in dict.fromkeys(name for case in cases for name in case.bounds.test_profiles):
        roles[name].append("test")
    for name in dict.fromkeys(case.bounds.operation for case in cases):
        roles[name].append("operation")
    order = list(dict.fromkeys([*cases[0].selection.names, *sources]))
    curves, is_log = curves_of(group, sources)
    if not curves:
        return None
    series = [
        Series(
            f"{name} ({', '.join(roles[name])})" if name in roles else name,
            curve.x,
            curve.y,
            order.index(name),
            curve.form,
            is_faint=name not in roles and not roles.keys().isdisjoint(curves),
        )
        for name, curve in curves.items()
    ]
    units = sorted({"probability" if each.form == "points" else "density" for each in series})
    labels = "value of the input", " or ".join(units)
    return plot(f"Distribution of {listed(inputs, 3)}", labels, series, log="y" if is_log else "")
