"""Matches the cells of a header to the column names that a caller looks for."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from relbound.errors import DataError, listed
from relbound.tables.numbers import is_number
from relbound.tables.options import MAX_HEADER_ROW, Options, quoted


class NoHeader(DataError):
    """No row of a table has any of the wanted names."""


class Names:
    """The wanted column names. Spaces are ignored, and so is case unless that is ambiguous."""

    def __init__(
        self,
        names: Iterable[str],
        respell: Callable[[str], str],
        remedy: str,
        hints: Iterable[str] = (),
        literal_first: bool = False,
    ) -> None:
        self.names = tuple(dict.fromkeys(names))
        self._respell, self._remedy, self._literal_first = respell, remedy, literal_first
        self._folded = {self._exact(name).casefold() for name in (*self.names, *hints)}

    def _exact(self, cell: str) -> str:
        return self._respell("".join(unicodedata.normalize("NFC", cell).split()))

    def score(self, cells: Iterable[str]) -> int:
        """Count the names that occur in a row."""
        return len(self._folded & {self._exact(cell).casefold() for cell in set(cells)})

    def locate(self, header: Sequence[str], place: str) -> dict[str, int]:
        """Return the column of each name that is in the header."""
        spellings = [self._exact(cell) for cell in header]
        found: dict[str, int] = {}
        for fold in (str, str.casefold):
            taken = set(found.values())
            free = defaultdict(list)
            for column, spelling in enumerate(spellings):
                if column not in taken:
                    free[fold(spelling)].append(column)
            owners: dict[int, str] = {}
            for name in (name for name in self.names if name not in found):
                columns = free.get(fold(self._exact(name)), [])
                if self._literal_first:
                    literal = (at for at in columns if fold(header[at].strip()) == fold(name))
                    columns = list(literal) or columns
                if len(columns) > 1:
                    raise DataError(
                        f"{place}: columns {columns[0] + 1} and {columns[1] + 1} are both named "
                        f"'{name}'. Rename or remove one."
                    )
                if columns and (owner := owners.setdefault(columns[0], name)) != name:
                    raise DataError(
                        f"{place}: the column {quoted(header[columns[0]])} could be '{owner}' or "
                        f"'{name}'. Write it in the same case as the one that is meant."
                    )
            found |= {name: column for column, name in owners.items()}
        return found

    def not_found(self, label: str, first: str, options: Options) -> DataError:
        """Return the error for a file with no header. `first` is its first non-empty row."""
        if not first:
            return NoHeader(f"{label} is empty. It needs a header with {listed(self.names)}.")
        return NoHeader(
            f"{label} has no header in its first {MAX_HEADER_ROW} rows: it begins with "
            f"{quoted(first)}. Put a row above the values that names the columns: "
            f"{listed(self.names)}.{self._remedy}{options.encoding_hint(first)}"
        )


class AnyNames(Names):
    """Finds a header whose names are not known: the first row with the most words and no number."""

    def __init__(self) -> None:
        super().__init__((), str, "")

    def score(self, cells: Iterable[str]) -> int:
        filled = [cell for cell in cells if cell.strip()]
        if any(is_number(cell) or not any(map(str.isalpha, cell)) for cell in filled):
            return 0
        is_whole_line = len(filled) == 1 and not set(filled[0]).isdisjoint(",;\t|")
        return 0 if is_whole_line else len(filled)
