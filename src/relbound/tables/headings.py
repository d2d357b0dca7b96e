"""Skips the rows of a log that head it: units below the header, and repeats of the header."""

import re
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from itertools import chain, islice

from relbound.errors import DataError, counted, listed
from relbound.tables.numbers import is_number
from relbound.tables.options import quoted
from relbound.tables.source import Row, Source, filled_width, is_blank
from relbound.tables.statuses import is_placeholder, is_status

_ROWS_EXAMINED = 12
_MAX_HEADINGS = 4
_SYMBOL = r"""(?:[µμumcdhkMG]?(?:m|g|s|A|V|W|Wh|VA|var|VAr|J|N|Nm|Pa|Hz|l|L|Sv|Gy|Bq|S|Ω|ohm|t)
    | (?i:m?bar[ag]?|psi[agd]?|[km]pa[ag]?|atm|torr|(?:mm|in|m)\W?(?:hg|h2o|wc|wg)|in|ft|lbm?|gal
        |deg(?:rees?)?\W?[cfk]?|celsius|kelvin|rpm|gpm|[sa]?cfm|pp[mb]|pcm|cp[sm]|ph|db|pu|rad
        |mwe|mwt|mvar|sec|min|hr?|d|volts?|amps?|counts?|percent|pct|steps?|bool(?:ean)?|state
        |digital|enum|units?|on/off|open/closed|yes/no|true/false|0/1)
    | [°º\ufffd\udc80-\udcff]\ ?[CFK]? | [CFK℃℉] | %\ ?\w*)(?:\^?-?[23²³\udcb2\udcb3])?"""
_UNIT = re.compile(rf"(?:1/|/)?{_SYMBOL}(?:[/*·\ ]{_SYMBOL})*", re.VERBOSE)
_TIME = re.compile(r"\d:\d\d|\d[-/.]\w{1,3}[-/.]\d")


class Headings:
    """`is_value` says whether a word in one of `columns` is a value, or stands for a bad one."""

    def __init__(
        self, source: Source, columns: Sequence[int], is_value: Callable[[int, str], bool]
    ) -> None:
        self._source, self._columns, self._is_value = source, columns, is_value
        self._header = _key(source.header[1])
        self._names = set(self._header) - {""}
        self._titles = {_key(cells) for _, cells in source.above} - {()}
        self._units: list[Row] = []
        self._repeats = 0

    @property
    def skipped(self) -> list[str]:
        """What was skipped, for the table's description."""
        units = [f"row {number} skipped as units" for number, _ in self._units]
        repeats = f"{counted(self._repeats, 'repeated header')} skipped"
        return [*units, repeats] if self._repeats else units

    @property
    def doubtful(self) -> list[str]:
        """A sentence for each skipped row that has no known unit."""
        return [
            f"{self._source.label}, row {number}: skipped as part of the header, since it has no "
            f"time and no value: {listed(map(quoted, filter(str.strip, cells)), 4)}."
            for number, cells in self._units
            if not any(map(_is_unit, cells))
        ]

    def rows(self) -> Generator[Row, None, None]:
        """Yield the source's rows without the headings."""
        is_data = self._spellings().isdisjoint
        with closing(self._source.rows()) as rows:
            first = list(islice(rows, _ROWS_EXAMINED))
            self._units, self._repeats = self._leading(first), 0
            follows_header = False
            for row in chain((row for row in first if row not in self._units), rows):
                if (follows_header or not is_data(row[1])) and not is_blank(row[1]):
                    follows_header = self._is_repeat(row, follows_header)
                    if follows_header:
                        continue
                yield row

    def _spellings(self) -> set[str]:
        """The cells that call for a closer look at their row. All others are passed on quickly."""
        source = self._source
        titles = (cell for _, cells in source.above for cell in cells[:1])
        cells = [cell for cell in (*source.header[1], *titles) if cell.strip()]
        cases = (str, str.strip, str.upper, str.lower, str.title)
        marks = ("", "\ufeff", "#", "# ")
        return {mark + case(cell) for cell in cells for case in cases for mark in marks}

    def _leading(self, rows: list[Row]) -> list[Row]:
        """The rows of units, or of descriptions, with which the table starts."""
        filled = [row for row in rows if not is_blank(row[1])]
        count = next((i for i, (_, cells) in enumerate(filled) if not self._is_text(cells)), None)
        below = filled[count][1] if count is not None else []
        has_times = any(is_time(c) for i, c in enumerate(below) if i not in self._columns)
        found = []
        for row in filled[:count][:_MAX_HEADINGS]:
            cells = self._used(row[1])
            has_words = not all(map(is_placeholder, cells))
            if not (any(map(_is_unit, cells)) or (has_times and (has_words or row[1][0].strip()))):
                break
            found.append(row)
        return found

    def _used(self, cells: list[str]) -> list[str]:
        return [cells[at] if at < len(cells) else "" for at in self._columns]

    def _is_text(self, cells: list[str]) -> bool:
        """Whether a row has no number, no time, no value and no word for a bad reading."""
        used = zip(self._columns, self._used(cells), strict=True)
        return not (
            any(is_number(cell) or is_time(cell) for cell in cells)
            or any(is_status(cell) or self._is_value(at, cell) for at, cell in used)
            or self._names.intersection(_key(self._used(cells)))
        )

    def _is_repeat(self, row: Row, follows_header: bool) -> bool:
        """Whether a row repeats a heading. One that differs would change the meaning of columns."""
        number, cells = row
        used = zip(self._columns, self._used(cells), strict=True)
        others = [cell for at, cell in used if not (is_number(cell) or self._is_value(at, cell))]
        key = _key(cells)
        has_ignored_word = any(
            cell.strip() and not is_number(cell)
            for at, cell in enumerate(cells)
            if at not in self._columns
        )
        has_words = bool(others) or has_ignored_word
        if key == self._header and has_words:
            self._repeats += 1
            return True
        is_reordered = has_words and sorted(key) == sorted(self._header)
        if not (others or is_reordered):
            return False
        if key in self._titles:
            return True
        if follows_header and key in (_key(cells) for _, cells in self._units):
            return True
        place = f"{self._source.label}, row {number}"
        remedy = "Export all the rows with the same columns, or make each part a profile."
        is_named_alike = key[0] in self._names and len(others) == len(self._columns)
        is_renamed = is_named_alike and self._is_text(cells)
        if is_reordered or is_renamed or self._names.intersection(_key(others)):
            raise DataError(
                f"{place}: this is a second header, and it differs from that in row "
                f"{self._source.header[0]}. {remedy}"
            )
        if follows_header and self._is_text(cells) and any(map(_is_unit, others)):
            raise DataError(f"{place}: these units are not those below the first header. {remedy}")
        return False


def is_time(cell: str) -> bool:
    """Whether a cell has a date or a time of day in it."""
    return bool(_TIME.search(cell))


def _folded(cell: str) -> str:
    return cell.strip('\ufeff#" \t').casefold()


def _key(cells: list[str]) -> tuple[str, ...]:
    return tuple(map(_folded, cells[: filled_width(cells)]))


def _is_unit(cell: str) -> bool:
    """Whether a cell is a unit.

    >>> [_is_unit(cell) for cell in ("m3/h", "[°C]", "% RTP", "1/min", "Bad", "RUN", "-")]
    [True, True, True, True, False, False, False]
    """
    text = cell.strip()
    return bool(_UNIT.fullmatch(text[1:-1].strip() if text[:1] in ("[", "(") else text))
