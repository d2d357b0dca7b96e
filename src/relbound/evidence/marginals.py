"""The marginal distribution of each input under each profile, as curves that can be plotted."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relbound.evidence.examinations import Examinations
from relbound.evidence.input_summary import InputSummary
from relbound.evidence.store import Store
from relbound.evidence.values import Evidence, InputSource, Subject
from relbound.models.density_curves import DensityCurve, mixture_curve
from relbound.models.distributions import Distribution, Drawn, Number, Weighted
from relbound.program import Variable

_LOG_RANGE = 1e-6
"""The lowest density on a logarithmic axis, as a share of the highest."""

_Marginal = tuple[tuple[float, Distribution], ...]
Group = tuple[tuple[str, _Marginal], ...]
"""An input's marginal distribution in each profile."""


class Piece(NamedTuple):
    """The distribution of some elements of an input, in a share of a profile's tests."""

    share: float
    elements: range
    distribution: Distribution
    is_stated: bool


class ProfileInputs:
    """Breaks profiles down into pieces, from their distributions or their stored summaries."""

    def __init__(self, store: Store) -> None:
        self._stored = Examinations(store)
        self.summaries: dict[str, InputSummary] = {}

    def pieces(
        self, name: str, source: InputSource, subject: Subject, share: float = 1.0
    ) -> dict[str, list[Piece]] | None:
        """Return the pieces of each input, or None if the results do not tell."""
        found = defaultdict[str, list[Piece]](list)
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
        for each in _as_bytes_and_sizes(drawn, subject):
            elements = range(starts[each.name], starts[each.name] + each.count)
            starts[each.name] = elements.stop
            if not isinstance(each.distribution, Weighted) or each.distribution.values:
                found[each.name].append(
                    Piece(share, elements, each.distribution, bool(source.drawn))
                )
        return found


def _as_bytes_and_sizes(drawn: Sequence[Drawn], subject: Subject) -> Iterator[Drawn]:
    """A choice among whole strings, as the distributions of their bytes and of their size."""
    chosen = {each.name: each for each in drawn if each.strings}
    texts = {v.name: chosen.get(v.text.size) for v in subject.interface.inputs if v.text}
    for each in drawn:
        choice = chosen.get(each.name) or texts.get(each.name)
        if not (choice and isinstance(choice.distribution, Weighted)):
            yield each
            continue
        shares = defaultdict[int, float](float)
        for string, weight in zip(choice.strings, choice.distribution.weights, strict=True):
            for value in [len(string.encode())] if each.strings else string.encode():
                shares[value] += weight
        values, total = tuple(sorted(shares)), sum(shares.values())
        yield Drawn(
            each.name, each.count, Weighted(values, tuple(shares[v] / total for v in values))
        )


def _middle_weights(mix: InputSource) -> list[float]:
    """The weights that add up to 1 and lie equally far along each range."""
    low, high = np.array([(part.low, part.high) for part in mix.scenarios]).T
    room = (high - low).sum()
    return list(low + (high - low) * (np.clip((1 - low.sum()) / room, 0, 1) if room else 0))


def groups(
    by_profile: Mapping[str, Mapping[str, list[Piece]]], inputs: Mapping[str, Variable]
) -> dict[Group, list[str]]:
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
            marginals = ((name, _marginal(pieces, first, stop)) for name, pieces in found.items())
            groups[tuple(marginals)].append(label(inputs, variable, range(first, stop)))
    return dict(sorted(groups.items(), key=lambda group: len({m for _, m in group[0]}) == 1))


def label(inputs: Mapping[str, Variable], name: str, elements: range) -> str:
    """The name of some consecutive elements of an input. A whole program has no `inputs`."""
    variable = inputs.get(name)
    return variable.span(elements) if variable and elements.stop <= variable.size else name


def _marginal(pieces: list[Piece], first: int, stop: int) -> _Marginal:
    """The distribution of an element that is picked at random from `first` up to `stop`."""
    shares = defaultdict[Distribution, float](float)
    for piece in pieces:
        if (common := min(stop, piece.elements.stop) - max(first, piece.elements.start)) > 0:
            shares[piece.distribution] += piece.share * common / (stop - first)
    return tuple((round(share, 12), distribution) for distribution, share in shares.items())


def constant_inputs(store: Store, tested: Sequence[Evidence]) -> dict[str, Number]:
    """The inputs that have one value in all of some profiles, as far as their summaries show."""
    inputs, values = ProfileInputs(store), defaultdict[str, set[Number | None]](set)
    for each in tested:
        if (found := inputs.pieces(each.profile, each.source, each.subject)) is None:
            return {}
        for name, pieces in found.items():
            for distribution in (piece.distribution for piece in pieces):
                values[name].update(
                    distribution.values if isinstance(distribution, Weighted) else [None]
                )
    only = {name: each.pop() for name, each in values.items() if len(each) == 1}
    return {name: value for name, value in only.items() if value is not None}


def curves_of(
    group: Group, sources: Mapping[str, InputSource]
) -> tuple[dict[str, DensityCurve], bool]:
    """Each profile's curve, and whether they need a logarithmic axis to show a rare scenario."""
    curves = {name: curve for name, marginal in group if (curve := mixture_curve(marginal))}
    if not any(sources[name].scenarios for name in curves):
        return curves, False
    floor = _LOG_RANGE * max(np.max(curve.y) for curve in curves.values())
    visible = {n: np.where(np.asarray(curve.y) < floor, 0, curve.y) for n, curve in curves.items()}
    return {name: curve._replace(y=visible[name]) for name, curve in curves.items()}, True
