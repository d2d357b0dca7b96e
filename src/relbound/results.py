"""Questions to a results file."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from relbound.errors import ResultsError
from relbound.evidence.listings import BlocksReport, FailuresReport, list_blocks, list_failures
from relbound.evidence.path_listing import PathsReport, paths_report
from relbound.evidence.pooled_paths import NoPaths
from relbound.evidence.selection import Selection
from relbound.evidence.store import RESULTS_NAME, Store
from relbound.methods.bounds import Bounds, Evaluation
from relbound.methods.case import PageReport
from relbound.methods.common.mutants.summary import MutationReport, mutation_report
from relbound.methods.common.question import CommonOptions
from relbound.methods.comparison import Comparison, compare
from relbound.methods.sequence import SequenceReport, in_sequence
from relbound.models.checks import names_of, probability, whole
from relbound.studies.components.analysis import File, Reliabilities, Settings, analyse
from relbound.studies.components.results import ComponentsReport
from relbound.tables import Options


class Results:
    """Stored evidence. Get it from `Project.results` or from `Results.open`."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection

    @classmethod
    def open(cls, path: str | PathLike[str] = RESULTS_NAME) -> Self:
        """Each profile's latest results, whatever has happened to the sources since."""
        return cls(Selection(Store(Path(path))))

    @property
    def profiles(self) -> list[str]:
        return self._selection.names

    def blocks(self, profile: str) -> BlocksReport:
        """The counts of each basic block under one profile."""
        return list_blocks(self._selection, profile)

    def paths(self, profile: str, *, limit: int = 1_000_000) -> PathsReport:
        """The `limit` most frequent paths of a profile, and the estimates of those not yet seen."""
        limit = whole("limit", limit, 0)
        try:
            table = self._selection.path_table(self._selection.campaigns(profile))
        except NoPaths as reason:
            raise ResultsError(f"{self._selection.store.path}: {reason}") from None
        return paths_report(table, limit)

    def failures(self, profile: str, *, limit: int = 20) -> FailuresReport:
        """The first `limit` failed tests of a profile, with their inputs."""
        return list_failures(self._selection, profile, whole("limit", limit, 0))

    def compare(
        self,
        profiles: Sequence[str] | None = None,
        *,
        confidence: float = 0.95,
        modules: bool = True,
    ) -> Comparison:
        """The scale factor of every pair of profiles: of all that are up to date, unless named."""
        confidence = probability("confidence", confidence)
        return compare(self._selection, names_of(profiles), confidence, modules=modules)

    def mutants(
        self, profiles: Sequence[str] | None = None, *, confidence: float = 0.95
    ) -> MutationReport:
        """The stored result of `mutate`: for all the profiles that were measured, unless named."""
        confidence = probability("confidence", confidence)
        return mutation_report(self._selection, names_of(profiles), confidence)

    def bound(
        self,
        *,
        test: str | Sequence[str],
        operation: str,
        failure_mode: str | None = None,
        faults: float | None = None,
        confidence: float = 0.95,
        operation_exact: bool = False,
        modules: bool = True,
        require: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Bounds:
        """Bounds on the pfd under `operation` from the tests of `test`, by every method.

        `test` may be a list of profiles, or "A,B", whose tests are pooled. With a `failure_mode`
        the figures are per demand of that mode, and otherwise per test.

        `faults` is N, the number assumed present before testing: the methods that need it give
        no number without it. With `require`, each method says how many tests that pfd would
        take, and `method` is judged against it. That is `rescaled` unless it is named.

        `options` are those of single methods. `relbound bound --help` describes each.

            stratified   proven, inaccuracy, test_inaccuracy, limit
            nodal        priors, node_mean, trusted, directed, failed_nodes
            flowpath     priors, history, joint, shielding, unseen, decimal, encoding, sheet
        """
        options |= {
            "failure_mode": failure_mode,
            "faults": faults,
            "confidence": confidence,
            "operation_exact": operation_exact,
            "modules": modules,
            "require": require,
        }
        return Evaluation.of(self._selection, test, operation, method, options).bounds

    def sequence(
        self,
        parts: Sequence[tuple[str, str]],
        *,
        confidence: float = 0.95,
        operation_exact: bool = False,
        require: float | None = None,
    ) -> SequenceReport:
        """The stratified bound of parts that every demand passes through, and that do not interact.

        Each part is given by the names of its test profile and its operational profile.
        """
        options = CommonOptions(
            confidence=confidence, operation_exact=operation_exact, require=require
        )
        return in_sequence(self._selection, parts, options)

    def components(
        self,
        profiles: Sequence[str] | None = None,
        *,
        by: Literal["function", "file"] = "function",
        reliabilities: Reliabilities = (),
        test: str | None = None,
        default_reliability: float | None = None,
        transitions: File | Sequence[File] = (),
        traces: File | Sequence[File] = (),
        entry: str | None = None,
        confidence: float = 0.95,
        modules: bool = True,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> ComponentsReport:
        """Cheung's estimate and Krishnamurthy and Mathur's, under each of some profiles.

        A component's reliability is the first that it has of: `reliabilities`, its module tests,
        the tests of the profile `test`, and `default_reliability`. The tables are those of
        `relbound.components`. Both models assume independent failures, and meet no requirement.
        """
        settings = Settings(
            by=by,
            reliabilities=reliabilities,
            test=test,
            default_reliability=default_reliability,
            transitions=transitions,
            traces=traces,
            entry=entry,
            confidence=confidence,
            modules=modules,
            table=Options(decimal=decimal, encoding=encoding, sheet=sheet),
        )
        return analyse(self._selection, names_of(profiles), settings)

    def report(
        self,
        out: str | PathLike[str] | None = None,
        *,
        test: str | Sequence[str] | None = None,
        operation: str | None = None,
        faults: float | None = None,
        confidence: float = 0.95,
        require: float | None = None,
        method: str | None = None,
        print_source: bool = False,
        **settings: Any,
    ) -> PageReport:
        """Write the report for an assessor to `out`, or beside the results file.

        With no argument of `bound`, it is a report on the claims of the config, which are judged
        as by `check(run=False)`. A printout has the annotated source only with `print_source`.

        Otherwise, or if there are no claims, it answers one question. That has the arguments of
        `bound`, and `settings` are the rest of them. A profile that is not named is the one that
        gives the largest scale factor. Unless it is named, the method is `rescaled`; but with
        neither `faults` nor `require` it is `black-box` for the profile that was tested, and
        `stratified` for a profile that has only paths.
        """
        from relbound.report.page.writing import write_page

        settings |= {"faults": faults, "confidence": confidence, "require": require}
        file = None if out is None else Path(out)
        return write_page(
            self._selection, file, test, operation, method, settings, prints_source=print_source
        )
