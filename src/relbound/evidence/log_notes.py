"""How the tests of a log differ from what was recorded, and the findings that say so."""

from collections.abc import Iterator

from msgspec import Struct

from relbound.errors import counted, listed
from relbound.findings import Finding

_MAX_LISTED = 3


class LogNotes(Struct, frozen=True, omit_defaults=True):
    rows: int = 0
    """The rows of the file, with those that are left out."""
    rows_left_out: int = 0
    first_left_out: int = 0
    """The number in the file of the first row that caused a test to be left out."""
    left_out_for: tuple[str, ...] = ()
    """The commonest causes, each a cell and its column."""
    rows_changed: int = 0
    """The rows that were kept with a value that is no reading. The next three may overlap."""
    rows_held: int = 0
    rows_substituted: int = 0
    rows_clamped: int = 0
    changed_for: tuple[str, ...] = ()
    drawn: tuple[str, ...] = ()
    drawn_slots: tuple[tuple[int, int], ...] = ()
    """The start and the end, in a row of slots, of each input that was drawn."""
    fixed: tuple[str, ...] = ()
    open_is_true: tuple[str, ...] = ()
    """The columns in which OPEN was taken as 1, though the config does not say so."""
    rows_flagged: int = 0
    flagged_in: tuple[str, ...] = ()
    """The ignored columns that flag the quality of `rows_flagged` rows as poor."""
    table: str = ""
    """A digest of the file and the name of its sheet."""
    settings: str = ""
    """A digest of the profile's keys that bear on the values."""

    @property
    def departures(self) -> tuple[object, ...]:
        """What the values alone do not show, and the results must."""
        counts = self.rows_left_out, self.rows_held, self.rows_substituted, self.rows_clamped
        return *counts, self.drawn_slots, self.fixed, len(self.open_is_true)

    def findings(self, profile: str) -> Iterator[Finding]:
        of_rows = f"of {counted(self.rows, 'row')} of '{profile}'"
        if count := self.rows_left_out:
            yield Finding(
                "rows-left-out",
                f"{count:,} {of_rows} {_are(count)} left out ({100 * count / self.rows:.3g}%), for "
                f"{listed(self.left_out_for, _MAX_LISTED)}, from row {self.first_left_out} on. "
                "Readings often go bad in the very transients that are demands, and no figure "
                "covers those rows.",
            )
        if count := self.rows_changed:
            ways = (
                (self.rows_held, "the last good value"),
                (self.rows_substituted, "a substitute"),
                (self.rows_clamped, "the end of a range"),
            )
            yield Finding(
                "readings-replaced",
                f"{count:,} {of_rows} {_are(count)} changed, for "
                f"{listed(self.changed_for, _MAX_LISTED)}: "
                f"{listed(f'{way} in {rows:,}' for rows, way in ways if rows)}. The figures hold "
                "only if the code gets the same values in operation.",
            )
        if self.drawn or self.fixed:
            said = [f"Some inputs of '{profile}' were not logged."]
            if self.drawn:
                said.append(
                    f"Drawn: {listed(self.drawn, 6)}, which assumes independence from each other "
                    "and from the logged inputs."
                )
            if self.fixed:
                said.append(f"Fixed: {listed(self.fixed, 6)}, which assumes no other value occurs.")
            yield Finding("inputs-not-logged", " ".join(said))
        if self.open_is_true:
            yield Finding(
                "open-closed-assumed",
                f"In '{profile}', OPEN is taken as 1 and CLOSED as 0 for "
                f"{listed(map(repr, self.open_is_true), _MAX_LISTED)}. A contact is often the "
                "other way round. State it, as in words = { OPEN = 1, CLOSED = 0 }.",
            )
        if count := self.rows_flagged:
            yield Finding(
                "quality-ignored",
                f"{count:,} {of_rows} {_are(count)} flagged as poor in "
                f"{listed(map(repr, self.flagged_in), _MAX_LISTED)}, which is ignored. Name "
                "that column in `quality`, and say with `bad` what to do.",
            )


def _are(count: int) -> str:
    return "is" if count == 1 else "are"
