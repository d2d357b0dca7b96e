"""Numbers as text. A bound is rounded up, so that what is printed still holds."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal


def _rounded(value: float | Decimal, rounding: str) -> Decimal:
    return Context(prec=3, rounding=rounding).create_decimal(str(value))


def _scientific(number: Decimal) -> str:
    return f"{number:.2e}".replace("e+", "e")


def pfd(value: float) -> str:
    """Three digits, rounded up."""
    number = _rounded(value, ROUND_CEILING)
    return str(int(number)) if number in (0, 1) else _scientific(number)


def factor(value: float | Decimal, *, down: bool = False) -> str:
    """Three digits, rounded up unless it is a lower limit."""
    number = _rounded(value, ROUND_FLOOR if down else ROUND_CEILING)
    if not number:
        return "0"
    if not -3 <= number.adjusted() < 6:
        return _scientific(number)
    return f"{number:,.{max(0, 2 - number.adjusted())}f}"


def power_of_ten(exponent: float) -> str:
    """10 to a power that may be too large for a float, rounded up."""
    whole = math.floor(exponent)
    return (
        f"1e{whole + 1}"
        if whole > 1000
        else factor(Decimal(10 ** (exponent - whole)).scaleb(whole))
    )


def percent(share: float) -> str:
    """Never a false 0% or 100%."""
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 else f"{100 * share:.1f}%".replace(".0%", "%")


def place(file: str, lines: Sequence[int]) -> str:
    first, last = min(lines), max(lines)
    return f"{file}:{first}" if first == last else f"{file}:{first}-{last}"


def count(number: int) -> str:
    """A whole number in full, unless it is too long to read."""
    return f"{number:,}" if number < 10**16 else factor(number)


def measured(value: float) -> str:
    """Three digits, rounded to the nearest, for a value that is no bound."""
    if not value or 0.001 <= value < 999.5:
        return f"{value:.3g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def level(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"


def as_given(value: float) -> str:
    """A number that the user gave, with all its digits."""
    return f"{value:.15g}".replace("e-0", "e-")


def is_round(tests: int) -> bool:
    """Whether it is a power of ten."""
    return str(tests).rstrip("0") == "1"


def digits(value: float, rounding: str = ROUND_HALF_EVEN, significant: int = 6) -> str:
    """A number to some significant digits, with no trailing zeros."""
    context = Context(prec=significant, rounding=rounding)
    number = context.create_decimal(f"{value:.14g}").normalize()
    return f"{number:,f}" if -4 <= number.adjusted() < 9 else f"{number:e}".replace("e+", "e")


def reliability(value: float, *, down: bool = True) -> str:
    """Near 1, with three digits of the chance of failure. Rounded down, unless an upper limit."""
    if value < 0.5:
        return factor(value, down=down)
    rounding = ROUND_CEILING if down else ROUND_FLOOR
    return f"{1 - Context(prec=3, rounding=rounding).subtract(1, Decimal(value)):f}"


def one_in(probability: float) -> str:
    """The reciprocal of a probability as `pfd` shows it, rounded down."""
    return factor(1 / float(pfd(probability)), down=True)
