"""Divides a log into cells of time, in each of which the number of failures is known."""

import numpy as np

from relbound.models.checks import Floats
from relbound.models.growth.log import FailureLog


def cell_edges(log: FailureLog, wanted: Floats, grain: float = 0) -> Floats:
    """Edges from 0 to the end, near the wanted ones, that split no period.

    With a `grain`, such as a week, cells are whole multiples of it, so that a rhythm of that length
    does not show in them.
    """
    if grain:
        wanted = np.rint(wanted / grain) * grain
    elif unit := _rounding(log):
        # A rounded time is not known to lie on one side of an edge, unless that is midway.
        wanted = (np.floor(wanted[wanted > unit] / unit) + 0.5) * unit
    wanted = wanted[(wanted > 0) & (wanted < log.end)]
    if log.counts:
        wanted = _between_periods(log, wanted)
    inner = np.unique(wanted[(wanted > 0) & (wanted < log.end * (1 - 1e-9))])
    inner = inner[np.diff(inner, prepend=0) > 1e-9 * inner]
    return np.concatenate([[0], inner, [log.end]])


def _rounding(log: FailureLog) -> float:
    """The unit to which the times were rounded, if some are equal because of it. Otherwise 0."""
    gaps = np.diff(log.times)
    if gaps.all() or not gaps.any():
        return 0.0
    unit = float(gaps[gaps > 0].min())
    multiples = np.array(log.times) / unit
    return unit if (abs(multiples - np.rint(multiples)) < 0.01).all() else 0.0


def _between_periods(log: FailureLog, wanted: Floats) -> Floats:
    """Move each time to the nearest edge of a period.

    A log omits the periods without a failure. They are taken to be as long as the others.
    """
    starts, stops = np.array(log.starts), np.array(log.stops)
    known = np.unique(np.concatenate([[0, log.end], starts, stops]))
    at = known.searchsorted(wanted) - 1
    low, high = known[at], known[at + 1]
    parts = np.where(np.isin(low, starts), 1, np.rint((high - low) / np.median(stops - starts)))
    parts = np.maximum(parts, 1)
    share = np.rint((wanted - low) / (high - low) * parts) / parts
    return np.where(share == 1, high, low + share * (high - low))


def cell_counts(log: FailureLog, edges: Floats) -> Floats:
    """The failures in each cell. One on an edge belongs to the cell that ends there."""
    at = np.append(log.times, np.add(log.starts, log.stops) / 2)
    weights = np.append(np.ones(len(log.times)), log.counts)
    counts = np.bincount(edges[1:-1].searchsorted(at), weights, edges.size - 1)
    return counts.astype(np.float64)
