"""The nodal estimate of Y. Zhang's thesis (MIT, 2004), §3.4.3 and §4.6.4."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relbound.errors import ArgumentError
from relbound.models.checks import one_of, per_block, whole
from relbound.models.priors import Priors

MEANS = ("arithmetic", "geometric")


@dataclass(frozen=True)
class NodalEstimate:
    pfd: float
    node_pfd: float
    """The mean pfd of the nodes."""
    nodes_per_test: float


def nodal_estimate(
    visits: ArrayLike,
    *,
    tests: int,
    priors: Priors | None = None,
    mean: str = "arithmetic",
    trusted_visits: float = 0,
    failures: ArrayLike | None = None,
    directed_visits: ArrayLike | None = None,
) -> NodalEstimate:
    """The pfd under the profile that was tested, from the tests that passed each node.

    A node has θ = a/(a + b + visits) (3-35). The mean of these, weighted by the visits, is
    multiplied by the nodes per test (3-14, 3-15), diluted by the visits to trusted nodes (4-15)
    and multiplied by the prior's factor (4-24). Assumes that every reachable node is listed and
    covered, that every detected fault was fixed, and that visits are independent trials.

    With r `failures` on a node, its θ is (a + r)/(a + b + visits) (3-21). `directed_visits` are
    those of tests that were aimed at rare nodes (§3.4.3.4). They add to the visits in θ, but not
    to the weights, which describe the profile. A node that only they passed weighs as one visit.

    >>> round(nodal_estimate([98, 48, 50], tests=98).pfd, 5)
    0.02961
    """
    passed, tests = per_block("visits", visits), whole("tests", tests)
    priors = priors or Priors()
    check_mean(mean)
    failed, directed = (
        np.zeros(passed.size) if values is None else per_block(name, values, passed.size)
        for name, values in (("failures", failures), ("directed_visits", directed_visits))
    )
    trials = passed + directed
    if not passed.size or not trials.all():
        raise ArgumentError("The nodal estimate needs every reachable node to be covered.")
    if passed.max() > tests * (1 + 1e-12):
        raise ArgumentError("A node's visits are the tests that passed it: at most all of them.")
    if (failed > trials).any():
        raise ArgumentError("A node cannot have more failures than visits.")
    (trusted,) = per_block("trusted_visits", [trusted_visits])
    a, b = priors.node
    weights = np.where(passed > 0, passed, 1.0)
    pfds, total = (a + failed) / (a + b + trials), float(weights.sum())
    if mean == "arithmetic":
        node_pfd = float(np.average(pfds, weights=weights))
    else:
        node_pfd = float(np.exp(np.average(np.log(pfds), weights=weights)))
    pfd = node_pfd * (total / tests) * total / (total + float(trusted))
    return NodalEstimate(min(1.0, pfd) * priors.node_factor, node_pfd, total / tests)


def check_mean(mean: str) -> None:
    one_of("mean", mean, MEANS)
