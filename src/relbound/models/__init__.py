"""The mathematics, as functions from numbers and arrays to numbers and frozen results."""

from relbound.models.black_box import black_box_pfd, black_box_tests
from relbound.models.components import cheung_reliability, krishnamurthy_mathur_reliability
from relbound.models.flowpath import (
    Fault,
    FaultTypes,
    fault_probability,
    fault_types,
    flowpath_estimate,
    mean_path_pfd,
)
from relbound.models.likelihood_ratio import likelihood_ratio_pfd
from relbound.models.nodal import nodal_estimate
from relbound.models.priors import Priors
from relbound.models.rescaling import (
    block_ratios,
    expected_pfd,
    max_scale_factor,
    scale_factor,
    worst_case_pfd,
    worst_case_tests,
)
from relbound.models.scenario_plans import scenarios_tests
from relbound.models.scenarios import scenarios_pfd
from relbound.models.shielding import shielding_curve, shielding_factor
from relbound.models.strata import (
    Strata,
    ehrenberger_pfd,
    sequence_pfd,
    stratified_pfd,
    worst_path_pfds,
)
from relbound.models.strata_plans import targeted_tests
from relbound.models.unseen import chao1, exponential_unseen, good_turing, parabola_unseen

__all__ = [
    "Fault",
    "FaultTypes",
    "Priors",
    "Strata",
    "black_box_pfd",
    "black_box_tests",
    "block_ratios",
    "chao1",
    "cheung_reliability",
    "ehrenberger_pfd",
    "expected_pfd",
    "exponential_unseen",
    "fault_probability",
    "fault_types",
    "flowpath_estimate",
    "good_turing",
    "krishnamurthy_mathur_reliability",
    "likelihood_ratio_pfd",
    "max_scale_factor",
    "mean_path_pfd",
    "nodal_estimate",
    "parabola_unseen",
    "scale_factor",
    "scenarios_pfd",
    "scenarios_tests",
    "sequence_pfd",
    "shielding_curve",
    "shielding_factor",
    "stratified_pfd",
    "targeted_tests",
    "worst_case_pfd",
    "worst_case_tests",
    "worst_path_pfds",
]
