"""Fair testing by mutants: a test profile with a low R against every known profile.

A mix kills each mutant at the weighted sum of its scenarios' rates, so the best weights follow from
the measured rates. A log can be no scenario, so against a log the distributions are searched too.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from relbound.campaign.workers.pool import Pool
from relbound.config import load
from relbound.config.writer import add_mix
from relbound.errors import ResultsError
from relbound.evidence.log_findings import log_findings
from relbound.findings import Finding, distinct
from relbound.methods.common.mutants.measured import Measured
from relbound.methods.common.mutants.scale import mutant_pair
from relbound.models.checks import Floats
from relbound.studies.fair import (
    TESTS_PER_ROUND,
    FairReport,
    add_found,
    failure_findings,
    free_name,
)
from relbound.studies.fair_search import ROUNDS, search_for_kills
from relbound.studies.mutation import Mutated, measure_mutants, tests_for
from relbound.studies.workspace import Progress, Workspace, reporter

_FEW_KILLS = 3
"""So few kills in operation may be chance, and guide nothing."""
_DIGITS = 3


class _Rates:
    """What the measured mutants say of some test profiles, against the known profiles."""

    def __init__(self, workspace: Workspace, known: Sequence[str]) -> None:
        self.selection, self._known = workspace.selection().instrumented, known
        measured = Measured.of(self.selection, workspace.main.subject)
        assert measured
        self.measured = measured
        counts = [measured.counts(name, of_all=True) for name in known]
        self.targets: Floats = np.max([c.rates * (c.kills > _FEW_KILLS) for c in counts], axis=0)
        """Each mutant's highest rate under a known profile."""

    def of(self, name: str) -> Floats:
        return self.measured.counts(name, of_all=True).rates

    def worst(self, test: str) -> float:
        """The largest R of a test profile."""
        found = []
        for operation in self._known:
            pair = mutant_pair(self.selection, self.measured, self.selection.pair(test, operation))
            if isinstance(pair, str):
                raise ResultsError(f"R cannot be minimised. {pair}")
            found.append(pair.value_after(pair.tests))
        return max(found)


def find_fair_for_mutants(
    workspace: Workspace,
    name: str | None,
    asked: int | None,
    seed: int,
    pool: Pool,
    progress: Progress | None,
) -> FairReport:
    name, tests = free_name(workspace, name), tests_for(workspace.main, asked)
    known = workspace.runnable(workspace.config.profiles)
    specs, findings = workspace.config.profiles, list[Finding]()

    def measure(names: Sequence[str]) -> _Rates:
        wanted = [(workspace.main.profile(each, seed), tests) for each in names]
        measure_mutants(workspace, wanted, pool, progress)
        return _Rates(workspace, known)

    rates = measure(known)
    candidates = [each for each in known if not specs[each].file]
    scales = {each: rates.worst(each) for each in candidates or known}
    best, found = min(scales, key=scales.__getitem__), None
    profiles = (workspace.main.profile(each, seed) for each in candidates)
    drawn = {each.name: each for each in profiles if each.traits.has_density and each.marginals}
    if drawn and len(candidates) < len(known):
        start, per_round = (
            min(drawn, key=scales.__getitem__),
            max(100, round(tests * TESTS_PER_ROUND)),
        )
        distributions = search_for_kills(
            pool,
            Mutated(workspace).job(drawn[start]),
            targets=rates.targets,
            known=rates.of(start),
            tests=per_round + -per_round % workspace.config.target.reset_every,
            progress=reporter(progress, "search", ROUNDS * per_round),
        )
        part = free_name(workspace, None, stem=f"{name}-search")
        workspace = add_found(workspace, part, drawn[start], distributions)
        rates, candidates = measure([part]), [*candidates, part]
        scales[part] = rates.worst(part)
    weights = best_mix({each: rates.of(each) for each in candidates}, rates.targets)
    if not candidates:
        said = "Every profile is a log, so there is nothing to search or to mix."
        findings.append(Finding("nothing-to-search", said))
    elif weights.keys() - {best}:
        add_mix(workspace.config, name, weights)
        workspace, found = Workspace(load(workspace.config.path)), name
        rates = measure([name])
        scales[name] = rates.worst(name)
    if candidates and min(scales, key=scales.__getitem__) == best:
        findings.append(Finding("no-improvement", f"No mix or search improved on '{best}'."))
    fairest = min(scales, key=scales.__getitem__)
    failures = failure_findings(
        rates.selection.evidence(each) for each in dict.fromkeys([*known, *scales])
    )
    return FairReport(
        objective="worst-known-mutant",
        scales=scales,
        best_known=best,
        profile=found,
        fairest=fairest,
        fair_rates={},
        decisions=(),
        module_tests=(),
        scale_with_module_tests=scales[fairest],
        findings=distinct(
            findings, failures, rates.measured.findings(known), log_findings(rates.selection, known)
        ),
    )


def best_mix(rates: Mapping[str, Floats], targets: Floats) -> dict[str, float]:
    """The weights that minimise the largest ratio of a target to the mix's rate.

    A mutant that no profile kills is left aside, since no weights can change its ratio.
    """
    from scipy.optimize import linprog

    table = np.array([*rates.values()]).reshape(len(rates), targets.size).T
    matters = (targets > 0) & table.any(axis=1)
    if not matters.any():
        return {}
    # With the weights scaled by that ratio, the mix must reach every target at the least total.
    shares = table[matters] / targets[matters, None]
    scaled = np.asarray(linprog(np.ones(len(rates)), A_ub=-shares, b_ub=-np.ones(len(shares))).x)
    # Every weight that is needed must survive rounding.
    units = {
        n: math.ceil(10**_DIGITS * x / scaled.sum())
        for n, x in zip(rates, scaled, strict=True)
        if x > 1e-9
    }
    units[max(units, key=units.__getitem__)] -= sum(units.values()) - 10**_DIGITS
    return {name: count / 10**_DIGITS for name, count in units.items()}
