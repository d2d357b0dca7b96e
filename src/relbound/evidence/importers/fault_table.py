"""Reads a fault history from a table. Its columns are visit, fault, type, path and visits."""

import logging
from pathlib import Path

import numpy as np

from relbound.errors import DataError
from relbound.evidence.history import Hit
from relbound.evidence.importers.path_table import signature_of
from relbound.evidence.importers.summary_rows import SummaryRows
from relbound.models.flowpath import Fault
from relbound.tables import Options, open_table

MAX_ROWS = 100_000
_COLUMNS = ("visit", "fault", "type", "path", "visits")
_TYPES = {"I": 1, "II": 2, "type I": 1, "type II": 2, "": 0, "?": 0, "-": 0, "unknown": 0}
_VISIT = "a whole number from 1"
_TYPE = "I or II, or empty"
_log = logging.getLogger(__name__)


def read_faults(path: Path, options: Options) -> list[list[Hit]]:
    """Read each fault's failures. Rows with the same `fault` are its paths, in test order.

    Only the column `visit` is required.
    """
    table = open_table(path, _COLUMNS, options)
    (visit,), at = table.columns(["visit"]), table.found
    faults: dict[object, list[Hit]] = {}
    rows, visits = 0, []
    summaries = {name: SummaryRows(at[name], name) for name in ("fault", "path") if name in at}
    for chunk in table.chunks([visit, *(at[name] for name in _COLUMNS[1:] if name in at)]):
        if (rows := rows + len(chunk)) > MAX_ROWS:
            raise DataError(f"{path} has more rows than the limit of {MAX_ROWS:,}.")
        firsts = chunk.integers(visit, np.int64, wanted=_VISIT).tolist()
        totals, types = firsts, [0] * len(chunk)
        if "visits" in at:
            totals = chunk.integers(at["visits"], np.int64, wanted=_VISIT).tolist()
        if "type" in at:
            types = chunk.integers(at["type"], np.int64, words=_TYPES, wanted=_TYPE).tolist()
        texts = {name: chunk.texts(at[name]) for name in ("fault", "path") if name in at}
        for name, cells in texts.items():
            summaries[name].watch(chunk, cells)
        visits += firsts
        for index, (first, total, kind) in enumerate(zip(firsts, totals, types, strict=True)):
            if first < 1:
                raise chunk.refusal(index, visit, _VISIT)
            if total < first:
                raise chunk.refusal(index, at["visits"], f"{first} or more, as `visit` is")
            if kind not in (0, 1, 2):
                raise chunk.refusal(index, at["type"], _TYPE)
            if kind == 1 and first > 1:
                raise chunk.error(index, visit, "a fault of type I fails on visit 1. Make it II.")
            signature = signature_of(texts["path"][index]) if "path" in texts else None
            hit = Hit(signature, Fault(first, "I" if kind == 1 else "II" if kind else None), total)
            key = texts["fault"][index] if "fault" in texts else chunk.rows[index]
            faults.setdefault(key, []).append(hit)
    if not faults:
        raise DataError(f"{path} has no rows below its header. For no faults, give --history none.")
    for summary in summaries.values():
        summary.check(np.array(visits))
    if "path" not in at and "visits" not in at:
        _log.warning(
            "%s has no column path or visits, so each fault's path is taken to have had no visit "
            "after it failed. That gives the fault its lowest possible weight.",
            path,
        )
    _log.info("%s", table.description)
    return list(faults.values())
