"""The distribution of each input under each profile, as plots and in words."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice

from relbound.document import columns
from relbound.document.parts import Column, Part, Plot, Plots, Table
from relbound.document.plots import Series, plot
from relbound.errors import listed
from relbound.methods.case import Case
from relbound.models.density_curves import density_curve
from relbound.models.distributions import Distribution, Number, Scipy, Shaped, Weighted

_MAX_PLOTS = 4

_ByProfile = tuple[tuple[str, Distribution], ...]
"""An input's distribution in each profile."""


def distributions(case: Case) -> Iterator[Part]:
    groups, rows = _inputs_by_distribution(case), []
    varied = [group for group in groups if _differ(group)] or list(groups)
    plots = (found for group in varied if (found := _plot(case, groups[group], group)))
    if shown := list(islice(plots, _MAX_PLOTS)):
        yield Plots(shown)
    for group, inputs in groups.items():
        users = defaultdict(list)
        for profile, distribution in group:
            users[distribution].append(profile)
        rows += [(", ".join(inputs), ", ".join(names), _described(d)) for d, names in users.items()]
    header = [columns.code("inputs", 120), Column("profiles"), Column("distribution")]
    caption = "Every input, and every element of an array, is drawn independently."
    yield Table("Input distributions", header, rows, caption, most=24)


def _plot(case: Case, inputs: list[str], group: _ByProfile) -> Plot | None:
    series = [
        Series(profile, curve.x, curve.y, case.selection.names.index(profile), curve.form)
        for profile, distribution in group
        if (curve := density_curve(distribution))
    ]
    units = sorted({"probability" if each.form == "points" else "density" for each in series})
    labels = "value of the input", " or ".join(units)
    return plot(f"Distribution of {listed(inputs, 3)}", labels, series) if series else None


def _inputs_by_distribution(case: Case) -> dict[_ByProfile, list[str]]:
    """The inputs that share their distributions. Those on which profiles differ come first."""
    by_input: defaultdict[str, list[tuple[str, Distribution]]] = defaultdict(list)
    for profile in case.selection.names:
        evidence = case.selection.evidence(profile)
        drawn = () if evidence.subject.is_module else evidence.source.drawn
        pieces, starts = Counter(part.name for part in drawn), Counter[str]()
        for part in drawn:
            first, starts[part.name] = starts[part.name], starts[part.name] + part.count
            place = f"{first}..{first + part.count - 1}" if part.count > 1 else first
            label = f"{part.name}[{place}]" if pieces[part.name] > 1 else part.name
            by_input[label].append((profile, part.distribution))
    groups = defaultdict(list)
    for label, found in by_input.items():
        groups[tuple(found)].append(label)
    return dict(sorted(groups.items(), key=lambda group: not _differ(group[0])))


def _differ(group: _ByProfile) -> bool:
    return len({distribution for _, distribution in group}) > 1


def _number(value: Number) -> str:
    return str(value) if isinstance(value, int) else f"{value:.12g}"


def _described(distribution: Distribution) -> str:
    if isinstance(distribution, Weighted):
        if len(distribution.values) == 1:
            return f"always {_number(distribution.values[0])}"
        if len(set(distribution.weights)) == 1:
            return f"equally one of {listed(map(_number, distribution.values))}"
        pairs = zip(distribution.values, distribution.weights, strict=True)
        return listed(f"{_number(value)} ({100 * weight:.3g}%)" for value, weight in pairs)
    if isinstance(distribution, Scipy):
        values = (f"{key}={_number(value)}" for key, value in distribution.parameters)
        name = f"{distribution.name}({', '.join(values)})"
    else:
        name = (
            distribution.shape
            if isinstance(distribution, Shaped)
            else f"flat in {len(distribution.weights)} bins"
        )
    return f"{name}, from {_number(distribution.low)} to {_number(distribution.high)}"
