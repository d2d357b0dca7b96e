"""What the tests of a module or of another profile are worth as evidence on the code they ran."""

import numpy as np

from relbound.errors import ArgumentError
from relbound.evidence.pooling import pool_of
from relbound.evidence.reduction import module_on
from relbound.evidence.selection import Selection
from relbound.evidence.values import Evidence
from relbound.models.checks import Floats


def independent_tests(evidence: Evidence) -> int:
    """The number of tests, less those that share state, depend on others or repeat a short list."""
    kept = -(-evidence.counts.tests // evidence.subject.reset_every)
    independence = evidence.independence
    if independence and independence.dependence:
        return independence.effective_of(kept)
    return min(kept, independence.distinct) if independence and independence.is_pool else kept


def directed_visits(selection: Selection, test: str, name: str) -> Floats:
    """The tests of a profile or a module that passed each block of the profile `test`.

    Directed tests often repeat their inputs, so only those with distinct inputs count.
    """
    selection = selection.instrumented
    directed, campaigns = selection.evidence(name), selection.campaigns(name)
    latest = {each: selection.campaigns(each)[-1] for each in (*selection.members(test), name)}
    if name in selection.members(test) or pool_of(selection.store, latest).findings:
        raise ArgumentError(f"--directed: the tests of '{test}' already hold those of '{name}'.")
    subject = selection.evidence(test).subject
    if directed.subject.is_module:
        pair = selection.pair(test, test)
        if not (usable := [module for module in pair.modules if module.profile == name]):
            why = " ".join(remark.text for remark in pair.remarks)
            raise ArgumentError(f"--directed: '{name}' cannot be used. {why}")
        placed = usable[0]
    else:
        selection.pair(name, test, modules=False)  # refuses other code
        placed = module_on(directed, subject)
    kept = independent_tests(directed)
    repeats = [seen for campaign in campaigns if (seen := selection.store.repeats(campaign))]
    if any(seen.distinct < seen.tests for seen in repeats):
        kept = min(kept, max(seen.distinct for seen in repeats))
    hits = placed.counts.hit.astype(np.float64)
    return np.maximum(hits * (kept / directed.counts.tests), np.minimum(hits, 1))
