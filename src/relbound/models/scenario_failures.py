"""Plans for the scenarios bound that still meet the pfd after some failures.

After r failures the bound is m·max(uᵢ/nᵢ) plus the untested uᵢ, where m = χ²(1 − α; 2r + 2)/2. So m
takes the place that c = ln(1/α) has in a plan for no failure.
"""

import math
from collections.abc import Sequence

from relbound.models.checks import whole
from relbound.models.mixtures import Weights
from relbound.models.scenario_plans import PlannedCampaign, scenarios_plan
from relbound.models.scenarios import Scenario, rates_alpha


def plan_allowing_failures(
    pilot: Sequence[Scenario], *, pfd: float, confidence: float = 0.95, failures: int = 0
) -> list[PlannedCampaign]:
    """`scenarios_plan`, for up to this many failures in all, in whichever scenarios."""
    from scipy.special import gammainccinv

    if not whole("failures", failures, 0):
        return scenarios_plan(pilot, pfd=pfd, confidence=confidence)
    weights, alpha = Weights.of(scenario.weight for scenario in pilot), 1 - confidence
    spent, each = rates_alpha(weights, alpha)
    alpha -= 0 if pilot[0].demands is None else spent
    mean = max(float(gammainccinv(failures + 1, alpha)), failures + 1)
    # A scenario that showed no demand gets so many tests that its share is at most 1/τ if it shows
    # none again, and at most nᵢ/τ if it shows nᵢ. The limit per demand is highest for nᵢ = 1.
    silent = [s.demands == 0 and high > 0 for s, high in zip(pilot, weights.high, strict=True)]
    factor = float(gammainccinv(2, each))
    stricter = pfd * min(1.0, -math.log(alpha) / (mean + sum(silent)))
    plan = scenarios_plan(pilot, pfd=stricter, confidence=confidence)
    for at, campaign in enumerate(plan):
        if silent[at] and campaign.count:
            tests = math.ceil(campaign.count * factor)
            plan[at] = PlannedCampaign(tests, "tests", tests)
    return plan
