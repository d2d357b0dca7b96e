"""Applies both models to one profile, and ranks its components."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from relbound.errors import counted, listed
from relbound.models.components import krishnamurthy_mathur_reliability, solve_chain, trace_limits
from relbound.studies.components.ratings import Rating
from relbound.studies.components.results import (
    CHEUNG,
    KRISHNAMURTHY_MATHUR,
    Component,
    ComponentModel,
    ProfileComponents,
)
from relbound.studies.components.usage import Usage


def estimate(usage: Usage, ratings: Mapping[str, Rating], remedy: str) -> ProfileComponents:
    """`remedy` tells the user how to give the reliabilities that are missing, if any are."""
    shares, sensitivities = defaultdict[str, float](float), defaultdict[str, float](float)
    by_visits = sorted(usage.visits, key=lambda name: (-usage.visits[name], name))
    if missing := [name for name in by_visits if name not in ratings]:
        reason = (
            f"There is no reliability for {counted(len(missing), 'component')}: "
            f"{listed(missing, 6)}. {remedy}"
        )
        models = dict.fromkeys((CHEUNG, KRISHNAMURTHY_MATHUR), ComponentModel(reason=reason))
    else:
        each = np.array([1.0 if n is None else ratings[n].reliability for n in usage.states])
        chain = solve_chain(each, usage.transitions, usage.entry)
        failing = float(chain.failures.sum()) or 1.0
        for state, name in enumerate(usage.states):
            if name is not None:
                shares[name] += float(chain.failures[state]) / failing
                sensitivities[name] += float(chain.sensitivities[state])
        models = {
            CHEUNG: _model(chain.reliability),
            KRISHNAMURTHY_MATHUR: _by_traces(usage, ratings),
        }
    components = (
        Component(
            name,
            usage.visits[name],
            **(asdict(ratings[name]) if name in ratings else {}),
            share=shares.get(name),
            sensitivity=sensitivities.get(name),
        )
        for name in sorted(by_visits, key=lambda name: -shares.get(name, 0))
    )
    transfers = sorted(usage.transfers, key=lambda transfer: -transfer.per_test)
    return ProfileComponents(usage.tests, models, tuple(components), tuple(transfers))


def _by_traces(usage: Usage, ratings: Mapping[str, Rating]) -> ComponentModel:
    if usage.traces:
        index = {name: at for at, name in enumerate({n: None for t in usage.traces for n in t})}
        return _model(
            krishnamurthy_mathur_reliability(
                [ratings[name].reliability for name in index],
                [[index[name] for name in trace] for trace in usage.traces],
                list(usage.traces.values()),
            )
        )
    if usage.most is None:
        return ComponentModel(reason="It needs the traces of tests: give --traces.")
    rows = [(ratings[n].reliability, mean, usage.most[n]) for n, mean in usage.visits.items()]
    return _model(*trace_limits(*np.array(rows).T))


def _model(reliability: float, at_most: float | None = None) -> ComponentModel:
    return ComponentModel(reliability, 1 - reliability, at_most)
