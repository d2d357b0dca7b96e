"""Plots each input, with all the profiles on one axis."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relbound.document.parts import Part, Plot, Plots, Text
from relbound.document.plots import Series, plot
from relbound.errors import listed
from relbound.evidence.examinations import Examinations
from relbound.evidence.input_summary import InputSummary
from relbound.evidence.values import InputSource, Subject
from relbound.methods.case import Case
from relbound.models.density_curves import mixture_curve
from relbound.models.distributions import Distribution, Weighted

_MAX_PLOTS = 24
_LOG_RANGE = 1e-6
"""The lowest density on a logarithmic axis, as a share of the highest."""

_Marginal = tuple[tuple[float, Distribution], ...]
_Group = tuple[tuple[str, _Marginal], ...]
"""An input's marginal distribution in each profile."""


class _Piece(NamedTuple):
    """The distribution of some elements of an input, in a share of a profile's tests."""

    share: float
    elements: range
    distribution: Distribution
    is_stated: bool


class _Inputs:
    """Breaks profiles down into pieces, from their distributions or their stored summaries."""

    def __init__(self, case: Case) -> None:
        self._stored = Examinations(case.selection.store)
        self.summaries: dict[str, InputSummary] = {}

    def pieces(
        self, name: str, source: InputSource, subject: Subject, share: float = 1.0
    ) -> dict[str, list[_Piece]] | None:
        """Return the pieces of each input, or None if the results do not tell."""
        found = defaultdict[str, list[_Piece]](list)
        if source.scenarios:
            for part, weight in zip(source.scenarios, _middle_weights(source), strict=True):
                inner = (
                    self.pieces(part.name, part.source, subject, share * weight) if weight else {}
                )
                if inner is None:
                    return None
                for variable, pieces in inner.items():
                    found[variable] += pieces
            return found
        drawn, starts = source.drawn, Counter[str]()
        if not source.traits.has_density:
            if not (summary := self._stored.summary(subject, source)):
                return None
            self.summaries[name], drawn = summary, summary.histograms
        for each in drawn:
            elements = range(starts[each.name], starts[each.name] + each.count)
            starts[each.name] = elements.stop
            if not isinstance(each.distribution, Weighted) or each.distribution.values:
                found[each.name].append(
                    _Piece(share, elements, each.distribution, bool(source.drawn))
                )
        return found


def _middle_weights(mix: InputSource) -> list[float]:
    """The weights that add up to 1 and lie equally far along each range."""
    low, high = np.array([(part.low, part.high) for part in mix.scenarios]).T
    room = (high - low).sum()
    return list(low + (high - low) * (np.clip((1 - low.sum()) / room, 0, 1) if room else 0))


def input_plots(cases: Sequence[Case], sources: Mapping[str, InputSource]) -> Iterator[Part]:
    selection, inputs = cases[0].selection, _Inputs(cases[0])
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
    plots, left_out = list[Plot](), list[str]()
    for group, labels in _groups(by_profile).items():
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


def _groups(by_profile: Mapping[str, Mapping[str, list[_Piece]]]) -> dict[_Group, list[str]]:
    """The inputs that share their marginals. Those on which profiles differ come first."""
    groups = defaultdict(list)
    for variable in dict.fromkeys(name for pieces in by_profile.values() for name in pieces):
        found = {
            name: pieces[variable] for name, pieces in by_profile.items() if variable in pieces
        }
        every = [piece for pieces in found.values() for piece in pieces]
        stated = {piece.elements.start for piece in every if piece.is_stated}
        cuts = sorted({0, *stated, max(piece.elements.stop for piece in every)})
        for first, stop in pairwise(cuts):
            place = f"{first}..{stop - 1}" if stop - first > 1 else first
            marginals = ((name, _marginal(pieces, first, stop)) for name, pieces in found.items())
            groups[tuple(marginals)].append(f"{variable}[{place}]" if len(cuts) > 2 else variable)
    return dict(sorted(groups.items(), key=lambda group: len({m for _, m in group[0]}) == 1))


def _marginal(pieces: list[_Piece], first: int, stop: int) -> _Marginal:
    """The distribution of an element that is picked at random from `first` up to `stop`."""
    shares = defaultdict[Distribution, float](float)
    for piece in pieces:
        if (common := min(stop, piece.elements.stop) - max(first, piece.elements.start)) > 0:
            shares[piece.distribution] += piece.share * common / (stop - first)
    return tuple((round(share, 12), distribution) for distribution, share in shares.items())


def _plot(
    cases: Sequence[Case], sources: Mapping[str, InputSource], inputs: list[str], group: _Group
) -> Plot | None:
    roles = defaultdict(list)
    for name in dict.fromkeys(name for case in cases for name in case.bounds.test_profiles):
        roles[name].append("test")
    for name in dict.fromkeys(case.bounds.operation for case in cases):
        roles[name].append("operation")
    order = list(dict.fromkeys([*cases[0].selection.names, *sources]))
    curves = {name: curve for name, marginal in group if (curve := mixture_curve(marginal))}
    if not curves:
        return None
    # A rare scenario would not show on a linear axis.
    is_log = any(sources[name].scenarios for name in curves)
    floor = _LOG_RANGE * max(np.max(curve.y) for curve in curves.values()) if is_log else 0
    series = [
        Series(
            f"{name} ({', '.join(roles[name])})" if name in roles else name,
            curve.x,
            np.where(np.asarray(curve.y) < floor, 0, curve.y),
            order.index(name),
            curve.form,
            is_faint=name not in roles and not roles.keys().isdisjoint(curves),
        )
        for name, curve in curves.items()
    ]
    units = sorted({"probability" if each.form == "points" else "density" for each in series})
    labels = "value of the input", " or ".join(units)
    return plot(f"Distribution of {listed(inputs, 3)}", labels, series, log="y" if is_log else "")
