"""Every type that a public call returns. The fields of a result are the keys of `--json`."""

from relbound.evidence.claims import PlannedTests
from relbound.evidence.importers.importing import ImportReport
from relbound.evidence.listings import (
    BlockCounts,
    BlockPlace,
    BlocksReport,
    FailedTest,
    FailuresReport,
    FixedFault,
)
from relbound.evidence.mode_counts import ModeSummary
from relbound.evidence.path_listing import Discovery, PathCount, PathsReport
from relbound.findings import Finding
from relbound.methods.bounds import Bounds
from relbound.methods.case import PageReport
from relbound.methods.claims import CheckReport, ClaimEvidence, ClaimVerdict, TestNumber
from relbound.methods.common.assumptions import Assumption
from relbound.methods.common.base import Method
from relbound.methods.common.known_faults import FaultsReport, Growth, GrowthPoint, MeasuredRate
from relbound.methods.common.mutants.adequacy import Adequacy, SurvivorLine, WeakSpot
from relbound.methods.common.mutants.measured import KillingTest
from relbound.methods.common.mutants.scale import MutantRatio, MutationScale
from relbound.methods.common.mutants.summary import MeasuredMutant, MutantRate, MutationReport
from relbound.methods.common.scale import Contribution, Scale
from relbound.methods.comparison import Comparison
from relbound.methods.flowpath import Flowpath
from relbound.methods.input_ratio import ByInputRatio
from relbound.methods.likelihood_ratio import ByLikelihoodRatio, InputEffect
from relbound.methods.mutation import ByMutants
from relbound.methods.nodal import Nodal, UncoveredNode
from relbound.methods.rescaled import Rescaled
from relbound.methods.scenarios import ByScenarios, ScenarioPart
from relbound.methods.sequence import SequencePart, SequenceReport
from relbound.methods.stratified import DominantPath, Prerequisite, Stratified
from relbound.methods.verdict import Requirement
from relbound.models.flowpath import FaultTypes, FlowpathEstimate
from relbound.models.growth import (
    Costs,
    Curve,
    Estimate,
    FailureLog,
    Fit,
    GrowthCurve,
    NoEstimate,
    Release,
    Seeding,
)
from relbound.models.growth.goodness import FitTest
from relbound.models.growth.prediction import Prediction
from relbound.models.growth.selection import FaultLimit
from relbound.models.nodal import NodalEstimate
from relbound.models.shielding import ShieldingCurve
from relbound.models.unseen import Unseen
from relbound.program import LeftOut
from relbound.program.mutants import Unmutated
from relbound.program.path_total import PathsInCode
from relbound.studies.claims.checking import ClaimPlan, PlanReport
from relbound.studies.components.results import (
    Component,
    ComponentModel,
    ComponentsReport,
    ProfileComponents,
    Transfer,
)
from relbound.studies.demo import ClaimsDemoReport, DemoReport
from relbound.studies.fair import FairReport, ModuleAdvice, UnfairDecision
from relbound.studies.growth.results import (
    Calendar,
    GrowthReport,
    LogSummary,
    Model,
    Ratio,
    Settings,
    Stretch,
    Trend,
    WorstCase,
)
from relbound.studies.replay import ExecutedBlock, PathStep, Replay
from relbound.studies.running import ProfileRun, RunReport, Stopping
from relbound.studies.sample import Sample
from relbound.studies.workspace import BuildReport, Progress

__all__ = [
    "Adequacy",
    "Assumption",
    "BlockCounts",
    "BlockPlace",
    "BlocksReport",
    "Bounds",
    "BuildReport",
    "ByInputRatio",
    "ByLikelihoodRatio",
    "ByMutants",
    "ByScenarios",
    "Calendar",
    "CheckReport",
    "ClaimEvidence",
    "ClaimPlan",
    "ClaimVerdict",
    "ClaimsDemoReport",
    "Comparison",
    "Component",
    "ComponentModel",
    "ComponentsReport",
    "Contribution",
    "Costs",
    "Curve",
    "DemoReport",
    "Discovery",
    "DominantPath",
    "Estimate",
    "ExecutedBlock",
    "FailedTest",
    "FailureLog",
    "FailuresReport",
    "FairReport",
    "FaultLimit",
    "FaultTypes",
    "FaultsReport",
    "Finding",
    "Fit",
    "FitTest",
    "FixedFault",
    "Flowpath",
    "FlowpathEstimate",
    "Growth",
    "GrowthCurve",
    "GrowthPoint",
    "GrowthReport",
    "ImportReport",
    "InputEffect",
    "KillingTest",
    "LeftOut",
    "LogSummary",
    "MeasuredMutant",
    "MeasuredRate",
    "Method",
    "ModeSummary",
    "Model",
    "ModuleAdvice",
    "MutantRate",
    "MutantRatio",
    "MutationReport",
    "MutationScale",
    "NoEstimate",
    "Nodal",
    "NodalEstimate",
    "PageReport",
    "PathCount",
    "PathStep",
    "PathsInCode",
    "PathsReport",
    "PlanReport",
    "PlannedTests",
    "Prediction",
    "Prerequisite",
    "ProfileComponents",
    "ProfileRun",
    "Progress",
    "Ratio",
    "Release",
    "Replay",
    "Requirement",
    "Rescaled",
    "RunReport",
    "Sample",
    "Scale",
    "ScenarioPart",
    "Seeding",
    "SequencePart",
    "SequenceReport",
    "Settings",
    "ShieldingCurve",
    "Stopping",
    "Stratified",
    "Stretch",
    "SurvivorLine",
    "TestNumber",
    "Transfer",
    "Trend",
    "UncoveredNode",
    "UnfairDecision",
    "Unmutated",
    "Unseen",
    "WeakSpot",
    "WorstCase",
]
