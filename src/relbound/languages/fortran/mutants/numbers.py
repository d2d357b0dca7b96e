"""Moves a constant by one or by the small share, and writes the result as Fortran."""

import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from relbound.languages.fortran.mutants.expressions import NOT, NUMBER, PRODUCT, SUM, Expression
from relbound.languages.fortran.mutants.kinds import Answer, Type
from relbound.languages.fortran.mutants.rewrites import Rewrite, put, wrapped
from relbound.languages.mutants import SHARE, integer_moves, moved_reals

LITERAL = re.compile(rf"([-+]?{NUMBER})(_\w+)?")
_MAX_PLAIN_EXPONENT = 6


def converted(value: Decimal | float, type_: Type) -> int | float | None:
    """A number in a type, or None if it is out of range."""
    if type_.base != "real":
        limit = 1 << 8 * type_.kind - 1
        return int(value) if -limit < int(value) < limit else None
    try:
        (rounded,) = struct.unpack(
            code := "<f" if type_.kind == 4 else "<d", struct.pack(code, value)
        )
    except OverflowError:
        return None
    return float(rounded) if math.isfinite(rounded) else None


@dataclass(frozen=True)
class Literals:
    """Writes constants. The kinds are those of `1`, `1.0` and `1d0` under the user's flags."""

    integer: int = 4
    real: int = 4
    double: int = 8

    def written(self, value: Decimal, type_: Type, like: str = "") -> str:
        """A constant in lower case. It has the style of `like`, if that is a literal."""
        if type_.base == "logical":
            suffix = "" if type_.kind == self.integer else f"_{type_.kind}"
            return (".true." if value else ".false.") + suffix
        if literal := LITERAL.fullmatch(like):
            letter, suffix = re.sub("[^edq]", "", literal[1]), literal[2] or ""
        elif type_.kind == (self.real if type_.base == "real" else self.integer):
            letter, suffix = "", ""
        elif type_ == Type("real", self.double):
            letter, suffix = "d", ""
        else:
            letter, suffix = "", f"_{type_.kind}"
        if type_.base == "integer":
            return f"{int(value)}{suffix}"
        exponent = value.adjusted() if value and abs(value.adjusted()) > _MAX_PLAIN_EXPONENT else 0
        digits = f"{value.scaleb(-exponent).normalize():f}"
        if "." not in digits and ("." in like or not letter):
            digits += ".0"
        return digits + (f"{letter or 'e'}{exponent}" if letter or exponent else "") + suffix

    def moved(self, value: Decimal, type_: Type, like: str) -> Iterator[tuple[str, int | float]]:
        """The text and the value of each constant that replaces the one written as `like`."""
        if type_.base == "logical":
            others = [1 - value]
        elif type_.base == "integer":
            others = [value + move for move in integer_moves(int(value))]
        else:
            literal = LITERAL.fullmatch(like)
            exact = Decimal(re.sub("[dq]", "e", literal[1])) if literal else _short(value, type_)
            others = moved_reals(exact)
        for other in others:
            number = converted(other, type_)
            if number is not None and number != converted(value, type_):
                yield self.written(other, type_, like), number


def moved_constants(
    node: Expression, literal: str, answer: Answer, literals: Literals
) -> Iterator[tuple[Rewrite, int | float]]:
    """The edits to one use of a constant, and their values. `literal` is empty for a name."""
    type_, value = answer.type, answer.value or Decimal(0)
    if literal:
        for text, moved in literals.moved(value, type_, literal):
            bracketed = f"({text})" if text[0] == "-" and node.needs > SUM else text
            yield put(node.start, node.end, bracketed), moved
        return
    if type_.base == "logical":
        yield wrapped(node, "(.not. ", ")", NOT), int(not value)
        return
    old = converted(value, type_) or 0
    edits = [
        (f" {'+' if move > 0 else '-'} {abs(move)})", SUM, old + move)
        for move in (integer_moves(int(value)) if type_.base == "integer" else (1, -1))
    ]
    for factor in (1 + SHARE, 1 - SHARE) if type_.base == "real" else ():
        times = f" * {literals.written(factor, type_)})"
        edits.append((times, PRODUCT, old * (converted(factor, type_) or 0)))
    for closing, level, exact in edits:
        if (rounded := converted(exact, type_)) is not None and rounded != old:
            yield wrapped(node, "(", closing, level), rounded


def _short(value: Decimal, type_: Type) -> Decimal:
    """The shortest decimal number that rounds to the same real."""
    candidates = (Decimal(f"{value:.{digits}e}") for digits in range(17))
    return next((c for c in candidates if converted(c, type_) == converted(value, type_)), value)
