"""Finds the DO loops whose number of iterations may be constant."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from relbound.languages.fortran.grammar import NAME, inside, split
from relbound.languages.fortran.names import Names
from relbound.languages.fortran.scopes import Scope, Symbol, base_type
from relbound.languages.fortran.statements import Statement
from relbound.program.flow import UNKNOWN

_MAX_ITERATIONS = (1 << 63) - 1
Ranges = tuple[tuple[str, str, str], ...]
"""The first value, the last value and the stride of each variable of a DO."""


@dataclass(frozen=True)
class CountedLoop:
    function: int
    step: int
    statement: Statement
    ranges: Ranges

    def max_iterations(self, values: Mapping[str, int]) -> int:
        """The loop's bound, or UNKNOWN. `values` has each expression of `ranges`."""
        numbers = [[values[code] for code in triple] for triple in self.ranges]
        iterations = math.prod(
            max(0, (last - first + stride) // stride) if stride else _MAX_ITERATIONS + 1
            for first, last, stride in numbers
        )
        return iterations if iterations <= _MAX_ITERATIONS else UNKNOWN


def ranges(control: str, scope: Scope, names: Names) -> Ranges | None:
    """Read the control of a DO or DO CONCURRENT. Return None if its variable is no integer."""
    if control.startswith("concurrent("):
        listed = split(inside(control).rpartition("::")[2])
        controls = (re.match(rf"{NAME}=(?!=)(.*)", item) for item in listed)
        limits = [split(found[1], ":") for found in controls if found]
    else:
        variable, _, values = control.partition("=")
        meaning = names.meaning(scope, variable)
        owner = meaning.scope if meaning else scope
        type_ = owner.type_of(owner.symbols.get(variable) or Symbol(variable)) if owner else ""
        if base_type(type_) != "integer":
            return None
        limits = [split(values)]
    return tuple((r[0], r[1], r[2] if len(r) > 2 else "1") for r in limits)
