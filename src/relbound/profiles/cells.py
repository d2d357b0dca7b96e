"""Divides each input's values into cells, whose weights the search of `fair` adjusts."""

import numpy as np
from msgspec import structs

from relbound.models.checks import Floats
from relbound.models.distributions import Binned, Distribution, Ranged, Shaped, Weighted
from relbound.profiles.base import Profile
from relbound.profiles.plan import Slots
from relbound.profiles.strings import is_in_use

_EVEN_CELLS = 20
_END_CELLS = (0.004, 0.012, 0.025)
"""The edges of finer cells at both ends of a range, where code often checks limits."""
_GRAIN = 2.0**-10
_MAX_SCORE = 2.0**16


def in_cells(dist: Distribution) -> Weighted | Binned:
    """Divide a distribution into cells. A named shape keeps its weights; any other is flat."""
    if isinstance(dist, (Weighted, Binned)):
        return dist
    starts = _starts(dist)
    cut = Binned(dist.low, dist.high, dist.integer, starts, (1.0,) * len(starts))
    middles = np.array([(cell.low - dist.low + cell.span / 2) / dist.span for cell in cut.bins()])
    heights = dist.density(middles) if isinstance(dist, Shaped) else np.ones_like(middles)
    return reweighted(cut, heights * [cell.span / dist.span for cell in cut.bins()])


def _starts(dist: Ranged) -> tuple[float, ...]:
    even = [cell / _EVEN_CELLS for cell in range(_EVEN_CELLS)]
    places = sorted([*even, *_END_CELLS, *(1 - place for place in _END_CELLS)])
    if dist.integer:
        starts = [dist.low + int(dist.span) * round(1000 * place) // 1000 for place in places]
    else:
        inner = (dist.low * (1 - place) + dist.high * place for place in places[1:])
        rounded = (float(f"{x:.12g}") for x in inner)
        starts = [dist.low, *(x for x in rounded if dist.low < x < dist.high)]
    return tuple(dict.fromkeys(starts))


def reweighted(dist: Weighted | Binned, weights: Floats) -> Weighted | Binned:
    return structs.replace(dist, weights=tuple((weights / weights.sum()).tolist()))


def cell_scores(profile: Profile, rows: Slots, scores: Floats) -> list[Floats]:
    """Sum the tests' scores over the input values that fell in each cell of each domain.

    A cell has three sums: its count, the scores, and their squares. The scores should average about
    1. They are rounded to multiples of `_GRAIN`, which makes the sums exact, and so the same for
    any number of workers.
    """
    scores = np.minimum(scores, _MAX_SCORE)
    terms = [np.rint(term / _GRAIN) * _GRAIN for term in (scores, scores**2)]
    calls = rows.reshape(len(rows), profile.cycles, -1)
    found: list[Floats] = []
    for domain, drawn in profile.marginals:
        cut, dtype = in_cells(drawn.distribution), domain.variable.scalar.dtype
        starts = np.array(cut.starts if isinstance(cut, Binned) else cut.values, dtype=dtype)
        draws = 1 if drawn.held else profile.cycles
        values = np.ascontiguousarray(calls[:, :draws, domain.slots]).view(dtype).ravel()
        cells = np.searchsorted(starts, values, side="right") - 1
        each = [np.repeat(term, draws * domain.count) for term in terms]
        if domain.variable.text:  # what follows its end was not drawn from any cell
            is_used = is_in_use(domain, profile.interface, calls[:, :draws]).ravel()
            cells, each = cells[is_used], [term[is_used] for term in each]
        found.append(np.array([np.bincount(cells, w, len(starts)) for w in (None, *each)]))
    return found
