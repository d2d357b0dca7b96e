"""Turns the settings of an input into its distribution."""

import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relbound.config import Config, InputSpec, Key
from relbound.config.inputs import no_range
from relbound.errors import ConfigError, listed, suggest
from relbound.models.distributions import (
    SHAPES,
    Binned,
    Distribution,
    Number,
    Ranged,
    Scipy,
    Shape,
    Shaped,
    Weighted,
)
from relbound.profiles.capacities import ends
from relbound.profiles.domains import Domain
from relbound.profiles.plan import is_compiled, string_code

_log = logging.getLogger(__name__)
_MIN_KEPT = 1e-200
_TOLERANCE = 1e-6
_MAX_SUMMED = 65_535


def distribution(domain: Domain, default: Shape, config: Config) -> Distribution:
    """Return a domain's distribution: the profile's, else that of [inputs], else the default."""
    if domain.strings and domain.variable.text:
        return Weighted((0,), (1.0,))
    if domain.strings:
        codes = [string_code(string) for string in domain.strings.strings]
        return _weighted(codes, domain.strings, str(domain.strings.key))
    found = _stated(_with_usual_range(domain), default, config)
    (low, high), sizing, text = ends(found), domain.sizing, domain.variable.text
    if spec := domain.override or domain.declared:
        if sizing and sizing.is_text and not 0 <= low <= high <= sizing.high:
            raise ConfigError(
                f"{spec.place}: {domain.name} can be {low if low < 0 else high:,}, but it is the "
                f"size of {sizing.array}, which has 0 to {sizing.high:,} bytes. Narrow its range, "
                f"or give {sizing.array} more bytes."
            )
        if text and text.end == "zero" and low == 0:
            raise ConfigError(
                f"{spec.place}: a zero byte would end the string {domain.variable.name}. Draw its "
                f"bytes from 1 up, and its length with {domain.variable.name}.size."
            )
    return found


def _with_usual_range(domain: Domain) -> Domain:
    """Text is printable ASCII, unless the config says otherwise. See also `Sizing`."""
    text, sizing, override = domain.variable.text, domain.sizing, domain.override
    if domain.declared or (override and (override.range or override.values or override.edges)):
        return domain
    if text:
        usual = (32, 126) if text.kind == "text" else (0, 255)
    elif sizing:
        most = int(domain.variable.scalar.limits[1])
        usual = min(sizing.low, most), min(sizing.high, most)
    else:
        return domain
    return replace(domain, declared=InputSpec(Key(()), "", range=usual))


def _stated(domain: Domain, default: Shape, config: Config) -> Distribution:
    override, scalar = domain.override, domain.variable.scalar
    if override and override.edges:
        return _binned(domain, override)
    spec = override if override and (override.range or override.values) else domain.declared
    dist = override.dist if override else None
    if entry := domain.lone_weights:
        raise ConfigError(f"{entry.place}: {entry.key} has `weights`, so list its `values` too.")
    if spec and spec is override:
        _warn_if_undeclared(domain, spec)
    if spec and spec.range:
        if override and override.weights:
            raise ConfigError(
                f"{override.place}: {domain.name} has a range, so it takes no weights."
            )
        low, high = domain.numbers_of(spec)
        if low == high:
            return Weighted((low,), (1.0,))
        if override and dist and dist not in SHAPES:
            return _from_scipy(override, Ranged(low, high, scalar.is_integer))
        shape = next((shape for shape in SHAPES if shape == dist), default)
        return Shaped(low, high, scalar.is_integer, shape)
    values = domain.numbers_of(spec) if spec else _natural_values(domain, config)
    if override and dist not in (None, "uniform"):
        raise ConfigError(
            f"{override.place}: {domain.name} has values, not a range, so '{dist}' does not apply. "
            "Give it `weights`, or a `range` here."
        )
    named = list(dict.fromkeys(value for _, value in scalar.enumerators))
    if override and override.weights and not spec and named != sorted(named):
        raise ConfigError(
            f"{override.place}: the enumerators of {domain.name} are not in ascending order, so it "
            "is unclear which weight goes with which. List its `values` too."
        )
    weighing_spec = override if override and (override.weights or dist) else spec
    return _weighted(values, weighing_spec, domain.name)


def _binned(domain: Domain, spec: InputSpec) -> Binned:
    *starts, high = edges = [domain.number(edge, spec) for edge in spec.edges or ()]
    integer = domain.variable.scalar.is_integer
    if not all(a < b for a, b in itertools.pairwise([*starts, high + integer])):
        raise ConfigError(f"{spec.place}: the edges of {spec.key} must rise.")
    _warn_if_undeclared(domain, replace(spec, range=(edges[0], high)))
    total = math.fsum(spec.weights or ())
    weights = tuple(weight / total for weight in spec.weights or ())
    return Binned(edges[0], high, integer, tuple(starts), weights)


def _natural_values(domain: Domain, config: Config) -> Sequence[Number]:
    scalar = domain.variable.scalar
    if scalar.kind == "boolean":
        return [0, 1]
    if scalar.enumerators:
        return sorted({value for _, value in scalar.enumerators})
    raise no_range(domain.place or config.places["inputs"], domain.name, scalar)


def _weighted(values: Sequence[Number], spec: InputSpec | None, name: str) -> Weighted:
    weights = (spec and spec.weights) or [1.0] * len(values)
    if spec and len(weights) != len(values):
        raise ConfigError(
            f"{spec.place}: {name} has {len(values)} values but {len(weights)} weights. "
            "Give one weight for each value."
        )
    total = math.fsum(weights)
    merged: defaultdict[Number, float] = defaultdict(float)
    for value, weight in zip(values, weights, strict=True):
        merged[value] += weight
    kept = sorted(value for value, weight in merged.items() if weight / total > 0)
    return Weighted(tuple(kept), tuple(merged[value] / total for value in kept))


def _warn_if_undeclared(domain: Domain, spec: InputSpec) -> None:
    given = np.array(domain.numbers_of(spec), dtype=domain.variable.scalar.dtype)
    if not domain.allows(given).all():
        message = "%s: this goes beyond [inputs], where %s is %s."
        _log.warning(message, spec.place, domain.name, domain.describe())


def _from_scipy(spec: InputSpec, over: Ranged) -> Scipy:
    import scipy.stats as stats

    name, subject = str(spec.dist), f"{spec.place}: {spec.key}"
    kinds = (stats.rv_continuous, stats.rv_discrete)
    family = getattr(stats, name, None)
    if not isinstance(family, kinds):
        known = [*SHAPES, *(n for n, item in vars(stats).items() if isinstance(item, kinds))]
        raise ConfigError(f"{subject}: unknown dist '{name}'. {suggest(name, known, 'names')}")
    discrete = isinstance(family, stats.rv_discrete)
    shapes = (family.shapes or "").replace(",", " ").split()
    accepted = [*shapes, "loc"] if discrete else [*shapes, "loc", "scale"]
    parameters = dict(spec.parameters)
    if unknown := [key for key in parameters if key not in accepted]:
        hint = suggest(unknown[0], accepted, "parameters")
        raise ConfigError(f"{subject}: {name} has no parameter '{unknown[0]}'. {hint}")
    if missing := [key for key in shapes if key not in parameters]:
        raise ConfigError(f"{subject}: {name} needs {listed(missing)}.")
    try:
        support = tuple(map(float, family(**parameters).support()))
    except (TypeError, ValueError, IndexError):
        support = (math.nan, math.nan)
    if math.isnan(support[0]) or (discrete and parameters.get("loc", 0) % 1):
        raise ConfigError(
            f"{subject}: {name} does not accept {parameters}. See scipy.stats.{name}."
        )
    if support == (0, 1) and not discrete and not parameters.keys() & {"loc", "scale"}:
        parameters |= {"loc": over.edges[0], "scale": over.span}
    low, high = (math.ceil(over.low), math.floor(over.high)) if discrete else (over.low, over.high)
    if (over.integer or discrete) and max(-low, high) >= 1 << 52:
        raise ConfigError(f"{subject}: scipy.stats cannot tell integers apart beyond 2^52.")
    # With no distribution function of its own, scipy adds up every term below each value.
    is_summed = discrete and "_cdf" not in vars(type(family))
    if is_summed and min(high, support[1]) - support[0] >= _MAX_SUMMED:
        raise ConfigError(
            f"{subject}: scipy.stats sums {name} term by term, so the range can reach "
            f"{support[0] + _MAX_SUMMED - 1:.0f} at most. Narrow it, or use a generator."
        )
    dist = Scipy(low, high, over.integer or discrete, name, tuple(sorted(parameters.items())))
    if dist.kept <= _MIN_KEPT:
        raise ConfigError(f"{subject}: {name} hardly ever falls in the range. Check loc and scale.")
    if not _is_computable(dist):
        raise ConfigError(
            f"{subject}: scipy.stats cannot compute {name} accurately over this range. "
            "Check the range, loc and scale, or use a generator."
        )
    if dist.kept <= 0.5:
        _log.warning("%s: the range holds only %.2g%% of %s.", subject, 100 * dist.kept, name)
    return dist


def _is_computable(dist: Scipy) -> bool:
    """Whether the values that would be drawn agree with the distribution function.

    They do not where scipy lacks the precision for a tail or a narrow range, or where the
    distribution is periodic.
    """
    if not dist.kept <= 1 + _TOLERANCE:
        return False
    if is_compiled(dist):
        return bool(
            abs(dist.masses(range(int(dist.low), int(dist.high) + 1)).sum() - 1) < _TOLERANCE
        )
    levels = np.array([0.001, 0.0314, 0.2718, 0.5772, 0.866, 0.999])
    values = dist.quantiles(levels)
    slack = 0.5 if dist.integer else 4 * np.abs(np.spacing(values))
    start = dist.edges[0]
    below, up_to = (dist.between(start, values + side * slack) / dist.kept for side in (-1, 1))
    return bool(((below - _TOLERANCE <= levels) & (levels <= up_to + _TOLERANCE)).all())
