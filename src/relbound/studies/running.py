"""Running campaigns into the results file, and running them again."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from msgspec import Struct, field

from relbound.campaign.run import extend
from relbound.campaign.workers.pool import Pool
from relbound.errors import ConfigError, DataError, ResultsError, counted
from relbound.evidence.claims import record_claims
from relbound.evidence.listings import FixedFault, fixed_faults
from relbound.evidence.maximum import check_counts
from relbound.evidence.mode_counts import ModeSummary, summaries
from relbound.evidence.reduction import tests_to_repeat
from relbound.findings import Finding, WithFindings, distinct
from relbound.methods.verdict import Requirement
from relbound.profiles.base import Profile
from relbound.studies.definitions import record_definitions, record_scripts
from relbound.studies.independence import examine_before_run, examine_stored
from relbound.studies.output_survey import survey_outputs
from relbound.studies.read_files import record_read_files
from relbound.studies.workspace import Progress, Workspace, reporter

_log = logging.getLogger(__name__)


class ProfileRun(Struct, frozen=True):
    """`tests` and `failures` are all that the results hold of the profile, from every seed."""

    tests: int
    failures: int
    new_tests: int
    seconds: float
    blocks: int
    blocks_reached: int
    effective_tests: int | None = None
    """The number of independent tests that `tests` are worth. None if it is unknown."""
    modes: dict[str, ModeSummary] = field(default_factory=dict)
    rows_left_out: int = 0
    """The rows of a log that are no tests, because of bad readings."""
    plain_tests: int = 0
    instrumented_tests: int = 0
    """How many of `tests` ran in each build. A test may have run in both."""


class Stopping(WithFindings, frozen=True):
    """How a run `until` a required pfd has ended."""

    required: float
    method: str
    operation: str
    met: bool
    pfd: float | None
    confidence: float | None
    reason: str | None
    """Why it is not met."""
    requirement: Requirement | None = None
    """The verdict, in the form that `bound` gives it."""


class RunReport(WithFindings, frozen=True):
    profiles: dict[str, ProfileRun]
    fixed_faults: tuple[FixedFault, ...]
    until: dict[str, Stopping] = field(default_factory=dict)


def run(
    workspace: Workspace,
    wanted: Sequence[tuple[Profile, int]],
    pool: Pool,
    progress: Progress | None,
    findings: Sequence[Finding] = (),
    earlier_runs: Mapping[str, ProfileRun] | None = None,
    demands: tuple[str, int] | None = None,
    expected_tests: int | None = None,
    *,
    plain: bool = False,
) -> RunReport:
    """Bring each profile, which has its seed, to a number of tests, or sooner to some `demands`.

    `expected_tests` is the total to show as progress, where the demands should come much sooner.
    With `plain`, the tests are those of the build with no probes.
    """
    store, runs = workspace.store, dict(earlier_runs or {})
    if workspace.claims:
        with suppress(ConfigError, DataError):  # a fault in another profile need not stop this run
            record_claims(store, workspace)
    record_scripts(workspace)
    for profile, asked in wanted:
        began, name, tests = time.perf_counter(), profile.name, profile.size or asked
        built, clock = workspace.target_of(name), time.time()
        before = store.resume(name, profile.seed, built.subject, profile.source, plain=plain)
        if profile.source.kind == "file":  # the same tests may now come from other columns
            before = replace(before, source=profile.source)
        tests = max(tests, tests_to_repeat(store.campaigns(), before))
        examine_before_run(workspace, before, pool, tests)
        report = reporter(progress, name, min(tests, expected_tests or tests))
        job, sources = built.campaign_job(profile, plain=plain), built.sources
        after = extend(
            store,
            before,
            tests,
            pool=pool,
            job=job,
            sources=sources,
            progress=report,
            demands=demands,
        )
        record_read_files(store, after, built, profile, pool, clock)
        survey_outputs(store, after, built, profile, pool)
        if workspace.records_paths and not (plain or built.paths or built.subject.is_module):
            said = "No paths are recorded: the code starts threads or processes."
            findings = [*findings, Finding("threads-have-no-paths", said)]
        evidence = (selection := workspace.selection()).evidence(name)
        if not plain:
            with_counts = selection.instrumented.evidence(name)
            check_counts(with_counts, with_counts.subject)
        earlier = runs.get(name)
        runs[name] = ProfileRun(
            tests=evidence.counts.tests,
            failures=evidence.failures,
            new_tests=after.counts.tests
            - before.counts.tests
            + (earlier.new_tests if earlier else 0),
            seconds=time.perf_counter() - began + (earlier.seconds if earlier else 0),
            blocks=evidence.subject.program.size,
            blocks_reached=evidence.counts.blocks_reached,
            effective_tests=evidence.effective_tests,
            modes=summaries(evidence.counts.modes),
            rows_left_out=evidence.rows_left_out.get(name, 0),
            plain_tests=evidence.plain_tests,
            instrumented_tests=evidence.instrumented_tests,
        )
    examine_stored(workspace, pool)
    record_definitions(workspace)
    subjects = (workspace.subject_of(name) for name in runs)
    of_code = (subject.findings() for subject in subjects if not subject.is_module)
    selection = workspace.selection()
    set_aside = (selection.known_failures(workspace.subject_of(name)).set_aside for name in runs)
    of_tests = [found for name in runs for found in selection.evidence(name).campaign_findings()]
    if workspace.config.failure_modes:  # the report counts their demands
        of_tests = [found for found in of_tests if found.id != "outputs-alike"]
    dropped = (selection.limits(selection.evidence(name).subject).dropped for name in runs)
    findings = distinct(findings, *of_code, *dropped, of_tests, set_aside)
    return RunReport(runs, fixed_faults(selection, list(runs)), findings=findings)


def rerun(workspace: Workspace, pool: Pool, progress: Progress | None) -> RunReport:
    """Every earlier test that the config can still draw, in each build that ran it."""
    wanted: dict[tuple[str, int, bool], int] = {}
    lost: dict[tuple[str, int, str], int] = {}
    for campaign in workspace.store.campaigns():
        name, tests = campaign.profile, campaign.counts.tests
        if campaign.subject.is_imported:
            continue
        source = workspace.source_of(name)
        if source and source.fingerprint == campaign.source.fingerprint:
            for build in campaign.builds:
                stream = name, build.seed, build.is_plain
                wanted[stream] = max(build.counts.tests, wanted.get(stream, 0))
        else:
            key = name, campaign.seed, campaign.source.fingerprint
            lost[key] = max(tests, lost.get(key, 0))
    findings = [
        Finding(
            "cannot-rerun",
            f"Not rerun: {counted(tests, 'test')} of '{name}', whose definition has changed or "
            "gone.",
        )
        for (name, _, _), tests in lost.items()
    ]
    for finding in findings:
        _log.warning("%s", finding.text)
    if not wanted:
        raise ResultsError(
            f"{workspace.store.path} holds no test that can be rerun. `relbound run` runs the "
            "profiles as they are now."
        )
    order = sorted(wanted, key=lambda key: (workspace.order.index(key[0]), key[1]))
    report = RunReport({}, ())
    for plain in sorted({key[2] for key in order}):
        profiles = [
            (workspace.target_of(name).profile(name, seed), wanted[name, seed, is_plain])
            for name, seed, is_plain in order
            if is_plain == plain
        ]
        report = run(workspace, profiles, pool, progress, findings, report.profiles, plain=plain)
    return report
