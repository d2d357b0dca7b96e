"""A folder with a relbound.toml, and all that builds or runs its code."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from os import PathLike
from pathlib import Path
from typing import BinaryIO, Literal, overload

from relbound.config import CONFIG_NAME, load
from relbound.errors import ArgumentError, BuildError, ConfigError, ResultsError, each
from relbound.evidence.store import RESULTS_NAME
from relbound.methods.claims import CheckReport
from relbound.methods.common.known_faults import FaultsReport
from relbound.methods.common.mutants.summary import MutationReport, mutation_report
from relbound.methods.common.question import CommonOptions
from relbound.methods.table import METHODS, method_named
from relbound.models.checks import probability, whole
from relbound.results import Results
from relbound.studies import running
from relbound.studies.claims import checking
from relbound.studies.claims.checking import PlanReport
from relbound.studies.claims.mutants import record_config
from relbound.studies.demands import DemandGoal, run_to_demands
from relbound.studies.demo import (
    FAULTS,
    TESTS,
    ClaimsDemoReport,
    DemoReport,
    copy_example,
    find_example,
)
from relbound.studies.fair import FairReport, find_fair
from relbound.studies.fair_mutants import find_fair_for_mutants
from relbound.studies.faults import measure_faults
from relbound.studies.independence import examine_stored
from relbound.studies.mutation import measure_mutants, tests_for
from relbound.studies.plain import plain_profiles
from relbound.studies.replay import Replay, replay
from relbound.studies.running import RunReport
from relbound.studies.sample import Sample, sample
from relbound.studies.until import Goal, run_until
from relbound.studies.workspace import MAX_TESTS, BuildReport, Progress, Workspace

_UNTIL_LIMIT = 100
"""Unless `tests` is given, `until` and `demands` stop at this many times its default."""


class Project:
    """`path` is a config file, or its folder. Each call reads the config and the sources afresh.

    `tests` is a million unless given, or 10,000 for a whole program. `jobs` is the number of worker
    processes, and `scheduler` the address of a Dask cluster to run them on. Neither changes any
    result. `progress` is told a name, the tests done and those in all.
    """

    def __init__(self, path: str | PathLike[str] = ".") -> None:
        self.config_path = Path(path) / CONFIG_NAME if Path(path).is_dir() else Path(path)
        self.results_path = self.config_path.with_name(RESULTS_NAME)

    def _workspace(self, *, paths: bool = True) -> Workspace:
        return Workspace(load(self.config_path), records_paths=paths)

    def _workspace_of_claims(self) -> Workspace:
        """A workspace that records paths only if a claim's method reads them."""
        config = load(self.config_path)
        methods = (METHODS.get(claim.method) for claim in config.claims.values())
        return Workspace(config, records_paths=any(m.uses_paths for m in methods if m))

    def build(self) -> BuildReport:
        """Instrument and compile, unless nothing has changed, and check the profiles."""
        return self._workspace().build()

    def run(
        self,
        profiles: Sequence[str] | None = None,
        *,
        tests: int | None = None,
        seed: int = 0,
        jobs: int | None = None,
        scheduler: str | None = None,
        paths: bool = True,
        plain: bool = False,
        demands: int | None = None,
        failure_mode: str | None = None,
        until: float | None = None,
        method: str | None = None,
        operation: str | None = None,
        faults: float | None = None,
        confidence: float = 0.95,
        operation_exact: bool = False,
        progress: Progress | None = None,
    ) -> RunReport:
        """Bring each profile and module, or some, to `tests` tests of this seed.

        A file of recorded inputs is run whole, each row once. Tests that the results already hold
        are not run again. With `demands`, each profile runs until it has that many demands of the
        `failure_mode`. With `until`, it runs until `method` shows that pfd, per demand of the
        mode if one is named. `tests` is then the limit. The arguments after `until` are as for
        `Results.bound`. With `plain`, the target is built with no probes, so no blocks or paths are
        counted. A test that has run in both builds counts once, and as failed if either failed it.
        """
        workspace, seed = self._workspace(paths=paths), whole("seed", seed, 0)
        if until is None and (method or operation or faults is not None or operation_exact):
            raise ArgumentError("A method, an operation and faults go with --until only.")
        if method is not None:
            method_named(method)
        if failure_mode and until is None and demands is None:
            raise ArgumentError(
                "--failure-mode goes with --demands or --until. Every mode is counted."
            )
        if until is not None and demands is not None:
            raise ArgumentError("--demands and --until both say when to stop. Give only one.")
        with workspace.pool(jobs, scheduler) as pool:
            names = workspace.chosen(profiles)
            if plain:
                names = plain_profiles(workspace, names, are_named=bool(profiles))
            targets = {name: workspace.target_of(name) for name in names}
            wanted = each(lambda n: (targets[n].profile(n, seed), targets[n].tests(tests)), targets)
            if until is None and demands is None:
                return running.run(workspace, wanted, pool, progress, plain=plain)
            limits = [
                (profile, usual * (1 if tests else _UNTIL_LIMIT))
                for profile, usual in wanted
                if profiles or profile.name in workspace.config.profiles
            ]
            if until is None:
                goal = DemandGoal.of(workspace.config, failure_mode, demands)
                return run_to_demands(
                    workspace, limits, goal, pool, progress, gives_up=not tests, plain=plain
                )
            options = CommonOptions(
                failure_mode=failure_mode,
                require=probability("until", until),
                faults=faults,
                confidence=confidence,
                operation_exact=operation_exact,
            )
            return run_until(
                workspace, limits, Goal(options, method, operation, plain), pool, progress
            )

    def rerun(
        self,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> RunReport:
        """After a fix, run every earlier test on the code as it is now."""
        workspace = self._workspace()
        with workspace.pool(jobs, scheduler) as pool:
            return running.rerun(workspace, pool, progress)

    def plan(
        self,
        claims: Sequence[str] | None = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> PlanReport:
        """The tests that each claim needs, or some do, and how long they will take."""
        workspace = self._workspace_of_claims()
        with workspace.pool(jobs, scheduler) as pool:
            return checking.plan(workspace, claims, pool, progress)

    def check(
        self,
        claims: Sequence[str] | None = None,
        *,
        run: bool = True,
        junit: str | PathLike[str] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> CheckReport:
        """Run the tests that each claim lacks, unless `run` is false, and judge the claims.

        `junit` is a file to write the verdicts to, as JUnit XML.
        """
        from relbound.report.junit import check_replaceable, write_junit

        workspace = self._workspace_of_claims()
        if junit is not None:
            check_replaceable(Path(junit))
        with workspace.pool(jobs, scheduler) if run else nullcontext() as pool:
            report = checking.check(workspace, claims, pool, progress)
        if junit is not None:
            write_junit(report, Path(junit))
        return report

    def replay(self, profile: str, test: int, *, seed: int | None = None) -> Replay:
        """Run one test on the code as it is now, and show it in full. Nothing is stored."""
        workspace, test = self._workspace(), whole("test", test, 0, MAX_TESTS)
        seed = None if seed is None else whole("seed", seed, 0)
        return replay(workspace, workspace.chosen([profile])[0], test, seed)

    def sample(
        self,
        profile: str,
        *,
        tests: int | None = None,
        seed: int = 0,
        out: str | PathLike[str] | BinaryIO | None = None,
    ) -> Sample:
        """Draw the tests that `run` would run, and write them to a path or a binary file as CSV.

        Without `out` the result holds them, and `tests` is 1,000 unless given. Nothing is stored.
        """
        workspace, seed = self._workspace(), whole("seed", seed, 0)
        where = Path(out) if isinstance(out, (str, PathLike)) else out
        return sample(workspace, workspace.chosen([profile])[0], tests, seed, where)

    def faults(
        self,
        profiles: Sequence[str] | None = None,
        *,
        tests: int | None = None,
        seed: int = 0,
        confidence: float = 0.95,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> FaultsReport:
        """Measure the failure rate of each known fault, and set their growth against the bounds."""
        workspace = self._workspace()
        names = [name for name in workspace.chosen(profiles) if name in workspace.config.profiles]
        settings = whole("seed", seed, 0), probability("confidence", confidence)
        with workspace.pool(jobs, scheduler) as pool:
            return measure_faults(workspace, names, tests, *settings, pool, progress)

    def mutate(
        self,
        profiles: Sequence[str] | None = None,
        *,
        tests: int | None = None,
        seed: int = 0,
        confidence: float = 0.95,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> MutationReport:
        """Measure how often each profile kills each mutant, and give its score and R.

        `tests` is 100,000 unless given, or 1,000 for a whole program. Each profile's campaign is
        brought to as many, for S.
        """
        workspace, seed = self._workspace(), whole("seed", seed, 0)
        confidence, names = probability("confidence", confidence), workspace.chosen(profiles)
        modules = [name for name in names if name not in workspace.config.profiles]
        if modules and profiles:
            raise ArgumentError(f"'{modules[0]}' holds module tests, in which no mutant runs.")
        names, built = [name for name in names if name not in modules], workspace.main
        wanted = [(built.profile(name, seed), tests_for(built, tests)) for name in names]
        with workspace.pool(jobs, scheduler) as pool:
            measure_mutants(workspace, wanted, pool, progress)
        return mutation_report(workspace.selection(), names, confidence)

    def fair(
        self,
        *,
        name: str | None = None,
        method: str = "rescaled",
        tests: int | None = None,
        seed: int = 0,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> FairReport:
        """Search for a fairer test profile, add it to the config under `name`, and run it.

        It minimises the scale factor of `method`: S for "rescaled", and R for "mutation".
        """
        if method not in ("rescaled", "mutation"):
            raise ArgumentError(
                f"The method of `fair` is 'rescaled' or 'mutation', not {method!r}."
            )
        find = find_fair_for_mutants if method == "mutation" else find_fair
        workspace, seed = self._workspace(), whole("seed", seed, 0)
        with workspace.pool(jobs, scheduler) as pool:
            return find(workspace, name, tests, seed, pool, progress)

    def results(self) -> Results:
        """The stored results, as far as they still describe the code and the profiles."""
        workspace = self._workspace()
        examine_stored(workspace)
        with suppress(
            ResultsError, BuildError, ConfigError
        ):  # the stored results can still be read
            record_config(workspace)
        return Results(workspace.selection())


@overload
def demo(
    name: Literal["trip", "trip-fortran", "sva", "antenna"] = "trip",
    *,
    out: str | PathLike[str] | None = None,
    tests: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> DemoReport: ...
@overload
def demo(
    name: Literal["plant"],
    *,
    out: str | PathLike[str] | None = None,
    tests: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> ClaimsDemoReport: ...
@overload
def demo(
    name: str,
    *,
    out: str | PathLike[str] | None = None,
    tests: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> DemoReport | ClaimsDemoReport: ...
def demo(
    name: str = "trip",
    *,
    out: str | PathLike[str] | None = None,
    tests: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> DemoReport | ClaimsDemoReport:
    """Copy an example to `out`, run it, and write its report.

    `plant` has claims, which are checked. Their plan fixes the tests, so it takes no `tests`.
    For any other example, the profiles are compared, and the report is on the worst pair.

    `out` is relbound-demo-NAME unless given. No file there is overwritten.
    """
    folder = Path(f"relbound-demo-{name}" if out is None else out)
    has_claims = bool(load(find_example(name) / CONFIG_NAME).claims)
    if has_claims and tests is not None:
        raise ArgumentError(
            f"The claims of the example '{name}' fix its number of tests. Leave out --tests."
        )
    copy_example(name, folder)
    project = Project(folder)
    if has_claims:
        check = project.check(jobs=jobs, progress=progress)
        return ClaimsDemoReport(str(folder), check, project.results().report().file)
    tests = TESTS.get(name) if tests is None else tests
    run = project.run(tests=tests, jobs=jobs, progress=progress)
    results = project.results()
    comparison = results.compare()
    operation = comparison.worst.operation
    tested = dict.fromkeys([comparison.worst.test, operation])
    bounds = (results.bound(test=test, operation=operation, faults=FAULTS) for test in tested)
    page = results.report(test=comparison.worst.test, operation=operation, faults=FAULTS)
    return DemoReport(str(folder), run, comparison, tuple(bounds), page.file)
