"""Maximum likelihood for the models of `families`, with profile-likelihood intervals."""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy.optimize import minimize

from relbound.models.checks import MAX_AMOUNT, MIN_AMOUNT, Floats, one_of
from relbound.models.growth.estimates import (
    CONSTANT_RATE,
    ENDLESS,
    MIN_Z,
    OUT_OF_RANGE,
    Estimate,
    Fit,
    NoEstimate,
)
from relbound.models.growth.families import LOCATION, Family, FamilyCurve
from relbound.models.growth.incomplete_gamma import exp
from relbound.models.growth.log import FailureLog
from relbound.models.growth.mean_value import GrowthCurve
from relbound.models.growth.search import allowed_loss, antilogarithm, log_factor_limit, logarithm
from relbound.models.growth.surface import Surface

_MIN_FOUND = 10 * MIN_Z
"""A curve that has found less than this share of its faults counts as one with infinitely many."""
_ROWS, _COLUMNS = 21, 5
"""The size of the mesh over the confidence region, from which each limit is refined."""
_Quantity = Callable[[FamilyCurve], float]


def fit_family(
    log: FailureLog, family: Family, confidence: float, *, rough: bool = False
) -> Fit | NoEstimate:
    surface = Surface(log, family)
    x, y = surface.summit(1e-2 if rough else 1e-10)
    curve = surface.curve(x, y)
    top = surface.exactly(curve)
    if _is_endless(curve, log.failures):
        return NoEstimate(ENDLESS, top, curve, is_unbounded=True)
    if not family.is_finite and y == family.y_limits[0]:
        return NoEstimate(CONSTANT_RATE, top, curve, is_unbounded=True)
    if x == family.spike or y in family.y_limits:
        reason = "No finite estimate was found: the failures lie too close together."
        return NoEstimate(reason, top, curve)
    values = (value for name, value in curve.parameters.items() if name != LOCATION)
    if not all(MIN_AMOUNT <= value <= MAX_AMOUNT for value in values):
        return NoEstimate(OUT_OF_RANGE, top, curve)
    return _FamilyFit(surface, (x, y), top, confidence)


def _is_endless(curve: FamilyCurve, failures: int) -> bool:
    return curve.family.is_finite and curve.log_a > math.log(failures / _MIN_FOUND)


class _FamilyFit(Fit):
    def __init__(
        self, surface: Surface, point: tuple[float, float], top: float, confidence: float
    ) -> None:
        self._surface, self._point, self._log = surface, point, surface.log
        self._family = surface.family
        self.curve = self._curve = surface.curve(*point)
        self.parameters, self.log_likelihood = self._curve.parameters, top
        self._floor = float(surface.at(*point)) - allowed_loss(confidence)

    def neighbours(self) -> list[GrowthCurve]:
        x, y = self._point
        points = [(x, y + 1e-5), (x + 1e-3, y)]
        return [self._surface.curve(*point) for point in points[: len(self.parameters) - 1]]

    def _rows(self) -> tuple[Floats, Floats]:
        """Values of x that span the confidence region, and the best y for each."""
        (x, y), (xs, ys, tops) = self._point, self._surface.profile
        if xs.size == 1:
            return np.array([x]), np.array([y])
        for _ in range(8):
            inside = np.append(xs[tops >= self._floor], x)
            low = xs[xs < inside.min()].max(initial=xs[0])
            high = xs[xs > inside.max()].min(initial=xs[-1])
            xs = np.linspace(low, high, _ROWS)
            ys, tops = self._surface.ridge(xs)
            if (tops >= self._floor).sum() > _ROWS / 2:
                break
        return np.append(xs[tops >= self._floor], x), np.append(ys[tops >= self._floor], y)

    @cached_property
    def _mesh(self) -> list[tuple[float, float, float, float]]:
        """Points all over the region: x, y, the region's width in y, and the height above it."""
        xs, ys = self._rows()
        inner, outer = np.column_stack([ys, ys]), np.tile(self._family.y_limits, (xs.size, 1))
        inner = np.where(self._surface.at(xs[:, None], outer) >= self._floor, outer, inner)
        for _ in range(20):
            middle = (inner + outer) / 2
            is_inside = self._surface.at(xs[:, None], middle) >= self._floor
            inner, outer = np.where(is_inside, middle, inner), np.where(is_inside, outer, middle)
        mesh = np.linspace(inner[:, 0], inner[:, 1], _COLUMNS, axis=1)
        slack = self._surface.at(xs[:, None], mesh) - self._floor
        columns = np.broadcast_arrays(xs[:, None], mesh, np.ptp(inner, axis=1)[:, None], slack)
        return [tuple(row) for row in np.stack(columns, -1).reshape(-1, 4).tolist() if row[3] >= 0]

    @cached_property
    def _mesh_curves(self) -> dict[int, list[FamilyCurve]]:
        """The curves of the mesh, with the least (−1) and the greatest (1) a that it allows."""
        return {
            side: [
                self._surface.curve(x, y, log_factor_limit(self._log.failures, slack, side))
                for x, y, _, slack in self._mesh
            ]
            for side in (-1, 1)
        }

    def _extreme(self, quantity: _Quantity, side: int) -> tuple[float, Floats]:
        """The upper (1) or lower (−1) limit of a quantity that does not fall as a grows.

        Also gives the point at which the quantity reaches it: x, y and ln(m(T)/n).
        """
        surface, failures = self._surface, self._log.failures
        values = [side * quantity(curve) for curve in self._mesh_curves[side]]
        best, spread = max(values), min(float(np.ptp(values)), 1.0) or 1.0
        x, y, width, slack = self._mesh[values.index(best)]
        start = np.array([x, y, log_factor_limit(failures, slack, side)])
        span = self._mesh[-_COLUMNS - 1][0] - self._mesh[0][0] if len(self._mesh) > _COLUMNS else 0
        units = np.array([max(abs(span), 1e-3), max(width, 1e-3), 4 / math.sqrt(failures)]) / 4
        limits = np.array([self._family.x_limits, self._family.y_limits, (-50, 50)])
        likelihood = cache(lambda x, y: float(surface.at(x, y)))
        feasible = [np.zeros(3)]

        def room(step: Floats) -> float:
            x, y, log_w = (start + step * units).tolist()
            value = likelihood(x, y) - self._floor + failures * (log_w - math.expm1(log_w))
            if value > -1e-5:
                feasible.append(step.copy())
            return math.asinh(value)

        @cache
        def loss(*step: float) -> float:
            return (best - side * quantity(surface.curve(*(start + step * units)))) / spread

        step: Floats = np.zeros(3)
        for _ in range(3):  # a search that stalls on a bent ridge often goes on when started anew
            with np.errstate(all="ignore"):
                found = minimize(  # type: ignore[call-overload]
                    lambda step: loss(*step),
                    step,
                    method="SLSQP",
                    bounds=((limits - start[:, None]) / units[:, None]).tolist(),
                    constraints={"type": "ineq", "fun": room},
                    options={"ftol": 1e-7, "eps": 1e-5, "maxiter": 40},
                )
            if found.success or not np.isfinite(step := found.x).all():
                break
        step = min(feasible, key=lambda step: loss(*step))
        return side * (best - loss(*step) * spread), start + step * units

    def _parameter_limit(self, quantity: _Quantity, side: int) -> float | None:
        """`_extreme`, or None if the edge of the search sets the limit, and not the data."""
        value, point = self._extreme(quantity, side)
        if _is_endless(self._surface.curve(*point), self._log.failures):
            return None
        for axis, (low, high) in enumerate((self._family.x_limits, self._family.y_limits)):
            for edge, inwards in ((low, 0.1), (high, -0.1)):
                if low < high and abs(point[axis] - edge) < 0.01:
                    inside = self._surface.curve(*(point + inwards * np.eye(3)[axis]))
                    if side * (value - quantity(inside)) > 0.01:
                        return None
        return value

    def _limit(self, quantity: _Quantity, side: int) -> float:
        return antilogarithm(self._extreme(lambda curve: logarithm(quantity(curve)), side)[0])

    def _estimate(self, quantity: _Quantity, *, bounded: bool = True) -> Estimate:
        upper = self._limit(quantity, 1) if bounded else None
        return Estimate(quantity(self._curve), self._limit(quantity, -1), upper)

    @cached_property
    def _most_faults(self) -> float | None:
        failures, curves = self._log.failures, self._mesh_curves[1]
        if not self._family.is_finite or any(_is_endless(curve, failures) for curve in curves):
            return None
        most = exp(self._extreme(lambda curve: curve.log_a, 1)[0])
        return most if most <= failures / _MIN_FOUND else None

    def most_faults(self) -> float | None:
        return self._most_faults

    def parameter(self, name: str) -> Estimate:
        value = self.parameters[one_of("parameter", name, self.parameters)]
        if name == "a":
            return Estimate(value, self._limit(lambda c: c.parameters[name], -1), self._most_faults)
        if name == LOCATION:
            unit = self._curve.v
            ends = (self._parameter_limit(lambda c: math.asinh(c.u / unit), s) for s in (-1, 1))
            return Estimate(value, *(None if at is None else unit * math.sinh(at) for at in ends))
        low, high = (
            self._parameter_limit(lambda c: logarithm(c.parameters[name]), s) for s in (-1, 1)
        )
        return Estimate(
            value, 0.0 if low is None else exp(low), None if high is None else exp(high)
        )

    def remaining_faults(self) -> Estimate:
        if not self._family.is_finite:
            return Estimate(math.inf, math.inf)
        end = self._log.end
        return self._estimate(lambda c: c.remaining(end), bounded=self._most_faults is not None)

    def intensity(self) -> Estimate:
        return self._estimate(lambda curve: curve.intensity(self._log.end))

    def mission_failures(self, mission: float) -> Estimate:
        return self._estimate(lambda curve: curve.mission_failures(self._log.end, mission))

    def latest(self, time: Callable[[GrowthCurve], float]) -> float | None:
        if not self._family.is_finite:
            is_level = self._mesh[0][1] == self._family.y_limits[0]
            return None if is_level else self._limit(time, 1)
        return None if self._most_faults is None else self._limit(time, 1)
