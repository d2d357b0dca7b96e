"""The scenarios of a mix, which may be mixes themselves."""

from collections.abc import Container, Iterator

from relbound.evidence.values import InputSource, Scenario


def descendants(source: InputSource) -> Iterator[Scenario]:
    """The scenarios of a mix, and theirs."""
    for scenario in source.scenarios:
        yield scenario
        yield from descendants(scenario.source)


def scenarios_among(source: InputSource, tested: Container[str]) -> list[Scenario]:
    """Each scenario once. An inner mix is split if its own scenarios were tested in its place."""
    found: dict[str, Scenario] = {}
    for outer in source.scenarios:
        parts = [Scenario(outer.name, 1.0, 1.0, outer.source)]
        if outer.name not in tested and any(s.name in tested for s in descendants(outer.source)):
            parts = scenarios_among(outer.source, tested)
        for part in parts:
            low, high = outer.low * part.low, outer.high * part.high
            if same := found.get(part.name):
                low, high = low + same.low, high + same.high
            found[part.name] = Scenario(part.name, min(low, 1.0), min(high, 1.0), part.source)
    return list(found.values())
