"""What the methods that compare the densities of the inputs share."""

from collections.abc import Iterator

from relbound.errors import ArgumentError
from relbound.evidence.mixes import descendants
from relbound.evidence.values import InputSource
from relbound.methods.common.assumptions import Assumption, left_to_user
from relbound.methods.common.question import Question
from relbound.models.mixtures import Mixture, Product, aligned


def density(source: InputSource) -> Mixture:
    return [((low, high), product) for low, high, product in _products(source)]


def _products(source: InputSource) -> Iterator[tuple[float, float, Product]]:
    if not source.scenarios:
        yield 1.0, 1.0, source.drawn
    for each in source.scenarios:
        for low, high, product in _products(each.source):
            yield each.low * low, each.high * high, product


def obstacle(question: Question) -> str | None:
    """Why the densities of test and operation cannot be compared, if they cannot."""
    every = *question.tested, question.operation
    for evidence in every:
        parts = [(each.name, each.source) for each in descendants(evidence.source)]
        for name, source in parts or [(evidence.profile, evidence.source)]:
            if not (source.scenarios or source.traits.has_density):
                return (
                    f"The inputs of '{name}' have no known density: they come from "
                    f"{source.reference or 'an import'}."
                )
    if question.run > 1:
        return "State is carried between tests, so a test's inputs do not decide its outcome."
    if question.no_sample:  # only a sample has been checked against the code
        products = [product for evidence in every for _, product in density(evidence.source)]
        try:
            list(aligned(products))
        except ArgumentError:
            return f"'{question.operation.profile}' is defined for other inputs than the tests had."
    return None


def as_stated(question: Question) -> Assumption:
    operation = question.operation
    text = (
        f"In operation the inputs are independent, and distributed as in '{operation.profile}'."
        if not operation.source.scenarios
        else f"In operation the inputs are distributed as in the mix '{operation.profile}'."
    )
    return left_to_user("input-distribution", text)
