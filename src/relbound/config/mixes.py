"""Reads the `mix` of a profile, and checks the mixes of a config against each other."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from relbound.config.schema import ProfileSpec
from relbound.config.tables import Keys, Tables
from relbound.errors import each, suggest

MAX_NESTING = 8
MAX_SCENARIOS = 1000
"""The limit for one mix, with the scenarios of the mixes in it."""
_EXACT = 1e-12
_ROUNDED_DIGITS = 3

_Mix = tuple[tuple[str, float, float], ...]


def read_mix(tables: Tables, keys: Keys, value: Any) -> _Mix:
    """Read the weights. Those that miss 1 only by rounding, like thirds, are scaled to it."""
    if not (isinstance(value, dict) and value):
        example = "mix = { steady = 0.99, leak = 0.01 }"
        raise tables.error(keys, f"a mix gives profiles with their weights, such as {example}.")
    mix = tuple(each(lambda name: (name, *_weight(tables, (*keys, name), value[name])), value))
    _, lows, highs = zip(*mix, strict=True)
    least, most = math.fsum(lows), math.fsum(highs)
    if least <= 1 + _EXACT and most >= 1 - _EXACT:
        return mix
    total, ends = (least, lows) if least > 1 else (most, highs)
    if abs(total - 1) >= math.fsum(map(_rounding, ends)) - _EXACT:
        limit = "" if least == most else "at least " if least > 1 else "at most "
        raise tables.error(
            keys,
            f"the weights of '{keys[-2]}' must add up to 1, but they add up to {limit}"
            f"{total:.12g}. Correct them, and write a rounded weight with {_ROUNDED_DIGITS} "
            "significant digits or more, such as 0.333.",
        )
    return tuple((name, low / total, min(high / total, 1.0)) for name, low, high in mix)


def _weight(tables: Tables, keys: Keys, value: Any) -> tuple[float, float]:
    ends = value if isinstance(value, list) else [value, value]
    subject = f"the weight of '{keys[-1]}'"
    if len(ends) != 2 or not all(type(end) in (int, float) and 0 <= end <= 1 for end in ends):
        raise tables.error(
            keys,
            f"{subject} must be a number from 0 to 1, or a range of them such as [0.002, 0.02], "
            f"not {repr(value)[:60]}.",
        )
    if ends[0] > ends[1]:
        raise tables.error(keys, f"the range of {subject} runs backwards. Write {ends[::-1]}.")
    return abs(float(ends[0])), abs(float(ends[1]))  # TOML has a -0.0


def _rounding(weight: float) -> float:
    """Half a unit of the last digit. A weight with few digits is taken to be exact."""
    _, digits, exponent = Decimal(repr(weight)).as_tuple()
    return 10.0 ** int(exponent) / 2 if len(digits) >= _ROUNDED_DIGITS else 0.0


def check_scenarios(tables: Tables, keys: Keys, mix: Any, profiles: Collection[str]) -> None:
    """Check that each scenario of a mix, as the file has it, is a profile."""

    def check(scenario: str) -> None:
        if scenario not in profiles:
            hint = suggest(scenario, (other for other in profiles if other != keys[-2]), "profiles")
            message = f"the scenario '{scenario}' is not a profile. {hint}"
            raise tables.error((*keys, scenario), message)

    each(check, mix if isinstance(mix, dict) else ())


def linked(tables: Tables, profiles: Mapping[str, ProfileSpec]) -> dict[str, ProfileSpec]:
    """Check how the mixes nest. A scenario that is a mix with ranges gives way to its own."""
    done: dict[str, ProfileSpec] = {}
    depths: dict[str, int] = {}
    sizes: dict[str, int] = {}

    def visit(name: str, above: tuple[str, ...]) -> None:
        spec, path = profiles[name], (*above, name)
        if spec.mix and len(above) + depths.get(name, 1) > MAX_NESTING:
            raise tables.error(
                ("profiles", path[0], "mix"),
                f"the mixes in '{path[0]}' nest more than {MAX_NESTING} levels deep. List their "
                "scenarios directly.",
            )
        if name in done:
            return
        names = [scenario for scenario, _, _ in spec.mix]
        for scenario in names:
            keys = ("profiles", name, "mix", scenario)
            if scenario in path:
                circle = " → ".join([*path[path.index(scenario) :], scenario])
                message = f"the mix '{scenario}' contains itself: {circle}. Remove one of these."
                raise tables.error(keys, message)
            visit(scenario, path)
        depths[name] = max((1 + depths[scenario] for scenario in names), default=0)
        sizes[name] = sum(1 + sizes[scenario] for scenario in names)
        if sizes[name] > MAX_SCENARIOS:
            raise tables.error(
                ("profiles", name, "mix"),
                f"'{name}' has more than the limit of {MAX_SCENARIOS:,} scenarios, with those of "
                "the mixes in it. Merge some.",
            )
        done[name] = replace(spec, mix=_without_inner_ranges(spec.mix, done))

    for name in profiles:
        visit(name, ())
    return {name: done[name] for name in profiles}


def _without_inner_ranges(mix: _Mix, profiles: Mapping[str, ProfileSpec]) -> _Mix:
    """Multiply the ranges out. The result allows every mix that the nested ranges allow."""
    ends: dict[str, tuple[float, float]] = {}
    for name, low, high in mix:
        inner = profiles[name].mix
        has_range = any(least < most for _, least, most in inner)
        for part, least, most in inner if has_range else [(name, 1.0, 1.0)]:
            before = ends.get(part, (0.0, 0.0))
            ends[part] = before[0] + low * least, before[1] + high * most
    return tuple((name, min(low, 1.0), min(high, 1.0)) for name, (low, high) in ends.items())


def obstacle(profiles: Mapping[str, ProfileSpec], name: str) -> str | None:
    """Why no test can be drawn from a mix. None if it can, or if the profile is not a mix."""
    for scenario, low, high in profiles[name].mix:
        if low < high:
            return f"the weight of '{scenario}' is a range"
        if profiles[scenario].file:
            return f"its scenario '{scenario}' is recorded in a file"
        if reason := obstacle(profiles, scenario):
            return reason
    return None
