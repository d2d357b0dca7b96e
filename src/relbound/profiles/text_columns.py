"""Reads the columns of a log that hold text, each of which feeds many slots of a row."""

from collections.abc import Mapping, Sequence

from relbound.errors import DataError
from relbound.profiles.domains import Domain
from relbound.profiles.plan import Slots
from relbound.profiles.strings import Misfit, TextInput, from_cell, text_inputs
from relbound.program import Interface
from relbound.tables import Chunk

_BUFFER = "bytes in hexadecimal, such as 7e 01 ff or 0x7e01ff"


def column_names(interface: Interface) -> list[str]:
    """The name of the column for each slot. All the bytes of a string have the same."""
    return [
        name
        for variable in interface.inputs
        for name in (variable.strings if variable.text else variable).elements()
        for _ in range(variable.shape[-1] if variable.text else 1)
    ]


class TextColumns:
    """The texts that a log has. `columns` has the column of each slot that the log feeds."""

    def __init__(self, label: str, domains: Sequence[Domain], columns: Mapping[int, int]) -> None:
        self._texts: list[tuple[TextInput, list[int]]] = []
        self._logged = columns.keys()
        for text in text_inputs(domains):
            slots, sizes = (range(at.start, at.stop) for at in (text.slots, text.size_slots))
            found = [columns[slot] for slot in slots[:: text.width] if slot in columns]
            if len(found) == len(sizes) and all(slot in columns for slot in slots):
                self._texts.append((text, found))
            elif any(slot in columns for slot in (*slots, *sizes)):
                raise DataError(
                    f"{label} has only a part of the text {text.variable.name}, or only its size. "
                    "Give each of its strings one column, or draw it all."
                )
        self.columns = {column for _, found in self._texts for column in found}
        self.size_slots = {
            slot
            for text, _ in self._texts
            for slot in range(text.size_slots.start, text.size_slots.stop)
        }
        self.held = [d for text, _ in self._texts for d in (*text.codes, *text.sizes) if d.hold]

    def fill(self, chunk: Chunk, rows: Slots) -> None:
        """Put the strings and their sizes into rows. A size that a row has already must agree."""
        is_set = {slot for slot in self.size_slots if slot in self._logged}
        for text, columns in self._texts:
            for at, column in enumerate(columns):
                first, size = text.slots.start + at * text.width, text.size_slots.start + at
                try:
                    codes, sizes = text.encoded(_strings(chunk, column, text))
                except Misfit as misfit:
                    raise _error(chunk, misfit.index, column, misfit) from None
                if size in is_set and (differs := rows[:, size] != sizes).any():
                    row, name = int(differs.argmax()), text.sizes[0].variable.name
                    said = f"it has {sizes[row]} bytes, but its size {name} is {rows[row, size]}."
                    raise chunk.error(row, column, said)
                rows[:, first : first + text.width], rows[:, size] = codes, sizes
                is_set.add(size)
            try:
                text.finish(rows)
            except Misfit as misfit:
                row, at = divmod(misfit.index, len(columns))
                raise _error(chunk, row, columns[at], misfit) from None


def _strings(chunk: Chunk, column: int, text: TextInput) -> list[bytes]:
    found = []
    for row, cell in enumerate(chunk.raw(column)):
        if (string := from_cell(cell, is_buffer=text.is_buffer)) is None:
            raise chunk.refusal(row, column, _BUFFER)
        found.append(string)
    return found


def _error(chunk: Chunk, row: int, column: int, misfit: Misfit) -> DataError:
    return chunk.error(row, column, f"{misfit.shown} {misfit.reason}.")
