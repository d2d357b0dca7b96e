"""Detects repeated reports of totals. They name no runs, so only their counts identify them."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from relbound._files import digest, readable
from relbound.evidence.importers.base import Imported, Request, from_totals
from relbound.evidence.importers.plausibility import Support
from relbound.evidence.values import Subject


class Reports:
    """The reports of one import, each identified by its counts and not by its format or name."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._seen: dict[str, Path] = {}
        self._cautions: list[str] = []
        self._peaks: list[int] = []

    def add(self, path: Path, counts: Iterable[tuple[str, int]], peak: int) -> None:
        """Record a report, whose largest count is `peak`.

        One with no counts, such as lcov's baseline, may be repeated.
        """
        self._peaks.append(peak)
        if not (ran := sorted(f"{place} {count}" for place, count in counts if count)):
            return
        first = self._seen.setdefault(digest(*ran), path)
        if first != path and not self._cautions:
            self._cautions.append(
                f"{readable(first)} and {readable(path)} hold the same counts, and both were "
                "added. If one is a copy, import again without it, with --replace."
            )

    def imported(
        self, subject: Subject, totals: Sequence[int], sources: Mapping[str, bytes], max_tests: int
    ) -> Imported:
        counts = from_totals(totals, self._request.required_tests())
        names = (name for name, _, _ in subject.program.blocks())
        whole = digest("sum", *sorted(f"{name} {n}" for name, n in zip(names, totals, strict=True)))
        parts = dict.fromkeys([whole, *self._seen], f"{whole} {counts.tests}")
        support = Support(max_tests, self._peaks)
        return Imported(subject, counts, parts, sources, cautions=self._cautions, support=support)
