"""The reliability of one visit to a component, and the names by which the user gives it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

from relbound.errors import ArgumentError, suggest
from relbound.evidence.block_mapping import base_name
from relbound.models.black_box import black_box_pfd
from relbound.models.components import complement
from relbound.studies.components.results import Origin


@dataclass(frozen=True)
class Rating:
    reliability: float
    origin: Origin
    tests: int | None = None
    failures: int | None = None

    @classmethod
    def of_tests(cls, origin: Origin, tests: int, failures: int, confidence: float) -> "Rating":
        """The Clopper–Pearson lower limit, which is below 1 even if no test failed."""
        pfd = black_box_pfd(tests=tests, failures=failures, confidence=confidence)
        return cls(complement(pfd), origin, tests, failures)


def lowest(ratings: Collection[Rating]) -> Rating:
    return min(ratings, key=lambda rating: rating.reliability)


def assigned(
    given: Mapping[str, Rating], components: Collection[str], idle: Collection[str] = ()
) -> dict[str, Rating]:
    """Match the user's names to components. A name beats a pattern, and a low pattern a high one.

    A name that matches nothing is an error, unless it is `idle`: code that no test can run.
    """
    found: dict[str, Rating] = {}
    named: dict[str, Rating] = {}
    for name, rating in given.items():
        same = [name] if name in components else _spelled_otherwise(name, components)
        for component in same:
            named[component] = lowest([rating, named.get(component, rating)])
        matched = same or [each for each in components if fnmatchcase(each, name)]
        for component in matched:
            found[component] = lowest([rating, found.get(component, rating)])
        if not matched and name not in idle:
            raise ArgumentError(
                f"A reliability is given for '{name}', which is no component. "
                f"{suggest(name, components, 'components')}"
            )
    return found | {name: given.get(name, rating) for name, rating in named.items()}


def _spelled_otherwise(name: str, components: Collection[str]) -> list[str]:
    """The components that a name means without their folder or file, or in another case."""
    short = [each for each in components if name in (base_name(each), each.rpartition(":")[2])]
    return short or [each for each in components if each.casefold() == name.casefold()]
