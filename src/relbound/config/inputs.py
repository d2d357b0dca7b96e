"""What the config says about one input or output."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from relbound.config.keys import Key
from relbound.errors import ConfigError
from relbound.models.distributions import Number
from relbound.program import Scalar, Variable

Value = bool | int | float | str
"""A number, a truth value, a formula of named constants, or a string of a text input."""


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
        return str(self.key), self.length, self.is_drawn, self.text, self.bytes, self.size

    @property
    def is_drawn(self) -> bool:
        """Whether the entry makes an input of what the code can change, as well as sizing it."""
        return bool(self.range or self.values or self.capacity or not (self.length or self.size))

    @property
    def capacity(self) -> int | None:
        """The most bytes, if the entry declares a string or a buffer."""
        return self.text or self.bytes

    @property
    def strings(self) -> tuple[str, ...]:
        """The values that are in quotes."""
        return tuple(value for value in self.values or () if isinstance(value, str))

    def fitted(self, number: Number, variable: Variable) -> Number:
        """Convert one of the entry's numbers to a variable's type, which must hold it."""
        scalar = variable.scalar
        low, high = scalar.limits
        if not low <= number <= high or (scalar.is_integer and number % 1):
            holds = f"whole numbers from {low} to {high}" if scalar.is_integer else f"±{high:.4g}"
            raise ConfigError(
                f"{self.place}: {variable.name} is of type {scalar.name}, which cannot hold "
                f"{number}. Keep to {holds}."
            )
        return int(number) if scalar.is_integer else float(number)

    def check_order(self, low: Number, high: Number) -> None:
        if low > high:
            raise ConfigError(
                f"{self.place}: the range of {self.key} runs backwards. Write {[high, low]}."
            )

    @property
    def only_holds(self) -> bool:
        """Whether the entry states `hold`, and leaves the distribution to other entries."""
        return self.hold is not None and self == InputSpec(self.key, self.place, hold=self.hold)


def no_range(place: str, name: str, scalar: Scalar) -> ConfigError:
    key = name if name.isidentifier() else f'"{name}"'
    return ConfigError(
        f"{place}: the input {name} ({scalar.name}) has no range. Under [inputs], write "
        f"{key} = {{ range = [LOW, HIGH] }} or {{ values = [...] }}."
        + (" For a string, write { text = BYTES }." if "char" in scalar.name else "")
    )


class SpecIndex:
    """Finds the entries that cover a variable, in a time that does not grow with the others."""

    def __init__(self, specs: Iterable[InputSpec]) -> None:
        self._by_names: defaultdict[tuple[str, ...], list[InputSpec]] = defaultdict(list)
        for spec in specs:
            self._by_names[spec.key.names].append(spec)

    def covering(self, variable: Variable) -> list[InputSpec]:
        """The entries that cover any element of a variable. The most precise is the last."""
        names = tuple(name for name, _ in variable.parts)
        near = (s for n in range(len(names)) for s in self._by_names.get(names[: n + 1], ()))
        found = [spec for spec in near if spec.key.select(variable) is not None]
        return sorted(found, key=lambda spec: spec.key.precision)
