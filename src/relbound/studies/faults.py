"""The experiment with known faults: it measures their failure rates into the results file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from relbound._files import digest
from relbound.build.product import Product
from relbound.build.variants import build_fault
from relbound.campaign.failure_rate import CRASH_LIMIT, failure_rate
from relbound.campaign.measurements import FailureRate, PathList
from relbound.campaign.oracle import Oracle
from relbound.campaign.workers.pool import Pool
from relbound.errors import ConfigError, ResultsError, listed
from relbound.methods.common.known_faults import Experiment, FaultsReport, faults_report, setting_of
from relbound.profiles.base import Profile
from relbound.studies import running
from relbound.studies.first_detection import first_detections
from relbound.studies.workspace import Progress, Workspace, reporter


def measure_faults(
    workspace: Workspace,
    names: Sequence[str],
    asked: int | None,
    seed: int,
    confidence: float,
    pool: Pool,
    progress: Progress | None,
) -> FaultsReport:
    config, built = workspace.config, workspace.main
    if not config.faults:
        raise ConfigError(
            f"{config.path} lists no known fault. Add [faults], with entries such as "
            'low-limit = { cflags = ["-DFAULT=1"] }.'
        )
    tests, oracle = built.tests(asked), built.oracle or Oracle.of_target(config, built.product)
    faulty = {fault: build_fault(config, fault, built.product) for fault in config.faults}
    profiles = [built.profile(name, seed) for name in names]
    run = running.run(workspace, [(profile, tests) for profile in profiles], pool, progress)
    if failing := [name for name, profile in run.profiles.items() if profile.failures]:
        raise ResultsError(
            f"The target itself fails tests of {listed(failing)}, and those failures would be "
            "counted for every fault. Fix it first."
        )
    for profile in profiles:
        _measure(workspace, profile, faulty, oracle, tests, pool, progress)
    return faults_report(workspace.selection(), names, confidence)


def _measure(
    workspace: Workspace,
    profile: Profile,
    faulty: Mapping[str, Product],
    oracle: Oracle,
    tests: int,
    pool: Pool,
    progress: Progress | None,
) -> None:
    """Measure the faults that the results file lacks for a profile, and then store them all."""
    built, store, wanted = workspace.main, workspace.store, profile.size or tests
    paths = built.paths.settings if built.paths else ""
    found, failed, places = {}, {}, {}
    for fault, product in faulty.items():
        key = digest(
            product.identity, oracle.fingerprint, profile.source.fingerprint, f"{wanted}", paths
        )
        places[fault] = fault, profile.name, profile.seed, key
        if store.tally(*places[fault]):
            continue
        job = replace(built.job(profile, FailureRate(CRASH_LIMIT)), target=product, oracle=oracle)
        report = reporter(progress, f"{fault}, {profile.name}", wanted)
        found[fault], failed[fault] = failure_rate(pool, job, wanted, report)
    seen = {}
    if built.paths:
        listing = replace(built.job(profile, PathList(built.paths)), oracle=None)
        seen = first_detections(pool, listing, failed)
    for fault in failed:
        store.add_tally(
            places[fault], built.subject.program.fingerprint, found[fault], seen.get(fault)
        )
    Experiment(
        setting=setting_of(built.subject, profile.source),
        seed=profile.seed,
        tests=wanted,
        builds={fault: product.identity for fault, product in faulty.items()},
        conditions={fault: place[-1] for fault, place in places.items()},
    ).keep(store, profile.name)
