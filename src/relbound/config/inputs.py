"""What the config says about one input or output."""

from dataclasses import dataclass, field

from relbound.config.keys import Key
from relbound.models.distributions import Number

Value = bool | int | float | str
"""A number, a truth value, or the name of an enumerator."""


@dataclass(frozen=True)
class InputSpec:
    """One entry of [inputs], of [outputs], of a profile's inputs or of the tolerances."""

    key: Key
    place: str
    """The file and line, for messages."""
    range: tuple[Value, Value] | None = None
    values: tuple[Value, ...] | None = None
    weights: tuple[float, ...] | None = None
    length: tuple[int, ...] | None = None
    edges: tuple[Number, ...] | None = None
    absolute: float = 0.0
    relative: float = 0.0
    dist: str | None = None
    hold: bool | None = None
    """Whether the input is drawn once for a test, and not for each cycle. None if not stated."""
    parameters: dict[str, Number] = field(default_factory=dict)
    text: int | None = None
    """The most bytes of an input that is a string."""
    bytes: int | None = None
    """The most bytes of an input that is a buffer."""
    size: str | None = None
    """The parameter that takes the number of bytes, or that gives the number of elements."""

    @property
    def layout(self) -> tuple[object, ...]:
        """What the entry says about the harness, as opposed to the distribution."""
        is_drawn = bool(self.length and (self.range or self.values))
        return str(self.key), self.length, is_drawn, self.text, self.bytes, self.size

    @property
    def only_holds(self) -> bool:
        """Whether the entry states `hold`, and leaves the distribution to other entries."""
        return self.hold is not None and self == InputSpec(self.key, self.place, hold=self.hold)
