"""Reads tables from text files and workbooks, in the many forms in which people save them.

An ambiguous file raises a DataError. Only empty rows are skipped, and on request headings.

    table = open_table(Path("counts.csv"), ["block", "count"])
    block, count = table.columns(["block", "count"])
    for chunk in table.chunks([block, count]):
        names, counts = chunk.texts(block), chunk.integers(count, np.uint64)
"""

from relbound.tables.chunk import Chunk
from relbound.tables.options import MAX_COLUMNS, Options
from relbound.tables.table import Table, open_table

__all__ = ["MAX_COLUMNS", "Chunk", "Options", "Table", "open_table"]
