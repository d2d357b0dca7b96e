"""A growth analysis with its data, as the results file stores it for the report."""

from typing import TYPE_CHECKING

import msgspec
from msgspec import Struct

from relbound.errors import ArgumentError, ResultsError
from relbound.evidence.store import Store
from relbound.models.growth import FailureLog
from relbound.studies.growth.results import GrowthReport

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KIND = "growth"


class Record(Struct, frozen=True):
    report: GrowthReport
    log: FailureLog | None

    def keep(self, store: Store, name: str) -> None:
        store.save_document(_KIND, name, msgspec.json.encode(self))

    @property
    def has_figure(self) -> bool:
        return bool(self.log or self.report.best)

    def figure(self) -> "Figure":
        """Plot the data and the fits, the worst case, and the best fit's cost and reliability."""
        from relbound.studies.growth.figure import growth_figure

        if not self.has_figure:
            raise ArgumentError("There is nothing to plot without a failure log or parameters.")
        return growth_figure(self.report, self.log)


def stored_records(store: Store) -> dict[str, Record]:
    """The latest stored analysis of each log, campaign or model, by its name."""
    try:
        return {
            n: msgspec.json.decode(body, type=Record) for n, body in store.documents(_KIND).items()
        }
    except msgspec.DecodeError as error:
        raise ResultsError(
            f"{store.path}: a growth analysis is damaged ({error}). Run `relbound growth` again."
        ) from None
