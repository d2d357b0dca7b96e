"""Adding imported counts to a profile in the results file, if they fit its earlier imports."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import msgspec
from msgspec import structs

from relbound._files import digest, readable
from relbound.errors import DataError, counted, listed
from relbound.evidence.block_mapping import block_order, counterparts, union
from relbound.evidence.importers.base import MAX_COUNT, Imported
from relbound.evidence.importers.copies import Folders, added_caution
from relbound.evidence.importers.path_table import NAMES, TABLE_RULES, is_ordered, unordered
from relbound.evidence.matching import difference, rewritten
from relbound.evidence.paths import Paths, describe_rule
from relbound.evidence.store import Campaign, Store
from relbound.evidence.values import Counts, Failure, InputSource, Subject
from relbound.models.checks import whole
from relbound.program import WHOLE_PROGRAM
from relbound.program.structure import EXCLUDED

_MAX_FAILURES = 1_000_000
_log = logging.getLogger(__name__)


def new_campaign(replaced: Campaign | None, profile: str, subject: Subject) -> Campaign:
    """An empty campaign. Concurrent imports get the same fingerprint, so only one is stored."""
    source = InputSource("imported", f"after {replaced.id if replaced else 0}")
    return Campaign(profile, 0, subject, source, Counts.zeros(subject.program.size))


def widened(earlier: Campaign, imported: Imported) -> Campaign:
    """The earlier import on the blocks of both. Raises an error if the two cannot be added."""
    holds, subject = holds_already(earlier), imported.subject
    if earlier.subject.is_module != subject.is_module:
        option = "without --module" if subject.is_module else "with --module"
        raise DataError(f"{holds}, {option}. Use --replace.")
    _check_same_paths(earlier, imported)
    names = rewritten(earlier.subject.program, subject.program)
    if changed := difference(earlier.subject, subject) or (names and f"the code of {names[0]}"):
        raise DataError(f"{holds}, which differ in {changed}. Use --replace, or another name.")
    program = union(earlier.subject.program, subject.program)
    left_out = (*earlier.subject.program.left_out, *subject.program.left_out)
    excluded = {(item.function, item.file) for item in left_out if item.reason == EXCLUDED}
    if partly := [f.name for f in program.functions if (f.name, f.file) in excluded]:
        raise DataError(f"{holds}. Exclude the same code each time: {listed(partly, 5)}.")
    proven = tuple(sorted({*earlier.subject.stated.proven, *subject.stated.proven}))
    stated = structs.replace(subject.stated, proven=proven)
    return earlier.laid_out_as(structs.replace(subject, program=program, stated=stated))


def with_files_checked(earlier: Campaign, imported: Imported, home: Path) -> Imported:
    """Refuse to add a file's line counts to those of another file of its name, or caution."""
    old, new = earlier.subject.program, imported.subject.program
    if imported.subject.unit != "lines":
        return imported
    code = (*old.functions, *new.functions)
    mains = [function.file for function in code if function.name == WHOLE_PROGRAM]
    mains += [i.file for i in (*old.left_out, *new.left_out) if i.function == WHOLE_PROGRAM]
    folders, cautions = Folders(home, mains), list[str]()
    pairs = zip(counterparts(old, new), new.functions, strict=True)
    for one, other in sorted(
        {(old.functions[at].file, f.file) for at, f in pairs if at is not None}
    ):
        if one == other or folders.are_in_two_builds(one, other):
            continue
        if not (Path(one).is_absolute() or Path(other).is_absolute()):
            raise DataError(
                f"{holds_already(earlier)}, with counts of {one}, and those of {other} would be "
                "added to them. Name all the reports in one import, with --replace."
            )
        cautions = cautions or [added_caution(one, other)]
    return replace(imported, cautions=[*imported.cautions, *cautions])


def add_counts(
    store: Store, base: Campaign, imported: Imported, files: Sequence[Path], failures: int | None
) -> Campaign:
    """Add imported counts, paths and failures to a campaign, and return it as stored."""
    if imported.counts.total.size and not imported.counts.total.any():
        raise DataError(
            f"Every count in {listed(map(str, files))} is 0, so none of this code ran. Gather the "
            "counts after the tests, and from the build that ran them."
        )
    names = [*filter(None, base.source.reference.split(", ")), *map(readable, files)]
    source = structs.replace(
        base.source,
        reference=listed(dict.fromkeys(names), 3)[:300],
        totals_only=base.source.totals_only or imported.totals_only,
        cautions=tuple(dict.fromkeys([*base.source.cautions, *imported.cautions])),
    )
    counts = imported.counts.take(block_order(imported.subject.program, base.subject.program))
    if (base.counts.total + counts.total).max(initial=0) > MAX_COUNT:
        raise DataError(f"{holds_already(base)}, and with these a count would reach 2^63.")
    found = _failures(imported, failures, base.counts.tests)
    sources = {**(store.sources(base) if base.id else {}), **imported.sources}
    if imported.path_names:
        body = msgspec.json.encode(imported.path_names, order="sorted")
        store.save_document(NAMES, digest(body), body)
    stored = store.extend(
        replace(base, source=source),
        counts,
        found,
        sources,
        imported.parts,
        paths=_renumbered(store, base, imported.paths),
        path_rule=imported.path_rule,
    )
    for caution in imported.cautions:
        _log.warning("%s", caution)
    if imported.unfinished and failures is None:
        _log.warning(
            "Counted as failed, because they crashed, were killed or are still running: %s. If "
            "that is wrong, import again with --replace --failures R.",
            counted(len(found), "run"),
        )
    return stored


def check_no_new_failures(earlier: Campaign, stated: int | None) -> None:
    if stated is not None and whole("failures", stated, 0) > earlier.failures:
        failures = counted(earlier.failures, "failure")
        raise DataError(
            f"{holds_already(earlier)}, these among them, with {failures}. "
            "To state more, import all of them again with --replace."
        )


def holds_already(campaign: Campaign) -> str:
    """The start of a message about a profile's earlier imports."""
    return f"'{campaign.profile}' holds {counted(campaign.counts.tests, 'test')} already"


def _check_same_paths(earlier: Campaign, imported: Imported) -> None:
    rules = earlier.path_rule, imported.path_rule
    if any(rule in TABLE_RULES for rule in rules):
        has_blocks = {bool(side.subject.program.size) for side in (earlier, imported)}
        if None in rules or len(has_blocks) > 1:
            raise DataError(
                f"{holds_already(earlier)}, from other kinds of table. Name the table of blocks "
                "and that of paths in one import, with --replace."
            )
    if all(rules) and rules[0] != rules[1]:
        both = ", against ".join(describe_rule(rule or "") for rule in rules)
        raise DataError(
            f"{holds_already(earlier)}, whose paths are defined differently ({both}). "
            "Use --replace, or another name."
        )


def _renumbered(store: Store, base: Campaign, paths: Paths | None) -> Paths | None:
    """Renumber the tests of `paths` to follow those already stored."""
    if paths is None or not base.path_tests:
        return paths
    stored = store.paths(base) if base.path_rule in TABLE_RULES else None
    return unordered(paths) if stored and not is_ordered(stored) else paths.after(base.path_tests)


def _failures(imported: Imported, stated: int | None, first: int) -> list[Failure]:
    by_path = imported.failed_paths
    if in_table := sum(by_path.values()):
        if in_table > _MAX_FAILURES:
            raise DataError(f"The table has more failures than the limit of {_MAX_FAILURES:,}.")
        if stated not in (None, in_table):
            raise DataError(
                f"The table has {counted(in_table, 'failure')}, not {stated}. Leave out --failures."
            )
        paths = (path for path, failures in by_path.items() for _ in range(failures))
        return [
            Failure(first + at, "reported", "stated in the table", b"", path)
            for at, path in enumerate(paths)
        ]
    details = [f"{name} did not reach its exit" for name in imported.unfinished]
    if stated is not None:
        limit = min(imported.counts.tests, _MAX_FAILURES)
        details = ["stated at import"] * whole("failures", stated, 0, limit)
    details = details[: imported.counts.tests]
    return [Failure(first + at, "reported", detail, b"") for at, detail in enumerate(details)]
