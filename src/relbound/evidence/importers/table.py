"""Imports tables with the columns block, length and count, and tables of path counts."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np
from msgspec import structs

from relbound._files import digest
from relbound.errors import DataError
from relbound.evidence.importers import path_table
from relbound.evidence.importers.base import Imported, Request, from_totals
from relbound.evidence.importers.path_table import WHOLE, read_paths
from relbound.evidence.importers.plausibility import MAX_TESTS_WITHOUT_REPEAT, flags_error
from relbound.evidence.importers.summary_rows import SummaryRows
from relbound.evidence.importers.totals import Reports
from relbound.evidence.paths import Paths
from relbound.evidence.values import Subject
from relbound.program import Block, Function, LeftOut, Program
from relbound.program.stated import Stated
from relbound.program.structure import EXCLUDED
from relbound.tables import Options, Table, open_table

MAX_BLOCKS = 2_000_000
_COLUMNS = ("block", "length", "count")
_KEY_COLUMNS = ("block", "length", "path", "count")
_COPY_CAUTION = (
    "Two tables hold the same path counts, and both were added. If one is a copy, import again "
    "without it, with --replace."
)
_MIN_SUMMED_ROWS = 3
"""With fewer rows before it, the last block may equal their sum by chance."""
_log = logging.getLogger(__name__)


def read(request: Request) -> Imported:
    """Add up the counts of some tables. Block tables and path tables describe the same tests."""
    options = request.table_options
    block_files: list[Path] = []
    path_files: list[Path] = []
    for file in request.files("*.csv", "*.tsv", "*.xlsx"):
        lists_paths = _lists_paths(open_table(file, _KEY_COLUMNS, options))
        (path_files if lists_paths else block_files).append(file)
    if not path_files:
        return _read_blocks(block_files, request)
    tables = [read_paths(open_table(file, path_table.COLUMNS, options)) for file in path_files]
    counts = reduce(add, tables)
    paths = _of_all_tests(counts.paths, request, path_files[0])
    if block_files:
        imported = _read_blocks(block_files, replace(request, tests=paths.tests))
    else:
        nothing = Subject(Program(digest(), ()), {}, unit="table rows")
        imported = Imported(nothing, from_totals([], paths.tests), {})
    distinct = dict.fromkeys(table.identity for table in tables)
    has_copy, proven = len(distinct) < len(tables), sorted(counts.proven)
    stated = str((paths.tests, proven, sorted(counts.failures.items())))
    content = digest(counts.identity, stated, *imported.parts.values())
    return Imported(
        counts=imported.counts,
        subject=structs.replace(imported.subject, stated=Stated(proven=tuple(proven))),
        parts=dict.fromkeys([counts.identity, *distinct, *imported.parts], content),
        cautions=[*imported.cautions, _COPY_CAUTION] if has_copy else imported.cautions,
        paths=paths,
        path_rule=path_table.NAMED if counts.names else path_table.BY_ID,
        path_names=counts.names,
        failed_paths=counts.failures,
        support=imported.support,
    )


def _lists_paths(table: Table) -> bool:
    """Whether a table lists paths. A table of blocks may also have a column `path`, for files."""
    return "block" not in table.found and ("path" in table.found or "length" not in table.found)


def _of_all_tests(paths: Paths, request: Request, file: Path) -> Paths:
    """Apply --tests to the path counts. Tests beyond those in the table took unknown paths."""
    if not paths.tests:
        raise DataError(f"Every count in {file} is 0. Gather the counts after the tests.")
    if request.tests is not None and request.tests < paths.tests:
        raise DataError(
            f"The path counts of {file} add up to {paths.tests:,}, but each of the "
            f"{request.tests:,} tests takes one path. Correct the table, or leave out --tests."
        )
    if paths.counts.max() == 1 and (request.tests or 0) > MAX_TESTS_WITHOUT_REPEAT * paths.tests:
        raise flags_error(str(file), request.tests or 0, "--tests")
    return replace(paths, tests=request.tests or paths.tests)


def _read_blocks(files: Sequence[Path], request: Request) -> Imported:
    """Add up tables of block counts, which must all list the same blocks."""
    reports = Reports(request)
    lengths: dict[str, int] = {}
    totals: dict[str, int] = {}
    for path in files:
        new_lengths, counts = _read_table(path, request.table_options)
        if lengths and new_lengths != lengths:
            raise DataError(f"{path} has other blocks or lengths than the table before it.")
        lengths, totals = new_lengths, {name: totals.get(name, 0) + n for name, n in counts.items()}
        reports.add(path, counts.items(), max(counts.values()))
    kept = [name for name in lengths if not request.exclusions(name, "")]
    functions = tuple(
        Function(name, "", 0, digest(name, str(lengths[name])), (Block("", 0, (), lengths[name]),))
        for name in kept
    )
    left_out = tuple(LeftOut(name, "", 0, EXCLUDED) for name in sorted(lengths.keys() - set(kept)))
    program = Program(digest(*sorted(f.fingerprint for f in functions)), functions, left_out)
    subject = Subject(program, {}, unit="table rows")
    return reports.imported(subject, [totals[n] for n in kept], {}, sum(totals.values()))


def _read_table(path: Path, options: Options) -> tuple[dict[str, int], dict[str, int]]:
    """The length and the count of each block."""
    table = open_table(path, _COLUMNS, options)
    block, length, count = columns = table.columns(_COLUMNS)
    lengths: dict[str, int] = {}
    counts: dict[str, int] = {}
    summaries = SummaryRows(block, "block")
    for chunk in table.chunks(columns, named=True):
        numbers = (chunk.integers(at, np.uint64, wanted=WHOLE).tolist() for at in (length, count))
        summaries.watch(chunk, names := chunk.texts(block))
        for index, (name, *row) in enumerate(zip(names, *numbers, strict=True)):
            if name in lengths:
                raise chunk.error(index, block, f"'{name}' appears twice. Give each block one row.")
            lengths[name], counts[name] = row
        if len(lengths) > MAX_BLOCKS:
            raise DataError(f"{path} has more blocks than the limit of {MAX_BLOCKS:,}.")
    if not lengths:
        raise DataError(f"{path} has no rows below its header.")
    summaries.check(*(np.array(list(c.values()), np.float64) for c in (counts, lengths)))
    last = next(reversed(lengths))
    is_sum = all(2 * column[last] == sum(column.values()) for column in (lengths, counts))
    if is_sum and len(lengths) > _MIN_SUMMED_ROWS:
        raise DataError(
            f"{path}: the last row, '{last}', is the sum of the others, so it looks like a row of "
            "totals. Remove it, or move it up if it is a block."
        )
    _log.info("%s", table.description)
    return lengths, counts
