"""The prior distributions of the Bayesian estimates."""

from dataclasses import dataclass
from numbers import Real

from relbound.errors import ArgumentError
from relbound.models.checks import positive, probability

Beta = tuple[float, float]
"""The a and b of a Beta distribution. Its mean is a/(a + b), and (1, 1) is uniform."""

_MIN_PARAMETER, _MAX_PARAMETER = 1e-6, 1e9


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The priors of the nodal and flowpath estimates. The defaults are those of Zhang's thesis."""

    node: Beta = (1.0, 1.0)
    """The prior on the probability that a node fails on a visit."""
    node_factor: float = 1.0
    """A prior mean, by which the nodal estimate is multiplied (4-24)."""
    path: float | Beta = 0.01
    """The probability of a fault in a path: a number (simple posterior) or a Beta (full one)."""
    type_one: Beta = (1.0, 1.0)
    """The prior on the share of type I faults, which fail on every visit to their path."""
    detection: Beta = (1.0, 1.0)
    """The prior on the probability that a type II fault fails on a visit."""

    def __post_init__(self) -> None:
        for name in ("node", "type_one", "detection", "path"):
            value, label = getattr(self, name), f"The {name.replace('_', '-')} prior"
            is_number = name == "path" and isinstance(value, Real)
            object.__setattr__(self, name, (probability if is_number else _beta)(label, value))
        if positive("The node factor", self.node_factor) > 1:
            raise ArgumentError(f"The node factor must be at most 1, not {self.node_factor!r}.")


def _beta(name: str, value: object) -> Beta:
    if isinstance(value, (tuple, list)) and len(value) == 2:
        a, b = (positive(name, number) for number in value)
        if min(a, b) >= _MIN_PARAMETER and max(a, b) <= _MAX_PARAMETER:
            return a, b
    raise ArgumentError(
        f"{name} must be the a and b of a Beta distribution, each from 1e-6 to 1e9, not {value!r}."
    )
