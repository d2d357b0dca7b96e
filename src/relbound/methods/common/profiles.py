"""Finds the evidence of the test profiles and the operational profile that a question names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from relbound.errors import ResultsError
from relbound.evidence.mixes import descendants, scenarios_among
from relbound.evidence.pair import Pair
from relbound.evidence.pooling import profile_names
from relbound.evidence.selection import NoCounts, Outdated, Selection
from relbound.evidence.values import Counts, Evidence


@dataclass(frozen=True)
class Profiles:
    test: Evidence
    """The tests of all the test profiles."""
    operation: Evidence
    """It has no tests if there is no sample."""
    pair: Pair | None
    not_run: tuple[str, ...] = ()
    """The scenarios of operation that are named as test profiles, and have no results."""
    no_sample: ResultsError | None = None
    """Why operation is known only by its definition, if it is."""

    @classmethod
    def of(
        cls,
        selection: Selection,
        test: str | Sequence[str],
        operation: str,
        *,
        modules: bool,
        by_scenario: bool = False,
    ) -> Self:
        """A mix that was not run stands for its scenarios. With `by_scenario`, any mix may."""
        given, ran = profile_names(test, selection.known_names), set(selection.names)
        names = [n for name in given for n in _expanded(selection, name, ran, by_scenario)]
        mix = selection.definition(operation) if set(names) - ran else None
        scenarios = {each.name for each in descendants(mix)} - ran if mix else set()
        not_run = tuple(dict.fromkeys(name for name in names if name in scenarios))
        pool = selection.pool([name for name in names if name not in not_run] or names)
        tested = selection.profile(pool)
        try:
            sample, pair = selection.profile(operation), None
            if tested.subject.program.size and sample.subject.program.size:
                pair = _pair(selection, tested, sample, modules)
        except ResultsError as error:
            if operation in ran and (
                selection.is_module(operation) or not isinstance(error, Outdated)
            ):
                raise
            if (source := selection.definition(operation)) is None:
                raise
            none = Counts.zeros(tested.subject.program.size)
            stated = Evidence(operation, tested.subject, source, none, failures=0, campaigns=0)
            return cls(tested, stated, None, not_run, error)
        return cls(tested, sample, pair, not_run)


def _pair(selection: Selection, test: Evidence, operation: Evidence, modules: bool) -> Pair | None:
    """None if a profile has run only in the plain build. Other code is refused all the same."""
    try:
        return selection.pair(test.profile, operation.profile, modules=modules)
    except NoCounts:
        selection.check_same_code(test, operation, "compared")
        return None


def _expanded(selection: Selection, name: str, ran: set[str], by_scenario: bool) -> list[str]:
    if name in ran and not by_scenario:
        return [name]
    source = selection.definition(name)
    parts = [each.name for each in scenarios_among(source, ran) if each.high] if source else []
    return parts if ran.intersection(parts) else [name]
