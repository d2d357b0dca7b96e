"""`relbound.import_counts`: imports counts gathered elsewhere into a results file."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from msgspec import Struct, structs

from relbound.config import CONFIG_NAME, load
from relbound.errors import ArgumentError, DataError, counted, listed
from relbound.evidence.importers import counts, gcov, lcov, storing, table
from relbound.evidence.importers.base import Imported, Request
from relbound.evidence.importers.path_table import TABLE_RULES
from relbound.evidence.importers.plausibility import check_tests
from relbound.evidence.paths import without_unfinished
from relbound.evidence.store import RESULTS_NAME, Campaign, Store
from relbound.languages.exclusions import Exclusions
from relbound.models.checks import names_of, one_of, whole
from relbound.program.structure import LeftOut
from relbound.tables import Options

_READERS: dict[str, Callable[[Request], Imported]] = {
    "counts": counts.read,
    "gcov": gcov.read,
    "lcov": lcov.read,
    "csv": table.read,
}
_MAX_TESTS = 10**15

_log = logging.getLogger(__name__)


class ImportReport(Struct, frozen=True):
    """The result of an import. `tests` and `failures` include the profile's earlier imports."""

    profile: str
    tests: int
    failures: int
    new_tests: int
    blocks: int
    blocks_reached: int
    paths: int | None
    left_out: tuple[LeftOut, ...]


def import_counts(
    kind: str,
    paths: Sequence[str | PathLike[str]],
    *,
    profile: str,
    tests: int | None = None,
    failures: int | None = None,
    exclude_files: Sequence[str] = (),
    exclude_functions: Sequence[str] = (),
    module: bool = False,
    existing: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    db: str | PathLike[str] = RESULTS_NAME,
) -> ImportReport:
    """Store counts of the kind `counts`, `gcov`, `lcov` or `csv` as a profile.

    `existing` says whether to "add" to the profile's earlier imports or "replace" them. Runs of the
    kind `counts` are added by default. No data is ever counted twice.
    With `module`, they are module tests, which add to the evidence of every test profile.
    `decimal`, `encoding` and `sheet` say how to read a table where that is ambiguous.
    """
    read = _READERS[one_of("kind", kind, _READERS)]
    if existing not in (None, "add", "replace"):
        raise ArgumentError(f'existing must be "add" or "replace", not {existing!r}.')
    files = [Path(path) for path in ([paths] if isinstance(paths, (str, PathLike)) else paths)]
    if not files:
        raise ArgumentError("Name at least one file or folder.")
    store = Store(Path(db))
    earlier = _earlier(store, profile)
    stored_parts = store.parts(earlier) if earlier and existing != "replace" else {}
    request = Request(
        paths=files,
        home=store.path.parent.resolve(),
        tests=None if tests is None else whole("tests", tests, most=_MAX_TESTS),
        exclusions=Exclusions(tuple(names_of(exclude_files)), tuple(names_of(exclude_functions))),
        table_options=Options(decimal=decimal, encoding=encoding, sheet=sheet),
        is_imported=lambda name, content: _is_imported(stored_parts, name, content, profile),
    )
    imported = read(request)
    if imported.counts.tests > _MAX_TESTS:
        raise DataError(f"The counts add up to more tests than the limit of {_MAX_TESTS:,}.")
    if module and not imported.subject.program.size:
        raise DataError("Module tests need block counts, and these are path counts only.")
    _check_measured(imported, request)
    imported = replace(imported, subject=structs.replace(imported.subject, is_module=module))
    if earlier and existing != "replace":
        base = storing.widened(earlier, imported)
    else:
        base = storing.new_campaign(earlier, profile, imported.subject)
    # If one part was imported before, with the same content, then all of them were.
    repeated = [request.is_imported(*part) for part in imported.parts.items()]
    if earlier and (any(repeated) or not repeated):
        storing.check_no_new_failures(earlier, failures)
        return _report(store, earlier, 0)
    if base.id and kind != "counts" and existing is None:
        raise DataError(
            f"{storing.holds_already(base)}, and these counts may include them. Use --add if they "
            "are from other tests, or else --replace."
        )
    if imported.support:
        source = "the table of paths" if tests is None else "--tests"
        check_tests(imported.support, imported.counts.tests, listed(map(str, files), 3), source)
    if earlier and existing != "replace":
        imported = storing.with_files_checked(earlier, imported, request.home)
    stored = storing.add_counts(store, base, imported, files, failures)
    if earlier and (dropped := earlier.failures - stored.failures) > 0:
        _log.warning(
            "This sets aside %s of the earlier import. Every bound will say so.",
            counted(dropped, "failure"),
        )
    return _report(store, stored, imported.counts.tests)


def _earlier(store: Store, profile: str) -> Campaign | None:
    """The profile's latest import, if any. Refuses a name that an import cannot have."""
    if not profile.strip() or not profile.isprintable():
        raise ArgumentError(f"{profile!r} cannot be the name of a profile.")
    config = store.path.with_name(CONFIG_NAME)
    stored = [c for c in store.campaigns(missing_ok=True) if c.profile == profile]
    was_run = any(not campaign.subject.is_imported for campaign in stored)
    defined = load(config) if config.is_file() else None
    if was_run or (defined and profile in (*defined.profiles, *defined.modules)):
        raise ArgumentError(f"'{profile}' is a profile that relbound runs. Choose another name.")
    return stored[-1] if stored else None


def _is_imported(stored_parts: dict[str, str], name: str, content: str, profile: str) -> bool:
    if stored_parts.get(name, content) != content:
        raise DataError(
            f"'{profile}' already holds some of this data, or an earlier state of it, or holds it "
            "with another number of tests. Import all of it again with --replace."
        )
    return name in stored_parts


def _check_measured(imported: Imported, request: Request) -> None:
    subject = imported.subject
    has_paths_only = imported.path_rule in TABLE_RULES and not subject.program.size
    if not (has_paths_only or any(subject.program.lengths())):
        raise DataError(f"There is no statement to measure in {listed(map(str, request.paths))}.")
    left_out, exclusions = subject.program.left_out, request.exclusions
    for patterns, matches, names in (
        (exclusions.files, exclusions.matches_file, [item.file for item in left_out]),
        (exclusions.functions, exclusions.matches_function, [item.function for item in left_out]),
    ):
        if unused := [p for p in patterns if not any(matches(p, name) for name in names)]:
            raise ArgumentError(f"'{unused[0]}' excludes nothing in this data. Check its spelling.")


def _report(store: Store, campaign: Campaign, new_tests: int) -> ImportReport:
    paths = store.paths(campaign)
    return ImportReport(
        profile=campaign.profile,
        tests=campaign.counts.tests,
        failures=campaign.failures,
        new_tests=new_tests,
        blocks=campaign.subject.program.size,
        blocks_reached=campaign.counts.blocks_reached,
        paths=without_unfinished(paths).distinct if paths else None,
        left_out=campaign.subject.program.left_out,
    )
