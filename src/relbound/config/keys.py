"""The names of inputs and outputs: `flux`, `state.mode`, `channel[2].raw`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from relbound.errors import MAX_ERRORS_SHOWN, suggest
from relbound.program import Variable

_PART = re.compile(r"\s*((?:[^\W\d]|\$)[\w$]*)\s*((?:\[\s*[0-9]{1,18}\s*\]\s*)*)")


@dataclass(frozen=True)
class Key:
    """A dotted name with subscripts. A key covers all the fields and elements below it."""

    parts: tuple[tuple[str, tuple[int, ...]], ...]

    @classmethod
    def parse(cls, text: str) -> Self | None:
        parts = []
        for piece in text.replace("->", ".").split("."):
            if not (match := _PART.fullmatch(piece)):
                return None
            parts.append((match[1], tuple(map(int, re.findall(r"\d+", match[2])))))
        return cls(tuple(parts))

    def __str__(self) -> str:
        return ".".join(name + "".join(f"[{i}]" for i in at) for name, at in self.parts)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.parts)

    @property
    def precision(self) -> tuple[int, int]:
        """A sort key. Where two keys cover an element, the more precise one applies."""
        return sum(len(at) for _, at in self.parts), len(self.parts)

    def select(self, variable: Variable) -> tuple[int | slice, ...] | None:
        """Return the elements of a variable that this key covers, as an index into its shape."""
        if self.names != tuple(name for name, _ in variable.parts[: len(self.parts)]):
            return None
        index: list[int | slice] = []
        for (_, at), (_, extents) in zip(self.parts, variable.parts, strict=False):
            if len(at) > len(extents) or any(i >= n for i, n in zip(at, extents, strict=False)):
                return None
            index += [*at, *[slice(None)] * (len(extents) - len(at))]
        return tuple(index)

    def mismatch(self, variables: Sequence[Variable]) -> str | None:
        """Explain why this key covers none of the variables. Return None if it covers any."""
        if any(self.select(variable) is not None for variable in variables):
            return None
        name = ".".join(self.names)
        for variable in variables:
            if f"{variable.name}.".startswith(f"{name}."):
                return (
                    f"'{self}' lies outside {variable.spell(variable.shape)}. Indices start at 0."
                )
        if ending := next((v.name for v in variables if v.name.endswith(f".{name}")), None):
            return f"there is no value named '{name}'. Did you mean '{ending}'?"
        known = (".".join(v.name.split(".")[: len(self.parts)]) for v in variables)
        return f"there is no value named '{name}'. {suggest(name, known, 'names')}"


class VariableIndex:
    """Finds the variables that a key covers, in a time that does not grow with the others."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self._variables, self._explained = variables, 0
        self._below: defaultdict[tuple[str, ...], list[Variable]] = defaultdict(list)
        for variable in variables:
            names = tuple(name for name, _ in variable.parts)
            for depth in range(len(names)):
                self._below[names[: depth + 1]].append(variable)

    def covered(self, key: Key) -> list[Variable]:
        return [v for v in self._below.get(key.names, ()) if key.select(v) is not None]

    def mismatch(self, key: Key) -> str | None:
        """As `Key.mismatch`. Only the errors that can be shown search for a similar name."""
        if any(key.select(variable) is not None for variable in self._below.get(key.names, ())):
            return None
        self._explained += 1
        if self._explained > MAX_ERRORS_SHOWN:
            return f"there is no value named '{key}'."
        return key.mismatch(self._variables)
