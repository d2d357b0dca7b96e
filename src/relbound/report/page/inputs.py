"""The distribution of each input under each profile, as plots and in words."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from relbound.document import columns
from relbound.document.parts import Column, OnRequest, Part, Table
from relbound.errors import listed
from relbound.evidence.examinations import Examinations
from relbound.evidence.marginals import label
from relbound.evidence.values import InputSource
from relbound.methods.case import Case
from relbound.models.distributions import Drawn, Number, Scipy, Shaped, Weighted
from relbound.program import Variable
from relbound.report.page.input_plots import input_plots

_ByProfile = tuple[tuple[str, Drawn], ...]
"""How each profile draws an input, without its name and its number of elements."""


def distributions(cases: Sequence[Case]) -> Iterator[Part | OnRequest]:
    """The plots print unasked only if the tables cannot describe a claim's profiles."""
    sources = _sources(cases)
    plots = list(input_plots(cases, sources))
    questions = (case.evaluation.question for case in cases)
    claimed = (each.source for q in questions for each in (q.operation, *q.tested))
    if all(source.traits.has_density for source in claimed):
        yield OnRequest(plots)
    else:
        yield from plots
    mixes = [
        (name, part.name, weight(part.low, part.high), part.source.origin)
        for name, source in sources.items()
        for part in source.scenarios
    ]
    if mixes:
        header = [columns.name("mix"), columns.name("scenario"), Column("weight"), Column("inputs")]
        yield Table("Mixes", header, mixes, "Each test of a mix comes from one scenario.", most=24)
    rows = []
    subjects = (cases[0].selection.evidence(name).subject for name in cases[0].names)
    variables = {v.name: v for s in subjects if not s.is_module for v in s.interface.inputs}
    for group, inputs in _inputs_by_distribution(sources, variables).items():
        users = defaultdict(list)
        for profile, drawn in group:
            users[drawn].append(profile)
        for drawn, names in users.items():
            said = _described(drawn) + ("; held for a whole test" if drawn.held else "")
            rows.append((", ".join(inputs), ", ".join(names), said))
    header = [columns.code("inputs", 120), Column("profiles"), Column("distribution")]
    caption = "In these profiles, every input and every element of an array is drawn independently."
    yield Table("Input distributions", header, rows, caption, most=24)


def _sources(cases: Sequence[Case]) -> dict[str, InputSource]:
    """The profiles that were run, those of operation that were not, and the scenarios of both."""
    selection = cases[0].selection
    names = [name for name in cases[0].names if not selection.is_module(name)]
    found = {name: selection.evidence(name).source for name in names}
    if not cases[0].claim:
        found |= Examinations(selection.store).mixes()
    for case in cases:
        found[case.bounds.operation] = case.evaluation.question.operation.source
    pending = list(found.values())
    while pending:
        for part in pending.pop().scenarios:
            found.setdefault(part.name, part.source)
            pending.append(part.source)
    return found


def weight(low: float, high: float) -> str:
    return f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"


def _inputs_by_distribution(
    sources: dict[str, InputSource], variables: dict[str, Variable]
) -> dict[_ByProfile, list[str]]:
    """The inputs that share their distributions. Those on which profiles differ come first."""
    by_input: defaultdict[str, list[tuple[str, Drawn]]] = defaultdict(list)
    texts = {variable.text.size: name for name, variable in variables.items() if variable.text}
    for profile, source in sources.items():
        starts = Counter[str]()
        listed_texts = {texts.get(part.name) for part in source.drawn if part.strings}
        for part in (part for part in source.drawn if part.name not in listed_texts):
            first, starts[part.name] = starts[part.name], starts[part.name] + part.count
            name = label(variables, part.name, range(first, first + part.count))
            if part.strings:
                name = texts.get(part.name, name)
            elif part.name in texts.values():
                name = f"bytes of {name}"
            by_input[name].append(
                (profile, Drawn("", 0, part.distribution, part.held, part.strings))
            )
    groups = defaultdict(list)
    for name, found in by_input.items():
        groups[tuple(found)].append(name)
    return dict(sorted(groups.items(), key=lambda group: not _differ(group[0])))


def _differ(group: _ByProfile) -> bool:
    return len({each[1:] for each in group}) > 1


def _number(value: Number) -> str:
    return str(value) if isinstance(value, int) else f"{value:.12g}"


def _described(drawn: Drawn) -> str:
    if isinstance(distribution := drawn.distribution, Weighted):
        shown = [*map(repr, drawn.strings)] or [*map(_number, distribution.values)]
        if len(shown) == 1:
            return f"always {shown[0]}"
        if len(set(distribution.weights)) == 1:
            return f"equally one of {listed(shown)}"
        pairs = zip(shown, distribution.weights, strict=True)
        return listed(f"{value} ({100 * share:.3g}%)" for value, share in pairs)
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
